"""What the sampler and the estimator share: a device, a run in the journal, and IBM's options."""

from __future__ import annotations

import secrets
from collections.abc import Callable
from typing import Any, ClassVar, Generic, TypeVar

import numpy as np
from qiskit import QuantumCircuit
from qiskit.primitives import PrimitiveResult

from qrun import _native
from qrun._errors import InputError, log
from qrun._options import encode
from qrun.qiskit._job import Job
from qrun.qiskit._options import PrimitiveOptions, read_options
from qrun.qiskit._session import session_and_place
from qrun.qiskit._source import Source
from qrun.qiskit._target import Chip

Options = TypeVar("Options", bound=PrimitiveOptions)
_Self = TypeVar("_Self", bound="Primitive[Any]")


class Primitive(Generic[Options]):
    _NAME: ClassVar[str]
    _OPTIONS: type[Options]

    def __init__(
        self,
        device: Any,
        options: Any,
        mode: Any,
        seed: int | np.random.Generator | None,
        resume: str | None,
        flags: dict[str, Any],
    ) -> None:
        if device is not None and mode is not None:
            raise InputError("give either device or mode; they are two names for one argument")
        self._session, self._place = session_and_place(mode if device is None else device)
        self.options = options
        self._seed = int(seed.integers(1 << 32)) if isinstance(seed, np.random.Generator) else seed
        self._drawn_seed = secrets.randbits(32)
        self._flags = flags
        self._ignored: set[str] = set()
        if self._session is None or not self._session._native.is_journalled:
            self._native = _native.Primitives(self._place.device, resume, encode(**flags))
        elif resume is None:
            self._native = self._session._native
        else:
            raise InputError(f"resume: give it to the {type(self._session).__name__}, whose run this primitive shares")

    @classmethod
    def from_backend(cls: type[_Self], backend: Any, **arguments: Any) -> _Self:
        """The primitive for a backend, as Aer's are made."""
        return cls(backend, **arguments)

    @property
    def options(self) -> Options:
        """They may be changed between calls."""
        return self._options

    @options.setter
    def options(self, options: Any) -> None:
        self._options = read_options(self._OPTIONS, options)

    @property
    def mode(self) -> Any:
        """The `Session` or `Batch` that its jobs run in, if any."""
        return self._session

    @property
    def run_id(self) -> str | None:
        """The id of its run in the journal, once it has called a cloud."""
        return self._native.run

    def backend(self) -> Any:
        """The device as it was given."""
        return self._place.given

    def _read(self, circuit: QuantumCircuit) -> _native.Work:
        chip = self._place.chip
        if chip is not None and (failed := chip.first_failed(circuit)):
            raise InputError(
                f"the circuit is native to the target, but uses {failed}, which the target marks as failed; "
                "compile it with qrun.qiskit.transpile, which avoids that"
            )
        if "id" in circuit.count_ops():
            circuit = _without_identities(circuit, chip)
        return Source(circuit).read()

    def _start(
        self, changed: dict[str, Any], flags: dict[str, Any], work: Callable[[_native.Call], PrimitiveResult]
    ) -> Job:
        """Begins a call. `changed` has the options that the subclass left, and `flags` what it made of the others."""
        if self._session is not None:
            self._session._require_open()
        call = self._native.call(encode(**flags | self._shared_flags(changed) | self._flags))
        job = Job(call, lambda: work(call), self)
        if self._session is not None:
            self._session._jobs.add(job)
        return job

    def _shared_flags(self, changed: dict[str, Any]) -> dict[str, Any]:
        if changed.get("execution.meas_type"):
            raise InputError("execution.meas_type: qrun gives only classified bits")
        seeds = [self._seed, changed.pop("seed_estimator", None), changed.pop("simulator.seed_simulator", None)]
        seeds += [self._place.simulator_seed, self._drawn_seed]
        flags: dict[str, Any] = {"seed": next(seed for seed in seeds if seed is not None)}
        if self._place.is_ibm:
            if changed.get("environment.private"):
                raise InputError("environment.private: qrun cannot make a job private")
            limits = [changed.pop(name, None) for name in ("max_execution_time", "environment.max_execution_time")]
            sequence = changed.pop("dynamical_decoupling.sequence_type", "XX")
            flags |= {
                "max_execution_time": min((limit for limit in limits if limit is not None), default=None),
                "ibm_decoupling": sequence if changed.pop("dynamical_decoupling.enable", False) else None,
                "rep_delay": changed.pop("execution.rep_delay", None),
                # A backend that was asked for its fractional gates has them in its target.
                "fractional_gates": "rzz" in getattr(self._place.given, "target", ()) or None,
            }
        for name in sorted(changed.keys() - self._ignored):
            log("warning", f"the {self._NAME}'s option {name} has no effect on this device")
        self._ignored.update(changed)
        return flags


def points_of(pub: Any) -> list[list[float]]:
    """A pub's parameter values, in the circuit's order."""
    values = pub.parameter_values.as_array(pub.circuit.parameters)
    return list(values.reshape(pub.parameter_values.size, pub.circuit.num_parameters).tolist())


def _without_identities(circuit: QuantumCircuit, chip: Chip | None) -> QuantumCircuit:
    """The circuit with each `id` as a wait of its length, where that is known.

    IBM's chips offer `id` and qrun's devices do not, so a native circuit that kept one would be moved and optimized.
    """
    result = circuit.copy_empty_like()
    for instruction in circuit.data:
        if not (instruction.is_standard_gate() and instruction.name == "id"):
            result._append(instruction)
        elif chip is not None and (seconds := chip.identity_seconds(circuit.find_bit(instruction.qubits[0]).index)):
            result.delay(seconds, instruction.qubits[0], "s")
    return result
