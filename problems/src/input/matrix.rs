//! Dense matrices: the adjacency matrix of a graph, or the `Q` of `x'Qx`.

use rustc_hash::{FxHashMap, FxHashSet};

use super::context::Context;
use super::entries::{Count, Entries, GraphRules, QuboRules};
use super::error::{Fault, Result};
use super::labels::{Labels, canonical};
use super::number;
use super::table::{Row, Rows};
use crate::problem::{Problem, ProblemKind};

/// Where the numbers of a square matrix are, among its labels.
#[derive(Clone, Copy)]
pub(super) struct Layout<'a> {
    /// The labels of the columns, without the corner cell.
    header: Option<Row<'a>>,
    has_row_labels: bool,
    body: Rows<'a>,
}

impl<'a> Layout<'a> {
    /// Finds the labels, and checks that what remains is square.
    pub(crate) fn find(rows: Rows<'a>) -> Result<Self> {
        let (first, rest) = rows.split_first()?;
        let columns = rows.iter().map(Row::len).max().unwrap_or(0);
        let labels_match = |header: Row| {
            header.cells().zip(rest.iter()).all(|(cell, row)| canonical(cell) == canonical(row.cell(0)))
        };
        let has_corner = first.len() == columns && columns > 1 && !number::is_number(first.cell(0));
        let after_corner = first.skip(1);

        let (header, has_row_labels, body) = if first.naturals() == Some([rest.len()]) && rest.len() > 0 {
            (None, false, rest)
        } else if has_corner
            && has_blank_diagonal(rows)
            && !counts_up(after_corner)
            && !after_corner.cells().any(is_word)
        {
            // A symmetric matrix's first row and column match just as labels do.
            let mut seen = FxHashSet::default();
            if labels_match(after_corner)
                && after_corner.cells().all(|cell| number::natural(cell).is_some_and(|id| seen.insert(id)))
            {
                return Err(
                    first.expected("0 in the first cell if these are weights, or a word if they are labels")
                );
            }
            (None, false, rows)
        } else if has_corner
            && (labels_match(after_corner) || after_corner.cells().all(is_word) && words_down(rest))
        {
            (Some(after_corner), true, rest)
        } else if first.len() + 1 == columns && labels_match(first) && first.naturals::<2>().is_none() {
            // R leaves out the corner. Two numbers above rows of three are rather a list's counts.
            (Some(first), true, rest)
        } else if first.cells().all(is_word)
            || rest.len() == columns
                && (columns > 2 && counts_up(first) || columns > 3 && labels_vertices(first, rest))
        {
            (Some(first), false, rest)
        } else {
            (None, words_down(rows), rows)
        };

        let layout = Self { header, has_row_labels, body };
        let size = header.map_or(columns - usize::from(has_row_labels), Row::len);
        let cells = size + usize::from(has_row_labels);
        if let Some(row) = body.iter().find(|row| row.len() > cells || row.width() < cells) {
            return Err(row.expected(format!("{cells} cells, as in the matrix's other rows")));
        }
        if body.len() != size {
            let found = format!("{} rows of {size} columns", body.len());
            return Err(Fault::expected("a square matrix (is the file truncated?)", &found).into());
        }
        Ok(layout)
    }

    pub(crate) fn size(self) -> usize {
        self.body.len()
    }

    /// Whether rows and columns carry the same labels around nothing but numbers, as no list of edges or terms does.
    pub(crate) fn is_fully_labelled(self) -> bool {
        let Some(header) = self.header.filter(|_| self.has_row_labels) else { return false };
        let labels: FxHashSet<_> = header.cells().map(canonical).collect();
        self.body.iter().all(|row| {
            labels.contains(&canonical(row.cell(0)))
                && row.cells().skip(1).all(|cell| cell.is_empty() || number::is_number(cell))
        })
    }

    /// Whether it is numbers, but for a slip or two. A table with names in it is square only by chance.
    pub(crate) fn is_numeric(self) -> bool {
        let cells = self.body.iter().flat_map(|row| row.cells().skip(usize::from(self.has_row_labels)));
        cells.filter(|cell| is_word(cell)).count() < self.size().max(3) - 1
    }

    /// Whether each entry off the diagonal equals its mirror image, or all of one triangle is 0.
    pub(crate) fn is_symmetric_or_triangular(self) -> bool {
        let skipped = usize::from(self.has_row_labels);
        let entries = |row: Row| {
            (0..self.size()).map(|j| number::parse(row.cell(skipped + j)).unwrap_or(0.0)).collect()
        };
        let matrix: Vec<Vec<_>> = self.body.iter().map(entries).collect();
        let all = |test: fn(f64, f64) -> bool| {
            (0..self.size()).all(|i| (0..i).all(|j| test(matrix[i][j], matrix[j][i])))
        };
        all(|below, above| below == above) || all(|below, _| below == 0.0) || all(|_, above| above == 0.0)
    }

