//! The combinatorial problems that qrun solves.
//!
//! Variables are numbered from 0 inside the program. A [`Problem`] keeps the names that its file gave them, so that
//! results can be reported in the user's own labels.

mod clauses;
mod formula;
mod graph;
mod kind;
mod number;
mod polynomial;
#[allow(missing_docs, reason = "its only readers are the searches and circuits of `qrun`")]
pub(crate) mod program;
mod qubo;

use std::sync::OnceLock;

pub use clauses::{Clause, WeightedFormula};
pub use formula::{Formula, Literal};
pub use graph::{Edge, Graph};
pub use kind::{Domain, ProblemKind, Sense, UnknownName};
pub(crate) use number::{Grid, Span, accurate_sum, gcd, just_above};
pub use number::{readable, significant};
pub use polynomial::Polynomial;
use program::Encoded;
pub use program::{Constraint, Encoding, Inequalities, IntegerProgram, Variable};
pub use qubo::Qubo;

/// The most variables (vertices) that a problem may have.
pub const MAX_VARIABLES: usize = 10_000_000;

/// Why the parts given to a constructor do not make a problem.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum ProblemError {
    /// There are more variables than [`MAX_VARIABLES`].
    #[error("{0} variables are more than the limit of {MAX_VARIABLES}")]
    TooManyVariables(usize),
    /// An edge, term or literal names a variable that does not exist.
    #[error("variable {index} does not exist: there are {count}, numbered from 0")]
    NoSuchVariable {
        /// The index given.
        index: usize,
        /// The number of variables.
        count: usize,
    },
    /// The energy is too long to write out.
    #[error(
        "the problem's energy would have more than {limit} terms, since a clause or binary product of k variables \
         makes 2^k and a constraint on k bits makes k²/2; use `--algorithm tabu` or `exact`, which expand nothing"
    )]
    TooManyTerms {
        /// The most terms that an energy may have.
        limit: u64,
    },
    /// An edge joins a vertex to itself.
    #[error("vertex {0} has an edge to itself")]
    SelfLoop(usize),
    /// A weight is NaN or infinite, or the weights together overflow.
    #[error("the weights must be finite and so must their sum; scale them down")]
    NotFinite,
    /// The labels do not name each variable once.
    #[error("{variables} variables need as many different labels, but {distinct} were given")]
    Labels {
        /// The number of variables.
        variables: usize,
        /// The number of different labels.
        distinct: usize,
    },
    /// The vertex weights do not match the graph.
    #[error("{vertices} vertices need as many weights, but {weights} were given")]
    VertexWeights {
        /// The number of vertices.
        vertices: usize,
        /// The number of weights.
        weights: usize,
    },
    /// A variable of an integer program is continuous, and may need a fraction at the optimum.
    #[error(
        "the variable `{}` is continuous{}; qubits hold only whole numbers, so declare it binary or integer, \
         in smaller units if need be",
        name.escape_debug(),
        if *others > 0 { format!(", like {others} more") } else { String::new() }
    )]
    Continuous {
        /// The first such variable.
        name: String,
        /// How many more there are.
        others: usize,
    },
    /// Neither its own bounds nor the constraints confine a variable of an integer program.
    #[error(
        "the variable `{}` is unbounded: it has no {side} bound within ±2^36, and neither the constraints nor the \
         costs imply one; give it one",
        name.escape_debug()
    )]
    Unbounded {
        /// The first such variable.
        name: String,
        /// `upper` or `lower`.
        side: &'static str,
    },
    /// A constraint has products, and does more than define the objective.
    #[error("a quadratic constraint, `{}`, cannot be encoded; restate it with linear constraints", .0.escape_debug())]
    QuadraticConstraint(String),
    /// A constraint's small coefficients would be lost beside its large ones.
    #[error(
        "the numbers of the constraint `{}` span too many digits to tell when it holds; make the largest smaller",
        .0.escape_debug()
    )]
    WideConstraint(String),
    /// No whole number lies between the bounds of a variable.
    #[error("no whole number lies between the bounds of the variable `{}`; correct them", .0.escape_debug())]
    NoValue(String),
}

