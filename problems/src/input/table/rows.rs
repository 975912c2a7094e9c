//! Views of a table's rows.

use super::{Separator, Span, Table};
use crate::input::error::{Excerpt, Fault, Refusal, Result};
use crate::input::number;

/// Consecutive rows of a table.
#[derive(Clone, Copy)]
pub(in crate::input) struct Rows<'a> {
    pub(super) table: &'a Table,
    pub(super) spans: &'a [Span],
}

impl<'a> Rows<'a> {
    pub(crate) fn table(self) -> &'a Table {
        self.table
    }

    pub(crate) fn len(self) -> usize {
        self.spans.len()
    }

    /// Whether commas, semicolons or tabs separate the cells, so that a cell may be empty or hold spaces.
    pub(crate) fn is_delimited(self) -> bool {
        self.table.separator != Separator::Space
    }

    pub(crate) fn iter(self) -> impl DoubleEndedIterator<Item = Row<'a>> + ExactSizeIterator + Clone {
        self.spans.iter().map(move |&span| Row { table: self.table, span })
    }

    pub(crate) fn first(self) -> Option<Row<'a>> {
        self.iter().next()
    }

    pub(crate) fn last(self) -> Option<Row<'a>> {
        self.iter().next_back()
    }

    pub(crate) fn split_at(self, count: usize) -> (Self, Self) {
        let (head, tail) = self.spans.split_at(count.min(self.len()));
        (Self { spans: head, ..self }, Self { spans: tail, ..self })
    }

    pub(crate) fn skip(self, count: usize) -> Self {
        self.split_at(count).1
    }

    /// The first row and the others. A table without rows holds no problem.
    pub(crate) fn split_first(self) -> Result<(Row<'a>, Self)> {
        Ok((self.first().ok_or(Fault::Empty)?, self.skip(1)))
    }
}

/// A row with at least one cell that is not empty.
#[derive(Clone, Copy)]
pub(in crate::input) struct Row<'a> {
    table: &'a Table,
    span: Span,
}

impl<'a> Row<'a> {
    pub(crate) fn line(self) -> usize {
        self.span.line as usize
    }

    /// The number of cells, up to the last that is not empty.
    pub(crate) fn len(self) -> usize {
        self.span.len as usize
    }

    /// The number of cells, empty ones at the end included.
    pub(crate) fn width(self) -> usize {
        self.span.width as usize
    }

    /// The cell in `column`, which is empty past the end of the row.
    pub(crate) fn cell(self, column: usize) -> &'a str {
        if column >= self.len() {
            return "";
        }
        let cell = self.span.first as usize + column;
        &self.table.text[self.table.bounds[cell] as usize..self.table.bounds[cell + 1] as usize]
    }

    pub(crate) fn cells(self) -> impl Iterator<Item = &'a str> + Clone {
        (0..self.len()).map(move |column| self.cell(column))
    }

    /// Whether the cell in `column` is `keyword`, in any letter case.
    pub(crate) fn has(self, column: usize, keyword: &str) -> bool {
        self.cell(column).eq_ignore_ascii_case(keyword)
    }

    /// The row without its first `count` cells, of which it must have more.
    pub(crate) fn skip(self, count: usize) -> Self {
        let (span, count) = (self.span, count.min(self.len() - 1) as u32);
        Self {
            span: Span {
                first: span.first + count,
                len: span.len - count,
                width: span.width - count,
                ..span
            },
            ..self
        }
    }

    pub(crate) fn number(self, column: usize) -> Result<f64> {
        number::finite(self.cell(column)).map_err(|fault| fault.at(self.line()))
    }

    pub(crate) fn natural(self, column: usize) -> Result<usize> {
        let cell = self.cell(column);
        number::natural(cell).ok_or_else(|| Fault::expected("a whole number from 0 up", cell).at(self.line()))
    }

    /// The row as exactly `N` counts or indices.
    pub(crate) fn naturals<const N: usize>(self) -> Option<[usize; N]> {
        let mut numbers = [0; N];
        for (column, number) in numbers.iter_mut().enumerate() {
            *number = number::natural(self.cell(column))?;
        }
        (self.len() == N).then_some(numbers)
    }

    pub(crate) fn excerpt(self) -> Excerpt {
        let separator = if let Separator::Byte(b',') = self.table.separator { "," } else { " " };
        Excerpt::of(&self.cells().take(40).collect::<Vec<_>>().join(separator))
    }

    /// The refusal of a row that should have been `what`.
    pub(crate) fn expected(self, what: impl Into<String>) -> Refusal {
        Fault::Expected { expected: what.into(), found: self.excerpt() }.at(self.line())
    }
}
