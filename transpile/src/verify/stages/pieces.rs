//! The few kinds of gate that comparisons work with, and every other gate in terms of them.

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2};

use smallvec::SmallVec;

use crate::circuit::{Angle, AppliedGate, Circuit, Control, Gate, GateMatrix, Operation, Wire};
use crate::compile::{Kind, Op};
use crate::matrix::{Complex, I, Matrix, Matrix2, Matrix4, ONE, ZERO};

/// A gate on `k` qubits becomes 2^k rotations.
const WIDEST_GATE: usize = 8;

/// A direction on the Bloch sphere.
pub(super) type Axis = [f64; 3];

pub(super) const PAULIS: [Matrix2; 3] = [
    Matrix([[ZERO, ONE], [ONE, ZERO]]),
    Matrix([[ZERO, Complex::new(0.0, -1.0)], [I, ZERO]]),
    Matrix([[ONE, ZERO], [ZERO, Complex::new(-1.0, 0.0)]]),
];

#[derive(Clone, PartialEq)]
pub(super) enum Piece {
    Local(usize, Matrix2),
    /// exp(-iθZ…Z/2).
    Parity(SmallVec<[usize; 4]>, f64),
    Swap([usize; 2]),
    Pair([usize; 2], Box<Matrix4>),
    /// Does nothing, but marks where two stages may be compared.
    Barrier(SmallVec<[usize; 4]>),
}

impl Piece {
    pub(super) fn wires_mut(&mut self) -> &mut [usize] {
        match self {
            Self::Local(wire, _) => std::slice::from_mut(wire),
            Self::Parity(wires, _) | Self::Barrier(wires) => wires,
            Self::Swap(wires) | Self::Pair(wires, _) => wires,
        }
    }

    pub(super) fn wires(&self) -> &[usize] {
        match self {
            Self::Local(wire, _) => std::slice::from_ref(wire),
            Self::Parity(wires, _) | Self::Barrier(wires) => wires,
            Self::Swap(wires) | Self::Pair(wires, _) => wires,
        }
    }

    pub(super) fn inverse(&self) -> Self {
        match self {
            Self::Local(wire, matrix) => Self::Local(*wire, matrix.adjoint()),
            Self::Parity(wires, angle) => Self::Parity(wires.clone(), -angle),
            Self::Swap(_) | Self::Barrier(_) => self.clone(),
            Self::Pair(wires, matrix) => Self::Pair(*wires, Box::new(matrix.adjoint())),
        }
    }
}

/// The coefficients of X, Y and Z in a matrix.
pub(super) fn components(matrix: &Matrix2) -> [Complex; 3] {
    let Matrix([[a, b], [c, d]]) = *matrix;
    [b + c, I * (b - c), a - d].map(|sum| sum / 2.0)
}

/// A unitary that turns Z into `axis`, which need not be normalised.
pub(super) fn basis([x, y, z]: Axis) -> Matrix2 {
    let (sin, cos) = (x.hypot(y).atan2(z) / 2.0).sin_cos();
    let turn = if x.hypot(y) < f64::EPSILON * z.abs() { ONE } else { Complex::cis(y.atan2(x)) };
    Matrix([[cos.into(), -turn.conj() * sin], [turn * sin, cos.into()]])
}

/// The matrix divided by a root of its determinant.
pub(super) fn special(matrix: &Matrix2) -> Matrix2 {
    let Matrix([[a, b], [c, d]]) = *matrix;
    matrix.scaled((a * d - b * c).sqrt().inv())
}

/// A phase on the one basis state in which each wire has its given bit.
fn phase(literals: &[(usize, bool)], angle: f64, out: &mut Vec<Piece>) {
    for subset in (1..1usize << literals.len()).filter(|_| angle.abs() > f64::EPSILON) {
        let members = literals.iter().enumerate().filter(|(k, _)| subset >> k & 1 == 1).map(|it| it.1);
        let sign: f64 = members.clone().map(|literal| if literal.1 { -1.0 } else { 1.0 }).product();
        let share = -2.0 * sign * angle / f64::from(1 << literals.len());
        out.push(Piece::Parity(members.map(|literal| literal.0).collect(), share));
    }
}

/// Phases on a target's two basis states, where the controls hold.
fn diagonal(controls: &[(usize, bool)], target: usize, angles: [f64; 2], out: &mut Vec<Piece>) {
    for (state, angle) in [false, true].into_iter().zip(angles) {
        phase(&[controls, &[(target, state)]].concat(), angle, out);
    }
}

/// A rotation about the same Pauli matrix on two wires.
fn coupling(wires: [usize; 2], pauli: usize, angle: f64, out: &mut Vec<Piece>) {
    let (root, turn) = (Complex::from(FRAC_1_SQRT_2), [ONE, I][pauli % 2] * FRAC_1_SQRT_2);
    let frame = if pauli == 2 { Matrix::identity() } else { Matrix([[root, root], [turn, -turn]]) };
    out.extend(wires.map(|wire| Piece::Local(wire, frame.adjoint())));
    out.push(Piece::Parity(wires[..].into(), angle));
    out.extend(wires.map(|wire| Piece::Local(wire, frame)));
}

