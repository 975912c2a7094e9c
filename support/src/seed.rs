//! Random streams that depend on a position in the run, never on timing or thread count.

use rand::SeedableRng;
use rand_pcg::Pcg64Mcg;
use serde::{Deserialize, Serialize};

/// A node in a tree of independent random streams.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Seed(u64);

impl Seed {
    /// The root of a tree, from the number that a user gave.
    pub const fn new(value: u64) -> Self {
        Self(value)
    }

    /// The seed of this node's branch `index`, unrelated to its parent and to its siblings.
    pub const fn child(self, index: u64) -> Self {
        const GOLDEN_RATIO: u64 = 0x9e37_79b9_7f4a_7c15;
        Self(scramble(scramble(self.0).wrapping_add(GOLDEN_RATIO.wrapping_mul(index.wrapping_add(1)))))
    }

    /// The number from which [`Seed::new`] makes this seed.
    pub const fn value(self) -> u64 {
        self.0
    }

    /// This node's stream, from its start.
    pub fn rng(self) -> Pcg64Mcg {
        Pcg64Mcg::seed_from_u64(self.0)
    }
}

/// The output function of SplitMix64: a bijection in which every input bit affects every output bit.
const fn scramble(value: u64) -> u64 {
    let value = (value ^ (value >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let value = (value ^ (value >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    value ^ (value >> 31)
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;

    #[test]
    fn nearby_paths_give_different_seeds() {
        let mut seen = HashSet::new();
        for root in (0..20).map(Seed::new) {
            for branch in (0..20).map(|index| root.child(index)) {
                assert!(seen.insert(branch));
                assert!((0..20).all(|index| seen.insert(branch.child(index))));
            }
        }
    }

    /// Journals replay from seeds, so the derivation must never change. SplitMix64 from state 0 gives
    /// these values.
    #[test]
    fn the_children_of_zero_are_the_splitmix_sequence() {
        assert_eq!(Seed::new(0).child(0).value(), 0xe220_a839_7b1d_cdaf);
        assert_eq!(Seed::new(0).child(1).value(), 0x6e78_9e6a_a1b9_65f4);
    }
}
