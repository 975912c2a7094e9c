//! The values of expressions, and what each operator does to them.

use std::f64::consts::TAU;

use super::error::Fault;
use super::limits;
use super::word::Word;
use crate::circuit::{Angle, Operator, Predicate};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Value {
    Integer(i64),
    /// A float or an angle, which may depend on inputs.
    Real(Angle),
    Time(Time),
    /// Bits, Booleans, and integers that are wide or depend on measurements.
    Bits(Box<Word>),
}

/// A duration, whose two units only a device can reconcile.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Time {
    pub nanoseconds: f64,
    pub ticks: f64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Binary {
    Add,
    Subtract,
    /// Multiplication, exact division, remainder or power.
    Arithmetic(Operator),
    /// The division of version 3, which gives an integer for two integers.
    Divide,
    ShiftLeft,
    ShiftRight,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Equal,
    Unequal,
    BitAnd,
    BitXor,
    BitOr,
    And,
    Or,
}

#[derive(Clone, Copy)]
pub(crate) enum Unary {
    Negate,
    Not,
    Invert,
    Function(Operator),
    Popcount,
    Cast(Type),
}

/// The type of a variable or of a cast.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Type {
    Bool,
    /// `int`, `uint` and `bit`.
    Whole {
        width: Option<usize>,
        signed: bool,
    },
    /// A `float` of any width is held in 64 bits.
    Real,
    /// A fraction of a turn in this many bits.
    Angle(Option<usize>),
    Duration,
}

impl From<Word> for Value {
    fn from(word: Word) -> Self {
        Self::Bits(Box::new(word))
    }
}

impl From<Predicate> for Value {
    fn from(test: Predicate) -> Self {
        Word::unsigned([test]).into()
    }
}

impl Value {
    pub(crate) fn angle(self) -> Result<Angle, Fault> {
        match self {
            Self::Integer(number) => Ok((number as f64).into()),
            Self::Real(angle) => Ok(angle),
            Self::Time(_) => Err(Fault::Type("a duration", "a number")),
            Self::Bits(word) => word.known().map(Angle::from).ok_or_else(|| {
                let advice = "they can be compared, shifted and combined with `& | ^ ~` in a condition";
                Fault::unsupported("computing a number from measured bits is", advice)
            }),
        }
    }

    pub(crate) fn constant(self) -> Result<f64, Fault> {
        self.angle()?.as_constant().ok_or_else(|| {
            let advice = "an input can set an angle, but not a count, an exponent of a gate or a condition";
            Fault::unsupported("an input in this place is", advice)
        })
    }

    pub(crate) fn word(self) -> Result<Word, Fault> {
        match self {
            Self::Bits(word) => Ok(*word),
            Self::Integer(number) => Ok(Word::of(number)),
            other => match other.constant()? {
                number if number.fract() == 0.0 && number.abs() < 2f64.powi(63) => {
                    Ok(Word::of(number as i64))
                }
                _ => Err(Fault::Type("a fraction", "a whole number")),
            },
        }
    }

    /// Whether the value is other than zero.
    pub(crate) fn truth(self) -> Result<Predicate, Fault> {
        match self {
            Self::Bits(word) => Ok(word.is_nonzero()),
            other => Ok(Predicate::Constant(other.constant()? != 0.0)),
        }
    }

    /// The number of terms or tests within, after refusing a value that is not finite or is beyond the limits.
    pub(crate) fn checked_size(&self) -> Result<usize, Fault> {
        let (size, limit, what, depth) = match self {
            Self::Integer(_) => return Ok(0),
            Self::Time(time) if time.nanoseconds.is_finite() && time.ticks.is_finite() => return Ok(0),
            Self::Real(angle) if angle.offset().is_finite() => {
                (angle.size(), limits::TERMS, "inputs and operators in one angle", angle.depth())
            }
            Self::Time(_) | Self::Real(_) => return Err(Fault::NotFinite),
            Self::Bits(word) => {
                let depth = word.digits.iter().map(Predicate::depth).max().unwrap_or(0);
                (word.size(), limits::TESTS, "tests in one condition", depth)
            }
        };
        limits::at_most(depth, limits::FORMULA_DEPTH, "levels of operators on inputs or measured bits")?;
        limits::at_most(size, limit, what).map(|()| size)
    }

