#!/usr/bin/env python3
"""Compiles circuits as wide as a chip with qrun and with Qiskit, checks qrun's output, and prints the ratios.

    wide.py --qrun target/release/qrun --device fez.json [KIND ...]

Qiskit keeps the fewer two-qubit gates of one run at level 2 and one at level 3; its time is level 2's, without
start-up. qrun is timed as a whole process, and like Qiskit may route through unused qubits. A Clifford circuit is
checked at any width, and every other kind at a small one. The exit status is 1 if any output is wrong.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from check import Device, Wrong, check_legal, check_operator
from compare import Cost, cost, summarise, target_of
from qiskit import QuantumCircuit, qasm2
from qiskit.transpiler import generate_preset_pass_manager
from suite import from_qasm2
from wide_suite import KINDS, SMALL, generated


def peer(circuit: QuantumCircuit, device: Device) -> Cost:
    target, runs = target_of(device), []
    for level in (2, 3):
        passes = generate_preset_pass_manager(level, target=target, seed_transpiler=1)
        start = time.perf_counter()
        compiled = passes.run(circuit)
        runs.append(cost(compiled, device, time.perf_counter() - start))
    return min(runs)._replace(seconds=runs[0].seconds)


def ours(arguments: argparse.Namespace, text: str, device: Device) -> tuple[Cost, str]:
    """The cost, and the winning strategy with how the output was checked."""
    with tempfile.TemporaryDirectory() as scratch:
        source, out = Path(scratch, "in.qasm"), Path(scratch, "out.qasm")
        source.write_text(text)
        options = ["--format", "qasm2", "--seed", "1", "--effort", arguments.effort, "--spare-qubits", "--json"]
        start = time.perf_counter()
        command = [arguments.qrun, "compile", source, "--device", arguments.device, *options, "-o", out]
        done = subprocess.run(command, capture_output=True, text=True)
        seconds = time.perf_counter() - start
        if done.returncode:
            raise Wrong(f"qrun exited with {done.returncode}: {done.stderr.strip()[-300:]}")
        compiled, report = qasm2.load(out, strict=True), json.loads(done.stdout)
    check_legal(compiled, device)
    verdict = check_operator(compiled, from_qasm2("", text).circuit, report["initial_layout"], report["final_layout"])
    return cost(compiled, device, seconds), f"{report['strategy']} {verdict}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kinds", nargs="*", default=list(KINDS), help=f"any of: {' '.join(KINDS)}")
    parser.add_argument("--qrun", required=True, help="the release binary")
    parser.add_argument("--device", type=Path, required=True, help="a JSON device file with 150 connected qubits")
    parser.add_argument("--effort", default="default", help="qrun's --effort")
    parser.add_argument("--seed", type=int, default=1, help="chooses the circuits")
    arguments = parser.parse_args()
    device, ratios, wrong = json.loads(arguments.device.read_text()), [], 0
    for kind in arguments.kinds:
        for width, text in generated(kind, arguments.seed, device):
            name = f"{kind}-{width}"
            try:
                mine, verdict = ours(arguments, text, device)
            except Wrong as error:
                wrong += 1
                print(f"{name:16} WRONG: {error}", flush=True)
                continue
            if width > SMALL:
                theirs = peer(from_qasm2(name, text).circuit, device)
                ratios.append(mine.over(theirs))
                print(f"{name:16} qiskit {theirs} qrun/qiskit {ratios[-1]} {verdict}", flush=True)
    summarise("wide", ratios, wrong)
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main())
