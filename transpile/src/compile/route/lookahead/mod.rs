//! A router for wide or long circuits: a greedy rule, run by a population.
//!
//! Like SABRE (Li, Ding and Xie, arXiv:1809.02573), a pass takes the swap that most shortens the distances
//! of coming gates. But every wire looks ahead along its own gates, so on a wide chip most swaps serve both
//! of their wires; swaps are priced as they will be written; and one that can start early is preferred.
//!
//! Whole passes differ little, because their luck averages out. So many passes run side by side with a
//! little noise, and after each short leg the best are copied over the rest, which keeps the luck of every leg.

mod pass;
mod queues;

use pass::{Course, Pass};
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64Mcg;
use rayon::prelude::*;

use super::Site;
use super::coupling::CouplingMap;
use super::dag::{Dag, Node};
use super::draft::Draft;
use super::steps::Step;
use crate::compile::tuning::lookahead::Foresight;
use crate::compile::tuning::population::*;

#[derive(Clone, Copy)]
pub(crate) struct Settings {
    pub foresight: Foresight,
    /// Whether to take the nodes last to first, which serves only to find a starting layout.
    pub backward: bool,
    /// Whether wires must start exactly where they are put.
    pub pinned: bool,
}

/// Routes `nodes`, which are the first of the circuit or all of it, in one pass from the layout `start`.
pub(crate) fn route<'m>(
    dag: &Dag,
    nodes: &[Node],
    map: &'m CouplingMap,
    start: &[Site],
    settings: Settings,
) -> Draft<'m> {
    let course = Course::new(nodes, dag.width, map, settings);
    let mut pass = Pass::new(&course, Draft::new(dag, map, start, settings.pinned || settings.backward));
    pass.advance_to(nodes.len(), || 0.0);
    pass.draft
}

/// Routes the circuit forwards with a population of `size` passes.
pub(crate) fn route_by_population<'m>(
    dag: &Dag,
    map: &'m CouplingMap,
    start: &[Site],
    settings: Settings,
    size: usize,
    rng: &mut impl Rng,
) -> Draft<'m> {
    let course = Course::new(&dag.nodes, dag.width, map, settings);
    // Each survivor with the place of its last leg, and each leg with the place of the one before.
    let mut survivors = vec![(Pass::new(&course, Draft::new(dag, map, start, settings.pinned)), None)];
    let mut legs: Vec<(Vec<Step>, Option<usize>)> = Vec::new();
    let (leg, mut goal) = ((LEG_PER_WIRE * dag.width as f32).ceil().max(1.0) as usize, 0);
    while goal < dag.nodes.len() {
        goal = dag.nodes.len().min(goal + leg);
        let seed: u64 = rng.random();
        let run = |number: usize| {
            let (mut pass, last_leg) = survivors[number % survivors.len()].clone();
            let mut rng = Pcg64Mcg::seed_from_u64(seed.wrapping_add(number as u64));
            // Where the rule is already right noise only harms, so the passes get more and more of it.
            let noise = NOISE * (RAMP * number as f32 / size as f32).min(1.0);
            pass.advance_to(goal, || noise * (rng.random::<f32>() - 0.5));
            (pass, last_leg)
        };
        let passes: Vec<_> = (0..size).into_par_iter().map(run).collect();
        survivors = fittest(passes, size.div_ceil(COPIES));
        for (pass, last_leg) in &mut survivors {
            legs.push((std::mem::take(&mut pass.draft.route.steps), last_leg.replace(legs.len())));
        }
    }
    let (Pass { mut draft, .. }, last_leg) = survivors.swap_remove(0);
    let places: Vec<usize> = std::iter::successors(last_leg, |&place| legs[place].1).collect();
    draft.route.steps.extend(places.into_iter().rev().flat_map(|place| &legs[place].0));
    draft
}

/// The `count` passes with different layouts that promise the cheapest route, best first.
fn fittest<'a, 'm, T>(passes: Vec<(Pass<'a, 'm>, T)>, count: usize) -> Vec<(Pass<'a, 'm>, T)> {
    let outlooks: Vec<[f32; 2]> = passes.iter().map(|entry| entry.0.outlook()).collect();
    // Passes differ in which nodes they have run. Each is credited with what a node has cost so far, and
    // charged only for how much further apart than usual its coming gates are.
    let [distances, weights] = [0, 1].map(|part| outlooks.iter().map(|outlook| outlook[part]).sum::<f32>());
    let usual = distances / weights.max(f32::MIN_POSITIVE);
    let per_node = passes[0].0.draft.score() / passes[0].0.done().max(1) as f32;
    let promise = |pass: &Pass, [distance, weight]: [f32; 2]| {
        let busy_until: f32 = pass.draft.sites.iter().map(|&site| pass.draft.clocks[site]).sum();
        pass.draft.score() + PER_WIRE_LAYER * busy_until + distance
            - usual * weight
            - per_node * pass.done() as f32
    };
    let mut ranked: Vec<_> = passes
        .into_iter()
        .zip(outlooks)
        .map(|(entry, outlook)| (promise(&entry.0, outlook), entry))
        .collect();
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
    ranked.dedup_by(|(_, (a, _)), (_, (b, _))| a.draft.sites == b.draft.sites && a.done() == b.done());
    ranked.into_iter().take(count).map(|entry| entry.1).collect()
}
