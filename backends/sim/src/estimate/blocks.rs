//! A circuit as blocks on two wires, each with the matrix by which it takes Pauli operators backwards.
//!
//! A block holds everything that happens to a pair in a row, so the two CZ of a ZZ rotation or the three of
//! a swap are one step, with their noise. The first block on a wire includes its start in 0, and the
//! last its readout error.

use qrun_transpile::circuit::{Control, Gate, Parameter};
use rayon::prelude::*;
use rustc_hash::FxHashMap;
use smallvec::smallvec;

use super::terms::differentiate;
use crate::density::transfer;
use crate::density::transfer::{KnownGates, Transfer};
use crate::program::{Action, Block, BlockKind, Diagonals, Group, Misread, QuantumOp, fuse};

/// A rotation with k controls is written out as 2^k gates, up to this many controls.
const MOST_CONTROLS: usize = 8;

/// The work of multiplying one step into its block.
const BINDING_COST: usize = 300;

/// Entries this small are rounding residue.
const RESIDUE: f64 = 1e-13;

/// Row `i` is what Pauli operator `i` after a block is before it.
pub(super) type Matrix = Transfer<f64, 16>;

#[derive(Debug)]
pub(super) struct Pair {
    block: Block,
    /// The block before this one on each wire.
    pub earlier: [Option<u32>; 2],
    misread: [Misread; 2],
}

/// A block at one point.
pub(super) struct Bound {
    pub matrix: Matrix,
    /// For each row, the columns that are not zero.
    pub occupied: [u16; 16],
    pub slopes: Vec<(Parameter, Matrix)>,
}

#[derive(Debug)]
pub(super) struct Blocks {
    steps: Vec<QuantumOp>,
    pub pairs: Vec<Pair>,
    /// The last block on each wire.
    pub last: Vec<Option<u32>>,
    pub is_read: Vec<bool>,
    /// The most gates that one parameter turns, for each wire that is read. For QAOA that is about half the degree.
    pub rotations_per_wire: f64,
}

impl Pair {
    pub(super) fn wires(&self) -> [usize; 2] {
        [self.block.targets[0], self.block.targets[1]]
    }
}

impl Blocks {
    /// `None` if the group measures on the way, or has a wide gate other than a controlled rotation.
    pub(super) fn new(group: &Group) -> Option<Self> {
        // A wire may be read, and misread, without any gate, and it needs a block all the same.
        let idle = |wire| QuantumOp {
            action: Action::Gate(Gate::Id),
            targets: smallvec![wire],
            controls: smallvec![],
            condition: None,
        };
        let mut steps: Vec<_> = (0..group.width).map(idle).collect();
        for step in &group.steps {
            match step.action {
                Action::Gate(_) if step.wires().count() > 2 && step.condition.is_none() => {
                    steps.extend(written_out(step)?)
                }
                Action::Gate(_) | Action::Noise { .. } if step.condition.is_none() => {
                    steps.push(step.clone())
                }
                _ => return None,
            }
        }
        // A wire that meets no other is paired with a spare one, on which nothing ever acts.
        let spare = group.width;
        let (mut pairs, mut last) = (Vec::new(), vec![None; group.width + 1]);
        for block in fuse(&steps, group.width, Diagonals::Absorb) {
            let targets = block.wires(&steps).into_iter().chain([spare]).take(2).collect();
            let block = Block { kind: BlockKind::Dense, targets, parts: block.parts };
            let earlier = [0, 1].map(|side| last[block.targets[side]].replace(pairs.len() as u32));
            pairs.push(Pair { block, earlier, misread: [[0.0; 2]; 2] });
            last[spare] = None;
        }
        let mut is_read = vec![false; last.len()];
        for readout in &group.readouts {
            is_read[readout.wire] = true;
            let pair = &mut pairs[last[readout.wire]? as usize];
            pair.misread[usize::from(pair.wires()[1] == readout.wire)] = readout.misread;
        }
        let mut rotations = FxHashMap::<Parameter, usize>::default();
        for angle in group.steps.iter().filter_map(QuantumOp::gate).flat_map(Gate::angles) {
            angle.terms().iter().for_each(|term| *rotations.entry(term.0).or_default() += 1);
        }
        let rotations_per_wire =
            rotations.into_values().max().unwrap_or(0) as f64 / group.readouts.len().max(1) as f64;
        Some(Self { steps, pairs, last, is_read, rotations_per_wire })
    }

