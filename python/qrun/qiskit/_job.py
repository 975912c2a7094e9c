"""One call of a sampler, running on a thread of its own."""

import concurrent.futures
import threading
import uuid
from collections.abc import Callable
from typing import Any

from qiskit.primitives import BasePrimitiveJob, PrimitiveResult
from qiskit.providers import JobStatus

from qrun import _native, _runs
from qrun._errors import Error, log


class SamplerJob(BasePrimitiveJob):  # type: ignore[misc]
    """On a cloud, its id is that of the sampler's run in the journal, a slash, and the number of the call."""

    def __init__(self, call: _native.SamplerCall, work: Callable[[], PrimitiveResult]) -> None:
        super().__init__(str(uuid.uuid4()) if call.run is None else f"{call.run}/{call.number}")
        self._call = call
        self._is_cancelled = False
        self._future: concurrent.futures.Future[PrimitiveResult] = concurrent.futures.Future()
        threading.Thread(target=self._work, args=[work], name="qrun sampler").start()

    def _work(self, work: Callable[[], PrimitiveResult]) -> None:
        try:
            self._future.set_result(work())
        except Exception as error:
            if isinstance(error, Error):
                error.run = self._call.run
            self._future.set_exception(error)

    def result(self, timeout: float | None = None) -> Any:
        """Waits for the shots. Ctrl-C ends the job, and leaves a cloud's run to be resumed."""
        try:
            return self._future.result(timeout)
        except KeyboardInterrupt:
            self._call.interrupt()
            if (run := self._call.run) is not None:
                log("warning", f"go on with SamplerV2(resume={run!r}), or end its jobs with qrun.cancel({run!r})")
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

    def in_final_state(self) -> bool:
        return self._future.done()

    def cancel(self) -> bool:
        """Ends the job. On a cloud this cancels the sampler's run, with every job that it has waiting."""
        if self._future.done():
            return False
        self._is_cancelled = True
        self._call.interrupt()
        if self._future.exception() is not None and self._call.run is not None:
            _runs.cancel(self._call.run)
        return self.cancelled()
