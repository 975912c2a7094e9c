"""The options of IBM's sampler, as far as qrun has a counterpart for them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any

from qrun._errors import InputError

_PASSED_ON = (
    "dynamical_decoupling.enable",
    "dynamical_decoupling.sequence_type",
    "twirling.enable_gates",
    "twirling.enable_measure",
    "execution.rep_delay",
)
_TWIRLINGS = {(True, True): "all", (True, False): "gates", (False, True): "measure"}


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
class SamplerOptions:
    """Set them as IBM's guides do: `sampler.options.dynamical_decoupling.enable = True`."""

    default_shots: int = 4096
    max_execution_time: int | None = None
    dynamical_decoupling: DynamicalDecoupling = field(default_factory=DynamicalDecoupling)
    twirling: Twirling = field(default_factory=Twirling)
    execution: Execution = field(default_factory=Execution)
    simulator: Simulator = field(default_factory=Simulator)
    environment: Environment = field(default_factory=Environment)
    experimental: dict[str, Any] = field(default_factory=dict)

    def update(self, **options: Any) -> None:
        """Sets options, with a dictionary for each group."""
        _update(self, options, "")

    def changed(self) -> dict[str, Any]:
        """The options that differ from their defaults, under their dotted names."""
        defaults = _flatten(SamplerOptions(), "")
        return {name: value for name, value in _flatten(self, "").items() if value != defaults[name]}


def read_options(given: Any) -> SamplerOptions:
    """From a dictionary, or from either package's `SamplerOptions`."""
    if isinstance(given, SamplerOptions):
        return given
    if hasattr(given, "model_dump"):
        given = given.model_dump(exclude_defaults=True)
    if not isinstance(given, Mapping | None):
        raise InputError(f"options: give a dictionary, not a {type(given).__name__}")
    options = SamplerOptions()
    options.update(**given or {})
    return options


def take_ibm_flags(options: SamplerOptions, changed: dict[str, Any]) -> dict[str, Any]:
    """qrun's flags for the options that it passes on to IBM, which it takes out of `changed`."""
    for name in _PASSED_ON:
        changed.pop(name, None)
    decoupling, twirling = options.dynamical_decoupling, options.twirling
    return {
        "ibm_decoupling": decoupling.sequence_type if decoupling.enable else None,
        "twirling": _TWIRLINGS.get((bool(twirling.enable_gates), bool(twirling.enable_measure))),
        "rep_delay": options.execution.rep_delay,
    }


def _update(group: Any, options: Mapping[str, Any], prefix: str) -> None:
    names = [entry.name for entry in fields(group)]
    for name, value in options.items():
        if name not in names:
            raise InputError(f"the sampler has no option `{prefix}{name}`; there are {', '.join(names)}")
        if not is_dataclass(getattr(group, name)):
            setattr(group, name, value)
        elif isinstance(value, Mapping):
            _update(getattr(group, name), value, f"{prefix}{name}.")
        else:
            raise InputError(f"{prefix}{name}: give a dictionary of options, not {value!r}")


def _flatten(group: Any, prefix: str) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for entry in fields(group):
        value, name = getattr(group, entry.name), prefix + entry.name
        flat |= _flatten(value, f"{name}.") if is_dataclass(value) else {name: value}
    return flat
