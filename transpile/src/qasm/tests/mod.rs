//! The reader and writer, against matrices and against each other.

mod classical;
mod dialects;
mod errors;
mod reading;
mod writing;

use super::Version;
use super::state::State;
use crate::circuit::{Angle, Circuit, Operation};

/// Reads statements that may use six qubits `q` and three bits `c`. They start on line 2.
fn try_read(statements: &str) -> Result<Circuit, super::QasmError> {
    super::parse(&format!("qubit[6] q; bit[3] c;\n{statements}"), None)
}

fn read(statements: &str) -> Circuit {
    try_read(statements).unwrap_or_else(|error| panic!("{error}"))
}

fn first_angle(circuit: &Circuit) -> Angle {
    let Operation::Gate(applied) = &circuit.instructions()[0].operation else { panic!("not a gate") };
    applied.gate().angles()[0].clone()
}

fn reread(circuit: &Circuit, version: Version) -> Circuit {
    let text = super::write(circuit, version).unwrap();
    super::parse(&text, None).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

fn same_operator(a: &Circuit, b: &Circuit) -> bool {
    let probe =
        |circuit: &Circuit| State::probe(a.num_qubits(), circuit.instructions().iter().map(|i| &i.operation));
    probe(a).phase_from(&probe(b)).is_some()
}
