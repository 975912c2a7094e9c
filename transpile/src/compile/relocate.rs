//! Moves a routed circuit to the best qubits that have its shape.

use super::op::Kind;
use super::route::{CouplingMap, InteractionGraph, Routed, Site, cheapest_embedding, layout_cost};
use crate::circuit::PhysicalQubit;

/// Moves the circuit as a whole, if `steps` of search find its pattern of couplers cheaper somewhere
/// else on the map. `width` is the device's.
pub(super) fn relocate(routed: &mut Routed, map: &CouplingMap, width: usize, steps: usize) {
    if map.is_uniform() {
        return;
    }
    let Routed { ops, initial_layout, final_layout } = routed;
    let placed = initial_layout.iter().chain(&*final_layout).map(|qubit| qubit.index());
    let (mut qubits, mut numbers) = (Vec::new(), vec![usize::MAX; width]);
    for qubit in placed.chain(ops.iter().flat_map(|op| &op.wires).copied()) {
        if numbers[qubit] == usize::MAX {
            numbers[qubit] = qubits.len();
            qubits.push(PhysicalQubit::at(qubit));
        }
    }

    let gates = ops.iter().filter(|op| op.entangles());
    let graph = InteractionGraph::new(
        qubits.len(),
        gates.map(|op| (numbers[op.wires[0]], numbers[op.wires[1]], 1.0)),
    );
    let mut readings = vec![0.0; qubits.len()];
    for op in ops.iter().filter(|op| matches!(op.kind, Kind::Measure(_))) {
        readings[numbers[op.wires[0]]] += 1.0;
    }
    let cost = |sites: &[Site]| layout_cost(&graph, &readings, map, sites);
    let current: Option<Vec<Site>> = qubits.iter().map(|&qubit| map.site_of(qubit)).collect();
    let better = cheapest_embedding(&graph, &readings, map, steps);
    let Some(sites) = better.filter(|sites| current.is_none_or(|current| cost(sites) < cost(&current)))
    else {
        return;
    };
    let moved = |qubit: usize| map.qubits[sites[numbers[qubit]]];
    ops.iter_mut().flat_map(|op| &mut op.wires).for_each(|qubit| *qubit = moved(*qubit).index());
    initial_layout.iter_mut().chain(final_layout).for_each(|qubit| *qubit = moved(qubit.index()));
}
