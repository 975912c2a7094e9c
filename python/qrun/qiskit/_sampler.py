"""Qiskit's sampler primitive over any of qrun's devices."""

from __future__ import annotations

import secrets
import tempfile
import warnings
import weakref
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from qiskit import QuantumCircuit
from qiskit.primitives import BaseSamplerV2, BitArray, DataBin, PrimitiveResult, SamplerPubResult
from qiskit.primitives.containers.sampler_pub import SamplerPub

from qrun import _native
from qrun._errors import InputError, log
from qrun._options import encode
from qrun.qiskit import _devices
from qrun.qiskit._job import SamplerJob
from qrun.qiskit._sampler_options import SamplerOptions, read_options, take_ibm_flags
from qrun.qiskit._source import Source
from qrun.qiskit._target import Chip

if TYPE_CHECKING:
    from qrun._native import _Tally


class SamplerV2(BaseSamplerV2):  # type: ignore[misc]
    """Samples circuits on a simulator or a cloud. One that is not yet native to the device is compiled first.

    On a cloud, all of a sampler's jobs make up one run in the journal, and its caps count them together.

    Args:
        device: A name such as `sim-dongling` or `ibm:NAME`, or the path of a device file. A `Target` or a fake
            backend is simulated with the noise that it states, and IBM's real backend stands for `ibm:NAME`.
        options: The options of IBM's sampler, as a dictionary or a `SamplerOptions`.
        mode: IBM's name for `device`.
        default_shots: Sets the option of that name, as in Qiskit's and Aer's samplers.
        seed: The root of every random choice. By default one is drawn, and each result's metadata states it.
        resume: The id of an earlier sampler's run. The same calls, in the same order, are answered from the journal.
        **flags: The flags of `qrun submit` that a circuit takes, such as `max_shots`, `effort` and `precision`.
    """

    def __init__(
        self,
        device: Any = None,
        options: Any = None,
        *,
        mode: Any = None,
        default_shots: int | None = None,
        seed: int | np.random.Generator | None = None,
        resume: str | None = None,
        **flags: Any,
    ) -> None:
        if device is not None and mode is not None:
            raise InputError("give either device or mode; they are two names for one argument")
        self._backend = _devices.backend_of(mode if device is None else device)
        self.options = options
        if default_shots is not None:
            self.options.default_shots = default_shots
        if isinstance(seed, np.random.Generator):
            seed = int(seed.integers(1 << 32))
        self._seed, self._drawn_seed = seed, secrets.randbits(32)
        self._flags = flags
        self._ignored: set[str] = set()
        resolved = _devices.resolve(self._backend)
        self._chip = None if isinstance(resolved, str) else Chip(resolved, resolved.num_qubits)
        self._device = resolved if self._chip is None else self._save(self._chip)
        self._native = _native.Sampler(self._device, resume, encode(**flags))

    @classmethod
    def from_backend(cls, backend: Any, **arguments: Any) -> SamplerV2:
        """The sampler for a backend, as Aer's is made."""
        return cls(backend, **arguments)

    @property
    def options(self) -> SamplerOptions:
        """They may be changed between calls."""
        return self._options

    @options.setter
    def options(self, options: Any) -> None:
        self._options = read_options(options)

    @property
    def default_shots(self) -> int:
        """The shots of a pub for which none are given."""
        return self.options.default_shots

    @property
    def run_id(self) -> str | None:
        """The id of this sampler's run in the journal, once it has called a cloud."""
        return self._native.run

    def backend(self) -> Any:
        """The device as it was given."""
        return self._backend

    def run(self, pubs: Iterable[Any], *, shots: int | None = None) -> SamplerJob:
        """Starts sampling each pub: a circuit, optionally with an array of parameter values and with its shots."""
        coerced = [SamplerPub.coerce(pub, self.default_shots if shots is None else shots) for pub in pubs]
        for number, pub in enumerate(coerced):
            if not pub.circuit.cregs:
                message = f"the circuit of pub {number} has no classical register, so its result will be empty"
                warnings.warn(message, UserWarning, stacklevel=2)
        # Read now, since the caller may go on to change a circuit while the job runs.
        coerced = [SamplerPub(pub.circuit.copy(), pub.parameter_values, pub.shots, validate=False) for pub in coerced]
        requests = [(self._read(pub.circuit), _points(pub), pub.shots) for pub in coerced]
        call = self._native.call(requests, encode(**self._job_flags()))
        return SamplerJob(call, lambda: self._result(coerced, call))

    def _result(self, pubs: list[SamplerPub], call: _native.SamplerCall) -> PrimitiveResult:
        tallies = call.sample()
        rng = np.random.default_rng([call.seed, call.number])
        results = [_pub_result(pub, found, rng) for pub, found in zip(pubs, tallies, strict=True)]
        return PrimitiveResult(results, metadata={"version": 2, "seed": call.seed, "run": call.run})

    def _read(self, circuit: QuantumCircuit) -> _native.Work:
        chip = self._chip
        if chip is not None and circuit.layout is not None and (failed := chip.first_failed(circuit)):
            log("warning", f"the target marks {failed} as failed, so the circuit is compiled again without it")
        if "id" in circuit.count_ops():
            circuit = _without_identities(circuit, chip)
        return Source(circuit).read()

    def _save(self, chip: Chip) -> str:
        # It is removed with the sampler, which each job keeps alive.
        folder = tempfile.TemporaryDirectory(prefix="qrun-")
        weakref.finalize(self, folder.cleanup)
        file = Path(folder.name, "target.json")
        file.write_text(chip.file, encoding="utf-8")
        return str(file)

    def _job_flags(self) -> dict[str, Any]:
        changed = self.options.changed()
        changed.pop("default_shots", None)
        if changed.get("execution.meas_type"):
            raise InputError("execution.meas_type: qrun gives only classified bits")
        if changed.get("environment.private") and self._device.lower().startswith("ibm:"):
            raise InputError("environment.private: qrun cannot make a job private")
        seed = changed.pop("simulator.seed_simulator", self._drawn_seed)
        flags: dict[str, Any] = {"seed": seed if self._seed is None else self._seed}
        if self._device.lower().startswith("ibm:"):
            flags |= take_ibm_flags(self.options, changed)
            # A backend that was asked for its fractional gates has them in its target.
            flags["fractional_gates"] = "rzz" in getattr(self._backend, "target", ()) or None
        for name in sorted(changed.keys() - self._ignored):
            log("warning", f"the sampler's option {name} has no effect on this device")
        self._ignored.update(changed)
        return flags | self._flags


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


