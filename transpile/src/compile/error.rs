//! Why a circuit cannot run on a device.

use crate::circuit::CircuitError;

/// Why a circuit cannot be compiled for a device, or run on it as written.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum CompileError {
    #[error(
        "the circuit is too wide: it uses {needed} qubits, but device `{device}` has only {live} live ones; \
         choose a larger device or a smaller problem"
    )]
    TooWide { device: String, needed: usize, live: usize },
    #[error(
        "the circuit is too wide: {group} of its qubits interact with each other, but the largest connected part \
         of device `{device}` with room left has {room} qubits; choose another device or a smaller problem"
    )]
    Disconnected { device: String, group: usize, room: usize },
    #[error("the circuit uses {needed} qubits, and the compiler takes at most {limit}; split the circuit")]
    BeyondLimit { needed: usize, limit: usize },
    #[error(
        "cannot compile for device `{device}` with the native gates `{basis}`: it needs one of cz, cx, ecr, \
         iswap, rzz, zz and rxx on each coupler, and either u, prx, gpi2, or rz together with one of rx, ry, sx and h"
    )]
    UnsupportedBasis { device: String, basis: String },
    #[error(
        "instruction {position} cannot run on device `{device}` as written: {problem}; compile the circuit first"
    )]
    NotNative { position: usize, device: String, problem: String },
    #[error(
        "cannot decouple on device `{device}`, which states no {missing}; add that to its file, or leave decoupling out"
    )]
    NoDurations { device: String, missing: &'static str },
    #[error("the initial layout cannot be used: {problem}")]
    BadLayout { problem: String },
    #[error("the compiler failed: {problem}; this is a bug in qrun, and another --seed may avoid it")]
    Internal { problem: String },
    #[error(transparent)]
    Circuit(#[from] CircuitError),
}
