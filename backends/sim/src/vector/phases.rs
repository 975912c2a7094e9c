//! A whole layer of one- and two-qubit diagonal gates, applied in one sweep.
//!
//! The layer multiplies amplitude `x` by `∏ single[i]^x_i × ∏ pair[i][j]^(x_i x_j)`. The bits of a tile
//! fall into three fields: lane, low and high. Any pair of bits lies within two fields, so three small
//! tables cover all the pairs, however many gates there are. Bits outside the tile are constant, and turn
//! their pairs into singles.

use std::ops::Range;

use qrun_transpile::matrix::Complex;
use smallvec::SmallVec;

use super::buffer::{Buffer, Word};
use super::kernels::Kernels;
use super::operator::{Diagonal, positions};

pub(crate) const MAX_LOW_BITS: usize = 5;

/// The product of the pairs within a tile.
#[derive(Debug)]
pub(crate) struct Tables {
    /// A vector for each value of the low bits: the pairs among lane and low bits.
    pub low: Buffer,
    /// A vector for each value of the high bits: the pairs of a lane bit and a high bit.
    pub high: Buffer,
    /// A number for each vector of the tile: the remaining pairs.
    pub cross: Buffer,
}

/// The product of the singles, for each value of each field.
pub(crate) struct Factors<'a> {
    pub lanes: &'a [Complex],
    pub low: &'a [Complex],
    pub high: &'a [Complex],
}

/// A layer of diagonal unitaries, up to a global phase.
#[derive(Debug)]
pub(crate) struct PhaseLayer {
    fields: [Range<usize>; 3],
    tables: Tables,
    singles: Vec<Complex>,
    /// The pairs whose second bit is outside the tile.
    outer_pairs: Vec<(usize, usize, Complex)>,
}

impl PhaseLayer {
    /// Merges `gates` for a state of `width` bits, of which the lowest `tile_bits` index a tile.
    pub(crate) fn new(
        kernels: &dyn Kernels,
        width: usize,
        tile_bits: usize,
        gates: impl Iterator<Item = Diagonal<Complex>>,
    ) -> Self {
        let mut singles = vec![Complex::ONE; width];
        let mut pairs = vec![Complex::ONE; tile_bits * tile_bits];
        let mut outer_pairs = Vec::new();
        for Diagonal { first, second, entries } in gates {
            let relative = |index: usize| entries[index] * entries[0].conj();
            singles[first] *= relative(1);
            let Some(second) = second else { continue };
            singles[second] *= relative(2);
            let pair = relative(3) * (relative(1) * relative(2)).conj();
            if second < tile_bits {
                pairs[first * tile_bits + second] *= pair;
            } else {
                outer_pairs.push((first, second, pair));
            }
        }
        let lane_bits = kernels.lane_bits();
        let split = lane_bits + ((tile_bits - lane_bits) / 2).min(MAX_LOW_BITS);
        let table = |bits: [Range<usize>; 2], lanes: usize, wanted: &dyn Fn(usize, usize) -> bool| {
            let bits: SmallVec<[usize; 16]> = bits.into_iter().flatten().collect();
            let pair = |i, j| if wanted(i, j) { pairs[i * tile_bits + j] } else { Complex::ONE };
            kernels.pack(&pair_products(&bits, pair), lanes)
        };
        let [lane, low, high] = [0..lane_bits, lane_bits..split, split..tile_bits];
        let tables = Tables {
            low: table([lane.clone(), low.clone()], 1 << lane_bits, &|_, _| true),
            high: table([lane.clone(), high.clone()], 1 << lane_bits, &|i, j| i < lane_bits && j >= split),
            cross: table([low.clone(), high.clone()], 1, &|_, j| j >= split),
        };
        Self { fields: [lane, low, high], tables, singles, outer_pairs }
    }

    /// Applies the layer to the tile whose first amplitude has the index `base`.
    pub(crate) fn apply(&self, kernels: &dyn Kernels, tile: &mut [Word], base: u64) {
        let mut singles: SmallVec<[Complex; 40]> = SmallVec::from_slice(&self.singles);
        for &(first, second, pair) in &self.outer_pairs {
            if base >> second & 1 == 1 {
                singles[first] *= pair;
            }
        }
        let constant = positions(base).map(|position| singles[position]).product();
        let products = |field: usize, start: Complex| {
            let mut table = SmallVec::<[Complex; 64]>::from_elem(start, 1 << self.fields[field].len());
            for (bit, &single) in singles[self.fields[field].clone()].iter().enumerate() {
                double(&mut table, bit, single);
            }
            table
        };
        let (lanes, low, high) =
            (products(0, constant), products(1, Complex::ONE), products(2, Complex::ONE));
        kernels.turn(tile, &self.tables, &Factors { lanes: &lanes, low: &low, high: &high });
    }
}

/// Extends a table over the bits below `bit` by that bit, which multiplies by `factor`.
fn double(table: &mut [Complex], bit: usize, factor: Complex) {
    let (zeros, ones) = table.split_at_mut(1 << bit);
    ones.iter_mut().zip(zeros).for_each(|(one, zero)| *one = *zero * factor);
}

/// For each value of `bits`, the product of `pair(i, j)` over all `i < j` that are both 1.
fn pair_products(bits: &[usize], pair: impl Fn(usize, usize) -> Complex) -> Vec<Complex> {
    let mut table = vec![Complex::ONE; 1 << bits.len()];
    for (top, &second) in bits.iter().enumerate() {
        let (zeros, ones) = table.split_at_mut(1 << top);
        for (bit, &first) in bits[..top].iter().enumerate() {
            double(ones, bit, pair(first, second));
        }
        ones.iter_mut().zip(zeros).for_each(|(one, zero)| *one *= *zero);
    }
    table
}
