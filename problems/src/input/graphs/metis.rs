//! METIS graphs: `n m [fmt [ncon]]`, then a line of neighbours for each vertex.

use crate::input::context::Context;
use crate::input::entries::{Count, Entries, GraphRules};
use crate::input::error::{Fault, Result};
use crate::input::labels::Labels;
use crate::input::table::{Row, Rows};
use crate::problem::{Problem, ProblemKind};

const HEADER: &str =
    "`vertices edges [format [weights per vertex]]`, with a format of up to three digits 0 or 1";

pub(in crate::input) fn read(rows: Rows, context: &mut Context) -> Result<Problem> {
    let (header, body) = rows.split_first()?;
    let optional = |column, default| if header.len() > column { header.natural(column) } else { Ok(default) };
    let (count, promised) = (Count::new(header.natural(0)?, header.line())?, header.natural(1)?);
    let format = optional(2, 0)?;
    if header.len() > 4 || ![0, 1, 10, 11, 100, 101, 110, 111].contains(&format) {
        return Err(header.expected(HEADER));
    }
    // The format's digits say whether there are vertex sizes, vertex weights and edge weights.
    let vertex_weights = if format / 10 % 10 == 1 { optional(3, 1)? } else { 0 };
    let (leading, stride) = (format / 100 + vertex_weights, 1 + format % 10);

    let mut entries = Entries::default();
    for (vertex, row) in vertex_rows(header, body, count.get()) {
        if vertex >= count.get() {
            return Err(
                row.expected(format!("the end of the file, after the header's {} vertices", count.get()))
            );
        }
        if row.len() < leading || (row.len() - leading) % stride != 0 {
            return Err(row.expected("the weights that the header's format announces"));
        }
        (0..leading).try_for_each(|column| row.number(column).map(drop))?;
        if vertex_weights > 0 {
            entries.weigh_vertex(vertex as u32, Some(row.number(format / 100)?), row.line());
        }
        for column in (leading..row.len()).step_by(stride) {
            let neighbour =
                count.id(row, column)?.checked_sub(1).filter(|&neighbour| neighbour as usize != vertex);
            let neighbour = neighbour.ok_or_else(|| row.expected("other vertices, numbered from 1"))?;
            let weight = if stride == 2 { row.number(column + 1)? } else { 1.0 };
            entries.push(vertex as u32, neighbour, weight, row.line())?;
        }
    }
    context.check_count("edge ends, two an edge,", 2 * promised, entries.len(), header.line())?;
    check_mirrored(&mut entries)?;
    if vertex_weights > 1 && context.kind == ProblemKind::Mwis {
        context.note(format!("the first of each vertex's {vertex_weights} weights"));
    }
    let rules = GraphRules { mirrored: true, ..GraphRules::default() };
    entries.into_graph(Labels::Numbered { first: 1, count: count.get() }, rules, context)
}

/// Each row with its vertex. A blank line is a vertex without neighbours, unless every vertex has a row already.
fn vertex_rows<'a>(
    header: Row<'a>,
    body: Rows<'a>,
    vertices: usize,
) -> impl Iterator<Item = (usize, Row<'a>)> {
    let counts = move |&line: &usize| line > header.line() && body.len() < vertices;
    let mut blanks = body.table().blank_lines().filter(counts).peekable();
    let mut isolated = 0;
    body.iter().enumerate().map(move |(position, row)| {
        while blanks.next_if(|&line| line < row.line()).is_some() {
            isolated += 1;
        }
        (position + isolated, row)
    })
}

/// Every edge must be listed from both ends. This is what tells METIS from other tables, and finds a lost line.
fn check_mirrored(entries: &mut Entries) -> Result<()> {
    let entries = entries.as_mut_slice();
    entries.sort_unstable_by_key(|entry| (entry.i.min(entry.j), entry.i.max(entry.j)));
    for group in entries.chunk_by(|a, b| (a.i, a.j) == (b.i, b.j) || (a.i, a.j) == (b.j, b.i)) {
        if group.iter().all(|entry| entry.i == group[0].i) {
            let (u, v) = (group[0].i + 1, group[0].j + 1);
            let message = format!("vertex {u} lists {v}, but {v} does not list {u}");
            return Err(Fault::Syntax { language: "METIS", message }.at(group[0].line as usize));
        }
    }
    Ok(())
}
