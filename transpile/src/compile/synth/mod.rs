//! Turns source gates into ops, with multi-controlled gates in linear size.
//!
//! Gates on up to four wires stay whole, so that the router can shape them to the map. These are the CX counts where
//! all wires are coupled, for `k` controls:
//!
//! | Gate | Help | k = 2 | 3 | 4 | 5 | larger |
//! |---|---|---|---|---|---|---|
//! | RX, RY, RZ | none | 4 | 8 | 16 | 24 | 12k − 40 |
//! | | one clean ancilla or more | 4 | 8 | 14 | 20 | 6k − 10 |
//! | RX, RY | target known, or a partial mixer | 3 | 7 | 12 | 18 | 6k − 12 |
//! | X, Z, phase | one clean ancilla or more | 6 | 12 | 18 | 24 | 6k − 6 |
//! | X, Z | one borrowed qubit | 6 | 14 | 24 | 32 | 12k − 28 |
//! | X, Z, phase | none | 6 | 14 | 30 | 54 | under 70(k + 1) |
//!
//! Any other one-qubit gate is a controlled rotation and a controlled phase. All are exact in phase, and more clean
//! ancillas lower the depth to logarithmic. How many ancillas to use is decided for the whole circuit, by routing each
//! version.

mod builder;
mod conjunction;
mod mcrz;
mod phase;
#[cfg(test)]
mod tests;

use std::f64::consts::PI;

pub(crate) use builder::Builder;
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_pcg::Pcg64Mcg;

use super::Promise;
use super::op::{H, IDENTITY, Kind, Literal, Op, TOLERANCE, X, Y, Z, is_diagonal, rotation, wrap};
use super::peephole::{merge, optimise};
use super::simplify::{Facts, Freedom, Simplified, literals};
use super::tuning::peephole::{MOST_UNMERGED, PIECE};
use crate::circuit::{Angle, AppliedGate, Gate, GateMatrix, Operation};
use crate::matrix::{Complex, Matrix2};

/// The choices that synthesis leaves open; each leads to another candidate for routing.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Style {
    /// How many clean ancillas a gate may use. They are numbered after the circuit's own wires.
    pub ancillas: usize,
    /// Decides which controls of a large gate are grouped together.
    pub seed: u64,
}

/// The ops of a circuit in one style.
pub(crate) struct Lowered {
    pub ops: Vec<Op>,
    /// Whether a gate was large enough for the style's seed to matter.
    pub has_choices: bool,
}

/// A long circuit's ops are merged on the way, which hides which gates are Clifford. That is put off if
/// `has_pauli_form` holds for the first of them.
pub(crate) fn lower(source: &Simplified, style: Style, has_pauli_form: impl Fn(&[Op]) -> bool) -> Lowered {
    let width = source.final_wires.len();
    let used = source.used_wires();
    let mut builder = Builder::with_helpers(width..width + style.ancillas, used.clone());
    let mut facts = Facts::new(width, source.promise.is_whole_program());
    let mut rng = Pcg64Mcg::seed_from_u64(style.seed);
    let mut has_choices = false;
    let mut compact = 0;
    let mut most_fresh = PIECE;
    for (index, instruction) in source.instructions.iter().enumerate() {
        let start = builder.ops.len();
        match &instruction.operation {
            Operation::Gate(applied) => {
                let mut controls = literals(applied);
                if controls.len() > 2 {
                    has_choices = true;
                    controls.shuffle(&mut rng);
                }
                let phase_free = controls.iter().all(|control| source.dephased_from[control.wire] <= index);
                let gate = Context { controls, facts: &facts, freedom: source.freedoms[index], phase_free };
                gate.lower(applied, &mut builder);
            }
            Operation::Measure(qubit, clbit) => builder.push(Kind::Measure(*clbit), &[qubit.index()]),
            Operation::Reset(qubit) => builder.push(Kind::Reset, &[qubit.index()]),
            Operation::Barrier(qubits) => {
                let wires: Vec<usize> = qubits
                    .iter()
                    .map(|qubit| qubit.index())
                    .filter(|wire| used.binary_search(wire).is_ok())
                    .collect();
                if !wires.is_empty() {
                    builder.push(Kind::Barrier, &wires);
                }
            }
        }
        if instruction.condition.is_some() {
            let parts = merge(builder.ops.split_off(start), false);
            let condition = |op: &Op| instruction.condition.clone().filter(|_| op.kind != Kind::Release);
            builder.ops.extend(parts.into_iter().map(|op| Op { condition: condition(&op), ..op }));
        }
        facts.advance(instruction);
        // Fresh ops are several times as many as they will be, so a long circuit's are not left to pile up.
        if compact == 0 && most_fresh == PIECE && builder.ops.len() >= PIECE && has_pauli_form(&builder.ops) {
            most_fresh = MOST_UNMERGED;
        }
        if builder.ops.len() - compact >= most_fresh {
            most_fresh = PIECE;
            let piece = builder.ops.split_off(compact);
            builder.ops.extend(if source.instructions.len() > 2 * PIECE {
                optimise(piece, Promise::Operator, source.rounding)
            } else {
                merge(piece, false)
            });
            compact = builder.ops.len();
        }
    }
    Lowered { ops: builder.ops, has_choices }
}

/// What is known where a gate stands.
struct Context<'a> {
    controls: Vec<Literal>,
    facts: &'a Facts,
    freedom: Freedom,
    /// Whether a phase that depends on the controls alone goes unseen.
    phase_free: bool,
}

