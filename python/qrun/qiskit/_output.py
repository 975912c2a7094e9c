"""The core's compiled instructions as a Qiskit circuit."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from qiskit import QuantumCircuit, QuantumRegister
from qiskit.circuit import Barrier, CircuitInstruction, Delay, Measure, Qubit, Reset
from qiskit.circuit.library import get_standard_gate_name_mapping

from qrun._errors import InputError
from qrun.qiskit._angles import read_angle
from qrun.qiskit._conditions import read_test
from qrun.qiskit._target import Chip

if TYPE_CHECKING:
    from qrun._native import _Step

GATES = get_standard_gate_name_mapping()
_SYMMETRIC = ("cz", "rzz")


def device_circuit(original: QuantumCircuit, width: int) -> QuantumCircuit:
    """An empty circuit on a device's qubits, with the source's bits, name and metadata."""
    qubits = QuantumRegister(width, unused_name("q", original.cregs))
    return QuantumCircuit(
        qubits, list(original.clbits), *original.cregs, name=original.name, metadata=original.metadata
    )


def unused_name(name: str, registers: Sequence[Any]) -> str:
    while any(register.name == name for register in registers):
        name += "_"
    return name


def fill(
    circuit: QuantumCircuit,
    steps: list[_Step],
    places: Sequence[int],
    original: QuantumCircuit,
    chip: Chip,
    phase: Any = None,
) -> None:
    """Appends the compiled steps, with the circuit's qubit `places[k]` for the chip's qubit `k`."""
    circuit.global_phase = original.global_phase if phase is None else phase
    qubits, clbits = [circuit.qubits[place] for place in places], list(circuit.clbits)
    parameters = list(original.parameters)
    # Each `if` makes a chip wait for its controller, so neighbours that have one condition share one.
    block: list[CircuitInstruction] = []
    for number, (name, sites, angles, clbit, test) in enumerate(steps):
        if name in _SYMMETRIC and not chip.target.instruction_supported(name, tuple(sites)):
            sites = sites[::-1]
        on, into = [qubits[site] for site in sites], [] if clbit is None else [clbits[clbit]]
        values = [read_angle(angle, parameters) for angle in angles]
        if name in chip.gates:
            instruction = standard_instruction(chip.gates[name], on, values)
        else:
            instruction = CircuitInstruction(_operation(name, len(sites), values, chip), on, into)
        if test is None:
            circuit._append(instruction)
            continue
        block.append(instruction)
        if into or number + 1 == len(steps) or steps[number + 1][4] != test:
            _require("if_else", chip)
            with circuit.if_test(read_test(test, circuit)):
                for instruction in block:
                    circuit.append(instruction)
            block = []
    # A parameter whose gates were compiled away must still be there for the caller's values to fit.
    circuit.global_phase += sum(0 * it for it in parameters if not circuit.has_parameter(it))


def standard_instruction(name: str, qubits: Sequence[Qubit], values: list[Any]) -> CircuitInstruction:
    """One of Qiskit's standard gates, without the Python object that would take most of the time."""
    return CircuitInstruction.from_standard(GATES[name]._standard_gate, qubits, values)


def _operation(name: str, width: int, values: list[Any], chip: Chip) -> Any:
    if name == "barrier":
        return Barrier(width)
    if name in ("measure", "reset"):
        _require(name, chip)
        return Measure() if name == "measure" else Reset()
    _require("delay", chip)
    return Delay(int(values[0]), "dt") if name == "delay-dt" else Delay(values[0], "ns")


def _require(name: str, chip: Chip) -> None:
    if name not in chip.target:
        raise InputError(f"the circuit needs `{name}`, which the target does not offer")
