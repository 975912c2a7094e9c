"""qrun's devices as Qiskit targets, and Qiskit's backends as qrun's devices."""

import math
import os
import sys
from typing import Any

from qiskit.circuit import Delay, IfElseOp, Measure, Parameter, Reset
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.providers import BackendV2
from qiskit.transpiler import InstructionProperties, QubitProperties, Target

from qrun import _devices
from qrun._devices import AnyDevice, source_of
from qrun._errors import InputError, log

_VIRTUAL_GATES = ("rz", "p", "u1")
_IBM_HARDWARE = ("qiskit_ibm_runtime.ibm_backend",)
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


def backend_of(mode: Any) -> Any:
    """The backend of IBM's `Session` or `Batch`; with no mode, that of the one whose `with` block this is in."""
    if mode is None and (sessions := sys.modules.get("qiskit_ibm_runtime.utils.default_session")):
        mode = sessions.get_cm_session()
    if not _comes_from(mode, ("qiskit_ibm_runtime.session",)):
        return mode
    if _comes_from(mode._backend, _IBM_HARDWARE):
        log("warning", f"qrun's jobs go to {mode._backend.name} one by one, outside this {type(mode).__name__}")
    return mode._backend


def resolve(device: Any) -> str | Target:
    """What `--device` would be, or the target to simulate."""
    if device is None:
        return "sim"
    if isinstance(device, str | os.PathLike | _devices.Device):
        return source_of(device)
    if isinstance(device, BackendV2):
        if _comes_from(device, _IBM_HARDWARE):
            return f"ibm:{device.name}"
        if not _comes_from(device, _SIMULATORS):
            raise InputError(f"qrun cannot reach the backend {device.name}; to simulate it, give its `target`")
        if device.target.build_coupling_map() is None and getattr(device.options, "noise_model", None) is not None:
            raise InputError("qrun cannot simulate Aer's noise models; give a backend or a target that states errors")
        device = device.target
    if not isinstance(device, Target):
        raise InputError(f"give a device's name, a BackendV2 or a Target, not a {type(device).__name__}")
    states_noise = any(figures and figures.error for name in device for figures in device[name].values())
    return device if states_noise or device.build_coupling_map() is not None else "sim"


def _comes_from(value: object, modules: tuple[str, ...]) -> bool:
    return any(kind.__module__.startswith(modules) for kind in type(value).__mro__)
