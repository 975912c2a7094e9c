//! One-qubit gates in a device's basis.
//!
//! Z rotations are free on superconducting chips and commute with CZ, so each is carried forward into
//! the next unitary, which then costs one Z rotation and one pulse, or two of each where only SX exists.
//! Where pulses have a phase, Z rotations go into that (McKay et al., arXiv:1612.00858).

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::Translator;
use crate::circuit::{Angle, Gate};
use crate::compile::native::basis::Phased;
use crate::compile::op::{
    IDENTITY, TOLERANCE, Z, equals, euler_angles, is_diagonal, is_flip, rotation, wrap,
};
use crate::matrix::Matrix2;

/// Every pulse repeats its qubit's frame, so one with more terms than this is played out in two pulses.
const MOST_FRAME_TERMS: usize = 200;

/// The same axis with its constant term in [0, 2π).
fn azimuth(angle: &Angle) -> Angle {
    let offset = wrap(angle.offset());
    let offset = if offset < -TOLERANCE { offset + TAU } else { offset.max(0.0) };
    &(angle + -angle.offset()) + offset
}

impl Translator<'_> {
    fn gate(&mut self, gate: Gate, qubit: usize) {
        self.owed[qubit].at_zero = false;
        let axis = || azimuth(&-&self.owed[qubit].frame);
        let gate = match (self.basis.phased, gate) {
            (Some(Phased::Prx), Gate::Rx(theta)) => Gate::Prx(Box::new([theta, axis()])),
            (Some(Phased::Gpi), Gate::Sx) => Gate::Gpi2(axis()),
            (Some(Phased::Gpi), Gate::X) => Gate::Gpi(axis()),
            (_, gate) => gate,
        };
        self.push_gate(gate, qubit);
    }

    pub(super) fn unitary(&mut self, qubit: usize, unitary: Matrix2) {
        self.owed[qubit].unitary = unitary * self.owed[qubit].unitary;
    }

    fn rz(&mut self, qubit: usize, angle: &Angle) {
        if self.owed[qubit].at_zero || equals(angle, 0.0) {
            return;
        }
        let angle = angle + (wrap(angle.offset()) - angle.offset());
        if self.basis.rotates_z() {
            return self.gate(self.basis.z_rotation(angle), qubit);
        }
        self.owed[qubit].frame = azimuth(&(&self.owed[qubit].frame + &angle));
        if self.owed[qubit].frame.size() > MOST_FRAME_TERMS {
            self.play_frame(qubit);
        }
    }

    /// Two half turns make a Z rotation by twice the angle between their axes.
    fn play_frame(&mut self, qubit: usize) {
        let frame = std::mem::take(&mut self.owed[qubit].frame);
        if !equals(&frame, 0.0) {
            let pulses = [Angle::default(), frame * 0.5].map(|axis| self.basis.half_turn(axis));
            pulses.into_iter().flatten().for_each(|pulse| self.push_gate(pulse, qubit));
        }
    }

    /// Gives the qubit everything that it is owed.
    pub(super) fn pay(&mut self, qubit: usize) {
        self.pay_but_frame(qubit);
        self.play_frame(qubit);
    }

    pub(super) fn pay_but_frame(&mut self, qubit: usize) {
        self.pulse(qubit);
        let carry = std::mem::take(&mut self.owed[qubit].carry);
        self.rz(qubit, &carry);
    }

    /// Gives the qubit all that it is owed but a final Z rotation.
    pub(super) fn pulse(&mut self, qubit: usize) {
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
        // A phased pulse keeps its angle in [0, π], as ion traps ask.
        let backwards = basis.rx && basis.phased.is_none();
        let axes = [(0.0, basis.ry), (-FRAC_PI_2, basis.rx), (PI, basis.ry), (FRAC_PI_2, backwards)];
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

    pub(super) fn symbolic_rz(&mut self, qubit: usize, angle: &Angle) {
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
}
