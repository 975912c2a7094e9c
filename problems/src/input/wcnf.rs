//! Clauses for MaxSAT: DIMACS CNF, and weighted CNF in its two layouts.
//!
//! Under `p wcnf variables clauses [top]` each clause begins with its weight, and is hard if that reaches `top`. The
//! layout of 2022 has no `p` line, and begins a hard clause with `h`.

use super::cnf::without_satlib_ending;
use super::context::Context;
use super::entries::Count;
use super::error::{Fault, Result};
use super::table::{Dialect, Row, Rows, Table};
use super::{Format, MAX_ENTRIES, number};
use crate::problem::{Clause, Literal, MAX_VARIABLES, Problem, WeightedFormula};

const HEADER: &str = "`p cnf variables clauses` or `p wcnf variables clauses [top]`";

/// What the `p` line says.
struct Header<'a> {
    row: Row<'a>,
    variables: usize,
    clauses: usize,
    is_weighted: bool,
}

pub(super) fn read(text: &str, format: Format, context: &mut Context) -> Result<Problem> {
    let text = without_satlib_ending(text);
    let table = Table::parse(text, Dialect::Dimacs, context)?;
    let (header, body) = split_header(table.rows(), format, context)?;
    let is_weighted = header.as_ref().is_none_or(|header| header.is_weighted);
    let top = header.as_ref().map(|header| header.row.cell(4)).filter(|top| !top.is_empty());
    let limit = header.as_ref().map_or(MAX_VARIABLES, |header| header.variables);

    let mut clauses = Vec::new();
    let mut open = None::<Clause>;
    let mut remainders = Vec::new();
    for row in body.iter() {
        for cell in row.cells() {
            if is_weighted && open.is_none() {
                let weight = weight(cell, top).map_err(|fault| fault.at(row.line()))?;
                if let Some(weight) = weight {
                    let parts = lost_digits(cell, weight).map_err(|fault| fault.at(row.line()))?;
                    remainders.extend(parts.map(|part| (clauses.len(), part)));
                }
                open = Some(Clause { literals: Vec::new(), weight });
                continue;
            }
            let literal =
                number::integer(cell).ok_or_else(|| Fault::expected("a literal", cell).at(row.line()))?;
            let clause = open.get_or_insert_with(|| Clause::soft(Vec::new(), 1.0));
            match usize::try_from(literal.unsigned_abs()).unwrap_or(usize::MAX) {
                // What is left of SATLIB's ending when its `%` is gone.
                0 if clause.literals.is_empty()
                    && !is_weighted
                    && header.as_ref().is_some_and(|it| it.clauses == clauses.len()) =>
                {
                    open = None
                }
                0 => clauses.extend(open.take()),
                id if id > limit && header.is_some() => {
                    return Err(Fault::OutOfRange { id, count: limit }.at(row.line()));
                }
                id => clause
                    .literals
                    .push(Literal { variable: Count::new(id, row.line())?.get() - 1, negated: literal < 0 }),
            }
        }
        // Without counts to check, a lost 0 would silently turn the next weight into a literal.
        if header.is_none() && open.is_some() {
            return Err(row.expected("a weight or `h`, literals, and then 0"));
        }
        if clauses.len() > MAX_ENTRIES {
            return Err(Fault::TooManyEntries.at(row.line()));
        }
    }
    // Some writers put 0 only between clauses. The line end shows that the last literal is whole.
    if open.as_ref().is_some_and(|clause| clause.literals.is_empty() || !text.ends_with('\n')) {
        return Err(Fault::EndsEarly("inside a clause").at(body.last().map_or(0, |row| row.line())));
    }
    clauses.extend(open);
    if let Some(header) = &header {
        context.check_count("clauses", header.clauses, clauses.len(), header.row.line())?;
    }
    context.tally(
        clauses.iter().filter(|clause| clause.literals.is_empty()).count(),
        "empty clause",
        "never satisfied",
    );
    // A clause given twice counts twice, so a copy can carry the digits that one float has no room for.
    context.tally(remainders.len(), "clause", "repeated to keep every digit of a weight");
    for (place, weight) in remainders {
        clauses.push(Clause::soft(clauses[place].literals.clone(), weight));
    }
    let used = clauses.iter().flat_map(|clause| &clause.literals).map(|literal| literal.variable + 1).max();
    let variables = header.map_or(used.unwrap_or(0), |header| header.variables);
    Ok(Problem::max_sat(WeightedFormula::new(variables, clauses)?).numbered_from(1))
}

fn split_header<'a>(
    rows: Rows<'a>,
    format: Format,
    context: &mut Context,
) -> Result<(Option<Header<'a>>, Rows<'a>)> {
    let rows = rows.without_prose(&["p", "h"], context);
    let (row, body) = rows.split_first()?;
    if !row.has(0, "p") {
        return if format == Format::Wcnf { Ok((None, rows)) } else { Err(row.expected(HEADER)) };
    }
    let is_weighted = row.has(1, "wcnf");
    if !(row.has(1, "cnf") && row.len() == 4 || is_weighted && (4..=5).contains(&row.len())) {
        return Err(row.expected(HEADER));
    }
    (4..row.len()).try_for_each(|column| row.number(column).map(drop))?;
    let variables = Count::new(row.natural(2)?, row.line())?.get();
    Ok((Some(Header { row, variables, clauses: row.natural(3)?, is_weighted }), body))
}

/// The weight of a clause, or `None` if it is hard. `top` can be near 2^63, where floats no longer tell it from less.
fn weight(cell: &str, top: Option<&str>) -> Result<Option<f64>, Fault> {
    if cell.eq_ignore_ascii_case("h") {
        return Ok(None);
    }
    let weight = number::finite(cell).map_err(|_| Fault::expected("a clause's weight, or `h`", cell))?;
    let is_hard = top.is_some_and(|top| match (cell.parse::<u128>(), top.parse()) {
        (Ok(whole), Ok(top)) => whole >= top,
        _ => number::parse(top).is_some_and(|top| weight >= top),
    });
    Ok((!is_hard).then_some(weight))
}

/// What a whole number in `cell` exceeds the float `weight` by, if anything.
fn lost_digits(cell: &str, weight: f64) -> Result<Option<f64>, Fault> {
    let is_whole = cell.trim_start_matches(['+', '-']).bytes().all(|byte| byte.is_ascii_digit());
    if !is_whole || weight.abs() < number::MAX_EXACT {
        return Ok(None);
    }
    let lost = cell.parse::<i128>().ok().map(|whole| (whole - weight as i128) as f64);
    match lost.filter(|lost| lost.abs() < number::MAX_EXACT) {
        Some(lost) => Ok((lost != 0.0).then_some(lost)),
        None => Err(Fault::expected("a weight of at most 31 digits, or `h`", cell)),
    }
}
