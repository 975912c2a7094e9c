"""An own ansatz, a callback, the final shots, and the objects of Qiskit's own tutorials."""

import csv

import networkx as nx
import numpy as np
import pytest
import rustworkx as rx
from docplex.mp.model import Model
from qiskit import QuantumCircuit
from qiskit.circuit.library import qaoa_ansatz, real_amplitudes
from qiskit.quantum_info import SparsePauliOp, Statevector
from qiskit_ibm_runtime.fake_provider import FakeManilaV2

import qrun

EDGES = [(0, 1, 1.0), (1, 2, 2.0), (2, 3, 0.5), (3, 0, 1.0), (0, 2, 3.0)]
COUPLINGS = SparsePauliOp.from_sparse_list([("ZZ", [u, v], weight / 2) for u, v, weight in EDGES], 4)


def graph() -> rx.PyGraph:
    made = rx.PyGraph()
    made.extend_from_weighted_edge_list(EDGES)
    return made


@pytest.mark.parametrize("ansatz", [qaoa_ansatz(COUPLINGS, reps=2), real_amplitudes(4, reps=2)])
def test_the_trained_angles_give_the_expectation_in_qiskit(ansatz: QuantumCircuit) -> None:
    found = qrun.solve(graph(), "maxcut", ansatz=ansatz, seed=1)
    energy = Statevector(ansatz.assign_parameters(found.angles)).expectation_value(COUPLINGS).real
    assert found.expectation == pytest.approx(7.5 / 2 - energy, abs=1e-4)
    assert found.expectation > 5 and found.algorithm == "custom"
    predicted = qrun.predict(graph(), "maxcut", ansatz=ansatz, angles=found.angles)
    assert predicted.expectation == pytest.approx(found.expectation, abs=1e-4)


@pytest.mark.parametrize(
    ("ansatz", "message"), [(real_amplitudes(3), "3 qubits"), (QuantumCircuit(4), "no parameters")]
)
def test_an_unfit_ansatz_is_refused(ansatz: QuantumCircuit, message: str) -> None:
    with pytest.raises(qrun.InputError, match=message):
        qrun.solve(graph(), "maxcut", ansatz=ansatz)


def test_a_callback_sees_every_evaluation_and_can_end_the_run() -> None:
    seen: list[qrun.Evaluation] = []
    found = qrun.solve(graph(), "maxcut", layers=2, seed=1, callback=seen.append)
    assert [it.number for it in seen] == list(range(1, found.details["evaluations"] + 1))
    assert max(it.value for it in seen) == pytest.approx(found.expectation, abs=1e-4)
    with pytest.raises(ZeroDivisionError):
        qrun.solve(graph(), "maxcut", callback=lambda _: 1 / 0)


def test_the_saved_shots_give_the_answer_share() -> None:
    found = qrun.solve(nx.petersen_graph(), "mis", algorithm="qaoa", seed=1, save_shots="shots.csv")
    with open("shots.csv", encoding="utf-8") as file:
        feasible = [row for row in csv.DictReader(file) if row["feasible"] == "true"]
    counts, values = (np.array([float(row[name]) for row in feasible]) for name in ("count", "value"))
    assert found.answer_share == counts[values == found.value].sum() / 1024
    assert found.feasible_expectation == pytest.approx(np.average(values, weights=counts))


def test_a_rustworkx_graph_keeps_its_indices_and_weights() -> None:
    holed = rx.PyGraph()
    holed.add_nodes_from([1, 9, 5, 1])
    holed.add_edges_from([(0, 2, {"weight": 4}), (2, 3, None), (0, 1, 7)])
    holed.remove_node(1)
    assert qrun.solve(holed, "maxcut", algorithm="exact").value == 5
    assert qrun.solve(holed, "mwis", algorithm="exact").solution == {0: 0, 2: 1, 3: 0}


def test_a_docplex_model_is_answered_by_its_names() -> None:
    model = Model()
    a, b, c = model.binary_var_list(3, name="x")
    count = model.integer_var(-1, 3, "count")
    model.maximize(3 * a + 4 * b + 2 * c - count * count + 3.5 * count - a * count + 1)
    model.add_constraint(2 * a + 3 * b + 1 <= 6 - c - count)
    model.add_constraint(b + c == 1)
    model.add_range(2, a + c + 1, 3)
    found = qrun.solve(model, algorithm="exact")
    assert (found.value, found.solution) == (8, {"x_0": 1, "x_1": 1, "x_2": 0, "count": 0})
    model.add_indicator(a, b + c <= 1)
    with pytest.raises(qrun.InputError, match="only linear"):
        qrun.solve(model)


def test_a_fake_backend_is_simulated_with_its_noise() -> None:
    backend = FakeManilaV2()
    predicted = qrun.predict(graph(), "maxcut", backend)
    assert predicted.blind_expectation < predicted.expectation < predicted.ideal_expectation
    assert qrun.solve(graph(), "maxcut", backend, train="ideal", seed=1).device == predicted.device == backend.name
