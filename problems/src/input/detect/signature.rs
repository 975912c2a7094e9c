//! The marks by which formats announce themselves.

use crate::input::error::{Fault, Result};
use crate::input::graphs::{dimacs, graph6};
use crate::input::number::is_number;
use crate::input::program::{lp, mps, opb};
use crate::input::table::Dialect;
use crate::input::{Format, json, polynomial};
use crate::problem::ProblemKind;

/// How many lines, comments aside, may stand before a signature.
const MAX_LINES: usize = 24;

/// The format that the text announces, if any. Formats that are recognized but not read are refused by name.
pub(super) fn find(text: &str, kind: ProblemKind) -> Result<Option<Format>> {
    const EXPORT: &str = "export it as GraphML, GML or an edge list";
    let unsupported = |what, advice| Err(Fault::Unsupported { what, advice }.into());

    if ["<?", "<!", "<graphml", "<gexf", "<html"].iter().any(|tag| starts_with(text.trim_start(), tag)) {
        return Ok(Some(Format::GraphMl));
    }
    if let Some(json) = json::document(text).filter(|json| json.starts_with('{') || json.ends_with(']')) {
        if json.starts_with('[') {
            let advice = "save a matrix as CSV, or wrap a list of edges in `{\"edges\": ...}`";
            return unsupported("a bare JSON array", advice);
        }
        let is_other = json.contains("\"linear_biases\"") || json.contains("\"nodes\"");
        if !is_other && json.contains("\"terms\"") && json.contains("\"weights\"") {
            return Ok(Some(Format::OpenQaoa));
        }
        if polynomial::begins_with_term(json) || kind == ProblemKind::Hubo && !is_other {
            return Ok(Some(Format::PolynomialJson));
        }
        let is_model = match kind {
            ProblemKind::Qubo => json.contains("\"linear_biases\"") || !json.contains("\"nodes\""),
            _ => json.contains("\"linear_biases\""),
        };
        return Ok(Some(if is_model { Format::DimodJson } else { Format::NodeLink }));
    }

    let mut lines = text.lines().map(str::trim).filter(|line| !line.is_empty());
    let mut passed = 0;
    while let Some(line) = lines.next().filter(|_| passed < MAX_LINES) {
        if starts_with(line.trim_start_matches(['"', '%']), "matrixmarket") {
            return Ok(Some(Format::MatrixMarket));
        }
        if opb::begins_model(line) {
            return Ok(Some(Format::Opb));
        }
        if Dialect::Plain.is_comment(line)
            || line.starts_with('\\')
            || line.starts_with('*') && kind == ProblemKind::Lp
        {
            continue;
        }
        // `max` or `rows` could be a label or a title in a table, so another kind needs the closing word too.
        let closes_with = |word: &str| {
            text.split_whitespace().next_back().is_some_and(|last| last.eq_ignore_ascii_case(word))
        };
        if mps::begins_model(line) && (kind == ProblemKind::Lp || closes_with("endata")) {
            return Ok(Some(Format::Mps));
        }
        if lp::begins_model(line)
            && (kind == ProblemKind::Lp || closes_with("end") && text.contains(['+', '=', ':']))
        {
            return Ok(Some(Format::Lp));
        }
        let lowered: String = line.chars().take(200).flat_map(char::to_lowercase).collect();
        let is_separator = |c: char| c.is_whitespace() || matches!(c, ',' | ';' | '"');
        let words: Vec<_> = lowered.split(is_separator).filter(|word| !word.is_empty()).collect();
        return Ok(Some(match words[..] {
            // A DIMACS comment, of which there may be many.
            ["c", ..] => continue,
            ["p", "cnf", ..] => Format::Cnf,
            ["p", "qubo", ..] => Format::Qbsolv,
            ["p", "wcnf", ..] => Format::Wcnf,
            ["p", "edge", ..] => Format::Dimacs,
            ["p", word, _, edges] if dimacs::is_kind(word) && is_number(edges) => Format::Dimacs,
            ["graph"] if lines.clone().next().is_some_and(|next| next.starts_with('[')) => Format::Gml,
            ["graph", next, ..] if next.starts_with('[') => Format::Gml,
            [word, ..] if word.starts_with("graph[") => Format::Gml,
            [word, ..] if word.starts_with(">>graph6<<") => Format::Graph6,
            [_] if passed == 0 && graph6::fits(line) && lines.clone().all(graph6::fits) => Format::Graph6,
            ["openqasm", ..] => return Err(Fault::Circuit.into()),
            ["*vertices" | "*network", ..] => return unsupported("a Pajek network", EXPORT),
            ["graph" | "digraph" | "strict", .., "{"] => return unsupported("a Graphviz file", EXPORT),
            _ => {
                passed += 1;
                continue;
            }
        }));
    }
    Ok(None)
}

fn starts_with(text: &str, prefix: &str) -> bool {
    text.get(..prefix.len()).is_some_and(|start| start.eq_ignore_ascii_case(prefix))
}
