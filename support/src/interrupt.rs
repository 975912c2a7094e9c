//! Asking work to stop from another thread.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use event_listener::Event;

/// A switch that stops all work holding a clone of it, at the next point from which that work can resume.
#[derive(Clone, Debug, Default)]
pub struct Interrupt(Arc<Switch>);

#[derive(Debug, Default)]
struct Switch {
    is_raised: AtomicBool,
    waiting: Event,
}

impl Interrupt {
    /// Throws the switch. A submission already under way is seen through, so that its id is recorded.
    pub fn raise(&self) {
        self.0.is_raised.store(true, Ordering::SeqCst);
        self.0.waiting.notify(usize::MAX);
    }

    /// Whether the switch has been thrown.
    pub fn is_raised(&self) -> bool {
        self.0.is_raised.load(Ordering::SeqCst)
    }

    /// Waits until the switch is thrown.
    pub async fn raised(&self) {
        // Listening comes before looking, so that a switch thrown in between is not missed.
        let thrown = self.0.waiting.listen();
        if !self.is_raised() {
            thrown.await;
        }
    }
}
