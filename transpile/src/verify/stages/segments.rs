//! Compares two stages that differ only in short segments between barriers, by multiplying those out.

use super::Slack;
use super::pieces::Piece;
use crate::matrix::{Complex, Matrix, ZERO};

/// The most slots that a segment may have where the stages differ.
const MOST_SLOTS: usize = 3;

type Operator = Matrix<{ 1 << MOST_SLOTS }>;

/// A piece's matrix on `slots`, the first of which is the low bit.
fn matrix(piece: &Piece, slots: &[usize]) -> Operator {
    let bits: Vec<usize> =
        piece.wires().iter().filter_map(|wire| slots.iter().position(|slot| slot == wire)).collect();
    let mask: usize = bits.iter().map(|bit| 1 << bit).sum();
    let own = |state: usize| bits.iter().rev().fold(0, |number, bit| number << 1 | state >> bit & 1);
    Matrix::from_fn(|row, column| {
        let (to, from): (usize, usize) = (own(row), own(column));
        match piece {
            _ if (row ^ column) & !mask != 0 => ZERO,
            Piece::Local(_, gate) => gate[(to, from)],
            Piece::Pair(_, gate) => gate[(to, from)],
            Piece::Swap(_) => f64::from(to == (from >> 1 | (from & 1) << 1)).into(),
            Piece::Parity(_, angle) if to == from => {
                Complex::cis(angle * (f64::from(to.count_ones() % 2) - 0.5))
            }
            Piece::Parity(..) => ZERO,
            Piece::Barrier(_) => f64::from(to == from).into(),
        }
    })
}

/// The slack that is left, if the two lists have as many barriers and do the same between each two.
pub(super) fn compare(before: &[Piece], after: &[Piece], mut slack: Slack) -> Option<Slack> {
    let segments =
        [before, after].map(|pieces| pieces.split(|it| matches!(it, Piece::Barrier(_))).collect::<Vec<_>>());
    (segments[0].len() == segments[1].len()).then_some(())?;
    for (&before, &after) in segments[0].iter().zip(&segments[1]).filter(|(before, after)| before != after) {
        let mut slots = Vec::new();
        for wire in before.iter().chain(after).flat_map(Piece::wires) {
            slots.extend((!slots.contains(wire)).then_some(*wire));
            (slots.len() <= MOST_SLOTS).then_some(())?;
        }
        let [before, after] = [before, after].map(|pieces| {
            pieces.iter().fold(Operator::identity(), |product, piece| matrix(piece, &slots) * product)
        });
        slack.overlooks(before.distance_up_to_phase(&after)).then_some(())?;
    }
    Some(slack)
}
