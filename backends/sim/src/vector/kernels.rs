//! The loops over amplitudes, compiled for each SIMD level and precision and chosen at run time.
//!
//! Engines see only [`Kernels`] and untyped words, so none of them is generic. Tests check each level that the
//! processor offers against a plain simulator; NEON has yet to be run.

use std::fmt::{self, Debug};
use std::marker::PhantomData;
use std::sync::LazyLock;

use bytemuck::{cast_slice, cast_slice_mut};
use fearless_simd::{Fallback, Level, Simd};
use qrun_transpile::matrix::Complex;

use super::buffer::{Buffer, Word};
use super::lanes::{Amplitudes, Real, Vector};
use super::operator::Operator;
use super::phases::{Factors, MAX_LOW_BITS, Tables};
use super::polynomial::{self, Row};
use super::product;

/// Operations on a run of amplitudes whose length is a power of two, and at least one vector.
pub(crate) trait Kernels: Debug + Send + Sync {
    /// How many of an index's low bits select a lane within a vector.
    fn lane_bits(&self) -> usize;

    /// 1 in single precision, 2 in double.
    fn words_per_amplitude(&self) -> usize;

    /// Stores amplitudes in groups of `lanes`: the real parts of a group, then its imaginary parts.
    fn pack(&self, values: &[Complex], lanes: usize) -> Buffer;

    /// Sets the first amplitude of a zeroed state to 1.
    fn start(&self, state: &mut [Word]);

    fn apply(&self, state: &mut [Word], operator: &Operator);

    /// The real part of `<bra| operator |ket>`, summed only where the operator's controls hold.
    fn bracket(&self, bra: &[Word], operator: &Operator, ket: &[Word]) -> f64;

    /// Multiplies each amplitude by its entries of `tables` and `factors`.
    fn turn(&self, state: &mut [Word], tables: &Tables, factors: &Factors);

    /// Turns the phase of each amplitude by its number of whole turns.
    fn turn_each(&self, state: &mut [Word], turns: &[f64]);

    /// The Walsh-Hadamard transform across a number of rows that is a power of two.
    fn transform(&self, rows: &mut [Row]);

    /// Multiplies each amplitude by a real value.
    fn scale(&self, state: &mut [Word], values: &[f64]);

    /// The squared norms of the halves where the bit at `position` is 0, and where it is 1.
    fn weights(&self, state: &[Word], position: usize) -> [f64; 2];

    /// Writes the squared modulus of each amplitude.
    fn probabilities(&self, state: &[Word], out: &mut [f64]);

    /// Writes the imaginary part of `conj(bra) × ket` for each amplitude.
    fn currents(&self, bra: &[Word], ket: &[Word], out: &mut [f64]);
}

/// Operations on a run of at least 16 real numbers, whose length is a power of two.
pub(crate) trait RealKernels: Debug + Send + Sync {
    /// Applies a matrix to the four bits of `targets`, of which the lowest is the low bit of the matrix.
    fn apply(&self, state: &mut [f32], targets: u64, matrix: &[[f32; 16]; 16]);
}

/// The kernels of one SIMD level.
#[derive(Debug)]
pub(crate) struct KernelSet {
    pub single: Box<dyn Kernels>,
    pub double: Box<dyn Kernels>,
    pub real: Box<dyn RealKernels>,
}

/// Every level that this processor offers, fastest first. The last is plain scalar code.
pub(crate) fn levels() -> &'static [KernelSet] {
    fn at<S: Simd>(simd: S, name: &'static str) -> KernelSet
    where
        S::f32s: Vector<S>,
        S::f64s: Vector<S>,
    {
        KernelSet {
            single: Box::new(Compiled::<S, S::f32s> { simd, name, vector: PhantomData }),
            double: Box::new(Compiled::<S, S::f64s> { simd, name, vector: PhantomData }),
            real: Box::new(Compiled::<S, S::f32s> { simd, name, vector: PhantomData }),
        }
    }
    static LEVELS: LazyLock<Vec<KernelSet>> = LazyLock::new(|| {
        let levels = [
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            Level::new().as_avx512().map(|simd| at(simd, "AVX-512")),
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            Level::new().as_avx2().map(|simd| at(simd, "AVX2")),
            #[cfg(target_arch = "aarch64")]
            Level::new().as_neon().map(|simd| at(simd, "NEON")),
            Some(at(Fallback::new(), "scalar")),
        ];
        levels.into_iter().flatten().collect()
    });
    &LEVELS
}

struct Compiled<S, V> {
    simd: S,
    name: &'static str,
    vector: PhantomData<V>,
}

