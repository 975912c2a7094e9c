//! Shots of a network with loops, by belief propagation.
//!
//! Wires are drawn one after another from their marginals, and after each the messages are brought up to date as
//! far as its outcome is felt. The result is approximate, but the chance q of a shot is known, and so is its true
//! probability p, from an exact contraction of one layer of the network. Their ratio measures the error, as in
//! Rudolph and Tindall, "Simulating and sampling from quantum circuits with 2D tensor networks" (2025).

use std::collections::VecDeque;

use qrun_transpile::matrix::Complex;
use rand::Rng;
use smallvec::SmallVec;

use super::effort::{Effort, GaveUp, product_cost};
use super::state::State;
use super::tensor::Tensor;
use crate::linalg::{Array, View};
use crate::{Bits, draw};

/// A message of trace 1 that would move by less than this is left as it is, and its change spreads no further.
const TOLERANCE: f64 = 1e-2;

/// Propagation ends after this many updates for each message, since it need not converge.
const MAX_SWEEPS: usize = 3;

/// An edge in one direction. Link `k ^ 1` is the reverse of link `k`.
#[derive(Default)]
struct Link {
    from: usize,
    /// The other links into `from`, in the order of their indices in `slices`.
    inputs: SmallVec<[usize; 3]>,
    /// For each value of `from`, its tensor with this edge's index first.
    slices: Vec<Array>,
}

pub(super) struct Graph {
    /// For each wire and each of its values, its tensor with half of every edge's Schmidt values.
    tensors: Vec<[Tensor; 2]>,
    links: Vec<Link>,
    /// For each wire, the links out of it.
    outputs: Vec<SmallVec<[usize; 3]>>,
    /// The messages before any wire is drawn.
    prior: Vec<Array>,
}

/// The messages of one shot, given the wires drawn so far. A message's rows go with the state, and its columns
/// with the conjugate.
struct Beliefs<'a> {
    graph: &'a Graph,
    messages: Vec<Array>,
    values: Vec<Option<usize>>,
    stale: VecDeque<usize>,
    is_stale: Vec<bool>,
}

impl Graph {
    pub(super) fn new(mut state: State, effort: &mut Effort) -> Result<Self, GaveUp> {
        let mut links: Vec<Link> = (0..2 * state.edges.len()).map(|_| Link::default()).collect();
        let (mut tensors, mut outputs) = (Vec::new(), Vec::new());
        for (wire, mut tensor) in std::mem::take(&mut state.tensors).into_iter().enumerate() {
            effort.spend(product_cost(tensor.entries.len(), tensor.legs.len(), 1))?;
            let out = |edge: usize| 2 * edge + usize::from(state.edges[edge][1] == wire);
            for leg in tensor.legs.clone() {
                let factors: Vec<f64> =
                    state.bonds[leg.edge].schmidt.iter().map(|value| value.sqrt().recip()).collect();
                tensor.scale_leg(leg.edge, &factors);
            }
            let slices = [0, 1].map(|value| tensor.slice(value));
            for leg in &tensor.legs {
                let others = tensor.legs.iter().filter(|other| other.edge != leg.edge);
                links[out(leg.edge)] = Link {
                    from: wire,
                    inputs: others.map(|other| out(other.edge) ^ 1).collect(),
                    slices: slices.iter().map(|slice| transposed(&slice.unfold(leg.edge))).collect(),
                };
            }
            outputs.push(tensor.legs.iter().map(|leg| out(leg.edge)).collect());
            tensors.push(slices);
        }
        // In the Vidal gauge the Schmidt values are the fixed point. Damping and truncation move it a little.
        let prior = (0..links.len()).map(|link| diagonal(&state.bonds[link / 2].schmidt)).collect();
        let graph = Self { tensors, links, outputs, prior };
        let mut beliefs = Beliefs::new(&graph);
        graph.outputs.iter().flatten().for_each(|&link| beliefs.mark(link));
        beliefs.propagate(effort)?;
        let prior = beliefs.messages;
        Ok(Self { prior, ..graph })
    }

    /// The value of every wire in one shot, and the logarithm of the chance of drawing them.
    pub(super) fn sample(&self, rng: &mut impl Rng, effort: &mut Effort) -> Result<(Bits, f64), GaveUp> {
        let (mut beliefs, mut log_chance) = (Beliefs::new(self), 0.0);
        for wire in 0..self.tensors.len() {
            let weights = beliefs.weights(wire, effort)?;
            let whole = Some(weights[0] + weights[1])
                .filter(|whole| whole.is_normal())
                .ok_or(GaveUp::TooManyLoops)?;
            let value = draw::index(weights.into_iter(), rng);
            log_chance += (weights[value] / whole).ln();
            beliefs.values[wire] = Some(value);
            self.outputs[wire].iter().for_each(|&link| beliefs.mark(link));
            beliefs.propagate(effort)?;
        }
        Ok((beliefs.values.iter().map(|&value| value == Some(1)).collect(), log_chance))
    }

