//! For Clifford circuits, CX networks, phase polynomials and Pauli evolutions.

use std::sync::PoisonError;

use super::{Attempt, Outcome, Random, Strategy, Task};
use crate::compile::CompileError;
use crate::compile::op::Op;
use crate::compile::resynthesis::{Budget, Built, PauliCircuit, Style};
use crate::compile::route::{CouplingMap, Routed, Site, anneal, compact_layouts, completed};
use crate::compile::tuning::resynthesis::*;

const NAME: &str = "resynthesis";

/// A narrow search is made first, on each shape of region. Only if one comes near the best result of all
/// strategies is it repeated with a wide beam, which takes several times as long.
pub(super) struct Resynthesis;

/// The sites that a search is given.
#[derive(Clone, Copy, PartialEq)]
enum Shape {
    /// Those closest together, with all their couplers.
    Compact,
    /// A path, without the couplers across it. Long strings then stay in one piece, which more couplers
    /// tempt a search to scatter.
    Line,
}

/// Where and how a search runs.
#[derive(Clone)]
struct Setup {
    /// The region's sites that are used, and their map.
    sites: Vec<Site>,
    map: CouplingMap,
    start: Vec<Site>,
    style: Style,
}

/// A narrow search that came to an end.
#[derive(Clone)]
pub(super) struct Probe {
    gates: usize,
    number: usize,
    setup: Setup,
}

/// The task's Pauli form, if building it anew may gain anything.
pub(super) fn pauli_circuit<'a>(task: &Task<'a>) -> Option<&'a PauliCircuit> {
    let circuit = task.logical.pauli.as_ref()?;
    // Rotations on pairs, with nothing between them, are what the routers are made for.
    let is_plain = circuit.entangling_tableaus() == 0 && circuit.axis_weights().all(|weight| weight <= 2);
    // A search scatters the parities of Toffolis, which are better routed whole unless there are few.
    let is_clustered =
        circuit.wires.len() > CLUSTERED_WIDTH && NODES_PER_CLUSTER * task.clusters > task.dag.nodes.len();
    (!is_plain && !is_clustered).then_some(circuit)
}

impl Strategy for Resynthesis {
    fn attempts<'a>(&self, task: &'a Task<'a>) -> Vec<Attempt<'a>> {
        let Some(circuit) = pauli_circuit(task) else { return Vec::new() };
        // Toffolis that were written out in T gates are as hard to improve on as whole ones.
        if task.resists_synthesis && circuit.wires.len() > CLUSTERED_WIDTH && circuit.is_mostly_t_gates() {
            return Vec::new();
        }
        let has_long_strings =
            circuit.axis_weights().filter(|&weight| weight > CLIQUE).count() > circuit.wires.len();
        let shapes = if has_long_strings && !task.wide.map.is_complete() { 2 } else { 1 };
        let mut attempts = Vec::new();
        for number in task.attempt_numbers(ATTEMPTS) {
            for shape in [Shape::Compact, Shape::Line].into_iter().take(shapes) {
                attempts.push(Attempt::new(NAME, move |rng| probe(task, circuit, shape, number, rng)));
            }
        }
        attempts
    }

    fn last_attempts<'a>(&self, task: &'a Task<'a>, fewest_gates: Option<usize>) -> Vec<Attempt<'a>> {
        let mut probes = std::mem::take(&mut *task.probes.lock().unwrap_or_else(PoisonError::into_inner));
        let Some(circuit) = &task.logical.pauli else { return Vec::new() };
        probes.retain(|probe| {
            fewest_gates.is_none_or(|fewest| probe.gates as f32 <= PROMISING * fewest as f32)
        });
        probes.sort_by_key(|probe| (probe.gates, probe.number));
        let widened = |Probe { setup, .. }| {
            Attempt::new(NAME, move |_| {
                Ok(search(task, circuit, &setup, task.effort.scale(BRANCHES))?.map(|it| it.0))
            })
        };
        probes.into_iter().take(task.attempt_numbers(ATTEMPTS).len()).map(widened).collect()
    }
}

fn probe(task: &Task, circuit: &PauliCircuit, shape: Shape, number: usize, rng: &mut Random) -> Outcome {
    let Some(setup) = set_up(task, circuit, shape, number, rng) else { return Ok(None) };
    let Some((routed, gates)) = search(task, circuit, &setup, 1)? else { return Ok(None) };
    // Without rotations the search only thins the tableau out, and a wider one gains nothing.
    if circuit.axis_weights().next().is_some() {
        let probe = Probe { gates, number: 2 * number + shape as usize, setup };
        task.probes.lock().unwrap_or_else(PoisonError::into_inner).push(probe);
    }
    Ok(Some(routed))
}

fn set_up(
    task: &Task,
    circuit: &PauliCircuit,
    shape: Shape,
    number: usize,
    rng: &mut Random,
) -> Option<Setup> {
    let whole = Some(&task.region().map).filter(|map| map.is_connected())?;
    let graph = circuit.interactions();
    let width = circuit.wires.len();
    let sites = match shape {
        Shape::Compact => compact_layouts(&graph, whole, number / STYLES.len() + 1).pop()?,
        Shape::Line => task.line(whole, width)?,
    };
    let mut map = whole.restricted(&sites);
    let couplers = map.links.iter().map(Vec::len).sum::<usize>() / 2;
    let is_rich = couplers as f32 >= RICH * width as f32 && !map.is_complete();
    let count = |least: usize| circuit.axis_weights().filter(|&weight| weight >= least).count();
    if shape == Shape::Compact && is_rich && width > WIDE && count(3) > width {
        return None;
    }
    if shape == Shape::Line {
        map = map.thinned(|a, b| a.index().abs_diff(b.index()) == 1);
    }
    let annealed = anneal(map.sites().collect(), &graph, &map, task.effort.scale(LAYOUT_STEPS * width), rng);
    let stretch = |sites: &Vec<Site>| {
        graph.pairs().map(|(a, b, weight)| weight * map.distance(sites[a], sites[b])).sum::<f32>()
    };
    let start =
        [annealed, map.sites().collect()].into_iter().min_by(|a, b| stretch(a).total_cmp(&stretch(b)))?;
    let is_short = circuit.axis_weights().all(|weight| weight <= CLIQUE);
    Some(Setup { sites, map, start, style: STYLES[(number + usize::from(is_short)) % STYLES.len()] })
}

/// The circuit from a beam of at most `branches`, and its gates.
fn search(
    task: &Task,
    circuit: &PauliCircuit,
    setup: &Setup,
    branches: usize,
) -> Result<Option<(Routed, usize)>, CompileError> {
    let Setup { sites, map, start, style } = setup;
    let gates = routed_gates(task, circuit, map, start);
    let budget = Budget { work: task.effort.scale((WORK_PER_GATE * gates).min(MOST_WORK)), branches, gates };
    let Some(Built { mut ops, ends }) = circuit.build(map, start, style, budget)? else { return Ok(None) };

    ops.iter_mut().flat_map(|op| &mut op.wires).for_each(|wire| *wire = map.qubits[Site::at(*wire)].index());
    let whole = &task.region().map;
    let [initial_layout, final_layout] = [start, &ends].map(|own| {
        let outer: Vec<Site> = own.iter().map(|site| sites[site.index()]).collect();
        completed(&circuit.wires, &outer, task.dag.width, whole)
            .into_iter()
            .map(|site| whole.qubits[site])
            .collect()
    });
    let gates = ops.iter().map(Op::gates).sum();
    Ok(Some((Routed { ops, initial_layout, final_layout }, gates)))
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
