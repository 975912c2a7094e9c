"""`qrun.qiskit.generate_preset_pass_manager` and the plugins, used as IBM's guides use Qiskit's."""

import inspect
import itertools
import pickle
import subprocess
import sys
import threading

import numpy as np
import pytest
import qiskit
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Parameter, library
from qiskit.circuit.classical import expr
from qiskit.circuit.random import random_circuit
from qiskit.primitives import StatevectorEstimator
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, SparsePauliOp, Statevector, process_fidelity
from qiskit.transpiler import CouplingMap, Layout, PassManager, StagedPassManager, TranspilerError, passes
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import EstimatorV2 as AerEstimator
from qiskit_ibm_runtime import fake_provider
from qiskit_ibm_runtime.utils.utils import is_isa_circuit

import qrun
from qrun import _native
from qrun.qiskit import generate_preset_pass_manager, transpile

NAIROBI = fake_provider.FakeNairobiV2()
STAGES = ["init", "layout", "routing", "optimization"]
OBSERVABLE = SparsePauliOp(["ZIXI", "IYIZ", "IIIX", "XXZY"], [1, 0.5, -2, 0.7])


def tangled(seed=0):
    """Needs routing, and has a swap that Qiskit's init stage turns into a permutation."""
    circuit = random_circuit(4, 4, max_operands=3, seed=seed)
    circuit.swap(0, 3)
    circuit.swap(1, 3)
    for a, b in itertools.combinations(range(4), 2):
        circuit.cry(0.3 + a + b, a, b)
    return circuit


def assert_same_means(source, compiled, backend):
    assert is_isa_circuit(compiled, backend.target) == ""
    pubs = [(source, OBSERVABLE), (compiled, OBSERVABLE.apply_layout(compiled.layout))]
    expected, found = StatevectorEstimator().run(pubs).result()
    assert found.data.evs == pytest.approx(expected.data.evs)


def two_qubit_gates(circuit):
    return sum(len(it.qubits) == 2 and not it.is_directive() for it in circuit.data)


def test_the_signature_begins_with_qiskits():
    theirs = [name for name in inspect.signature(qiskit.generate_preset_pass_manager).parameters if name[0] != "_"]
    assert list(inspect.signature(generate_preset_pass_manager).parameters)[: len(theirs)] == theirs


@pytest.mark.parametrize("level", range(4))
def test_an_observable_follows_the_layout(level):
    manager = generate_preset_pass_manager(optimization_level=level, backend=NAIROBI)
    assert isinstance(manager, StagedPassManager)
    assert_same_means(tangled(level), manager.run(tangled(level)), NAIROBI)


@pytest.mark.parametrize("named", [*([stage] for stage in STAGES), STAGES[:2], STAGES[1:], STAGES], ids="+".join)
def test_qiskits_own_function_takes_qrun_in_any_stage(named):
    methods = {f"{stage}_method": "qrun" for stage in named}
    manager = qiskit.generate_preset_pass_manager(backend=NAIROBI, seed_transpiler=1, **methods)
    manager.pre_init = PassManager([passes.ElidePermutations()])
    ran = []
    compiled = manager.run(tangled(), callback=lambda pass_, **_: ran.append(pass_.name()))
    assert_same_means(tangled(), compiled, NAIROBI)
    assert any(name.startswith("Qrun") for name in ran)


def test_the_plugins_keep_controlled_gates_whole_and_cross_to_other_processes():
    circuit = QuantumCircuit(5)
    circuit.h(range(4))
    circuit.append(library.RXGate(0.7).control(4, annotated=True), range(5))
    circuit.measure_all()
    manager = qiskit.generate_preset_pass_manager(backend=NAIROBI, init_method="qrun", layout_method="qrun")
    ours = pickle.loads(pickle.dumps(manager.layout)).run(circuit)
    assert two_qubit_gates(manager.run(circuit)) <= two_qubit_gates(ours)
    assert two_qubit_gates(ours) < 0.75 * two_qubit_gates(qiskit.transpile(circuit, NAIROBI, seed_transpiler=1))


def test_the_plugins_need_no_coupling_map():
    methods = {f"{stage}_method": "qrun" for stage in STAGES}
    compiled = qiskit.transpile(tangled(), basis_gates=["u", "cz"], **methods)
    assert Operator.from_circuit(compiled).equiv(Operator(tangled()))


