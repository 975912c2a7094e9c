"""Qiskit's estimator primitive over any of qrun's devices."""

from __future__ import annotations

import json
import numbers
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray
from qiskit.primitives import BaseEstimatorV2, DataBin, PrimitiveResult, PubResult
from qiskit.primitives.containers.estimator_pub import EstimatorPub
from qiskit.quantum_info import SparseObservable, SparsePauliOp

from qrun import _native
from qrun._errors import InputError
from qrun.qiskit._job import Job
from qrun.qiskit._options import EstimatorOptions
from qrun.qiskit._primitive import Primitive, points_of

if TYPE_CHECKING:
    from qrun._native import _Questions

_PAULIS = str.maketrans("", "", "IXYZ")
# A projector on k qubits is a sum of 2^k Pauli strings.
_WIDEST_PROJECTOR = 16


class EstimatorV2(Primitive[EstimatorOptions], BaseEstimatorV2):  # type: ignore[misc]
    """Estimates means of Pauli observables on a simulator or a cloud, with IBM's resilience levels on any of them.

    A simulator works the means out, and adds the scatter of the shots that the precision implies; a precision of 0 adds
    none. On a cloud, a call is one job, and the estimator is journalled, capped and resumed as `SamplerV2` is.

    Args:
        device: Anything that `SamplerV2` takes.
        options: The options of IBM's estimator, as a dictionary or an `EstimatorOptions`.
        mode: IBM's name for `device`.
        default_precision: Sets the option of that name, as in Qiskit's estimator.
        seed: The root of every random choice. By default one is drawn, and each result's metadata states it.
        resume: The id of an earlier estimator's run. The same calls, in the same order, are answered from the journal.
        **flags: The flags of `qrun submit` that a circuit takes, such as `max_shots` and `effort`.
    """

    _NAME = "estimator"
    _OPTIONS = EstimatorOptions

    def __init__(
        self,
        device: Any = None,
        options: Any = None,
        *,
        mode: Any = None,
        default_precision: float | None = None,
        seed: int | np.random.Generator | None = None,
        resume: str | None = None,
        **flags: Any,
    ) -> None:
        super().__init__(device, options, mode, seed, resume, flags)
        if default_precision is not None:
            self.options.default_precision = default_precision

    @property
    def default_precision(self) -> float:
        """The precision of a pub for which none is given."""
        shots = self.options.default_shots
        if shots is not None and (not isinstance(shots, numbers.Integral) or shots < 1):
            raise InputError(f"default_shots: give a whole number, 1 or more, not {shots!r}")
        return self.options.default_precision if shots is None else float(shots**-0.5)

    def run(self, pubs: Iterable[Any], *, precision: float | None = None) -> Job:
        """Starts estimating each pub: a circuit and observables, optionally with parameter values and a precision."""
        coerced = [EstimatorPub.coerce(pub, self.default_precision if precision is None else precision) for pub in pubs]
        requests = [(self._read(pub.circuit), _questions(pub)) for pub in coerced]
        circuit_metadata = [dict(pub.circuit.metadata) for pub in coerced]
        changed = self.options.changed()
        resilience = _take_resilience(self.options, changed)
        options = asdict(self.options)

        def work(call: _native.Call) -> PrimitiveResult:
            found = json.loads(call.estimate(requests, json.dumps(resilience)))
            parts = zip(coerced, found, circuit_metadata, strict=True)
            results = [_pub_result(*part, resilience["extrapolation"]) for part in parts]
            metadata = {"version": 2, "seed": call.seed, "run": call.run, "options": options}
            for name in ("target_precision", "shots"):
                shared = {result.metadata[name] for result in results}
                metadata[name] = shared.pop() if len(shared) == 1 else None
            return PrimitiveResult(results, metadata=metadata)

        return self._start(changed, {}, work)


def _questions(pub: EstimatorPub) -> _Questions:
    """The observables, the points, the pairs of both that broadcasting makes, and the precision."""
    places = [np.arange(array.size).reshape(array.shape) for array in (pub.parameter_values, pub.observables)]
    points, observables = (array.ravel().tolist() for array in np.broadcast_arrays(*places))
    sums = [_pauli_terms(observable) for observable in pub.observables.ravel().tolist()]
    return sums, points_of(pub), list(zip(points, observables, strict=True)), float(pub.precision)


