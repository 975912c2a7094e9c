//! Local rewrites of op lists, used both before and after routing.

mod blocks;
mod dephase;
mod kak;
mod merge;

use blocks::{Terms, consolidate};
use dephase::drop_unseen_phases;
pub(crate) use dephase::interferes;
pub(crate) use kak::canonical;
pub(crate) use merge::merge;

use super::Promise;
use super::op::Op;
use super::rounding::Rounding;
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

/// Runs the peephole passes until they stop removing entangling gates. Each pass may spend `rounding`.
pub(crate) fn optimise(ops: Vec<Op>, promise: Promise, rounding: Rounding) -> Vec<Op> {
    run_passes(ops, promise, rounding, &mut Terms::Merge)
}

/// The same before routing. If `has_layers` holds for the circuit with its terms kept apart, they stay so, and the
/// flag says whether any could have been merged.
///
/// Where a pair's terms meet across a mixer, merging them saves two gates, but the merged gate commutes with
/// nothing, and the layers on both sides of it would no longer be recognised.
pub(crate) fn optimise_for_routing(
    ops: Vec<Op>,
    promise: Promise,
    rounding: Rounding,
    has_layers: impl FnOnce(&[Op]) -> bool,
) -> (Vec<Op>, bool) {
    if ops.len() < 2 * PIECE {
        let mut terms = Terms::KeepApart { has_met: false };
        let apart = run_passes(ops.clone(), promise, rounding, &mut terms);
        let has_met = terms == Terms::KeepApart { has_met: true };
        if !has_met || has_layers(&apart) {
            return (apart, has_met);
        }
    }
    (optimise(ops, promise, rounding), false)
}

fn run_passes(mut ops: Vec<Op>, promise: Promise, rounding: Rounding, terms: &mut Terms) -> Vec<Op> {
    if ops.len() >= 2 * PIECE {
        ops = pieces(ops).flat_map(|piece| run_passes(piece, Promise::Operator, rounding, terms)).collect();
        if ops.len() >= 2 * PIECE {
            return ops;
        }
    }
    let entangling = |ops: &[Op]| ops.iter().filter(|op| op.entangles()).count();
    ops = merge(ops, promise.is_whole_program());
    for _ in 0..MOST_ROUNDS {
        if promise == Promise::Outcomes {
            ops = drop_unseen_phases(ops);
        }
        ops = consolidate(ops, rounding, terms);
        let before = entangling(&ops);
        ops = merge(ops, promise.is_whole_program());
        if entangling(&ops) == before {
            break;
        }
    }
    ops
}
