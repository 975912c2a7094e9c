//! A small dense state, for telling whether two short gate sequences are the same operator.

use rand::{Rng, SeedableRng};

use crate::circuit::{AppliedGate, GateMatrix, Operation};
use crate::matrix::{Complex, Matrix};

/// Far above the rounding error of thousands of gates, far below any angle that matters.
pub(super) const TOLERANCE: f64 = 1e-10;

/// Amplitudes, not normalized; qubit 0 is the low bit of an index.
pub(crate) struct State(Vec<Complex>);

impl State {
    /// The image of a fixed random vector. Two operators that agree on it agree everywhere, but for
    /// a coincidence of probability zero, and no amplitude is small enough to hide a difference.
    ///
    /// # Panics
    /// If a gate is parametric.
    pub(crate) fn probe<'a>(num_qubits: usize, operations: impl IntoIterator<Item = &'a Operation>) -> Self {
        let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(0);
        let mut amplitude = || Complex::new(rng.random_range(0.5..1.5), rng.random_range(-1.5..1.5));
        let mut state = Self((0..1 << num_qubits).map(|_| amplitude()).collect());
        for operation in operations {
            if let Operation::Gate(applied) = operation {
                match applied.gate().matrix(&[]) {
                    GateMatrix::One(matrix) => state.apply(&matrix, applied),
                    GateMatrix::Two(matrix) => state.apply(&matrix, applied),
                }
            }
        }
        state
    }

    /// The phase that turns `other` into this state, if nothing else sets them apart.
    pub(crate) fn phase_from(&self, other: &Self) -> Option<f64> {
        let pairs = || self.0.iter().zip(&other.0);
        let phase = pairs().map(|(mine, theirs)| mine * theirs.conj()).sum::<Complex>().arg();
        let turn = Complex::cis(phase);
        pairs().all(|(mine, theirs)| (mine - theirs * turn).norm_sqr() < TOLERANCE.powi(2)).then_some(phase)
    }

    fn apply<const N: usize>(&mut self, matrix: &Matrix<N>, applied: &AppliedGate) {
        let touched: usize = applied.qubits().map(|qubit| 1 << qubit.index()).sum();
        let held: usize = applied.controls().iter().map(|c| usize::from(c.state) << c.qubit.index()).sum();
        let offsets: [usize; N] = std::array::from_fn(|column| {
            applied.targets().iter().enumerate().map(|(k, target)| (column >> k & 1) << target.index()).sum()
        });
        for base in (0..self.0.len()).filter(|index| index & touched == held) {
            let before = offsets.map(|offset| self.0[base + offset]);
            for (row, offset) in matrix.0.iter().zip(offsets) {
                self.0[base + offset] = row.iter().zip(&before).map(|(entry, value)| entry * value).sum();
            }
        }
    }
}
