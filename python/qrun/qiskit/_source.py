"""A Qiskit circuit as OpenQASM 3 for the core.

Qiskit's own exporter is slow, and spells out controlled gates, whose structure is what the compiler saves most on.
"""

import math
import re
from collections.abc import Sequence
from typing import Any

from qiskit import QuantumCircuit
from qiskit.circuit import (
    CASE_DEFAULT,
    AnnotatedOperation,
    Barrier,
    Clbit,
    ControlledGate,
    ControlModifier,
    Delay,
    InverseModifier,
    Measure,
    ParameterExpression,
    Reset,
)
from qiskit.circuit.classical import expr
from qiskit.circuit.library import UnitaryGate, get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Operator

from qrun import _native
from qrun._errors import InputError
from qrun.qiskit._angles import AngleWriter
from qrun.qiskit._conditions import write_test
from qrun.qiskit._errors import Unsupported

# The gates that the core knows by Qiskit's names. A custom gate may have such a name too, hence the classes.
_NAMES = "id x y z h s sdg t tdg sx sxdg rx ry rz p u r u1 u2 u3 cx cz cu swap rxx ryy rzz rzx ecr rccx".split()
_STANDARD = get_standard_gate_name_mapping()
_KNOWN = {name: _STANDARD[name].base_class for name in _NAMES}
_NANOSECONDS = {"s": 1e9, "ms": 1e6, "us": 1e3, "ns": 1, "ps": 1e-3}
_IDLE = ("barrier", "delay")

Controls = tuple[tuple[int, bool], ...]
"""Each control's qubit, and the state in which it lets the gate act."""


def read_circuit(circuit: QuantumCircuit, angles: Any) -> _native.Work:
    """The circuit with its own names. `angles` is whatever `assign_parameters` takes, or `None`."""
    if angles is not None:
        try:
            circuit = circuit.assign_parameters(angles)
        except (QiskitError, KeyError, TypeError, ValueError) as error:
            raise InputError(f"angles: {error}") from error
    are_tiled = [bit for register in circuit.cregs for bit in register] == list(circuit.clbits)
    registers = [(it.name, it.size) for it in circuit.cregs] if are_tiled else [("c", circuit.num_clbits)]
    return Source(circuit).read().renamed(registers, [parameter.name for parameter in circuit.parameters])


