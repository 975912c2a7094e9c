//! Finds the groups of wires that share no gate and no classical bit.

use petgraph::unionfind::UnionFind;

use crate::circuit::{Instruction, Operation, Qubit};
use crate::compile::simplify::Simplified;

/// A part of a circuit, on the wires that it has there.
pub(crate) struct Group {
    pub circuit: Simplified,
    /// How many qubits it needs, without ancillas.
    pub width: usize,
    /// How many of its wires some gate or measurement touches.
    pub(super) used: usize,
    /// For each of its barriers across all those wires, whether that crosses the other groups too.
    pub(super) shared_barriers: Vec<bool>,
}

/// The circuit's groups, widest first; none unless at least two have gates on several wires. Wires without such
/// gates come last, as one group.
pub(crate) fn split(circuit: &Simplified) -> Vec<Group> {
    let width = circuit.final_wires.len();
    let mut is_used = vec![false; width];
    let used = circuit.used_wires();
    used.iter().for_each(|&wire| is_used[wire] = true);
    let wires = |instruction: &Instruction| -> Vec<usize> {
        instruction.qubits().iter().map(|qubit| qubit.index()).filter(|&wire| is_used[wire]).collect()
    };
    // A barrier across the whole circuit is taken apart and put together again. Any other joins its wires.
    let is_shared =
        |it: &Instruction| matches!(it.operation, Operation::Barrier(_)) && wires(it).len() == used.len();

    let mut sets = UnionFind::<usize>::new(width);
    let mut last_users = rustc_hash::FxHashMap::default();
    for instruction in circuit.instructions.iter().filter(|it| !is_shared(it)) {
        let qubits = instruction.qubits();
        let mut own = qubits.iter().map(|qubit| qubit.index()).filter(|&wire| is_used[wire]);
        let Some(first) = own.next() else { continue };
        let written =
            if let Operation::Measure(_, clbit) = instruction.operation { Some(clbit) } else { None };
        let clbits = instruction.condition.iter().flat_map(|condition| condition.clbits()).chain(written);
        for other in own.chain(clbits.filter_map(|clbit| last_users.insert(clbit, first))) {
            sets.union(first, other);
        }
    }
    let mut members = vec![Vec::new(); width];
    for wire in (0..width).filter(|&wire| is_used[wire] || circuit.needs_qubit[wire]) {
        members[sets.find_mut(wire)].push(wire);
    }
    let (mut members, lone): (Vec<_>, Vec<_>) = members.into_iter().partition(|wires| wires.len() > 1);
    if members.len() < 2 {
        return Vec::new();
    }
    members.sort_by_key(|wires| std::cmp::Reverse(wires.len()));
    members.extend(Some(lone.concat()).filter(|wires| !wires.is_empty()));

    let mut homes = vec![0; width];
    members
        .iter()
        .enumerate()
        .for_each(|(number, wires)| wires.iter().for_each(|&wire| homes[wire] = number));
    let mut places = vec![Vec::new(); members.len()];
    for (index, instruction) in circuit.instructions.iter().enumerate() {
        if is_shared(instruction) {
            places.iter_mut().for_each(|places| places.push(index));
        } else if let Some(&wire) = wires(instruction).first() {
            places[homes[wire]].push(index);
        }
    }
    let group = |(number, (members_of_group, places)): (usize, (&Vec<usize>, Vec<usize>))| {
        let is_own = |wire: usize| is_used[wire] && homes[wire] == number;
        let used = members_of_group.iter().filter(|&&wire| is_own(wire)).count();
        let mut shared_barriers = Vec::new();
        let instruction = |&index: &usize| {
            let mut instruction = circuit.instructions[index].clone();
            if let Operation::Barrier(qubits) = &mut instruction.operation {
                *qubits = qubits.iter().copied().filter(|qubit: &Qubit| is_own(qubit.index())).collect();
                if used > 0 && qubits.len() == used {
                    shared_barriers.push(is_shared(&circuit.instructions[index]));
                }
            }
            instruction
        };
        let own_place = |&from: &usize| {
            if from == usize::MAX { from } else { places.partition_point(|&index| index < from) }
        };
        let circuit = Simplified {
            instructions: places.iter().map(instruction).collect(),
            freedoms: places.iter().map(|&index| circuit.freedoms[index]).collect(),
            dephased_from: circuit.dephased_from.iter().map(own_place).collect(),
            final_wires: circuit.final_wires.clone(),
            needs_qubit: (0..width).map(|wire| circuit.needs_qubit[wire] && homes[wire] == number).collect(),
            rounding: circuit.rounding.divided(members.len()),
            ..*circuit
        };
        Group { circuit, width: members_of_group.len(), used, shared_barriers }
    };
    members.iter().zip(places).enumerate().map(group).collect()
}
