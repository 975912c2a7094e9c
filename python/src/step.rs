//! A compiled instruction as nested tuples, from which Python builds Qiskit's.

use std::borrow::Cow;

use pyo3::prelude::*;
use qrun_transpile::circuit::{Angle, Duration, Instruction, Operation, PhysicalQubit, Predicate};

use crate::failure::Failure;

/// Name, qubits, angles or a delay's length, the bit that is measured into, and the condition.
#[derive(IntoPyObject)]
pub(crate) struct Step(Cow<'static, str>, Vec<usize>, Vec<Sum>, Option<usize>, Option<Test>);

/// A constant; each parameter's place with its coefficient; and each function with its operands and coefficient.
#[derive(IntoPyObject)]
pub(crate) struct Sum(f64, Vec<(usize, f64)>, Vec<(&'static str, Vec<Sum>, f64)>);

/// The kind of test, the value that it must have, the bit that it reads if it is of one, and its parts.
#[derive(IntoPyObject)]
struct Test(&'static str, bool, usize, Vec<Test>);

impl Step {
    pub(crate) fn of(instruction: &Instruction<PhysicalQubit>) -> Result<Self, Failure> {
        let length = |length: f64| vec![Sum::of(&length.into())];
        let (name, values, clbit) = match (&instruction.operation, instruction.delay()) {
            (_, Some(Duration::Ticks(count))) => ("delay-dt".into(), length(count as f64), None),
            (_, Some(Duration::Nanoseconds(time))) => ("delay-ns".into(), length(time), None),
            (_, Some(other)) => return Err(Failure::bad_input(format!("Qiskit has no delay of {other}"))),
            (Operation::Gate(applied), _) => {
                (applied.name(), applied.gate().angles().iter().map(Sum::of).collect(), None)
            }
            (Operation::Measure(_, clbit), _) => ("measure".into(), Vec::new(), Some(clbit.index())),
            (Operation::Reset(_), _) => ("reset".into(), Vec::new(), None),
            (Operation::Barrier(_), _) => ("barrier".into(), Vec::new(), None),
        };
        let test = instruction.condition.as_ref().map(|condition| Test::of(&condition.predicate()));
        Ok(Self(name, instruction.qubits().iter().map(|qubit| qubit.index()).collect(), values, clbit, test))
    }
}

impl Sum {
    pub(crate) fn of(angle: &Angle) -> Self {
        let terms = angle.terms().iter().map(|&(parameter, factor)| (parameter.index(), factor));
        let formulas = angle.formulas().iter().map(|(formula, factor)| {
            (formula.operator().name(), formula.operands().iter().map(Self::of).collect(), *factor)
        });
        Self(angle.offset(), terms.collect(), formulas.collect())
    }
}

impl Test {
    fn of(predicate: &Predicate) -> Self {
        let (kind, value, bit) = match predicate {
            Predicate::Constant(value) => ("constant", *value, 0),
            Predicate::Bit(bit, value) => ("bit", *value, bit.index()),
            Predicate::All(_) => ("all", true, 0),
            Predicate::Any(_) => ("any", true, 0),
            Predicate::Parity(_, value) => ("odd", *value, 0),
        };
        Self(kind, value, bit, predicate.parts().iter().map(Self::of).collect())
    }
}
