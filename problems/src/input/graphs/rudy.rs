//! The output of the rudy generator, in which the G-set is kept: `n m`, then `u v w`.

use crate::input::context::Context;
use crate::input::entries::{Count, Entries, GraphRules};
use crate::input::error::Result;
use crate::input::table::Rows;
use crate::problem::Problem;

pub(in crate::input) fn read(rows: Rows, context: &mut Context) -> Result<Problem> {
    let (header, body) = rows.split_first()?;
    let [vertices, promised] = header.naturals().ok_or_else(|| header.expected("`vertices edges`"))?;
    let count = Count::new(vertices, header.line())?;
    context.check_count("edges", promised, body.len(), header.line())?;

    let is_weighted = body.iter().any(|row| row.len() > 2);
    let mut entries = Entries::default();
    for row in body.iter() {
        match (is_weighted, row.len()) {
            (true, 3) => entries.push_numbered(row, row.number(2)?, count)?,
            (false, 2) => entries.push_numbered(row, 1.0, count)?,
            _ => return Err(row.expected(if is_weighted { "`u v weight`" } else { "`u v`" })),
        }
    }
    if is_weighted && entries.as_mut_slice().iter().any(|entry| entry.i == entry.j) {
        context
            .warn("the file has diagonal entries, as a Biq Mac QUBO does; if it is one, pass --problem qubo");
    }
    let labels = entries.number(count, context)?;
    entries.into_graph(labels, GraphRules::default(), context)
}
