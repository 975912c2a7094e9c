"""A problem as the core has read it, with what it takes to give the answer back in the caller's terms."""

import math
import numbers
from collections.abc import Hashable, Iterable
from dataclasses import dataclass
from typing import Any

from qrun import _native
from qrun._errors import InputError
from qrun._options import LABEL_OPTIONS


@dataclass(frozen=True)
class Problem:
    work: _native.Work
    title: str
    """What `qrun runs list` says of it."""
    variables: list[Hashable] | None = None
    """The caller's own objects, in order. A file has only the labels that the core keeps."""
    labels: list[str] | None = None

    def spell_labels(self, options: dict[str, Any]) -> None:
        """Puts labels in place of the caller's objects in the options that list variables."""
        labels = dict(zip(self.variables or (), self.labels or (), strict=True))
        for name in LABEL_OPTIONS:
            if isinstance(options.get(name), Iterable) and not isinstance(options[name], str):
                words = [labels.get(variable, str(variable)) for variable in options[name]]
                options[name] = ",".join(words) if name == "mixer_order" else words

    def rekey(self, values: dict[str, int]) -> dict[Hashable, int]:
        """A solution, with the caller's objects in place of labels."""
        variables = dict(zip(self.labels or (), self.variables or (), strict=True))
        return {variables.get(label, label): value for label, value in values.items()}


def labels_of(variables: list[Hashable]) -> list[str]:
    """Names for the journal and for options. Positions stand in where two would be alike, or a list would split."""
    names = [str(variable) for variable in variables]
    are_usable = len(set(names)) == len(names) and all(name == name.strip() and "," not in name for name in names)
    return names if are_usable else [f"#{index}" for index in range(len(names))]


def number(value: Any, place: tuple[object, ...]) -> float:
    # `float` would parse text, and drop the imaginary part of NumPy's complex numbers.
    is_complex = isinstance(value, numbers.Complex) and not isinstance(value, numbers.Real)
    try:
        number = math.nan if is_complex or isinstance(value, str | bytes) else float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"the weight at {place} must be a finite real number, but is {value!r}")
    return number


def require(condition: bool, message: str) -> None:
    if not condition:
        raise InputError(message)
