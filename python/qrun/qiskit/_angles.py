"""Qiskit's parameter expressions as OpenQASM 3, and the core's angles as parameter expressions."""

from __future__ import annotations

import operator
import re
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

from qiskit.circuit import Parameter, ParameterExpression

from qrun.qiskit._errors import Unsupported

if TYPE_CHECKING:
    from qrun._native import _Angle

_INVERSE_FUNCTIONS = re.compile(r"\ba(sin|cos|tan)\(")
_OPERATORS: dict[str, Callable[..., Any]] = {"*": operator.mul, "/": operator.truediv, "**": operator.pow}


class AngleWriter:
    """Writes angles in terms of `p0`, `p1` and so on, since a parameter's own name need not be legal."""

    def __init__(self, parameters: Iterable[Parameter]) -> None:
        self._names = {parameter: f"p{index}" for index, parameter in enumerate(parameters)}
        self._stand_ins: dict[Parameter, Parameter] = {}

    def write(self, angle: Any) -> str:
        if not isinstance(angle, ParameterExpression) or not angle.parameters:
            return repr(float(angle))
        if isinstance(angle, Parameter):
            return self._names[angle]
        # The detour by names that no user has keeps `p1` from clashing with a parameter that is called so.
        for parameter in angle.parameters - self._stand_ins.keys():
            self._stand_ins[parameter] = Parameter(f"qrun__{self._names[parameter]}")
        text = str(angle.subs({parameter: self._stand_ins[parameter] for parameter in angle.parameters}))
        if "conj(" in text:
            raise Unsupported(f"the angle {angle} has a complex conjugate")
        return _INVERSE_FUNCTIONS.sub(r"arc\1(", text.replace("qrun__", ""))


def read_angle(angle: _Angle, parameters: Sequence[Parameter]) -> Any:
    """A number, or an expression in the circuit's own parameters."""
    offset, terms, formulas = angle
    if not terms and not formulas:
        return offset
    parts = [(parameters[index], factor) for index, factor in terms]
    parts += [(_apply(name, [read_angle(it, parameters) for it in on]), factor) for name, on, factor in formulas]
    first, *rest = (part if factor == 1 else factor * part for part, factor in parts)
    return sum(rest, first + offset if offset else first)


def _apply(name: str, operands: list[Any]) -> Any:
    return _OPERATORS[name](*operands) if name in _OPERATORS else getattr(operands[0], name)()