/// An instance of one of the supported problems, with the names of its variables.
#[derive(Debug, Clone)]
pub struct Problem {
    model: Model,
    /// Variables without names count up from here. Their labels are spelt out only when asked for.
    first_label: usize,
    labels: OnceLock<Vec<String>>,
}

#[derive(Debug, Clone, PartialEq)]
enum Model {
    MaxCut(Graph),
    Mis(Graph),
    Qubo(Qubo),
    Nae3Sat(Formula),
    Lp(Box<Encoded>),
    Mwis(Graph, Vec<f64>),
    Hubo(Polynomial),
    MaxSat(WeightedFormula),
}

impl Problem {
    /// Split the vertices in two so that the edges between the sides weigh most.
    pub fn max_cut(graph: Graph) -> Self {
        Self::new(Model::MaxCut(graph))
    }

    /// Find a largest set of vertices of which no two are adjacent. Edge weights play no part.
    pub fn mis(graph: Graph) -> Self {
        Self::new(Model::Mis(graph))
    }

    /// Optimize a quadratic function of binary or spin variables.
    pub fn from_qubo(qubo: Qubo) -> Self {
        Self::new(Model::Qubo(qubo))
    }

    /// Leave as few clauses as possible with all their literals equal.
    pub fn nae3sat(formula: Formula) -> Self {
        Self::new(Model::Nae3Sat(formula))
    }

    /// Find a set of vertices of which no two are adjacent, and whose weights add up to most.
    pub fn mwis(graph: Graph, weights: Vec<f64>) -> Result<Self, ProblemError> {
        if weights.len() != graph.num_vertices() {
            return Err(ProblemError::VertexWeights {
                vertices: graph.num_vertices(),
                weights: weights.len(),
            });
        }
        check_finite(weights.iter().copied())?;
        Ok(Self::new(Model::Mwis(graph, weights)))
    }

    /// Optimize a polynomial of spin or binary variables.
    pub fn hubo(polynomial: Polynomial) -> Self {
        Self::new(Model::Hubo(polynomial))
    }

    /// Satisfy every hard clause, and leave as little weight of the others unsatisfied as possible.
    pub fn max_sat(formula: WeightedFormula) -> Self {
        Self::new(Model::MaxSat(formula))
    }

    /// Optimize an integer program.
    ///
    /// The problem's variables are then the bits of its encoding, a qubit each, and [`decode`](Self::decode) gives the
    /// program's own.
    pub fn lp(mut program: IntegerProgram, inequalities: Inequalities) -> Result<Self, ProblemError> {
        program::presolve(&mut program)?;
        Self::presolved_lp(program, inequalities)
    }

    /// Encodes the [`program`](Self::program) of an earlier problem exactly as it stands, as a stored run needs.
    pub fn presolved_lp(program: IntegerProgram, inequalities: Inequalities) -> Result<Self, ProblemError> {
        let encoded = Encoded::new(program, inequalities)?;
        Ok(Self { labels: encoded.labels().into(), ..Self::new(Model::Lp(Box::new(encoded))) })
    }

    /// The program with each constraint held to its own sides, if presolving restated any.
    pub fn without_restated_constraints(&self) -> Option<Self> {
        let encoded =
            self.encoded().filter(|it| it.program.constraints.iter().any(|row| row.restated.is_some()))?;
        let mut program = encoded.program.clone();
        program.constraints.iter_mut().for_each(|constraint| constraint.restated = None);
        Self::presolved_lp(program, encoded.inequalities).ok()
    }

    fn new(model: Model) -> Self {
        Self { model, first_label: 0, labels: OnceLock::new() }
    }

