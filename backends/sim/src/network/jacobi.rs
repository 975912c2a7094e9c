//! The leading singular vectors of a small matrix, which is most of the work of a noisy shot.
//!
//! Gram-Schmidt with pivoting finds A ≈ Q R and stops at the rank that matters. Jacobi rotations then make the few
//! rows of R orthogonal, which takes few sweeps since pivoting has graded them: see Drmač and Veselić, "New fast and
//! accurate Jacobi SVD algorithm" (2008). At these sizes, a general eigensolver takes several times as long.

use fearless_simd::{Level, Simd, dispatch, f64x8};
use qrun_transpile::matrix::Complex;

use crate::linalg::Array;
use crate::vector::{Amplitudes, Vector};

const LANES: usize = 8;

/// Rows count as orthogonal once the cosine of their angle is below this. The product Q R does not depend on it.
const ORTHOGONAL: f64 = 1e-7;

/// Convergence is quadratic, so only entries that are not finite would reach this.
const MAX_SWEEPS: usize = 30;

type Lanes<S> = Amplitudes<f64x8<S>>;

/// When Gram-Schmidt may stop, in shares of the matrix's squared norm.
#[derive(Clone, Copy)]
pub(super) struct Stop {
    /// A rest below this is always left out.
    pub negligible: f64,
    /// And one below this, from `least_rank` on.
    pub affordable: f64,
    pub least_rank: usize,
}

/// A ≈ U Wᵀ, where U has orthonormal columns and W orthogonal ones.
pub(super) struct Factors {
    pub left: Array,
    pub right: Array,
    /// The squared norms of W's columns, in descending order.
    pub weights: Vec<f64>,
    /// The squared norm of what was left out.
    pub rest: f64,
}

/// Factors `left × rightᵀ`. `None` if that is 0 or not finite.
pub(super) fn factor(left: &Array, right: &Array, stop: Stop) -> Option<Factors> {
    dispatch!(Level::new(), simd => factor_at(simd, left, right, stop))
}

#[inline(always)]
fn factor_at<S: Simd>(simd: S, left: &Array, right: &Array, stop: Stop) -> Option<Factors> {
    let zero = Lanes::filled(simd, Complex::ZERO);
    let width = right.rows.div_ceil(LANES);
    let mut rest = product(simd, left, right);
    // Each is a row of R, followed by the conjugate of its column of Q, since rotations treat those alike.
    let stride = width + left.rows.div_ceil(LANES);
    let most = left.rows.min(right.rows).min(left.columns());
    let mut rows = Vec::with_capacity(most * stride);
    let mut column = Vec::with_capacity(left.rows);
    let (mut pivot, mut pivot_weight, whole) = heaviest_column(simd, &rest, left.rows);
    let mut rest_weight = Some(whole).filter(|whole| whole.is_normal())?;
    for rank in 0..most {
        if rest_weight <= whole * if rank < stop.least_rank { stop.negligible } else { stop.affordable } {
            break;
        }
        let scale = pivot_weight.sqrt().recip();
        column.clear();
        for lanes in &rest[pivot / LANES * left.rows..][..left.rows] {
            column.push(Complex::new(lanes.re[pivot % LANES], lanes.im[pivot % LANES]) * scale);
        }
        for panel in rest.chunks_exact_mut(left.rows) {
            let mut overlaps = zero;
            for (&lanes, entry) in panel.iter().zip(&column) {
                overlaps = overlaps.plus_product(Lanes::filled(simd, entry.conj()), lanes);
            }
            for (lanes, entry) in panel.iter_mut().zip(&column) {
                *lanes = lanes.plus_product(Lanes::filled(simd, -entry), overlaps);
            }
            rows.push(overlaps);
        }
        for entries in column.chunks(LANES) {
            let lanes = pack(simd, entries);
            rows.push(Amplitudes { re: lanes.re, im: -lanes.im });
        }
        (pivot, pivot_weight, rest_weight) = heaviest_column(simd, &rest, left.rows);
    }
    orthogonalize(simd, &mut rows, stride, width);

    let mut order = Vec::with_capacity(most);
    for row in rows.chunks_exact(stride) {
        order.push((overlap(simd, &row[..width], &row[..width]).re, row));
    }
    order.sort_unstable_by(|a, b| b.0.total_cmp(&a.0));
    let mut factors = Factors {
        left: Array { rows: left.rows, entries: Vec::with_capacity(order.len() * left.rows) },
        right: Array { rows: right.rows, entries: Vec::with_capacity(order.len() * right.rows) },
        weights: order.iter().map(|entry| entry.0).collect(),
        rest: rest_weight,
    };
    for (_, row) in order {
        let entry = |index: usize| {
            Complex::new(row[index / LANES].re[index % LANES], row[index / LANES].im[index % LANES])
        };
        factors.right.entries.extend((0..right.rows).map(entry));
        factors.left.entries.extend((0..left.rows).map(|index| entry(width * LANES + index).conj()));
    }
    Some(factors)
}

