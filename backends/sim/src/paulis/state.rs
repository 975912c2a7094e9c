//! Every string from one state vector, which is turned from each basis to the next.

use qrun_transpile::circuit::{GateMatrix, Lift};
use qrun_transpile::matrix::{Matrix2, Matrix4};
use rayon::prelude::*;

use super::{Axis, Basis, Cone, Mean, Source};
use crate::Watch;
use crate::dense::Dense;
use crate::memory::two_to;
use crate::program::{Action, Group};
use crate::vector::{Operator, Site};

/// A double-precision amplitude and its probability.
const BYTES_PER_AMPLITUDE: f64 = 24.0;
/// The steps for each amplitude: of a gate, after fusion, and of reading one basis.
const GATE_STEPS: f64 = 0.3;
const BASIS_STEPS: f64 = 12.0;
/// Parities are summed over blocks of this many probabilities, which fit the first-level cache.
const BLOCK: usize = 1 << 10;

#[derive(Debug)]
pub(super) struct State {
    group: Group,
    lift: Lift,
    readings: Vec<Reading>,
}

/// One basis: the gates that lead to it from the one before, and each string's place with the mask of its wires.
#[derive(Debug)]
struct Reading {
    turns: Vec<(usize, Matrix2)>,
    masks: Vec<(usize, usize)>,
}

impl State {
    /// `None` if there is noise, or if the state does not fit in memory.
    pub(super) fn new(source: &Source, cone: &Cone, bases: &[Basis]) -> Option<Self> {
        let is_pure = cone.group.is_unitary() && source.misreads.iter().all(|&misread| misread == [0.0; 2]);
        if !is_pure || !source.options.memory().fits(BYTES_PER_AMPLITUDE * two_to(cone.group.width)) {
            return None;
        }
        let mut group = cone.group.clone();
        let mut lift = Lift::new(source.shell.parameters().len());
        for step in &mut group.steps {
            if let Action::Gate(gate) = &mut step.action {
                lift.gate(gate);
            }
        }
        let mut axes = vec![Axis::Z; group.width];
        let reading = |basis: &Basis| {
            let mut turns = Vec::new();
            for &(qubit, axis) in &basis.axes {
                let before = std::mem::replace(&mut axes[cone.wire(qubit)], axis);
                turns.extend(
                    (before != axis).then(|| (cone.wire(qubit), to_z(axis) * to_z(before).adjoint())),
                );
            }
            let mask =
                |string: usize| source.strings[string].iter().map(|&(qubit, _)| 1 << cone.wire(qubit)).sum();
            Reading { turns, masks: basis.strings.iter().map(|&string| (string, mask(string))).collect() }
        };
        let readings = bases.iter().map(reading).collect();
        Some(Self { group, lift, readings })
    }

    pub(super) fn steps(&self) -> f64 {
        let each = GATE_STEPS * self.group.steps.len() as f64 + BASIS_STEPS * self.readings.len() as f64;
        each * two_to(self.group.width)
    }

    pub(super) fn means(&self, source: &Source, point: &[f64], watch: &Watch) -> Vec<Mean> {
        let dense = Dense::new(&self.group, source.options.kernels_for_exact_values());
        let mut state = dense.state(&self.lift.point(point), &watch.part(0.5));
        let watch = &watch.part(0.5 / self.readings.len() as f64);
        let mut means = vec![Mean::default(); source.strings.len()];
        for Reading { turns, masks } in self.readings.iter().take_while(|_| !watch.is_interrupted()) {
            if !turns.is_empty() {
                state.apply(&Vec::from_iter(turns.chunks(2).map(side_by_side)), watch);
            }
            for (&(string, _), value) in masks.iter().zip(parities(&mut state.probabilities(), masks)) {
                means[string].value = value;
            }
        }
        means
    }
}

fn to_z(axis: Axis) -> Matrix2 {
    match axis.to_z().first().map(|gate| gate.matrix(&[])) {
        Some(GateMatrix::One(matrix)) => matrix,
        _ => Matrix2::identity(),
    }
}

/// Gates on one or two wires, the lower first, as one sweep of the state.
fn side_by_side(turns: &[(usize, Matrix2)]) -> Operator {
    let high = turns.get(1).map_or(Matrix2::identity(), |turn| turn.1);
    let site = Site::on(turns.iter().map(|&(wire, _)| 1 << wire).sum());
    Operator { site, matrix: Matrix4::tensor(&turns[0].1, &high) }
}

/// The mean sign of each mask's parity. A Walsh-Hadamard transform of a block gives that for all masks of its own bits.
fn parities(probabilities: &mut [f64], masks: &[(usize, usize)]) -> Vec<f64> {
    let size = probabilities.len().min(BLOCK);
    probabilities.par_chunks_mut(size).with_min_len(64).for_each(transform);
    let sum = |&(_, mask): &(usize, usize)| {
        let signed = |first: usize| {
            let entry = probabilities[first + mask % size];
            if (mask & first).count_ones() % 2 == 1 { -entry } else { entry }
        };
        (0..probabilities.len()).step_by(size).map(signed).sum()
    };
    masks.iter().map(sum).collect()
}

/// Two bits at a time, so that even the lowest are done in whole registers. The length is at least 4.
fn transform(block: &mut [f64]) {
    let butterfly =
        |[a, b, c, d]: [f64; 4]| [(a + b) + (c + d), (a - b) + (c - d), (a + b) - (c + d), (a - b) - (c - d)];
    block.as_chunks_mut().0.iter_mut().for_each(|four| *four = butterfly(*four));
    let mut stride = 4;
    while 4 * stride <= block.len() {
        for (low, high) in block.chunks_exact_mut(4 * stride).map(|run| run.split_at_mut(2 * stride)) {
            let (first, second) = low.split_at_mut(stride);
            let (third, fourth) = high.split_at_mut(stride);
            for (((a, b), c), d) in first.iter_mut().zip(second).zip(third).zip(fourth) {
                [*a, *b, *c, *d] = butterfly([*a, *b, *c, *d]);
            }
        }
        stride *= 4;
    }
    if stride < block.len() {
        let (low, high) = block.split_at_mut(stride);
        low.iter_mut().zip(high).for_each(|(a, b)| (*a, *b) = (*a + *b, *a - *b));
    }
}
