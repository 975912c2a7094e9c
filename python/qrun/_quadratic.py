"""Graphs, matrices and dimod's binary quadratic models as lists of terms."""

import math
import numbers
from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from qrun import _native
from qrun._errors import InputError, log
from qrun._options import encode
from qrun._posed import Problem, labels_of, number, require

Term = tuple[int, int, float]


@dataclass(frozen=True)
class Graph:
    """Nodes and edges, each with its attributes."""

    nodes: list[tuple[Hashable, Mapping[Any, Any]]]
    edges: list[tuple[Hashable, Hashable, Mapping[Any, Any]]]
    is_directed: bool


def as_graph(source: Any) -> Graph | None:
    """A graph of networkx, or one of rustworkx, whose nodes are their indices."""
    if hasattr(source, "nodes") and hasattr(source, "is_directed"):
        return Graph(list(source.nodes(data=True)), list(source.edges(data=True)), source.is_directed())
    if not (hasattr(source, "node_indices") and hasattr(source, "weighted_edge_list")):
        return None
    nodes = [(index, _attributes(source[index])) for index in source.node_indices()]
    edges = [(u, v, _attributes(payload)) for u, v, payload in source.weighted_edge_list()]
    return Graph(list(nodes), list(edges), hasattr(source, "in_degree"))


def _attributes(payload: object) -> Mapping[Any, Any]:
    return payload if isinstance(payload, Mapping) else {} if payload is None else {"weight": payload}


def read_model(model: Any, sense: Any) -> Problem:
    variables, terms = _model_terms(model)
    return _pose("qubo", variables, terms, sense=sense, vartype=model.vartype.name, offset=float(model.offset))


def read_pairs(pairs: Mapping[Any, Any], sense: Any) -> Problem:
    """From the dictionary that dimod's `to_qubo` gives and its `sample_qubo` takes."""
    require(
        all(isinstance(pair, tuple) and len(pair) == 2 for pair in pairs),
        "give qubo a dictionary from pairs of variables to coefficients, with (v, v) for a linear term",
    )
    variables = list(dict.fromkeys(variable for pair in pairs for variable in pair))
    place = {variable: index for index, variable in enumerate(variables)}
    terms = [(place[u], place[v], number(bias, (u, v))) for (u, v), bias in pairs.items()]
    return _pose("qubo", variables, terms, sense=sense)


def read_graph(graph: Graph, kind: str, sense: Any, options: dict[str, Any]) -> Problem:
    require(kind != "qubo", "a graph can be a maxcut, mis or mwis problem; give a qubo as a matrix or a dimod model")
    require(
        kind != "mis" or options.get("weight") is None,
        "weight: mis counts vertices, and takes no weights; mwis does",
    )
    if "weight" not in options and kind in ("maxcut", "mwis"):
        _check_unweighted(graph, "node" if kind == "mwis" else "edge")
    weight = options.pop("weight", "weight")
    require(isinstance(weight, Hashable) and not callable(weight), "weight: give the name of a node or edge attribute")
    weights = None
    if kind == "mwis":
        if not any(weight in data for _, data in graph.nodes):
            log("warning", f"no node has the attribute {weight!r}, so each counts as 1")
        weights = [number(data.get(weight, 1), (node,)) for node, data in graph.nodes]
    return _pose(kind, *_graph_terms(graph, weight, kind), sense=sense, weights=weights)


def _check_unweighted(graph: Graph, item: str) -> None:
    """Refuses to count each edge or node as 1 where its weight may stand under another name."""
    attributes = [data for *_, data in (graph.nodes if item == "node" else graph.edges)]
    if any("weight" in data for data in attributes):
        return
    is_quantity = (
        (name, isinstance(value, numbers.Number) and not isinstance(value, bool))
        for data in attributes
        for name, value in data.items()
    )
    name = next((name for name, is_number in is_quantity if is_number and name not in ("id", "key", "label")), None)
    require(
        name is None,
        f"no {item} has the attribute 'weight', but some have {name!r}; "
        f"give weight={name!r} to use it, or weight=None to count each {item} as 1",
    )


