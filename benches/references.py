#!/usr/bin/env python3
"""Measures the classical reference, `tabu` with its defaults. Times are CPU seconds over all threads.

gset FILE...   cuts of G-set graphs, beside D-Wave's annealing sampler in the same CPU time
cubic DEVICE   ground states of cubic spin glasses on a device file's couplers, against `exact`
penalties      knapsack and portfolio QUBOs, against dynamic programming and brute force
"""

import argparse
import itertools
import json
import os
import random
import resource
import subprocess
import tempfile
import time
from pathlib import Path
from typing import Any

import dimod
from dwave.samplers import SimulatedAnnealingSampler

# From the published tables of Helmberg and Rendl's graphs.
BEST_KNOWN = {
    "G1": 11624, "G2": 11620, "G3": 11622, "G4": 11646, "G5": 11631, "G6": 2178, "G11": 564,
    "G14": 3064, "G15": 3050, "G18": 992, "G22": 13359, "G27": 3341, "G32": 1410, "G43": 6660,
    "G48": 6000, "G51": 3848, "G55": 10299, "G58": 19294, "G59": 6088, "G63": 27047, "G70": 9595,
}  # fmt: skip
# The sampler's time goes into this many anneals, of which the best counts.
READS = 4
Terms = dict[tuple[int, int], float]


def solve(qrun: str, path: Path, kind: str, algorithm: str = "tabu", seed: int = 1) -> tuple[float, float]:
    """The value that qrun finds, and its CPU seconds."""
    options = ["--problem", kind, "--algorithm", algorithm, "--seed", str(seed), "--json"]
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    with tempfile.TemporaryDirectory() as home:
        environment = {**os.environ, "QRUN_HOME": home}
        ended = subprocess.run([qrun, "submit", path, *options], capture_output=True, env=environment, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
    return json.loads(ended.stdout)["value"], seconds


def anneal(path: Path, seconds: float) -> tuple[float, float]:
    """The sampler's best cut with as many sweeps as fit the time, and the time that it took."""
    edges = [line.split() for line in path.read_text().splitlines()[1:] if line.strip()]
    couplings = {(int(u), int(v)): float(weight) for u, v, weight in edges}
    model = dimod.BinaryQuadraticModel.from_ising({}, couplings)

    def sample(reads: int, sweeps: int) -> tuple[float, float]:
        start = time.process_time()
        samples = SimulatedAnnealingSampler().sample(model, num_reads=reads, num_sweeps=sweeps, seed=1)
        return (sum(couplings.values()) - samples.first.energy) / 2, time.process_time() - start

    per_sweep = (sample(1, 3000)[1] - sample(1, 1)[1]) / 3000
    return sample(READS, round(seconds / per_sweep / READS))


def gset(arguments: argparse.Namespace) -> None:
    """Prints a row for each graph."""
    print("| Graph | Best known | `tabu` | Ratio | Seconds | Sampler | Ratio | Seconds |")
    for path in arguments.files:
        best, ours = BEST_KNOWN[path.stem], solve(arguments.qrun, path, "maxcut")
        runs = [ours] if arguments.alone else [ours, anneal(path, ours[1])]
        cells = [f"{cut:.0f} | {cut / best:.4f} | {seconds:.1f}" for cut, seconds in runs]
        print(f"| {path.stem} | {best} | {' | '.join(cells)} |", flush=True)


def cubic(arguments: argparse.Namespace) -> None:
    """Terms of ±1 on each qubit, on each coupler, and on each qubit that lies between just two others."""
    device: dict[str, Any] = json.loads(arguments.device.read_text())
    pairs = [tuple(coupler["qubits"]) for coupler in device["couplers"]]
    around = {q: sorted({p for pair in pairs if q in pair for p in pair}) for pair in pairs for q in pair}
    terms = [(q,) for q in around] + pairs + [tuple(it) for it in around.values() if len(it) == 3]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "glass.json"
        for seed in range(arguments.count):
            rng = random.Random(seed)
            path.write_text(json.dumps({str(term): rng.choice([-1, 1]) for term in terms}))
            found = [(name, *solve(arguments.qrun, path, "hubo", name)) for name in ["exact", "tabu"]]
            cells = [f"{name} {value:.0f} in {seconds:.2f} s" for name, value, seconds in found]
            print(f"{len(around)} spins, seed {seed}: {', '.join(cells)}", flush=True)


def squared(weights: list[int], total: int, penalty: float) -> Terms:
    """The penalty on a weighted sum for missing its total, less its constant."""
    return {
        (i, j): penalty * weights[i] * (weights[i] - 2 * total if i == j else 2 * weights[j])
        for i, j in itertools.combinations_with_replacement(range(len(weights)), 2)
    }


def knapsack(size: int, rng: random.Random) -> tuple[Terms, float]:
    """A QUBO with six bits of slack, and its minimum."""
    items, capacity, penalty = [(rng.randint(3, 20), rng.randint(5, 40)) for _ in range(size - 6)], 63, 300
    terms = squared([weight for weight, _ in items] + [1 << k for k in range(6)], capacity, penalty)
    best = [0] * (capacity + 1)
    for i, (weight, profit) in enumerate(items):
        terms[i, i] -= profit
        best = [max(old, best[k - weight] + profit if k >= weight else 0) for k, old in enumerate(best)]
    return terms, -best[-1] - penalty * capacity**2


def portfolio(size: int, rng: random.Random) -> tuple[Terms, float]:
    """A QUBO that picks four assets under a penalty of 1e9, and its minimum."""
    terms = {pair: q + rng.randint(-64, 64) / 64 for pair, q in squared([1] * size, 4, 1e9).items()}
    choices = itertools.combinations(range(size), 4)
    pairs = (itertools.combinations_with_replacement(chosen, 2) for chosen in choices)
    return terms, min(sum(terms[pair] for pair in among) for among in pairs)


def penalties(arguments: argparse.Namespace) -> None:
    """Each instance has a seed of its own, and so has its search."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "model.coo"
        for make, size in itertools.product([knapsack, portfolio], [20, 30]):
            hits, longest = 0, 0.0
            for seed in range(arguments.count):
                terms, optimum = make(size, random.Random(seed))
                path.write_text("".join(f"{i} {j} {q!r}\n" for (i, j), q in terms.items()))
                value, seconds = solve(arguments.qrun, path, "qubo", seed=seed)
                hits, longest = hits + (value == optimum), max(longest, seconds)
            print(f"{make.__name__}, {size} variables: {hits} of {arguments.count}, up to {longest:.2f} s")


def main() -> None:
    """Runs one section."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--qrun", default="target/release/qrun")
    parser.add_argument("--count", type=int, default=10, help="how many instances to generate")
    parser.add_argument("--alone", action="store_true", help="leave out the sampler")
    sections = parser.add_subparsers(required=True)
    for section in [gset, cubic, penalties]:
        sections.add_parser(section.__name__).set_defaults(run=section)
    sections.choices["gset"].add_argument("files", type=Path, nargs="+")
    sections.choices["cubic"].add_argument("device", type=Path)
    arguments = parser.parse_args()
    arguments.run(arguments)


if __name__ == "__main__":
    main()
