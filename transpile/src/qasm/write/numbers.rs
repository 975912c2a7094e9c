//! Numbers and symbolic angles as text.

use std::fmt::{self, Display};

use crate::circuit::{Angle, Formula};

/// The shortest digits that read back as the same number, always with a point and never with an
/// exponent, since strict readers insist on the one and some refuse the other.
struct Real(f64);

impl Display for Real {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", self.0, if self.0.fract() == 0.0 { ".0" } else { "" })
    }
}

/// An angle, with the names of the parameters. It reads back as the same sum of the same terms.
pub(super) struct Sum<'a>(pub &'a Angle, pub &'a [String]);

impl Display for Sum<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (Self(angle, names), mut plus) = (self, "");
        let mut signed = |f: &mut fmt::Formatter<'_>, factor: f64, is_coefficient: bool| {
            let sign = std::mem::replace(&mut plus, "+");
            f.write_str(if factor < 0.0 { "-" } else { sign })?;
            match factor.abs() {
                1.0 if is_coefficient => Ok(()),
                size => write!(f, "{}{}", Real(size), if is_coefficient { "*" } else { "" }),
            }
        };
        for &(parameter, factor) in angle.terms() {
            signed(f, factor, true)?;
            f.write_str(&names[parameter.index()])?;
        }
        for (formula, factor) in angle.formulas() {
            signed(f, *factor, true)?;
            write_formula(f, formula, names)?;
        }
        if angle.offset() != 0.0 || angle.as_constant().is_some() {
            signed(f, angle.offset(), false)?;
        }
        Ok(())
    }
}

fn write_formula(f: &mut fmt::Formatter<'_>, formula: &Formula, names: &[String]) -> fmt::Result {
    let operator = formula.operator().name();
    let operand = |angle: &Angle| {
        let text = Sum(angle, names).to_string();
        if text.contains(['+', '-', '*']) && !is_one_formula(angle) { format!("({text})") } else { text }
    };
    match formula.operands() {
        [left, right] => write!(f, "({}{operator}{})", operand(left), operand(right)),
        only => only.iter().try_for_each(|angle| write!(f, "{operator}({})", Sum(angle, names))),
    }
}

/// Whether an angle is written with brackets of its own around all of it.
fn is_one_formula(angle: &Angle) -> bool {
    matches!(angle.formulas(), [(_, 1.0)]) && angle.terms().is_empty() && angle.offset() == 0.0
}

/// The value of any number of bits, lowest first.
pub(super) fn decimal(bits: &[bool]) -> String {
    let mut digits = vec![0];
    for &bit in bits.iter().rev() {
        let mut carry = u8::from(bit);
        for digit in &mut digits {
            (*digit, carry) = ((*digit * 2 + carry) % 10, *digit / 5);
        }
        digits.extend((carry > 0).then_some(carry));
    }
    digits.iter().rev().map(|digit| char::from(b'0' + digit)).collect()
}
