//! Integer programs, and how they become bits with penalties.
//!
//! | Step | Module |
//! |---|---|
//! | Continuous variables, missing bounds and the tolerance of solvers | `presolve` |
//! | Constraints and objective in whole numbers, so that nothing later needs a tolerance | `rows`, `objective` |
//! | Bounds that the constraints imply | `bounds` |
//! | Bits for the variables, and a penalty function for each constraint | `encoding` |
//! | The weights of those penalties | `penalty`, from `relaxation` and `branch` |
//!
//! `scripts/check_models.py` has HiGHS, dimod and PuLP write seeded models, and holds the answers against brute force.
//!
//! A stored run holds the presolved program and encodes it again, so a change to any later step changes how runs replay.

mod account;
mod bounds;
mod branch;
mod contradiction;
mod encoding;
mod expression;
mod objective;
mod penalty;
mod point;
mod presolve;
mod relaxation;
mod rows;
#[cfg(test)]
pub(crate) mod tests;

pub use account::Encoding;
pub(crate) use branch::{Search, Verdict};
pub(crate) use encoding::Encoded;
use expression::{Expression, merged};
pub(crate) use point::Point;
pub(crate) use presolve::presolve;
pub(crate) use rows::Compact;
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

/// A variable of an [`IntegerProgram`]. The constraints or the costs must imply any bound that it lacks.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Variable {
    /// Its label in results.
    pub name: String,
    /// Its least value.
    pub lower: Option<f64>,
    /// Its greatest value.
    pub upper: Option<f64>,
    /// A variable that is not an integer is accepted if it is fixed, stands for the objective, or is whole at an optimum.
    pub is_integer: bool,
    /// Its value in terms of the others, if it only stands for a part of the objective.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) definition: Option<Box<Expression>>,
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
    /// Products in the sum, which are accepted only where the constraint defines the objective.
    #[serde(skip)]
    pub(crate) products: Vec<(usize, usize, f64)>,
    /// What decides whether the constraint holds, where its own numbers would misjudge that.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) restated: Option<Box<Constraint>>,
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
        Self { name: name.into(), lower, upper, is_integer: true, definition: None }
    }

    /// A variable that is 0 or 1.
    pub fn binary(name: impl Into<String>) -> Self {
        Self::integer(name, Some(0.0), Some(1.0))
    }

    /// Narrows its bounds to 0 and 1.
    pub(crate) fn confine_to_bit(&mut self) {
        self.lower = Some(self.lower.map_or(0.0, |lower| lower.max(0.0)));
        self.upper = Some(self.upper.map_or(1.0, |upper| upper.min(1.0)));
    }

    /// Whether it could take any value of an interval.
    fn is_continuous(&self) -> bool {
        !self.is_integer && self.constant().is_none() && self.definition.is_none()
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
        Self { name: name.into(), terms, lower, upper, products: Vec::new(), restated: None }
    }

    fn sides(&self) -> impl Iterator<Item = f64> + Clone {
        self.lower.into_iter().chain(self.upper)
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
        expression::evaluate(self.offset, &self.linear, &self.quadratic, values)
    }

    /// Refuses what has no encoding.
    fn check(&self) -> Result<(), ProblemError> {
        self.check_parts()?;
        if let Some(constraint) = self.constraints.iter().find(|it| !it.products.is_empty()) {
            return Err(ProblemError::QuadraticConstraint(constraint.name.clone()));
        }
        let mut continuous = self.variables.iter().filter(|variable| variable.is_continuous());
        match continuous.next() {
            Some(first) => {
                Err(ProblemError::Continuous { name: first.name.clone(), others: continuous.count() })
            }
            None => Ok(()),
        }
    }

    /// Checks that the terms name variables, that the numbers are finite and that the names differ.
    fn check_parts(&self) -> Result<(), ProblemError> {
        let count = self.variables.len();
        check_size(count)?;
        let definitions = self.variables.iter().filter_map(|variable| variable.definition.as_deref());
        let constraints = self.constraints.iter().flat_map(|it| [Some(it), it.restated.as_deref()]).flatten();
        let linear = (self.linear.iter())
            .chain(constraints.clone().flat_map(|it| &it.terms))
            .chain(definitions.clone().flat_map(|it| &it.linear));
        let quadratic = (self.quadratic.iter())
            .chain(constraints.clone().flat_map(|it| &it.products))
            .chain(definitions.flat_map(|it| &it.quadratic));
        linear.clone().try_for_each(|term| check_index(term.0, count))?;
        quadratic.clone().try_for_each(|term| check_index(term.0.max(term.1), count))?;
        let bounds = self.variables.iter().flat_map(|variable| [variable.lower, variable.upper]).flatten();
        let coefficients = linear.map(|term| term.1).chain(quadratic.map(|term| term.2));
        check_finite(
            coefficients.chain(constraints.flat_map(Constraint::sides)).chain(bounds).chain([self.offset]),
        )?;

        let names: rustc_hash::FxHashSet<_> = self.variables.iter().map(|variable| &variable.name).collect();
        if names.len() != count {
            return Err(ProblemError::Labels { variables: count, distinct: names.len() });
        }
        Ok(())
    }
}
