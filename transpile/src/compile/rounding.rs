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
/// What rounding the source's own angles may add up to.
const SOURCE_ALLOWANCE: f64 = 4e-7;
/// The source's angles are rounded to multiples of this, which covers decomposed multi-controlled gates.
const GRID: f64 = PI / 16.0;

/// What a pass may still change, in radians.
#[derive(Clone, Copy)]
pub(crate) struct Rounding {
    left: f64,
    /// Changes smaller than this may be made, and `ties` more of exactly this size.
    step: f64,
    ties: usize,
}

impl Rounding {
    /// For one pass of two-qubit resynthesis. A circuit goes through eight at most.
    pub(crate) const BLOCKS: Self = Self { left: 5e-8, step: LARGEST_STEP, ties: 0 };

    /// One of so many equal parts, for parts of a circuit that are compiled apart.
    pub(crate) fn divided(self, parts: usize) -> Self {
        Self { left: self.left / parts as f64, ..self }
    }

    /// For the source's own angles, which are rounded once. The allowance goes to the smallest changes, which buys
    /// the most of them: a wide Fourier transform has far more tiny angles than it covers.
    pub(crate) fn of_source<'a>(angles: impl Iterator<Item = &'a Angle>) -> Self {
        let changes = angles.filter_map(|angle| Some((nearest(angle)? - angle.offset()).abs()));
        let mut changes: Vec<f64> =
            changes.filter(|change| (TOLERANCE..LARGEST_STEP).contains(change)).collect();
        changes.sort_by(f64::total_cmp);
        let mut total = 0.0;
        let affordable = changes.iter().take_while(|&change| {
            total += change;
            total < SOURCE_ALLOWANCE
        });
        let (affordable, rest) = changes.split_at(affordable.count());
        let step = rest.first().copied().unwrap_or(LARGEST_STEP);
        Self {
            left: SOURCE_ALLOWANCE,
            step,
            ties: affordable.iter().filter(|&&change| change == step).count(),
        }
    }

    /// Whether a change of this size may be made. If so, it is counted, unless floating point explains it.
    pub(crate) fn allows(&mut self, change: f64) -> bool {
        let change = change.abs();
        let is_tie = change == self.step && self.ties > 0;
        self.ties -= usize::from(is_tie);
        let counted = is_tie || (TOLERANCE..self.step.min(self.left)).contains(&change);
        self.left -= if counted { change } else { 0.0 };
        counted || change < TOLERANCE
    }

    /// The nearest simple fraction of π if that is allowed, and otherwise the angle itself.
    pub(crate) fn rounded(&mut self, angle: &Angle) -> Angle {
        nearest(angle)
            .filter(|nearest| self.allows(nearest - angle.offset()))
            .map_or_else(|| angle.clone(), Angle::from)
    }
}

fn nearest(angle: &Angle) -> Option<f64> {
    // Beyond a few turns, a multiple of the grid is itself too coarse a number.
    let constant = angle.as_constant().filter(|constant| constant.abs() < 100.0)?;
    Some((constant / GRID).round() * GRID)
}

#[cfg(test)]
mod tests {
    use super::*;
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
    fn the_smallest_angles_are_rounded_first_wherever_they_stand() {
        let angles: Vec<Angle> = [[9e-9; 100], [1e-10; 100]].concat().into_iter().map(Angle::from).collect();
        let mut rounding = Rounding::of_source(angles.iter());
        let kept: Vec<f64> = angles.iter().map(|angle| rounding.rounded(angle).offset()).collect();
        assert!(kept[100..].iter().all(|&angle| angle == 0.0));
        // The small ones take 1e-8 of the allowance, and the rest covers 43 of the others.
        assert_eq!(kept[..100].iter().filter(|&&angle| angle == 0.0).count(), 43);
    }

    #[test]
    fn an_angle_given_to_nine_digits_costs_no_more_than_the_exact_one() {
        let circuit = program(2, "rzz(1.57079633) q[0], q[1];");
        assert_eq!(two_qubit_gates(&compile_exactly(&circuit, &device("line:2"), &fast())), 1);
    }
}
