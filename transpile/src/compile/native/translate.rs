//! Writes one-qubit unitaries and CZ gates in a device's basis.
//!
//! Z rotations are free on superconducting chips and commute with CZ, so each is carried forward into
//! the next unitary, which then costs one Z rotation and one pulse, or two of each where only SX exists.

use std::f64::consts::{FRAC_PI_2, PI};
use std::sync::Arc;

use super::basis::{Basis, Entangler};
use crate::circuit::{
    Angle, AppliedGate, Circuit, CircuitError, Condition, Control, Gate, Instruction, Operation,
    PhysicalQubit,
};
use crate::compile::op::{
    H, IDENTITY, Kind, Op, S, TOLERANCE, X, Z, equals, euler_angles, is_diagonal, is_flip, rotation, wrap,
};
use crate::device::Device;
use crate::matrix::Matrix2;

/// What a qubit has not been given yet: a Z rotation, then a matrix.
#[derive(Clone)]
struct Owed {
    carry: Angle,
    unitary: Matrix2,
    /// Whether the qubit is in |0⟩ before them, so that the rotation does nothing.
    at_zero: bool,
}

struct Translator<'a> {
    device: &'a Device,
    basis: &'a Basis,
    owed: Vec<Owed>,
    condition: Option<Arc<Condition>>,
    circuit: &'a mut Circuit<PhysicalQubit>,
    /// The first instruction that the circuit refused.
    outcome: Result<(), CircuitError>,
}

/// Appends `ops`, whose wires are device qubits, to `circuit`.
pub(crate) fn translate(
    ops: &[Op],
    device: &Device,
    basis: &Basis,
    whole_program: bool,
    circuit: &mut Circuit<PhysicalQubit>,
) -> Result<(), CircuitError> {
    let owed = vec![
        Owed { carry: Angle::default(), unitary: IDENTITY, at_zero: whole_program };
        device.num_qubits()
    ];
    let mut translator = Translator { device, basis, owed, condition: None, circuit, outcome: Ok(()) };
    // Consecutive ops under one condition merge with each other, but with nothing else.
    for group in ops.chunk_by(|a, b| a.condition == b.condition) {
        let conditioned =
            group.iter().filter(|op| op.condition.is_some()).flat_map(|op| op.wires.iter().copied());
        conditioned.clone().for_each(|qubit| translator.pay(qubit));
        translator.condition.clone_from(&group[0].condition);
        for op in group {
            if op.condition.is_some() && matches!(op.kind, Kind::Measure(_)) {
                // The measurement may change the condition, so nothing can wait until after it.
                conditioned.clone().for_each(|qubit| translator.pay(qubit));
            }
            translator.add(op, whole_program);
        }
        conditioned.for_each(|qubit| translator.pay(qubit));
        translator.condition = None;
    }
    if !whole_program {
        (0..device.num_qubits()).for_each(|qubit| translator.pay(qubit));
    }
    translator.outcome
}

