"""`qrun.qiskit.transpile`, against Qiskit's operators, Aer, and IBM's fake backends."""

import numpy as np
import pytest
import qiskit
from qiskit import AncillaRegister, ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import AnnotatedOperation, ControlModifier, Gate, InverseModifier, Parameter, PowerModifier, library
from qiskit.circuit.classical import expr
from qiskit.circuit.random import random_circuit
from qiskit.primitives import StatevectorEstimator
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector, random_clifford, random_unitary
from qiskit.transpiler import CouplingMap, QubitProperties, Target
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_ibm_runtime import SamplerV2, fake_provider

import qrun
from qrun.qiskit import transpile

BASES = [["rz", "sx", "x", "ecr"], ["u", "cx"], ["u1", "u3", "cx"], ["rx", "rz", "cz"]]
HOUSE = [[1, 2, 3], [0, 2], [0, 1, 4], [0, 4], [2, 3]]


def line(width, basis=BASES[0]):
    return Target.from_configuration([*basis, "measure"], coupling_map=CouplingMap.from_line(width, False))


def assert_runs_on(circuit, target):
    for step in circuit.data:
        qubits = tuple(circuit.find_bit(qubit).index for qubit in step.qubits)
        assert step.name == "barrier" or target.instruction_supported(step.name, qubits), (step.name, qubits)


def assert_same_operator(circuit, target):
    compiled = transpile(circuit, target)
    assert_runs_on(compiled, target)
    assert Operator.from_circuit(compiled).equiv(Operator(circuit))


def holding(operation):
    circuit = QuantumCircuit(operation.num_qubits)
    circuit.append(operation, circuit.qubits[::-1])
    return circuit


@pytest.mark.parametrize("seed", range(12))
def test_a_random_circuit_keeps_its_operator(seed):
    assert_same_operator(random_circuit(5, 6, max_operands=4, seed=seed), line(5, BASES[seed % 4]))


def standard_gates():
    for gate in library.get_standard_gate_name_mapping().values():
        if isinstance(gate, Gate) and gate.num_qubits:
            yield gate.base_class(*[0.4, -1.1, 2.3, 0.9][: len(gate.params)])


def custom_gates():
    # Named like a standard gate, and with a phase that a control makes visible.
    body = QuantumCircuit(2, name="rzz", global_phase=0.7)
    body.h(0)
    body.cry(0.3, 0, 1)
    modifiers = [ControlModifier(1, ctrl_state=0), PowerModifier(0.5), ControlModifier(1), InverseModifier()]
    return [
        body.to_gate(),
        AnnotatedOperation(library.YGate(), modifiers),
        AnnotatedOperation(library.PhaseGate(4.0), PowerModifier(0.5)),
        library.CUGate(0.1, 0.2, 0.3, 0.4, ctrl_state=0),
        library.MCXGate(3, ctrl_state=5),
        library.MCPhaseGate(0.3, 3),
        library.MCMTGate(library.HGate(), 2, 2),
        library.UnitaryGate(random_unitary(4, seed=1)),
        library.QFTGate(3),
        library.PermutationGate([2, 0, 1]),
        library.PauliEvolutionGate(SparsePauliOp(["XYZ", "YXZ"], [0.3, 0.5]), 0.7),
        library.GlobalPhaseGate(0.3).control(2, annotated=True),
    ]


@pytest.mark.parametrize("gate", [*standard_gates(), *custom_gates()], ids=lambda gate: gate.name)
def test_a_gate_keeps_its_operator_with_and_without_controls(gate):
    assert_same_operator(holding(gate), line(max(gate.num_qubits, 2)) if gate.num_qubits > 1 else line(1, ["u"]))
    controlled = AnnotatedOperation(gate, ControlModifier(2, ctrl_state=1))
    assert_same_operator(holding(controlled), line(controlled.num_qubits))
    inverted = AnnotatedOperation(gate, [InverseModifier(), ControlModifier(1)])
    assert_same_operator(holding(inverted), line(inverted.num_qubits))


def test_a_clifford_keeps_its_operator():
    clifford = random_clifford(3, seed=2)
    assert_same_operator(holding(clifford), line(3))
    assert_same_operator(holding(AnnotatedOperation(clifford, InverseModifier())), line(3))


