//! Limits far above real use, which keep a short file from taking unbounded time, memory or stack.

use super::error::Fault;

/// Qubits, and separately classical bits, in all registers together.
pub(crate) const WIDTH: usize = 100_000;
/// Levels of brackets, signs and blocks within one another, and of gates defined by other gates.
pub(crate) const DEPTH: usize = 100;
/// Modifiers on one gate call.
pub(crate) const MODIFIERS: usize = 1_000;
/// Inputs and operators in one angle.
pub(crate) const TERMS: usize = 1_000;
/// Tests in one condition: a few for each bit of the widest register.
pub(crate) const TESTS: usize = 4 * WIDTH;
/// Levels of operators in a symbolic angle or a condition. Written out, each level takes up to four of [`DEPTH`].
pub(crate) const FORMULA_DEPTH: usize = 22;
/// Instructions after expanding gates, registers and loops.
pub(crate) const INSTRUCTIONS: u64 = 10_000_000;
/// Steps of work, each about as long as reading one gate. Loops and definitions take several for each instruction.
const STEPS: u64 = 5 * INSTRUCTIONS;
/// Include statements followed.
pub(crate) const INCLUDES: usize = 256;
/// Includes within one another.
pub(crate) const INCLUDE_DEPTH: usize = 16;
/// The size of all included files together.
pub(crate) const INCLUDED_BYTES: u64 = 256 << 20;

/// What is left of [`STEPS`], which bounds time, and of [`INSTRUCTIONS`], which bounds memory.
pub(crate) struct Budget {
    steps: u64,
    instructions: u64,
}

impl Budget {
    pub(crate) fn new() -> Self {
        Self { steps: STEPS, instructions: INSTRUCTIONS }
    }

    /// Pays for work before it is done.
    pub(crate) fn spend(&mut self, steps: u64) -> Result<(), Fault> {
        self.afford(steps)?;
        self.steps -= steps;
        Ok(())
    }

    /// Refuses work that will be charged as it is done, if it is already known to be too much.
    pub(crate) fn afford(&self, steps: u64) -> Result<(), Fault> {
        if steps > self.steps {
            return Err(Fault::Limit { what: "steps in expanding gates and loops", limit: STEPS });
        }
        Ok(())
    }

    /// Pays for memory before it is taken, in units of one plain instruction.
    pub(crate) fn grow(&mut self, instructions: u64) -> Result<(), Fault> {
        let refusal =
            || Fault::Limit { what: "instructions after expanding gates and loops", limit: INSTRUCTIONS };
        self.instructions = self.instructions.checked_sub(instructions).ok_or_else(refusal)?;
        Ok(())
    }

    /// The instructions left, to be restored after making some that are thrown away.
    pub(crate) fn room(&self) -> u64 {
        self.instructions
    }

    pub(crate) fn restore(&mut self, room: u64) {
        self.instructions = room;
    }
}

/// Refuses a count above its limit.
pub(crate) fn at_most(count: usize, limit: usize, what: &'static str) -> Result<(), Fault> {
    if count > limit { Err(Fault::Limit { what, limit: limit as u64 }) } else { Ok(()) }
}
