//! A list of ops under construction, with the elementary gates that every construction uses.

use std::f64::consts::{FRAC_PI_4, PI};
use std::ops::Range;

use crate::circuit::Angle;
use crate::compile::op::{H, Kind, Literal, Op, X, Y, rotation};
use crate::matrix::Matrix2;

#[derive(Default)]
pub(crate) struct Builder {
    pub ops: Vec<Op>,
    /// Wires that are in |0⟩ between gates.
    pub(super) clean: Range<usize>,
    /// Wires in unknown states that a gate may use if it restores them.
    pub(super) borrowable: Vec<usize>,
}

impl Builder {
    pub(crate) fn with_helpers(clean: Range<usize>, borrowable: Vec<usize>) -> Self {
        Self { ops: Vec::new(), clean, borrowable }
    }

    pub(crate) fn push(&mut self, kind: Kind, wires: &[usize]) {
        self.ops.push(Op::new(kind, wires));
    }

    pub(crate) fn unitary(&mut self, wire: usize, matrix: Matrix2) {
        self.push(Kind::Unitary(matrix), &[wire]);
    }

    pub(crate) fn rz(&mut self, wire: usize, angle: Angle) {
        self.ops.push(Op::rz(wire, angle));
    }

    /// Flips `target` when `control` holds.
    pub(crate) fn cx(&mut self, control: Literal, target: usize) {
        self.unitary(target, H);
        self.phase(&[Literal::one(control.wire), Literal::one(target)], &PI.into());
        self.unitary(target, if control.state { H } else { X * H });
    }

    /// A Toffoli but for the sign of one basis state, in 3 CX. It is its own inverse.
    /// (Margolus's gate; Barenco et al., quant-ph/9503016, section 6.2.)
    pub(crate) fn margolus(&mut self, once: Literal, twice: Literal, target: usize) {
        for (control, angle) in [(twice, FRAC_PI_4), (once, FRAC_PI_4), (twice, -FRAC_PI_4)] {
            self.unitary(target, rotation(&Y, angle));
            self.cx(control, target);
        }
        self.unitary(target, rotation(&Y, -FRAC_PI_4));
    }

    /// A [`Kind::Mcrz`] or [`Kind::Phase`], given the mask of its open literals.
    pub(super) fn cluster(&mut self, literals: &[Literal], kind: impl FnOnce(u8) -> Kind) {
        let open = literals.iter().rev().fold(0, |mask, literal| mask << 1 | u8::from(!literal.state));
        let wires: Vec<usize> = literals.iter().map(|literal| literal.wire).collect();
        self.push(kind(open), &wires);
    }
}
