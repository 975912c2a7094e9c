//! Warnings that a run will give little but noise.

use crate::solution::{Predicted, Solution};

/// A device that keeps less than this share of the ideal lead over blind guessing gives little but noise.
const FAINT_SIGNAL: f64 = 0.1;
/// Without a prediction, so does a circuit with less than this chance of a shot without a fault, and more faults
/// than this for each qubit. A term feels only the faults near it, so their total says little on a wide chip.
const RARE_SUCCESS: f64 = 0.01;
const FAULTS_PER_QUBIT: f64 = 0.6;

impl Predicted {
    /// The warning that a run deserves if noise takes nearly all of its lead over blind guessing.
    pub(crate) fn noise_warning(&self) -> Option<String> {
        let (blind, ideal) = (self.blind_expectation, self.ideal_expectation?);
        let (kept, doubt) =
            ((self.expectation - blind) / (ideal - blind), self.uncertainty / (ideal - blind).abs());
        (kept + doubt < FAINT_SIGNAL && (ideal - blind).abs() > 1e-9 * blind.abs()).then(|| {
            format!(
                "the device's noise should leave {:.0}% of the circuit's lead over blind guessing: expect little but \
                 noise, and try fewer layers or qubits, or a problem that fits the chip's couplers",
                100.0 * kept.max(0.0)
            )
        })
    }
}

impl Solution {
    /// That warning from the prediction, or else from the largest circuit's faults.
    pub(crate) fn noise_warning(&self) -> Option<String> {
        match self.prediction.as_ref().filter(|predicted| predicted.ideal_expectation.is_some()) {
            Some(predicted) => predicted.noise_warning(),
            None => {
                self.circuit.as_ref().and_then(|it| noise_warning(it.success_probability, it.compiled.qubits))
            }
        }
    }
}

/// Whether a circuit with this chance of a shot without a fault is worth a prediction, if only to warn of its noise.
pub(crate) fn is_doubtful(success_probability: f64) -> bool {
    success_probability < RARE_SUCCESS
}

/// The faults that a shot should meet for each qubit, given its chance of meeting none at all.
pub(crate) fn faults_per_qubit(success_probability: f64, qubits: usize) -> f64 {
    -success_probability.max(f64::MIN_POSITIVE).ln() / qubits.max(1) as f64
}

/// The warning for a compiled circuit that has no prediction, if it deserves one.
pub(crate) fn noise_warning(success_probability: f64, qubits: usize) -> Option<String> {
    let faults = faults_per_qubit(success_probability, qubits);
    (is_doubtful(success_probability) && faults > FAULTS_PER_QUBIT).then(|| {
        format!(
            "the compiled circuit is so deep that a shot should meet {faults:.1} faults or more for each qubit: \
             expect little but noise, and try fewer layers or qubits"
        )
    })
}
