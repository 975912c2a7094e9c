//! Finds the weight among the attributes of edges or nodes that have none called `weight`, by the rule for a table's columns.

use crate::input::context::Context;
use crate::input::entries::Entries;
use crate::input::error::{Excerpt, Fault, Result};
use crate::input::table::columns::{Meaning, meaning};

/// Past this many unknown names there is no telling anyway, so more are not kept.
const MOST_NAMES: usize = 32;

/// The numbers under each name that could be the weight, each with the index of its edge or node.
#[derive(Default)]
pub(super) struct Attributes(Vec<Attribute>);

struct Attribute {
    name: String,
    meaning: Meaning,
    values: Vec<(u32, f64)>,
}

impl Attributes {
    pub(super) fn note(&mut self, name: &str, item: usize, value: f64) {
        let entry = (item as u32, value);
        let is_full = self.0.len() >= MOST_NAMES;
        match self.0.iter_mut().find(|attribute| attribute.name == name) {
            Some(attribute) if attribute.meaning == Meaning::Bookkeeping => {}
            Some(attribute) => attribute.values.push(entry),
            None if is_full => {}
            None => {
                self.0.push(Attribute { name: name.to_owned(), meaning: meaning(name), values: vec![entry] })
            }
        }
    }

    /// Gives weights to edges that have none so far, if the problem uses them.
    pub(super) fn weigh_edges(self, edges: &mut Entries, context: &mut Context) -> Result<()> {
        if context.kind.is_independent_set() {
            return Ok(());
        }
        let mut weights = self.into_weights("edges", context)?;
        weights.iter().for_each(|&(edge, weight)| edges.as_mut_slice()[edge as usize].value = weight);
        weights.dedup_by_key(|entry| entry.0);
        if !weights.is_empty() {
            context.tally(edges.len() - weights.len(), "edge", "without a weight given weight 1");
        }
        Ok(())
    }

    /// The weights of those `items` that have one. Of two for the same item, the later counts.
    pub(super) fn into_weights(
        mut self,
        items: &'static str,
        context: &mut Context,
    ) -> Result<Vec<(u32, f64)>> {
        self.0.retain(|attribute| attribute.meaning != Meaning::Bookkeeping);
        self.0.sort_by_key(|attribute| attribute.meaning);
        if self.0.len() > 1 && self.0[0].meaning == Meaning::Unknown {
            let names: Vec<_> = self.0.iter().take(4).map(|it| Excerpt::of(&it.name).to_string()).collect();
            return Err(Fault::WhichWeight { items, names: names.join(", ") }.into());
        }
        let Some(Attribute { name, values, .. }) = self.0.into_iter().next() else { return Ok(Vec::new()) };
        context.note(format!("weights from the attribute {}", Excerpt::of(&name)));
        match values.iter().find(|entry| !entry.1.is_finite()) {
            Some(entry) => Err(Fault::NotFinite(Excerpt::of(&entry.1.to_string())).into()),
            None => Ok(values),
        }
    }
}
