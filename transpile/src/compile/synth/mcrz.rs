//! Multi-controlled Z rotations. With k controls they take, in CX:
//!
//! | | k ≤ 3 | k = 4, 5 | k ≥ 6 |
//! |---|---|---|---|
//! | no ancilla | 2^k | 16, 24 | 12k - 40 |
//! | one clean ancilla or more | 2^k | 6k - 10 | 6k - 10 |
//! | guarded, no ancilla | 2^k - 1 | 6k - 12 | 6k - 12 |

use std::f64::consts::PI;

use super::Builder;
use crate::circuit::Angle;
use crate::compile::op::{H, Kind, Literal, X};

/// The most controls for which a Gray-code multiplexor (Möttönen et al., quant-ph/0404089) is smallest.
const MULTIPLEXED: usize = 3;

impl Builder {
    /// Rotates `target` about Z when all `controls` hold.
    pub(crate) fn mcrz(&mut self, controls: &[Literal], target: usize, angle: &Angle) {
        if controls.len() <= MULTIPLEXED {
            return self.multiplexor(controls, target, angle, false);
        }
        let pool = self.clean_pool();
        if !pool.is_empty() {
            return self.with_conjunction(controls, &pool, MULTIPLEXED, |builder, few| {
                builder.multiplexor(few, target, angle, false);
            });
        }
        // A commutator: a flip under some controls reverses half a rotation under the rest (Vale et al.,
        // arXiv:2302.06377). The halves cancel unless the flip's controls hold, so those are ancillas.
        let (flipping, turning) = controls.split_at(MULTIPLEXED.min(controls.len() / 2));
        for sign in [-1.0, 1.0] {
            self.flip_up_to_phase(flipping, target, sign);
            self.with_conjunction(turning, flipping, MULTIPLEXED, |builder, few| {
                builder.multiplexor(few, target, &(angle * (sign / 2.0)), false);
            });
        }
    }

    /// Flips `target` when all `controls` hold, with a factor of `-i × sign`.
    pub(super) fn flip_up_to_phase(&mut self, controls: &[Literal], target: usize, sign: f64) {
        self.unitary(target, H);
        self.mcrz(controls, target, &(sign * PI).into());
        self.unitary(target, H);
    }

    /// [`Self::mcrz`] for a target that is in |+⟩ whenever a control fails.
    ///
    /// At most one control of each group fails at a time, so a group acts as one control: its parity.
    /// With `phase_free`, a phase that depends on the controls alone may be left behind.
    pub(crate) fn guarded_mcrz(
        &mut self,
        mut groups: Vec<Vec<Literal>>,
        target: usize,
        angle: &Angle,
        phase_free: bool,
    ) {
        groups.sort_by_key(Vec::len);
        // A multiplexor reads its rarest control once, so that group need not be gathered on one wire.
        let few = groups.len() <= MULTIPLEXED;
        let spread = groups.pop_if(|largest| few && largest.len() > 1);
        let gather = |builder: &mut Self| {
            for group in &groups {
                group[1..].iter().for_each(|member| builder.cx(member.negated(), group[0].wire));
            }
        };
        let controls: Vec<Literal> = groups.iter().map(|group| group[0]).collect();
        gather(self);
        if let Some(spread) = spread {
            self.reflected(&controls, target, angle, |builder| {
                builder.unitary(target, X);
                spread.iter().for_each(|member| builder.cx(member.negated(), target));
            });
        } else if controls.len() < MULTIPLEXED + usize::from(!phase_free) {
            self.multiplexor(&controls, target, angle, true);
        } else {
            let (turning, flipping) = controls.split_at((controls.len() - 2).min(2));
            self.reflected(turning, target, angle, |builder| {
                builder.with_conjunction(flipping, turning, 2, |builder, two| {
                    if phase_free {
                        builder.flip_up_to_phase(two, target, 1.0);
                    } else {
                        builder.unitary(target, H);
                        builder.phase(&[two, &[Literal::one(target)]].concat(), &PI.into());
                        builder.unitary(target, H);
                    }
                });
            });
        }
        gather(self);
    }

    /// The commutator of [`Self::mcrz`] with only one controlled flip. A flip does nothing to |+⟩, so
    /// the first may be unconditional and `flip` may do as it likes unless `turning` holds.
    fn reflected(&mut self, turning: &[Literal], target: usize, angle: &Angle, flip: impl FnOnce(&mut Self)) {
        self.unitary(target, X);
        self.multiplexor(turning, target, &(angle * -0.5), true);
        flip(self);
        self.multiplexor(turning, target, &(angle * 0.5), true);
    }

    fn multiplexor(&mut self, controls: &[Literal], target: usize, angle: &Angle, guarded: bool) {
        match *controls {
            [] => self.rz(target, angle.clone()),
            [control] if guarded => {
                self.rz(target, angle * 0.5);
                self.cx(control.negated(), target);
                self.rz(target, angle * 0.5);
            }
            [control] => {
                self.push(Kind::Zz(angle * if control.state { -0.5 } else { 0.5 }), &[control.wire, target]);
                self.rz(target, angle * 0.5);
            }
            _ => {
                let literals = [controls, &[Literal::one(target)]].concat();
                self.cluster(&literals, |open| Kind::Mcrz { open, angle: angle.clone(), guarded });
            }
        }
    }
}
