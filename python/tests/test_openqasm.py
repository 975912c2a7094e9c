"""Whatever Qiskit loads as qrun's input, it loads as qrun's output, and the two mean the same."""

import json
import math
import random
from collections import Counter

import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm2, qasm3
from qiskit.circuit import Parameter, library
from qiskit.circuit.classical import expr
from qiskit.quantum_info import Operator, Statevector

import qrun

FIXED = [library.HGate, library.SXGate, library.TGate, library.CXGate, library.ECRGate, library.iSwapGate]
TURNS = [library.RYGate, library.RZZGate, library.CRXGate, library.PhaseGate]
BASES = ["rz sx x cz", "rz sx x ecr", "rz sx x rx cz rzz", "prx iswap", "gpi gpi2 zz"]


def device(tmp_path, basis):
    """A line of four qubits with a clock."""
    description = {
        "basis": basis.split(),
        "qubits": [0, 1, 2, 3],
        "couplers": [[0, 1], [1, 2], [2, 3]],
        "timing": {"dt_ns": 4},
    }
    (path := tmp_path / "line.json").write_text(json.dumps(description))
    return str(path)


def add_steps(circuit, rng, count, depth, angles, tested=frozenset(), operators=False):
    """Appends random gates, measurements, resets, delays and nested branches. No tested bit is measured into."""
    for _ in range(count):
        qubits, kind = rng.sample(circuit.qubits, 2), rng.randrange(10 if depth else 7)
        free = [bit for bit in circuit.clbits if bit not in tested]
        if kind < 4:
            gate = rng.choice(FIXED)() if kind < 2 else rng.choice(TURNS)(rng.choice(angles))
            circuit.append(gate, qubits[: gate.num_qubits])
        elif kind < 6 and free:
            circuit.h(qubits[0])
            circuit.measure(qubits[0], rng.choice(free))
        elif kind < 7:
            circuit.reset(qubits[0]) if rng.random() < 0.5 else circuit.delay(8, qubits[0], rng.choice(["dt", "ns"]))
        else:
            register, (a, b) = rng.choice(circuit.cregs), rng.sample(circuit.clbits, 2)
            value = rng.randrange(2 ** len(register))
            tests = [((a, rng.random() < 0.5), {a}), ((register, value), {*register})]
            if operators:
                tests = [(expr.bit_xor(a, b), {a, b}), (expr.less(register, value), {*register})]
            test, bits = rng.choice(tests)
            with circuit.if_test(test) as otherwise:
                add_steps(circuit, rng, rng.randrange(3), depth - 1, angles, tested | bits, operators)
            if rng.random() < 0.6:
                with otherwise:
                    add_steps(circuit, rng, 2, depth - 1, angles, tested | bits, operators)


def dynamic_circuit(seed, angles, operators=False):
    rng = random.Random(seed)
    circuit = QuantumCircuit(QuantumRegister(3, "q"), ClassicalRegister(2, "a"), ClassicalRegister(2, "b"))
    circuit.ry(1.0, range(3))
    circuit.measure([0, 1], [0, 3])
    add_steps(circuit, rng, 8, 2, angles, operators=operators)
    circuit.measure([1, 2], [1, 2])
    return circuit


def evaluate(test, value_of):
    """A condition of the forms that `add_steps` and Qiskit's importer make."""
    if isinstance(test, tuple):
        return evaluate(expr.lift(test[0]), value_of) == test[1]
    if isinstance(test, expr.Value):
        return test.value
    if isinstance(test, expr.Var):
        bits = test.var if isinstance(test.var, ClassicalRegister) else [test.var]
        return sum(value_of(bit) << place for place, bit in enumerate(bits))
    left, right = evaluate(test.left, value_of), evaluate(test.right, value_of)
    return left < right if test.op == expr.Binary.Op.LESS else left ^ right


