"""Times the simulator away from QAOA on small graphs, each case beside the best tool for it.

    pip install -r benches/requirements.txt
    python benches/engines.py [--qrun target/release/qrun] [PART...]

Everything runs on one thread, and times are processor time. qrun is timed as a whole process, from its input file
to its printed result, and a peer only while it simulates. Each part checks that the two agree.
"""

import argparse
import json
import math
import os
import random
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, TypeVar

for library in ("OMP", "OPENBLAS", "NUMBA"):
    os.environ[f"{library}_NUM_THREADS"] = "1"

import networkx as nx  # noqa: E402
import numba  # noqa: E402
import numpy as np  # noqa: E402
import stim  # noqa: E402
from harness import Bench, Run  # noqa: E402
from qiskit import QuantumCircuit, qasm2  # noqa: E402
from qiskit_aer import noise  # noqa: E402

SHOTS = 1024

# Wurtz and Lykov's angles for cubic graphs (arXiv:2107.00677), rounded: γ and β for each layer.
FIXED_ANGLES = {
    1: ([0.616], [0.393]),
    5: ([0.360, 0.707, 0.823, 1.005, 1.154], [0.632, 0.523, 0.390, 0.275, 0.149]),
}

T = TypeVar("T")
Terms = dict[tuple[int, ...], float]


def processor_time(work: Callable[[], T]) -> tuple[float, T]:
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def angle_list(gammas: Iterable[float], betas: Iterable[float]) -> str:
    return "--angles=" + ",".join(f"{gamma},{beta}" for gamma, beta in zip(gammas, betas, strict=True))


def cubic_graph(bench: Bench) -> tuple[Any, Path]:
    graph = nx.random_regular_graph(3, 100, seed=1)
    path = bench.folder / "cubic.rudy"
    path.write_text("100 150\n" + "".join(f"{u + 1} {v + 1} 1\n" for u, v in graph.edges))
    return graph, path


def fidelity(run: Run) -> str:
    stated = run.result.get("approximation")
    return f"{stated['fidelity']:.4f}" if stated else "exact"


def shots_of(counts: dict[str, int]) -> Any:
    """A row for each shot, with bit 0 first."""
    rows = [[bit == "1" for bit in reversed(bits.replace(" ", ""))] for bits in counts]
    return np.repeat(np.array(rows), list(counts.values()), axis=0)


def require_alike(name: str, ours: Any, theirs: Any) -> None:
    """Each column has the same mean in both, within six standard errors."""
    pooled = np.concatenate([ours, theirs]).mean(axis=0)
    error = np.sqrt(pooled * (1 - pooled) * (1 / len(ours) + 1 / len(theirs)))
    if (abs(ours.mean(axis=0) - theirs.mean(axis=0)) > 6 * error).any():
        sys.exit(f"{name}: the shots differ")


def choice(bench: Bench) -> None:
    """Time against shots, where a network and an exact engine compete."""
    circuit = bench.folder / "circuit.qasm"
    problem = [cubic_graph(bench)[1], "--problem", "maxcut", "--algorithm", "qaoa", angle_list(*FIXED_ANGLES[1])]
    bench.run("compile", *problem, "-o", circuit)
    print("| Cubic graph, 100 vertices, 1 layer | Time | Fidelity |\n|---|---|---|")
    for shots in (8, 128, 1024, 4096):
        run = bench.submit(circuit, "--shots", shots)
        print(f"| {shots} shots | {run.processor_seconds:.2f} s | {fidelity(run)} |")


def mirror_circuit(width: int, depth: int) -> QuantumCircuit:
    """Random Clifford layers on random pairs, and then their inverse."""
    rng = random.Random(1)
    circuit = QuantumCircuit(width)
    for _ in range(depth):
        order = rng.sample(range(width), width)
        for qubit in order:
            rng.choice([circuit.h, circuit.s, circuit.sx])(qubit)
        circuit.cx(order[::2], order[1::2])
    circuit.compose(circuit.inverse(), inplace=True)
    circuit.measure_all()
    return circuit


def surface_code(distance: int) -> QuantumCircuit:
    """Stim's memory experiment, with as many rounds as its distance."""
    source = stim.Circuit.generated("surface_code:rotated_memory_z", distance=distance, rounds=distance)
    return qasm2.loads(source.without_noise().to_qasm(open_qasm_version=2, skip_dets_and_obs=True)).decompose("mr")


