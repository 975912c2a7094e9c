//! What circuits and shots take in memory, so that work which cannot fit is refused before it begins.

use qrun_support::memory::{Shortage, require};

/// A circuit with its copies: as bound, as placed, and as text.
const INSTRUCTION_BYTES: f64 = 300.0;

/// One outcome of a blind control, and each of its bits.
const OUTCOME_BYTES: f64 = 200.0;
const OUTCOME_BIT_BYTES: f64 = 0.5;

pub(crate) fn for_circuit(instructions: usize) -> Result<(), Shortage> {
    require(INSTRUCTION_BYTES * instructions as f64, || {
        format!("a circuit of {instructions} instructions or more")
    })
}

pub(crate) fn for_blind_shots(shots: u64, width: usize) -> Result<(), Shortage> {
    let outcomes = (shots as f64).min((width as f64).exp2());
    require(outcomes * (OUTCOME_BYTES + OUTCOME_BIT_BYTES * width as f64), || {
        format!("keeping {shots} blind samples")
    })
}
