//! Bounds for the variables that the constraints leave open, from the costs. They keep an optimum, not every feasible point.
//!
//! 1. *Dominance.* Past some value, a step back towards 0 costs nothing and breaks no constraint.
//! 2. *Cutoff.* No optimum is worse than a feasible point, which makes the objective one more constraint.

use super::precision::is_faithful;
use crate::problem::ProblemError;
use crate::problem::program::bounds::Bounds;
use crate::problem::program::contradiction::is_contradictory;
use crate::problem::program::rows::{Compact, Row, columns};
use crate::problem::program::{Constraint, Expression, IntegerProgram, Search, Variable, merged, objective};

/// One variable's bound can give the next its own. Longer chains than this are left to the cutoff.
const DOMINANCE_ROUNDS: usize = 8;
/// A feasible point is looked for this far from the bounds that are known, nearest first.
const RADII: [i64; 4] = [1 << 4, 1 << 10, 1 << 20, 1 << 30];
/// Each of those searches may visit this many terms, which takes some tenths of a second, and this many nodes.
const SEARCH_WORK: usize = 10_000_000;
const SEARCH_NODES: usize = 20_000;
/// The cutoff is raised by this share of the objective's terms, against their rounding.
const CUTOFF_MARGIN: f64 = 1e-9;

/// Writes the bounds into the program, and returns how many variables needed one.
pub(super) fn supply(program: &mut IntegerProgram) -> Result<usize, ProblemError> {
    let size = program.variables.len();
    let stated = Bounds::stated(&program.variables)?;
    if !(0..size).any(|v| stated.is_open(v)) {
        return Ok(0);
    }
    let mut rows: Vec<_> = program.constraints.iter().map(|it| Row::of(it, &program.variables)).collect();
    let by_variable = columns(size, &rows, 0..rows.len());
    let mut bounds = stated.clone();
    bounds.presolve(&rows, &by_variable);
    let open: Vec<_> = (0..size).filter(|&v| bounds.is_open(v)).collect();
    if open.is_empty() {
        return Ok(0);
    }
    if is_contradictory(&rows, &stated) {
        // No point is feasible, so any bounds will do for the answer to say so.
        for &v in &open {
            let nearest = 0.clamp(stated.lower[v], stated.upper[v]);
            confine(&mut program.variables[v], nearest, nearest);
        }
        return Ok(0);
    }

    let (linear, quadratic) = objective::terms(program);
    let costs = Expression { offset: 0.0, linear: merged(linear.into_iter()), quadratic };
    for _ in 0..DOMINANCE_ROUNDS {
        narrow_by_dominance(&mut bounds, &rows, &by_variable, &costs);
        bounds.presolve(&rows, &by_variable);
    }
    if let Some(cutoff) = feasible_point(program, &bounds).map(|point| cutoff(&costs, &point, &bounds))
        && cutoff.sides().all(f64::is_finite)
        && is_faithful(&cutoff, &program.variables)
    {
        rows.push(Row::of(&cutoff, &program.variables));
        let by_variable = columns(size, &rows, 0..rows.len());
        bounds.presolve(&rows, &by_variable);
        narrow_by_dominance(&mut bounds, &rows, &by_variable, &costs);
    }
    bounds.check_closed(&program.variables)?;
    open.iter().for_each(|&v| confine(&mut program.variables[v], bounds.lower[v], bounds.upper[v]));
    Ok(open.len())
}

fn confine(variable: &mut Variable, lower: i64, upper: i64) {
    variable.lower = Some(lower as f64);
    variable.upper = Some(upper as f64);
}

fn interval(bounds: &Bounds, v: usize) -> [f64; 2] {
    [bounds.lower[v] as f64, bounds.upper[v] as f64]
}

fn narrow_by_dominance(bounds: &mut Bounds, rows: &[Row], columns: &[Vec<(usize, i64)>], costs: &Expression) {
    let before = bounds.clone();
    let reaches: Vec<_> = rows.iter().map(|row| row.reach(&before)).collect();
    // The objective's slope in each variable, as a function of the others, and the coefficient of its square.
    let mut slopes = vec![Expression::default(); columns.len()];
    let mut squares = vec![0.0; columns.len()];
    costs.linear.iter().for_each(|&(v, cost)| slopes[v].offset = cost);
    for &(u, v, q) in &costs.quadratic {
        if u == v {
            squares[v] += q;
        } else {
            slopes[u].linear.push((v, q));
            slopes[v].linear.push((u, q));
        }
    }
    for v in (0..columns.len()).filter(|&v| before.is_open(v)) {
        // A lower bound is an upper bound on minus the variable.
        for sign in [1, -1] {
            let slope = slopes[v].least(sign as f64, |u| interval(&before, u));
            let of_costs = match squares[v] {
                square if square > 0.0 => (-slope / (2.0 * square)).ceil() as i128,
                0.0 if slope >= 0.0 => i128::MIN,
                _ => continue,
            };
            let needed_by = |&(r, a): &(usize, i64)| {
                let own = [before.lower[v], before.upper[v]].map(|end| i128::from(a) * i128::from(end));
                let (least, most) = reaches[r];
                let shortfall = if sign * a > 0 {
                    rows[r].lower - (least - own[0].min(own[1]))
                } else {
                    most - own[0].max(own[1]) - rows[r].upper
                };
                -(-shortfall).div_euclid(a.abs().into())
            };
            let enough = columns[v].iter().map(needed_by).fold(of_costs.max(0), i128::max);
            let limit =
                (sign * i64::try_from(enough).unwrap_or(i64::MAX)).clamp(bounds.lower[v], bounds.upper[v]);
            if sign > 0 { bounds.upper[v] = limit } else { bounds.lower[v] = limit }
        }
    }
}

/// A good feasible point near the bounds that are known, if a short search finds one.
fn feasible_point(program: &IntegerProgram, bounds: &Bounds) -> Option<Vec<i64>> {
    let mut boxed = program.clone();
    RADII.into_iter().find_map(|radius| {
        for (v, variable) in boxed.variables.iter_mut().enumerate().filter(|(_, it)| it.is_integer) {
            let centre = 0.clamp(bounds.lower[v], bounds.upper[v]);
            confine(variable, bounds.lower[v].max(centre - radius), bounds.upper[v].min(centre + radius));
        }
        let compact = Compact::of(&boxed).ok()?;
        let mut search = Search::new(&compact).with_refutation();
        let mut nodes = 0..SEARCH_NODES.min(SEARCH_WORK / compact.size().max(1));
        search.run(|_| nodes.next().is_some());
        search.best.map(|best| best.1)
    })
}

/// A linear constraint that every point meets which is as good as `point`.
fn cutoff(costs: &Expression, point: &[i64], bounds: &Bounds) -> Constraint {
    let values: Vec<_> = point.iter().map(|&value| value as f64).collect();
    let products = Expression { quadratic: costs.quadratic.clone(), ..Expression::default() };
    let least_of_products = products.least(1.0, |v| interval(bounds, v));
    let value = costs.value(&values);
    let size: f64 = costs.linear.iter().map(|&(v, cost)| (cost * values[v]).abs()).sum();
    let margin = CUTOFF_MARGIN * (size + value.abs() + least_of_products.abs());
    Constraint::new("cutoff", costs.linear.clone(), None, Some(value - least_of_products + margin))
}
