//! `for` loops over constants. The body is read once for each value.

use super::classical::Guard;
use super::error::Fault;
use super::lexer::Kind;
use super::operands::Range;
use super::parser::{Parsed, Parser, Symbol};
use super::value::{Type, Value};
use super::variables::Variable;
use crate::circuit::Predicate;

/// The values of a loop variable, and how many there are.
type Rounds = (Box<dyn Iterator<Item = Value>>, u64);

impl Parser<'_, '_> {
    /// `int i in [0:3] body`, after `for`.
    pub(crate) fn unroll(&mut self) -> Parsed<()> {
        let declared = if self.peek().eq_ignore_ascii_case("in") { None } else { self.scalar_type()? };
        let name = self.take(Kind::Name, "a name for the loop variable")?;
        self.expect("in")?;
        let (values, count) = self.loop_values()?;
        self.locate(name.start, self.program.expander.budget.afford(count))?;
        let scope = self.program.open_scope();
        self.program.declare(name.text, Symbol::Variable(Variable::fixed(Value::Integer(0))));
        let body = (self.lexer, self.token, self.previous_end);
        if count == 0 {
            self.skip_body()?;
        }
        for (round, value) in (0..).zip(values) {
            (self.lexer, self.token, self.previous_end) = body;
            let value = match declared {
                Some(real @ (Type::Real | Type::Angle(_))) => self.locate(name.start, real.convert(value))?,
                _ => value,
            };
            if let Some(symbol) = self.program.symbols.get_mut(name.text) {
                *symbol = Symbol::Variable(Variable::fixed(value));
            }
            self.block()?;
            // Reading the text again is work even where it yields no instruction.
            let reading = 1 + (self.lexer.offset - body.2) as u64 / 64;
            self.locate(
                name.start,
                self.program.expander.budget.afford(reading.saturating_mul(count - round)),
            )?;
            self.spend(name.start, reading)?;
        }
        self.program.close_scope(scope);
        Ok(())
    }

    fn loop_values(&mut self) -> Parsed<Rounds> {
        let start = self.token.start;
        let refusal =
            || Fault::unsupported("a loop over bits or an array is", "give a constant range or set");
        if self.token.kind == Kind::Name {
            return Err(self.error_at(start, refusal()));
        }
        if self.accept("{")? {
            let mut values = Vec::new();
            self.list("}", |parser| parser.value().map(|value| values.push(value)))?;
            if values.iter().any(|value| matches!(value, Value::Bits(word) if word.known().is_none())) {
                return Err(self.error_at(start, refusal()));
            }
            let count = values.len() as u64;
            return Ok((Box::new(values.into_iter()), count));
        }
        self.expect("[")?;
        let first = self.integer()?;
        let (step, last) = self.range_tail()?;
        let range =
            Range { first, step, last: last.ok_or_else(|| self.not_a(start, "a range with an end"))? };
        Ok((Box::new(range.values().map(Value::Integer)), range.len()))
    }

    /// Passes over the body of a loop that never runs, whose indices need not be in range.
    fn skip_body(&mut self) -> Parsed<()> {
        if self.at("{") {
            return self.skip_bracketed("{", "}");
        }
        let guard = std::mem::replace(&mut self.program.guard, Guard::new(Predicate::Constant(false)));
        self.block()?;
        self.program.guard = guard;
        Ok(())
    }
}
