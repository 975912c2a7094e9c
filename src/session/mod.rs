//! What algorithms run on: the checked [`Plan`], and the [`Session`] that holds what has been found.
//!
//! Nothing here knows one algorithm from another. What it needs to know of each is in its [`Profile`].

mod branches;
mod plan;
mod polish;
mod profile;
mod state;
pub(crate) mod statistics;

pub(crate) use branches::{Foreseen, gravest};
pub(crate) use plan::{OPTIMIZER_DEFAULT, Plan, Workload};
pub(crate) use profile::{ByDevice, DeviceKind, Profile, Width};
pub(crate) use state::{FinalState, MODEL_EDGE_MS, MODEL_GATE_NS, MODEL_SHOT_MS, Session};
