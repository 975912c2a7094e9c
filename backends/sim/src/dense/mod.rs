//! The state-vector engine: one amplitude for every basis state of a unitary group.

mod adjoint;
mod diagonals;
mod parities;

use diagonals::{Gathered, Phases};
use qrun_support::Seed;

use super::exact::{Exact, FORWARD_SHARE};
use super::memory::two_to;
use super::program::{Block, BlockKind, Diagonals, Group, QuantumOp, fuse};
use super::vector::{
    self, Bound, Kernels, MAX_LANE_BITS, Operator, Pass, Polynomial, Shape, StateVector, Word,
};
use super::{Observable, Watch};

/// What a gate costs for each amplitude, as a share of what it costs a trajectory, since tiles stay in the cache.
pub(crate) const GATE_COST: f64 = 0.5;

/// The same for a narrow diagonal gate, which shares its sweep with a layer of them, and for a run of wide ones.
const DIAGONAL_COST: f64 = 0.025;
const POLYNOMIAL_COST: f64 = 4.0;

#[derive(Debug)]
pub(crate) struct Dense {
    steps: Vec<QuantumOp>,
    kernels: &'static dyn Kernels,
    /// The group's width, or enough to fill a vector.
    width: usize,
    blocks: Vec<Block>,
    /// For each block, its phases if it is a run of wide diagonal gates. Empty if no block is.
    phases: Vec<Phases>,
    shapes: Vec<Shape>,
    passes: Vec<Pass>,
}

/// The blocks at one parameter point.
struct Gates {
    operators: Vec<Operator>,
    polynomials: Vec<Polynomial>,
}

impl Gates {
    fn bound(&self) -> Bound<'_> {
        Bound { operators: &self.operators, polynomials: &self.polynomials }
    }
}

impl Dense {
    /// About how many amplitudes a run updates; infinite for a group that no memory could hold.
    pub(crate) fn cost(group: &Group) -> f64 {
        if group.width >= u64::BITS as usize {
            return f64::INFINITY;
        }
        let Gathered { steps, phases } = Gathered::new(group);
        let of_block = |block: &Block| match block.kind {
            BlockKind::Diagonal => DIAGONAL_COST,
            _ if phases.contains_key(&block.parts[0]) => POLYNOMIAL_COST,
            _ => GATE_COST,
        };
        fuse(&steps, group.width, Diagonals::Keep).iter().map(of_block).sum::<f64>() * two_to(group.width)
    }

    /// The caller has made sure that a state fits in memory.
    pub(crate) fn new(group: &Group, kernels: &'static dyn Kernels) -> Self {
        let width = group.width.max(MAX_LANE_BITS);
        let Gathered { steps, phases: mut by_step } = Gathered::new(group);
        let mut blocks = fuse(&steps, group.width, Diagonals::Keep);
        let shape = |block: &mut Block| Shape {
            site: block.locate(&steps, |wire| wire),
            diagonal: block.kind == BlockKind::Diagonal || by_step.contains_key(&block.parts[0]),
        };
        let shapes: Vec<_> = blocks.iter_mut().map(shape).collect();
        let mut phases = Vec::new();
        if !by_step.is_empty() {
            phases.extend(blocks.iter().map(|block| by_step.remove(&block.parts[0]).unwrap_or_default()));
        }
        let passes = vector::group_into_passes(&shapes, width, vector::tile_bits(kernels, width), u64::MAX);
        let dense = Self { steps, kernels, width, blocks, phases, shapes, passes };
        let sweeps = dense.num_sweeps();
        tracing::trace!(qubits = group.width, passes = dense.passes.len(), sweeps, ?kernels, "state vector");
        dense
    }

    pub(crate) fn num_sweeps(&self) -> usize {
        self.passes.iter().map(|pass| pass.stages.len()).sum()
    }

    fn bind(&self, point: &[f64]) -> Gates {
        let operator = |(block, shape): (&Block, &Shape)| Operator {
            site: shape.site,
            matrix: block.matrix(&self.steps, point),
        };
        Gates {
            operators: self.blocks.iter().zip(&self.shapes).map(operator).collect(),
            polynomials: self.phases.iter().map(|phases| phases.at(point)).collect(),
        }
    }

    /// The final state at a point.
    pub(crate) fn state(&self, point: &[f64], watch: &Watch) -> StateVector {
        self.evolve(&self.bind(point), watch)
    }

    fn evolve(&self, gates: &Gates, watch: &Watch) -> StateVector {
        let mut state = StateVector::new(self.kernels, self.width, self.width);
        state.run(&self.passes, gates.bound(), watch);
        state
    }
}

impl Exact for Dense {
    fn size(&self) -> usize {
        1 << self.width
    }

    fn state_bytes(&self) -> usize {
        vector::words(self.kernels, self.width) * size_of::<Word>()
    }

    fn basis_state(&self, index: usize) -> u128 {
        index as u128
    }

    fn tabulate(&self, observable: &Observable) -> Vec<f64> {
        // Setting a wire to 1 changes the value by an amount that is linear in the lower wires.
        let mut fields = vec![0.0; self.width];
        let mut couplings = vec![vec![0.0; self.width]; self.width];
        let mut values = vec![0.0; self.size()];
        values[0] = observable.constant;
        for &(wire, weight) in &observable.fields {
            fields[wire] += weight;
            values[0] += weight;
        }
        for &(a, b, weight) in &observable.couplings {
            fields[a] += weight;
            fields[b] += weight;
            couplings[a.max(b)][a.min(b)] += weight;
            values[0] += weight;
        }
        for top in 0..self.width {
            let (zeros, ones) = values.split_at_mut(1 << top);
            ones[0] = -2.0 * fields[top];
            for (wire, weight) in couplings[top][..top].iter().enumerate() {
                let (without, with) = ones.split_at_mut(1 << wire);
                with.iter_mut().zip(without).for_each(|(with, without)| *with = *without + 4.0 * weight);
            }
            ones.iter_mut().zip(zeros).for_each(|(one, zero)| *one += *zero);
        }
        let higher = observable.higher_terms();
        if !higher.0.is_empty() {
            higher.for_each_chunk(self.kernels, 0, self.size(), |start, sums| {
                values[start..].iter_mut().zip(sums).for_each(|(value, sum)| *value += sum);
            });
        }
        values
    }

    fn probabilities(&self, point: &[f64], watch: &Watch) -> Vec<f64> {
        self.evolve(&self.bind(point), watch).probabilities()
    }

    fn draw(&self, point: &[f64], shots: u64, seed: Seed, report: &mut dyn FnMut(usize, u64), watch: &Watch) {
        self.evolve(&self.bind(point), watch).draw(shots, &mut seed.rng(), report);
    }

    fn mean(&self, point: &[f64], values: &[f64], watch: &Watch) -> f64 {
        self.evolve(&self.bind(point), watch).mean(values)
    }

    fn mean_with_gradient(&self, point: &[f64], values: &[f64], gradient: &mut [f64], watch: &Watch) -> f64 {
        let gates = self.bind(point);
        let state = self.evolve(&gates, &watch.part(FORWARD_SHARE));
        let mean = state.mean(values);
        self.run_backwards(
            point,
            gates.bound(),
            [state.scaled(values), state],
            gradient,
            &watch.part(1.0 - FORWARD_SHARE),
        );
        mean
    }
}