    /// Bits that depend on no measurement as an integer, where that is exact.
    fn reduced(self) -> Self {
        match &self {
            Self::Bits(word) if let Some(number) = word.known().filter(|it| it.abs() < 2f64.powi(53)) => {
                Self::Integer(number as i64)
            }
            _ => self,
        }
    }
}

impl Unary {
    pub(crate) fn apply(self, value: Value) -> Result<Value, Fault> {
        Ok(match (self, value) {
            (Self::Negate, Value::Real(angle)) => Value::Real(-angle),
            (Self::Negate, value) => {
                Binary::Arithmetic(Operator::Product).apply(Value::Integer(-1), value)?
            }
            (Self::Not, value) => value.truth()?.not().into(),
            (Self::Invert, Value::Integer(number)) => Value::Integer(!number),
            (Self::Invert, value) => value.word()?.inverted().into(),
            (Self::Function(function), value) => Value::Real(function.of(&value.angle()?)),
            (Self::Popcount, value) => {
                let word = value.word()?;
                Value::from(word.clone()).angle()?;
                Value::Integer(
                    word.digits.iter().filter(|it| **it == Predicate::Constant(true)).count() as i64
                )
            }
            (Self::Cast(target), value) => target.convert(value)?,
        })
    }
}

impl Type {
    pub(crate) fn convert(self, value: Value) -> Result<Value, Fault> {
        Ok(match (self, value) {
            (Self::Bool, value) => value.truth()?.into(),
            (Self::Real, value) => Value::Real(value.angle()?),
            (Self::Angle(width), value) => {
                let angle = value.angle()?;
                Value::Real(angle.as_constant().map_or(angle, |number| within_turn(number, width).into()))
            }
            (Self::Duration, value @ Value::Time(_)) => value,
            (Self::Duration, _) => return Err(Fault::Type("a number", "a duration such as `100ns`")),
            (Self::Whole { .. }, value @ (Value::Real(_) | Value::Time(_))) => {
                self.convert(Value::Integer(value.constant()? as i64))?
            }
            (Self::Whole { width: None, .. }, value) => value,
            (Self::Whole { width: Some(width), signed }, value) => {
                value.word()?.resized(width, signed).into()
            }
        })
    }
}

/// The nearest value of an `angle`, which lies in [0, 2π).
fn within_turn(number: f64, width: Option<usize>) -> f64 {
    match width.filter(|&bits| bits < f64::MANTISSA_DIGITS as usize).map(|bits| 2f64.powi(bits as i32)) {
        Some(steps) => (number / TAU * steps).round().rem_euclid(steps) / steps * TAU,
        None => number.rem_euclid(TAU),
    }
}

impl Binary {
    pub(crate) fn apply(self, left: Value, right: Value) -> Result<Value, Fault> {
        Ok(match self {
            Self::And => Predicate::all([left.truth()?, right.truth()?]).into(),
            Self::Or => Predicate::any([left.truth()?, right.truth()?]).into(),
            Self::BitAnd => left.word()?.digit_by_digit(&right.word()?, Predicate::all).into(),
            Self::BitXor => left.word()?.digit_by_digit(&right.word()?, Predicate::odd).into(),
            Self::BitOr => left.word()?.digit_by_digit(&right.word()?, Predicate::any).into(),
            Self::Equal => compare(left, right, f64::eq, Word::equals)?.into(),
            Self::Unequal => compare(left, right, f64::eq, Word::equals)?.not().into(),
            Self::Less => compare(left, right, f64::lt, Word::is_below)?.into(),
            Self::Greater => compare(right, left, f64::lt, Word::is_below)?.into(),
            Self::LessOrEqual => compare(right, left, f64::lt, Word::is_below)?.not().into(),
            Self::GreaterOrEqual => compare(left, right, f64::lt, Word::is_below)?.not().into(),
            Self::ShiftLeft | Self::ShiftRight => {
                let places = right.constant()? as i64;
                let word = if let Value::Bits(word) = left { *word } else { left.word()?.resized(64, true) };
                word.shifted(if self == Self::ShiftLeft { places } else { places.saturating_neg() }).into()
            }
            _ => self.arithmetic(left.reduced(), right.reduced())?,
        })
    }

