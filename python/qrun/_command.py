"""Commands that take nothing but words, run in this process so that Python and the command cannot drift apart."""

import json
import os
from pathlib import Path
from typing import Any

from qrun import _native


def command(name: str, /, *operands: str | os.PathLike[str], **options: Any) -> Any:
    """What `qrun NAME --json` prints, with the options as its flags."""
    words = name.split()
    for option, value in options.items():
        if value is not None and value is not False:
            flag = f"--{option.replace('_', '-')}"
            words.append(
                flag if value is True else f"{flag}={os.fspath(value) if hasattr(value, '__fspath__') else value}"
            )
    return json.loads(_native.command([*words, "--", *(os.fspath(operand) for operand in operands)]))


def generate(kind: str, output: str | os.PathLike[str], *, seed: int = 0, **options: Any) -> Path:
    """Writes a seeded problem instance, and returns its path for `solve`.

    Args:
        kind: `regular`, `erdos-renyi`, `karloff`, `nae3sat`, `qubo` or `native`.
        output: The file to write.
        seed: The same seed gives the same instance.
        **options: The flags of `qrun generate KIND`, such as `nodes` and `degree`, or `device` for `native`.
    """
    if hasattr(options.get("device"), "source"):
        options["device"] = options["device"].source
    command(f"generate {kind}", output=Path(output).absolute(), seed=seed, **options)
    return Path(output)
