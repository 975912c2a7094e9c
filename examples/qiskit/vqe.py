"""The ground state of a Heisenberg chain by VQE, in the steps of IBM's tutorial.

Usage: python vqe.py [DEVICE] [EVALUATIONS].
"""

import sys

import numpy as np
from common import open_backend
from qiskit.circuit.library import real_amplitudes
from qiskit.quantum_info import SparsePauliOp
from scipy.optimize import minimize

from qrun.qiskit import EstimatorV2 as Estimator
from qrun.qiskit import Session, generate_preset_pass_manager

WIDTH = 3
backend, target, caps = open_backend(sys.argv[1:2])
evaluations = int(sys.argv[2]) if len(sys.argv) > 2 else 80
bonds = [(2 * axis, [site, site + 1], 1.0) for site in range(WIDTH - 1) for axis in "XYZ"]
hamiltonian = SparsePauliOp.from_sparse_list(bonds, WIDTH)
ansatz = real_amplitudes(WIDTH, reps=1)

compiled = generate_preset_pass_manager(target=target, optimization_level=3).run(ansatz)
observable = hamiltonian.apply_layout(layout=compiled.layout)

energies: list[float] = []
with Session(backend=backend, **caps) as session:
    estimator = Estimator(mode=session, options={"default_shots": 4000, "simulator": {"seed_simulator": 1}})

    def energy(angles: np.ndarray) -> float:
        result = estimator.run(pubs=[(compiled, [observable], [angles])]).result()
        energies.append(float(result[0].data.evs[0]))
        return energies[-1]

    minimize(energy, np.full(ansatz.num_parameters, 0.5), method="COBYLA", options={"maxiter": evaluations})

print(f"first energy: {energies[0]:.3f}")
print(f"lowest energy: {min(energies):.3f}")
print(f"exact energy: {min(np.linalg.eigvalsh(hamiltonian.to_matrix())):.3f}")
