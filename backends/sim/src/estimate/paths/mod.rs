//! Unbiased means of one QAOA layer of any density and order, under every kind of noise.
//!
//! A term is taken backwards through the circuit as one product of operators, which makes a random move at each
//! block. The mean of such paths is exactly the term's, so their scatter says how far off the estimate may be.
//!
//! Pauli strings would branch at every rotation. These paths are written in projectors and flips of the bits that
//! the wires hold, which a phase separator only permutes and turns, however it was routed. So a path keeps a weight
//! near 1 through one layer. An earlier mixer multiplies it on every wire, and then paths are not used.

mod frames;
mod table;

use qrun_support::{Interrupt, Seed};
use qrun_transpile::matrix::Complex;
use rand::{Rng, RngCore};
use rayon::prelude::*;
use table::{IDENTITY, PAULI_Z, Table};

use super::STANDARD_ERRORS;
use super::blocks::{Blocks, Bound};
use super::terms::{Term, weight_of};

/// Paths pass through a block this many at a time, while its table is in the cache.
const BATCH: usize = 1024;

/// The steps of one path through one block, and of making a block's table.
const MOVE_COST: f64 = 4.0;
const TABLE_COST: f64 = 3e4;

/// The tables of this many blocks take some 100 MB.
const MOST_BLOCKS: usize = 20_000;

/// Paths suit a circuit if their growth, as a root mean square, is below this. Growth is what a weight would come
/// to if nothing shrank it, so it shows a heavy tail that the weights themselves may hide. One layer gives 2 to 10.
const MOST_GROWTH: f64 = 30.0;

/// With fewer batches, the mean of the paths is too far from a normal distribution.
const FEWEST_BATCHES: u64 = 4;

/// A circuit at one point, ready for paths.
pub(super) struct Paths<'a> {
    blocks: &'a Blocks,
    tables: Vec<Table>,
    terms: &'a [&'a Term],
    /// The running sum of the sizes of the terms' weights, by which a path draws its term.
    cumulative: Vec<f64>,
    /// The variance of a path's value in a first batch, in units of the terms' weight.
    variance: f64,
}

/// Sums over paths, whose values are in units of the terms' weight.
#[derive(Clone, Copy, Default)]
struct Sums {
    values: f64,
    squares: f64,
    squared_growth: f64,
    most_growth: f64,
}

impl<'a> Paths<'a> {
    /// `None` if paths do not suit the circuit, or `steps` do not pay for the fewest that mean anything.
    pub(super) fn new(
        blocks: &'a Blocks,
        bound: &[Bound],
        terms: &'a [&'a Term],
        num_parameters: usize,
        steps: f64,
    ) -> Option<Self> {
        let least =
            blocks.pairs.len() as f64 * (TABLE_COST + MOVE_COST * (FEWEST_BATCHES as usize * BATCH) as f64);
        if blocks.pairs.len() > MOST_BLOCKS || least > steps {
            return None;
        }
        let frames = frames::frames(blocks, bound, num_parameters);
        let tables =
            bound.par_iter().zip(&frames).map(|(it, frames)| Table::new(&it.matrix, frames)).collect();
        let running = terms.iter().scan(0.0, |sum, term| {
            *sum += term.weight.abs();
            Some(*sum)
        });
        let mut paths = Self { blocks, tables, terms, cumulative: running.collect(), variance: 0.0 };
        let trial = paths.batch(Seed::new(0));
        paths.variance = trial.squares / BATCH as f64;
        let growth = (trial.squared_growth / BATCH as f64).sqrt();
        tracing::debug!(growth, variance = paths.variance, "paths");
        (growth <= MOST_GROWTH).then_some(paths)
    }

    /// About the steps that bring the uncertainty down to `tolerance`.
    pub(super) fn steps_to_reach(&self, tolerance: f64) -> f64 {
        let paths = self.variance * (STANDARD_ERRORS * self.weight() / tolerance).powi(2);
        (paths / BATCH as f64).max(FEWEST_BATCHES as f64) * self.batch_cost()
    }

    /// The weighted sum of the terms' means and its uncertainty, from as many paths as `steps` pay for.
    pub(super) fn mean(&self, steps: f64, seed: Seed, interrupt: &Interrupt) -> (f64, f64) {
        let batches = ((steps / self.batch_cost()) as u64).max(FEWEST_BATCHES);
        let batch =
            |index| if interrupt.is_raised() { Sums::default() } else { self.batch(seed.child(index)) };
        // Added in order, so that rounding does not depend on the threads.
        let all: Vec<Sums> = (0..batches).into_par_iter().map(batch).collect();
        let count = batches as f64 * BATCH as f64;
        let mean = all.iter().map(|sums| sums.values).sum::<f64>() / count;
        let variance = (all.iter().map(|sums| sums.squares).sum::<f64>() / count - mean * mean).max(0.0);
        // Paths too rare to have been seen may have grown as much as any that was.
        let unseen = all.iter().map(|sums| sums.most_growth).fold(1.0, f64::max) / count;
        (self.weight() * mean, self.weight() * STANDARD_ERRORS * ((variance / count).sqrt() + unseen))
    }

    fn weight(&self) -> f64 {
        weight_of(self.terms.iter().copied())
    }

    fn batch_cost(&self) -> f64 {
        MOVE_COST * (BATCH * self.tables.len().max(1)) as f64
    }

    fn batch(&self, seed: Seed) -> Sums {
        let mut rng = seed.rng();
        let mut symbols = vec![[IDENTITY; BATCH]; self.blocks.is_read.len()];
        let mut weights = vec![(Complex::ZERO, 1f32); BATCH];
        let total = self.cumulative.last().copied().unwrap_or(0.0);
        for (path, (weight, _)) in weights.iter_mut().enumerate() {
            let drawn = total * rng.random::<f64>();
            let term =
                self.terms[self.cumulative.partition_point(|&sum| sum <= drawn).min(self.terms.len() - 1)];
            term.wires.iter().for_each(|&wire| symbols[wire][path] = PAULI_Z);
            *weight = (term.sign * term.weight.signum()).into();
        }
        let mut sums = Sums::default();
        for (pair, table) in self.blocks.pairs.iter().zip(&self.tables).rev() {
            let Ok([low, high]) = symbols.get_disjoint_mut(pair.wires()) else { continue };
            for ((low, high), (weight, growth)) in low.iter_mut().zip(high).zip(&mut weights) {
                let next = table.draw([*low, *high], rng.next_u32());
                [*low, *high] = next.symbols;
                *weight *= next.factor;
                *growth *= next.growth;
            }
        }
        // The first block on each wire holds its start, so every path has ended as a number.
        for (weight, growth) in weights {
            sums.values += weight.re;
            sums.squares += weight.re * weight.re;
            sums.squared_growth += f64::from(growth).powi(2);
            sums.most_growth = sums.most_growth.max(growth.into());
        }
        sums
    }
}
