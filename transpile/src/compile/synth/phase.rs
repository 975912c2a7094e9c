//! A phase on one basis state of n wires: multi-controlled Z, X and phase gates. In CX:
//!
//! | | n = 2, 3 | larger |
//! |---|---|---|
//! | one clean ancilla or more | 1 or 2, 6 | 6n - 12 |
//! | one borrowed ancilla, phase π | 1, 6 | 14, then 12n - 40 or so |
//! | no ancilla | 1 or 2, 6 | 14, 30, 54, and below 70n |

use std::f64::consts::{PI, TAU};

use super::Builder;
use crate::circuit::Angle;
use crate::compile::op::{Kind, Literal, X, equals};

/// From this many wires on, [`Builder::phase_by_increment`] beats taking off one wire at a time.
const INCREMENT_FROM: usize = 12;

/// The sign of the Z rotation that puts a phase on the literal's state.
fn sign(literal: Literal) -> f64 {
    if literal.state { 1.0 } else { -1.0 }
}

impl Builder {
    /// Multiplies the state by exp(i × angle) when all `literals` hold.
    pub(crate) fn phase(&mut self, literals: &[Literal], angle: &Angle) {
        if equals(angle, 0.0) {
            return;
        }
        match *literals {
            [] => {}
            [only] => self.rz(only.wire, angle * sign(only)),
            [a, b] => {
                self.push(Kind::Zz(angle * (-0.5 * sign(a) * sign(b))), &[a.wire, b.wire]);
                self.rz(a.wire, angle * (0.5 * sign(a)));
                self.rz(b.wire, angle * (0.5 * sign(b)));
            }
            [_, _, _] => self.cluster(literals, |open| Kind::Phase { open, angle: angle.clone() }),
            [ref rest @ .., last] => {
                let pool = self.clean_pool();
                let is_free = |wire: &&usize| literals.iter().all(|literal| literal.wire != **wire);
                if !pool.is_empty() {
                    self.with_conjunction(literals, &pool, 3, |builder, three| builder.phase(three, angle));
                } else if literals.len() > 4
                    && equals(angle, PI)
                    && let Some(&borrowed) = self.borrowable.iter().find(is_free)
                {
                    // A full turn multiplies any state of a qubit by -1.
                    self.mcrz(literals, borrowed, &TAU.into());
                } else if literals.len() >= INCREMENT_FROM {
                    self.phase_by_increment(literals, angle);
                } else {
                    self.mcrz(rest, last.wire, &(angle * sign(last)));
                    self.phase(rest, &(angle * 0.5));
                }
            }
        }
    }

    /// Halves the number of wires in linear size, without an ancilla.
    ///
    /// Read half of the literals as a number. A phase gradient over that number, undone after an
    /// increment, leaves one step of the gradient on every value but the largest, which wraps around
    /// and gets the whole phase (after Gidney, "Using Quantum Gates instead of Ancilla Bits", 2015).
    /// The gradient is controlled by the other half, which therefore supplies the increment's ancillas.
    fn phase_by_increment(&mut self, literals: &[Literal], angle: &Angle) {
        let (guards, digits) = literals.split_at((literals.len() - 1) / 2);
        let open: Vec<usize> = digits.iter().filter(|digit| !digit.state).map(|digit| digit.wire).collect();
        let digits: Vec<usize> = digits.iter().map(|digit| digit.wire).collect();
        open.iter().for_each(|&wire| self.unitary(wire, X));
        self.gradient(guards, &digits, angle);
        self.increment(&digits, guards, false);
        self.gradient(guards, &digits, &-angle);
        self.increment(&digits, guards, true);
        open.iter().for_each(|&wire| self.unitary(wire, X));
        self.phase(guards, &(angle * 0.5f64.powi(digits.len() as i32)));
    }

    /// Rotates the last digit by `angle / 2`, the one before by `angle / 4` and so on, if `guards` hold.
    fn gradient(&mut self, guards: &[Literal], digits: &[usize], angle: &Angle) {
        let fan_out =
            |builder: &mut Self| digits[1..].iter().for_each(|&d| builder.cx(Literal::one(digits[0]), d));
        for sign in [-1.0, 1.0] {
            fan_out(self);
            self.flip_up_to_phase(guards, digits[0], sign);
            fan_out(self);
            for (place, &digit) in digits.iter().rev().enumerate() {
                self.rz(digit, angle * (sign * 0.5f64.powi(place as i32 + 2)));
            }
        }
    }

    /// Adds one to `digits` (lowest first) up to signs, if `ancillas` hold; or undoes exactly that.
    fn increment(&mut self, digits: &[usize], ancillas: &[Literal], inverse: bool) {
        // `carries[k]` holds when digits 0 to k are all 1.
        let stored = ancillas[..digits.len() - 2].iter().map(|ancilla| ancilla.negated());
        let carries: Vec<Literal> = [Literal::one(digits[0])].into_iter().chain(stored).collect();
        let carry = |k: usize| (vec![carries[k - 1], Literal::one(digits[k])], carries[k].wire);
        let mut flips: Vec<(Vec<Literal>, usize)> = (1..carries.len()).map(carry).collect();
        for k in (0..carries.len()).rev() {
            flips.push((vec![carries[k]], digits[k + 1]));
            flips.push(if k > 0 { carry(k) } else { (Vec::new(), digits[0]) });
        }
        if inverse {
            flips.reverse();
        }
        for (controls, target) in flips {
            match controls[..] {
                [a, b] => self.margolus(a, b, target),
                [control] => self.cx(control, target),
                _ => self.unitary(target, X),
            }
        }
    }
}
