"""Times the tensor-network sampler on whole chips, beside Aer's matrix product states and `qrun predict`.

    pip install -r benches/requirements.txt
    python benches/network.py [--qrun target/release/qrun] [--threads 2] [--fez FILE] [PART...]

qrun is timed as a whole process, and Aer only while it simulates. Processor time is given beside wall time, so
that a busy machine shows. Every problem is weighted MaxCut under the linear ramp of Montañez-Barrera and
Michielsen. FILE is a device file of IBM Fez, as `qrun devices import` writes it.
"""

import argparse
import json
import os
import random
import statistics
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import networkx as nx
from harness import Bench, Run, with_noise
from qiskit import qasm2

SHOTS = 1000
WEIGHTS = [0.1, 0.2, 0.3, 0.5, 1.0, 2.0]

# The weight that Aer may drop at each of the chain's 1,000 or 2,000 gates, which adds up to no more than the
# infidelity that qrun allows itself without noise, and states with it.
IDEAL_THRESHOLD = 1e-7
NOISY_THRESHOLD = 1e-6

Edges = list[tuple[int, int, float]]


def weighted(pairs: list[tuple[int, int]]) -> Edges:
    """The same graph on the vertices from 0, with seeded weights."""
    rng, numbers = random.Random(1), {v: n for n, v in enumerate(sorted({v for pair in pairs for v in pair}))}
    return [(numbers[u], numbers[v], rng.choice(WEIGHTS)) for u, v in pairs]


def chain(width: int) -> Edges:
    return weighted([(v, v + 1) for v in range(width - 1)])


def problem(bench: Bench, edges: Edges, layers: int) -> list[object]:
    """The arguments for this graph at the ramp's angles."""
    path = bench.folder / "graph.rudy"
    lines = [f"{1 + max(max(u, v) for u, v, _ in edges)} {len(edges)}"]
    path.write_text("\n".join(lines + [f"{u + 1} {v + 1} {weight}" for u, v, weight in edges]))
    largest = max(weight for _, _, weight in edges)
    angles = [angle for k in range(layers) for angle in (2 * (k + 1) / layers / largest, 1 - k / layers)]
    return [path, "--problem", "maxcut", "--algorithm", "qaoa", "--angles", ",".join(map(str, angles))]


def compiled(bench: Bench, arguments: list[object], device: object) -> Path:
    path = bench.folder / "circuit.qasm"
    bench.run("compile", *arguments, "--device", device, "--seed", 1, "-o", path)
    return path


def mean_cut(counts: dict[str, int], edges: Edges) -> tuple[float, float]:
    """The mean and its standard error."""
    cut = {bits: sum(weight for u, v, weight in edges if bits[~u] != bits[~v]) for bits in counts}
    cuts = [cut[bits] for bits, count in counts.items() for _ in range(count)]
    return statistics.fmean(cuts), statistics.stdev(cuts) / len(cuts) ** 0.5


def both_times(work: Callable[[], Any]) -> tuple[float, float, Any]:
    wall, processor = time.perf_counter(), time.process_time()
    result = work()
    return time.perf_counter() - wall, time.process_time() - processor, result


def exactness(run: Run) -> str:
    stated = run.result.get("approximation")
    return f"{stated['fidelity']:.4f} | {stated['max_bond']}" if stated else "exact | "


def noisy_chain_device(bench: Bench, width: int) -> tuple[Path, dict[str, Any]]:
    """A line with figures typical of today's superconducting chips."""
    qubit = {"t1_us": 150, "t2_us": 100, "gate_error": 3e-4, "gate_ns": 24, "readout_error": [0.01, 0.02]}
    device = {
        "name": "chain",
        "num_qubits": width,
        "basis": ["h", "rx", "ry", "rz", "cz"],
        "qubits": [{"id": v} | qubit for v in range(width)],
        "couplers": [{"qubits": [v, v + 1], "error": 0.005, "gate_ns": 84} for v in range(width - 1)],
    }
    path = bench.folder / "chain.json"
    path.write_text(json.dumps(device))
    return path, device


