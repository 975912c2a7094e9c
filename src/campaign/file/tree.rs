//! TOML as a tree that remembers where each part stands, so that any later complaint can give a line.

use std::fmt::Display;
use std::ops::RangeInclusive;

use qrun_support::text::{STRAY, suggest};
use toml::Spanned;
use toml::de::{DeTable, DeValue};

/// Whole numbers up to this size are exact as floats, so `5e6` may stand for one.
const EXACT_FLOAT: f64 = 9e15;

/// What is wrong at a byte offset of the file.
#[derive(Debug)]
pub(in crate::campaign) struct Mistake {
    pub at: usize,
    pub message: String,
}

pub(super) type Result<T> = std::result::Result<T, Mistake>;

/// A value, with the key that it stands under. An item of a list has its list's key.
#[derive(Clone, Debug)]
pub(super) struct Node {
    /// In the command line's spelling: lower case, with hyphens.
    pub key: String,
    pub at: usize,
    pub value: Value,
}

#[derive(Clone, Debug)]
pub(super) enum Value {
    Text(String),
    Whole(i128),
    Real(f64),
    Switch(bool),
    List(Vec<Node>),
    Table(Vec<Node>),
}

pub(super) fn parse(text: &str) -> Result<Node> {
    let root = DeTable::parse(text).map_err(|error| {
        let hint = match error.message() {
            message if message.contains("escape") || message.contains("unicode") => {
                "; write paths with /, or in 'single quotes'"
            }
            message if message.contains("duplicate") => "; several algorithms each need [[algorithms]]",
            _ => "",
        };
        let message = format!("this is not valid TOML: {}{hint}", error.message().trim().replace('\n', "; "));
        Mistake { at: error.span().map_or(0, |span| span.start), message }
    })?;
    Ok(Node { key: String::new(), at: 0, value: table(root.get_ref())? })
}

fn table(entries: &DeTable<'_>) -> Result<Value> {
    let mut nodes = Vec::with_capacity(entries.len());
    for (key, value) in entries {
        let spelling = key.get_ref().trim().trim_start_matches('-').replace('_', "-").to_lowercase();
        nodes.push(node(&spelling, key.span().start, value)?);
    }
    nodes.sort_by_key(|node| node.at);
    let mut seen = rustc_hash::FxHashSet::default();
    if let Some(second) = nodes.iter().find(|node| !seen.insert(&node.key)) {
        return Err(second.mistake(format!("`{}` is given twice", second.key)));
    }
    Ok(Value::Table(nodes))
}

fn node(key: &str, at: usize, value: &Spanned<DeValue<'_>>) -> Result<Node> {
    let too_large = || Mistake { at, message: format!("`{key}` must be a finite number of ordinary size") };
    let value = match value.get_ref() {
        DeValue::String(text) if text.contains(STRAY) => {
            let message =
                format!("`{key}` has a character that is not valid in the file's encoding; save it as UTF-8");
            return Err(Mistake { at, message });
        }
        DeValue::String(text) => Value::Text(text.to_string()),
        DeValue::Datetime(time) => Value::Text(time.to_string()),
        DeValue::Boolean(switch) => Value::Switch(*switch),
        DeValue::Integer(whole) => {
            Value::Whole(i128::from_str_radix(whole.as_str(), whole.radix()).map_err(|_| too_large())?)
        }
        DeValue::Float(real) => match real.as_str().parse::<f64>() {
            Ok(real) if real.fract() == 0.0 && real.abs() < EXACT_FLOAT => Value::Whole(real as i128),
            Ok(real) if real.is_finite() => Value::Real(real),
            _ => return Err(too_large()),
        },
        DeValue::Array(items) => {
            Value::List(items.iter().map(|item| node(key, item.span().start, item)).collect::<Result<_>>()?)
        }
        DeValue::Table(entries) => table(entries)?,
    };
    Ok(Node { key: key.into(), at, value })
}

impl Node {
    pub(crate) fn mistake(&self, message: impl Display) -> Mistake {
        Mistake { at: self.at, message: message.to_string() }
    }

    /// Says that the value should have been `wanted`.
    pub(crate) fn expected(&self, wanted: impl Display) -> Mistake {
        let found = match &self.value {
            Value::List(_) => "a list".into(),
            Value::Table(_) => "a table".into(),
            _ => format!("`{}`", self.word().unwrap_or_default()),
        };
        self.mistake(format!("`{}` takes {wanted}, not {found}", self.key))
    }

