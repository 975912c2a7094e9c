//! One greedy pass, at a few microseconds a swap.
//!
//! Each coming gate pulls its wires together. A pull is the same from both ends, so all add up to one
//! potential, and swaps that lower it cannot go in circles.

use smallvec::SmallVec;

use super::Settings;
use super::queues::{Agenda, Queues};
use crate::compile::route::cluster::Cluster;
use crate::compile::route::dag::{Node, Shape};
use crate::compile::route::layout::EMPTY;
use crate::compile::route::{BySite, CouplingMap, Draft, Site};
use crate::compile::tuning::lookahead::*;
use crate::compile::tuning::population::{OUTLOOK, OUTLOOK_FRONT};

/// What a unit of distance between a node's wires counts for: by whether the node is ready, and by how
/// many others come before it.
struct Weights([[f32; 4 * SIGHT]; 2]);

impl Weights {
    fn new(front: f32, Foresight { next, decay }: Foresight) -> Self {
        Self([
            std::array::from_fn(|ahead| front * next * decay.powi(ahead as i32 - 1)),
            std::array::from_fn(|ahead| front * decay.sqrt().powi(ahead as i32)),
        ])
    }

    fn of(&self, (ahead, is_ready): (usize, bool)) -> f32 {
        self.0[usize::from(is_ready)].get(ahead).map_or(0.0, |&weight| weight)
    }
}

/// What all passes over one circuit share.
pub(super) struct Course<'a> {
    agenda: Agenda<'a>,
    couplers: Vec<[Site; 2]>,
    /// For each site, its neighbours with the number of their coupler.
    around: BySite<Vec<(Site, usize)>>,
    /// The weights that choose swaps, and those that estimate the gates to come.
    pulls: Weights,
    outlook: Weights,
}

impl<'a> Course<'a> {
    pub(super) fn new(nodes: &'a [Node], width: usize, map: &CouplingMap, settings: Settings) -> Self {
        let (mut couplers, mut around) = (Vec::new(), BySite::filled(map.len(), Vec::new()));
        for a in map.sites() {
            for &(b, _) in map.links[a].iter().filter(|link| a < link.0) {
                around[a].push((b, couplers.len()));
                around[b].push((a, couplers.len()));
                couplers.push([a, b]);
            }
        }
        Self {
            agenda: Agenda::new(nodes, width, settings.backward),
            couplers,
            around,
            pulls: Weights::new(FRONT, settings.foresight),
            outlook: Weights::new(OUTLOOK_FRONT, OUTLOOK),
        }
    }
}

#[derive(Clone)]
pub(super) struct Pass<'a, 'm> {
    course: &'a Course<'a>,
    pub draft: Draft<'m>,
    queues: Queues<'a>,
    /// For each wire, those that pull on it, with their weights.
    pulls: Vec<SmallVec<[(u32, f32); SIGHT]>>,
    /// For each end of each coupler, how far the potential falls if what it holds moves to the other.
    gains: Vec<[f32; 2]>,
    /// Wires that have moved or run a node, and may be able to run another.
    stirred: Vec<usize>,
    /// A running mean of the depth at which swaps are made.
    now: f32,
}

/// What a distance counts for. It is slightly convex, so that of two wires that go the same way the one
/// with further to go may pass.
fn stretch(distance: f32) -> f32 {
    let curved = distance.min(CURVED_UP_TO);
    SLOPE * distance + CURVATURE * curved * (2.0 * distance - curved)
}

impl<'a, 'm> Pass<'a, 'm> {
    pub(super) fn new(course: &'a Course<'a>, draft: Draft<'m>) -> Self {
        let width = draft.sites.len();
        let mut pass = Self {
            course,
            draft,
            queues: Queues::new(&course.agenda),
            pulls: vec![SmallVec::new(); width],
            gains: vec![[0.0; 2]; course.couplers.len()],
            stirred: (0..width).collect(),
            now: 0.0,
        };
        (0..width).for_each(|wire| pass.reweigh(wire));
        pass
    }

