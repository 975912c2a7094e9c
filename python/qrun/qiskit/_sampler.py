"""Qiskit's sampler primitive over any of qrun's devices."""

from __future__ import annotations

import json
import warnings
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from qiskit.primitives import BaseSamplerV2, BitArray, DataBin, PrimitiveResult, SamplerPubResult
from qiskit.primitives.containers.sampler_pub import SamplerPub

from qrun import _native
from qrun.qiskit._job import Job
from qrun.qiskit._options import SamplerOptions
from qrun.qiskit._primitive import Primitive, points_of

if TYPE_CHECKING:
    from qrun._native import _Tally

_TWIRLINGS = {(True, True): "all", (True, False): "gates", (False, True): "measure"}


class SamplerV2(Primitive[SamplerOptions], BaseSamplerV2):  # type: ignore[misc]
    """Samples circuits on a simulator or a cloud. One that is not yet native to the device is compiled first.

    On a cloud, a call is one job, and all of a sampler's jobs are one run in the journal, under one set of caps.

    Args:
        device: A name such as `sim-dongling` or `ibm:NAME`, the path of a device file, or a `Session` or `Batch`. A
            `Target` or a fake backend is simulated with the noise that it states, and IBM's real backend stands for
            `ibm:NAME`.
        options: The options of IBM's sampler, as a dictionary or a `SamplerOptions`.
        mode: IBM's name for `device`.
        default_shots: Sets the option of that name, as in Qiskit's and Aer's samplers.
        seed: The root of every random choice. By default one is drawn, and each result's metadata states it.
        resume: The id of an earlier sampler's run. The same calls, in the same order, are answered from the journal.
        **flags: The flags of `qrun submit` that a circuit takes, such as `max_shots`, `effort` and `precision`.
    """

    _NAME = "sampler"
    _OPTIONS = SamplerOptions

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
        super().__init__(device, options, mode, seed, resume, flags)
        if default_shots is not None:
            self.options.default_shots = default_shots

    @property
    def default_shots(self) -> int:
        """The shots of a pub for which none are given."""
        return self.options.default_shots

    def run(self, pubs: Iterable[Any], *, shots: int | None = None) -> Job:
        """Starts sampling each pub: a circuit, optionally with an array of parameter values and with its shots."""
        coerced = [SamplerPub.coerce(pub, self.default_shots if shots is None else shots) for pub in pubs]
        for number, pub in enumerate(coerced):
            if not pub.circuit.cregs:
                message = f"the circuit of pub {number} has no classical register, so its result will be empty"
                warnings.warn(message, UserWarning, stacklevel=2)
        # Read now, since the caller may go on to change a circuit while the job runs.
        coerced = [SamplerPub(pub.circuit.copy(), pub.parameter_values, pub.shots, validate=False) for pub in coerced]
        requests = [(self._read(pub.circuit), points_of(pub), pub.shots) for pub in coerced]
        changed, flags = self.options.changed(), {}
        changed.pop("default_shots", None)
        if self._place.is_ibm:
            gates, measure = (bool(changed.pop(f"twirling.enable_{what}", False)) for what in ("gates", "measure"))
            flags["twirling"] = _TWIRLINGS.get((gates, measure))

        def work(call: _native.Call) -> PrimitiveResult:
            tallies, approximation = call.sample(requests)
            rng = np.random.default_rng([call.seed, call.number])
            results = [_pub_result(pub, found, rng) for pub, found in zip(coerced, tallies, strict=True)]
            # Shots of a truncated tensor network say so, as the command's do.
            notes = {} if approximation is None else {"approximation": json.loads(approximation)}
            for result in results:
                result.metadata.update(notes)
            return PrimitiveResult(results, metadata={"version": 2, "seed": call.seed, "run": call.run, **notes})

        return self._start(changed, flags, work)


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
