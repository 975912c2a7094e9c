//! Turns a swap schedule into a route: picks each term's moment, and orders the terms of a moment for depth.

use petgraph::graph::UnGraph;

use super::swap_schedule::SwapSchedule;
use super::{Layer, Layers, pair};
use crate::compile::op::Kind;
use crate::compile::route::Site;
use crate::compile::route::coupling::CouplingMap;
use crate::compile::route::dag::Dag;
use crate::compile::route::layout::occupants;
use crate::compile::route::steps::{Route, Step};
use crate::compile::tuning::schedule::{PATIENCE, PRICE_SLACK};

/// A term with its wires.
type Term = ([usize; 2], usize);

/// How the first layer is played. In a whole program a wire is *fresh* until its first term, and a term or a
/// swap with a fresh wire takes a gate less.
#[derive(Clone, Copy, Default)]
struct Opening {
    backward: bool,
    /// Whether to order terms so that two fresh wires seldom meet, which saves one gate where two could be.
    is_thrifty: bool,
    /// Whether terms wait for their last chance, so that wires stay fresh through more swaps.
    is_late: bool,
}

/// Plays the swap schedule forwards and backwards in turn, once for each layer.
pub(crate) fn scheduled_route(
    dag: &Dag,
    layers: &Layers,
    schedule: &SwapSchedule,
    map: &CouplingMap,
) -> Route {
    played(dag, layers, schedule, map, Opening::default())
}

/// The same for a whole program, with the opening that makes most of fresh wires.
pub(crate) fn scheduled_program(
    dag: &Dag,
    layers: &Layers,
    schedule: &SwapSchedule,
    map: &CouplingMap,
) -> Route {
    let route = |backward, is_late| {
        played(dag, layers, schedule, map, Opening { backward, is_thrifty: true, is_late })
    };
    let others = [route(true, false), route(false, true), route(true, true)];
    let cheaper = |best, other| if gates(dag, &other, map) < gates(dag, &best, map) { other } else { best };
    others.into_iter().fold(route(false, false), cheaper)
}

/// The gates of a route, as far as they differ between openings.
fn gates(dag: &Dag, route: &Route, map: &CouplingMap) -> usize {
    let (mut occupants, mut is_fresh) = (occupants(&route.start, map), vec![true; dag.width]);
    let step = |&step: &Step| match step {
        Step::Run(op) => {
            let wires = &dag.ops[op].wires;
            let saves = wires.iter().any(|&wire| is_fresh[wire]);
            wires.iter().for_each(|&wire| is_fresh[wire] = false);
            usize::from(!saves)
        }
        Step::Swap(a, b) => {
            occupants.swap(a, b);
            let fresh = [a, b].into_iter().filter(|&site| is_fresh.get(occupants[site]) != Some(&false));
            [3, 2, 0][fresh.count()]
        }
        _ => 0,
    };
    route.steps.iter().map(step).sum()
}

fn played(dag: &Dag, layers: &Layers, schedule: &SwapSchedule, map: &CouplingMap, opening: Opening) -> Route {
    let width = layers.graph.width();
    let mut moments: Vec<usize> = (0..schedule.moments).collect();
    if opening.backward {
        moments.reverse();
    }
    let start = (0..width).map(|wire| schedule.site(wire, moments[0])).collect();
    let mut steps = Vec::new();
    let mut is_fresh = vec![opening.is_thrifty; width];
    let mut is_late = opening.is_late;
    let mut first = Vec::new();
    for (number, layer) in layers.layers.iter().enumerate() {
        steps.extend(layer.before.iter().map(|&node| Step::Run(dag.nodes[node].op)));
        if !layer.terms.is_empty() {
            let playback =
                Playback { schedule, map, moments: &moments, width, is_late: std::mem::take(&mut is_late) };
            let next = layers.layers.get(number + 1);
            let last = next.map_or_else(Vec::new, |next| playback.meeting_across(dag, layer, next, &first));
            playback.play(layer, [&first, &last], &mut is_fresh, &mut steps);
            first = last;
            moments.reverse();
        }
    }
    while steps.pop_if(|step| matches!(step, Step::Swap(..))).is_some() {}
    Route { start, steps }
}

