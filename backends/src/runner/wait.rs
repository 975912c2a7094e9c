//! Waiting for a service without ignoring a request to stop.

use qrun_support::Interrupt;

use super::{RunError, Stop};
use crate::runtime::wait_for;

/// Runs `work` on the runtime and waits for it, unless `interrupt` is raised first.
pub(super) fn unless_interrupted<T: Send + 'static>(
    interrupt: &Interrupt,
    work: impl Future<Output = Result<T, RunError>> + Send + 'static,
) -> Result<T, RunError> {
    let interrupt = interrupt.clone();
    wait_for(async move {
        tokio::select! {
            biased;
            () = interrupt.raised() => Err(Stop::Interrupted.into()),
            outcome = work => outcome,
        }
    })?
}
