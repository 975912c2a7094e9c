//! `qrun generate`: seeded problem instances.

use std::path::PathBuf;

use qrun_backends::RunnerOptions;
use serde_json::json;

use super::console;
use super::reply::{Failure, Reply, deliver, spare_inputs};
use crate::generate::{Generator, Weights};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(subcommand)]
    kind: Kind,
    /// The same seed gives the same instance
    #[arg(long, global = true, value_name = "N", default_value_t = 0)]
    seed: u64,
    /// The file to write [default: standard output]
    #[arg(short, long, global = true, value_name = "FILE")]
    output: Option<PathBuf>,
}

#[derive(clap::Subcommand)]
enum Kind {
    /// A random graph in which every vertex has the same degree, as a DIMACS file
    Regular {
        /// The number of vertices
        #[arg(short, long, value_name = "N")]
        nodes: usize,
        /// The number of edges at each
        #[arg(long, value_name = "D", default_value_t = 3)]
        degree: usize,
    },
    /// An Erdős-Rényi graph, as a DIMACS file
    ErdosRenyi {
        /// The number of vertices
        #[arg(short, long, value_name = "N")]
        nodes: usize,
        /// The chance that a pair is joined
        #[arg(short, long, value_name = "P", required_unless_present = "edges")]
        probability: Option<f64>,
        /// The exact number of edges, in place of a probability
        #[arg(long, value_name = "M", conflicts_with = "probability")]
        edges: Option<usize>,
    },
    /// The Karloff graph J(m, t, b): t-subsets of m elements, adjacent when they share b; as a DIMACS file
    Karloff {
        /// The number of elements
        #[arg(short, long)]
        m: usize,
        /// The size of a subset [default: m / 2]
        #[arg(short, long)]
        t: Option<usize>,
        /// The overlap of adjacent subsets
        #[arg(short, long)]
        b: usize,
    },
    /// Random clauses of three literals, as a DIMACS CNF file
    #[command(name = "nae3sat")]
    Nae3Sat {
        /// The number of variables
        #[arg(short = 'n', long, value_name = "N")]
        variables: usize,
        /// The number of clauses
        #[arg(long, value_name = "M")]
        clauses: usize,
    },
    /// A random QUBO with whole coefficients from -100 to 100, as a qbsolv file
    Qubo {
        /// The number of variables
        #[arg(short = 'n', long, value_name = "N")]
        variables: usize,
        /// The chance that a pair is coupled
        #[arg(long, value_name = "P", default_value_t = 0.5)]
        density: f64,
    },
    /// A graph on a chip's own couplers, which runs there without a swap; as a DIMACS file
    Native {
        /// sim-dongling, a topology such as heavy-hex:5, a device file, or a cloud device
        #[arg(short, long)]
        device: String,
        /// The number of qubits, grown along the best couplers [default: the largest connected part]
        #[arg(short, long, value_name = "N")]
        nodes: Option<usize>,
        /// How the edges are weighted
        #[arg(long, value_name = "KIND", default_value = "uniform")]
        weights: Weights,
    },
}

pub(crate) fn run(Args { kind, seed, output }: Args) -> Result<Reply, Failure> {
    let generator = match kind {
        Kind::Regular { nodes, degree } => Generator::Regular { nodes, degree },
        Kind::ErdosRenyi { nodes, probability, edges } => Generator::ErdosRenyi { nodes, probability, edges },
        Kind::Karloff { m, t, b } => Generator::Karloff { m, t, b },
        Kind::Nae3Sat { variables, clauses } => Generator::Nae3Sat { variables, clauses },
        Kind::Qubo { variables, density } => Generator::Qubo { variables, density },
        Kind::Native { device, nodes, weights } => Generator::Native { device, nodes, weights },
    };
    if let Generator::Native { device, .. } = &generator {
        spare_inputs("-o", output.as_deref(), [device.as_ref()])?;
    }
    let mut options = RunnerOptions::default();
    options.progress = console::notes();
    let text = deliver(crate::generate::file(&generator, seed, options)?, output.as_deref())?;
    let output = output.map(|path| path.display().to_string());
    let document = json!({ "generator": generator, "seed": seed, "output": output, "text": text });
    Ok(Reply::new(document, text.unwrap_or_default()))
}
