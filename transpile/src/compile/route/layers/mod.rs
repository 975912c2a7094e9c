//! Routing for circuits made of layers of commuting ZZ rotations, such as QAOA and Ising evolution.
//!
//! Within a layer the order is free, so the task is only to make every pair meet. One schedule that does
//! so serves every layer: played backwards, it also returns the wires to where they began.

mod dense;
mod ladder;
mod network;
mod parity;
mod play;
mod swap_schedule;
mod tree;

use std::collections::BTreeMap;

pub(crate) use ladder::Ladders;
pub(crate) use network::ParityNetwork;
pub(crate) use parity::{arranged, parity_route};
pub(crate) use play::{scheduled_program, scheduled_route};
pub(crate) use swap_schedule::{SwapSchedule, anneal_schedule};
pub(crate) use tree::Tree;

use super::dag::{Dag, Shape};
use super::interaction::InteractionGraph;
use crate::compile::op::Kind;

/// Ops of one level of the circuit, in any order.
#[derive(Default)]
pub(crate) struct Layer {
    /// The op for each pair of wires, the lower wire first.
    terms: BTreeMap<[usize; 2], usize>,
    /// The other nodes that run first. They are all fences unless the layers were found among other gates.
    before: Vec<usize>,
}

pub(crate) struct Layers {
    layers: Vec<Layer>,
    /// The pairs of all the layers together.
    pub graph: InteractionGraph,
    pub pairs: usize,
}

impl Layers {
    /// The circuit as layers, if its entangling gates are ZZ rotations and its layers are much alike.
    pub(crate) fn find(dag: &Dag) -> Option<Self> {
        let mut layers: Vec<Layer> = Vec::new();
        for (number, node) in dag.nodes.iter().enumerate() {
            layers.resize_with(layers.len().max(node.level + 1), Layer::default);
            let (layer, op) = (&mut layers[node.level], &dag.ops[node.op]);
            match (node.shape, &node.wires[..]) {
                (Shape::Fence, _) => layer.before.push(number),
                (Shape::Pair(_), &[a, b]) if matches!(op.kind, Kind::Zz(_)) && op.condition.is_none() => {
                    if layer.terms.insert(pair(a, b), node.op).is_some() {
                        return None;
                    }
                }
                _ => return None,
            }
        }
        let graph = dag.interactions(|_| 1.0);
        let pairs = graph.pairs().count();
        let sizes = layers.iter().map(|layer| layer.terms.len()).filter(|&size| size > 0);
        let (count, terms) = (sizes.clone().count(), sizes.sum::<usize>());
        (terms > 0 && 5 * terms >= 2 * count * pairs).then_some(Self { layers, graph, pairs })
    }

    /// The share of all pairs of busy wires that have a term.
    pub(crate) fn density(&self) -> f32 {
        let size = self.busy_wires().len();
        2.0 * self.pairs as f32 / (size * (size - 1)) as f32
    }

    /// The pairs that the gates between the layers act on.
    pub(crate) fn other_gates(&self, dag: &Dag) -> InteractionGraph {
        let nodes: Vec<usize> = self.layers.iter().flat_map(|layer| &layer.before).copied().collect();
        dag.part(&nodes).interactions(|_| 1.0)
    }

    /// How many layers have terms.
    pub(crate) fn count(&self) -> usize {
        self.layers.iter().filter(|layer| !layer.terms.is_empty()).count()
    }

    /// The wires that some gate couples.
    pub(crate) fn busy_wires(&self) -> Vec<usize> {
        (0..self.graph.width()).filter(|&wire| !self.graph.partners[wire].is_empty()).collect()
    }
}

/// The key of a pair in [`Layer::terms`].
fn pair(a: usize, b: usize) -> [usize; 2] {
    [a.min(b), a.max(b)]
}
