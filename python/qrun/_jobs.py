"""Compiling, sampling and solving."""

import itertools
import json
import os
import secrets
from collections.abc import Callable, Mapping
from typing import Any, Literal, overload

from qrun import _circuits, _native, _problems
from qrun._devices import AnyDevice, name_of, source_of
from qrun._errors import Error, InputError, log
from qrun._options import encode
from qrun._posed import Problem
from qrun._record import record
from qrun._results import Compiled, Evaluation, Forecast, Prediction, Result, Solution
from qrun._runs import Run, find_run, id_of

_Report = str | os.PathLike[str] | None
_Callback = Callable[[Evaluation], object] | None


def compile(
    source: Any, device: AnyDevice = "sim", *, problem: str | None = None, seed: int = 0, **options: Any
) -> Compiled:
    """Compiles a circuit, or a problem's ansatz, to OpenQASM for a device. Submits nothing.

    Args:
        source: A circuit as `submit` takes it, or with `problem` a problem as `solve` takes it.
        device: A name such as `sim-dongling`, `line:20` or `ibm:NAME`, or the path of a device file.
        problem: The kind of problem, as `solve` takes it.
        seed: Seeds the search for a small circuit.
        **options: The flags of `qrun compile`, such as `angles`, `effort`, `format`, `layers` and `verify`.
    """
    work = _read(source, problem, options)
    name = source_of(device)
    qasm, facts = _native.export(work, name, encode(seed=seed, **options))
    return record(Compiled, _details(facts, device=name_of(device), seed=seed), qasm=qasm)


@overload
def submit(circuit: Any, device: AnyDevice = ..., *, detach: Literal[False] = ..., **options: Any) -> Result: ...
@overload
def submit(circuit: Any, device: AnyDevice = ..., *, detach: Literal[True], **options: Any) -> Run: ...
def submit(
    circuit: Any,
    device: AnyDevice = "sim",
    *,
    seed: int | None = None,
    detach: bool = False,
    report: _Report = None,
    **options: Any,
) -> Result | Run:
    """Compiles a circuit for a device, runs it, and waits for the counts.

    Args:
        circuit: OpenQASM 2 or 3 text, the path of such a file, or a Qiskit `QuantumCircuit`.
        device: A name such as `sim-dongling`, `line:20` or `ibm:NAME`, or the path of a device file.
        seed: The root of every random choice. By default one is drawn, and the result states it.
        detach: Send the job, and return its `Run` rather than wait. `resume` gives the result.
        report: An HTML file to write, with plots.
        **options: The flags of `qrun submit`, such as `shots`, `angles`, `effort` and `max_shots`.

    Raises:
        Stopped: A cap, or a cloud that cannot be reached, ended the run.
    """
    work = _circuits.read(circuit, options)
    run = _begin(work, device, "a circuit from Python", seed, detach, report, options)
    return _detach(run) if detach else record(Result, _drive(run) | {"device": name_of(device)})


@overload
def solve(
    source: Any, problem: str | None = ..., device: AnyDevice = ..., *, detach: Literal[False] = ..., **options: Any
) -> Solution: ...
@overload
def solve(
    source: Any, problem: str | None = ..., device: AnyDevice = ..., *, detach: Literal[True], **options: Any
) -> Run: ...
def solve(
    source: Any,
    problem: str | None = None,
    device: AnyDevice = "sim",
    *,
    seed: int | None = None,
    detach: bool = False,
    report: _Report = None,
    save_shots: _Report = None,
    callback: _Callback = None,
    **options: Any,
) -> Solution | Run:
    """Runs an algorithm on a problem. A run that a cap ends gives its best answer so far, and sets `stopped`.

    Args:
        source: A networkx or rustworkx graph; a docplex model;
            a square matrix (NumPy, SciPy or lists), which is an adjacency matrix or the Q
            of xᵀQx; one of dimod's quadratic, constrained or polynomial models; a diagonal `SparsePauliOp`; a
            dictionary of a QUBO's or a polynomial's terms; a list of clauses; or the path of a problem file.
        problem: `maxcut`, `mis`, `mwis`, `qubo`, `hubo`, `lp`, `maxsat` or `nae3sat`. A dimod model or an operator
            needs none.
        device: A name such as `sim-dongling`, `line:20` or `ibm:NAME`, or the path of a device file.
        seed: The root of every random choice. By default one is drawn, and the result states it.
        detach: Send the first jobs, and return the `Run` rather than wait. `resume` goes on.
        report: An HTML file to write, with plots.
        save_shots: A CSV file to write, with every distinct final shot.
        callback: Called with each `Evaluation` of the optimizer, which does not wait for it. An exception ends the run.
        **options: The flags of `qrun solve`, such as `algorithm`, `layers`, `shots` and `max_jobs`. `ansatz` is a
            circuit as `submit` takes it, whose qubit k is variable k. Also
            `sense="maximize"`; `weight`, the attribute of a cut's edges or of a weighted set's nodes (`None` for
            none); and `weights`, those of a list of clauses.
    """
    _check_extras(callback, save_shots, detach)
    posed = _problems.read(source, problem, options)
    run = _begin(posed.work, device, posed.title, seed, detach, report, options)
    return _detach(run) if detach else _solution(_drive(run, callback, save_shots) | {"device": name_of(device)}, posed)