def test_an_initial_layout_may_take_any_form():
    circuit, sites = tangled(), [6, 0, 3, 2]
    by_qubit = dict(zip(circuit.qubits, sites, strict=True))
    by_site = [next((qubit for qubit, at in by_qubit.items() if at == site), None) for site in range(7)]
    for given in (sites, np.array(sites), by_qubit, Layout(by_qubit), by_site):
        compiled = generate_preset_pass_manager(1, NAIROBI, initial_layout=given).run(circuit)
        assert compiled.layout.initial_index_layout(filter_ancillas=True) == sites
    assert_same_means(circuit, compiled, NAIROBI)
    named = qiskit.transpile(circuit, NAIROBI, initial_layout=sites, init_method="qrun", layout_method="qrun")
    assert named.layout.initial_index_layout(filter_ancillas=True) == sites


def test_a_trivial_layout_without_routing_leaves_gates_where_they_are():
    manager = generate_preset_pass_manager(backend=NAIROBI, layout_method="trivial", routing_method="none")
    circuit = QuantumCircuit(4)
    circuit.h(1)
    circuit.cx(1, 3)
    assert manager.run(circuit).layout.final_index_layout() == [0, 1, 2, 3]
    circuit.cx(0, 2)
    with pytest.raises(TranspilerError, match=r"\[0, 2\]"):
        manager.run(circuit)


def test_without_spare_qubits_the_operator_is_kept_on_the_whole_chip():
    padded = QuantumCircuit(7).compose(tangled(), range(4))
    for options in ({"spare_qubits": False}, {"qubits_initially_zero": False}):
        compiled = generate_preset_pass_manager(NAIROBI, **options).run(tangled())
        assert Operator.from_circuit(compiled).equiv(Operator(padded))


def test_a_user_can_add_and_replace_stages():
    manager = generate_preset_pass_manager(backend=NAIROBI)
    manager.pre_init = PassManager([passes.ElidePermutations()])
    manager.optimization += PassManager([passes.Depth()])
    assert_same_means(tangled(), compiled := manager.run(tangled()), NAIROBI)
    assert manager.property_set["depth"] == compiled.depth()
    manager.layout = qiskit.generate_preset_pass_manager(0, NAIROBI, initial_layout=[5, 4, 1, 0]).layout
    assert_same_means(tangled(), compiled := manager.run(tangled()), NAIROBI)
    assert compiled.layout.initial_index_layout(filter_ancillas=True) == [5, 4, 1, 0]


def test_delays_are_kept_and_scheduled_and_can_be_decoupled():
    circuit = QuantumCircuit(3)
    circuit.x(0)
    circuit.delay(1600, 0)
    circuit.x(0)
    circuit.delay(3.2, 1, "us")
    circuit.h(2)
    circuit.cx(2, 1)
    circuit.measure_all()
    plain = transpile(circuit, NAIROBI)
    delays = sorted(it.operation.duration for it in plain.data if it.name == "delay")
    assert delays == [1600, round(3.2e-6 / NAIROBI.dt)] and plain.count_ops()["x"] >= 2

    manager = generate_preset_pass_manager(backend=NAIROBI, scheduling_method="alap")
    scheduled = manager.run(circuit)
    assert len(scheduled.op_start_times) == len(scheduled.data) > len(plain.data)
    pulses = [library.XGate(), library.XGate()]
    decoupling = passes.PadDynamicalDecoupling(target=NAIROBI.target, dd_sequence=pulses)
    manager.scheduling = PassManager([passes.ALAPScheduleAnalysis(target=NAIROBI.target), decoupling])
    assert manager.run(circuit).count_ops()["x"] > plain.count_ops()["x"]


def test_a_fractional_target_takes_one_gate_for_each_zz_at_any_angle():
    backend = fake_provider.FakeFractionalBackend()
    gamma, beta = Parameter("gamma"), Parameter("beta")
    circuit = QuantumCircuit(4)
    circuit.h(range(4))
    for a, weight in enumerate([1, -2.5, 0.3]):
        circuit.rzz(weight * gamma + a, a, a + 1)
    circuit.rx(beta, range(4))
    symbolic = transpile(circuit, backend)
    assert symbolic.count_ops()["rzz"] == two_qubit_gates(symbolic) == 3
    for values in ([0.4, 0.0], [-1.0, 2.2], [2.0, -7.5], [0.1, np.pi / 2], [0.1, np.pi]):
        bound = circuit.assign_parameters(values)
        assert_same_means(bound, symbolic.assign_parameters(values), backend)
        assert_same_means(bound, transpile(bound, backend), backend)


