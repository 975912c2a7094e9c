//! Brings a run of gates to Pauli form: rotations about Pauli strings, followed by one Clifford operator.
//!
//! Clifford gates are moved to the end, which turns the axis of each rotation that they pass into another
//! string (Litinski, arXiv:1808.02892). CX ladders vanish in this form, and so does the order of gates that
//! commute.

use std::f64::consts::{FRAC_PI_2, FRAC_PI_4, PI};

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::bits::{Letter, Pauli, Y, Z};
use super::frame::{Frame, Signed, WORDS};
use crate::circuit::Angle;
use crate::compile::op::{Kind, Op, equals, euler_angles, is_quarter_turn, wrap};
use crate::compile::tuning::resynthesis::{FEWEST_SPOKES, MERGE_REACH};

/// exp(-iθP/2) for a string P over the qubits at the start.
#[derive(Clone, Debug)]
pub(super) struct Rotation {
    pub axis: Pauli<WORDS>,
    pub angle: Angle,
}

#[derive(Clone, Debug)]
pub(super) struct PauliForm {
    pub rotations: Vec<Rotation>,
    pub clifford: Frame,
}

/// Whether an op can be part of a Pauli form.
pub(super) fn is_absorbed(op: &Op) -> bool {
    use Kind::*;
    op.condition.is_none()
        && matches!(op.kind, Unitary(_) | Rz(_) | Zz(_) | Mcrz { .. } | Phase { .. } | Release)
}

/// For each op, the hub of the fan that it belongs to: a run of CZ gates that share a wire.
///
/// A fan is three rotations about the parity of its spokes, which one Steiner tree gathers. That beats the
/// tableau only while fans are few and make up most of the gates; otherwise none is named.
pub(super) fn hubs(ops: &[Op], width: usize) -> Vec<Option<usize>> {
    let entangling: Vec<usize> = (0..ops.len()).filter(|&index| ops[index].entangles()).collect();
    let is_spoke = |op: &Op, hub| {
        op.wires.contains(hub) && matches!(&op.kind, Kind::Zz(angle) if is_quarter_turn(angle))
    };
    let (mut fans, mut rest) = (Vec::new(), &entangling[..]);
    while let Some(&first) = rest.first() {
        let run = |hub| (rest.iter().take_while(|&&index| is_spoke(&ops[index], hub)).count(), *hub);
        let (length, hub) = ops[first].wires.iter().map(run).max().unwrap_or_default();
        fans.extend((length >= FEWEST_SPOKES).then(|| (&rest[..length], hub)));
        rest = &rest[if length >= FEWEST_SPOKES { length } else { 1 }..];
    }
    if 4 * fans.len() > width || 2 * fans.iter().map(|fan| fan.0.len()).sum::<usize>() < entangling.len() {
        return Vec::new();
    }
    let mut hubs = vec![None; ops.len()];
    fans.iter().for_each(|&(spokes, hub)| spokes.iter().for_each(|&index| hubs[index] = Some(hub)));
    hubs
}

/// A product of letters on distinct qubits.
pub(super) type Axis = SmallVec<[(usize, Letter); 4]>;

pub(super) struct Extractor {
    form: PauliForm,
    /// The place of the last rotation about each axis.
    latest: FxHashMap<Pauli<WORDS>, usize>,
    /// The letters of all the rotations' axes, not counting the first of each.
    pub letters: usize,
    /// The open fan: its hub's axis, and the product of its spokes' axes.
    fan: Option<[Signed; 2]>,
}

impl Extractor {
    pub(super) fn new(width: usize) -> Self {
        let form = PauliForm { rotations: Vec::new(), clifford: Frame::new(0..width) };
        Self { form, latest: FxHashMap::default(), letters: 0, fan: None }
    }

    pub(super) fn finish(mut self) -> PauliForm {
        self.close_fan();
        self.form.rotations.retain(|rotation| !equals(&rotation.angle, 0.0));
        self.form
    }

    /// Appends an op that [`is_absorbed`].
    pub(super) fn add(&mut self, op: &Op) {
        match &op.kind {
            Kind::Unitary(unitary) => {
                let (after, tilt, before) = euler_angles(unitary);
                for (letter, angle) in [(Z, before), (Y, tilt), (Z, after)] {
                    self.rotate(&[(op.wires[0], letter)], &angle.into());
                }
            }
            Kind::Rz(angle) => self.rotate(&[(op.wires[0], Z)], angle),
            Kind::Zz(angle) => self.rotate(&[(op.wires[0], Z), (op.wires[1], Z)], angle),
            Kind::Mcrz { angle, .. } => {
                let controls = op.wires.len() - 1;
                self.add_parities(op, 1 << controls, &(angle * 0.5f64.powi(controls as i32)));
            }
            Kind::Phase { angle, .. } => {
                self.add_parities(op, 1, &(angle * (self.phase_sign(op, angle) * -0.25)))
            }
            _ => {}
        }
    }

