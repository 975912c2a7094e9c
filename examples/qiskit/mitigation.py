"""Adds one kind of error mitigation after another, in the steps of IBM's tutorial, to a circuit that undoes itself.

Usage: python mitigation.py [DEVICE]. Without noise, every figure would be 1.
"""

import sys

import numpy as np
from common import open_backend
from qiskit.circuit.library import efficient_su2
from qiskit.quantum_info import SparsePauliOp

from qrun.qiskit import Batch, generate_preset_pass_manager
from qrun.qiskit import EstimatorV2 as Estimator

WIDTH = 6
backend, target, caps = open_backend(sys.argv[1:2])
half = efficient_su2(WIDTH, entanglement="pairwise", reps=2)
half.assign_parameters(np.random.default_rng(1).uniform(-np.pi, np.pi, half.num_parameters), inplace=True)
mirror = half.copy()
mirror.barrier()
mirror.compose(half.inverse(), inplace=True)
observables = [SparsePauliOp.from_sparse_list([("Z", [qubit], 1.0)], WIDTH) for qubit in range(WIDTH)]

compiled = generate_preset_pass_manager(optimization_level=3, target=target, seed_transpiler=1).run(mirror)
pub = (compiled, [observable.apply_layout(compiled.layout) for observable in observables])

jobs = {}
with Batch(backend=backend, **caps) as batch:
    estimator = Estimator(mode=batch)
    estimator.options.default_shots = 20_000
    estimator.options.resilience_level = 0
    jobs["no mitigation"] = estimator.run([pub])

    estimator.options.dynamical_decoupling.enable = True
    estimator.options.dynamical_decoupling.sequence_type = "XpXm"
    jobs["decoupling"] = estimator.run([pub])

    estimator.options.resilience.measure_mitigation = True
    jobs["readout mitigation"] = estimator.run([pub])

    estimator.options.twirling.enable_gates = True
    estimator.options.twirling.num_randomizations = "auto"
    jobs["gate twirling"] = estimator.run([pub])

    estimator.options.resilience.zne_mitigation = True
    estimator.options.resilience.zne.noise_factors = (1, 3, 5)
    estimator.options.resilience.zne.extrapolator = ("exponential", "linear")
    jobs["extrapolation"] = estimator.run([pub])

for name, job in jobs.items():
    print(f"{name}: {np.mean(job.result()[0].data.evs):.4f}")
