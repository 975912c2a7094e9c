//! Formulas of not-all-equal clauses.

use super::{ProblemError, check_index, check_size};

/// A variable or its negation.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Literal {
    /// The variable's index, from 0.
    pub variable: usize,
    /// Whether the literal is true when the variable is false.
    pub negated: bool,
}

impl Literal {
    /// The literal that holds when `variable` is true.
    pub fn of(variable: usize) -> Self {
        Self { variable, negated: false }
    }

    /// The literal that holds when this one does not.
    pub(crate) fn opposite(self) -> Self {
        Self { negated: !self.negated, ..self }
    }

    /// The literal's truth under `assignment`.
    pub fn holds(self, assignment: &[bool]) -> bool {
        assignment[self.variable] != self.negated
    }
}

/// Clauses of three literals, each satisfied unless all three are equal.
///
/// A clause may use a variable more than once. That is how shorter clauses are held: `(a, b)` is `(a, b, b)`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Formula {
    num_variables: usize,
    clauses: Vec<[Literal; 3]>,
}

impl Formula {
    /// Builds a formula. A clause given twice counts twice.
    pub fn new(num_variables: usize, clauses: Vec<[Literal; 3]>) -> Result<Self, ProblemError> {
        check_size(num_variables)?;
        clauses.iter().flatten().try_for_each(|literal| check_index(literal.variable, num_variables))?;
        Ok(Self { num_variables, clauses })
    }

    /// The number of variables, unused ones included.
    pub fn num_variables(&self) -> usize {
        self.num_variables
    }

    /// The clauses, in the order given.
    pub fn clauses(&self) -> &[[Literal; 3]] {
        &self.clauses
    }

    /// The number of clauses whose literals are all equal under `assignment`.
    pub fn violated(&self, assignment: &[bool]) -> usize {
        let truths = self.clauses.iter().map(|clause| clause.map(|literal| literal.holds(assignment)));
        truths.filter(|[a, b, c]| a == b && b == c).count()
    }
}
