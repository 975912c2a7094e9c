//! The part of a device that routing works on, with costs in place of calibration figures.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use super::cost::{CostModel, coupler_loss, loss};
use super::{BySite, Site};
use crate::circuit::PhysicalQubit;
use crate::compile::tuning::cost::DEAREST_GATE;
use crate::device::Device;

/// The distance between sites that no path joins. Finite, so that sums of distances still compare.
const APART: f32 = 1e6;

/// For each site, its neighbours with the cost of a gate there, cheapest first.
pub(crate) type Links = BySite<Vec<(Site, f32)>>;

/// The distances from one site.
#[derive(Clone, Copy)]
pub(crate) struct Distances<'a>(&'a [f32]);

impl std::ops::Index<Site> for Distances<'_> {
    type Output = f32;

    fn index(&self, site: Site) -> &f32 {
        &self.0[site.index()]
    }
}

#[derive(Clone)]
pub(crate) struct CouplingMap {
    pub qubits: BySite<PhysicalQubit>,
    pub links: Links,
    /// The cost of measuring each site.
    pub readout: BySite<f32>,
    /// Dense tables: the cost of a gate (0 where there is no coupler), and of the cheapest path.
    gate: Vec<f32>,
    distance: Vec<f32>,
}

impl CouplingMap {
    /// The device's `qubits`, in that order, with the couplers among them.
    pub(crate) fn new(device: &Device, qubits: Vec<PhysicalQubit>) -> Self {
        let links = links_among(device, &qubits);
        let model = CostModel::of(device);
        let misread = |id| device.qubit(id)?.readout_error.map(|[zero, one]| (zero + one) / 2.0);
        let readout = qubits.iter().map(|&id| model.cost(0, loss(misread(id))) as f32).collect();
        Self::with_costs(qubits.into_iter().collect(), links, readout)
    }

    /// The same map with each coupler's cost drawn towards 1, so that only `share` of the difference is left.
    pub(crate) fn tempered(&self, share: f32) -> Self {
        let mut links = self.links.clone();
        links.iter_mut().flatten().for_each(|link| link.1 = 1.0 + share * (link.1 - 1.0));
        Self::with_costs(self.qubits.clone(), links, self.readout.clone())
    }

    /// The map of these sites alone, in that order.
    pub(crate) fn restricted(&self, sites: &[Site]) -> Self {
        let mut numbers = BySite::filled(self.len(), None);
        sites.iter().enumerate().for_each(|(number, &site)| numbers[site] = Some(Site::at(number)));
        let kept = |&(other, cost): &(Site, f32)| Some((numbers[other]?, cost));
        Self::with_costs(
            sites.iter().map(|&site| self.qubits[site]).collect(),
            sites.iter().map(|&site| self.links[site].iter().filter_map(kept).collect()).collect(),
            sites.iter().map(|&site| self.readout[site]).collect(),
        )
    }

    /// The same sites, with only the couplers that `keeps` holds for.
    pub(crate) fn thinned(&self, keeps: impl Fn(Site, Site) -> bool) -> Self {
        let mut links = self.links.clone();
        self.sites().for_each(|site| links[site].retain(|link| keeps(site, link.0)));
        Self::with_costs(self.qubits.clone(), links, self.readout.clone())
    }

    /// The same sites, with only the couplers among `sites`.
    pub(crate) fn within(&self, sites: &[Site]) -> Self {
        let mut is_inside = BySite::filled(self.len(), false);
        sites.iter().for_each(|&site| is_inside[site] = true);
        self.thinned(|a, b| is_inside[a] && is_inside[b])
    }

    /// Whether every two sites are coupled.
    pub(crate) fn is_complete(&self) -> bool {
        self.links.iter().all(|links| links.len() + 1 == self.len())
    }

    fn with_costs(qubits: BySite<PhysicalQubit>, links: Links, readout: BySite<f32>) -> Self {
        let size = qubits.len();
        let mut gate = vec![0.0; size * size];
        let mut distance = vec![APART; size * size];
        let mut queue = VecDeque::new();
        for (source, row) in distance.chunks_mut(size.max(1)).enumerate() {
            links[Site::at(source)]
                .iter()
                .for_each(|&(other, cost)| gate[source * size + other.index()] = cost);
            // Chips are nearly trees, where relaxing in breadth-first order seldom visits a site twice.
            row[source] = 0.0;
            queue.push_back((Site::at(source), 0.0));
            while let Some((site, reached)) = queue.pop_front() {
                if reached > row[site.index()] {
                    continue;
                }
                for &(next, cost) in &links[site] {
                    if reached + cost < row[next.index()] {
                        row[next.index()] = reached + cost;
                        queue.push_back((next, row[next.index()]));
                    }
                }
            }
        }
        Self { qubits, links, readout, gate, distance }
    }

    pub(crate) fn len(&self) -> usize {
        self.qubits.len()
    }

    pub(crate) fn sites(&self) -> impl Iterator<Item = Site> + Clone + use<> {
        (0..self.len()).map(Site::at)
    }

    pub(crate) fn site_of(&self, qubit: PhysicalQubit) -> Option<Site> {
        self.qubits.iter().position(|&own| own == qubit).map(Site::at)
    }

