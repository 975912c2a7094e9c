//! Writes two-qubit ops as CZ gates, ZZ rotations or iSWAP gates, using what is known of each qubit's state.
//!
//! Until a qubit first entangles, its state is known. A ZZ rotation onto it then takes one CZ rather
//! than two, a swap with it two rather than three, and a CZ on a basis state none.

use std::f64::consts::{FRAC_PI_2, PI};
use std::sync::Arc;

use super::basis::{Basis, Entangler, PairGates};
use crate::circuit::{Angle, Condition, PhysicalQubit};
use crate::compile::op::{
    H, IDENTITY, Kind, Op, S, TOLERANCE, X, Y, Z, canonical_cost, is_quarter_turn, is_zero, rotation,
};
use crate::compile::peephole::canonical;
use crate::device::Device;
use crate::matrix::{Complex, Matrix, Matrix2, ONE, ZERO};

type State = [Complex; 2];

struct Writer {
    ops: Vec<Op>,
    known: Vec<Option<State>>,
    /// Where each wire's latest op is in `ops`.
    latest: Vec<usize>,
    condition: Option<Arc<Condition>>,
    /// The native gates for the op that is being written.
    gates: PairGates,
    /// The op's wires, while an odd number of iSWAP gates has exchanged them.
    crossed: Option<[usize; 2]>,
}

/// Leaves only unitaries, Z rotations, non-unitary ops, and what each coupler does in one gate: CZ, a ZZ rotation, or
/// a quarter turn fused with a swap, which is iSWAP. `from_zero` says that qubits start in |0⟩.
pub(crate) fn entangle(ops: Vec<Op>, device: &Device, basis: &Basis, from_zero: bool) -> Vec<Op> {
    let zero = from_zero.then_some([ONE, ZERO]);
    let mut writer = Writer::new(vec![zero; device.num_qubits()]);
    for op in ops {
        writer.condition.clone_from(&op.condition);
        if op.condition.is_some() {
            op.wires.iter().for_each(|&wire| writer.known[wire] = None);
        }
        match (&op.kind, &op.wires[..]) {
            (Kind::Unitary(unitary), &[wire]) => writer.unitary(wire, *unitary),
            (Kind::Rz(angle), &[wire]) => writer.rz(wire, angle),
            (kind, &[a, b]) if op.entangles() => {
                writer.gates = basis.on(device.coupler(PhysicalQubit::at(a), PhysicalQubit::at(b)));
                writer.pair(kind, a, b);
            }
            (Kind::Release, &[wire]) => writer.known[wire] = Some([ONE, ZERO]),
            (kind, wires) => {
                let state = zero.filter(|_| *kind == Kind::Reset && op.condition.is_none());
                wires.iter().for_each(|&wire| writer.known[wire] = state);
                writer.push(kind.clone(), wires);
            }
        }
    }
    writer.ops
}

/// One op on wires 0 and 1, for a coupler with these gates.
pub(super) fn rewrite_pair(kind: &Kind, gates: PairGates) -> Vec<Op> {
    let mut writer = Writer { gates, ..Writer::new(vec![None; 2]) };
    writer.pair(kind, 0, 1);
    writer.ops
}

fn apply(unitary: &Matrix2, state: State) -> State {
    unitary.0.map(|row| row[0] * state[0] + row[1] * state[1])
}

/// A unitary that takes |0⟩ to `state`.
fn preparing(state: State) -> Matrix2 {
    Matrix([[state[0], -state[1].conj()], [state[1], state[0].conj()]])
}

impl Writer {
    fn new(known: Vec<Option<State>>) -> Self {
        let latest = vec![usize::MAX; known.len()];
        Self { ops: Vec::new(), known, latest, condition: None, gates: PairGates::CZ, crossed: None }
    }

