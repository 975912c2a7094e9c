//! Which formats a bare table may be in, judged by its shape.

use crate::input::context::Context;
use crate::input::error::{Fault, Result};
use crate::input::number::{is_number, natural};
use crate::input::table::{Row, Rows, columns, pandas};
use crate::input::{Format, matrix};
use crate::problem::ProblemKind;

/// The formats to try, the likeliest first. If all fail, it is that one's fault which is reported.
pub(super) fn candidates(
    rows: Rows,
    extension: Option<Format>,
    context: &mut Context,
) -> Result<Vec<Format>> {
    let ((first, rest), kind) = (rows.split_first()?, context.kind);
    let vartype = rows.table().directive("vartype");
    let square = matrix::Layout::find(rows)
        .ok()
        .filter(|square| square.is_numeric() && !columns::is_known_header(first));
    if let Some(format) =
        vartype.is_none().then(|| indexed_table(first, rest, square, context)).transpose()?.flatten()
    {
        return Ok(vec![format]);
    }
    let shape = Shape { first, rest, square, extension };
    let mut formats = match (kind, vartype) {
        (ProblemKind::Qubo, Some(_)) => return Ok(vec![Format::Coo]),
        (_, Some("binary" | "spin")) => return Err(Fault::WrongKind { format: Format::Coo, kind }.into()),
        _ if square.is_some_and(|square| square.size() > 3 || square.is_fully_labelled()) => {
            vec![Format::Matrix]
        }
        (ProblemKind::Qubo, _) => shape.qubo_formats(),
        _ if is_headless_dimacs(rows) => {
            return Err(first.expected("`p edge vertices edges` before DIMACS edges"));
        }
        _ => shape.graph_formats(),
    };
    // Matrix Market without its banner begins `n n entries`.
    if let Some([_, _, entries]) = first.naturals().filter(|[rows, columns, _]| rows == columns && *rows > 1)
    {
        if extension == Some(Format::MatrixMarket) {
            formats = vec![Format::MatrixMarket];
        } else if entries == rest.len() {
            formats.push(Format::MatrixMarket);
        }
    }
    formats.sort_by_key(|&format| Some(format) != extension);
    Ok(formats)
}

/// The format of a list under a header whose first column is an index, unless it is a matrix with labels.
fn indexed_table(
    first: Row,
    rest: Rows,
    square: Option<matrix::Layout>,
    context: &mut Context,
) -> Result<Option<Format>> {
    let is_qubo = context.kind == ProblemKind::Qubo;
    let list = if is_qubo { Format::Coo } else { Format::EdgeList };
    if !pandas::is_indexed_header(first) {
        let has_names = (3..=4).contains(&first.len()) && !first.cells().any(is_number);
        let is_numbered = pandas::is_index_name(first.cell(0)) && rest.len() > 0 && pandas::counts_rows(rest);
        return Ok(
            (has_names && is_numbered && !square.is_some_and(|it| it.looks_like_adjacency())).then_some(list)
        );
    }
    let is_label = |cell| natural(cell).is_some() || !is_number(cell) && !cell.is_empty();
    let could_be_list =
        rest.iter().all(|row| row.cells().skip(1).take(2).all(is_label)) && (!is_qubo || first.len() > 3);
    let has_words = rest.iter().any(|row| !is_number(row.cell(1)));
    match square.filter(|square| square.is_fully_labelled()) {
        _ if !could_be_list => Ok(None),
        Some(square) if square.is_symmetric_or_triangular() && (is_qubo || square.looks_like_adjacency()) => {
            Ok(None)
        }
        Some(_) if is_qubo => {
            context.warn(
                "the three rows were read as a matrix; pass --input-format coo if they are terms `i j q`",
            );
            Ok(None)
        }
        Some(_) => Err(Fault::Ambiguous { first: Format::Matrix, second: Format::EdgeTable }.into()),
        // It may be a matrix that has lost rows.
        None if rest.len() + 1 < first.len() && !has_words => {
            Err(Fault::ShortMatrixOrList(if is_qubo { list } else { Format::EdgeTable }).into())
        }
        None => Ok(Some(list)),
    }
}

struct Shape<'a> {
    first: Row<'a>,
    rest: Rows<'a>,
    /// Set if the table is a square matrix, by now of at most three rows.
    square: Option<matrix::Layout<'a>>,
    extension: Option<Format>,
}

