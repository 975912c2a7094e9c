//! Arithmetic that stays right when penalties of 1e13 stand beside terms near 1.

/// A sum that keeps the small terms when large ones cancel (Neumaier, 1974). An empty sum is 0, not -0.
pub(crate) fn accurate_sum(terms: impl IntoIterator<Item = f64>) -> f64 {
    let (mut total, mut lost) = (0.0f64, 0.0);
    for term in terms {
        let next = total + term;
        lost += if total.abs() >= term.abs() { (total - next) + term } else { (term - next) + total };
        total = next;
    }
    total + lost
}

/// The greatest common divisor, which is 0 only for two zeros.
pub(crate) fn gcd(a: i128, b: i128) -> i128 {
    let (mut a, mut b) = (a.abs(), b.abs());
    while b != 0 {
        (a, b) = (b, a % b);
    }
    a
}

/// A round number a little above `bound`, which must be positive. It has four significant bits, so that its
/// products with whole numbers are exact.
pub(crate) fn just_above(bound: f64) -> f64 {
    const DROPPED_BITS: u32 = f64::MANTISSA_DIGITS - 4;
    const MARGIN: f64 = 1.0 + 1.0 / 64.0;
    f64::from_bits((((bound * MARGIN).to_bits() >> DROPPED_BITS) + 1) << DROPPED_BITS).min(f64::MAX)
}

/// A number rounded to so many significant digits, with an exponent only where it would have many zeros.
pub fn significant(number: f64, digits: usize) -> String {
    let rounded = format!("{number:.*e}", digits - 1).parse().unwrap_or(number) + 0.0;
    if rounded == 0.0 || (1e-4..1e16).contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    }
}

/// Ten significant digits, which hides the rounding error of a sum of weights; and six decimals beside a large part.
pub fn readable(value: f64) -> String {
    let whole_digits = (value.abs().log10() + 1.0).min(f64::DIGITS.into()) as usize;
    significant(value, (whole_digits + 6).clamp(10, 17))
}

/// The span of binary digits that some numbers and all their sums occupy.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Span {
    /// Every number is a multiple of two to this power.
    lowest_bit: i32,
    /// The least magnitude other than 0.
    pub smallest: f64,
    /// The sum of the magnitudes, divided by two to the power of [`Self::HEADROOM`] once it nears overflow.
    total: f64,
    is_shrunk: bool,
}

impl Span {
    /// That of no numbers.
    pub(crate) const EMPTY: Self =
        Self { lowest_bit: i32::MAX, smallest: f64::INFINITY, total: 0.0, is_shrunk: false };
    const HEADROOM: i32 = 128;

    /// Takes in a coefficient that is multiplied by whole numbers of magnitude up to `reach`.
    pub(crate) fn include(&mut self, number: f64, reach: f64) {
        if number != 0.0 {
            let (mantissa, exponent) = split(number);
            self.lowest_bit = self.lowest_bit.min(exponent + mantissa.trailing_zeros() as i32);
            self.smallest = self.smallest.min(number.abs());
            let (size, shrink) = ((number.abs() * reach.max(1.0)).min(f64::MAX), 2f64.powi(-Self::HEADROOM));
            if !self.is_shrunk && self.total + size > f64::MAX / 2.0 {
                (self.total, self.is_shrunk) = (self.total * shrink, true);
            }
            self.total += if self.is_shrunk { size * shrink } else { size };
        }
    }

    /// The finest grid on which every sum is below two to the power of `bits`.
    pub(crate) fn finest_grid(&self, bits: u32) -> Grid {
        let shrunk = if self.is_shrunk { Self::HEADROOM } else { 0 };
        let exponent = split(self.total).1 + shrunk + f64::MANTISSA_DIGITS as i32 - bits as i32;
        Grid { exponent, is_exact: exponent <= self.lowest_bit }
    }

    /// The coarsest grid that holds every number, unless sums would then need more than `bits`.
    pub(crate) fn grid(&self, bits: u32) -> Grid {
        match self.finest_grid(bits) {
            grid if grid.is_exact && self.total > 0.0 => Grid { exponent: self.lowest_bit, ..grid },
            grid => grid,
        }
    }
}

/// Numbers as whole multiples of a power of two.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Grid {
    exponent: i32,
    /// Whether no number of its [`Span`] is rounded.
    pub is_exact: bool,
}

impl Grid {
    /// The nearest whole number of steps.
    pub(crate) fn steps(self, number: f64) -> i128 {
        let (mantissa, exponent) = split(number);
        let magnitude = match exponent - self.exponent {
            shift @ 0.. => i128::from(mantissa) << shift.min(127),
            shift => ((i128::from(mantissa) >> (-shift - 1).min(127)) + 1) >> 1,
        };
        if number < 0.0 { -magnitude } else { magnitude }
    }

    /// The size of so many steps. Two factors keep each within the range of `f64`.
    pub(crate) fn size(self, steps: f64) -> f64 {
        steps * 2f64.powi(self.exponent / 2) * 2f64.powi(self.exponent - self.exponent / 2)
    }
}

/// The magnitude as `mantissa × 2^exponent`.
fn split(number: f64) -> (u64, i32) {
    let (fraction, biased) = (number.to_bits() & ((1 << 52) - 1), (number.to_bits() >> 52 & 0x7ff) as i32);
    if biased == 0 { (fraction, -1074) } else { (fraction | 1 << 52, biased - 1075) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_terms_outlive_large_ones_that_cancel() {
        assert_eq!(accurate_sum([1e13, 0.004, -1e13]), 0.004);
        assert!(accurate_sum([]).is_sign_positive());
    }

    #[test]
    fn a_grid_is_exact_when_the_digits_fit() {
        let mut span = Span::EMPTY;
        [1e13, -0.004, 0.0].into_iter().for_each(|number| span.include(number, 1.0));
        let (wide, narrow) = (span.grid(120), span.grid(60));
        assert!(wide.is_exact && !narrow.is_exact);
        assert_eq!(wide.size((wide.steps(1e13) + wide.steps(-0.004) - wide.steps(1e13)) as f64), -0.004);
        assert!(
            narrow.steps(1e13) < 1 << 60 && (narrow.size(narrow.steps(0.004) as f64) - 0.004).abs() < 1e-5
        );
    }

    #[test]
    fn printed_numbers_keep_their_digits_at_any_scale() {
        let printed = [2.08571e-5, -0.0, 0.1 + 0.2, 1e200, 123_456.0].map(|number| significant(number, 5));
        assert_eq!(printed, ["2.0857e-5", "0", "0.3", "1e200", "123460"]);
        assert_eq!(
            [1e13 + 0.5, 100.1 - 100.0, -2.5e-9].map(readable),
            ["10000000000000.5", "0.1", "-2.5e-9"]
        );
    }

    #[test]
    fn round_numbers_lie_just_above() {
        assert_eq!([1.0, 10.0, 100.0].map(just_above), [1.125, 11.0, 104.0]);
    }
}
