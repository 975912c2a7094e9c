//! Polynomials of any order in two-valued variables.

use std::collections::BTreeMap;

use super::{Domain, ProblemError, Sense, accurate_sum, check_finite, check_index, check_size};

/// The function `Σ coefficient × Π x[i]`, in which the term without variables is the constant.
#[derive(Debug, Clone, PartialEq)]
pub struct Polynomial {
    num_variables: usize,
    terms: Vec<(Vec<usize>, f64)>,
    sense: Sense,
    domain: Domain,
}

impl Polynomial {
    /// Builds a function to be minimized from `(variables, coefficient)` terms.
    ///
    /// Terms on the same variables add up. The square of a spin is 1, and that of a binary variable is itself.
    pub fn new(
        num_variables: usize,
        domain: Domain,
        terms: impl IntoIterator<Item = (Vec<usize>, f64)>,
    ) -> Result<Self, ProblemError> {
        check_size(num_variables)?;
        let mut merged = BTreeMap::new();
        for (mut variables, coefficient) in terms {
            variables.iter().try_for_each(|&v| check_index(v, num_variables))?;
            variables.sort_unstable();
            let stays = |run: &&[usize]| domain == Domain::Binary || run.len() % 2 == 1;
            let distinct: Vec<_> = variables.chunk_by(usize::eq).filter(stays).map(|run| run[0]).collect();
            *merged.entry(distinct).or_insert(0.0) += coefficient;
        }
        check_finite(merged.values().copied())?;
        let terms = merged.into_iter().filter(|term| term.1 != 0.0).collect();
        Ok(Self { num_variables, terms, sense: Sense::Minimize, domain })
    }

    /// Sets whether the function is to be minimized or maximized.
    pub fn with_sense(self, sense: Sense) -> Self {
        Self { sense, ..self }
    }

    /// The number of variables, unused ones included.
    pub fn num_variables(&self) -> usize {
        self.num_variables
    }

    /// Each term's variables, in increasing order, with its coefficient, which is not 0.
    pub fn terms(&self) -> impl ExactSizeIterator<Item = (&[usize], f64)> + Clone {
        self.terms.iter().map(|(variables, coefficient)| (variables.as_slice(), *coefficient))
    }

    /// The most variables in one term.
    pub fn order(&self) -> usize {
        self.terms().map(|(variables, _)| variables.len()).max().unwrap_or(0)
    }

    /// Whether the function is to be minimized or maximized.
    pub fn sense(&self) -> Sense {
        self.sense
    }

    /// The values that the variables take.
    pub fn domain(&self) -> Domain {
        self.domain
    }

    /// The function at `assignment`.
    pub fn value(&self, assignment: &[bool]) -> f64 {
        accurate_sum(self.terms().map(|(variables, coefficient)| {
            variables.iter().fold(coefficient, |product, &v| product * self.domain.number(assignment[v]))
        }))
    }
}
