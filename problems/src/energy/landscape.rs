//! The energy that classical searches work on, in whole numbers.
//!
//! Each of the problem's coefficients becomes a whole multiple of one power of two, and only then are they added up.
//! So a penalty of 1e13 cancels exactly, a term of 0.004 beside it survives, and no comparison needs a tolerance.

use std::iter::Sum;
use std::ops::{Add, AddAssign, Mul, Neg, Sub};

use rustc_hash::FxHashMap;

use super::Result;
use super::ising::{self, Ising};
use super::terms::{Penalty, Shape, for_each_term, normalized};
use crate::problem::{Graph, Grid, Literal, Problem, Span};

/// A conjunction of two bits splits into quarters, so a step of the grid is this many units of energy.
const QUARTERS: i128 = 4;
/// The bits for the sum of all magnitudes. The rest of each type is room for quarters and differences.
const NARROW_BITS: u32 = 57;
const WIDE_BITS: u32 = 118;
/// A local search uses the narrow type if that leaves the smallest coefficient this many steps.
const FINE_ENOUGH: f64 = (1 << 24) as f64;

/// The arithmetic of a search.
pub trait Number:
    Copy
    + PartialOrd
    + Send
    + Sync
    + From<i8>
    + Sum
    + AddAssign
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Neg<Output = Self>
{
    const ZERO: Self;

    fn magnitude(self) -> Self;
    fn approximate(self) -> f64;
    fn from_steps(steps: i128) -> Self;

    /// Times the spin of `bit`.
    #[inline]
    fn times_spin(self, bit: bool) -> Self {
        if bit { -self } else { self }
    }
}

/// Arithmetic that does not round.
pub trait Whole: Number + Ord + Into<i128> {}

macro_rules! numbers {
    ($($type:ty),*) => {$(
        impl Number for $type {
            const ZERO: Self = 0 as Self;

            #[inline]
            fn magnitude(self) -> Self {
                self.abs()
            }

            #[inline]
            fn approximate(self) -> f64 {
                self as _
            }

            fn from_steps(steps: i128) -> Self {
                steps as _
            }
        }
    )*};
}
numbers!(f64, i64, i128);
impl Whole for i64 {}
impl Whole for i128 {}

/// A landscape in the faster type that holds it.
pub enum AnyLandscape {
    Narrow(Landscape<i64>),
    Wide(Landscape<i128>),
}

/// Evaluates `$body` with `$landscape` bound to the [`Landscape`] in an [`AnyLandscape`].
#[macro_export]
macro_rules! with_landscape {
    ($any:expr, $landscape:ident => $body:expr) => {
        match $any {
            $crate::energy::landscape::AnyLandscape::Narrow($landscape) => $body,
            $crate::energy::landscape::AnyLandscape::Wide($landscape) => $body,
        }
    };
}
pub use with_landscape;

impl AnyLandscape {
    /// For a local search, which can bear rounding far below the smallest coefficient.
    pub fn of(problem: &Problem, penalty: Penalty) -> Self {
        Self::build(problem, penalty, |span, narrow| narrow.size(FINE_ENOUGH) <= span.smallest).0
    }

    /// For a proof. The number is how far rounding can have moved the difference of two energies, which is 0 unless the
    /// coefficients span some 35 decimal digits.
    pub(crate) fn unrounded(problem: &Problem, penalty: Penalty) -> (Self, f64) {
        Self::build(problem, penalty, |_, _| false)
    }

    fn build(problem: &Problem, penalty: Penalty, may_round: impl Fn(&Span, Grid) -> bool) -> (Self, f64) {
        let (mut span, mut terms) = (Span::EMPTY, 0.0);
        for_each_term(problem, penalty, &mut |_, weight, literals| {
            if !literals.is_empty() {
                span.include(weight.clamp(f64::MIN, f64::MAX), 1.0);
                terms += 1.0;
            }
        });
        let narrow = span.grid(NARROW_BITS);
        let (landscape, grid) = if narrow.is_exact || may_round(&span, narrow) {
            (Self::Narrow(Landscape::on_grid(problem, penalty, narrow)), narrow)
        } else {
            let wide = span.grid(WIDE_BITS);
            (Self::Wide(Landscape::on_grid(problem, penalty, wide)), wide)
        };
        (landscape, if grid.is_exact { 0.0 } else { grid.size(terms) })
    }
}

