//! Spends the freedom of wires that will only be measured: they are *dephased*, which is to say
//! that their phases no longer matter.

use std::f64::consts::FRAC_PI_2;

use crate::compile::op::{Kind, Op, is_diagonal, is_flip};

/// Whether the op can turn a phase on its wires into a change of outcome.
pub(crate) fn interferes(op: &Op) -> bool {
    match &op.kind {
        Kind::Unitary(unitary) => !is_diagonal(unitary) && !is_flip(unitary),
        Kind::Canonical(_) => true,
        _ => false,
    }
}

/// Drops diagonal gates on dephased wires, and swaps such wires with two CZ in place of three.
/// Nothing before a barrier is touched. For [`Promise::Outcomes`](crate::compile::Promise::Outcomes) only.
pub(crate) fn drop_unseen_phases(mut ops: Vec<Op>) -> Vec<Op> {
    let mut coherent = vec![false; ops.iter().flat_map(|op| &op.wires).max().map_or(0, |last| last + 1)];
    ops.reverse();
    ops.retain_mut(|op| {
        let dephased = op.wires.iter().all(|&wire| !coherent[wire]);
        match op.kind {
            Kind::Zz(_) | Kind::Rz(_) | Kind::Mcrz { .. } | Kind::Phase { .. } => return !dephased,
            Kind::Swap | Kind::SwapZz(_) if dephased => op.kind = Kind::SwapZz(FRAC_PI_2.into()),
            Kind::Swap | Kind::SwapZz(_) => coherent.swap(op.wires[0], op.wires[1]),
            Kind::Measure(_) | Kind::Reset | Kind::Release if op.condition.is_none() => {
                coherent[op.wires[0]] = false
            }
            Kind::Barrier => op.wires.iter().for_each(|&wire| coherent[wire] = true),
            _ if interferes(op) => op.wires.iter().for_each(|&wire| coherent[wire] = true),
            _ => {}
        }
        true
    });
    ops.reverse();
    ops
}
