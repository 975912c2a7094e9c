//! What `--terms fit` chose.

use qrun_transpile::circuit::PhysicalQubit;
use serde::{Deserialize, Serialize};

/// The terms that a circuit holds, and the qubits that it was fitted to. A result's settings have this, so that they
/// rebuild its circuit without a new search.
///
/// A term is named by its place among those of the objective in spins: fields, then couplings, then higher orders.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case", deny_unknown_fields)]
#[non_exhaustive]
pub struct Fitted {
    /// The device's qubit that each variable starts on. `None` where all terms are kept, and the compiler chooses.
    pub layout: Option<Vec<PhysicalQubit>>,
    /// The terms of every layer.
    pub every_layer: Vec<usize>,
    /// Further terms of the last layer.
    pub last_layer: Vec<usize>,
}
