//! Asking a run to stop from another thread.

use std::sync::Arc;

use tokio::sync::watch;

use super::{RunError, Stop};
use crate::runtime::wait_for;

/// A switch that stops every runner holding a clone of it, at the next point from which it can resume.
#[derive(Clone, Debug, Default)]
pub struct Interrupt(Arc<watch::Sender<bool>>);

impl Interrupt {
    /// Throws the switch. A submission already under way is seen through, so that its id is recorded.
    pub fn raise(&self) {
        self.0.send_replace(true);
    }

    /// Whether the switch has been thrown.
    pub fn is_raised(&self) -> bool {
        *self.0.borrow()
    }

    /// Runs `work` on the runtime and waits for it, unless the switch is thrown first.
    pub(super) fn wait_for<T: Send + 'static>(
        &self,
        work: impl Future<Output = Result<T, RunError>> + Send + 'static,
    ) -> Result<T, RunError> {
        let switch = self.clone();
        wait_for(async move {
            tokio::select! {
                biased;
                () = switch.raised() => Err(Stop::Interrupted.into()),
                outcome = work => outcome,
            }
        })?
    }

    /// Waits until the switch is thrown.
    pub(super) async fn raised(&self) {
        // The sender is `self`, so the channel cannot close while this waits.
        let _ = self.0.subscribe().wait_for(|&raised| raised).await;
    }
}
