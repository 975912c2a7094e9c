"""Times `qrun predict` beside pauli-prop, and holds its noise model against real chips.

    pip install -r benches/requirements.txt
    python benches/predict.py [--qrun target/release/qrun] [--fez FILE] [--hardware FOLDER] [PART...]

qrun is timed as a whole process, and the peer only while it propagates. Times are processor time, summed over all
threads. Needs Linux or macOS.

The folder for `hardware` has a JSON file for each experiment of arXiv:2502.06471, reduced from the authors' repository
(alejomonbar/LR-QAOA-QPU-Benchmarking), with `chip`, `delta`, `optimum`, `edges` as `[qubit, qubit, weight]`, and
`ratio_by_layers`, each measured from 1,000 raw shots. Layer k of p has gamma = 2 delta (k/p) / (largest weight) and
beta = delta (1 - (k - 1)/p). The 5 couplers of Fez, 1 of Brisbane and 12 of Torino that are dead in the snapshots take
the median error.
"""

import argparse
import json
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any

import networkx as nx

# Wurtz and Lykov's angles for cubic graphs (arXiv:2107.00677), γ and β in turn, with the share of the edges that
# they cut where there are no short loops.
FIXED = {
    2: ([0.487710, 0.555060, 0.897988, 0.292508], 0.755906),
    3: ([0.422084, 0.608757, 0.798413, 0.459275, 0.937089, 0.235396], 0.792398),
    5: (
        [0.359589, 0.631852, 0.706573, 0.522652, 0.822557, 0.389742, 1.004755, 0.275412, 1.154275, 0.149170],
        0.836379,
    ),
}
TUTTE_12_CAGE = [17, 27, -13, -59, -35, 35, -11, 13, -53, 53, -27, 21, 57, 11, -21, -57, 59, -17]
PEER_THRESHOLD = 1e-3
PEER_TERMS = 1_000_000

# A child inherits the peak memory of the process that starts it, so qrun is started from a fresh interpreter.
LAUNCHER = """
import resource, subprocess, sys
status = subprocess.run(sys.argv[1:]).returncode
used = resource.getrusage(resource.RUSAGE_CHILDREN)
print(used.ru_utime + used.ru_stime, used.ru_maxrss, file=sys.stderr)
sys.exit(status)
"""

Edges = Sequence[tuple[int, int, float]]


@dataclass
class Run:
    seconds: float
    megabytes: float
    result: Any

    def cost(self) -> str:
        return f"{self.seconds:.2f} s, {self.megabytes:.0f} MB"


@dataclass
class Bench:
    options: argparse.Namespace
    folder: Path

    def run(self, *arguments: object) -> Run:
        command = [sys.executable, "-S", "-c", LAUNCHER, self.options.qrun, *map(str, arguments), "--json"]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
        if done.returncode != 0:
            sys.exit(done.stderr)
        seconds, peak = map(float, done.stderr.split()[-2:])
        return Run(seconds, peak / (1e6 if sys.platform == "darwin" else 1e3), json.loads(done.stdout))

    def predict(self, edges: Edges, *options: object, angles: Iterable[float] | None = None) -> Run:
        path = self.folder / "graph.txt"
        path.write_text("".join(f"v{u} v{v} {weight}\n" for u, v, weight in edges))
        given = [] if angles is None else ["--angles", ",".join(map(str, angles))]
        return self.run("predict", path, "--problem", "maxcut", *given, *options)


def unweighted(graph: Any) -> Edges:
    return [(u, v, 1.0) for u, v in graph.edges]


def cubic(size: int) -> Edges:
    return unweighted(nx.random_regular_graph(3, size, seed=1))


