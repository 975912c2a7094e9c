//! An integer program in whole numbers, with the bounds that its constraints imply.

use super::bounds::Bounds;
use super::objective::Objective;
use super::{Constraint, IntegerProgram, Variable, merged};
use crate::problem::{ProblemError, Span, accurate_sum, gcd};

/// The greatest magnitude that a variable may take. Sums of products with 62-bit coefficients then fit in `i128`.
pub(super) const MAX_MAGNITUDE: i64 = 1 << 36;
/// Stands in for a missing bound. What is inferred from it holds as long as every variable ends well inside it.
const FAR: i64 = 4 * MAX_MAGNITUDE;
/// Stands in for a missing side of a row, beyond any sum.
const OPEN: i128 = 1 << 125;
/// A row allows for rounding by this share of its smallest coefficient, or of 1 if that is less. The wider tolerance of
/// solvers is in the sides that `presolve` restates.
const TOLERANCE: f64 = 1e-9;
/// Files give about twelve digits, so a coefficient is taken for a fraction that is this close, on the same scale.
const DIGITS: f64 = 1e-11;
const MAX_DENOMINATOR: u32 = 1000;
/// The most decimal places, counted from the smallest coefficient, that are kept as written.
const MAX_SCALE: f64 = 1e8;

/// A positive multiple of a constraint: `lower <= Σ coefficient × variable <= upper`. It decides what is feasible.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Row {
    /// Each variable is here at most once, and no coefficient is 0.
    pub terms: Vec<(usize, i64)>,
    pub lower: i128,
    pub upper: i128,
    /// Whether the coefficients were short decimals or fractions. If not, they now have some 60 bits.
    pub is_short: bool,
}

/// A constraint over its integer variables alone, with the factor that makes its coefficients whole.
pub(super) struct Scaled {
    pub terms: Vec<(usize, f64)>,
    /// What the fixed continuous variables add to the sum.
    pub known: f64,
    /// The least magnitude of a coefficient.
    pub smallest: f64,
    scale: f64,
    is_short: bool,
}

impl Scaled {
    pub(super) fn of(constraint: &Constraint, variables: &[Variable]) -> Self {
        let mut terms = merged(constraint.terms.iter().copied());
        let known = accurate_sum(terms.iter().filter_map(|&(v, a)| Some(a * variables[v].constant()?)));
        terms.retain(|term| variables[term.0].is_integer);
        let mut span = Span::EMPTY;
        terms.iter().for_each(|term| span.include(term.1, 1.0));
        let short = common_denominator(&terms, span.smallest.min(1.0));
        let scale = short.unwrap_or_else(|| span.finest_grid(61).size(1.0).recip().min(f64::MAX));
        Self { terms, known, smallest: span.smallest, scale, is_short: short.is_some() }
    }

    /// The row that holds the sum between these sides.
    pub(super) fn row(&self, lower: Option<f64>, upper: Option<f64>) -> Row {
        let whole = |number: f64| ((number * self.scale).round() as i128).clamp(-OPEN, OPEN);
        let side = |side: f64, sign: f64| {
            // Rounding the part that is not whole by itself keeps a large side exact.
            let scaled = (side - self.known) * self.scale;
            let tolerance = TOLERANCE * self.smallest.min(1.0) * self.scale;
            let rest = sign * (scaled - scaled.round()) + tolerance + self.allowance(side);
            (whole(side - self.known) + (sign * rest.floor()) as i128 % OPEN).clamp(-OPEN, OPEN)
        };
        let lower = lower.map_or(-OPEN, |lower| side(lower, -1.0));
        let upper = upper.map_or(OPEN, |upper| side(upper, 1.0));
        let terms =
            self.terms.iter().map(|&(v, a)| (v, whole(a) as i64)).filter(|term| term.1 != 0).collect();
        Row { terms, lower, upper, is_short: self.is_short }.reduced().0
    }

    /// The room that the row leaves for the rounding of a side, in its own steps.
    fn allowance(&self, side: f64) -> f64 {
        if self.scale == 1.0 { 0.0 } else { 2.0 * f64::EPSILON * ((side - self.known) * self.scale).abs() }
    }

    /// How far the row may put a side from where the constraint has it. Less than half a step lets in no other sum.
    pub(super) fn side_rounding(&self, side: f64) -> f64 {
        Some(self.allowance(side)).filter(|&steps| steps >= 0.5).map_or(0.0, |steps| steps / self.scale)
    }

    /// How far the row's coefficient is from this one.
    pub(super) fn coefficient_rounding(&self, coefficient: f64) -> f64 {
        let scaled = coefficient * self.scale;
        (scaled - scaled.round()).abs() / self.scale
    }
}

impl Row {
    pub(super) fn of(constraint: &Constraint, variables: &[Variable]) -> Self {
        let constraint = constraint.restated.as_deref().unwrap_or(constraint);
        Scaled::of(constraint, variables).row(constraint.lower, constraint.upper)
    }

    /// The row divided by its coefficients' greatest common divisor, and that divisor.
    pub(super) fn reduced(self) -> (Self, i128) {
        let divisor = self.terms.iter().fold(0, |divisor, term| gcd(divisor, term.1.into())).max(1);
        let terms = self.terms.iter().map(|&(v, a)| (v, a / divisor as i64)).collect();
        let (lower, upper) = (-(-self.lower).div_euclid(divisor), self.upper.div_euclid(divisor));
        (Self { terms, lower, upper, ..self }, divisor)
    }

    pub(crate) fn sum(&self, values: &[i64]) -> i128 {
        self.terms.iter().map(|&(v, a)| i128::from(a) * i128::from(values[v])).sum()
    }

    /// By how much a sum lies outside the row's sides.
    pub(crate) fn excess(&self, sum: i128) -> i128 {
        (self.lower - sum).max(sum - self.upper).max(0)
    }

