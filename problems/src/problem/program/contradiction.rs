//! Proves that rows contradict each other, by Fourier-Motzkin elimination in whole numbers.
//!
//! Under `x > y` and `y > x`, propagation raises both lower bounds by 1 at a time, and branching fares no better. Adding
//! the two rows ends the matter at once. Elimination can grow without limit, so it gives up after a fixed effort.

use super::bounds::Bounds;
use super::rows::{MAX_MAGNITUDE, Row};
use crate::problem::gcd;

/// Propagation runs through a range of up to this many values itself.
const NARROW: i64 = 32;
/// The most terms that all derived inequalities may have together.
const MOST_WORK: usize = 400_000;

/// `Σ coefficient × variable <= side`, with the variables in order.
struct Inequality {
    terms: Vec<(usize, i128)>,
    side: i128,
}

/// `true` only if no point within `bounds` meets every row. A bound that stands in for a missing one is not relied on.
pub(super) fn is_contradictory(rows: &[Row], bounds: &Bounds) -> bool {
    let mut system = System { bounds, buckets: bounds.lower.iter().map(|_| Vec::new()).collect() };
    for row in rows {
        for (sign, side) in [(1, row.upper), (-1, -row.lower)] {
            let terms = row.terms.iter().map(|&(v, a)| (v, sign * i128::from(a))).collect();
            if !system.admit(Inequality { terms, side }) {
                return true;
            }
        }
    }
    let mut work = 0;
    for v in 0..system.buckets.len() {
        let bucket = std::mem::take(&mut system.buckets[v]);
        let (mut above, mut below): (Vec<_>, Vec<_>) =
            bucket.into_iter().partition(|it| it.coefficient(v) > 0);
        above.extend(system.end(v, 1).map(|upper| Inequality { terms: vec![(v, 1)], side: upper }));
        below.extend(system.end(v, -1).map(|lower| Inequality { terms: vec![(v, -1)], side: -lower }));
        for (first, second) in above.iter().flat_map(|first| below.iter().map(move |second| (first, second)))
        {
            work += first.terms.len() + second.terms.len();
            if work > MOST_WORK {
                return false;
            }
            if first.combined(second, v).is_some_and(|sum| !system.admit(sum)) {
                return true;
            }
        }
    }
    false
}

struct System<'a> {
    bounds: &'a Bounds,
    /// Each inequality waits under the first of its variables that has a wide range.
    buckets: Vec<Vec<Inequality>>,
}

impl System<'_> {
    /// The upper bound of `v` if `direction` is positive and otherwise its lower bound, where it has one.
    fn end(&self, v: usize, direction: i128) -> Option<i128> {
        let end = if direction > 0 { self.bounds.upper[v] } else { self.bounds.lower[v] };
        (end.abs() <= MAX_MAGNITUDE).then_some(end.into())
    }

    /// Keeps an inequality that could fail. Returns `false` if it cannot hold.
    fn admit(&mut self, inequality: Inequality) -> bool {
        let extreme = |direction: i128| {
            inequality.terms.iter().try_fold(0i128, |sum, &(v, a)| {
                sum.checked_add(a.checked_mul(self.end(v, direction * a.signum())?)?)
            })
        };
        if extreme(-1).is_some_and(|least| least > inequality.side) {
            return false;
        }
        if extreme(1).is_none_or(|most| most > inequality.side)
            && let Some(&(v, _)) = inequality.terms.iter().find(|term| self.bounds.range(term.0) > NARROW)
        {
            self.buckets[v].push(inequality);
        }
        true
    }
}

impl Inequality {
    fn coefficient(&self, v: usize) -> i128 {
        self.terms.binary_search_by_key(&v, |term| term.0).map_or(0, |k| self.terms[k].1)
    }

    /// The positive combination in which `v` cancels, rounded as whole values allow. `None` if it overflows.
    fn combined(&self, other: &Self, v: usize) -> Option<Self> {
        let own_factor = other.coefficient(v).checked_abs()?;
        let other_factor = self.coefficient(v).checked_abs()?;
        let blend = |own: i128, others: i128| {
            let sum = own.checked_mul(own_factor)?.checked_add(others.checked_mul(other_factor)?)?;
            (sum != i128::MIN).then_some(sum)
        };
        let mut variables: Vec<_> = self.terms.iter().chain(&other.terms).map(|term| term.0).collect();
        variables.sort_unstable();
        variables.dedup();
        let term = |u: usize| Some((u, blend(self.coefficient(u), other.coefficient(u))?));
        let mut terms: Vec<_> = variables.into_iter().map(term).collect::<Option<_>>()?;
        terms.retain(|term| term.1 != 0);
        let divisor = terms.iter().fold(0, |divisor, term| gcd(divisor, term.1)).max(1);
        terms.iter_mut().for_each(|term| term.1 /= divisor);
        Some(Self { terms, side: blend(self.side, other.side)?.div_euclid(divisor) })
    }
}
