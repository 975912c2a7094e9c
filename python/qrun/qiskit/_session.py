"""IBM's execution modes, on any device."""

from __future__ import annotations

import json
import re
import sys
import weakref
from contextvars import ContextVar
from typing import Any, ClassVar

from qrun import _native
from qrun._errors import InputError, log
from qrun._options import encode
from qrun.qiskit._devices import Place, comes_from, is_ibm_hardware
from qrun.qiskit._job import Job

_SECONDS = {"d": 86_400, "h": 3600, "m": 60, "s": 1}
_entered: ContextVar[tuple[Session, ...]] = ContextVar("qrun sessions", default=())


class Session:
    """Keeps one of IBM's chips for the jobs of an iterative workload. On any other device it costs nothing.

    IBM bills a session for its whole length, so it opens with its first job, and is closed by a `with` block, by
    `close`, or at the latest when the script ends. On a cloud, all its primitives share one run in the journal.

    Args:
        backend: Any device that `SamplerV2` takes.
        max_time: The longest that it may stay open, in seconds or as text such as `2h 30m`.
        resume: The id of an earlier session's run. The same calls, in the same order, are answered from the journal.
        **caps: `max_jobs`, `max_shots`, `max_cost` or `max_qpu_seconds`, for all its primitives together.
    """

    _MODE: ClassVar[str] = "session"

    def __init__(
        self, backend: Any = None, max_time: int | str | None = None, *, resume: str | None = None, **caps: Any
    ) -> None:
        if unknown := [name for name in caps if not name.startswith("max_")]:
            raise InputError(f"{unknown[0]}: a {self._MODE} takes only caps; give other options to its primitives")
        self._place = Place(backend)
        options = encode(mode=self._MODE, max_time=_seconds(max_time), **caps)
        self._native = _native.Primitives(self._place.device, resume, options)
        self._jobs: weakref.WeakSet[Job] = weakref.WeakSet()
        self._closer = weakref.finalize(self, self._native.close)

    def __enter__(self) -> Session:
        _entered.set((*_entered.get(), self))
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        _entered.set(tuple(it for it in _entered.get() if it is not self))
        if kind is not None and not issubclass(kind, Exception):
            for job in list(self._jobs):
                job._interrupt()
        self.close()

    def close(self) -> None:
        """Takes no more jobs. Those that it has run to their end."""
        self._closer()

    def cancel(self) -> None:
        """Closes it, and cancels the jobs that have not ended."""
        self.close()
        waiting = [job for job in list(self._jobs) if not job.in_final_state()]
        for job in waiting:
            job._interrupt()
        for job in waiting:
            job._withdraw()

    def backend(self) -> str:
        """The device's name."""
        return str(getattr(self._place.given, "name", self._place.device))

    @property
    def run_id(self) -> str | None:
        """The id of its run in the journal, once it has called a cloud."""
        return self._native.run

    @property
    def session_id(self) -> str | None:
        """IBM's id for it, once it has had a job."""
        return next((record["id"] for record in reversed(self._records())), None)

    def usage(self) -> float | None:
        """The seconds that IBM has billed for it once it is closed. Elsewhere `None`."""
        records = self._records()
        return sum(record["qpu_seconds"] or 0.0 for record in records) if records else None

    def status(self) -> str | None:
        """IBM's words for where it stands. Elsewhere `None`."""
        if not self._place.is_ibm:
            return None
        states = {record["status"] for record in self._records()}
        if self._closer.alive:
            return "In progress, accepting new jobs" if states else "Pending"
        return "Closed" if states <= {"closed"} else "In progress, not accepting new jobs"

    def details(self) -> dict[str, Any] | None:
        """What the journal has of IBM's record of it. Elsewhere `None`."""
        if not (records := self._records()):
            return None
        return {
            "id": records[-1]["id"],
            "backend_name": self.backend(),
            "state": {"open": "active", "closing": "pending_closed"}.get(records[-1]["status"], "closed"),
            "accepting_jobs": self._closer.alive,
            "mode": "dedicated" if self._MODE == "session" else self._MODE,
            "usage_time": self.usage(),
        }

    def _records(self) -> list[dict[str, Any]]:
        return list(json.loads(self._native.sessions()))

    def _require_open(self) -> None:
        if not self._closer.alive:
            raise InputError(f"the {self._MODE} is closed; open another, or give the primitive the backend itself")


class Batch(Session):
    """Lets IBM run independent jobs close together, billed by their QPU time. Otherwise it is like a `Session`."""

    _MODE = "batch"


def session_and_place(mode: Any) -> tuple[Session | None, Place]:
    """Where a primitive's jobs go. Inside a `with` block, no mode, or the block's own backend, means that block's."""
    entered = next(reversed(_entered.get()), None)
    if entered is not None and (mode is None or mode is entered._place.given or mode == entered._place.device):
        mode = entered
    if isinstance(mode, Session):
        return mode, mode._place
    if mode is None and (ibm_sessions := sys.modules.get("qiskit_ibm_runtime.utils.default_session")):
        mode = ibm_sessions.get_cm_session()
    if comes_from(mode, ("qiskit_ibm_runtime.session",)):
        if is_ibm_hardware(mode._backend):
            name = type(mode).__name__
            log("warning", f"qrun's jobs stay outside IBM's own {name}; import {name} from qrun.qiskit")
        mode = mode._backend
    return None, Place(mode)


def _seconds(time: int | str | None) -> int | None:
    if not isinstance(time, str):
        return time
    if not re.fullmatch(r"(\s*\d+\s*[dhms][a-z]*)+\s*", time.lower()):
        raise InputError(f"max_time: give seconds, or text such as '2h 30m 40s', not {time!r}")
    return sum(int(count) * _SECONDS[unit] for count, unit in re.findall(r"(\d+)\s*([dhms])", time.lower()))
