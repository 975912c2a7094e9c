//! Random draws that the engines share.

use rand::Rng;

/// Up to this many weights, a search for each shot is faster than the logarithm and exponential of a sorted draw.
const SEARCHED_WEIGHTS: usize = 4096;

/// An exponential variate of mean 1.
pub(crate) fn exponential(rng: &mut impl Rng) -> f64 {
    -(1.0 - rng.random::<f64>()).ln()
}

/// How many of `trials` succeed, each with probability `chance`.
pub(crate) fn binomial(trials: u64, chance: f64, rng: &mut impl Rng) -> u64 {
    (0..trials).map(|_| u64::from(rng.random::<f64>() < chance)).sum()
}

/// One index, drawn in proportion to `weights`.
pub(crate) fn index(weights: impl Iterator<Item = f64> + Clone, rng: &mut impl Rng) -> usize {
    let (mut left, mut last) = (weights.clone().sum::<f64>() * rng.random::<f64>(), 0);
    for (index, weight) in weights.enumerate().filter(|entry| entry.1 > 0.0) {
        (left, last) = (left - weight, index);
        if left < 0.0 {
            break;
        }
    }
    last
}

/// Draws `shots` indices in proportion to `weights`, and reports each index drawn with its count, in
/// ascending order. An index of weight 0 is never drawn.
pub(crate) fn multinomial(
    weights: &[f64],
    shots: u64,
    rng: &mut impl Rng,
    mut report: impl FnMut(usize, u64),
) {
    let last = weights.iter().rposition(|&weight| weight > 0.0).unwrap_or(0);
    if weights.len() <= SEARCHED_WEIGHTS.min(shots as usize) {
        return by_search(&weights[..=last], shots, rng, report);
    }
    let total: f64 = weights.iter().sum();
    let (mut index, mut below, mut count) = (0, 0.0, 0);
    // The draws are made in ascending order, so one sweep places them all: the least of `left` uniform
    // numbers leaves a share u^(1/left) of the interval above it.
    let mut log_above = 0.0;
    for left in (1..=shots).rev() {
        log_above -= exponential(rng) / left as f64;
        let target = total * (1.0 - log_above.exp());
        while index < last && below + weights[index] <= target {
            if count > 0 {
                report(index, std::mem::take(&mut count));
            }
            below += weights[index];
            index += 1;
        }
        count += 1;
    }
    if count > 0 {
        report(index, count);
    }
}

/// The last weight is positive.
fn by_search(weights: &[f64], shots: u64, rng: &mut impl Rng, mut report: impl FnMut(usize, u64)) {
    let mut total = 0.0;
    let sum_so_far = |weight: &f64| {
        total += weight;
        total
    };
    let mut bounds: Vec<f64> = weights.iter().map(sum_so_far).collect();
    bounds.pop();
    let mut counts = vec![0; weights.len()];
    for _ in 0..shots {
        let target = total * rng.random::<f64>();
        counts[bounds.partition_point(|&bound| bound <= target)] += 1;
    }
    counts
        .into_iter()
        .enumerate()
        .filter(|entry| entry.1 > 0)
        .for_each(|(index, count)| report(index, count));
}

#[cfg(test)]
mod tests {
    use qrun_support::Seed;

    use super::*;

    #[test]
    fn draws_follow_the_weights_whether_made_together_or_apart() {
        let weights = [0.0, 5.0, 0.0, 1.0, 14.0, 0.0];
        for (rounds, shots) in [(1, 60_000), (20_000, 3)] {
            let (mut seen, rng) = ([0.0; 6], &mut Seed::new(rounds).rng());
            (0..rounds)
                .for_each(|_| multinomial(&weights, shots, rng, |index, count| seen[index] += count as f64));
            for (seen, weight) in seen.iter().zip(weights) {
                let expected = 3000.0 * weight;
                assert!((seen - expected).abs() <= 5.0 * expected.sqrt(), "{seen} for {expected}");
            }
        }
    }
}