impl Translator<'_> {
    fn add(&mut self, op: &Op, whole_program: bool) {
        let qubit = op.wires[0];
        match &op.kind {
            Kind::Unitary(unitary) => self.unitary(qubit, *unitary),
            Kind::Rz(angle) => self.symbolic_rz(qubit, angle),
            Kind::Cz => self.cz(qubit, op.wires[1]),
            Kind::Measure(clbit) => {
                self.pulse(qubit);
                if whole_program {
                    self.owed[qubit].carry = Angle::default();
                }
                self.pay(qubit);
                self.push(Operation::Measure(PhysicalQubit::at(qubit), *clbit));
            }
            Kind::Reset => {
                self.pay(qubit);
                self.push(Operation::Reset(PhysicalQubit::at(qubit)));
            }
            Kind::Barrier => {
                op.wires.iter().for_each(|&qubit| self.pay(qubit));
                self.push(Operation::Barrier(
                    op.wires.iter().map(|&qubit| PhysicalQubit::at(qubit)).collect(),
                ));
            }
            other => unreachable!("{other:?} has been written as CZ gates"),
        }
    }

    fn push(&mut self, operation: Operation<PhysicalQubit>) {
        if self.outcome.is_ok() {
            self.outcome = self.circuit.push(Instruction { operation, condition: self.condition.clone() });
        }
    }

    fn gate(&mut self, gate: Gate, qubit: usize) {
        self.owed[qubit].at_zero = false;
        self.push(Operation::Gate(AppliedGate::new(gate, &[], &[PhysicalQubit::at(qubit)])));
    }

    fn unitary(&mut self, qubit: usize, unitary: Matrix2) {
        self.owed[qubit].unitary = unitary * self.owed[qubit].unitary;
    }

    fn rz(&mut self, qubit: usize, angle: &Angle) {
        if self.owed[qubit].at_zero || equals(angle, 0.0) {
            return;
        }
        let angle = angle + (wrap(angle.offset()) - angle.offset());
        let gate = match (self.basis.rz, self.basis.phase) {
            (true, _) => Gate::Rz(angle),
            (false, true) => Gate::Phase(angle),
            (false, false) => Gate::U(Box::new([Angle::default(), Angle::default(), angle])),
        };
        self.gate(gate, qubit);
    }

    /// Gives the qubit everything that it is owed.
    fn pay(&mut self, qubit: usize) {
        self.pulse(qubit);
        let carry = std::mem::take(&mut self.owed[qubit].carry);
        self.rz(qubit, &carry);
    }

    /// Gives the qubit all that it is owed but a final Z rotation.
    fn pulse(&mut self, qubit: usize) {
        let owed = &mut self.owed[qubit];
        let (after, theta, before) = euler_angles(&std::mem::replace(&mut owed.unitary, IDENTITY));
        let before = &std::mem::take(&mut owed.carry) + before;
        let basis = self.basis;
        self.owed[qubit].carry = if theta == 0.0 {
            &before + after
        } else if theta == PI && (basis.x || basis.rx) {
            self.gate(if basis.x { Gate::X } else { Gate::Rx(PI.into()) }, qubit);
            &-before + (after + PI)
        } else if basis.rx || basis.ry || basis.u {
            &self.tilt(qubit, &before, theta.into()) + after
        } else {
            // SX is Rx(π/2), and H is the same between quarter turns about Z.
            let (pulse, frame) = if basis.sx { (Gate::Sx, 0.0) } else { (Gate::H, -FRAC_PI_2) };
            let quarter = (theta - FRAC_PI_2).abs() < TOLERANCE;
            self.rz(qubit, &(&before + (frame - if quarter { FRAC_PI_2 } else { 0.0 })));
            self.gate(pulse.clone(), qubit);
            if !quarter {
                self.rz(qubit, &(theta - PI + 2.0 * frame).into());
                self.gate(pulse, qubit);
            }
            (after + frame + if quarter { FRAC_PI_2 } else { PI }).into()
        };
    }

    /// Plays Ry(θ) Rz(before) as one pulse, without a Z rotation if some axis allows, and returns the
    /// Z rotation that is still owed.
    fn tilt(&mut self, qubit: usize, before: &Angle, theta: Angle) -> Angle {
        let basis = self.basis;
        let axes = [(0.0, basis.ry), (-FRAC_PI_2, basis.rx), (PI, basis.ry), (FRAC_PI_2, basis.rx)];
        let mut axes = axes.into_iter().filter_map(|(shift, offered)| offered.then_some(shift));
        let Some(shift) = axes.clone().find(|shift| equals(before, -shift)).or(axes.next()) else {
            self.gate(Gate::U(Box::new([theta, Angle::default(), before.clone()])), qubit);
            return Angle::default();
        };
        self.rz(qubit, &(before + shift));
        let theta = if shift > 0.0 { -theta } else { theta };
        self.gate(if shift.abs() == FRAC_PI_2 { Gate::Rx(theta) } else { Gate::Ry(theta) }, qubit);
        (-shift).into()
    }

    fn symbolic_rz(&mut self, qubit: usize, angle: &Angle) {
        let unitary = self.owed[qubit].unitary;
        let tilts = self.basis.rx || self.basis.ry || self.basis.u;
        if tilts && (unitary[(0, 0)].norm_sqr() - 0.5).abs() < TOLERANCE {
            // Seen from before the unitary, the axis lies in the XY plane: the rotation is one pulse.
            let to_y = euler_angles(&unitary).2 - FRAC_PI_2;
            let before = &std::mem::take(&mut self.owed[qubit].carry) + to_y;
            self.owed[qubit].carry = self.tilt(qubit, &before, angle.clone());
            self.owed[qubit].unitary = unitary * rotation(&Z, -to_y);
            return;
        }
        if !is_diagonal(&unitary) && !is_flip(&unitary) {
            self.pulse(qubit);
        }
        let owed = &mut self.owed[qubit];
        owed.carry = if is_flip(&owed.unitary) { &owed.carry - angle } else { &owed.carry + angle };
    }

    fn cz(&mut self, a: usize, b: usize) {
        let directed = self.device.coupler(PhysicalQubit::at(a), PhysicalQubit::at(b)).filter(|c| c.directed);
        let [control, target] = match directed {
            Some(coupler) => coupler.qubits.map(PhysicalQubit::index),
            None if is_diagonal(&(H * self.owed[a].unitary)) => [b, a],
            None => [a, b],
        };
        let pair = [control, target].map(PhysicalQubit::at);
        let controlled = |gate| AppliedGate::new(gate, &[Control::closed(pair[0])], &[pair[1]]);
        let (gate, after) = match self.basis.entangler {
            Some(Entangler::Cx) => (controlled(Gate::X), [IDENTITY, H]),
            Some(Entangler::Ecr) => {
                (AppliedGate::new(Gate::Ecr, &[], &pair), [S.adjoint() * X, S.adjoint() * H])
            }
            _ => (controlled(Gate::Z), [IDENTITY; 2]),
        };
        if *gate.gate() != Gate::Z {
            self.unitary(target, H);
        }
        for (qubit, after) in [control, target].into_iter().zip(after) {
            // Where the gate is diagonal, a Z rotation can wait.
            if after == IDENTITY {
                self.pulse(qubit)
            } else {
                self.pay(qubit)
            }
            self.owed[qubit].at_zero = false;
            self.unitary(qubit, after);
        }
        self.push(Operation::Gate(gate));
    }
}
