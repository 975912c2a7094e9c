//! Finds the multi-controlled X gates whose phases cannot be seen, which halves their cost.
//!
//! Wires are given value numbers: equal numbers mean equal bits along every path of the circuit's sum
//! over basis states. A gate that meets the same values as an earlier one picks up the same stray
//! phase, so the two can be built as inverses of each other whatever lies between them.

use rustc_hash::FxHashMap;

use super::plain_gate;
use crate::circuit::{Gate, Instruction, Operation};

/// The phases that a multi-controlled X may get wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Freedom {
    /// None.
    Exact,
    /// Any sign, given the same sign as its partner's: a Toffoli may be Margolus's gate.
    Signs,
    /// A factor of -i when the controls hold: the gate may be a controlled RX(π).
    MinusI,
    /// A factor of i, which cancels its partner's -i.
    PlusI,
}

/// The controls' value numbers with the states asked for, sorted.
type Trigger = Vec<(usize, bool)>;

/// A value made by flipping `previous` when `trigger` holds.
struct Flip {
    previous: usize,
    trigger: Trigger,
    instruction: usize,
}

pub(crate) fn freedoms(instructions: &[Instruction], dephased_from: &[usize]) -> Vec<Freedom> {
    let mut freedoms = vec![Freedom::Exact; instructions.len()];
    let mut triggers: Vec<(usize, Trigger)> = Vec::new();
    let mut values: Vec<usize> = (0..dephased_from.len()).collect();
    let mut origins: Vec<Option<Flip>> = values.iter().map(|_| None).collect();
    for (index, instruction) in instructions.iter().enumerate() {
        let Some(applied) = plain_gate(instruction).filter(|applied| *applied.gate() == Gate::X) else {
            let changed = match &instruction.operation {
                Operation::Gate(applied) if applied.gate().is_diagonal() => continue,
                Operation::Gate(applied) => applied.targets().into(),
                _ => instruction.qubits(),
            };
            for qubit in changed {
                values[qubit.index()] = origins.len();
                origins.push(None);
            }
            continue;
        };
        let target = applied.targets()[0].index();
        let mut trigger: Trigger =
            applied.controls().iter().map(|c| (values[c.qubit.index()], c.state)).collect();
        trigger.sort_unstable();
        if trigger.len() > 1 {
            triggers.push((index, trigger.clone()));
        }
        match &origins[values[target]] {
            Some(flip) if flip.trigger == trigger => {
                if trigger.len() == 2 {
                    (freedoms[flip.instruction], freedoms[index]) = (Freedom::Signs, Freedom::Signs);
                }
                values[target] = flip.previous;
            }
            _ => {
                origins.push(Some(Flip { previous: values[target], trigger, instruction: index }));
                values[target] = origins.len() - 1;
            }
        }
    }
    let mut waiting: FxHashMap<Trigger, usize> = FxHashMap::default();
    for (index, trigger) in triggers {
        if freedoms[index] != Freedom::Exact {
            continue;
        }
        let qubits = instructions[index].qubits();
        let dephased = |count| qubits[..count].iter().all(|qubit| dephased_from[qubit.index()] <= index);
        if qubits.len() == 3 && dephased(3) {
            freedoms[index] = Freedom::Signs;
        } else if dephased(trigger.len()) {
            freedoms[index] = Freedom::MinusI;
        } else if let Some(partner) = waiting.remove(&trigger) {
            (freedoms[partner], freedoms[index]) = (Freedom::MinusI, Freedom::PlusI);
        } else {
            waiting.insert(trigger, index);
        }
    }
    freedoms
}
