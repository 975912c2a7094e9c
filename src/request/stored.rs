//! The stored form of a request's parts. Reading goes through their constructors, which check it.

use serde::de::Error as _;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

const VERSION: u32 = 1;

/// The version of the stored request.
#[derive(Clone, Copy, Debug)]
pub(super) struct Version;

impl Serialize for Version {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_u32(VERSION)
    }
}

impl<'de> Deserialize<'de> for Version {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        match u32::deserialize(deserializer)? {
            VERSION => Ok(Self),
            other => Err(D::Error::custom(format!(
                "the request is of version {other}, not {VERSION}; upgrade qrun"
            ))),
        }
    }
}

/// A circuit as OpenQASM 3, which can express all of the IR.
pub(super) mod circuit {
    use qrun_transpile::circuit::Circuit;
    use qrun_transpile::qasm;
    use serde::{Deserialize, Deserializer, Serializer, de, ser};

    pub(crate) fn serialize<S: Serializer>(circuit: &Circuit, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&qasm::write(circuit, qasm::Version::Three).map_err(ser::Error::custom)?)
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Circuit, D::Error> {
        qasm::parse(&String::deserialize(deserializer)?, None).map_err(de::Error::custom)
    }
}

/// A problem as its labels and its list of terms.
pub(super) mod problem {
    use std::borrow::Cow;

    use qrun_problems::problem::{
        Clause, Domain, Formula, Graph, Inequalities, IntegerProgram, Literal, Polynomial, Problem,
        ProblemError, ProblemKind, Qubo, Sense, WeightedFormula,
    };
    use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

    #[derive(Serialize, Deserialize)]
    struct Stored<'a> {
        kind: ProblemKind,
        labels: Cow<'a, [String]>,
        /// Edges, or a QUBO's coefficients with the linear ones on the diagonal.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        terms: Vec<(usize, usize, f64)>,
        /// Each literal is a variable and whether it is negated.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        clauses: Vec<[(usize, bool); 3]>,
        sense: Sense,
        domain: Domain,
        offset: f64,
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        vertex_weights: Vec<f64>,
        /// A polynomial's terms.
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        products: Vec<(Vec<usize>, f64)>,
        #[serde(default, skip_serializing_if = "Vec::is_empty")]
        weighted_clauses: Vec<StoredClause>,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        program: Option<(Cow<'a, IntegerProgram>, Inequalities)>,
    }

    /// Literals, and a weight unless the clause is hard.
    type StoredClause = (Vec<(usize, bool)>, Option<f64>);

    pub(crate) fn serialize<S: Serializer>(problem: &Problem, serializer: S) -> Result<S::Ok, S::Error> {
        let qubo = problem.qubo();
        let linear = qubo
            .into_iter()
            .flat_map(|qubo| qubo.linear().iter().enumerate())
            .map(|(i, &value)| (i, i, value));
        let edges = problem.graph().or(qubo.map(Qubo::couplings)).into_iter().flat_map(Graph::edges);
        let clauses = problem.formula().into_iter().flat_map(Formula::clauses);
        let products = problem.polynomial().into_iter().flat_map(Polynomial::terms);
        let weighted = problem.weighted_formula().into_iter().flat_map(WeightedFormula::clauses);
        let pairs = |clause: &Clause| clause.literals.iter().map(|it| (it.variable, it.negated)).collect();
        let stored = Stored {
            kind: problem.kind(),
            labels: problem.labels().into(),
            terms: linear.chain(edges.map(|edge| (edge.u, edge.v, edge.weight))).collect(),
            clauses: clauses
                .map(|clause| clause.map(|literal| (literal.variable, literal.negated)))
                .collect(),
            sense: problem.sense(),
            domain: if problem.is_spin() { Domain::Spin } else { Domain::Binary },
            offset: qubo.map_or(0.0, Qubo::offset),
            vertex_weights: problem.vertex_weights().unwrap_or_default().to_vec(),
            products: products.map(|(variables, weight)| (variables.to_vec(), weight)).collect(),
            weighted_clauses: weighted.map(|clause| (pairs(clause), clause.weight)).collect(),
            program: problem.program().map(Cow::Borrowed).zip(problem.inequalities()),
        };
        stored.serialize(serializer)
    }

    pub(crate) fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Problem, D::Error> {
        rebuild(Stored::deserialize(deserializer)?).map_err(de::Error::custom)
    }

    fn rebuild(stored: Stored<'_>) -> Result<Problem, ProblemError> {
        let Stored { kind, labels, terms, clauses, sense, domain, offset, .. } = stored;
        let literal = |(variable, negated)| Literal { variable, negated };
        let problem = match kind {
            ProblemKind::MaxCut => Problem::max_cut(Graph::new(labels.len(), terms)?),
            ProblemKind::Mis => Problem::mis(Graph::new(labels.len(), terms)?),
            ProblemKind::Qubo => Problem::from_qubo(
                Qubo::new(labels.len(), terms)?.with_sense(sense).with_domain(domain).with_offset(offset)?,
            ),
            ProblemKind::Nae3Sat => {
                let literals = |clause: [_; 3]| clause.map(literal);
                Problem::nae3sat(Formula::new(labels.len(), clauses.into_iter().map(literals).collect())?)
            }
            ProblemKind::Mwis => Problem::mwis(Graph::new(labels.len(), terms)?, stored.vertex_weights)?,
            ProblemKind::Hubo => {
                Problem::hubo(Polynomial::new(labels.len(), domain, stored.products)?.with_sense(sense))
            }
            ProblemKind::MaxSat => {
                let clause = |(pairs, weight): StoredClause| Clause {
                    literals: pairs.into_iter().map(literal).collect(),
                    weight,
                };
                let clauses = stored.weighted_clauses.into_iter().map(clause).collect();
                Problem::max_sat(WeightedFormula::new(labels.len(), clauses)?)
            }
            ProblemKind::Lp => {
                let empty = || (Cow::Owned(IntegerProgram::new(sense, Vec::new())), Inequalities::default());
                let (program, inequalities) = stored.program.unwrap_or_else(empty);
                Problem::presolved_lp(program.into_owned(), inequalities)?
            }
        };
        problem.with_labels(labels.into_owned())
    }
}