def peer(edges: Edges, angles: Sequence[float]) -> tuple[float, float]:
    """The cut by pauli-prop, which takes the terms one by one, and the time that took."""
    from pauli_prop import circuit_to_rotation_gates, propagate_through_rotation_gates
    from qiskit import QuantumCircuit
    from qiskit.quantum_info import SparsePauliOp

    circuit = QuantumCircuit(1 + max(max(u, v) for u, v, _ in edges))
    for gamma, beta in zip(angles[::2], angles[1::2], strict=True):
        for u, v, weight in edges:
            circuit.rzz(-gamma * weight, u, v)
        circuit.rx(2 * beta, circuit.qubits)
    gates, cut, start = circuit_to_rotation_gates(circuit), 0.0, time.process_time()
    for u, v, weight in edges:
        term = SparsePauliOp.from_sparse_list([("ZZ", [u, v], 1.0)], circuit.num_qubits)
        evolved, _ = propagate_through_rotation_gates(term, gates, PEER_TERMS, PEER_THRESHOLD, "h")
        cut += weight * (1 - evolved.coeffs[~evolved.paulis.z.any(axis=1)].sum().real) / 2
    return cut, time.process_time() - start


def ideal(bench: Bench) -> None:
    cage = unweighted(nx.LCF_graph(126, TUTTE_12_CAGE, 7))
    cases = [("Tutte's 12-cage", cage, layers) for layers in FIXED] + [("Cubic, 100", cubic(100), 3)]
    for name, edges, layers in cases:
        angles, published = FIXED[layers]
        run = bench.predict(edges, angles=angles)
        share = run.result["expectation"] / len(edges)
        line = f"{name}, {layers} layers: {share:.6f} by {run.result['method']} in {run.cost()}"
        if edges is cage:
            line += f"; published {published}"
        if layers == 3:
            cut, seconds = peer(edges, angles)
            line += f"; pauli-prop {cut / len(edges):.6f} in {seconds:.1f} s ({seconds / run.seconds:.0f} times)"
        print(line)


def routed(bench: Bench) -> None:
    if bench.options.fez is None:
        print("skipped: give --fez")
        return
    run = bench.predict(cubic(100), "--device", bench.options.fez, angles=FIXED[2][0])
    found = run.result
    print(
        f"Cubic, 100, 2 layers, {found['circuit']['compiled']['two_qubit_gates']} CZ:"
        f" {found['expectation'] / 150:.4f} ± {found['uncertainty'] / 150:.4f} in {run.cost()}"
    )


def width(bench: Bench) -> None:
    for size in [250, 500, 1000, 2000]:
        run = bench.predict(cubic(size), angles=FIXED[3][0])
        print(f"Cubic, {size}, 3 layers: {run.cost()}; {1000 * run.seconds / size:.2f} ms a vertex")


def training(bench: Bench) -> None:
    rng = random.Random(1)
    weighted = [(u, v, round(rng.uniform(0.1, 2), 2)) for u, v, _ in cubic(100)]
    for name, edges in [("unweighted", cubic(100)), ("weighted", weighted)]:
        mean = statistics.mean(weight for *_, weight in edges)
        for layers in [2, 3]:
            # γ is divided by the mean weight, as Shaydulin et al. do (arXiv:2201.11785).
            angles = [angle / (1 if index % 2 else mean) for index, angle in enumerate(FIXED[layers][0])]
            fixed, run = bench.predict(edges, angles=angles), bench.predict(edges, "--layers", layers)
            print(
                f"Cubic, 100, {name}, {layers} layers: {run.result['expectation']:.3f} in {run.cost()};"
                f" fixed angles {fixed.result['expectation']:.3f}"
            )


def fit(bench: Bench) -> None:
    """The lead over blind guessing, as a share of what one ideal layer with all terms has."""
    seed = bench.options.seed
    rng = random.Random(seed)
    problems = {
        "3-regular, 100": unweighted(nx.random_regular_graph(3, 100, seed=seed)),
        "6-regular, 80": unweighted(nx.random_regular_graph(6, 80, seed=seed)),
        "Complete, 40": [(u, v, round(rng.gauss(0, 1), 4)) for u, v in nx.complete_graph(40).edges],
    }

    def lead(run: Run) -> float:
        return float(run.result["expectation"] - run.result["blind_expectation"])

    shares = []
    for name, edges in problems.items():
        ideal = lead(bench.predict(edges))
        for device in filter(None, ["sim-dongling", bench.options.fez]):
            run = bench.predict(edges, "--device", device, "--seed", seed, "--terms", "fit", "--layers", "auto")
            shares.append(lead(run) / ideal)
            print(
                f"{name} on {device}: {shares[-1]:.2f} ± {run.result['uncertainty'] / ideal:.2f} with"
                f" {run.result['terms']['kept']} terms and {run.result['layers']} layers, in {run.cost()}"
            )
    print(f"Mean {statistics.mean(shares):.3f}")


