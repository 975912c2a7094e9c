//! Seeded problem instances, among them graphs on a chip's own couplers.
//!
//! An instance depends only on its settings and its seed.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

use qrun_backends::{Runner, RunnerOptions};
pub use qrun_problems::generate::{GenerateError, Generator, Weights};
use qrun_problems::generate::{Topology, file_text};
use qrun_problems::problem::Problem;
use qrun_transpile::circuit::PhysicalQubit;
use qrun_transpile::device::Device;

use crate::error::SolveError;

/// Draws an instance, labelled as in the file that `qrun generate` writes. Graphs come as MaxCut problems.
pub fn generate(generator: &Generator, seed: u64) -> Result<Problem, GenerateError> {
    qrun_problems::generate::generate(generator, seed, |device, nodes| {
        topology(&Device::load(device).map_err(|error| GenerateError::Impossible(error.to_string()))?, nodes)
    })
}

/// The text of an instance's file. Unlike [`generate`], this can ask a cloud for its couplers, through `options`.
pub fn file(generator: &Generator, seed: u64, options: RunnerOptions) -> Result<String, SolveError> {
    let runner = match generator {
        Generator::Native { device, .. } => Some(Runner::open(device, options)?),
        _ => None,
    };
    let problem = qrun_problems::generate::generate(generator, seed, |_, nodes| {
        let any_pair = || {
            GenerateError::Impossible("`sim` couples every pair; name a chip, such as sim-dongling".into())
        };
        topology(runner.as_ref().and_then(Runner::device).ok_or_else(any_pair)?, nodes)
    })?;
    Ok(file_text(&problem, generator, seed))
}

/// Vertices are in the order of their qubits.
fn topology(device: &Device, nodes: Option<usize>) -> Result<Topology, GenerateError> {
    let largest = device.components().into_iter().next().unwrap_or_default();
    let most = largest.len();
    let nodes = nodes.unwrap_or(most);
    if !(1..=most).contains(&nodes) {
        return Err(GenerateError::Impossible(format!(
            "the largest connected part of {} has {most} qubits, so give from 1 to {most} nodes, not {nodes}",
            device.name()
        )));
    }
    let qubits = Vec::from_iter(best_part(device, &largest, nodes));
    let ends =
        device.couplers().iter().map(|coupler| coupler.qubits.map(|qubit| qubits.binary_search(&qubit).ok()));
    Ok((nodes, ends.filter_map(|[u, v]| u.zip(v)).collect()))
}

/// `count` connected qubits of `component`, grown from its best coupler along the best that lead out.
fn best_part(device: &Device, component: &[PhysicalQubit], count: usize) -> BTreeSet<PhysicalQubit> {
    // Errors are not negative, so their bits are in the order of their values.
    let error = |a, b| device.coupler(a, b).and_then(|coupler| coupler.error).unwrap_or(0.0).to_bits();
    let exits = |from: PhysicalQubit| device.neighbours(from).map(move |to| Reverse((error(from, to), to)));
    let first = component.iter().max_by_key(|&&qubit| exits(qubit).max());
    let (mut part, mut rim) =
        (BTreeSet::new(), BinaryHeap::from_iter(first.map(|&qubit| Reverse((0, qubit)))));
    while let Some(Reverse((_, qubit))) = rim.pop().filter(|_| part.len() < count) {
        if part.insert(qubit) {
            rim.extend(exits(qubit));
        }
    }
    part
}

#[cfg(test)]
mod tests {
    use super::*;

    fn on_chip(device: &str, nodes: Option<usize>) -> Result<Problem, GenerateError> {
        generate(&Generator::Native { device: device.into(), nodes, weights: Weights::default() }, 1)
    }

    #[test]
    fn a_native_graph_has_the_couplers_of_a_connected_part_of_the_chip() {
        for (device, nodes, size) in [
            ("grid:4x5", None, (20, 31)),
            ("sim-dongling", None, (106, 105)),
            ("sim-dongling", Some(30), (30, 29)),
        ] {
            let graph = on_chip(device, nodes).unwrap().graph().unwrap().clone();
            assert_eq!((graph.num_vertices(), graph.num_edges()), size);
        }
    }

    #[test]
    fn a_part_that_the_chip_does_not_have_is_refused() {
        for (device, nodes) in [("line:5", Some(6)), ("line:5", Some(0)), ("nowhere", None)] {
            assert!(matches!(on_chip(device, nodes), Err(GenerateError::Impossible(_))), "{device}");
        }
    }
}
