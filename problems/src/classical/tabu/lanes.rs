//! Simulated annealing of sixteen states at once, one in each lane of a vector.
//!
//! Sums of 16-bit numbers and a table of thresholds leave the inner loop without a branch. The compiler vectorizes it
//! for the instruction set found at run time, and the results are the same on all.

use fearless_simd::{Level, dispatch};
use rand::Rng;

use crate::energy::landscape::{Landscape, Whole};
use crate::problem::gcd;

pub(super) const LANES: usize = 16;
/// No local field may exceed this.
const MOST_FIELD: f64 = 30_000.0;
/// Weights are scaled for a typical local field of at most this, which leaves room for hot thresholds. If they must be
/// rounded, it must come to at least the lesser.
const TYPICAL_FIELD: (f64, f64) = (64.0, 512.0);
/// How many exponential deviates are drawn, and their fixed point.
const DEVIATES: usize = 1 << 13;
const DEVIATE_ONE: f32 = 4096.0;
/// An anneal ends with this many sweeps that accept no rise.
const QUENCH: u64 = 4;

#[derive(Clone, Copy)]
#[repr(align(32))]
struct Spins([i16; LANES]);

/// A landscape without fields or factors, in short numbers.
pub(super) struct Glass {
    /// The coupled variables by degree, so that the length of each row is as the processor expects.
    rows: Vec<Row>,
    couplings: Vec<(u32, i16)>,
    /// The mean over the variables of the root mean square of their local field.
    typical: f32,
}

struct Row {
    variable: u32,
    degree: u32,
    /// Its local field as a multiple of the typical one, or 1 if that is more.
    strength: f32,
}

/// How to anneal. Temperatures are in typical local fields.
#[derive(Clone, Copy)]
pub(super) struct Schedule {
    pub hot: f32,
    pub cold: f32,
    pub sweeps: u64,
    /// A variable's temperature grows with its strength to this power, which keeps hubs from freezing first.
    pub hub_heat: f32,
}

impl Glass {
    /// `None` if the landscape has other terms than couplings, or if short numbers would lose too much of those.
    pub(super) fn of<W: Whole>(landscape: &Landscape<W>) -> Option<Self> {
        if !landscape.factors.is_empty() || !landscape.is_symmetric() {
            return None;
        }
        let mut order: Vec<_> = (0..landscape.len()).filter(|&v| landscape.is_coupled(v)).collect();
        order.sort_by_key(|&v| landscape.row(v).len());
        let weights = |v: usize| landscape.row(v).iter().map(|entry| entry.1.approximate());
        let field = |v: usize| weights(v).map(|weight| weight * weight).sum::<f64>().sqrt();
        let typical = order.iter().map(|&v| field(v)).sum::<f64>() / order.len() as f64;
        let largest = order.iter().map(|&v| weights(v).map(f64::abs).sum()).reduce(f64::max)?;
        let unit = landscape.pairs().fold(0, |unit, pair| gcd(unit, pair.2.into())) as f64;
        let scale = match (MOST_FIELD / largest).min(TYPICAL_FIELD.1 / typical) {
            most if most * unit >= 1.0 => (most * unit).floor() / unit,
            most if most * typical >= TYPICAL_FIELD.0 => most,
            _ => return None,
        };
        let short = |&(u, weight): &(u32, W)| (u, (weight.approximate() * scale).round() as i16);
        let row = |&v: &usize| Row {
            variable: v as u32,
            degree: landscape.row(v).len() as u32,
            strength: (field(v) / typical).max(1.0) as f32,
        };
        let couplings = order.iter().flat_map(|&v| landscape.row(v)).map(short).collect();
        Some(Self { rows: order.iter().map(row).collect(), couplings, typical: (typical * scale) as f32 })
    }

    /// Anneals from `start` in every lane. `proceed` hears of each sweep, and may cut the schedule short.
    pub(super) fn anneal(
        &self,
        start: &[bool],
        schedule: Schedule,
        rng: &mut impl Rng,
        proceed: &dyn Fn() -> bool,
    ) -> Vec<Vec<bool>> {
        let mut spins: Vec<_> = start.iter().map(|&bit| Spins([if bit { -1 } else { 1 }; LANES])).collect();
        let deviate = |_| (-(1.0 - rng.random::<f32>()).ln() * DEVIATE_ONE) as u16;
        let deviates: Vec<_> = (0..DEVIATES + LANES).map(deviate).collect();
        // A flip costs twice the local field, and the product with a deviate loses 16 bits.
        let unit = self.typical / 2.0 * (65_536.0 / DEVIATE_ONE);
        let heats: Vec<_> = self.rows.iter().map(|row| unit * row.strength.powf(schedule.hub_heat)).collect();
        let Schedule { hot, cold, sweeps, .. } = schedule;
        let falling = (0..sweeps)
            .take_while(|_| proceed())
            .map(|sweep| hot + (cold - hot) * sweep as f32 / sweeps as f32);
        let level = Level::new();
        for temperature in falling.chain((0..QUENCH).map(|_| 0.0)) {
            let sweep = Sweep {
                glass: self,
                spins: &mut spins,
                deviates: &deviates,
                heats: &heats,
                temperature,
                seed: rng.random(),
            };
            dispatch!(level, _simd => sweep.run());
        }
        (0..LANES).map(|lane| spins.iter().map(|spin| spin.0[lane] < 0).collect()).collect()
    }
}

/// One Metropolis proposal for each variable in each lane.
struct Sweep<'a> {
    glass: &'a Glass,
    spins: &'a mut [Spins],
    deviates: &'a [u16],
    heats: &'a [f32],
    temperature: f32,
    seed: u64,
}

impl Sweep<'_> {
    #[inline(always)]
    fn run(self) {
        let Self { glass, spins, deviates, heats, temperature, mut seed } = self;
        let mut couplings = &glass.couplings[..];
        for (row, heat) in glass.rows.iter().zip(heats) {
            let (own, rest) = couplings.split_at(row.degree as usize);
            couplings = rest;
            let mut fields = [0i16; LANES];
            for &(u, weight) in own {
                let theirs = spins[u as usize].0;
                fields
                    .iter_mut()
                    .zip(theirs)
                    .for_each(|(field, spin)| *field = field.wrapping_add(spin.wrapping_mul(weight)));
            }
            // Knuth's linear congruential generator picks where this variable's deviates begin.
            seed = seed.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
            let drawn = &deviates[(seed >> 32) as usize % DEVIATES..][..LANES];
            let (scale, ours) = (
                u32::from((heat * temperature).min(MOST_FIELD as f32) as u16),
                spins[row.variable as usize].0,
            );
            let mut next = [0; LANES];
            for (lane, next) in next.iter_mut().enumerate() {
                let threshold = ((u32::from(drawn[lane]) * scale) >> 16) as i16;
                *next = if fields[lane].wrapping_mul(ours[lane]) >= -threshold {
                    -ours[lane]
                } else {
                    ours[lane]
                };
            }
            spins[row.variable as usize].0 = next;
        }
    }
}
