//! Restates the constraints that whole numbers would misjudge as they stand.
//!
//! Files are written for solvers that let a constraint be missed by 1e-6, so three times 0.3333333 must equal 1. And a
//! row has some 60 bits, too few for 1e15 beside 0.0001.

use crate::problem::program::bounds::Bounds;
use crate::problem::program::rows::{Row, Scaled, columns};
use crate::problem::program::{Constraint, IntegerProgram, Variable};
use crate::problem::{ProblemError, gcd};

/// The default feasibility tolerance of HiGHS, Gurobi, CPLEX and SCIP.
const TOLERANCE: f64 = 1e-6;
/// Where coefficients are small, the tolerance is at most this share of the smallest, so that none is lost in it.
const SHARE_OF_SMALLEST: f64 = 1e-3;
/// A coefficient that rounding moves by less than this share of itself is as good as exact.
const FAITHFUL: f64 = 1e-9;

pub(super) fn restate(program: &mut IntegerProgram) -> Result<(), ProblemError> {
    program.variables.iter_mut().filter(|variable| variable.is_integer).for_each(round_bounds);
    let IntegerProgram { variables, constraints, .. } = program;
    let mut doubtful = Vec::new();
    for (r, constraint) in constraints.iter_mut().enumerate().filter(|(_, it)| it.restated.is_none()) {
        if !is_faithful(constraint, variables) {
            doubtful.push(r);
        } else if let Some(wider) = widened(constraint, variables) {
            constraint.restated = Some(Box::new(wider));
        }
    }
    if doubtful.is_empty() {
        return Ok(());
    }
    let trusted = (0..constraints.len()).filter(|r| doubtful.binary_search(r).is_err());
    let rows: Vec<_> = trusted.map(|r| Row::of(&constraints[r], variables)).collect();
    let mut bounds = Bounds::stated(variables)?;
    bounds.presolve(&rows, &columns(variables.len(), &rows, 0..rows.len()));
    for r in doubtful {
        let mut restated = constraints[r].clone();
        while rounding(&restated, variables, &bounds) > TOLERANCE {
            restated = compressed(&restated, variables, &bounds)
                .ok_or_else(|| ProblemError::WideConstraint(restated.name.clone()))?;
        }
        let restated = widened(&restated, variables).unwrap_or(restated);
        constraints[r].restated = (restated != constraints[r]).then(|| Box::new(restated));
    }
    Ok(())
}

/// An integer's bound of 3.9999995 admits 4.
fn round_bounds(variable: &mut Variable) {
    for bound in [&mut variable.lower, &mut variable.upper].into_iter().flatten() {
        if (*bound - bound.round()).abs() <= TOLERANCE {
            *bound = bound.round();
        }
    }
}

/// The constraint with its sides moved out by the tolerance, if that lets in another sum.
fn widened(constraint: &Constraint, variables: &[Variable]) -> Option<Constraint> {
    let scaled = Scaled::of(constraint, variables);
    let tolerance = TOLERANCE.min(SHARE_OF_SMALLEST * scaled.smallest);
    let lower = constraint.lower.map(|lower| lower - tolerance);
    let upper = constraint.upper.map(|upper| upper + tolerance);
    let differs = scaled.row(lower, upper) != scaled.row(constraint.lower, constraint.upper);
    differs.then(|| Constraint { lower, upper, ..constraint.clone() })
}

/// Whether the constraint's row is right whatever the variables' bounds.
pub(super) fn is_faithful(constraint: &Constraint, variables: &[Variable]) -> bool {
    let scaled = Scaled::of(constraint, variables);
    scaled.terms.iter().all(|&(_, a)| scaled.coefficient_rounding(a) <= FAITHFUL * a.abs())
        && constraint.sides().all(|side| scaled.side_rounding(side) <= SHARE_OF_SMALLEST * scaled.smallest)
}

/// By how much the constraint's row could misjudge a sum within the bounds, where that could matter.
fn rounding(constraint: &Constraint, variables: &[Variable], bounds: &Bounds) -> f64 {
    let scaled = Scaled::of(constraint, variables);
    let size = |&(v, a): &(usize, f64)| a.abs() * bounds.magnitude(v) as f64;
    let reach: f64 = scaled.terms.iter().map(size).sum();
    let felt = scaled.terms.iter().filter(|term| size(term) > TOLERANCE);
    let smallest = felt.map(|term| term.1.abs()).fold(f64::INFINITY, f64::min);
    let in_reach = constraint.sides().filter(|side| (side - scaled.known).abs() <= 2.0 * reach);
    let of_sides =
        in_reach.map(|side| scaled.side_rounding(side)).filter(|&it| it > SHARE_OF_SMALLEST * smallest);
    let of_terms = scaled.terms.iter().map(|&(v, a)| size(&(v, scaled.coefficient_rounding(a))));
    of_terms.chain(of_sides).sum()
}

/// The same condition with its huge coefficients scaled down, if they have a common factor that dwarfs the other terms.
///
/// The huge terms then decide alone, unless they tie with a side. Any other factor that dwarfs the rest decides alike.
fn compressed(constraint: &Constraint, variables: &[Variable], bounds: &Bounds) -> Option<Constraint> {
    let Scaled { mut terms, known, .. } = Scaled::of(constraint, variables);
    terms.sort_by(|a, b| b.1.abs().total_cmp(&a.1.abs()));
    let mut rests = vec![0.0; terms.len() + 1];
    for (k, &(v, a)) in terms.iter().enumerate().rev() {
        rests[k] = rests[k + 1] + a.abs() * bounds.magnitude(v) as f64;
    }
    let mut common = 0;
    for k in 0..terms.len() {
        let whole = Some(terms[k].1.abs() as i128).filter(|&whole| whole as f64 == terms[k].1.abs())?;
        common = gcd(common, whole.min(i128::MAX - 1));
        let factor = common as f64;
        let smaller = 10f64.powi((4.0 * rests[k + 1]).max(1.0).log10().ceil() as i32);
        if smaller < factor {
            terms[..=k].iter_mut().for_each(|term| term.1 = term.1 / factor * smaller);
            let moved = |side: f64| {
                let multiple = ((side - known) / factor).round();
                let remainder = (-multiple).mul_add(factor, side) - known;
                multiple * smaller + remainder.clamp(-smaller / 2.0, smaller / 2.0)
            };
            let name = constraint.name.clone();
            return Some(Constraint::new(
                name,
                terms,
                constraint.lower.map(moved),
                constraint.upper.map(moved),
            ));
        }
    }
    None
}
