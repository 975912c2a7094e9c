//! Where else on the chip a compiled circuit can run as it is.
//!
//! The couplers that a circuit uses form a small graph, and any copy of that graph among the free qubits will do. A
//! bounded depth-first search looks for the one with the fewest expected faults: those of the gates, of reading, and
//! of waiting, to first order as in `success_probability`.

use std::collections::BTreeMap;

use petgraph::graph::UnGraph;
use petgraph::visit::{Bfs, Walker};
use qrun_transpile::circuit::{Circuit, Gate, Operation, PhysicalQubit};
use qrun_transpile::device::{Coupler, Device, QubitSpec};
use smallvec::SmallVec;

use crate::backend::Limits;
use crate::runner::Sharing;

/// The search for one connected piece tries this many sites for each of its qubits, from each starting site.
const TRIES_PER_QUBIT: usize = 12;
/// It ends once this many starting sites, the best first, have been searched and a region is known.
const ENOUGH_STARTS: usize = 16;

/// A region may have this many times the expected faults of the circuit's own, and this many more.
fn tolerance(sharing: Sharing) -> (f64, f64) {
    match sharing {
        Sharing::Chip => (2.0, 0.02),
        Sharing::ChipIfCheaper | Sharing::Jobs => (1.15, 0.02),
    }
}

/// A device, as far as packing goes.
pub(super) struct Chip<'a> {
    pub(super) device: &'a Device,
    /// The most qubits and gates of one circuit.
    pub(super) most_qubits: usize,
    pub(super) most_gates: usize,
    /// The live qubits, those with the best coupler and readout first.
    best_first: Vec<PhysicalQubit>,
}

impl<'a> Chip<'a> {
    pub(super) fn new(device: &'a Device, limits: &Limits) -> Self {
        let flaws = |spec: &QubitSpec| {
            let couplers = device.neighbours(spec.id).filter_map(|other| device.coupler(spec.id, other));
            couplers.map(|coupler| coupler.error.unwrap_or(0.0)).fold(1.0, f64::min) + readout_error(spec)
        };
        let mut ranked: Vec<_> = device.qubits().map(|spec| (flaws(spec), spec.id)).collect();
        ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
        let most_qubits = limits.max_qubits.map_or(ranked.len(), |most| ranked.len().min(most as usize));
        Self {
            device,
            most_qubits,
            most_gates: limits.max_gates.map_or(usize::MAX, |most| most as usize),
            best_first: ranked.into_iter().map(|it| it.1).collect(),
        }
    }

    pub(super) fn live_sites(&self) -> Vec<bool> {
        (0..self.device.num_qubits())
            .map(|site| self.device.qubit(PhysicalQubit::at(site)).is_some())
            .collect()
    }
}

/// What a compiled circuit asks of the qubits that it runs on.
pub(super) struct Footprint {
    /// Connected piece by piece, the largest first. Within a piece, each but the first is linked to an earlier one.
    loads: Vec<Load>,
    /// The qubit that each was compiled for.
    pub(super) home: Vec<PhysicalQubit>,
    pub(super) gates: usize,
    pub(super) duration_ns: f64,
    /// The most expected faults of a region that will do.
    most_faults: f64,
}

/// What happens on one qubit.
#[derive(Clone, Default)]
struct Load {
    pulses: f64,
    is_read: bool,
    /// The time before its first gate and during its gates, in which it is not waiting.
    spared_ns: f64,
    /// The earlier qubits that it has gates with, and how many.
    links: SmallVec<[(usize, f64); 3]>,
}