impl<S: Simd, V: Vector<S>> Debug for Compiled<S, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}, {}-bit floats", self.name, 8 * size_of::<V::Element>())
    }
}

/// Runs a body with the level's target features switched on.
macro_rules! vectorized {
    ($simd:ident, $body:expr) => {
        $simd.vectorize(
            #[inline(always)]
            || $body,
        )
    };
}

/// Calls the instance of a function of [`product`] that suits where the operator's targets lie.
macro_rules! by_targets {
    ($operator:ident, $function:ident($simd:ident, $($argument:expr),*)) => {{
        let above = ($operator.site.targets >> V::LANE_BITS).count_ones();
        match (above, $operator.site.targets.count_ones() - above) {
            (1, 0) => vectorized!($simd, product::$function::<S, V, 2, 1>($simd, $($argument),*)),
            (0, 1) => vectorized!($simd, product::$function::<S, V, 1, 2>($simd, $($argument),*)),
            (2, _) => vectorized!($simd, product::$function::<S, V, 4, 1>($simd, $($argument),*)),
            (1, _) => vectorized!($simd, product::$function::<S, V, 2, 2>($simd, $($argument),*)),
            _ => vectorized!($simd, product::$function::<S, V, 1, 4>($simd, $($argument),*)),
        }
    }};
}

impl<S: Simd, V: Vector<S>> Kernels for Compiled<S, V> {
    fn lane_bits(&self) -> usize {
        V::LANE_BITS
    }

    fn words_per_amplitude(&self) -> usize {
        2 * size_of::<V::Element>() / size_of::<Word>()
    }

    fn pack(&self, values: &[Complex], lanes: usize) -> Buffer {
        let mut buffer = Buffer::zeroed(values.len() * self.words_per_amplitude());
        let slots = cast_slice_mut::<Word, V::Element>(&mut buffer).chunks_exact_mut(2 * lanes);
        for (slot, group) in slots.zip(values.chunks_exact(lanes)) {
            for (lane, value) in group.iter().enumerate() {
                (slot[lane], slot[lanes + lane]) = (Real::round(value.re), Real::round(value.im));
            }
        }
        buffer
    }

    fn start(&self, state: &mut [Word]) {
        cast_slice_mut::<Word, V::Element>(state)[0] = Real::round(1.0);
    }

    fn apply(&self, state: &mut [Word], operator: &Operator) {
        let simd = self.simd;
        by_targets!(operator, apply(simd, cast_slice_mut(state), operator));
    }

    fn bracket(&self, bra: &[Word], operator: &Operator, ket: &[Word]) -> f64 {
        let simd = self.simd;
        by_targets!(operator, bracket(simd, cast_slice(bra), operator, cast_slice(ket)))
    }

    fn turn(&self, state: &mut [Word], tables: &Tables, factors: &Factors) {
        let simd = self.simd;
        vectorized!(simd, {
            let mut lanes = Amplitudes::<V>::filled(simd, Complex::ONE);
            for (lane, factor) in factors.lanes[..V::LEN].iter().enumerate() {
                (lanes.re[lane], lanes.im[lane]) = (Real::round(factor.re), Real::round(factor.im));
            }
            let mut lows = [lanes; 1 << MAX_LOW_BITS];
            for ((low, slot), &factor) in lows.iter_mut().zip(cast_slice(&tables.low)).zip(factors.low) {
                *low = Amplitudes::<V>::load(simd, slot).times(Amplitudes::filled(simd, factor));
            }
            let rows = cast_slice_mut(state).chunks_exact_mut(factors.low.len());
            let crosses = cast_slice::<Word, [V::Element; 2]>(&tables.cross).chunks_exact(factors.low.len());
            let highs = cast_slice(&tables.high).iter().zip(factors.high);
            for ((row, crosses), (high, &factor)) in rows.zip(crosses).zip(highs) {
                let high =
                    Amplitudes::<V>::load(simd, high).times(lanes.times(Amplitudes::filled(simd, factor)));
                for ((slot, low), &[re, im]) in row.iter_mut().zip(&lows).zip(crosses) {
                    let cross = Amplitudes { re: V::splat(simd, re), im: V::splat(simd, im) };
                    Amplitudes::<V>::load(simd, slot).times(cross).times(low.times(high)).store(slot);
                }
            }
        });
    }

