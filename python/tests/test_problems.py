"""Each kind of problem object, against brute force or its own package."""

import itertools
import pickle

import dimod
import networkx as nx
import numpy as np
import pytest
import scipy.sparse

import qrun


def subsets(items):
    return (set(chosen) for size in range(len(items) + 1) for chosen in itertools.combinations(items, size))


def test_a_weighted_cut_is_keyed_by_the_graphs_own_nodes():
    graph = nx.grid_2d_graph(2, 3)
    graph.add_edge((0, 0), (1, 1))
    for (u, v), cost in zip(graph.edges, [2, -1, 0.5, 3, 1, 1, -2, 4], strict=True):
        graph[u][v]["cost"] = cost
    best = max(nx.cut_size(graph, side, weight="cost") for side in subsets(graph))
    found = qrun.solve(graph, "maxcut", weight="cost", layers=2, seed=1)
    assert list(found.solution) == list(graph)
    assert found.value == best == nx.cut_size(graph, found.chosen, weight="cost")
    assert qrun.solve(graph, "maxcut", algorithm="exact", weight=None).value == 7


def test_one_layer_on_the_petersen_graph_has_the_known_expectation():
    found = qrun.solve(nx.petersen_graph(), "maxcut", algorithm="QAOA", optimizer="L-BFGS-B", seed=0)
    assert found.expectation == pytest.approx(15 * (0.5 + 3**-1.5), abs=1e-4)


def test_a_prediction_on_a_wide_graph_has_the_known_expectation():
    # Without triangles, one layer cuts the same share of any graph of degree 3.
    found = qrun.predict(nx.circular_ladder_graph(60), "maxcut", layers=1)
    assert found.expectation == pytest.approx(180 * (0.5 + 3**-1.5), abs=1e-3) == found.ideal_expectation
    assert found.blind_expectation == 90 and found.method in found._repr_html_()


def test_a_prediction_at_the_best_depth_is_what_one_noisy_job_measures():
    graph = nx.path_graph(3)
    predicted = qrun.predict(graph, "maxcut", "sim-dongling", layers="auto", train="model")
    assert predicted.blind_expectation < predicted.expectation < predicted.ideal_expectation
    options = {"layers": predicted.layers, "angles": predicted.angles, "max_evals": 0, "shots": 4000}
    found = qrun.solve(graph, "maxcut", "sim-dongling", seed=0, **options)
    assert found.details["resources"]["jobs"] == 1
    assert found.expectation == pytest.approx(predicted.expectation, abs=5 * found.standard_error)


@pytest.mark.parametrize(
    "options", [{"algorithm": "rqaoa", "cutoff": 4}, {"algorithm": "ws-qaoa", "rounds": 3}, {"polish": True}]
)
def test_the_algorithms_for_wide_problems_cut_the_petersen_graph(options):
    graph = nx.relabel_nodes(nx.petersen_graph(), lambda node: (node, "v"))
    found = qrun.solve(graph, "maxcut", seed=1, **options)
    # None of them promises the optimum, but each must beat the mean of one layer.
    assert found.value == nx.cut_size(graph, found.chosen) > 15 * (0.5 + 3**-1.5)


def test_a_noisy_independent_set_is_independent():
    graph = nx.cycle_graph([1, "1", (2, 3), "ü", 5.5, frozenset()])
    found = qrun.solve(graph, "mis", device="sim-dongling", algorithm="qao-ansatz", seed=2)
    assert found.value == len(found.chosen) == 3
    assert graph.subgraph(found.chosen).number_of_edges() == 0


def test_options_name_nodes_as_the_graph_does():
    graph = nx.grid_2d_graph(2, 3)
    start = [(0, 1), (1, 0), (1, 2)]
    options = {"initial_set": start, "mixer_order": list(graph)[::-1], "angles": np.zeros(6), "max_evals": 0}
    assert qrun.solve(graph, "mis", algorithm="qao-ansatz", **options).chosen == start


def test_parallel_edges_add_up_and_loops_are_reported(caplog):
    graph = nx.MultiGraph([(0, 1), (0, 1), (1, 2), (2, 2)])
    assert qrun.solve(graph, "maxcut", algorithm="exact").value == 3
    assert "self-loops" in caplog.text


