"""A Qiskit `Target` as a device file."""

import copy
import functools
import itertools
import json
import math
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Gate, Parameter, get_control_flow_name_mapping
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.providers import BackendV2
from qiskit.transpiler import CouplingMap, Target

from qrun._errors import InputError
from qrun.qiskit._errors import Unsupported

_ONE_QUBIT_GATES = ["rz", "sx", "x", "h", "rx", "ry", "p", "u", "u1", "u3"]
_PHASES = {"rz", "p", "u1"}
_NEWER_NAMES = {"u3": "u", "u1": "p"}
_ENTANGLERS = ["cz", "cx", "ecr"]
# IBM marks a failed gate with error 1. No working gate can be worse than these.
_WORST_ERROR = {1: 2 / 3, 2: 0.8}

Misreadings = dict[int, tuple[float, float]]


def choose_target(
    backend: Any, target: Target | None, basis_gates: list[str] | None, coupling_map: Any, dt: float | None
) -> Target | None:
    """The target that the arguments describe, if they name gates. Loose ones replace parts of the backend's."""
    if coupling_map is not None and not isinstance(coupling_map, CouplingMap):
        try:
            coupling_map = CouplingMap(coupling_map)
        except (OverflowError, TypeError, ValueError) as error:
            raise InputError(f"coupling_map: give a CouplingMap or a list of pairs of qubits: {error}") from error
    is_loose = target is None and (basis_gates is not None or coupling_map is not None)
    if target is None and backend is not None:
        target = backend.target if isinstance(backend, BackendV2) else backend
    if target is not None and not isinstance(target, Target):
        raise InputError(
            f"give a BackendV2 or a Target, not a {type(target).__name__}; qrun.qiskit.target makes one of a device"
        )
    if is_loose:
        if target is not None:
            basis_gates = basis_gates or list(target.operation_names)
            coupling_map, dt = coupling_map or target.build_coupling_map(), dt or target.dt
        return _loose_target(basis_gates, coupling_map, dt) if basis_gates else None
    if target is not None and dt is not None:
        target = copy.deepcopy(target)
        target.dt = dt
    return target


def _loose_target(basis_gates: list[str], coupling_map: CouplingMap | None, dt: float | None) -> Target:
    standard = get_standard_gate_name_mapping()
    names = dict.fromkeys([*basis_gates, "measure", "reset", "delay"])
    # A coupling map cannot say where a gate on three qubits runs.
    widest = math.inf if coupling_map is None else 2
    gates = [name for name in names if name in standard and 0 < standard[name].num_qubits <= widest]
    target = Target.from_configuration(gates, coupling_map=coupling_map, dt=dt)
    for name, operation in get_control_flow_name_mapping().items():
        target.add_instruction(operation, name=name)
    return target


def has_map(target: Target) -> bool:
    """Whether it matters on which of the target's qubits a circuit runs."""
    entangler = next((name for name in _ENTANGLERS if name in target), None)
    return target.build_coupling_map() is not None if entangler is None else None not in target[entangler]