    /// Names the variables, in order. Without this they are labelled 0, 1, 2...
    pub fn with_labels(self, labels: Vec<String>) -> Result<Self, ProblemError> {
        let variables = self.num_variables();
        let distinct = labels.iter().collect::<rustc_hash::FxHashSet<_>>().len();
        if labels.len() != variables || distinct != variables {
            return Err(ProblemError::Labels { variables, distinct });
        }
        Ok(Self { labels: labels.into(), ..self })
    }

    /// Labels the variables `first`, `first + 1`...
    pub fn numbered_from(self, first: u32) -> Self {
        Self { first_label: first as usize, labels: OnceLock::new(), ..self }
    }

    /// Which problem this is.
    pub fn kind(&self) -> ProblemKind {
        match self.model {
            Model::MaxCut(_) => ProblemKind::MaxCut,
            Model::Mis(_) => ProblemKind::Mis,
            Model::Qubo(_) => ProblemKind::Qubo,
            Model::Nae3Sat(_) => ProblemKind::Nae3Sat,
            Model::Lp(_) => ProblemKind::Lp,
            Model::Mwis(..) => ProblemKind::Mwis,
            Model::Hubo(_) => ProblemKind::Hubo,
            Model::MaxSat(_) => ProblemKind::MaxSat,
        }
    }

    /// The number of variables, which for a graph problem are its vertices, and for an integer program its bits.
    pub fn num_variables(&self) -> usize {
        match &self.model {
            Model::MaxCut(graph) | Model::Mis(graph) | Model::Mwis(graph, _) => graph.num_vertices(),
            Model::Qubo(qubo) => qubo.num_variables(),
            Model::Nae3Sat(formula) => formula.num_variables(),
            Model::Lp(encoded) => encoded.num_bits(),
            Model::Hubo(polynomial) => polynomial.num_variables(),
            Model::MaxSat(formula) => formula.num_variables(),
        }
    }

    /// The user's name for each variable. No two are equal.
    pub fn labels(&self) -> &[String] {
        self.labels
            .get_or_init(|| (self.first_label..).take(self.num_variables()).map(|n| n.to_string()).collect())
    }

    /// Whether a higher or a lower [`value`](Self::value) is better.
    pub fn sense(&self) -> Sense {
        match &self.model {
            Model::MaxCut(_) | Model::Mis(_) | Model::Mwis(..) => Sense::Maximize,
            Model::Qubo(qubo) => qubo.sense(),
            Model::Nae3Sat(_) | Model::MaxSat(_) => Sense::Minimize,
            Model::Lp(encoded) => encoded.program.sense,
            Model::Hubo(polynomial) => polynomial.sense(),
        }
    }

    /// Whether `false` and `true` stand for -1 and +1 rather than 0 and 1.
    pub fn is_spin(&self) -> bool {
        self.qubo().map(Qubo::domain).or(self.polynomial().map(Polynomial::domain)) == Some(Domain::Spin)
    }

    /// The objective in the user's own sign: the weight of the cut, the size or weight of the set, the function, or
    /// the number or weight of violated clauses. It holds no penalty, whether or not `assignment` is feasible.
    ///
    /// # Panics
    /// If `assignment` is shorter than the number of variables.
    pub fn value(&self, assignment: &[bool]) -> f64 {
        match &self.model {
            Model::MaxCut(graph) => graph.cut_weight(assignment),
            Model::Mis(graph) => {
                assignment[..graph.num_vertices()].iter().filter(|&&chosen| chosen).count() as f64
            }
            Model::Qubo(qubo) => qubo.value(assignment),
            Model::Nae3Sat(formula) => formula.violated(assignment) as f64,
            Model::Lp(encoded) => encoded.program.objective(&encoded.values(assignment)),
            Model::Mwis(_, weights) => {
                accurate_sum((0..weights.len()).filter(|&v| assignment[v]).map(|v| weights[v]))
            }
            Model::Hubo(polynomial) => polynomial.value(assignment),
            Model::MaxSat(formula) => formula.unsatisfied_weight(assignment),
        }
    }

