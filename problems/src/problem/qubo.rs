//! Quadratic functions of two-valued variables.

use super::{Domain, Graph, ProblemError, Sense, accurate_sum, check_finite, check_index, check_size};

/// The function `offset + Σ linear[i] x[i] + Σ coupling(i, j) x[i] x[j]`, in which each pair counts once.
#[derive(Debug, Clone, PartialEq)]
pub struct Qubo {
    linear: Vec<f64>,
    couplings: Graph,
    offset: f64,
    sense: Sense,
    domain: Domain,
}

impl Qubo {
    /// Builds a function of binary variables, to be minimized, from `(i, j, coefficient)` terms.
    ///
    /// A term with `i == j` is linear. Terms on the same variables add up, in either order.
    pub fn new(
        num_variables: usize,
        terms: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<Self, ProblemError> {
        check_size(num_variables)?;
        let mut linear = vec![0.0; num_variables];
        let mut quadratic = Vec::new();
        for (i, j, coefficient) in terms {
            check_index(i.max(j), num_variables)?;
            if i == j {
                linear[i] += coefficient;
            } else if coefficient != 0.0 {
                quadratic.push((i, j, coefficient));
            }
        }
        let couplings = Graph::new(num_variables, quadratic)?;
        Self { linear, couplings, offset: 0.0, sense: Sense::Minimize, domain: Domain::Binary }
            .with_offset(0.0)
    }

    /// Sets the constant term.
    pub fn with_offset(self, offset: f64) -> Result<Self, ProblemError> {
        let couplings = self.couplings.edges().map(|edge| edge.weight);
        check_finite(couplings.chain(self.linear.iter().copied()).chain([offset]))?;
        Ok(Self { offset, ..self })
    }

    /// Sets whether the function is to be minimized or maximized.
    pub fn with_sense(self, sense: Sense) -> Self {
        Self { sense, ..self }
    }

    /// Sets the values that the variables take. The coefficients stay as they are.
    pub fn with_domain(self, domain: Domain) -> Self {
        Self { domain, ..self }
    }

    /// The number of variables.
    pub fn num_variables(&self) -> usize {
        self.linear.len()
    }

    /// The coefficient of each variable alone.
    pub fn linear(&self) -> &[f64] {
        &self.linear
    }

    /// The quadratic terms: an edge's weight is the coefficient of the product of its ends.
    pub fn couplings(&self) -> &Graph {
        &self.couplings
    }

    /// The constant term.
    pub fn offset(&self) -> f64 {
        self.offset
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
        let x = |i: usize| self.domain.number(assignment[i]);
        let linear = self.linear.iter().enumerate().map(|(i, coefficient)| coefficient * x(i));
        let quadratic = self.couplings.edges().map(|edge| edge.weight * x(edge.u) * x(edge.v));
        accurate_sum(linear.chain(quadratic).chain([self.offset]))
    }
}
