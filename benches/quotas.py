"""What the papers' algorithms cost on the emulator, with today's defaults and with those of the first releases.

python3 benches/quotas.py target/release/qrun [--gset FOLDER] [--seeds N] [SECTION ...]
"""

import argparse
import json
import os
import resource
import shlex
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from statistics import mean
from typing import Any

ONE_BY_ONE = "--pack=false --train device --shots 1024"
# The options, the vertices of the cubic graph, and the device.
SETS = [
    ("--algorithm qls", 100, "quafu:Dongling"),
    ("--algorithm qls", 100, "quafu-sqc:Dongling"),
    ("--algorithm qls", 100, "braket:Garnet"),
    ("--algorithm qls", 100, "ibm:ibm_emulator"),
    ("--algorithm qls --train device", 100, "quafu:Dongling"),
    ("--algorithm pqa", 40, "quafu:Dongling"),
    ("--algorithm dqva --start zero", 60, "quafu:Dongling"),
]
CAMPAIGN = """
problem = "maxcut"
instances = [{{ generate = "regular", nodes = 8, degree = 3, count = 20 }}]
devices = ["{device}"]
[[algorithms]]
name = "qaoa"
pack = {pack}
"""


class Lab:
    """The program, pointed at an emulator and at a journal of its own."""

    def __init__(self, qrun: Path, folder: Path, variables: dict[str, str]) -> None:
        self.qrun = qrun
        self.folder = folder
        self.environment = os.environ | variables | {"QRUN_HOME": str(folder)}

    def text(self, arguments: str) -> str:
        command = [str(self.qrun), *shlex.split(arguments)]
        done = subprocess.run(command, cwd=self.folder, env=self.environment, capture_output=True, text=True)
        if done.returncode != 0:
            raise SystemExit(f"qrun {arguments}: {done.stderr}")
        return done.stdout

    def json(self, arguments: str) -> Any:
        return json.loads(self.text(f"{arguments} --json"))

    def cubic_graph(self, vertices: int, seed: int) -> str:
        name = f"cubic-{vertices}-{seed}.txt"
        self.text(f"generate regular --nodes {vertices} --degree 3 --seed {seed} -o {name}")
        return name

    def measure(self, arguments: str, optimum: float) -> dict[str, float]:
        """The run's cost as the journal has it, its ratio, and how far off the dry run was."""
        caps = {"braket": "--max-cost 10000", "ibm": "--max-qpu-seconds 100000"}
        arguments += " " + caps.get(arguments.split("--device ")[1].split(":")[0], "")
        expected = self.json(f"submit {arguments} --dry-run")["expected"]
        result = self.json(f"submit {arguments}")
        jobs = self.json(f"runs show {result['run']}")["jobs"]
        used = {
            "jobs": len(jobs),
            "shots": result["resources"]["shots"],
            "dollars": sum(job.get("dollars", 0) for job in jobs),
            "qpu_seconds": sum(job.get("qpu_seconds", 0) for job in jobs),
        }
        pairs = [(used[unit], expected[unit]) for unit in used if used[unit] or expected.get(unit)]
        misses = [max(pair) / min(pair) if min(pair) else float("inf") for pair in pairs]
        return used | {"ratio": result["value"] / optimum, "miss": max(misses, default=1)}


@contextmanager
def laboratory(qrun: Path) -> Iterator[Lab]:
    with tempfile.TemporaryDirectory() as folder:
        emulator = subprocess.Popen([qrun, "emulate", "--port", "0", "--json"], stdout=subprocess.PIPE, text=True)
        try:
            lines = ""
            for line in emulator.stdout or []:
                lines += line
                if line.rstrip().endswith("}") and not line.startswith(" "):
                    break
            yield Lab(qrun, Path(folder), json.loads(lines)["variables"])
        finally:
            emulator.terminate()
            emulator.wait()


def show(label: str, runs: list[dict[str, float]]) -> None:
    def spread(unit: str, worst: Any, digits: int) -> str:
        values = [run[unit] for run in runs]
        return f"{unit} {mean(values):.{digits}f} ({worst(values):.{digits}f})"

    costs = [spread(unit, max, digits) for unit, digits in [("jobs", 1), ("shots", 0)]]
    costs += [spread(unit, max, 2) for unit in ["dollars", "qpu_seconds"] if any(run[unit] for run in runs)]
    miss = max(run["miss"] for run in runs)
    print(f"{label}: {', '.join(costs)}, {spread('ratio', min, 3)}; dry run within {miss:.2f}x", flush=True)


def sets(lab: Lab, options: argparse.Namespace, extra: str = "") -> None:
    for algorithm, vertices, device in SETS:
        if extra and "--train" in algorithm:
            continue
        runs = []
        for seed in range(1, options.seeds + 1):
            problem = f"{lab.cubic_graph(vertices, seed)} --problem mis"
            optimum = lab.json(f"submit {problem} --algorithm exact")["value"]
            runs.append(lab.measure(f"{problem} {algorithm} --device {device} --seed {seed} {extra}", optimum))
        show(f"{algorithm} {extra} on {vertices} vertices, {device}", runs)


def one_by_one(lab: Lab, options: argparse.Namespace) -> None:
    sets(lab, options, ONE_BY_ONE)


def windows(lab: Lab, options: argparse.Namespace) -> None:
    if options.gset is None:
        print("windows: give --gset, a folder that holds G14.txt")
        return
    graph = shlex.quote(str(options.gset.resolve() / "G14.txt"))
    # A short tabu search leaves the windows something to find.
    for extra in ["--steps 400", "--steps 400 --pack=false --shots 10240"]:
        arguments = f"{graph} --problem maxcut --algorithm bdsw --device quafu:Dongling --seed 1 {extra}"
        show(f"bdsw {extra} on G14", [lab.measure(arguments, optimum=3064)])


def campaign(lab: Lab, _: argparse.Namespace) -> None:
    for device in ["ibm:ibm_emulator", "quafu-sqc:Dongling"]:
        for pack in ["true", "false"]:
            (lab.folder / "trials.toml").write_text(CAMPAIGN.format(device=device, pack=pack))
            out = f"{device.split(':')[0]}-{pack}"
            spent = lab.json(f"campaign run trials.toml --out {out}")["spent"]
            rows = [json.loads(line) for line in (lab.folder / out / "results.jsonl").read_text().splitlines()]
            cut = mean(row["result"]["expectation"] for row in rows)
            print(f"20 trials on {device}, pack = {pack}: {spent}, mean cut {cut:.3f}", flush=True)


def scaling(lab: Lab, _: argparse.Namespace) -> None:
    """A dry run packs every wave as the run would, and trains and simulates nothing."""
    for vertices in [100, 1000, 10_000]:
        graph = lab.cubic_graph(vertices, 1)
        before = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime
        forecast = lab.json(f"submit {graph} --problem mis --algorithm qls --device quafu:Dongling --dry-run --seed 1")
        seconds = resource.getrusage(resource.RUSAGE_CHILDREN).ru_utime - before
        print(f"qls on {vertices} vertices: {forecast['expected']} packed in {seconds:.2f} CPU seconds", flush=True)


def main() -> None:
    sections = {it.__name__.replace("_", "-"): it for it in (sets, one_by_one, windows, campaign, scaling)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("qrun", type=Path)
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(sections))
    parser.add_argument("--gset", type=Path)
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_intermixed_args()
    with laboratory(options.qrun.resolve()) as lab:
        for name in options.sections or sections:
            sections[name](lab, options)


if __name__ == "__main__":
    main()