    fn pair(&mut self, kind: &Kind, a: usize, b: usize) {
        match kind {
            Kind::Cz => {
                self.pair(&Kind::Zz(FRAC_PI_2.into()), a, b);
                [a, b].into_iter().for_each(|wire| self.unitary(wire, S.adjoint()));
            }
            Kind::Zz(angle) if self.gates.makes_cz() || self.decided(a, b).is_some() => self.zz(a, b, angle),
            _ if !self.gates.makes_cz() => self.with_iswaps(kind, a, b),
            Kind::Swap => self.swap(a, b),
            Kind::SwapZz(angle) => self.swap_zz(a, b, angle),
            Kind::Canonical(angles) => self.canonical(a, b, *angles),
            other => unreachable!("{other:?} is not a two-qubit op of this stage"),
        }
    }

    /// An iSWAP is a CZ and a swap. So an even number of them do what as many CZ gates do, and an odd number do that
    /// and a swap.
    fn with_iswaps(&mut self, kind: &Kind, a: usize, b: usize) {
        (self.known[a], self.known[b]) = (None, None);
        match kind {
            Kind::Zz(angle) => self.parity_rotation(a, b, angle),
            Kind::Canonical(angles) => {
                let swapped = angles.map(|angle| angle + FRAC_PI_2);
                match (canonical_cost(angles), canonical_cost(&swapped)) {
                    (_, 1) => self.two_axes(a, b, swapped, Self::quarter_turn),
                    (0..=2, _) => self.two_axes(a, b, *angles, Self::parity_rotation),
                    _ => self.three_axes(a, b, swapped),
                }
            }
            Kind::SwapZz(angle) if is_quarter_turn(angle) => self.quarter_turn(a, b, angle),
            Kind::SwapZz(angle) => {
                self.quarter_turn(a, b, &FRAC_PI_2.into());
                self.parity_rotation(a, b, &(angle + -FRAC_PI_2));
            }
            _ => self.three_axes(a, b, [0.0; 3]),
        }
        self.crossed = None;
    }

    /// Where a wire's state is.
    fn place(&self, wire: usize) -> usize {
        self.crossed.map_or(wire, |[a, b]| a + b - wire)
    }

    fn push(&mut self, kind: Kind, wires: &[usize]) {
        wires.iter().for_each(|&wire| self.latest[wire] = self.ops.len());
        self.ops.push(Op { kind, wires: wires.into(), condition: self.condition.clone() });
    }

    /// The wire's bit, if it is in a basis state.
    fn bit(&self, wire: usize) -> Option<bool> {
        let state = self.known[wire]?;
        (is_zero(state[0]) || is_zero(state[1])).then(|| is_zero(state[0]))
    }

    fn unitary(&mut self, wire: usize, unitary: Matrix2) {
        let wire = self.place(wire);
        self.known[wire] = self.known[wire].map(|state| apply(&unitary, state));
        match self.ops.get_mut(self.latest[wire]) {
            Some(Op { kind: Kind::Unitary(earlier), condition: None, .. }) if self.condition.is_none() => {
                *earlier = unitary * *earlier;
            }
            _ => self.push(Kind::Unitary(unitary), &[wire]),
        }
    }

    fn rz(&mut self, wire: usize, angle: &Angle) {
        if let Some(constant) = angle.as_constant() {
            self.unitary(wire, rotation(&Z, constant));
        } else if self.bit(wire).is_none() {
            self.known[wire] = None;
            self.push(Kind::Rz(angle.clone()), &[self.place(wire)]);
        }
    }

    /// If one of the wires is in a basis state: its bit, and the other wire.
    fn decided(&self, a: usize, b: usize) -> Option<(bool, usize)> {
        [(a, b), (b, a)].into_iter().find_map(|(own, other)| Some((self.bit(own)?, other)))
    }

    fn cz(&mut self, a: usize, b: usize) {
        match self.decided(a, b) {
            Some((true, other)) => self.unitary(other, Z),
            Some((false, _)) => {}
            None if self.gates.makes_cz() => {
                (self.known[a], self.known[b]) = (None, None);
                self.push(Kind::Cz, &[a, b]);
            }
            None => {
                self.push(Kind::SwapZz(FRAC_PI_2.into()), &[a, b]);
                self.crossed = self.crossed.xor(Some([a, b]));
                [a, b].into_iter().for_each(|wire| self.unitary(wire, S.adjoint()));
            }
        }
    }

    fn cx(&mut self, control: usize, target: usize) {
        self.unitary(target, H);
        self.cz(control, target);
        self.unitary(target, H);
    }

