//! How far a truncated Pauli propagation may be from the truth.
//!
//! The proven bound is of use while little is dropped. Beyond that the error is extrapolated, with factors that were
//! chosen on seeds 2000 to 2230 of `tests/coverage.rs`, whose benchmark measures them on other seeds. Every sum is of
//! sizes, so terms that all err the same way, as those of a regular graph do, are covered as well as one term is.

use super::propagate::Outcome;
use crate::estimate::terms::{Term, weight_of};

/// An error below this share of the terms' weight is rounding.
const ROUNDING: f64 = 1e-12;

/// What is yet to come, as a share of what the last two passes changed.
const CHANGE_TO_COME: f64 = 0.75;

/// That share grows by up to this factor if those passes recovered only a little of what had been dropped.
const SLOWEST_RECOVERY: f64 = 2.0;

/// A term may stand still without being right, so this share of the squares that it dropped counts as error too.
const DROPPED_SHARE: f64 = 0.2;

/// In a dense layer the dropped strings are many, small and of one sign, and each pass recovers only a few. So the
/// uncertainty grows in proportion beyond this many rotations for each wire, which a cubic graph with fields has.
const SPARSE_ROTATIONS: f64 = 2.5;

/// On seeds other than those that the factors were chosen on, the error reached 1.09 times the extrapolation.
const MARGIN: f64 = 1.15;

/// If more than this share of the squares is dropped, what is left says nothing of the rest.
const MOST_DROPPED: f64 = 0.6;

/// No string has a mean above 1, so a term is off by no more than the sum of what it dropped.
pub(super) fn proven(terms: &[&Term], pass: &[Outcome]) -> f64 {
    let bound = total(terms, pass, |outcome| outcome.dropped.min(1.0 + outcome.mean.abs()));
    if bound > ROUNDING * weight_of(terms.iter().copied()) { bound } else { 0.0 }
}

fn total(terms: &[&Term], pass: &[Outcome], of: impl Fn(&Outcome) -> f64) -> f64 {
    terms.iter().zip(pass).map(|(term, outcome)| term.weight.abs() * of(outcome)).sum()
}

/// What the error of the last pass seldom exceeds. It takes three passes to say.
pub(super) fn extrapolated(terms: &[&Term], passes: &[Vec<Outcome>], rotations_per_wire: f64) -> f64 {
    let [.., coarse, middle, fine] = passes else { return f64::INFINITY };
    let change = |from: &[Outcome], to: &[Outcome]| -> f64 {
        let changes = from.iter().zip(to).map(|(from, to)| to.mean - from.mean);
        terms.iter().zip(changes).map(|(term, change)| (term.weight * change).abs()).sum()
    };
    let dropped = total(terms, fine, |outcome| outcome.dropped_weight);
    let recovered = total(terms, coarse, |outcome| outcome.dropped_weight) - dropped;
    let slowness = (dropped / recovered.max(f64::MIN_POSITIVE)).clamp(1.0, SLOWEST_RECOVERY);
    let share_dropped = dropped / weight_of(terms.iter().copied()).max(f64::MIN_POSITIVE);
    if share_dropped > MOST_DROPPED {
        return f64::INFINITY;
    }
    // The more a term drops, the further it has spread over long strings, whose means are near 0.
    let scrambling = 1.0 + 2.0 * share_dropped;
    let to_come = CHANGE_TO_COME * slowness * (change(coarse, middle) + change(middle, fine));
    MARGIN
        * (to_come + DROPPED_SHARE * dropped / scrambling)
        * (rotations_per_wire / SPARSE_ROTATIONS).max(1.0)
}
