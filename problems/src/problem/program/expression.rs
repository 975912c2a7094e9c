//! Sums of terms in a program's variables.

use serde::{Deserialize, Serialize};

use crate::problem::accurate_sum;

/// A constant, terms `(v, coefficient)` and products `(u, v, coefficient)`.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Expression {
    pub offset: f64,
    pub linear: Vec<(usize, f64)>,
    pub quadratic: Vec<(usize, usize, f64)>,
}

impl Expression {
    pub(super) fn value(&self, values: &[f64]) -> f64 {
        evaluate(self.offset, &self.linear, &self.quadratic, values)
    }

    /// A number that `sign` times the expression is never below, while each variable stays in its `interval`.
    pub(super) fn least(&self, sign: f64, interval: impl Fn(usize) -> [f64; 2]) -> f64 {
        let times = |a: f64, b: f64| if a == 0.0 || b == 0.0 { 0.0 } else { a * b };
        let linear = self.linear.iter().map(|&(v, a)| {
            let [low, high] = interval(v);
            times(sign * a, low).min(times(sign * a, high))
        });
        let quadratic = self.quadratic.iter().map(|&(u, v, q)| {
            let corners = interval(u).map(|x| interval(v).map(|y| times(sign * q, times(x, y))));
            let least = corners.as_flattened().iter().copied().fold(f64::INFINITY, f64::min);
            if u == v && sign * q > 0.0 { least.max(0.0) } else { least }
        });
        sign * self.offset + linear.chain(quadratic).sum::<f64>()
    }
}

pub(super) fn evaluate(
    offset: f64,
    linear: &[(usize, f64)],
    quadratic: &[(usize, usize, f64)],
    values: &[f64],
) -> f64 {
    let linear = linear.iter().map(|&(v, coefficient)| coefficient * values[v]);
    let quadratic = quadratic.iter().map(|&(u, v, coefficient)| coefficient * (values[u] * values[v]));
    accurate_sum(linear.chain(quadratic).chain([offset]))
}

/// The terms in order, with each variable once and no coefficient 0.
pub(super) fn merged(terms: impl Iterator<Item = (usize, f64)>) -> Vec<(usize, f64)> {
    let mut listed: Vec<_> = terms.collect();
    listed.sort_by_key(|term| term.0);
    let merge = |run: &[(usize, f64)]| (run[0].0, accurate_sum(run.iter().map(|term| term.1)));
    listed.chunk_by(|a, b| a.0 == b.0).map(merge).filter(|term| term.1 != 0.0).collect()
}
