//! Layouts for a circuit that almost fits the map: nearly all of it is embedded, and the rest is routed.

use super::fit::Target;
use super::hops::{Hops, Neighbours, UNREACHED, hops_from};
use super::{Line, target};
use crate::compile::Effort;
use crate::compile::route::layout::{EMPTY, beside_partners, occupants};
use crate::compile::route::{CouplingMap, Dag, InteractionGraph, Site};
use crate::compile::tuning::layout::*;

/// Two wires, with the weight of their meetings.
type Pair = (usize, usize, f32);

/// Layouts that put most interactions on couplers; none if the circuit is far from fitting.
/// With `gaps`, a ring may be laid on a longer cycle, with unused sites between its wires.
pub(crate) fn near_layouts(dag: &Dag, map: &CouplingMap, gaps: bool, effort: Effort) -> Vec<Vec<Site>> {
    if dag.width < NEAR_FROM || map.len() > MOST_SITES {
        return Vec::new();
    }
    let graph = dag.interactions(|_| 1.0);
    if let Some(line) = Line::of(&graph) {
        return stretched(&line, &graph, map, gaps, effort);
    }
    // Of two equally busy pairs, the one that meets first is kept, since routing then starts later.
    let earliness = dag.interactions(|node| 1.0 / (1 + node.op) as f32);
    let mut pairs: Vec<(Pair, f32)> = graph.pairs().zip(earliness.pairs().map(|pair| pair.2)).collect();
    pairs.sort_by(|a, b| b.0.2.total_cmp(&a.0.2).then(b.1.total_cmp(&a.1)));
    let pairs: Vec<Pair> = pairs.into_iter().map(|entry| entry.0).collect();
    let needed = NEAR_SHARE * weight(&pairs);
    let couplers = map.links.iter().map(Vec::len).sum::<usize>() / 2;
    if weight(&pairs[..pairs.len().min(couplers * dag.width / map.len())]) < needed {
        return Vec::new();
    }
    let target = target(map);
    let kept = skeleton(&pairs, dag.width, &target.hops);
    if weight(&kept) < needed {
        return Vec::new();
    }
    match Line::of(&InteractionGraph::new(dag.width, kept.iter().copied())) {
        Some(line) => stretched(&line, &graph, map, gaps, effort),
        None => {
            let sites = largest_fit(kept, needed, dag.width, &target, effort.scale(NEAR_STEPS));
            sites.map(|sites| beside_partners(sites, &graph, map)).into_iter().collect()
        }
    }
}

fn weight(pairs: &[Pair]) -> f32 {
    pairs.iter().map(|pair| pair.2).sum()
}

fn join(neighbours: &mut Neighbours, (a, b, _): Pair) {
    neighbours[a].push(b);
    neighbours[b].push(a);
}

/// The pairs, less each that would give a wire too many partners or close a cycle that the map cannot have.
fn skeleton(pairs: &[Pair], width: usize, map: &Hops) -> Vec<Pair> {
    let most = map.neighbours.iter().map(Vec::len).max().unwrap_or(0);
    let mut neighbours = vec![Vec::new(); width];
    let admit = |&pair @ (a, b, _): &Pair| {
        let fits = neighbours[a].len().max(neighbours[b].len()) < most
            && match hops_from(&neighbours, a)[b] {
                UNREACHED => true,
                hops => map.may_hold_cycle(hops + 1),
            };
        if fits {
            join(&mut neighbours, pair);
        }
        fits
    };
    pairs.iter().copied().filter(admit).collect()
}

/// Embeds pairs of at least the weight `needed`. Bisection finds the first pair that does not fit with
/// those before it, which is then left out.
fn largest_fit(
    mut pairs: Vec<Pair>,
    needed: f32,
    width: usize,
    target: &Target,
    steps: usize,
) -> Option<Vec<Option<Site>>> {
    let fit = |pairs: &[Pair]| {
        let mut neighbours = vec![Vec::new(); width];
        pairs.iter().for_each(|&pair| join(&mut neighbours, pair));
        target.fit(&Hops::new(neighbours), steps)
    };
    let mut fitting = (1..=pairs.len()).find(|&count| weight(&pairs[..count]) >= needed)?;
    let mut best = None;
    for _ in 0..MOST_LEFT_OUT {
        if let Some(sites) = fit(&pairs) {
            return Some(sites);
        }
        best = Some(best.or_else(|| fit(&pairs[..fitting]))?);
        let mut failing = pairs.len();
        while failing > fitting + 1 {
            let middle = fitting.midpoint(failing);
            match fit(&pairs[..middle]) {
                Some(sites) => (fitting, best) = (middle, Some(sites)),
                None => failing = middle,
            }
        }
        if failing > fitting {
            pairs.remove(fitting);
        }
    }
    best
}

/// The line on the nearest lengths that the map has: a longer one with gaps, and a shorter one with legs.
fn stretched(
    line: &Line,
    graph: &InteractionGraph,
    map: &CouplingMap,
    gaps: bool,
    effort: Effort,
) -> Vec<Vec<Site>> {
    let length = line.wires.len();
    let slack = ((1.0 - NEAR_SHARE) * length as f32) as usize;
    let (least, most) = (length - slack, length + if gaps && line.is_closed { slack } else { 0 });
    let Some(lines) =
        line.sweep(graph, &vec![0.0; graph.width()], map, least..=most, effort.scale(SWEEP_CELLS))
    else {
        return Vec::new();
    };
    let longer = (length..=most).find_map(|length| lines.of_length(length));
    let is_exact = longer.as_ref().is_some_and(|sites| sites.len() == length);
    let spread = longer.map(|sites| (0..length).map(|place| sites[place * sites.len() / length]).collect());
    let shorter = (least..length).rev().filter(|_| !is_exact).find_map(|length| lines.of_length(length));
    let with_legs = shorter.map(|sites| with_legs(&sites, length, map));
    spread.into_iter().chain(with_legs).map(|sites| line.laid_on(sites, graph, map)).collect()
}

/// The sites of a line with unused ones beside it put in between, until there are `length` or no more.
fn with_legs(line: &[Site], length: usize, map: &CouplingMap) -> Vec<Site> {
    let (mut taken, mut sites) = (occupants(line, map), line.to_vec());
    while sites.len() < length {
        let legs = sites.iter().enumerate().flat_map(|(place, &site)| {
            let free = map.links[site].iter().filter(|link| taken[link.0] == EMPTY);
            let next = sites.get(place + 1);
            free.map(move |&(leg, cost)| {
                (place, leg, cost + next.map_or(0.0, |&next| map.distance(leg, next)))
            })
        });
        let Some((place, leg, _)) = legs.min_by(|a, b| a.2.total_cmp(&b.2)) else { break };
        taken[leg] = place;
        sites.insert(place + 1, leg);
    }
    sites
}
