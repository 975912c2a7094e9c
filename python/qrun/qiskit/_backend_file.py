"""A Qiskit backend as the device of `solve`, `submit` and the rest."""

import functools
import hashlib
import tempfile
from pathlib import Path
from typing import Any

from qrun.qiskit import _devices
from qrun.qiskit._target import Chip


def source_of_backend(backend: Any) -> str:
    """The name of IBM's hardware or of the ideal simulator, or else a device file that lasts until Python exits."""
    resolved = _devices.resolve(backend)
    if isinstance(resolved, str):
        return resolved
    text = Chip(resolved, resolved.num_qubits).file
    file = Path(_folder().name, f"{hashlib.sha256(text.encode()).hexdigest()[:16]}.json")
    if not file.exists():
        # Another thread may read the file as soon as it has its name.
        with tempfile.NamedTemporaryFile("w", encoding="utf-8", dir=file.parent, delete=False) as draft:
            draft.write(text)
        Path(draft.name).replace(file)
    return str(file)


@functools.cache
def _folder() -> tempfile.TemporaryDirectory[str]:
    return tempfile.TemporaryDirectory(prefix="qrun-")
