//! Constants, inputs and variables.
//!
//! The IR has no variables, so a use is replaced by the value last assigned. That value may be a test of
//! measured bits, which stands for as long as none of them is measured again.

use super::error::Fault;
use super::lexer::{Kind, Token};
use super::limits;
use super::parser::{Parsed, Parser, Program, Symbol};
use super::value::{Time, Type, Value};
use super::word::Word;
use crate::circuit::Predicate;

pub(crate) struct Variable {
    /// `None` for a constant, an input or a loop variable, which cannot be assigned.
    assignable: Option<Type>,
    /// `None` until it is assigned.
    value: Option<Value>,
    /// One for each digit of bits, and otherwise one.
    stamps: Vec<Stamp>,
}

/// When a value was assigned.
#[derive(Clone)]
struct Stamp {
    /// The number of measurements before it.
    time: usize,
    /// Where this test fails, the value is not known.
    valid: Predicate,
}

impl Variable {
    /// A constant that depends on no measurement.
    pub(crate) fn fixed(value: Value) -> Self {
        Self { assignable: None, value: Some(value), stamps: Vec::new() }
    }
}

impl Program {
    /// Whether a digit that was assigned at `stamp` can be used under the current condition.
    fn is_current(&self, digit: &Predicate, stamp: &Stamp) -> bool {
        let guard = self.guard.test();
        let mut bits = digit.clbits().into_iter().chain(stamp.valid.clbits());
        bits.all(|bit| self.measured_at.get(&bit).is_none_or(|&time| time <= stamp.time))
            && (stamp.valid == Predicate::Constant(true)
                || Predicate::all([guard.clone(), stamp.valid.clone()]) == *guard)
    }

    /// A digit after `new` is assigned to it under the current condition.
    fn assigned(&self, new: &Predicate, old: Option<(&Predicate, &Stamp)>) -> (Predicate, Stamp) {
        let (guard, time) = (self.guard.test(), self.measurements);
        match old.filter(|(digit, stamp)| self.is_current(digit, stamp)) {
            Some((old, stamp)) => {
                let either = [[guard.clone(), new.clone()], [guard.not(), old.clone()]].map(Predicate::all);
                (Predicate::any(either), Stamp { time, valid: stamp.valid.clone() })
            }
            None => (new.clone(), Stamp { time, valid: guard.clone() }),
        }
    }

    /// Stores a value in a variable, or in one of its digits.
    fn store(&self, variable: &mut Variable, place: Option<usize>, value: Value) -> Result<(), Fault> {
        let guard = self.guard.test();
        if *guard == Predicate::Constant(false) {
            return Ok(());
        }
        self.check_guard_is_current()?;
        let is_bits = |value: &Value| matches!(value, Value::Bits(_) | Value::Integer(_));
        let old = variable.value.take().filter(is_bits).map(Value::word).transpose()?;
        let stamp = |place: usize| variable.stamps.get(place).or(variable.stamps.last());
        let old_digit = |place: usize| old.as_ref().map(|word| word.digit(place)).zip(stamp(place));
        let conditional = *guard != Predicate::Constant(true) && old.is_some();
        if let (Some(place), Some(mut word)) = (place, old.clone()) {
            let assigned = self.assigned(value.word()?.digit(0), old_digit(place));
            (word.digits[place], variable.stamps[place]) = assigned;
            variable.value = Some(word.into());
        } else if matches!(value, Value::Bits(_)) || conditional {
            let new = value.word()?;
            // Integers without a stated width may differ in width and sign, so both get a sign digit.
            let unsized_integer = matches!(variable.assignable, Some(Type::Whole { width: None, .. }));
            let widest = new.digits.len().max(old.as_ref().map_or(0, |word| word.digits.len()));
            let new = if conditional && unsized_integer { new.resized(widest + 1, true) } else { new };
            let digits = new.digits.iter().enumerate().map(|(place, it)| self.assigned(it, old_digit(place)));
            let (digits, stamps) = digits.unzip();
            (variable.value, variable.stamps) = (Some(Word { digits, signed: new.signed }.into()), stamps);
        } else {
            variable.stamps = vec![Stamp { time: self.measurements, valid: guard.clone() }];
            variable.value = Some(value);
        }
        variable.value.as_ref().map_or(Ok(0), Value::checked_size).map(drop)
    }
}

