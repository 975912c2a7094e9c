"""docplex's models as integer programs. Their variables are known by their names."""

import json
from collections.abc import Hashable, Iterable, Mapping
from typing import Any

from qrun import _native
from qrun._options import encode
from qrun._posed import Problem, labels_of, number, require

# CPLEX's infinity.
_NO_BOUND = 1e20


def is_model(source: object) -> bool:
    return hasattr(source, "iter_variables") and hasattr(source, "iter_constraints")


def read(model: Any, sense: Any, inequalities: Any) -> Problem:
    require(not model.has_multi_objective(), "the model has several objectives; combine them into one")
    require(model.number_of_sos == 0, "the model has special ordered sets; write them as linear constraints")
    variables = list(model.iter_variables())
    names: list[Hashable] = [variable.name or variable.lp_name for variable in variables]
    require(len(set(names)) == len(names), "two of the model's variables have the same name")
    labels, place = labels_of(names), {variable.index: k for k, variable in enumerate(variables)}
    objective = model.objective_expr.to_linear_expr() if not model.objective_expr.is_quad_expr() else None
    products = model.objective_expr.iter_quad_triplets() if objective is None else ()
    objective = model.objective_expr.linear_part if objective is None else objective
    rows = [*model.iter_constraints(), *model.iter_lazy_constraints()]
    program = {
        "sense": "minimize" if model.is_minimized() else "maximize",
        "variables": [_variable(variable, label) for variable, label in zip(variables, labels, strict=True)],
        "offset": number(objective.constant, ()),
        "linear": _terms(objective.iter_terms(), place),
        "quadratic": [(place[u.index], place[v.index], number(bias, (str(u), str(v)))) for u, v, bias in products],
        "constraints": [_constraint(row.name or f"c{k}", row, place) for k, row in enumerate(rows, 1)],
    }
    work = _native.integer_problem(json.dumps(program), encode(sense=sense, inequalities=inequalities))
    return Problem(work, "lp from Python", names, labels)


def _variable(variable: Any, label: str) -> dict[str, Any]:
    kind = variable.vartype.cplex_typecode
    require(kind in "BIC", f"the variable {label!r} is {variable.vartype.short_name}; give it plain bounds")
    return {"name": label, "lower": _bound(variable.lb), "upper": _bound(variable.ub), "is_integer": kind != "C"}


def _bound(value: float) -> float | None:
    return float(value) if abs(value) < _NO_BOUND else None


def _terms(terms: Iterable[tuple[Any, Any]], place: Mapping[int, int]) -> list[tuple[int, float]]:
    return [(place[variable.index], number(bias, (str(variable),))) for variable, bias in terms if bias]


def _constraint(name: str, row: Any, place: Mapping[int, int]) -> dict[str, Any]:
    kind = type(row).__name__
    require(kind in ("LinearConstraint", "RangeConstraint"), f"{name!r} is a {kind}, and only linear ones are taken")
    lower: float | None
    upper: float | None
    if kind == "RangeConstraint":
        expression = row.expr.to_linear_expr()
        terms = _terms(expression.iter_terms(), place)
        lower, upper = _bound(row.lb - expression.constant), _bound(row.ub - expression.constant)
    else:
        terms, bound = _terms(row.iter_net_linear_coefs(), place), number(row.cplex_num_rhs(), (name,))
        lower, upper = None if row.sense.name == "LE" else bound, None if row.sense.name == "GE" else bound
    return {"name": name, "terms": terms, "lower": lower, "upper": upper}