    /// The pair as (control, target), with a target whose state is known if there is one.
    fn oriented(&self, a: usize, b: usize) -> (usize, usize) {
        if self.known[b].is_none() && self.known[a].is_some() { (b, a) } else { (a, b) }
    }

    fn zz(&mut self, a: usize, b: usize, angle: &Angle) {
        if let Some((one, other)) = self.decided(a, b) {
            return self.rz(other, &(angle * if one { -1.0 } else { 1.0 }));
        }
        if is_quarter_turn(angle) {
            return self.quarter_turn(a, b, angle);
        }
        if self.gates.interaction.is_some() {
            (self.known[a], self.known[b]) = (None, None);
            return self.push(Kind::Zz(angle.clone()), &[a, b]);
        }
        let (control, target) = self.oriented(a, b);
        if let (Some(state), Some(angle)) = (self.known[target], angle.as_constant()) {
            return self.zz_onto(state, control, target, angle);
        }
        self.parity_rotation(control, target, angle);
    }

    /// A ZZ rotation by ±π/2, in one CZ.
    fn quarter_turn(&mut self, a: usize, b: usize, angle: &Angle) {
        self.cz(a, b);
        [a, b].into_iter().for_each(|wire| self.rz(wire, angle));
    }

    /// Any ZZ rotation, in two CZ.
    fn parity_rotation(&mut self, control: usize, target: usize, angle: &Angle) {
        self.cx(control, target);
        self.rz(target, angle);
        self.cx(control, target);
    }

    /// The target must end in one of two states, and a controlled reflection takes one to the other.
    fn zz_onto(&mut self, state: State, control: usize, target: usize, angle: f64) {
        let [if_zero, if_one] = [angle, -angle].map(|angle| apply(&rotation(&Z, angle), state));
        let (zero, one) = (state[0].norm(), state[1].norm());
        let tilt = (2.0 * zero * one * angle.cos()).atan2(zero * zero - one * one);
        let mirror = rotation(&Z, (state[1] / state[0]).arg()) * rotation(&Y, tilt);
        let image = apply(&(mirror * Z * mirror.adjoint()), if_zero);
        self.unitary(target, mirror.adjoint() * rotation(&Z, angle));
        self.cz(control, target);
        self.unitary(target, mirror);
        self.unitary(
            control,
            rotation(&Z, (image[0].conj() * if_one[0] + image[1].conj() * if_one[1]).arg()),
        );
    }

    fn swap(&mut self, a: usize, b: usize) {
        let (from, to) = self.oriented(a, b);
        let Some(state) = self.known[to] else {
            if self.gates.entangler == Some(Entangler::Cz) {
                // With SX in place of H between the CZ gates, no Z rotation is needed.
                for _ in 0..3 {
                    [a, b].into_iter().for_each(|wire| self.unitary(wire, rotation(&X, FRAC_PI_2)));
                    self.cz(a, b);
                }
                return;
            }
            return [(a, b), (b, a), (a, b)]
                .into_iter()
                .for_each(|(control, target)| self.cx(control, target));
        };
        self.unitary(to, preparing(state).adjoint());
        if let Some(other) = self.known[from] {
            self.unitary(from, preparing(other).adjoint());
            self.unitary(to, preparing(other));
        } else {
            self.cx(from, to);
            self.cx(to, from);
            self.known[from] = Some([ONE, ZERO]);
        }
        self.unitary(from, preparing(state));
    }

    fn swap_zz(&mut self, a: usize, b: usize, angle: &Angle) {
        if self.decided(a, b).is_some() {
            self.zz(a, b, angle);
            self.swap(a, b);
        } else if let Some(quarter) = angle.as_constant().filter(|_| is_quarter_turn(angle)) {
            self.canonical(a, b, [FRAC_PI_2, FRAC_PI_2, FRAC_PI_2 + quarter]);
        } else {
            let (control, target) = self.oriented(a, b);
            self.cx(control, target);
            self.rz(target, angle);
            self.cx(target, control);
            self.cx(control, target);
        }
    }