impl Context<'_> {
    fn lower(mut self, applied: &AppliedGate, builder: &mut Builder) {
        let target = applied.targets()[0].index();
        match (applied.gate(), self.freedom) {
            (Gate::Rzz(angle), _) => {
                builder.push(Kind::Zz(angle.clone()), &[target, applied.targets()[1].index()])
            }
            (Gate::Delay(length), _) => builder.push(Kind::Delay(*length), &[target]),
            (Gate::X, Freedom::Signs) => {
                self.controls.sort_unstable();
                builder.margolus(self.controls[0], self.controls[1], target);
            }
            (Gate::X, Freedom::MinusI) => self.swing(builder, target, 0.0, PI.into()),
            (Gate::X, Freedom::PlusI) => self.swing(builder, target, 0.0, (-PI).into()),
            (Gate::Rx(angle), _) => self.swing(builder, target, 0.0, angle.clone()),
            (Gate::Ry(angle), _) => self.swing(builder, target, PI / 2.0, angle.clone()),
            (Gate::Rz(angle), _) => builder.mcrz(&self.controls, target, angle),
            (Gate::Phase(angle), _) => {
                builder.phase(&[&self.controls[..], &[Literal::one(target)]].concat(), angle)
            }
            (gate, _) => {
                if let GateMatrix::One(matrix) = gate.matrix(&[]) {
                    self.fixed(builder, target, &matrix);
                }
            }
        }
    }

    /// A controlled rotation about the axis in the XY plane at `azimuth` from X.
    fn swing(&self, builder: &mut Builder, target: usize, azimuth: f64, angle: Angle) {
        let known = self.facts.value(target);
        let guarded = known.is_some()
            || self
                .controls
                .iter()
                .all(|control| !control.state && self.facts.exclusive(target, control.wire));
        // In this frame the axis is Z and the target's resting state is |+⟩.
        let frame = if known == Some(true) { Z } else { IDENTITY } * H * rotation(&Z, -azimuth);
        builder.unitary(target, frame);
        if guarded {
            builder.guarded_mcrz(self.exclusive_groups(), target, &angle, self.phase_free);
        } else {
            builder.mcrz(&self.controls, target, &angle);
        }
        builder.unitary(target, frame.adjoint());
    }

    /// The controls, in groups of which at most one member can fail at a time.
    fn exclusive_groups(&self) -> Vec<Vec<Literal>> {
        let exclusive = |a: Literal, b: Literal| !a.state && !b.state && self.facts.exclusive(a.wire, b.wire);
        let mut controls = self.controls.clone();
        // The controls with the fewest possible partners choose first.
        controls
            .sort_by_cached_key(|&a| self.controls.iter().filter(|&&b| a != b && exclusive(a, b)).count());
        let mut groups = Vec::new();
        while !controls.is_empty() {
            let mut group: Vec<Literal> = Vec::new();
            controls.retain(|&control| {
                let fits = group.iter().all(|&member| exclusive(member, control));
                group.extend(fits.then_some(control));
                !fits
            });
            groups.push(group);
        }
        groups
    }

    /// Any controlled one-qubit gate, as a controlled phase and rotation in its own eigenbasis.
    fn fixed(&self, builder: &mut Builder, target: usize, matrix: &Matrix2) {
        if self.controls.is_empty() {
            return builder.unitary(target, *matrix);
        }
        if self.facts.value(target) == Some(false) && !is_diagonal(matrix) {
            // Only the first column matters, and a rotation has that column up to a phase.
            let (stay, leave) = (matrix[(0, 0)], matrix[(1, 0)]);
            let phase = if stay.norm() < TOLERANCE { 0.0 } else { stay.arg() };
            if phase.abs() < TOLERANCE || self.controls.len() == 1 {
                builder.phase(&self.controls, &phase.into());
                let angle = 2.0 * leave.norm().atan2(stay.norm());
                return self.swing(builder, target, leave.arg() - phase + PI / 2.0, angle.into());
            }
        }
        let basis = eigenbasis(matrix);
        let eigenvalues = basis.adjoint() * *matrix * basis;
        let (first, second) = (eigenvalues[(0, 0)].arg(), eigenvalues[(1, 1)].arg());
        let with_target = |state| [&self.controls[..], &[Literal { wire: target, state }]].concat();
        builder.unitary(target, basis.adjoint());
        if first.abs() < TOLERANCE {
            builder.phase(&with_target(true), &second.into());
        } else if second.abs() < TOLERANCE {
            builder.phase(&with_target(false), &first.into());
        } else {
            let second = first + wrap(second - first);
            builder.mcrz(&self.controls, target, &(second - first).into());
            builder.phase(&self.controls, &((first + second) / 2.0).into());
        }
        builder.unitary(target, basis);
    }
}

/// A unitary whose columns are eigenvectors of `matrix`.
fn eigenbasis(matrix: &Matrix2) -> Matrix2 {
    if is_diagonal(matrix) {
        return IDENTITY;
    }
    if *matrix == X {
        return H;
    }
    // Less its phase the matrix is cos(θ/2) - i sin(θ/2) n·σ; the basis turns Z into the axis n.
    let determinant = matrix[(0, 0)] * matrix[(1, 1)] - matrix[(0, 1)] * matrix[(1, 0)];
    let special = matrix.scaled(Complex::cis(-determinant.arg() / 2.0));
    let (x, y, z) = (-special[(1, 0)].im, special[(1, 0)].re, -special[(0, 0)].im);

    rotation(&Z, y.atan2(x)) * rotation(&Y, x.hypot(y).atan2(z))
}
