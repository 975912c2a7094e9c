//! Node-link JSON, as networkx and D3 write it: `{"nodes": [{"id": ...}], "edges": [{"source": ..., "target": ...}]}`.
//!
//! Edges are reduced to their few useful fields as they are parsed, since a tree of a million JSON objects would cost
//! several times more time and memory.

use std::borrow::Cow;
use std::fmt;

use compact_str::{CompactString, ToCompactString};
use serde::de::{Error, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use serde_json::Value;

use super::network::{Network, Weights};
use crate::input::context::Context;
use crate::input::error::{Fault, Result};
use crate::input::{json, number};
use crate::problem::Problem;

pub(in crate::input) fn read(text: &str, context: &mut Context) -> Result<Problem> {
    let Document { nodes, links, mut network } = json::parse(text)?;
    let links = links.ok_or_else(|| {
        Fault::expected("node-link JSON, with a list of `edges` or `links`", text.trim_start())
    })?;
    for Node { id, attributes } in &nodes {
        network.add_node(id, None, 0)?;
        attributes.iter().try_for_each(|(name, text)| network.node_attribute(id, name, text, 0))?;
    }

    // D3 and networkx 1 give the ends of an edge as positions in the list of nodes.
    let position = |end: &str| number::natural(end).and_then(|position| nodes.get(position));
    let ends = || links.iter().flat_map(|link| [&link.source, &link.target]);
    let by_position = ends().all(|end| position(end).is_some()) && !ends().all(|end| network.has_node(end));
    if by_position {
        context.note("edges refer to nodes by position");
    }
    for link in &links {
        let [source, target] = [&link.source, &link.target].map(|end| match by_position {
            true => position(end).map_or(end, |node| &node.id),
            false => end,
        });
        link.numbers.iter().for_each(|(name, value)| network.edge_number(name, *value));
        network.add_edge(source, target, link.weights, 0)?;
    }
    network.into_problem(context)
}

#[derive(Default)]
struct Document {
    nodes: Vec<Node>,
    links: Option<Vec<Link>>,
    /// Empty but for what the document says about its edges.
    network: Network,
}

/// A key of an object, which is matched in any letter case.
#[derive(Deserialize)]
struct Key<'a>(#[serde(borrow)] Cow<'a, str>);

impl Key<'_> {
    fn is(&self, names: &[&str]) -> bool {
        names.iter().any(|name| self.0.trim().eq_ignore_ascii_case(name))
    }
}

impl<'de> Deserialize<'de> for Document {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for Document {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object with `nodes` and `edges`")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(key) = map.next_key::<Key>()? {
            if key.is(&["nodes"]) {
                self.nodes = map.next_value()?;
            } else if key.is(&["edges", "links"]) {
                if self.links.replace(map.next_value()?).is_some() {
                    return Err(A::Error::custom("there are two lists of edges"));
                }
            } else if key.is(&["directed"]) {
                self.network.rules.directed = map.next_value()?;
            } else if key.is(&["multigraph"]) {
                self.network.rules.multigraph = map.next_value()?;
            } else {
                map.next_value::<IgnoredAny>()?;
            }
        }
        Ok(self)
    }
}

/// A node's `id`, or else its `name`. A bare label will do too.
#[derive(Deserialize)]
#[serde(try_from = "Value")]
struct Node {
    id: CompactString,
    /// Its weight, and its other numbers.
    attributes: Vec<(CompactString, CompactString)>,
}

impl TryFrom<Value> for Node {
    type Error = Fault;

    fn try_from(node: Value) -> Result<Self, Fault> {
        let field = |name| node.as_object()?.iter().find(|(key, _)| key.eq_ignore_ascii_case(name));
        let spelt = |weight: &Value| weight.as_str().map_or_else(|| weight.to_compact_string(), Into::into);
        let fields = node.as_object().into_iter().flatten();
        let numbers = fields.filter(|(name, value)| value.is_number() || name.eq_ignore_ascii_case("weight"));
        let attributes = numbers.map(|(name, value)| (name.into(), spelt(value))).collect();
        match field("id").or_else(|| field("name")) {
            Some((_, id)) => json::label(id).map(|id| Self { id, attributes }),
            None if node.is_object() => Err(Fault::expected("a node with an `id`", &node.to_string())),
            None => json::label(&node).map(|id| Self { id, attributes }),
        }
    }
}

#[derive(Default)]
struct Link {
    source: CompactString,
    target: CompactString,
    weights: Weights,
    /// Its other numeric attributes.
    numbers: Vec<(CompactString, f64)>,
}

impl Link {
    fn complete<E: Error>(self) -> Result<Self, E> {
        match (self.source.is_empty(), self.target.is_empty()) {
            (true, _) => Err(E::missing_field("source")),
            (_, true) => Err(E::missing_field("target")),
            _ => Ok(self),
        }
    }
}

impl<'de> Deserialize<'de> for Link {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self::default())
    }
}

impl<'de> Visitor<'de> for Link {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an edge with a `source` and a `target`")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some((key, value)) = map.next_entry::<Key, Value>()? {
            if key.is(&["source", "from"]) {
                self.source = json::label(&value).map_err(A::Error::custom)?;
            } else if key.is(&["target", "to"]) {
                self.target = json::label(&value).map_err(A::Error::custom)?;
            } else if key.is(&["weight"]) {
                self.weights.weight = Some(json::finite(&value).map_err(A::Error::custom)?);
            } else if key.is(&["value"]) {
                self.weights.value = json::finite(&value).ok();
            } else if let Ok(number) = json::finite(&value) {
                self.numbers.push((key.0.into(), number));
            }
        }
        self.complete()
    }

    /// `[source, target]` or `[source, target, weight]`.
    fn visit_seq<A: SeqAccess<'de>>(mut self, mut parts: A) -> Result<Self, A::Error> {
        for end in [&mut self.source, &mut self.target] {
            *end = parts
                .next_element()?
                .as_ref()
                .map_or(Ok(CompactString::default()), json::label)
                .map_err(A::Error::custom)?;
        }
        self.weights.weight =
            parts.next_element()?.as_ref().map(json::finite).transpose().map_err(A::Error::custom)?;
        self.complete()
    }
}
