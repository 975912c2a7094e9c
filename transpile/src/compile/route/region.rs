//! Chooses the part of a device to route on, and fits a circuit's separate parts into the device's.

use super::Site;
use super::coupling::{CouplingMap, compact_region};
use super::interaction::InteractionGraph;
use super::layout::compact_layouts;
use crate::circuit::PhysicalQubit;
use crate::compile::CompileError;
use crate::compile::tuning::region::{LAYOUTS, MARGIN, MARGIN_RANGE};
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

/// Gives each group of interacting wires, largest first, to the largest part with room for it.
fn allot(graph: &InteractionGraph, device: &Device) -> Result<Vec<Component>, CompileError> {
    check_width(graph.width(), device)?;
    let mut components: Vec<Component> =
        device.components().into_iter().map(|part| Component { part, wires: Vec::new() }).collect();
    let room = |component: &Component| component.part.len() - component.wires.len();
    for group in graph.parts() {
        let Some(component) = components.iter_mut().find(|component| room(component) >= group.len()) else {
            let room = components.iter().map(room).max().unwrap_or(0);
            return Err(CompileError::Disconnected {
                device: device.name().into(),
                group: group.len(),
                room,
            });
        };
        component.wires.extend(group);
    }
    components.retain(|component| !component.wires.is_empty());
    Ok(components)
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
            let margin = (MARGIN * device.num_qubits() / (1 + device.couplers().len()))
                .clamp(MARGIN_RANGE[0], MARGIN_RANGE[1]);
            let size = wires.len() + if spare { margin.max(wires.len() / 4) } else { 0 };
            wires.iter().zip(qubits.len()..).for_each(|(&wire, site)| sites[wire] = Site::at(site));
            qubits.extend(compact_region(device, part, size));
        }
        let map = CouplingMap::new(device, qubits);
        let layouts = if components.len() == 1 { compact_layouts(graph, &map, LAYOUTS) } else { vec![sites] };
        Ok(Self { map, layouts })
    }
}
