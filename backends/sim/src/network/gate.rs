//! An operator on two wires as a short sum of products, which is what decides how far it widens a bond.

use qrun_transpile::matrix::{Complex, Matrix, Matrix2, Matrix4};
use smallvec::{SmallVec, smallvec};

use crate::linalg::squared_norm;

/// An operator whose rest is smaller than this has no more terms.
pub(super) const ROUNDING: f64 = 1e-12;

/// For each entry of the high wire's operator, the low wire's operator that goes with it.
pub(super) fn by_high_entry(matrix: &Matrix4) -> [[Complex; 4]; 4] {
    std::array::from_fn(|high| {
        std::array::from_fn(|low| matrix[(low / 2 + 2 * (high / 2), low % 2 + 2 * (high % 2))])
    })
}

/// The sum of `low ⊗ high` over the terms. A ZZ rotation between any one-qubit gates has two, and a swap four.
#[derive(Clone, Debug)]
pub(super) struct ProductSum {
    pub terms: SmallVec<[[Matrix2; 2]; 4]>,
    /// The norm of what was left out, relative to the operator's.
    pub dropped: f64,
}

impl ProductSum {
    pub(super) fn identity() -> Self {
        Self { terms: smallvec![[Matrix2::identity(); 2]], dropped: 0.0 }
    }

    /// Takes out the largest remaining product until the rest has a relative norm within `tolerance`. Damping
    /// between the native gates of a rotation leaves such a rest, which would otherwise double the work.
    pub(super) fn of(matrix: &Matrix4, tolerance: f64) -> Self {
        let mut rest = by_high_entry(matrix);
        let whole = squared_norm(rest.as_flattened());
        let square = |entries: [Complex; 4]| Matrix([[entries[0], entries[1]], [entries[2], entries[3]]]);
        let mut terms = SmallVec::new();
        loop {
            let dropped = (squared_norm(rest.as_flattened()) / whole).sqrt();
            if dropped <= tolerance || dropped.is_nan() || terms.len() == 4 {
                return Self { terms, dropped };
            }
            let weights = rest.map(|low| squared_norm(&low));
            let pivot = (0..4).max_by(|&a, &b| weights[a].total_cmp(&weights[b])).unwrap_or_default();
            let low = rest[pivot].map(|entry| entry / weights[pivot].sqrt());
            let high = rest.each_mut().map(|other| {
                let overlap: Complex = low.iter().zip(&*other).map(|(a, b)| a.conj() * b).sum();
                other.iter_mut().zip(low).for_each(|(entry, along)| *entry -= overlap * along);
                overlap
            });
            terms.push([square(low), square(high)]);
        }
    }
}
