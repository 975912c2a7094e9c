//! Conditions as `if` statements.
//!
//! Qiskit's importer, and so IBM, tests only one bit or the equality of one register. Version 3 is therefore
//! written with `else` and nested blocks wherever those can say it, and with operators only where they cannot.

use std::borrow::Cow;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::names::Names;
use super::numbers::decimal;
use super::{WriteError, Writer};
use crate::circuit::{Circuit, Condition, Instruction, Operation, Predicate, Wire};
use crate::qasm::Version;

/// More tests than this are joined with `&&`, since readers limit the nesting of blocks.
const MAX_NESTING: usize = 32;
/// A parity of n bits has 2^(n-1) cases, and each repeats the instructions.
const MAX_CASES: usize = 64;

/// One level of nesting: a test, and the branch of it that is taken.
#[derive(Clone, PartialEq)]
pub(super) struct Level {
    test: String,
    form: Form,
    then: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum Form {
    Bit,
    /// A whole register equals a value.
    Register,
    Operators,
}

impl Writer {
    /// `if(c==5) `, the only test of version 2.
    pub(super) fn register_test(&mut self, condition: &Condition, names: &Names) -> Result<(), WriteError> {
        let Condition { first, expected, negated, .. } = condition;
        let (register, bits) = names.register_of(*first);
        let value = match &expected[..] {
            _ if *bits != (first.index()..first.index() + expected.len()) => {
                return Err(WriteError::Condition);
            }
            [bit] => decimal(&[bit != negated]),
            _ if *negated => return Err(WriteError::Condition),
            _ => decimal(expected),
        };
        write!(self, "if({register}=={value}) ");
        Ok(())
    }

    /// Closes and opens blocks until what is written next stands under `condition`.
    pub(super) fn enter(&mut self, condition: Option<&Condition>, names: &Names) {
        let wanted = condition.map_or(Vec::new(), |condition| levels(&condition.predicate(), names));
        let shared = self.blocks.iter().zip(&wanted).take_while(|(open, next)| open == next).count();
        let turns_to_else = matches!(
            (self.blocks.get(shared), wanted.get(shared)),
            (Some(open), Some(next)) if open.test == next.test && open.then
        );
        let kept = shared + usize::from(turns_to_else);
        while self.blocks.len() > kept {
            self.blocks.pop();
            self.line("}");
        }
        if turns_to_else {
            self.blocks.pop();
            self.line("} else {");
            self.blocks.push(wanted[shared].clone());
        }
        for level in wanted.into_iter().skip(kept) {
            let Level { test, form, then } = &level;
            self.line(&match (then, form) {
                (true, _) => format!("if ({test}) {{"),
                (false, Form::Bit) => format!("if (!{test}) {{"),
                (false, Form::Register) => format!("if ({test}) {{ }} else {{"),
                (false, Form::Operators) => format!("if (!({test})) {{"),
            });
            self.blocks.push(level);
        }
    }

    pub(super) fn indent(&mut self) {
        self.text.extend(std::iter::repeat_n("  ", self.blocks.len()));
    }