impl Footprint {
    /// `None` for a circuit that cannot move: one that does not just play gates and then measure, or whose delays are
    /// fitted to its qubits.
    pub(super) fn of(circuit: &Circuit<PhysicalQubit>, chip: &Chip, sharing: Sharing) -> Option<Self> {
        let mut loads = BTreeMap::<PhysicalQubit, Load>::new();
        let mut pairs = BTreeMap::<PhysicalQubit, BTreeMap<PhysicalQubit, f64>>::new();
        let mut free_at = BTreeMap::<PhysicalQubit, f64>::new();
        let mut gates = 0;
        for instruction in circuit.instructions() {
            if instruction.condition.is_some() || instruction.delay().is_some() {
                return None;
            }
            let qubits = instruction.qubits();
            let length = match (&instruction.operation, &qubits[..]) {
                (Operation::Barrier(_), _) => continue,
                (Operation::Measure(qubit, _), _) => {
                    loads.entry(*qubit).or_default().is_read = true;
                    continue;
                }
                (Operation::Gate(applied), [_]) if matches!(applied.gate(), Gate::Rz(_) | Gate::Phase(_)) => {
                    None
                }
                (Operation::Gate(_), &[qubit]) => {
                    loads.entry(qubit).or_default().pulses += 1.0;
                    chip.device.qubit(qubit)?.gate_ns
                }
                (Operation::Gate(_), &[a, b]) => {
                    for (one, other) in [(a, b), (b, a)] {
                        *pairs.entry(one).or_default().entry(other).or_default() += 1.0;
                    }
                    chip.device.coupler(a, b)?.gate_ns
                }
                _ => return None,
            };
            gates += 1;
            let length = length.unwrap_or(0.0);
            let start = qubits.iter().filter_map(|qubit| free_at.get(qubit)).fold(0.0, |a: f64, &b| a.max(b));
            for qubit in qubits {
                let load = loads.entry(qubit).or_default();
                if load.is_read {
                    return None;
                }
                let is_first = free_at.insert(qubit, start + length).is_none();
                load.spared_ns += length + if is_first { start } else { 0.0 };
            }
        }
        let duration_ns = free_at.values().copied().fold(0.0, f64::max);
        let order = search_order(&loads.keys().copied().collect::<Vec<_>>(), &pairs);
        let place: BTreeMap<_, _> = order.iter().enumerate().map(|(place, &qubit)| (qubit, place)).collect();
        let load = |(own, &home): (usize, &PhysicalQubit)| {
            let links = pairs.get(&home).into_iter().flatten().map(|(other, &count)| (place[other], count));
            // A qubit without a gate stays in 0, however long it waits.
            let spared_ns = if free_at.contains_key(&home) { loads[&home].spared_ns } else { f64::INFINITY };
            Load { spared_ns, links: links.filter(|link| link.0 < own).collect(), ..loads[&home] }
        };
        let loads = order.iter().enumerate().map(load).collect();
        let mut footprint = Self { loads, home: order.clone(), gates, duration_ns, most_faults: 0.0 };
        let at_home = |own| footprint.faults(chip.device, &order[..own], order[own], duration_ns);
        let faults = (0..order.len()).map(at_home).sum::<Option<f64>>()?;
        let (factor, more) = tolerance(sharing);
        footprint.most_faults = factor * faults + more;
        circuit.measures().then_some(footprint)
    }

    pub(super) fn len(&self) -> usize {
        self.loads.len()
    }

    /// A site for each qubit of `home`, in a circuit that lasts `duration_ns`.
    pub(super) fn find_region(
        &self,
        chip: &Chip,
        is_free: &[bool],
        duration_ns: f64,
    ) -> Option<Vec<PhysicalQubit>> {
        let mut search = Search {
            footprint: self,
            device: chip.device,
            duration_ns,
            is_free: is_free.to_vec(),
            sites: Vec::new(),
            end: 0,
            tries: 0,
            best: None,
            bound: 0.0,
        };
        let mut faults = 0.0;
        while search.sites.len() < self.len() {
            let first = search.sites.len();
            let size = 1 + self.loads[first + 1..].iter().take_while(|load| !load.links.is_empty()).count();
            search.end = first + size;
            search.bound = self.most_faults;
            let mut starts = 0;
            for &start in &chip.best_first {
                if search.is_free[start.index()] && (starts < ENOUGH_STARTS || search.best.is_none()) {
                    starts += 1;
                    search.tries = TRIES_PER_QUBIT * size;
                    search.extend(&mut std::iter::once(start), faults);
                }
            }
            search.sites = search.best.take()?;
            search.sites.iter().for_each(|site| search.is_free[site.index()] = false);
            faults = search.bound;
        }
        Some(search.sites)
    }