impl Shape<'_> {
    fn graph_formats(&self) -> Vec<Format> {
        let mut formats = match (natural(self.first.cell(0)), natural(self.first.cell(1))) {
            (Some(vertices), Some(edges)) if self.first.len() <= 4 => self.under_counts(vertices, edges),
            _ => vec![Format::EdgeList],
        };
        if self.square.is_some_and(|square| square.size() > 1 && square.looks_like_adjacency()) {
            if !is_number(self.first.cell(1)) {
                return vec![Format::Matrix];
            }
            formats.insert(0, Format::Matrix);
        } else if self.square.is_none() && self.is_wide() && !formats.contains(&Format::Metis) {
            // A labelled matrix that has lost rows must not pass for a table of edges.
            if self.rest.first().is_some_and(|row| row.cell(0) == self.first.cell(1)) {
                formats.clear();
            }
            formats.insert(0, Format::Matrix);
        }
        formats
    }

    /// The formats of a graph whose first row may be its counts.
    ///
    /// Nearly any table can be read as an edge list, so that reading is withheld when the first row looks like counts
    /// that the body falls short of. Otherwise a truncated file would pass for a different graph.
    fn under_counts(&self, vertices: usize, edges: usize) -> Vec<Format> {
        let (rest, extension) = (self.rest, self.extension);
        // The last row says little about the shape, as truncation may have cut it short.
        let whole_rows = || rest.iter().take(rest.len().saturating_sub(1).max(1));
        let is_id = |cell| natural(cell).is_some_and(|id| id <= vertices);
        let ids_fit = rest.iter().all(|row| row.cells().take(2).all(is_id));
        let is_named_list = matches!(extension, Some(Format::EdgeList | Format::Csv)) && edges <= vertices;

        let has_wider_rows = rest.len() > 0 && whole_rows().all(|row| row.len() > 2);
        let count_matches = rest.len() == edges && !is_named_list;
        let count_is_no_id = edges > vertices + 1 && edges <= vertices.saturating_mul(vertices) / 2;
        let is_named_counted = matches!(extension, Some(Format::Rudy | Format::Metis));
        let has_counts = ids_fit && (count_matches || count_is_no_id || is_named_counted);
        let is_rudy = self.first.len() == 2 && (has_wider_rows || has_counts);

        let mut formats = Vec::from_iter(is_rudy.then_some(Format::Rudy));
        let is_short_metis = extension == Some(Format::Metis) && ids_fit && rest.len() < vertices;
        if !is_short_metis && (!is_rudy || !has_wider_rows && rest.len() >= edges) {
            formats.push(Format::EdgeList);
        }
        // METIS proves itself by listing every edge twice, so it is safe to try on anything short enough.
        if rest.len() <= vertices && !is_named_list || extension == Some(Format::Metis) {
            let lists_neighbours = whole_rows().any(|row| !(2..=3).contains(&row.len()));
            formats.insert(if lists_neighbours { 0 } else { formats.len() }, Format::Metis);
        }
        formats
    }

    fn qubo_formats(&self) -> Vec<Format> {
        let (first, next) = (self.first, self.rest.first());
        let is_counts = |row: Row| row.naturals::<2>().is_some();
        let listed = if first.naturals::<1>().is_some() && next.is_some_and(is_counts) {
            Some(Format::OrLibrary)
        } else if is_counts(first) && self.square.is_none() {
            Some(Format::BiqMac)
        } else {
            (first.len() == 3
                || columns::is_known_header(first)
                || self.square.is_none()
                    && first.len() == 4
                    && self.rest.len() > 3
                    && natural(first.cell(0)) == Some(0)
                    && pandas::counts_rows(self.rest))
            .then_some(Format::Coo)
        };
        let dense = (self.square.is_some() || listed.is_none()).then_some(Format::Matrix);
        dense.into_iter().chain(listed).collect()
    }

    /// Whether the table has too many numbers a row for a list, so that its faults are best explained as a matrix's.
    fn is_wide(&self) -> bool {
        let row = self.rest.first().unwrap_or(self.first);
        self.first.len() > 3
            && !columns::is_known_header(self.first)
            && row.cells().skip(1).all(|cell| cell.is_empty() || is_number(cell))
    }
}

/// Without this check, `e 1 2` would be an edge of weight 2 from `e` to 1.
fn is_headless_dimacs(rows: Rows) -> bool {
    let is_edge = |row: Row| row.has(0, "e") && row.len() > 2 && row.cells().skip(1).all(is_number);
    rows.iter().all(|row| row.has(0, "c") || is_edge(row)) && rows.last().is_some_and(is_edge)
}
