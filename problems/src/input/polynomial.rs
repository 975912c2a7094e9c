//! A polynomial as hardware vendors take it in JSON: `{"()": 1.5, "(0,)": -1, "(0, 3, 7)": "0.5"}`.
//!
//! The terms may also stand under `problem`, beside a `problem_type` of `spin` or `binary`.

use std::fmt;

use serde::de::{Error, IgnoredAny, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};

use super::context::Context;
use super::error::{Fault, Result};
use super::labels::Interner;
use super::{MAX_ENTRIES, json, number, quadratic};
use crate::problem::{Domain, Polynomial, Problem, Sense};

/// Whether a JSON object begins with a tuple as its key.
pub(super) fn begins_with_term(json: &str) -> bool {
    json.trim_start_matches('{').trim_start().starts_with("\"(")
}

pub(super) fn read(text: &str, context: &mut Context) -> Result<Problem> {
    let Document { terms, vartype, other_keys } = json::parse(text)?;
    let stated = vartype.as_deref().map(quadratic::domain).transpose()?;
    let domain = context.options.domain.or(stated).unwrap_or(Domain::Spin);
    if context.options.domain.or(stated).is_none() {
        context.note("--vartype binary reads the variables as 0 and 1");
    }
    context.tally(other_keys, "other key", "ignored");
    let mut interner = Interner::default();
    let mut numbered = Vec::with_capacity(terms.len());
    for (key, coefficient) in &terms {
        let variables: Result<Vec<_>> =
            members(key)?.into_iter().map(|label| interner.intern(label)).collect();
        numbered.push((variables?, *coefficient));
    }
    let (labels, places) = interner.finish(context)?;
    let placed = |(variables, coefficient): (Vec<u32>, f64)| {
        (variables.into_iter().map(|v| places[v as usize] as usize).collect(), coefficient)
    };
    let polynomial = Polynomial::new(labels.len(), domain, numbered.into_iter().map(placed))?;
    context.tally(terms.len() - polynomial.terms().len(), "term", "merged with others, or 0");
    labels.attach(Problem::hubo(polynomial.with_sense(context.options.sense.unwrap_or(Sense::Minimize))))
}

/// The labels in a tuple or a list as Python prints it. Whole numbers need no brackets around them.
fn members(key: &str) -> Result<Vec<&str>> {
    let key = key.trim();
    let inside = |open, close| key.strip_prefix(open)?.strip_suffix(close);
    let list = inside('(', ')').or_else(|| inside('[', ']'));
    let items = list.unwrap_or(key).trim();
    if items.is_empty() {
        return Ok(Vec::new());
    }
    let member = |item| member(item).filter(|label| list.is_some() || number::digits(label).is_some());
    let members: Option<_> = items.strip_suffix(',').unwrap_or(items).split(',').map(member).collect();
    members.ok_or_else(|| Fault::expected("a tuple of variables, such as `(0, 3, 7)`", key).into())
}

fn member(item: &str) -> Option<&str> {
    let item = number::without_numpy_call(item.trim(), "np.");
    let quoted = ['\'', '"'].into_iter().find_map(|quote| item.strip_prefix(quote)?.strip_suffix(quote));
    let is_bare = !item.contains(|c: char| c.is_whitespace() || "()[]'\"".contains(c));
    quoted.or(is_bare.then_some(item)).filter(|label| !label.is_empty())
}

/// The terms are listed rather than mapped, so that a key which is given twice counts twice.
#[derive(Default)]
struct Document {
    terms: Vec<(String, f64)>,
    vartype: Option<String>,
    other_keys: usize,
}

impl<'de> Deserialize<'de> for Document {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for Document {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object that maps tuples of variables to coefficients")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(key) = map.next_key::<String>()? {
            match &*key.trim().to_ascii_lowercase() {
                "problem" => {
                    let inner: Self = map.next_value()?;
                    self.terms.extend(inner.terms);
                }
                "problem_type" | "vartype" => self.vartype = Some(map.next_value()?),
                "backend_name" | "instance" | "options" => {
                    map.next_value::<IgnoredAny>()?;
                    self.other_keys += 1;
                }
                _ if self.terms.len() >= MAX_ENTRIES => return Err(A::Error::custom(Fault::TooManyEntries)),
                _ => self.terms.push((key, json::finite(&map.next_value()?).map_err(A::Error::custom)?)),
            }
        }
        Ok(self)
    }
}