def clifford(bench: Bench) -> None:
    """Clifford circuits, ideal and with a depolarizing error after each CX."""
    names = {"h": "H", "s": "S", "sdg": "S_DAG", "sx": "SQRT_X", "sxdg": "SQRT_X_DAG", "reset": "R", "measure": "M"}
    cases = [
        ("Mirror circuit, 100 qubits, 40 layers", mirror_circuit(100, 20), 0.0),
        ("The same with noise", mirror_circuit(100, 20), 2e-4),
        ("Surface code of distance 5, with noise", surface_code(5), 2e-3),
    ]
    print(f"| {SHOTS} shots | qrun | Aer | Stim |\n|---|---|---|---|")
    for name, circuit, error in cases:
        lines, pairs, clbits = [], set(), []
        for step in (step for step in circuit.data if step.name != "barrier"):
            qubits = [circuit.find_bit(qubit).index for qubit in step.qubits]
            clbits += [circuit.find_bit(clbit).index for clbit in step.clbits]
            targets = " ".join(map(str, qubits))
            lines.append(f"{names.get(step.name, 'CX')} {targets}")
            if step.name == "cx" and error:
                lines.append(f"DEPOLARIZE2({1.25 * error}) {targets}")
                pairs.add(frozenset(qubits))
        path = bench.folder / "circuit.qasm"
        path.write_text(qasm2.dumps(circuit))
        model = noise.NoiseModel()
        options: list[object] = []
        if error:
            model.add_all_qubit_quantum_error(noise.depolarizing_error(error * 4 / 3, 2), "cx")
            device = {
                "basis": ["h", "s", "sdg", "sx", "sxdg", "cx"],
                "qubits": [{"id": qubit} for qubit in range(circuit.num_qubits)],
                "couplers": [{"qubits": sorted(pair), "error": error} for pair in pairs],
            }
            (bench.folder / "device.json").write_text(json.dumps(device))
            options = ["--device", bench.folder / "device.json", "--no-compile"]
        run = bench.submit(path, "--shots", SHOTS, *options)
        aer, peer = bench.aer(method="stabilizer", noise_model=model), stim.Circuit("\n".join(lines))
        of_aer, _ = processor_time(lambda: aer.run(circuit, shots=SHOTS).result())  # noqa: B023
        of_stim, theirs = processor_time(lambda: peer.compile_sampler(seed=1).sample(SHOTS))  # noqa: B023
        require_alike(name, shots_of(run.result["counts"])[:, clbits], theirs)
        print(f"| {name} | {run.processor_seconds:.3f} s | {of_aer:.2f} s | {of_stim:.4f} s |")


@numba.njit(fastmath=True)
def precomputed_qaoa(costs: Any, gammas: Any, betas: Any) -> float:
    """The method of QOKit (Lykov et al., arXiv:2309.04841): a stored diagonal, and the mixer qubit by qubit."""
    state = np.full(len(costs), len(costs) ** -0.5, np.complex128)
    for layer in range(len(gammas)):
        for index in range(len(state)):
            state[index] *= np.exp(1j * gammas[layer] * costs[index])
        cos, sin, stride = math.cos(betas[layer]), -1j * math.sin(betas[layer]), 1
        while stride < len(state):
            for block in range(0, len(state), 2 * stride):
                for index in range(block, block + stride):
                    zero, one = state[index], state[index + stride]
                    state[index], state[index + stride] = cos * zero + sin * one, sin * zero + cos * one
            stride *= 2
    return float((costs * (state.real**2 + state.imag**2)).sum())


def labs(size: int) -> Terms:
    """The sum of a sequence's squared autocorrelations, without its constant."""
    shifted = ((i, j, k) for k in range(1, size) for j in range(size - k) for i in range(j))
    counts = Counter(tuple(sorted({i, i + k} ^ {j, j + k})) for i, j, k in shifted)
    return {spins: 2.0 * count for spins, count in counts.items()}


def higher_order(bench: Bench) -> None:
    """One exact expectation at 20 layers, which outweigh reading the problem."""
    size, layers, rng = 20, 20, random.Random(1)
    gammas, betas = np.linspace(0.001, 0.01, layers), np.linspace(0.3, 0.05, layers)
    quadratic: Terms = {(u, v): rng.choice([-2.0, 2.0]) for v in range(size) for u in range(v)}
    precomputed_qaoa(np.zeros(2), gammas, betas)
    print(f"| {size} variables, {layers} layers | qrun | QOKit's method |\n|---|---|---|")
    for name, terms in [("Quadratic, all pairs", quadratic), ("LABS", labs(size))]:
        path = bench.folder / "terms.json"
        path.write_text(json.dumps({str(spins): weight for spins, weight in terms.items()}))
        run = bench.run("predict", path, "--problem", "hubo", "--vartype", "spin", angle_list(gammas, betas))
        states, costs = np.arange(1 << size), np.zeros(1 << size)
        for spins, weight in terms.items():
            costs += weight * (1.0 - 2.0 * (np.bitwise_count(states & sum(1 << v for v in spins)) & 1))
        seconds, mean = processor_time(lambda: precomputed_qaoa(costs, gammas, betas))  # noqa: B023
        if abs(mean - run.result["expectation"]) > 1e-6:
            sys.exit(f"{name}: qrun finds {run.result['expectation']}, but the peer {mean}")
        print(f"| {name} | {run.processor_seconds:.2f} s | {seconds:.2f} s |")


