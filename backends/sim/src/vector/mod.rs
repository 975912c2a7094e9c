//! A dense state vector and the machinery that makes it fast. It knows operators, not circuits.
//!
//! Work is split at boundaries that depend on the state's size alone, and partial sums are added in
//! order, so no result depends on the number of threads.

mod buffer;
mod kernels;
mod lanes;
mod operator;
mod passes;
mod phases;
mod polynomial;
mod product;
mod tiles;

pub(crate) use buffer::{Buffer, Word};
pub(crate) use kernels::{Kernels, RealKernels, levels};
pub(crate) use lanes::{Amplitudes, MAX_LANE_BITS, Vector};
pub(crate) use operator::{Diagonal, Operator, Site, exchanged, positions, transfer};
pub(crate) use passes::{Pass, Shape, Stage, group_into_passes};
pub(crate) use polynomial::{Monomial, Polynomial};
use rand::Rng;
use rayon::prelude::*;
pub(crate) use tiles::{Bound, Sweep, for_each_tile, within_tile};

use super::{Watch, draw};

/// A state of up to this many words (512 KiB) stays in one core's cache, and off the thread pool.
pub(crate) const CACHED_WORDS: usize = 1 << 16;

/// The size of a tile of a larger state: 256 KiB.
const TILE_WORDS: usize = 1 << 15;

/// Probabilities are written out this many at a time, which fits the first-level cache.
const SEGMENT: usize = 1 << 10;

/// The number of words in a state of `width` qubits.
pub(crate) fn words(kernels: &dyn Kernels, width: usize) -> usize {
    kernels.words_per_amplitude() << width.max(kernels.lane_bits())
}

/// The number of qubits that index a tile of a state of `width` qubits.
pub(crate) fn tile_bits(kernels: &dyn Kernels, width: usize) -> usize {
    if words(kernels, width) <= CACHED_WORDS {
        width
    } else {
        (TILE_WORDS / kernels.words_per_amplitude()).ilog2() as usize
    }
}

/// The amplitudes of `width` qubits; qubit `k` is bit `k` of the index. The norm need not be 1.
#[derive(Debug)]
pub(crate) struct StateVector {
    kernels: &'static dyn Kernels,
    width: usize,
    /// At least one vector long, with zeros in the lanes beyond `width`.
    amplitudes: Buffer,
}

impl StateVector {
    /// All qubits 0, with room to grow to `max_width`.
    pub(crate) fn new(kernels: &'static dyn Kernels, width: usize, max_width: usize) -> Self {
        let mut amplitudes = Buffer::with_capacity(words(kernels, max_width));
        amplitudes.resize(words(kernels, width));
        kernels.start(&mut amplitudes);
        Self { kernels, width, amplitudes }
    }

    /// A copy with room to grow to `max_width`.
    pub(crate) fn copy(&self, max_width: usize) -> Self {
        Self { amplitudes: Buffer::copy_of(&self.amplitudes, words(self.kernels, max_width)), ..*self }
    }

    pub(crate) fn width(&self) -> usize {
        self.width
    }

    pub(crate) fn is_cached(&self) -> bool {
        self.amplitudes.len() <= CACHED_WORDS
    }

    pub(crate) fn words_mut(&mut self) -> &mut [Word] {
        &mut self.amplitudes
    }

    /// Adds qubits in state 0 at the top, or drops top qubits that are in state 0.
    pub(crate) fn resize(&mut self, width: usize) {
        self.width = width;
        self.amplitudes.resize(words(self.kernels, width));
    }

    /// Applies operators in order.
    pub(crate) fn apply(&mut self, operators: &[Operator], watch: &Watch) {
        if self.is_cached() {
            operators.iter().for_each(|operator| self.kernels.apply(&mut self.amplitudes, operator));
        } else {
            let shapes: Vec<_> =
                operators.iter().map(|op| Shape { site: op.site, diagonal: false }).collect();
            let passes = group_into_passes(&shapes, self.width, tile_bits(self.kernels, self.width), 0);
            self.run(&passes, Bound { operators, polynomials: &[] }, watch);
        }
    }

