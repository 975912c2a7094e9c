//! Diagonal gates on any number of qubits, applied in one sweep however many there are.
//!
//! Their phases add up to a polynomial in the spins, whose values on a chunk of the state are the Walsh-Hadamard
//! transform of its coefficients. So nothing as large as the state is stored, and the same transform of the
//! probability current gives the derivative by every coefficient at once.

use super::buffer::Word;
use super::kernels::Kernels;
use super::lanes::MAX_LANE_BITS;
use super::operator::{positions, subsets};

/// The values at neighbouring indices, which the transform treats as one.
pub(crate) type Row = [f64; ROW];
const ROW: usize = 1 << MAX_LANE_BITS;

/// `SIGNS[mask][index]` is the product of the spins of `index` under `mask`.
static SIGNS: [Row; ROW] = {
    let mut signs = [[1.0; ROW]; ROW];
    let mut entry = 0;
    while entry < ROW * ROW {
        if ((entry / ROW) & (entry % ROW)).count_ones() % 2 == 1 {
            signs[entry / ROW][entry % ROW] = -1.0;
        }
        entry += 1;
    }
    signs
};

/// A chunk has this many amplitudes for each term, since every term is visited for every chunk. Beyond that it
/// would only take more rounds of the transform.
const AMPLITUDES_PER_TERM: usize = 8;
const SMALLEST_CHUNK: usize = 256;

/// A function of the index: the product of the spins under `parity` where the controls hold, and 0 elsewhere.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Monomial {
    pub parity: u64,
    pub controls: u64,
    /// The controls that must be 1; the others must be 0.
    pub closed: u64,
}

impl Monomial {
    pub(crate) fn qubits(self) -> u64 {
        self.parity | self.controls
    }

    /// The same function after each position `p` has moved to `places[p]`.
    pub(crate) fn moved(self, places: &[usize]) -> Self {
        let moved = |mask| positions(mask).map(|position| 1 << places[position]).sum();
        Self { parity: moved(self.parity), controls: moved(self.controls), closed: moved(self.closed) }
    }

    /// Calls `visit` with each part of the function on the chunk of `size` indices from `first`.
    #[inline]
    fn for_each_part(self, first: u64, size: usize, mut visit: impl FnMut(Part, f64)) {
        let inner = size as u64 - 1;
        if (first ^ self.closed) & self.controls & !inner != 0 {
            return;
        }
        let controls = self.controls & inner;
        if controls == 0 {
            return visit(Part::Product((self.parity & inner) as usize), sign(self.parity & first));
        }
        let closed = self.closed & inner;
        // Each control doubles the products of spins, and halves the indices.
        if 2 * controls.count_ones() < size.ilog2() {
            let scale = sign(self.parity & first) / f64::from(1 << controls.count_ones());
            for subset in subsets(controls) {
                visit(Part::Product((self.parity & inner ^ subset) as usize), scale * sign(subset & closed));
            }
        } else {
            for index in subsets(inner & !controls).map(|free| free | closed) {
                visit(Part::Index(index as usize), sign(self.parity & (first | index)));
            }
        }
    }
}

enum Part {
    /// The product of the spins under a mask.
    Product(usize),
    /// 1 at one index.
    Index(usize),
}

#[inline]
fn sign(bits: u64) -> f64 {
    f64::from_bits(1f64.to_bits() | u64::from(bits.count_ones()) << 63)
}

/// A weighted sum of monomials.
#[derive(Clone, Debug, Default)]
pub(crate) struct Polynomial(pub Vec<(Monomial, f64)>);

impl Polynomial {
    fn chunk_size(&self, len: usize) -> usize {
        (AMPLITUDES_PER_TERM * self.0.len()).next_power_of_two().max(SMALLEST_CHUNK).min(len)
    }

