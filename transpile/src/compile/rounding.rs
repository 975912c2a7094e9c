//! A bound on what rounding angles may add up to.
//!
//! Files often give angles to nine digits, and a gate that is exactly Clifford is much cheaper than one that
//! nearly is. Each pass that rounds has an allowance, and leaves angles as they are once that is spent. The
//! allowances of one compilation come to less than 10⁻⁶ radians.

use std::f64::consts::PI;

use super::op::TOLERANCE;
use crate::circuit::Angle;

/// The most that one angle is moved.
const LARGEST_STEP: f64 = 1e-8;
/// The source's angles are rounded to multiples of this, which covers decomposed multi-controlled gates.
const GRID: f64 = PI / 16.0;

/// What a pass may still change, in radians.
pub(crate) struct Rounding {
    left: f64,
}

impl Rounding {
    /// For the source's own angles, which are rounded once.
    pub(crate) const SOURCE: Self = Self { left: 4e-7 };
    /// For one pass of two-qubit resynthesis. A circuit goes through eight at most.
    pub(crate) const BLOCKS: Self = Self { left: 5e-8 };

    /// Whether a change of this size may be made. If so, it is counted, unless floating point explains it.
    pub(crate) fn allows(&mut self, change: f64) -> bool {
        let change = change.abs();
        let counted = (TOLERANCE..LARGEST_STEP.min(self.left)).contains(&change);
        self.left -= if counted { change } else { 0.0 };
        counted || change < TOLERANCE
    }

    /// The nearest simple fraction of π if that is allowed, and otherwise the angle itself.
    pub(crate) fn rounded(&mut self, angle: &Angle) -> Angle {
        // Beyond a few turns, a multiple of the grid is itself too coarse a number.
        let constant = angle.as_constant().filter(|constant| constant.abs() < 100.0);
        let nearest = constant.map(|constant| (constant / GRID).round() * GRID);
        nearest
            .filter(|nearest| self.allows(nearest - angle.offset()))
            .map_or_else(|| angle.clone(), Angle::from)
    }
}

#[cfg(test)]
mod tests {
    use crate::compile::tests::{compile_exactly, device, program, two_qubit_gates};
    use crate::compile::{CompileOptions, Effort};
    use crate::qasm::parse;

    fn fast() -> CompileOptions {
        CompileOptions { effort: Effort::Fast, ..CompileOptions::default() }
    }

    #[test]
    fn many_tiny_angles_are_not_all_rounded_away() {
        let text = include_str!("../../../fixtures/openqasm/tiny-angles.qasm");
        for (angle, rounds) in [("9e-9", "500"), ("9e-10", "5000")] {
            let circuit = parse(&text.replace("9e-9", angle).replace("5000", rounds), None).unwrap();
            compile_exactly(&circuit, &device("line:3"), &fast());
        }
    }

    #[test]
    fn an_angle_given_to_nine_digits_costs_no_more_than_the_exact_one() {
        let circuit = program(2, "rzz(1.57079633) q[0], q[1];");
        assert_eq!(two_qubit_gates(&compile_exactly(&circuit, &device("line:2"), &fast())), 1);
    }
}
