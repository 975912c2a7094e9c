//! What the engines that hold a whole pure state have in common.

use std::fmt::Debug;

use qrun_support::Seed;

use super::{Observable, Watch};

/// The share of a gradient's time that goes to finding the final state.
pub(crate) const FORWARD_SHARE: f64 = 0.25;

/// The final state of a unitary group, as a list of amplitudes of basis states. Tables of probabilities
/// and of values follow the order of that list. Once a [`Watch`] is interrupted, results mean nothing.
pub(crate) trait Exact: Debug + Send + Sync {
    /// The length of the list.
    fn size(&self) -> usize;

    /// The memory that one state takes.
    fn state_bytes(&self) -> usize;

    /// The basis state at a place in the list; wire `k` is bit `k`.
    fn basis_state(&self, index: usize) -> u128;

    /// The value on each basis state of an observable over the wires.
    fn tabulate(&self, observable: &Observable) -> Vec<f64>;

    fn probabilities(&self, point: &[f64], watch: &Watch) -> Vec<f64>;

    /// Reports each place drawn, with its count.
    fn draw(&self, point: &[f64], shots: u64, seed: Seed, report: &mut dyn FnMut(usize, u64), watch: &Watch);

    /// The mean of a table of values.
    fn mean(&self, point: &[f64], values: &[f64], watch: &Watch) -> f64;

    /// The mean, while adding its derivative by each parameter to `gradient`.
    ///
    /// Engines use the adjoint method: the state and its product with the values are run backwards
    /// together, so all derivatives cost about three more runs.
    fn mean_with_gradient(&self, point: &[f64], values: &[f64], gradient: &mut [f64], watch: &Watch) -> f64;
}
