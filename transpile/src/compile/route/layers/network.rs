//! Parity networks: at most two CX for each pair of wires, where swaps take three.
//!
//! One wire's bit is carried along a path and added to every site that it passes, so each of those
//! then holds its parity with the carrier and can be rotated. The next carrier replaces that addend
//! with its own bit, and so on (Parity Twine: arXiv:2408.10907 and arXiv:2505.17944). Moving the
//! carrier costs two CX a site, but a site beside the path is served by one, so the network is laid
//! on a caterpillar: a path with as many legs as the map offers. Where there is none, any tree will do.
//! Where all sites are coupled, the carrier need not move, and each pair takes one CX (arXiv:2501.14020).

use super::tree::Tree;
use super::{Layer, pair};
use crate::compile::route::Site;
use crate::compile::route::coupling::CouplingMap;
use crate::compile::route::layout::{completed, occupants};
use crate::compile::route::steps::{Route, Step};

/// A CX between two places of the tree. A *slot* is the wire that starts on that place.
#[derive(Clone, Copy)]
pub(crate) struct Link {
    pub from: usize,
    pub to: usize,
    /// The two slots whose parity `to` then holds for the first time.
    pub meeting: Option<[usize; 2]>,
}

pub(crate) struct ParityNetwork<'a> {
    pub map: &'a CouplingMap,
    /// The site of each place.
    pub sites: Vec<Site>,
    /// The slots in the order that they are carriers.
    pub carriers: Vec<usize>,
    /// Whether each carrier stays on its own place, rather than setting out from the first.
    is_stationary: bool,
    /// Makes every pair of slots meet.
    pub sweep: Vec<Link>,
    /// Then separates the wires again.
    pub unwind: Vec<Link>,
    /// The slot that ends on each place.
    pub ends: Vec<usize>,
}

/// Adds the bit at the top of a branch to every other place on it. Each of `hops` is a parent and a
/// child, listed from the top down.
fn fan_out(
    hops: &[(usize, usize)],
    meets: impl Fn(usize) -> Option<[usize; 2]>,
) -> impl Iterator<Item = Link> {
    let upwards = hops.iter().skip(1).rev().map(|&(from, to)| Link { from, to, meeting: None });
    upwards.chain(hops.iter().map(move |&(from, to)| Link { from, to, meeting: meets(to) }))
}

impl<'a> ParityNetwork<'a> {
    /// A network with a wire on each site of `body`.
    pub(crate) fn new(map: &'a CouplingMap, body: Tree) -> Self {
        let (size, parents) = (body.sites.len(), &body.parents);
        let mut children = vec![Vec::new(); size];
        (1..size).for_each(|place| children[parents[place]].push(place));
        let mut slots: Vec<usize> = (0..size).collect();
        let mut sweep = Vec::new();
        // Each round carries the slot at place 0 to the last place still in play, and retires it there.
        for last in (1..size).rev() {
            let mut here = 0;
            while let Some((&next, legs)) = children[here].split_last() {
                let carrier = slots[here];
                let meets = |place: usize| Some([carrier, slots[place]]);
                for &leg in legs {
                    let mut branch = vec![(here, leg)];
                    for next in 0.. {
                        let Some(&(_, parent)) = branch.get(next) else { break };
                        branch.extend(children[parent].iter().map(|&child| (parent, child)));
                    }
                    sweep.extend(fan_out(&branch, meets));
                }
                sweep.push(Link { from: next, to: here, meeting: meets(next) });
                sweep.push(Link { from: here, to: next, meeting: None });
                slots.swap(here, next);
                here = next;
            }
            children[parents[last]].pop();
        }
        // Now the last place holds one wire, and each other its own plus that of the place after it.
        let mut unwind = Vec::new();
        for (to, from) in (1..size).rev().map(|from| (from - 1, from)) {
            let climb =
                std::iter::successors(Some(to), |&place| (place != parents[from]).then(|| parents[place]));
            let path: Vec<usize> = climb.chain([from]).collect();
            let hops: Vec<(usize, usize)> = path.windows(2).rev().map(|hop| (hop[1], hop[0])).collect();
            // The second fan-out takes the bit back from the places on the way.
            unwind.extend(
                [&hops[..], &hops[..hops.len() - 1]].into_iter().flat_map(|hops| fan_out(hops, |_| None)),
            );
        }
        // Carriers retire from the last place downwards.
        let carriers = slots.iter().rev().copied().collect();
        Self { map, sites: body.sites, carriers, is_stationary: false, sweep, unwind, ends: slots }
    }