def _pauli_terms(observable: Mapping[str, float]) -> list[tuple[str, float]]:
    terms = list(observable.items())
    widest = max((len(label.translate(_PAULIS)) for label, _ in terms), default=0)
    if widest > _WIDEST_PROJECTOR:
        raise InputError(f"a term projects {widest} qubits, and the most is {_WIDEST_PROJECTOR}; use the sampler")
    if widest:
        terms = SparsePauliOp.from_sparse_observable(SparseObservable.from_list(terms)).to_list()
    return [(label, complex(weight).real) for label, weight in terms]


def _take_resilience(options: EstimatorOptions, changed: dict[str, Any]) -> dict[str, Any]:
    """The core's settings for the options of mitigation, which it takes out of `changed`."""

    def take(name: str, default: Any = None) -> Any:
        value = changed.pop(name, None)
        return default if value is None or value == "auto" else value

    for name in ("default_precision", "default_shots"):
        take(name)
    level = take("resilience_level", 1)
    if level not in (0, 1, 2):
        raise InputError(f"resilience_level must be 0, 1 or 2, not {level!r}")
    if take("resilience.pec_mitigation") or options.resilience.zne.amplifier == "pea":
        raise InputError("qrun does not learn a noise model, as PEC and PEA need; use zne_mitigation with gate_folding")
    extrapolators = take("resilience.zne.extrapolator", options.resilience.zne.extrapolator)
    extrapolation = {
        "factors": take("resilience.zne.noise_factors", [1, 3, 5]),
        "folding": take("resilience.zne.amplifier", "gate_folding"),
        "extrapolators": [extrapolators] if isinstance(extrapolators, str) else extrapolators,
        "reported_at": take("resilience.zne.extrapolated_noise_factors"),
    }
    return {
        "twirls_gates": take("twirling.enable_gates", level >= 2),
        "twirls_measurements": take("twirling.enable_measure", level >= 1),
        "mitigates_readout": take("resilience.measure_mitigation", level >= 1),
        "extrapolation": extrapolation if take("resilience.zne_mitigation", level >= 2) else None,
        "twirls": take("twirling.num_randomizations"),
        "shots_per_twirl": take("twirling.shots_per_randomization"),
        "calibration_twirls": take("resilience.measure_noise_learning.num_randomizations"),
    }


def _pub_result(
    pub: EstimatorPub, found: dict[str, Any], circuit_metadata: Any, extrapolation: dict[str, Any] | None
) -> PubResult:
    def arrays(figures: list[Any], *shape: int) -> list[NDArray[np.float64]]:
        """The means, the errors and the pooled errors, each in the pub's shape."""
        flat = np.array(figures, dtype=object).ravel()
        names = ("mean", "error", "pooled_error")
        return [np.array([it[name] for it in flat], dtype=float).reshape(pub.shape + shape) for name in names]

    cases = found["expectations"]
    data = dict(zip(["evs", "stds", "ensemble_standard_error"], arrays([it["best"] for it in cases]), strict=True))
    metadata = {"target_precision": pub.precision, "shots": found["shots"], "circuit_metadata": circuit_metadata}
    if extrapolation is not None:
        del data["ensemble_standard_error"]
        amplified = [it["amplified"] for it in cases]
        factors, reported = len(extrapolation["factors"]), extrapolation["reported_at"]
        shape = len(extrapolation["extrapolators"]), factors + 1 if reported is None else len(reported)
        names = ["evs_noise_factors", "stds_noise_factors", "ensemble_stds_noise_factors"]
        data |= zip(names, arrays([it["by_factor"] for it in amplified], factors), strict=True)
        curves = arrays([it["by_extrapolator"] for it in amplified], *shape)
        data |= {"evs_extrapolated": curves[0], "stds_extrapolated": curves[1]}
        chosen = np.array([it["extrapolator"] or "multiple" for it in amplified]).reshape(pub.shape)
        metadata["resilience"] = {"zne": {"extrapolators": chosen}}
    return PubResult(DataBin(**data, shape=pub.shape), metadata)
