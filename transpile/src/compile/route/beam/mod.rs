//! A general router: a beam search that takes the nodes one at a time.
//!
//! For each node it tries the ways of bringing the wires together, and keeps the layouts that have cost
//! least and suit the coming nodes best. That outlook is SABRE's (Li, Ding and Xie, arXiv:1809.02573),
//! but swaps are priced as they will be written: one CZ when fused with the gate before, two with a
//! blank or between dephased wires, none between blanks. Time is linear in the circuit's length.

mod accept;
mod offer;
mod state;
mod window;

use offer::Offer;
use rustc_hash::FxHashSet;
use state::State;
use window::{Window, promoted};

use super::Site;
use super::coupling::CouplingMap;
use super::dag::{Dag, Node, Shape};
use super::draft::links;
use super::steps::{Route, Step};
use crate::compile::tuning::beam::{HOP, HOPELESS, PER_LAYER_LATER, PER_PLACE_SKIPPED};
use crate::compile::tuning::cost::DEPTH_WEIGHT;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Settings {
    pub width: usize,
    /// Whether the order is a reversed one, run only to find good starting layouts.
    pub backward: bool,
    /// Whether a ready node that is easier or earlier may go ahead of its place in the order.
    pub adaptive: bool,
    /// Whether wires must start exactly where they are put.
    pub pinned: bool,
}

pub(crate) struct Outcome {
    pub route: Route,
    pub score: f32,
    /// Where the wires end in each surviving state, best first.
    pub ends: Vec<Vec<Site>>,
}

struct Pass<'a> {
    map: &'a CouplingMap,
    window: Window<'a>,
    settings: Settings,
    /// Whether blank wires are in |0⟩.
    from_zero: bool,
    /// For each wire, how many nodes are to come before its phase no longer matters.
    coherent_nodes: Vec<usize>,
    /// Steps with the place of the step before. The first places stand for the starting layouts.
    trail: Vec<(u32, Option<Step>)>,
    seen: FxHashSet<u64>,
}

/// The route of a circuit whose nodes all find their wires coupled on `sites`.
pub(crate) fn in_place(dag: &Dag, order: &[usize], map: &CouplingMap, sites: &[Site]) -> Route {
    let step = |node: &Node| match node.shape {
        Shape::Cluster(cluster) => {
            Step::Walk(node.op, &cluster.walks(links(node, map, |wire| sites[wire]))[0])
        }
        _ => Step::Run(node.op),
    };
    Route { start: sites.to_vec(), steps: order.iter().map(|&number| step(&dag.nodes[number])).collect() }
}

/// The gates that it should take to bring the node's wires together.
fn spread(node: &Node, map: &CouplingMap, site: impl Fn(usize) -> Site) -> f32 {
    node.pulls.iter().map(|&(a, b, share)| HOP * share * (map.distance(site(a), site(b)) - 1.0)).sum()
}

/// The node's wires whose phase still matters after it.
fn coherent_wires<'a>(dag: &'a Dag, node: &'a Node) -> impl Iterator<Item = usize> + 'a {
    node.wires.iter().copied().filter(|&wire| node.op <= dag.last_interference[wire])
}

/// Routes the nodes in `order`, from whichever of the `starts` turns out best.
pub(crate) fn route(
    dag: &Dag,
    order: &[usize],
    map: &CouplingMap,
    starts: &[Vec<Site>],
    settings: Settings,
) -> Outcome {
    let window = Window::new(dag, order);
    let from_zero = dag.whole_program && !settings.backward;
    let mut coherent_nodes = vec![0; dag.width];
    dag.nodes.iter().flat_map(|node| coherent_wires(dag, node)).for_each(|wire| coherent_nodes[wire] += 1);
    let trail = vec![(0, None); starts.len()];
    let mut pass =
        Pass { map, window, settings, from_zero, coherent_nodes, trail, seen: FxHashSet::default() };
    let mut beam: Vec<State> =
        starts.iter().zip(0..).map(|(sites, root)| State::new(sites, map, root)).collect();
    for place in 0..order.len() {
        pass.window.move_to(place);
        pass.choose_node(&mut beam);
        beam = pass.advance(beam);
        coherent_wires(dag, pass.node()).for_each(|wire| pass.coherent_nodes[wire] -= 1);
    }
    let score = |state: &State| state.cost + DEPTH_WEIGHT * state.depth;
    beam.sort_by(|a, b| score(a).total_cmp(&score(b)));
    let (mut steps, mut place) = (Vec::new(), beam[0].trail);
    while let (before, Some(step)) = pass.trail[place as usize] {
        steps.push(step);
        place = before;
    }
    steps.reverse();
    Outcome {
        route: Route { start: starts[place as usize].clone(), steps },
        score: score(&beam[0]),
        ends: beam.iter().map(|state| (0..dag.width).map(|wire| state.site(wire)).collect()).collect(),
    }
}

impl<'a> Pass<'a> {
    fn node(&self) -> &'a Node {
        self.window.node(1)
    }

    /// Takes next the ready node that is easiest for the best state, if the order may change.
    fn choose_node(&mut self, beam: &mut [State]) {
        if self.settings.adaptive {
            let effort = |(offset, node): (usize, &Node)| {
                let best = &beam[0];
                let gates = if best.done >> offset & 1 == 1 {
                    0.0
                } else {
                    spread(node, self.map, |wire| best.site(wire))
                };
                (
                    offset,
                    gates
                        + PER_LAYER_LATER * best.ready_at(node.wires.iter().copied())
                        + PER_PLACE_SKIPPED * offset as f32,
                )
            };
            let easiest =
                self.window.ready().map(effort).min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |it| it.0);
            self.window.promote(easiest);
            beam.iter_mut().for_each(|state| state.done = promoted(state.done, easiest));
        }
        self.window.weigh();
    }

    /// Routes one node: swaps in rounds until no unfinished state can catch up with the finished ones.
    fn advance(&mut self, mut states: Vec<State>) -> Vec<State> {
        states.iter_mut().for_each(|state| state.look_ahead(&self.window, self.map));
        let (mut open, mut finished) = (Vec::new(), Vec::new());
        let mut next = 0;
        while next < states.len() {
            for (parent, state) in states.iter().enumerate().skip(next) {
                self.offer_finishes(state, parent, &mut finished);
                self.offer_swaps(state, parent, &mut open);
            }
            next = states.len();
            if open.is_empty() && finished.is_empty() {
                let mut state = states[next - 1].clone();
                self.force_together(&mut state);
                states.push(state);
            }
            self.keep_best(&mut finished, f32::INFINITY);
            let full = finished.get(self.settings.width - 1).map(|worst| worst.score);
            self.keep_best(
                &mut open,
                full.or(finished.first().map(|best| best.score + HOPELESS)).unwrap_or(f32::INFINITY),
            );
            for offer in open.drain(..) {
                states.push(self.accept(&states[offer.parent], &offer));
            }
        }
        finished.iter().map(|offer| self.accept(&states[offer.parent], offer)).collect()
    }

    /// Keeps the best distinct offers that score below `limit`.
    fn keep_best(&mut self, offers: &mut Vec<Offer>, limit: f32) {
        let limit = offers.iter().map(|offer| offer.score + HOPELESS).fold(limit, f32::min);
        offers.retain(|offer| offer.score <= limit);
        offers.sort_unstable_by(|a, b| a.score.total_cmp(&b.score));
        self.seen.clear();
        offers.retain(|offer| self.seen.len() < self.settings.width && self.seen.insert(offer.hash));
    }
}
