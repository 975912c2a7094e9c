//! A search for a starting layout with single greedy passes. Its route shows how much routing a circuit
//! needs, so the dearer routers know where to start, how long to search, and whether to try at all.

use rand::SeedableRng;
use rayon::prelude::*;

use super::{Random, Task};
use crate::compile::route::lookahead::{Settings, route};
use crate::compile::route::{CouplingMap, Draft, Node, Region, Route};
use crate::compile::tuning::lookahead::{FORESIGHTS, Foresight};
use crate::compile::tuning::survey::*;

/// How one trial routes.
#[derive(Clone, Copy)]
struct Mode {
    foresight: Foresight,
    /// Whether it keeps to the core of the region.
    is_confined: bool,
    /// Whether wires start where the layout puts them, rather than wherever suits their first gates.
    keeps_layout: bool,
}

/// Trials take these in rotation. The first suits circuits that scramble, and the second those with structure.
const MODES: [Mode; 4] = [
    Mode { foresight: FORESIGHTS[0], is_confined: true, keeps_layout: false },
    Mode { foresight: FORESIGHTS[1], is_confined: false, keeps_layout: true },
    Mode { foresight: FORESIGHTS[0], is_confined: true, keeps_layout: true },
    Mode { foresight: FORESIGHTS[1], is_confined: true, keeps_layout: false },
];

pub(super) struct Survey {
    /// The map of the best trial, with its calibration tempered.
    pub map: CouplingMap,
    pub settings: Settings,
    pub route: Route,
    pub score: f32,
    pub gates: usize,
    pub swaps: usize,
}

impl Survey {
    /// `None` if routing is unlikely to come down to `fewest_gates`, which another strategy has reached.
    pub(super) fn new(task: &Task, fewest_gates: Option<usize>) -> Option<Self> {
        let _span = tracing::debug_span!("survey").entered();
        let (dag, whole) = (&task.dag, task.region().tempered());
        let spares = (dag.width / WIRES_PER_SPARE).max(FEWEST_SPARES);
        let has_core = !task.is_pinned && whole.map.is_connected() && dag.width + spares < whole.map.len();
        let core = has_core.then(|| task.region().core(&dag.interactions(|_| 1.0), spares).tempered());
        // A layout matters only to the circuit's opening, since routing soon forgets it.
        let opening = &dag.nodes[..dag.nodes.len().min(OPENING_PER_WIRE * dag.width)];
        let trial = |number: usize| {
            let Mode { foresight, is_confined, keeps_layout } = MODES[number % MODES.len()];
            let settings = Settings { foresight, backward: false, pinned: task.is_pinned || keeps_layout };
            let region = core.as_ref().filter(|_| is_confined).unwrap_or(&whole);
            (round_trips(task, opening, region, settings, number), settings)
        };
        let first = trial(0);
        let expected = first.0.gates * dag.nodes.len() as f32 / opening.len() as f32;
        if fewest_gates.is_some_and(|fewest| (fewest as f32) < HOPE * expected) {
            return None;
        }
        let affordable = task.effort.scale(WORK) / (first.0.route.steps.len() * (1 + 2 * ROUND_TRIPS));
        let most = if task.is_pinned { 0 } else { task.effort.scale(MOST_TRIALS) };
        let count = (affordable / task.share.1).min(most).max(FORESIGHTS.len());
        let others: Vec<_> = (1..count).into_par_iter().map(trial).collect();
        let (mut best, settings) = others
            .into_iter()
            .fold(first, |best, other| if other.0.score() < best.0.score() { other } else { best });
        if opening.len() < dag.nodes.len() {
            best = route(dag, &dag.nodes, best.map, &best.route.start, settings);
        }
        let score = best.score();
        let swaps = best.route.steps.len() - dag.nodes.len();
        Some(Self {
            map: best.map.clone(),
            settings,
            route: best.route,
            score,
            gates: best.gates as usize,
            swaps,
        })
    }
}

/// Routes `nodes` forwards and backwards in turn, since where one direction ends is a good start for the
/// other, and returns the best forward pass.
fn round_trips<'m>(
    task: &Task,
    nodes: &[Node],
    region: &'m Region,
    forward: Settings,
    number: usize,
) -> Draft<'m> {
    let (dag, map) = (&task.dag, &region.map);
    let mut rng = Random::seed_from_u64(task.seed ^ (number as u64) << 32);
    let mut best = route(dag, nodes, map, &task.first_layout(region, number, HORIZON, &mut rng), forward);
    let mut end = best.sites.clone();
    for _ in 0..if task.is_pinned { 0 } else { ROUND_TRIPS } {
        let back = route(dag, nodes, map, &end, Settings { backward: true, ..forward });
        let again = route(dag, nodes, map, &back.sites, forward);
        end.clone_from(&again.sites);
        if again.score() < best.score() {
            best = again;
        }
    }
    best
}
