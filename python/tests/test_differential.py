"""`qrun.qiskit.transpile` beside Qiskit's own, on seeded circuits: whatever Qiskit's result keeps, ours keeps too."""

import inspect

import numpy as np
import pytest
import qiskit
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import AnnotatedOperation, InverseModifier, Parameter, library
from qiskit.circuit.random import random_circuit
from qiskit.quantum_info import Operator, Statevector, partial_trace, state_fidelity
from qiskit.transpiler import CouplingMap
from qiskit_ibm_runtime import fake_provider

from qrun.qiskit import generate_preset_pass_manager, transpile

BASIS = ["rz", "sx", "x", "cz"]
LINE = {"basis_gates": BASIS, "coupling_map": CouplingMap.from_line(5)}
BOTH = (transpile, qiskit.transpile)


def two_qubit_gates(circuit):
    return sum(len(it.qubits) == 2 and not it.is_directive() for it in circuit.data)


def chain(seed):
    """Gates between neighbours on a line, so that no compiler has to route."""
    rng, circuit = np.random.default_rng(seed), QuantumCircuit(5)
    for a in rng.integers(4, size=10).tolist():
        circuit.u(*rng.uniform(-3, 3, 3), a)
        gates = [library.CXGate(), library.CZGate(), library.RZZGate(rng.uniform(0.1, 1)), library.SwapGate()]
        circuit.append(gates[rng.integers(len(gates))], [a, a + 1])
    return circuit


def folded(circuit, how, seed):
    """Noise scaled as Mitiq scales it: U U† U for the whole circuit, or G G† G for every gate or for some."""
    if how == "global":
        return circuit.compose(circuit.inverse()).compose(circuit)
    rng, result = np.random.default_rng(seed), circuit.copy_empty_like()
    for it in circuit.data:
        folds = how == "all" or rng.random() < 0.5
        for gate in [it.operation, *([it.operation.inverse(), it.operation] if folds else [])]:
            result.append(gate, it.qubits)
    return result


@pytest.mark.parametrize("how", ["global", "all", "some"])
@pytest.mark.parametrize("seed", range(4))
def test_level_0_runs_every_gate_of_a_folded_circuit(how, seed):
    circuit = folded(chain(seed), how, seed)
    assert Operator.from_circuit(transpile(circuit, optimization_level=0, **LINE)).equiv(Operator(circuit))
    circuit.measure_all()
    ours, theirs = (it(circuit, optimization_level=0, **LINE) for it in BOTH)
    assert two_qubit_gates(ours) == two_qubit_gates(theirs) >= 10
    assert ours.layout.final_index_layout() == theirs.layout.final_index_layout()
    assert ours.count_ops()["barrier"] == 1


@pytest.mark.parametrize("name", ["FakeManilaV2", "FakeSherbrooke", "FakeTorino"])
def test_level_0_leaves_a_native_circuit_as_it_is(name):
    backend = getattr(fake_provider, name)()
    circuit = QuantumCircuit(3)
    circuit.h(0)
    circuit.cx(0, 1)
    circuit.x([2, 2])
    circuit.cx(1, 2)
    circuit.cx(1, 2)
    native = qiskit.transpile(circuit, backend, optimization_level=0, initial_layout=[2, 3, 4])
    counts = [it.count_ops() for it in (native, transpile(native, backend, optimization_level=0))]
    for ops in counts:
        del ops["rz"]
    assert counts[0] == counts[1]


@pytest.mark.parametrize("level", range(4))
@pytest.mark.parametrize("seed", range(5))
def test_every_level_keeps_the_state_of_every_qubit(level, seed):
    circuit = random_circuit(4, 4, max_operands=3, seed=10 * level + seed)
    circuit.rzz(0.4, 0, 3)
    circuit.rz(0.9, 0)
    expected = Statevector(circuit)
    circuit.measure_all() if seed % 2 else circuit.add_register(ClassicalRegister(1))
    circuit.measure(0, 0)
    compiled = transpile(circuit, optimization_level=level, **LINE)
    ends = compiled.layout.final_index_layout(filter_ancillas=False)
    found = Statevector(compiled.remove_final_measurements(inplace=False))
    order = library.PermutationGate(ends)
    assert state_fidelity(partial_trace(found.evolve(order), [4]), expected) == pytest.approx(1)


def test_outcomes_alone_are_kept_only_on_request():
    circuit = QuantumCircuit(2)
    circuit.h([0, 1])
    circuit.rzz(0.4, 0, 1)
    circuit.measure_all()
    assert two_qubit_gates(transpile(circuit, **LINE)) > 0
    assert two_qubit_gates(transpile(circuit, preserve="outcomes", **LINE)) == 0


