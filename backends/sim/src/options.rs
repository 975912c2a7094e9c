//! What a caller can choose about a simulation.

use std::fmt::{self, Display};
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use super::memory::Memory;
use super::vector::{self, Kernels};

/// The floating-point format of a state vector.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Precision {
    /// Single where only shots are drawn, double for exact values.
    #[default]
    Auto,
    /// 32-bit floats: twice as fast and half the memory, with errors near one in a million.
    Single,
    /// 64-bit floats.
    Double,
}

impl Precision {
    fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Single => "single",
            Self::Double => "double",
        }
    }
}

impl Display for Precision {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Precision {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let found = [Self::Auto, Self::Single, Self::Double].into_iter().find(|known| known.name() == text);
        found.ok_or_else(|| format!("unknown precision `{text}`; use auto, single or double"))
    }
}

/// How to simulate.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct SimOptions {
    /// The floating-point format of a state vector.
    pub precision: Precision,
    /// The most bytes that one state and its tables may take, if less than the machine has available.
    pub memory_limit: Option<u64>,
}

impl SimOptions {
    pub(super) fn memory(&self) -> Memory {
        Memory { limit: self.memory_limit }
    }

    pub(super) fn kernels_for_shots(&self) -> &'static dyn Kernels {
        kernels(self.precision == Precision::Double)
    }

    pub(super) fn kernels_for_exact_values(&self) -> &'static dyn Kernels {
        kernels(self.precision != Precision::Single)
    }
}

fn kernels(double: bool) -> &'static dyn Kernels {
    let fastest = &vector::levels()[0];
    if double { &*fastest.double } else { &*fastest.single }
}