    /// A network on a path that ends after `rounds` carriers, which must be fewer than its sites.
    pub(crate) fn on_a_path(map: &'a CouplingMap, sites: Vec<Site>, rounds: usize) -> Self {
        let size = sites.len();
        let mut ends: Vec<usize> = (0..size).collect();
        let mut sweep = Vec::new();
        for carrier in 0..rounds {
            for here in 0..size - 1 - carrier {
                sweep.push(Link { from: here + 1, to: here, meeting: Some([carrier, carrier + here + 1]) });
                sweep.push(Link { from: here, to: here + 1, meeting: None });
                ends.swap(here, here + 1);
            }
        }
        // Each carrier still holds the bit of the one before, and every other place that of the last.
        let last = size - rounds;
        let among_carriers = (last + 1..size).rev().map(|from| Link { from, to: from - 1, meeting: None });
        let hops: Vec<(usize, usize)> = (1..=last).rev().map(|place| (place, place - 1)).collect();
        let unwind = among_carriers.chain(fan_out(&hops, |_| None)).collect();
        Self { map, sites, carriers: (0..rounds).collect(), is_stationary: false, sweep, unwind, ends }
    }

    /// A network on sites that are all coupled to each other.
    pub(crate) fn all_to_all(map: &'a CouplingMap, sites: Vec<Site>) -> Self {
        let size = sites.len();
        let round = |from| (from + 1..size).map(move |to| Link { from, to, meeting: Some([from, to]) });
        let sweep = (0..size).flat_map(round).collect();
        let unwind = (1..size).map(|to| Link { from: to - 1, to, meeting: None }).collect();
        let slots: Vec<usize> = (0..size).collect();
        Self { map, sites, carriers: slots.clone(), is_stationary: true, sweep, unwind, ends: slots }
    }

    /// The only site that holds a carrier's bit, just before its first meeting.
    pub(crate) fn departure(&self, carrier: usize) -> Site {
        self.sites[if self.is_stationary { carrier } else { 0 }]
    }

    /// The wire on each place, in a layout that fills them all.
    pub(crate) fn wires(&self, layout: &[Site]) -> Vec<usize> {
        let occupants = occupants(layout, self.map);
        self.sites.iter().map(|&site| occupants[site]).collect()
    }

    /// Records in `layout` that the places hold `wires`, and states that they do so unmixed.
    pub(crate) fn hold(&self, wires: &[usize], layout: &mut [Site], steps: &mut Vec<Step>) {
        for (&site, &wire) in self.sites.iter().zip(wires) {
            layout[wire] = site;
            steps.push(Step::Holds(site, wire));
        }
    }

    /// An empty route with `wires` on the network's places, and the other wires out of the way.
    pub(crate) fn start(&self, wires: &[usize], width: usize) -> Route {
        Route { start: completed(wires, &self.sites, width, self.map), steps: Vec::new() }
    }

    /// Where `wires` are after the sweep and its unwinding.
    pub(crate) fn permuted(&self, wires: &[usize]) -> Vec<usize> {
        self.ends.iter().map(|&slot| wires[slot]).collect()
    }

    pub(crate) fn add(&self, link: &Link) -> Step {
        Step::Cx(self.sites[link.from], self.sites[link.to])
    }

    /// The rotation of the term that `link` makes, if `layer` has it.
    pub(crate) fn rotation(&self, link: &Link, layer: &Layer, wires: &[usize]) -> Option<Step> {
        let [a, b] = link.meeting?;
        Some(Step::Rotate(*layer.terms.get(&pair(wires[a], wires[b]))?, self.sites[link.to]))
    }
}
