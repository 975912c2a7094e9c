//! What a caller can ask of the compiler.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::circuit::PhysicalQubit;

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

/// The settings of [`compile`](super::compile), as flags, files and Python give them.
#[derive(Clone, Debug, Default, PartialEq, Eq, clap::Args, Serialize, Deserialize)]
#[command(about = None, long_about = None, next_help_heading = "Compiler")]
#[serde(default)]
#[non_exhaustive]
pub struct CompileOptions {
    /// Seeds the search. A run gives the compiler its own seed.
    #[arg(skip)]
    #[serde(skip)]
    pub seed: u64,
    /// How hard to search for a small circuit: fast, default or high; none only translates and routes
    #[arg(long, value_name = "LEVEL", default_value = "default", hide_default_value = true)]
    pub effort: Effort,
    /// What compiling keeps: auto (the outcomes, if the circuit measures), state (every qubit's, from all zeros) or unitary (the whole operator)
    #[arg(long, value_name = "WHAT", default_value = "auto")]
    pub preserve: Preserve,
    /// Fill idle windows with pulses that cancel (dynamical decoupling), from the device's durations
    #[arg(long)]
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub decouple: bool,
    /// Let an operator be routed through qubits that the circuit does not declare; they start and end in 0
    #[arg(long)]
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub spare_qubits: bool,
    /// The device's qubit that each of the circuit's starts on, in order, such as 4,3,16 [default: chosen]
    #[arg(long, value_name = "QUBITS", value_delimiter = ',', value_parser = physical_qubit)]
    #[serde(skip_serializing_if = "Option::is_none")]
    #[allow(rustdoc::broken_intra_doc_links, reason = "the brackets are the flag's help")]
    pub initial_layout: Option<Vec<PhysicalQubit>>,
    /// Checks every route and resynthesis as it is made, and keeps the circuit between stages, so that
    /// [`verify`](crate::verify::verify) can compare operators of any width. It changes no result.
    #[arg(skip)]
    #[serde(skip)]
    pub check: bool,
}

/// One entry of a list, which may have been pasted with its brackets.
fn physical_qubit(text: &str) -> Result<PhysicalQubit, &'static str> {
    let number = text.trim_matches([' ', '[', ']', '$']).parse();
    number
        .map(PhysicalQubit)
        .map_err(|_| "expected the numbers of qubits with commas between, such as 4,3,16")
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