    /// Calls `visit` with the number of each chunk of `len` indices from `base`, and with the values on it.
    pub(crate) fn for_each_chunk(
        &self,
        kernels: &dyn Kernels,
        base: u64,
        len: usize,
        mut visit: impl FnMut(usize, &[f64]),
    ) {
        let size = self.chunk_size(len);
        let mut rows = vec![[0.0; ROW]; size / ROW];
        let mut at_indices = Vec::new();
        for start in (0..len).step_by(size) {
            for &(monomial, weight) in &self.0 {
                monomial.for_each_part(base + start as u64, size, |part, factor| match part {
                    Part::Product(mask) => {
                        let signs = SIGNS[mask % ROW].iter();
                        rows[mask / ROW]
                            .iter_mut()
                            .zip(signs)
                            .for_each(|(sum, sign)| *sum += weight * factor * sign);
                    }
                    Part::Index(index) => at_indices.push((index, weight * factor)),
                });
            }
            kernels.transform(&mut rows);
            let values = rows.as_flattened_mut();
            at_indices.drain(..).for_each(|(index, value)| values[index] += value);
            visit(start, values);
            values.fill(0.0);
        }
    }

    /// Turns each amplitude of the tile from index `base` by the polynomial's value, in whole turns.
    pub(crate) fn turn(&self, kernels: &dyn Kernels, tile: &mut [Word], base: u64) {
        let words = kernels.words_per_amplitude();
        self.for_each_chunk(kernels, base, tile.len() / words, |start, turns| {
            kernels.turn_each(&mut tile[start * words..][..turns.len() * words], turns);
        });
    }

    /// For each monomial, without its weight, the sum over a tile of its value times `Im(conj(bra) × ket)`.
    pub(crate) fn currents(&self, kernels: &dyn Kernels, [bra, ket]: [&[Word]; 2], base: u64) -> Vec<f64> {
        let words = kernels.words_per_amplitude();
        let size = self.chunk_size(ket.len() / words);
        let mut sums = vec![0.0; self.0.len()];
        let mut currents = vec![0.0; size];
        let mut rows = vec![[0.0; ROW]; size / ROW];
        let chunks = bra.chunks_exact(size * words).zip(ket.chunks_exact(size * words));
        for (first, (bra, ket)) in (base..).step_by(size).zip(chunks) {
            kernels.currents(bra, ket, &mut currents);
            rows.as_flattened_mut().copy_from_slice(&currents);
            kernels.transform(&mut rows);
            for (&(monomial, _), sum) in self.0.iter().zip(&mut sums) {
                monomial.for_each_part(first, size, |part, factor| {
                    *sum += factor
                        * match part {
                            Part::Product(mask) => dot(&rows[mask / ROW], &SIGNS[mask % ROW]),
                            Part::Index(index) => currents[index],
                        };
                });
            }
        }
        sums
    }
}

#[inline]
fn dot(a: &Row, b: &Row) -> f64 {
    // Separate sums leave the additions independent, so that they overlap.
    let sums: [f64; 4] = std::array::from_fn(|first| (first..ROW).step_by(4).map(|k| a[k] * b[k]).sum());
    sums.iter().sum()
}

/// The Walsh-Hadamard transform across rows, two rounds at a time.
#[inline(always)]
pub(super) fn transform(rows: &mut [Row]) {
    let values = rows.as_flattened_mut();
    let mut stride = ROW;
    while 4 * stride <= values.len() {
        for block in values.chunks_exact_mut(4 * stride) {
            let (low, high) = block.split_at_mut(2 * stride);
            let ((a, b), (c, d)) = (low.split_at_mut(stride), high.split_at_mut(stride));
            let [a, b, c, d] =
                [a.as_chunks_mut::<8>().0, b.as_chunks_mut().0, c.as_chunks_mut().0, d.as_chunks_mut().0];
            for (((a, b), c), d) in a.iter_mut().zip(b).zip(c).zip(d) {
                let [low_sum, low_difference] = butterfly(*a, *b);
                let [high_sum, high_difference] = butterfly(*c, *d);
                [*a, *c] = butterfly(low_sum, high_sum);
                [*b, *d] = butterfly(low_difference, high_difference);
            }
        }
        stride *= 4;
    }
    if stride < values.len() {
        let (low, high) = values.split_at_mut(stride);
        for (a, b) in low.as_chunks_mut().0.iter_mut().zip(high.as_chunks_mut().0) {
            [*a, *b] = butterfly(*a, *b);
        }
    }
}

#[inline(always)]
fn butterfly(mut a: [f64; 8], mut b: [f64; 8]) -> [[f64; 8]; 2] {
    for (a, b) in a.iter_mut().zip(&mut b) {
        (*a, *b) = (*a + *b, *a - *b);
    }
    [a, b]
}
