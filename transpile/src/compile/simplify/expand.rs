//! Brings a circuit to the few gate shapes that the other passes know.

use std::f64::consts::FRAC_PI_2;

use super::plain_gate;
use super::recover::recover;
use crate::circuit::{AppliedGate, Circuit, Control, Gate, Instruction, Operation, Qubit};
use crate::compile::rounding::Rounding;

/// Rounds angles, recovers decomposed gates, rewrites two-target gates and symbolic U gates, and turns swaps
/// into renamings or CX gates.
/// Also returns the wire that each qubit ends on.
pub(crate) fn expand(circuit: &Circuit, keep_swaps: bool) -> (Vec<Instruction>, Vec<usize>) {
    let mut expanded = Vec::with_capacity(circuit.instructions().len());
    for instruction in &recover(rounded(circuit), circuit.num_qubits(), circuit.parameters().len()) {
        match &instruction.operation {
            Operation::Gate(applied) if as_swap(instruction).is_none() => expand_gate(applied, &mut |gate| {
                expanded.push(Instruction {
                    operation: Operation::Gate(gate),
                    condition: instruction.condition.clone(),
                })
            }),
            _ => expanded.push(instruction.clone()),
        }
    }
    let mut wires: Vec<usize> = (0..circuit.num_qubits()).collect();
    let mut renamed = Vec::with_capacity(expanded.len());
    for instruction in recognise(expanded, wires.len()) {
        match as_swap(&instruction) {
            Some([a, b]) if keep_swaps => {
                renamed.extend([cx(a, b), cx(b, a), cx(a, b)].map(|gate| Operation::Gate(gate).into()))
            }
            Some([a, b]) => wires.swap(a.index(), b.index()),
            None => renamed.push(instruction.map_qubits(|qubit| Qubit::at(wires[qubit.index()]))),
        }
    }
    (renamed, wires)
}

fn rounded(circuit: &Circuit) -> Vec<Instruction> {
    let angles = circuit.instructions().iter().flat_map(|instruction| match &instruction.operation {
        Operation::Gate(applied) => applied.gate().angles(),
        _ => &[],
    });
    let (mut instructions, mut rounding) = (circuit.instructions().to_vec(), Rounding::of_source(angles));
    for instruction in &mut instructions {
        if let Operation::Gate(applied) = &mut instruction.operation
            && !applied.gate().angles().is_empty()
        {
            let gate = applied.gate().map_angles(|angle| rounding.rounded(angle));
            *applied = AppliedGate::new(gate, applied.controls(), applied.targets());
        }
    }
    instructions
}

fn as_swap(instruction: &Instruction) -> Option<[Qubit; 2]> {
    let applied =
        plain_gate(instruction).filter(|it| *it.gate() == Gate::Swap && it.controls().is_empty())?;
    applied.targets().try_into().ok()
}

fn cx(control: Qubit, target: Qubit) -> AppliedGate {
    AppliedGate::new(Gate::X, &[Control::closed(control)], &[target])
}

fn expand_gate(applied: &AppliedGate, emit: &mut dyn FnMut(AppliedGate)) {
    let controls = applied.controls();
    let hadamard = |qubit| AppliedGate::new(Gate::H, &[], &[qubit]);
    let controlled = |gate, targets: &[Qubit]| AppliedGate::new(gate, controls, targets);
    let parts = match (applied.gate(), applied.targets()) {
        (Gate::Id, _) => vec![],
        (Gate::Delay(_), _) => return emit(applied.clone()),
        (gate, targets) if let Some(standard) = gate.standard_form() => vec![controlled(standard, targets)],
        // As rotations about XX and YY. Written with a swap, it would rename wires that may already fit the map.
        (gate @ (Gate::Iswap | Gate::Iswapdg), &[a, b]) => {
            let angle = if *gate == Gate::Iswap { -FRAC_PI_2 } else { FRAC_PI_2 };
            let turn = || vec![controlled(Gate::Rxx(angle.into()), &[a, b])];
            let on_both =
                |gate: Gate| [a, b].map(|qubit| AppliedGate::new(gate.clone(), &[], &[qubit])).into();
            [turn(), on_both(Gate::S), turn(), on_both(Gate::Sdg)].concat()
        }
        (Gate::U(angles), target) if angles[0].as_constant() == Some(0.0) => {
            vec![controlled(Gate::Phase(&angles[1] + &angles[2]), target)]
        }
        (gate @ Gate::U(angles), target) if gate.is_parametric() => {
            let [theta, phi, lambda] = (**angles).clone();
            [Gate::Phase(lambda), Gate::Ry(theta), Gate::Phase(phi)]
                .map(|gate| controlled(gate, target))
                .into()
        }
        (Gate::Swap, &[a, b]) => {
            let with_a = [controls, &[Control::closed(a)]].concat();
            vec![cx(b, a), AppliedGate::new(Gate::X, &with_a, &[b]), cx(b, a)]
        }
        (Gate::Rzz(angle), &[a, b]) if !controls.is_empty() => {
            vec![cx(a, b), controlled(Gate::Rz(angle.clone()), &[b]), cx(a, b)]
        }
        (Gate::Rxx(angle), &[a, b]) => {
            vec![
                hadamard(a),
                hadamard(b),
                controlled(Gate::Rzz(angle.clone()), &[a, b]),
                hadamard(a),
                hadamard(b),
            ]
        }
        (Gate::Ecr, &[a, b]) => {
            let unitary = controlled(Gate::Rzz(FRAC_PI_2.into()), &[a, b]);
            vec![hadamard(b), unitary, hadamard(b), controlled(Gate::X, &[a])]
        }
        _ => return emit(applied.clone()),
    };
    parts.iter().for_each(|part| expand_gate(part, emit));
}

/// Reads `cx a,b; rz b; cx a,b` as a ZZ rotation and `cx a,b; cx b,a; cx a,b` as a swap, so that circuits
/// which another tool has already lowered gain as much as our own, even with symbolic angles.
fn recognise(instructions: Vec<Instruction>, width: usize) -> impl Iterator<Item = Instruction> {
    let mut kept: Vec<Option<Instruction>> = Vec::with_capacity(instructions.len());
    // The last two instructions on each wire, the latest first.
    let mut recent = vec![[usize::MAX; 2]; width];
    for mut instruction in instructions {
        if let [a, b] = instruction.qubits()[..]
            && plain_gate(&instruction) == Some(&cx(a, b))
            && let [middle, opening] = recent[b.index()]
            && kept.get(opening).is_some_and(|earlier| earlier.as_ref() == Some(&instruction))
            && let Some(inner) = kept[middle].as_ref().and_then(plain_gate)
            && let Some(gate) = match (inner.gate(), inner.controls()) {
                (Gate::Rz(angle) | Gate::Phase(angle), []) if recent[a.index()][0] == opening => {
                    Some(Gate::Rzz(angle.clone()))
                }
                _ => (*inner == cx(b, a) && recent[a.index()] == [middle, opening]).then_some(Gate::Swap),
            }
        {
            instruction = Operation::Gate(AppliedGate::new(gate, &[], &[a, b])).into();
            (kept[opening], kept[middle]) = (None, None);
        }
        for qubit in instruction.qubits() {
            recent[qubit.index()] = [kept.len(), recent[qubit.index()][0]];
        }
        kept.push(Some(instruction));
    }
    kept.into_iter().flatten()
}
