//! Seeded problem instances.
//!
//! An instance depends only on its settings and its seed.

mod graphs;

#[cfg(test)]
mod tests;
mod write;

use qrun_support::memory;
use rand::seq::index;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;
use serde::{Deserialize, Serialize};

use crate::input::MAX_ENTRIES;
use crate::problem::{Formula, Graph, Literal, MAX_VARIABLES, Problem, ProblemError, Qubo};

/// The peak memory for each variable and each entry, from drawing an instance to printing its text.
const VARIABLE_BYTES: f64 = 100.0;
const ENTRY_BYTES: f64 = 110.0;

/// A family of instances, with its size. In a campaign file it reads `{ generate = "regular", nodes = 14, degree = 3 }`.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
#[serde(tag = "generate", rename_all = "kebab-case", deny_unknown_fields)]
#[non_exhaustive]
pub enum Generator {
    /// A random graph in which every vertex has the same degree.
    Regular {
        /// The number of vertices.
        nodes: usize,
        /// The number of edges at each.
        degree: usize,
    },
    /// An Erdős-Rényi graph, by exactly one of `probability` and `edges`.
    ErdosRenyi {
        /// The number of vertices.
        nodes: usize,
        /// The chance that a pair is joined.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        probability: Option<f64>,
        /// The exact number of edges.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        edges: Option<usize>,
    },
    /// The Karloff graph J(m, t, b): the `t`-subsets of `m` elements, adjacent when they share exactly `b`.
    Karloff {
        /// The number of elements.
        m: usize,
        /// The size of a subset; by default `m / 2`, as in Karloff's own graphs.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        t: Option<usize>,
        /// The overlap of adjacent subsets.
        b: usize,
    },
    /// Random clauses, each of three different variables with random signs.
    #[serde(rename = "nae3sat")]
    Nae3Sat {
        /// The number of variables.
        variables: usize,
        /// The number of clauses.
        clauses: usize,
    },
    /// A random QUBO to minimize, whose coefficients are whole numbers from -100 to 100 other than 0.
    Qubo {
        /// The number of variables. Each has a linear term.
        variables: usize,
        /// The chance that a pair is coupled.
        density: f64,
    },
    /// A graph on a chip's own couplers, which runs there without a swap.
    Native {
        /// A built-in device, a topology or a device file.
        device: String,
        /// The number of qubits, grown along the best couplers; by default the whole of the largest connected part.
        #[serde(default, skip_serializing_if = "Option::is_none")]
        nodes: Option<usize>,
        /// How the edges are weighted.
        #[serde(default)]
        weights: Weights,
    },
}

/// Weights are drawn in thousandths, so that a file holds them exactly and in few digits.
const STEPS: i32 = 1000;

/// How the edges of a [`Generator::Native`] graph are weighted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum Weights {
    /// Uniform from 0 to 1
    #[default]
    Uniform,
    /// -1 or 1, which frustrates about half of the chip's loops
    Signs,
    /// All 1
    Unit,
}

impl Weights {
    fn draw(self, rng: &mut Pcg64) -> f64 {
        match self {
            Self::Uniform => f64::from(rng.random_range(1..=STEPS)) / f64::from(STEPS),
            Self::Signs if rng.random() => 1.0,
            Self::Signs => -1.0,
            Self::Unit => 1.0,
        }
    }
}

/// A number of vertices, and the edges between them.
pub type Topology = (usize, Vec<(usize, usize)>);

/// Why there is no such instance.
#[derive(Debug, Clone, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum GenerateError {
    /// The settings contradict each other or are out of range.
    #[error("{0}")]
    Impossible(String),
    /// The instance would be larger than qrun reads.
    #[error(
        "that is more than the limit of {MAX_VARIABLES} variables or {MAX_ENTRIES} edges, terms or clauses"
    )]
    TooLarge,
    /// The instance does not fit in memory.
    #[error("{0}")]
    OutOfMemory(String),
    /// The instance is not a valid problem.
    #[error(transparent)]
    Problem(#[from] ProblemError),
}

