//! For dense commuting layers, and for ladders such as the Fourier transform.

use super::{Attempt, Outcome, Random, Strategy, Task};
use crate::compile::route::layers::{Ladders, Layers, ParityNetwork, Tree, arranged, parity_route};
use crate::compile::route::{compact_layouts, line_layout};
use crate::compile::tuning::parity::{BRANCHED_FROM, DENSE, LEGS, SPINE_SHARES, STEPS};

const NAME: &str = "parity-network";

pub(super) struct ParityNetworks;

/// What a network runs on.
#[derive(Clone, Copy)]
enum Body {
    /// Sites that are all coupled.
    Clique,
    /// A path with at most so many legs at each joint, or failing that any tree.
    Caterpillar { legs: usize },
    /// A path with this share of the sites, and the others in branches.
    Branched { share: f32 },
}

impl Strategy for ParityNetworks {
    fn attempts<'a>(&self, task: &'a Task<'a>) -> Vec<Attempt<'a>> {
        let is_complete = task.wide.map.is_complete();
        let bodies = match is_complete {
            true => vec![Body::Clique],
            false => LEGS.map(|legs| Body::Caterpillar { legs }).into(),
        };
        let layers = task.layers.as_ref().filter(|layers| layers.density() > DENSE);
        let mut attempts = Vec::new();
        if let Some(layers) = layers.or(task.mixed_layers.as_ref()) {
            // Alternating ends is shallower, but a tree's legs save most from the end that it was grown for.
            let has_turns = layers.count() > 1 && !is_complete;
            for body in bodies {
                for alternates in [true, false].into_iter().take(1 + usize::from(has_turns)) {
                    attempts.push(Attempt::new(NAME, move |rng| {
                        play_layers(task, layers, body, alternates, rng)
                    }));
                }
            }
            if task.mixed_layers.is_some() && !is_complete {
                attempts.push(Attempt::new(NAME, move |rng| play_along_other_gates(task, layers, rng)));
            }
        } else if task.may_have_ladders() {
            let needs_a_path = task.ladders.as_ref().is_none_or(Ladders::needs_a_path) && !is_complete;
            if let Some(ladders) = task.ladders.as_ref().filter(|_| !needs_a_path) {
                let is_long = ladders.order.len() >= BRANCHED_FROM && !is_complete;
                let branched =
                    SPINE_SHARES.into_iter().filter(|_| is_long).map(|share| Body::Branched { share });
                let attempt = |body| Attempt::new(NAME, move |_| play_ladders(task, ladders, body));
                attempts.extend(bodies.into_iter().chain(branched).map(attempt));
            }
            let on_a_path = (!is_complete).then(|| Ladders::find_on_a_path(&task.dag)).flatten();
            if let Some(ladders) = on_a_path.filter(|ladders| needs_a_path || ladders.is_trimmed()) {
                attempts.push(Attempt::new(NAME, move |_| play_on_a_path(task, &ladders)));
            }
        }
        attempts
    }
}

/// The networks from both ends of a tree.
fn both_ways<'a>(task: &'a Task, tree: Tree) -> [ParityNetwork<'a>; 2] {
    let reversed = tree.reversed(&task.wide.map);
    [tree, reversed].map(|tree| ParityNetwork::new(&task.wide.map, tree))
}

fn networks<'a>(task: &'a Task, body: Body, size: usize) -> Option<[ParityNetwork<'a>; 2]> {
    let map = &task.wide.map;
    let steps = task.effort.scale(STEPS);
    let tree = match body {
        Body::Clique => {
            let mut sites = compact_layouts(&task.dag.interactions(|_| 1.0), map, 1).pop()?;
            sites.truncate(size);
            let reversed = sites.iter().rev().copied().collect();
            return Some([sites, reversed].map(|sites| ParityNetwork::all_to_all(map, sites)));
        }
        Body::Caterpillar { legs } => {
            Tree::caterpillar(map, size, legs, steps).or_else(|| Tree::spanning(map, size))
        }
        Body::Branched { share } => Tree::branched(map, size, (share * size as f32) as usize, steps),
    };
    Some(both_ways(task, tree?))
}

fn play_layers(task: &Task, layers: &Layers, body: Body, alternates: bool, rng: &mut Random) -> Outcome {
    let Some(networks) = networks(task, body, layers.busy_wires().len()) else { return Ok(None) };
    let steps = task.effort.scale(STEPS);
    let wires = arranged(layers, &layers.other_gates(&task.dag), &networks[0], 4 * steps, rng);
    let networks = &networks[..1 + usize::from(alternates)];
    task.realise(parity_route(&task.dag, layers, networks, wires, steps, rng), task.dag.ops, &task.wide.map)
}

/// For gates between the layers that form a chain or a ring. A network along it reverses the wires, so those gates
/// never need a swap.
fn play_along_other_gates(task: &Task, layers: &Layers, rng: &mut Random) -> Outcome {
    let map = &task.wide.map;
    let line = line_layout(&layers.other_gates(&task.dag), map, task.effort);
    let Some((wires, sites)) = line.filter(|line| line.0.len() == layers.busy_wires().len()) else {
        return Ok(None);
    };
    let networks = both_ways(task, Tree::path(sites));
    task.realise(
        parity_route(&task.dag, layers, &networks, wires, task.effort.scale(STEPS), rng),
        task.dag.ops,
        map,
    )
}

fn play_ladders(task: &Task, ladders: &Ladders, body: Body) -> Outcome {
    let route = networks(task, body, ladders.order.len()).and_then(|networks| ladders.route(&networks));
    route.map_or(Ok(None), |route| task.realise(route, &ladders.ops, &task.wide.map))
}

fn play_on_a_path(task: &Task, ladders: &Ladders) -> Outcome {
    let map = &task.wide.map;
    let Some(path) = task.line(map, ladders.order.len()) else { return Ok(None) };
    task.realise(ladders.route_on_a_path(map, &path), &ladders.ops, map)
}
