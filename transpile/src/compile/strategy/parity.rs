//! For dense commuting layers, and for ladders such as the Fourier transform.

use super::{Attempt, Outcome, Random, Strategy, Task};
use crate::compile::route::layers::{Network, Tree, parity_route};
use crate::compile::tuning::parity::{BRANCHED_FROM, DENSE, LEGS, SPINE_SHARES, STEPS};

pub(super) struct ParityNetworks;

impl Strategy for ParityNetworks {
    fn attempts<'a>(&self, task: &'a Task<'a>) -> Vec<Attempt<'a>> {
        if task.density() <= DENSE && task.ladder.is_none() {
            return Vec::new();
        }
        let is_long = task.ladder.as_ref().is_some_and(|ladder| ladder.order.len() >= BRANCHED_FROM);
        let branched = SPINE_SHARES.into_iter().filter(|_| is_long).map(|share| Body::Branched { share });
        let bodies = LEGS.into_iter().map(|legs| Body::Caterpillar { legs }).chain(branched);
        bodies.map(|body| Attempt::new("parity-network", move |rng| route(task, body, rng))).collect()
    }
}

/// The kind of tree that a network runs on.
#[derive(Clone, Copy)]
enum Body {
    /// A path with at most so many legs at each joint, or failing that any tree.
    Caterpillar { legs: usize },
    /// A path with this share of the sites, and the others in branches.
    Branched { share: f32 },
}

fn route(task: &Task, body: Body, rng: &mut Random) -> Outcome {
    let (map, steps) = (&task.wide.map, task.effort.scale(STEPS));
    let tree = |size: usize| match body {
        Body::Caterpillar { legs } => {
            Tree::caterpillar(map, size, legs, steps).or_else(|| Tree::spanning(map, size))
        }
        Body::Branched { share } => Tree::branched(map, size, (share * size as f32) as usize, steps),
    };
    let network = |size| Some(Network::new(map, tree(size)?));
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