    /// Whether `assignment` meets the constraints: of an independent set, of a program, or the hard clauses.
    pub fn is_feasible(&self, assignment: &[bool]) -> bool {
        self.num_violations(assignment) == 0
    }

    /// How many edges inside the set, constraints or hard clauses `assignment` violates.
    pub fn num_violations(&self, assignment: &[bool]) -> usize {
        match &self.model {
            Model::Mis(graph) | Model::Mwis(graph, _) => {
                let members = (0..graph.num_vertices()).filter(|&v| assignment[v]);
                members.flat_map(|v| graph.neighbours(v)).filter(|&u| assignment[u]).count() / 2
            }
            Model::Lp(encoded) => encoded.compact.violated(&encoded.point(assignment)).count(),
            Model::MaxSat(formula) => {
                formula.hard_clauses().filter(|(_, it)| !it.is_satisfied(assignment)).count()
            }
            _ => 0,
        }
    }

    /// Whether some assignment could be infeasible.
    pub fn is_constrained(&self) -> bool {
        match &self.model {
            Model::Lp(encoded) => !encoded.compact.binding.is_empty(),
            Model::MaxSat(formula) => formula.hard_clauses().next().is_some(),
            _ => self.kind().is_independent_set(),
        }
    }

    /// A sentence on each constraint or hard clause that `assignment` violates.
    pub fn violations(&self, assignment: &[bool]) -> Vec<String> {
        match &self.model {
            Model::Lp(encoded) => encoded.violations(assignment),
            Model::MaxSat(formula) => {
                let violated = formula.hard_clauses().filter(|(_, clause)| !clause.is_satisfied(assignment));
                violated.map(|(place, _)| format!("hard clause {} is not satisfied", place + 1)).collect()
            }
            _ => Vec::new(),
        }
    }

    /// Each of the user's variables with its value: 0 or 1, -1 or 1 for a spin, and any number in an integer program.
    pub fn decode(&self, assignment: &[bool]) -> Vec<(String, f64)> {
        if let Model::Lp(encoded) = &self.model {
            let names = encoded.program.variables.iter().map(|variable| variable.name.clone());
            return names.zip(encoded.values(assignment)).collect();
        }
        let domain = if self.is_spin() { Domain::Spin } else { Domain::Binary };
        self.labels().iter().cloned().zip(assignment.iter().map(|&bit| domain.number(bit))).collect()
    }

    /// The assignment that [`decode`](Self::decode) turns into these values, if there is one.
    pub fn encode(&self, values: &[(String, f64)]) -> Option<Vec<bool>> {
        let assignment = match &self.model {
            Model::Lp(encoded) => encoded.bits(&encoded.within_bounds(values.iter().map(|entry| entry.1))),
            _ => values.iter().map(|entry| entry.1 == 1.0).collect(),
        };
        (assignment.len() == self.num_variables() && self.decode(&assignment) == values).then_some(assignment)
    }

    /// The graph of a MaxCut, MIS or MWIS problem.
    pub fn graph(&self) -> Option<&Graph> {
        match &self.model {
            Model::MaxCut(graph) | Model::Mis(graph) | Model::Mwis(graph, _) => Some(graph),
            _ => None,
        }
    }

    /// The function of a QUBO or Ising problem.
    pub fn qubo(&self) -> Option<&Qubo> {
        match &self.model {
            Model::Qubo(qubo) => Some(qubo),
            _ => None,
        }
    }

    /// The formula of a NAE3SAT problem.
    pub fn formula(&self) -> Option<&Formula> {
        match &self.model {
            Model::Nae3Sat(formula) => Some(formula),
            _ => None,
        }
    }

    /// The weight of each vertex of an MWIS problem.
    pub fn vertex_weights(&self) -> Option<&[f64]> {
        if let Model::Mwis(_, weights) = &self.model { Some(weights) } else { None }
    }

    /// The function of a HUBO problem.
    pub fn polynomial(&self) -> Option<&Polynomial> {
        if let Model::Hubo(polynomial) = &self.model { Some(polynomial) } else { None }
    }