@pytest.mark.parametrize("form", [np.array, np.ndarray.tolist, scipy.sparse.csr_array])
@pytest.mark.parametrize(("sense", "pick"), [(None, min), ("maximize", max)])
def test_a_matrix_is_its_quadratic_form(form, sense, pick):
    q = np.random.default_rng(4).normal(size=(6, 6))
    best = pick(x @ q @ x for x in map(np.array, itertools.product([0, 1], repeat=6)))
    found = qrun.solve(form(q), "qubo", sense=sense, algorithm="exact")
    x = np.array([found.solution[row] for row in range(6)])
    assert found.value == pytest.approx(best) == x @ q @ x


def test_a_weight_that_no_edge_has_is_reported(caplog):
    assert qrun.solve(nx.path_graph(3), "maxcut", weight="cost", algorithm="exact").value == 2
    assert "'cost'" in caplog.text


def test_an_adjacency_matrix_may_be_symmetric_up_to_rounding():
    assert qrun.solve([[0, 0.3], [0.1 + 0.2, 0]], "maxcut", algorithm="exact").value == 0.3


def test_an_adjacency_matrix_counts_each_edge_once():
    assert qrun.solve(nx.to_numpy_array(nx.petersen_graph()), "maxcut", algorithm="exact").value == 12


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_a_dimod_model_has_dimods_energy(vartype):
    model = dimod.generators.gnp_random_bqm(list("abcdef"), 0.7, vartype, random_state=3)
    model.add_linear_from({name: -0.9 for name in "ace"})
    found = qrun.solve(model, layers=2, seed=1)
    assert found.value == pytest.approx(model.energy(found.solution))
    assert found.value == pytest.approx(dimod.ExactSolver().sample(model).first.energy)


def test_a_file_is_read_with_its_labels(tmp_path):
    (tmp_path / "star.csv").write_text("source,target\nhub,a\nhub,b\nhub,c\n")
    assert qrun.solve(tmp_path / "star.csv", "mis", algorithm="exact").chosen == ["a", "b", "c"]


def test_a_solution_pickles_repeats_and_escapes_its_labels():
    graph = nx.path_graph(["<b>", "x", "y"])
    found = qrun.solve(graph, "mis")
    assert pickle.loads(pickle.dumps(found)) == found == qrun.solve(graph, "mis", seed=found.seed)
    assert "&lt;b&gt;, y" in found._repr_html_()


@pytest.mark.parametrize(
    ("source", "problem", "options", "message"),
    [
        (nx.path_graph(3), None, {}, "say which problem"),
        (nx.path_graph(3), "maxcat", {}, "maxcut"),
        (nx.path_graph(3), "maxcut", {"layer": 2}, "did you mean `layers`"),
        (nx.path_graph(3), "maxcut", {"layers": -1}, "layers: .*whole number"),
        (nx.path_graph(3), "maxcut", {"max_qubits": 0}, "^--max-qubits"),
        (nx.path_graph(3), "maxcut", {"cvar": float("nan")}, "cvar: nan"),
        (nx.path_graph(3), "maxcut", {"sense": "minimize"}, "only a qubo"),
        (nx.path_graph(3), "maxcut", {"device": "sim-donglin"}, "sim-dongling"),
        (nx.path_graph(3), "maxcut", {"device": 5}, "a name, a path or a Qiskit backend"),
        (nx.DiGraph([(0, 1)]), "maxcut", {}, "directed"),
        (nx.Graph([(0, 1, {"weight": "heavy"})]), "maxcut", {}, r"\(0, 1\).*heavy"),
        (np.array([[0, 1], [0, 0]]), "mis", {}, "symmetric"),
        (np.array([[np.inf]]), "qubo", {}, "finite"),
        (np.ones((2, 3)), "qubo", {}, "square"),
        ([(0, 1), (1, 2), (2, 0)], "maxcut", {}, "networkx"),
        ([(0, 1), (1, 2)], "maxcut", {}, "networkx"),
        (nx.Graph([(0, 1, {"weight": np.complex64(1 + 2j)})]), "maxcut", {}, "real"),
        (nx.path_graph(3), "maxcut", {"weight": lambda u, v, data: 2}, "edge attribute"),
        (nx.path_graph(3), "mis", {"weight": "weight"}, "takes no weights"),
        (dimod.Integer("i"), "qubo", {}, "QuadraticModel is of the kind lp"),
        ("missing.txt", "mis", {}, "missing.txt"),
        (7, "mis", {}, "cannot read"),
    ],
)
def test_bad_input_says_what_is_wrong(source, problem, options, message):
    with pytest.raises(qrun.InputError, match=message):
        qrun.solve(source, problem, **options)
