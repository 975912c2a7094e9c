//! Chooses the part of a device to route on, and fits a circuit's separate parts into the device's.

use rustc_hash::FxHashSet;

use super::Site;
use super::coupling::{CouplingMap, ball, compact_region, surroundings};
use super::interaction::InteractionGraph;
use super::layout::{beside_partners, compact_layouts};
use crate::circuit::PhysicalQubit;
use crate::compile::CompileError;
use crate::compile::tuning::cost::CALIBRATION_TRUST;
use crate::compile::tuning::region::{CORE_WORK, LAYOUTS, MARGIN, MARGIN_RANGE, MOST_DEAD_ENDS};
use crate::device::Device;

/// The most qubits that a circuit may use: the map's tables grow with the square of it.
const MOST_QUBITS: usize = 4096;

/// Wires that share a connected part of the device.
struct Component {
    part: Vec<PhysicalQubit>,
    wires: Vec<usize>,
}

pub(crate) fn check_width(needed: usize, device: &Device) -> Result<(), CompileError> {
    let live = device.qubits().count();
    if needed > live {
        return Err(CompileError::TooWide { device: device.name().into(), needed, live });
    }
    if needed > MOST_QUBITS {
        return Err(CompileError::BeyondLimit { needed, limit: MOST_QUBITS });
    }
    Ok(())
}

/// Gives each group of interacting wires, largest first, to the largest part that leaves room for the rest.
fn allot(graph: &InteractionGraph, device: &Device) -> Result<Vec<Component>, CompileError> {
    check_width(graph.width(), device)?;
    let mut components: Vec<Component> =
        device.components().into_iter().map(|part| Component { part, wires: Vec::new() }).collect();
    let room = |component: &Component| component.part.len() - component.wires.len();
    let groups = graph.parts();
    let sizes: Vec<usize> = groups.iter().map(Vec::len).filter(|&size| size > 1).collect();
    let mut homes = pack(&sizes, components.iter().map(room).collect()).unwrap_or_default().into_iter();
    for group in groups {
        let first_fit = || components.iter().position(|component| room(component) >= group.len());
        let Some(home) = homes.next().or_else(first_fit) else {
            let room = components.iter().map(room).max().unwrap_or(0);
            return Err(CompileError::Disconnected {
                device: device.name().into(),
                group: group.len(),
                room,
            });
        };
        components[home].wires.extend(group);
    }
    components.retain(|component| !component.wires.is_empty());
    Ok(components)
}

/// Bin packing by backtracking: a bin for each of `sizes`, which descend.
fn pack(sizes: &[usize], mut rooms: Vec<usize>) -> Option<Vec<usize>> {
    let sorted = |rooms: &[usize]| {
        let mut usable: Vec<usize> =
            rooms.iter().copied().filter(|room| Some(room) >= sizes.last()).collect();
        usable.sort_unstable();
        usable
    };
    let mut dead_ends = FxHashSet::default();
    let (mut homes, mut first) = (Vec::new(), 0);
    while let Some(&size) = sizes.get(homes.len()) {
        let state = (homes.len(), sorted(&rooms));
        let has_hope =
            state.1.iter().sum::<usize>() >= sizes[homes.len()..].iter().sum() && !dead_ends.contains(&state);
        if let Some(bin) = (first..rooms.len()).find(|&bin| has_hope && rooms[bin] >= size) {
            rooms[bin] -= size;
            homes.push(bin);
            first = 0;
        } else {
            dead_ends.insert(state);
            let bin = homes.pop().filter(|_| dead_ends.len() < MOST_DEAD_ENDS)?;
            rooms[bin] += sizes[homes.len()];
            first = bin + 1;
        }
    }
    Some(homes)
}

/// The sites beyond one for each wire that a map gets, where it may have any.
fn margin(wires: usize, device: &Device) -> usize {
    let by_density = MARGIN * device.num_qubits() / (1 + device.couplers().len());
    by_density.clamp(MARGIN_RANGE[0], MARGIN_RANGE[1]).max(wires / 4)
}

/// A map with layouts to start from.
pub(crate) struct Region {
    pub map: CouplingMap,
    /// Valid layouts, the most promising first. There is at least one.
    pub layouts: Vec<Vec<Site>>,
}

