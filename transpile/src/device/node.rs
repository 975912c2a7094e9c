//! A cursor in a parsed device file, whose errors say where they are.

use std::ops::RangeInclusive;

use qrun_support::text;
use serde_json::Value;

use super::FileError;

/// The values that a figure may take, and how a message describes them.
pub(crate) struct Figure(pub RangeInclusive<f64>, pub &'static str);

/// The unknown keys of a file, each with its warning.
pub(crate) type Ignored = Vec<(String, String)>;
const MOST_WARNINGS: usize = 20;

/// Words in other formats' keys for noise, and our keys for the same, in an entry, in `assumed` or at the top.
const NOISE_WORDS: [(&[&str], &[&str]); 5] = [
    (&["readout", "spam", "meas"], &["readout_error", "assumed"]),
    (&["t1", "relax"], &["t1_us", "assumed"]),
    (&["t2", "coher", "dephas"], &["t2_us", "assumed"]),
    (&["fidel", "err", "depol", "noise"], &["error", "gate_error", "coupler_error", "assumed"]),
    (&["duration", "length", "gate_time"], &["gate_ns"]),
];

/// Our keys for the figure that an unknown key seems to hold.
fn figure_in(key: &str) -> &'static [&'static str] {
    let key = key.to_ascii_lowercase();
    NOISE_WORDS
        .iter()
        .find(|(words, _)| words.iter().any(|word| key.contains(word)))
        .map_or(&[], |entry| entry.1)
}

fn has_number(value: &Value) -> bool {
    match value {
        Value::Array(items) => items.iter().any(has_number),
        Value::Object(fields) => fields.values().any(has_number),
        Value::String(text) => text.trim().trim_end_matches('%').parse::<f64>().is_ok(),
        other => other.is_number(),
    }
}

/// A value that knows where in the file it is. A missing field is null.
pub(crate) struct Node<'v, 'p> {
    pub value: &'v Value,
    parent: Option<&'p Node<'v, 'p>>,
    step: PathSegment<'v>,
}

enum PathSegment<'v> {
    Key(&'v str),
    Index(usize),
}

impl<'v> Node<'v, '_> {
    pub(crate) fn root(value: &'v Value) -> Self {
        Self { value, parent: None, step: PathSegment::Key("") }
    }

    fn place(&self) -> String {
        let above = self.parent.map(Node::place).unwrap_or_default();
        match self.step {
            PathSegment::Key(key) if above.is_empty() => key.into(),
            PathSegment::Key(key) => format!("{above}.{key}"),
            PathSegment::Index(index) => format!("{above}[{index}]"),
        }
    }

    pub(crate) fn wrong(&self, wanted: &'static str) -> FileError {
        let found =
            if self.value.is_null() { "missing".into() } else { format!("{:.60}", self.value.to_string()) };
        FileError::Value { place: self.place(), wanted, found }
    }

    pub(crate) fn field(&self, key: &'v str) -> Node<'v, '_> {
        let mut fields = self.value.as_object().into_iter().flatten();
        let value = fields
            .find(|field| field.0.trim().eq_ignore_ascii_case(key))
            .map_or(&Value::Null, |field| field.1);
        Node { value, parent: Some(self), step: PathSegment::Key(key) }
    }

    /// The fields of a table. Another key is an error if it resembles one of these or states noise that they
    /// lack, as a figure would be lost; otherwise it is the author's own note, and gets one warning.
    pub(crate) fn fields<const N: usize>(
        &self,
        keys: [&'static str; N],
        ignored: &mut Ignored,
    ) -> Result<[Node<'v, '_>; N], FileError> {
        let table = self.value.as_object().ok_or_else(|| self.wrong("a table of keys and values"))?;
        for found in
            table.keys().filter(|found| !keys.iter().any(|key| found.trim().eq_ignore_ascii_case(key)))
        {
            let place =
                Node { value: &Value::Null, parent: Some(self), step: PathSegment::Key(found) }.place();
            let stem = format!("{}_", found.to_ascii_lowercase());
            if let Some(meant) =
                keys.into_iter().find(|key| key.starts_with(&stem)).or_else(|| text::suggest(found, keys))
            {
                return Err(FileError::Misspelt { place, meant });
            }
            let lacks = |key: &&str| keys.contains(key) && self.field(key).value.is_null();
            if let Some(meant) =
                figure_in(found).iter().copied().find(lacks).filter(|_| has_number(&table[found]))
            {
                return Err(FileError::UnreadNoise { place, meant });
            }
            if ignored.iter().all(|(key, _)| key != found) && ignored.len() < MOST_WARNINGS {
                ignored.push((
                    found.clone(),
                    format!("the device file's key `{place}` is unknown, and is ignored"),
                ));
            }
        }
        Ok(keys.map(|key| self.field(key)))
    }

    pub(crate) fn items<T>(
        &self,
        mut read: impl FnMut(&Node<'v, '_>) -> Result<T, FileError>,
    ) -> Result<Vec<T>, FileError> {
        let items = self.value.as_array().ok_or_else(|| self.wrong("a list"))?.iter().enumerate();
        items
            .map(|(index, value)| read(&Node { value, parent: Some(self), step: PathSegment::Index(index) }))
            .collect()
    }

    pub(crate) fn optional<T>(
        &self,
        read: impl FnOnce(&Self) -> Result<T, FileError>,
    ) -> Result<Option<T>, FileError> {
        if self.value.is_null() { Ok(None) } else { read(self).map(Some) }
    }

    pub(crate) fn text(&self) -> Result<&'v str, FileError> {
        self.value.as_str().map(str::trim).ok_or_else(|| self.wrong("text in quotes"))
    }

    /// A number, even in quotes, as converters from spreadsheets write it.
    fn as_number(&self) -> Option<f64> {
        self.value.as_f64().or_else(|| self.value.as_str()?.trim().parse().ok())
    }

    pub(crate) fn whole(
        &self,
        range: RangeInclusive<usize>,
        wanted: &'static str,
    ) -> Result<usize, FileError> {
        let number = self.as_number().filter(|number| number.fract() == 0.0 && *number >= 0.0);
        number
            .map(|number| number as usize)
            .filter(|number| range.contains(number))
            .ok_or_else(|| self.wrong(wanted))
    }

    pub(crate) fn number(&self, Figure(range, wanted): &Figure) -> Result<f64, FileError> {
        self.as_number().filter(|number| range.contains(number)).ok_or_else(|| self.wrong(wanted))
    }

    pub(crate) fn figure(&self, figure: &Figure) -> Result<Option<f64>, FileError> {
        self.optional(|node| node.number(figure))
    }
}