@pytest.mark.parametrize("level", range(4))
def test_gates_between_barriers_stay_although_nothing_measures_them(level):
    circuit = QuantumCircuit(3, 1)
    circuit.barrier()
    circuit.cx(0, 1)
    circuit.barrier()
    circuit.measure(2, 0)
    for preserve in ("auto", "outcomes"):
        assert two_qubit_gates(transpile(circuit, optimization_level=level, preserve=preserve, **LINE)) == 1


def block(seed):
    """Has phases everywhere: its own, a definition's, an inverted definition's, and some that follow a parameter."""
    a, b = Parameter("a"), Parameter("b")
    inner = QuantumCircuit(2, global_phase=0.3 + a / 5)
    inner.cp(a * b, 0, 1)
    circuit = QuantumCircuit(QuantumRegister(3, "data"), QuantumRegister(1, "flag"), global_phase=1.1)
    circuit.compose(random_circuit(4, 3, max_operands=3, seed=seed), inplace=True)
    circuit.append(inner.to_gate(), [0, 3])
    circuit.append(AnnotatedOperation(inner.to_gate(), InverseModifier()), [1, 2])
    circuit.u(a, b, 0.2, 1)
    circuit.mcp(b, [0, 1, 2], 3)
    circuit.swap(0, 2)
    return circuit


@pytest.mark.parametrize("basis", [BASIS, ["u", "cx"], ["p", "sx", "ecr"]], ids="-".join)
@pytest.mark.parametrize("level", range(4))
def test_without_a_map_the_registers_and_the_global_phase_are_kept(level, basis):
    circuit, ran = block(level), []
    compiled = transpile(
        circuit, basis_gates=basis, optimization_level=level, callback=lambda pass_, **_: ran.append(pass_.name())
    )
    assert compiled.qregs == circuit.qregs and set(compiled.count_ops()) <= set(basis)
    assert (compiled.layout is None) == (level < 2) == ("QrunCompile" not in ran)
    for values in ([0.7, -2.9], [8.1, 0.4]):
        assert Operator.from_circuit(compiled.assign_parameters(values)) == Operator(circuit.assign_parameters(values))


def test_the_global_phase_is_kept_at_any_width():
    circuit = QuantumCircuit(40)
    circuit.t(range(40))
    circuit.cx(range(39), range(1, 40))
    compiled = transpile(circuit, basis_gates=["rz", "sx", "cx"])
    turns = sum(float(it.params[0]) for it in compiled.data if it.name == "rz")
    # The gates leave |0…0⟩ as it is, but for the phase of each `rz`.
    assert set(compiled.count_ops()) == {"rz", "cx"} and compiled.layout is None
    assert np.exp(1j * (compiled.global_phase - turns / 2)) == pytest.approx(1)


@pytest.mark.parametrize("level", range(4))
@pytest.mark.parametrize("options", [{"basis_gates": ["u", "cx", "ccx"]}, {"coupling_map": CouplingMap.from_line(3)}])
def test_gates_that_were_asked_for_are_not_replaced(options, level):
    circuit = QuantumCircuit(3)
    circuit.h(0)
    circuit.ccx(0, 1, 2) if "basis_gates" in options else circuit.cry(0.3, 0, 1)
    ours, theirs = (it(circuit, optimization_level=level, **options) for it in BOTH)
    assert ours.count_ops() == theirs.count_ops()


def test_level_0_keeps_identities_and_steps_off_failed_qubits():
    circuit = QuantumCircuit(2)
    circuit.id([0, 0])
    assert transpile(circuit, fake_provider.FakeManilaV2(), optimization_level=0).count_ops() == {"id": 2}
    target = fake_provider.FakeManilaV2().target
    target["sx"][0,].error = 1
    circuit = QuantumCircuit(2)
    circuit.ch(0, 1)
    assert 0 not in transpile(circuit, target, optimization_level=0).layout.initial_index_layout(filter_ancillas=True)


def test_the_arguments_are_qiskits_and_so_are_its_settings(monkeypatch, tmp_path):
    theirs = list(inspect.signature(qiskit.transpile).parameters)
    assert list(inspect.signature(transpile).parameters)[: len(theirs)] == theirs

    def used(**arguments):
        settings = generate_preset_pass_manager(**LINE, **arguments).layout.to_flow_controller().tasks[0].settings
        return settings.optimization_level, settings.seed

    (tmp_path / "settings").write_text("[default]\ntranspile_optimization_level = 1\ntranspiler_seed = 7\n")
    monkeypatch.setenv("QISKIT_SETTINGS", str(tmp_path / "settings"))
    assert used() == (1, 7)
    monkeypatch.setenv("QISKIT_TRANSPILER_SEED", "8")
    assert used() == (1, 8) and used(optimization_level=3, seed_transpiler=9) == (3, 9)


def test_methods_reach_qiskit_when_there_is_no_target():
    with pytest.raises(qiskit.transpiler.TranspilerError, match="no-such-plugin"):
        transpile(QuantumCircuit(1), init_method="no-such-plugin")
