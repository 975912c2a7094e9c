//! A chip as the choice of terms sees it: how much of a term's mean each qubit and coupler takes away.
//!
//! A loss is minus the logarithm of the share that survives, so losses add up. They are rough, and only serve to
//! propose circuits. The predictor then says what each proposal is worth.

use std::collections::VecDeque;

use qrun_transpile::circuit::PhysicalQubit;
use qrun_transpile::device::Device;

/// What a two-qubit gate takes from a Pauli string on its qubits, for each unit of its infidelity.
const SHRINKAGE: f64 = 4.0 / 3.0;
/// What the one-qubit gates around it take, for each unit of theirs.
const SHRINKAGE_AROUND: f64 = 2.0;
/// In each layer, a qubit waits with its phase exposed for about as long as this many two-qubit gates take.
const GATES_WAITED: f64 = 1.5;

pub(super) struct Site {
    pub qubit: PhysicalQubit,
    pub readout_loss: f64,
    /// In each layer.
    pub waiting_loss: f64,
    /// Each coupled site, with the loss of one gate on that coupler.
    pub couplers: Vec<(usize, f64)>,
}

/// The largest connected part of a device.
pub(super) struct Chip {
    pub sites: Vec<Site>,
    /// The two-qubit gates that a ZZ rotation takes.
    pub gates_per_rotation: f64,
    /// The couplers on a shortest path between each pair of sites.
    hops: Vec<Vec<u16>>,
}

impl Chip {
    pub(super) fn of(device: &Device) -> Self {
        let mut qubits = device.components().into_iter().max_by_key(Vec::len).unwrap_or_default();
        qubits.sort_unstable();
        let gate_error = |qubit| device.qubit(qubit).and_then(|spec| spec.gate_error).unwrap_or(0.0);
        let site = |&qubit: &PhysicalQubit| {
            let spec = device.qubit(qubit);
            let couplers =
                || device.neighbours(qubit).filter_map(|other| Some((other, device.coupler(qubit, other)?)));
            let gate_ns = couplers().filter_map(|(_, coupler)| coupler.gate_ns).fold(0.0, f64::max);
            let coherence_us = spec.and_then(|spec| spec.t2_us.or(spec.t1_us.map(|t1| 2.0 * t1)));
            let [from_zero, from_one] = spec.and_then(|spec| spec.readout_error).unwrap_or_default();
            let couplers = couplers().filter_map(|(other, coupler)| {
                let around = gate_error(qubit) + gate_error(other);
                let lost = SHRINKAGE * coupler.error.unwrap_or(0.0) + SHRINKAGE_AROUND * around / 2.0;
                Some((qubits.binary_search(&other).ok()?, loss(lost)))
            });
            Site {
                qubit,
                readout_loss: loss(from_zero + from_one),
                waiting_loss: coherence_us.map_or(0.0, |time| GATES_WAITED * gate_ns / (1000.0 * time)),
                couplers: couplers.collect(),
            }
        };
        let sites: Vec<Site> = qubits.iter().map(site).collect();
        let has_rotation = device.basis().iter().any(|gate| gate == "rzz" || gate == "zz");
        let hops = (0..sites.len()).map(|start| hops_from(start, &sites)).collect();
        Self { sites, gates_per_rotation: if has_rotation { 1.0 } else { 2.0 }, hops }
    }

    pub(super) fn site_of(&self, qubit: PhysicalQubit) -> Option<usize> {
        self.sites.binary_search_by_key(&qubit, |site| site.qubit).ok()
    }

    /// The links of a shortest tree over some sites, as pairs of sites.
    pub(super) fn tree_over(&self, sites: &[usize]) -> Vec<[usize; 2]> {
        let mut joined = sites.to_vec();
        let mut links = Vec::with_capacity(sites.len());
        for count in 1..sites.len() {
            let pairs =
                (0..count).flat_map(|inside| (count..sites.len()).map(move |outside| (inside, outside)));
            let nearest = pairs.min_by_key(|&(inside, outside)| self.hops[joined[inside]][joined[outside]]);
            if let Some((inside, outside)) = nearest {
                links.push([joined[inside], joined[outside]]);
                joined.swap(count, outside);
            }
        }
        links
    }

    /// The swaps that would make some sites a connected set.
    pub(super) fn swaps_to_join(&self, sites: &[usize]) -> usize {
        self.tree_over(sites).iter().map(|&[a, b]| usize::from(self.hops[a][b]).saturating_sub(1)).sum()
    }

    /// The couplers of a shortest path, each as its two sites and its loss.
    pub(super) fn path(&self, [from, to]: [usize; 2]) -> impl Iterator<Item = ([usize; 2], f64)> {
        let step = move |here: usize| {
            let nearer =
                self.sites[here].couplers.iter().filter(|next| self.hops[to][next.0] < self.hops[to][here]);
            nearer.min_by(|a, b| a.1.total_cmp(&b.1)).map(|&(next, loss)| ([here, next], loss))
        };
        std::iter::successors(step(from), move |&([_, here], _)| step(here))
    }
}

fn loss(share_lost: f64) -> f64 {
    -(1.0 - share_lost).max(1e-6).ln()
}

fn hops_from(start: usize, sites: &[Site]) -> Vec<u16> {
    let mut hops = vec![u16::MAX; sites.len()];
    hops[start] = 0;
    let mut queue = VecDeque::from([start]);
    while let Some(here) = queue.pop_front() {
        for &(next, _) in &sites[here].couplers {
            if hops[next] == u16::MAX {
                hops[next] = hops[here] + 1;
                queue.push_back(next);
            }
        }
    }
    hops
}
