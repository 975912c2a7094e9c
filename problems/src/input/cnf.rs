//! DIMACS CNF, read as not-all-equal clauses.

use super::context::Context;
use super::entries::Count;
use super::error::{Fault, Result};
use super::table::{Dialect, Table};
use super::{MAX_ENTRIES, number};
use crate::problem::{Formula, Literal, Problem};

const HEADER: &str = "`p cnf variables clauses`";

pub(super) fn read(text: &str, context: &mut Context) -> Result<Problem> {
    let text = without_satlib_ending(text);
    let table = Table::parse(text, Dialect::Dimacs, context)?;
    let (header, body) = table.rows().split_problem_line(HEADER, context)?;
    let counts = header.skip(2).naturals().filter(|_| header.has(1, "cnf"));
    let [variables, promised] = counts.ok_or_else(|| header.expected(HEADER))?;
    Count::new(variables, header.line())?;

    let mut clauses = Vec::new();
    let mut short_clauses = 0;
    let mut open = Vec::new();
    for row in body.iter() {
        for cell in row.cells() {
            let literal =
                number::integer(cell).ok_or_else(|| Fault::expected("a literal", cell).at(row.line()))?;
            let id = usize::try_from(literal.unsigned_abs()).unwrap_or(usize::MAX);
            match (id, open.as_slice()) {
                (0, &[a, b, c]) => clauses.push([a, b, c]),
                (0, &[a, b]) => {
                    clauses.push([a, b, b]);
                    short_clauses += 1;
                }
                // What is left of SATLIB's ending when its `%` is gone.
                (0, []) if clauses.len() == promised => {}
                (0, _) | (_, [_, _, _]) => {
                    return Err(row.expected(
                        "a clause of two or three literals and then 0; --problem maxsat takes any length",
                    ));
                }
                _ if id > variables => return Err(Fault::OutOfRange { id, count: variables }.at(row.line())),
                _ => open.push(Literal { variable: id - 1, negated: literal < 0 }),
            }
            if id == 0 {
                open.clear();
            }
        }
        if clauses.len() > MAX_ENTRIES {
            return Err(Fault::TooManyEntries.at(row.line()));
        }
    }
    match open[..] {
        [] => {}
        // Some writers put 0 only between clauses. The line end shows that the last literal is whole.
        [a, b, c] if text.ends_with('\n') => clauses.push([a, b, c]),
        _ => return Err(Fault::EndsEarly("inside a clause").at(body.last().map_or(0, |row| row.line()))),
    }
    context.check_count("clauses", promised, clauses.len(), header.line())?;
    context.tally(short_clauses, "clause", "of only two literals, which must differ");
    Ok(Problem::nae3sat(Formula::new(variables, clauses)?).numbered_from(1))
}

/// SATLIB's files end in a line `%` and a line `0`.
pub(super) fn without_satlib_ending(text: &str) -> &str {
    let is_filler = |c: char| c.is_whitespace() || matches!(c, '0' | ',' | ';' | '"');
    match text.trim_end_matches(is_filler).strip_suffix('%') {
        Some(formula) => formula.trim_end_matches('"'),
        None => text,
    }
}
