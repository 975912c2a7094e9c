//! The cells of a CSV file, as a spreadsheet reads them safely and exactly.

use std::borrow::Cow;

/// Text that a spreadsheet would run as a formula gets the apostrophe that marks it as text.
pub(crate) fn text(cell: &str) -> Cow<'_, str> {
    let is_formula = cell.starts_with(['\t', '\r']) || cell.trim_start().starts_with(['=', '+', '-', '@']);
    if is_formula { format!("'{cell}").into() } else { cell.into() }
}

/// The shortest text that reads back as the same number.
pub(crate) fn number(value: f64) -> String {
    if value == 0.0 || (1e-5..1e16).contains(&value.abs()) {
        (value + 0.0).to_string()
    } else {
        format!("{value:e}")
    }
}
