//! Time as it is waited for, stored and shown.
//!
//! The clients, the runner and the emulator read no other clock, so the fault harness can replace this one.

use std::hash::{BuildHasher, RandomState};
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

/// The monotonic clock.
pub(crate) fn now() -> Instant {
    #[cfg(test)]
    if let Some((instant, _)) = crate::world::time() {
        return instant;
    }
    Instant::now()
}

/// The time since a moment of the monotonic clock.
pub(crate) fn elapsed(moment: Instant) -> Duration {
    now().saturating_duration_since(moment)
}

pub(crate) async fn sleep(duration: Duration) {
    #[cfg(test)]
    if crate::world::is_running() {
        return crate::world::sleep(duration).await;
    }
    if !duration.is_zero() {
        tokio::time::sleep(duration).await;
    }
}

pub(crate) async fn sleep_until(moment: Instant) {
    sleep(moment.saturating_duration_since(now())).await;
}

/// A number from 0 to 1 that spreads retries out. It touches only timing, so it need not come from a seed.
pub(crate) fn jitter() -> f64 {
    #[cfg(test)]
    if let Some(draw) = crate::world::draw() {
        return draw;
    }
    RandomState::new().hash_one(0) as f64 / u64::MAX as f64
}

/// Milliseconds since 1970.
pub(crate) fn now_ms() -> i64 {
    #[cfg(test)]
    if let Some((_, wall_ms)) = crate::world::time() {
        return wall_ms;
    }
    SystemTime::now().duration_since(UNIX_EPOCH).map_or(0, |since| since.as_millis() as i64)
}

/// The time since a stored moment; zero if the clock has been set back.
pub(crate) fn since(moment_ms: i64) -> Duration {
    Duration::from_millis(now_ms().saturating_sub(moment_ms).try_into().unwrap_or(0))
}

/// A stored moment in RFC 3339, in UTC and to the second.
pub(crate) fn rfc3339(moment_ms: i64) -> String {
    const YEAR_9999: i64 = 253_370_764_800_000;
    let moment = UNIX_EPOCH + Duration::from_millis(moment_ms.clamp(0, YEAR_9999) as u64);
    humantime::format_rfc3339_seconds(moment).to_string()
}
