//! For any circuit that is not very long. It is the best router for small ones, and for Toffoli gates.

use super::survey::Survey;
use super::{Attempt, Outcome, Random, Strategy, Task};
use crate::compile::Effort;
use crate::compile::route::beam::{self, Settings};
use crate::compile::tuning::beam::*;

pub(super) struct BeamSearch;

/// The order in which gates are taken.
#[derive(Clone, Copy, PartialEq)]
enum Order {
    /// Level by level, as they would run.
    ByTime,
    /// As in the source, whose author often finishes with some qubits before turning to others.
    AsWritten,
}

/// How one attempt searches.
#[derive(Clone, Copy)]
struct Mode {
    order: Order,
    /// Whether an easier gate may go ahead of its place in the order.
    adaptive: bool,
    /// Whether to route backwards and then forwards again: where one direction ends is a good start for
    /// the other.
    round_trip: bool,
}

/// No mode is best for all circuits, so attempts take these in rotation.
const MODES: [Mode; 6] = [
    Mode { order: Order::ByTime, adaptive: true, round_trip: true },
    Mode { order: Order::AsWritten, adaptive: false, round_trip: true },
    Mode { order: Order::ByTime, adaptive: true, round_trip: false },
    Mode { order: Order::AsWritten, adaptive: true, round_trip: true },
    Mode { order: Order::ByTime, adaptive: false, round_trip: true },
    Mode { order: Order::AsWritten, adaptive: true, round_trip: false },
];

impl Strategy for BeamSearch {
    fn keeps_a_given_layout(&self) -> bool {
        true
    }

    fn second_attempts<'a>(&self, task: &'a Task<'a>, fewest_gates: Option<usize>) -> Vec<Attempt<'a>> {
        let attempt =
            |number, survey| Attempt::new("beam-search", move |rng| route(task, number, survey, rng));
        if !task.needs_general_routing(fewest_gates) {
            return Vec::new();
        }
        let numbers = task.attempt_numbers(if task.has_rotation_layers() { [1; 3] } else { ATTEMPTS });
        if !task.is_surveyed() {
            return numbers.map(|number| attempt(number, None)).collect();
        }
        let Some(survey) = task.survey(fewest_gates).filter(|_| !task.is_long()) else { return Vec::new() };
        let count = match survey.swaps {
            ..OUTDONE_FROM => usize::MAX,
            swaps => usize::from(swaps < HOPELESS_SWAPS_PER_NODE * task.dag.nodes.len()),
        };
        let starts = [Some(survey), None].into_iter().cycle();
        numbers.zip(starts).take(count).map(|(number, survey)| attempt(number, survey)).collect()
    }
}

fn route(task: &Task, number: usize, survey: Option<&Survey>, rng: &mut Random) -> Outcome {
    let (dag, mode) = (&task.dag, MODES[number % MODES.len()]);
    let settings =
        Settings { width: width(task), backward: false, adaptive: mode.adaptive, pinned: task.is_pinned };
    let horizon = HORIZONS[usize::from(mode.order == Order::AsWritten)];
    let (map, start) = match survey {
        Some(survey) => (&survey.map, survey.route.start.clone()),
        None => (&task.region().map, task.first_layout(task.region(), number, horizon, rng)),
    };
    let order = match mode.order {
        Order::ByTime => dag.order_by_time(rng),
        Order::AsWritten => (0..dag.nodes.len()).collect(),
    };
    let mut best = beam::route(dag, &order, map, &[start], settings);
    if mode.round_trip
        && !task.is_long()
        && !task.is_pinned
        && !matches!(task.effort, Effort::None | Effort::Fast)
    {
        let reversed: Vec<usize> = order.iter().rev().copied().collect();
        let back = beam::route(dag, &reversed, map, &best.ends, Settings { backward: true, ..settings });
        let second = beam::route(dag, &order, map, &back.ends, settings);
        if second.score < best.score {
            best = second;
        }
    }
    task.realise(best.route, dag.ops, map)
}

/// The states that the beam keeps.
pub(super) fn width(task: &Task) -> usize {
    let nodes = task.dag.nodes.len().max(1);
    let wanted =
        WIDTH + (task.dag.width / WIRES_PER_STATE).min(WIDTH) + CLUSTER_WIDTH * task.clusters / nodes;
    task.effort.scale(wanted.min(WORK / nodes)).max(1)
}