    /// Whether every coupler is as good as any other, and every site too.
    pub(crate) fn is_uniform(&self) -> bool {
        let costs: Vec<f32> = self.links.iter().flatten().map(|link| link.1).collect();
        [costs, self.readout.iter().copied().collect()]
            .iter()
            .all(|costs| costs.windows(2).all(|pair| pair[0] == pair[1]))
    }

    pub(crate) fn is_connected(&self) -> bool {
        self.distance.iter().take(self.len()).all(|&distance| distance < APART)
    }

    /// Whether some path leads from one site to the other.
    pub(crate) fn joins(&self, a: Site, b: Site) -> bool {
        self.distance(a, b) < APART
    }

    pub(crate) fn adjacent(&self, a: Site, b: Site) -> bool {
        self.gate_cost(a, b) > 0.0
    }

    pub(crate) fn gate_cost(&self, a: Site, b: Site) -> f32 {
        self.gate[a.index() * self.len() + b.index()]
    }

    pub(crate) fn distance(&self, a: Site, b: Site) -> f32 {
        self.distance[a.index() * self.len() + b.index()]
    }

    pub(crate) fn distances_from(&self, site: Site) -> Distances<'_> {
        Distances(&self.distance[site.index() * self.len()..][..self.len()])
    }

    /// The neighbour of `from` on the cheapest path to `to`.
    pub(crate) fn step_towards(&self, from: Site, to: Site) -> Site {
        let through = |&(next, cost): &(Site, f32)| cost + self.distance(next, to);
        self.links[from].iter().min_by(|a, b| through(a).total_cmp(&through(b))).map_or(from, |link| link.0)
    }
}

fn links_among(device: &Device, qubits: &[PhysicalQubit]) -> Links {
    let model = CostModel::of(device);
    let mut sites = vec![None; device.num_qubits()];
    qubits.iter().enumerate().for_each(|(site, qubit)| sites[qubit.index()] = Some(Site::at(site)));
    let noisy = device.couplers().iter().any(|coupler| coupler_loss(device, coupler) > 0.0);
    let mut links = BySite::filled(qubits.len(), Vec::new());
    for coupler in device.couplers() {
        if let [Some(a), Some(b)] = coupler.qubits.map(|qubit| sites[qubit.index()]) {
            let cost = if noisy {
                model.cost(1, coupler_loss(device, coupler)).min(DEAREST_GATE) as f32
            } else {
                1.0
            };
            links[a].push((b, cost));
            links[b].push((a, cost));
        }
    }
    links.iter_mut().for_each(|list| list.sort_by(|a, b| a.1.total_cmp(&b.1)));
    links
}

/// The `size` qubits of a connected `part` that lie closest around one of them, nearest first.
pub(crate) fn compact_region(device: &Device, part: &[PhysicalQubit], size: usize) -> Vec<PhysicalQubit> {
    let links = links_among(device, part);
    let centres = (0..part.len()).step_by(if size >= part.len() {
        part.len()
    } else {
        part.len().div_ceil(128).max(size / 32)
    });
    let balls = centres.map(|centre| ball(&links, Site::at(centre), size));
    let best = balls.min_by(|a, b| a.1.total_cmp(&b.1)).map(|ball| ball.0).unwrap_or_default();
    best.into_iter().map(|site| part[site.index()]).collect()
}

/// The live qubits `seeds`, then those nearest to any of them, up to `size` in all.
pub(crate) fn surroundings(device: &Device, seeds: &[PhysicalQubit], size: usize) -> Vec<PhysicalQubit> {
    let mut neighbours = vec![Vec::new(); device.num_qubits()];
    for [a, b] in device.couplers().iter().map(|coupler| coupler.qubits.map(PhysicalQubit::index)) {
        neighbours[a].push(b);
        neighbours[b].push(a);
    }
    let mut taken = vec![false; device.num_qubits()];
    seeds.iter().for_each(|seed| taken[seed.index()] = true);
    let (mut qubits, mut next) = (seeds.to_vec(), 0);
    while next < qubits.len() && qubits.len() < size {
        let around = neighbours[qubits[next].index()].iter().copied();
        qubits.extend(
            around.filter(|&other| !std::mem::replace(&mut taken[other], true)).map(PhysicalQubit::at),
        );
        next += 1;
    }
    qubits.truncate(size.max(seeds.len()));
    qubits
}

/// Up to `size` sites in order of distance from `centre`, and the sum of those distances.
pub(crate) fn ball(links: &Links, centre: Site, size: usize) -> (Vec<Site>, f32) {
    let mut taken = BySite::filled(links.len(), false);
    // Non-negative floats order as their bits do.
    let mut frontier = BinaryHeap::from([Reverse((0, centre))]);
    let (mut sites, mut spread) = (Vec::with_capacity(size), 0.0);
    while sites.len() < size
        && let Some(Reverse((bits, site))) = frontier.pop()
    {
        if !std::mem::replace(&mut taken[site], true) {
            let reached = f32::from_bits(bits);
            sites.push(site);
            spread += reached;
            let onward = links[site].iter().filter(|link| !taken[link.0]);
            frontier.extend(onward.map(|&(next, cost)| Reverse(((reached + cost).to_bits(), next))));
        }
    }
    (sites, spread)
}
