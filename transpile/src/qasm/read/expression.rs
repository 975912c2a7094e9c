//! The grammar of expressions. They are kept in postfix order, so that a long sum needs no deep recursion.

use std::f64::consts::{E, PI, TAU};

use smallvec::SmallVec;

use super::error::{Fault, shorten};
use super::expand::Expander;
use super::lexer::{Kind, Token};
use super::parser::{Parsed, Parser, Space, Symbol};
use super::value::{Binary, Unary, Value};
use super::word::Word;
use crate::circuit::{Angle, Clbit, Operator, Predicate};
use crate::qasm::Version;

const CONSTANTS: [(&str, f64); 6] = [("pi", PI), ("π", PI), ("tau", TAU), ("τ", TAU), ("euler", E), ("ℇ", E)];

/// How tightly a sign binds: more than a product and less than a power, so `-2**2` is -4.
const SIGN: u8 = 11;
const POWER: u8 = 12;

enum Postfix {
    Value(Value),
    /// An angle of the enclosing gate definition, by position.
    Formal(usize),
    Unary(Unary),
    Binary(Binary),
}

/// The names of a gate definition's angles or qubits, each with its position.
pub(crate) type Formals<'s> = rustc_hash::FxHashMap<&'s str, usize>;

#[derive(Default)]
pub(crate) struct Expression(SmallVec<[Postfix; 4]>);

impl Expression {
    /// What one evaluation is charged beforehand, beyond the instruction that it belongs to.
    pub(crate) fn cost(&self) -> u64 {
        self.0.len() as u64 / 16
    }

    /// The value, given the angles of the enclosing gate.
    pub(crate) fn evaluate(&self, formals: &[Angle], expander: &mut Expander) -> Result<Value, Fault> {
        let mut stack = SmallVec::<[Value; 4]>::new();
        for step in &self.0 {
            let mut operand = || stack.pop().expect("the parser emits operands before their operator");
            let value = match step {
                Postfix::Value(value) => value.clone(),
                Postfix::Formal(place) => Value::Real(formals[*place].clone()),
                Postfix::Unary(operator) => operator.apply(operand())?,
                Postfix::Binary(operator) => {
                    let (right, left) = (operand(), operand());
                    expander.rounded |= operator.rounds(&left, &right);
                    operator.apply(left, right)?
                }
            };
            expander.budget.spend(value.checked_size()? as u64 / 4)?;
            stack.push(value);
        }
        Ok(stack.pop().unwrap_or(Value::Integer(0)))
    }
}

fn function(name: &str) -> Option<Postfix> {
    use Operator::*;
    let function = match name {
        "mod" => return Some(Postfix::Binary(Binary::Arithmetic(Remainder))),
        "pow" => return Some(Postfix::Binary(Binary::Arithmetic(Power))),
        "popcount" => return Some(Postfix::Unary(Unary::Popcount)),
        "ln" => Log,
        "asin" => Arcsin,
        "acos" => Arccos,
        "atan" => Arctan,
        _ => [Sin, Cos, Tan, Arcsin, Arccos, Arctan, Exp, Log, Sqrt, Floor, Ceiling, Abs, Sign]
            .into_iter()
            .find(|function| function.name() == name)?,
    };
    Some(Postfix::Unary(Unary::Function(function)))
}

impl Parser<'_, '_> {
    pub(crate) fn expression(&mut self, formals: &Formals<'_>) -> Parsed<Expression> {
        let mut expression = Expression::default();
        self.operation(0, formals, &mut expression)?;
        Ok(expression)
    }

    /// An expression outside any gate definition, evaluated.
    pub(crate) fn value(&mut self) -> Parsed<Value> {
        let start = self.token.start;
        let value = self.expression(&Formals::default())?.evaluate(&[], &mut self.program.expander);
        self.locate(start, value)
    }

    /// Like [`Self::value`] where bits are expected, so that `^` is an exclusive or in either version.
    pub(crate) fn logical_value(&mut self) -> Parsed<Value> {
        self.program.expects_bits = true;
        let value = self.value();
        self.program.expects_bits = false;
        value
    }

    /// An expression with a whole value. One too large for the type saturates, and fails its caller's range check.
    pub(crate) fn integer(&mut self) -> Parsed<i64> {
        let start = self.token.start;
        match self.value()? {
            Value::Integer(number) => Ok(number),
            other => match self.locate(start, other.constant())? {
                number if number.fract() == 0.0 => Ok(number as i64),
                _ => Err(self.not_a(start, "a whole number")),
            },
        }
    }

    /// The error for the text from `start` to the cursor.
    pub(crate) fn not_a(&self, start: usize, wanted: &'static str) -> super::QasmError {
        let name = shorten(&self.lexer.text[start..self.previous_end]);
        self.error_at(start, Fault::WrongKind { name, wanted })
    }

    /// The next token as an operator between two values, with how tightly it binds.
    pub(crate) fn binary_operator(&self) -> Option<(Binary, u8)> {
        let program = &*self.program;
        let caret_is_power = program.version != Some(Version::Three) && !program.expects_bits;
        Some(match self.token.text {
            _ if self.token.kind != Kind::Symbol => return None,
            "**" => (Binary::Arithmetic(Operator::Power), POWER),
            "^" if caret_is_power => (Binary::Arithmetic(Operator::Power), POWER),
            "*" => (Binary::Arithmetic(Operator::Product), 10),
            "/" if program.is_version_3() => (Binary::Divide, 10),
            "/" => (Binary::Arithmetic(Operator::Quotient), 10),
            "%" => (Binary::Arithmetic(Operator::Remainder), 10),
            "+" => (Binary::Add, 9),
            "-" => (Binary::Subtract, 9),
            "<<" => (Binary::ShiftLeft, 8),
            ">>" => (Binary::ShiftRight, 8),
            "<" => (Binary::Less, 7),
            "<=" => (Binary::LessOrEqual, 7),
            ">" => (Binary::Greater, 7),
            ">=" => (Binary::GreaterOrEqual, 7),
            "==" => (Binary::Equal, 6),
            "!=" => (Binary::Unequal, 6),
            "&" => (Binary::BitAnd, 5),
            "^" => (Binary::BitXor, 4),
            "|" => (Binary::BitOr, 3),
            "&&" => (Binary::And, 2),
            "||" => (Binary::Or, 1),
            _ => return None,
        })
    }

