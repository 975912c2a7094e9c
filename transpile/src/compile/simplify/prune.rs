//! Removes what cannot change a whole program's outcomes, working back from its measurements.

use crate::circuit::{AppliedGate, Gate, Instruction, Operation};

/// How much of a wire's state the rest of the program can see.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Seen {
    Nothing,
    /// The outcomes would be the same if the wire were measured here.
    BasisState,
    Everything,
}

/// Returns the instructions that matter, and for each wire the first of them after which only its
/// basis state is seen.
pub(crate) fn prune(instructions: Vec<Instruction>, width: usize) -> (Vec<Instruction>, Vec<usize>) {
    let mut seen = vec![Seen::Nothing; width];
    let mut gate_follows = vec![false; width];
    // Counted from the end, as the number of kept instructions is not known yet.
    let mut last_coherent = vec![None; width];
    let mut kept = Vec::with_capacity(instructions.len());
    let enclosed = enclosed_wires(&instructions, width);
    for (instruction, enclosed) in instructions.into_iter().zip(enclosed).rev() {
        let certain = instruction.condition.is_none();
        // Barriers around gates ask for them to be run, whether or not anything sees them.
        for wire in enclosed {
            seen[wire] = Seen::Everything;
            gate_follows[wire] = true;
            last_coherent[wire].get_or_insert(kept.len());
        }
        match &instruction.operation {
            Operation::Gate(applied) => {
                if !pull_back(applied, &mut seen) {
                    continue;
                }
                for wire in applied.qubits().map(|qubit| qubit.index()) {
                    gate_follows[wire] = true;
                    if seen[wire] == Seen::Everything {
                        last_coherent[wire].get_or_insert(kept.len());
                    }
                }
            }
            Operation::Measure(qubit, _) => {
                let wire = &mut seen[qubit.index()];
                *wire = if certain { Seen::BasisState } else { Seen::BasisState.max(*wire) };
            }
            Operation::Reset(qubit) if seen[qubit.index()] == Seen::Nothing => continue,
            Operation::Reset(qubit) if certain => seen[qubit.index()] = Seen::Nothing,
            Operation::Barrier(qubits) if !qubits.iter().any(|qubit| gate_follows[qubit.index()]) => continue,
            Operation::Reset(_) | Operation::Barrier(_) => {}
        }
        kept.push(instruction);
    }
    kept.reverse();
    let dephased_from =
        last_coherent.iter().map(|from_end| from_end.map_or(0, |k| kept.len() - 1 - k)).collect();
    (kept, dephased_from)
}

/// For each barrier, its wires that have had a gate since an earlier barrier. Other instructions have none.
fn enclosed_wires(instructions: &[Instruction], width: usize) -> Vec<Vec<usize>> {
    let mut has_barrier = vec![false; width];
    let mut has_gate = vec![false; width];
    let enclosed = |instruction: &Instruction| {
        let wires = instruction.qubits().into_iter().map(|qubit| qubit.index());
        match instruction.operation {
            Operation::Barrier(_) => {
                let closes = |&wire: &usize| {
                    has_barrier[wire] = true;
                    std::mem::take(&mut has_gate[wire])
                };
                return wires.filter(closes).collect();
            }
            Operation::Gate(_) | Operation::Reset(_) => {
                wires.for_each(|wire| has_gate[wire] = has_barrier[wire])
            }
            Operation::Measure(..) => {}
        }
        Vec::new()
    };
    instructions.iter().map(enclosed).collect()
}

/// Leaves out the barriers that no gate follows. They separate nothing, and would hide the circuit's structure.
pub(crate) fn without_closing_barriers(mut instructions: Vec<Instruction>, width: usize) -> Vec<Instruction> {
    let mut gate_follows = vec![false; width];
    instructions.reverse();
    instructions.retain(|instruction| match &instruction.operation {
        Operation::Barrier(qubits) => qubits.iter().any(|qubit| gate_follows[qubit.index()]),
        Operation::Measure(..) => true,
        Operation::Gate(_) | Operation::Reset(_) => {
            instruction.qubits().iter().for_each(|qubit| gate_follows[qubit.index()] = true);
            true
        }
    });
    instructions.reverse();
    instructions
}

/// Updates `seen` to hold before the gate, and says whether the gate matters.
fn pull_back(applied: &AppliedGate, seen: &mut [Seen]) -> bool {
    let coherent = applied.qubits().any(|qubit| seen[qubit.index()] == Seen::Everything);
    let target = applied.targets()[0].index();
    let diagonal = applied.gate().is_diagonal();
    if !coherent && (diagonal || seen[target] == Seen::Nothing) {
        return false;
    }
    // Measuring commutes with controls and diagonal gates, and with a permutation of measured wires.
    for qubit in applied.qubits() {
        seen[qubit.index()] = seen[qubit.index()].max(Seen::BasisState);
    }
    if !diagonal && (coherent || !matches!(applied.gate(), Gate::X | Gate::Y)) {
        seen[target] = Seen::Everything;
    }
    true
}
