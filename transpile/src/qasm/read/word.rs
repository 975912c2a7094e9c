//! Whole numbers that are known only when the circuit runs, as a test of measured bits for each binary digit.

use crate::circuit::Predicate;

const ZERO: &Predicate = &Predicate::Constant(false);

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Word {
    /// The lowest first.
    pub digits: Vec<Predicate>,
    /// Whether the last digit is the sign, in two's complement.
    pub signed: bool,
}

impl Word {
    pub(crate) fn unsigned(digits: impl IntoIterator<Item = Predicate>) -> Self {
        Self { digits: digits.into_iter().collect(), signed: false }
    }

    /// A number in as few digits as it needs.
    pub(crate) fn of(number: i64) -> Self {
        let signed = number < 0;
        let width = 64 - (if signed { !number } else { number }).leading_zeros() + u32::from(signed);
        Self {
            signed,
            ..Self::unsigned((0..width).map(|place| Predicate::Constant(number >> place & 1 == 1)))
        }
    }

    /// A digit, at any place beyond the width too.
    pub(crate) fn digit(&self, place: usize) -> &Predicate {
        self.digits.get(place).or(self.digits.last().filter(|_| self.signed)).unwrap_or(ZERO)
    }

    pub(crate) fn resized(&self, width: usize, signed: bool) -> Self {
        Self { digits: (0..width).map(|place| self.digit(place).clone()).collect(), signed }
    }

    /// The value, if it depends on no measurement. It is exact up to 2^53.
    pub(crate) fn known(&self) -> Option<f64> {
        let sign = if *self.digit(self.digits.len()) == *ZERO { 0.0 } else { -1.0 };
        self.digits.iter().rev().try_fold(sign, |sum, digit| match digit {
            Predicate::Constant(one) => Some(2.0 * sum + f64::from(*one)),
            _ => None,
        })
    }

    pub(crate) fn size(&self) -> usize {
        self.digits.iter().map(Predicate::size).sum()
    }

    pub(crate) fn is_nonzero(&self) -> Predicate {
        Predicate::any(self.digits.iter().cloned())
    }

    pub(crate) fn inverted(&self) -> Self {
        Self { digits: self.digits.iter().map(Predicate::not).collect(), signed: self.signed }
    }

    /// Moved up by `places`, or down if that is negative, within the same width.
    pub(crate) fn shifted(&self, places: i64) -> Self {
        let source = |place: usize| usize::try_from((place as i64).saturating_sub(places)).ok();
        let digits = (0..self.digits.len()).map(|place| source(place).map_or(ZERO, |from| self.digit(from)));
        Self { digits: digits.cloned().collect(), signed: self.signed }
    }

    pub(crate) fn digit_by_digit(&self, other: &Self, combine: fn([Predicate; 2]) -> Predicate) -> Self {
        let signed = self.signed || other.signed;
        let width = self.digits.len().max(other.digits.len()) + usize::from(self.signed != other.signed);
        let pair = |place| [self.digit(place).clone(), other.digit(place).clone()];
        Self { digits: (0..width).map(pair).map(combine).collect(), signed }
    }

    pub(crate) fn equals(&self, other: &Self) -> Predicate {
        self.digit_by_digit(other, Predicate::odd).is_nonzero().not()
    }

    pub(crate) fn is_below(&self, other: &Self) -> Predicate {
        let width = self.digits.len().max(other.digits.len());
        let mut pairs: Vec<_> = (0..width).map(|place| [self.digit(place), other.digit(place)]).collect();
        // The place beyond both widths holds the signs, and there a 1 is the smaller.
        pairs.push([other.digit(width), self.digit(width)]);
        below(&pairs)
    }
}

/// Whether the left digits make the smaller number. Halving keeps the test shallow at any width.
fn below(pairs: &[[&Predicate; 2]]) -> Predicate {
    if let [[left, right]] = *pairs {
        return Predicate::all([left.not(), right.clone()]);
    }
    let (low, high) = pairs.split_at(pairs.len() / 2);
    let ties = high.iter().map(|pair| Predicate::odd(pair.map(Predicate::clone)).not());
    Predicate::any([below(high), Predicate::all(ties.chain([below(low)]))])
}
