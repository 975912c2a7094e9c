"""Times the QAOA of qiskit-optimization on `qrun.qiskit.SamplerV2` and on Aer's sampler.

Each row runs the same client on the same graph for the same number of evaluations. A time is the CPU time of
the whole call, the client's own work included.

It prints no energies, since version 0.7 of the client misreads the bits of a circuit that has a layout, on any sampler.

    pip install . qiskit-aer qiskit-ibm-runtime qiskit-optimization && python benches/sampler.py
"""

import argparse
import time
from typing import Any

import networkx as nx
import numpy as np
import qiskit
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer import AerSimulator
from qiskit_aer.primitives import SamplerV2 as AerSampler
from qiskit_ibm_runtime.fake_provider import FakeGuadalupeV2
from qiskit_optimization.minimum_eigensolvers import QAOA
from qiskit_optimization.optimizers import COBYLA

import qrun.qiskit

START = np.array([-0.5, -0.25, 0.2, 0.4])


def time_qaoa(name: str, vertices: int, sampler: Any, pass_manager: Any, evaluations: int) -> None:
    graph = nx.random_regular_graph(3, vertices, seed=1)
    cost = SparsePauliOp.from_sparse_list([("ZZ", edge, 1) for edge in graph.edges], vertices)
    means: list[float] = []
    qaoa = QAOA(
        sampler,
        COBYLA(maxiter=evaluations, tol=1e-9),
        reps=2,
        initial_point=START,
        callback=lambda count, point, mean, metadata: means.append(mean),
        pass_manager=pass_manager,
    )
    began = time.process_time()
    qaoa.compute_minimum_eigenvalue(cost)
    seconds = time.process_time() - began
    print(f"{name:42} {vertices:8} {len(means):11} {seconds:9.2f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--evaluations", type=int, default=10)
    parser.add_argument("--shots", type=int, default=1024)
    parser.add_argument("--ideal-vertices", type=int, default=20)
    parser.add_argument("--noisy-vertices", type=int, default=8)
    args = parser.parse_args()
    options = {"default_shots": args.shots, "seed": 1}
    chip = FakeGuadalupeV2()
    plain = qiskit.generate_preset_pass_manager(1, AerSimulator())
    theirs = qiskit.generate_preset_pass_manager(2, chip, seed_transpiler=1)
    ours = qrun.qiskit.generate_preset_pass_manager(2, chip)
    noisy = args.noisy_vertices
    print(f"{'':42} {'vertices':>8} {'evaluations':>11} {'CPU s':>9}")
    for name, vertices, sampler, pass_manager in [
        ("ideal: Aer", args.ideal_vertices, AerSampler(**options), plain),
        ("ideal: qrun", args.ideal_vertices, qrun.qiskit.SamplerV2("sim", **options), plain),
        ("noisy: Aer, Qiskit's circuit", noisy, AerSampler.from_backend(chip, **options), theirs),
        ("noisy: qrun, Qiskit's circuit", noisy, qrun.qiskit.SamplerV2(chip, **options), theirs),
        ("noisy: qrun, qrun's circuit", noisy, qrun.qiskit.SamplerV2(chip, **options), ours),
    ]:
        time_qaoa(name, vertices, sampler, pass_manager, args.evaluations)


if __name__ == "__main__":
    main()
