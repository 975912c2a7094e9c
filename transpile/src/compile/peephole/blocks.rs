//! Rebuilds each run of gates on one pair of wires with the fewest entangling gates.
//!
//! Swaps are fused by algebra, so that symbolic circuits gain as much as numeric ones; runs of numeric
//! gates are multiplied out and decomposed again.

use std::f64::consts::FRAC_PI_2;

use super::kak::{self, Kak};
use crate::compile::op::{
    H, IDENTITY, Kind, Op, X, canonical_cost, is_diagonal, is_flip, is_quarter_turn, rotation,
};
use crate::compile::rounding::Rounding;
use crate::matrix::Matrix4;

struct Block {
    pair: [usize; 2],
    /// Starts and ends with a two-qubit op.
    ops: Vec<Op>,
    is_term: bool,
}

/// What becomes of *terms*: ZZ rotations that commute with a neighbour on another pair.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Terms {
    Merge,
    /// Each stays a gate of its own. `has_met` is set if one would have been merged.
    KeepApart {
        has_met: bool,
    },
}

/// For each op, whether it is a term.
fn find_terms(ops: &[Op], width: usize) -> Vec<bool> {
    let mut is_term = vec![false; ops.len()];
    // Each wire's last op, if others may pass it there.
    let mut passable: Vec<Option<usize>> = vec![None; width];
    for (index, op) in ops.iter().enumerate() {
        for (slot, &wire) in op.wires.iter().enumerate() {
            let own = op.commutes_on(slot).then_some(index);
            if let (Some(earlier), Some(_)) = (std::mem::replace(&mut passable[wire], own), own) {
                for place in [earlier, index] {
                    is_term[place] = matches!(&ops[place].kind, Kind::Zz(angle) if !is_quarter_turn(angle));
                }
            }
        }
    }
    is_term
}

pub(super) fn consolidate(ops: Vec<Op>, mut rounding: Rounding, terms: &mut Terms) -> Vec<Op> {
    let width = ops.iter().flat_map(|op| &op.wires).max().map_or(0, |last| last + 1);
    let mut out = Vec::with_capacity(ops.len());
    // A block is stored under both of its wires' `partners`, at the lower one.
    let mut blocks: Vec<Option<Block>> = (0..width).map(|_| None).collect();
    let mut partners: Vec<Option<usize>> = vec![None; width];
    let mut trailing: Vec<Vec<Op>> = vec![Vec::new(); width];
    let is_term = if *terms == Terms::Merge { vec![false; ops.len()] } else { find_terms(&ops, width) };
    let mut close = |wire: usize,
                     blocks: &mut [Option<Block>],
                     partners: &mut [Option<usize>],
                     out: &mut Vec<Op>| {
        if let Some(partner) = partners[wire].take() {
            partners[partner] = None;
            blocks[wire.min(partner)].take().into_iter().for_each(|block| block.rebuild(&mut rounding, out));
        }
    };
    for (op, is_term) in ops.into_iter().zip(is_term) {
        if op.is_local() {
            trailing[op.wires[0]].push(op);
            continue;
        }
        let pair = match op.wires[..] {
            [a, b] if op.entangles() && op.condition.is_none() => Some([a.min(b), a.max(b)]),
            _ => None,
        };
        if let Some([low, high]) = pair
            && partners[low] == Some(high)
            && let Some(block) = &mut blocks[low]
        {
            if let Terms::KeepApart { has_met } = terms
                && (is_term || block.is_term || block.is_lowered_rotation())
            {
                *has_met = true;
            } else {
                block.ops.append(&mut trailing[low]);
                block.ops.append(&mut trailing[high]);
                block.ops.push(op);
                continue;
            }
        }
        for &wire in &op.wires {
            close(wire, &mut blocks, &mut partners, &mut out);
            out.append(&mut trailing[wire]);
        }
        match pair {
            Some(pair @ [low, high]) => {
                (partners[low], partners[high]) = (Some(high), Some(low));
                blocks[low] = Some(Block { pair, ops: vec![op], is_term });
            }
            None => out.push(op),
        }
    }
    for (wire, rest) in trailing.iter_mut().enumerate() {
        close(wire, &mut blocks, &mut partners, &mut out);
        out.append(rest);
    }
    out
}

