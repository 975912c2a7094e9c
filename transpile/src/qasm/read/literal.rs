//! Numbers, durations and bit strings.

use super::error::Fault;
use super::lexer::Kind;
use super::parser::{Parsed, Parser};
use super::value::{Time, Value};
use super::word::Word;
use crate::circuit::Predicate;

/// Each unit of time in nanoseconds. `dt` has no fixed length, and `s` comes last since the others end in it.
const UNITS: [(&str, Option<f64>); 7] = [
    ("dt", None),
    ("ns", Some(1.0)),
    ("us", Some(1e3)),
    ("µs", Some(1e3)),
    ("μs", Some(1e3)),
    ("ms", Some(1e6)),
    ("s", Some(1e9)),
];

impl Parser<'_, '_> {
    /// The value of the next token, which is a number or is quoted.
    pub(crate) fn literal(&mut self) -> Parsed<Value> {
        let token = self.advance()?;
        if token.kind == Kind::Quoted {
            let bits = token.text.chars().rev().filter(|&digit| digit != '_').map(|digit| digit.to_digit(2));
            let bits: Option<Vec<_>> = bits.map(|bit| Some(Predicate::Constant(bit? == 1))).collect();
            return Ok(
                Word::unsigned(bits.ok_or_else(|| self.not_a(token.start, "a string of bits"))?).into()
            );
        }
        let apart = UNITS.iter().find(|unit| self.token.kind == Kind::Name && self.token.text == unit.0);
        if apart.is_none() {
            self.spend(token.start, (token.text.len() as u64).pow(2) / 512)?;
            if let Some(value) = number(token.text) {
                return Ok(value);
            }
        }
        let timed = match apart {
            Some(unit) => self.advance().map(|_| Some((token.text, unit.1)))?,
            None => UNITS.iter().find_map(|unit| Some((token.text.strip_suffix(unit.0)?, unit.1))),
        };
        match timed.and_then(|(digits, unit)| Some((digits.replace('_', "").parse::<f64>().ok()?, unit))) {
            Some((ticks, None)) => Ok(Value::Time(Time { ticks, nanoseconds: 0.0 })),
            Some((count, Some(unit))) => Ok(Value::Time(Time { nanoseconds: count * unit, ticks: 0.0 })),
            None if token.text.ends_with("im") => {
                Err(self.error_at(token.start, Fault::unsupported("complex numbers are", "angles are real")))
            }
            None => Err(self.not_a(token.start, "a number")),
        }
    }
}

fn number(text: &str) -> Option<Value> {
    if let Ok(whole) = text.parse() {
        return Some(Value::Integer(whole));
    }
    if text.contains('_') {
        return number(&text.replace('_', ""));
    }
    match text.as_bytes() {
        [b'0', b'x' | b'X', _, ..] => wide(&text[2..], 16),
        [b'0', b'o', _, ..] => wide(&text[2..], 8),
        [b'0', b'b' | b'B', _, ..] => wide(&text[2..], 2),
        digits if digits.iter().all(u8::is_ascii_digit) => wide(text, 10),
        _ => text.parse().ok().map(|real: f64| Value::Real(real.into())),
    }
}

/// An integer of any size, since a register of any size can be compared with it.
fn wide(digits: &str, radix: u32) -> Option<Value> {
    if let Ok(whole) = i64::from_str_radix(digits, radix) {
        return Some(Value::Integer(whole));
    }
    let mut limbs: Vec<u32> = Vec::new();
    for digit in digits.chars() {
        let mut carry = digit.to_digit(radix)?;
        for limb in &mut limbs {
            let sum = u64::from(*limb) * u64::from(radix) + u64::from(carry);
            (*limb, carry) = (sum as u32, (sum >> 32) as u32);
        }
        limbs.extend((carry > 0).then_some(carry));
    }
    let bits = limbs.iter().flat_map(|limb| (0..32).map(move |place| limb >> place & 1 == 1));
    Some(Word::unsigned(bits.map(Predicate::Constant)).into())
}
