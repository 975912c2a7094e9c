//! What all of a run's cloud jobs share: the service, the journal, the budget and the pacing.

use std::sync::atomic::AtomicUsize;
use std::sync::{Arc, Mutex};

use tokio::sync::Semaphore;
use tokio::time::Instant;

use super::{Budget, Interrupt, Progress};
use crate::Pace;
use crate::backend::Backend;
use crate::journal::Run;

/// A service and a run's journal, shared by all runners that were forked from one.
pub(super) struct Remote {
    pub(super) backend: Arc<dyn Backend>,
    pub(super) pace: Pace,
    pub(super) run: Run,
    pub(super) budget: Budget,
    pub(super) interrupt: Interrupt,
    pub(super) progress: Progress,
    pub(super) detach: bool,
    pub(super) traffic: Traffic,
}

/// What keeps many jobs from pressing the service all at once.
pub(super) struct Traffic {
    pub(super) submissions: Arc<Semaphore>,
    pub(super) next_submission: Mutex<Instant>,
    pub(super) in_flight: AtomicUsize,
    /// The length of the service's queue, and when it was asked for.
    pub(super) queue: Mutex<Option<(Instant, Option<u64>)>>,
}

impl Traffic {
    pub(super) fn new(pace: &Pace) -> Self {
        Self {
            submissions: Arc::new(Semaphore::new(pace.submissions.max(1))),
            next_submission: Mutex::new(Instant::now()),
            in_flight: AtomicUsize::new(0),
            queue: Mutex::default(),
        }
    }
}
