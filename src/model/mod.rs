//! The mathematics that algorithms share: energies, independent sets, and the circuits built from them.
//!
//! Nothing here knows of a device, a run or a particular algorithm.

pub(crate) mod ansatz;
pub(crate) mod descent;
pub(crate) mod flips;
pub(crate) mod ising;
pub(crate) mod landscape;
pub(crate) mod layers;
pub(crate) mod mean;
pub(crate) mod mixer;
pub(crate) mod one_layer;
pub(crate) mod products;
pub(crate) mod sets;
pub(crate) mod terms;
#[cfg(test)]
pub(crate) mod testing;
pub(crate) mod transfer;
pub(crate) mod unentangled;
pub(crate) mod warm_start;

/// The assignment of `size` variables in which `variables` take `bits` and the rest are `false`.
pub(crate) fn embed(bits: impl IntoIterator<Item = bool>, variables: &[usize], size: usize) -> Vec<bool> {
    let mut assignment = vec![false; size];
    bits.into_iter().zip(variables).for_each(|(bit, &v)| assignment[v] = bit);
    assignment
}
