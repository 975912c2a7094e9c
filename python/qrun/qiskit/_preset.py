"""Qiskit's two ways into its compiler, with the same arguments."""

import os
from collections.abc import Callable, Iterable
from typing import Any

import qiskit
from qiskit import QuantumCircuit, user_config
from qiskit.providers import BackendV2
from qiskit.transpiler import PassManager, StagedPassManager, Target
from qiskit.transpiler.passes import RemoveIdentityEquivalent

from qrun._errors import InputError, log
from qrun.qiskit._parallel import ThreadedPassManager, require_circuits
from qrun.qiskit._passes import EFFORTS, PRESERVED, QrunCompile, QrunRoute, Settings
from qrun.qiskit._stages import SEARCHES, Stages
from qrun.qiskit._target import choose_target, has_map


def generate_preset_pass_manager(
    optimization_level: Any = None,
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

    A result has the source's classical registers and parameters, and a `layout`. If the source measures, the
    final state of every qubit from all zeros is kept; otherwise its operator is, up to the layout. Without a coupling
    map, the quantum registers and the global phase are kept too. Qiskit compiles what qrun cannot, with a warning.

    Args:
        optimization_level: 0 only translates and routes. 1, 2 and 3 are qrun's fast, default and high effort.
        layout_method: `trivial` puts each qubit on its own number. qrun's search replaces Qiskit's other methods.
        routing_method: `none` refuses a circuit that needs routing.
        approximation_degree: Other than 1, Qiskit's approximating passes run before and after qrun.
        seed_transpiler: Seeds the search. By default it is Qiskit's configured seed, or else 0.
        preserve: `outcomes` keeps only the outcomes of a circuit that measures, which saves gates. `unitary` keeps its
            operator, and `state` only the final state even of a circuit that does not measure.
        spare_qubits: Whether an operator may be routed through unused qubits, which must then start in 0.
    """
    if isinstance(optimization_level, BackendV2 | Target):
        backend, optimization_level = optimization_level, None
    level = _configured("transpile_optimization_level", 2) if optimization_level is None else optimization_level
    seed_transpiler = _configured_seed() if seed_transpiler is None else seed_transpiler
    if preserve not in PRESERVED:
        raise InputError(f"preserve must be one of {', '.join(PRESERVED)}, not {preserve!r}")
    if level not in EFFORTS:
        raise InputError(f"optimization_level must be 0, 1, 2 or 3, not {level!r}")
    if approximation_degree is not None and not 0 <= approximation_degree <= 1:
        raise InputError(f"approximation_degree must be from 0 to 1, or None, not {approximation_degree!r}")
    # What Qiskit's passes are given, with a target or without.
    for_qiskit = {
        "initial_layout": initial_layout,
        "approximation_degree": approximation_degree,
        "seed_transpiler": seed_transpiler,
        "unitary_synthesis_method": unitary_synthesis_method,
        "unitary_synthesis_plugin_config": unitary_synthesis_plugin_config,
        "hls_config": hls_config,
        "qubits_initially_zero": qubits_initially_zero,
        "init_method": init_method,
        "layout_method": layout_method,
        "translation_method": translation_method,
        "optimization_method": optimization_method,
        "scheduling_method": scheduling_method,
    }
    chosen = choose_target(backend, target, basis_gates, coupling_map, dt)
    # With nothing to route, levels 0 and 1 keep the order of the qubits and the global phase; qrun's search does not.
    if chosen is None or level < 2 and not has_map(chosen):
        if chosen is None:
            log(
                "warning", "there is no backend, target or basis_gates to compile for, so this is Qiskit's pass manager"
            )
        loose = {"coupling_map": coupling_map, "dt": dt} if chosen is None else {"target": chosen}
        return qiskit.generate_preset_pass_manager(level, routing_method=routing_method, **loose, **for_qiskit)
    if routing_method not in {*SEARCHES, "none"}:
        raise InputError(f"routing_method: qrun routes for itself, so {routing_method!r} needs Qiskit's pass manager")
    settings = Settings(
        chosen,
        level,
        seed_transpiler,
        initial_layout,
        layout_method,
        may_route=routing_method != "none",
        qubits_initially_zero=qubits_initially_zero,
        preserve=preserve,
        spare_qubits=spare_qubits,
    )
    return _assemble(Stages(chosen, level, for_qiskit), settings)


def _configured(name: str, default: Any = None) -> Any:
    """A setting of Qiskit's configuration file."""
    return user_config.get_config().get(name, default)


def _configured_seed() -> int | None:
    text = os.environ.get("QISKIT_TRANSPILER_SEED")
    if text is not None and not text.strip().isdecimal():
        raise InputError(f"QISKIT_TRANSPILER_SEED must be a whole number, 0 or more, not {text!r}")
    return _configured("transpiler_seed") if text is None else int(text)


def _assemble(stages: Stages, settings: Settings) -> StagedPassManager:
    options = stages.options

    def is_own(name: str) -> bool:
        return options[f"{name}_method"] not in SEARCHES

    has_own_layout = is_own("layout") and options["layout_method"] != "trivial"
    # Qiskit's init stage takes multi-controlled gates apart, so it runs only if something asks for it.
    has_own_synthesis = options["hls_config"] is not None or options["unitary_synthesis_method"] != "default"
    if has_own_layout or has_own_synthesis or is_own("init"):
        init = stages.build("init")
    else:
        init = PassManager(approximation(options["approximation_degree"]))
    if is_own("optimization"):
        optimization = stages.build("optimization")
    else:
        # Level 2 is the first that resynthesizes pairs of qubits, and the last that leaves the layout alone.
        optimization = PassManager() if options["approximation_degree"] == 1 else stages.build("optimization", 2)
    return ThreadedPassManager(
        init=init,
        layout=stages.build("layout") if has_own_layout else PassManager([QrunCompile(settings)]),
        routing=PassManager([QrunRoute(settings)]),
        translation=stages.build("translation") if is_own("translation") else stages.translation_if_needed(),
        optimization=optimization,
        scheduling=stages.build("scheduling") if options["scheduling_method"] else stages.scheduling_if_needed(),
    )


def approximation(degree: float | None) -> list[RemoveIdentityEquivalent]:
    """The pass that drops gates near the identity before they cost any routing, if the degree allows it."""
    return [] if degree is None or degree == 1 else [RemoveIdentityEquivalent(approximation_degree=degree)]


def transpile(
    circuits: QuantumCircuit | Iterable[QuantumCircuit],
    backend: BackendV2 | Target | None = None,
    basis_gates: list[str] | None = None,
    coupling_map: Any = None,
    initial_layout: Any = None,
    layout_method: str | None = None,
    routing_method: str | None = None,
    translation_method: str | None = None,
    scheduling_method: str | None = None,
    dt: float | None = None,
    approximation_degree: float | None = 1.0,
    seed_transpiler: int | None = None,
    optimization_level: int | None = None,
    callback: Callable[..., Any] | None = None,
    output_name: str | list[str] | None = None,
    unitary_synthesis_method: str | None = "default",
    unitary_synthesis_plugin_config: dict[str, Any] | None = None,
    target: Target | None = None,
    hls_config: Any = None,
    init_method: str | None = None,
    optimization_method: str | None = None,
    ignore_backend_supplied_default_methods: bool | None = False,
    num_processes: int | None = None,
    qubits_initially_zero: bool | None = True,
    *,
    preserve: str = "auto",
    spare_qubits: bool = True,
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
        layout_method,
        routing_method,
        translation_method,
        scheduling_method,
        approximation_degree,
        seed_transpiler,
        unitary_synthesis_method or "default",
        unitary_synthesis_plugin_config,
        hls_config,
        init_method,
        optimization_method,
        dt,
        qubits_initially_zero is not False,
        preserve=preserve,
        spare_qubits=spare_qubits,
    )
    is_several = isinstance(circuits, Iterable) and not isinstance(circuits, QuantumCircuit)
    sources = list(circuits) if is_several else [circuits]
    names = [output_name] if isinstance(output_name, str) else output_name
    if names is not None and len(names) != len(sources):
        raise InputError(f"output_name: give a name for each of the {len(sources)} circuits, not {len(names)}")
    require_circuits(sources)
    results = manager.run(sources, callback=callback, num_processes=num_processes)
    for result, name in zip(results, names or (), strict=False):
        result.name = name
    return results if is_several else results[0]
