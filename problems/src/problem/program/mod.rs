//! Integer programs, and how they become bits with penalties.
//!
//! | Step | Module |
//! |---|---|
//! | Constraints and objective in whole numbers, so that nothing later needs a tolerance | `rows`, `objective` |
//! | Bounds that the constraints imply | `bounds` |
//! | Bits for the variables, and a penalty function for each constraint | `encoding` |
//! | The weights of those penalties | `penalty`, from `relaxation` and `branch` |
//!
//! A stored run holds the program and encodes it again, so any change to these steps changes how runs replay.

mod account;
mod bounds;
mod branch;
mod encoding;
mod objective;
mod penalty;
mod point;
mod relaxation;
mod rows;
#[cfg(test)]
mod tests;

pub use account::Encoding;
pub use branch::{Search, Verdict};
pub use encoding::Encoded;
pub use point::Point;
pub use rows::Compact;
use serde::{Deserialize, Serialize};

use super::{ProblemError, Sense, accurate_sum, check_finite, check_index, check_size};

/// A linear or quadratic objective over bounded integer variables, under linear constraints.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct IntegerProgram {
    /// Whether the objective is to be minimized or maximized.
    pub sense: Sense,
    /// The variables, which terms refer to by their place here.
    pub variables: Vec<Variable>,
    /// The objective's constant.
    pub offset: f64,
    /// The objective's terms `(i, coefficient)`.
    pub linear: Vec<(usize, f64)>,
    /// The objective's terms `(i, j, coefficient)`, each counted once. With `i == j` it is a square.
    pub quadratic: Vec<(usize, usize, f64)>,
    /// What an answer must meet.
    pub constraints: Vec<Constraint>,
}

/// A variable of an [`IntegerProgram`]. The constraints must imply any bound that it lacks.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Variable {
    /// Its label in results.
    pub name: String,
    /// Its least value.
    pub lower: Option<f64>,
    /// Its greatest value.
    pub upper: Option<f64>,
    /// A variable that is not an integer is accepted only if its bounds fix it.
    pub is_integer: bool,
}

/// The condition `lower <= Σ coefficient × variable <= upper`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Constraint {
    /// What messages call it.
    pub name: String,
    /// The terms `(variable, coefficient)`.
    pub terms: Vec<(usize, f64)>,
    /// The least that the sum may be.
    pub lower: Option<f64>,
    /// The most that the sum may be.
    pub upper: Option<f64>,
}

/// How to penalize an inequality that has no exact penalty on its own variables.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Hash, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Inequalities {
    /// Add slack qubits, which keeps the optimum
    #[default]
    Slack,
    /// Add no qubits, at the risk that the lowest energy is not the optimum
    Unbalanced,
}

impl Variable {
    /// An integer variable.
    pub fn integer(name: impl Into<String>, lower: Option<f64>, upper: Option<f64>) -> Self {
        Self { name: name.into(), lower, upper, is_integer: true }
    }

    /// A variable that is 0 or 1.
    pub fn binary(name: impl Into<String>) -> Self {
        Self::integer(name, Some(0.0), Some(1.0))
    }

    /// The value of a continuous variable that its bounds fix.
    fn constant(&self) -> Option<f64> {
        self.lower.filter(|_| !self.is_integer && self.lower == self.upper)
    }
}

impl Constraint {
    /// A constraint. An equation has the same `lower` and `upper`.
    pub fn new(
        name: impl Into<String>,
        terms: Vec<(usize, f64)>,
        lower: Option<f64>,
        upper: Option<f64>,
    ) -> Self {
        Self { name: name.into(), terms, lower, upper }
    }

    /// Says how `values` miss the constraint.
    fn violation(&self, values: &[f64]) -> String {
        let sum = accurate_sum(self.terms.iter().map(|&(v, coefficient)| coefficient * values[v]));
        let demand = match (self.lower, self.upper) {
            (Some(lower), Some(upper)) if lower == upper => format!("{lower}"),
            (Some(lower), _) if sum < lower => format!("at least {lower}"),
            (lower, upper) => format!("at most {}", upper.or(lower).unwrap_or(sum)),
        };
        format!("{} is {sum}, but must be {demand}", self.name)
    }
}

impl IntegerProgram {
    /// A program with no constraints yet, and the objective 0.
    pub fn new(sense: Sense, variables: Vec<Variable>) -> Self {
        Self {
            sense,
            variables,
            offset: 0.0,
            linear: Vec::new(),
            quadratic: Vec::new(),
            constraints: Vec::new(),
        }
    }

    /// The objective where the variables have `values`.
    pub fn objective(&self, values: &[f64]) -> f64 {
        let linear = self.linear.iter().map(|&(v, coefficient)| coefficient * values[v]);
        let quadratic =
            self.quadratic.iter().map(|&(u, v, coefficient)| coefficient * (values[u] * values[v]));
        accurate_sum(linear.chain(quadratic).chain([self.offset]))
    }

    fn check(&self) -> Result<(), ProblemError> {
        let count = self.variables.len();
        check_size(count)?;
        let constraints = self.constraints.iter();
        let linear =
            || self.linear.iter().chain(constraints.clone().flat_map(|constraint| &constraint.terms));
        linear().try_for_each(|term| check_index(term.0, count))?;
        self.quadratic.iter().try_for_each(|term| check_index(term.0.max(term.1), count))?;
        let sides = constraints.clone().flat_map(|constraint| [constraint.lower, constraint.upper]);
        let bounds = self.variables.iter().flat_map(|variable| [variable.lower, variable.upper]);
        let coefficients = linear().map(|term| term.1).chain(self.quadratic.iter().map(|term| term.2));
        check_finite(coefficients.chain(sides.chain(bounds).flatten()).chain([self.offset]))?;

        let names: rustc_hash::FxHashSet<_> = self.variables.iter().map(|variable| &variable.name).collect();
        if names.len() != count {
            return Err(ProblemError::Labels { variables: count, distinct: names.len() });
        }
        let mut continuous = self.variables.iter().filter(|v| !v.is_integer && v.constant().is_none());
        match continuous.next() {
            Some(first) => {
                Err(ProblemError::Continuous { name: first.name.clone(), others: continuous.count() })
            }
            None => Ok(()),
        }
    }
}