/// A term on three or more different variables.
#[derive(Clone, Debug)]
pub(crate) struct Factor<W> {
    pub shape: Shape,
    pub weight: W,
    pub literals: Vec<Literal>,
}

impl<W: Whole> Factor<W> {
    /// Its value when so many of its literals hold.
    #[inline]
    pub(crate) fn value(&self, holding: usize) -> W {
        match self.shape {
            Shape::Parity => self.weight.times_spin(holding % 2 == 1),
            Shape::Conjunction if holding == self.literals.len() => self.weight,
            Shape::Conjunction => W::ZERO,
        }
    }

    /// How much it rises if a literal that `holds` or not is flipped.
    #[inline]
    pub(super) fn flip_cost(&self, holding: usize, holds: bool) -> W {
        self.value(if holds { holding - 1 } else { holding + 1 }) - self.value(holding)
    }

    pub(crate) fn holding(&self, state: &[bool]) -> usize {
        self.literals.iter().filter(|literal| literal.holds(state)).count()
    }
}

/// An energy to minimize, less its constant: `Σ h_i s_i + Σ J_ij s_i s_j`, and the factors.
#[derive(Clone, Debug)]
pub struct Landscape<W> {
    pub(crate) fields: Vec<W>,
    /// The row of variable `v` is `starts[v]..starts[v + 1]`.
    starts: Vec<usize>,
    couplings: Vec<(u32, W)>,
    pub(crate) factors: Vec<Factor<W>>,
    /// For each variable its factors, and whether it is negated there. Empty if there are none at all.
    memberships: Vec<Vec<(u32, bool)>>,
    /// The size of one unit in the problem's own.
    unit: f64,
}

/// The terms of a landscape while they are gathered.
pub(crate) struct Builder<W> {
    pub(crate) fields: Vec<W>,
    pairs: Vec<(u32, u32, W)>,
    factors: Vec<Factor<W>>,
}

impl<W: Whole> Builder<W> {
    pub(crate) fn new(size: usize) -> Self {
        Self { fields: vec![W::ZERO; size], pairs: Vec::new(), factors: Vec::new() }
    }

    pub(crate) fn couple(&mut self, u: usize, v: usize, weight: W) {
        self.pairs.push((u.min(v) as u32, u.max(v) as u32, weight));
    }

    /// Takes a term on different variables. The weight of a conjunction must divide into quarters.
    fn add(&mut self, shape: Shape, weight: W, literals: &[Literal]) {
        let share = |parts: i128| W::from_steps(weight.into() / parts);
        match (shape, literals) {
            (_, []) => {}
            (Shape::Parity, [a]) => self.fields[a.variable] += weight.times_spin(a.negated),
            (Shape::Parity, [a, b]) => {
                self.couple(a.variable, b.variable, weight.times_spin(a.negated != b.negated))
            }
            (Shape::Conjunction, [a]) => self.fields[a.variable] += share(2).times_spin(!a.negated),
            (Shape::Conjunction, [a, b]) => {
                [a, b]
                    .into_iter()
                    .for_each(|it| self.fields[it.variable] += share(QUARTERS).times_spin(!it.negated));
                self.couple(a.variable, b.variable, share(QUARTERS).times_spin(a.negated != b.negated));
            }
            _ => self.factors.push(Factor { shape, weight, literals: literals.to_vec() }),
        }
    }

    /// Pairs that are given twice add up, and those that cancel are left out.
    pub(crate) fn finish(mut self) -> Landscape<W> {
        self.pairs.sort_unstable_by_key(|pair| (pair.0, pair.1));
        self.pairs.dedup_by(|next, kept| {
            let same = (next.0, next.1) == (kept.0, kept.1);
            kept.2 += if same { next.2 } else { W::ZERO };
            same
        });
        self.pairs.retain(|pair| pair.2 != W::ZERO);
        self.finish_as_given()
    }

