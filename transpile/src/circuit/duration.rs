//! Lengths of time.

use std::fmt::{self, Display};

/// How long a delay lasts. It displays as OpenQASM 3 writes it.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Duration {
    /// A time that is the same on every device.
    Nanoseconds(f64),
    /// Periods of the device's sample clock, which OpenQASM calls `dt`.
    Ticks(u64),
}

impl Display for Duration {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Nanoseconds(length) => write!(f, "{length}ns"),
            Self::Ticks(count) => write!(f, "{count}dt"),
        }
    }
}