def chip_file(bench: Bench, chip: str, edges: Edges) -> tuple[Path, int]:
    """The couplers that an experiment used, as a snapshot has them, and the number that are dead in it.

    Those take the median of the others, since they worked on the day of the experiment.
    """
    name, path = chip.removeprefix("ibm_"), bench.folder / "chip.json"
    snapshot = resources.files("qiskit_ibm_runtime") / "fake_provider" / "backends" / name / f"props_{name}.json"
    bench.run("devices", "import", snapshot, "-o", path)
    device = json.loads(path.read_text())
    qubits = {qubit["id"]: qubit for qubit in device["qubits"]}
    couplers = {frozenset(coupler["qubits"]): coupler for coupler in device["couplers"]}
    typical_qubit = sorted(qubits.values(), key=lambda qubit: qubit["t2_us"])[len(qubits) // 2]
    typical = sorted(couplers.values(), key=lambda coupler: coupler["error"])[len(couplers) // 2]
    used = sorted({qubit for edge in edges for qubit in edge[:2]})
    device["qubits"] = [qubits.get(qubit, typical_qubit | {"id": qubit}) for qubit in used]
    device["couplers"] = [couplers.get(frozenset((u, v)), typical | {"qubits": [u, v]}) for u, v, _ in edges]
    path.write_text(json.dumps(device))
    return path, sum(frozenset((u, v)) not in couplers for u, v, _ in edges)


def hardware(bench: Bench) -> None:
    if bench.options.hardware is None:
        print("skipped: give --hardware")
        return
    for path in sorted(bench.options.hardware.glob("*.json")):
        data = json.loads(path.read_text())
        edges, delta, optimum = data["edges"], data["delta"], data["optimum"]
        device, dead = chip_file(bench, data["chip"], edges)
        heaviest = max(weight for *_, weight in edges)
        print(f"{path.stem}, {dead} dead couplers filled in")
        for layers in bench.options.layers:
            ramp = [(2 * (k + 1) / layers / heaviest, 1 - k / layers) for k in range(layers)]
            run = bench.predict(edges, "--device", device, angles=[delta * x for pair in ramp for x in pair])
            ratios = {key: value / optimum for key, value in run.result.items() if isinstance(value, float)}
            print(
                f"  {layers:2} layers: measured {data['ratio_by_layers'][str(layers)]:.3f},"
                f" predicted {ratios['expectation']:.4f} ± {ratios['uncertainty']:.4f},"
                f" ideal {ratios.get('ideal_expectation', float('nan')):.4f}, in {run.cost()}"
            )


def main() -> None:
    parts = {part.__name__: part for part in [ideal, routed, width, training, fit, hardware]}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)} (default: all)")
    parser.add_argument("--qrun", default="target/release/qrun")
    parser.add_argument("--fez", type=Path, help="a device file of IBM Fez")
    parser.add_argument("--seed", type=int, default=1, help="of the problems and the runs of `fit`")
    parser.add_argument("--hardware", type=Path, help="a folder of results, as described above")
    parser.add_argument("--layers", type=int, nargs="+", default=range(3, 11), help="the depths of those to predict")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no such part: {', '.join(sorted(unknown))}")
    with tempfile.TemporaryDirectory() as folder:
        for name in options.parts or parts:
            print(f"\n{name}")
            parts[name](Bench(options, Path(folder)))


if __name__ == "__main__":
    main()