def test_a_chip_that_mixes_entanglers_uses_them_all():
    backend = fake_provider.FakeCairoV2()
    circuit = library.real_amplitudes(20, reps=1)
    compiled = transpile(circuit, backend, optimization_level=1)
    assert is_isa_circuit(compiled, backend.target) == "" and {"cx", "ecr"} <= set(compiled.count_ops())
    circuit = tangled()
    compiled = transpile(circuit, backend, initial_layout=[2, 3, 5, 8])
    assert {"cx", "ecr"} <= set(compiled.count_ops())
    assert is_isa_circuit(compiled, backend.target) == ""
    found = AerEstimator().run([(compiled, OBSERVABLE.apply_layout(compiled.layout))]).result()[0].data.evs
    assert found == pytest.approx(Statevector(circuit).expectation_value(OBSERVABLE).real)


def test_approximation_trades_fidelity_for_gates():
    circuit = qiskit.synthesis.synth_qft_full(7)
    exact, rough = (transpile(circuit, NAIROBI, approximation_degree=degree) for degree in (1.0, 0.995))
    assert two_qubit_gates(rough) < 0.85 * two_qubit_gates(exact)
    assert 0.9 < process_fidelity(Operator.from_circuit(rough), Operator(circuit)) < 1 - 1e-6
    assert is_isa_circuit(transpile(circuit, NAIROBI, approximation_degree=None), NAIROBI.target) == ""


def test_a_list_compiles_side_by_side_to_the_same_circuits(monkeypatch):
    circuits = [tangled(seed) for seed in range(4)]
    manager = generate_preset_pass_manager(1, NAIROBI)
    alone = [manager.run(circuit) for circuit in circuits]
    meeting, compile_for_target = threading.Barrier(2, timeout=60), _native.compile_for_target

    def meet(*arguments):
        meeting.wait()
        return compile_for_target(*arguments)

    monkeypatch.setattr(_native, "compile_for_target", meet)
    together = manager.run(circuits, num_processes=2)
    assert together == alone and [it.layout for it in together] == [it.layout for it in alone]


def test_the_qaoa_tutorial_estimates_a_measured_circuit():
    cost = SparsePauliOp.from_sparse_list(
        [("ZZ", pair, 1) for pair in [(0, 1), (0, 2), (0, 4), (1, 2), (2, 3), (3, 4)]], 5
    )
    circuit = library.qaoa_ansatz(cost, reps=2)
    values = [0.3, 0.9, 0.5, 0.2]
    expected = Statevector(circuit.assign_parameters(values)).expectation_value(cost).real
    circuit.measure_all()
    compiled = generate_preset_pass_manager(optimization_level=3, backend=NAIROBI).run(circuit)
    state = Statevector(compiled.assign_parameters(values).remove_final_measurements(inplace=False))
    for term in cost:
        source = Statevector(circuit.assign_parameters(values).remove_final_measurements(inplace=False))
        assert state.expectation_value(term.apply_layout(compiled.layout)) == pytest.approx(
            source.expectation_value(term)
        )
    assert state.expectation_value(cost.apply_layout(compiled.layout)) == pytest.approx(expected)


def test_on_a_simulator_every_qubit_starts_on_its_own_number():
    compiled = generate_preset_pass_manager(backend=AerSimulator()).run(tangled())
    assert compiled.layout.initial_index_layout() == [0, 1, 2, 3]


CONDITIONS = [
    (lambda c: expr.bit_xor(c[0], c[2]), lambda v: (v ^ v >> 2) & 1),
    (lambda c: expr.less(c, 5), lambda v: v < 5),
    (lambda c: expr.greater_equal(expr.shift_right(c, 1), 2), lambda v: v >> 1 >= 2),
    (lambda c: expr.equal(expr.bit_and(c, 5), 4), lambda v: v & 5 == 4),
    (lambda c: expr.logic_or(expr.logic_not(c[1]), expr.greater(expr.bit_not(c), 4)), lambda v: not v & 2 or v < 3),
    (lambda c: expr.not_equal(c, 6), lambda v: v != 6),
]