    /// The number of nodes that have run.
    pub(super) fn done(&self) -> usize {
        self.queues.done
    }

    /// Goes on until at least `goal` nodes have run. `noise` is added to the worth of each swap.
    pub(super) fn advance_to(&mut self, goal: usize, mut noise: impl FnMut() -> f32) {
        self.run_what_can();
        while self.done() < goal {
            if let Some([a, b]) = self.best_swap(&mut noise) {
                self.swap(a, b);
            } else if let Some(node) = self.nearest_ready() {
                self.force(node);
            }
            self.run_what_can();
        }
    }

    /// The weighted distances of the coming gates, and the sum of those weights.
    pub(super) fn outlook(&self) -> [f32; 2] {
        let (Draft { map, sites, .. }, mut sums) = (&self.draft, [0.0; 2]);
        for wire in 0..sites.len() {
            for number in self.queues.upcoming(wire).filter(|&number| self.node(number).wires[0] == wire) {
                let weight = self.queues.standing(number).map_or(0.0, |it| self.course.outlook.of(it));
                for &(a, b, share) in &self.node(number).pulls {
                    sums = [
                        sums[0] + share * weight * map.distance(sites[a], sites[b]),
                        sums[1] + share * weight,
                    ];
                }
            }
        }
        sums
    }

