"""A Qiskit `Target` as a device file."""

import copy
import functools
import itertools
import json
import math
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import Parameter, get_control_flow_name_mapping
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


def choose_target(
    backend: Any, target: Target | None, basis_gates: list[str] | None, coupling_map: Any, dt: float | None
) -> Target | None:
    """The target that the arguments describe, if any. As in Qiskit, loose ones replace parts of the backend's."""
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
        return _loose_target(basis_gates or ["u", "cx"], coupling_map, dt)
    if target is not None and dt is not None:
        target = copy.deepcopy(target)
        target.dt = dt
    return target


def _loose_target(basis_gates: list[str], coupling_map: CouplingMap | None, dt: float | None) -> Target:
    standard = get_standard_gate_name_mapping()
    names = dict.fromkeys([*basis_gates, "measure", "reset", "delay"])
    gates = [name for name in names if name in standard and standard[name].num_qubits in (1, 2)]
    target = Target.from_configuration(gates, coupling_map=coupling_map, dt=dt)
    for name, operation in get_control_flow_name_mapping().items():
        target.add_instruction(operation, name=name)
    return target


class Chip:
    """The part of a target that qrun compiles for."""

    def __init__(self, target: Target, circuit_width: int) -> None:
        self.target = target
        self.basis = [name for name in _ONE_QUBIT_GATES if self._takes_any_angle(name)]
        entanglers = [name for name in _ENTANGLERS if name in target]
        self.is_all_to_all = bool(entanglers) and None in target[entanglers[0]]
        if self.is_all_to_all:
            entanglers = entanglers[:1]
        if {"rz", "sx", "x"} <= set(self.basis):
            self.basis = ["rz", "sx", "x"] + (["rx"] if "rx" in self.basis and not self.is_all_to_all else [])
        if not _is_universal(set(self.basis)) or circuit_width > 1 and not entanglers:
            raise Unsupported("qrun needs a target with cz, cx or ecr, and with u, or rz and one of rx, ry, sx and h")
        if self._takes_any_angle("rzz") and not self.is_all_to_all:
            entanglers.append("rzz")
        self.gates = {_NEWER_NAMES.get(name, name): name for name in self.basis + entanglers}
        """The target's name for each gate that the core writes."""
        self.gates |= {name: name for name in self.basis}
        # A simulator that couples every pair has nothing to gain from more qubits, and memory to lose.
        self.num_qubits: int = max(circuit_width, 1) if self.is_all_to_all else target.num_qubits or circuit_width
        qubits = {index: self._qubit(index) for index in range(self.num_qubits) if self._is_live(index)}
        document = {
            "name": target.description or "target",
            "num_qubits": self.num_qubits,
            "basis": self.basis + entanglers,
            "timing": self._timing(),
            "qubits": list(qubits.values()),
            "couplers": self._couplers(entanglers, set(qubits)),
        }
        self.file = json.dumps(document)

    def first_failed(self, circuit: QuantumCircuit) -> str | None:
        """The first gate of a circuit on the chip's qubits that the target offers, but marks as failed."""
        if not self._failed:
            return None
        for instruction in circuit.data:
            qubits = tuple(circuit.find_bit(qubit).index for qubit in instruction.qubits)
            if (instruction.name, qubits) in self._failed:
                return f"`{instruction.name}` on {list(qubits)}"
        return None

    @functools.cached_property
    def _failed(self) -> set[tuple[str, tuple[int, ...]]]:
        names = [name for name in [*self.gates.values(), "measure"] if name in self.target]
        return {(name, on) for name in names for on in self.target[name] if on and not self._works(name, on)}

    def identity_seconds(self, index: int) -> float | None:
        """How long `id` lasts on a qubit, if the target says."""
        return _scaled(self._figure("id", (index,), "duration"), 1)

    def _takes_any_angle(self, name: str) -> bool:
        return name in self.target and all(
            isinstance(angle, Parameter) for angle in self.target.operation_from_name(name).params
        )

    def _figure(self, name: str, qubits: tuple[int, ...], figure: str) -> Any:
        return getattr(self.target[name].get(qubits), figure, None) if name in self.target else None

    def _works(self, name: str, qubits: tuple[int, ...]) -> bool:
        is_offered = None in self.target[name] or qubits in self.target[name]
        return is_offered and (self._figure(name, qubits, "error") or 0) <= _WORST_ERROR[len(qubits)]

    def _is_live(self, index: int) -> bool:
        return all(self._works(name, (index,)) for name in [*self.basis, "measure"] if name in self.target)

    def _qubit(self, index: int) -> dict[str, Any]:
        properties = self.target.qubit_properties[index] if self.target.qubit_properties else None
        pulse = next((name for name in self.basis if name not in _PHASES), "")
        return {
            "id": index,
            "t1_us": _scaled(getattr(properties, "t1", None), 1e6),
            "t2_us": _scaled(getattr(properties, "t2", None), 1e6),
            "gate_error": self._figure(pulse, (index,), "error"),
            "gate_ns": _scaled(self._figure(pulse, (index,), "duration"), 1e9),
            "readout_error": self._figure("measure", (index,), "error"),
        }

    def _timing(self) -> dict[str, Any]:
        readings = [self._figure("measure", (index,), "duration") or 0 for index in range(self.num_qubits)]
        return {
            "dt_ns": _scaled(self.target.dt, 1e9),
            "alignment": math.lcm(self.target.pulse_alignment, self.target.acquire_alignment),
            "measure_ns": _scaled(max(readings, default=0), 1e9),
        }

    def _couplers(self, names: list[str], live: set[int]) -> list[dict[str, Any]]:
        couplers: dict[tuple[int, int], dict[str, Any]] = {}
        for name in names:
            offered = self.target[name]
            errors = {
                pair: self._figure(name, pair, "error") or 0
                for pair in (itertools.permutations(live, 2) if None in offered else offered)
                if live.issuperset(pair) and self._works(name, pair)
            }
            # A coupler has the first entangler that works on it, with the figures of its better direction.
            for pair in sorted(errors, key=lambda pair: (errors[pair], pair)):
                ends = min(pair), max(pair)
                if name == "rzz":
                    if ends in couplers and name not in couplers[ends]["gates"]:
                        _add_rzz(couplers[ends], errors[pair])
                elif ends not in couplers:
                    couplers[ends] = {
                        "qubits": pair,
                        "gates": [name],
                        "error": errors[pair],
                        "gate_ns": _scaled(self._figure(name, pair, "duration"), 1e9),
                        "directed": name != "cz" and pair[::-1] not in errors,
                    }
        return [couplers[ends] for ends in sorted(couplers)]


def _add_rzz(coupler: dict[str, Any], error: float) -> None:
    """Offers `rzz` unless it is worse than the two gates that it stands for. The coupler takes the worse error."""
    if not coupler["error"] or error <= 2 * coupler["error"]:
        coupler["gates"].append("rzz")
        coupler["error"] = max(coupler["error"], error)


def _is_universal(basis: set[str]) -> bool:
    """Whether the core can write every one-qubit gate with these."""
    return bool(basis & {"u", "u3"} or basis & _PHASES and basis & {"rx", "ry", "sx", "h"})


def _scaled(seconds: float | None, per_second: float) -> float | None:
    return seconds * per_second if seconds and 0 < seconds < math.inf else None
