//! Starting layouts: a compact region of the map, then annealing so that partners sit close together.

use rand::Rng;

use super::coupling::{CouplingMap, ball};
use super::interaction::InteractionGraph;
use super::{BySite, Site};
use crate::compile::tuning::layout::{COLDEST, HOTTEST, REACH};

/// Marks a site without a wire.
pub(crate) const EMPTY: usize = usize::MAX;

/// The wire on each site.
pub(crate) fn occupants(sites: &[Site], map: &CouplingMap) -> BySite<usize> {
    let mut occupants = BySite::filled(map.len(), EMPTY);
    sites.iter().enumerate().for_each(|(wire, &site)| occupants[site] = wire);
    occupants
}

/// The layout with `wires` on `sites`, and the rest of `width` wires on any other sites.
pub(crate) fn completed(wires: &[usize], sites: &[Site], width: usize, map: &CouplingMap) -> Vec<Site> {
    let mut layout = vec![None; width];
    wires.iter().zip(sites).for_each(|(&wire, &site)| layout[wire] = Some(site));
    let taken = occupants(sites, map);
    let mut unused = map.sites().filter(|&site| taken[site] == EMPTY);
    layout.into_iter().filter_map(|site| site.or_else(|| unused.next())).collect()
}

/// Completes a layout: each wire without a site gets the free one closest to its partners, or else the one
/// that is read best.
pub(crate) fn beside_partners(
    mut sites: Vec<Option<Site>>,
    graph: &InteractionGraph,
    map: &CouplingMap,
) -> Vec<Site> {
    let mut taken = BySite::filled(map.len(), false);
    sites.iter().flatten().for_each(|&site| taken[site] = true);
    let mut waiting: Vec<usize> = graph.parts().concat();
    waiting.retain(|&wire| sites[wire].is_none());
    while !waiting.is_empty() {
        let placed = |wire: usize| {
            graph.partners[wire].iter().filter_map(|&(other, weight)| Some((sites[other]?, weight)))
        };
        let wire =
            waiting.remove(waiting.iter().position(|&wire| placed(wire).next().is_some()).unwrap_or(0));
        let cost = |site: Site| {
            let pulls = placed(wire).map(|(other, weight)| weight * map.distance(site, other));
            (site, pulls.reduce(|a, b| a + b).unwrap_or(map.readout[site]))
        };
        let best = map.sites().filter(|&site| !taken[site]).map(cost).min_by(|a, b| a.1.total_cmp(&b.1));
        sites[wire] = best.map(|best| best.0).inspect(|&site| taken[site] = true);
    }
    sites.into_iter().flatten().collect()
}

/// What the gates and measurements cost on a layout that needs no routing.
pub(crate) fn layout_cost(
    graph: &InteractionGraph,
    readings: &[f32],
    map: &CouplingMap,
    sites: &[Site],
) -> f32 {
    let gates = graph.pairs().map(|(a, b, count)| count * map.gate_cost(sites[a], sites[b]));
    gates.chain(sites.iter().zip(readings).map(|(&site, count)| count * map.readout[site])).sum()
}

/// Whether a change of cost is accepted, by Metropolis's rule.
fn accepts(change: f32, temperature: f32, rng: &mut impl Rng) -> bool {
    change <= 0.0 || (change < 10.0 * temperature && rng.random::<f32>() < (-change / temperature).exp())
}

/// Layouts that fill the most compact regions of a connected map, best first, at most `count` of them.
pub(crate) fn compact_layouts(graph: &InteractionGraph, map: &CouplingMap, count: usize) -> Vec<Vec<Site>> {
    let wires = graph.parts().concat();
    let centres = map.sites().step_by((wires.len() / 16).max(1));
    let mut balls: Vec<_> = centres.map(|centre| ball(&map.links, centre, wires.len())).collect();
    balls.sort_by(|a, b| a.1.total_cmp(&b.1));
    let fill = |(region, _): (Vec<Site>, f32)| {
        let mut sites = vec![Site::default(); wires.len()];
        wires.iter().zip(region).for_each(|(&wire, site)| sites[wire] = site);
        sites
    };
    balls.into_iter().take(count).map(fill).collect()
}

/// Lowers the weighted sum of distances between partners.
pub(crate) fn anneal(
    mut sites: Vec<Site>,
    graph: &InteractionGraph,
    map: &CouplingMap,
    steps: usize,
    rng: &mut impl Rng,
) -> Vec<Site> {
    let busy: Vec<usize> = (0..graph.width()).filter(|&wire| !graph.partners[wire].is_empty()).collect();
    if busy.is_empty() {
        return sites;
    }
    let mut occupants = occupants(&sites, map);
    let pull =
        |wire: usize| graph.partners[wire].iter().map(|partner| partner.1 * partner.1).sum::<f32>().sqrt();
    let scale = busy.iter().map(|&wire| pull(wire)).sum::<f32>() / busy.len() as f32;
    let hottest = HOTTEST * scale * (busy.len() as f32).sqrt();
    let cooling = (COLDEST * scale / hottest).powf(1.0 / steps as f32);
    let mut temperature = hottest;
    for _ in 0..steps {
        temperature *= cooling;
        let wire = busy[rng.random_range(0..busy.len())];
        let partners = &graph.partners[wire];
        let (from, mut to) = (sites[wire], sites[partners[rng.random_range(0..partners.len())].0]);
        for _ in 0..rng.random_range(0..REACH) {
            to = map.links[to][rng.random_range(0..map.links[to].len())].0;
        }
        let other = occupants[to];
        let gain = |mover: usize, skip: usize, from: Site, to: Site| {
            let (old, new) = (map.distances_from(from), map.distances_from(to));
            let partners =
                graph.partners.get(mover).into_iter().flatten().filter(|partner| partner.0 != skip);
            partners
                .map(|&(partner, weight)| weight * (new[sites[partner]] - old[sites[partner]]))
                .sum::<f32>()
        };
        if to != from && accepts(gain(wire, other, from, to) + gain(other, wire, to, from), temperature, rng)
        {
            occupants.swap(from, to);
            sites[wire] = to;
            if other != EMPTY {
                sites[other] = from;
            }
        }
    }
    sites
}