def any_gate(bench: Bench) -> None:
    """Wide circuits whose gates join distant qubits, or three. Aer drops Schmidt weights below 1e-8."""
    rng = random.Random(1)
    fourier, chain = QuantumCircuit(40), QuantumCircuit(40)
    for qubit in range(40):
        fourier.u(rng.uniform(0, 3), rng.uniform(0, 6), 0, qubit)
    for target in reversed(range(40)):
        fourier.h(target)
        for control in reversed(range(target)):
            fourier.cp(math.pi / 2 ** (target - control), target, control)
    for layer in range(10):
        for qubit in range(40):
            chain.ry(rng.uniform(0, 2), qubit)
        for qubit in [*range(0, 39, 2), *range(1, 39, 2)]:
            chain.rzz(0.3, qubit, qubit + 1)
        if layer == 4:
            chain.ccx(10, 20, 30)
    print(f"| {SHOTS} shots of 40 qubits | qrun | Aer | Fidelity |\n|---|---|---|---|")
    aer = bench.aer(method="matrix_product_state", matrix_product_state_truncation_threshold=1e-8)
    for name, circuit in [("QFT of a product state", fourier), ("Chain of 10 layers with a Toffoli gate", chain)]:
        run = bench.submit(bench.save(circuit), "--shots", SHOTS)
        circuit.measure_all()
        seconds, counts = processor_time(lambda: aer.run(circuit, shots=SHOTS).result().get_counts())  # noqa: B023
        require_alike(name, shots_of(run.result["counts"]), shots_of(counts))
        print(f"| {name} | {run.processor_seconds:.2f} s | {seconds:.2f} s | {fidelity(run)} |")


def quimb_cut(graph: Any, gammas: Iterable[float], betas: Iterable[float], bond: int) -> float:
    """The mean cut by quimb's simple update, whose gauges are the messages of belief propagation."""
    import quimb.tensor

    circuit = quimb.tensor.CircuitPEPSSimpleUpdate(edges=list(graph.edges), max_bond=bond)
    for vertex in graph:
        circuit.apply_gate("H", vertex)
    for gamma, beta in zip(gammas, betas, strict=True):
        for u, v in graph.edges:
            circuit.apply_gate("RZZ", -gamma, u, v)
        for vertex in graph:
            circuit.apply_gate("RX", 2 * beta, vertex)
    cut = np.diag([0.0, 1.0, 1.0, 0.0])
    return float(sum(circuit.local_expectation(cut, edge).real for edge in graph.edges))


def beliefs(bench: Bench) -> None:
    """Ideal `predict` beyond the reach of light cones. Ten layers stretch the angles of five."""
    graph, path = cubic_graph(bench)
    quimb_cut(nx.complete_graph(4), *FIXED_ANGLES[5], 4)
    print("| Cubic graph, 100 vertices | qrun | quimb, bonds of 4 | quimb, bonds of 8 |\n|---|---|---|---|")
    for layers in (5, 10):
        gammas, betas = (np.interp(np.linspace(0, 4, layers), range(5), angles) for angles in FIXED_ANGLES[5])
        run = bench.run("predict", path, "--problem", "maxcut", angle_list(gammas, betas))
        cells = [f"{run.result['expectation']:.2f} ± {run.result['uncertainty']:.2f} in {run.processor_seconds:.2f} s"]
        for bond in (4, 8):
            seconds, cut = processor_time(lambda: quimb_cut(graph, gammas, betas, bond))  # noqa: B023
            cells.append(f"{cut:.2f} in {seconds:.2f} s")
        print(f"| {layers} layers | {' | '.join(cells)} |")


def main() -> None:
    parts = {part.__name__: part for part in [choice, clifford, higher_order, any_gate, beliefs]}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--qrun", type=Path, default=Path("target/release/qrun"))
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown part {unknown.pop()}; choose from {', '.join(parts)}")
    with tempfile.TemporaryDirectory() as folder:
        for name in arguments.parts or parts:
            parts[name](Bench(arguments.qrun, threads=1, repeats=1, folder=Path(folder)))
            print(flush=True)


if __name__ == "__main__":
    main()
