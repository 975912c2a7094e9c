"""Constrained models, polynomials and clauses."""

import json
import numbers
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from qrun import _native
from qrun._options import encode
from qrun._posed import Problem, labels_of, number, require

# dimod gives an integer that has no bound the largest that a float counts up to.
_NO_BOUND = 2.0**53 - 1


def read_program(model: Any, sense: Any, inequalities: Any) -> Problem:
    """From dimod's `ConstrainedQuadraticModel`, or its `QuadraticModel`."""
    variables = list(model.variables)
    labels, place = labels_of(variables), {variable: index for index, variable in enumerate(variables)}
    objective = getattr(model, "objective", model)
    program = {
        "sense": "minimize",
        "variables": [_variable(model, variable, label) for variable, label in zip(variables, labels, strict=True)],
        "offset": number(objective.offset, ()),
        "linear": _linear(objective, place),
        "quadratic": [(place[u], place[v], number(bias, (u, v))) for (u, v), bias in objective.quadratic.items()],
        "constraints": [_constraint(name, it, place) for name, it in getattr(model, "constraints", {}).items()],
    }
    work = _native.integer_problem(json.dumps(program), encode(sense=sense, inequalities=inequalities))
    return Problem(work, "lp from Python", variables, labels)


def _variable(model: Any, variable: Hashable, label: str) -> dict[str, Any]:
    kind = model.vartype(variable).name
    require(kind != "SPIN", f"the variable {variable!r} is a spin; give `model.spin_to_binary()`")
    lower, upper = float(model.lower_bound(variable)), float(model.upper_bound(variable))
    return {
        "name": label,
        "lower": lower if lower > -_NO_BOUND else None,
        "upper": upper if upper < _NO_BOUND else None,
        "is_integer": kind != "REAL",
    }


def _linear(expression: Any, place: Mapping[Hashable, int]) -> list[tuple[int, float]]:
    return [(place[variable], number(bias, (variable,))) for variable, bias in expression.linear.items() if bias]


def _constraint(name: Hashable, constraint: Any, place: Mapping[Hashable, int]) -> dict[str, Any]:
    left, sense = constraint.lhs, constraint.sense.value
    require(not any(left.quadratic.values()), f"the constraint {name!r} is quadratic, and only linear ones are taken")
    require(not left.is_soft(), f"the constraint {name!r} is soft; make it hard, or a term of the objective")
    bound = number(constraint.rhs - left.offset, (name,))
    return {
        "name": str(name),
        "terms": _linear(left, place),
        "lower": None if sense == "<=" else bound,
        "upper": None if sense == ">=" else bound,
    }


def read_polynomial(source: Any, sense: Any, vartype: Any) -> Problem:
    """From a diagonal `SparsePauliOp`, dimod's `BinaryPolynomial`, or a dictionary like the latter."""
    vartype = getattr(vartype, "name", vartype)
    if hasattr(source, "paulis"):
        require(vartype is None, "vartype: an operator's variables are spins")
        variables, terms = list[Hashable](range(source.num_qubits)), _operator_terms(source)
    else:
        require(
            isinstance(source, Mapping) and all(isinstance(key, tuple | frozenset) for key in source),
            "give hubo a dictionary from tuples of variables to coefficients, a SparsePauliOp, or a file",
        )
        if hasattr(source, "vartype"):
            require(vartype is None, "vartype: a BinaryPolynomial has its own")
            vartype = source.vartype.name
        repeated = next((product for product in source if len(set(product)) < len(product)), None)
        require(
            repeated is None or vartype is not None,
            f"the term {repeated} repeats a variable, which cancels for spins but not for bits; "
            "give vartype='spin' or vartype='binary'",
        )
        # A set's order differs from one process to the next, and the same seed must give the same run.
        variables = _sorted({variable for product in source for variable in product})
        place = {variable: index for index, variable in enumerate(variables)}
        terms = [
            (sorted(place[it] for it in product), number(bias, tuple(product))) for product, bias in source.items()
        ]
    labels = labels_of(variables)
    work = _native.polynomial_problem(labels, terms, encode(sense=sense, vartype=vartype))
    return Problem(work, "hubo from Python", variables, labels)


def _operator_terms(operator: Any) -> list[tuple[list[int], float]]:
    terms = []
    for paulis, qubits, coefficient in operator.to_sparse_list():
        require(
            set(paulis) <= {"Z"} or coefficient == 0, f"the operator must be diagonal, but has {paulis} on {qubits}"
        )
        is_real = isinstance(coefficient, numbers.Complex) and coefficient.imag == 0
        terms.append((list(qubits), number(coefficient.real if is_real else coefficient, tuple(qubits))))
    return terms


def _sorted(variables: Iterable[Any]) -> list[Hashable]:
    return sorted(variables, key=lambda it: (0, it) if isinstance(it, numbers.Integral) else (1, repr(it)))


def read_clauses(source: Any, sense: Any, weights: Any) -> Problem:
    """From lists of literals as DIMACS numbers them. A weight of `None` makes its clause hard."""
    wanted = "give maxsat a file, or a list of clauses such as [[1, -2], [2, 3]], in which no number is 0"
    require(isinstance(source, Iterable), wanted)
    listed = list(source)
    require(all(isinstance(clause, Iterable) for clause in listed), wanted)
    clauses = [list(clause) for clause in listed]
    require(all(isinstance(it, numbers.Integral) and it != 0 for clause in clauses for it in clause), wanted)
    weights = [1] * len(clauses) if weights is None else weights
    require(
        hasattr(weights, "__len__") and len(weights) == len(clauses),
        f"weights: give one for each of the {len(clauses)} clauses, or None for a hard one",
    )
    variables = _sorted({abs(int(literal)) for clause in clauses for literal in clause})
    labels, place = labels_of(variables), {variable: index for index, variable in enumerate(variables)}
    weighted = [
        ([(place[abs(it)], bool(it < 0)) for it in clause], None if weight is None else number(weight, tuple(clause)))
        for clause, weight in zip(clauses, weights, strict=True)
    ]
    # A clause given twice counts twice, so a copy can carry the digits of a whole weight that a float has no room for.
    for (literals, rounded), weight in list(zip(weighted, weights, strict=True)):
        while isinstance(weight, numbers.Integral) and rounded is not None and (weight := int(weight) - int(rounded)):
            rounded = float(weight)
            weighted.append((literals, rounded))
    return Problem(
        _native.clause_problem(labels, weighted, encode(sense=sense)), "maxsat from Python", variables, labels
    )
