"""Qiskit's two ways into its compiler, with the same arguments."""

from collections.abc import Callable, Iterable
from typing import Any

import qiskit
from qiskit import QuantumCircuit
from qiskit.passmanager import ConditionalController
from qiskit.providers import BackendV2
from qiskit.transpiler import PassManager, PassManagerConfig, StagedPassManager, Target
from qiskit.transpiler.passes import GatesInBasis, RemoveIdentityEquivalent
from qiskit.transpiler.preset_passmanagers.plugin import PassManagerStagePluginManager

from qrun._errors import InputError, log
from qrun.qiskit._parallel import ThreadedPassManager
from qrun.qiskit._passes import EFFORTS, QrunCompile, QrunRoute, Settings
from qrun.qiskit._target import choose_target

# Qiskit's names for ways to search, for which qrun's search stands in. Any other plugin runs in its stage.
_SEARCHES = {None, "default", "qrun", "sabre", "dense", "basic", "lookahead", "translator", "synthesis"}


def generate_preset_pass_manager(
    optimization_level: Any = 2,
    backend: BackendV2 | Target | None = None,
    target: Target | None = None,
    basis_gates: list[str] | None = None,
    coupling_map: Any = None,
    initial_layout: Any = None,
    layout_method: str | None = None,
    routing_method: str | None = None,
    translation_method: str | None = None,
    scheduling_method: str | None = None,
    approximation_degree: float | None = 1.0,
    seed_transpiler: int | None = None,
    unitary_synthesis_method: str = "default",
    unitary_synthesis_plugin_config: dict[str, Any] | None = None,
    hls_config: Any = None,
    init_method: str | None = None,
    optimization_method: str | None = None,
    dt: float | None = None,
    qubits_initially_zero: bool = True,
    *,
    preserve: str = "auto",
    spare_qubits: bool = True,
) -> StagedPassManager:
    """A `StagedPassManager` whose layout stage is qrun's compiler. The arguments are those of Qiskit's function.

    A result has the source's classical registers and parameters, and a `layout`. If the source measures, only its
    outcome distribution from all zeros is kept; otherwise its operator is, up to the layout and a global phase.
    Qiskit compiles what qrun cannot, with a warning.

    Args:
        optimization_level: 0 and 1 are qrun's fast effort, 2 its default, and 3 its high effort.
        layout_method: `trivial` puts each qubit on its own number. qrun's search replaces Qiskit's other methods.
        routing_method: `none` refuses a circuit that needs routing.
        approximation_degree: Other than 1, Qiskit's approximating passes run before and after qrun.
        seed_transpiler: Seeds the search. By default it is 0, so the result is always the same.
        preserve: `unitary` keeps the operator even of a circuit that measures.
        spare_qubits: Whether an operator may be routed through unused qubits, which must then start in 0.
    """
    if isinstance(optimization_level, BackendV2 | Target):
        backend, optimization_level = optimization_level, None
    level = 2 if optimization_level is None else optimization_level
    if level not in EFFORTS:
        raise InputError(f"optimization_level must be 0, 1, 2 or 3, not {level!r}")
    if approximation_degree is not None and not 0 <= approximation_degree <= 1:
        raise InputError(f"approximation_degree must be from 0 to 1, or None, not {approximation_degree!r}")
    if routing_method not in {*_SEARCHES, "none"}:
        raise InputError(f"routing_method: qrun routes for itself, so {routing_method!r} needs Qiskit's pass manager")
    # What Qiskit's passes are given, with a target or without.
    for_qiskit = {
        "initial_layout": initial_layout,
        "approximation_degree": approximation_degree,
        "seed_transpiler": seed_transpiler,
        "unitary_synthesis_method": unitary_synthesis_method,
        "unitary_synthesis_plugin_config": unitary_synthesis_plugin_config,
        "hls_config": hls_config,
        "qubits_initially_zero": qubits_initially_zero,
    }
    chosen = choose_target(backend, target, basis_gates, coupling_map, dt)
    if chosen is None:
        log("warning", "there is no backend, target or basis_gates to compile for, so this is Qiskit's pass manager")
        return qiskit.generate_preset_pass_manager(level, **for_qiskit)
    config = PassManagerConfig(
        target=chosen,
        basis_gates=list(chosen.operation_names),
        coupling_map=chosen.build_coupling_map(),
        instruction_durations=chosen.durations(),
        timing_constraints=chosen.timing_constraints(),
        init_method=init_method,
        layout_method=layout_method,
        routing_method="qrun",
        translation_method=translation_method,
        optimization_method=optimization_method,
        scheduling_method=scheduling_method,
        **for_qiskit,
    )
    settings = Settings(
        chosen,
        level,
        seed_transpiler,
        initial_layout,
        is_trivial_layout=layout_method == "trivial",
        may_route=routing_method != "none",
        qubits_initially_zero=qubits_initially_zero,
        preserve=preserve,
        spare_qubits=spare_qubits,
    )
    return _assemble(config, settings)


