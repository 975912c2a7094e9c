#!/usr/bin/env python3
"""Measures the algorithms against their controls at the width of a chip, for docs/algorithms.md and docs/papers.md.

    python3 benches/whole_chip.py target/release/qrun warm-start recursion widest

Everything but the times is seeded and repeats exactly.
"""

import argparse
import functools
import json
import os
import resource
import statistics
import subprocess
import tempfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

# The defaults of ws-qaoa were chosen on seeds 1 to 6, so those are left out.
SEEDS = range(11, 16)
CUBIC = "regular --degree 3 --nodes"


@dataclass(frozen=True)
class Qrun:
    """The binary, with a folder for its instances and its journal."""

    binary: Path
    folder: Path

    def call(self, arguments: str) -> subprocess.CompletedProcess[str]:
        """Runs a command to its end."""
        command, environment = [str(self.binary), *arguments.split()], os.environ | {"QRUN_HOME": str(self.folder)}
        return subprocess.run(command, cwd=self.folder, env=environment, capture_output=True, text=True, check=False)

    def solve(self, instance: str, seed: int, options: str) -> dict[str, Any]:
        """The result on a generated instance, with the processor time that it took."""
        self.call(f"generate {instance} --seed {seed} -o instance.txt").check_returncode()
        before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
        ended = self.call(f"solve instance.txt --seed {seed} --json --quiet {options}")
        if ended.returncode != 0:
            raise RuntimeError(ended.stderr.strip())
        result: dict[str, Any] = json.loads(ended.stdout)
        return result | {"seconds": resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before}

    def ratios(self, instance: str, problem: str, options: str, seeds: Iterable[int]) -> tuple[list[float], list[Any]]:
        """Each run's answer over the reference, and the runs."""
        runs = [self.solve(instance, seed, f"--problem {problem} {options}") for seed in seeds]
        return [run["value"] / reference(self, instance, problem, run["seed"]) for run in runs], runs


@functools.cache
def reference(qrun: Qrun, instance: str, problem: str, seed: int) -> float:
    """The optimum where a short search proves it, and otherwise what tabu search finds."""
    try:
        return float(qrun.solve(instance, seed, f"--problem {problem} --algorithm exact --steps 4e6")["value"])
    except RuntimeError:
        return float(qrun.solve(instance, seed, f"--problem {problem} --algorithm tabu")["value"])


def row(label: str, ratios: list[float], runs: list[Any]) -> None:
    """Prints the mean and the worst ratio, the jobs and the mean processor time."""
    jobs, seconds = max(run["resources"]["jobs"] for run in runs), statistics.mean(run["seconds"] for run in runs)
    print(f"| {label} | {statistics.mean(ratios):.3f} | {min(ratios):.3f} | {jobs} | {seconds:.1f} |", flush=True)


def warm_start(qrun: Qrun) -> None:
    """Weighted MaxCut on all of Dongling's couplers, under its noise."""
    print("| Options | Mean | Worst | Jobs | Seconds |")
    for options in (
        "ws-qaoa",
        "ws-qaoa --control product",
        "ws-qaoa --control uniform",
        "ws-qaoa --polish",
        "qaoa --train ideal",
        "qaoa --train ideal --polish",
        "qaoa --train ideal --polish --control uniform",
    ):
        flags = f"--device sim-dongling --algorithm {options}"
        row(f"`{options}`", *qrun.ratios("native --device sim-dongling", "maxcut", flags, SEEDS))


def recursion(qrun: Qrun) -> None:
    """3-regular graphs of 120 vertices, on exact correlations."""
    print("| Algorithm | Mean | Worst | Jobs | Seconds |")
    for options in ("rqaoa", "rqaoa --control uniform", "greedy"):
        row(f"`{options}`", *qrun.ratios(f"{CUBIC} 120", "maxcut", f"--algorithm {options}", SEEDS))


def widest(qrun: Qrun) -> None:
    """The papers' algorithms on ever wider circuits, on `sim`, with their classical stages switched off."""
    cases = [
        *(
            (f"{CUBIC} 60", "mis", f"dqva --start zero --warm-starts 1 --reorderings 1 --mixers {k}")
            for k in (10, 20, 30)
        ),
        *((f"{CUBIC} 60", "mis", f"qls --passes 1 --permutations 1 --radius 6 --mixers {k}") for k in (10, 20, 28)),
        *((f"{CUBIC} {n}", "mis", "pqa") for n in (14, 28, 42)),
        *((f"{CUBIC} {n}", "maxcut", "dapo --layers 2 --neighbourhood-search false") for n in (10, 20)),
        ("native --device sim-dongling", "maxcut", "dapo --layers 2 --neighbourhood-search false"),
        *((f"{CUBIC} 200", "maxcut", f"bdsw --steps 0 --backbone 200 --window {k}") for k in (15, 25, 40)),
    ]
    print("| Instance | Options | Qubits | Circuits | Worst | Blind |")
    for instance, problem, options in cases:
        try:
            own, runs = qrun.ratios(instance, problem, f"--algorithm {options}", SEEDS[:3])
        except RuntimeError as refusal:
            print(f"| {instance} | `{options}` | {refusal} |", flush=True)
            continue
        blind, _ = qrun.ratios(instance, problem, f"--algorithm {options} --control uniform", SEEDS[:3])
        figures = f"{statistics.mean(own):.3f} | {min(own):.3f} | {statistics.mean(blind):.3f}"
        qubits = max(run["resources"]["max_qubits"] for run in runs)
        print(f"| {instance} | `{options}` | {qubits} | {figures} |", flush=True)


def main() -> None:
    """Prints a table for each section named."""
    sections: dict[str, Callable[[Qrun], None]] = {"warm-start": warm_start, "recursion": recursion, "widest": widest}
    parser = argparse.ArgumentParser(description=(__doc__ or "").partition("\n")[0])
    parser.add_argument("qrun", type=Path, help="the binary")
    parser.add_argument("sections", nargs="+", choices=sections)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for section in arguments.sections:
            sections[section](Qrun(arguments.qrun.resolve(), Path(folder)))


if __name__ == "__main__":
    main()