impl Block {
    /// Whether this is two CZ around a gate on one wire, which is how other tools write a ZZ rotation.
    fn is_lowered_rotation(&self) -> bool {
        let is_cz = |op: &Op| matches!(&op.kind, Kind::Zz(angle) if is_quarter_turn(angle));
        let tilts = |op: &Op| matches!(&op.kind, Kind::Unitary(it) if !is_diagonal(it) && !is_flip(it));
        matches!(&self.ops[..], [first, middle, last] if is_cz(first) && tilts(middle) && is_cz(last))
    }

    fn rebuild(mut self, rounding: &mut Rounding, out: &mut Vec<Op>) {
        if self.ops.len() > 1 {
            self.fuse_swaps();
            let entangling = self.ops.iter().filter(|op| op.entangles());
            let (count, cost) =
                entangling.fold((0, 0), |(n, sum), op| (n + 1, sum + usize::from(op.pair_cost()[0])));
            if count > 1
                && let Some(kak) = self.unitary().and_then(|unitary| kak::decompose(&unitary, rounding))
                && usize::from(canonical_cost(&kak.angles)) <= cost
            {
                return self.write(kak, out);
            }
        }
        out.append(&mut self.ops);
    }

    /// Cancels the swaps in pairs, and fuses the one that may be left into the block's first gate.
    fn fuse_swaps(&mut self) {
        let [low, high] = self.pair;
        let exchange = |op: &mut Op| op.wires.iter_mut().for_each(|wire| *wire = low + high - *wire);
        let mut swapped = false;
        self.ops.retain_mut(|op| {
            if swapped {
                exchange(op);
            }
            swapped ^= op.kind == Kind::Swap;
            op.kind != Kind::Swap
        });
        if !swapped {
            return;
        }
        let Some(first) = self.ops.iter().position(Op::entangles) else {
            return self.ops.push(Op::new(Kind::Swap, &self.pair));
        };
        self.ops[first + 1..].iter_mut().for_each(exchange);
        let kind = &mut self.ops[first].kind;
        *kind = match &*kind {
            Kind::Zz(angle) => Kind::SwapZz(angle.clone()),
            Kind::SwapZz(angle) => Kind::Zz(angle.clone()),
            Kind::Canonical(angles) => Kind::Canonical(angles.map(|angle| angle + FRAC_PI_2)),
            other => unreachable!("{other:?} is not a two-qubit op of this stage"),
        };
    }

    /// The block's matrix, unless an angle is symbolic.
    fn unitary(&self) -> Option<Matrix4> {
        let mut product = Matrix4::identity();
        let mut unitaries = [IDENTITY; 2];
        for op in &self.ops {
            let angles = match &op.kind {
                Kind::Unitary(unitary) => {
                    let held = &mut unitaries[usize::from(op.wires[0] == self.pair[1])];
                    *held = *unitary * *held;
                    continue;
                }
                Kind::Zz(angle) => [0.0, 0.0, angle.as_constant()?],
                Kind::SwapZz(angle) => [FRAC_PI_2, FRAC_PI_2, FRAC_PI_2 + angle.as_constant()?],
                Kind::Canonical(angles) => *angles,
                _ => return None,
            };
            product = kak::canonical(angles) * Matrix4::tensor(&unitaries[0], &unitaries[1]) * product;
            unitaries = [IDENTITY; 2];
        }
        Some(Matrix4::tensor(&unitaries[0], &unitaries[1]) * product)
    }

    fn write(&self, kak: Kak, out: &mut Vec<Op>) {
        // A rotation about one axis is written about Z, where it can commute with its neighbours.
        let (frame, kind) = match kak.angles {
            [0.0, 0.0, 0.0] => (IDENTITY, None),
            [angle, 0.0, 0.0] => (H, Some(Kind::Zz(angle.into()))),
            [0.0, angle, 0.0] => (rotation(&X, FRAC_PI_2), Some(Kind::Zz(angle.into()))),
            [0.0, 0.0, angle] => (IDENTITY, Some(Kind::Zz(angle.into()))),
            angles => (IDENTITY, Some(Kind::Canonical(angles))),
        };
        out.extend([0, 1].map(|k| Op::new(Kind::Unitary(frame * kak.before[k]), &[self.pair[k]])));
        out.extend(kind.map(|kind| Op::new(kind, &self.pair)));
        out.extend([0, 1].map(|k| Op::new(Kind::Unitary(kak.after[k] * frame.adjoint()), &[self.pair[k]])));
    }
}