def predict(
    source: Any, problem: str | None = None, device: AnyDevice = "sim", *, seed: int = 0, **options: Any
) -> Prediction:
    """Works out on this machine, at any width, what `solve` would measure on a device. Sends no job.

    It takes the arguments of `solve`, for `qaoa` or `qao-ansatz`. With `angles` it evaluates exactly those, and
    otherwise it trains first.
    """
    work, name = _problems.read(source, problem, options).work, source_of(device)
    return record(
        Prediction, _details(_native.predict(work, name, encode(seed=seed, **options)), device=name_of(device))
    )


def dry_run(
    source: Any, device: AnyDevice = "sim", *, problem: str | None = None, seed: int = 0, **options: Any
) -> Forecast:
    """Checks a call of `submit`, or with `problem` of `solve`, and says what it would use. Submits nothing."""
    for name in ("detach", "report", "save_shots", "callback"):
        options.pop(name, None)
    work, name = _read(source, problem, options), source_of(device)
    return record(
        Forecast, {"device": name_of(device)} | json.loads(_native.forecast(work, name, encode(seed=seed, **options)))
    )


@overload
def resume(run: str | Run = ..., *, detach: Literal[False] = ..., **options: Any) -> Result | Solution: ...
@overload
def resume(run: str | Run = ..., *, detach: Literal[True], **options: Any) -> Run: ...
def resume(
    run: str | Run = "last",
    *,
    detach: bool = False,
    report: _Report = None,
    save_shots: _Report = None,
    callback: _Callback = None,
    adopt: str | Mapping[str, str] | None = None,
    resend: bool = False,
    **caps: Any,
) -> Result | Solution | Run:
    """Takes up a run of the journal without paying again for its finished jobs. A finished one gives its result.

    The journal keeps labels as text, so the keys of a `solution` are strings. They are positions (`#0`, `#1`, ...)
    if any label had a comma or outer spaces, or two were alike.

    Args:
        run: The run, its id, the start of its id, or `last`.
        detach: Collect what has finished, send what comes next, and return the `Run` rather than wait.
        report: An HTML file to write, with plots.
        save_shots: As in `solve`.
        callback: As in `solve`.
        adopt: The id at the service of a job whose reply was lost; for several, a dictionary from their names.
        resend: The jobs whose replies were lost are not at the service, so send them again.
        **caps: Such as `max_jobs` and `max_shots`. They replace the run's own.
    """
    _check_extras(callback, save_shots, detach)
    adopted = (
        [f"{name}={job}" for name, job in adopt.items()] if isinstance(adopt, Mapping) else [adopt] if adopt else []
    )
    resumed = _native.Run.resume(id_of(run), adopted, resend, detach, _report(report, detach), encode(**caps))
    if detach:
        return _detach(resumed)
    details = _drive(resumed, callback, save_shots)
    return record(Result, details) if "counts" in details else _solution(details, None)


def _read(source: Any, problem: str | None, options: dict[str, Any]) -> _native.Work:
    if problem is None and _problems.own_kind(source) is None:
        return _circuits.read(source, options)
    return _problems.read(source, problem, options).work


def _begin(
    work: _native.Work,
    device: AnyDevice,
    title: str,
    seed: int | None,
    detach: bool,
    report: _Report,
    options: dict[str, Any],
) -> _native.Run:
    seed = secrets.randbits(32) if seed is None else seed
    path = _report(report, detach)
    return _native.Run.begin(work, source_of(device), title, detach, path, encode(seed=seed, **options))


def _report(report: _Report, detach: bool) -> _Report:
    if not isinstance(report, str | os.PathLike | None):
        raise InputError(f"report: give the path of an HTML file, not {report!r}")
    if report is not None and detach:
        raise InputError("report: a detached run has no result yet; give it to `resume`")
    return report


def _check_extras(callback: _Callback, save_shots: _Report, detach: bool) -> None:
    if not (callback is None or callable(callback)):
        raise InputError(f"callback: give a function, not {callback!r}")
    if not isinstance(save_shots, str | os.PathLike | None):
        raise InputError(f"save_shots: give the path of a CSV file, not {save_shots!r}")
    if detach and (callback or save_shots):
        raise InputError("a detached run has no result yet; give `callback` and `save_shots` to `resume`")


def _drive(run: _native.Run, callback: _Callback = None, save_shots: _Report = None) -> dict[str, Any]:
    return _details(_outcome(run, callback, save_shots), device=run.device, run=run.id)


def _detach(run: _native.Run) -> Run:
    _outcome(run)
    return find_run(run.id or "")


def _outcome(run: _native.Run, callback: _Callback = None, save_shots: _Report = None) -> str:
    numbers = itertools.count(1)

    def tell(angles: list[float], value: float) -> None:
        if callback is not None:
            callback(record(Evaluation, {"number": next(numbers), "angles": angles, "value": value}))

    try:
        return run.drive(None if callback is None else tell, save_shots)
    except Error as error:
        error.run = run.id
        raise
    except KeyboardInterrupt:
        if run.id is not None:
            log("warning", f"go on with qrun.resume({run.id!r}), or end its jobs with qrun.cancel({run.id!r})")
        raise


def _details(text: str, **known: object) -> dict[str, Any]:
    details: dict[str, Any] = known | json.loads(text)
    for warning in details["warnings"]:
        log("warning", warning)
    return details


def _solution(details: dict[str, Any], posed: Problem | None) -> Solution:
    stopped = details["stopped"]
    if stopped:
        log("warning", f"this is the best answer so far: {stopped}")
    solution = dict(details["solution"]) if posed is None else posed.rekey(details["solution"])
    stages = [(stage["name"], stage["value"]) for stage in details["stages"]]
    return record(Solution, details, solution=solution, stages=stages, stopped=stopped)
