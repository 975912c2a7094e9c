//! The Gibbs objective (Li et al., 2020), over feasible shots alone.
//!
//! A user keeps the best feasible shot, so a mean is the wrong thing to train on: it prefers many middling shots to a few
//! excellent ones, and under penalties it is mostly about the infeasible ones.

use std::sync::Arc;

use qrun_backends::{Bits, Counts};
use qrun_problems::problem::Problem;

/// Weights stay between e to the minus this and e to this, so that their means and logarithms are finite.
const WIDEST_EXPONENT: f64 = 300.0;
/// Shots of which none is feasible count as this mean weight.
const LEAST_MEAN: f64 = 1e-12;

/// Weighs a feasible shot of energy E by `exp((typical - E) / temperature)`, and any other by 0.
#[derive(Clone, Debug)]
pub(crate) struct GoodShots {
    pub problem: Arc<Problem>,
    pub typical: f64,
    pub temperature: f64,
}

impl GoodShots {
    pub(crate) fn weight(&self, shot: &Bits) -> f64 {
        let assignment: Vec<_> = shot.iter().collect();
        if !self.problem.is_feasible(&assignment) {
            return 0.0;
        }
        let energy = self.problem.sense().sign() * self.problem.value(&assignment);
        ((self.typical - energy) / self.temperature).clamp(-WIDEST_EXPONENT, WIDEST_EXPONENT).exp()
    }

    pub(crate) fn mean_weight(&self, counts: &Counts) -> f64 {
        counts.iter().map(|(shot, count)| self.weight(shot) * count as f64).sum::<f64>()
            / counts.shots().max(1) as f64
    }

    /// The energy that every shot would need for this mean weight.
    pub(crate) fn energy(&self, mean_weight: f64) -> f64 {
        self.typical - self.temperature * mean_weight.max(LEAST_MEAN).ln()
    }
}
