//! A polynomial as hardware vendors take it in JSON: `{"()": 1.5, "(0,)": -1, "(0, 3, 7)": "0.5"}`.
//!
//! The terms may also stand under `problem`. A `problem_type` of `spin` or `binary` may stand at either level.

use std::fmt;

use serde::de::{Error, IgnoredAny, MapAccess, Visitor};
use serde::{Deserialize, Deserializer};

use super::context::Context;
use super::error::{Excerpt, Fault, Result};
use super::labels::Interner;
use super::{MAX_ENTRIES, json, number, quadratic};
use crate::problem::{Domain, Polynomial, Problem, Sense};

/// Whether a JSON object begins with a tuple as its key.
pub(super) fn begins_with_term(json: &str) -> bool {
    json.trim_start_matches('{').trim_start().starts_with("\"(")
}

pub(super) fn read(text: &str, context: &mut Context) -> Result<Problem> {
    let Document { terms, vartypes, other_keys } = json::parse(text)?;
    let domains: Vec<_> = vartypes.iter().map(|vartype| quadratic::domain(vartype)).collect::<Result<_>>()?;
    let stated = domains.first().copied();
    if domains.iter().any(|&domain| Some(domain) != stated) {
        return Err(Fault::expected("one type for the variables", &vartypes.join(", ")).into());
    }
    let domain = context.options.domain.or(stated).unwrap_or(Domain::Spin);
    let is_assumed = context.options.domain.or(stated).is_none();
    if is_assumed {
        context.note("--vartype binary reads the variables as 0 and 1");
    }
    context.tally(other_keys, "other key", "ignored");
    let mut interner = Interner::default();
    let mut numbered = Vec::with_capacity(terms.len());
    for (key, coefficient) in &terms {
        let variables: Result<Vec<_>> =
            members(key)?.into_iter().map(|label| interner.intern(label)).collect();
        let mut variables = variables?;
        variables.sort_unstable();
        if is_assumed && variables.windows(2).any(|pair| pair[0] == pair[1]) {
            return Err(Fault::RepeatedVariable(Excerpt::of(key)).into());
        }
        numbered.push((variables, *coefficient));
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
    vartypes: Vec<String>,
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
                    self.vartypes.extend(inner.vartypes);
                    self.other_keys += inner.other_keys;
                }
                "problem_type" | "vartype" => self.vartypes.push(map.next_value()?),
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
