//! DIMACS graphs: `p edge n m`, then `e u v`, with the variants of later challenges.

use crate::input::context::Context;
use crate::input::entries::{Count, Entries, Entry, GraphRules};
use crate::input::error::Result;
use crate::input::number::is_number;
use crate::input::table::{Dialect, Table};
use crate::problem::Problem;

const HEADER: &str = "`p edge vertices edges`";

/// The second word of a graph's `p` line: that of cliques and colouring, of shortest paths, or of a PACE challenge.
pub(in crate::input) fn is_kind(word: &str) -> bool {
    ["edge", "edges", "col", "clq", "sp", "tw", "td", "ds", "cep"]
        .iter()
        .any(|kind| word.eq_ignore_ascii_case(kind))
}

pub(in crate::input) fn read(text: &str, context: &mut Context) -> Result<Problem> {
    let table = Table::parse(text, Dialect::Dimacs, context)?;
    let (header, body) = table.rows().split_problem_line(HEADER, context)?;
    let counts = header.skip(2).naturals().filter(|_| is_kind(header.cell(1)));
    let [vertices, promised] = counts.ok_or_else(|| header.expected(HEADER))?;
    let count = Count::new(vertices, header.line())?;

    let mut rules = GraphRules::default();
    let mut entries = Entries::default();
    let mut is_weighted = None;
    for row in body.iter() {
        if (row.has(0, "n") || row.has(0, "v")) && row.len() == 3 {
            entries.weigh_vertex(count.id(row, 1)?, Some(row.number(2)?), row.line());
            continue;
        }
        rules.directed |= row.has(0, "a");
        let edge = if row.has(0, "e") || row.has(0, "a") { row.skip(1) } else { row };
        let is_weighted = *is_weighted.get_or_insert(edge.len() == 3);
        if !is_number(edge.cell(0)) || edge.len() != 2 + usize::from(is_weighted) {
            return Err(row.expected(if is_weighted {
                "`e u v weight`, like the first edge"
            } else {
                "`e u v`"
            }));
        }
        entries.push_numbered(edge, if is_weighted { edge.number(2)? } else { 1.0 }, count)?;
    }
    let found = entries.len();
    if promised == 2 * found && text.ends_with('\n') && runs_to_the_end(entries.as_mut_slice(), vertices) {
        context.warn(format!(
            "the header promises {promised} edges but the file has {found}; the header was taken to count each twice"
        ));
    } else {
        context.check_count("edges", promised, found, header.line())?;
    }
    let labels = entries.number(count, context)?;
    entries.into_graph(labels, rules, context)
}

/// Whether the edges cannot be the first half of a longer list: they go through one triangle of the adjacency
/// matrix in order, and too few pairs are left after them. That tells a header which counts both directions,
/// as some colouring benchmarks' do, from a file that was cut in the middle.
fn runs_to_the_end(edges: &[Entry], vertices: usize) -> bool {
    let Some(last) = edges.last() else { return false };
    let is_upper = last.i < last.j;
    let is_ordered = edges.iter().all(|edge| (edge.i < edge.j) == is_upper)
        && edges.is_sorted_by_key(|edge| (edge.i, edge.j));
    let pairs = |among: u64| among * among.saturating_sub(1) / 2;
    let (n, i, j) = (vertices as u64, u64::from(last.i), u64::from(last.j));
    let left = if is_upper { n - j + pairs(n - i) } else { (i - j).saturating_sub(1) + pairs(n) - pairs(i) };
    is_ordered && left < edges.len() as u64
}