    /// CCZ is its own inverse, so its angles may be negated to cancel those of an earlier gate on the same
    /// controls.
    fn phase_sign(&self, op: &Op, angle: &Angle) -> f64 {
        let (sign, axis) = parity(op, 0b11);
        let axis = self.form.clifford.pull_all(&axis);
        let earlier = self.latest.get(&axis.pauli).map(|&place| &self.form.rotations[place].angle);
        let cancels = |earlier| equals(earlier, -FRAC_PI_4 * sign * axis.sign() * angle.offset().signum());
        if equals(angle, PI) && earlier.is_some_and(cancels) { -1.0 } else { 1.0 }
    }

    /// Expands a controlled op into rotations about the subsets of its wires from number `first` upwards.
    fn add_parities(&mut self, op: &Op, first: usize, angle: &Angle) {
        for subset in first..1 << op.wires.len() {
            let (sign, axis) = parity(op, subset);
            self.rotate(&axis, &(angle * sign));
        }
    }

    fn rotate(&mut self, axis: &[(usize, Letter)], angle: &Angle) {
        let quarters = (wrap(angle.offset()) / FRAC_PI_2).round();
        if equals(angle, quarters * FRAC_PI_2) {
            self.form.clifford.rotate(axis, quarters.rem_euclid(4.0) as u8);
        } else {
            self.close_fan();
            self.push(self.form.clifford.pull_all(axis), angle);
        }
    }

    /// Appends a quarter turn about ZZ as a spoke of the open fan, or of a new one.
    pub(super) fn add_spoke(&mut self, op: &Op, hub: usize) {
        let Kind::Zz(angle) = &op.kind else { return self.add(op) };
        let ends = [hub, op.wires[0] + op.wires[1] - hub];
        let [hub, spoke] = ends.map(|wire| self.form.clifford.pull(wire, Z));
        match &mut self.fan {
            Some([own, spokes]) if *own == hub && !spokes.pauli.anticommutes(&spoke.pauli) => {
                *spokes = *spokes * spoke
            }
            _ => {
                self.close_fan();
                self.fan = Some([hub, spoke]);
            }
        }
        // The rotation is a CZ and the same quarter turn about each Z.
        ends.into_iter().for_each(|wire| self.rotate(&[(wire, Z)], angle));
    }

    fn close_fan(&mut self) {
        if let Some([hub, spokes]) = self.fan.take() {
            for (axis, angle) in [(hub, FRAC_PI_2), (spokes, FRAC_PI_2), (hub * spokes, -FRAC_PI_2)] {
                self.letters += axis.pauli.support().len().saturating_sub(1);
                let rotation = Rotation { axis: axis.pauli, angle: (angle * axis.sign()).into() };
                self.form.rotations.extend((axis.pauli != Pauli::IDENTITY).then_some(rotation));
            }
        }
    }

    /// Adds a rotation, or merges it with an earlier one about the same string if all between commute with it.
    fn push(&mut self, pulled: Signed, angle: &Angle) {
        let (rotations, angle) = (&mut self.form.rotations, angle * pulled.sign());
        let passable =
            |other: &Rotation| !other.axis.anticommutes(&pulled.pauli) || equals(&other.angle, 0.0);
        match self.latest.get(&pulled.pauli) {
            Some(&place)
                if rotations.len() - place < MERGE_REACH && rotations[place..].iter().rev().all(passable) =>
            {
                let sum = &mut rotations[place].angle;
                *sum = &*sum + &angle;
                // A half turn is the string itself, which costs nothing. A quarter turn stays a rotation,
                // since it would lengthen the strings after it.
                if equals(sum, PI) {
                    *sum = Angle::default();
                    self.form.clifford.prepend(&pulled.pauli);
                }
            }
            _ => {
                self.letters += pulled.pauli.support().len() - 1;
                self.latest.insert(pulled.pauli, rotations.len());
                rotations.push(Rotation { axis: pulled.pauli, angle });
            }
        }
    }
}

/// The product of Z over a subset of a controlled op's wires, and its value where their literals hold.
pub(super) fn parity(op: &Op, subset: usize) -> (f64, Axis) {
    let slots = (0..op.wires.len()).filter(|slot| subset >> slot & 1 == 1);
    let is_control = |slot: usize| matches!(op.kind, Kind::Phase { .. }) || slot + 1 < op.wires.len();
    let ones = slots.clone().filter(|&slot| is_control(slot) && op.literal(slot).state).count();
    (if ones % 2 == 0 { 1.0 } else { -1.0 }, slots.map(|slot| (op.wires[slot], Z)).collect())
}