def against_aer(bench: Bench) -> None:
    """A chain of 100 qubits at 10 layers. Aer truncates about as much as qrun states that it does."""
    edges, (device_path, device) = chain(100), noisy_chain_device(bench, 100)
    print("| Chain, 100 qubits, 10 layers | qrun | Aer | Ratio | Ratio in processor time | Fidelity | Bond | Memory |")
    print("|---|---|---|---|---|---|---|---|")
    for name, target, peer_shots in [("1,000 ideal shots", "sim", SHOTS), ("1,000 noisy shots", device_path, 10)]:
        path = compiled(bench, problem(bench, edges, 10), target)
        run = bench.submit(path, "--device", target, "--no-compile", "--shots", SHOTS)
        circuit, model = qasm2.load(path, custom_instructions=qasm2.LEGACY_CUSTOM_INSTRUCTIONS), None
        if target != "sim":
            circuit, model = with_noise(circuit, device, relaxation=True)
        threshold = IDEAL_THRESHOLD if model is None else NOISY_THRESHOLD
        aer = bench.aer(
            method="matrix_product_state", noise_model=model, matrix_product_state_truncation_threshold=threshold
        )

        def simulate(shots: int, aer: Any = aer, circuit: Any = circuit) -> Any:
            return aer.run(circuit, shots=shots).result().get_counts()

        if model is None:
            runs = (both_times(partial(simulate, SHOTS)) for _ in range(bench.repeats))
            wall, processor, counts = min(runs, key=lambda times: times[0])
        else:
            # The difference of two runs leaves out Aer's time to load the noise model.
            few, many = (both_times(partial(simulate, shots)) for shots in (2, 2 + peer_shots))
            wall, processor = ((many[k] - few[k]) * SHOTS / peer_shots for k in (0, 1))
            counts = many[2]
        (ours, our_error), (theirs, their_error) = mean_cut(run.result["counts"], edges), mean_cut(counts, edges)
        if abs(ours - theirs) > 5 * (our_error + their_error):
            sys.exit(f"{name}: qrun's mean cut is {ours:.2f}, but Aer's is {theirs:.2f}")
        print(
            f"| {name} | {run.seconds:.2f} s ({run.processor_seconds:.2f} s) | {wall:.2f} s ({processor:.2f} s) "
            f"| {wall / run.seconds:.1f}x | {processor / run.processor_seconds:.1f}x | {exactness(run)} "
            f"| {run.peak_bytes / 2**20:.0f} MiB |"
        )


def chips(bench: Bench, fez: Path | None) -> None:
    """Noisy shots on every coupler of a chip's largest connected part, against the prediction."""
    print("| 1,000 noisy shots | Time | Mean cut | Predicted | Difference | Fidelity | Bond | Memory |")
    print("|---|---|---|---|---|---|---|---|")
    for device, layers in [("sim-dongling", 5), (fez, 3)][: 2 if fez else 1]:
        couplers = bench.run("devices", "show", device).result["couplers"]
        graph = nx.Graph(coupler["qubits"] for coupler in couplers)
        edges = weighted(list(graph.subgraph(max(nx.connected_components(graph), key=len)).edges))
        arguments = problem(bench, edges, layers)
        run = bench.submit(compiled(bench, arguments, device), "--device", device, "--no-compile", "--shots", SHOTS)
        mean, error = mean_cut(run.result["counts"], edges)
        predicted = bench.run("predict", *arguments, "--device", device, "--seed", 1).result
        print(
            f"| {Path(str(device)).stem}, {run.result['resources']['max_qubits']} qubits, {layers} layers "
            f"| {run.seconds:.1f} s ({run.processor_seconds:.1f} s) | {mean:.2f} ± {error:.2f} "
            f"| {predicted['expectation']:.2f} ± {predicted['uncertainty']:.2f} "
            f"| {mean / predicted['expectation'] - 1:+.2%} | {exactness(run)} | {run.peak_bytes / 2**20:.0f} MiB |"
        )


def width(bench: Bench) -> None:
    """Time against width."""
    print("| Chain, 10 layers, 1,000 ideal shots | Time | Fidelity | Bond |\n|---|---|---|---|")
    for qubits in (100, 1000):
        run = bench.submit(compiled(bench, problem(bench, chain(qubits), 10), "sim"), "--shots", SHOTS)
        print(f"| {qubits} qubits | {run.seconds:.2f} s ({run.processor_seconds:.2f} s) | {exactness(run)} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help="any of aer, chips and width; by default all")
    parser.add_argument("--qrun", type=Path, default=Path("target/release/qrun"))
    parser.add_argument("--threads", type=int, default=os.cpu_count())
    parser.add_argument("--repeats", type=int, default=1)
    parser.add_argument("--fez", type=Path, metavar="FILE")
    arguments = parser.parse_args()
    parts: dict[str, Callable[[Bench], None]] = {
        "aer": against_aer,
        "chips": partial(chips, fez=arguments.fez),
        "width": width,
    }
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown part {unknown.pop()}; choose from {', '.join(parts)}")
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(arguments.qrun, arguments.threads, arguments.repeats, Path(folder))
        for name in arguments.parts or parts:
            parts[name](bench)
            print(flush=True)


if __name__ == "__main__":
    main()
