"""Seeded problem instances."""

import os
from pathlib import Path
from typing import Any

from qrun import _native
from qrun._devices import source_of
from qrun._options import encode

_DEFAULTS: dict[str, dict[str, Any]] = {"regular": {"degree": 3}, "qubo": {"density": 0.5}}


def generate(kind: str, output: str | os.PathLike[str], *, seed: int = 0, **options: Any) -> Path:
    """Writes a seeded problem instance, and returns its path for `solve`.

    Args:
        kind: `regular`, `erdos-renyi`, `karloff`, `nae3sat`, `qubo` or `native`.
        output: The file to write.
        seed: The same seed gives the same instance.
        **options: The flags of `qrun generate KIND`, such as `nodes` and `degree`, or `device` for `native`.
    """
    if "device" in options:
        options["device"] = source_of(options["device"])
    _native.generate(output, encode(generate=kind, seed=seed, **_DEFAULTS.get(kind, {}) | options))
    return Path(output)
