#!/usr/bin/env python3
"""Sets mixers that keep constraints against penalties, by the share of optimal shots on a simulated chip.

Usage: constrained.py QRUN DEVICE [--instances N] [--shots N] [--penalty-shots N]. It needs only the standard library.
"""

import argparse
import csv
import itertools
import json
import os
import random
import statistics
import subprocess
import tempfile
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path


@dataclass
class Model:
    """Binaries to minimize over. A row is its variables, its relation and its side."""

    linear: list[float]
    rows: list[tuple[list[int], str, int]]
    quadratic: dict[tuple[int, int], float] = field(default_factory=dict)

    def text(self) -> str:
        """The model in the LP format."""
        linear = " ".join(f"{c:+} x{i}" for i, c in enumerate(self.linear))
        products = " ".join(f"{2 * c:+} x{i} * x{j}" for (i, j), c in self.quadratic.items())
        rows = "".join(f" {' + '.join(f'x{v}' for v in row)} {relation} {side}\n" for row, relation, side in self.rows)
        names = " ".join(f"x{i}" for i in range(len(self.linear)))
        return f"Minimize\n {linear} + [ {products} ] / 2\nSubject To\n{rows}Binary\n {names}\nEnd\n"


def one_hot(groups: int, size: int) -> list[tuple[list[int], str, int]]:
    """One of each run of `size` variables."""
    return [(list(range(size * group, size * (group + 1))), "=", 1) for group in range(groups)]


def colouring(rng: random.Random) -> Model:
    """Three colours, each with a cost at each of 6 vertices. The edges join different planted colours."""
    edges = rng.sample([(u, v) for u, v in itertools.combinations(range(6), 2) if u % 3 != v % 3], 8)
    conflicts = [([3 * u + colour, 3 * v + colour], "<=", 1) for u, v in edges for colour in range(3)]
    return Model([rng.randint(1, 20) for _ in range(18)], one_hot(6, 3) + conflicts)


def tour(rng: random.Random) -> Model:
    """Five cities, of which the first is fixed. Variable 4c + t puts city c at place t."""
    distance = {frozenset(pair): rng.randint(2, 30) for pair in itertools.combinations(range(5), 2)}
    ends = [distance[frozenset((4, city))] * (place in (0, 3)) for city in range(4) for place in range(4)]
    legs = itertools.product(itertools.permutations(range(4), 2), range(3))
    quadratic = {(4 * a + t, 4 * b + t + 1): float(distance[frozenset((a, b))]) for (a, b), t in legs}
    places = [(list(range(place, 16, 4)), "=", 1) for place in range(4)]
    return Model(list(ends), one_hot(4, 4) + places, quadratic)


def assignment(rng: random.Random) -> Model:
    """Five jobs on four machines, where some pairs of jobs pay for sharing one."""
    pairs = {pair: rng.randint(2, 9) for pair in rng.sample(list(itertools.combinations(range(5), 2)), 5)}
    quadratic = {(4 * a + m, 4 * b + m): float(cost) for (a, b), cost in pairs.items() for m in range(4)}
    return Model([rng.randint(1, 20) for _ in range(20)], one_hot(5, 4), quadratic)


def portfolio(rng: random.Random) -> Model:
    """Four assets of 14, with a covariance of three factors."""
    loads = [[rng.gauss(0, 0.15) for _ in range(3)] for _ in range(14)]
    covariance = [[sum(a * b for a, b in zip(u, v, strict=True)) for v in loads] for u in loads]
    linear = [round(covariance[i][i] / 2 - rng.gauss(0.08, 0.06), 4) for i in range(14)]
    quadratic = {(i, j): round(covariance[i][j], 4) for i, j in itertools.combinations(range(14), 2)}
    return Model(linear, [(list(range(14)), "=", 4)], quadratic)


KINDS: list[Callable[[random.Random], Model]] = [colouring, tour, assignment, portfolio]


def main() -> None:
    """Prints a row for each instance, and the geometric means."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("qrun")
    parser.add_argument("device")
    parser.add_argument("--instances", type=int, default=2)
    parser.add_argument("--shots", type=int, default=3000)
    parser.add_argument("--penalty-shots", type=int, default=10000)
    arguments = parser.parse_args()
    folder = tempfile.TemporaryDirectory()
    path, saved = Path(folder.name, "model.lp"), Path(folder.name, "shots.csv")

    def run(*options: str) -> str:
        command = [arguments.qrun, "submit", str(path), "--problem", "lp", "--seed", "1", "--json", *options]
        environment = {**os.environ, "QRUN_HOME": folder.name}
        return subprocess.run(command, capture_output=True, text=True, env=environment, check=True).stdout

    def optimal_shots(algorithm: str, shots: int, optimum: float) -> int:
        on_chip = ["--device", arguments.device, "--train", "ideal", "--save-shots", str(saved)]
        run("--algorithm", algorithm, "--shots", str(shots), *on_chip)
        rows = csv.DictReader(saved.read_text().splitlines())
        return sum(int(it["count"]) for it in rows if it["feasible"] == "true" and float(it["value"]) < optimum + 1e-9)

    gains = []
    for kind in KINDS:
        found = []
        for seed in range(arguments.instances):
            path.write_text(kind(random.Random(seed)).text())
            optimum = json.loads(run("--algorithm", "exact"))["value"]
            mixers = optimal_shots("qao-ansatz", arguments.shots, optimum) / arguments.shots
            # A count of none stands as one, which favours the penalties.
            penalties = max(optimal_shots("qaoa", arguments.penalty_shots, optimum), 1) / arguments.penalty_shots
            print(f"{kind.__name__} {seed}: mixers {mixers:.2%}, penalties {penalties:.3%}", flush=True)
            found.append(mixers / penalties)
        gains.append(statistics.geometric_mean(found))
        print(f"{kind.__name__}: {gains[-1]:.0f} times, at worst {min(found):.0f}", flush=True)
    print(f"all kinds: {statistics.geometric_mean(gains):.0f} times")


if __name__ == "__main__":
    main()
