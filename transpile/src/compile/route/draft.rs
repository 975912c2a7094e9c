//! A route as it is being written: where the wires are, and what the steps so far have cost.

use super::cluster::{Walk, link_bit};
use super::coupling::CouplingMap;
use super::dag::{Dag, Node, Shape};
use super::layout::{EMPTY, occupants};
use super::steps::{Route, Step};
use super::{BySite, Site};
use crate::compile::tuning::cost::DEPTH_WEIGHT;

#[derive(Clone)]
pub(crate) struct Draft<'a> {
    pub map: &'a CouplingMap,
    pub sites: Vec<Site>,
    pub occupants: BySite<usize>,
    /// The two-qubit depth that each site has reached.
    pub clocks: BySite<f32>,
    pub depth: f32,
    /// The two-qubit gates so far, and what they cost on their couplers.
    pub gates: f32,
    cost: f32,
    /// For each wire, whether nothing has happened to it.
    blank: Vec<bool>,
    /// The other site of each site's last gate. While that is mutual, a swap adds only the given gates.
    last_gates: BySite<Option<(Site, f32)>>,
    from_zero: bool,
    /// Whether blank wires must stay where the starting layout put them.
    pinned: bool,
    pub route: Route,
}

impl<'a> Draft<'a> {
    pub(crate) fn new(dag: &Dag, map: &'a CouplingMap, start: &[Site], pinned: bool) -> Self {
        Self {
            map,
            sites: start.to_vec(),
            occupants: occupants(start, map),
            clocks: BySite::filled(map.len(), 0.0),
            depth: 0.0,
            gates: 0.0,
            cost: 0.0,
            blank: vec![true; start.len()],
            last_gates: BySite::filled(map.len(), None),
            from_zero: dag.whole_program,
            pinned,
            route: Route { start: start.to_vec(), steps: Vec::new() },
        }
    }

    /// What drafts of one circuit are compared by.
    pub(crate) fn score(&self) -> f32 {
        self.cost + DEPTH_WEIGHT * self.depth
    }

    fn is_blank(&self, site: Site) -> bool {
        self.blank.get(self.occupants[site]).is_none_or(|&blank| blank)
    }

    /// Whether two sites can be exchanged at no cost, by changing where wires start.
    pub(crate) fn relabels(&self, a: Site, b: Site) -> bool {
        !self.pinned && self.is_blank(a) && self.is_blank(b)
    }

    /// The gates that an exchange of two sites adds.
    pub(crate) fn exchange_gates(&self, a: Site, b: Site) -> f32 {
        let is_zero = |site| self.occupants[site] == EMPTY || self.from_zero && self.is_blank(site);
        match (self.last_gates[a], self.last_gates[b]) {
            _ if self.relabels(a, b) => 0.0,
            (Some((of_a, gates)), Some((of_b, _))) if (of_a, of_b) == (b, a) => gates,
            _ if is_zero(a) || is_zero(b) => 2.0,
            _ => 3.0,
        }
    }

    /// Swaps two coupled sites, or relabels any two blank ones.
    pub(crate) fn exchange(&mut self, a: Site, b: Site) {
        if self.relabels(a, b) {
            self.route.steps.push(Step::Relabel(a, b));
        } else {
            self.route.steps.push(Step::Swap(a, b));
            self.spend(a, b, self.exchange_gates(a, b));
        }
        let moves = [(self.occupants[a], b), (self.occupants[b], a)];
        moves.into_iter().for_each(|(wire, site)| self.put(wire, site));
    }

    fn put(&mut self, wire: usize, site: Site) {
        self.occupants[site] = wire;
        if wire != EMPTY {
            self.sites[wire] = site;
        }
    }

    fn spend(&mut self, a: Site, b: Site, gates: f32) {
        let clock = self.clocks[a].max(self.clocks[b]) + gates;
        (self.clocks[a], self.clocks[b], self.depth) = (clock, clock, self.depth.max(clock));
        (self.last_gates[a], self.last_gates[b]) = (None, None);
        self.gates += gates;
        self.cost += gates * self.map.gate_cost(a, b);
    }

    /// Runs a fence, or a two-qubit gate whose wires are coupled.
    pub(crate) fn run(&mut self, node: &Node) {
        self.route.steps.push(Step::Run(node.op));
        for &wire in &node.wires {
            self.blank[wire] = self.from_zero && node.shape == Shape::Release;
            self.last_gates[self.sites[wire]] = None;
        }
        if let Shape::Pair([alone, swapped]) = node.shape {
            let (a, b) = (self.sites[node.wires[0]], self.sites[node.wires[1]]);
            self.spend(a, b, alone.into());
            let fused = f32::from(swapped) - f32::from(alone);
            (self.last_gates[a], self.last_gates[b]) = (Some((b, fused)), Some((a, fused)));
        }
    }

    /// Runs a cluster by one of the walks that its sites allow.
    pub(crate) fn walk(&mut self, node: &Node, walk: &'static Walk) {
        self.route.steps.push(Step::Walk(node.op, walk));
        let seats: Vec<Site> = node.wires.iter().map(|&wire| self.sites[wire]).collect();
        walk.load.iter().for_each(|&(a, b, gates)| self.spend(seats[a], seats[b], gates.into()));
        for (&wire, end) in node.wires.iter().zip(walk.ends) {
            self.blank[wire] = false;
            self.put(wire, seats[end]);
        }
    }

    /// Whether couplers join the node's wires, so that it can run.
    pub(crate) fn is_together(&self, node: &Node) -> bool {
        match node.shape {
            Shape::Fence | Shape::Release => true,
            Shape::Pair(_) => self.map.adjacent(self.sites[node.wires[0]], self.sites[node.wires[1]]),
            Shape::Cluster(cluster) => !cluster.walks(self.links(node)).is_empty(),
        }
    }

    pub(crate) fn links(&self, node: &Node) -> usize {
        links(node, self.map, |wire| self.sites[wire])
    }

    /// Connects the node's wires by shortest paths, whatever that does to other gates.
    pub(crate) fn force_together(&mut self, node: &Node) {
        let (map, mut joined) = (self.map, vec![node.wires[0]]);
        loop {
            let apart = node.wires.iter().filter(|wire| !joined.contains(wire));
            let gaps = apart.flat_map(|&wire| joined.iter().map(move |&anchor| (wire, anchor)));
            let gap = |&(wire, anchor): &(usize, usize)| {
                let (from, to) = (self.sites[wire], self.sites[anchor]);
                if map.adjacent(from, to) { 0.0 } else { map.distance(from, to) }
            };
            let Some((wire, anchor)) = gaps.min_by(|a, b| gap(a).total_cmp(&gap(b))) else { return };
            let (from, to) = (self.sites[wire], self.sites[anchor]);
            if map.adjacent(from, to) {
                joined.push(wire);
            } else {
                self.exchange(from, map.step_towards(from, to));
            }
        }
    }
}

/// Which of the node's wires are coupled.
pub(crate) fn links(node: &Node, map: &CouplingMap, site: impl Fn(usize) -> Site) -> usize {
    let pairs = (0..node.wires.len()).flat_map(|a| (0..a).map(move |b| (a, b)));
    pairs
        .filter(|&(a, b)| map.adjacent(site(node.wires[a]), site(node.wires[b])))
        .map(|(a, b)| link_bit(a, b))
        .sum()
}
