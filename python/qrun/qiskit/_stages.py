"""Qiskit's own stages around qrun's compiler.

Most circuits need none of them, and building one takes as long as compiling a small circuit, so each is built only
when it is asked for or has work.
"""

import functools
from typing import Any

from qiskit.dagcircuit import DAGCircuit
from qiskit.passmanager import ConditionalController, PassManagerState
from qiskit.passmanager.base_tasks import Task
from qiskit.transpiler import PassManager, PassManagerConfig, Target
from qiskit.transpiler.passes import ContainsInstruction, GatesInBasis
from qiskit.transpiler.preset_passmanagers.plugin import PassManagerStagePluginManager

# Qiskit's names for ways to search, for which qrun's search stands in. Any other plugin runs in its stage.
SEARCHES = {None, "default", "qrun", "sabre", "dense", "basic", "lookahead", "translator", "synthesis"}


class Stages:
    """Builds Qiskit's stages for a target. `options` are arguments of its `PassManagerConfig`."""

    def __init__(self, target: Target, level: int, options: dict[str, Any]) -> None:
        self._target = target
        self._level = level
        self.options = options

    @functools.cached_property
    def _config(self) -> PassManagerConfig:
        method = self.options["translation_method"]
        return PassManagerConfig(
            target=self._target,
            basis_gates=list(self._target.operation_names),
            coupling_map=self._target.build_coupling_map(),
            instruction_durations=self._target.durations(),
            timing_constraints=self._target.timing_constraints(),
            routing_method="qrun",
            **self.options | {"translation_method": None if method in SEARCHES else method},
        )

    def build(self, name: str, level: int | None = None) -> PassManager:
        method = self.options[f"{name}_method"]
        stage = PassManagerStagePluginManager().get_passmanager_stage(
            name, "default" if method in SEARCHES else method, self._config, self._level if level is None else level
        )
        return stage or PassManager()

    def translation_if_needed(self) -> PassManager:
        """It has work only if the caller adds a pass that brings other gates."""
        stage = ConditionalController([_Deferred(self, "translation")], condition=_has_other_gates)
        return PassManager([GatesInBasis(target=self._target), stage])

    def scheduling_if_needed(self) -> PassManager:
        """Without a method, it only brings delays into the target's unit and alignment."""
        stage = ConditionalController([_Deferred(self, "scheduling")], condition=_has_delays)
        return PassManager([ContainsInstruction("delay"), stage])


class _Deferred(Task):  # type: ignore[misc]
    """A stage that is built when it first runs."""

    def __init__(self, stages: Stages, name: str) -> None:
        self._stages = stages
        self._name = name

    @functools.cached_property
    def _stage(self) -> PassManager:
        return self._stages.build(self._name)

    def execute(self, passmanager_ir: DAGCircuit, state: PassManagerState, callback: Any = None) -> Any:
        return self._stage.to_flow_controller().execute(passmanager_ir, state, callback)


def _has_other_gates(properties: dict[str, Any]) -> bool:
    return not properties["all_gates_in_basis"]


def _has_delays(properties: dict[str, Any]) -> bool:
    return bool(properties["contains_delay"])
