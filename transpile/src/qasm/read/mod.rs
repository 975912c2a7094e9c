//! The reader. One grammar serves both versions, and each statement becomes instructions as soon as it
//! is parsed, so no syntax tree is built.
//!
//! It is our own because the `openqasm` crate (0.1.2) keeps literals as 32-bit floats, so that π written in decimals is off
//! by 9e-8. That crate also refuses `1e-05`, `.5`, Windows line ends and byte-order marks, cannot flatten `if`, and has no
//! version 3. It serves in the tests instead, as an independent parser and type checker of the version 2 that qrun writes.
//!
//! Beyond the cases in `docs/openqasm.md`, where the standard or the toolkits leave a choice:
//!
//! - A file without a version line counts as version 3 once it has `qubit`, `bit`, `$n` or `stdgates.inc`. There `-3/2` is -2.
//! - A fractional `pow` is taken of one-qubit gates and `swap`, controlled or not.
//! - A constant `angle[n]` is brought into [0, 2π) and rounded to its width. Floats and inputs have 64 bits. An angle that
//!   is NaN or infinite is an error.
//! - A branch may measure once into a bit that it tests, if the rest of it uses neither that qubit nor that bit. In version
//!   2, each bit of a broadcast repeats the test.
//! - A variable that holds measured bits can be tested until one of them is measured again. pytket's `tk_SCRATCH_BIT`
//!   registers are such variables, and no part of the outcome.
//! - A `delay` on several qubits is a barrier on them, then a delay on each.

mod classical;
mod declarations;
mod error;
mod expand;
mod expression;
mod gates;
mod lexer;
mod limits;
mod literal;
mod loops;
mod operands;
mod parser;
mod power;
mod pragma;
mod recognize;
mod standard;
mod statements;
mod timing;
mod value;
mod variables;
mod word;

use std::path::Path;

pub use error::QasmError;

use crate::circuit::Circuit;

/// Reads a program. `file` is named in errors, and includes are looked for beside it.
///
/// Qubits are numbered across registers in the order of declaration; `$n` is qubit `n`.
pub fn parse(text: &str, file: Option<&Path>) -> Result<Circuit, QasmError> {
    let mut program = parser::Program::new();
    program.read(text, file)?;
    program
        .rotate_observables()
        .map_err(|fault| QasmError::new(fault, text, text.rfind("#pragma").unwrap_or(0), file))?;
    Ok(program.circuit)
}
