//! Problems as energies over bits: Ising models, landscapes for local search, and independent sets.

pub mod descent;
pub mod flips;
pub mod ising;
pub mod kept;
pub mod landscape;
pub mod products;
pub mod sets;
pub mod terms;

type Result<T, E = crate::problem::ProblemError> = std::result::Result<T, E>;

/// The assignment of `size` variables in which `variables` take `bits` and the rest are `false`.
pub fn embed(bits: impl IntoIterator<Item = bool>, variables: &[usize], size: usize) -> Vec<bool> {
    let mut assignment = vec![false; size];
    bits.into_iter().zip(variables).for_each(|(bit, &v)| assignment[v] = bit);
    assignment
}
