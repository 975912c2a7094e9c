//! `if`, `else` and `switch`. The IR has no blocks, so each instruction gets the tests around it as its condition.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::error::Fault;
use super::parser::{Parsed, Parser, Program};
use super::value::{Binary, Value};
use crate::circuit::{Clbit, Condition, Instruction, Operation, Predicate};
use crate::qasm::Version;

/// When a statement runs.
#[derive(Clone)]
pub(crate) struct Guard {
    test: Arc<Predicate>,
    /// `None` if the test is a constant.
    condition: Option<Arc<Condition>>,
    /// The number of measurements before the outermost `if` around it, and before its own branch.
    since: [usize; 2],
}

impl Guard {
    pub(crate) fn new(test: Predicate) -> Self {
        let condition = (!matches!(test, Predicate::Constant(_))).then(|| Arc::new(Condition::of(&test)));
        Self { test: Arc::new(test), condition, since: [0; 2] }
    }

    pub(crate) fn test(&self) -> &Predicate {
        &self.test
    }

    pub(crate) fn condition(&self) -> Option<&Arc<Condition>> {
        self.condition.as_ref()
    }

    pub(crate) fn is_never(&self) -> bool {
        matches!(*self.test, Predicate::Constant(false))
    }
}

impl Program {
    /// Refuses to build on the current guard if one of its bits has been measured since `time`.
    fn check_guard(&self, time: usize) -> Result<(), Fault> {
        let mut bits = self.guard.condition.iter().flat_map(|condition| condition.clbits());
        if bits.any(|bit| self.measured_at.get(&bit).is_some_and(|&latest| latest > time)) {
            return Err(overwritten());
        }
        Ok(())
    }

    /// Refuses unless the guard's bits still say whether the current branch was taken.
    pub(crate) fn check_guard_is_current(&self) -> Result<(), Fault> {
        self.check_guard(self.guard.since[0])
    }
}

fn overwritten() -> Fault {
    Fault::unsupported(
        "measuring into a tested bit before the end of its `if` is",
        "measure into another bit",
    )
}

/// The instructions of one branch, and its guard.
type Arm = (Range<usize>, Guard);

impl Parser<'_, '_> {
    /// What follows `if`.
    pub(crate) fn branch(&mut self) -> Parsed<()> {
        let (start, time) = (self.token.start, self.program.measurements);
        let value = self.bracketed_value()?;
        let test = self.locate(start, value.truth())?;
        let mut arms = vec![self.arm(start, time, test.clone())?];
        if !self.program.gates.contains_key(self.token.text) && self.accept("else")? {
            arms.push(self.arm(start, time, test.not())?);
        }
        self.keep_tested_bits(start, &arms)
    }

    /// What follows `switch`.
    pub(crate) fn switch(&mut self) -> Parsed<()> {
        let (start, time) = (self.token.start, self.program.measurements);
        let subject = self.bracketed_value()?;
        let size = self.locate(start, subject.checked_size())?;
        let (mut arms, mut taken) = (Vec::new(), Predicate::Constant(false));
        self.expect("{")?;
        while !self.accept("}")? {
            let mut labels = Vec::new();
            if self.accept("default")? {
                labels.push(Predicate::Constant(true));
            } else if self.accept("case")? {
                while labels.is_empty() || (self.accept(",")? && !self.at("{")) {
                    let (place, label) = (self.token.start, self.value()?);
                    self.spend(place, size as u64)?;
                    labels.push(
                        self.locate(
                            place,
                            Binary::Equal.apply(subject.clone(), label).and_then(Value::truth),
                        )?,
                    );
                }
            } else {
                return Err(self.unexpected("`case`, `default` or the `}` that ends the `switch`"));
            }
            // Before the language had `switch`, Qiskit wrote it as C does.
            if self.at(":") {
                let advice = "write each as `case 1, 2 { ... }`";
                return Err(self
                    .error_at(self.token.start, Fault::unsupported("`switch` labels with `:` are", advice)));
            }
            self.spend(start, taken.size() as u64 / 4)?;
            let matches = Predicate::any(labels);
            arms.push(self.arm(start, time, Predicate::all([matches.clone(), taken.not()]))?);
            taken = Predicate::any([taken, matches]);
        }
        self.keep_tested_bits(start, &arms)
    }

