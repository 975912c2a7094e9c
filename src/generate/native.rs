//! Graphs on a chip's own couplers.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

use qrun_problems::problem::Graph;
use qrun_transpile::circuit::PhysicalQubit;
use qrun_transpile::device::Device;
use rand::Rng;
use rand_pcg::Pcg64;
use serde::{Deserialize, Serialize};

use super::{GenerateError, require};

/// Weights are drawn in thousandths, so that a file holds them exactly and in few digits.
const STEPS: i32 = 1000;

/// How the edges of a [`Generator::Native`](super::Generator::Native) graph are weighted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Weights {
    /// Uniform from 0 to 1
    #[default]
    Uniform,
    /// -1 or 1, which frustrates about half of the chip's loops
    Signs,
    /// All 1
    Unit,
}

/// Vertices are in the order of their qubits.
pub(super) fn graph(
    device: &Device,
    nodes: Option<usize>,
    weights: Weights,
    rng: &mut Pcg64,
) -> Result<Graph, GenerateError> {
    let largest = device.components().into_iter().next().unwrap_or_default();
    let (most, name) = (largest.len(), device.name());
    let nodes = nodes.unwrap_or(most);
    require((1..=most).contains(&nodes), || {
        format!(
            "the largest connected part of {name} has {most} qubits, so give from 1 to {most} nodes, not {nodes}"
        )
    })?;
    let qubits = Vec::from_iter(best_part(device, &largest, nodes));
    let mut weight = || match weights {
        Weights::Uniform => f64::from(rng.random_range(1..=STEPS)) / f64::from(STEPS),
        Weights::Signs => {
            if rng.random() {
                1.0
            } else {
                -1.0
            }
        }
        Weights::Unit => 1.0,
    };
    let ends =
        device.couplers().iter().map(|coupler| coupler.qubits.map(|qubit| qubits.binary_search(&qubit).ok()));
    Ok(Graph::new(nodes, ends.filter_map(|[u, v]| Some((u?, v?, weight()))))?)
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
