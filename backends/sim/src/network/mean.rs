//! The mean of terms on wires and edges in an ideal circuit, by belief propagation.
//!
//! In the Vidal gauge, the two tensors of an edge give its terms at once. That errs in two ways. Truncation is
//! measured by running the circuit with ever wider bonds. What goes around loops is left out, and `cycles` estimates
//! it.

use qrun_support::Seed;
use qrun_transpile::matrix::Complex;

use super::cycles;
use super::effort::{Effort, GaveUp};
use super::evolve::{Evolution, Truncation};
use super::layout::{Blocks, Layout, Place};
use super::requirements::Requirements;
use super::state::{Capacity, State};
use crate::linalg::Array;
use crate::memory::Memory;
use crate::program::Group;
use crate::{Bits, Watch};

/// The bond dimensions that are tried in turn. Loops are measured at the first.
const BONDS: [usize; 7] = [4, 6, 9, 13, 19, 28, 42];

/// The infidelity that truncation may spend within a bond dimension. Means feel far less of it than shots do.
const INFIDELITY: f64 = 1e-3;

/// The weight of each wire's Z, and of each edge's ZZ.
#[derive(Debug)]
pub(super) struct Weights {
    pub wires: Vec<f64>,
    pub edges: Vec<f64>,
}

#[derive(Debug)]
pub(crate) struct BeliefPropagation {
    layout: Layout,
    weights: Weights,
    entries: usize,
}

/// A mean without its constant.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Mean {
    pub value: f64,
    pub uncertainty: f64,
}

impl BeliefPropagation {
    /// For products of Z, each with its weight. `None` unless the group is unitary, each gate is on one wire or
    /// two, and each term is on one wire or on two that share a gate.
    pub(crate) fn new<'a>(
        group: &Group,
        terms: impl Iterator<Item = (&'a [usize], f64)>,
        memory: &Memory,
    ) -> Option<Self> {
        let layout = group.is_unitary().then(|| Layout::of_interactions(&Blocks::new(group)).ok())??;
        if layout.places.iter().any(|place| matches!(place, Place::Spread(_))) {
            return None;
        }
        let numbers: rustc_hash::FxHashMap<_, usize> = layout.edges.iter().copied().zip(0..).collect();
        let mut weights = Weights { wires: vec![0.0; group.width], edges: vec![0.0; layout.edges.len()] };
        for (wires, weight) in terms {
            match *wires {
                [wire] => weights.wires[wire] += weight,
                [a, b] => weights.edges[*numbers.get(&[a.min(b), a.max(b)])?] += weight,
                _ => return None,
            }
        }
        Some(Self { layout, weights, entries: Requirements::within(group, memory).capacity.entries })
    }

    /// Widens the bonds until truncation matters less than `tolerance` or than the loops do, or until `work` runs
    /// out, in updates of an amplitude. `None` if that is before the error can be told.
    pub(crate) fn mean(&self, point: &[f64], work: f64, tolerance: f64, watch: &Watch) -> Option<Mean> {
        let effort = &mut Effort::new(work, watch);
        let state = self.evolve(point, BONDS[0], effort).ok()?;
        let of_loops = cycles::correction(&state, &self.weights, effort).ok()?;
        let mut terms = self.terms(&state);
        let mut mean = None;
        for bond in BONDS.into_iter().skip(1) {
            let Ok(state) = self.evolve(point, bond, effort) else { break };
            watch.advance(1.0 / BONDS.len() as f64);
            let narrower = std::mem::replace(&mut terms, self.terms(&state));
            let changes = || terms.iter().zip(&narrower).map(|(wider, narrower)| wider - narrower);
            let of_truncation =
                changes().sum::<f64>().abs() + changes().map(|it| it * it).sum::<f64>().sqrt();
            let value = terms.iter().sum::<f64>() + of_loops.value;
            mean = Some(Mean { value, uncertainty: of_loops.uncertainty + of_truncation });
            if of_truncation <= tolerance.max(of_loops.uncertainty / 2.0) {
                break;
            }
        }
        mean
    }

    fn evolve<'a>(&'a self, point: &'a [f64], bond: usize, effort: &mut Effort) -> Result<State<'a>, GaveUp> {
        let truncation =
            Truncation { infidelity: INFIDELITY, capacity: Capacity { bond, entries: self.entries } };
        let own = &mut effort.rest();
        let state = Evolution::new(&self.layout, point, truncation).run(
            &mut Bits::zeros(0),
            0.0,
            &mut Seed::new(0).rng(),
            own,
        );
        effort.spent += own.spent;
        state
    }

    /// The weighted mean of each term: those of the wires, then those of the edges.
    fn terms(&self, state: &State) -> Vec<f64> {
        let of_wires = state.tensors.iter().zip(&self.weights.wires).map(|(tensor, weight)| {
            let [zero, one] = tensor.weights();
            weight * (zero - one) / (zero + one)
        });
        let of_edges = (0..).zip(&self.weights.edges).map(|(edge, weight)| weight * correlation(state, edge));
        of_wires.chain(of_edges).collect()
    }
}

/// The mean of ZZ on an edge.
fn correlation(state: &State, edge: usize) -> f64 {
    let schmidt = &state.bonds[edge].schmidt;
    let density =
        |wire: usize, value: usize| -> Array { state.tensors[wire].slice(value).unfold(edge).view().gram() };
    let [first, second] = state.edges[edge].map(|wire| [0, 1].map(|value| density(wire, value)));
    let chance = |a: usize, b: usize| {
        let scales = schmidt.iter().flat_map(|column| schmidt.iter().map(move |row| row * column));
        let products = first[a].entries.iter().zip(&second[b].entries).zip(scales);
        products.map(|((a, b), scale)| a * b / scale).sum::<Complex>().re
    };
    let alike = chance(0, 0) + chance(1, 1);
    let unlike = chance(0, 1) + chance(1, 0);
    (alike - unlike) / (alike + unlike)
}
