//! For sparse commuting layers.

use super::{Attempt, Outcome, Random, Strategy, Task};
use crate::compile::route::layers::{
    Layers, SwapSchedule, anneal_schedule, scheduled_program, scheduled_route,
};
use crate::compile::route::{Region, anneal, completed};
use crate::compile::tuning::parity::{DENSE, VERY_DENSE};
use crate::compile::tuning::schedule::*;

pub(super) struct SwapSchedules;

impl Strategy for SwapSchedules {
    fn attempts<'a>(&self, task: &'a Task<'a>) -> Vec<Attempt<'a>> {
        let Some(layers) = task.layers.as_ref().filter(|_| task.exact.is_none()) else { return Vec::new() };
        if layers.density() > DENSE {
            vec![Attempt::new("swap-line", move |_| along_a_line(task, layers))]
        } else if task.has_rotation_layers() {
            annealed(task, layers)
        } else {
            Vec::new()
        }
    }

    /// On dense layers a parity network has often done better than any schedule could, and on plain CZ gates a
    /// resynthesis.
    fn second_attempts<'a>(&self, task: &'a Task<'a>, fewest_gates: Option<usize>) -> Vec<Attempt<'a>> {
        let Some(layers) = task.layers.as_ref().filter(|_| task.exact.is_none()) else { return Vec::new() };
        let width = task.dag.width as f32;
        let has_hope = if !task.has_rotation_layers() {
            !task.is_surveyed() || task.survey(fewest_gates).is_some()
        } else {
            // A wire's first term may save a gate, and so may each wire at each mixer.
            let far_terms = (layers.pairs as f32 - NEAR_TERMS_PER_WIRE * width).max(0.0);
            let routing = layers.count() as f32 * (LEAST_PER_FAR_TERM * far_terms - width);
            let floor = task.unrouted_gates(|[alone, _]| alone) as f32 + routing;
            layers.density() > DENSE && fewest_gates.is_none_or(|fewest| fewest as f32 > floor)
        };
        let applies = layers.density() <= VERY_DENSE || task.dag.width <= ALWAYS_UP_TO;
        if has_hope && applies { annealed(task, layers) } else { Vec::new() }
    }
}

fn annealed<'a>(task: &'a Task<'a>, layers: &'a Layers) -> Vec<Attempt<'a>> {
    let is_small = task.dag.width <= SMALL.0 && layers.density() <= SMALL.1;
    let attempt = |number| Attempt::new("swap-schedule", move |rng| route(task, layers, number, rng));
    task.attempt_numbers(if is_small { SMALL_ATTEMPTS } else { ATTEMPTS }).map(attempt).collect()
}

/// No wire ever waits in the plain swap network, which counts where qubits decay fast.
fn along_a_line(task: &Task, layers: &Layers) -> Outcome {
    let map = &task.wide.map;
    let wires = layers.busy_wires();
    let Some(line) = task.line(map, wires.len()) else { return Ok(None) };
    let schedule =
        SwapSchedule::on_a_line(&completed(&wires, &line, task.dag.width, map), &line, &layers.graph, map);
    task.realise(scheduled_route(&task.dag, layers, &schedule, map), task.dag.ops, map)
}

fn route(task: &Task, layers: &Layers, number: usize, rng: &mut Random) -> Outcome {
    let Region { map, layouts } = task.region();
    let map = &map.tempered(TRUST);
    let graph = &layers.graph;
    let size = layers.busy_wires().len();
    let steps = task.effort.scale((LAYOUT_STEPS[0] * size * size).min(LAYOUT_STEPS[1]));
    let layout = anneal(layouts[number % layouts.len()].clone(), graph, map, steps, rng);
    let gaps = graph.pairs().map(|(a, b, _)| (map.distance(layout[a], layout[b]) - 1.0).powi(2));
    let journey = (2.0 * gaps.sum::<f32>() / size as f32).sqrt();
    let moments = 2 + (MOMENTS_PER_HOP * journey).min(MOST_MOMENTS) as usize;
    // A step takes time in proportion to the moments and to a wire's partners.
    let affordable = WORK[usize::from(layers.density() > DENSE)] / (moments * (1 + 2 * layers.pairs / size));
    // Every layer plays the same schedule, so a better one pays as many times.
    let wanted = STEPS * size * moments * size.max(LEAST_WIRES) * layers.count().min(MOST_REPEATS);
    let steps = task.effort.scale(wanted.min(affordable))
        / if task.has_rotation_layers() { 1 } else { PLAIN_DIVISOR };
    let schedule = anneal_schedule(graph, &layout, map, moments, steps, rng);
    let route = match task.dag.whole_program {
        true => scheduled_program(&task.dag, layers, &schedule, map),
        false => scheduled_route(&task.dag, layers, &schedule, map),
    };
    task.realise(route, task.dag.ops, map)
}