class Source:
    """A circuit, and the program that stands for it."""

    def __init__(self, circuit: QuantumCircuit) -> None:
        self.circuit = circuit
        self.measures = False
        self.phase: Any = 0.0
        """The global phases of the circuit and of its gates' definitions, which the program leaves out."""
        self._angles = AngleWriter(circuit.parameters)
        self._lines = ["OPENQASM 3;", *(f"input float p{index};" for index in range(circuit.num_parameters))]
        self._lines += [f"qubit[{circuit.num_qubits}] q;"] if circuit.num_qubits else []
        self._lines += [f"bit[{circuit.num_clbits}] c;"] if circuit.num_clbits else []
        try:
            self._block(circuit, range(circuit.num_qubits), range(circuit.num_clbits), ())
        except (QiskitError, TypeError) as error:
            # Qiskit raises either for a gate that needs its matrix while a parameter is unbound.
            raise InputError(f"Qiskit cannot decompose a gate of the circuit: {error}") from error
        self.program = "\n".join(self._lines)

    def read(self) -> _native.Work:
        """What the core makes of the program."""
        try:
            return _native.Work.parse_circuit(self.program)
        except InputError as error:
            # The caller never sees this program, so a place in it would only mislead.
            message = re.sub(r"^line \d+, column \d+: ", "", str(error).splitlines()[0])
            raise (Unsupported if self.circuit.has_control_flow_op() else InputError)(message) from None

    def _block(self, block: QuantumCircuit, qubits: Sequence[int], clbits: Sequence[int], controls: Controls) -> None:
        # A definition may leave out ancillas that it does not need.
        qubit, clbit = dict(zip(block.qubits, qubits, strict=False)), dict(zip(block.clbits, clbits, strict=True))
        if controls and block.global_phase != 0:
            self._gate("gphase", [block.global_phase], [], controls)
        elif not controls:
            self.phase += block.global_phase
        for instruction in block.data:
            on = [qubit[bit] for bit in instruction.qubits]
            if instruction.is_standard_gate() and instruction.name in _KNOWN:
                # Most of the time would otherwise go into making a Python object of each gate.
                self._gate(instruction.name, instruction.params, on, controls)
                continue
            into = [clbit[bit] for bit in instruction.clbits]
            if instruction.is_control_flow():
                self._control_flow(instruction.operation, on, into, clbit)
            else:
                self._operation(instruction.operation, on, into, controls)

    def _operation(self, operation: Any, qubits: list[int], clbits: list[int], controls: Controls) -> None:
        name = operation.name
        if _is_known(operation):
            self._gate(name, operation.params, qubits, controls)
        elif isinstance(operation, Measure) and name == "measure":
            self.measures = True
            self._lines.append(f"c[{clbits[0]}] = measure q[{qubits[0]}];")
        elif isinstance(operation, Reset | Barrier) and name in ("reset", "barrier"):
            self._gate(name, [], qubits, ())
        elif isinstance(operation, Delay):
            self._gate(f"delay[{_duration(operation)}]", [], qubits, ())
        elif _is_plainly_controlled(operation):
            count = operation.num_ctrl_qubits
            self._operation(operation.base_gate, qubits[count:], [], controls + _controls(operation, qubits))
        elif isinstance(operation, AnnotatedOperation):
            self._annotated(operation, qubits, controls)
        else:
            self._block(_definition(operation), qubits, clbits, controls)

    def _annotated(self, operation: AnnotatedOperation, qubits: list[int], controls: Controls) -> None:
        # A control commutes with an inverse and with a principal power, so those go to the base gate.
        others = [it for it in operation.modifiers if not isinstance(it, ControlModifier)]
        powers = [-1 if isinstance(it, InverseModifier) else it.power for it in others]
        base, power = operation.base_op, math.prod(powers)
        if any(it != int(it) for it in powers):
            # A rotation's own `power` scales its angle, which need not give the principal power.
            base, power = UnitaryGate(Operator(AnnotatedOperation(base, others))), 1
        elif abs(power) != 1:
            base = base.power(int(abs(power)))
        # Each control's qubits come before those of what it controls.
        for modifier in reversed(operation.modifiers):
            if isinstance(modifier, ControlModifier):
                controls, qubits = controls + _controls(modifier, qubits), qubits[modifier.num_ctrl_qubits :]
        start = len(self._lines)
        earlier, self.phase = self.phase, 0.0
        self._operation(base, qubits, [], controls)
        self.phase = earlier - self.phase if power < 0 else earlier + self.phase
        if power < 0:
            # Qiskit's `inverse` would read a controlled gate's base, whose parameters may be out of date.
            lines = reversed(self._lines[start:])
            self._lines[start:] = [line if line.startswith(_IDLE) else f"inv @ {line}" for line in lines]

    def _control_flow(self, operation: Any, qubits: list[int], clbits: list[int], places: dict[Clbit, int]) -> None:
        if operation.name == "if_else":
            openings = [f"if ({write_test(operation.condition, places)}) {{", "else {"]
            for opening, body in zip(openings, operation.blocks, strict=False):
                self._lines.append(opening)
                self._block(body, qubits, clbits, ())
                self._lines.append("}")
        elif operation.name == "switch_case":
            for number, (values, body) in enumerate(operation.cases_specifier()):
                tests = ["true" if it is CASE_DEFAULT else write_test((operation.target, it), places) for it in values]
                self._lines.append(f"{'else ' if number else ''}if ({' || '.join(tests)}) {{")
                self._block(body, qubits, clbits, ())
                self._lines.append("}")
        elif operation.name == "for_loop" and not isinstance(operation.params[1], expr.Var):
            values, counter, body = operation.params
            for value in values:
                bound = body if counter is None else body.assign_parameters({counter: value}, strict=False)
                self._block(bound, qubits, clbits, ())
        else:
            raise _unsupported(operation)

    def _gate(self, name: str, angles: Sequence[Any], targets: list[int], controls: Controls) -> None:
        modifiers = "".join("ctrl @ " if state else "negctrl @ " for _, state in controls)
        arguments = f"({', '.join(map(self._angles.write, angles))})" if angles else ""
        operands = ", ".join(f"q[{qubit}]" for qubit in [*(qubit for qubit, _ in controls), *targets])
        self._lines.append(f"{modifiers}{name}{arguments} {operands};")


def _is_known(operation: Any) -> bool:
    return operation.name in _KNOWN and getattr(operation, "base_class", None) is _KNOWN[operation.name]


def _is_plainly_controlled(operation: Any) -> bool:
    """Whether the base gate says everything, as it does not for a gate with ancillas or CU with its extra phase."""
    if not isinstance(operation, ControlledGate) or (base := operation.base_gate) is None:
        return False
    if operation.num_qubits != operation.num_ctrl_qubits + base.num_qubits:
        return False
    if _is_known(base):
        return len(operation.params) == len(_STANDARD[base.name].params)
    # `assign_parameters` passes over a base gate's stored definition, so any parameter there may be out of date.
    return base._definition is None or not base._definition.parameters


def _controls(controlled: Any, qubits: list[int]) -> Controls:
    return tuple((qubits[k], bool(controlled.ctrl_state >> k & 1)) for k in range(controlled.num_ctrl_qubits))


def _definition(operation: Any) -> QuantumCircuit:
    definition = getattr(operation, "definition", None)
    if definition is not None:
        return definition
    if hasattr(operation, "to_circuit"):
        return operation.to_circuit()
    if operation.name == "permutation":
        from qiskit.synthesis import synth_permutation_basic

        return synth_permutation_basic(operation.pattern)
    raise _unsupported(operation)


def _duration(delay: Delay) -> str:
    length = delay.duration
    if delay.unit == "expr" or isinstance(length, ParameterExpression) and length.parameters:
        raise Unsupported(f"a delay lasts {length}, which is not a number")
    return f"{int(length)}dt" if delay.unit == "dt" else f"{float(length) * _NANOSECONDS[delay.unit]:.15g}ns"


def _unsupported(operation: Any) -> Unsupported:
    return Unsupported(
        f"qrun has no `{operation.name}`; it takes gates that have a definition, measure, reset, barrier, delay, "
        "if, switch and for"
    )
