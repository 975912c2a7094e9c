//! A small matrix times a state: the inner loop of every engine that holds a whole state vector.
//!
//! Targets above the lane bits select `ROWS` different vectors. Targets among the lane bits are reached
//! by `FLIPS` shuffles of each vector, and make the matrix entries differ from lane to lane. Either way
//! an amplitude costs the same multiplications.

#![allow(clippy::needless_range_loop, reason = "fixed ranges unroll, and keep the vectors in registers")]

use fearless_simd::Simd;
use qrun_transpile::matrix::Complex;

use super::lanes::{Amplitudes, Vector, patterns};
use super::operator::Operator;

/// An operator laid out for vectors of type `V`.
struct Product<S: Simd, V: Vector<S>, const ROWS: usize, const FLIPS: usize> {
    /// `[row][column][flip]` multiplies vector `column`, shuffled by `flip`, on its way into vector `row`.
    entries: [[[Amplitudes<V>; FLIPS]; ROWS]; ROWS],
    shuffles: [V::ByteVector; FLIPS],
    /// Where the vectors of a group lie, relative to an index with zeros at all the `fixed` bits.
    offsets: [u64; ROWS],
    fixed: usize,
}

impl<S: Simd, V: Vector<S>, const ROWS: usize, const FLIPS: usize> Product<S, V, ROWS, FLIPS> {
    /// Lanes whose controls fail are multiplied by `otherwise`.
    #[inline(always)]
    fn new(simd: S, Operator { site, matrix }: &Operator, otherwise: f64) -> Self {
        let lane_mask = V::LEN as u64 - 1;
        let flips = patterns::<FLIPS>(site.targets & lane_mask);
        let zero = Amplitudes::<V>::filled(simd, Complex::ZERO);
        let enabled = V::matching(simd, site.controls, site.closed);
        let mut entries = [[[zero; FLIPS]; ROWS]; ROWS];
        let mut shuffles = [V::flip(simd, 0); FLIPS];
        for pattern in 0..FLIPS {
            shuffles[pattern] = V::flip(simd, flips[pattern]);
            let lanes = enabled * V::matching(simd, site.targets, flips[pattern]);
            for row in 0..ROWS {
                for column in 0..ROWS {
                    for flip in 0..FLIPS {
                        let value = matrix.0[row * FLIPS + pattern][column * FLIPS + (pattern ^ flip)];
                        let entry = &mut entries[row][column][flip];
                        entry.re = lanes.mul_add(V::filled(simd, value.re), entry.re);
                        entry.im = lanes.mul_add(V::filled(simd, value.im), entry.im);
                    }
                }
            }
        }
        let mut offsets = patterns::<ROWS>(site.targets >> V::LANE_BITS);
        for row in 0..ROWS {
            entries[row][row][0].re += (V::filled(simd, 1.0) - enabled) * V::filled(simd, otherwise);
            offsets[row] |= site.closed >> V::LANE_BITS;
        }
        Self { entries, shuffles, offsets, fixed: ((site.targets | site.controls) >> V::LANE_BITS) as usize }
    }

    #[inline(always)]
    fn next_group(&self, base: usize) -> usize {
        ((base | self.fixed) + 1) & !self.fixed
    }

    #[inline(always)]
    fn of_group(&self, simd: S, state: &[[V::Array; 2]], base: usize) -> [Amplitudes<V>; ROWS] {
        let mut sums = [self.entries[0][0][0]; ROWS];
        for column in 0..ROWS {
            let loaded = Amplitudes::<V>::load(simd, &state[base + self.offsets[column] as usize]);
            for flip in 0..FLIPS {
                let shuffle = self.shuffles[flip];
                let input = match flip {
                    0 => loaded,
                    _ => {
                        Amplitudes { re: loaded.re.swizzle_dyn(shuffle), im: loaded.im.swizzle_dyn(shuffle) }
                    }
                };
                for row in 0..ROWS {
                    let entry = self.entries[row][column][flip];
                    sums[row] = match column + flip {
                        0 => entry.times(input),
                        _ => sums[row].plus_product(entry, input),
                    };
                }
            }
        }
        sums
    }
}

#[inline(always)]
pub(crate) fn apply<S: Simd, V: Vector<S>, const ROWS: usize, const FLIPS: usize>(
    simd: S,
    state: &mut [[V::Array; 2]],
    operator: &Operator,
) {
    let product = Product::<S, V, ROWS, FLIPS>::new(simd, operator, 1.0);
    let mut base = 0;
    while base < state.len() {
        let sums = product.of_group(simd, state, base);
        for row in 0..ROWS {
            sums[row].store(&mut state[base + product.offsets[row] as usize]);
        }
        base = product.next_group(base);
    }
}

#[inline(always)]
pub(crate) fn bracket<S: Simd, V: Vector<S>, const ROWS: usize, const FLIPS: usize>(
    simd: S,
    bra: &[[V::Array; 2]],
    operator: &Operator,
    ket: &[[V::Array; 2]],
) -> f64 {
    let product = Product::<S, V, ROWS, FLIPS>::new(simd, operator, 0.0);
    let mut total = V::filled(simd, 0.0);
    let mut base = 0;
    while base < ket.len() {
        let sums = product.of_group(simd, ket, base);
        for row in 0..ROWS {
            let left = Amplitudes::<V>::load(simd, &bra[base + product.offsets[row] as usize]);
            total += left.re.mul_add(sums[row].re, left.im * sums[row].im);
        }
        base = product.next_group(base);
    }
    total.total()
}

/// A real 16 × 16 matrix times a real vector, over the four bits of `targets`.
#[inline(always)]
pub(crate) fn apply_real<S: Simd, V: Vector<S>, const ROWS: usize, const FLIPS: usize>(
    simd: S,
    state: &mut [V::Array],
    targets: u64,
    matrix: &[[V::Element; 16]; 16],
) {
    let flips = patterns::<FLIPS>(targets & (V::LEN as u64 - 1));
    let zero = V::filled(simd, 0.0);
    let mut entries = [[[zero; ROWS]; FLIPS]; ROWS];
    let mut shuffles = [V::flip(simd, 0); FLIPS];
    for pattern in 0..FLIPS {
        shuffles[pattern] = V::flip(simd, flips[pattern]);
        let lanes = V::matching(simd, targets, flips[pattern]);
        for column in 0..ROWS {
            for flip in 0..FLIPS {
                for row in 0..ROWS {
                    let value =
                        V::splat(simd, matrix[row * FLIPS + pattern][column * FLIPS + (pattern ^ flip)]);
                    entries[column][flip][row] = lanes.mul_add(value, entries[column][flip][row]);
                }
            }
        }
    }
    let (offsets, fixed) = (patterns::<ROWS>(targets >> V::LANE_BITS), (targets >> V::LANE_BITS) as usize);
    let mut base = 0;
    while base < state.len() {
        let mut sums = [zero; ROWS];
        for column in 0..ROWS {
            let loaded = V::load_array_ref(simd, &state[base + offsets[column] as usize]);
            for flip in 0..FLIPS {
                let input = if flip == 0 { loaded } else { loaded.swizzle_dyn(shuffles[flip]) };
                for row in 0..ROWS {
                    sums[row] = entries[column][flip][row].mul_add(input, sums[row]);
                }
            }
        }
        for row in 0..ROWS {
            sums[row].store_array(&mut state[base + offsets[row] as usize]);
        }
        base = ((base | fixed) + 1) & !fixed;
    }
}
