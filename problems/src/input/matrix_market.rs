//! Matrix Market, in its coordinate and array forms.

use super::context::Context;
use super::entries::{Count, Entries};
use super::error::{Fault, Result};
use super::labels::Labels;
use super::matrix;
use super::table::{Row, Rows};
use crate::problem::Problem;

pub(super) fn read(rows: Rows, context: &mut Context) -> Result<Problem> {
    let banner = rows.table().comments().iter().find(|comment| comment.starts_with("matrixmarket"));
    let words = banner.iter().flat_map(|banner| banner.split(|c: char| !c.is_alphanumeric()));
    let says = |word| words.clone().any(|said| said == word);
    if let Some(banner) = banner {
        let is_known = (says("coordinate") || says("array"))
            && ["real", "double", "integer", "pattern"].into_iter().any(says)
            && (says("general") || says("symmetric") && !says("skew"));
        if !is_known {
            let form =
                "a coordinate or array matrix, of real, integer or pattern entries, general or symmetric";
            return Err(Fault::expected(form, banner).into());
        }
    } else {
        context.note("no banner, so taken as a general matrix");
    }

    let (header, body) = rows.split_first()?;
    let symmetric = says("symmetric");
    let (entries, labels) = if says("array") {
        read_array(header, body, symmetric)?
    } else {
        let is_pattern = says("pattern") || banner.is_none() && body.iter().all(|row| row.len() == 2);
        read_coordinates(header, body, is_pattern, context)?
    };
    matrix::into_problem(entries, labels, symmetric, context)
}

fn read_coordinates(
    header: Row,
    body: Rows,
    is_pattern: bool,
    context: &mut Context,
) -> Result<(Entries, Labels)> {
    let [rows, columns, promised] =
        header.naturals().ok_or_else(|| header.expected("`rows columns entries`"))?;
    let count = square(header, rows, columns)?;
    context.check_count("entries", promised, body.len(), header.line())?;
    let mut entries = Entries::default();
    for row in body.iter() {
        let value = match (is_pattern, row.len()) {
            (true, 2) => 1.0,
            (false, 3) => row.number(2)?,
            (true, _) => return Err(row.expected("`row column`, as the banner says `pattern`")),
            (false, _) => return Err(row.expected("`row column value`")),
        };
        entries.push_numbered(row, value, count)?;
    }
    let labels = entries.number(count, context)?;
    context.tally(entries.drop_zeros(), "stored zero", "ignored");
    Ok((entries, labels))
}

/// Values run down the columns; a symmetric matrix gives only its lower triangle.
fn read_array(header: Row, body: Rows, symmetric: bool) -> Result<(Entries, Labels)> {
    let [rows, columns] = header.naturals().ok_or_else(|| header.expected("`rows columns`"))?;
    let size = square(header, rows, columns)?.get();
    let mut positions =
        (0..size as u32).flat_map(|j| (if symmetric { j } else { 0 }..size as u32).map(move |i| (i, j)));
    let mut entries = Entries::default();
    for row in body.iter() {
        let (i, j) = positions.next().ok_or_else(|| row.expected("the end of the matrix"))?;
        if row.len() > 1 {
            return Err(row.expected("one value a line"));
        }
        entries.push(i, j, row.number(0)?, row.line())?;
    }
    if positions.next().is_some() {
        let promised = if symmetric { size.saturating_mul(size + 1) / 2 } else { size.saturating_mul(size) };
        return Err(Fault::Truncated { what: "values", promised, found: body.len() }.at(header.line()));
    }
    entries.drop_zeros();
    Ok((entries, Labels::Numbered { first: 1, count: size }))
}

fn square(header: Row, rows: usize, columns: usize) -> Result<Count> {
    if rows == columns { Count::new(rows, header.line()) } else { Err(header.expected("a square matrix")) }
}
