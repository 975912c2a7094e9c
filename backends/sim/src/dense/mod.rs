//! The state-vector engine: one amplitude for every basis state of a unitary group.

mod adjoint;

use std::sync::Arc;

use qrun_support::Seed;

use super::exact::{Exact, FORWARD_SHARE};
use super::program::{Block, BlockKind, Diagonals, Group, fuse};
use super::vector::{self, Kernels, MAX_LANE_BITS, Operator, Pass, Shape, StateVector, Word};
use super::{Observable, Watch};

#[derive(Debug)]
pub(crate) struct Dense {
    group: Arc<Group>,
    kernels: &'static dyn Kernels,
    /// The group's width, or enough to fill a vector.
    width: usize,
    blocks: Vec<Block>,
    shapes: Vec<Shape>,
    passes: Vec<Pass>,
}

impl Dense {
    /// The caller has made sure that a state fits in memory.
    pub(crate) fn new(group: Arc<Group>, kernels: &'static dyn Kernels) -> Self {
        let width = group.width.max(MAX_LANE_BITS);
        let mut blocks = fuse(&group.steps, group.width, Diagonals::Keep);
        let shape = |block: &mut Block| Shape {
            site: block.locate(&group.steps, |wire| wire),
            diagonal: block.kind == BlockKind::Diagonal,
        };
        let shapes: Vec<_> = blocks.iter_mut().map(shape).collect();
        let passes = vector::group_into_passes(&shapes, width, vector::tile_bits(kernels, width), u64::MAX);
        let sweeps: usize = passes.iter().map(|pass| pass.stages.len()).sum();
        tracing::trace!(qubits = group.width, passes = passes.len(), sweeps, ?kernels, "state vector");
        Self { group, kernels, width, blocks, shapes, passes }
    }

    fn bind(&self, point: &[f64]) -> Vec<Operator> {
        let operator = |(block, shape): (&Block, &Shape)| Operator {
            site: shape.site,
            matrix: block.matrix(&self.group.steps, point),
        };
        self.blocks.iter().zip(&self.shapes).map(operator).collect()
    }

    fn evolve(&self, operators: &[Operator], watch: &Watch) -> StateVector {
        let mut state = StateVector::new(self.kernels, self.width, self.width);
        state.run(&self.passes, operators, watch);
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
        observable.add_products_to(&mut values);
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
        let operators = self.bind(point);
        let state = self.evolve(&operators, &watch.part(FORWARD_SHARE));
        let mean = state.mean(values);
        self.run_backwards(
            point,
            &operators,
            [state.scaled(values), state],
            gradient,
            &watch.part(1.0 - FORWARD_SHARE),
        );
        mean
    }
}