@pytest.mark.parametrize("annotated", [False, True])
@pytest.mark.parametrize("inverted", [False, True])
def test_a_controlled_custom_gate_follows_assigned_parameters(annotated, inverted):
    a = Parameter("a")
    body = QuantumCircuit(2, global_phase=a / 3)
    body.rx(a, 0)
    body.cx(0, 1)

    def wrapped(body):
        gate = body.to_gate().control(2, ctrl_state=1, annotated=annotated)
        return holding(gate.inverse(annotated=True) if inverted else gate)

    expected = Operator(wrapped(body.assign_parameters([1.8])))
    for before, after in [([1.8], []), ([2 * a + 1], [0.4])]:
        compiled = transpile(wrapped(body).assign_parameters(before), line(4))
        assert Operator.from_circuit(compiled.assign_parameters(after)).equiv(expected)


def test_a_further_control_keeps_the_phase_of_cu():
    assert_same_operator(holding(library.CUGate(0.1, 0.2, 0.3, 0.4).control(1, annotated=False)), line(3))


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_definition_may_be_narrower_than_its_gate():
    compiled = transpile(holding(library.MCXVChain(3, dirty_ancillas=True)), line(5))
    expected = QuantumCircuit(5)
    expected.mcx([4, 3, 2], 1)
    assert Operator.from_circuit(compiled).equiv(Operator(expected))


@pytest.mark.parametrize("name", ["measure", "reset", "barrier"])
def test_a_custom_gate_may_have_any_name(name):
    body = QuantumCircuit(2, name=name)
    body.ch(1, 0)
    assert Operator.from_circuit(transpile(holding(body.to_gate()), line(2))).equiv(Operator(body.reverse_bits()))


def test_spare_qubits_are_not_confused_with_the_sources_ancillas():
    circuit = QuantumCircuit(QuantumRegister(1), AncillaRegister(2, "ancilla"))
    circuit.x(1)
    compiled = transpile(circuit, line(5))
    assert Statevector(compiled).probabilities(compiled.layout.final_index_layout())[0b010] == pytest.approx(1)


def test_a_qubit_may_never_decay():
    target = line(2)
    target.qubit_properties = [QubitProperties(t1=np.inf, t2=np.inf)] * 2
    assert_same_operator(holding(library.CXGate()), target)


def test_an_estimator_follows_the_layout_at_any_parameters():
    circuit = library.zz_feature_map(4).compose(library.efficient_su2(4, reps=1, entanglement="full"))
    values = np.random.default_rng(0).uniform(-2, 2, circuit.num_parameters)
    observable = SparsePauliOp(["ZIXI", "IYIZ", "IIIX"], [1, 0.5, -2])
    compiled = transpile(circuit, fake_provider.FakeNairobiV2())
    pubs = [(circuit, observable, values), (compiled, observable.apply_layout(compiled.layout), values)]
    source, result = StatevectorEstimator().run(pubs).result()
    assert result.data.evs == pytest.approx(source.data.evs)


def independent_set_ansatz(neighbours):
    circuit = QuantumCircuit(len(neighbours))
    for vertex, others in enumerate(neighbours):
        mixer = library.RXGate(Parameter(f"b{vertex}")).control(len(others), ctrl_state=0, annotated=True)
        circuit.append(mixer, [*others, vertex])
    # It has no effect on the outcomes, so its gates are compiled away.
    circuit.rz(Parameter("a"), circuit.qubits)
    return circuit


@pytest.mark.parametrize("name", ["FakeGuadalupeV2", "FakeCairoV2", "FakeSherbrooke", "FakeTorino"])
def test_a_sampler_runs_the_result_as_it_is(name):
    backend = getattr(fake_provider, name)()
    circuit = independent_set_ansatz(HOUSE)
    values, shots = [0.3, 0.9, 1.3, 2.0, 1.7, 0.6], 20_000
    expected = Statevector(circuit.assign_parameters(values)).probabilities_dict()
    circuit.measure_all()
    compiled = transpile(circuit, backend=backend, optimization_level=2, seed_transpiler=1)
    assert_runs_on(compiled, backend.target)
    assert compiled.parameters == circuit.parameters and compiled.cregs == circuit.cregs

    ideal = AerSampler(seed=1).run([(compiled, values)], shots=shots).result()[0].data.meas.get_counts()
    for outcome, chance in expected.items():
        assert ideal.get(outcome, 0) / shots == pytest.approx(chance, abs=5 * (chance / shots) ** 0.5 + 1e-9)