    /// The closed network whose value is the amplitude of these values of the wires.
    pub(super) fn amplitude(&self, values: &Bits) -> Vec<Tensor> {
        self.tensors
            .iter()
            .zip(values.iter())
            .map(|(slices, value)| slices[usize::from(value)].clone())
            .collect()
    }
}

impl<'a> Beliefs<'a> {
    fn new(graph: &'a Graph) -> Self {
        let (values, is_stale) = (vec![None; graph.tensors.len()], vec![false; graph.links.len()]);
        Self { graph, messages: graph.prior.clone(), values, stale: VecDeque::new(), is_stale }
    }

    fn mark(&mut self, link: usize) {
        if !std::mem::replace(&mut self.is_stale[link], true) {
            self.stale.push_back(link);
        }
    }

    /// The message along a link if the wire that it leaves has this value.
    fn message(&self, link: usize, value: usize, effort: &mut Effort) -> Result<Array, GaveUp> {
        let Link { inputs, slices, .. } = &self.graph.links[link];
        let slice = &slices[value];
        effort.spend((inputs.len() + 1) as f64 * product_cost(slice.columns(), slice.rows, slice.rows))?;
        // Each product takes the last index and puts it first, so the link's own index ends up last.
        let mut absorbed: Option<Array> = None;
        for input in inputs.iter().rev().map(|&input| &self.messages[input]) {
            let entries = &absorbed.as_ref().unwrap_or(slice).entries;
            absorbed = Some(
                input.view().transpose().times(View::new(entries, entries.len() / input.rows).transpose()),
            );
        }
        let ket = absorbed
            .as_ref()
            .map_or(slice.view(), |all| View::new(&all.entries, slice.columns()).transpose());
        Ok(ket.times(slice.view().adjoint()))
    }

    /// The chances of a wire's two values, up to a factor.
    fn weights(&self, wire: usize, effort: &mut Effort) -> Result<[f64; 2], GaveUp> {
        let mut weight = |value: usize| match self.graph.outputs[wire].first() {
            None => Ok(self.graph.tensors[wire][value].entries[0].norm_sqr()),
            Some(&link) => {
                let pairs = self
                    .message(link, value, effort)?
                    .entries
                    .into_iter()
                    .zip(&self.messages[link ^ 1].entries);
                Ok(pairs.map(|(out, back)| (out * back).re).sum::<f64>().max(0.0))
            }
        };
        Ok([weight(0)?, weight(1)?])
    }

    fn propagate(&mut self, effort: &mut Effort) -> Result<(), GaveUp> {
        let Graph { links, outputs, .. } = self.graph;
        for _ in 0..MAX_SWEEPS * links.len() {
            let Some(link) = self.stale.pop_front() else { break };
            self.is_stale[link] = false;
            let known = self.values[links[link].from];
            let mut message = self.message(link, known.unwrap_or(0), effort)?;
            if known.is_none() {
                let other = self.message(link, 1, effort)?;
                message.entries.iter_mut().zip(other.entries).for_each(|(sum, entry)| *sum += entry);
            }
            make_hermitian_of_trace_one(&mut message);
            let pairs = message.entries.iter().zip(&self.messages[link].entries);
            if pairs.map(|(new, old)| (new - old).norm_sqr()).sum::<f64>() > TOLERANCE * TOLERANCE {
                self.messages[link] = message;
                let onward = outputs[links[link ^ 1].from].iter().filter(|&&next| next != link ^ 1);
                onward.for_each(|&next| self.mark(next));
            }
        }
        Ok(())
    }
}

/// Rounding gives a message a slight phase, and phases add up at every branching, so on loops they would soon grow
/// until a probability is negative.
fn make_hermitian_of_trace_one(Array { rows, entries }: &mut Array) {
    let factor = 0.5 / entries.iter().step_by(*rows + 1).map(|entry| entry.re).sum::<f64>();
    for (row, column) in (0..*rows).flat_map(|column| (0..=column).map(move |row| (row, column))) {
        let (upper, lower) = (row + column * *rows, column + row * *rows);
        let mean = (entries[upper] + entries[lower].conj()) * factor;
        (entries[upper], entries[lower]) = (mean, mean.conj());
    }
}

fn transposed(matrix: &Array) -> Array {
    let rows = (0..matrix.rows).flat_map(|row| matrix.entries[row..].iter().step_by(matrix.rows));
    Array { rows: matrix.columns(), entries: rows.copied().collect() }
}

/// The diagonal matrix of trace 1 that is proportional to these values.
fn diagonal(values: &[f64]) -> Array {
    let (size, trace) = (values.len(), values.iter().sum::<f64>());
    let mut entries = vec![Complex::ZERO; size * size];
    entries
        .iter_mut()
        .step_by(size + 1)
        .zip(values)
        .for_each(|(entry, value)| *entry = (value / trace).into());
    Array { rows: size, entries }
}
