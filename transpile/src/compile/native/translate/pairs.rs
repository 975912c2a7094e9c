//! Two-qubit gates in the basis of their coupler.

use std::f64::consts::{FRAC_PI_2, PI};

use super::Translator;
use crate::circuit::{Angle, AppliedGate, Control, Gate, Operation, Operator, PhysicalQubit};
use crate::compile::native::basis::{Entangler, Interaction};
use crate::compile::native::entangle::rewrite_pair;
use crate::compile::op::{H, IDENTITY, Kind, S, TOLERANCE, X, Z, equals, is_diagonal, is_flip, wrap};

impl Translator<'_> {
    pub(super) fn pair(&mut self, kind: &Kind, a: usize, b: usize) {
        let coupler = self.device.coupler(PhysicalQubit::at(a), PhysicalQubit::at(b));
        let gates = self.basis.on(coupler);
        let directed = coupler.filter(|it| it.directed).map(|it| it.qubits.map(PhysicalQubit::index));
        let pair = directed.unwrap_or([a, b]);
        match (kind, gates.entangler, gates.interaction) {
            (Kind::Cz, Some(entangler), _) => {
                let turned = directed.is_none() && is_diagonal(&(H * self.owed[a].unitary));
                self.cz(entangler, if turned { [b, a] } else { pair });
            }
            (Kind::Cz, None, Some(interaction)) => {
                self.zz(interaction, pair, &FRAC_PI_2.into());
                pair.into_iter().for_each(|qubit| self.unitary(qubit, S.adjoint()));
            }
            (Kind::Zz(angle), _, Some(interaction)) => self.zz(interaction, pair, angle),
            (Kind::SwapZz(angle), ..) if gates.iswap && equals(angle, FRAC_PI_2) => self.iswap(pair),
            // The op was written for another coupler, from which the circuit has been moved.
            _ => rewrite_pair(kind, gates).iter().for_each(|op| self.add(&op.moved(|end| [a, b][end]))),
        }
    }

    fn push_pair(&mut self, gate: AppliedGate<PhysicalQubit>) {
        gate.qubits().for_each(|qubit| self.owed[qubit.index()].at_zero = false);
        self.push(Operation::Gate(gate));
    }

    fn cz(&mut self, entangler: Entangler, [control, target]: [usize; 2]) {
        let pair = [control, target].map(PhysicalQubit::at);
        let controlled = |gate| AppliedGate::new(gate, &[Control::closed(pair[0])], &[pair[1]]);
        let (gate, after) = match entangler {
            Entangler::Cz => (controlled(Gate::Z), [IDENTITY; 2]),
            Entangler::Cx => (controlled(Gate::X), [IDENTITY, H]),
            Entangler::Ecr => (AppliedGate::new(Gate::Ecr, &[], &pair), [S.adjoint() * X, S.adjoint() * H]),
        };
        if entangler != Entangler::Cz {
            self.unitary(target, H);
        }
        for (qubit, after) in [control, target].into_iter().zip(after) {
            // Where the gate is diagonal, a Z rotation can wait.
            if after == IDENTITY {
                self.pulse(qubit)
            } else {
                self.pay(qubit)
            }
            self.unitary(qubit, after);
        }
        self.push_pair(gate);
    }

    /// Z rotations pass through an iSWAP to the other qubit.
    fn iswap(&mut self, [a, b]: [usize; 2]) {
        [a, b].into_iter().for_each(|qubit| self.pulse(qubit));
        self.owed.swap(a, b);
        self.push_pair(AppliedGate::new(Gate::Iswap, &[], &[a, b].map(PhysicalQubit::at)));
    }

    /// A ZZ rotation, with its angle in [0, π/2] if it is a number. Half a turn more is a Z on both qubits, and an X
    /// on either side of one qubit changes the sign.
    fn zz(&mut self, interaction: Interaction, pair: [usize; 2], angle: &Angle) {
        let Some(angle) = angle.as_constant().map(wrap) else {
            return match self.folds_symbols {
                true => self.folded_zz(interaction, pair, angle),
                false => self.interact(interaction, pair, angle.clone()),
            };
        };
        let half_turns = if angle.abs() > FRAC_PI_2 { angle.signum() } else { 0.0 };
        if half_turns != 0.0 {
            pair.into_iter().for_each(|qubit| self.unitary(qubit, Z));
        }
        let rest = angle - half_turns * PI;
        if rest.abs() < TOLERANCE {
            return;
        }
        // A flip that is owed goes through the gate unplayed. One more is free on a qubit that needs a pulse anyway.
        let owed = pair.map(|qubit| self.owed[qubit].unitary);
        let mut flipped = owed.map(|unitary| is_flip(&unitary));
        if (rest < 0.0) != (flipped[0] != flipped[1]) {
            let price = |end: usize| (is_diagonal(&owed[end]), is_flip(&owed[end]));
            flipped[usize::from(price(1) < price(0))] ^= true;
        }
        let flipped = || pair.into_iter().zip(flipped).filter(|end| end.1).map(|end| end.0);
        flipped().for_each(|qubit| self.unitary(qubit, X));
        self.interact(interaction, pair, rest.abs().into());
        flipped().for_each(|qubit| self.unitary(qubit, X));
    }

    /// The same folding, as functions of a symbolic angle.
    fn folded_zz(&mut self, interaction: Interaction, pair: [usize; 2], angle: &Angle) {
        let rest = Operator::Arctan.of(&Operator::Tan.of(angle));
        let flip = &(Operator::Sign.of(&rest) * -FRAC_PI_2) + FRAC_PI_2;
        pair.into_iter().for_each(|qubit| self.symbolic_rz(qubit, &(angle - &rest)));
        self.symbolic_rx(pair[0], &flip);
        self.interact(interaction, pair, Operator::Abs.of(&rest));
        self.symbolic_rx(pair[0], &-flip);
    }

    fn symbolic_rx(&mut self, qubit: usize, angle: &Angle) {
        self.unitary(qubit, H);
        self.symbolic_rz(qubit, angle);
        self.unitary(qubit, H);
    }

    fn interact(&mut self, interaction: Interaction, pair: [usize; 2], angle: Angle) {
        for qubit in pair {
            if interaction == Interaction::Rxx {
                self.unitary(qubit, H);
                self.pay(qubit);
                self.unitary(qubit, H);
            } else {
                self.pulse(qubit);
            }
        }
        let gate = match interaction {
            Interaction::Rzz => Gate::Rzz(angle),
            Interaction::Zz => Gate::Zz(angle),
            Interaction::Rxx => Gate::Rxx(angle),
        };
        self.push_pair(AppliedGate::new(gate, &[], &pair.map(PhysicalQubit::at)));
    }
}
