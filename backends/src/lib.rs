//! Where qrun's circuits run: simulators, cloud clients, and the runner and journal above them.

mod backend;
mod clock;
pub mod cloud;
mod counts;
mod digest;
pub mod emulator;
mod environment;
#[cfg(test)]
mod harness;
pub mod journal;
mod local;
#[doc(hidden)]
pub mod memory;
mod money;
mod pace;
mod program;
mod runner;
mod runtime;
mod seed;
mod service;
pub mod sim;

/// For `impl Backend`, so that an implementer needs no dependency of its own.
pub use async_trait::async_trait;
pub use backend::{Backend, BackendError, Job, JobState, Limits, Receipt, Target, Whereabouts};
pub use counts::{Bits, Counts, ParseBitsError};
pub use environment::Environment;
pub use local::Simulator;
pub use money::{Dollars, Price};
pub use pace::Pace;
pub use program::Program;
/// The shorter name of [`StepPath`].
pub use runner::StepPath as Step;
pub use runner::{
    Budget, Cancellation, Cost, Event, Interrupt, Progress, Resources, RunError, Runner, RunnerOptions,
    StepPath, Stop, cancel,
};
pub use seed::Seed;

/// Locks a mutex whose contents stay valid even if a holder panicked.
fn lock<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
