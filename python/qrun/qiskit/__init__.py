"""qrun in a Qiskit script: import the pass manager, `transpile` or the sampler from here in place of Qiskit's."""

from qrun.qiskit._devices import target
from qrun.qiskit._preset import generate_preset_pass_manager, transpile
from qrun.qiskit._sampler import SamplerV2

Sampler = SamplerV2

__all__ = ["Sampler", "SamplerV2", "generate_preset_pass_manager", "target", "transpile"]
