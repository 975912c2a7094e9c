//! From routed ops to the device's own gates.

mod basis;
mod check;
mod decouple;
mod entangle;
mod fold;
mod translate;

pub(crate) use basis::Basis;
pub use check::check_native;
pub(crate) use check::check_physical;
pub(crate) use decouple::decouple;
pub(crate) use entangle::entangle;
pub use fold::{fold_angles, needs_folding, retranslate};
pub(crate) use translate::translate;