    /// Applies gates in passes that were made for their shapes.
    pub(crate) fn run(&mut self, passes: &[Pass], gates: Bound, watch: &Watch) {
        let kernels = self.kernels;
        let all_sweeps: usize = passes.iter().map(|pass| pass.num_tiles() * pass.stages.len()).sum();
        for pass in passes.iter().take_while(|_| !watch.is_interrupted()) {
            let share = pass.stages.len() as f64 / all_sweeps as f64;
            let sweeps = pass.stages.iter().map(|stage| Sweep::new(kernels, pass, stage, gates, false));
            if pass.outer == 0 {
                sweeps.for_each(|sweep| sweep.apply(kernels, pass, &mut self.amplitudes, 0));
                watch.advance(share);
                continue;
            }
            let sweeps: Vec<_> = sweeps.collect();
            for_each_tile(pass, [&mut self.amplitudes], |[tile], base| {
                if watch.begin(share) {
                    sweeps.iter().for_each(|sweep| sweep.apply(kernels, pass, tile, base));
                }
            });
        }
    }

    /// The squared norms of the parts where `qubit` is 0 and where it is 1.
    pub(crate) fn weights(&self, qubit: usize) -> [f64; 2] {
        if self.is_cached() {
            return self.kernels.weights(&self.amplitudes, qubit);
        }
        let size = TILE_WORDS / self.kernels.words_per_amplitude();
        let parts = self.map_segments(size, |first, tile| match self.kernels.weights(tile, qubit) {
            [whole, _] if first >> qubit & 1 == 1 => [0.0, whole],
            halves => halves,
        });
        parts.iter().fold([0.0; 2], |sum, part| [sum[0] + part[0], sum[1] + part[1]])
    }

    /// The squared modulus of each amplitude, with zeros added to fill a vector.
    pub(crate) fn probabilities(&self) -> Vec<f64> {
        let mut probabilities = vec![0.0; self.len()];
        self.kernels.probabilities(&self.amplitudes, &mut probabilities);
        probabilities
    }

    /// The sum of each squared modulus times its entry of `values`.
    pub(crate) fn mean(&self, values: &[f64]) -> f64 {
        let sums = self.map_segments(SEGMENT, |first, segment| {
            let mut probabilities = [0.0; SEGMENT];
            self.kernels.probabilities(segment, &mut probabilities);
            // Separate sums leave the additions independent, so that they overlap.
            let mut sums = [0.0; 8];
            for (chances, values) in probabilities.chunks(8).zip(values[first..].chunks(8)) {
                sums.iter_mut()
                    .zip(chances)
                    .zip(values)
                    .for_each(|((sum, chance), value)| *sum += chance * value);
            }
            sums.iter().sum::<f64>()
        });
        sums.iter().sum()
    }

    /// A copy with each amplitude multiplied by its entry of `values`.
    pub(crate) fn scaled(&self, values: &[f64]) -> Self {
        let mut copy = self.copy(self.width);
        self.kernels.scale(&mut copy.amplitudes, values);
        copy
    }

    /// Measures every qubit in `shots` copies of the state, and reports each index seen with its count.
    pub(crate) fn draw(&self, shots: u64, rng: &mut impl Rng, mut report: impl FnMut(usize, u64)) {
        let words_per_amplitude = self.kernels.words_per_amplitude();
        let mut probabilities = vec![0.0; self.len().min(SEGMENT)];
        if self.len() <= SEGMENT {
            self.kernels.probabilities(&self.amplitudes, &mut probabilities);
            return draw::multinomial(&probabilities, shots, rng, report);
        }
        let weights = self.map_segments(SEGMENT, |_, segment| self.kernels.weights(segment, 0).iter().sum());
        let mut hits = Vec::new();
        draw::multinomial(&weights, shots, rng, |segment, count| hits.push((segment * SEGMENT, count)));
        for (first, count) in hits {
            let segment = &self.amplitudes[first * words_per_amplitude..][..SEGMENT * words_per_amplitude];
            self.kernels.probabilities(segment, &mut probabilities);
            draw::multinomial(&probabilities, count, rng, |index, count| report(first + index, count));
        }
    }

    fn len(&self) -> usize {
        self.amplitudes.len() / self.kernels.words_per_amplitude()
    }

    /// Maps each run of `size` amplitudes, given with the index of its first.
    fn map_segments<R: Send>(&self, size: usize, map: impl Fn(usize, &[Word]) -> R + Sync) -> Vec<R> {
        let words = size * self.kernels.words_per_amplitude();
        let map = |(number, segment)| map(number * size, segment);
        if self.is_cached() {
            self.amplitudes.chunks(words).enumerate().map(map).collect()
        } else {
            self.amplitudes.par_chunks(words).enumerate().map(map).collect()
        }
    }
}
