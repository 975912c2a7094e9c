//! Routes dense commuting layers through a parity network.

use rand::Rng;

use super::network::{Link, ParityNetwork};
use super::{Layer, Layers, pair};
use crate::compile::op::{H, Kind, TOLERANCE};
use crate::compile::route::dag::Dag;
use crate::compile::route::steps::{Route, Step};
use crate::compile::route::{InteractionGraph, anneal, beam};
use crate::compile::tuning::parity::BEAM_WIDTH;

/// The busy wires by place, in an order that keeps those of `other_gates` close together.
pub(crate) fn arranged(
    layers: &Layers,
    other_gates: &InteractionGraph,
    network: &ParityNetwork,
    steps: usize,
    rng: &mut impl Rng,
) -> Vec<usize> {
    let wires = layers.busy_wires();
    if other_gates.pairs().next().is_none() {
        return wires;
    }
    let start = network.start(&wires, other_gates.width()).start;
    network.wires(&anneal(start, other_gates, &network.map.within(&network.sites), steps, rng))
}

/// Plays a network for each layer, and routes the gates between layers on the same sites. `wires` start on the
/// places of the first network, and `steps` bounds the search for a short first layer.
///
/// The networks, all on the same sites, take turns. Each frees its far end first, so one that starts from there can
/// begin when it is only half done.
pub(crate) fn parity_route(
    dag: &Dag,
    layers: &Layers,
    networks: &[ParityNetwork],
    mut wires: Vec<usize>,
    steps: usize,
    rng: &mut impl Rng,
) -> Route {
    // On |+…+⟩ a CX does nothing, so a first layer can start in the sweep's last basis for free and run
    // it backwards: there is nothing to unwind, and no need to pass beyond the last term.
    let is_opening =
        |layer: &&Layer| dag.whole_program && layer.before.is_empty() && opens_on_plus(dag, layer, &wires);
    let opening = layers.layers.first().filter(is_opening);
    let mut opening = opening.map(|layer| shorten(&networks[0].sweep, layer, &mut wires, steps, rng));
    let mut route = networks[0].start(&wires, dag.width);
    let mut layout = route.start.clone();
    let mut turns = networks.iter().cycle();
    let mut own_map = None;
    for layer in &layers.layers {
        let steps = &mut route.steps;
        let others = dag.part(&layer.before);
        if others.nodes.iter().all(|node| node.pulls.is_empty()) {
            steps.extend(others.nodes.iter().map(|node| Step::Run(node.op)));
        } else {
            let map = own_map.get_or_insert_with(|| networks[0].map.within(&networks[0].sites));
            let settings =
                beam::Settings { width: BEAM_WIDTH, backward: false, adaptive: true, pinned: true };
            let mut outcome = beam::route(&others, &others.order_by_time(rng), map, &[layout], settings);
            steps.append(&mut outcome.route.steps);
            layout = outcome.ends.swap_remove(0);
        }
        let Some(network) = (!layer.terms.is_empty()).then(|| turns.next()).flatten() else { continue };
        let wires = network.wires(&layout);
        network.hold(&wires, &mut layout, steps);
        let rotation = |link: &Link| network.rotation(link, layer, &wires);
        if let Some(sweep) = &opening.take() {
            steps.extend(
                sweep.iter().map(|link| Step::FreeCx(network.sites[link.from], network.sites[link.to])),
            );
            steps.extend(
                sweep.iter().rev().flat_map(|link| rotation(link).into_iter().chain([network.add(link)])),
            );
            network.hold(&wires, &mut layout, steps);
        } else {
            let links = network.sweep.iter().chain(&network.unwind);
            steps.extend(links.flat_map(|link| [network.add(link)].into_iter().chain(rotation(link))));
            network.hold(&network.permuted(&wires), &mut layout, steps);
        }
    }
    route
}

/// Whether each wire gets a Hadamard and nothing else before its terms in `layer`.
fn opens_on_plus(dag: &Dag, layer: &Layer, wires: &[usize]) -> bool {
    let mut in_layer = vec![false; dag.width];
    layer.terms.keys().flatten().for_each(|&wire| in_layer[wire] = true);
    let mut openings = vec![Vec::new(); dag.width];
    for op in dag.ops {
        for &wire in &op.wires {
            let opening = &mut openings[wire];
            opening.extend((opening.len() < 2).then_some(&op.kind));
        }
    }
    let on_plus = |wire: usize| matches!(openings[wire][..], [Kind::Unitary(unitary), Kind::Zz(_)] if unitary.distance_up_to_phase(&H) < TOLERANCE);
    wires.iter().all(|&wire| in_layer[wire] && on_plus(wire))
}

/// The links of the sweep that some term of `layer` depends on, after a search for the order of
/// `wires` that leaves fewest.
fn shorten(
    sweep: &[Link],
    layer: &Layer,
    wires: &mut [usize],
    steps: usize,
    rng: &mut impl Rng,
) -> Vec<Link> {
    let size = wires.len();
    let mut order: Vec<usize> = (0..size).collect();
    let joined: Vec<bool> =
        (0..size * size).map(|k| layer.terms.contains_key(&pair(wires[k / size], wires[k % size]))).collect();
    let needed = |order: &[usize], keep: &mut dyn FnMut(&Link)| {
        let (mut live, mut dead) = (vec![false; size], size);
        let mut links = sweep.iter().rev();
        while dead > 0
            && let Some(link) = links.next()
        {
            if live[link.to] || link.meeting.is_some_and(|[a, b]| joined[order[a] * size + order[b]]) {
                dead -= [link.from, link.to]
                    .iter()
                    .filter(|&&place| !std::mem::replace(&mut live[place], true))
                    .count();
                keep(link);
            }
        }
        links.for_each(keep);
    };
    let length = |order: &[usize]| {
        let mut count = 0;
        needed(order, &mut |_| count += 1);
        count
    };
    let mut shortest = length(&order);
    let is_complete = 2 * layer.terms.len() == size * (size - 1);
    for _ in 0..if is_complete { 0 } else { 100 * steps / sweep.len().max(300) } {
        let (a, b) = (rng.random_range(0..size), rng.random_range(0..size));
        order.swap(a, b);
        match length(&order) {
            length if length <= shortest => shortest = length,
            _ => order.swap(a, b),
        }
    }
    let mut kept = Vec::new();
    needed(&order, &mut |link| kept.push(*link));
    kept.reverse();
    let reordered: Vec<usize> = order.iter().map(|&slot| wires[slot]).collect();
    wires.copy_from_slice(&reordered);
    kept
}
