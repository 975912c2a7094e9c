"""Problems from files and from other packages' objects.

Objects are known by their methods, so that none of those packages has to be imported or installed.
"""

import os
from collections.abc import Mapping
from typing import Any

from qrun import _circuits, _docplex, _models, _native, _quadratic
from qrun._errors import InputError
from qrun._options import encode
from qrun._posed import Problem, require

_FILE_OPTIONS = ("input_format", "index", "vartype", "inequalities")


def own_kind(source: object) -> str | None:
    """The kind of problem that an object is by its nature, as dimod's models and Qiskit's operators are."""

    def has(*names: str) -> bool:
        return all(hasattr(source, name) for name in names)

    if has("linear", "quadratic", "vartype"):
        # A model with integers has a type for each variable.
        return "qubo" if hasattr(getattr(source, "vartype", None), "name") else "lp"
    if has("objective", "constraints", "vartype") or _docplex.is_model(source):
        return "lp"
    return "hubo" if has("paulis", "coeffs") or isinstance(source, Mapping) and has("vartype") else None


def read(source: Any, kind: str | None, options: dict[str, Any]) -> Problem:
    """The problem in `source`. Takes the options that say how to read it out of `options`, and spells its labels."""
    natural = own_kind(source)
    kind = natural if kind is None else kind
    if not isinstance(kind, str):
        raise InputError(
            "say which problem this is: problem='maxcut', 'mis', 'mwis', 'qubo', 'hubo', 'lp', 'maxsat' or 'nae3sat'"
        )
    kind = kind.lower()
    require(natural in (None, kind), f"a {type(source).__name__} is of the kind {natural}, not {kind}")
    problem = _read(source, kind, options.pop("sense", None), options)
    problem.spell_labels(options)
    if options.get("ansatz") is not None:
        options["ansatz"] = _circuits.read(options["ansatz"], {}).as_ansatz()
    return problem


def _read(source: Any, kind: str, sense: Any, options: dict[str, Any]) -> Problem:
    if isinstance(source, str | os.PathLike):
        reading = encode(sense=sense, **{name: options.pop(name, None) for name in _FILE_OPTIONS})
        return Problem(_native.Work.read_problem(source, kind, reading), f"{kind} of {os.path.basename(source)}")
    if graph := _quadratic.as_graph(source):
        return _quadratic.read_graph(graph, kind, sense, options)
    if _docplex.is_model(source):
        return _docplex.read(source, sense, options.pop("inequalities", None))
    if kind == "lp":
        require(
            own_kind(source) == "lp", "give lp a dimod ConstrainedQuadraticModel, a docplex Model, or an LP or MPS file"
        )
        return _models.read_program(source, sense, options.pop("inequalities", None))
    if kind == "hubo":
        return _models.read_polynomial(source, sense, options.pop("vartype", None))
    if kind == "maxsat":
        return _models.read_clauses(source, sense, options.pop("weights", None))
    require(kind != "nae3sat", "give nae3sat the path of a DIMACS file")
    if kind == "qubo" and isinstance(source, Mapping):
        return _quadratic.read_pairs(source, sense)
    return _quadratic.read_model(source, sense) if own_kind(source) else _quadratic.read_matrix(source, kind, sense)