#[inline(always)]
fn pack<S: Simd>(simd: S, entries: &[Complex]) -> Lanes<S> {
    let mut lanes = Lanes::filled(simd, Complex::ZERO);
    for (lane, entry) in entries.iter().enumerate() {
        lanes.re[lane] = entry.re;
        lanes.im[lane] = entry.im;
    }
    lanes
}

/// `left × rightᵀ` in panels, each of which has every row of `LANES` columns.
#[inline(always)]
fn product<S: Simd>(simd: S, left: &Array, right: &Array) -> Vec<Lanes<S>> {
    let mut panels = vec![Lanes::filled(simd, Complex::ZERO); left.rows * right.rows.div_ceil(LANES)];
    for (of_left, of_right) in
        left.entries.chunks_exact(left.rows).zip(right.entries.chunks_exact(right.rows))
    {
        for (panel, entries) in panels.chunks_exact_mut(left.rows).zip(of_right.chunks(LANES)) {
            let lanes = pack(simd, entries);
            for (sum, &entry) in panel.iter_mut().zip(of_left) {
                *sum = sum.plus_product(Lanes::filled(simd, entry), lanes);
            }
        }
    }
    panels
}

/// The column of greatest norm, its squared norm, and that of the whole matrix.
#[inline(always)]
fn heaviest_column<S: Simd>(simd: S, panels: &[Lanes<S>], rows: usize) -> (usize, f64, f64) {
    let mut heaviest = (0, 0.0);
    let mut whole = 0.0;
    for (index, panel) in panels.chunks_exact(rows).enumerate() {
        let mut weights = f64x8::filled(simd, 0.0);
        for lanes in panel {
            weights += lanes.re * lanes.re + lanes.im * lanes.im;
        }
        whole += weights.total();
        for lane in 0..LANES {
            heaviest =
                if weights[lane] > heaviest.1 { (index * LANES + lane, weights[lane]) } else { heaviest };
        }
    }
    (heaviest.0, heaviest.1, whole)
}

/// The sum of `a × conj(b)`.
#[inline(always)]
fn overlap<S: Simd>(simd: S, a: &[Lanes<S>], b: &[Lanes<S>]) -> Complex {
    let mut sum = Lanes::filled(simd, Complex::ZERO);
    for (&a, b) in a.iter().zip(b) {
        sum = sum.plus_product(a, Amplitudes { re: b.re, im: -b.im });
    }
    Complex::new(sum.re.total(), sum.im.total())
}

/// Rotates pairs of rows until their first `width` vectors are orthogonal.
#[inline(always)]
fn orthogonalize<S: Simd>(simd: S, rows: &mut [Lanes<S>], stride: usize, width: usize) {
    let rank = rows.len() / stride;
    let mut weights = Vec::with_capacity(rank);
    for row in rows.chunks_exact(stride) {
        weights.push(overlap(simd, &row[..width], &row[..width]).re);
    }
    for _ in 0..MAX_SWEEPS {
        let mut is_last = true;
        // Pairs with the same sum share no row, so their long chains of roots and divisions overlap.
        for sum in 1..(2 * rank).saturating_sub(2) {
            for first in (sum + 1).saturating_sub(rank)..sum.div_ceil(2) {
                let second = sum - first;
                let (a, b) = rows[first * stride..].split_at_mut((second - first) * stride);
                let inner = overlap(simd, &a[..width], &b[..width]);
                let square = inner.norm_sqr();
                let scale = weights[first] * weights[second];
                if square <= ORTHOGONAL * ORTHOGONAL * scale {
                    continue;
                }
                // A sweep squares the cosines.
                is_last &= square <= ORTHOGONAL * scale;
                let gap = (weights[second] - weights[first]) / 2.0;
                let slope = (gap + (gap * gap + square).sqrt().copysign(gap)).recip();
                let cos = (1.0 + slope * slope * square).sqrt().recip();
                weights[first] -= slope * square;
                weights[second] += slope * square;
                let sin = inner * (cos * slope);
                let cos = f64x8::filled(simd, cos);
                let (from_b, from_a) = (Lanes::filled(simd, -sin), Lanes::filled(simd, sin.conj()));
                for (a, b) in a[..stride].iter_mut().zip(b) {
                    (*a, *b) = (
                        Amplitudes { re: a.re * cos, im: a.im * cos }.plus_product(from_b, *b),
                        Amplitudes { re: b.re * cos, im: b.im * cos }.plus_product(from_a, *a),
                    );
                }
            }
        }
        if is_last {
            break;
        }
    }
}
