"""The journal's runs."""

import json
from dataclasses import dataclass, field

from qrun import _native
from qrun._display import table
from qrun._options import encode
from qrun._record import Record, record


@dataclass(frozen=True, kw_only=True)
class Run(Record):
    """A run in the journal, as it stood when it was read."""

    run: str
    """Its id, for `resume`, `cancel` and `find_run`."""
    status: str
    """`running`, `interrupted`, `stopped`, `failed`, `cancelled` or `finished`."""
    device: str
    title: str
    created: str = field(repr=False)
    """When it began, in RFC 3339."""
    seed: int = field(repr=False)
    message: str | None = field(repr=False)
    """Why it stopped or failed."""

    def _repr_html_(self) -> str:
        facts = {
            "Status": self.status,
            "Reason": self.message,
            "Device": self.device,
            "Began": self.created,
            "Jobs sent": self.details["sent"]["jobs"],
            "Shots sent": self.details["sent"]["shots"],
        }
        return table(f"Run {self.run}: {self.title}", facts)


def runs(limit: int | None = None) -> list[Run]:
    """The runs in the journal, newest first: those of the command, and those on clouds from Python."""
    return [record(Run, details) for details in json.loads(_native.list_runs(encode(limit=limit)))]


def find_run(run: str | Run = "last") -> Run:
    """The run whose id is or begins with `run`. Its `details` hold its jobs with their raw counts, and its result."""
    return record(Run, json.loads(_native.show_run(id_of(run))))


def cancel(run: str | Run) -> Run:
    """Withdraws a run's jobs from the service, and ends the run. `details["withdrawn"]` lists the jobs."""
    done = json.loads(_native.cancel_run(id_of(run)))
    return record(Run, find_run(done["run"]).details | done)


def id_of(run: str | Run) -> str:
    return run.run if isinstance(run, Run) else run