@pytest.mark.parametrize(("condition", "holds"), CONDITIONS)
def test_conditions_and_switches_keep_their_meaning(condition, holds, caplog):
    tested, flags = ClassicalRegister(3), ClassicalRegister(3)
    circuit = QuantumCircuit(QuantumRegister(6), tested, flags)
    circuit.h(range(3))
    circuit.measure(range(3), tested)
    with circuit.if_test(condition(tested)):
        circuit.x(3)
    with circuit.switch(tested) as case:
        with case(1, 6):
            circuit.x(4)
        with case(case.DEFAULT):
            circuit.x(5)
    circuit.measure([3, 4, 5], flags)
    backend = AerSimulator()
    counts = backend.run(transpile(circuit, backend), shots=200, seed_simulator=1).result().get_counts()
    assert set(counts) == {f"{'01' if v in (1, 6) else '10'}{int(holds(v))} {v:03b}" for v in range(8)}
    assert "Qiskit compiles" not in caplog.text


def test_qiskit_compiles_what_qrun_cannot(caplog):
    backend = GenericBackendV2(5, coupling_map=CouplingMap.from_line(5), control_flow=True, noise_info=False)
    circuit = QuantumCircuit(3, 3)
    with circuit.while_loop((0, False)):
        circuit.h(0)
        circuit.measure(0, 0)
    circuit.cx(0, [1, 2])
    circuit.measure([1, 2], [1, 2])
    compiled = generate_preset_pass_manager(1, backend, initial_layout=[4, 0, 2]).run(circuit)
    assert "while_loop" in caplog.text and is_isa_circuit(compiled, backend.target) == ""
    assert compiled.layout.initial_index_layout(filter_ancillas=True) == [4, 0, 2]
    assert AerSimulator().run(compiled, shots=20).result().get_counts() == {"111": 20}
    assert Operator.from_circuit(generate_preset_pass_manager(1).run(tangled())).equiv(Operator(tangled()))


def test_one_of_qruns_devices_can_be_a_target():
    target = qrun.qiskit.target("sim-dongling")
    compiled = qiskit.transpile(tangled(), target=target, initial_layout=qrun.device("sim-dongling").qubits[:4])
    assert qrun.submit(compiled, "sim-dongling", no_compile=True, shots=10).shots == 10
    assert is_isa_circuit(transpile(tangled(), target), target) == ""


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"initial_layout": [0, 1]}, "layout"),
        ({"initial_layout": [0, 1, 1, 2]}, "layout"),
        ({"initial_layout": [0, 1, 2, 9]}, "9"),
        ({"initial_layout": [0, 1, 2, -1]}, "initial_layout"),
        ({"initial_layout": "abcd"}, "initial_layout"),
        ({"approximation_degree": 2}, "approximation_degree"),
        ({"optimization_level": 4}, "optimization_level"),
        ({"routing_method": "other"}, "routing_method"),
    ],
)
def test_bad_arguments_are_named(options, message):
    with pytest.raises(qrun.InputError, match=message):
        generate_preset_pass_manager(backend=NAIROBI, **options).run(tangled())


@pytest.mark.parametrize("basis", [["rx", "ry", "cz"], ["rx", "h", "cx"], ["u1", "u2", "cx"]])
def test_qiskit_compiles_for_rotations_that_qrun_does_not_write(basis, caplog):
    compiled = transpile(tangled(), basis_gates=basis)
    assert set(compiled.count_ops()) <= set(basis) and "Qiskit compiles" in caplog.text
    assert Operator.from_circuit(compiled).equiv(Operator(tangled()))


def test_an_initial_layout_holds_without_a_target():
    assert transpile(tangled(), initial_layout=[2, 0, 3, 1]).layout.initial_index_layout() == [2, 0, 3, 1]


def test_a_device_that_does_not_time_its_measurements_can_be_scheduled():
    circuit = tangled()
    circuit.measure_all()
    circuit.reset(0)
    circuit.measure(0, 0)
    scheduled = transpile(circuit, qrun.qiskit.target("sim-dongling"), scheduling_method="alap")
    assert len(scheduled.op_start_times) == len(scheduled.data)


def test_after_ctrl_c_a_script_exits_without_waiting_for_its_list():
    script = """
import signal, threading
from qiskit import QuantumCircuit
from qrun import _native
from qrun.qiskit import transpile

first = threading.Lock()

def never_end(*arguments):
    if first.acquire(blocking=False):
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
    threading.Event().wait()

signal.signal(signal.SIGINT, signal.default_int_handler)
_native.compile_for_target = never_end
transpile([QuantumCircuit(1)] * 2, basis_gates=["u", "cx"], num_processes=2)
"""
    ended = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, timeout=60)
    assert "KeyboardInterrupt" in ended.stderr
