//! Chooses the sites and couplers that a parity network runs on.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::compile::route::coupling::{CouplingMap, ball};
use crate::compile::route::{BySite, Site};
use crate::compile::tuning::parity::{REMAINDER, WORST_LEG};

/// Sites in depth-first order from the carriers' start, each with the earlier place that it hangs from.
#[derive(Clone)]
pub(crate) struct Tree {
    pub sites: Vec<Site>,
    pub parents: Vec<usize>,
    /// The place of the last site of the spine.
    tip: usize,
    cost: f32,
}

impl Tree {
    /// The cheapest caterpillar of `size` sites that a beam search finds, with at most `legs` a joint.
    pub(crate) fn caterpillar(map: &CouplingMap, size: usize, legs: usize, steps: usize) -> Option<Self> {
        let width = (steps / size / 4).clamp(16, 512);
        let root = |site| Self { sites: vec![site], parents: vec![0], tip: 0, cost: map.readout[site] };
        let mut beam: Vec<Self> = map.sites().map(root).collect();
        let mut best: Option<Self> = None;
        while !beam.is_empty() {
            let (whole, mut partial): (Vec<_>, Vec<_>) = beam
                .iter()
                .flat_map(|body| body.grown(map, size, legs))
                .partition(|body| body.sites.len() == size);
            best = best.into_iter().chain(whole).min_by(|a, b| a.cost.total_cmp(&b.cost));
            let promise = |body: &Self| body.cost + REMAINDER * ((size - body.sites.len()) as f32).powi(2);
            partial.sort_by(|a, b| promise(a).total_cmp(&promise(b)));
            partial.truncate(width);
            beam = partial;
        }
        best
    }

    /// Some tree of `size` sites, with its longest path last so that carriers mostly follow that.
    pub(crate) fn spanning(map: &CouplingMap, size: usize) -> Option<Self> {
        let region = ball(&map.links, Site::at(0), size).0;
        let mut outside = BySite::filled(map.len(), true);
        region.iter().for_each(|&site| outside[site] = false);
        let root = *region.last().filter(|_| region.len() == size)?;
        let mut children = BySite::filled(map.len(), Vec::new());
        let mut order = vec![root];
        outside[root] = true;
        for next in 0..size {
            let site = order[next];
            let onward = map.links[site].iter().map(|link| link.0);
            children[site] = onward.filter(|&child| !std::mem::replace(&mut outside[child], true)).collect();
            order.extend(&children[site]);
        }
        Some(Self::depth_first(&order, children))
    }

    /// A path of `spine` sites, from which the nearest others hang in branches. A branch costs a carrier one gate
    /// if it has no term there, so this suits wires that meet only a band of the others.
    pub(crate) fn branched(map: &CouplingMap, size: usize, spine: usize, steps: usize) -> Option<Self> {
        let Self { sites: mut order, parents, .. } = Self::caterpillar(map, spine, 0, steps)?;
        let (mut children, mut taken) =
            (BySite::filled(map.len(), Vec::new()), BySite::filled(map.len(), false));
        let mut frontier = BinaryHeap::new();
        let mut reached: Vec<_> = order.iter().map(|&site| (site, 0.0)).collect();
        order.iter().for_each(|&site| taken[site] = true);
        (1..spine).for_each(|place| children[order[parents[place]]].push(order[place]));
        while order.len() < size {
            for (site, distance) in reached.drain(..) {
                // Non-negative floats order as their bits do.
                let onward =
                    map.links[site].iter().map(|&(next, price)| ((distance + price).to_bits(), next, site));
                frontier.extend(onward.map(Reverse));
            }
            let Reverse((bits, site, parent)) = frontier.pop()?;
            if !std::mem::replace(&mut taken[site], true) {
                children[parent].push(site);
                order.push(site);
                reached.push((site, f32::from_bits(bits)));
            }
        }
        Some(Self::depth_first(&order, children))
    }

    /// The sites of a path, in order.
    pub(crate) fn path(sites: Vec<Site>) -> Self {
        let parents = (0..sites.len()).map(|place| place.saturating_sub(1)).collect();
        Self { tip: sites.len() - 1, sites, parents, cost: 0.0 }
    }

    /// The same tree with its last site as the root.
    pub(crate) fn reversed(&self, map: &CouplingMap) -> Self {
        let mut children = BySite::filled(map.len(), Vec::new());
        let mut spine: Vec<usize> = std::iter::successors(Some(self.sites.len() - 1), |&place| {
            (place > 0).then(|| self.parents[place])
        })
        .collect();
        let mut others: Vec<usize> = (1..self.sites.len()).filter(|place| !spine.contains(place)).collect();
        others.iter().for_each(|&place| children[self.sites[self.parents[place]]].push(self.sites[place]));
        spine.windows(2).for_each(|hop| children[self.sites[hop[0]]].push(self.sites[hop[1]]));
        spine.append(&mut others);
        Self::depth_first(&spine.iter().map(|&place| self.sites[place]).collect::<Vec<_>>(), children)
    }

    /// The tree with each site's tallest branch last. `order` has every site after its parent.
    fn depth_first(order: &[Site], mut children: BySite<Vec<Site>>) -> Self {
        let mut heights = children.iter().map(|_| 0).collect::<BySite<usize>>();
        for &site in order.iter().rev() {
            children[site].sort_by_key(|&child| heights[child]);
            heights[site] = children[site].last().map_or(0, |&child| heights[child] + 1);
        }
        let mut tree = Self { sites: Vec::new(), parents: Vec::new(), tip: order.len() - 1, cost: 0.0 };
        let mut stack = vec![(order[0], 0)];
        while let Some((site, parent)) = stack.pop() {
            stack.extend(children[site].iter().rev().map(|&child| (child, tree.sites.len())));
            tree.sites.push(site);
            tree.parents.push(parent);
        }
        tree
    }

    /// Each way to add legs at the tip and then one more site to the spine.
    fn grown<'a>(
        &'a self,
        map: &'a CouplingMap,
        size: usize,
        legs: usize,
    ) -> impl Iterator<Item = Self> + 'a {
        let free =
            map.links[self.sites[self.tip]].iter().filter(|link| !self.sites.contains(&link.0)).take(4);
        free.clone().map(move |&(next, price)| {
            let mut body = self.clone();
            // A coupler is used in every round until the site beyond it retires.
            let mut attach = |site: Site, price: f32| {
                body.cost += price * (size - body.sites.len()) as f32 + map.readout[site];
                body.sites.push(site);
                body.parents.push(self.tip);
            };
            let sides = free.clone().filter(|link| link.0 != next && link.1 < WORST_LEG);
            let room = (legs + usize::from(self.tip == 0)).min(size - self.sites.len() - 1);
            sides.take(room).for_each(|&(site, price)| attach(site, price));
            attach(next, 2.0 * price);
            Self { tip: body.sites.len() - 1, ..body }
        })
    }
}
