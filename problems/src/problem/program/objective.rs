//! A program's objective in whole numbers, always to be minimized.

use super::IntegerProgram;
use super::bounds::Bounds;
use crate::problem::{Grid, ProblemError, Span, check_finite, gcd};

/// Values stay below two to this power, which leaves room in `i128` for differences and for prices on the rows.
const BITS: u32 = 116;

/// The objective less its constant. Every coefficient is even, so that it can be shared between two variables.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Objective {
    pub linear: Vec<i128>,
    /// Terms `(u, v, coefficient)` with `u <= v`.
    pub quadratic: Vec<(usize, usize, i128)>,
    /// The same terms by variable: the coefficient of its square, and its products with others.
    pub squares: Vec<i128>,
    pub partners: Vec<Vec<(usize, i128)>>,
    /// Any two values differ by a multiple of this, which is positive.
    pub granularity: i128,
    /// How far rounding the coefficients can have moved a value. It is 0 unless they span some 35 decimal digits.
    pub rounding: f64,
    grid: Grid,
}

impl Objective {
    pub(super) fn of(program: &IntegerProgram, bounds: &Bounds) -> Result<Self, ProblemError> {
        let (linear, quadratic) = terms(program);
        let reach = |v: usize| bounds.upper[v].max(-bounds.lower[v]).max(1) as f64;
        let sized = || {
            let products = quadratic.iter().map(|&(u, v, q)| (q, reach(u) * reach(v)));
            linear.iter().map(|&(v, c)| (c, reach(v))).chain(products)
        };
        let constants = program.variables.iter().map(|variable| variable.constant().unwrap_or(0.0));
        let constant = program.objective(&constants.collect::<Vec<_>>());
        check_finite(sized().map(|(coefficient, reach)| coefficient * reach).chain([constant]))?;
        let mut span = Span::EMPTY;
        sized().for_each(|(coefficient, reach)| span.include(coefficient, reach));
        let grid = span.finest_grid(BITS - 1);
        let rounding = if grid.is_exact { 0.0 } else { grid.size(sized().map(|term| term.1).sum()) };

        let mut whole = vec![0; program.variables.len()];
        linear.iter().for_each(|&(v, c)| whole[v] += 2 * grid.steps(c));
        let quadratic: Vec<_> = quadratic.iter().map(|&(u, v, q)| (u, v, 2 * grid.steps(q))).collect();
        Ok(Self::new(whole, quadratic, rounding, grid))
    }

    fn new(linear: Vec<i128>, quadratic: Vec<(usize, usize, i128)>, rounding: f64, grid: Grid) -> Self {
        let (mut squares, mut partners) = (vec![0; linear.len()], vec![Vec::new(); linear.len()]);
        for &(u, v, q) in &quadratic {
            if u == v {
                squares[u] += q;
            } else {
                partners[u].push((v, q));
                partners[v].push((u, q));
            }
        }
        let granularity =
            linear.iter().copied().chain(quadratic.iter().map(|term| term.2)).fold(0, gcd).max(1);
        Self { linear, quadratic, squares, partners, granularity, rounding, grid }
    }

    /// The objective over `window`, numbered by places in it, while the other variables keep their `values`.
    pub(super) fn restrict(&self, window: &[usize], values: &[i64]) -> Self {
        let places: rustc_hash::FxHashMap<_, _> =
            window.iter().enumerate().map(|(place, &v)| (v, place)).collect();
        let (mut linear, mut quadratic) =
            (window.iter().map(|&v| self.linear[v]).collect::<Vec<_>>(), Vec::new());
        for (a, &v) in window.iter().enumerate() {
            quadratic.extend((self.squares[v] != 0).then_some((a, a, self.squares[v])));
            for &(u, q) in &self.partners[v] {
                match places.get(&u) {
                    Some(&b) => quadratic.extend((a < b).then_some((a, b, q))),
                    None => linear[a] += q * i128::from(values[u]),
                }
            }
        }
        Self::new(linear, quadratic, self.rounding, self.grid)
    }

    pub(crate) fn value(&self, values: &[i64]) -> i128 {
        let x = |v: usize| i128::from(values[v]);
        let linear: i128 = self.linear.iter().enumerate().map(|(v, c)| c * x(v)).sum();
        linear + self.quadratic.iter().map(|&(u, v, q)| q * x(u) * x(v)).sum::<i128>()
    }

    /// A difference of values in the program's own units.
    pub(crate) fn in_own_units(&self, difference: f64) -> f64 {
        self.grid.size(difference / 2.0)
    }

    /// A linear function that is nowhere above `sign` times the objective within `bounds`, and equals it once they fix
    /// every variable. Returns its value at the lower bounds, and writes its slopes.
    pub(super) fn underestimate(&self, sign: i128, bounds: &Bounds, slopes: &mut Vec<i128>) -> i128 {
        let (lower, range) = (|v: usize| i128::from(bounds.lower[v]), |v| i128::from(bounds.range(v)));
        slopes.clear();
        slopes.extend(self.linear.iter().map(|c| sign * c));
        let mut value: i128 = slopes.iter().enumerate().map(|(v, c)| c * lower(v)).sum();
        for &(u, v, q) in &self.quadratic {
            let q = sign * q;
            value += q * lower(u) * lower(v);
            slopes[u] += q * lower(v);
            slopes[v] += q * lower(u);
            // What is left is q s t, for steps s and t up from the lower bounds.
            if q < 0 {
                slopes[u] += q / 2 * range(v);
                slopes[v] += q / 2 * range(u);
            } else if u == v {
                slopes[u] += q;
            }
        }
        value
    }

    /// For each variable, the most that the objective can rise by a step down, and by a step up.
    pub(crate) fn step_costs(&self, bounds: &Bounds) -> Vec<[i128; 2]> {
        let mut costs: Vec<_> = self.linear.iter().map(|&c| [-c, c]).collect();
        for &(u, v, q) in &self.quadratic {
            for (side, sign) in [-1, 1].into_iter().enumerate() {
                let most =
                    |lower: i64, upper: i64| (sign * q * i128::from(lower)).max(sign * q * i128::from(upper));
                if u == v {
                    // The step starts one short of the bound that it leads to.
                    let up = side as i64;
                    costs[u][side] += 2 * most(bounds.lower[u] + 1 - up, bounds.upper[u] - up) + q;
                } else {
                    costs[u][side] += most(bounds.lower[v], bounds.upper[v]);
                    costs[v][side] += most(bounds.lower[u], bounds.upper[u]);
                }
            }
        }
        costs
    }
}

type Terms = (Vec<(usize, f64)>, Vec<(usize, usize, f64)>);

/// The terms to be minimized that depend on integer variables, with the continuous ones at their fixed values.
pub(super) fn terms(program: &IntegerProgram) -> Terms {
    let (sign, constant) = (program.sense.sign(), |v: usize| program.variables[v].constant());
    let integers = program.linear.iter().filter(|term| constant(term.0).is_none());
    let (mut linear, mut quadratic): Terms = (integers.map(|&(v, c)| (v, sign * c)).collect(), Vec::new());
    for &(u, v, q) in &program.quadratic {
        match (constant(u), constant(v)) {
            (None, None) => quadratic.push((u.min(v), u.max(v), sign * q)),
            (Some(value), None) => linear.push((v, sign * q * value)),
            (None, Some(value)) => linear.push((u, sign * q * value)),
            (Some(_), Some(_)) => {}
        }
    }
    (linear, quadratic)
}
