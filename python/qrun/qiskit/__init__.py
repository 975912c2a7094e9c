"""qrun in a Qiskit script: import the pass manager, the primitives and their modes from here in place of Qiskit's."""

from qrun.qiskit._devices import target
from qrun.qiskit._estimator import EstimatorV2
from qrun.qiskit._options import EstimatorOptions, SamplerOptions
from qrun.qiskit._preset import generate_preset_pass_manager, transpile
from qrun.qiskit._sampler import SamplerV2
from qrun.qiskit._session import Batch, Session

Estimator = EstimatorV2
Sampler = SamplerV2

__all__ = [
    "Batch",
    "Estimator",
    "EstimatorOptions",
    "EstimatorV2",
    "Sampler",
    "SamplerOptions",
    "SamplerV2",
    "Session",
    "generate_preset_pass_manager",
    "target",
    "transpile",
]
