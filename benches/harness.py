"""What the simulator's benchmarks share: timing qrun as a process, and its noise model in Aer's channels."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qiskit import QuantumCircuit, qasm2
from qiskit_aer import AerSimulator, noise

# A child inherits the peak memory of the process that starts it, so qrun is started from a fresh interpreter.
LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.run(sys.argv[1:]).returncode
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss, file=sys.stderr)
sys.exit(status)
"""


@dataclass
class Run:
    seconds: float
    processor_seconds: float
    peak_bytes: int
    result: Any
    log: str


@dataclass
class Bench:
    qrun: Path
    threads: int
    repeats: int
    folder: Path

    def run(self, *arguments: object) -> Run:
        command = [sys.executable, "-S", "-c", LAUNCHER, str(self.qrun), *map(str, arguments), "--json"]
        env = os.environ | {"RAYON_NUM_THREADS": str(self.threads), "QRUN_HOME": str(self.folder)}
        done = subprocess.run(command, env=env, capture_output=True, text=True, check=False)
        if done.returncode != 0:
            sys.exit(done.stderr)
        seconds, processor, peak = done.stderr.split()[-3:]
        unit = 1 if sys.platform == "darwin" else 1024
        return Run(float(seconds), float(processor), int(peak) * unit, json.loads(done.stdout), done.stderr)

    def submit(self, *arguments: object) -> Run:
        runs = (self.run("submit", *arguments, "--seed", 1) for _ in range(self.repeats))
        return min(runs, key=lambda run: run.seconds)

    def best_time(self, work: Callable[[], object]) -> float:
        return min(timed(work) for _ in range(self.repeats))

    def save(self, circuit: QuantumCircuit) -> Path:
        path = self.folder / "circuit.qasm"
        path.write_text(qasm2.dumps(circuit.measure_all(inplace=False)))
        return path

    def aer(self, **options: object) -> AerSimulator:
        return AerSimulator(max_parallel_threads=self.threads, seed_simulator=1, **options)


def timed(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def with_noise(
    routed: QuantumCircuit, device: dict[str, Any], relaxation: bool
) -> tuple[QuantumCircuit, noise.NoiseModel]:
    """The routed circuit on its active qubits, under the model of docs/simulator.md in Aer's channels."""
    steps = [(step, [routed.find_bit(qubit).index for qubit in step.qubits]) for step in routed.data]
    steps = [(step, ids) for step, ids in steps if step.name != "barrier"]
    places = {id_: place for place, id_ in enumerate(sorted({id_ for _, ids in steps for id_ in ids}))}
    specs = {qubit["id"]: qubit for qubit in device["qubits"]}
    couplers = {frozenset(coupler["qubits"]): coupler for coupler in device["couplers"]}
    circuit, model = QuantumCircuit(len(places), routed.num_clbits), noise.NoiseModel()
    clocks = dict.fromkeys(places, 0.0)
    for step, ids in steps:
        qubits = [places[id_] for id_ in ids]
        start = max(clocks.values()) if step.name == "measure" else max(clocks[id_] for id_ in ids)
        for id_ in (id_ for id_ in ids if relaxation and start > clocks[id_]):
            t1, t2 = specs[id_]["t1_us"], specs[id_]["t2_us"]
            channel = noise.thermal_relaxation_error(t1, min(t2, 2 * t1), (start - clocks[id_]) / 1000)
            circuit.append(channel, [places[id_]])
        circuit.append(step.operation, qubits, [routed.find_bit(bit).index for bit in step.clbits])
        figures = couplers[frozenset(ids)] if len(ids) == 2 else specs[ids[0]]
        if step.name == "measure":
            up, down = figures["readout_error"]
            model.add_readout_error([[1 - up, up], [down, 1 - down]], qubits)
        elif step.name != "rz":
            infidelity, dimension = figures["error" if len(ids) == 2 else "gate_error"], 2 ** len(ids)
            circuit.append(noise.depolarizing_error(infidelity * dimension / (dimension - 1), len(ids)), qubits)
            start += figures["gate_ns"]
        clocks.update(dict.fromkeys(ids, start))
    return circuit, model
