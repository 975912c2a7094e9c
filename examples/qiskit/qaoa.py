"""A maximum cut by QAOA, in the steps of IBM's tutorial: map, compile, optimize in a session, and sample.

Usage: python qaoa.py [DEVICE] [QUBITS]. The default is five qubits of a fake Fez.
"""

import sys

import numpy as np
from common import open_backend
from qiskit.circuit.library import qaoa_ansatz
from qiskit.quantum_info import SparsePauliOp
from scipy.optimize import minimize

from qrun.qiskit import EstimatorV2 as Estimator
from qrun.qiskit import SamplerV2 as Sampler
from qrun.qiskit import Session, generate_preset_pass_manager

backend, target, caps = open_backend(sys.argv[1:2])
width = int(sys.argv[2]) if len(sys.argv) > 2 else 5
if width == 5:
    edges = [(0, 1), (0, 2), (0, 4), (1, 2), (2, 3), (3, 4)]
else:
    # At the scale of a chip, the graph is a part of the chip itself.
    edges = sorted({(min(pair), max(pair)) for pair in target.build_coupling_map() if max(pair) < width})
cost = SparsePauliOp.from_sparse_list([("ZZ", edge, 1.0) for edge in edges], width)
circuit = qaoa_ansatz(cost, reps=1)
circuit.measure_all()

compiled = generate_preset_pass_manager(optimization_level=3, target=target).run(circuit)
observable = cost.apply_layout(compiled.layout)

with Session(backend=backend, **caps) as session:
    estimator = Estimator(mode=session)
    estimator.options.default_shots = 1000
    estimator.options.dynamical_decoupling.enable = True
    estimator.options.dynamical_decoupling.sequence_type = "XY4"
    estimator.options.twirling.enable_gates = True
    estimator.options.twirling.num_randomizations = "auto"

    def energy(angles: np.ndarray) -> float:
        return float(estimator.run([(compiled, observable, angles)]).result()[0].data.evs)

    best = minimize(energy, [-0.3, 0.2], method="COBYLA", options={"maxiter": 30 if width > 5 else 8, "rhobeg": 0.1})

sampler = Sampler(mode=backend)
shots = sampler.run([compiled.assign_parameters(best.x)], shots=1000).result()[0].data.meas
cuts = [sum(bits[-1 - a] != bits[-1 - b] for a, b in edges) for bits in shots.get_bitstrings()]
print(f"expected cut: {(len(edges) - best.fun) / 2:.2f}")
print(f"sampled cut: {np.mean(cuts):.2f}")
print(f"best cut: {max(cuts)}")
print(f"edges: {len(edges)}")
