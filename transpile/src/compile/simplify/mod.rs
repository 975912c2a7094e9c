//! Rewrites of the source circuit that need to see whole multi-controlled gates.

mod expand;
mod facts;
mod pairs;
mod prune;
mod recover;

pub(crate) use facts::Facts;
pub(crate) use pairs::Freedom;

use crate::circuit::{AppliedGate, Circuit, Instruction, Operation};
use crate::compile::Promise;
use crate::compile::op::Literal;
use crate::compile::rounding::Rounding;

/// A circuit whose gates have one target each, but for uncontrolled ZZ rotations.
pub(crate) struct Simplified {
    pub instructions: Vec<Instruction>,
    /// For each instruction, the phases that it may get wrong.
    pub freedoms: Vec<Freedom>,
    /// For each wire, the first instruction after which only its basis state matters.
    pub dephased_from: Vec<usize>,
    /// The wire that each source qubit ends on, since swaps have become renamings.
    pub final_wires: Vec<usize>,
    pub promise: Promise,
    /// What each peephole pass may round away.
    pub rounding: Rounding,
    /// Whether later stages check their work.
    pub checked: bool,
    /// For each wire, whether it needs a qubit even if nothing touches it, since it holds a state.
    pub needs_qubit: Vec<bool>,
}

/// Swaps become renamings unless `keep_swaps` is set.
pub(crate) fn simplify(circuit: &Circuit, promise: Promise, keep_swaps: bool) -> Simplified {
    let width = circuit.num_qubits();
    let (mut instructions, final_wires) = expand::expand(circuit, keep_swaps);
    let mut dephased_from = vec![usize::MAX; width];
    match promise {
        Promise::Operator => {}
        Promise::State => {
            instructions = prune::without_closing_barriers(facts::fold(instructions, width), width)
        }
        Promise::Outcomes => {
            (instructions, dephased_from) = prune::prune(facts::fold(instructions, width), width)
        }
    }
    let freedoms = pairs::freedoms(&instructions, &dephased_from);
    Simplified {
        instructions,
        freedoms,
        dephased_from,
        final_wires,
        promise,
        rounding: Rounding::BLOCKS,
        checked: cfg!(test),
        needs_qubit: vec![!promise.is_whole_program(); width],
    }
}

impl Simplified {
    /// The wires that something other than a barrier touches, in ascending order.
    pub(crate) fn used_wires(&self) -> Vec<usize> {
        let mut used = vec![false; self.final_wires.len()];
        for instruction in
            self.instructions.iter().filter(|it| !matches!(it.operation, Operation::Barrier(_)))
        {
            instruction.qubits().iter().for_each(|qubit| used[qubit.index()] = true);
        }
        (0..used.len()).filter(|&wire| used[wire]).collect()
    }
}

/// The gate of an instruction that always runs.
pub(crate) fn plain_gate(instruction: &Instruction) -> Option<&AppliedGate> {
    match &instruction.operation {
        Operation::Gate(applied) if instruction.condition.is_none() => Some(applied),
        _ => None,
    }
}

pub(crate) fn literals(applied: &AppliedGate) -> Vec<Literal> {
    applied
        .controls()
        .iter()
        .map(|control| Literal { wire: control.qubit.index(), state: control.state })
        .collect()
}
