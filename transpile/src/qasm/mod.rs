//! Reading and writing OpenQASM: all of version 2, and the part of version 3 that toolkits export.
//!
//! ```
//! use qrun_transpile::qasm::{self, Version};
//!
//! let circuit = qasm::parse("qubit[3] q; negctrl(2) @ rx(pi / 4) q[0], q[1], q[2];", None)?;
//! assert_eq!(circuit.instructions().len(), 1);
//! assert_eq!(qasm::parse(&qasm::write(&circuit, Version::Two)?, None)?, circuit);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod read;
pub(crate) mod state;
#[cfg(test)]
mod tests;
mod write;

pub use read::{QasmError, parse};
pub use write::{WriteError, split_conditions, write, write_braket};

/// A major version of the language, or a dialect of one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[non_exhaustive]
pub enum Version {
    /// OpenQASM 2.0, named `qasm2`.
    #[serde(rename = "qasm2")]
    Two,
    /// OpenQASM 3.0, named `qasm3`.
    #[serde(rename = "qasm3")]
    Three,
    /// Amazon Braket's dialect of OpenQASM 3, named `braket`.
    #[serde(rename = "braket")]
    Braket,
}

impl std::fmt::Display for Version {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.pad(match self {
            Self::Two => "OpenQASM 2",
            Self::Three => "OpenQASM 3",
            Self::Braket => "Braket's OpenQASM 3",
        })
    }
}

impl std::str::FromStr for Version {
    type Err = &'static str;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        match name.to_ascii_lowercase().trim_start_matches("open") {
            "qasm2" => Ok(Self::Two),
            "qasm3" => Ok(Self::Three),
            "braket" => Ok(Self::Braket),
            _ => Err("choose qasm2, qasm3 or braket"),
        }
    }
}