def test_one_changed_line_halves_an_ansatz():
    backend, circuit = fake_provider.FakeTorino(), independent_set_ansatz(HOUSE)
    circuit.measure_all()
    ours, theirs = (it(circuit, backend, seed_transpiler=1) for it in (transpile, qiskit.transpile))
    assert ours.count_ops()["cz"] < theirs.count_ops()["cz"] / 2


def test_ibms_sampler_accepts_the_result_on_a_noisy_backend():
    backend = fake_provider.FakeManilaV2()
    circuit = QuantumCircuit(QuantumRegister(3), ClassicalRegister(1, "q"), ClassicalRegister(2, "pair"))
    circuit.h(0)
    circuit.cx(0, 2)
    circuit.rx(Parameter("t"), 1)
    circuit.measure([1, 0, 2], [0, 1, 2])
    sampler = SamplerV2(backend, options={"simulator": {"seed_simulator": 1}})
    data = sampler.run([(transpile(circuit, backend), [np.pi])], shots=1000).result()[0].data
    pair = data.pair.get_counts()
    assert data.q.get_counts()["1"] > 800 and min(pair["00"], pair["11"]) > 350


def test_conditions_and_loops_keep_their_meaning():
    first, rest = ClassicalRegister(2, "first"), ClassicalRegister(4, "rest")
    circuit = QuantumCircuit(QuantumRegister(6), first, rest)
    circuit.h([0, 1])
    circuit.measure([0, 1], first)
    with circuit.if_test((first, 2)) as otherwise:
        circuit.x(2)
    with otherwise:
        circuit.x(3)
    with circuit.if_test(expr.logic_not(first[0])):
        circuit.cx(3, 4)
    with circuit.for_loop([1, 3]) as turn:
        circuit.rx(turn * np.pi / 4, 5)
    circuit.measure([2, 3, 4, 5], rest)
    backend = AerSimulator()
    counts = backend.run(transpile(circuit, backend), seed_simulator=1).result().get_counts()
    assert set(counts) == {"1110 00", "1010 01", "1001 10", "1010 11"}


def test_failed_couplers_are_avoided():
    backend = fake_provider.FakeSherbrooke()
    failed = {pair for pair, figures in backend.target["ecr"].items() if figures.error == 1}
    circuit = library.real_amplitudes(100, reps=1)
    compiled = transpile(circuit, backend, optimization_level=1)
    used = {tuple(compiled.find_bit(qubit).index for qubit in step.qubits) for step in compiled.data}
    assert failed and not failed & used


def test_a_list_gives_a_list_and_a_basis_needs_no_backend():
    circuits = [holding(library.CCXGate()), holding(library.iSwapGate())]
    circuits[0].metadata = {"k": 1}
    results = transpile(circuits, basis_gates=["u", "cx"], initial_layout=None)
    assert [(it.name, it.metadata) for it in results] == [(it.name, it.metadata) for it in circuits]
    assert all(Operator.from_circuit(it).equiv(Operator(source)) for it, source in zip(results, circuits, strict=True))


@pytest.mark.parametrize(
    ("circuit", "options", "message"),
    [
        (holding(library.XGate()), {"backend": "ibm_fez"}, "BackendV2"),
        (holding(library.CCXGate()), {"backend": line(2)}, "3 qubits"),
        (holding(Gate("mystery", 1, [])), {"backend": line(2)}, "mystery"),
        (holding(qiskit.circuit.Delay(10)), {"backend": line(2)}, "delay"),
        (holding(qiskit.circuit.Reset()), {"backend": line(2)}, "reset"),
        (holding(library.RXGate(float("nan"))), {"backend": line(2)}, "^(?!line).*finite.*$"),
        (holding(library.RVGate(Parameter("v"), 0, 1)), {"backend": line(2)}, "unbound"),
        (holding(library.XGate()), {"basis_gates": ["u", "cx"], "coupling_map": [0, 1]}, "pairs"),
        ("x q;", {"backend": line(2)}, "QuantumCircuit"),
    ],
)
def test_what_cannot_be_compiled_is_refused(circuit, options, message):
    with pytest.raises(qrun.InputError, match=message):
        transpile(circuit, **options)