class Chip:
    """The part of a target that qrun compiles for.

    A target has one readout error for a qubit. `misreadings` may give P(1 | 0) and P(0 | 1) apart.
    """

    def __init__(self, target: Target, circuit_width: int, misreadings: Misreadings | None = None) -> None:
        self.target = target
        self.has_map = has_map(target)
        self.wide_gates = {name for name in target.operation_names if _is_wide(name, target)}
        """The target's gates on three or more qubits."""
        self._misreadings = misreadings or {}
        self.basis = [name for name in _ONE_QUBIT_GATES if self._takes_any_angle(name)]
        entanglers = [name for name in _ENTANGLERS if name in target]
        if not self.has_map:
            entanglers = entanglers[:1]
        if {"rz", "sx", "x"} <= set(self.basis):
            self.basis = ["rz", "sx", "x"] + (["rx"] if "rx" in self.basis and self.has_map else [])
        if not _is_universal(set(self.basis)) or circuit_width > 1 and not entanglers:
            raise Unsupported("qrun needs a target with cz, cx or ecr, and with u, or rz and one of rx, ry, sx and h")
        if self._takes_any_angle("rzz") and self.has_map:
            entanglers.append("rzz")
        self.gates = {_NEWER_NAMES.get(name, name): name for name in self.basis + entanglers}
        """The target's name for each gate that the core writes."""
        self.gates |= {name: name for name in self.basis}
        # A simulator that couples every pair has nothing to gain from more qubits, and memory to lose.
        self.num_qubits: int = target.num_qubits if self.has_map else max(circuit_width, 1)
        live = set(range(self.num_qubits))
        for name in [name for name in [*self.basis, "measure"] if name in target and None not in target[name]]:
            live &= {qubit for (qubit,) in self._working(name)}
        document = {
            "name": target.description or "target",
            "num_qubits": self.num_qubits,
            "basis": self.basis + entanglers,
            "timing": self._timing(),
            "qubits": self._qubits(sorted(live)),
            "couplers": self._couplers(entanglers, live),
        }
        self.file = json.dumps(document, check_circular=False)

    def first_failed(self, circuit: QuantumCircuit) -> str | None:
        """The first gate that the target marks as failed, of a circuit that is otherwise native to it."""
        if not self._failed:
            return None
        sites = {qubit: site for site, qubit in enumerate(circuit.qubits)}
        used = dict.fromkeys((it.name, tuple(sites[qubit] for qubit in it.qubits)) for it in circuit.data)
        failed = next((gate for gate in used if gate in self._failed), None)
        if failed is None or not all(
            name == "barrier" or self.target.instruction_supported(name, on) for name, on in used
        ):
            return None
        return f"`{failed[0]}` on {list(failed[1])}"

    @functools.cached_property
    def _failed(self) -> set[tuple[str, tuple[int, ...]]]:
        names = [name for name in [*self.gates.values(), "measure"] if name in self.target]
        return {(name, on) for name in names for on in self.target[name].keys() - self._working(name).keys() if on}

    @functools.cached_property
    def _identities(self) -> dict[Any, Any]:
        return self._figures("id", "duration")

    def identity_seconds(self, index: int) -> float | None:
        """How long `id` lasts on a qubit, if the target says."""
        return _scaled(self._identities.get((index,)), 1)

    def _takes_any_angle(self, name: str) -> bool:
        return name in self.target and all(
            isinstance(angle, Parameter) for angle in self.target.operation_from_name(name).params
        )

    def _figures(self, name: str, figure: str) -> dict[Any, Any]:
        """A figure of a gate wherever the target offers it. Asking for one at a time is several times slower."""
        offered = self.target[name].items() if name in self.target else ()
        return {qubits: getattr(properties, figure, None) for qubits, properties in offered}

    def _working(self, name: str) -> dict[Any, float]:
        """The error of a gate on each tuple of qubits where it is offered and has not failed."""
        errors = self._figures(name, "error").items()
        return {on: error or 0 for on, error in errors if on and (error or 0) <= _WORST_ERROR[len(on)]}

    def _qubits(self, live: list[int]) -> list[dict[str, Any]]:
        properties = self.target.qubit_properties or [None] * self.num_qubits
        pulse = next((name for name in self.basis if name not in _PHASES), "")
        errors, durations = self._figures(pulse, "error"), self._figures(pulse, "duration")
        misreadings = self._figures("measure", "error")
        return [
            {
                "id": index,
                "t1_us": _scaled(getattr(properties[index], "t1", None), 1e6),
                "t2_us": _scaled(getattr(properties[index], "t2", None), 1e6),
                "gate_error": errors.get((index,)),
                "gate_ns": _scaled(durations.get((index,)), 1e9),
                "readout_error": self._misreadings.get(index) or misreadings.get((index,)),
            }
            for index in live
        ]

    def _timing(self) -> dict[str, Any]:
        readings = [length or 0 for length in self._figures("measure", "duration").values()]
        return {
            "dt_ns": _scaled(self.target.dt, 1e9),
            "alignment": math.lcm(self.target.pulse_alignment, self.target.acquire_alignment),
            "measure_ns": _scaled(max(readings, default=0), 1e9),
        }

    def _couplers(self, names: list[str], live: set[int]) -> list[dict[str, Any]]:
        couplers: dict[tuple[int, int], dict[str, Any]] = {}
        for name in names:
            durations = self._figures(name, "duration")
            errors = dict.fromkeys(itertools.permutations(live, 2), 0.0) if None in durations else self._working(name)
            errors = {pair: error for pair, error in errors.items() if live.issuperset(pair)}
            # A coupler has the first entangler that works on it, with the figures of its better direction.
            for _, pair in sorted(zip(errors.values(), errors, strict=True)):
                ends = pair if pair[0] < pair[1] else pair[::-1]
                if name == "rzz":
                    if ends in couplers and name not in couplers[ends]["gates"]:
                        _add_rzz(couplers[ends], errors[pair])
                elif ends not in couplers:
                    couplers[ends] = {
                        "qubits": pair,
                        "gates": [name],
                        "error": errors[pair],
                        "gate_ns": _scaled(durations.get(pair), 1e9),
                        "directed": name != "cz" and pair[::-1] not in errors,
                    }
        return [couplers[ends] for ends in sorted(couplers)]


def _add_rzz(coupler: dict[str, Any], error: float) -> None:
    """Offers `rzz` unless it is worse than the two gates that it stands for. The coupler takes the worse error."""
    if not coupler["error"] or error <= 2 * coupler["error"]:
        coupler["gates"].append("rzz")
        coupler["error"] = max(coupler["error"], error)


def _is_wide(name: str, target: Target) -> bool:
    operation = target.operation_from_name(name)
    # A class stands for a gate of any width, such as a simulator's `mcx`.
    return issubclass(operation, Gate) if isinstance(operation, type) else operation.num_qubits > 2


def _is_universal(basis: set[str]) -> bool:
    """Whether the core can write every one-qubit gate with these."""
    return bool(basis & {"u", "u3"} or basis & _PHASES and basis & {"rx", "ry", "sx", "h"})


def _scaled(seconds: float | None, per_second: float) -> float | None:
    return seconds * per_second if seconds and 0 < seconds < math.inf else None
