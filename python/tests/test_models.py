"""Constrained models, polynomials, weighted sets and clauses, against dimod, Qiskit and brute force."""

import itertools

import dimod
import networkx as nx
import numpy as np
import pytest
from qiskit.circuit import Parameter
from qiskit.quantum_info import SparsePauliOp, Statevector

import qrun


def knapsack():
    model = dimod.ConstrainedQuadraticModel()
    a, b, c = dimod.Binaries([("item", 0), ("item", 1), "c"])
    count = dimod.Integer("count", lower_bound=-1, upper_bound=3)
    model.set_objective(-3 * a - 4 * b - 2 * c + count * count - 3.5 * count + a * count + 1)
    model.add_constraint(2 * a + 3 * b + c + count + 1 <= 6, label="room")
    model.add_constraint(a + c >= 1)
    model.add_constraint(b + c == 1)
    return model


@pytest.mark.parametrize("algorithm", ["exact", "tabu", "qaoa"])
def test_a_constrained_model_is_answered_in_its_own_variables(algorithm):
    model = knapsack()
    best = dimod.ExactCQMSolver().sample_cqm(model).filter(lambda row: row.is_feasible).first.energy
    found = qrun.solve(model, algorithm=algorithm, seed=1)
    assert found.feasible and model.check_feasible(found.solution) and set(found.solution) == set(model.variables)
    assert found.value == model.objective.energy(found.solution) == best
    assert "Not zero" in found._repr_html_()


def test_a_models_file_and_its_sense_are_read(tmp_path):
    model = knapsack()
    model.relabel_variables({("item", 0): "a", ("item", 1): "b"})
    worst = max(dimod.ExactCQMSolver().sample_cqm(model).filter(lambda row: row.is_feasible).record.energy)
    assert qrun.solve(model, sense="maximize", algorithm="exact").value == worst
    (tmp_path / "model.lp").write_text(dimod.lp.dumps(model))
    from_file = qrun.solve("model.lp", "lp", inequalities="unbalanced", algorithm="exact")
    assert from_file.value == qrun.solve(model, algorithm="exact").value


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_a_polynomial_has_dimods_energy(vartype):
    terms = {(): 0.5, ("a",): -1, ("a", "b", "c"): 2.5, ("b", 3): -1.5, ("a", "b", "c", 3): -0.7, ("c", 3): 1}
    polynomial = dimod.BinaryPolynomial(terms, vartype)
    best = dimod.ExactPolySolver().sample_poly(polynomial).first.energy
    for found in (qrun.solve(polynomial, seed=1), qrun.solve(terms, "hubo", vartype=vartype, algorithm="exact")):
        assert found.value == pytest.approx(best) == polynomial.energy(found.solution)


def test_a_diagonal_operator_gives_each_qubits_eigenvalue():
    operator = SparsePauliOp(["IIII", "IIIZ", "IZZZ", "IZIZ", "IZII"], [0.25, 1, -2, 0.5, -0.3])
    found = qrun.solve(operator, algorithm="exact")
    state = Statevector.from_label("".join("0" if found.solution[k] == 1 else "1" for k in reversed(range(4))))
    assert found.value == pytest.approx(operator.to_matrix().diagonal().real.min())
    assert found.value == pytest.approx(state.expectation_value(operator))


def test_a_weighted_set_is_the_heaviest():
    graph = nx.cycle_graph("abcdef")
    nx.set_node_attributes(graph, dict(zip("abcdef", [5, 1, 1, 4.5, 1, 2], strict=True)), "worth")
    found = qrun.solve(graph, "mwis", weight="worth", algorithm="exact")
    assert (found.value, found.chosen) == (9.5, ["a", "d"])