fn add_gate<Q: Wire>(applied: &AppliedGate<Q>, out: &mut Vec<Piece>) -> Option<()> {
    let controls: Vec<_> = applied.controls().iter().map(|it| (it.qubit.index(), it.state)).collect();
    let standard = applied.gate().standard_form();
    let (gate, targets) = (standard.as_ref().unwrap_or(applied.gate()), applied.targets());
    let wires = [targets[0], targets[targets.len() - 1]].map(Wire::index);
    (applied.num_qubits() <= WIDEST_GATE).then_some(())?;
    match (gate, gate.matrix(&[]), controls.is_empty()) {
        (_, GateMatrix::One(matrix), true) => out.push(Piece::Local(wires[0], matrix)),
        (Gate::Rz(angle), _, false) => {
            diagonal(&controls, wires[0], [-0.5, 0.5].map(|it| it * angle.at(&[])), out)
        }
        (_, GateMatrix::One(matrix), false) => {
            let frame = if gate.is_diagonal() {
                Matrix::identity()
            } else {
                // Of the two eigenvalues, the nearer to 1 is taken first.
                let frames =
                    [1.0, -1.0].map(|sign| basis(components(&special(&matrix)).map(|it| sign * it.im)));
                let first = |frame: &Matrix2| (frame.adjoint() * matrix * *frame)[(0, 0)].re;
                frames[usize::from(first(&frames[1]) > first(&frames[0]))]
            };
            let eigenvalues = frame.adjoint() * matrix * frame;
            out.push(Piece::Local(wires[0], frame.adjoint()));
            diagonal(&controls, wires[0], [0, 1].map(|k| eigenvalues[(k, k)].arg()), out);
            out.push(Piece::Local(wires[0], frame));
        }
        (Gate::Swap, _, true) => out.push(Piece::Swap(wires)),
        (Gate::Rxx(angle), _, true) => coupling(wires, 0, angle.at(&[]), out),
        (Gate::Rzz(angle), _, true) => coupling(wires, 2, angle.at(&[]), out),
        (_, GateMatrix::Two(matrix), true) => out.push(Piece::Pair(wires, Box::new(matrix))),
        (Gate::Swap, _, false) => {
            let outer = AppliedGate::new(Gate::X, &[Control::closed(targets[1])], &[targets[0]]);
            let controls = [applied.controls(), &[Control::closed(targets[0])]].concat();
            let inner = AppliedGate::new(Gate::X, &controls, &[targets[1]]);
            [&outer, &inner, &outer].into_iter().try_for_each(|part| add_gate(part, out))?;
        }
        _ => return None,
    }
    Some(())
}

/// `None` unless the circuit, which has no parameters, is unitary.
pub(super) fn of_circuit<Q: Wire>(circuit: &Circuit<Q>) -> Option<Vec<Piece>> {
    let mut out = Vec::new();
    for instruction in circuit.instructions() {
        match &instruction.operation {
            Operation::Gate(applied) if instruction.condition.is_none() => add_gate(applied, &mut out)?,
            Operation::Barrier(_) => {}
            _ => return None,
        }
    }
    Some(out)
}

/// An op's angle, if that can be symbolic.
pub(super) fn angle(op: &Op) -> Option<&Angle> {
    match &op.kind {
        Kind::Rz(angle) | Kind::Zz(angle) | Kind::SwapZz(angle) => Some(angle),
        Kind::Mcrz { angle, .. } | Kind::Phase { angle, .. } => Some(angle),
        _ => None,
    }
}

/// `None` unless the ops are unitary.
pub(super) fn of_ops(ops: &[Op], point: &[f64]) -> Option<Vec<Piece>> {
    let mut out = Vec::new();
    for op in ops {
        op.condition.is_none().then_some(())?;
        let (wires, last) = (&op.wires, op.wires.len() - 1);
        let pair = [wires[0], wires[last]];
        let literals = |open: u8| {
            wires.iter().enumerate().map(|(k, &wire)| (wire, open >> k & 1 == 0)).collect::<Vec<_>>()
        };
        match &op.kind {
            Kind::Unitary(matrix) => out.push(Piece::Local(wires[0], *matrix)),
            Kind::Rz(angle) | Kind::Zz(angle) => out.push(Piece::Parity(wires[..].into(), angle.at(point))),
            Kind::Canonical(angles) => {
                (0..3).for_each(|pauli| coupling(pair, pauli, angles[pauli], &mut out))
            }
            Kind::Mcrz { open, angle, .. } => {
                diagonal(
                    &literals(*open)[..last],
                    pair[1],
                    [-0.5, 0.5].map(|it| it * angle.at(point)),
                    &mut out,
                );
            }
            Kind::Phase { open, angle } => phase(&literals(*open), angle.at(point), &mut out),
            Kind::Cz => phase(&literals(0), 2.0 * FRAC_PI_2, &mut out),
            Kind::Swap => out.push(Piece::Swap(pair)),
            Kind::SwapZz(angle) => {
                out.extend([Piece::Parity(pair[..].into(), angle.at(point)), Piece::Swap(pair)])
            }
            Kind::Barrier => out.push(Piece::Barrier(wires[..].into())),
            Kind::Measure(_) | Kind::Reset => return None,
            // What is left does nothing to the state.
            _ => {}
        }
    }
    Some(out)
}
