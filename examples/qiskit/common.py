"""The device of these examples: a fake Fez, or any device that qrun can name, such as `ibm:ibm_emulator`."""

from typing import Any

from qiskit.transpiler import Target
from qiskit_ibm_runtime.fake_provider import FakeFez

import qrun.qiskit


def open_backend(names: list[str]) -> tuple[Any, Target, dict[str, Any]]:
    """The backend, its target, and the caps of a session. An optimizer's loop needs more than the default minute."""
    if not names or names[0] == "fake":
        backend = FakeFez()
        return backend, backend.target, {}
    return names[0], qrun.qiskit.target(names[0]), {"max_qpu_seconds": 300} if names[0].startswith("ibm:") else {}
