"""The stages that Qiskit's own `generate_preset_pass_manager` and `transpile` find under the name `qrun`."""

from dataclasses import replace

from qiskit.transpiler import PassManager, PassManagerConfig
from qiskit.transpiler.preset_passmanagers.plugin import PassManagerStagePlugin

from qrun.qiskit._passes import QrunCompile, QrunRoute, QrunSynthesize, Settings
from qrun.qiskit._preset import approximation
from qrun.qiskit._target import choose_target

_NAME = "qrun"


class InitPlugin(PassManagerStagePlugin):  # type: ignore[misc]
    """Keeps multi-controlled gates whole for qrun's layout stage. Before any other, it synthesizes them."""

    def pass_manager(
        self, pass_manager_config: PassManagerConfig, optimization_level: int | None = None
    ) -> PassManager:
        config, settings = pass_manager_config, _settings(pass_manager_config, optimization_level)
        before = approximation(config.approximation_degree)
        if not _has_layout_stage(config):
            return PassManager([*before, QrunCompile(settings)])
        if config.layout_method == _NAME:
            return PassManager(before)
        anywhere = choose_target(None, None, ["u", "cx"], None, None)
        return PassManager([*before, QrunSynthesize(replace(settings, target=anywhere, initial_layout=None))])


class LayoutPlugin(PassManagerStagePlugin):  # type: ignore[misc]
    """The whole compiler, which leaves Qiskit's routing and translation nothing to do."""

    def pass_manager(
        self, pass_manager_config: PassManagerConfig, optimization_level: int | None = None
    ) -> PassManager:
        return PassManager([QrunCompile(_settings(pass_manager_config, optimization_level))])


class RoutingPlugin(PassManagerStagePlugin):  # type: ignore[misc]
    """The compiler on the layout that an earlier stage chose, unless that was qrun's."""

    def pass_manager(
        self, pass_manager_config: PassManagerConfig, optimization_level: int | None = None
    ) -> PassManager:
        return PassManager([QrunRoute(_settings(pass_manager_config, optimization_level))])


class OptimizationPlugin(PassManagerStagePlugin):  # type: ignore[misc]
    """Compiles again what other stages have routed, and leaves qrun's own result as it is."""

    def pass_manager(
        self, pass_manager_config: PassManagerConfig, optimization_level: int | None = None
    ) -> PassManager:
        compiler = QrunRoute if _has_layout_stage(pass_manager_config) else QrunCompile
        return PassManager([compiler(_settings(pass_manager_config, optimization_level))])


def _has_layout_stage(config: PassManagerConfig) -> bool:
    return bool(config.coupling_map or config.initial_layout)


def _settings(config: PassManagerConfig, optimization_level: int | None) -> Settings:
    # Without `basis_gates`, Qiskit's target has no gates at all.
    has_gates = config.target is not None and len(config.target.operation_names) > 0
    target = config.target if has_gates else choose_target(None, None, ["u", "cx"], config.coupling_map, None)
    return Settings(
        target,
        2 if optimization_level is None else optimization_level,
        config.seed_transpiler,
        config.initial_layout,
        config.layout_method,
        may_route=config.routing_method != "none",
        qubits_initially_zero=config.qubits_initially_zero,
    )