impl Region {
    /// With `spare`, the map has room to choose good qubits and to route through unused ones;
    /// without, it has exactly one site for each wire.
    pub(crate) fn new(graph: &InteractionGraph, device: &Device, spare: bool) -> Result<Self, CompileError> {
        let components = allot(graph, device)?;
        let mut sites = vec![Site::default(); graph.width()];
        let mut qubits = Vec::new();
        for Component { part, wires } in &components {
            let size = wires.len() + if spare { margin(wires.len(), device) } else { 0 };
            wires.iter().zip(qubits.len()..).for_each(|(&wire, site)| sites[wire] = Site::at(site));
            qubits.extend(compact_region(device, part, size));
        }
        let map = CouplingMap::new(device, qubits);
        let layouts = if components.len() == 1 { compact_layouts(graph, &map, LAYOUTS) } else { vec![sites] };
        Ok(Self { map, layouts })
    }

    /// The part of a connected region, with `spares` sites more than there are wires, in which the wires can be
    /// closest together. Distances are taken within the part, so it tends to hold whole cycles of the map.
    pub(crate) fn core(&self, graph: &InteractionGraph, spares: usize) -> Self {
        let (width, tempered) = (graph.width(), self.map.tempered(CALIBRATION_TRUST));
        let size = self.map.len().min(width + spares);
        let spread = |sites: Vec<Site>| {
            let (part, inner) = (tempered.restricted(&sites), (0..width).map(Site::at));
            let distances = inner.clone().map(|a| inner.clone().map(|b| part.distance(a, b)).sum::<f32>());
            (distances.sum::<f32>(), sites)
        };
        // The map's sites are in order of distance from its middle.
        let centres = self.map.sites().take((CORE_WORK / (size * size).max(1)).max(1));
        let parts = centres.map(|centre| spread(ball(&tempered.links, centre, size).0));
        let best = parts.min_by(|a, b| a.0.total_cmp(&b.0)).map(|part| part.1).unwrap_or_default();
        let map = self.map.restricted(&best);
        let layouts = if best.is_empty() { vec![Vec::new()] } else { compact_layouts(graph, &map, LAYOUTS) };
        Self { map, layouts }
    }

    /// The same region with its calibration tempered.
    pub(crate) fn tempered(&self) -> Self {
        Self { map: self.map.tempered(CALIBRATION_TRUST), layouts: self.layouts.clone() }
    }

    /// The region around a given layout, which is then its only one. Ancillas have no pin, and go nearby.
    pub(crate) fn around(
        pins: &[Option<PhysicalQubit>],
        graph: &InteractionGraph,
        device: &Device,
        spare: bool,
    ) -> Result<Self, CompileError> {
        check_width(graph.width(), device)?;
        let seeds: Vec<PhysicalQubit> = pins.iter().flatten().copied().collect();
        let mut size = pins.len() + if spare { margin(pins.len(), device) } else { 0 };
        loop {
            let map = CouplingMap::new(device, surroundings(device, &seeds, size));
            if map.len() < pins.len() {
                return Err(CompileError::BadLayout { problem: "it leaves no room for ancillas".into() });
            }
            let mut numbers = (0..).map(Site::at);
            let sites = beside_partners(
                pins.iter().map(|pin| pin.and_then(|_| numbers.next())).collect(),
                graph,
                &map,
            );
            let Some((a, b, _)) = graph.pairs().find(|&(a, b, _)| !map.joins(sites[a], sites[b])) else {
                return Ok(Self { map, layouts: vec![sites] });
            };
            if !spare || map.len() < size || size >= MOST_QUBITS {
                let [a, b] = [a, b].map(|wire| map.qubits[sites[wire]].index());
                let reason = if spare {
                    "no path of couplers within reach joins them; choose others"
                } else {
                    "no path through the listed qubits joins them; choose others, or add --spare-qubits"
                };
                return Err(CompileError::BadLayout {
                    problem: format!("qubits {a} and {b} must interact, but {reason}"),
                });
            }
            size = MOST_QUBITS.min(4 * size);
        }
    }
}