    /// The formula of a MaxSAT problem.
    pub fn weighted_formula(&self) -> Option<&WeightedFormula> {
        if let Model::MaxSat(formula) = &self.model { Some(formula) } else { None }
    }

    /// The integer program of an LP problem, with the bounds and substitutions that presolving decided.
    pub fn program(&self) -> Option<&IntegerProgram> {
        self.encoded().map(|encoded| &encoded.program)
    }

    /// The weights that a search has found for the penalties of an integer program. Other problems have none.
    pub fn penalty_weights(&self) -> Vec<f64> {
        self.encoded().map(Encoded::penalty_weights).unwrap_or_default()
    }

    /// The same problem with other [`penalty_weights`](Self::penalty_weights), such as those that a run began with.
    #[must_use]
    pub fn with_penalty_weights(mut self, weights: &[f64]) -> Self {
        if let Model::Lp(encoded) = &mut self.model {
            encoded.set_penalty_weights(weights);
        }
        self
    }

    /// How the inequalities of an integer program are penalized.
    pub fn inequalities(&self) -> Option<Inequalities> {
        self.encoded().map(|encoded| encoded.inequalities)
    }

    /// What an integer program became, with `penalty` in place of the weight of every constraint.
    pub fn encoding(&self, penalty: Option<f64>) -> Option<Encoding> {
        self.encoded().map(|encoded| encoded.account(penalty))
    }

    /// An integer program with its encoding in bits.
    pub(crate) fn encoded(&self) -> Option<&Encoded> {
        if let Model::Lp(encoded) = &self.model { Some(encoded) } else { None }
    }
}

impl PartialEq for Problem {
    fn eq(&self, other: &Self) -> bool {
        self.model == other.model && self.labels() == other.labels()
    }
}

fn check_size(variables: usize) -> Result<(), ProblemError> {
    if variables > MAX_VARIABLES { Err(ProblemError::TooManyVariables(variables)) } else { Ok(()) }
}

fn check_index(index: usize, count: usize) -> Result<(), ProblemError> {
    if index < count { Ok(()) } else { Err(ProblemError::NoSuchVariable { index, count }) }
}

/// Bounding the sum of magnitudes makes the value of every assignment finite.
pub(crate) fn check_finite(weights: impl Iterator<Item = f64>) -> Result<(), ProblemError> {
    if weights.map(f64::abs).sum::<f64>().is_finite() { Ok(()) } else { Err(ProblemError::NotFinite) }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_graph_has_sorted_rows_and_adds_repeated_edges() {
        let graph = Graph::new(4, [(2, 1, 1.0), (0, 1, 2.0), (1, 2, 3.0)]).unwrap();
        assert_eq!(graph.weighted_neighbours(1).collect::<Vec<_>>(), [(0, 2.0), (2, 4.0)]);
        assert_eq!((graph.weight(2, 1), graph.weight(0, 2), graph.degree(3)), (Some(4.0), None, 0));
        assert!(!Graph::unweighted(2, [(0, 1), (1, 0)]).unwrap().is_weighted());
    }

    #[test]
    fn constructors_refuse_parts_that_do_not_fit() {
        assert_eq!(Graph::unweighted(2, [(0, 2)]), Err(ProblemError::NoSuchVariable { index: 2, count: 2 }));
        assert_eq!(Graph::unweighted(2, [(1, 1)]), Err(ProblemError::SelfLoop(1)));
        assert_eq!(Qubo::new(1, [(0, 0, f64::NAN)]), Err(ProblemError::NotFinite));
        assert_eq!(Qubo::new(usize::MAX, []), Err(ProblemError::TooManyVariables(usize::MAX)));
        let twins = Problem::mis(Graph::unweighted(2, []).unwrap()).with_labels(vec!["a".into(); 2]);
        assert_eq!(twins, Err(ProblemError::Labels { variables: 2, distinct: 1 }));
    }
}