/// Draws an instance, labelled as in the file that `qrun generate` writes. Graphs come as MaxCut problems.
///
/// `topology` gives the couplers of a [`Generator::Native`], from its `device` and `nodes`.
pub fn generate(
    generator: &Generator,
    seed: u64,
    topology: impl FnOnce(&str, Option<usize>) -> Result<Topology, GenerateError>,
) -> Result<Problem, GenerateError> {
    let rng = &mut Pcg64::seed_from_u64(seed);
    let (vertices, edges) = match *generator {
        Generator::Regular { nodes, degree } => (nodes, graphs::regular(nodes, degree, rng)?),
        Generator::ErdosRenyi { nodes, probability: Some(probability), edges: None } => {
            (nodes, graphs::by_probability(nodes, probability, rng)?)
        }
        Generator::ErdosRenyi { nodes, probability: None, edges: Some(edges) } => {
            (nodes, graphs::by_count(nodes, edges, rng)?)
        }
        Generator::ErdosRenyi { .. } => {
            return Err(GenerateError::Impossible("give either a probability or a number of edges".into()));
        }
        Generator::Karloff { m, t, b } => graphs::karloff(m, t.unwrap_or(m / 2), b)?,
        Generator::Nae3Sat { variables, clauses } => return nae3sat(variables, clauses, rng),
        Generator::Qubo { variables, density } => return qubo(variables, density, rng),
        Generator::Native { ref device, nodes, weights } => {
            let (vertices, edges) = topology(device, nodes)?;
            let weighted = edges.into_iter().map(|(u, v)| (u, v, weights.draw(rng)));
            return Ok(Problem::max_cut(Graph::new(vertices, weighted)?).numbered_from(1));
        }
    };
    Ok(Problem::max_cut(Graph::unweighted(vertices, edges)?).numbered_from(1))
}

/// Writes an instance as a DIMACS graph, as DIMACS CNF or in qbsolv's format.
///
/// All three announce themselves and their size, so the text reads back as the same problem under any file name.
pub fn file_text(problem: &Problem, generator: &Generator, seed: u64) -> String {
    write::Instance { problem, generator, seed }.to_string()
}

fn nae3sat(variables: usize, clauses: usize, rng: &mut Pcg64) -> Result<Problem, GenerateError> {
    require(variables >= 3, || {
        format!("a clause needs three different variables, but there are {variables}")
    })?;
    check_size(variables, clauses as f64)?;
    let mut clause = || {
        let chosen = index::sample(rng, variables, 3);
        [0, 1, 2].map(|position| Literal { variable: chosen.index(position), negated: rng.random() })
    };
    Ok(Problem::nae3sat(Formula::new(variables, (0..clauses).map(|_| clause()).collect())?).numbered_from(1))
}

fn qubo(variables: usize, density: f64, rng: &mut Pcg64) -> Result<Problem, GenerateError> {
    let couplings = graphs::by_probability(variables, density, rng)?;
    let terms = (0..variables).map(|i| (i, i)).chain(couplings).map(|(i, j)| {
        let magnitude = f64::from(rng.random_range(1..=100));
        (i, j, if rng.random() { magnitude } else { -magnitude })
    });
    Ok(Problem::from_qubo(Qubo::new(variables, terms)?))
}

fn require(condition: bool, reason: impl FnOnce() -> String) -> Result<(), GenerateError> {
    if condition { Ok(()) } else { Err(GenerateError::Impossible(reason())) }
}

/// `entries` is a float so that products of unchecked settings cannot overflow.
fn check_size(variables: usize, entries: f64) -> Result<(), GenerateError> {
    require(variables > 0, || "an instance needs at least one vertex or variable".into())?;
    if variables > MAX_VARIABLES || entries > MAX_ENTRIES as f64 {
        return Err(GenerateError::TooLarge);
    }
    let work = || format!("generating {entries:.0} edges, terms or clauses");
    memory::require(variables as f64 * VARIABLE_BYTES + entries * ENTRY_BYTES, work)
        .map_err(|shortage| GenerateError::OutOfMemory(shortage.to_string()))
}
