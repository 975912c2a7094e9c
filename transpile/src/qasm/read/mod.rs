//! The reader. One grammar serves both versions, and each statement becomes instructions as soon as it
//! is parsed, so no syntax tree is built.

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
