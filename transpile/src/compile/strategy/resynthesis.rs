//! For Clifford circuits, CX networks, phase polynomials and Pauli evolutions.

use super::{Attempt, Outcome, Random, Strategy, Task};
use crate::compile::resynthesis::{Budget, Built, PauliCircuit};
use crate::compile::route::{CouplingMap, Routed, Shape, Site, anneal, compact_layouts, completed};
use crate::compile::tuning::resynthesis::*;

pub(super) struct Resynthesis;

impl Strategy for Resynthesis {
    fn attempts<'a>(&self, task: &'a Task<'a>) -> Vec<Attempt<'a>> {
        let Some(circuit) = &task.logical.pauli else { return Vec::new() };
        // Rotations on pairs, with nothing between them, are what the routers are made for.
        if circuit.entangling_tableaus() == 0 && circuit.axis_weights().all(|weight| weight <= 2) {
            return Vec::new();
        }
        // A search scatters the parities of Toffolis, which are better routed whole unless there are few.
        let clusters = task.dag.nodes.iter().filter(|node| matches!(node.shape, Shape::Cluster(_))).count();
        if circuit.wires.len() > CLUSTERED_WIDTH && NODES_PER_CLUSTER * clusters > task.dag.nodes.len() {
            return Vec::new();
        }
        let attempt =
            |number| Attempt::new("resynthesis", move |rng| resynthesise(task, circuit, number, rng));
        task.attempt_numbers(ATTEMPTS).map(attempt).collect()
    }
}

fn resynthesise(task: &Task, circuit: &PauliCircuit, number: usize, rng: &mut Random) -> Outcome {
    let (whole, graph, width) = (&task.region().map, circuit.interactions(), circuit.wires.len());
    let compact =
        whole.is_connected().then(|| compact_layouts(&graph, whole, number / STYLES.len() + 1).pop());
    let Some(compact) = compact.flatten() else { return Ok(None) };
    let map = CouplingMap::new(task.device, compact.iter().map(|&site| whole.qubits[site]).collect());
    let steps = task.effort.scale(LAYOUT_STEPS * width);
    let start = anneal(map.sites().collect(), &graph, &map, steps, rng);

    let gates = routed_gates(task, circuit, &map, &start);
    // Without rotations the search only thins the tableau out, and the sweeps do the rest.
    let branches = if circuit.axis_weights().next().is_none() { 1 } else { task.effort.scale(BRANCHES) };
    let budget = Budget { work: task.effort.scale((WORK_PER_GATE * gates).min(MOST_WORK)), branches, gates };
    let is_short = circuit.axis_weights().all(|weight| weight <= CLIQUE);
    let style = &STYLES[(number + usize::from(is_short)) % STYLES.len()];
    let Some(Built { mut ops, ends }) = circuit.build(&map, &start, style, budget)? else { return Ok(None) };

    ops.iter_mut().flat_map(|op| &mut op.wires).for_each(|wire| *wire = map.qubits[Site::at(*wire)].index());
    let outer = |sites: &[Site]| sites.iter().map(|site| compact[site.index()]).collect::<Vec<_>>();
    let [initial_layout, final_layout] = [&start, &ends].map(|sites| {
        let layout = completed(&circuit.wires, &outer(sites), task.dag.width, whole);
        layout.into_iter().map(|site| whole.qubits[site]).collect()
    });
    Ok(Some(Routed { ops, initial_layout, final_layout }))
}

/// A generous estimate of the gates that routing takes: a swap for each site between a gate's wires.
fn routed_gates(task: &Task, circuit: &PauliCircuit, map: &CouplingMap, start: &[Site]) -> usize {
    let site = |wire| circuit.wires.binary_search(&wire).map_or(Site::default(), |qubit| start[qubit]);
    let pulls = task.dag.nodes.iter().flat_map(|node| &node.pulls);
    let swaps =
        pulls.map(|&(a, b, share)| share * (map.distance(site(a), site(b)) - 1.0).max(0.0)).sum::<f32>();
    let own = task.dag.nodes.iter().map(|node| &task.dag.ops[node.op]).filter(|op| op.entangles());
    let own = own.map(|op| if op.wires.len() == 2 { op.pair_cost()[0].into() } else { 3 * op.wires.len() });
    own.sum::<usize>() + if task.exact.is_some() { 0 } else { (3.0 * swaps) as usize }
}
