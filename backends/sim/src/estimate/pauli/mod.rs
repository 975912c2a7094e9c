//! Means with or without noise, by Pauli propagation (Begušić, Gray and Chan, arXiv:2308.05077).
//!
//! Each term is taken backwards through the circuit as a sum of Pauli strings, and strings with small
//! coefficients are dropped. A router's Clifford gates only relabel strings, and noise shrinks the long ones.
//! The threshold falls from pass to pass, and `error` says how far off the last pass may be.

mod error;
mod propagate;
mod tape;

use std::sync::atomic::{AtomicUsize, Ordering};

use propagate::{Limits, Outcome, propagate};
use qrun_support::Interrupt;
use rayon::prelude::*;

use super::blocks::{Blocks, Bound};
use super::terms::{Slopes, Term, weight_of};

/// The first threshold, and what each pass divides it by.
const COARSEST: f64 = 0.03;
const REFINEMENT: f64 = 2.5;

/// How far a light term's threshold may lie above the common one, and a heavy term's below it.
const MOST_LENIENCE: f64 = 4.0;

/// One term may take this many times its even share of the budget.
const UNEVENNESS: f64 = 12.0;

/// The most work of one term that is taped, which keeps a tape within some 200 MB.
const MOST_TAPED_WORK: f64 = 4e8;

/// While the uncertainty is above this share of the terms' weight, no more than these steps are spent, so that a
/// hopeless circuit is given up within seconds.
const HOPELESS: f64 = 0.15;
const PATIENCE: f64 = 3e9;

/// This share of the budget is spent even once the tolerance is met, which makes small circuits exact.
const SMALL_CHANGE: f64 = 3e-3;

/// An extrapolated uncertainty falls slowly, and long after the mean has settled. Once it is within this factor of the
/// tolerance, only this share of the budget is spent.
const NEAR_TOLERANCE: f64 = 8.0;
const SHARE_ONCE_NEAR: f64 = 0.06;

/// A gradient may take this many times the budget, since its point is not the one that set its threshold.
const OVERRUN: f64 = 2.0;

/// Some terms, in a circuit at one point.
pub(super) struct Pauli<'a> {
    pub blocks: &'a Blocks,
    pub bound: &'a [Bound],
    pub terms: &'a [&'a Term],
    pub interrupt: &'a Interrupt,
}

/// When to stop lowering the threshold.
#[derive(Clone, Copy)]
pub(super) struct Goal {
    pub steps: f64,
    pub tolerance: f64,
    /// Whether only a proven bound counts as meeting the tolerance.
    pub needs_proof: bool,
}

/// The weighted sum of the terms' means at the finest threshold that was reached.
#[derive(Clone, Copy)]
pub(super) struct Converged {
    pub value: f64,
    /// What its error cannot exceed.
    pub proven: f64,
    /// What its error seldom exceeds, as judged from the passes. It is never more than the proven bound.
    pub extrapolated: f64,
    pub threshold: f64,
    /// Of one pass at that threshold.
    pub steps: f64,
}

impl Pauli<'_> {
    /// Lowers the threshold until the goal is met or its steps are spent. `None` if even the first pass is beyond them.
    pub(super) fn converge(&self, goal: Goal) -> Option<Converged> {
        let weight = weight_of(self.terms.iter().copied());
        let mut passes = Vec::<Vec<Outcome>>::new();
        let mut best = None;
        let mut threshold = COARSEST;
        let mut spent = 0.0;
        let mut left = goal.steps.min(PATIENCE);
        let mut last_work = f64::INFINITY;
        loop {
            let Some(pass) = self.pass(Limits { threshold, most_work: left, with_slopes: false }) else {
                return best;
            };
            let work: f64 = pass.iter().map(|outcome| outcome.work as f64).sum();
            let value =
                self.terms.iter().zip(&pass).map(|(term, it)| term.weight * term.sign * it.mean).sum();
            let proven = error::proven(self.terms, &pass);
            passes.push(pass);
            let extrapolated =
                error::extrapolated(self.terms, &passes, self.blocks.rotations_per_wire).min(proven);
            tracing::debug!(threshold, work, value, proven, extrapolated, weight, "Pauli propagation");
            best = Some(Converged {
                value,
                proven,
                extrapolated,
                threshold,
                steps: work + self.blocks.binding_cost(),
            });
            let uncertainty = if goal.needs_proof { proven } else { extrapolated };
            let allowed = match () {
                () if uncertainty <= goal.tolerance => SMALL_CHANGE * goal.steps,
                () if !goal.needs_proof && uncertainty <= NEAR_TOLERANCE * goal.tolerance => {
                    SHARE_ONCE_NEAR * goal.steps
                }
                () if uncertainty > HOPELESS * weight => goal.steps.min(PATIENCE),
                () => goal.steps,
            };
            spent += work;
            left = allowed - spent;
            if proven == 0.0 || work * (work / last_work).max(1.0) > left {
                return best;
            }
            threshold /= REFINEMENT;
            last_work = work;
        }
    }

    /// The means and their derivatives at one threshold, unless they are far beyond `budget`.
    pub(super) fn slopes(&self, threshold: f64, budget: f64) -> Option<Vec<(f64, Slopes)>> {
        let outcomes = self.pass(Limits { threshold, most_work: OVERRUN * budget, with_slopes: true })?;
        Some(outcomes.into_iter().map(|outcome| (outcome.mean, outcome.slopes)).collect())
    }

    /// One pass, unless all terms together take more than the limit, which no order of them changes.
    fn pass(&self, limits: Limits) -> Option<Vec<Outcome>> {
        let count = self.terms.len() as f64;
        let typical = weight_of(self.terms.iter().copied()) / count;
        let share = limits.most_work * (UNEVENNESS / count).min(1.0);
        let most_work = if limits.with_slopes { share.min(MOST_TAPED_WORK) } else { share };
        let spent = AtomicUsize::new(0);
        let of = |term: &&Term| {
            // If error goes with the threshold and work with its inverse square, this shares work out best.
            let lenience = (typical / term.weight.abs().max(f64::MIN_POSITIVE)).cbrt();
            let threshold = limits.threshold * lenience.clamp(1.0 / MOST_LENIENCE, MOST_LENIENCE);
            let outcome =
                propagate(self.blocks, self.bound, &term.wires, Limits { threshold, most_work, ..limits })?;
            let total = spent.fetch_add(outcome.work, Ordering::Relaxed) + outcome.work;
            (total as f64 <= limits.most_work && !self.interrupt.is_raised()).then_some(outcome)
        };
        self.terms.par_iter().with_max_len(4).map(of).collect()
    }
}
