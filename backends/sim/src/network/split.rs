//! Splitting the joint tensor of two wires at its narrowest, which is where a network is truncated.

use super::effort::{eigen_cost, product_cost};
use super::jacobi::{self, Factors, Stop};
use crate::linalg::{self, Array};

/// Schmidt weights below this are rounding residue.
const NO_WEIGHT: f64 = 1e-13;

/// Bonds up to this dimension cost next to nothing, so they are never truncated to save time. Two layers of
/// ZZ rotations are therefore exact.
const FREE_BOND: usize = 4;

/// Jacobi's method takes matrices up to this many rows and columns.
const SMALL: [usize; 2] = [128, 32];

/// The share of the weight that may be cut which it spends on stopping early, before it knows the singular values.
const EARLY_SHARE: f64 = 0.5;

/// The truncated singular value decomposition U S Vᵀ of a matrix, scaled to norm 1.
pub(super) struct Split {
    /// U S and V S.
    pub halves: [Array; 2],
    pub schmidt: Vec<f64>,
    /// The norm that was cut.
    pub cut: f64,
}

/// How far to truncate.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    /// The norm that may be cut to save time.
    pub allowance: f64,
    /// The most values that are kept, whatever that cuts.
    pub rank: usize,
}

fn is_small(tall: usize, short: usize) -> bool {
    tall <= SMALL[0] && short <= SMALL[1]
}

/// The work of a [`split`] of factors with `tall` and `short` rows and `inner` columns.
pub(super) fn split_cost(tall: usize, short: usize, inner: usize) -> f64 {
    /// Jacobi's method takes this share of an eigensolver's time.
    const JACOBI_SHARE: f64 = 0.2;
    let rank = short.min(inner);
    let products = 2.0 * (product_cost(tall, inner, rank) + product_cost(short, inner, rank));
    if is_small(tall, short) {
        products / 2.0 + JACOBI_SHARE * eigen_cost(rank)
    } else {
        products + eigen_cost(rank)
    }
}

/// Splits `left × rightᵀ`, where `left` has at least as many rows.
///
/// For a large matrix, singular values come from the eigenvalues of a Gram matrix. That halves their digits, which
/// leaves more than truncation keeps, and turns nearly all the work into matrix products.
pub(super) fn split(left: &Array, right: &Array, limits: Limits) -> Option<Split> {
    if is_small(left.rows, right.rows) {
        return split_small(left, right, limits);
    }
    if right.rows <= right.columns() {
        let whole = left.view().times(right.view().transpose());
        let (mut basis, Kept { schmidt, cut, norm }) = leading(&whole.view().gram(), limits)?;
        let mut first = whole.view().times(basis.view());
        first.scale_columns(std::iter::repeat(norm.recip()));
        basis.entries.iter_mut().for_each(|entry| *entry = entry.conj());
        basis.scale_columns(schmidt.iter().copied());
        return Some(Split { halves: [first, basis], schmidt, cut });
    }
    // With right = Q L†, the product is (left L*) Qᵀ, and Q need never be formed.
    let lower = linalg::cholesky(right.view().gram())?;
    let reduced = lower.view().conjugate();
    let weighted = left.view().gram().view().times(reduced);
    let (basis, Kept { schmidt, cut, norm }) = leading(&reduced.adjoint().times(weighted.view()), limits)?;
    let mut projectors = [reduced.times(basis.view()), weighted.view().times(basis.view())];
    projectors[0].scale_columns(std::iter::repeat(norm.recip()));
    projectors[1].scale_columns(schmidt.iter().map(|value| (value * norm * norm).recip()));
    let halves =
        [left.view().times(projectors[0].view()), right.view().times(projectors[1].view().conjugate())];
    Some(Split { halves, schmidt, cut })
}

fn split_small(left: &Array, right: &Array, limits: Limits) -> Option<Split> {
    let affordable = NO_WEIGHT.max(EARLY_SHARE * limits.allowance * limits.allowance);
    let stop = Stop { negligible: NO_WEIGHT, affordable, least_rank: FREE_BOND };
    let Factors { mut left, mut right, weights, rest } = jacobi::factor(left, right, stop)?;
    let Kept { schmidt, cut, norm } = Kept::of(&weights, rest, limits)?;
    left.entries.truncate(left.rows * schmidt.len());
    right.entries.truncate(right.rows * schmidt.len());
    left.scale_columns(schmidt.iter().copied());
    right.scale_columns(std::iter::repeat(norm.recip()));
    Some(Split { halves: [left, right], schmidt, cut })
}

/// The eigenvectors of a Gram matrix that are worth keeping.
fn leading(gram: &Array, limits: Limits) -> Option<(Array, Kept)> {
    let (mut weights, vectors) = linalg::eigen(gram)?;
    weights.reverse();
    let kept = Kept::of(&weights, 0.0, limits)?;
    let entries =
        vectors.entries.rchunks_exact(vectors.rows).take(kept.schmidt.len()).collect::<Vec<_>>().concat();
    Some((Array { rows: vectors.rows, entries }, kept))
}

/// The singular values that are worth keeping.
struct Kept {
    /// Scaled to norm 1.
    schmidt: Vec<f64>,
    /// The norm of the others, as a share of the whole.
    cut: f64,
    /// Their own norm.
    norm: f64,
}

impl Kept {
    /// From the squares in descending order, and the sum of those that were left out already.
    fn of(weights: &[f64], rest: f64, Limits { allowance, rank }: Limits) -> Option<Self> {
        let whole =
            Some(rest + weights.iter().sum::<f64>()).filter(|whole| whole.is_normal() && *whole > 0.0)?;
        let significant = |share: f64| if share < NO_WEIGHT { 0.0 } else { share };
        let mut keep = weights.len();
        let mut lost = significant(rest / whole);
        for share in weights.iter().rev().map(|weight| weight / whole) {
            let is_affordable = keep > FREE_BOND && lost + share <= allowance * allowance;
            if share >= NO_WEIGHT && keep <= rank && !is_affordable {
                break;
            }
            keep -= 1;
            lost += significant(share);
        }
        let kept: f64 = weights[..keep].iter().sum();
        let schmidt = weights[..keep].iter().map(|weight| (weight / kept).sqrt()).collect();
        Some(Self { schmidt, cut: lost.sqrt(), norm: kept.sqrt() })
    }
}
