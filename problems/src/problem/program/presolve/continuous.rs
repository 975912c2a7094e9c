//! The continuous variables that need no fractions. Each function returns how many it dealt with.

use petgraph::unionfind::UnionFind;

use crate::problem::program::{Constraint, Expression, IntegerProgram, Variable, merged};

/// A quotient of two numbers from a file counts as whole if it is this close, relative to its size.
const QUOTIENT_ROUNDING: f64 = 4.0 * f64::EPSILON;

/// A variable with the coefficient ±1 in an equation that is otherwise whole has only whole values. Gurobi and CPLEX
/// write a range with such a variable, and Pyomo the objective's constant.
pub(super) fn make_whole_by_equations(program: &mut IntegerProgram) -> usize {
    let is_whole = |number: f64| number.fract() == 0.0;
    let is_whole_equation =
        |it: &&Constraint| it.lower == it.upper && it.lower.is_some_and(is_whole) && it.products.is_empty();
    let mut count = 0;
    for equation in program.constraints.iter().filter(is_whole_equation) {
        let variables = &program.variables;
        let mut others = equation.terms.iter().filter(|&&(v, a)| !variables[v].is_integer || !is_whole(a));
        if let (Some(&(v, coefficient)), None) = (others.next(), others.next())
            && coefficient.abs() == 1.0
            && variables[v].is_continuous()
        {
            program.variables[v].is_integer = true;
            count += 1;
        }
    }
    count
}

/// A variable that nothing depends on takes the value nearest to 0.
pub(super) fn fix_unused(program: &mut IntegerProgram) -> usize {
    let mut is_used = in_products(program);
    let in_rows = program.constraints.iter().flat_map(|constraint| &constraint.terms);
    program.linear.iter().chain(in_rows).for_each(|&(v, coefficient)| is_used[v] |= coefficient != 0.0);
    let mut count = 0;
    for (variable, is_used) in program.variables.iter_mut().zip(is_used) {
        let [lower, upper] = interval(variable);
        if variable.is_continuous() && !is_used && lower <= upper {
            variable.lower = Some(0.0f64.clamp(lower, upper));
            variable.upper = variable.lower;
            count += 1;
        }
    }
    count
}

/// Undoes `minimize z` under `z >= f(x)`, which is how SCIP writes a quadratic objective and GAMS every objective.
///
/// The variable must be in one constraint only, and be the whole objective or have no bounds.
pub(super) fn substitute_into_objective(program: &mut IntegerProgram) -> usize {
    let mut rows_of = vec![Vec::new(); program.variables.len()];
    for (r, constraint) in program.constraints.iter().enumerate() {
        let continuous = constraint.terms.iter().filter(|term| program.variables[term.0].is_continuous());
        merged(continuous.copied()).into_iter().for_each(|(v, a)| rows_of[v].push((r, a)));
    }
    let costs =
        merged(program.linear.iter().copied().filter(|it| program.variables[it.0].constant().is_none()));
    let is_one_term = costs.len() == 1 && program.quadratic.is_empty();
    let mut must_stay = in_products(program);
    let mut count = 0;
    for (v, cost) in costs {
        let variable = &program.variables[v];
        let is_free = variable.lower.is_none() && variable.upper.is_none();
        if let [(r, coefficient)] = rows_of[v][..]
            && !must_stay[v]
            && (is_one_term || is_free)
            && substitute(program, v, cost, r, coefficient).is_some()
        {
            // No definition may depend on another, so that they can be evaluated in any order.
            program.constraints[r].terms.iter().for_each(|term| must_stay[term.0] = true);
            count += 1;
        }
    }
    let variables = &program.variables;
    program.linear.retain(|term| variables[term.0].definition.is_none());
    count
}

/// Defines `v` by the side of row `r` that its cost presses it against. The row then states what the bounds of `v` ask.
fn substitute(program: &mut IntegerProgram, v: usize, cost: f64, r: usize, coefficient: f64) -> Option<()> {
    let row = &program.constraints[r];
    let falls = program.sense.sign() * cost > 0.0;
    let side = if falls == (coefficient > 0.0) { row.lower } else { row.upper }?;
    let others = row.terms.iter().filter(|term| term.0 != v);
    let definition = Expression {
        offset: side / coefficient,
        linear: others.map(|&(u, a)| (u, -a / coefficient)).collect(),
        quadratic: row.products.iter().map(|&(u, w, q)| (u, w, -q / coefficient)).collect(),
    };
    let [least, most] = reach(&definition, &program.variables);
    let lower = program.variables[v].lower.filter(|&lower| lower > least);
    let upper = program.variables[v].upper.filter(|&upper| upper < most);
    let may_stop_short = row.lower != row.upper && if falls { lower.is_some() } else { upper.is_some() };
    let is_empty = row.lower.zip(row.upper).is_some_and(|(lower, upper)| lower > upper);
    if may_stop_short || is_empty || lower.or(upper).is_some() && !row.products.is_empty() {
        return None;
    }

    program.offset += cost * definition.offset;
    program.linear.extend(definition.linear.iter().map(|&(u, a)| (u, cost * a)));
    program.quadratic.extend(definition.quadratic.iter().map(|&(u, w, q)| (u, w, cost * q)));
    let row = &mut program.constraints[r];
    row.terms.retain(|term| term.0 != v);
    row.products.clear();
    let ends = if coefficient > 0.0 { [upper, lower] } else { [lower, upper] };
    [row.lower, row.upper] = ends.map(|end| Some(side - coefficient * end?));
    program.variables[v].definition = Some(Box::new(definition));
    Some(())
}