    fn turn_each(&self, state: &mut [Word], turns: &[f64]) {
        /// Adding this leaves no digits after the point, and so rounds in any instruction set.
        const ROUNDER: f64 = 1.5 * (1u64 << 52) as f64;
        let simd = self.simd;
        vectorized!(simd, {
            for (slot, turns) in cast_slice_mut(state).iter_mut().zip(turns.chunks_exact(V::LEN)) {
                let mut fraction = V::filled(simd, 0.0);
                for (lane, &turns) in fraction.as_mut_slice().iter_mut().zip(turns) {
                    *lane = Real::round(turns - (turns + ROUNDER - ROUNDER));
                }
                Amplitudes::<V>::load(simd, slot).times(Amplitudes::turned(simd, fraction)).store(slot);
            }
        });
    }

    fn transform(&self, rows: &mut [Row]) {
        let simd = self.simd;
        vectorized!(simd, polynomial::transform(rows));
    }

    fn scale(&self, state: &mut [Word], values: &[f64]) {
        let simd = self.simd;
        vectorized!(simd, {
            for (slot, values) in cast_slice_mut(state).iter_mut().zip(values.chunks_exact(V::LEN)) {
                let mut factor = V::filled(simd, 0.0);
                for (lane, &value) in factor.as_mut_slice().iter_mut().zip(values) {
                    *lane = Real::round(value);
                }
                let old = Amplitudes::<V>::load(simd, slot);
                Amplitudes { re: old.re * factor, im: old.im * factor }.store(slot);
            }
        });
    }

    fn weights(&self, state: &[Word], position: usize) -> [f64; 2] {
        /// Sums are moved to double precision after this many vectors, before rounding adds up.
        const SPAN: usize = 256;
        let simd = self.simd;
        vectorized!(simd, {
            let bit = 1u64 << position;
            let (stride, mut weights) = ((bit >> V::LANE_BITS) as usize, [0.0; 2]);
            for (span, slots) in cast_slice(state).chunks(SPAN).enumerate() {
                let (mut zeros, mut ones) = (V::filled(simd, 0.0), V::filled(simd, 0.0));
                for (index, slot) in (span * SPAN..).zip(slots) {
                    let value = Amplitudes::<V>::load(simd, slot);
                    let square = value.re.mul_add(value.re, value.im * value.im);
                    if index & stride == 0 { zeros += square } else { ones += square }
                }
                if stride == 0 {
                    (zeros, ones) = (zeros * V::matching(simd, bit, 0), zeros * V::matching(simd, bit, bit));
                }
                weights = [weights[0] + zeros.total(), weights[1] + ones.total()];
            }
            weights
        })
    }

    fn probabilities(&self, state: &[Word], out: &mut [f64]) {
        let simd = self.simd;
        vectorized!(simd, {
            for (slot, out) in cast_slice(state).iter().zip(out.chunks_exact_mut(V::LEN)) {
                let value = Amplitudes::<V>::load(simd, slot);
                widen(value.re.mul_add(value.re, value.im * value.im), out);
            }
        });
    }

    fn currents(&self, bra: &[Word], ket: &[Word], out: &mut [f64]) {
        let simd = self.simd;
        vectorized!(simd, {
            let slots = cast_slice(bra).iter().zip(cast_slice(ket));
            for ((left, right), out) in slots.zip(out.chunks_exact_mut(V::LEN)) {
                let (left, right) = (Amplitudes::<V>::load(simd, left), Amplitudes::<V>::load(simd, right));
                widen(left.re.mul_sub(right.im, left.im * right.re), out);
            }
        });
    }
}

impl<S: Simd, V: Vector<S, Element = f32>> RealKernels for Compiled<S, V> {
    fn apply(&self, state: &mut [f32], targets: u64, matrix: &[[f32; 16]; 16]) {
        let (simd, state) = (self.simd, cast_slice_mut(state));
        match (targets & (V::LEN as u64 - 1)).count_ones() {
            0 => vectorized!(simd, product::apply_real::<S, V, 16, 1>(simd, state, targets, matrix)),
            1 => vectorized!(simd, product::apply_real::<S, V, 8, 2>(simd, state, targets, matrix)),
            2 => vectorized!(simd, product::apply_real::<S, V, 4, 4>(simd, state, targets, matrix)),
            3 => vectorized!(simd, product::apply_real::<S, V, 2, 8>(simd, state, targets, matrix)),
            _ => vectorized!(simd, product::apply_real::<S, V, 1, 16>(simd, state, targets, matrix)),
        }
    }
}

#[inline(always)]
fn widen<S: Simd, V: Vector<S>>(vector: V, out: &mut [f64]) {
    for (out, &lane) in out[..V::LEN].iter_mut().zip(vector.as_slice()) {
        *out = lane.into();
    }
}
