//! Why a circuit cannot be simulated.

use qrun_support::memory::Bytes;
use qrun_transpile::circuit::{CircuitError, PhysicalQubit};

/// A request that the simulator refuses. Each but an interruption is a fault of the input, and would recur
/// on a retry.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum SimError {
    #[error("simulating {qubits} entangled qubits needs {} of memory, but {} is available; {advice}", Bytes(*needed), Bytes(*available))]
    TooLarge { qubits: usize, needed: f64, available: f64, advice: String },
    #[error(
        "exact values need an ideal circuit that measures only at its end, but {reason}; draw shots instead"
    )]
    NotExact { reason: &'static str },
    #[error("the observable names bit {bit}, but the circuit has {count} classical bits")]
    NoSuchBit { bit: usize, count: usize },
    #[error("parameter {index} is {value}; give a finite number")]
    NotFinite { index: usize, value: f64 },
    #[error("the share for CVaR is {alpha}; give a number above 0 and at most 1")]
    BadShare { alpha: f64 },
    #[error(
        "the circuit acts on {}, which `{device}` does not offer; compile it for that device",
        site(qubits)
    )]
    NotOnDevice { device: String, qubits: Vec<PhysicalQubit> },
    #[error("qubit {qubit} is misread so often that its readings say nothing, so they cannot be corrected")]
    UselessReadout { qubit: PhysicalQubit },
    #[error("{reason}; {advice}")]
    OutOfMemory { reason: String, advice: &'static str },
    #[error("the simulation was interrupted")]
    Interrupted,
    #[error(transparent)]
    Circuit(#[from] CircuitError),
}

fn site(qubits: &[PhysicalQubit]) -> String {
    let numbers: Vec<_> = qubits.iter().map(PhysicalQubit::to_string).collect();
    match &numbers[..] {
        [only] => format!("qubit {only}"),
        _ => format!("a coupling of qubits {}", numbers.join(", ")),
    }
}
