//! What a runner tells a progress display.

use std::fmt::{self, Debug};
use std::sync::Arc;
use std::time::Duration;

use crate::Program;

/// Something that happened in a run. Events arrive on any thread, and change no result.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant documents its fields")]
pub enum Event<'a> {
    /// The algorithm has done so many of a stage's steps.
    Stage { name: &'a str, done: u64, total: u64 },
    /// An optimizer found this value of what it trains, in the problem's own sign, at these angles.
    Evaluated { angles: &'a [f64], value: f64 },
    /// A circuit was made ready for the device.
    Prepared { program: &'a Program },
    /// The service took a job of so many circuits, with so many shots each, under this id.
    Submitted { id: &'a str, circuits: usize, shots: u64 },
    /// A job is still queued, in a queue of this length if the service tells.
    Queued { id: &'a str, queue: Option<u64>, waited: Duration },
    /// A job is on the chip.
    Running { id: &'a str },
    /// A cloud job's counts are in the journal.
    Finished { id: &'a str },
    /// A request failed for this reason, and the runner goes on after the wait.
    Retrying { reason: &'a str, wait: Duration },
    /// Something that the user should read once, such as shots rounded up to the chip's step.
    Note { text: &'a str },
    /// What the jobs that are about to be sent should cost, and the cap on that. It comes before the first of them.
    Quote { text: &'a str },
    /// One long computation, such as a simulated job, has done this share of its work and needs about this long.
    Working { name: &'a str, done: f64, left: Duration },
}

/// A receiver of [`Event`]s. The default drops them.
#[derive(Clone, Default)]
pub struct Progress(Option<Arc<Receiver>>);

type Receiver = dyn Fn(Event<'_>) + Send + Sync;

impl Progress {
    /// Calls `receive` with each event. It should return quickly.
    pub fn new(receive: impl Fn(Event<'_>) + Send + Sync + 'static) -> Self {
        Self(Some(Arc::new(receive)))
    }

    /// Passes an event to the receiver.
    pub fn tell(&self, event: Event<'_>) {
        if let Some(receive) = &self.0 {
            receive(event);
        }
    }
}

impl Debug for Progress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Progress")
    }
}
