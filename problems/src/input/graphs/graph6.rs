//! nauty's graph6: a graph a line, its upper triangle packed six bits to a printable character.

use crate::input::context::Context;
use crate::input::entries::{Count, Entries, GraphRules};
use crate::input::error::{Fault, Result};
use crate::input::labels::Labels;
use crate::input::table::Dialect;
use crate::problem::Problem;

/// Each character is 63 plus its six bits.
const ZERO: u8 = b'?';
/// Announces a longer vertex count.
const ESCAPE: u8 = b'~';

pub(in crate::input) fn read(text: &str, context: &mut Context) -> Result<Problem> {
    let lines = text.lines().map(|line| line.trim().trim_start_matches(">>graph6<<")).zip(1..);
    let is_graph = |line: &str| !line.is_empty() && (fits(line) || !Dialect::Plain.is_comment(line));
    let (graph, line) = context.choose(lines.filter(|&(line, _)| is_graph(line)).collect())?;
    if graph.starts_with([':', ';', '&', '>']) {
        return Err(Fault::Unsupported {
            what: "sparse6 and digraph6",
            advice: "convert the file to graph6",
        }
        .at(line));
    }
    let (vertices, bits) = split(graph)
        .ok_or_else(|| Fault::expected("graph6, in characters from `?` to `~`", graph).at(line))?;
    let count = Count::new(usize::try_from(vertices).unwrap_or(usize::MAX), line)?.get();
    let promised = characters(vertices).and_then(|length| length.try_into().ok()).unwrap_or(usize::MAX);
    if bits.len() < promised {
        return Err(Fault::Truncated { what: "characters", promised, found: bits.len() }.at(line));
    } else if bits.len() > promised {
        return Err(Fault::expected(format!("{promised} characters for {vertices} vertices"), graph).at(line));
    }

    let bits = bits.iter().flat_map(|byte| (0..6).rev().map(move |bit| (byte - ZERO) >> bit & 1 == 1));
    let pairs = (1..count as u32).flat_map(|v| (0..v).map(move |u| (u, v)));
    let mut entries = Entries::default();
    pairs.zip(bits).filter(|&(_, bit)| bit).try_for_each(|((u, v), _)| entries.push(u, v, 1.0, line))?;
    entries.into_graph(Labels::Numbered { first: 0, count }, GraphRules::default(), context)
}

/// Whether a line has just the length that its vertex count calls for.
pub(in crate::input) fn fits(line: &str) -> bool {
    split(line).is_some_and(|(vertices, bits)| characters(vertices) == Some(bits.len() as u64))
}

/// The number of vertices, and the characters after it.
fn split(line: &str) -> Option<(u64, &[u8])> {
    let (count, bits) = match line.as_bytes() {
        bytes if !bytes.iter().all(|byte| (ZERO..=ESCAPE).contains(byte)) => None,
        [ESCAPE, ESCAPE, rest @ ..] => rest.split_at_checked(6),
        [ESCAPE, rest @ ..] => rest.split_at_checked(3),
        bytes => bytes.split_at_checked(1),
    }?;
    Some((count.iter().fold(0, |count, byte| count << 6 | u64::from(byte - ZERO)), bits))
}

fn characters(vertices: u64) -> Option<u64> {
    Some((vertices.checked_mul(vertices.saturating_sub(1))? / 2).div_ceil(6))
}
