"""Studies from a campaign file."""

import json
import os
from dataclasses import dataclass, field
from pathlib import Path

from qrun import _native
from qrun._display import listed, table
from qrun._options import encode
from qrun._record import Record, record


@dataclass(frozen=True, kw_only=True)
class CampaignPlan(Record):
    """What a campaign would do."""

    name: str
    instances: int
    trials: int
    jobs: int
    """The most jobs that the trials could send, budget aside."""
    shots: int
    """The most shots that they could take, budget aside."""
    impossible: int
    """The trials that cannot run, such as those too wide for their device."""

    def _repr_html_(self) -> str:
        facts: dict[str, object] = {
            "Instances": self.instances,
            "Trials": self.trials,
            "Impossible trials": self.impossible or None,
            "Most jobs": self.jobs,
            "Most shots": self.shots,
        }
        for row in self.details["rows"]:
            facts[f"{row['label']} on {row['device']}"] = f"{row['trials']} trials, up to {row['max_qubits']} qubits"
        return table(f"Plan of {self.name}", facts)


@dataclass(frozen=True, kw_only=True)
class CampaignStatus(Record):
    """How far a campaign has come."""

    name: str
    trials: int
    done: int
    failed: int
    """The trials whose last attempt failed. Running again tries them again."""
    pending: int
    stopped: str | None
    """Why the call left trials unfinished, if it did."""
    report: Path | None = field(repr=False)
    """The report, if the call wrote it."""

    def _repr_html_(self) -> str:
        facts = {
            "Done": f"{self.done} of {self.trials}",
            "Failed": self.failed or None,
            "Errors": listed(failure["error"] for failure in self.details["failures"]),
            "Stopped": self.stopped,
            "Report": self.report,
        }
        return table(self.name, facts)


class Campaign:
    """A campaign file, and the folder `out` for its results. Each call reads the file afresh."""

    def __init__(self, file: str | os.PathLike[str], out: str | os.PathLike[str]) -> None:
        self.file = Path(file).absolute()
        self.out = Path(out).absolute()

    def __repr__(self) -> str:
        return f"Campaign({str(self.file)!r}, out={str(self.out)!r})"

    def plan(self) -> CampaignPlan:
        """Checks everything, and bounds what the campaign could use. Submits and writes nothing."""
        return record(CampaignPlan, json.loads(_native.plan_campaign(self.file)))

    def run(
        self,
        *,
        threads: int | None = None,
        max_jobs: int | None = None,
        max_shots: int | None = None,
        max_cost: float | None = None,
        max_qpu_seconds: int | None = None,
    ) -> CampaignStatus:
        """Runs the trials that the folder lacks, and writes the tables and the report. Caps replace the file's."""
        options = encode(
            threads=threads, max_jobs=max_jobs, max_shots=max_shots, max_cost=max_cost, max_qpu_seconds=max_qpu_seconds
        )
        return _status(_native.run_campaign(self.file, self.out, options))

    def status(self) -> CampaignStatus:
        """Counts the trials that have ended. Writes nothing."""
        return _status(_native.campaign_status(self.file, self.out))

    def report(self) -> CampaignStatus:
        """Writes the tables and the report from the trials that have ended so far."""
        return _status(_native.report_campaign(self.file, self.out))


def _status(text: str) -> CampaignStatus:
    details = json.loads(text)
    return record(CampaignStatus, details, report=details["report"] and Path(details["report"]))
