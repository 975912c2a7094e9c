//! For sparse commuting layers.

use super::{Attempt, Outcome, Random, Strategy, Task};
use crate::compile::route::layers::{Layers, anneal_schedule, scheduled_program, scheduled_route};
use crate::compile::route::{Region, anneal};
use crate::compile::tuning::parity::{DENSE, VERY_DENSE};
use crate::compile::tuning::schedule::*;

pub(super) struct SwapSchedules;

impl Strategy for SwapSchedules {
    fn attempts<'a>(&self, task: &'a Task<'a>) -> Vec<Attempt<'a>> {
        let (width, density) = (task.dag.width, task.density());
        let applies = task.exact.is_none() && (density <= VERY_DENSE || width <= ALWAYS_UP_TO);
        let Some(layers) = task.layers.as_ref().filter(|_| applies) else { return Vec::new() };
        let attempts = if width <= SMALL.0 && density <= SMALL.1 { SMALL_ATTEMPTS } else { ATTEMPTS };
        let attempt = |number| Attempt::new("swap-schedule", move |rng| route(task, layers, number, rng));
        task.attempt_numbers(attempts).map(attempt).collect()
    }
}

fn route(task: &Task, layers: &Layers, number: usize, rng: &mut Random) -> Outcome {
    let (Region { map, layouts }, graph) = (task.region(), &layers.graph);
    let size = layers.busy_wires().len();
    let steps = task.effort.scale((LAYOUT_STEPS[0] * size * size).min(LAYOUT_STEPS[1]));
    let layout = anneal(layouts[number % layouts.len()].clone(), graph, map, steps, rng);
    let gaps = graph.pairs().map(|(a, b, _)| (map.distance(layout[a], layout[b]) - 1.0).powi(2));
    let journey = (2.0 * gaps.sum::<f32>() / size as f32).sqrt();
    let moments = 2 + (MOMENTS_PER_HOP * journey).min(MOST_MOMENTS) as usize;
    // A step takes time in proportion to the moments and to a wire's partners.
    let affordable = WORK[usize::from(layers.density() > DENSE)] / (moments * (1 + 2 * layers.pairs / size));
    let steps = task.effort.scale((STEPS * size * moments * size.max(LEAST_WIRES)).min(affordable));
    let schedule = anneal_schedule(graph, &layout, map, moments, steps, rng);
    let route = match task.dag.whole_program {
        true => scheduled_program(&task.dag, layers, &schedule, map),
        false => scheduled_route(layers, &schedule, map),
    };
    task.realise(route, task.dag.ops, map)
}
