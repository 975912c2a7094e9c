//! Local rewrites of op lists, used both before and after routing.

mod blocks;
mod dephase;
mod kak;
mod merge;

pub(crate) use dephase::interferes;
pub(crate) use merge::merge;

use super::op::Op;
use super::tuning::peephole::MOST_ROUNDS;
use blocks::consolidate;
use dephase::drop_unseen_phases;

/// Runs the peephole passes until they stop removing entangling gates.
pub(crate) fn optimise(mut ops: Vec<Op>, whole_program: bool) -> Vec<Op> {
    let entangling = |ops: &[Op]| ops.iter().filter(|op| op.entangles()).count();
    ops = merge(ops, whole_program);
    for _ in 0..MOST_ROUNDS {
        ops = consolidate(if whole_program { drop_unseen_phases(ops) } else { ops });
        let before = entangling(&ops);
        ops = merge(ops, whole_program);
        if entangling(&ops) == before {
            break;
        }
    }
    ops
}