def _assemble(config: PassManagerConfig, settings: Settings) -> StagedPassManager:
    plugins = PassManagerStagePluginManager()

    def stage(name: str, method: str | None, level: int = settings.optimization_level) -> PassManager:
        chosen = "default" if method in _SEARCHES else method
        return plugins.get_passmanager_stage(name, chosen, config, optimization_level=level) or PassManager()

    if config.translation_method in _SEARCHES:
        config.translation_method = None
    has_own_layout = config.layout_method not in {*_SEARCHES, "trivial"}
    # Qiskit's init stage takes multi-controlled gates apart, so it runs only if something asks for it.
    has_own_synthesis = config.hls_config is not None or config.unitary_synthesis_method != "default"
    if has_own_layout or has_own_synthesis or config.init_method not in _SEARCHES:
        init = stage("init", config.init_method)
    else:
        init = PassManager(approximation(config.approximation_degree))
    translation = stage("translation", config.translation_method)
    if config.translation_method is None:
        # It has work only if the caller adds a pass that brings other gates.
        when_needed = ConditionalController(translation.to_flow_controller(), condition=_has_other_gates)
        translation = PassManager([GatesInBasis(target=config.target), when_needed])
    if config.optimization_method not in _SEARCHES:
        optimization = stage("optimization", config.optimization_method)
    else:
        # Level 2 is the first that resynthesizes pairs of qubits, and the last that leaves the layout alone.
        optimization = PassManager() if config.approximation_degree == 1 else stage("optimization", None, 2)
    return ThreadedPassManager(
        init=init,
        layout=stage("layout", config.layout_method) if has_own_layout else PassManager([QrunCompile(settings)]),
        routing=PassManager([QrunRoute(settings)]),
        translation=translation,
        optimization=optimization,
        scheduling=stage("scheduling", config.scheduling_method),
    )


def approximation(degree: float | None) -> list[RemoveIdentityEquivalent]:
    """The pass that drops gates near the identity before they cost any routing, if the degree allows it."""
    return [] if degree is None or degree == 1 else [RemoveIdentityEquivalent(approximation_degree=degree)]


def _has_other_gates(properties: dict[str, Any]) -> bool:
    return not properties["all_gates_in_basis"]


def transpile(
    circuits: QuantumCircuit | Iterable[QuantumCircuit],
    backend: BackendV2 | Target | None = None,
    basis_gates: list[str] | None = None,
    coupling_map: Any = None,
    initial_layout: Any = None,
    *,
    target: Target | None = None,
    optimization_level: int | None = None,
    seed_transpiler: int | None = None,
    preserve: str = "auto",
    callback: Callable[..., Any] | None = None,
    output_name: str | list[str] | None = None,
    num_processes: int | None = None,
    ignore_backend_supplied_default_methods: bool | None = False,
    **others: Any,
) -> Any:
    """Compiles a circuit, or each of several, with the pass manager of `generate_preset_pass_manager`.

    That function describes the arguments and the result. qrun uses no backend's own methods, so
    `ignore_backend_supplied_default_methods` changes nothing.
    """
    manager = generate_preset_pass_manager(
        optimization_level,
        backend,
        target,
        basis_gates,
        coupling_map,
        initial_layout,
        seed_transpiler=seed_transpiler,
        preserve=preserve,
        **{name: value for name, value in others.items() if value is not None or name == "approximation_degree"},
    )
    is_several = isinstance(circuits, Iterable) and not isinstance(circuits, QuantumCircuit)
    sources = list(circuits) if is_several else [circuits]
    names = [output_name] if isinstance(output_name, str) else output_name
    if names is not None and len(names) != len(sources):
        raise InputError(f"output_name: give a name for each of the {len(sources)} circuits, not {len(names)}")
    results = manager.run(sources, callback=callback, num_processes=num_processes)
    for result, name in zip(results, names or (), strict=False):
        result.name = name
    return results if is_several else results[0]
