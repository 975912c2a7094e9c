"""Seeded circuits as wide as a chip. They measure nothing, so their whole operator must be kept."""

import functools
import itertools
import random
from collections.abc import Callable, Iterator

import networkx as nx
from check import Device
from qiskit import QuantumCircuit, qasm2, transpile
from qiskit.circuit.library import PauliEvolutionGate, quantum_volume
from qiskit.quantum_info import SparsePauliOp

SMALL = 8


def entangler(n: int, rng: random.Random, pairs: list[tuple[int, int]]) -> QuantumCircuit:
    """A hardware-efficient ansatz whose qubits are numbered at random."""
    circuit, name = QuantumCircuit(n), rng.sample(range(n), n)
    for _ in range(3):
        for q in range(n):
            circuit.ry(rng.uniform(0.2, 3), q)
        for a, b in pairs:
            circuit.cx(name[a], name[b])
    return circuit


def chain(n: int, rng: random.Random) -> QuantumCircuit:
    return entangler(n, rng, list(itertools.pairwise(range(n))))


def ring(n: int, rng: random.Random) -> QuantumCircuit:
    return entangler(n, rng, [(q, (q + 1) % n) for q in range(n)])


def patch(device: Device, n: int, rng: random.Random) -> QuantumCircuit:
    """The couplers of a connected part of the chip itself."""
    chip = nx.Graph(c["qubits"] for c in device["couplers"])
    start = rng.choice(sorted(max(nx.connected_components(chip), key=len)))
    part = chip.subgraph(list(nx.bfs_tree(chip, start))[:n])
    return entangler(n, rng, list(nx.convert_node_labels_to_integers(part).edges))


def volume(n: int, rng: random.Random) -> QuantumCircuit:
    return quantum_volume(n, seed=rng.randrange(2**32))


def scrambled(n: int, rng: random.Random) -> QuantumCircuit:
    circuit = QuantumCircuit(n)
    for _ in range(25 * n):
        a, b = rng.sample(range(n), 2)
        circuit.u(rng.uniform(0, 3), rng.uniform(0, 6), rng.uniform(0, 6), rng.choice((a, b)))
        circuit.cx(a, b)
    return circuit


def clifford(n: int, rng: random.Random) -> QuantumCircuit:
    circuit = QuantumCircuit(n)
    for _ in range(n * n):
        a, b = rng.sample(range(n), 2)
        rng.choice((circuit.h, circuit.s, circuit.x))(a)
        rng.choice((circuit.cx, circuit.cz))(a, b)
    return circuit


def fan_in(n: int, rng: random.Random) -> QuantumCircuit:
    circuit = QuantumCircuit(n)
    circuit.h(range(n))
    for q in rng.sample(range(1, n), 2 * n // 3):
        circuit.cx(q, 0)
    circuit.h(range(1, n))
    return circuit


def lattice(n: int, rng: random.Random) -> QuantumCircuit:
    """Two Trotter steps of a Heisenberg model on a rectangle."""
    rows = int(n**0.5)
    grid, circuit = nx.convert_node_labels_to_integers(nx.grid_2d_graph(rows, n // rows)), QuantumCircuit(n)
    for _ in range(2):
        for a, b in grid.edges:
            for gate in (circuit.rxx, circuit.ryy, circuit.rzz):
                gate(rng.uniform(0.1, 0.5), a, b)
    return circuit


def excitations(n: int, rng: random.Random) -> QuantumCircuit:
    """Double excitations under the Jordan-Wigner map, as in chemistry: eight commuting Pauli strings each."""
    circuit = QuantumCircuit(n)
    for _ in range(2 * n):
        i, j, k, m = sorted(rng.sample(range(n), 4))
        between = [*range(i + 1, j), *range(k + 1, m)]
        words = ["".join(word) for word in itertools.product("XY", repeat=4) if word.count("Y") % 2]
        terms = [(word + "Z" * len(between), [i, j, k, m, *between], rng.choice((-1, 1))) for word in words]
        circuit.append(PauliEvolutionGate(SparsePauliOp.from_sparse_list(terms, n), rng.uniform(0.05, 0.3)), range(n))
    return circuit


def product(n: int, rng: random.Random) -> QuantumCircuit:
    """The cyclic product of two bit polynomials, added to a third: Toffolis that all commute."""
    size, circuit = n // 3, QuantumCircuit(n)
    for a, b in itertools.product(range(size), repeat=2):
        circuit.ccx(a, size + b, 2 * size + (a + b) % size)
    return circuit


def cubic(n: int, rng: random.Random) -> QuantumCircuit:
    """Two QAOA layers of a cost with three-variable terms."""
    circuit, terms = QuantumCircuit(n), [rng.sample(range(n), 3) for _ in range(2 * n)]
    for _ in range(2):
        for a, b, c in terms:
            circuit.cx(a, b)
            circuit.rzz(rng.uniform(0.2, 0.9), b, c)
            circuit.cx(a, b)
        circuit.rx(rng.uniform(0.4, 1.0), range(n))
    return circuit


# Each kind with its widths.
KINDS = {
    "chain": (110, 118),
    "ring": (50, 100),
    "patch": (120,),
    "volume": (24, 40),
    "scrambled": (60, 150),
    "lattice": (48, 120),
    "clifford": (25, 60),
    "fan-in": (130,),
    "excitations": (12, 24),
    "product": (30, 60),
    "cubic": (20, 50),
}


def written(circuit: QuantumCircuit) -> str:
    plain = ["h", "s", "x", "cx", "cz", "ccx", "rx", "ry", "rz", "rxx", "rzz", "u"]
    return str(qasm2.dumps(transpile(circuit, basis_gates=plain, optimization_level=0)))


def generated(kind: str, seed: int, device: Device) -> Iterator[tuple[int, str]]:
    """The widths and texts of a kind's circuits. The first is narrow enough to simulate."""
    builders: dict[str, Callable[[int, random.Random], QuantumCircuit]] = {
        "chain": chain,
        "ring": ring,
        "patch": functools.partial(patch, device),
        "volume": volume,
        "scrambled": scrambled,
        "lattice": lattice,
        "clifford": clifford,
        "fan-in": fan_in,
        "excitations": excitations,
        "product": product,
        "cubic": cubic,
    }
    rng = random.Random(f"{kind}/{seed}")
    for n in (SMALL, *KINDS[kind]):
        yield n, written(builders[kind](n, rng))
