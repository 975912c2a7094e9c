"""Times `qrun.qiskit.EstimatorV2` beside Qiskit's and Aer's estimators, and `qrun.qiskit.transpile` beside Qiskit's.

A time is the least CPU time of a whole call, each with a new estimator. Peers get the same circuit, Aer in the method
that suits it. Set RAYON_NUM_THREADS=1 and OMP_NUM_THREADS=1 to compare one core with one core.

    pip install . qiskit-aer qiskit-ibm-runtime && python benches/estimator.py [exact] [noisy] [chip] [transpile]
"""

import argparse
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import qiskit
from qiskit.circuit.library import efficient_su2
from qiskit.primitives import StatevectorEstimator
from qiskit.quantum_info import SparsePauliOp
from qiskit_aer.noise import NoiseModel
from qiskit_aer.primitives import EstimatorV2 as AerEstimator
from qiskit_ibm_runtime.fake_provider import FakeFez, FakeGuadalupeV2, FakeManilaV2

import qrun.qiskit


def cpu_time(work: Callable[[], Any], repeats: int) -> tuple[float, Any]:
    times = []
    for _ in range(repeats):
        began = time.process_time()
        result = work()
        times.append(time.process_time() - began)
    return min(times), result


def heisenberg(width: int) -> SparsePauliOp:
    bonds = [(2 * axis, [site, site + 1], 1.0) for site in range(width - 1) for axis in "XYZ"]
    return SparsePauliOp.from_sparse_list(bonds, width)


def compare(title: str, pub: tuple[Any, ...], estimators: dict[str, Callable[[], Any]], repeats: int) -> None:
    """The first estimator is qrun's."""

    def energy(make: Callable[[], Any]) -> float:
        return float(make().run([pub], precision=0).result()[0].data.evs)

    print(title)
    ours = None
    for name, make in estimators.items():
        seconds, value = cpu_time(partial(energy, make), repeats if ours is None else (repeats + 2) // 3)
        ours = ours or seconds
        print(f"  {name:22} {seconds:8.3f} s {seconds / ours:7.1f}x   energy {value:.6f}", flush=True)


def exact(repeats: int) -> None:
    circuit = efficient_su2(20)
    values = np.random.default_rng(1).uniform(-np.pi, np.pi, circuit.num_parameters)
    estimators = {
        "qrun": qrun.qiskit.EstimatorV2,
        "StatevectorEstimator": StatevectorEstimator,
        "Aer": lambda: AerEstimator(options={"backend_options": {"method": "statevector"}}),
    }
    compare("efficient_su2 on 20 qubits, exact", (circuit, heisenberg(20), values), estimators, repeats)


def noisy(repeats: int) -> None:
    backend = FakeGuadalupeV2()
    circuit = qiskit.transpile(efficient_su2(12), backend, seed_transpiler=1)
    values = np.random.default_rng(1).uniform(-np.pi, np.pi, circuit.num_parameters)
    # Aer's estimator has no readout errors, and qrun's default level undoes them. Only qrun lets waiting qubits decay.
    options = {"backend_options": {"noise_model": NoiseModel.from_backend(backend), "method": "density_matrix"}}
    estimators = {"qrun": lambda: qrun.qiskit.EstimatorV2(backend), "Aer": lambda: AerEstimator(options=options)}
    pub = (circuit, heisenberg(12).apply_layout(circuit.layout), values)
    compare("efficient_su2 on 12 qubits of FakeGuadalupeV2", pub, estimators, repeats)


def chip(_: int) -> None:
    print("QAOA on 100 qubits of FakeFez, 30 steps in a Session: the whole script", flush=True)
    subprocess.run([sys.executable, Path(__file__).parents[1] / "examples/qiskit/qaoa.py", "fake", "100"], check=True)
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    print(f"  {usage.ru_utime + usage.ru_stime:.1f} s, {megabytes:.0f} MB")


def transpile(repeats: int) -> None:
    def ghz(width: int) -> qiskit.QuantumCircuit:
        circuit = qiskit.QuantumCircuit(width)
        circuit.h(0)
        circuit.cx(range(width - 1), range(1, width))
        return circuit.measure_all(inplace=False)

    fez = FakeFez()
    cases = [
        ("GHZ-3, Manila", ghz(3), FakeManilaV2()),
        ("GHZ-5, Fez", ghz(5), fez),
        ("efficient_su2(8), Fez", efficient_su2(8), fez),
        ("GHZ-100, Fez", ghz(100), fez),
        ("circular efficient_su2(100), Fez", efficient_su2(100, entanglement="circular"), fez),
    ]
    print(f"{'level 2, in ms':36} {'transpile':>19} {'pass manager':>21}")
    for name, circuit, backend in cases:
        row = []
        for package in (qrun.qiskit, qiskit):
            whole = partial(package.transpile, circuit, backend, seed_transpiler=1)
            manager = package.generate_preset_pass_manager(2, backend, seed_transpiler=1)
            row.append([1e3 * cpu_time(work, 2 * repeats)[0] for work in (whole, partial(manager.run, circuit))])
        (ours, our_run), (theirs, their_run) = row
        print(f"  {name:34} {ours:7.1f} against {theirs:5.1f} {our_run:7.1f} against {their_run:5.1f}", flush=True)


def main() -> None:
    parts = {part.__name__: part for part in (exact, noisy, chip, transpile)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", default=list(parts), help=", ".join(parts))
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()
    for name in args.parts:
        parts[name](args.repeats)


if __name__ == "__main__":
    main()
