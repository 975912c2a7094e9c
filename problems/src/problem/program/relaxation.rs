//! Lower bounds on the objective, by Lagrangian relaxation: each row is dropped, and a price is put on its sum.
//!
//! Any prices give a valid bound, which is computed in whole numbers. Only the search for good prices uses floats.

use super::bounds::Bounds;
use super::rows::{Compact, Row};

/// The search for prices takes at most this many subgradient steps, and at most this many visits to terms.
const MOST_STEPS: usize = 1500;
const MOST_WORK: usize = 20_000_000;
/// The step is halved after this many steps without a better bound.
const PATIENCE: usize = 12;
/// Priced sums must stay below two to this power, to be added to the objective in `i128`.
const PRICED_BITS: i32 = 122;

/// A price for some rows: positive on the upper side, negative on the lower.
#[derive(Clone, Debug, Default)]
pub(super) struct Prices(pub Vec<(usize, i128)>);

impl Prices {
    /// Prices that give a high bound, by subgradient ascent (Held, Wolfe and Crowder, 1974).
    pub(super) fn find(program: &Compact) -> Self {
        let (bounds, mut slopes) = (&program.bounds, Vec::new());
        program.objective.underestimate(1, bounds, &mut slopes);
        let costs: Vec<_> = slopes.iter().map(|&slope| slope as f64).collect();
        let rows: Vec<_> = program.binding.iter().map(|&r| Scaled::of(&program.rows[r], bounds)).collect();
        let range = |v: usize| bounds.range(v) as f64;

        let mut ambition = 0.1 * program.free().map(|v| costs[v].abs() * range(v)).sum::<f64>();
        let mut prices = vec![0.0; rows.len()];
        let (mut best, mut stalls) = ((f64::NEG_INFINITY, prices.clone()), 0);
        for _ in 0..MOST_STEPS.min(MOST_WORK / program.size().max(1)) {
            let mut reduced = costs.clone();
            for (row, price) in rows.iter().zip(&prices) {
                row.terms.iter().for_each(|&(v, a)| reduced[v] += price * a);
            }
            let steps: Vec<_> =
                (0..costs.len()).map(|v| if reduced[v] < 0.0 { range(v) } else { 0.0 }).collect();
            let paid: f64 = rows.iter().zip(&prices).map(|(row, &price)| price * row.side(price)).sum();
            let bound = reduced.iter().zip(&steps).map(|(cost, step)| cost * step).sum::<f64>() - paid;
            stalls = if bound > best.0 { 0 } else { stalls + 1 };
            if stalls == 0 {
                best = (bound, prices.clone());
            } else if stalls % PATIENCE == 0 {
                ambition /= 2.0;
            }
            let ascent: Vec<_> =
                rows.iter().zip(&prices).map(|(row, &price)| row.ascent(price, &steps)).collect();
            let norm: f64 = ascent.iter().map(|slope| slope * slope).sum();
            if norm == 0.0 {
                break;
            }
            for (price, slope) in prices.iter_mut().zip(ascent) {
                let next = *price + ambition / norm * slope;
                // The bound has a kink at 0, where the price changes sides.
                *price = if next * *price < 0.0 { 0.0 } else { next };
            }
        }
        Self::rounded(program, &best.1)
    }

    fn rounded(program: &Compact, scaled: &[f64]) -> Self {
        let whole = |(&r, price): (&usize, &f64)| (r, (price / program.rows[r].heaviest() as f64) as i128);
        let prices: Vec<_> =
            program.binding.iter().zip(scaled).map(whole).filter(|price| price.1 != 0).collect();
        let reach = |v: usize| program.bounds.upper[v].max(-program.bounds.lower[v]).max(1) as f64;
        let size = |&(r, price): &(usize, i128)| {
            (price as f64).abs()
                * program.rows[r].terms.iter().map(|&(v, a)| a.abs() as f64 * reach(v)).sum::<f64>()
        };
        if prices.iter().map(size).sum::<f64>() < 2f64.powi(PRICED_BITS) {
            Self(prices)
        } else {
            Self::default()
        }
    }

    /// Adds the priced rows to an [underestimate](super::objective::Objective::underestimate), which it then still is
    /// at every feasible point. Returns the change in its value at the lower bounds.
    pub(super) fn charge(&self, program: &Compact, bounds: &Bounds, slopes: &mut [i128]) -> i128 {
        let charge = |&(r, price): &(usize, i128)| {
            let row = &program.rows[r];
            row.terms.iter().for_each(|&(v, a)| slopes[v] += price * i128::from(a));
            let (least, most) = row.reach(bounds);
            price
                * (row.sum(&bounds.lower) - if price > 0 { row.upper } else { row.lower }.clamp(least, most))
        };
        self.0.iter().map(charge).sum()
    }
}

/// How far a linear function with these slopes can fall from its value at the lower bounds, as a negative number.
pub(super) fn fall(bounds: &Bounds, slopes: &[i128]) -> i128 {
    slopes.iter().enumerate().map(|(v, &slope)| slope.min(0) * i128::from(bounds.range(v))).sum()
}

/// A row over the steps up from the lower bounds, scaled so that its largest coefficient is 1.
struct Scaled {
    terms: Vec<(usize, f64)>,
    lower: f64,
    upper: f64,
}

impl Scaled {
    fn of(row: &Row, bounds: &Bounds) -> Self {
        let (scale, (least, most)) = (row.heaviest() as f64, row.reach(bounds));
        let side = |side: i128| (side.clamp(least, most) - row.sum(&bounds.lower)) as f64 / scale;
        let terms = row.terms.iter().map(|&(v, a)| (v, a as f64 / scale)).collect();
        Self { terms, lower: side(row.lower), upper: side(row.upper) }
    }

    fn side(&self, price: f64) -> f64 {
        if price > 0.0 { self.upper } else { self.lower }
    }

    /// The slope of the bound in this row's price.
    fn ascent(&self, price: f64, steps: &[f64]) -> f64 {
        let sum: f64 = self.terms.iter().map(|&(v, a)| a * steps[v]).sum();
        sum - if price == 0.0 { sum.max(self.lower).min(self.upper) } else { self.side(price) }
    }
}
