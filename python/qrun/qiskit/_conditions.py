"""Qiskit's classical conditions as OpenQASM 3 tests of single bits of the register `c`, and back."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

from qiskit import QuantumCircuit
from qiskit.circuit import Clbit
from qiskit.circuit.classical import expr, types

from qrun._errors import InputError
from qrun.qiskit._errors import Unsupported

if TYPE_CHECKING:
    from qrun._native import _Test

_TRUE, _FALSE = "true", "false"
_BITWISE = {"BIT_AND": "&&", "LOGIC_AND": "&&", "BIT_OR": "||", "LOGIC_OR": "||", "BIT_XOR": "!="}
_JOINS = {"all": expr.logic_and, "any": expr.logic_or, "odd": expr.bit_xor}


def write_test(condition: Any, places: Mapping[Clbit, int]) -> str:
    """The test of an `if`: a classical expression, or a bit or register with its value."""
    if not isinstance(condition, tuple):
        return _any(_bits(condition, places))
    tested, value = condition
    bits = _bits(tested if isinstance(tested, expr.Expr) else expr.lift(tested), places)
    if int(value) >> len(bits):
        raise InputError(f"a condition compares {tested} with {value}, which does not fit in it")
    return _equal(bits, _constant(int(value), len(bits)))


def _bits(node: Any, places: Mapping[Clbit, int]) -> list[str]:
    """A test for each bit of an expression's value, the lowest first."""
    if node.type.kind in (types.Bool, types.Uint):
        width = node.type.width if node.type.kind is types.Uint else 1
        if isinstance(node, expr.Value):
            return _constant(int(node.value), width)
        if isinstance(node, expr.Var) and not node.standalone:
            return [f"(c[{places[bit]}] == 1)" for bit in ([node.var] if isinstance(node.var, Clbit) else node.var)]
        if isinstance(node, expr.Cast):
            bits = _bits(node.operand, places)
            return [_any(bits)] if node.type.kind is types.Bool else (bits + [_FALSE] * width)[:width]
        if isinstance(node, expr.Unary) and node.op.name in ("BIT_NOT", "LOGIC_NOT"):
            return [f"!{bit}" for bit in _bits(node.operand, places)]
        if isinstance(node, expr.Index) and isinstance(node.index, expr.Value):
            return _bits(node.target, places)[node.index.value :][:1] or [_FALSE]
        if isinstance(node, expr.Binary) and (result := _binary(node, places)):
            return result
    raise Unsupported(f"the condition {node} is more than logic and comparisons on measured bits")


def _binary(node: expr.Binary, places: Mapping[Clbit, int]) -> list[str] | None:
    name, left, right = node.op.name, _bits(node.left, places), _bits(node.right, places)
    if name in _BITWISE:
        return [f"({a} {_BITWISE[name]} {b})" for a, b in _pairs(left, right)]
    if name in ("SHIFT_LEFT", "SHIFT_RIGHT") and isinstance(node.right, expr.Value):
        zeros = [_FALSE] * min(node.right.value, len(left))
        return (zeros + left)[: len(left)] if name == "SHIFT_LEFT" else left[len(zeros) :] + zeros
    if name in ("EQUAL", "NOT_EQUAL"):
        return [("" if name == "EQUAL" else "!") + _equal(left, right)]
    if name in ("LESS", "GREATER_EQUAL"):
        return [("" if name == "LESS" else "!") + _less(left, right)]
    if name in ("GREATER", "LESS_EQUAL"):
        return [("" if name == "GREATER" else "!") + _less(right, left)]
    return None


def _constant(value: int, width: int) -> list[str]:
    return [_TRUE if value >> place & 1 else _FALSE for place in range(width)]


def _pairs(left: list[str], right: list[str]) -> Iterator[tuple[str, str]]:
    return itertools.zip_longest(left, right, fillvalue=_FALSE)


def _any(bits: list[str]) -> str:
    return f"({' || '.join(bits)})"


def _equal(left: list[str], right: list[str]) -> str:
    return f"({' && '.join(f'({a} == {b})' for a, b in _pairs(left, right))})"


def _less(left: list[str], right: list[str]) -> str:
    # The highest bit in which the two differ decides.
    test = _FALSE
    for a, b in _pairs(left, right):
        test = f"((!{a} && {b}) || (({a} == {b}) && {test}))"
    return test


def read_test(test: _Test, circuit: QuantumCircuit) -> Any:
    """The condition of an `if_test`, in the plainest form that says it."""
    kind, wanted, index, parts = test
    if kind == "bit":
        return circuit.clbits[index], wanted
    if kind in ("all", "any") and parts and all(part[0] == "bit" for part in parts):
        bits = [circuit.clbits[part[2]] for part in parts]
        for register in circuit.cregs:
            if list(register) == bits:
                value = sum((part[1] == (kind == "all")) << place for place, part in enumerate(parts))
                return (register, value) if kind == "all" else expr.not_equal(register, value)
    return _expression(test, circuit)


def _expression(test: _Test, circuit: QuantumCircuit) -> expr.Expr:
    kind, wanted, index, parts = test
    if kind == "constant":
        return expr.lift(wanted)
    if kind == "bit":
        node = expr.lift(circuit.clbits[index])
    else:
        node = functools.reduce(_JOINS[kind], [_expression(part, circuit) for part in parts])
    return node if wanted else expr.logic_not(node)
