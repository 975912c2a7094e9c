//! The next nodes of a pass, as the pulls that they put on the layout.

use crate::compile::route::dag::{Chains, Dag, Node, Shape};
use crate::compile::tuning::beam::{FORESIGHT, NEGLIGIBLE, PER_LEVEL, PER_PLACE};

/// The most nodes in a window: one bit each in a `u64`, the node being routed in the lowest.
const SPAN: usize = 64;

#[derive(Clone, Copy)]
pub(crate) struct Pull {
    pub partner: usize,
    pub weight: f32,
    /// The node's bit.
    pub bit: u64,
    /// For a two-qubit gate, the bits of the nodes that it must wait for; otherwise all bits.
    pub waits: u64,
}

pub(crate) struct Window<'a> {
    /// Every node of the pass, in its order.
    pub nodes: Vec<&'a Node>,
    /// The place of the node being routed.
    now: usize,
    /// For each wire, the pulls of the later nodes.
    pub pulls: Vec<Vec<Pull>>,
    /// The same pulls once each, with their other wire.
    pub all_pulls: Vec<(usize, Pull)>,
    /// For each node in the window, the bits of those that must run first.
    waits: Vec<u64>,
    /// Scratch space. For each wire: its open run, and the nodes before and within that run.
    runs: Vec<(usize, u64, u64)>,
    chains: Chains,
}

const NO_RUN: (usize, u64, u64) = (usize::MAX, 0, 0);

impl<'a> Window<'a> {
    pub(crate) fn new(dag: &'a Dag, order: &[usize]) -> Self {
        Self {
            nodes: order.iter().map(|&index| &dag.nodes[index]).collect(),
            now: 0,
            pulls: vec![Vec::new(); dag.width],
            all_pulls: Vec::new(),
            waits: Vec::new(),
            runs: vec![NO_RUN; dag.width + 1],
            chains: Chains::new(dag.width),
        }
    }

    /// The node with this bit.
    pub(crate) fn node(&self, bit: u64) -> &'a Node {
        self.nodes[self.now + bit.trailing_zeros() as usize]
    }

    /// Starts the window at this place in the order.
    pub(crate) fn move_to(&mut self, now: usize) {
        self.now = now;
        self.waits.clear();
        let nodes = &self.nodes[now..self.nodes.len().min(now + SPAN)];
        for (offset, node) in nodes.iter().enumerate() {
            self.waits.push(node.runs.iter().fold(0, |waits, &(wire, run)| {
                let (open, before, within) = &mut self.runs[wire];
                if std::mem::replace(open, run) != run {
                    *before |= std::mem::take(within);
                }
                *within |= 1 << offset;
                waits | *before
            }));
        }
        nodes.iter().flat_map(|node| &node.runs).for_each(|&(wire, _)| self.runs[wire] = NO_RUN);
    }

    /// The nodes that wait for no other, by offset.
    pub(crate) fn ready(&self) -> impl Iterator<Item = (usize, &'a Node)> + '_ {
        let offsets = (0..self.waits.len()).filter(|&offset| self.waits[offset] == 0);
        offsets.map(|offset| (offset, self.nodes[self.now + offset]))
    }

    /// Brings a ready node to the front.
    pub(crate) fn promote(&mut self, offset: usize) {
        self.nodes[self.now..=self.now + offset].rotate_right(1);
        self.waits[..=offset].rotate_right(1);
        self.waits.iter_mut().for_each(|waits| *waits = promoted(*waits, offset));
    }

    /// Works out the pulls, once the order is settled.
    pub(crate) fn weigh(&mut self) {
        for (wire, pull) in self.all_pulls.drain(..) {
            self.pulls[wire].clear();
            self.pulls[pull.partner].clear();
        }
        let nodes = &self.nodes[self.now..][..self.waits.len()];
        let mut weight = FORESIGHT;
        for (offset, node) in nodes.iter().enumerate() {
            let level = self.chains.add(node, if node.pulls.is_empty() { 0.0 } else { 1.0 });
            let strength = weight * PER_LEVEL.powi(level as i32);
            weight *= PER_PLACE;
            if offset == 0 || strength < NEGLIGIBLE {
                continue;
            }
            let waits = if matches!(node.shape, Shape::Pair(_)) { self.waits[offset] } else { u64::MAX };
            for &(a, b, share) in &node.pulls {
                let pull = Pull { partner: b, weight: strength * share, bit: 1 << offset, waits };
                self.pulls[a].push(pull);
                self.pulls[b].push(Pull { partner: a, ..pull });
                self.all_pulls.push((a, pull));
            }
        }
        nodes.iter().for_each(|node| self.chains.forget(node));
    }
}

/// A set of nodes, after the one at `offset` has been brought to the front.
pub(crate) fn promoted(bits: u64, offset: usize) -> u64 {
    let before = (1 << offset) - 1;
    bits & !(before << 1 | 1) | (bits & before) << 1 | bits >> offset & 1
}