    /// The pairs must be in order, each once.
    pub(crate) fn finish_as_given(self) -> Landscape<W> {
        let Self { fields, pairs, factors } = self;
        let mut starts = vec![0; fields.len() + 2];
        pairs.iter().flat_map(|pair| [pair.0, pair.1]).for_each(|v| starts[v as usize + 2] += 1);
        (2..starts.len()).for_each(|v| starts[v] += starts[v - 1]);
        // Shifted by one, `starts` serves as each row's cursor and ends up in its final place.
        let mut couplings = vec![(0, W::ZERO); 2 * pairs.len()];
        for (from, to, weight) in
            pairs.into_iter().flat_map(|(u, v, weight)| [(u, v, weight), (v, u, weight)])
        {
            couplings[starts[from as usize + 1]] = (to, weight);
            starts[from as usize + 1] += 1;
        }
        starts.pop();
        let mut memberships = vec![Vec::new(); if factors.is_empty() { 0 } else { fields.len() }];
        for (k, factor) in (0..).zip(&factors) {
            factor.literals.iter().for_each(|it| memberships[it.variable].push((k, it.negated)));
        }
        Landscape { fields, starts, couplings, factors, memberships, unit: 1.0 }
    }
}

impl<W: Whole> Landscape<W> {
    fn on_grid(problem: &Problem, penalty: Penalty, grid: Grid) -> Self {
        let mut builder = Builder::new(problem.num_variables());
        for_each_term(problem, penalty, &mut |shape, weight, literals| {
            if let Some((weight, literals)) =
                normalized(shape, weight, literals).filter(|it| !it.1.is_empty())
            {
                let steps = grid.steps(weight.clamp(f64::MIN, f64::MAX));
                builder.add(shape, W::from_steps(QUARTERS * steps), &literals);
            }
        });
        Self { unit: grid.size(1.0 / QUARTERS as f64), ..builder.finish() }
    }

    #[allow(clippy::len_without_is_empty, reason = "a problem without variables is refused")]
    pub fn len(&self) -> usize {
        self.fields.len()
    }

    #[inline]
    pub(crate) fn row(&self, v: usize) -> &[(u32, W)] {
        &self.couplings[self.starts[v]..self.starts[v + 1]]
    }

    /// Each coupling once, in order.
    pub(crate) fn pairs(&self) -> impl Iterator<Item = (usize, usize, W)> + Clone {
        let from = |u: usize| self.row(u).iter().map(move |&(v, weight)| (u, v as usize, weight));
        (0..self.len()).flat_map(from).filter(|pair| pair.0 < pair.1)
    }

    /// The places of the factors that `v` is in, and whether it is negated in each.
    #[inline]
    pub(crate) fn memberships(&self, v: usize) -> &[(u32, bool)] {
        self.memberships.get(v).map_or(&[], Vec::as_slice)
    }

    /// The variables that share a term with `v`, some of them more than once.
    pub(crate) fn neighbours(&self, v: usize) -> impl Iterator<Item = usize> {
        let shared = self.memberships(v).iter().flat_map(|&(k, _)| &self.factors[k as usize].literals);
        let others = shared.map(|literal| literal.variable).filter(move |&u| u != v);
        self.row(v).iter().map(|entry| entry.0 as usize).chain(others)
    }

    pub(crate) fn is_coupled(&self, v: usize) -> bool {
        !self.row(v).is_empty() || !self.memberships(v).is_empty()
    }

    /// The length of all rows and factors, as a measure of the work in flipping every variable once.
    pub(crate) fn num_links(&self) -> usize {
        self.couplings.len() + self.factors.iter().map(|factor| 2 * factor.literals.len()).sum::<usize>()
    }

    /// Whether flipping every variable surely leaves the energy as it is.
    pub(crate) fn is_symmetric(&self) -> bool {
        let is_even =
            |factor: &Factor<W>| factor.shape == Shape::Parity && factor.literals.len().is_multiple_of(2);
        self.fields.iter().all(|&field| field == W::ZERO) && self.factors.iter().all(is_even)
    }

    pub(crate) fn energy(&self, state: &[bool]) -> W {
        let linear = self.fields.iter().zip(state).map(|(field, &bit)| field.times_spin(bit));
        let pairs = self.pairs().map(|(u, v, weight)| weight.times_spin(state[u] != state[v]));
        linear.chain(pairs).chain(self.factors.iter().map(|factor| factor.value(factor.holding(state)))).sum()
    }

    /// How much the fields and couplings rise if `v` is flipped.
    pub(super) fn quadratic_flip_cost(&self, v: usize, state: &[bool]) -> W {
        let pull: W = self.row(v).iter().map(|&(u, weight)| weight.times_spin(state[u as usize])).sum();
        (W::from(-2) * (self.fields[v] + pull)).times_spin(state[v])
    }

