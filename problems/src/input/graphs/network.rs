//! A graph as GraphML, GML and node-link JSON describe it: declared nodes, and edges with named attributes.

use super::attributes::Attributes;
use crate::input::context::Context;
use crate::input::entries::{Entries, GraphRules};
use crate::input::error::{Excerpt, Fault, Result};
use crate::input::labels::{Interner, Labels};
use crate::input::number;
use crate::problem::{Problem, ProblemKind};

/// What an edge's attributes say about its weight.
#[derive(Clone, Copy, Default)]
pub(super) struct Weights {
    pub weight: Option<f64>,
    /// Newman's GML files and D3's examples keep the weight under `value`.
    pub value: Option<f64>,
}

impl Weights {
    /// Keeps an attribute if it may be the weight, and says whether it did.
    pub(crate) fn take(&mut self, name: &str, text: &str, line: usize) -> Result<bool> {
        if name.eq_ignore_ascii_case("weight") {
            if number::may_group_thousands(text, ',') {
                return Err(Fault::DecimalMark(Excerpt::of(text)).at(line));
            }
            self.weight = Some(number::finite(text).map_err(|fault| fault.at(line))?);
        } else if name.eq_ignore_ascii_case("value") {
            self.value = number::parse(text);
        } else {
            return Ok(false);
        }
        Ok(true)
    }
}

/// Nodes and edges, in whatever order the file gives them.
#[derive(Default)]
pub(super) struct Network {
    pub rules: GraphRules,
    ids: Interner,
    /// By index in `ids`. An edge may come before its nodes.
    is_declared: Vec<bool>,
    /// Names that the nodes have besides their ids.
    names: Vec<(u32, String)>,
    edges: Entries,
    weights: Vec<Weights>,
    /// The other numbers of the edges and of the nodes, which count where none has a weight.
    edge_attributes: Attributes,
    node_attributes: Attributes,
    has_node_weights: bool,
}

impl Network {
    pub(crate) fn add_node(&mut self, id: &str, name: Option<String>, line: usize) -> Result<()> {
        let index = self.index(id, line)?;
        if std::mem::replace(&mut self.is_declared[index as usize], true) {
            return Err(Fault::DuplicateLabel(Excerpt::of(id)).at(line));
        }
        self.names.extend(name.map(|name| (index, name)));
        Ok(())
    }

    /// Takes in one attribute of a node.
    pub(crate) fn node_attribute(&mut self, id: &str, name: &str, text: &str, line: usize) -> Result<()> {
        let index = self.index(id, line)?;
        let value = number::parse(text.trim()).filter(|_| !number::may_group_thousands(text.trim(), ','));
        if name.eq_ignore_ascii_case("weight") {
            self.has_node_weights = true;
            self.edges.weigh_vertex(index, value, line);
        } else if let Some(value) = value {
            self.node_attributes.note(name, index as usize, value);
        }
        Ok(())
    }

    pub(crate) fn has_node(&self, id: &str) -> bool {
        self.ids.contains(id)
    }

    pub(crate) fn add_edge(
        &mut self,
        source: &str,
        target: &str,
        weights: Weights,
        line: usize,
    ) -> Result<()> {
        let (u, v) = (self.index(source, line)?, self.index(target, line)?);
        self.weights.push(weights);
        self.edges.push(u, v, 1.0, line)
    }

    /// Takes in one attribute of the edge being read.
    pub(crate) fn edge_attribute(
        &mut self,
        weights: &mut Weights,
        name: &str,
        text: &str,
        line: usize,
    ) -> Result<()> {
        if !weights.take(name, text, line)?
            && let Some(value) = number::parse(text)
        {
            self.edge_number(name, value);
        }
        Ok(())
    }

    /// Takes in a number of the edge being read, under a name other than `weight`.
    pub(crate) fn edge_number(&mut self, name: &str, value: f64) {
        self.edge_attributes.note(name, self.edges.len(), value);
    }

    fn index(&mut self, id: &str, line: usize) -> Result<u32> {
        if id.trim().is_empty() {
            return Err(Fault::expected("a node's id", "").at(line));
        }
        let index = self.ids.intern(id.trim())?;
        self.is_declared.resize(self.ids.len(), false);
        Ok(index)
    }

    pub(crate) fn into_problem(mut self, context: &mut Context) -> Result<Problem> {
        self.settle_weights(context)?;
        if context.kind == ProblemKind::Mwis && !self.has_node_weights {
            for (v, weight) in std::mem::take(&mut self.node_attributes).into_weights("nodes", context)? {
                self.edges.weigh_vertex(v, Some(weight), 0);
            }
        }
        let Self { ids, is_declared, mut names, mut edges, rules, .. } = self;
        if is_declared.contains(&true) && is_declared.contains(&false) {
            let mut ends =
                edges.as_mut_slice().iter().flat_map(|edge| [(edge.i, edge.line), (edge.j, edge.line)]);
            if let Some((index, line)) = ends.find(|&(index, _)| !is_declared[index as usize]) {
                return Err(
                    Fault::UndeclaredNode(Excerpt::of(&ids.into_names()[index as usize])).at(line as usize)
                );
            }
        }

        names.sort_unstable();
        let has_names = !names.is_empty();
        let all_named =
            has_names && names.len() == ids.len() && names.iter().all(|(_, name)| !name.is_empty());
        let named =
            all_named.then(|| Labels::declared(names.iter().map(|(_, name)| name), context).ok()).flatten();
        let labels = match named {
            Some(labels) => labels,
            None => {
                if has_names {
                    context.note("labelled by id, as the nodes' labels are missing or repeated");
                }
                edges.name(ids, context)?
            }
        };
        edges.into_graph(labels, rules, context)
    }

    /// Weights come from `weight`; if no edge has one, from `value`; and failing that from another attribute.
    fn settle_weights(&mut self, context: &mut Context) -> Result<()> {
        let has_weight = self.weights.iter().any(|weights| weights.weight.is_some());
        let mut missing = 0;
        for (edge, weights) in self.edges.as_mut_slice().iter_mut().zip(&self.weights) {
            match if has_weight { weights.weight } else { weights.value } {
                Some(weight) if weight.is_finite() => edge.value = weight,
                Some(weight) => {
                    return Err(Fault::NotFinite(Excerpt::of(&weight.to_string())).at(edge.line as usize));
                }
                None => missing += 1,
            }
        }
        if missing < self.edges.len() {
            if !has_weight {
                context.note("weights from the attribute `value`");
            }
            context.tally(missing, "edge", "without a weight given weight 1");
        } else {
            std::mem::take(&mut self.edge_attributes).weigh_edges(&mut self.edges, context)?;
        }
        Ok(())
    }
}
