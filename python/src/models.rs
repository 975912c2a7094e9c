//! Problems from the lists into which Python has taken other packages' objects apart.

use pyo3::prelude::*;
use qrun::problem::{
    Clause, Domain, Graph, Inequalities, IntegerProgram, Literal, Polynomial, Problem, ProblemError,
    ProblemKind, Qubo, Sense, WeightedFormula,
};
use qrun::request;

use crate::failure::Failure;
use crate::options::Options;
use crate::work::Work;
use crate::worker;

/// The problem with these edges, or these coefficients. Terms on the same pair add up.
#[pyfunction]
pub(crate) fn quadratic_problem(
    py: Python<'_>,
    kind: &str,
    labels: Vec<String>,
    terms: Vec<(usize, usize, f64)>,
    mut options: Options,
) -> PyResult<Work> {
    let kind = kind.parse().map_err(Failure::bad_input)?;
    let sense: Option<Sense> = options.take("sense")?;
    let domain: Option<Domain> = options.take("vartype")?;
    let (offset, weights) = (options.take("offset")?, options.take("weights")?);
    worker::run(py, move |_| {
        let size = labels.len();
        let unweighted = || Graph::unweighted(size, terms.iter().map(|&(u, v, _)| (u, v)));
        let problem = match kind {
            ProblemKind::MaxCut => Graph::new(size, terms).map(Problem::max_cut),
            ProblemKind::Mis => unweighted().map(Problem::mis),
            ProblemKind::Mwis => unweighted().and_then(|graph| Problem::mwis(graph, weights)),
            ProblemKind::Qubo => Qubo::new(size, terms)
                .and_then(|qubo| qubo.with_offset(offset))
                .map(|qubo| qubo.with_sense(sense.unwrap_or(Sense::Minimize)))
                .map(|qubo| Problem::from_qubo(qubo.with_domain(domain.unwrap_or(Domain::Binary)))),
            _ => return Err(Failure::bad_input(format!("a graph or a matrix cannot be a {kind} problem"))),
        };
        finish(problem.and_then(|it| it.with_labels(labels)), sense)
    })
}

/// The polynomial with these products of variables, and their coefficients.
#[pyfunction]
pub(crate) fn polynomial_problem(
    py: Python<'_>,
    labels: Vec<String>,
    terms: Vec<(Vec<usize>, f64)>,
    mut options: Options,
) -> PyResult<Work> {
    let sense: Option<Sense> = options.take("sense")?;
    let domain: Option<Domain> = options.take("vartype")?;
    worker::run(py, move |_| {
        let polynomial = Polynomial::new(labels.len(), domain.unwrap_or(Domain::Spin), terms);
        let problem = polynomial.map(|it| Problem::hubo(it.with_sense(sense.unwrap_or(Sense::Minimize))));
        finish(problem.and_then(|it| it.with_labels(labels)), sense)
    })
}

/// Each variable with whether it is negated; and the weight, which a hard clause lacks.
type WeightedClause = (Vec<(usize, bool)>, Option<f64>);

/// The MaxSAT problem with these clauses.
#[pyfunction]
pub(crate) fn clause_problem(
    py: Python<'_>,
    labels: Vec<String>,
    clauses: Vec<WeightedClause>,
    mut options: Options,
) -> PyResult<Work> {
    let sense = options.take("sense")?;
    let clause = |(literals, weight): WeightedClause| {
        let literals =
            literals.into_iter().map(|(variable, negated)| Literal { variable, negated }).collect();
        match weight {
            Some(weight) => Clause::soft(literals, weight),
            None => Clause::hard(literals),
        }
    };
    worker::run(py, move |_| {
        let formula = WeightedFormula::new(labels.len(), clauses.into_iter().map(clause).collect());
        finish(formula.and_then(|it| Problem::max_sat(it).with_labels(labels)), sense)
    })
}

/// The integer program with this JSON.
#[pyfunction]
pub(crate) fn integer_problem(py: Python<'_>, program: String, mut options: Options) -> PyResult<Work> {
    let sense: Option<Sense> = options.take("sense")?;
    let inequalities: Option<Inequalities> = options.take("inequalities")?;
    worker::run(py, move |_| {
        let mut program: IntegerProgram = serde_json::from_str(&program).map_err(Failure::bad_input)?;
        program.sense = sense.unwrap_or(program.sense);
        finish(Problem::lp(program, inequalities.unwrap_or(Inequalities::Slack)), sense)
    })
}

fn finish(problem: Result<Problem, ProblemError>, sense: Option<Sense>) -> Result<Work, Failure> {
    let problem = problem.map_err(Failure::bad_input)?;
    if sense.is_some_and(|sense| sense != problem.sense()) {
        let kind = problem.kind();
        return Err(Failure::bad_input(format!("only a qubo, hubo or lp has a sense to choose, not {kind}")));
    }
    Ok(request::Work::Problem(problem).into())
}
