//! What a state could do next, and what each choice would cost.

use smallvec::SmallVec;

use super::state::{Moves, State};
use super::{Pass, links, spread};
use crate::compile::route::Site;
use crate::compile::route::cluster::{Cluster, Walk};
use crate::compile::route::dag::Shape;
use crate::compile::tuning::beam::{MOST_NEIGHBOURS, PROGRESS};
use crate::compile::tuning::cost::DEPTH_WEIGHT;

#[derive(Clone, Copy)]
pub(crate) enum Action {
    /// Swaps two sites, or relabels them if both are blank.
    Exchange(Site, Site),
    /// Runs the node if it has not run, then swaps its wires if asked.
    Finish {
        swap: bool,
    },
    Walk(Cluster, &'static Walk),
}

/// An action on a state, scored without being carried out.
pub(crate) struct Offer {
    pub score: f32,
    pub outlook: f32,
    pub hash: u64,
    pub parent: usize,
    pub action: Action,
}

impl Pass<'_> {
    /// Scores `action`, which makes `moves` for `cost` and keeps them busy until `until`.
    fn offer(
        &self,
        state: &State,
        parent: usize,
        action: Action,
        moves: &Moves,
        cost: f32,
        until: f32,
    ) -> Offer {
        let outlook = state.outlook_after(moves, &self.window, self.map);
        let others = moves.iter().map(|moved| moved.0).filter(|wire| !self.node().wires.contains(wire));
        let cost = cost + state.delay(self.node().wires.iter().copied().chain(others), until);
        let score = state.cost + cost + outlook + DEPTH_WEIGHT * state.depth.max(until);
        Offer { score, outlook, hash: state.hash_after(moves) ^ (state.done >> 1), parent, action }
    }

    pub(super) fn offer_finishes(&self, state: &State, parent: usize, offers: &mut Vec<Offer>) {
        let (node, map) = (self.node(), self.map);
        let start = state.ready_at(node.wires.iter().copied());
        match node.shape {
            Shape::Fence | Shape::Release => {
                offers.push(self.offer(state, parent, Action::Finish { swap: false }, &[], 0.0, 0.0));
            }
            Shape::Pair([alone, swapped]) => {
                let (a, b) = (node.wires[0], node.wires[1]);
                let (site_a, site_b) = (state.site(a), state.site(b));
                let (price, alone) = (map.gate_cost(site_a, site_b), f32::from(alone));
                let (cost, until, fuse) = match state.done & 1 {
                    0 if !map.adjacent(site_a, site_b) => return,
                    0 => (alone * (price - 1.0), start + alone, Some(f32::from(swapped) - alone)),
                    _ => (0.0, start, fusing(state, a, b)),
                };
                offers.push(self.offer(state, parent, Action::Finish { swap: false }, &[], cost, until));
                if let Some(fuse) = fuse.filter(|&fuse| fuse < 3.0) {
                    let (action, moves) = (Action::Finish { swap: true }, [(a, site_b), (b, site_a)]);
                    offers.push(self.offer(state, parent, action, &moves, cost + fuse * price, until + fuse));
                }
            }
            Shape::Cluster(cluster) => {
                for walk in cluster.walks(links(node, map, |wire| state.site(wire))) {
                    let (moves, cost) = self.walk_effect(state, cluster, walk);
                    let until = start + f32::from(walk.cost);
                    offers.push(self.offer(state, parent, Action::Walk(cluster, walk), &moves, cost, until));
                }
            }
        }
    }

    pub(super) fn walk_effect(
        &self,
        state: &State,
        cluster: Cluster,
        walk: &Walk,
    ) -> (SmallVec<[(usize, Site); 4]>, f32) {
        let wires = &self.node().wires;
        let seat = |seat: usize| state.site(wires[seat]);
        let moved = wires.iter().zip(walk.ends).enumerate().filter(|&(slot, (_, end))| slot != end);
        let prices =
            walk.load.iter().map(|&(a, b, gates)| f32::from(gates) * self.map.gate_cost(seat(a), seat(b)));
        (
            moved.map(|(_, (&wire, end))| (wire, seat(end))).collect(),
            prices.sum::<f32>() - f32::from(cluster.base_cost()),
        )
    }

