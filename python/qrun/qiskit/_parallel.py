"""A pass manager that compiles a list of circuits on threads.

Qiskit's own forks, which costs more than qrun's compilations do and is off on most platforms. Its passes keep
state, so here threads take turns in Python, and run side by side only inside the core.
"""

import collections
import contextlib
import copy
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from typing import Any

from qiskit import QuantumCircuit
from qiskit.transpiler import StagedPassManager

from qrun._errors import InputError

# Each compilation has threads of its own, and with more than this the turns in Python are the bottleneck.
_MOST_THREADS = 8
_thread = threading.local()


class ThreadedPassManager(StagedPassManager):  # type: ignore[misc]
    """A `StagedPassManager` for which `num_processes` counts threads."""

    def run(
        self,
        circuits: Any,
        output_name: str | None = None,
        callback: Callable[..., Any] | None = None,
        num_processes: int | None = None,
        *,
        property_set: dict[str, object] | None = None,
    ) -> Any:
        require_circuits(circuits if isinstance(circuits, list) else [circuits])
        if num_processes is not None and num_processes < 0:
            raise InputError(f"num_processes must be positive, not {num_processes}")
        threads = num_processes or min(os.cpu_count() or 1, _MOST_THREADS)
        if not isinstance(circuits, list) or len(circuits) < 2 or threads == 1:
            return super().run(circuits, output_name, callback, 1, property_set=property_set)
        turn = threading.Lock()

        def run_one(circuit: QuantumCircuit) -> Any:
            _thread.turn = turn
            with turn:
                return copy.copy(self).run(circuit, output_name, callback, property_set=property_set)

        return _map(run_one, circuits, threads)


def require_circuits(circuits: list[Any]) -> None:
    for circuit in circuits:
        if not isinstance(circuit, QuantumCircuit):
            raise InputError(f"give a QuantumCircuit or a list of them, not a {type(circuit).__name__}")


def _map(work: Callable[[QuantumCircuit], Any], circuits: list[QuantumCircuit], threads: int) -> list[Any]:
    """`ThreadPoolExecutor.map` on daemon threads, so that after Ctrl-C Python exits without waiting for them."""
    futures: list[Future[Any]] = [Future() for _ in circuits]
    waiting = collections.deque(zip(circuits, futures, strict=True))

    def serve() -> None:
        while True:
            try:
                circuit, future = waiting.popleft()
            except IndexError:
                return
            try:
                future.set_result(work(circuit))
            except BaseException as error:
                future.set_exception(error)

    try:
        for _ in range(min(threads, len(circuits))):
            threading.Thread(target=serve, name="qrun", daemon=True).start()
        return [future.result() for future in futures]
    finally:
        waiting.clear()


@contextlib.contextmanager
def others_run() -> Iterator[None]:
    """Gives up this thread's turn, if it is one of a list's."""
    turn = getattr(_thread, "turn", None)
    if turn is None:
        yield
        return
    turn.release()
    try:
        yield
    finally:
        turn.acquire()
