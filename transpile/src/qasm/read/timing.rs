//! Delays and boxes.

use super::error::Fault;
use super::parser::{Parsed, Parser};
use super::value::{Time, Value};
use crate::circuit::{AppliedGate, Duration, Gate, Operation};

/// A count of `dt`. Qiskit's version 2 states no unit, and that is its default.
pub(crate) fn ticks(count: f64) -> Result<Duration, Fault> {
    if count < 0.0 { Err(negative()) } else { Ok(Duration::Ticks(count.round() as u64)) }
}

fn negative() -> Fault {
    Fault::Type("a negative time", "a duration of 0 or more")
}

/// The waits that a value stands for: two if it has both units.
fn durations(value: Value) -> Result<Vec<Duration>, Fault> {
    match value {
        Value::Time(Time { nanoseconds, .. }) if nanoseconds < 0.0 => Err(negative()),
        Value::Time(Time { nanoseconds, ticks: 0.0 }) => Ok(vec![Duration::Nanoseconds(nanoseconds.abs())]),
        Value::Time(Time { nanoseconds: 0.0, ticks: count }) => Ok(vec![ticks(count)?]),
        Value::Time(time) => Ok(vec![Duration::Nanoseconds(time.nanoseconds), ticks(time.ticks)?]),
        number => Ok(vec![ticks(number.constant()?)?]),
    }
}

impl Parser<'_, '_> {
    /// `[100ns] qubits;` or `(100) qubits;`, after `delay`.
    pub(crate) fn delay(&mut self) -> Parsed<()> {
        let start = self.token.start;
        let closing = if self.accept("(")? { ")" } else { self.expect("[").map(|()| "]")? };
        let length = if self.at("durationof") {
            self.warn(
                start,
                "a delay of `durationof` is given no length, since gates have none until compiled",
            );
            self.advance().and_then(|_| self.skip_bracketed("(", ")"))?;
            Value::Time(Time::default())
        } else {
            self.value()?
        };
        if matches!(&length, Value::Real(count) if count.offset().fract() != 0.0) {
            self.warn(
                start,
                "a delay without a unit is rounded to whole `dt`; OpenQASM 3 can state the unit",
            );
        }
        let waits = self.locate(start, durations(length))?;
        self.expect(closing)?;
        let qubits = self.qubits_or_all()?;
        // A delay on several qubits starts on all of them together.
        self.emit_all(start, (qubits.len() > 1).then(|| Operation::Barrier(qubits.clone())).into_iter())?;
        for wait in waits {
            let delay = |&qubit| Operation::Gate(AppliedGate::new(Gate::Delay(wait), &[], &[qubit]));
            self.emit_all(start, qubits.iter().map(delay))?;
        }
        Ok(())
    }

    /// What follows `box`.
    pub(crate) fn boxed(&mut self) -> Parsed<()> {
        if self.at("[") {
            self.warn(self.token.start, "the duration of a `box` is not kept; write `delay` to wait");
            self.skip_bracketed("[", "]")?;
        }
        self.block()
    }
}