def _points(pub: SamplerPub) -> list[list[float]]:
    values = pub.parameter_values.as_array(pub.circuit.parameters)
    return list(values.reshape(pub.size, pub.circuit.num_parameters).tolist())


def _pub_result(pub: SamplerPub, tallies: list[_Tally], rng: np.random.Generator) -> SamplerPubResult:
    circuit = pub.circuit
    # A service may round the shots up. The journal keeps the surplus, and the caller gets what it asked for.
    shots = min([pub.shots, *(sum(counts) for _, counts in tallies)])
    columns = {register: [circuit.find_bit(bit).index for bit in register] for register in circuit.cregs}
    arrays = {register: np.zeros((pub.size, shots, -(-register.size // 8)), np.uint8) for register in circuit.cregs}
    for point, (outcomes, counts) in enumerate(tallies):
        bits = np.frombuffer(outcomes, np.uint8).reshape(len(counts), circuit.num_clbits)
        # The core counts outcomes, so they are shuffled for any slice of the shots to be a fair sample.
        order = rng.permutation(np.repeat(np.arange(len(counts)), counts))[:shots]
        for register, array in arrays.items():
            array[point] = _pack(bits[:, columns[register]])[order]
    data = {
        register.name: BitArray(array.reshape(*pub.shape, *array.shape[1:]), register.size)
        for register, array in arrays.items()
    }
    return SamplerPubResult(DataBin(**data, shape=pub.shape), {"shots": shots, "circuit_metadata": circuit.metadata})


def _pack(bits: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Rows of bits, the lowest first, as the big-endian bytes of a `BitArray`."""
    return np.packbits(bits, axis=1, bitorder="little")[:, ::-1]
