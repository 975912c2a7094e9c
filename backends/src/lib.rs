//! Where qrun's circuits run: the [`Backend`] trait, the cloud clients, and the runner and journal above them.

mod backend;
mod by_name;
mod calibration_cache;
mod clock;
pub mod cloud;
mod digest;
pub mod emulator;
mod environment;
#[cfg(test)]
mod harness;
pub mod journal;
mod local;
mod money;
mod pace;
mod program;
mod runner;
mod runtime;
#[cfg(test)]
mod world;

/// For `impl Backend`, so that an implementer needs no dependency of its own.
pub use async_trait::async_trait;
pub use backend::{Backend, BackendError, Job, JobState, Limits, Receipt, Target, Whereabouts, is_loopback};
pub use by_name::{billed_seconds, cancel};
pub use environment::Environment;
pub use local::Simulator;
pub use money::{Bill, Cost, DefaultCaps, Dollars, Price};
pub use pace::Pace;
pub use program::Program;
pub use qrun_sim as sim;
pub use qrun_sim::{Bits, Counts, ParseBitsError};
pub use qrun_support::{Interrupt, Seed};
pub use runner::{
    Budget, Cancellation, Event, HeldSession, Progress, Resources, RunError, Runner, RunnerOptions, Sampling,
    Sharing, Step, Stop,
};
