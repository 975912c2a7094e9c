//! Biq Mac and OR-Library, which list one triangle of a symmetric matrix and differ in their sense.

use crate::input::context::Context;
use crate::input::entries::{Count, Entries, QuboRules};
use crate::input::error::{Fault, Result};
use crate::input::number;
use crate::input::table::{Row, Rows};
use crate::problem::{Problem, Sense};

const RULES: QuboRules = QuboRules { half_of_symmetric: true, ..QuboRules::PLAIN };

/// `n nnz`, then `i j q`; minimized. QOBLIB's files add a constant in a comment.
pub(in crate::input) fn read_biq_mac(rows: Rows, context: &mut Context) -> Result<Problem> {
    let (header, body) = rows.split_first()?;
    let offset = rows.table().directive("objectiveoffset").map_or(Ok(0.0), number::finite)?;
    if body.len() > 0 && body.iter().all(|row| row.cell(0) != row.cell(1)) {
        context
            .warn("the file has no diagonal entries, like a rudy graph; if it is one, pass --problem maxcut");
    }
    read_problem(header, body, QuboRules { offset, ..RULES }, context)
}

/// The number of problems, then each as in Biq Mac; maximized.
pub(in crate::input) fn read_or_library(rows: Rows, context: &mut Context) -> Result<Problem> {
    let (first, mut rest) = rows.split_first()?;
    // A problem that was cut out of its collection has no count above it.
    let [promised] = first.naturals().unwrap_or_else(|| {
        rest = rows;
        [1]
    });
    let mut problems = Vec::new();
    while let Some(header) = rest.first() {
        let [_, entries] = counts(header)?;
        let found = rest.skip(1).iter().take_while(|row| row.len() > 2).count();
        if found < entries {
            return Err(Fault::Truncated { what: "entries", promised: entries, found }.at(header.line()));
        }
        let (body, after) = rest.skip(1).split_at(found);
        problems.push((header, body));
        rest = after;
    }
    context.check_count("problems", promised, problems.len(), first.line())?;
    let (header, body) = context.choose(problems)?;
    read_problem(header, body, QuboRules { sense: Sense::Maximize, ..RULES }, context)
}

fn counts(header: Row) -> Result<[usize; 2]> {
    header.naturals().ok_or_else(|| header.expected("`variables entries`"))
}

fn read_problem(header: Row, body: Rows, rules: QuboRules, context: &mut Context) -> Result<Problem> {
    let [variables, promised] = counts(header)?;
    let count = Count::new(variables, header.line())?;
    context.check_count("entries", promised, body.len(), header.line())?;
    let mut entries = Entries::default();
    for row in body.iter() {
        if row.len() != 3 {
            return Err(row.expected("`i j value`"));
        }
        entries.push_numbered(row, row.number(2)?, count)?;
    }
    let labels = entries.number(count, context)?;
    entries.into_qubo(labels, rules, context)
}