    /// Offers every exchange that brings the node's wires closer together.
    pub(super) fn offer_swaps(&self, state: &State, parent: usize, offers: &mut Vec<Offer>) {
        let (node, map) = (self.node(), self.map);
        let spread = |moves: &Moves| spread(node, map, |wire| state.site_after(moves, wire));
        if state.done & 1 == 1 || node.pulls.is_empty() {
            return;
        }
        let before = spread(&[]);
        let mut consider = |from: Site, to: Site| {
            let moves = exchange_moves(state, from, to);
            let after = spread(&moves);
            if after < before - PROGRESS {
                let gates = self.exchange_gates(state, from, to);
                let until = state.ready_at(moves.iter().map(|moved| moved.0)) + gates;
                let cost = gates * map.gate_cost(from, to) + after;
                offers.push(self.offer(state, parent, Action::Exchange(from, to), &moves, cost, until));
            }
        };
        for &wire in &node.wires {
            let from = state.site(wire);
            map.links[from].iter().take(MOST_NEIGHBOURS).for_each(|&(to, _)| consider(from, to));
            if state.wires[wire].blank {
                // A blank wire can start anywhere: on the nearest blank sites around its partners.
                let partners = node.wires.iter().filter(|&&other| other != wire);
                for (near, _) in
                    partners.flat_map(|&other| map.links[state.site(other)].iter().take(MOST_NEIGHBOURS))
                {
                    let beyond = map.links[*near].iter().take(MOST_NEIGHBOURS).map(|link| link.0);
                    let sites = [*near].into_iter().chain(beyond.filter(|_| !state.is_blank(*near)));
                    sites
                        .filter(|&to| to != from && self.relabels(state, from, to))
                        .for_each(|to| consider(from, to));
                }
            }
        }
    }

    /// Whether the two sites can be exchanged by changing where wires start.
    pub(super) fn relabels(&self, state: &State, a: Site, b: Site) -> bool {
        !self.settings.pinned && state.is_blank(a) && state.is_blank(b)
    }

    /// The CZ gates that an exchange adds.
    pub(super) fn exchange_gates(&self, state: &State, from: Site, to: Site) -> f32 {
        if self.relabels(state, from, to) {
            return 0.0;
        }
        let (Some(a), Some(b)) = (state.occupant(from), state.occupant(to)) else { return 2.0 };
        let mut at_hand = self.window.pulls[a].iter().filter(|pull| pull.bit & state.at_hand != 0);
        let fuse = match at_hand.find(|pull| pull.partner == b).map(|pull| self.window.node(pull.bit).shape) {
            Some(Shape::Pair([alone, swapped])) => Some(f32::from(swapped) - f32::from(alone)),
            _ => fusing(state, a, b),
        };
        let either = |test: &dyn Fn(usize) -> bool| test(a) || test(b);
        let with_zero = self.from_zero && either(&|wire| state.wires[wire].blank);
        let dephased = self.from_zero && !either(&|wire| self.coherent_nodes[wire] > 0);
        fuse.unwrap_or(3.0).min(if with_zero || dephased { 2.0 } else { 3.0 })
    }
}

/// What a swap costs if it can be fused with the last gate of both wires.
fn fusing(state: &State, a: usize, b: usize) -> Option<f32> {
    let mutual = usize::from(state.wires[a].partner) == b && usize::from(state.wires[b].partner) == a;
    mutual.then(|| state.wires[a].fuse.into())
}

pub(crate) fn exchange_moves(state: &State, a: Site, b: Site) -> SmallVec<[(usize, Site); 2]> {
    match (state.occupant(a), state.occupant(b)) {
        (Some(first), Some(second)) => SmallVec::from_buf([(first, b), (second, a)]),
        (Some(wire), None) => SmallVec::from_slice(&[(wire, b)]),
        (None, Some(wire)) => SmallVec::from_slice(&[(wire, a)]),
        (None, None) => SmallVec::new(),
    }
}
