//! The backward half of the adjoint method, through the same tiles and layers as the forward run.
//!
//! Let `ket` be the state just after a block with generator K, and `bra` the final state times the
//! observable, run back to the same place. The block adds `2 Re <bra| K |ket>` to the derivative.

use qrun_transpile::circuit::{Angle, Gate};

use super::Dense;
use crate::Watch;
use crate::vector::{
    Bound, Diagonal, Kernels, Operator, Pass, Stage, StateVector, Sweep, Word, for_each_tile, within_tile,
};

/// A stage, ready to be differentiated and undone, in the bit order of its pass.
struct Rewind<'a> {
    /// For a gate, each parameter with its generator.
    generators: Vec<(usize, Operator)>,
    /// For a layer of phases, whose generators are `i g(x)`, each parameter with a part of its `g`.
    rates: Vec<(usize, Diagonal<f64>)>,
    /// For a polynomial, the angle of each term.
    angles: Vec<&'a Angle>,
    inverse: Sweep,
}

impl Dense {
    pub(super) fn run_backwards(
        &self,
        point: &[f64],
        gates: Bound,
        [mut bra, mut ket]: [StateVector; 2],
        gradient: &mut [f64],
        watch: &Watch,
    ) {
        let is_parametric = |&part: &usize| self.steps[part].gate().is_some_and(Gate::is_parametric);
        let varies = |&block: &usize| {
            self.blocks[block].parts.iter().any(is_parametric)
                || self.angles(block).any(|angle| !angle.terms().is_empty())
        };
        let mut started = false;
        let mut stages_of_passes = Vec::new();
        for pass in &self.passes {
            // Nothing before the first parameter needs undoing.
            let constant =
                pass.stages.iter().take_while(|stage| !started && !stage.gates().iter().any(varies)).count();
            started |= constant < pass.stages.len();
            stages_of_passes.extend(started.then(|| (pass, &pass.stages[constant..])));
        }
        let sweeps: usize =
            stages_of_passes.iter().map(|(pass, stages)| pass.num_tiles() * stages.len()).sum();
        for (pass, stages) in stages_of_passes.into_iter().rev().take_while(|_| !watch.is_interrupted()) {
            let rewinds: Vec<_> =
                stages.iter().rev().map(|stage| self.rewind(pass, stage, point, gates)).collect();
            let shares = for_each_tile(pass, [bra.words_mut(), ket.words_mut()], |[bra, ket], base| {
                let mut share = vec![0.0; gradient.len()];
                if !watch.begin(stages.len() as f64 / sweeps as f64) {
                    return share;
                }
                for rewind in &rewinds {
                    rewind.differentiate(self.kernels, pass, [bra, ket], base, &mut share);
                    rewind.inverse.apply(self.kernels, pass, bra, base);
                    rewind.inverse.apply(self.kernels, pass, ket, base);
                }
                share
            });
            for share in shares {
                gradient.iter_mut().zip(share).for_each(|(sum, share)| *sum += share);
            }
        }
    }

    /// The angles of a block that is a polynomial.
    fn angles(&self, block: usize) -> impl Iterator<Item = &Angle> {
        self.phases.get(block).into_iter().flat_map(|phases| &phases.0).map(|term| &term.1)
    }

    fn rewind(&self, pass: &Pass, stage: &Stage, point: &[f64], gates: Bound) -> Rewind<'_> {
        let inverse = Sweep::new(self.kernels, pass, stage, gates, true);
        let mut rewind = Rewind { generators: Vec::new(), rates: Vec::new(), angles: Vec::new(), inverse };
        for &block in stage.gates() {
            let site = gates.operators[block].site;
            rewind.angles.extend(self.angles(block));
            for (parameter, matrix) in self.blocks[block].generators(&self.steps, point) {
                if let Stage::Gate(_) = stage {
                    rewind.generators.push((parameter, Operator { site: site.moved(&pass.places), matrix }));
                } else {
                    let rate = Diagonal::of(&matrix, site.targets, &pass.places, |entry| entry.im);
                    rewind.rates.push((parameter, rate));
                }
            }
        }
        rewind
    }
}

impl Rewind<'_> {
    fn differentiate(
        &self,
        kernels: &dyn Kernels,
        pass: &Pass,
        [bra, ket]: [&[Word]; 2],
        base: u64,
        share: &mut [f64],
    ) {
        let tile_bits = pass.tile_bits();
        for (parameter, generator) in &self.generators {
            if let Some(generator) = within_tile(generator, tile_bits, base) {
                share[*parameter] += 2.0 * kernels.bracket(bra, &generator, ket);
            }
        }
        if let Sweep::Polynomial(polynomial) = &self.inverse {
            for (angle, current) in self.angles.iter().zip(polynomial.currents(kernels, [bra, ket], base)) {
                for &(parameter, factor) in angle.terms() {
                    share[parameter.index()] -= 2.0 * factor * current;
                }
            }
        }
        if self.rates.is_empty() {
            return;
        }
        // A phase adds -2 Σ g(x) Im(bra* ket), and g is quadratic in the bits. So the moments of the last
        // factor serve all the gates of a layer. Its sum over a whole state is 0, which is why the constant
        // part of g is left out.
        let mut currents = vec![0.0; 1 << tile_bits];
        kernels.currents(bra, ket, &mut currents);
        let moments = Moments::of(currents, base);
        for &(parameter, Diagonal { first, second, entries }) in &self.rates {
            let [_, low, high, both] = entries.map(|entry| entry - entries[0]);
            let pair = |second| {
                high * moments.with(second, second) + (both - high - low) * moments.with(first, second)
            };
            share[parameter] -= 2.0 * (low * moments.with(first, first) + second.map_or(0.0, pair));
        }
    }
}

/// Sums of a tile's weights over the indices in which one bit, or two, are 1.
struct Moments {
    bits: usize,
    base: u64,
    total: f64,
    /// `[high × bits + low]`, with the single bits on the diagonal.
    sums: Vec<f64>,
}

impl Moments {
    /// Folding the weights in half, bit by bit, finds all the sums in a few additions per weight.
    fn of(mut weights: Vec<f64>, base: u64) -> Self {
        let bits = weights.len().ilog2() as usize;
        let mut sums = vec![0.0; bits * bits];
        for high in (0..bits).rev() {
            let ones = fold(&mut weights, high);
            for low in (0..high).rev() {
                let both = fold(ones, low);
                (0..low).rev().for_each(|bit| _ = fold(both, bit));
                sums[high * bits + low] = both[0];
            }
            sums[high * bits + high] = ones[0];
        }
        Self { bits, base, total: weights[0], sums }
    }

    /// The sum over the indices in which both bits are 1, for `low <= high`. They may lie outside the tile.
    fn with(&self, low: usize, high: usize) -> f64 {
        let outer = |bit: usize| (self.base >> bit & 1) as f64;
        match (low < self.bits, high < self.bits) {
            (_, true) => self.sums[high * self.bits + low],
            (true, false) => outer(high) * self.sums[low * self.bits + low],
            (false, false) => outer(high) * outer(low) * self.total,
        }
    }
}

/// Adds the weights with `bit` set onto those without, and returns the former.
fn fold(weights: &mut [f64], bit: usize) -> &mut [f64] {
    let (zeros, ones) = weights[..2 << bit].split_at_mut(1 << bit);
    zeros.iter_mut().zip(&*ones).for_each(|(zero, one)| *zero += one);
    ones
}
