"""qrun's devices as Qiskit targets, and Qiskit's backends as qrun's devices."""

import math
import os
import tempfile
import weakref
from pathlib import Path
from typing import Any

from qiskit.circuit import Delay, IfElseOp, Measure, Parameter, Reset
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.providers import BackendV2
from qiskit.transpiler import InstructionProperties, QubitProperties, Target

from qrun import _devices
from qrun._devices import AnyDevice, source_of
from qrun._errors import InputError
from qrun.qiskit._target import Chip, Misreadings

_VIRTUAL_GATES = ("rz", "p", "u1")
# Any other backend may be a vendor's hardware, which must never be simulated unasked.
_SIMULATORS = (
    "qiskit.providers.basic_provider",
    "qiskit.providers.fake_provider",
    "qiskit_aer",
    "qiskit_ibm_runtime.fake_provider",
)


def target(device: AnyDevice) -> Target:
    """The `Target` of any device that qrun can name, such as `sim-dongling` or `quafu:Dongling`.

    A measurement or reset whose length the device does not state takes no time, as in qrun's own schedules.
    """
    chip = _devices.device(source_of(device))
    standard = get_standard_gate_name_mapping()
    if unknown := [name for name in chip.basis if name not in standard]:
        raise InputError(f"Qiskit has no `{unknown[0]}`; give {chip.name}'s sampler the circuit as it is")
    qubits = {entry["id"]: entry for entry in chip.details["qubits"]}
    timing = chip.details.get("timing", {})
    lifetimes = [
        [_seconds(qubits.get(k, {}).get(key), 1e6) for key in ("t1_us", "t2_us")] for k in range(chip.num_qubits)
    ]
    described = Target(
        chip.name,
        chip.num_qubits,
        dt=_seconds(timing.get("dt_ns")),
        pulse_alignment=timing.get("alignment", 1),
        acquire_alignment=timing.get("alignment", 1),
        qubit_properties=[QubitProperties(*pair) for pair in lifetimes],
    )
    for name in chip.basis:
        if standard[name].num_qubits == 2:
            places = _pairs(name, chip.details["couplers"])
        elif name in _VIRTUAL_GATES:
            places = {(k,): InstructionProperties(0, 0) for k in qubits}
        else:
            places = {
                (k,): InstructionProperties(_seconds(it.get("gate_ns")), it.get("gate_error"))
                for k, it in qubits.items()
            }
        described.add_instruction(standard[name], places)
    reading = _seconds(timing.get("measure_ns", 0))
    readings = {
        (k,): InstructionProperties(reading, math.fsum(it.get("readout_error", ())) / 2) for k, it in qubits.items()
    }
    described.add_instruction(Measure(), readings)
    described.add_instruction(Reset(), {place: InstructionProperties(reading) for place in readings})
    described.add_instruction(Delay(Parameter("t")), dict.fromkeys(readings))
    described.add_instruction(IfElseOp, name="if_else")
    return described


def _pairs(name: str, couplers: list[dict[str, Any]]) -> dict[tuple[int, ...], InstructionProperties]:
    places: dict[tuple[int, ...], InstructionProperties] = {}
    for coupler in couplers:
        if name in coupler.get("gates", [name]):
            a, b = coupler["qubits"]
            for pair in [(a, b)] if coupler.get("directed") else [(a, b), (b, a)]:
                places[pair] = InstructionProperties(_seconds(coupler.get("gate_ns")), coupler.get("error"))
    return places


def _seconds(length: float | None, per_second: float = 1e9) -> float | None:
    return None if length is None else length / per_second


class Place:
    """Where a primitive's circuits run."""

    def __init__(self, given: Any) -> None:
        self.given = given
        resolved = resolve(given)
        self.chip = None if isinstance(resolved, str) else Chip(resolved, resolved.num_qubits, _misreadings(given))
        """The target that is simulated, if one is."""
        self.device: str = resolved if self.chip is None else self._save(self.chip)
        """What `--device` would be."""
        self.is_ibm = self.device.lower().startswith("ibm:")

    @property
    def simulator_seed(self) -> int | None:
        """The `seed_simulator` among a backend's options."""
        return getattr(self.given.options, "seed_simulator", None) if isinstance(self.given, BackendV2) else None

    def _save(self, chip: Chip) -> str:
        folder = tempfile.TemporaryDirectory(prefix="qrun-")
        weakref.finalize(self, folder.cleanup)
        file = Path(folder.name, "target.json")
        file.write_text(chip.file, encoding="utf-8")
        return str(file)


def resolve(device: Any) -> str | Target:
    """What `--device` would be, or the target to simulate."""
    if device is None:
        return "sim"
    if isinstance(device, str | os.PathLike | _devices.Device):
        return source_of(device)
    if isinstance(device, BackendV2):
        if is_ibm_hardware(device):
            return f"ibm:{device.name}"
        if not comes_from(device, _SIMULATORS):
            raise InputError(f"qrun cannot reach the backend {device.name}; to simulate it, give its `target`")
        model = getattr(device.options, "noise_model", None)
        if model is not None and not _is_stated_by(model, device):
            raise InputError("qrun cannot simulate Aer's noise models; give a backend or a target that states errors")
        if model is None and comes_from(device, ("qiskit_aer",)):
            return "sim"
        device = device.target
    if not isinstance(device, Target):
        raise InputError(f"give a device's name, a BackendV2 or a Target, not a {type(device).__name__}")
    return device if _states_errors(device) or device.build_coupling_map() is not None else "sim"


def _states_errors(target: Target) -> bool:
    return any(figures and figures.error for name in target for figures in target[name].values())


def _is_stated_by(model: Any, backend: BackendV2) -> bool:
    """Whether a noise model is the one that Aer makes of the backend's own figures."""
    return _states_errors(backend.target) and bool(model == type(model).from_backend(backend))


def _misreadings(backend: Any) -> Misreadings:
    """P(1 | 0) and P(0 | 1) of each qubit of a fake backend, whose target has only their mean."""
    if not comes_from(backend, ("qiskit_ibm_runtime.fake_provider",)) or "measure" not in backend.target:
        return {}
    properties = backend.properties()
    found: Misreadings = {}
    for (qubit,), figures in backend.target["measure"].items():
        known = {name: value for name, (value, _) in properties.qubit_property(qubit).items()}
        pair: Any = known.get("prob_meas1_prep0"), known.get("prob_meas0_prep1")
        # An error that a script has changed in the target takes precedence.
        if None not in pair and figures is not None and figures.error == known.get("readout_error"):
            found[qubit] = pair
    return found


def is_ibm_hardware(backend: Any) -> bool:
    return comes_from(backend, ("qiskit_ibm_runtime.ibm_backend",))


def comes_from(value: object, modules: tuple[str, ...]) -> bool:
    return any(kind.__module__.startswith(modules) for kind in type(value).__mro__)