    /// The steps that binding takes.
    pub(super) fn binding_cost(&self) -> f64 {
        (BINDING_COST * self.steps.len()) as f64
    }

    pub(super) fn bind(&self, point: &[f64], with_slopes: bool) -> Vec<Bound> {
        let bind = |(moved, known): &mut (Vec<f64>, KnownGates<f64>), pair: &Pair| {
            let matrix = self.matrix(pair, point, known);
            let gates = pair.block.parts.iter().filter_map(|&part| self.steps[part].gate());
            let angles = gates.filter(|_| with_slopes).flat_map(Gate::angles);
            let slopes = differentiate(angles, moved, |at| self.matrix(pair, at, known), difference);
            let columns = |row: [f64; 16]| (0..16).map(|at| u16::from(row[at].abs() > RESIDUE) << at).sum();
            Bound { matrix, occupied: matrix.map(columns), slopes }
        };
        self.pairs.par_iter().map_init(|| (point.to_vec(), KnownGates::default()), bind).collect()
    }

    /// The blocks' matrices without the start and the readout.
    pub(super) fn bare_matrices(&self, point: &[f64]) -> Vec<Matrix> {
        let bare = |known: &mut KnownGates<f64>, pair: &Pair| {
            transfer::of_block(&pair.block, &self.steps, point, known)
        };
        self.pairs.par_iter().map_init(KnownGates::default, bare).collect()
    }

    fn matrix(&self, pair: &Pair, point: &[f64], known: &mut KnownGates<f64>) -> Matrix {
        let mut matrix = transfer::of_block(&pair.block, &self.steps, point, known);
        for (side, stride) in [(0, 1), (1, 4)] {
            // What is read as Z is a shrunken Z, and a bias.
            let [from_zero, from_one] = pair.misread[side];
            for z in (0..16).filter(|row| row / stride % 4 == 1) {
                let (own, without) = (matrix[z], matrix[z - stride]);
                matrix[z] = std::array::from_fn(|at| {
                    (1.0 - from_zero - from_one) * own[at] + (from_one - from_zero) * without[at]
                });
            }
            // On a wire that is 0, Z is 1, and X and Y have no mean.
            for row in matrix.iter_mut().filter(|_| pair.earlier[side].is_none()) {
                let before = std::mem::take(row);
                (0..16)
                    .filter(|at| at / stride % 4 == 0)
                    .for_each(|at| row[at] = before[at] + before[at + stride]);
            }
        }
        matrix
    }
}

fn difference(above: Matrix, below: Matrix, scale: f64) -> Matrix {
    std::array::from_fn(|row| std::array::from_fn(|column| (above[row][column] - below[row][column]) * scale))
}

/// A rotation with several controls, as rotations whose sign each parity of the controls flips in turn.
fn written_out(step: &QuantumOp) -> Option<Vec<QuantumOp>> {
    let (rotation, flip): (fn(_) -> Gate, _) = match step.gate()? {
        Gate::Rx(_) => (Gate::Rx, Gate::Z),
        Gate::Ry(_) => (Gate::Ry, Gate::Z),
        Gate::Rz(_) => (Gate::Rz, Gate::X),
        _ => return None,
    };
    let count = Some(step.controls.len()).filter(|&count| count <= MOST_CONTROLS)?;
    let share = step.gate()?.angles().first()? * (-(count as f64)).exp2();
    let closed: usize = (0..count).filter(|&bit| step.controls[bit].state).map(|bit| 1 << bit).sum();
    let on_target = |gate, controls| QuantumOp { action: Action::Gate(gate), controls, ..step.clone() };
    // The subsets of the controls come in Gray code order.
    let pair = |number: usize| {
        let (subset, next) = (number ^ number >> 1, ((number + 1).trailing_zeros() as usize).min(count - 1));
        let sign = if (subset & closed).count_ones() % 2 == 1 { -1.0 } else { 1.0 };
        let control = Control::closed(step.controls[next].qubit);
        [on_target(rotation(&share * sign), smallvec![]), on_target(flip.clone(), smallvec![control])]
    };
    Some((0..1 << count).flat_map(pair).collect())
}