def read_matrix(matrix: Any, kind: str, sense: Any) -> Problem:
    require(kind != "mwis", "a matrix has no weights for the vertices; give mwis a networkx graph or a file")
    return _pose(kind, *_matrix_terms(matrix, kind), sense=sense)


def _pose(kind: str, variables: list[Hashable], terms: list[Term], **options: Any) -> Problem:
    labels, terms = labels_of(variables), terms if kind == "qubo" else _without_loops(terms)
    work = _native.quadratic_problem(kind, labels, terms, encode(**options))
    return Problem(work, f"{kind} from Python", variables, labels)


def _model_terms(model: Any) -> tuple[list[Hashable], list[Term]]:
    variables = list(model.variables)
    place = {variable: index for index, variable in enumerate(variables)}
    terms = [(place[v], place[v], number(bias, (v,))) for v, bias in model.linear.items()]
    return variables, terms + [(place[u], place[v], number(bias, (u, v))) for (u, v), bias in model.quadratic.items()]


def _graph_terms(graph: Graph, weight: str | None, kind: str) -> tuple[list[Hashable], list[Term]]:
    require(
        kind != "maxcut" or not graph.is_directed,
        "the graph is directed, so an edge in both directions could count once or twice; pass an undirected one",
    )
    is_named = kind == "maxcut" and weight not in (None, "weight")
    if is_named and not any(weight in data for *_, data in graph.edges):
        log("warning", f"no edge has the attribute {weight!r}, so each counts as 1")
    variables = [node for node, _ in graph.nodes]
    place = {variable: index for index, variable in enumerate(variables)}
    return variables, [
        (place[u], place[v], 1.0 if kind != "maxcut" else number(data.get(weight, 1), (u, v)))
        for u, v, data in graph.edges
    ]


def _matrix_terms(matrix: Any, kind: str) -> tuple[list[Hashable], list[Term]]:
    if isinstance(matrix, list):
        # Two edges, or three with weights, would pass for a square matrix if tuples were rows.
        rows = (list, tuple) if kind == "qubo" else (list,)
        is_square = all(isinstance(row, rows) and len(row) == len(matrix) for row in matrix)
        require(is_square, "a matrix must be a square list of lists; for edges, pass networkx.Graph(edges)")
        size = len(matrix)
    else:
        require(
            hasattr(matrix, "shape") and (hasattr(matrix, "tolist") or hasattr(matrix, "tocoo")),
            f"cannot read a {type(matrix).__name__} as a problem; give a path, a graph, a matrix, a docplex or "
            "dimod model or a SparsePauliOp",
        )
        size = matrix.shape[0] if matrix.shape else 0
        require(tuple(matrix.shape) == (size, size), f"the matrix must be square, but its shape is {matrix.shape}")
    entries: dict[tuple[int, int], float] = {}
    for i, j, value in _entries(matrix):
        entries[i, j] = entries.get((i, j), 0.0) + number(value, (i, j))
    terms = [(i, j, value) for (i, j), value in entries.items() if value]
    if kind != "qubo":
        for i, j, value in terms:
            # A computed matrix, such as one of correlations, is symmetric only up to rounding.
            if not math.isclose(value, entries.get((j, i), 0.0)):
                raise InputError(f"an adjacency matrix must be symmetric, but ({i}, {j}) and ({j}, {i}) differ")
        terms = [(i, j, value) for i, j, value in terms if i <= j]
    return list(range(size)), terms


def _entries(matrix: Any) -> Iterator[tuple[int, int, object]]:
    if hasattr(matrix, "tocoo"):
        sparse = matrix.tocoo()
        return zip(sparse.row.tolist(), sparse.col.tolist(), sparse.data.tolist(), strict=True)
    rows = matrix if isinstance(matrix, list) else matrix.tolist()
    return ((i, j, value) for i, row in enumerate(rows) for j, value in enumerate(row) if value != 0)


def _without_loops(terms: list[Term]) -> list[Term]:
    edges = [term for term in terms if term[0] != term[1]]
    if len(edges) < len(terms):
        log("warning", f"self-loops are ignored; the graph has {len(terms) - len(edges)}")
    return edges
