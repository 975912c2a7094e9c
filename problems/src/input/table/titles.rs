//! Tells the titles that people put above a table from its header and its data.

use super::{Row, Rows, columns};
use crate::input::context::Context;
use crate::input::error::Result;
use crate::input::number::is_number;

const MAX_TITLES: usize = 20;

impl<'a> Rows<'a> {
    /// The rows from the header or the first data on. A row that could be data is never dropped.
    pub(crate) fn without_titles(self, context: &mut Context) -> Self {
        let named_header =
            self.iter().take(MAX_TITLES).position(columns::names_both_ends).filter(|&position| {
                let (above, rest) = self.split_at(position);
                position > 0
                    && !above.iter().any(|row| {
                        is_number(row.cell(0)) && is_number(row.cell(1)) || rest.repeats_label_of(row)
                    })
                    && rest.first().is_some_and(|header| !rest.skip(1).repeats_label_of(header))
            });
        let count = named_header.unwrap_or_else(|| {
            (0..MAX_TITLES).take_while(|&count| self.skip(count).starts_with_title()).count()
        });
        self.skip_titles(count, context)
    }

    /// The `p` line of a DIMACS-like file, as `form` describes it, and the rows after it.
    pub(crate) fn split_problem_line(self, form: &str, context: &mut Context) -> Result<(Row<'a>, Self)> {
        let (row, body) = self.without_prose(&["p", "e", "a"], context).split_first()?;
        if row.has(0, "p") { Ok((row, body)) } else { Err(row.expected(form)) }
    }

    /// The rows from the first on that begins with a number or one of `keys`.
    pub(crate) fn without_prose(self, keys: &[&str], context: &mut Context) -> Self {
        let is_title = |row: &Row| !is_number(row.cell(0)) && !keys.iter().any(|key| row.has(0, key));
        let titles = self.iter().take(MAX_TITLES).take_while(is_title).count();
        self.skip_titles(titles.min(self.len().saturating_sub(1)), context)
    }

    /// Whether a word in the first two cells of `row` is found in these rows, as an edge's ends mostly are.
    pub(super) fn repeats_label_of(self, row: Row) -> bool {
        let words: Vec<_> = row.cells().take(2).filter(|cell| !cell.is_empty() && !is_number(cell)).collect();
        let is_header = columns::names_both_ends(row);
        self.iter().any(|other| {
            other.cells().take(3).any(|cell| words.contains(&cell))
                && !(is_header && other.cells().eq(row.cells()))
        })
    }

    fn skip_titles(self, count: usize, context: &mut Context) -> Self {
        match self.first() {
            Some(title) if count == 1 => context.note(format!("title {} skipped", title.excerpt())),
            Some(title) if count > 1 => {
                context.note(format!("{count} title rows skipped, from {}", title.excerpt()))
            }
            _ => {}
        }
        self.skip(count)
    }

    fn starts_with_title(self) -> bool {
        let rest = self.skip(1);
        let (Some(row), Some(next), Some(last)) = (self.first(), rest.first(), rest.last()) else {
            return false;
        };
        let is_alone = row.cells().filter(|cell| !cell.is_empty()).count() == 1;
        let is_prose = if is_number(row.cell(0)) {
            false
        } else if is_alone {
            is_words(row)
        } else if self.is_delimited() || columns::is_known_header(row) {
            false
        } else if row.len() == 2 {
            // Two words can only be told from an edge above rows of another kind.
            is_words(row)
                && (next.len() > 2 && last.len() > 2 || starts_with_numbers(last) && !is_mixed(next))
        } else {
            let could_be_data = row.cell(2).starts_with('{') || row.cells().skip(2).all(is_number);
            let could_be_header = row.len() == next.len() && row.len() == last.len();
            !could_be_header && (!could_be_data || starts_with_numbers(last) && !is_number(row.cell(1)))
        };
        is_prose && !rest.repeats_label_of(row)
    }
}

fn starts_with_numbers(row: Row) -> bool {
    row.cells().take(2).all(is_number)
}

fn is_words(row: Row) -> bool {
    !row.cells().any(is_number)
}

/// Whether a row could be an edge between a name and a number.
fn is_mixed(row: Row) -> bool {
    row.len() == 2 && is_number(row.cell(0)) != is_number(row.cell(1))
}