/// A swap schedule in one direction. A *time* counts moments in that direction.
struct Playback<'a> {
    schedule: &'a SwapSchedule,
    map: &'a CouplingMap,
    moments: &'a [usize],
    width: usize,
    is_late: bool,
}

impl Playback<'_> {
    fn site(&self, wire: usize, time: usize) -> Site {
        self.schedule.site(wire, self.moments[time.min(self.moments.len() - 1)])
    }

    /// Whether the wire stays where it is after this time.
    fn rests(&self, wire: usize, time: usize) -> bool {
        self.site(wire, time) == self.site(wire, time + 1)
    }

    /// The times at which two wires meet on about the best coupler that they ever share.
    fn meetings(&self, [a, b]: [usize; 2]) -> Vec<usize> {
        let price = |time| {
            Some(self.map.gate_cost(self.site(a, time), self.site(b, time))).filter(|&price| price > 0.0)
        };
        let times = 0..self.moments.len();
        let least = times.clone().filter_map(price).fold(f32::INFINITY, f32::min);
        times.filter(|&time| price(time).is_some_and(|price| price <= least + PRICE_SLACK)).collect()
    }

    /// The most disjoint pairs that can end this layer and begin the next. Only one-qubit gates then part a pair's
    /// two terms, and the KAK decomposition makes two CZ of all that. `first` are the pairs that begin this layer.
    fn meeting_across(
        &self,
        dag: &Dag,
        layer: &Layer,
        next: &Layer,
        first: &[[usize; 2]],
    ) -> Vec<[usize; 2]> {
        let last = self.moments.len() - 1;
        let is_numeric =
            |op: usize| matches!(&dag.ops[op].kind, Kind::Zz(angle) if angle.as_constant().is_some());
        let gains = |&(&wires @ [a, b], &op): &(&[usize; 2], &usize)| {
            next.before.is_empty()
                && is_numeric(op)
                && next.terms.get(&wires).is_some_and(|&op| is_numeric(op))
                && first.binary_search(&wires).is_err()
                && self.swap_time(wires).is_none()
                && self.map.adjacent(self.site(a, last), self.site(b, last))
        };
        let pairs = layer.terms.iter().filter(gains).map(|(&[a, b], _)| (a, b));
        let graph = UnGraph::<(), (), usize>::from_edges(pairs);
        let matching = petgraph::algo::maximum_matching(&graph);
        let mut pairs: Vec<_> = matching.edges().map(|(a, b)| pair(a.index(), b.index())).collect();
        pairs.sort_unstable();
        pairs
    }

    /// When the two wires swap with each other, if they do.
    fn swap_time(&self, [a, b]: [usize; 2]) -> Option<usize> {
        (0..self.moments.len()).find(|&time| self.site(a, time + 1) == self.site(b, time))
    }

    /// Plays a layer, with the terms of the two sorted lists of pairs first and last.
    fn play(
        &self,
        layer: &Layer,
        [first, last]: [&[[usize; 2]]; 2],
        is_fresh: &mut [bool],
        steps: &mut Vec<Step>,
    ) {
        let run_all = |pairs: &[[usize; 2]], is_fresh: &mut [bool], steps: &mut Vec<Step>| {
            pairs.iter().flatten().for_each(|&wire| is_fresh[wire] = false);
            steps.extend(pairs.iter().map(|wires| Step::Run(layer.terms[wires])));
        };
        run_all(first, is_fresh, steps);
        let times = self.moments.len();
        let mut fused: Vec<Vec<Term>> = vec![Vec::new(); times];
        let mut choices: Vec<(Vec<usize>, Term)> = Vec::new();
        let is_inner =
            |wires: &[usize; 2]| [first, last].iter().all(|pairs| pairs.binary_search(wires).is_err());
        for (&wires, &op) in layer.terms.iter().filter(|term| is_inner(term.0)) {
            match self.swap_time(wires) {
                Some(time) => fused[time].push((wires, op)),
                None => choices.push((self.meetings(wires), (wires, op))),
            }
        }
        // The terms with the least choice go first, each to a time when its wires have little to do.
        choices.sort_by_key(|choice| choice.0.len());
        let mut plain: Vec<Vec<Term>> = vec![Vec::new(); times];
        let mut load = vec![0; self.width * times];
        for (mut options, term @ ([a, b], _)) in choices {
            let busy = |wire: usize, time: usize| {
                load[wire * times + time] + if self.rests(wire, time) { 0 } else { 3 }
            };
            if self.is_late {
                // Waiting gains nothing beyond the last swap that both wires make before they meet.
                let place = |time| [self.site(a, time), self.site(b, time)];
                let last = options.last().map(|&time| place(time));
                options.retain(|&time| Some(place(time)) == last);
            }
            let time = options.into_iter().min_by_key(|&time| busy(a, time).max(busy(b, time))).unwrap_or(0);
            [a, b].into_iter().for_each(|wire| load[wire * times + time] += 2);
            plain[time].push(term);
        }
        for (time, (mut plain, fused)) in plain.into_iter().zip(fused).enumerate() {
            // Wires that are about to swap are on the critical path.
            plain.sort_by_key(|term| term.0.iter().filter(|&&wire| self.rests(wire, time)).count());
            run_in_rounds(plain, is_fresh, steps);
            fused.iter().flat_map(|term| term.0).for_each(|wire| is_fresh[wire] = false);
            steps.extend(fused.into_iter().map(|(_, op)| Step::Run(op)));
            let moves = (0..self.width).map(|wire| (wire, self.site(wire, time), self.site(wire, time + 1)));
            let once_each = moves.filter(|&(wire, _, to)| wire < self.schedule.token(to, self.moments[time]));
            steps.extend(once_each.map(|(_, from, to)| Step::Swap(from, to)));
        }
        run_all(last, is_fresh, steps);
    }
}

