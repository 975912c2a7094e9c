#!/usr/bin/env python3
"""Compiles circuits with qrun and with the tools that an expert would try, on three maps, and prints the ratios.

    expert.py --qrun target/release/qrun --device fez.json [KIND ...]

Each peer rewrites the circuit, and Qiskit's level 3 then routes it. A row is held against the peer that ends with
the fewest two-qubit gates. The maps are the given chip, a square lattice and all-to-all. Each kind is also compiled
on eight qubits and simulated, and the exit status is 1 if any output is wrong.
"""

import argparse
import itertools
import json
import math
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import networkx as nx
from check import Device, Wrong, check_equivalent, check_legal, check_operator, operands
from compare import Cost, all_to_all, cost, summarise, target_of
from expert_suite import KINDS
from pytket import OpType, passes
from pytket.qasm import circuit_from_qasm_str
from qiskit import QuantumCircuit, qasm2, transpile
from suite import from_qasm2
from wide_suite import SMALL, written

# FullPeepholeOptimise is slow, and is there for runs on few qubits, not for long ladders of CX.
MOST_PEEPHOLE_GATES = 1000


def square_lattice(side: int) -> Device:
    lattice = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))
    couplers = [{"qubits": list(pair), "error": 0.01} for pair in lattice.edges]
    return all_to_all(side * side) | {"name": "square", "couplers": couplers}


def by_pytket(circuit: QuantumCircuit, rewrite: passes.BasePass) -> QuantumCircuit:
    """Like qrun, pytket may leave the qubits in another order."""
    lowered = transpile(circuit, basis_gates=["cx", "h", "s", "sdg", "rx", "rz"], optimization_level=0)
    work = circuit_from_qasm_str(qasm2.dumps(lowered))
    passes.SequencePass([rewrite, passes.AutoRebase({OpType.CZ, OpType.Rx, OpType.Rz})]).apply(work)
    result = QuantumCircuit(circuit.num_qubits)
    for command in work:
        angles = [math.pi * half_turns for half_turns in command.op.params]
        getattr(result, command.op.type.name.lower())(*angles, *(qubit.index[0] for qubit in command.qubits))
    return result


def by_parity_networks(circuit: QuantumCircuit, is_all_to_all: bool) -> QuantumCircuit:
    """Every run of ZZ rotations as a published network: arXiv:2501.14020 if all qubits meet, else arXiv:2408.10907."""
    n = circuit.num_qubits
    result = circuit.copy_empty_like()
    places = list(range(n))
    for name, run in itertools.groupby(circuit.data, lambda instruction: instruction.name):
        gates = [(instruction, [places[qubit] for qubit in operands(circuit, instruction)]) for instruction in run]
        if name != "rzz":
            for instruction, on in gates:
                result.append(instruction.operation, on, instruction.clbits)
            continue
        angles = {(min(on), max(on)): instruction.params[0] for instruction, on in gates}
        for carrier in range(n - 1):
            for hop, other in enumerate(range(carrier + 1, n)):
                control, target = (carrier, other) if is_all_to_all else (hop + 1, hop)
                result.cx(control, target)
                result.rz(angles.get((carrier, other), 0.0), target)
                if not is_all_to_all:
                    result.cx(target, control)
        if not is_all_to_all:
            places = [n - 1 - place for place in places]
        for control, target in itertools.pairwise(range(n) if is_all_to_all else reversed(range(n))):
            result.cx(control, target)
    return result


def rewritings(circuit: QuantumCircuit, device: Device) -> Iterator[tuple[str, QuantumCircuit]]:
    yield "qiskit", circuit
    if circuit.num_clbits:
        yield "parity network", by_parity_networks(circuit, device["name"] == "full")
    else:
        yield "pytket greedy", by_pytket(circuit, passes.GreedyPauliSimp())
        if circuit.decompose().count_ops().get("cx", 0) <= MOST_PEEPHOLE_GATES:
            yield "pytket peephole", by_pytket(circuit, passes.FullPeepholeOptimise())


def best_peer(circuit: QuantumCircuit, device: Device) -> tuple[Cost, str]:
    target = target_of(device)
    runs = []
    start = time.perf_counter()
    for name, rewritten in rewritings(circuit, device):
        routed = transpile(rewritten, target=target, optimization_level=3, seed_transpiler=1)
        runs.append((cost(routed, device, time.perf_counter() - start), name))
        start = time.perf_counter()
    return min(runs)


def ours(qrun: str, text: str, device: Device) -> tuple[Cost, str]:
    """The cost and the winning strategy. A narrow circuit is compared with its source."""
    with tempfile.TemporaryDirectory() as scratch:
        chip = Path(scratch, "device.json")
        chip.write_text(json.dumps(device))
        out = Path(scratch, "out.qasm")
        options = ["--device", str(chip), "--format", "qasm2", "--seed", "1", "--spare-qubits", "--json"]
        start = time.perf_counter()
        done = subprocess.run([qrun, "compile", "-", *options, "-o", out], input=text, capture_output=True, text=True)
        seconds = time.perf_counter() - start
        if done.returncode:
            raise Wrong(done.stderr.strip())
        compiled = qasm2.load(out, strict=True)
    report = json.loads(done.stdout)
    check_legal(compiled, device)
    source = from_qasm2("", text).circuit
    if source.num_qubits <= SMALL and source.num_clbits:
        check_equivalent(compiled, source)
    elif source.num_qubits <= SMALL:
        check_operator(compiled, source, report["initial_layout"], report["final_layout"])
    return cost(compiled, device, seconds), report["strategy"]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("kinds", nargs="*", default=list(KINDS), help=f"any of: {' '.join(KINDS)}")
    parser.add_argument("--qrun", required=True, help="the release binary")
    parser.add_argument("--device", type=Path, required=True, help="a JSON device file with a cz gate")
    parser.add_argument("--seed", type=int, default=1, help="chooses the circuits")
    arguments = parser.parse_args()
    ratios = []
    wrong = 0
    for kind in arguments.kinds:
        build, width = KINDS[kind]
        rng = random.Random(f"{arguments.seed} {kind}")
        narrow = build(SMALL, rng)
        circuit = build(width, rng)
        for device in (json.loads(arguments.device.read_text()), square_lattice(11), all_to_all(width)):
            row = f"{kind:10} {device['name']:7}"
            try:
                ours(arguments.qrun, written(narrow), device)
                mine, strategy = ours(arguments.qrun, written(circuit), device)
            except Wrong as error:
                wrong += 1
                print(f"{row} WRONG: {error}", flush=True)
                continue
            theirs, peer = best_peer(circuit, device)
            ratios.append(mine.over(theirs))
            print(f"{row} {peer:15} {theirs} qrun/peer {ratios[-1]} {strategy}", flush=True)
    summarise("expert", ratios, wrong)
    return 1 if wrong else 0


if __name__ == "__main__":
    sys.exit(main())