    /// The expected faults of the next qubit on `site`, with its gates to those that are `placed`; `None` if the site
    /// lacks a coupler that they need.
    fn faults(
        &self,
        device: &Device,
        placed: &[PhysicalQubit],
        site: PhysicalQubit,
        duration_ns: f64,
    ) -> Option<f64> {
        let load = &self.loads[placed.len()];
        let home = self.home[placed.len()];
        let spec = device.qubit(site)?;
        let decay_per_us =
            spec.t1_us.map_or(0.0, |t1| 1.0 / (6.0 * t1)) + spec.t2_us.map_or(0.0, |t2| 1.0 / (3.0 * t2));
        let mut faults = load.pulses * spec.gate_error.unwrap_or(0.0)
            + f64::from(load.is_read) * readout_error(spec)
            + (duration_ns - load.spared_ns).max(0.0) / 1000.0 * decay_per_us;
        for &(earlier, count) in &load.links {
            let coupler = device.coupler(site, placed[earlier])?;
            let original = device.coupler(home, self.home[earlier])?;
            let points_alike = (coupler.qubits[0] == site) == (original.qubits[0] == home);
            if !has_gates_of(coupler, original) || coupler.directed && !(original.directed && points_alike) {
                return None;
            }
            faults += count * coupler.error.unwrap_or(0.0);
        }
        Some(faults)
    }
}

/// The search for one connected piece of a footprint.
struct Search<'a> {
    footprint: &'a Footprint,
    device: &'a Device,
    duration_ns: f64,
    is_free: Vec<bool>,
    sites: Vec<PhysicalQubit>,
    /// How many sites there are once the piece is placed.
    end: usize,
    tries: usize,
    best: Option<Vec<PhysicalQubit>>,
    /// The faults of the best, or the most that are allowed.
    bound: f64,
}

impl Search<'_> {
    /// Tries the candidates for the next qubit, the best first.
    fn extend(&mut self, candidates: &mut dyn Iterator<Item = PhysicalQubit>, faults: f64) {
        let rate = |site| {
            Some((faults + self.footprint.faults(self.device, &self.sites, site, self.duration_ns)?, site))
        };
        let mut rated: SmallVec<[_; 4]> =
            candidates.filter(|site| self.is_free[site.index()]).filter_map(rate).collect();
        rated.sort_by(|a, b| a.0.total_cmp(&b.0));
        for (faults, site) in rated {
            if faults >= self.bound || self.tries == 0 {
                return;
            }
            self.tries -= 1;
            self.sites.push(site);
            if self.sites.len() == self.end {
                self.best = Some(self.sites.clone());
                self.bound = faults;
            } else {
                let anchor = self.sites[self.footprint.loads[self.sites.len()].links[0].0];
                self.is_free[site.index()] = false;
                self.extend(&mut self.device.neighbours(anchor), faults);
                self.is_free[site.index()] = true;
            }
            self.sites.pop();
        }
    }
}

/// Each connected piece breadth first from its busiest qubit, which is the hardest to place; the largest piece first.
fn search_order(
    qubits: &[PhysicalQubit],
    pairs: &BTreeMap<PhysicalQubit, BTreeMap<PhysicalQubit, f64>>,
) -> Vec<PhysicalQubit> {
    let mut graph = UnGraph::<PhysicalQubit, ()>::default();
    let nodes: BTreeMap<_, _> = qubits.iter().map(|&qubit| (qubit, graph.add_node(qubit))).collect();
    for (a, others) in pairs {
        for b in others.keys().filter(|b| a < *b) {
            graph.add_edge(nodes[a], nodes[b], ());
        }
    }
    let mut roots: Vec<_> = graph.node_indices().collect();
    roots.sort_by_key(|&node| std::cmp::Reverse(graph.neighbors(node).count()));
    let mut is_listed = vec![false; qubits.len()];
    let mut pieces = Vec::new();
    for root in roots {
        if !is_listed[root.index()] {
            let piece: Vec<_> = Bfs::new(&graph, root).iter(&graph).collect();
            piece.iter().for_each(|node| is_listed[node.index()] = true);
            pieces.push(piece);
        }
    }
    pieces.sort_by_key(|piece| std::cmp::Reverse(piece.len()));
    pieces.into_iter().flatten().map(|node| graph[node]).collect()
}

/// A coupler that lists no gates has all of the device's.
fn has_gates_of(coupler: &Coupler, original: &Coupler) -> bool {
    coupler.gates.is_empty()
        || !original.gates.is_empty() && original.gates.iter().all(|gate| coupler.gates.contains(gate))
}

fn readout_error(spec: &QubitSpec) -> f64 {
    spec.readout_error.map_or(0.0, |[zero, one]| (zero + one) / 2.0)
}