    fn line(&mut self, text: &str) {
        self.indent();
        writeln!(self, "{text}");
    }
}

/// Whether an instruction measures into a bit that its own condition tests.
pub(super) fn overwrites_its_test<Q>(instruction: &Instruction<Q>) -> bool {
    let mut tested = instruction.condition.iter().flat_map(|condition| condition.clbits());
    matches!(instruction.operation, Operation::Measure(_, bit) if tested.any(|read| read == bit))
}

/// The nested tests that together say `test`.
fn levels(test: &Predicate, names: &Names) -> Vec<Level> {
    let mut rest = if let Predicate::All(parts) = test { &parts[..] } else { std::slice::from_ref(test) };
    let mut levels = Vec::new();
    while let Some(part) = rest.first() {
        let (level, count) = match (whole_register(rest, names), part) {
            (Some((test, count)), _) => (Level { test, form: Form::Register, then: true }, count),
            (_, &Predicate::Bit(bit, then)) => (Level { test: names.bit(bit), form: Form::Bit, then }, 1),
            (_, Predicate::Any(options)) => match whole_register(part.not().parts(), names) {
                Some((test, count)) if count == options.len() => {
                    (Level { test, form: Form::Register, then: false }, 1)
                }
                _ => (Level { test: expression(part, names), form: Form::Operators, then: true }, 1),
            },
            _ => (Level { test: expression(part, names), form: Form::Operators, then: true }, 1),
        };
        levels.push(level);
        rest = &rest[count..];
    }
    if levels.len() > MAX_NESTING {
        return vec![Level { test: expression(test, names), form: Form::Operators, then: true }];
    }
    levels
}

/// `c == 5` and the size of `c`, if the parts start by giving each bit of a wider register its value.
fn whole_register(parts: &[Predicate], names: &Names) -> Option<(String, usize)> {
    let &Predicate::Bit(first, _) = parts.first()? else { return None };
    let (name, bits) = names.register_of(first);
    let value =
        parts.get(..bits.len()).filter(|run| run.len() > 1)?.iter().zip(bits.clone()).map(
            |pair| match pair {
                (&Predicate::Bit(bit, value), place) if bit.index() == place => Some(value),
                _ => None,
            },
        );
    Some((format!("{name} == {}", decimal(&value.collect::<Option<Vec<_>>>()?)), bits.len()))
}

fn expression(test: &Predicate, names: &Names) -> String {
    let joined = |operator: &str| {
        let part = |part: &Predicate| match expression(part, names) {
            text if part.parts().is_empty() => text,
            text => format!("({text})"),
        };
        test.parts().iter().map(part).collect::<Vec<_>>().join(operator)
    };
    match test {
        Predicate::Constant(value) => value.to_string(),
        Predicate::Bit(bit, value) => format!("{}{}", if *value { "" } else { "!" }, names.bit(*bit)),
        Predicate::All(_) => joined(" && "),
        Predicate::Any(_) => joined(" || "),
        Predicate::Parity(_, true) => joined(" ^ "),
        Predicate::Parity(_, false) => format!("!({})", joined(" ^ ")),
    }
}

/// The same circuit with each condition that needs operators split into cases that need none, so that any reader of
/// version 3 takes it. A condition with too many cases is left as it is.
pub fn split_conditions<Q: Wire>(circuit: &Circuit<Q>) -> Cow<'_, Circuit<Q>> {
    if circuit.instructions().iter().all(|instruction| instruction.condition.is_none()) {
        return Cow::Borrowed(circuit);
    }
    let names = Names::of(circuit, Version::Three, false, &FxHashSet::default());
    let mut split = Vec::with_capacity(circuit.instructions().len());
    for run in circuit.instructions().chunk_by(|a, b| a.condition == b.condition) {
        let test = run[0].condition.as_ref().map(|condition| condition.predicate());
        let needs_operators =
            |test: &Predicate| levels(test, &names).iter().any(|it| it.form == Form::Operators);
        // After a tested bit has changed, a second case could hold too.
        let test = test.filter(|test| needs_operators(test) && !run.iter().any(overwrites_its_test));
        let Some(cases) = test.and_then(cases) else {
            split.extend_from_slice(run);
            continue;
        };
        for case in cases {
            let condition = Some(Arc::new(Condition::of(&case)));
            split.extend(run.iter().map(|it| Instruction::new(it.operation.clone(), condition.clone())));
        }
    }
    Cow::Owned(circuit.with_instructions(split))
}

/// Values of some bits under which `test` holds. They exclude one another, and come in the order of nested blocks.
fn cases(test: Predicate) -> Option<Vec<Predicate>> {
    let (mut found, mut waiting) = (Vec::new(), vec![(Vec::new(), test)]);
    for _ in 0..4 * MAX_CASES {
        let Some((path, rest)) = waiting.pop() else {
            return Some(found).filter(|found| found.len() <= MAX_CASES);
        };
        match rest.clbits().first() {
            Some(_) if path.len() == MAX_NESTING => return None,
            Some(&bit) => {
                waiting.extend([false, true].map(|value| {
                    ([&path[..], &[Predicate::Bit(bit, value)]].concat(), rest.given(bit, value))
                }))
            }
            None => found.extend((rest == Predicate::Constant(true)).then(|| Predicate::all(path))),
        }
    }
    None
}