impl<'s> Parser<'s, '_> {
    /// A type with its width, if one is next.
    pub(crate) fn scalar_type(&mut self) -> Parsed<Option<Type>> {
        let types = ["bool", "bit", "int", "uint", "float", "angle", "duration"];
        let Some(name) = types.into_iter().find(|name| self.at(name)) else { return Ok(None) };
        let start = self.advance()?.start;
        let width = self.size()?;
        self.locate(start, limits::at_most(width.unwrap_or(0), limits::WIDTH, "bits in one number"))?;
        Ok(Some(match name {
            "bool" => Type::Bool,
            "bit" => Type::Whole { width: width.or(Some(1)), signed: false },
            "int" | "uint" => Type::Whole { width, signed: name == "int" },
            "duration" => Type::Duration,
            "angle" => Type::Angle(width),
            _ => Type::Real,
        }))
    }

    fn declared_type(&mut self) -> Parsed<Type> {
        if ["array", "complex", "stretch"].iter().any(|name| self.at(name)) {
            return Err(self.unsupported_word());
        }
        self.scalar_type()?.ok_or_else(|| self.unexpected("a type such as `int` or `float`"))
    }

    /// `float[64] name;`, after `input`.
    pub(crate) fn input(&mut self) -> Parsed<()> {
        let token = self.token;
        if !matches!(self.declared_type()?, Type::Real | Type::Angle(_)) {
            let what = format!("an input of type `{}` is", token.text);
            return Err(self.error_at(token.start, Fault::unsupported(what, "use `float` or `angle`")));
        }
        let name = self.new_name()?;
        let parameter = self.program.circuit.add_parameter(name.text);
        self.program.declare(name.text, Symbol::Variable(Variable::fixed(Value::Real(parameter.into()))));
        self.expect(";")
    }

    /// `int name = value;`, after `const` if it is `constant`. A variable need not have a value yet.
    pub(crate) fn variable(&mut self, constant: bool) -> Parsed<()> {
        let declared = self.declared_type()?;
        let name = self.new_name()?;
        let mut variable = Variable { assignable: Some(declared), value: None, stamps: Vec::new() };
        if constant || !self.at(";") {
            self.expect("=")?;
            let start = self.token.start;
            let is_bits =
                matches!(declared, Type::Bool | Type::Whole { .. }) && self.program.version.is_some();
            let value = if is_bits || declared == Type::Bool { self.logical_value()? } else { self.value()? };
            let stored = declared.convert(value).and_then(|it| self.program.store(&mut variable, None, it));
            self.locate(start, stored)?;
        }
        variable.assignable.take_if(|_| constant);
        self.program.declare(name.text, Symbol::Variable(variable));
        self.expect(";")
    }

    /// `name;`, after `stretch`. Nothing here would stretch it, so it has its least length.
    pub(crate) fn stretch(&mut self) -> Parsed<()> {
        let name = self.new_name()?;
        self.warn(name.start, "a `stretch` is given no length; `--decouple` fills idle time");
        let length = if self.accept("=")? { self.value()? } else { Value::Time(Time::default()) };
        self.program.declare(name.text, Symbol::Variable(Variable::fixed(length)));
        self.expect(";")
    }

    /// Declares bits that start at 0 and can be assigned, but are no part of the outcome.
    pub(crate) fn scratch_bits(&mut self, name: Token<'_>, width: usize) -> Parsed<()> {
        self.locate(name.start, limits::at_most(width, limits::WIDTH, "classical bits"))?;
        self.spend(name.start, width as u64)?;
        let variable = Variable {
            assignable: Some(Type::Whole { width: Some(width), signed: false }),
            value: Some(Word::of(0).resized(width, false).into()),
            stamps: vec![Stamp { time: 0, valid: Predicate::Constant(true) }; width],
        };
        self.program.declare(name.text, Symbol::Variable(variable));
        Ok(())
    }

    /// `name = value;`, `name[2] = value;` or `name += value;`.
    pub(crate) fn assignment(&mut self) -> Parsed<()> {
        let (name, place) = self.variable_and_digit()?;
        let Some(declared) = self.find_variable(name)?.assignable else {
            return Err(
                self.error_at(name.start, Fault::WrongKind { name: name.text.into(), wanted: "a variable" })
            );
        };
        let operator = self.binary_operator().map(|(operator, _)| operator);
        let old = operator.map(|_| self.advance().and_then(|_| self.held(name, place))).transpose()?;
        self.expect("=")?;
        let start = self.token.start;
        let is_real = matches!(declared, Type::Real | Type::Angle(_));
        let value = if is_real { self.value()? } else { self.logical_value()? };
        let value = operator.zip(old).map_or(Ok(value.clone()), |(operator, old)| operator.apply(old, value));
        let value = self.locate(start, value.and_then(|value| declared.convert(value)))?;
        let size = self.locate(start, value.checked_size())?;
        self.spend(start, (size * (1 + self.program.guard.test().size())) as u64)?;
        if let Some((key, Symbol::Variable(mut variable))) = self.program.symbols.remove_entry(name.text) {
            self.spend(start, variable.stamps.len() as u64 / 4)?;
            self.locate(start, self.program.store(&mut variable, place, value))?;
            self.program.symbols.insert(key, Symbol::Variable(variable));
        }
        self.expect(";")
    }

    /// The value of `name` or `name[2]`.
    pub(crate) fn read_variable(&mut self) -> Parsed<Value> {
        let (name, place) = self.variable_and_digit()?;
        self.held(name, place)
    }

    fn variable_and_digit(&mut self) -> Parsed<(Token<'s>, Option<usize>)> {
        let name = self.take(Kind::Name, "a variable")?;
        if !self.accept("[")? {
            return Ok((name, None));
        }
        let index = self.integer()?;
        let (Some(Value::Bits(word)), true) = (&self.find_variable(name)?.value, self.at("]")) else {
            let advice = "a variable with a stated width and a value can be indexed one bit at a time";
            return Err(self.error_at(name.start, Fault::unsupported("this indexing is", advice)));
        };
        let size = word.digits.len();
        let place = usize::try_from(if index < 0 { index + size as i64 } else { index }).ok();
        match place.filter(|&place| place < size) {
            Some(place) => self.advance().map(|_| (name, Some(place))),
            None => Err(self.error_at(name.start, Fault::Index { name: name.text.into(), index, size })),
        }
    }

    fn find_variable(&self, name: Token<'_>) -> Parsed<&Variable> {
        match self.program.symbols.get(name.text) {
            Some(Symbol::Variable(variable)) => Ok(variable),
            _ => Err(self.not_a(name.start, "a variable")),
        }
    }

    fn held(&self, name: Token<'_>, place: Option<usize>) -> Parsed<Value> {
        let Variable { value, stamps, .. } = self.find_variable(name)?;
        let digit = |place: usize| match value {
            Some(Value::Bits(word)) => word.digit(place),
            _ => &Predicate::Constant(false),
        };
        let mut read =
            stamps.iter().enumerate().skip(place.unwrap_or(0)).take(place.map_or(usize::MAX, |_| 1));
        let fault = match (value, place) {
            _ if !read.all(|(place, stamp)| self.program.is_current(digit(place), stamp)) => {
                Fault::unsupported(
                    format!("using `{}` here is", name.text),
                    "its value depends on a branch that has ended, or on bits that have been measured again",
                )
            }
            (Some(_), Some(place)) => return Ok(digit(place).clone().into()),
            (Some(value), None) => return Ok(value.clone()),
            (None, _) => Fault::WrongKind { name: name.text.into(), wanted: "assigned before it is used" },
        };
        Err(self.error_at(name.start, fault))
    }
}