/// Once the integers are chosen, the continuous variables are a linear program. If its numbers are whole and its matrix
/// is totally unimodular, it has a whole optimum. That covers a makespan, start times, the order of a tour, and flows.
pub(super) fn make_whole_at_optimum(program: &mut IntegerProgram) -> usize {
    let variables = &program.variables;
    let continuous: Vec<_> = (0..variables.len()).filter(|&v| variables[v].is_continuous()).collect();
    let has_whole_bounds = |&v: &usize| interval(&variables[v]).iter().all(|&end| end == end.round());
    let is_nonlinear =
        |&(u, v, _): &(usize, usize, f64)| variables[u].is_continuous() && variables[v].is_continuous();
    if continuous.is_empty()
        || !continuous.iter().all(has_whole_bounds)
        || program.quadratic.iter().any(is_nonlinear)
    {
        return 0;
    }
    let rows: Option<Vec<_>> = program.constraints.iter().map(|it| signs(it, variables)).collect();
    let Some(mut rows) = rows else { return 0 };
    // A row with one entry is a bound, which a totally unimodular matrix can always take.
    rows.retain(|row| row.len() > 1);
    let mut columns = vec![Vec::new(); variables.len()];
    for (r, row) in rows.iter().enumerate() {
        row.iter().for_each(|&(v, is_positive)| columns[v].push((r, is_positive)));
    }
    if !is_network(&rows, columns.len()) && !is_network(&columns, rows.len()) {
        return 0;
    }
    continuous.iter().for_each(|&v| program.variables[v].is_integer = true);
    continuous.len()
}

/// The row's continuous variables with their signs, if some multiple of it gives each ±1 and is otherwise whole.
fn signs(constraint: &Constraint, variables: &[Variable]) -> Option<Vec<(usize, bool)>> {
    let terms = merged(constraint.terms.iter().copied());
    let continuous: Vec<_> = terms.iter().filter(|term| variables[term.0].is_continuous()).collect();
    let Some(unit) = continuous.first().map(|term| term.1.abs()) else { return Some(Vec::new()) };
    let is_multiple = |number: f64| {
        let quotient = number / unit;
        (quotient - quotient.round()).abs() <= QUOTIENT_ROUNDING * quotient.abs()
    };
    let fits = terms.iter().all(|&(v, a)| is_multiple(a * variables[v].constant().unwrap_or(1.0)))
        && [constraint.lower, constraint.upper].into_iter().flatten().all(is_multiple)
        && continuous.iter().all(|term| term.1.abs() == unit);
    fits.then(|| continuous.iter().map(|term| (term.0, term.1 > 0.0)).collect())
}

/// Heller and Tompkins's condition for total unimodularity: each line of the matrix has at most two entries, and their
/// `places` fall in two classes so that entries of equal sign are apart and those of opposite sign together.
fn is_network(lines: &[Vec<(usize, bool)>], places: usize) -> bool {
    // Element `2p + c` stands for place `p` being in class `c`.
    let mut implied = UnionFind::new(2 * places);
    for line in lines {
        match line[..] {
            [] | [_] => {}
            [(first, first_sign), (second, second_sign)] => {
                let apart = usize::from(first_sign == second_sign);
                implied.union(2 * first, 2 * second + apart);
                implied.union(2 * first + 1, 2 * second + 1 - apart);
            }
            _ => return false,
        }
    }
    (0..places).all(|place| !implied.equiv(2 * place, 2 * place + 1))
}

/// Which variables are in a product, of the objective or of a constraint.
fn in_products(program: &IntegerProgram) -> Vec<bool> {
    let mut found = vec![false; program.variables.len()];
    for &(u, v, _) in program.quadratic.iter().chain(program.constraints.iter().flat_map(|it| &it.products)) {
        found[u] = true;
        found[v] = true;
    }
    found
}

fn interval(variable: &Variable) -> [f64; 2] {
    [variable.lower.unwrap_or(f64::NEG_INFINITY), variable.upper.unwrap_or(f64::INFINITY)]
}

/// Bounds on an expression, from those of its variables.
fn reach(expression: &Expression, variables: &[Variable]) -> [f64; 2] {
    let least = |sign: f64| expression.least(sign, |v| interval(&variables[v]));
    [least(1.0), -least(-1.0)]
}
