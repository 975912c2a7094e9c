#!/usr/bin/env python3
"""Compiles each benchmark with qrun and with Qiskit, checks qrun's output, and prints the ratios.

    compare.py --qrun target/release/qrun --devices dongling.json fez.json --qasmbench FOLDER [FAMILY ...]

Qiskit runs at optimization level 3 and keeps the fewest two-qubit gates of three seeds (for QAOA, also of
two gate orders); its time is one run's, without start-up. qrun runs once, timed as a whole process.
The exit status is 1 if any output is wrong.
"""

import argparse
import itertools
import json
import math
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

from check import Device, Wrong, check_equivalent, check_legal, operands
from qiskit import QuantumCircuit, qasm2
from qiskit.circuit.library import get_standard_gate_name_mapping
from qiskit.transpiler import InstructionProperties, Target, generate_preset_pass_manager
from suite import FAMILIES, Case, family


class Cost(NamedTuple):
    gates: float  # two-qubit gates
    depth: float  # two-qubit depth
    error: float  # -ln of the chance that no two-qubit gate fails
    seconds: float

    def __str__(self) -> str:
        return f"gates {self.gates:<7.4g} depth {self.depth:<7.4g} error {self.error:<7.3g} time {self.seconds:<7.3g}"

    def over(self, other: "Cost") -> "Cost":
        return Cost(*(max(a, 1e-3) / max(b, 1e-3) for a, b in zip(self, other, strict=True)))


def summarise(name: str, ratios: list[Cost], wrong: int) -> None:
    if ratios:
        columns = list(zip(*ratios, strict=True))
        print(f"== {name}: qrun/qiskit mean  {Cost(*map(statistics.geometric_mean, columns))}")
        print(f"== {name}: qrun/qiskit worst {Cost(*map(max, columns))}")
    print(f"== {name}: wrong {wrong}\n")


def cost(circuit: QuantumCircuit, device: Device, seconds: float) -> Cost:
    errors = {frozenset(c["qubits"]): c["error"] for c in device["couplers"]}
    pairs = [frozenset(operands(circuit, i)) for i in circuit.data if i.operation.name == "cz"]
    depth = circuit.depth(lambda i: i.operation.name == "cz")
    return Cost(len(pairs), depth, -sum(math.log1p(-errors[pair]) for pair in pairs), seconds)


def all_to_all(n: int) -> Device:
    couplers = [{"qubits": list(pair), "error": 0.01} for pair in itertools.combinations(range(n), 2)]
    qubits = [{"id": q} for q in range(n)]
    return {
        "name": "full",
        "num_qubits": n,
        "basis": ["h", "rx", "ry", "rz", "cz"],
        "qubits": qubits,
        "couplers": couplers,
    }


def target_of(device: Device) -> Target:
    target, gates = Target(num_qubits=device["num_qubits"]), get_standard_gate_name_mapping()
    for name in [*device["basis"], "measure"]:
        if name == "cz":
            sites = {pair: c["error"] for c in device["couplers"] for pair in itertools.permutations(c["qubits"])}
        else:
            sites = {(q["id"],): 0.0 for q in device["qubits"]}
        target.add_instruction(gates[name], {site: InstructionProperties(error=e) for site, e in sites.items()})
    return target


def peer(case: Case, device: Device) -> tuple[Cost, QuantumCircuit]:
    target, runs = target_of(device), []
    for seed, circuit in itertools.product(range(3), [c for c in (case.circuit, case.reordered) if c is not None]):
        passes = generate_preset_pass_manager(3, target=target, seed_transpiler=seed)
        start = time.perf_counter()
        compiled = passes.run(circuit)
        runs.append((cost(compiled, device, time.perf_counter() - start), compiled))
    best, compiled = min(runs, key=lambda run: run[0])
    return best._replace(seconds=statistics.median(run[0].seconds for run in runs)), compiled


def ours(arguments: argparse.Namespace, case: Case, device: Device) -> tuple[Cost, str]:
    with tempfile.TemporaryDirectory() as scratch:
        source, chip, out = (Path(scratch, name) for name in ("in.qasm", "device.json", "out.qasm"))
        source.write_text(case.text)
        chip.write_text(json.dumps(device))
        start = time.perf_counter()
        options = ["--format", "qasm2", "--seed", "1", "--effort", arguments.effort]
        command = [arguments.qrun, "compile", source, "--device", chip, *options, "-o", out]
        done = subprocess.run(command, capture_output=True, text=True)
        seconds = time.perf_counter() - start
        if done.returncode:
            raise Wrong(f"qrun exited with {done.returncode}: {done.stderr.strip()[-300:]}")
        try:
            compiled = qasm2.load(out, strict=True)
        except qasm2.QASM2ParseError as error:
            raise Wrong(f"a strict reader refuses it: {error}") from error
    check_legal(compiled, device)
    verdict = "not compared" if arguments.no_check else check_equivalent(compiled, case.circuit)
    return cost(compiled, device, seconds), verdict


def devices(name: str, case: Case, chips: list[Path]) -> list[Device]:
    if name.startswith("mcrx"):
        return [all_to_all(case.circuit.num_qubits * (2 if name == "mcrx-spare" else 1))]
    return [json.loads(chip.read_text()) for chip in chips]


def compare(arguments: argparse.Namespace, name: str) -> int:
    """Prints a row per case and device, then the mean and the worst of qrun/Qiskit; returns the wrong count."""
    ratios, wrong = [], 0
    for case in family(name, arguments.seed, arguments.qasmbench):
        for device in devices(name, case, arguments.devices):
            theirs, _ = peer(case, device)
            row = f"{case.name:16} {device['name']:9} qiskit {theirs}"
            try:
                mine, verdict = ours(arguments, case, device)
                ratios.append(mine.over(theirs))
                row += f" qrun {mine} {verdict}"
            except Wrong as error:
                wrong += 1
                row += f" WRONG: {error}"
            print(row, flush=True)
    summarise(name, ratios, wrong)
    return wrong


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("families", nargs="*", default=FAMILIES, help=f"any of: {' '.join(FAMILIES)}")
    parser.add_argument("--devices", type=Path, nargs="+", required=True, help="JSON device files with a cz gate")
    parser.add_argument("--qasmbench", type=Path, default=Path(), help="a folder of QASMBench files, for `general`")
    parser.add_argument("--qrun", required=True, help="the release binary")
    parser.add_argument("--effort", default="default", help="qrun's --effort")
    parser.add_argument("--seed", type=int, default=1, help="chooses the graphs and angles")
    parser.add_argument("--no-check", action="store_true", help="skip the comparison of outcomes, which is slow")
    arguments = parser.parse_args()
    return 1 if sum(compare(arguments, name) for name in arguments.families) else 0


if __name__ == "__main__":
    sys.exit(main())
