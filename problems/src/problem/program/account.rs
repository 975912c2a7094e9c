//! What an integer program became, for its owner to read.

use std::fmt;

use qrun_support::text::counted;
use serde::{Deserialize, Serialize};

use crate::problem::significant;

/// How many qubits an integer program takes, and why.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Encoding {
    /// The qubits in all.
    pub qubits: usize,
    /// Variables with two values, which take a qubit each.
    pub binary_variables: usize,
    /// Variables with more values.
    pub integer_variables: usize,
    /// The qubits of those.
    pub integer_qubits: usize,
    /// Variables that their bounds or the constraints leave one value, and which take no qubit.
    pub fixed_variables: usize,
    /// Variables that lacked a bound which the constraints then gave.
    pub inferred_bounds: usize,
    /// The qubits that hold the slack of inequalities.
    pub slack_qubits: usize,
    /// The inequalities that have those.
    pub constraints_with_slack: usize,
    /// Constraints that are penalized on their own variables.
    pub constraints_without_slack: usize,
    /// Constraints that hold for all values within the bounds, and need no penalty.
    pub redundant_constraints: usize,
    /// The constraints that the circuit's mixers keep, so that only noise breaks them.
    #[serde(default)]
    pub kept_by_mixers: usize,
    /// The lowest weight of a penalty: what the least violation of its constraint costs.
    pub least_penalty: Option<f64>,
    /// The highest such weight.
    pub greatest_penalty: Option<f64>,
    /// Whether every state of least energy is proven to be an optimum of the program, if that has any.
    pub keeps_optimum: bool,
}

/// The phrases whose count is not 0.
fn listed<const N: usize>(phrases: [(usize, String); N]) -> Option<String> {
    let kept: Vec<_> = phrases.into_iter().filter(|phrase| phrase.0 > 0).map(|phrase| phrase.1).collect();
    (!kept.is_empty()).then(|| kept.join(", "))
}

impl fmt::Display for Encoding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let spent = |qubits: usize, on: &str, count: usize, noun: &str| {
            (qubits, format!("{qubits} for {on}{}", counted(count, noun)))
        };
        let uses = listed([
            spent(self.binary_variables, "", self.binary_variables, "binary variable"),
            spent(self.integer_qubits, "", self.integer_variables, "integer variable"),
            spent(self.slack_qubits, "the slack of ", self.constraints_with_slack, "constraint"),
        ]);
        write!(f, "{} ({})", counted(self.qubits, "qubit"), uses.as_deref().unwrap_or("idle"))?;
        let saved = |count: usize, noun: &str, how: &str| (count, format!("{} {how}", counted(count, noun)));
        let savings = listed([
            saved(self.fixed_variables, "variable", "fixed"),
            saved(self.inferred_bounds, "missing bound", "inferred"),
            saved(self.constraints_without_slack, "constraint", "without slack"),
            saved(self.redundant_constraints, "constraint", "always met"),
            saved(self.kept_by_mixers, "constraint", "kept by mixers"),
        ]);
        savings.map_or(Ok(()), |savings| write!(f, "; {savings}"))?;
        let Some((least, greatest)) = self.least_penalty.zip(self.greatest_penalty) else { return Ok(()) };
        let claim = if self.keeps_optimum { "proven" } else { "not proven" };
        match [least, greatest].map(|weight| significant(weight, 4)) {
            [least, greatest] if least == greatest => {
                write!(f, "; penalty {least}, {claim} to keep the optimum")
            }
            [least, greatest] => write!(f, "; penalties {least} to {greatest}, {claim} to keep the optimum"),
        }
    }
}