def test_clauses_leave_the_least_weight_unsatisfied():
    clauses, weights = [[1, 2], [-1, -2], [-1], [-2, 7], [-7], [1, -7]], [None, None, 3, 2, 1.5, 0.25]

    def cost(values):
        broken = (w for it, w in zip(clauses, weights, strict=True) if not any(values[abs(k)] == (k > 0) for k in it))
        return sum(np.inf if weight is None else weight for weight in broken)

    best = min(cost(dict(zip([1, 2, 7], bits, strict=True))) for bits in itertools.product([0, 1], repeat=3))
    found = qrun.solve(clauses, "maxsat", weights=weights, algorithm="exact")
    assert found.value == cost(found.solution) == best


def constrained(constraint, **options):
    model = dimod.ConstrainedQuadraticModel()
    model.add_constraint(constraint, label="rule", **options)
    return model


X, Y = dimod.Binaries("xy")


@pytest.mark.parametrize(
    ("source", "problem", "options", "message"),
    [
        (dimod.Integer("endless") * -1, None, {}, "endless"),
        (constrained(2 * dimod.Real("flow", upper_bound=2) + X == 1), None, {}, "flow"),
        (constrained(dimod.Spin("s") <= 0), None, {}, "spin_to_binary"),
        (constrained(X * Y <= 0), None, {}, "'rule' is quadratic"),
        (constrained(X + Y <= 1, weight=2), None, {}, "'rule' is soft"),
        (SparsePauliOp(["XZ"]), None, {}, "diagonal"),
        (SparsePauliOp(["ZZ"], [1j]), None, {}, "real"),
        (SparsePauliOp(["ZZ"], np.array([Parameter("a")])), None, {}, "real"),
        ({"ab": 1}, "hubo", {}, "tuples"),
        ([[1, 0]], "maxsat", {}, "no number is 0"),
        ([[1], [2]], "maxsat", {"weights": [1]}, "each of the 2"),
        ([[0, 1], [1, 0]], "mwis", {}, "networkx"),
        ([[0, 1], [1, 0]], "lp", {}, "ConstrainedQuadraticModel"),
        (nx.path_graph(3), "hubo", {}, "cannot be a hubo"),
    ],
)
def test_bad_input_says_what_is_wrong(source, problem, options, message):
    with pytest.raises(qrun.InputError, match=message):
        qrun.solve(source, problem, **options)


def test_a_qubo_can_be_dimods_dictionary():
    pairs = {("a", "a"): -1, ("a", 2): 3, (2, "a"): -2.5, (2, 2): -1, ((0, 1), 2): 4, ((0, 1), (0, 1)): -0.25}
    best = dimod.ExactSolver().sample_qubo(pairs).first
    found = qrun.solve(pairs, "qubo", algorithm="exact")
    assert (found.value, found.solution) == (best.energy, dict(best.sample))
    with pytest.raises(qrun.InputError, match="pairs of variables"):
        qrun.solve({("a",): 1}, "qubo")


def test_nae3sat_clauses_are_not_taken_for_a_matrix():
    with pytest.raises(qrun.InputError, match="DIMACS"):
        qrun.solve([[1, 2, 3], [1, -2, 3], [1, 2, -3]], "nae3sat")


def test_a_repeated_index_needs_a_vartype():
    terms = {(0, 0): -1, (1,): -1, (0, 1): 5}
    with pytest.raises(qrun.InputError, match="vartype"):
        qrun.solve(terms, "hubo", algorithm="exact")
    assert qrun.solve(terms, "hubo", algorithm="exact", vartype="binary").value == -1


def test_a_weight_under_another_name_is_not_passed_over():
    graph = nx.Graph([(1, 2, {"cost": 5}), (2, 3, {"cost": 7})])
    with pytest.raises(qrun.InputError, match="weight='cost'"):
        qrun.solve(graph, "maxcut", algorithm="exact")
    assert [qrun.solve(graph, "maxcut", algorithm="exact", weight=it).value for it in ("cost", None)] == [12, 2]


def test_a_clause_keeps_every_digit_of_its_weight():
    for first in (True, False):
        weights = [2**60 + first, 2**60 + (not first), None]
        result = qrun.solve([[1], [2], [-1, -2]], "maxsat", algorithm="exact", weights=weights)
        assert result.solution == {1: first, 2: not first}
