//! Finds the cheapest couplers for an interaction graph that fits a map in many ways.
//!
//! This is subgraph isomorphism by branch and bound. petgraph's search has neither costs nor a limit
//! on its effort, and both are needed here.

use crate::compile::route::{BySite, CouplingMap, InteractionGraph, Site};

const FREE: Site = Site::at(usize::MAX);

struct Search<'a> {
    map: &'a CouplingMap,
    graph: &'a InteractionGraph,
    readings: &'a [f32],
    /// The wires to place; each but the first has a partner before it.
    order: &'a [usize],
    /// The least that the wires from each place in `order` onwards can cost.
    floors: Vec<f32>,
    sites: Vec<Site>,
    taken: BySite<bool>,
    steps_left: usize,
    best: Option<(f32, Vec<Site>)>,
}

/// A site for each wire such that all partners are neighbours, or `None` if about `steps` of search
/// find none. `readings` says how often each wire is measured.
pub(crate) fn cheapest_embedding(
    graph: &InteractionGraph,
    readings: &[f32],
    map: &CouplingMap,
    steps: usize,
) -> Option<Vec<Site>> {
    if graph.partners.iter().map(Vec::len).max().unwrap_or(0)
        > map.links.iter().map(Vec::len).max().unwrap_or(0)
        || graph.width() > map.len()
    {
        return None;
    }
    let cheapest = map.links.iter().flatten().map(|link| link.1).fold(f32::INFINITY, f32::min);
    let best_readout = map.readout.iter().copied().fold(f32::INFINITY, f32::min);
    let mut roots: Vec<Site> = map.sites().collect();
    let promise = |site: Site| map.readout[site] + map.links[site].first().map_or(0.0, |link| link.1);
    roots.sort_by(|&a, &b| promise(a).total_cmp(&promise(b)));
    let (mut sites, mut taken) = (vec![FREE; graph.width()], BySite::filled(map.len(), false));
    for order in graph.parts() {
        let mut floors = vec![0.0; order.len() + 1];
        let mut later = vec![false; if order.len() > 1 { graph.width() } else { 0 }];
        for (place, &wire) in order.iter().enumerate().skip(1).rev() {
            let earlier = graph.partners[wire].iter().filter(|partner| !later[partner.0]);
            floors[place] = floors[place + 1]
                + best_readout * readings[wire]
                + cheapest * earlier.map(|p| p.1).sum::<f32>();
            later[wire] = true;
        }
        let order = &order[..];
        let mut search =
            Search { map, graph, readings, order, floors, sites, taken, steps_left: 0, best: None };
        // Each root gets its own share, since a search that starts badly can stay lost for ever.
        let share = (steps * order.len() / graph.width() / map.len()).max(3 * order.len());
        for &root in &roots {
            search.steps_left = share;
            search.try_site(0, root, 0.0);
        }
        (sites, taken) = (search.sites, search.taken);
        for (&wire, site) in order.iter().zip(search.best?.1) {
            (sites[wire], taken[site]) = (site, true);
        }
    }
    Some(sites)
}

impl Search<'_> {
    /// Puts the wire at `place` in the order on `site`, and goes on from there.
    fn try_site(&mut self, place: usize, site: Site, mut cost: f32) {
        let (map, wire) = (self.map, self.order[place]);
        let partners = &self.graph.partners[wire];
        if self.taken[site] || self.steps_left == 0 {
            return;
        }
        self.steps_left -= 1;
        cost += self.readings[wire] * map.readout[site];
        let mut unplaced = 0;
        for &(partner, weight) in partners {
            match self.sites[partner] {
                FREE => unplaced += 1,
                other if map.adjacent(site, other) => cost += weight * map.gate_cost(site, other),
                _ => return,
            }
        }
        if self.best.as_ref().is_some_and(|best| cost + self.floors[place + 1] >= best.0 * 0.9999)
            || map.links[site].iter().filter(|link| !self.taken[link.0]).take(unplaced).count() < unplaced
        {
            return;
        }
        (self.sites[wire], self.taken[site]) = (site, true);
        match self.order.get(place + 1) {
            None => self.best = Some((cost, self.order.iter().map(|&wire| self.sites[wire]).collect())),
            Some(&next) => {
                let anchor =
                    self.graph.partners[next].iter().map(|p| self.sites[p.0]).find(|&site| site != FREE);
                for &(neighbour, _) in anchor.iter().flat_map(|&anchor| &map.links[anchor]) {
                    self.try_site(place + 1, neighbour, cost);
                }
            }
        }
        (self.sites[wire], self.taken[site]) = (FREE, false);
    }
}
