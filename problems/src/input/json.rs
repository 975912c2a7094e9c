//! What the JSON formats share.

use compact_str::{CompactString, ToCompactString, format_compact};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::error::{Excerpt, Fault, Result};
use super::number;

/// The start of the JSON document in `text`, past any comment lines, if it has one.
pub(super) fn document(text: &str) -> Option<&str> {
    let mut rest = text.trim_start();
    while rest.starts_with("//") || rest.starts_with("```") {
        rest = rest.split_once('\n')?.1.trim_start();
    }
    rest.starts_with(['{', '[']).then(|| rest.trim_end().trim_end_matches('`'))
}

/// serde_json refuses nesting past 128 levels, so no document can overflow the stack.
pub(super) fn parse<T: DeserializeOwned>(text: &str) -> Result<T> {
    let json = document(text).unwrap_or(text);
    serde_json::from_str(json).map_err(|error| {
        if error.is_eof() {
            return Fault::EndsEarly("inside the JSON document").into();
        }
        let skipped = text[..json.as_ptr().addr() - text.as_ptr().addr()].matches('\n').count();
        let line = json.lines().nth(error.line().saturating_sub(1)).unwrap_or("");
        let found = line.get(error.column().saturating_sub(1)..).unwrap_or("");
        let message = match ["NaN", "Infinity"].into_iter().find(|word| found.starts_with(word)) {
            Some(word) => format!("{word} is not a finite number"),
            None => Excerpt::tame(&error.to_string().replace(&format!("line {} ", error.line()), ""), 200),
        };
        Fault::Syntax { language: "JSON", message }.at(skipped + error.line())
    })
}

/// A label as Python prints it. Arrays are how both networkx and dimod store tuples.
pub(super) fn label(value: &Value) -> Result<CompactString, Fault> {
    match value {
        Value::String(text) if !text.trim().is_empty() => Ok(text.trim().into()),
        Value::Number(number) => {
            let text = number.to_compact_string();
            Ok(text.strip_suffix(".0").unwrap_or(&text).into())
        }
        Value::Array(parts) => {
            let parts: Result<Vec<_>, _> = parts.iter().map(label).collect();
            Ok(format_compact!("({})", parts?.join(", ")))
        }
        _ => Err(Fault::expected("a label", &value.to_string())),
    }
}

/// A number, which a careless exporter may have put in quotes.
pub(super) fn finite(value: &Value) -> Result<f64, Fault> {
    match value {
        Value::String(text) if !number::may_group_thousands(text, ',') => number::finite(text.trim()),
        _ => value.as_f64().ok_or_else(|| Fault::expected("a number", &value.to_string())),
    }
}

/// A field that is read by [`finite`].
#[derive(Clone, Copy, Default, Deserialize)]
#[serde(try_from = "Value")]
pub(super) struct Number(pub f64);

impl TryFrom<Value> for Number {
    type Error = Fault;

    fn try_from(value: Value) -> Result<Self, Fault> {
        finite(&value).map(Self)
    }
}
