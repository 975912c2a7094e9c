"""One call of a primitive, running on a thread of its own."""

import concurrent.futures
import json
import threading
import uuid
from collections.abc import Callable
from datetime import datetime, timezone
from typing import Any

from qiskit.primitives import BasePrimitiveJob, PrimitiveResult
from qiskit.providers import JobStatus

from qrun import _native, _runs
from qrun._errors import Error, log


class Job(BasePrimitiveJob):  # type: ignore[misc]
    """On a cloud, its id is that of the primitive's run in the journal, a slash, and the number of the call."""

    def __init__(self, call: _native.Call, work: Callable[[], PrimitiveResult], primitive: object) -> None:
        super().__init__(str(uuid.uuid4()) if call.run is None else f"{call.run}/{call.number}")
        self._call = call
        # It keeps the session open, and the file of a simulated target in place.
        self._primitive: object = primitive
        self._is_cancelled = False
        self._timestamps = {"created": _now()}
        self._future: concurrent.futures.Future[PrimitiveResult] = concurrent.futures.Future()
        threading.Thread(target=self._work, args=[work], name="qrun primitive").start()

    def _work(self, work: Callable[[], PrimitiveResult]) -> None:
        self._timestamps["running"] = _now()
        try:
            try:
                result = work()
            finally:
                self._timestamps["finished"] = _now()
                self._primitive = None
        except Exception as error:
            if isinstance(error, Error):
                error.run = self._call.run
            self._future.set_exception(error)
        else:
            self._future.set_result(result)

    def result(self, timeout: float | None = None) -> Any:
        """Waits for the result. Ctrl-C ends the job, and leaves a cloud's run to be resumed."""
        try:
            return self._future.result(timeout)
        except KeyboardInterrupt:
            self._interrupt()
            if (run := self._call.run) is not None:
                log("warning", f"run the script again with resume={run!r}, or end its jobs with qrun.cancel({run!r})")
            raise

    def status(self) -> JobStatus:
        if not self._future.done():
            return JobStatus.RUNNING
        if self._future.exception() is None:
            return JobStatus.DONE
        return JobStatus.CANCELLED if self._is_cancelled else JobStatus.ERROR

    def done(self) -> bool:
        return self.status() is JobStatus.DONE

    def running(self) -> bool:
        return self.status() is JobStatus.RUNNING

    def cancelled(self) -> bool:
        return self.status() is JobStatus.CANCELLED

    def errored(self) -> bool:
        return self.status() is JobStatus.ERROR

    def in_final_state(self) -> bool:
        return self._future.done()

    def cancel(self) -> bool:
        """Ends the job. On a cloud this cancels its run, with every job that the run has waiting."""
        if self._future.done():
            return False
        self._interrupt()
        self._withdraw()
        return self.cancelled()

    def usage(self, partial: bool = False) -> float:
        """The QPU seconds that IBM has billed: 0 elsewhere, and until the bill is final unless `partial` is set."""
        usage = self.metrics()["usage"]
        return float(usage["qpu_charge_time_seconds"]) if partial or usage["status"] == "complete" else 0.0

    def metrics(self) -> dict[str, Any]:
        """IBM's `timestamps` and `usage`, and on a cloud the service's `jobs` with their `shots` and `dollars`."""
        is_over = self._future.done()
        sent = json.loads(self._call.usage())
        seconds = sent.pop("qpu_seconds")
        status = "complete" if sent.pop("is_final") and is_over else "pending"
        usage = {"qpu_charge_time_seconds": seconds, "quantum_seconds": seconds, "seconds": seconds, "status": status}
        timestamps = {name: self._timestamps.get(name) for name in ("created", "running", "finished")}
        return {"timestamps": timestamps, "usage": usage, **sent}

    def _interrupt(self) -> None:
        self._call.interrupt()

    def _withdraw(self) -> None:
        self._is_cancelled = True
        if self._future.exception() is not None and self._call.run is not None:
            _runs.cancel(self._call.run)


def _now() -> str:
    return datetime.now(timezone.utc).isoformat().replace("+00:00", "Z")
