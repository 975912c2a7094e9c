//! What a caller can ask of the compiler.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// How hard the compiler searches. Effort is counted in steps, so a seed gives the same circuit on any
/// machine and at any thread count.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Effort {
    /// Translates and routes only: no gate is cancelled, merged, dropped or resynthesised.
    None,
    /// A narrow search, for circuits that are compiled often.
    Fast,
    /// The balance that suits most work.
    #[default]
    Default,
    /// About ten times the search, for circuits that will spend scarce hardware time.
    High,
}

/// What a compiled circuit has in common with its source.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Preserve {
    /// The outcome distribution from all zeros if the circuit measures, and otherwise the operator.
    #[default]
    Auto,
    /// The operator on every input, up to the layouts. No qubit beyond the circuit's own is touched,
    /// unless [`CompileOptions::spare_qubits`] allows it.
    Unitary,
    /// The final state of every qubit, from all zeros, whether or not it is measured.
    State,
}

/// What one compilation must keep: [`Preserve`], once the circuit is known.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Promise {
    Operator,
    /// The state that all zeros lead to, up to a global phase.
    State,
    /// The outcomes from all zeros. Only under this promise may a phase or an unmeasured qubit be given up.
    Outcomes,
}

impl Promise {
    /// Whether every qubit starts in |0⟩.
    pub(crate) fn is_whole_program(self) -> bool {
        self != Self::Operator
    }
}

/// The settings of [`compile`](super::compile).
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct CompileOptions {
    /// Seeds the search.
    pub seed: u64,
    /// How hard to search.
    pub effort: Effort,
    /// What to preserve.
    pub preserve: Preserve,
    /// Whether an operator may be routed through qubits that the circuit does not declare. They must start in
    /// |0⟩, and end there. A whole program always may.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub spare_qubits: bool,
    /// Whether to fill each idle window with pulses that cancel. The device must state its durations.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub decouple: bool,
    /// Checks every route and resynthesis as it is made, and keeps the circuit between stages, so that
    /// [`verify`](crate::verify::verify) can compare operators of any width. It changes no result.
    #[serde(skip)]
    pub check: bool,
}

macro_rules! named_choices {
    ($type:ident { $($variant:ident => $name:literal),+ }) => {
        impl FromStr for $type {
            type Err = String;

            fn from_str(text: &str) -> Result<Self, String> {
                match &text.to_lowercase()[..] {
                    $($name => Ok(Self::$variant),)+
                    _ => Err(format!("`{text}` is not one of: {}", [$($name),+].join(", "))),
                }
            }
        }

        impl fmt::Display for $type {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.write_str(match self { $(Self::$variant => $name),+ })
            }
        }
    };
}

named_choices!(Effort { None => "none", Fast => "fast", Default => "default", High => "high" });
named_choices!(Preserve { Auto => "auto", State => "state", Unitary => "unitary" });
