//! An edge a row: the edge lists of networkx and SNAP, and CSV or TSV with or without a header.

use super::attributes::Attributes;
use crate::input::context::Context;
use crate::input::entries::{Entries, GraphRules};
use crate::input::error::{Fault, Result};
use crate::input::labels::Interner;
use crate::input::table::columns::{Columns, FirstRow};
use crate::input::table::{Row, Rows, Table};
use crate::input::{Format, number};
use crate::problem::Problem;

pub(in crate::input) fn read(rows: Rows, context: &mut Context) -> Result<Problem> {
    let first_row = match context.options.format {
        Some(Format::EdgeList) => FirstRow::Data,
        Some(Format::EdgeTable) => FirstRow::Header,
        _ => FirstRow::Unknown,
    };
    let columns = Columns::find(rows, first_row, context)?;
    // Uneven rows are the mark of another format or of damage, unless the user vouches for this one.
    let is_vouched = first_row != FirstRow::Unknown;
    let is_konect = rows
        .table()
        .comments()
        .first()
        .is_some_and(|line| line.starts_with("sym ") || line.starts_with("asym "));

    // A table of a dictionary's items has both ends in one cell, and its weights would pass for vertices.
    let is_item =
        |[key, value]: [&str; 2]| key.starts_with('(') && key.contains(',') && number::is_number(value);
    if !is_vouched
        && columns.weight.is_none()
        && columns.rows().all(|row| columns.labels(row).is_ok_and(is_item))
        && let Some(row) = columns.rows().next()
    {
        return Err(row.expected("a column for each end of an edge, not a pair in one cell"));
    }

    let (mut interner, mut entries) = (Interner::default(), Entries::default());
    let (mut unweighted, mut long_rows) = (0, 0);
    let mut attributes = None;
    for row in columns.rows() {
        if columns.header.is_none() && row.len() > columns.width() {
            if !is_vouched && !is_konect {
                return Err(row.expected("`u v` or `u v weight`; name further columns in a header row"));
            }
            long_rows += 1;
        }
        let [u, v] = columns.labels(row)?;
        let weight = match columns.weight.map(|column| (column, row.cell(column))) {
            None => Some(1.0),
            Some((_, cell)) if cell.starts_with('{') => {
                dictionary_weight(row, cell, entries.len(), &mut attributes)?
            }
            Some((_, "")) if is_vouched => None,
            Some((_, "")) => return Err(row.expected("a weight, as other rows have")),
            Some((column, _)) => Some(row.number(column)?),
        };
        unweighted += usize::from(weight.is_none());
        entries.push(interner.intern(u)?, interner.intern(v)?, weight.unwrap_or(1.0), row.line())?;
    }
    if unweighted < entries.len() {
        context.tally(unweighted, "edge", "without a weight given weight 1");
    }
    context.tally(long_rows, "row", "cut to three columns");
    match attributes {
        Some(attributes) if unweighted == entries.len() => attributes.weigh_edges(&mut entries, context)?,
        Some(_) => context.note("attributes other than `weight` ignored"),
        None => {}
    }

    let labels = entries.name(interner, context)?;
    let directed = read_snap_header(rows.table(), labels.len(), entries.len(), context)?;
    entries.into_graph(labels, GraphRules { directed, ..GraphRules::default() }, context)
}

/// Checks SNAP's `# Nodes: 4 Edges: 5` against the body, and says whether the comments call the graph directed.
fn read_snap_header(table: &Table, vertices: usize, edges: usize, context: &mut Context) -> Result<bool> {
    let promise = |key: &str| table.directive(key).and_then(number::natural);
    if table.comments().iter().any(|comment| comment.starts_with("nodes:") || comment.starts_with("edges:")) {
        if let Some(promised) = promise("edges") {
            context.check_count("edges", promised, edges, 0)?;
        }
        if let Some(promised) = promise("nodes").filter(|&promised| promised != vertices) {
            context.warn(format!("the header promises {promised} vertices but the edges name {vertices}"));
        }
    }
    Ok(table
        .comments()
        .iter()
        .any(|comment| comment.starts_with("directed graph") || comment.starts_with("asym ")))
}

/// The weight in a Python dictionary such as `{'colour': 'red', 'weight': 2}`, if it has one. Its other
/// numbers are noted for the edge.
fn dictionary_weight(
    row: Row,
    dictionary: &str,
    edge: usize,
    others: &mut Option<Attributes>,
) -> Result<Option<f64>> {
    let items = dictionary.strip_prefix('{').and_then(|rest| rest.strip_suffix('}'));
    let mut items = items.ok_or_else(|| Fault::expected("a closing `}`", dictionary).at(row.line()))?;
    let mut weight = None;
    while !items.trim().is_empty() {
        let (item, rest) = split_item(items);
        match item.split_once(':') {
            Some((key, value)) if unquoted(key).eq_ignore_ascii_case("weight") => {
                let value = unquoted(number::without_numpy_call(value.trim(), "np."));
                weight = Some(number::finite(value).map_err(|fault| fault.at(row.line()))?);
            }
            Some((key, value)) => {
                let others = others.get_or_insert_default();
                if let Some(value) = number::parse(number::without_numpy_call(value.trim(), "np.")) {
                    others.note(unquoted(key), edge, value);
                }
            }
            None => return Err(Fault::expected("`key: value`", item).at(row.line())),
        }
        items = rest;
    }
    Ok(weight)
}

/// Splits at the first comma outside quotes and brackets.
fn split_item(items: &str) -> (&str, &str) {
    let (mut quote, mut depth, mut escaped) = (None, 0, false);
    for (position, byte) in items.bytes().enumerate() {
        match (quote, byte) {
            _ if escaped => escaped = false,
            (Some(_), b'\\') => escaped = true,
            (Some(open), _) if byte == open => quote = None,
            (None, b'\'' | b'"') => quote = Some(byte),
            (None, b'(' | b'[' | b'{') => depth += 1,
            (None, b')' | b']' | b'}') => depth -= 1,
            (None, b',') if depth == 0 => return (&items[..position], &items[position + 1..]),
            _ => {}
        }
    }
    (items, "")
}

fn unquoted(text: &str) -> &str {
    text.trim().trim_matches(['\'', '"'])
}
