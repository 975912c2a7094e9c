"""qrun's compiler as Qiskit passes.

The compiler chooses synthesis, layout, routing and gates together, so one pass does the work of four stages.
"""

from __future__ import annotations

import contextlib
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

from qiskit import QuantumCircuit
from qiskit.circuit import CircuitInstruction
from qiskit.converters import circuit_to_dag
from qiskit.dagcircuit import DAGCircuit
from qiskit.passmanager import PassManagerState, WorkflowStatus
from qiskit.transpiler import (
    PropertySet,
    Target,
    TransformationPass,
    TranspilerError,
    generate_preset_pass_manager,
)

from qrun import _native
from qrun._errors import InputError, log
from qrun._options import encode
from qrun.qiskit import _layout, _output
from qrun.qiskit._angles import read_angle
from qrun.qiskit._errors import CompileError, LeftToQiskit, Unsupported
from qrun.qiskit._parallel import others_run
from qrun.qiskit._source import Source
from qrun.qiskit._target import Chip

if TYPE_CHECKING:
    from qrun._native import _Angle, _Step

EFFORTS = {0: "none", 1: "fast", 2: "default", 3: "high"}
PRESERVED = ("auto", "outcomes", "state", "unitary")
# Set in the property set once a circuit is compiled, so that passes in later stages leave it alone.
_COMPILED = "qrun_compiled"


@dataclass(frozen=True, eq=False)
class Settings:
    """What the passes of one pass manager share."""

    target: Target
    optimization_level: int = 2
    seed: int | None = None
    initial_layout: Any = None
    layout_method: str | None = None
    may_route: bool = True
    qubits_initially_zero: bool = True
    preserve: str = "auto"
    spare_qubits: bool = True
    _chips: dict[int, Chip] = field(default_factory=dict, init=False, repr=False)

    def chip(self, width: int) -> Chip:
        if width not in self._chips:
            self._chips[width] = Chip(self.target, width)
        return self._chips[width]

    def options(self, source: Source, sites: list[int] | None, finds_phase: bool) -> str:
        """The core's options. Its own `auto` keeps only outcomes, which is less than any level of Qiskit's keeps."""
        preserve = {"auto": "state" if source.measures else "unitary", "outcomes": "auto"}.get(self.preserve)
        return encode(
            effort=EFFORTS[self.optimization_level],
            seed=self.seed,
            preserve=(preserve or self.preserve) if self.qubits_initially_zero else "unitary",
            spare_qubits=self.spare_qubits and self.may_route and self.qubits_initially_zero,
            initial_layout=sites,
            finds_phase=finds_phase,
        )


@dataclass(frozen=True)
class _Found:
    """What the core made of a circuit."""

    steps: list[_Step]
    first: list[int]
    """Where every qubit starts."""
    last: list[int]
    """Where every qubit ends."""
    phase: Any = None
    """The global phase that makes the steps equal to the source, if it was asked for and could be found."""


class _Pass(TransformationPass):  # type: ignore[misc]
    stages: ClassVar[tuple[str, ...]]
    """The stages of Qiskit's that do the same work, for what qrun cannot compile."""

    def __init__(self, settings: Settings) -> None:
        super().__init__()
        self.settings = settings

    def run(self, dag: DAGCircuit) -> DAGCircuit:
        # Read once, since another circuit of a list replaces it while this one is in the core.
        properties = self.property_set
        if properties[_COMPILED]:
            return dag
        try:
            return circuit_to_dag(self._compile(_in_written_order(dag), properties), copy_operations=False)
        except Unsupported as reason:
            try:
                compiled = self._hand_over(dag, properties)
            except TranspilerError as error:
                raise CompileError(f"{reason}; nor can Qiskit compile the circuit: {error.message}") from error
            level = "debug" if isinstance(reason, LeftToQiskit) else "warning"
            log(level, f"Qiskit compiles the circuit {dag.name!r}, since {reason}")
            return compiled
        except InputError as error:
            raise CompileError(str(error)) from None

    def _compile(self, original: QuantumCircuit, properties: PropertySet) -> QuantumCircuit:
        raise NotImplementedError

    def _search(
        self, original: QuantumCircuit, chip: Chip, sites: list[int] | None, finds_phase: bool = False
    ) -> _Found:
        if original.num_qubits > chip.num_qubits:
            raise InputError(f"the circuit has {original.num_qubits} qubits, and the target only {chip.num_qubits}")
        names = original.count_ops()
        if kept := chip.wide_gates.intersection(names):
            raise LeftToQiskit(f"the target has `{min(kept)}`, which qrun would take apart")
        if self.settings.optimization_level == 0 and "id" in names and "id" in chip.target:
            raise LeftToQiskit("level 0 keeps `id`, which qrun does not write")
        source = Source(original)
        options = self.settings.options(source, sites, finds_phase)
        with others_run():
            steps, starts, ends, lost = _native.compile_for_target(source.read(), chip.file, options)
        first, last = _layout.permutations(starts if sites is None else list(sites), ends, chip.num_qubits)
        if not self.settings.may_route:
            _require_adjacent(original, first, chip)
        return _Found(steps, first, last, _phase(source, lost))

    def _in_place(self, original: QuantumCircuit, chip: Chip, properties: PropertySet) -> QuantumCircuit:
        """The circuit on its own registers, for a target on which all qubits are alike.

        Such a result is often a part of a larger circuit, where a control makes its global phase a relative one.
        """
        if self.settings.optimization_level < 2:
            raise LeftToQiskit("levels 0 and 1 keep the order of the qubits")
        found = self._search(original, chip, None, finds_phase=True)
        if found.phase is None and not any(step[0] in ("measure", "reset") for step in found.steps):
            raise LeftToQiskit("the circuit is too large for qrun to find its global phase")
        places = _inverse(found.first)
        circuit = original.copy_empty_like()
        _output.fill(circuit, found.steps, places, original, chip, found.phase)
        ends = [places[end] for end in found.last]
        if ends != sorted(ends):
            _layout.record_permutation(properties, list(original.qubits), ends)
        return circuit

    def _hand_over(self, dag: DAGCircuit, properties: PropertySet) -> DAGCircuit:
        settings = self.settings
        preset = generate_preset_pass_manager(
            settings.optimization_level,
            target=settings.target,
            initial_layout=properties["layout"] or settings.initial_layout,
            layout_method="trivial" if settings.layout_method == "trivial" else None,
            routing_method=None if settings.may_route else "none",
            seed_transpiler=settings.seed or 0,
            qubits_initially_zero=settings.qubits_initially_zero,
        )
        state = PassManagerState(WorkflowStatus(), properties)
        for name in self.stages:
            if (stage := getattr(preset, name)) is not None:
                dag, state = stage.to_flow_controller().execute(dag, state)
        properties[_COMPILED] = "routing" in self.stages
        return dag


