//! A cursor in a parsed device file, whose errors say where they are.

use std::ops::RangeInclusive;

use qrun_support::text;
use rustc_hash::FxHashSet;
use serde_json::Value;

use super::FileError;

/// The values that a figure may take, and how a message describes them.
pub(crate) struct Figure(pub RangeInclusive<f64>, pub &'static str);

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

    /// The fields of a table. Another key is an error if it resembles one of these, as a figure would be
    /// lost; otherwise it is the author's own note, and gets one warning.
    pub(crate) fn fields<const N: usize>(
        &self,
        keys: [&'static str; N],
        ignored: &mut FxHashSet<String>,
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
            if ignored.insert(found.clone()) {
                tracing::warn!("the device file's key `{place}` is unknown, and is ignored");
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
