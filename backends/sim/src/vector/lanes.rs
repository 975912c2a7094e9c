//! SIMD vectors of amplitudes, and what it takes to act on qubits that lie within one vector.

use std::f64::consts::FRAC_PI_2;

use bytemuck::Pod;
use fearless_simd::prelude::*;
use qrun_transpile::matrix::Complex;

use super::operator::positions;

/// The most index bits that one vector spans: 16 single-precision lanes.
pub(crate) const MAX_LANE_BITS: usize = 4;

/// The type of one lane.
pub(crate) trait Real: Pod + Into<f64> {
    /// `BIT_OF_LANE[b][lane]` is bit `b` of the number `lane`.
    const BIT_OF_LANE: &'static [[Self; 1 << MAX_LANE_BITS]; MAX_LANE_BITS];

    fn round(value: f64) -> Self;
}

macro_rules! real {
    ($float:ty) => {
        impl Real for $float {
            const BIT_OF_LANE: &'static [[Self; 16]; 4] = &[
                [0., 1., 0., 1., 0., 1., 0., 1., 0., 1., 0., 1., 0., 1., 0., 1.],
                [0., 0., 1., 1., 0., 0., 1., 1., 0., 0., 1., 1., 0., 0., 1., 1.],
                [0., 0., 0., 0., 1., 1., 1., 1., 0., 0., 0., 0., 1., 1., 1., 1.],
                [0., 0., 0., 0., 0., 0., 0., 0., 1., 1., 1., 1., 1., 1., 1., 1.],
            ];

            #[inline(always)]
            fn round(value: f64) -> Self {
                value as Self
            }
        }
    };
}
real!(f32);
real!(f64);

/// Row `k` is the byte shuffle that moves each 32-bit lane to its number xor `k`.
static FLIPS: [[u8; 64]; 16] = {
    let mut table = [[0; 64]; 16];
    let mut entry = 0;
    while entry < 16 * 64 {
        table[entry / 64][entry % 64] = ((entry % 64) ^ (entry / 64 * 4)) as u8;
        entry += 1;
    }
    table
};

const INVERSE_FACTORIALS: [f64; 18] = {
    let mut table = [1.0; 18];
    let mut number = 1;
    while number < table.len() {
        table[number] = table[number - 1] / number as f64;
        number += 1;
    }
    table
};

/// A vector of floats at the SIMD level `S`.
///
/// Everything here is inlined by force, since it must be compiled with its caller's target features.
pub(crate) trait Vector<S: Simd>: SimdFloat<S, Element: Real, Array: Pod> {
    const LANE_BITS: usize = Self::LEN.trailing_zeros() as usize;

    #[inline(always)]
    fn filled(simd: S, value: f64) -> Self {
        Self::splat(simd, Self::Element::round(value))
    }

    /// 1 in the lanes whose number has the bits `value` under `mask`, and 0 in the others.
    #[inline(always)]
    fn matching(simd: S, mask: u64, value: u64) -> Self {
        let mut product = Self::filled(simd, 1.0);
        for position in positions(mask & (Self::LEN as u64 - 1)) {
            let bit = Self::from_slice(simd, &Self::Element::BIT_OF_LANE[position][..Self::LEN]);
            product *= if value >> position & 1 == 1 { bit } else { Self::filled(simd, 1.0) - bit };
        }
        product
    }

    /// The shuffle that exchanges each lane with the one whose number differs by `mask`.
    #[inline(always)]
    fn flip(simd: S, mask: u64) -> Self::ByteVector {
        let row = &FLIPS[mask as usize * (size_of::<Self::Element>() / 4)];
        Self::ByteVector::from_slice(simd, &row[..Self::ByteVector::LEN])
    }

    #[inline(always)]
    fn total(self) -> f64 {
        self.reduce_sum().into()
    }
}

impl<S: Simd, V: SimdFloat<S, Element: Real, Array: Pod>> Vector<S> for V {}

/// One complex number per lane. In memory the real parts come first, then the imaginary parts.
#[derive(Clone, Copy)]
pub(crate) struct Amplitudes<V> {
    pub re: V,
    pub im: V,
}

impl<V: Copy> Amplitudes<V> {
    #[inline(always)]
    pub(crate) fn filled<S: Simd>(simd: S, value: Complex) -> Self
    where
        V: Vector<S>,
    {
        Self { re: V::filled(simd, value.re), im: V::filled(simd, value.im) }
    }

    /// `exp(2πi turns)` for at most half a turn either way: Taylor's series for a quarter of the angle, squared twice.
    #[inline(always)]
    pub(crate) fn turned<S: Simd>(simd: S, turns: V) -> Self
    where
        V: Vector<S>,
    {
        // The first term that is left out is below the rounding error.
        let terms = if size_of::<V::Element>() == 4 { 5 } else { 9 };
        let angle = turns * V::filled(simd, FRAC_PI_2);
        let square = -(angle * angle);
        let mut cos = V::filled(simd, INVERSE_FACTORIALS[2 * terms - 2]);
        let mut sinc = V::filled(simd, INVERSE_FACTORIALS[2 * terms - 1]);
        for term in (0..terms - 1).rev() {
            cos = cos.mul_add(square, V::filled(simd, INVERSE_FACTORIALS[2 * term]));
            sinc = sinc.mul_add(square, V::filled(simd, INVERSE_FACTORIALS[2 * term + 1]));
        }
        let quarter = Self { re: cos, im: sinc * angle };
        let half = quarter.times(quarter);
        half.times(half)
    }

    #[inline(always)]
    pub(crate) fn load<S: Simd>(simd: S, slot: &[V::Array; 2]) -> Self
    where
        V: Vector<S>,
    {
        Self { re: V::load_array_ref(simd, &slot[0]), im: V::load_array_ref(simd, &slot[1]) }
    }

    #[inline(always)]
    pub(crate) fn store<S: Simd>(self, slot: &mut [V::Array; 2])
    where
        V: Vector<S>,
    {
        self.re.store_array(&mut slot[0]);
        self.im.store_array(&mut slot[1]);
    }

    #[inline(always)]
    pub(crate) fn times<S: Simd>(self, other: Self) -> Self
    where
        V: Vector<S>,
    {
        Self {
            re: self.re.mul_sub(other.re, self.im * other.im),
            im: self.re.mul_add(other.im, self.im * other.re),
        }
    }

    /// `self + a × b`.
    #[inline(always)]
    pub(crate) fn plus_product<S: Simd>(self, a: Self, b: Self) -> Self
    where
        V: Vector<S>,
    {
        Self {
            re: (-a.im).mul_add(b.im, a.re.mul_add(b.re, self.re)),
            im: a.im.mul_add(b.re, a.re.mul_add(b.im, self.im)),
        }
    }
}

/// The `N` values that the bits of `mask` can take, in ascending order.
#[inline(always)]
pub(crate) fn patterns<const N: usize>(mut mask: u64) -> [u64; N] {
    let mut patterns = [0; N];
    let mut known = 1;
    while known < N {
        let lowest = mask & mask.wrapping_neg();
        mask ^= lowest;
        for index in 0..known {
            patterns[known + index] = patterns[index] | lowest;
        }
        known *= 2;
    }
    patterns
}
