"""Times qrun's simulators beside qsim and Aer, and checks that they simulate the same thing.

    pip install qiskit qiskit-aer qsimcirq networkx
    python benches/simulator.py [--qrun target/release/qrun] [--threads 2] [PART...]

qrun is timed as a whole process, from its input file to its printed result. A peer is timed only while it
simulates a circuit that is already built. Each time is the best of several runs. Needs Linux or macOS.
"""

import argparse
import math
import os
import random
import re
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import cirq
import networkx as nx
import numpy as np
import qsimcirq
from harness import Bench, timed, with_noise
from qiskit import QuantumCircuit, qasm2
from qiskit.circuit import ParameterVector

SHOTS = 1024
NOISY_DEVICE = "sim-dongling"


def qaoa(graph: nx.Graph, layers: int) -> QuantumCircuit:
    circuit = QuantumCircuit(len(graph))
    circuit.h(circuit.qubits)
    for layer in range(layers):
        for u, v in graph.edges:
            circuit.rzz(0.4 + 0.2 * layer, u, v)
        circuit.rx(0.25 * layer - 1.0, circuit.qubits)
    return circuit


def fourier(qubits: int) -> QuantumCircuit:
    """The QFT of an entangled state. On a basis state it would stay a product state."""
    circuit = QuantumCircuit(qubits)
    for qubit in range(qubits):
        circuit.ry(1.0 + 0.1 * qubit, qubit)
    for qubit in range(1, qubits):
        circuit.cx(qubit - 1, qubit)
    for target in reversed(range(qubits)):
        circuit.h(target)
        for control in reversed(range(target)):
            circuit.cp(math.pi / 2 ** (target - control), control, target)
    for qubit in range(qubits // 2):
        circuit.swap(qubit, qubits - 1 - qubit)
    return circuit


def scrambler(qubits: int, depth: int, on_grid: bool) -> QuantumCircuit:
    """Layers of random one-qubit gates and of CZ, on a grid four wide or between random pairs."""
    rng, circuit = random.Random(1), QuantumCircuit(qubits)
    across = [(q, q + 1) for q in range(qubits - 1) if q % 4 != 3]
    down = [(q, q + 4) for q in range(qubits - 4)]
    patterns = [[pair for pair in across if pair[0] % 2 == parity] for parity in (0, 1)]
    patterns += [[pair for pair in down if pair[0] // 4 % 2 == parity] for parity in (0, 1)]
    for layer in range(depth + 1):
        for qubit in range(qubits):
            circuit.u(*(rng.uniform(0, math.tau) for _ in range(3)), qubit)
        order = rng.sample(range(qubits), qubits)
        pairs = patterns[layer % 4] if on_grid else list(zip(order[::2], order[1::2], strict=False))
        for a, b in pairs if layer < depth else []:
            circuit.cz(a, b)
    return circuit


def to_cirq(circuit: QuantumCircuit) -> cirq.Circuit:
    """The same circuit in gates that qsim has natively. Cirq's first qubit is an index's highest bit."""
    fixed = {"h": cirq.H, "cx": cirq.CNOT, "cz": cirq.CZ, "swap": cirq.SWAP}
    powers = {"rx": cirq.X, "ry": cirq.Y, "rzz": cirq.ZZ, "cp": cirq.CZ}
    operations = []
    for step in circuit.data:
        gate: cirq.Gate
        if step.name in fixed:
            gate = fixed[step.name]
        elif step.name in powers:
            gate = powers[step.name] ** (step.params[0] / math.pi)
        else:
            gate = cirq.MatrixGate(step.matrix)
        places = (circuit.num_qubits - 1 - circuit.find_bit(qubit).index for qubit in step.qubits)
        operations.append(gate.on(*map(cirq.LineQubit, places)))
    return cirq.Circuit(operations)


def memory_bandwidth(bench: Bench) -> float:
    """Bytes read and written per second while the threads negate 512 MiB in place."""
    parts = np.array_split(np.ones(1 << 27, dtype=np.float32), bench.threads)
    with ThreadPoolExecutor(bench.threads) as pool:
        return (2 << 29) / bench.best_time(lambda: list(pool.map(lambda part: np.negative(part, out=part), parts)))


def check_shots(counts: dict[str, int], chances: np.ndarray) -> None:
    """The mean probability of qrun's shots, by qsim's amplitudes, must be what those amplitudes predict."""
    seen = sum(count * chances[int(bits, 2)] for bits, count in counts.items()) / SHOTS
    mean = float(np.sum(chances**2))
    if abs(seen - mean) > 5 * math.sqrt((np.sum(chances**3) - mean**2) / SHOTS):
        sys.exit(f"qrun's shots have mean probability {seen:.3e}, but qsim's state predicts {mean:.3e}")


def ideal(bench: Bench, qubits: int) -> None:
    """Large ideal circuits in single precision, against qsim at its best fusion width."""
    bandwidth = memory_bandwidth(bench)
    circuits = {
        "QAOA, 3 layers, 3-regular": qaoa(nx.random_regular_graph(3, qubits, seed=1), 3),
        "QFT": fourier(qubits),
        "Random, grid, depth 20": scrambler(qubits, 20, on_grid=True),
        "Random, any pairs, depth 20": scrambler(qubits, 20, on_grid=False),
    }
    print(f"| {qubits} qubits | qrun | qsim | Ratio | Passes | Of {bandwidth / 1e9:.0f} GB/s | Peak memory |")
    print("|---|---|---|---|---|---|---|")
    for name, circuit in circuits.items():
        run, peer = bench.submit(bench.save(circuit), "--shots", SHOTS, "-vvv"), to_cirq(circuit)
        measured = peer + cirq.measure(*sorted(peer.all_qubits()))
        options = (qsimcirq.QSimOptions(max_fused_gate_size=size, cpu_threads=bench.threads) for size in (3, 4))
        simulators = [qsimcirq.QSimSimulator(option) for option in options]
        seconds = min(bench.best_time(partial(qsim.run, measured, repetitions=SHOTS)) for qsim in simulators)
        amplitudes = simulators[-1].simulate(peer).final_state_vector
        check_shots(run.result["counts"], np.abs(amplitudes).astype(np.float64) ** 2)
        passes, state = sum(map(int, re.findall(r"passes=(\d+)", run.log))), 8 << qubits
        share = 2 * passes * state / run.seconds / bandwidth
        print(
            f"| {name} | {run.seconds:.2f} s | {seconds:.2f} s | {seconds / run.seconds:.1f}x | {passes} "
            f"| {share:.0%} | {run.peak_bytes / state:.2f} states |"
        )


def route(bench: Bench, circuit: QuantumCircuit) -> tuple[Path, QuantumCircuit]:
    path = bench.folder / "routed.qasm"
    bench.run("compile", bench.save(circuit), "--device", NOISY_DEVICE, "--seed", 1, "-o", path)
    return path, qasm2.load(path)


def noisy(bench: Bench) -> None:
    """Noisy shots against Aer: the speed on 15 qubits, and the distribution on 5."""
    device = bench.run("devices", "show", NOISY_DEVICE).result
    path, routed = route(bench, qaoa(nx.complete_graph(15), 1))
    ours = bench.submit(path, "--device", NOISY_DEVICE, "--no-compile", "--shots", SHOTS).seconds / SHOTS
    print(f"| 15-vertex complete graph, {routed.count_ops()['cz']} CZ | Per shot | Ratio |\n|---|---|---|")
    print(f"| qrun, all noise | {ours * 1e3:.2f} ms | |")
    for name, relaxation in [("all noise", True), ("without relaxation", False)]:
        circuit, model = with_noise(routed, device, relaxation)
        aer, shots = bench.aer(noise_model=model, method="statevector", precision="single"), 64
        # The difference of two runs leaves out Aer's time to load the noise model.
        few, many = (timed(lambda: aer.run(circuit, shots=count).result()) for count in (2, 2 + shots))  # noqa: B023
        print(f"| Aer, {name} | {(many - few) / shots * 1e3:.1f} ms | {(many - few) / shots / ours:.0f}x |")

    path, routed = route(bench, qaoa(nx.complete_graph(5), 2))
    circuit, model = with_noise(routed, device, relaxation=True)
    shots = 500_000
    theirs = bench.aer(noise_model=model, method="density_matrix").run(circuit, shots=shots).result().get_counts()
    print("\nChi-squared per degree of freedom against Aer's density matrix (near 1 if they agree):")
    for engine, precision in [("density", "auto"), ("trajectories", "double")]:
        arguments = ["--device", NOISY_DEVICE, "--no-compile", "--shots", shots, "--precision", precision]
        counts = bench.run("submit", path, *arguments, "--seed", 1).result["counts"]
        statistic = sum((counts[bits] - count) ** 2 / (counts[bits] + count) for bits, count in theirs.items())
        print(f"- {engine}: {statistic / (len(theirs) - 1):.2f}")


def independent_set(bench: Bench) -> None:
    """One evaluation of the independent-set ansatz inside an optimizer loop."""
    graph, layers = nx.random_regular_graph(3, 14, seed=1), 2
    path = bench.folder / "graph.edgelist"
    nx.write_edgelist(graph, path, data=False)
    arguments = ["--problem", "mis", "--algorithm", "qao-ansatz", "--layers", layers, "--optimizer", "spsa"]
    run = bench.submit(path, *arguments, "--max-evals", 20_000)
    ours = run.seconds / run.result["evaluations"]

    # Aer has a multi-controlled X of its own, which makes this form faster than a transpiled one.
    angles, circuit = ParameterVector("angles", 2 * layers), QuantumCircuit(len(graph))
    for layer in range(layers):
        circuit.rz(angles[2 * layer], circuit.qubits)
        for vertex in graph:
            neighbours = list(graph[vertex])
            circuit.x(neighbours)
            circuit.h(vertex)
            for sign in (1, -1):
                circuit.rz(sign * angles[2 * layer + 1], vertex)
                circuit.mcx(neighbours, vertex)
            circuit.h(vertex)
            circuit.x(neighbours)
    circuit.save_probabilities()
    aer, sizes = bench.aer(method="statevector"), np.bitwise_count(np.arange(1 << len(graph)))
    points = np.random.default_rng(1).uniform(0, math.pi, (20, 2 * layers))

    def loop() -> list[float]:
        results = (aer.run(circuit.assign_parameters(point), shots=1).result() for point in points)
        return [result.data()["probabilities"] @ sizes for result in results]

    theirs = bench.best_time(loop) / len(points)
    print(f"| 14 vertices, 3-regular, {layers} layers | Per evaluation | Ratio |\n|---|---|---|")
    print(f"| qrun | {ours * 1e6:.1f} µs | |\n| Qiskit and Aer | {theirs * 1e3:.1f} ms | {theirs / ours:.0f}x |")


def subspace(bench: Bench) -> None:
    """The whole optimizer loop on Zachary's karate club, whose state vector would take 256 GiB."""
    path = bench.folder / "karate.edgelist"
    nx.write_edgelist(nx.karate_club_graph(), path, data=False)
    run = bench.run("submit", path, "--problem", "mis", "--algorithm", "qao-ansatz", "--seed", 1)
    print(
        f"Karate club, 34 vertices: a set of {run.result['value']:.0f} after {run.result['evaluations']} "
        f"evaluations, in {run.seconds:.1f} s and {run.peak_bytes / 2**30:.1f} GiB"
    )


def main() -> None:
    parts: dict[str, Callable[[Bench], None]] = {
        "ideal": lambda bench: ideal(bench, arguments.qubits),
        "noisy": noisy,
        "independent-set": independent_set,
        "subspace": subspace,
    }
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--qrun", type=Path, default=Path("target/release/qrun"))
    parser.add_argument("--threads", type=int, default=os.cpu_count())
    parser.add_argument("--repeats", type=int, default=3)
    parser.add_argument("--qubits", type=int, default=24, help="the width of the ideal circuits; even")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown part {unknown.pop()}; choose from {', '.join(parts)}")
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(arguments.qrun, arguments.threads, arguments.repeats, Path(folder))
        for name in arguments.parts or parts:
            parts[name](bench)
            print(flush=True)


if __name__ == "__main__":
    main()
