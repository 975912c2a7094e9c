//! Formulas of weighted clauses, for MaxSAT.

use super::{Literal, ProblemError, accurate_sum, check_finite, check_index, check_size};

/// A disjunction of literals. One without literals is never satisfied.
#[derive(Debug, Clone, PartialEq)]
pub struct Clause {
    /// The clause is satisfied if any of these holds.
    pub literals: Vec<Literal>,
    /// What leaving it unsatisfied costs, or `None` if it must be satisfied.
    pub weight: Option<f64>,
}

impl Clause {
    /// A clause that may be left unsatisfied at the cost of `weight`.
    pub fn soft(literals: Vec<Literal>, weight: f64) -> Self {
        Self { literals, weight: Some(weight) }
    }

    /// A clause that must be satisfied.
    pub fn hard(literals: Vec<Literal>) -> Self {
        Self { literals, weight: None }
    }

    /// Whether any literal holds under `assignment`.
    pub fn is_satisfied(&self, assignment: &[bool]) -> bool {
        self.literals.iter().any(|literal| literal.holds(assignment))
    }
}

/// Hard and soft clauses of any length.
#[derive(Debug, Clone, PartialEq)]
pub struct WeightedFormula {
    num_variables: usize,
    clauses: Vec<Clause>,
}

impl WeightedFormula {
    /// Builds a formula. A clause given twice counts twice.
    pub fn new(num_variables: usize, clauses: Vec<Clause>) -> Result<Self, ProblemError> {
        check_size(num_variables)?;
        let mut literals = clauses.iter().flat_map(|clause| &clause.literals);
        literals.try_for_each(|literal| check_index(literal.variable, num_variables))?;
        check_finite(clauses.iter().filter_map(|clause| clause.weight))?;
        Ok(Self { num_variables, clauses })
    }

    /// The number of variables, unused ones included.
    pub fn num_variables(&self) -> usize {
        self.num_variables
    }

    /// The clauses, in the order given.
    pub fn clauses(&self) -> &[Clause] {
        &self.clauses
    }

    /// The weight of the soft clauses that `assignment` leaves unsatisfied.
    pub fn unsatisfied_weight(&self, assignment: &[bool]) -> f64 {
        let unsatisfied = self.clauses.iter().filter(|clause| !clause.is_satisfied(assignment));
        accurate_sum(unsatisfied.filter_map(|clause| clause.weight))
    }

    /// The hard clauses, each with its place among all.
    pub(crate) fn hard_clauses(&self) -> impl Iterator<Item = (usize, &Clause)> {
        self.clauses.iter().enumerate().filter(|(_, clause)| clause.weight.is_none())
    }
}
