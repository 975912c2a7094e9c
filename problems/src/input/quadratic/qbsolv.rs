//! D-Wave's qbsolv format: `p qubo topology maxNodes nDiagonals nCouplers`, then `i j q`.

use crate::input::context::Context;
use crate::input::entries::{Count, Entries, QuboRules};
use crate::input::error::Result;
use crate::input::labels::Interner;
use crate::input::table::{Dialect, Table};
use crate::problem::Problem;

const HEADER: &str = "`p qubo topology maxNodes nDiagonals nCouplers`";

pub(in crate::input) fn read(text: &str, context: &mut Context) -> Result<Problem> {
    let table = Table::parse(text, Dialect::Dimacs, context)?;
    let (header, body) = table.rows().split_problem_line(HEADER, context)?;
    let counts = header.skip(3).naturals().filter(|_| header.has(1, "qubo"));
    let [max_nodes, diagonals, couplers] = counts.ok_or_else(|| header.expected(HEADER))?;
    let count = Count::new(max_nodes, header.line())?;
    context.check_count("entries", diagonals + couplers, body.len(), header.line())?;

    let (mut interner, mut entries) = (Interner::default(), Entries::default());
    let mut found_diagonals = 0;
    for row in body.iter() {
        if row.len() != 3 {
            return Err(row.expected("`i j value`"));
        }
        let (i, j) = (count.id(row, 0)?, count.id(row, 1)?);
        found_diagonals += usize::from(i == j);
        entries.push(interner.intern_number(i)?, interner.intern_number(j)?, row.number(2)?, row.line())?;
    }
    if found_diagonals != diagonals && body.len() == diagonals + couplers {
        context.warn(format!(
            "the header promises {diagonals} diagonal entries but the file has {found_diagonals}"
        ));
    }
    // `maxNodes` is the size of a topology, of which a problem may use any part. An unused id would cost a qubit.
    let labels = entries.name(interner, context)?;
    if labels.len() > max_nodes {
        context.warn(format!("the header allows {max_nodes} variables but the file has {}", labels.len()));
    }
    context.tally(max_nodes.saturating_sub(labels.len()), "unused id", "left out");
    entries.into_qubo(labels, QuboRules::PLAIN, context)
}
