"""Keyword arguments, as the JSON that the native module reads."""

import json
import math
from collections.abc import Mapping
from typing import Any

from qrun._errors import InputError

LABEL_OPTIONS = ("initial_set", "mixer_order")
"""The options that list variables. The words of any other may be in any letter case."""


def encode(**options: Any) -> str:
    """The options that are not `None`."""
    return json.dumps({name: _plain(name, value) for name, value in options.items() if value is not None})


def _plain(name: str, value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(name, item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        raise InputError(f"{name}: {value} is not a finite number")
    if isinstance(value, str):
        return value if name in (*LABEL_OPTIONS, "ansatz", "device") else value.lower()
    if isinstance(value, int | float):
        return value
    wanted = "a list in the order of the parameters" if isinstance(value, Mapping) else "a number, a string or a list"
    raise InputError(f"{name}: give {wanted}, not a {type(value).__name__}")
