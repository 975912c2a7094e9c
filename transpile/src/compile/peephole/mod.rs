//! Local rewrites of op lists, used both before and after routing.

mod blocks;
mod dephase;
mod kak;
mod merge;

use blocks::consolidate;
use dephase::drop_unseen_phases;
pub(crate) use dephase::interferes;
pub(crate) use merge::merge;

use super::Promise;
use super::op::Op;
use super::tuning::peephole::{MOST_ROUNDS, PIECE};

/// Takes a long list apart from its start, and frees its memory on the way.
pub(crate) fn pieces(mut ops: Vec<Op>) -> impl Iterator<Item = Vec<Op>> {
    ops.reverse();
    std::iter::from_fn(move || {
        // The last piece is never a short one, so that the closing measurements stay together.
        let rest = if ops.len() < PIECE + PIECE / 2 { 0 } else { ops.len() - PIECE };
        let piece: Vec<Op> = ops.drain(rest..).rev().collect();
        ops.shrink_to_fit();
        Some(piece).filter(|piece| !piece.is_empty())
    })
}

/// Runs the peephole passes until they stop removing entangling gates.
pub(crate) fn optimise(mut ops: Vec<Op>, promise: Promise) -> Vec<Op> {
    if ops.len() >= 2 * PIECE {
        ops = pieces(ops).flat_map(|piece| optimise(piece, Promise::Operator)).collect();
        if ops.len() >= 2 * PIECE {
            return ops;
        }
    }
    let entangling = |ops: &[Op]| ops.iter().filter(|op| op.entangles()).count();
    ops = merge(ops, promise.is_whole_program());
    for _ in 0..MOST_ROUNDS {
        ops = consolidate(if promise == Promise::Outcomes { drop_unseen_phases(ops) } else { ops });
        let before = entangling(&ops);
        ops = merge(ops, promise.is_whole_program());
        if entangling(&ops) == before {
            break;
        }
    }
    ops
}