def run(circuit, qubits, branches):
    """Takes branches, each the set of bits that are 1 and a state of norm below 1, through a circuit."""
    place = dict(zip(circuit.qubits, qubits, strict=True))
    for step in circuit.data:
        operation, wires = step.operation, [place[qubit] for qubit in step.qubits]
        if operation.name == "if_else":
            sides = [[], []]
            for branch in branches:
                sides[not evaluate(operation.condition, branch[0].__contains__)].append(branch)
            for side, block in enumerate(operation.blocks):
                sides[side] = run(block, wires, sides[side])
            branches = sides[0] + sides[1]
        elif operation.name in ("measure", "reset"):
            maps = [[[1, 0], [0, 0]], [[0, 0], [0, 1]] if step.clbits else [[0, 1], [0, 0]]]
            branches = [
                (ones | {*step.clbits} if found else ones - {*step.clbits}, state.evolve(Operator(matrix), wires))
                for ones, state in branches
                for found, matrix in enumerate(maps)
            ]
            branches = [branch for branch in branches if branch[1].inner(branch[1]).real > 1e-14]
        elif operation.name not in ("delay", "barrier"):
            matrix = Operator(operation)
            branches = [(ones, state.evolve(matrix, wires)) for ones, state in branches]
    return branches


def distribution(circuit):
    chances = Counter()
    start = Statevector.from_int(0, 2**circuit.num_qubits)
    for ones, state in run(circuit, range(circuit.num_qubits), [(frozenset(), start)]):
        chances[tuple(bit in ones for bit in circuit.clbits)] += state.inner(state).real
    return chances


def assert_same_outcomes(source, output):
    expected, found = distribution(source), distribution(output)
    assert sum(abs(expected[bits] - found[bits]) for bits in {*expected, *found}) < 1e-7


@pytest.mark.parametrize("seed", range(12))
def test_dynamic_circuits_come_back_from_qrun_the_same(seed, tmp_path):
    source = dynamic_circuit(seed, [0.7, -2.0, math.pi / 2])
    target = "sim" if seed % 6 == 5 else device(tmp_path, BASES[seed % 6])
    text = qasm3.dumps(source)
    assert_same_outcomes(source, qasm3.loads(qrun.compile(text, target, format="qasm3").qasm))


@pytest.mark.parametrize("seed", range(3))
def test_conditions_that_qiskit_writes_but_cannot_read_come_back_readable(seed):
    source = dynamic_circuit(seed, [0.7], operators=True)
    assert_same_outcomes(source, qasm3.loads(qrun.compile(qasm3.dumps(source), "line:3", format="qasm3").qasm))


@pytest.mark.parametrize("seed", range(3))
def test_products_of_inputs_stay_symbolic(seed, tmp_path):
    x, y = Parameter("alpha"), Parameter("beta")
    source = dynamic_circuit(seed, [2 * (math.pi - x) * (math.pi - y), x / y])
    source.rx(x * y, 0)
    source.measure(0, 0)
    output = qasm3.loads(qrun.compile(qasm3.dumps(source), device(tmp_path, BASES[2 * seed]), format="qasm3").qasm)
    values = {"alpha": 0.4, "beta": -1.3}
    assert_same_outcomes(source.assign_parameters(values), output.assign_parameters(values))


@pytest.mark.parametrize("basis", BASES)
def test_version_2_with_conditions_and_delays_comes_back_the_same(basis, tmp_path):
    source = QuantumCircuit(QuantumRegister(3, "q"), bits := ClassicalRegister(3, "c"))
    source.ry(1.0, range(3))
    source.delay(100, 0)
    source.delay(200, 1)
    source.measure([0, 1], [0, 1])
    with source.if_test((bits, 2)):
        source.rzz(-2.0, 0, 2)
    source.h(2)
    source.measure(2, 2)
    text = qrun.compile(qasm2.dumps(source), device(tmp_path, basis)).qasm
    output = qasm2.loads(text)
    assert sorted(step.operation.params[0] for step in output.data if step.name == "delay") == [100, 200]
    assert_same_outcomes(source, output)
