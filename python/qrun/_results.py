"""What `compile`, `dry_run`, `predict`, `submit` and `solve` return."""

from collections.abc import Hashable
from dataclasses import dataclass, field

from qrun._display import listed, percent, table, with_error
from qrun._record import Record

_VERDICTS = {True: "from which the expectation differs", False: "which the shots cannot tell from the expectation"}


@dataclass(frozen=True, kw_only=True)
class Compiled(Record):
    """A circuit in a device's gates, on its qubits."""

    qasm: str = field(repr=False)
    """The OpenQASM program."""
    device: str
    two_qubit_gates: int
    depth: int
    success_probability: float
    """The estimated chance that a shot meets no fault."""
    initial_layout: list[int | None] = field(repr=False)
    """Where each of the source's qubits starts; `None` for one that cannot affect the outcomes."""
    final_layout: list[int | None] = field(repr=False)
    """Where each of them ends."""
    parameters: list[str] = field(repr=False)
    """The names of the angles that are still symbolic, in order."""
    warnings: list[str] = field(repr=False)

    def _repr_html_(self) -> str:
        facts = {
            "Two-qubit gates": self.two_qubit_gates,
            "Depth": self.depth,
            "Gates": listed(f"{count} {name}" for name, count in self.details["gates"].items()),
            "Chance of no fault": percent(self.success_probability),
            "Parameters": listed(self.parameters),
            "Warnings": listed(self.warnings),
        }
        return table(f"Compiled for {self.device}", facts)


@dataclass(frozen=True, kw_only=True)
class Evaluation(Record):
    """One point that an optimizer tried."""

    number: int
    """Its place in the run, from 1."""
    angles: list[float]
    value: float
    """What is trained, in the problem's own sign and with any penalty. In a search by parts, it is the part's."""


@dataclass(frozen=True, kw_only=True)
class Forecast(Record):
    """What a submission would use, caps aside. For a problem these are upper bounds."""

    device: str
    jobs: int
    shots: int
    max_qubits: int
    """The width of the widest circuit."""
    algorithm: str | None
    """The algorithm that would solve a problem."""

    @property
    def dollars(self) -> float | None:
        """What the jobs and shots cost, on a device that states its price."""
        cost = self.details.get("dollars")
        return None if cost is None else float(cost)


@dataclass(frozen=True, kw_only=True)
class Prediction(Record):
    """What a problem's circuit should give. Every value has the problem's own sign."""

    expectation: float
    """The objective's mean under the device's noise, readout included."""
    uncertainty: float
    """How far that may be from the noise model's true value; 0 where it is exact."""
    ideal_expectation: float | None
    """The mean without noise, unless that is beyond every engine."""
    blind_expectation: float
    """The mean of uniformly random bits."""
    layers: int
    angles: list[float] = field(repr=False)
    """For `solve`, with `layers` and `max_evals=0`, or for `compile`."""
    method: str
    """The engine that was chosen."""
    device: str
    warnings: list[str] = field(repr=False)

    def _repr_html_(self) -> str:
        curve = self.details["depth_curve"]
        facts = {
            "Expectation": with_error(self.expectation, self.uncertainty),
            "Without noise": self.ideal_expectation,
            "Blind guessing": self.blind_expectation,
            "Layers": self.layers,
            "By depth": listed(f"{point['layers']}: {point['expectation']:.6g}" for point in curve),
            "Method": self.method,
            "Warnings": listed(self.warnings),
        }
        return table(f"Prediction for {self.details['problem']} on {self.device}", facts)


@dataclass(frozen=True, kw_only=True)
class Result(Record):
    """The shots of one circuit."""

    counts: dict[str, int]
    """How often each outcome was seen. Bit 0 is rightmost, and registers are joined without spaces."""
    shots: int
    """The shots taken, which a cloud may have rounded up."""
    device: str
    seed: int
    run: str | None = field(repr=False)
    """The id of a cloud run in the journal."""
    warnings: list[str] = field(repr=False)

    def _repr_html_(self) -> str:
        circuit = self.details["circuit"]
        facts = {
            "Two-qubit gates": circuit["compiled"]["two_qubit_gates"],
            "Chance of no fault": percent(circuit["success_probability"]),
            "Outcomes": len(self.counts),
            "Seed": self.seed,
            "Run": self.run,
            "Warnings": listed(self.warnings),
        }
        shares = ((outcome, count / self.shots) for outcome, count in self.counts.items())
        return table(f"{self.shots} shots on {self.device}", facts, shares)


@dataclass(frozen=True, kw_only=True)
class Solution(Record):
    """An algorithm's answer. Every value has the problem's own sign."""

    value: float
    """The objective at `solution`; for NAE3SAT and MaxSAT, the number or weight of violated clauses."""
    solution: dict[Hashable, int] = field(repr=False)
    """Each node or variable with its value: 0 or 1, -1 or 1 in a spin model, or an integer of an `lp`."""
    algorithm: str
    device: str
    seed: int
    expectation: float | None
    """The objective's mean in the final state, where there is one."""
    optimal: bool = field(repr=False)
    """Whether the value is a proven optimum."""
    stages: list[tuple[str, float]] = field(repr=False)
    """Each stage of the algorithm, with the best value when it ended."""
    angles: list[float] = field(repr=False)
    """The trained angles of the final circuit."""
    stopped: str | None = field(repr=False)
    """Why the run stopped early, if it did. The answer is then the best so far."""
    run: str | None = field(repr=False)
    """The id of a cloud run in the journal."""
    warnings: list[str] = field(repr=False)
    feasible: bool = field(default=True, repr=False)
    """Whether the solution meets every constraint. If not, `details["violations"]` says which it breaks."""
    standard_error: float | None = field(default=None, repr=False)
    """That of `expectation`; 0 where it is exact."""
    found: bool = field(default=True, repr=False)
    """Whether the run found this solution. If not, as after a stop before the first shot, it is all zeros."""

    answer_share: float | None = field(default=None, repr=False)
    """The share of the final shots that are feasible and as good as `value`."""
    feasible_expectation: float | None = field(default=None, repr=False)
    """The objective's mean over the feasible final shots."""

    @property
    def chosen(self) -> list[Hashable]:
        """The nodes or variables whose value is 1: an independent set, or one side of a cut."""
        return [label for label, value in self.solution.items() if value == 1]

    def _repr_html_(self) -> str:
        resources, is_program = self.details["resources"], self.details["problem"] == "lp"
        lead = self.details.get("lead")
        integers = (f"{variable} = {value}" for variable, value in self.solution.items() if value)
        facts = {
            "Value (optimal)" if self.optimal else "Value": self.value,
            "Violated": listed(self.details.get("violations", ())),
            "Not zero" if is_program else "Chosen": listed(integers if is_program else self.chosen),
            "Expectation": with_error(self.expectation, self.standard_error),
            "Blind guessing": lead and f"{lead['blind_expectation']:.6g}, {_VERDICTS[lead['significant']]}",
            "Feasible share": percent(self.details["feasible_share"]),
            "Shots as good as the answer": percent(self.answer_share),
            "Stages": listed(f"{name} {value:g}" for name, value in self.stages),
            "Jobs": resources["jobs"],
            "Shots": resources["shots"],
            "Seed": self.seed,
            "Run": self.run,
            "Stopped": self.stopped,
            "Warnings": listed(self.warnings),
        }
        shares = (
            (
                f"{sample['bits']} ({format(sample['value'], 'g') if sample['feasible'] else 'infeasible'})",
                sample["share"],
            )
            for sample in self.details["samples"]
        )
        return table(f"{self.details['problem']} by {self.algorithm} on {self.device}", facts, shares)