    /// Says that the key is none of `known`.
    pub(crate) fn unknown_key<'a>(
        &self,
        place: &str,
        known: impl IntoIterator<Item = &'a str> + Clone,
    ) -> Mistake {
        self.mistake(format!("unknown key `{}` {place}; {}", self.key, advice(&self.key, known)))
    }

    /// A single value as it would be typed on the command line.
    pub(crate) fn word(&self) -> Result<String> {
        match &self.value {
            Value::Text(text) => Ok(text.trim().to_owned()),
            Value::Whole(whole) => Ok(whole.to_string()),
            Value::Real(real) => Ok(real.to_string()),
            Value::Switch(switch) => Ok(switch.to_string()),
            Value::List(_) | Value::Table(_) => Err(self.expected("a single value")),
        }
    }

    pub(crate) fn switch(&self) -> Result<bool> {
        self.word()
            .ok()
            .and_then(|word| word.to_lowercase().parse().ok())
            .ok_or_else(|| self.expected("true or false"))
    }

    pub(crate) fn whole(&self, range: RangeInclusive<u64>) -> Result<u64> {
        let number =
            self.word().ok().and_then(|word| word.parse().ok()).filter(|number| range.contains(number));
        number.ok_or_else(|| match range.end() {
            &u64::MAX => self.expected(format!("a whole number from {}", range.start())),
            end => self.expected(format!("a whole number from {} to {end}", range.start())),
        })
    }

    pub(crate) fn real(&self) -> Result<f64> {
        let number =
            self.word().ok().and_then(|word| word.parse().ok()).filter(|real: &f64| real.is_finite());
        number.ok_or_else(|| self.expected("a number"))
    }

    /// The one of `names` that the value spells, whatever its letter case, hyphens and underscores.
    pub(crate) fn choice<'a>(
        &self,
        what: &str,
        names: impl IntoIterator<Item = &'a str> + Clone,
    ) -> Result<&'a str> {
        let plain = |name: &str| name.replace(['-', '_'], "").to_lowercase();
        let word = self.word()?;
        let found = names.clone().into_iter().find(|name| plain(name) == plain(&word));
        found.ok_or_else(|| self.mistake(format!("unknown {what} `{word}`; {}", advice(&word, names))))
    }

    /// The items of a list that is not empty. Anything else is a list of one.
    pub(crate) fn items(&self) -> Result<&[Node]> {
        match &self.value {
            Value::List(items) if items.is_empty() => {
                Err(self.mistake(format!("the list `{}` is empty", self.key)))
            }
            Value::List(items) => Ok(items),
            _ => Ok(std::slice::from_ref(self)),
        }
    }

    pub(crate) fn entries(&self) -> Result<&[Node]> {
        match &self.value {
            Value::Table(entries) => Ok(entries),
            _ => Err(self.expected("a table")),
        }
    }

    pub(crate) fn is_table(&self) -> bool {
        matches!(self.value, Value::Table(_))
    }

    /// The entry of a table under the first of `keys`, which are names for the same thing.
    pub(crate) fn get(&self, keys: &[&str]) -> Result<Option<&Node>> {
        let mut found = self.entries()?.iter().filter(|entry| keys.contains(&entry.key.as_str()));
        match (found.next(), found.next()) {
            (Some(first), Some(second)) => {
                Err(second.mistake(format!("`{}` and `{}` mean the same; keep one", first.key, second.key)))
            }
            (first, _) => Ok(first),
        }
    }

    /// Refuses a table with a key other than `known`.
    pub(crate) fn allow(&self, place: &str, known: &[&str]) -> Result<()> {
        let stranger = self.entries()?.iter().find(|entry| !known.contains(&entry.key.as_str()));
        stranger.map_or(Ok(()), |entry| Err(entry.unknown_key(place, known.iter().copied())))
    }
}

fn advice<'a>(word: &str, known: impl IntoIterator<Item = &'a str> + Clone) -> String {
    match suggest(word, known.clone()) {
        Some(near) => format!("did you mean `{near}`?"),
        None => format!("choose from {}", known.into_iter().collect::<Vec<_>>().join(", ")),
    }
}

/// Every way to take one value from each axis, with the last axis changing fastest; `None` past `limit`.
pub(super) fn combinations<T>(axes: &[Vec<T>], limit: usize) -> Option<Vec<Vec<&T>>> {
    axes.iter().try_fold(vec![Vec::new()], |so_far: Vec<Vec<&T>>, axis| {
        (so_far.len().checked_mul(axis.len())? <= limit).then(|| {
            so_far
                .iter()
                .flat_map(|start| axis.iter().map(move |value| [&start[..], &[value]].concat()))
                .collect()
        })
    })
}