    /// Rotations about XX, YY and ZZ (Vatan and Williams, quant-ph/0308006).
    fn canonical(&mut self, a: usize, b: usize, angles: [f64; 3]) {
        if let (Some(first), Some(second)) = (self.known[a], self.known[b]) {
            return self.prepare_pair([a, b], [first, second], angles);
        }
        match canonical_cost(&angles) {
            3 => self.three_axes(a, b, angles),
            _ => self.two_axes(a, b, angles, Self::zz),
        }
    }

    /// The same on two known states. Whatever they become is a control that chooses between two states of a target,
    /// which takes one CZ, or none if the two are the same.
    fn prepare_pair(&mut self, [control, target]: [usize; 2], states: [State; 2], angles: [f64; 3]) {
        let gate = canonical(angles);
        let amplitude =
            |row: usize| (0..4).map(|k| gate[(row, k)] * states[0][k & 1] * states[1][k >> 1]).sum();
        let halves: [State; 2] = [0, 1].map(|bit| [amplitude(bit), amplitude(bit | 2)]);
        let length = |state: State| state[0].norm().hypot(state[1].norm());
        let unit = |state: State| state.map(|amplitude| amplitude / length(state));
        let overlap = |a: State, b: State| a[0].conj() * b[0] + a[1].conj() * b[1];
        let mut prepare = |wire: usize, from: State, to: State| {
            self.unitary(wire, preparing(to) * preparing(from).adjoint())
        };
        if is_zero(halves[0][0] * halves[1][1] - halves[0][1] * halves[1][0]) {
            let common = unit(halves[usize::from(length(halves[1]) > length(halves[0]))]);
            prepare(control, states[0], unit(halves.map(|half| overlap(common, half))));
            return prepare(target, states[1], common);
        }
        let [if_zero, if_one] = halves.map(unit);
        let phase = Complex::cis(overlap(if_zero, if_one).arg());
        // A reflection about their bisector takes one state to the other.
        let mirror = preparing(unit([0, 1].map(|k| if_zero[k] + if_one[k] / phase)));
        prepare(control, states[0], [length(halves[0]).into(), phase * length(halves[1])]);
        prepare(target, states[1], apply(&mirror.adjoint(), if_zero));
        self.cz(control, target);
        self.unitary(target, mirror);
    }

    fn three_axes(&mut self, a: usize, b: usize, [x, y, z]: [f64; 3]) {
        self.unitary(b, S);
        self.cx(b, a);
        self.unitary(a, rotation(&Z, z - FRAC_PI_2));
        self.unitary(b, rotation(&Y, x - FRAC_PI_2));
        self.cx(a, b);
        self.unitary(b, rotation(&Y, FRAC_PI_2 - y));
        self.cx(b, a);
        self.unitary(a, S.adjoint());
    }

    /// Rotations about at most two of the axes. `zz` writes one that is alone.
    fn two_axes(&mut self, a: usize, b: usize, [x, y, z]: [f64; 3], zz: fn(&mut Self, usize, usize, &Angle)) {
        // Each axis with a frame in which it is Z. Whole half turns need no entangling.
        let mut active = Vec::new();
        for (angle, pauli, frame) in [(x, X, H), (y, Y, rotation(&X, FRAC_PI_2)), (z, Z, IDENTITY)] {
            if angle.sin().abs() >= TOLERANCE {
                active.push((angle, frame));
            } else if (angle / PI).round() % 2.0 != 0.0 {
                [a, b].into_iter().for_each(|wire| self.unitary(wire, pauli));
            }
        }
        let frame = match active[..] {
            [] => return,
            [(_, frame)] => frame,
            // The second axis becomes Z and the first X.
            _ if x.sin().abs() < TOLERANCE => S.adjoint(),
            [.., (_, frame)] => frame,
        };
        [a, b].into_iter().for_each(|wire| self.unitary(wire, frame));
        if let [(first, _), (second, _)] = active[..] {
            self.cx(a, b);
            self.unitary(a, rotation(&X, first));
            self.unitary(b, rotation(&Z, second));
            self.cx(a, b);
        } else {
            zz(self, a, b, &active[0].0.into());
        }
        [a, b].into_iter().for_each(|wire| self.unitary(wire, frame.adjoint()));
    }
}
