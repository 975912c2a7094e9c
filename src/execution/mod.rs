//! What algorithms run on: the checked [`Plan`], the [`Session`] that holds what has been found, and the
//! [`Experiment`] that trains and samples one circuit.
//!
//! Nothing here knows one algorithm from another. What it needs to know of each is in its [`Profile`].

mod experiment;
mod plan;
mod polish;
pub(crate) mod prediction;
mod profile;
mod session;
mod statistics;

pub(crate) use experiment::{EXACT_QUBITS, Experiment};
pub(crate) use plan::{OPTIMIZER_DEFAULT, Plan, Workload};
pub(crate) use prediction::Care;
pub(crate) use profile::{ByDevice, DeviceKind, Profile, Width};
pub(crate) use session::{MODEL_EDGE_MS, MODEL_GATE_NS, MODEL_SHOT_MS, Session};
