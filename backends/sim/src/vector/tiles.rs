//! Running one pass: gathering tiles, on all threads, and applying its stages to each.

use rayon::prelude::*;

use super::buffer::{Buffer, Word};
use super::kernels::Kernels;
use super::operator::{Diagonal, Operator, Site, subsets};
use super::passes::{Pass, Stage};
use super::phases::PhaseLayer;
use super::polynomial::Polynomial;

/// What is left of an operator in the tile that starts at index `base`, if its outer controls hold.
pub(crate) fn within_tile(operator: &Operator, tile_bits: usize, base: u64) -> Option<Operator> {
    let (Site { targets, controls, closed }, inner) = (operator.site, (1 << tile_bits) - 1);
    let site = Site { targets, controls: controls & inner, closed: closed & inner };
    (base & controls == closed & !inner).then_some(Operator { site, matrix: operator.matrix })
}

/// The gates that passes were planned for, with their numbers filled in.
#[derive(Clone, Copy)]
pub(crate) struct Bound<'a> {
    pub operators: &'a [Operator],
    /// In the place of each diagonal gate on more than two qubits, its phase in whole turns.
    pub polynomials: &'a [Polynomial],
}

/// A stage with its numbers filled in.
#[allow(
    clippy::large_enum_variant,
    reason = "most sweeps are gates, and a box would cost each an allocation"
)]
pub(crate) enum Sweep {
    Gate(Operator),
    Phases(PhaseLayer),
    Polynomial(Polynomial),
}

impl Sweep {
    /// The stage, or its inverse, in the bit order of its pass.
    pub(crate) fn new(
        kernels: &dyn Kernels,
        pass: &Pass,
        stage: &Stage,
        Bound { operators, polynomials }: Bound,
        inverse: bool,
    ) -> Self {
        match stage {
            &Stage::Gate(index) => {
                let Operator { site, matrix } = &operators[index];
                let matrix = if inverse { matrix.adjoint() } else { *matrix };
                Self::Gate(Operator { site: site.moved(&pass.places), matrix })
            }
            Stage::Phases(indices) => {
                let gates =
                    indices.iter().map(|&index| &operators[index]).map(|Operator { site, matrix }| {
                        Diagonal::of(matrix, site.targets, &pass.places, |entry| {
                            if inverse { entry.conj() } else { entry }
                        })
                    });
                Self::Phases(PhaseLayer::new(kernels, pass.places.len(), pass.tile_bits(), gates))
            }
            Stage::Polynomial(indices) => {
                let sign = if inverse { -1.0 } else { 1.0 };
                let terms = indices.iter().flat_map(|&index| &polynomials[index].0);
                let moved = terms.map(|(monomial, turns)| (monomial.moved(&pass.places), sign * turns));
                Self::Polynomial(Polynomial(moved.collect()))
            }
        }
    }

    pub(crate) fn apply(&self, kernels: &dyn Kernels, pass: &Pass, tile: &mut [Word], base: u64) {
        match self {
            Self::Phases(layer) => layer.apply(kernels, tile, base),
            Self::Polynomial(polynomial) => polynomial.turn(kernels, tile, base),
            Self::Gate(operator) => {
                if let Some(operator) = within_tile(operator, pass.tile_bits(), base) {
                    kernels.apply(tile, &operator);
                }
            }
        }
    }
}

/// Calls `visit` with the same tile of each state and its first index in the pass's bit order, for every
/// tile that is not empty. Results come in the order of the tiles, whichever thread made them.
pub(crate) fn for_each_tile<const N: usize, R: Send>(
    pass: &Pass,
    states: [&mut [Word]; N],
    visit: impl Fn([&mut [Word]; N], u64) -> R + Sync,
) -> Vec<R> {
    if pass.outer == 0 {
        return vec![visit(states, 0)];
    }
    let (run_bits, tile_bits) = (pass.inner.trailing_ones() as usize, pass.tile_bits());
    let run_words = states[0].len() >> (pass.places.len() - run_bits);
    let runs_per_tile = 1 << (tile_bits - run_bits);
    let tiles = || (0u64..).zip(subsets(pass.outer)).filter(|(_, outer)| outer & pass.unused == 0);

    // Borrowing each run by itself proves to the compiler that the tiles are disjoint.
    let mut by_address = states.map(|state| state.chunks_exact_mut(run_words).collect::<Vec<_>>());
    let mut by_tile = Vec::with_capacity(tiles().count() * N * runs_per_tile);
    for (_, outer) in tiles() {
        for runs in &mut by_address {
            let indices = subsets(pass.inner >> run_bits).map(|inner| inner | outer >> run_bits);
            by_tile.extend(indices.map(|index| std::mem::take(&mut runs[index as usize])));
        }
    }
    let bases: Vec<u64> = tiles().map(|(number, _)| number << tile_bits).collect();
    let work = by_tile.par_chunks_mut(N * runs_per_tile).zip(bases);
    if runs_per_tile == 1 {
        let in_place = |(runs, base): (&mut [&mut [Word]], u64)| {
            visit(std::array::from_fn(|state| std::mem::take(&mut runs[state])), base)
        };
        return work.map(in_place).collect();
    }
    // Runs lie at strides that are powers of two, so in place they would evict each other from the cache.
    let gathered = |scratch: &mut Buffer, (runs, base): (&mut [&mut [Word]], u64)| {
        scratch.chunks_exact_mut(run_words).zip(&*runs).for_each(|(slot, run)| slot.copy_from_slice(run));
        let mut tiles = scratch.chunks_exact_mut(runs_per_tile * run_words);
        let result = visit(std::array::from_fn(|_| tiles.next().unwrap_or_default()), base);
        scratch.chunks_exact(run_words).zip(runs).for_each(|(slot, run)| run.copy_from_slice(slot));
        result
    };
    work.map_init(|| Buffer::zeroed(N * runs_per_tile * run_words), gathered).collect()
}
