"""`compile` and `submit`, against Qiskit's reader and state vector."""

import networkx as nx
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm2
from qiskit.circuit import Parameter, ParameterVector
from qiskit.circuit.library import RXGate
from qiskit.quantum_info import Statevector

import qrun

PROGRAM = "qubit[3] q; bit[3] c; x q[0]; c = measure q;"


def test_text_and_files_give_counts_with_bit_zero_rightmost(tmp_path):
    (tmp_path / "x.qasm").write_text(PROGRAM)
    for source in (PROGRAM, "x.qasm", tmp_path / "x.qasm"):
        result = qrun.submit(source, "line:4", shots=9)
        assert (result.counts, result.run) == ({"001": 9}, None)
    assert "100.0%" in result._repr_html_()
    assert not (tmp_path / "home").exists()


def test_a_qiskit_circuit_is_sampled_at_its_angles():
    a, b = Parameter("a"), Parameter("b")
    circuit = QuantumCircuit(3)
    circuit.ry(a * b, 0)
    circuit.h(1)
    circuit.append(RXGate(b - 2 * a).control(2, ctrl_state=1, annotated=True), [0, 1, 2])
    expected = Statevector(circuit.assign_parameters([0.8, -1.5])).probabilities_dict()
    circuit.measure_all()
    shots = 40_000
    counts = qrun.submit(circuit, "ring:5", angles={b: -1.5, a: 0.8}, shots=shots, seed=1).counts
    for outcome, chance in expected.items():
        assert counts.get(outcome, 0) / shots == pytest.approx(chance, abs=5 * (chance / shots) ** 0.5 + 1e-9)
    counts = qrun.submit(qrun.compile(circuit, "ring:5").qasm, angles=[0.8, -1.5], shots=shots, seed=1).counts
    for outcome, chance in expected.items():
        assert counts.get(outcome, 0) / shots == pytest.approx(chance, abs=5 * (chance / shots) ** 0.5 + 1e-9)
    with pytest.raises(qrun.InputError, match="angles: .*'c'"):
        qrun.submit(circuit, angles={"c": 1})


def test_a_qiskit_circuit_keeps_its_controls_registers_and_parameters():
    theta = ParameterVector("t", 2)
    circuit = QuantumCircuit(QuantumRegister(5), ClassicalRegister(1, "flag"), ClassicalRegister(2, "data"))
    circuit.append(RXGate(2 * theta[1] + theta[0]).control(4, annotated=True), range(5))
    compiled = qrun.compile(circuit)
    assert compiled.details["gates"] == {"c4rx": 1}
    assert compiled.parameters == ["t[0]", "t[1]"]
    assert "bit[1] flag;" in compiled.qasm and "bit[2] data;" in compiled.qasm


def test_an_ansatz_uses_only_the_devices_couplers():
    chip = qrun.device("sim-dongling")
    compiled = qrun.compile(nx.petersen_graph(), chip, problem="maxcut", angles=[0.6, 0.4], verify=True)
    circuit = qasm2.loads(compiled.qasm)
    pairs = [{circuit.find_bit(qubit).index for qubit in it.qubits} for it in circuit.data if len(it.qubits) == 2]
    assert len(pairs) == compiled.two_qubit_gates >= 15
    assert all(pair in map(set, chip.couplers) for pair in pairs)
    assert compiled.details["verification"]["level"] == "distribution"
    assert "106 of 130" in chip._repr_html_() and "cz" in compiled._repr_html_()
    assert "sim-dongling" in qrun.devices()


@pytest.mark.parametrize(
    ("source", "options", "message"),
    [
        ("qubit q;\ncxx q;", {}, "line 2, column 1: unknown gate"),
        (PROGRAM, {"layers": 2}, "^--layers: a circuit has no use for it; it needs --problem"),
        ("qubit[3] q; h q;", {"device": "line:2"}, "3 qubits"),
        (nx.path_graph(2), {}, "solve"),
    ],
)
def test_bad_input_says_what_is_wrong(source, options, message):
    with pytest.raises(ValueError, match=message) as raised:
        qrun.submit(source, **options)
    assert isinstance(raised.value, qrun.Error)
