//! Tables as pandas saves them: with 0, 1, 2 for column names, and with the row numbers in a first column.

use super::{Row, Rows};
use crate::input::number::{is_number, natural, parse};

/// What a first row `0,1` or `0,1,2` is. Both are also edges that many files begin with.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::input) enum Numbers {
    Header,
    Edge,
    /// The rows after it go on in order, as a list of edges would.
    LikelyEdge,
    Unknown,
}

/// Whether the cells of `row`, from `column` on, begin with pandas' default names.
fn has_default_names(row: Row, column: usize) -> bool {
    let third = row.cell(column + 2);
    row.cell(column) == "0"
        && row.cell(column + 1) == "1"
        && (third == "2" || !is_number(third) && !third.starts_with('{'))
}

/// Whether the first column counts the rows, from 0 or from 1.
pub(in crate::input) fn counts_rows(rows: Rows) -> bool {
    (0..2).any(|base| rows.iter().zip(base..).all(|(row, number)| natural(row.cell(0)) == Some(number)))
}

/// Whether `first` is a header of an index, and then two or three columns with default names. The index of a table that
/// was filtered or sorted need not count the rows.
pub(in crate::input) fn is_indexed_header(first: Row) -> bool {
    let indices = first.cells().take_while(|cell| is_index_name(cell)).count();
    indices > 0 && has_default_names(first, indices) && first.len() <= indices + 3
}

/// Whether a column of this name holds an index.
pub(in crate::input) fn is_index_name(cell: &str) -> bool {
    cell.is_empty()
        || cell.starts_with("Unnamed: ")
        || ["index", "id", "level_0"].iter().any(|name| cell.eq_ignore_ascii_case(name))
}

/// Judges a first row by the `rest`; `None` if it is not pandas' default names.
pub(in crate::input) fn judge_numbers(first: Row, rest: Rows) -> Option<Numbers> {
    if !has_default_names(first, 0) || first.len() > 3 || rest.len() == 0 {
        return None;
    }
    // pandas writes every number of a column of floats with a point, and no label as a number if the others are words.
    let differs_in = |column: usize| {
        let is_other = |cell: &str| !is_number(cell) || cell.contains(['.', ',']);
        column < first.len() && rest.iter().all(|row| is_other(row.cell(column)))
    };
    let is_typed = rest.is_delimited() && rest.len() > 1 && (0..3).any(differs_in);
    let is_named =
        first.len() == 3 && !is_number(first.cell(2)) && rest.iter().all(|row| is_number(row.cell(2)));
    let ends = |row: Row| (parse(row.cell(0)), parse(row.cell(1)));
    let same_pair = |row: &Row| [(Some(0.0), Some(1.0)), (Some(1.0), Some(0.0))].contains(&ends(*row));
    Some(match rest.iter().find(same_pair) {
        _ if is_typed || is_named && rest.is_delimited() => Numbers::Header,
        // Lists that are separated by spaces come from elsewhere.
        _ if !rest.is_delimited() || !is_number(first.cell(first.len() - 1)) => Numbers::Edge,
        Some(again) if ends(again) == ends(first) || parse(again.cell(2)) != parse(first.cell(2)) => {
            Numbers::Header
        }
        Some(_) => Numbers::Edge,
        None if first.len() == 2
            || std::iter::once(first).chain(rest.iter()).is_sorted_by_key(|row| ends(row).0) =>
        {
            Numbers::LikelyEdge
        }
        None => Numbers::Unknown,
    })
}
