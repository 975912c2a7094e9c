//! The classical condition of an instruction.

use std::sync::Arc;

use super::{Clbit, Predicate};

/// A test of classical bits.
///
/// Most compare consecutive bits with a value, and the public fields describe those. Any other, such as an
/// exclusive or, is [general](Condition::is_general). [`Condition::holds`] and [`Condition::clbits`] serve both.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Condition {
    /// The lowest bit tested.
    pub first: Clbit,
    /// The value of each bit from `first` upwards; empty in a general condition.
    pub expected: Vec<bool>,
    /// Whether the instruction runs when the test fails, rather than when it succeeds.
    pub negated: bool,
    /// The test of a general condition, and the bits that it reads.
    general: Option<(Predicate, Arc<[Clbit]>)>,
}

impl Condition {
    /// Holds when the bits from `first` upwards are `expected`.
    pub fn equals(first: Clbit, expected: Vec<bool>) -> Self {
        Self { first, expected, negated: false, general: None }
    }

    /// Whether the test is something other than a comparison of consecutive bits with one value.
    pub fn is_general(&self) -> bool {
        self.general.is_some()
    }

    /// The bits tested, in ascending order.
    pub fn clbits(&self) -> impl Iterator<Item = Clbit> + use<> {
        let (first, listed) = (self.first.index(), self.general.as_ref().map(|general| general.1.clone()));
        let count = listed.as_ref().map_or(self.expected.len(), |bits| bits.len());
        (0..count).map(move |place| listed.as_ref().map_or(Clbit::at(first + place), |bits| bits[place]))
    }

    /// Whether the instruction runs, given the current value of each bit.
    pub fn holds(&self, value: impl Fn(Clbit) -> bool) -> bool {
        let succeeds = match &self.general {
            Some((test, _)) => test.holds(&value),
            None => self.clbits().zip(&self.expected).all(|(clbit, &expected)| value(clbit) == expected),
        };
        succeeds != self.negated
    }

    /// Holds exactly when this condition does not.
    #[must_use]
    pub fn opposite(&self) -> Self {
        Self::of(&self.predicate().not())
    }

    /// The whole condition as a Boolean function.
    #[doc(hidden)]
    pub fn predicate(&self) -> Predicate {
        let test = match &self.general {
            Some((test, _)) => test.clone(),
            None => {
                Predicate::all(self.clbits().zip(&self.expected).map(|(bit, &is)| Predicate::Bit(bit, is)))
            }
        };
        if self.negated { test.not() } else { test }
    }

    /// The condition for a test, general only if it must be.
    pub(crate) fn of(test: &Predicate) -> Self {
        let bits = test.clbits();
        let first = bits.first().copied().unwrap_or(Clbit(0));
        let (parts, negated) = match test {
            Predicate::Constant(value) => (&[][..], !value),
            Predicate::All(parts) => (&parts[..], false),
            Predicate::Any(parts) => (&parts[..], true),
            Predicate::Bit(..) | Predicate::Parity(..) => (std::slice::from_ref(test), false),
        };
        let expected = parts.iter().zip(first.index()..).map(|(part, place)| match *part {
            Predicate::Bit(bit, value) if bit.index() == place => Some(value != negated),
            _ => None,
        });
        match expected.collect() {
            Some(expected) => Self { first, expected, negated, general: None },
            None => Self { general: Some((test.clone(), bits.into())), ..Self::equals(first, Vec::new()) },
        }
    }
}
