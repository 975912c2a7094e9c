//! Turns a swap schedule into a route: picks each term's moment, and orders the terms of a moment for depth.

use super::swap_schedule::SwapSchedule;
use super::{Layer, Layers};
use crate::compile::route::Site;
use crate::compile::route::coupling::CouplingMap;
use crate::compile::route::steps::{Route, Step};
use crate::compile::tuning::schedule::PRICE_SLACK;

/// A term with its wires.
type Term = ([usize; 2], usize);

/// Plays the swap schedule forwards and backwards in turn, once for each layer.
pub(crate) fn scheduled_route(layers: &Layers, schedule: &SwapSchedule, map: &CouplingMap) -> Route {
    let width = layers.graph.width();
    let mut steps = Vec::new();
    let mut moments: Vec<usize> = (0..schedule.moments).collect();
    for layer in &layers.layers {
        steps.extend(layer.fences.iter().map(|&op| Step::Run(op)));
        if !layer.terms.is_empty() {
            Playback { schedule, map, moments: &moments, width }.play(layer, &mut steps);
            moments.reverse();
        }
    }
    while steps.pop_if(|step| matches!(step, Step::Swap(..))).is_some() {}
    Route { start: (0..width).map(|wire| schedule.site(wire, 0)).collect(), steps }
}

/// A swap schedule in one direction. A *time* counts moments in that direction.
struct Playback<'a> {
    schedule: &'a SwapSchedule,
    map: &'a CouplingMap,
    moments: &'a [usize],
    width: usize,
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

    fn play(&self, layer: &Layer, steps: &mut Vec<Step>) {
        let times = self.moments.len();
        let mut fused: Vec<Vec<Term>> = vec![Vec::new(); times];
        let mut choices: Vec<(Vec<usize>, Term)> = Vec::new();
        for (&wires @ [a, b], &op) in &layer.terms {
            match (0..times).find(|&time| self.site(a, time + 1) == self.site(b, time)) {
                Some(time) => fused[time].push((wires, op)),
                None => choices.push((self.meetings(wires), (wires, op))),
            }
        }
        // The terms with the least choice go first, each to a time when its wires have little to do.
        choices.sort_by_key(|choice| choice.0.len());
        let mut plain: Vec<Vec<Term>> = vec![Vec::new(); times];
        let mut load = vec![0; self.width * times];
        for (options, term @ ([a, b], _)) in choices {
            let busy = |wire: usize, time: usize| {
                load[wire * times + time] + if self.rests(wire, time) { 0 } else { 3 }
            };
            let time = options.into_iter().min_by_key(|&time| busy(a, time).max(busy(b, time))).unwrap_or(0);
            [a, b].into_iter().for_each(|wire| load[wire * times + time] += 2);
            plain[time].push(term);
        }
        for (time, (mut plain, fused)) in plain.into_iter().zip(fused).enumerate() {
            // Wires that are about to swap are on the critical path.
            plain.sort_by_key(|term| term.0.iter().filter(|&&wire| self.rests(wire, time)).count());
            run_in_rounds(plain, self.width, steps);
            steps.extend(fused.into_iter().map(|(_, op)| Step::Run(op)));
            let moves = (0..self.width).map(|wire| (wire, self.site(wire, time), self.site(wire, time + 1)));
            let once_each = moves.filter(|&(wire, _, to)| wire < self.schedule.token(to, self.moments[time]));
            steps.extend(once_each.map(|(_, from, to)| Step::Swap(from, to)));
        }
    }
}

/// Runs terms in rounds of disjoint pairs, as a greedy edge colouring gives them.
fn run_in_rounds(mut terms: Vec<Term>, width: usize, steps: &mut Vec<Step>) {
    while !terms.is_empty() {
        let mut taken = vec![false; width];
        terms.retain(|&([a, b], op)| {
            let waits = taken[a] || taken[b];
            if !waits {
                (taken[a], taken[b]) = (true, true);
                steps.push(Step::Run(op));
            }
            waits
        });
    }
}