class QrunCompile(_Pass):
    """From any circuit to the target's gates on its qubits."""

    stages = ("pre_init", "init", "layout", "routing", "translation", "optimization")

    def _compile(self, original: QuantumCircuit, properties: PropertySet) -> QuantumCircuit:
        settings = self.settings
        # An earlier pass, such as `SetLayout`, may have chosen one.
        given = properties["layout"] or settings.initial_layout
        sites = None if given is None else _layout.given_sites(given, original)
        chip = settings.chip(max([original.num_qubits, *(site + 1 for site in sites or ())]))
        if sites is None and not chip.has_map:
            circuit = self._in_place(original, chip, properties)
        else:
            found = self._place(original, chip, sites)
            circuit = _output.device_circuit(original, chip.num_qubits)
            _output.fill(circuit, found.steps, range(chip.num_qubits), original, chip)
            _layout.record_placement(properties, original, found.first)
            _layout.record_routing(properties, list(circuit.qubits), found.first, found.last)
        properties[_COMPILED] = True
        return circuit

    def _place(self, original: QuantumCircuit, chip: Chip, sites: list[int] | None) -> _Found:
        method, trivial = self.settings.layout_method, list(range(original.num_qubits))
        if sites is None and method == "trivial":
            sites = trivial
        if sites is None and method in (None, "default") and self.settings.optimization_level == 0:
            # Level 0 leaves each qubit on its own number, unless that has failed or is cut off.
            with contextlib.suppress(InputError):
                return self._search(original, chip, trivial)
        return self._search(original, chip, sites)


class QrunRoute(_Pass):
    """The same for a circuit that other passes have laid out."""

    stages = ("routing", "translation", "optimization")

    def _compile(self, original: QuantumCircuit, properties: PropertySet) -> QuantumCircuit:
        chip, sites = self.settings.chip(original.num_qubits), list(range(original.num_qubits))
        if chip.num_qubits != original.num_qubits:
            raise InputError("the circuit must be laid out on all the target's qubits before it is routed")
        found = self._search(original, chip, sites)
        circuit = original.copy_empty_like()
        _output.fill(circuit, found.steps, sites, original, chip)
        _layout.record_routing(properties, list(circuit.qubits), found.first, found.last)
        properties[_COMPILED] = True
        return circuit


class QrunSynthesize(_Pass):
    """Only the synthesis, into `u` and `cx` on the circuit's own qubits, for another layout stage to go on with."""

    stages = ("init",)

    def _compile(self, original: QuantumCircuit, properties: PropertySet) -> QuantumCircuit:
        chip = self.settings.chip(original.num_qubits)
        found = self._search(original, chip, None)
        places = _inverse(found.first)
        circuit = original.copy_empty_like()
        _output.fill(circuit, found.steps, places, original, chip)
        _layout.record_permutation(properties, list(original.qubits), [places[end] for end in found.last])
        return circuit


def _in_written_order(dag: DAGCircuit) -> QuantumCircuit:
    """The circuit, in an order as near to its author's as may be. Qiskit's own order would interleave its blocks."""
    circuit = QuantumCircuit(list(dag.qubits), list(dag.clbits), name=dag.name, metadata=dag.metadata or {})
    for register in [*dag.qregs.values(), *dag.cregs.values()]:
        circuit.add_register(register)
    if dag.num_vars or dag.num_stretches:
        raise Unsupported("the circuit has classical variables or stretches")
    circuit.global_phase = dag.global_phase
    for node in dag.topological_op_nodes(key=lambda node: f"{node._node_id:010d}"):
        if node.is_standard_gate() and node.name in _output.GATES:
            circuit._append(_output.standard_instruction(node.name, node.qargs, node.params))
        else:
            circuit._append(CircuitInstruction(node.op, node.qargs, node.cargs))
    return circuit


def _phase(source: Source, lost: _Angle | None) -> Any:
    """The source's own global phases, and what the core's gates lack of its gates."""
    return None if lost is None else source.phase + read_angle(lost, list(source.circuit.parameters))


def _inverse(permutation: list[int]) -> list[int]:
    return sorted(range(len(permutation)), key=permutation.__getitem__)


def _require_adjacent(original: QuantumCircuit, sites: list[int], chip: Chip) -> None:
    coupling = chip.target.build_coupling_map()
    if coupling is None:
        return
    edges = {frozenset(edge) for edge in coupling}
    for instruction in original.data:
        on = frozenset(sites[original.find_bit(qubit).index] for qubit in instruction.qubits)
        if len(on) > 1 and on not in edges and not instruction.is_directive() and not instruction.is_control_flow():
            raise InputError(f"routing_method is 'none', but no coupler joins the qubits {sorted(on)} of a gate")