    /// An energy in the problem's own units.
    pub fn in_own_units(&self, energy: W) -> f64 {
        energy.approximate() * self.unit
    }

    /// The landscape over `window`, numbered by places in it, while all other variables keep their values in `state`.
    pub fn restrict(&self, window: &[usize], state: &[bool]) -> Self {
        let places: FxHashMap<_, _> = window.iter().enumerate().map(|(place, &v)| (v, place)).collect();
        let mut builder = Builder::new(window.len());
        for (a, &v) in window.iter().enumerate() {
            builder.fields[a] = self.fields[v];
            for &(u, weight) in self.row(v) {
                match places.get(&(u as usize)) {
                    Some(&b) if a < b => builder.couple(a, b, weight),
                    Some(_) => {}
                    None => builder.fields[a] += weight.times_spin(state[u as usize]),
                }
            }
        }
        let mut touched: Vec<_> = window.iter().flat_map(|&v| self.memberships(v)).map(|it| it.0).collect();
        touched.sort_unstable();
        touched.dedup();
        for Factor { shape, weight, literals } in touched.into_iter().map(|k| &self.factors[k as usize]) {
            let renamed = |it: &Literal| Some(Literal { variable: *places.get(&it.variable)?, ..*it });
            let inside: Vec<_> = literals.iter().filter_map(renamed).collect();
            let holding = literals.iter().filter(|it| renamed(it).is_none() && it.holds(state)).count();
            if *shape == Shape::Parity {
                builder.add(*shape, weight.times_spin(holding % 2 == 1), &inside);
            } else if holding + inside.len() == literals.len() {
                builder.add(*shape, *weight, &inside);
            }
        }
        Self { unit: self.unit, ..builder.finish() }
    }

    /// The same energy for a circuit, up to a constant.
    pub fn to_ising(&self, clauses: ising::Clauses) -> Result<Ising> {
        let mut sum = ising::Sum::new(self.len(), clauses);
        let mut add =
            |shape, weight: W, literals: &[Literal]| sum.add(shape, self.in_own_units(weight), literals);
        self.fields.iter().enumerate().for_each(|(v, &field)| add(Shape::Parity, field, &[Literal::of(v)]));
        self.pairs().for_each(|(u, v, weight)| add(Shape::Parity, weight, &[u, v].map(Literal::of)));
        self.factors.iter().for_each(|factor| add(factor.shape, factor.weight, &factor.literals));
        sum.finish()
    }

    /// How strongly variables bear on each other, in the problem's units. A factor is a ring through its variables.
    pub fn interactions(&self) -> Result<Graph> {
        let rings = self.factors.iter().flat_map(|factor| {
            let next = factor.literals.iter().cycle().skip(1);
            factor.literals.iter().zip(next).map(|(a, b)| (a.variable, b.variable, factor.weight))
        });
        let links = self.pairs().chain(rings).map(|(u, v, weight)| (u, v, self.in_own_units(weight).abs()));
        Graph::new(self.len(), links)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::samples::{every_kind, states};

    #[test]
    fn energies_of_the_whole_and_of_a_window_differ_as_those_of_the_ising_model_do() {
        let window = [5, 2, 4, 0];
        for problem in every_kind(7, 3) {
            let (model, any) =
                (Ising::of(&problem).unwrap(), AnyLandscape::of(&problem, Penalty::or_default(None)));
            with_landscape!(&any, landscape => for fixed in states(7).step_by(29) {
                let part = landscape.restrict(&window, &fixed);
                let (circuit, before) = (part.to_ising(ising::Clauses::Whole).unwrap(), window.map(|v| fixed[v]));
                for local in states(4) {
                    let mut changed = fixed.clone();
                    window.iter().zip(&local).for_each(|(&v, &bit)| changed[v] = bit);
                    let (change, expected) = (part.energy(&local) - part.energy(&before), model.energy(&changed) - model.energy(&fixed));
                    assert_eq!(change, landscape.energy(&changed) - landscape.energy(&fixed));
                    assert!((landscape.in_own_units(change) - expected).abs() < 1e-9, "{problem:?}");
                    assert!((circuit.energy(&local) - circuit.energy(&before) - expected).abs() < 1e-9);
                }
            });
        }
    }
}
