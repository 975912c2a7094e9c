"""Seeded circuits of the kinds for which an expert would reach beyond Qiskit's presets."""

import itertools
import random
from collections.abc import Callable, Sequence

import networkx as nx
from qiskit import QuantumCircuit
from qiskit.circuit.library import PauliEvolutionGate
from qiskit.quantum_info import SparsePauliOp

Pair = tuple[int, int]
String = dict[int, str]  # the letter on each qubit


def alternate(
    start: QuantumCircuit, cost: list[Pair], rings: list[range], depth: int, rng: random.Random
) -> QuantumCircuit:
    """A QAOA program. It mixes by XY rotations round each of `rings`, or by X rotations if there are none."""
    circuit = start.copy()
    for _ in range(depth):
        for pair in sorted(cost, key=lambda _: rng.random()):
            circuit.rzz(rng.uniform(0.15, 0.65), *pair)
        beta = rng.uniform(0.35, 0.9)
        for ring, parity in itertools.product(rings, (0, 1)):
            for place in range(parity, len(ring), 2):
                circuit.rxx(beta, ring[place - 1], ring[place])
                circuit.ryy(beta, ring[place - 1], ring[place])
        if not rings:
            circuit.rx(beta, circuit.qubits)
    circuit.measure_all()
    return circuit


def max_cut(graph: nx.Graph, rng: random.Random) -> QuantumCircuit:
    uniform = QuantumCircuit(len(graph))
    uniform.h(uniform.qubits)
    return alternate(uniform, list(graph.edges), [], 3, rng)


def dense(n: int, rng: random.Random) -> QuantumCircuit:
    return max_cut(nx.gnm_random_graph(n, round(0.45 * n * (n - 1)), seed=rng), rng)


def sparse(n: int, rng: random.Random) -> QuantumCircuit:
    return max_cut(nx.random_regular_graph(3, n, seed=rng), rng)


def constrained(n: int, cost: list[Pair], rings: list[range], rng: random.Random) -> QuantumCircuit:
    """Two layers from a state with every fourth qubit set, which one round of the mixer has spread."""
    feasible = QuantumCircuit(n)
    feasible.x(range(0, n, 4))
    spread = alternate(feasible, [], rings, 1, rng).remove_final_measurements(inplace=False)
    return alternate(spread, cost, rings, 2, rng)


def portfolio(n: int, rng: random.Random) -> QuantumCircuit:
    return constrained(n, list(nx.complete_graph(n).edges), [range(n)], rng)


def colouring(n: int, rng: random.Random) -> QuantumCircuit:
    """One qubit for each of four colours of each vertex."""
    graph = nx.gnm_random_graph(n // 4, 3 * n // 8, seed=rng)
    colours = [range(4 * vertex, 4 * vertex + 4) for vertex in graph]
    clashes = [pair for a, b in graph.edges for pair in zip(colours[a], colours[b], strict=True)]
    return constrained(n, clashes, colours, rng)


def trotter_step(n: int, strings: Sequence[String], rng: random.Random) -> QuantumCircuit:
    terms = [("".join(string.values()), list(string), rng.uniform(0.04, 0.3)) for string in strings]
    circuit = QuantumCircuit(n)
    circuit.append(PauliEvolutionGate(SparsePauliOp.from_sparse_list(terms, n)), range(n))
    return circuit


def jordan_wigner(modes: Sequence[int], letters: str) -> String:
    """The letters on the modes, with Z between the first two and between the last two."""
    spans = (range(low + 1, high) for low, high in zip(modes[::2], modes[1::2], strict=True))
    return dict.fromkeys(itertools.chain(*spans), "Z") | dict(zip(modes, letters, strict=True))


def molecule(n: int, rng: random.Random) -> QuantumCircuit:
    """The strings of an electronic Hamiltonian in which symmetry leaves about one integral in seven."""
    strings = []
    for modes in itertools.combinations(range(n), 2):
        strings.append(dict.fromkeys(modes, "Z"))
        for letters in ("XX", "YY") if rng.random() < 0.2 else ():
            hop = jordan_wigner(modes, letters)
            strings += [hop, *(hop | {spectator: "Z"} for spectator in range(n) if spectator not in hop)]
    for quartet in itertools.combinations(range(n), 4):
        if rng.random() < 0.15:
            strings += [jordan_wigner(quartet, letters) for letters in ("XXYY", "YYXX", "XYYX", "YXXY")]
    return trotter_step(n, sorted(strings, key=sorted), rng)


def subsets(items: Sequence[int], least: int) -> list[tuple[int, ...]]:
    return [part for size in range(least, len(items) + 1) for part in itertools.combinations(items, size)]


def clauses(n: int, rng: random.Random) -> QuantumCircuit:
    """The cost of 3-SAT with four clauses a variable."""
    parities = [part for _ in range(4 * n) for part in subsets(sorted(rng.sample(range(n), 3)), 2)]
    return trotter_step(n, [dict.fromkeys(part, "Z") for part in dict.fromkeys(parities)], rng)


def labels(n: int, rng: random.Random) -> QuantumCircuit:
    """The cost of a colouring in which three qubits spell each vertex's colour."""
    graph = nx.gnm_random_graph(n // 3, 2 * n // 3, seed=rng)
    parts = itertools.product(graph.edges, subsets(range(3), 1))
    return trotter_step(n, [{3 * end + bit: "Z" for end in edge for bit in bits} for edge, bits in parts], rng)


def trotter(n: int, rng: random.Random) -> QuantumCircuit:
    """Ten steps of disordered Heisenberg trimers."""
    bonds = [(middle + side, middle) for middle in range(1, n - 1, 3) for side in (-1, 1)]
    return trotter_step(n, 10 * [dict.fromkeys(bond, letter) for bond in bonds for letter in "XYZ"], rng)


# Each kind with its width.
KINDS: dict[str, tuple[Callable[[int, random.Random], QuantumCircuit], int]] = {
    "dense": (dense, 24),
    "sparse": (sparse, 40),
    "portfolio": (portfolio, 20),
    "colouring": (colouring, 40),
    "molecule": (molecule, 14),
    "clauses": (clauses, 30),
    "labels": (labels, 48),
    "trotter": (trotter, 12),
}
