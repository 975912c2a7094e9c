//! For dense commuting layers, and for ladders such as the Fourier transform.

use super::{Attempt, Outcome, Random, Strategy, Task};
use crate::compile::route::layers::{Network, parity_route};
use crate::compile::tuning::parity::{DENSE, LEGS, STEPS};

pub(super) struct ParityNetworks;

impl Strategy for ParityNetworks {
    fn attempts<'a>(&self, task: &'a Task<'a>) -> Vec<Attempt<'a>> {
        if task.density() <= DENSE && task.ladder.is_none() {
            return Vec::new();
        }
        LEGS.map(|legs| Attempt::new("parity-network", move |rng| route(task, legs, rng))).into()
    }
}

fn route(task: &Task, legs: usize, rng: &mut Random) -> Outcome {
    let (map, steps) = (&task.wide.map, task.effort.scale(STEPS));
    let network = |size| Network::new(map, size, legs, steps);
    if let Some(layers) = &task.layers
        && let Some(network) = network(layers.busy_wires().len())
    {
        task.realise(parity_route(&task.dag, layers, &network, steps, rng), task.dag.ops, map)
    } else if let Some(ladder) = &task.ladder
        && let Some(network) = network(ladder.order.len())
    {
        task.realise(ladder.route(&network), &ladder.ops, map)
    } else {
        Ok(None)
    }
}
