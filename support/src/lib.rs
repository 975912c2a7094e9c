//! What qrun's crates share, and none of them owns: text, seeds, interruptions, locks and limits on memory.

mod interrupt;
pub mod memory;
mod seed;
pub mod text;

use std::sync::{Mutex, MutexGuard, PoisonError};

pub use interrupt::Interrupt;
pub use seed::Seed;

/// Locks a mutex whose contents stay valid even if a holder panicked.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