    /// Whether the diagonal is zero or all entries are 0 and 1, as is usual for a graph.
    pub(crate) fn looks_like_adjacency(self) -> bool {
        let is = |cell: &str, number: f64| cell.is_empty() || number::parse(cell) == Some(number);
        let skipped = usize::from(self.has_row_labels);
        self.body.iter().enumerate().all(|(i, row)| is(row.cell(skipped + i), 0.0))
            || self
                .body
                .iter()
                .flat_map(|row| row.cells().skip(skipped))
                .all(|cell| is(cell, 0.0) || is(cell, 1.0))
    }
}

fn is_word(cell: &str) -> bool {
    !cell.is_empty() && !number::is_number(cell) && !number::is_placeholder(cell)
}

fn words_down(rows: Rows) -> bool {
    rows.iter().all(|row| is_word(row.cell(0)))
}

/// Whether the cells are 0, 1, 2... or 1, 2, 3...
fn counts_up(row: Row) -> bool {
    (0..2).any(|base| row.cells().zip(base..).all(|(cell, number)| number::natural(cell) == Some(number)))
}

/// Whether `first` is distinct whole numbers, in any order, above rows with 0 on their diagonal.
fn labels_vertices(first: Row, rest: Rows) -> bool {
    let mut seen = FxHashSet::default();
    first.cells().all(|cell| number::natural(cell).is_some_and(|id| seen.insert(id)))
        && rest.iter().enumerate().all(|(i, row)| number::parse(row.cell(i)) == Some(0.0))
}

fn has_blank_diagonal(rows: Rows) -> bool {
    rows.iter().enumerate().all(|(i, row)| row.cell(i).is_empty())
}

pub(super) fn read(rows: Rows, context: &mut Context) -> Result<Problem> {
    let Layout { header, has_row_labels, body } = Layout::find(rows)?;
    let size = Count::new(body.len(), 0)?.get();
    let labels = match header {
        Some(header) => Labels::declared(header.cells(), context)?,
        None if has_row_labels => Labels::declared(body.iter().map(|row| row.cell(0)), context)?,
        None => Labels::Numbered { first: 0, count: size },
    };
    // Labelled rows may come in another order than the columns.
    let mut unclaimed: Option<FxHashMap<_, usize>> =
        header.filter(|_| has_row_labels).map(|header| header.cells().map(canonical).zip(0..).collect());

    let mut entries = Entries::default();
    let (mut empty_cells, mut first_gap, mut has_zeros) = (0, None, false);
    for (position, row) in body.iter().enumerate() {
        let i = match &mut unclaimed {
            Some(columns) => columns.remove(&canonical(row.cell(0))).ok_or_else(|| {
                Fault::expected("the label of a column that has no row yet", row.cell(0)).at(row.line())
            })?,
            None => position,
        };
        for j in 0..size {
            let column = j + usize::from(has_row_labels);
            if row.cell(column).is_empty() {
                empty_cells += 1;
                first_gap.get_or_insert(row);
                continue;
            }
            match row.number(column)? {
                0.0 => has_zeros |= i != j,
                value => entries.push(i as u32, j as u32, value, row.line())?,
            }
        }
    }
    // People leave the zeros, the diagonal or a triangle blank. A few gaps among written zeros are lost values.
    if let Some(row) = first_gap.filter(|_| has_zeros && empty_cells < size) {
        return Err(row.expected("a number in every cell"));
    }
    context.tally(empty_cells, "empty cell", "read as 0");
    into_problem(entries, labels, false, context)
}

/// The graph or QUBO of a matrix, of which `entries` are the non-zeros, or those in one triangle if it is `symmetric`.
pub(super) fn into_problem(
    mut entries: Entries,
    labels: Labels,
    symmetric: bool,
    context: &mut Context,
) -> Result<Problem> {
    if context.kind == ProblemKind::Qubo {
        return entries.into_qubo(
            labels,
            QuboRules { half_of_symmetric: symmetric, ..QuboRules::PLAIN },
            context,
        );
    }
    let off_diagonal = entries.as_mut_slice().iter().filter(|entry| entry.i != entry.j).count();
    let problem =
        entries.into_graph(labels, GraphRules { mirrored: true, ..GraphRules::default() }, context)?;
    if !symmetric && problem.graph().is_some_and(|graph| 2 * graph.num_edges() > off_diagonal) {
        context.note("not symmetric, so an entry in either triangle is an edge");
    }
    Ok(problem)
}