    fn node(&self, number: usize) -> &'a Node {
        &self.course.agenda.nodes[number]
    }

    fn run_what_can(&mut self) {
        while let Some(wire) = self.stirred.pop() {
            let can_run =
                |&number: &usize| self.draft.is_together(self.node(number)) && self.queues.is_ready(number);
            let Some(number) = self.queues.upcoming(wire).find(can_run) else { continue };
            let node = self.node(number);
            self.queues.remove(number);
            node.wires.iter().for_each(|&wire| self.reweigh_around(wire));
            match node.shape {
                Shape::Cluster(cluster) => self.walk(node, cluster),
                _ => self.draft.run(node),
            }
            self.stirred.extend(&node.wires);
            if node.runs.len() > node.wires.len() {
                // The next nodes on the classical wire may be on any others.
                for next in self.queues.upcoming(self.pulls.len()) {
                    for &wire in &self.node(next).wires {
                        self.reweigh_around(wire);
                        self.stirred.push(wire);
                    }
                }
            }
        }
    }

    /// Runs a cluster by the walk that leaves its wires best placed for what it costs.
    fn walk(&mut self, node: &Node, cluster: Cluster) {
        let Draft { map, sites, .. } = &self.draft;
        let walks = cluster.walks(self.draft.links(node)).iter().map(|walk| {
            let end = |wire: usize| {
                let slot = node.wires.iter().position(|&own| own == wire);
                sites[slot.map_or(wire, |slot| node.wires[walk.ends[slot]])]
            };
            let pulls =
                node.wires.iter().flat_map(|&wire| self.pulls[wire].iter().map(move |pull| (wire, pull)));
            let potential = pulls.map(|(wire, &(other, weight))| {
                weight * stretch(map.distance(end(wire), end(other as usize)))
            });
            (walk, f32::from(walk.cost) + potential.sum::<f32>())
        });
        if let Some((walk, _)) = walks.min_by(|a, b| a.1.total_cmp(&b.1)) {
            self.draft.walk(node, walk);
            node.wires.iter().for_each(|&wire| self.moved_to(self.draft.sites[wire]));
        }
    }

    /// Works out the pulls afresh for a wire whose queue has changed, and for the wires that it meets next.
    fn reweigh_around(&mut self, wire: usize) {
        self.reweigh(wire);
        for place in 0..self.pulls[wire].len() {
            self.reweigh(self.pulls[wire][place].0 as usize);
        }
    }

    fn reweigh(&mut self, wire: usize) {
        self.pulls[wire].clear();
        for number in self.queues.upcoming(wire) {
            let mut own = self.node(number).pulls.iter().filter(|it| it.0 == wire || it.1 == wire).peekable();
            if own.peek().is_some()
                && let Some(standing) = self.queues.standing(number)
            {
                let weight = self.course.pulls.of(standing);
                own.for_each(|&(a, b, share)| self.pulls[wire].push(((a + b - wire) as u32, share * weight)));
            }
        }
        self.measure_gains(self.draft.sites[wire]);
    }

    fn measure_gains(&mut self, from: Site) {
        let Draft { map, sites, occupants, .. } = &self.draft;
        let pulls = self.pulls.get(occupants[from]).map_or(&[][..], SmallVec::as_slice);
        let old = map.distances_from(from);
        for &(to, coupler) in &self.course.around[from] {
            let (new, mut gain) = (map.distances_from(to), 0.0);
            for &(partner, weight) in pulls {
                let there = sites[partner as usize];
                if there != to {
                    gain += weight * (stretch(old[there]) - stretch(new[there]));
                }
            }
            self.gains[coupler][usize::from(from > to)] = gain;
        }
    }

    /// Updates the gains once a site holds something else.
    fn moved_to(&mut self, site: Site) {
        self.measure_gains(site);
        let wire = self.draft.occupants[site];
        if wire != EMPTY {
            for place in 0..self.pulls[wire].len() {
                self.measure_gains(self.draft.sites[self.pulls[wire][place].0 as usize]);
            }
            self.stirred.push(wire);
        }
    }

    /// What a swap that lowers the potential by `gain` is worth.
    fn worth(&self, [a, b]: [Site; 2], gain: f32) -> f32 {
        let draft = &self.draft;
        let gates = draft.exchange_gates(a, b);
        if gates <= 0.0 {
            return gain - gates;
        }
        let (start, worth) = (draft.clocks[a].max(draft.clocks[b]), gain - gates * draft.map.gate_cost(a, b));
        // Being early is no reason for a swap that does not nearly pay for itself.
        let lateness = if worth < -AFFORDABLE { LATEST } else { (start - self.now).clamp(-EARLIEST, LATEST) };
        worth - PER_LAYER_LATER * lateness - PER_LAYER_DEEPER * (start + gates - draft.depth).max(0.0)
    }

    /// Of the swaps that lower the potential, the one that is worth most.
    fn best_swap(&self, noise: &mut impl FnMut() -> f32) -> Option<[Site; 2]> {
        let mut best = (None, f32::NEG_INFINITY);
        for (&ends, &[first, second]) in self.course.couplers.iter().zip(&self.gains) {
            if first + second > PROGRESS {
                let worth = self.worth(ends, first + second) + noise();
                if worth > best.1 {
                    best = (Some(ends), worth);
                }
            }
        }
        best.0
    }

    fn swap(&mut self, a: Site, b: Site) {
        self.draft.exchange(a, b);
        self.now += (self.draft.clocks[a] - self.now) * (PACE / self.pulls.len() as f32).min(1.0);
        [a, b].into_iter().for_each(|site| self.moved_to(site));
    }

    /// Of the nodes that wait for no other, the one whose wires are closest.
    fn nearest_ready(&self) -> Option<&'a Node> {
        let Draft { map, sites, .. } = &self.draft;
        let spread = |node: &Node| -> f32 {
            node.pulls.iter().map(|&(a, b, _)| map.distance(sites[a], sites[b])).sum()
        };
        let next = (0..self.pulls.len()).filter_map(|wire| self.queues.upcoming(wire).next());
        let ready = next.filter(|&number| self.queues.is_ready(number)).map(|number| self.node(number));
        ready.min_by(|a, b| spread(a).total_cmp(&spread(b)))
    }

    /// Leaves a minimum of the potential, where no single swap helps.
    fn force(&mut self, node: &Node) {
        let before = self.draft.occupants.clone();
        self.draft.force_together(node);
        for site in self.draft.map.sites() {
            if before[site] != self.draft.occupants[site] {
                self.moved_to(site);
            }
        }
        self.stirred.extend(&node.wires);
    }
}
