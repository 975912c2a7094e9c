//! The parts of a result that say how far its shots can be trusted.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// An expectation beside that of uniformly random bit strings.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Lead {
    /// The mean value of a random bit string, scored as the shots are.
    pub blind_expectation: f64,
    /// How much better the expectation is than that; negative if it is worse.
    pub difference: f64,
    /// The standard error of the difference.
    pub standard_error: f64,
    /// Whether the difference, of either sign, is more than three standard errors.
    pub significant: bool,
}

impl Lead {
    /// Chance alone passes this many standard errors in one run of 370, which a campaign of trials can bear.
    pub(crate) const STANDARD_ERRORS: f64 = 3.0;

    /// The verdict, as the end of a sentence about the expectation.
    pub(crate) fn in_words(&self, write: impl Fn(f64) -> String) -> String {
        let (blind, errors) = (write(self.blind_expectation), (self.difference / self.standard_error).abs());
        let side = if self.difference > 0.0 { "ahead of" } else { "behind" };
        match (self.significant, self.standard_error > 0.0) {
            (true, true) => format!("{errors:.0} standard errors {side} blind guessing, which gives {blind}"),
            (true, false) => format!("{side} blind guessing, which gives {blind}"),
            (false, true) => {
                format!(
                    "not told apart from blind guessing, which gives {blind} ({errors:.1} standard errors away)"
                )
            }
            (false, false) => format!("the same as blind guessing, which gives {blind}"),
        }
    }
}

/// What descent by single flips made of a run's shots, and of as many random bit strings.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Polish {
    /// How many shots were polished.
    pub shots: u64,
    /// What the shots became; `None` if none ended feasible.
    pub polished: Option<Polished>,
    /// What the random bit strings became.
    pub control: Option<Polished>,
}

/// The feasible ends of many descents.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Polished {
    /// The best value among them.
    pub value: f64,
    /// Their mean value.
    pub mean: f64,
    /// The standard error of that mean.
    pub standard_error: Option<f64>,
}

/// A histogram of the values of shots.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Distribution {
    /// The width of a bin. It is a power of two, so that two histograms merge into the coarser without loss.
    pub width: f64,
    /// The lowest value of each bin that holds feasible shots, with their count.
    pub bins: Vec<(f64, u64)>,
    /// The shots that met not every constraint.
    pub infeasible: u64,
}

impl Distribution {
    const MOST_BINS: f64 = 64.0;
    /// Where all values are nearly one, a bin is no narrower than this share of it.
    const FINEST: f64 = 1.0 / (1u64 << 30) as f64;

    /// From the value and the count of each feasible outcome.
    pub(crate) fn of(values: &[(f64, u64)], infeasible: u64) -> Self {
        let extreme =
            |pick: fn(f64, f64) -> f64| values.iter().map(|entry| entry.0).reduce(pick).unwrap_or(0.0);
        let (low, high) = (extreme(f64::min), extreme(f64::max));
        let least = if values.iter().all(|entry| entry.0.fract() == 0.0) { 1.0 } else { f64::MIN_POSITIVE };
        let width =
            (high / Self::MOST_BINS - low / Self::MOST_BINS).max(high.abs() * Self::FINEST).max(least);
        Self::binned(values, width.log2().ceil().exp2(), infeasible)
    }

    /// The same in bins of a wider power of two.
    pub(crate) fn coarsened(&self, width: f64) -> Self {
        Self::binned(&self.bins, width, self.infeasible)
    }

    pub(crate) fn shots(&self) -> u64 {
        self.infeasible + self.bins.iter().map(|bin| bin.1).sum::<u64>()
    }

    fn binned(values: &[(f64, u64)], width: f64, infeasible: u64) -> Self {
        let mut bins = BTreeMap::<i64, u64>::new();
        for &(value, count) in values {
            *bins.entry((value / width).floor() as i64).or_default() += count;
        }
        Self {
            width,
            bins: bins.into_iter().map(|(bin, count)| (bin as f64 * width, count)).collect(),
            infeasible,
        }
    }
}