    /// Values joined by the operators that bind at least as tightly as `loosest`. Powers group to the right.
    fn operation(&mut self, loosest: u8, formals: &Formals<'_>, out: &mut Expression) -> Parsed<()> {
        self.nested(|parser| {
            parser.signed(formals, out)?;
            while let Some((operator, tightness)) = parser.binary_operator().filter(|it| it.1 >= loosest) {
                let place = parser.advance()?.start;
                if operator == Binary::BitXor && !parser.program.expects_bits {
                    parser.warn(place, "`^` is an exclusive or in OpenQASM 3; a power is written `**`");
                }
                parser.operation(POWER.min(tightness + 1), formals, out)?;
                out.0.push(Postfix::Binary(operator));
            }
            Ok(())
        })
    }

    fn signed(&mut self, formals: &Formals<'_>, out: &mut Expression) -> Parsed<()> {
        let operator = match (self.token.kind, self.token.text) {
            (Kind::Symbol, "-") => Some(Unary::Negate),
            (Kind::Symbol, "!") => Some(Unary::Not),
            (Kind::Symbol, "~") => Some(Unary::Invert),
            (Kind::Symbol, "+") => None,
            _ => return self.atom(formals, out),
        };
        self.advance()?;
        self.operation(SIGN, formals, out)?;
        out.0.extend(operator.map(Postfix::Unary));
        Ok(())
    }

    fn atom(&mut self, formals: &Formals<'_>, out: &mut Expression) -> Parsed<()> {
        let token = self.token;
        let step = match token.kind {
            Kind::Number | Kind::Quoted => Postfix::Value(self.literal()?),
            Kind::Name if let Some(&place) = formals.get(token.text).filter(|_| self.peek() != "(") => {
                self.advance().map(|_| Postfix::Formal(place))?
            }
            Kind::Name if self.program.symbols.contains_key(token.text) && self.peek() != "(" => {
                Postfix::Value(self.declared_value()?)
            }
            Kind::Name => self.built_in(formals, out)?,
            _ if self.accept("(")? => return self.operation(0, formals, out).and_then(|()| self.expect(")")),
            _ => return Err(self.unexpected("a number or an expression")),
        };
        out.0.push(step);
        Ok(())
    }

    fn declared_value(&mut self) -> Parsed<Value> {
        let start = self.token.start;
        let value = match self.program.symbols.get(self.token.text) {
            Some(Symbol::Variable(_)) => self.read_variable()?,
            Some(Symbol::Wires { space: Space::Classical, .. }) => {
                let bits = self.operand(Space::Classical)?.members;
                Word::unsigned(bits.into_iter().map(|bit| Predicate::Bit(Clbit(bit), true))).into()
            }
            _ => return self.advance().and_then(|_| Err(self.not_a(start, "a number"))),
        };
        // The expression holds a copy until it is evaluated.
        if let Value::Bits(word) = &value {
            self.spend(start, word.size() as u64)?;
        }
        Ok(value)
    }

    /// A constant, or a cast or a function with its arguments.
    fn built_in(&mut self, formals: &Formals<'_>, out: &mut Expression) -> Parsed<Postfix> {
        let token = self.token;
        let named = |name: &str| name.eq_ignore_ascii_case(token.text);
        if let Some(&(_, value)) = CONSTANTS.iter().find(|entry| named(entry.0)) {
            return self.advance().map(|_| Postfix::Value(Value::Real(value.into())));
        }
        let step = match self.scalar_type()? {
            Some(target) => Postfix::Unary(Unary::Cast(target)),
            None => {
                self.advance()?;
                if named("true") || named("false") {
                    return Ok(Postfix::Value(Predicate::Constant(named("true")).into()));
                }
                let known = function(&token.text.to_ascii_lowercase()).filter(|_| self.at("("));
                known.ok_or_else(|| self.error_at(token.start, self.unknown_name(token, formals)))?
            }
        };
        self.expect("(")?;
        self.operation(0, formals, out)?;
        if let Postfix::Binary(_) = step {
            self.expect(",")?;
            self.operation(0, formals, out)?;
        }
        self.expect(")").map(|()| step)
    }

    fn unknown_name(&self, token: Token<'_>, formals: &Formals<'_>) -> Fault {
        match &token.text.to_ascii_lowercase()[..] {
            "nan" | "inf" | "infinity" => Fault::NotFinite,
            "measure" => {
                Fault::unsupported("`measure` within an expression is", "measure into a `bit` first")
            }
            name @ ("durationof" | "sizeof" | "rotl" | "rotr" | "real" | "imag" | "complex") => {
                Fault::unsupported(format!("`{name}` is"), "write out its value")
            }
            _ if self.at("(") => Fault::WrongKind { name: shorten(token.text), wanted: "a known function" },
            _ => {
                let known = formals.keys().copied().chain(self.program.symbols.keys().map(String::as_str));
                let kind = if self.program.expects_bits { "classical register" } else { "parameter" };
                Fault::unknown(kind, token.text, known.chain(["pi"]))
            }
        }
    }
}
