"""The options of IBM's primitives, under IBM's names and with its defaults."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, TypeVar

from qrun._errors import InputError

_Options = TypeVar("_Options", bound="PrimitiveOptions")


@dataclass(slots=True)
class DynamicalDecoupling:
    enable: bool = False
    sequence_type: str = "XX"
    extra_slack_distribution: str = "middle"
    scheduling_method: str = "alap"
    skip_reset_qubits: bool = False


@dataclass(slots=True)
class Twirling:
    enable_gates: bool | None = None
    enable_measure: bool | None = None
    num_randomizations: int | str = "auto"
    shots_per_randomization: int | str = "auto"
    strategy: str = "active-accum"
    group: str = "pauli"


@dataclass(slots=True)
class Execution:
    init_qubits: bool = True
    rep_delay: float | None = None
    meas_type: str = "classified"
    scheduler_timing: bool = False
    stretch_values: bool = False


@dataclass(slots=True)
class Simulator:
    seed_simulator: int | None = None
    angle_decimals: int = 5
    layer_noise_model: Any = None
    warn_absent: bool = True


@dataclass(slots=True)
class Environment:
    job_tags: list[str] = field(default_factory=list)
    log_level: str = "WARNING"
    private: bool = False
    max_execution_time: int | None = None
    image: str | None = None


@dataclass(slots=True)
class MeasureNoiseLearning:
    num_randomizations: int | str = "auto"
    shots_per_randomization: int | str = "auto"


@dataclass(slots=True)
class Zne:
    amplifier: str = "gate_folding"
    noise_factors: Sequence[float] | str = "auto"
    extrapolator: Sequence[str] | str = ("exponential", "linear")
    extrapolated_noise_factors: Sequence[float] | str = "auto"


@dataclass(slots=True)
class Pec:
    max_overhead: float | None = 100
    noise_gain: float | str = "auto"


@dataclass(slots=True)
class Resilience:
    measure_mitigation: bool | None = None
    measure_noise_learning: MeasureNoiseLearning = field(default_factory=MeasureNoiseLearning)
    zne_mitigation: bool | None = None
    zne: Zne = field(default_factory=Zne)
    pec_mitigation: bool = False
    pec: Pec = field(default_factory=Pec)
    layer_noise_model: Any = None


@dataclass(slots=True, kw_only=True)
class PrimitiveOptions:
    """What the sampler and the estimator share. A group may be given as a dictionary."""

    max_execution_time: int | None = None
    dynamical_decoupling: DynamicalDecoupling = field(default_factory=DynamicalDecoupling)
    twirling: Twirling = field(default_factory=Twirling)
    execution: Execution = field(default_factory=Execution)
    simulator: Simulator = field(default_factory=Simulator)
    environment: Environment = field(default_factory=Environment)
    experimental: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        _restore_groups(self, "")

    def update(self, **options: Any) -> None:
        """Sets options, with a dictionary for each group."""
        _update(self, options, "")

    def changed(self) -> dict[str, Any]:
        """The options that differ from their defaults, under their dotted names."""
        _restore_groups(self, "")
        defaults = _flatten(type(self)(), "")
        return {name: value for name, value in _flatten(self, "").items() if value != defaults[name]}


@dataclass(slots=True, kw_only=True)
class SamplerOptions(PrimitiveOptions):
    """Set them as IBM's guides do: `sampler.options.dynamical_decoupling.enable = True`."""

    default_shots: int = 4096


@dataclass(slots=True, kw_only=True)
class EstimatorOptions(PrimitiveOptions):
    """Set them as IBM's guides do: `estimator.options.resilience.zne.noise_factors = (1, 3, 5)`."""

    default_precision: float = 0.015625
    default_shots: int | None = None
    resilience_level: int = 1
    resilience: Resilience = field(default_factory=Resilience)
    seed_estimator: int | None = None


def read_options(kind: type[_Options], given: Any) -> _Options:
    """From a dictionary, or from either package's class of options."""
    if isinstance(given, kind):
        return given
    if hasattr(given, "model_dump"):
        given = given.model_dump(exclude_defaults=True)
    if not isinstance(given, Mapping | None):
        raise InputError(f"options: give a dictionary, not a {type(given).__name__}")
    options = kind()
    options.update(**given or {})
    return options


def _groups(options: Any) -> dict[str, Any]:
    """The class of each field that is a group of options."""
    return {entry.name: entry.default_factory for entry in fields(options) if is_dataclass(entry.default_factory)}


def _restore_groups(options: Any, prefix: str) -> None:
    """Makes each group that was assigned as a dictionary a group again."""
    for name, kind in _groups(options).items():
        if not isinstance(given := getattr(options, name), kind):
            setattr(options, name, kind())
            _update(options, {name: given}, prefix)
        _restore_groups(getattr(options, name), f"{prefix}{name}.")


def _update(group: Any, options: Mapping[str, Any], prefix: str) -> None:
    names = [entry.name for entry in fields(group)]
    for name, value in options.items():
        if name not in names:
            raise InputError(f"there is no option `{prefix}{name}`; there are {', '.join(names)}")
        if name not in _groups(group):
            setattr(group, name, value)
        elif hasattr(value, "model_dump"):
            _update(getattr(group, name), value.model_dump(exclude_defaults=True), f"{prefix}{name}.")
        elif isinstance(value, Mapping):
            _update(getattr(group, name), value, f"{prefix}{name}.")
        else:
            raise InputError(f"{prefix}{name}: give a dictionary of options, not {value!r}")


def _flatten(group: Any, prefix: str) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for entry in fields(group):
        value, name = getattr(group, entry.name), prefix + entry.name
        if is_dataclass(value):
            flat |= _flatten(value, f"{name}.")
        else:
            flat[name] = value.tolist() if hasattr(value, "tolist") else value
    return flat