    /// The least and the greatest sum within `bounds`.
    pub(crate) fn reach(&self, bounds: &Bounds) -> (i128, i128) {
        self.terms.iter().fold((0, 0), |(least, most), &(v, a)| {
            let ends = [bounds.lower[v], bounds.upper[v]].map(|end| i128::from(a) * i128::from(end));
            (least + ends[0].min(ends[1]), most + ends[0].max(ends[1]))
        })
    }

    /// The greatest magnitude of a coefficient, or 1 if there is none.
    pub(crate) fn heaviest(&self) -> i64 {
        self.terms.iter().map(|term| term.1.abs()).max().unwrap_or(1)
    }
}

/// A factor that makes every coefficient whole, if they are short decimals or simple fractions.
fn common_denominator(terms: &[(usize, f64)], unit: f64) -> Option<f64> {
    let fits = |scale: &f64| {
        terms.iter().all(|&(_, a)| {
            let scaled = (a * scale).abs();
            let rounding = if *scale == 1.0 { 0.0 } else { 2.0 * f64::EPSILON * scaled };
            scaled <= 2f64.powi(53) && (scaled - scaled.round()).abs() <= rounding.max(DIGITS * unit * scale)
        })
    };
    let decimals = (0..=22).map(|places| 10f64.powi(places)).take_while(|scale| scale * unit <= MAX_SCALE);
    decimals.chain((3..=MAX_DENOMINATOR).map(f64::from)).find(fits)
}

/// What the searches and the encoding work on. Variables and rows keep the program's numbering.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Compact {
    /// Every feasible point lies within these. A continuous variable, being fixed, counts as 0.
    pub bounds: Bounds,
    pub rows: Vec<Row>,
    /// For each variable its rows, with its coefficient there, leaving out the rows that hold throughout `bounds`.
    pub columns: Vec<Vec<(usize, i64)>>,
    /// The rows that some point within `bounds` violates.
    pub binding: Vec<usize>,
    pub objective: Objective,
    /// How many variables lacked a bound that the constraints then gave.
    pub inferred: usize,
}

impl Compact {
    pub(super) fn of(program: &IntegerProgram) -> Result<Self, ProblemError> {
        program.check()?;
        let variables = &program.variables;
        let rows: Vec<_> =
            program.constraints.iter().map(|constraint| Row::of(constraint, variables)).collect();
        let mut bounds = Bounds::stated(variables)?;
        let inferred = (0..variables.len()).filter(|&v| bounds.is_open(v)).count();

        bounds.presolve(&rows, &columns(variables.len(), &rows, 0..rows.len()));
        bounds.check_closed(variables)?;
        let can_fail = |row: &Row| {
            let (least, most) = row.reach(&bounds);
            least < row.lower || most > row.upper
        };
        let binding: Vec<_> = (0..rows.len()).filter(|&r| can_fail(&rows[r])).collect();
        let columns = columns(variables.len(), &rows, binding.iter().copied());
        let objective = Objective::of(program, &bounds)?;
        Ok(Self { bounds, rows, columns, binding, objective, inferred })
    }

    /// The rows that `values`, which lie within the bounds, violate.
    pub(crate) fn violated(&self, values: &[i64]) -> impl Iterator<Item = usize> {
        self.binding.iter().copied().filter(|&r| self.rows[r].excess(self.rows[r].sum(values)) > 0)
    }

    /// The variables that have more than one value.
    pub(crate) fn free(&self) -> impl Iterator<Item = usize> {
        (0..self.columns.len()).filter(|&v| self.bounds.range(v) > 0)
    }

    /// The terms of the objective and the binding rows, as a measure of the work in one pass over them.
    pub(crate) fn size(&self) -> usize {
        self.columns.iter().map(|column| 1 + column.len()).sum::<usize>() + self.objective.quadratic.len()
    }
}

impl Bounds {
    /// The bounds that the variables come with.
    pub(super) fn stated(variables: &[Variable]) -> Result<Self, ProblemError> {
        let (lower, upper) = variables.iter().map(stated_bounds).collect::<Result<_, _>>()?;
        Ok(Self::new(lower, upper))
    }

    /// Whether `v` lacks a bound that the encoding could take.
    pub(super) fn is_open(&self, v: usize) -> bool {
        self.magnitude(v) > MAX_MAGNITUDE
    }

    pub(super) fn check_closed(&self, variables: &[Variable]) -> Result<(), ProblemError> {
        let Some(v) = (0..variables.len()).find(|&v| self.is_open(v)) else { return Ok(()) };
        let side = if self.upper[v] > MAX_MAGNITUDE { "upper" } else { "lower" };
        Err(ProblemError::Unbounded { name: variables[v].name.clone(), side })
    }
}

fn stated_bounds(variable: &Variable) -> Result<(i64, i64), ProblemError> {
    if !variable.is_integer {
        return Ok((0, 0));
    }
    let lower = variable.lower.map_or(-FAR, |lower| (lower - TOLERANCE).ceil() as i64);
    let upper = variable.upper.map_or(FAR, |upper| (upper + TOLERANCE).floor() as i64);
    if lower > upper && variable.lower.is_some() && variable.upper.is_some() {
        return Err(ProblemError::NoValue(variable.name.clone()));
    }
    Ok((lower.clamp(-FAR, FAR), upper.clamp(-FAR, FAR)))
}

pub(super) fn columns(
    size: usize,
    rows: &[Row],
    kept: impl Iterator<Item = usize>,
) -> Vec<Vec<(usize, i64)>> {
    let mut columns = vec![Vec::new(); size];
    kept.for_each(|r| rows[r].terms.iter().for_each(|&(v, a)| columns[v].push((r, a))));
    columns
}