    fn bracketed_value(&mut self) -> Parsed<Value> {
        self.locate(self.token.start, self.program.check_guard(self.program.guard.since[1]))?;
        self.expect("(")?;
        let value = self.logical_value()?;
        self.expect(")").map(|()| value)
    }

    /// A block that runs when `test` and the tests around it hold. `time` counts the measurements before the test.
    fn arm(&mut self, start: usize, time: usize, test: Predicate) -> Parsed<Arm> {
        let both = Predicate::all([self.program.guard.test().clone(), test]);
        let size = self.locate(start, Value::from(both.clone()).checked_size())?;
        let stored = if let Predicate::All(_) | Predicate::Bit(..) = both { size / 16 } else { size / 4 };
        let paid = self.program.expander.budget.grow(stored as u64);
        self.locate(start, paid)?;
        let outermost =
            if self.program.guard.condition.is_some() { self.program.guard.since[0] } else { time };
        let guard = Guard { since: [outermost, self.program.measurements], ..Guard::new(both) };
        let first = self.program.circuit.instructions().len();
        let outer = std::mem::replace(&mut self.program.guard, guard);
        if self.program.guard.is_never() && self.at("{") {
            // What never runs need not make sense, as in `if (i > 0) { cx q[i - 1], q[i]; }`.
            self.skip_bracketed("{", "}")?;
        } else {
            self.block()?;
        }
        let guard = std::mem::replace(&mut self.program.guard, outer);
        Ok((first..self.program.circuit.instructions().len(), guard))
    }

    /// Each instruction repeats the test, which is the same only while the bits keep their values. So a measurement
    /// into a tested bit is moved to the end of its branch, and that branch after the others.
    fn keep_tested_bits(&mut self, start: usize, arms: &[Arm]) -> Parsed<()> {
        // Version 2 has no blocks, and Qiskit reads its broadcasts as separate tests too.
        if self.program.version == Some(Version::Two) {
            return Ok(());
        }
        let conditions = arms.iter().filter_map(|arm| arm.1.condition());
        let tested: FxHashSet<Clbit> = conditions.flat_map(|condition| condition.clbits()).collect();
        let instructions = self.program.circuit.instructions_mut();
        let overwrites = |instruction: &Instruction| matches!(instruction.operation, Operation::Measure(_, bit) if tested.contains(&bit));
        let mut places = arms.iter().flat_map(|arm| arm.0.clone().map(move |place| (place, arm)));
        let Some((place, (own, guard))) = places.find(|(place, _)| overwrites(&instructions[*place])) else {
            return Ok(());
        };
        let measurement = instructions[place].clone();
        let Operation::Measure(qubit, written) = measurement.operation else { return Ok(()) };
        let reads = |instruction: &Instruction, bit| {
            instruction.condition.as_ref().is_some_and(|condition| condition.clbits().any(|read| read == bit))
        };
        let commutes = |later: &Instruction| match later.operation {
            Operation::Barrier(_) => true,
            Operation::Measure(_, bit) if reads(&measurement, bit) => false,
            _ if later.condition.as_ref() != guard.condition() && reads(later, written) => false,
            _ => !later.qubits().contains(&qubit),
        };
        let later = &instructions[place + 1..];
        if later.iter().any(overwrites) || !later[..own.end - place - 1].iter().all(commutes) {
            return Err(self.error_at(start, overwritten()));
        }
        instructions[place..own.end].rotate_left(1);
        instructions[own.start..].rotate_left(own.len());
        Ok(())
    }
}
