//! dimod's coordinate format, and any other table with a term `i j q` on each row.

use crate::input::context::Context;
use crate::input::entries::{Entries, QuboRules};
use crate::input::error::Result;
use crate::input::labels::Interner;
use crate::input::number;
use crate::input::table::Rows;
use crate::input::table::columns::{Columns, FirstRow};
use crate::problem::{Domain, Problem};

pub(in crate::input) fn read(rows: Rows, context: &mut Context) -> Result<Problem> {
    let domain = match rows.table().directive("vartype") {
        Some(vartype) => super::domain(vartype)?,
        None => {
            context.note("binary, as there is no `# vartype=SPIN` line");
            Domain::Binary
        }
    };
    let columns = Columns::find(rows, FirstRow::Data, context)?;
    let (mut interner, mut entries) = (Interner::default(), Entries::default());
    for row in columns.rows() {
        let [i, j] = columns.labels(row)?;
        // A negative or fractional index betrays a row of a dense matrix.
        let is_label = |cell| number::natural(cell).is_some() || !number::is_number(cell);
        let is_term =
            is_label(i) && is_label(j) && (columns.header.is_some() || row.len() == columns.width());
        let column = columns.weight.filter(|_| is_term).ok_or_else(|| row.expected("`i j value`"))?;
        entries.push(interner.intern(i)?, interner.intern(j)?, row.number(column)?, row.line())?;
    }
    let labels = entries.name(interner, context)?;
    entries.into_qubo(labels, QuboRules { domain, ..QuboRules::PLAIN }, context)
}