    /// Whether this is a division that drops a remainder.
    pub(crate) fn rounds(self, left: &Value, right: &Value) -> bool {
        self == Self::Divide
            && matches!((left, right), (Value::Integer(a), Value::Integer(b)) if a.checked_rem(*b).is_some_and(|it| it != 0))
    }

    fn arithmetic(self, left: Value, right: Value) -> Result<Value, Fault> {
        if let (&Value::Integer(a), &Value::Integer(b)) = (&left, &right)
            && let Some(whole) = self.of_integers(a, b)
        {
            return Ok(Value::Integer(whole));
        }
        if matches!(left, Value::Time(_)) || matches!(right, Value::Time(_)) {
            return self.of_times(left, right);
        }
        let (left, right) = (left.angle()?, right.angle()?);
        Ok(Value::Real(match self {
            Self::Add => &left + &right,
            Self::Subtract => &left - &right,
            Self::Arithmetic(operator) => operator.between(&left, &right),
            _ => Operator::Quotient.between(&left, &right),
        }))
    }

    /// `None` where the result is no 64-bit integer. Division rounds down, as in Qiskit and Braket.
    fn of_integers(self, a: i64, b: i64) -> Option<i64> {
        let rounds_up = |rest: i64| rest != 0 && (rest < 0) != (b < 0);
        match self {
            Self::Add => a.checked_add(b),
            Self::Subtract => a.checked_sub(b),
            Self::Divide => Some(a.checked_div(b)? - i64::from(rounds_up(a % b))),
            Self::Arithmetic(Operator::Product) => a.checked_mul(b),
            Self::Arithmetic(Operator::Remainder) => {
                a.checked_rem(b).map(|rest| if rounds_up(rest) { rest + b } else { rest })
            }
            Self::Arithmetic(Operator::Power) => a.checked_pow(b.try_into().ok()?),
            _ => None,
        }
    }

    fn of_times(self, left: Value, right: Value) -> Result<Value, Fault> {
        let sum = |a: Time, b: Time, factor: f64| {
            let (nanoseconds, ticks) = (a.nanoseconds + factor * b.nanoseconds, a.ticks + factor * b.ticks);
            Value::Time(Time { nanoseconds, ticks })
        };
        let divides = matches!(self, Self::Divide | Self::Arithmetic(Operator::Quotient));
        Ok(match (self, left, right) {
            (Self::Add, Value::Time(a), Value::Time(b)) => sum(a, b, 1.0),
            (Self::Subtract, Value::Time(a), Value::Time(b)) => sum(a, b, -1.0),
            (Self::Arithmetic(Operator::Product), Value::Time(time), factor)
            | (Self::Arithmetic(Operator::Product), factor, Value::Time(time)) => {
                sum(Time::default(), time, factor.constant()?)
            }
            (_, Value::Time(a), Value::Time(b)) if divides => {
                match [a, b].map(|it| (it.nanoseconds, it.ticks)) {
                    [(a, 0.0), (b, 0.0)] | [(0.0, a), (0.0, b)] => Value::Real((a / b).into()),
                    _ => return Err(Fault::unsupported("a ratio of `dt` to seconds is", "use one unit")),
                }
            }
            (_, Value::Time(time), divisor) if divides => {
                sum(Time::default(), time, divisor.constant()?.recip())
            }
            _ => return Err(Fault::Type("a duration", "a number")),
        })
    }
}

fn compare(
    left: Value,
    right: Value,
    numbers: fn(&f64, &f64) -> bool,
    words: fn(&Word, &Word) -> Predicate,
) -> Result<Predicate, Fault> {
    match (left.reduced(), right.reduced()) {
        (left @ Value::Bits(_), right) | (left, right @ Value::Bits(_)) => {
            Ok(words(&left.word()?, &right.word()?))
        }
        (left, right) => Ok(Predicate::Constant(numbers(&left.constant()?, &right.constant()?))),
    }
}