/// Runs terms in rounds of disjoint pairs, as a greedy edge colouring gives them. Two fresh wires wait
/// for a term nearby to reach one of them.
fn run_in_rounds(mut terms: Vec<Term>, is_fresh: &mut [bool], steps: &mut Vec<Step>) {
    for round in 0.. {
        if terms.is_empty() {
            return;
        }
        let mut taken = vec![false; is_fresh.len()];
        // The wires that terms from entangled ones will reach in time.
        let mut is_reached: Vec<bool> = is_fresh.iter().map(|fresh| !fresh).collect();
        let spread = |is_reached: &mut Vec<bool>, terms: &[Term]| {
            for _ in round..PATIENCE {
                let touched = terms.iter().filter(|term| term.0.iter().any(|&wire| is_reached[wire]));
                let wires: Vec<usize> = touched.flat_map(|term| term.0).collect();
                wires.into_iter().for_each(|wire| is_reached[wire] = true);
            }
        };
        // Terms that start a fresh wire go first, since others wait for them.
        terms.sort_by_key(|&([a, b], _)| is_fresh[a] == is_fresh[b]);
        let waiting: Vec<Term> =
            terms.iter().copied().filter(|term| term.0.iter().any(|&wire| is_fresh[wire])).collect();
        spread(&mut is_reached, &waiting);
        terms.retain(|&([a, b], op)| {
            let both_fresh = is_fresh[a] && is_fresh[b];
            let waits = taken[a] || taken[b] || both_fresh && (is_reached[a] || is_reached[b]);
            if !waits {
                (taken[a], taken[b], is_fresh[a], is_fresh[b]) = (true, true, false, false);
                steps.push(Step::Run(op));
                if both_fresh {
                    let mut around: Vec<bool> = (0..taken.len()).map(|wire| wire == a || wire == b).collect();
                    spread(&mut around, &waiting);
                    is_reached.iter_mut().zip(around).for_each(|(reached, around)| *reached |= around);
                }
            }
            waits
        });
    }
}
