//! A circuit as routers see it: the dependency graph of the ops that constrain the layout.

use rand::Rng;
use smallvec::SmallVec;

use super::cluster::Cluster;
use super::interaction::InteractionGraph;
use crate::compile::Promise;
use crate::compile::op::{Kind, Op};
use crate::compile::peephole::interferes;
use crate::compile::tuning::beam::PULL_SHARES;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Shape {
    /// Needs no coupler, but keeps its place in the order.
    Fence,
    /// A fence after which the wire is blank again.
    Release,
    /// A two-qubit gate, with its CZ count alone and with a swap fused in.
    Pair([u8; 2]),
    Cluster(Cluster),
}

#[derive(Clone)]
pub(crate) struct Node {
    /// The op's place in the circuit.
    pub op: usize,
    pub shape: Shape,
    pub wires: SmallVec<[usize; 4]>,
    /// Each wire, the classical one included, with the run of commuting ops that the node is in there.
    pub runs: SmallVec<[(usize, usize); 4]>,
    /// The pairs of wires that it pulls together, with their shares of the pull.
    pub pulls: SmallVec<[(usize, usize, f32); 1]>,
    /// The longest chain of nodes that must come before it.
    pub level: usize,
}

pub(crate) struct Dag<'a> {
    pub ops: &'a [Op],
    pub width: usize,
    pub nodes: Vec<Node>,
    /// Whether wires start in |0⟩. Only `last_interference` says whether a phase may be given up.
    pub whole_program: bool,
    /// For each wire, the op after which its phase no longer matters.
    pub last_interference: Vec<usize>,
}

/// Each pair of an op's wires, with its share of the pull.
fn pulls(op: &Op) -> SmallVec<[(usize, usize, f32); 1]> {
    let count = if op.entangles() { op.wires.len() } else { 0 };
    let share = PULL_SHARES[count];
    (0..count).flat_map(|a| (0..a).map(move |b| (op.wires[b], op.wires[a], share))).collect()
}

/// Follows the longest chain through nodes given in a valid order.
pub(crate) struct Chains {
    /// For each wire: its open run, the length before that run, and the longest length within it.
    wires: Vec<(usize, f32, f32)>,
}

impl Chains {
    pub(crate) fn new(width: usize) -> Self {
        Self { wires: vec![(usize::MAX, 0.0, 0.0); width + 1] }
    }

    /// The length of the longest chain before `node`, which itself adds `length`.
    pub(crate) fn add(&mut self, node: &Node, length: f32) -> f32 {
        let mut start: f32 = 0.0;
        for &(wire, run) in &node.runs {
            let state = &mut self.wires[wire];
            if state.0 != run {
                *state = (run, state.2, state.2);
            }
            start = start.max(state.1);
        }
        node.runs.iter().for_each(|&(wire, _)| self.wires[wire].2 = self.wires[wire].2.max(start + length));
        start
    }

    pub(crate) fn forget(&mut self, node: &Node) {
        node.runs.iter().for_each(|&(wire, _)| self.wires[wire] = (usize::MAX, 0.0, 0.0));
    }
}

impl<'a> Dag<'a> {
    pub(crate) fn new(ops: &'a [Op], width: usize, promise: Promise) -> Self {
        let dephases = promise == Promise::Outcomes;
        let mut runs = vec![0; width + 1];
        let mut last_interference = vec![if dephases { 0 } else { usize::MAX }; width];
        let mut chains = Chains::new(width);
        let mut nodes = Vec::new();
        for (index, op) in ops.iter().enumerate() {
            if dephases && interferes(op) {
                op.wires.iter().for_each(|&wire| last_interference[wire] = index);
            }
            let classical = op.is_classical().then_some(width);
            let node_runs = op.wires.iter().copied().chain(classical).enumerate().map(|(slot, wire)| {
                let alone = usize::from(!op.commutes_on(slot));
                runs[wire] += 2 * alone;
                (wire, runs[wire] - alone)
            });
            let node_runs = node_runs.collect();
            if op.is_local() {
                continue;
            }
            let shape = match Cluster::of(op) {
                Some(cluster) => Shape::Cluster(cluster),
                None if op.entangles() => Shape::Pair(op.pair_cost()),
                None if op.kind == Kind::Release => Shape::Release,
                None => Shape::Fence,
            };
            let mut node = Node {
                op: index,
                shape,
                wires: op.wires.clone(),
                runs: node_runs,
                pulls: pulls(op),
                level: 0,
            };
            node.level = chains.add(&node, 1.0) as usize;
            nodes.push(node);
        }
        Self { ops, width, nodes, whole_program: promise.is_whole_program(), last_interference }
    }

    /// Some of the nodes, for wires in unknown states.
    pub(crate) fn part(&self, nodes: &[usize]) -> Self {
        Self {
            nodes: nodes.iter().map(|&number| self.nodes[number].clone()).collect(),
            whole_program: false,
            last_interference: self.last_interference.clone(),
            ..*self
        }
    }

    /// The interaction graph, with each node weighted by `weight`.
    pub(crate) fn interactions(&self, weight: impl Fn(&Node) -> f32) -> InteractionGraph {
        let meetings = self.nodes.iter().flat_map(|node| {
            let weight = weight(node);
            node.pulls.iter().map(move |&(a, b, share)| (a, b, share * weight))
        });
        InteractionGraph::new(self.width, meetings)
    }

    /// A valid order that goes roughly level by level, as the gates would run.
    pub(crate) fn order_by_time(&self, rng: &mut impl Rng) -> Vec<usize> {
        let mut chains = Chains::new(self.width);
        let finishes = self.nodes.iter().map(|node| {
            let length = rng.random_range(0.5..1.5);
            chains.add(node, length) + length
        });
        let finishes: Vec<f32> = finishes.collect();
        let mut order: Vec<usize> = (0..self.nodes.len()).collect();
        order.sort_by(|&a, &b| finishes[a].total_cmp(&finishes[b]));
        order
    }
}
