//! Every engine, at every SIMD level, against references that share no code with them.

mod beliefs;
mod choice;
pub(crate) mod circuits;
mod coherent;
mod coverage;
mod estimate;
mod exact;
mod language;
mod limits;
mod mitigation;
mod network;
pub(crate) mod reference;
mod shots;
mod stabilizer;
mod watching;

use std::collections::BTreeMap;

use crate::{Bits, Counts};

type Distribution = BTreeMap<Bits, f64>;

/// Checks that counts could have been drawn from `expected`: no impossible outcome, and Pearson's statistic
/// within five standard deviations of its mean. Outcomes expected fewer than ten times are pooled.
#[track_caller]
fn assert_drawn_from(counts: &Counts, expected: &Distribution, context: &str) {
    for (bits, _) in counts.iter() {
        assert!(expected.get(bits).is_some_and(|&chance| chance > 1e-12), "{context}: {bits} is impossible");
    }
    let shots = counts.shots() as f64;
    let cells = expected.iter().map(|(bits, chance)| (counts.get(bits) as f64, chance * shots));
    let (mut cells, rare): (Vec<_>, Vec<_>) = cells.partition(|cell| cell.1 >= 10.0);
    cells.push(rare.iter().fold((0.0, 0.0), |pool, cell| (pool.0 + cell.0, pool.1 + cell.1)));
    let statistic: f64 = cells.iter().map(|(seen, mean)| (seen - mean).powi(2) / mean.max(10.0)).sum();
    // The Wilson-Hilferty approximation to the quantile of the chi-squared distribution.
    let (freedom, variance) = (cells.len() as f64, 2.0 / (9.0 * cells.len() as f64));
    let bound = freedom * (1.0 - variance + 5.0 * variance.sqrt()).powi(3);
    assert!(statistic < bound, "{context}: chi-squared is {statistic:.1}, above {bound:.1}");
}

#[track_caller]
fn assert_same_distribution(
    found: impl IntoIterator<Item = (Bits, f64)>,
    expected: &Distribution,
    tolerance: f64,
) {
    let mut errors = expected.clone();
    found.into_iter().for_each(|(bits, chance)| *errors.entry(bits).or_default() -= chance);
    let distance: f64 = errors.values().map(|error| error.abs()).sum();
    assert!(distance < tolerance, "the distributions are {distance:e} apart");
}
