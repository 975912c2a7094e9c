//! Means with or without noise, by Pauli propagation (Begušić, Gray and Chan, arXiv:2308.05077).
//!
//! Each term is taken backwards through the circuit as a sum of Pauli strings, and strings with small
//! coefficients are dropped. A router's Clifford gates only relabel strings, and noise shrinks the long ones.
//!
//! The error is judged by convergence: the threshold falls from pass to pass, and the uncertainty comes from
//! how far the last passes moved the result, and from how much was still dropped.

mod blocks;
mod propagate;
mod tape;

use std::sync::atomic::{AtomicUsize, Ordering};

use blocks::{Blocks, Bound};
use propagate::{Limits, Outcome, propagate};
use qrun_support::Interrupt;
use rayon::prelude::*;

use super::terms::{Slopes, Term, weight_of};
use crate::program::Group;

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

/// An uncertainty below this share of the terms' weight is rounding.
const ROUNDING: f64 = 1e-12;

/// A gradient may take this many times the budget, since its point is not the one that set its threshold.
const OVERRUN: f64 = 2.0;

#[derive(Debug)]
pub(super) struct Pauli(Blocks);

/// The terms' means at the finest threshold that was reached.
pub(super) struct Converged {
    pub means: Vec<f64>,
    /// Of their weighted sum.
    pub uncertainty: f64,
    pub threshold: f64,
    /// Of one pass at that threshold.
    pub steps: f64,
}

impl Pauli {
    pub(super) fn new(group: &Group) -> Option<Self> {
        Blocks::new(group).map(Self)
    }

    /// Lowers the threshold until the uncertainty is within `tolerance`, or `budget` is spent. `None` if
    /// even the first pass is beyond the budget.
    pub(super) fn converge(
        &self,
        terms: &[&Term],
        point: &[f64],
        budget: f64,
        tolerance: f64,
        interrupt: &Interrupt,
    ) -> Option<Converged> {
        let bound = self.0.bind(point, false);
        let weight = weight_of(terms.iter().copied());
        let (mut passes, mut best) = (Vec::<Vec<Outcome>>::new(), None);
        let (mut threshold, mut spent, mut last_work, mut left) =
            (COARSEST, 0.0, f64::INFINITY, budget.min(PATIENCE));
        loop {
            let limits = Limits { threshold, most_work: left, with_slopes: false };
            let Some(pass) = self.run(&bound, terms, limits, interrupt) else { return best };
            let work: f64 = pass.iter().map(|outcome| outcome.work as f64).sum();
            let means = pass.iter().map(|outcome| outcome.mean).collect();
            passes.push(pass);
            let uncertainty =
                Some(uncertainty(terms, &passes)).filter(|&it| it > ROUNDING * weight).unwrap_or(0.0);
            tracing::debug!(threshold, work, share = uncertainty / weight, "Pauli propagation");
            best = Some(Converged { means, uncertainty, threshold, steps: work + self.0.binding_cost() });
            spent += work;
            let allowed = match () {
                () if uncertainty <= tolerance => SMALL_CHANGE * budget,
                () if uncertainty > HOPELESS * weight => budget.min(PATIENCE),
                () => budget,
            };
            left = allowed - spent;
            if uncertainty == 0.0 || work * (work / last_work).max(1.0) > left {
                return best;
            }
            (threshold, last_work) = (threshold / REFINEMENT, work);
        }
    }

    /// The means and their derivatives at one threshold, unless they are far beyond `budget`.
    pub(super) fn slopes(
        &self,
        terms: &[&Term],
        point: &[f64],
        threshold: f64,
        budget: f64,
        interrupt: &Interrupt,
    ) -> Option<Vec<(f64, Slopes)>> {
        let limits = Limits { threshold, most_work: OVERRUN * budget, with_slopes: true };
        let outcomes = self.run(&self.0.bind(point, true), terms, limits, interrupt)?;
        Some(outcomes.into_iter().map(|outcome| (outcome.mean, outcome.slopes)).collect())
    }

    /// One pass, unless all terms together take more than the limit, which no order of them changes.
    fn run(
        &self,
        bound: &[Bound],
        terms: &[&Term],
        limits: Limits,
        interrupt: &Interrupt,
    ) -> Option<Vec<Outcome>> {
        let (typical, spent) = (weight_of(terms.iter().copied()) / terms.len() as f64, AtomicUsize::new(0));
        let share = limits.most_work * (UNEVENNESS / terms.len() as f64).min(1.0);
        let most_work = if limits.with_slopes { share.min(MOST_TAPED_WORK) } else { share };
        let of = |term: &&Term| {
            // If error goes with the threshold and work with its inverse square, this shares work out best.
            let lenience = (typical / term.weight.abs().max(f64::MIN_POSITIVE)).cbrt();
            let threshold = limits.threshold * lenience.clamp(1.0 / MOST_LENIENCE, MOST_LENIENCE);
            let outcome = propagate(&self.0, bound, &term.wires, Limits { threshold, most_work, ..limits })?;
            let total = spent.fetch_add(outcome.work, Ordering::Relaxed) + outcome.work;
            (total as f64 <= limits.most_work && !interrupt.is_raised()).then_some(outcome)
        };
        terms.par_iter().with_max_len(4).map(of).collect()
    }
}

/// How far the weighted sum of the last pass's means may be from the truth.
fn uncertainty(terms: &[&Term], passes: &[Vec<Outcome>]) -> f64 {
    let last = &passes[passes.len() - 1];
    let total = |of: &dyn Fn(&Outcome) -> f64| -> f64 {
        terms.iter().zip(last).map(|(term, outcome)| term.weight.abs() * of(outcome)).sum()
    };
    let proven = total(&|outcome| outcome.dropped.min(1.0 + outcome.mean.abs()));
    let [.., coarse, middle, fine] = passes else { return proven };
    // Terms may err together or each in its own way, and a sum of changes may be small by chance.
    let change = |from: &[Outcome], to: &[Outcome]| {
        let changes = || {
            terms
                .iter()
                .zip(from.iter().zip(to))
                .map(|(term, (a, b))| term.weight * term.sign * (b.mean - a.mean))
        };
        changes().sum::<f64>().abs() + changes().fold(0.0, f64::hypot)
    };
    let drift = (1.5 * change(middle, fine)).max(0.5 * change(coarse, middle));
    // Where nearly everything is dropped in every pass, the means stand still without being right.
    let unseen = total(&|outcome| outcome.dropped_weight.min(1.0).powi(3));
    proven.min(drift + 0.5 * unseen)
}
