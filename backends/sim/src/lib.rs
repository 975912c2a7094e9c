//! Simulators, ideal and noisy.
//!
//! A [`Simulation`] splits a circuit into groups of qubits that never interact, and `choice` picks an engine
//! for each:
//!
//! | Engine | For |
//! |---|---|
//! | `dense` | A unitary circuit: a state vector, with fused gates and cache blocking |
//! | `subspace` | A unitary circuit that reaches few basis states |
//! | `closed_form` | The expectation after one QAOA layer |
//! | `stabilizer` | Clifford circuits, with or without noise |
//! | `trajectory` | Noise, measurements on the way, and circuits that are wide but shallow |
//! | `density` | Noise on few qubits at a time |
//! | `network` | Wide circuits of limited entanglement, with or without noise. It is approximate |

mod choice;
mod closed_form;
mod counts;
mod dense;
mod density;
mod draw;
mod error;
pub mod estimate;
mod evaluator;
mod exact;
mod linalg;
mod memory;
mod mitigation;
mod network;
mod observable;
mod options;
mod part;
mod paulis;
mod program;
mod sampler;
mod schedule;
mod simulation;
mod stabilizer;
mod subspace;
#[cfg(test)]
mod tests;
mod trajectory;
mod vector;
mod watch;

pub use closed_form::{Correlations, Moments, OneLayer};
pub use counts::{Bits, Counts, ParseBitsError};
pub use error::SimError;
pub use evaluator::Evaluator;
pub use mitigation::ReadoutMitigation;
pub use observable::Observable;
pub use options::{Precision, SimOptions};
pub use paulis::{Axis, Basis, Mean, Noise, PauliMeans, PauliString};
pub use simulation::Simulation;
pub use watch::{Approximation, Watch};
