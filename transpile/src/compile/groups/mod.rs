//! Compiles groups of wires that never interact one at a time, each on qubits of its own.
//!
//! Strategies look at a circuit as a whole, and eight dense layers side by side look like one sparse layer. Apart,
//! each group gets the strategy that suits it.

mod split;

use std::collections::BTreeSet;

pub(super) use split::{Group, split};

use super::simplify::Simplified;
use super::trail::Trail;
use super::tuning::groups::SPARE_SHARE;
use super::{CompileError, Compiled};
use crate::circuit::{Instruction, Operation, PhysicalQubit};
use crate::device::Device;

/// Which of the qubits that are still free a group may choose from.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Plan {
    /// All of them. The first groups get the best qubits, and may leave the last only scraps.
    FreeChoice,
    /// A patch at the edge of what is free, so that the rest stays in one piece.
    EdgeFirst,
}

/// The groups side by side on the device, or `None` if this plan leaves one without room.
pub(super) fn side_by_side(
    groups: &[Group],
    device: &Device,
    plan: Plan,
    compile: impl Fn(&Simplified, &Device) -> Result<Compiled, CompileError>,
) -> Result<Option<Compiled>, CompileError> {
    let mut free: BTreeSet<PhysicalQubit> = device.qubits().map(|spec| spec.id).collect();
    let from_the_edge = sweep_order(device, &free);
    let mut parts = Vec::new();
    for (number, group) in groups.iter().enumerate() {
        let needed: usize = groups[number..].iter().map(|group| group.width).sum();
        let Some(spare) = free.len().checked_sub(needed) else { return Ok(None) };
        let size = group.width + (SPARE_SHARE * (spare * group.width) as f32 / needed as f32).ceil() as usize;
        let patch = |&start: &PhysicalQubit| {
            Some(nearest(device, &free, start, size)).filter(|patch| patch.len() >= group.width)
        };
        let is_patched = plan == Plan::EdgeFirst && number + 1 < groups.len();
        let offered = is_patched.then(|| from_the_edge.iter().filter(|it| free.contains(it)).find_map(patch));
        let offered = offered.flatten().map_or_else(|| free.clone(), BTreeSet::from_iter);
        let part = match compile(&group.circuit, &restricted(device, &offered)?) {
            Err(CompileError::TooWide { .. } | CompileError::Disconnected { .. }) => return Ok(None),
            part => part?,
        };
        let placed = part.initial_layout.iter().chain(&part.final_layout).flatten().copied();
        let touched = part.circuit.instructions().iter().flat_map(Instruction::qubits);
        placed.chain(touched).for_each(|qubit| _ = free.remove(&qubit));
        parts.push(part);
    }
    Ok(join(groups, &parts))
}

/// Up to `size` of the `free` qubits that free ones lead to from `start`, nearest first.
fn nearest(
    device: &Device,
    free: &BTreeSet<PhysicalQubit>,
    start: PhysicalQubit,
    size: usize,
) -> Vec<PhysicalQubit> {
    let mut seen = BTreeSet::from([start]);
    let mut qubits = vec![start];
    let mut next = 0;
    while next < qubits.len() && qubits.len() < size {
        qubits.extend(
            device.neighbours(qubits[next]).filter(|other| free.contains(other) && seen.insert(*other)),
        );
        next += 1;
    }
    qubits.truncate(size);
    qubits
}

/// The live qubits of each connected part, in order of distance from a far corner of it.
fn sweep_order(device: &Device, live: &BTreeSet<PhysicalQubit>) -> Vec<PhysicalQubit> {
    let from_a_corner = |part: Vec<PhysicalQubit>| {
        let corner = nearest(device, live, part[0], part.len())[part.len() - 1];
        nearest(device, live, corner, part.len())
    };
    device.components().into_iter().flat_map(from_a_corner).collect()
}

/// The device with every other qubit dead.
fn restricted(device: &Device, qubits: &BTreeSet<PhysicalQubit>) -> Result<Device, CompileError> {
    let specs = device.qubits().filter(|spec| qubits.contains(&spec.id)).cloned().collect();
    let couplers = device.couplers().iter().filter(|it| it.qubits.iter().all(|end| qubits.contains(end)));
    Device::new(
        device.name(),
        device.num_qubits(),
        device.basis().to_vec(),
        specs,
        couplers.cloned().collect(),
    )
    .map(|part| part.with_timing(*device.timing()))
    .map_err(|error| CompileError::Internal { problem: error.to_string() })
}

/// One circuit of the compiled groups, with their shared barriers whole again and the closing measurements last.
/// `None` if a group's barriers cannot be told apart any more.
fn join(groups: &[Group], parts: &[Compiled]) -> Option<Compiled> {
    let shared = groups[0].shared_barriers.iter().filter(|&&is_shared| is_shared).count();
    let mut sections = vec![Vec::new(); shared + 1];
    let mut barriers = vec![Vec::new(); shared];
    let mut readouts = Vec::new();
    for (group, part) in groups.iter().zip(parts) {
        let instructions = part.circuit.instructions();
        let is_readout =
            |it: &&Instruction<_>| it.condition.is_none() && matches!(it.operation, Operation::Measure(..));
        let (body, closing) = instructions
            .split_at(instructions.len() - instructions.iter().rev().take_while(is_readout).count());
        let mut expected = group.shared_barriers.iter();
        let mut section = if group.used == 0 { shared } else { 0 };
        for instruction in body {
            match &instruction.operation {
                Operation::Barrier(qubits) if qubits.len() == group.used && *expected.next()? => {
                    barriers[section].extend_from_slice(qubits);
                    section += 1;
                }
                _ => sections[section].push(instruction.clone()),
            }
        }
        (section == shared).then_some(())?;
        readouts.extend_from_slice(closing);
    }
    readouts
        .sort_by_key(|it| if let Operation::Measure(_, clbit) = it.operation { Some(clbit) } else { None });
    for (section, qubits) in sections.iter_mut().zip(barriers) {
        section.push(Operation::Barrier(qubits.into_iter().collect()).into());
    }
    let layout = |of: fn(&Compiled) -> &Vec<Option<PhysicalQubit>>| {
        (0..of(&parts[0]).len()).map(|qubit| parts.iter().find_map(|part| of(part)[qubit])).collect()
    };
    Some(Compiled {
        circuit: parts[0].circuit.with_instructions(sections.into_iter().flatten().chain(readouts).collect()),
        initial_layout: layout(|part| &part.initial_layout),
        final_layout: layout(|part| &part.final_layout),
        strategy: "side-by-side",
        warnings: Vec::new(),
        trail: Trail::side_by_side(&parts.iter().map(|part| &part.trail).collect::<Vec<_>>()),
    })
}
