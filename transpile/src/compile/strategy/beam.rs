//! For any circuit.

use super::{Attempt, Outcome, Random, Strategy, Task};
use crate::compile::Effort;
use crate::compile::route::beam::{self, Settings};
use crate::compile::route::layers::Tree;
use crate::compile::route::{Region, Shape, Site, anneal};
use crate::compile::tuning::beam::*;
use crate::compile::tuning::parity::VERY_DENSE;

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

/// Many circuits number their qubits along a line, so this attempt starts from one.
const FROM_A_LINE: usize = 1;

impl Strategy for BeamSearch {
    fn attempts<'a>(&self, task: &'a Task<'a>) -> Vec<Attempt<'a>> {
        let nodes = &task.dag.nodes;
        // A swap schedule prices every term as a rotation, so it is blind to what plain CZ gates save.
        let plain = nodes.iter().filter(|node| matches!(node.shape, Shape::Pair([1, _]))).count();
        let numbers = if task.exact.is_some() {
            0..0
        } else if task.layers.is_none() || 4 * plain > nodes.len() {
            task.attempt_numbers(ATTEMPTS)
        } else {
            // A parity network needs a connected map.
            0..usize::from(task.density() > VERY_DENSE && !task.wide.map.is_connected())
        };
        numbers.map(|number| Attempt::new("beam-search", move |rng| route(task, number, rng))).collect()
    }
}

fn route(task: &Task, number: usize, rng: &mut Random) -> Outcome {
    let (dag, map, mode) = (&task.dag, &task.region().map, MODES[number % MODES.len()]);
    let settings = Settings { width: beam_width(task), backward: false, adaptive: mode.adaptive };
    let start = first_layout(task, number, mode.order, rng);
    let order = match mode.order {
        Order::ByTime => dag.order_by_time(rng),
        Order::AsWritten => (0..dag.nodes.len()).collect(),
    };
    let mut best = beam::route(dag, &order, map, &[start], settings);
    if mode.round_trip && !task.is_long() && task.effort != Effort::Fast {
        let reversed: Vec<usize> = order.iter().rev().copied().collect();
        let back = beam::route(dag, &reversed, map, &best.ends, Settings { backward: true, ..settings });
        let second = beam::route(dag, &order, map, &back.ends, settings);
        if second.score < best.score {
            best = second;
        }
    }
    task.realise(best.route, dag.ops, map)
}

fn beam_width(task: &Task) -> usize {
    let nodes = task.dag.nodes.len().max(1);
    let clusters = task.dag.nodes.iter().filter(|node| matches!(node.shape, Shape::Cluster(_))).count();
    let wanted = WIDTH + (task.dag.width / WIRES_PER_STATE).min(WIDTH) + CLUSTER_WIDTH * clusters / nodes;
    task.effort.scale(wanted.min(WORK / nodes)).max(1)
}

fn first_layout(task: &Task, number: usize, order: Order, rng: &mut Random) -> Vec<Site> {
    let (Region { map, layouts }, width) = (task.region(), task.dag.width);
    if number == FROM_A_LINE
        && map.is_connected()
        && let Some(line) = Tree::caterpillar(map, width, 0, task.effort.scale(LINE_STEPS))
    {
        return line.sites;
    }
    let horizon = HORIZONS[usize::from(order == Order::AsWritten)];
    let graph = task.dag.interactions(|node| (1.0 + node.level as f32 / horizon).powi(-2));
    let steps = task.effort.scale(width * (ANNEAL_STEPS * width).clamp(ANNEAL_RANGE[0], ANNEAL_RANGE[1]));
    anneal(layouts[number % layouts.len()].clone(), &graph, map, steps, rng)
}
