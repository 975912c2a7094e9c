//! Times reading a random weighted graph of a million edges in each format, and of ten million in two of them.
//!
//! `cargo bench --bench read [-- PYTHON]`. Given a Python that has networkx, it also times that on the edge list.

use std::error::Error;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use qrun::generate::{Generator, generate};
use qrun::input::{ReadOptions, read_problem};
use qrun::problem::{Graph, ProblemKind};
use rand::seq::SliceRandom;
use rand::{Rng, SeedableRng};
use rand_pcg::Pcg64;

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const MILLION: usize = 1_000_000;
const EDGES_PER_VERTEX: usize = 5;
const FORMATS: [&str; 10] = [
    "rudy",
    "edge list",
    "csv, names",
    "dimacs",
    "metis",
    "matrix market",
    "qbsolv",
    "gml",
    "graphml",
    "node-link",
];

const NETWORKX: &str = "
import sys, time, networkx
start = time.process_time()
networkx.read_weighted_edgelist(sys.argv[1], nodetype=int)
print(time.process_time() - start)";

fn main() -> Result<()> {
    let python = std::env::args().skip(1).find(|argument| !argument.starts_with('-'));
    let file = tempfile::NamedTempFile::new()?;
    println!("{:<14} {:>10} {:>6} {:>8} {:>8}", "format", "edges", "MB", "wall s", "CPU s");
    for (size, formats) in [(MILLION, &FORMATS[..]), (10 * MILLION, &FORMATS[..2])] {
        let instance = Instance::new(size)?;
        for &format in formats {
            instance.write(format, file.path())?;
            let (wall, cpu) = time_reading(format, file.path(), size)?;
            let megabytes = file.path().metadata()?.len() / 1_000_000;
            println!("{format:<14} {size:>10} {megabytes:>6} {wall:>8.2} {cpu:>8.2}");
            if let Some(python) = python.as_ref().filter(|_| (format, size) == ("edge list", MILLION)) {
                let output = Command::new(python).args(["-c", NETWORKX]).arg(file.path()).output()?;
                let peer: f64 =
                    String::from_utf8(output.stdout)?.trim().parse().map_err(|_| "networkx did not run")?;
                println!("  networkx takes {peer:.2} CPU s, {:.1} times as long", peer / cpu);
            }
        }
    }
    Ok(())
}

/// Seconds by the clock, and on the CPU where the system tells; otherwise by the clock again.
fn time_reading(format: &str, path: &Path, edges: usize) -> Result<(f64, f64)> {
    let kind = if format == "qbsolv" { ProblemKind::Qubo } else { ProblemKind::MaxCut };
    let (start, cpu_start) = (Instant::now(), cpu_seconds());
    let problem = read_problem(path, kind, &ReadOptions::default())?.problem;
    let wall = start.elapsed().as_secs_f64();
    let cpu = cpu_seconds().zip(cpu_start).map_or(wall, |(end, start)| end - start);
    let graph = problem.graph().or(problem.qubo().map(|qubo| qubo.couplings()));
    assert_eq!(graph.map(Graph::num_edges), Some(edges), "{format}");
    Ok((wall, cpu))
}

/// The time that this thread has run, on Linux. Reading uses no other thread.
fn cpu_seconds() -> Option<f64> {
    let statistics = std::fs::read_to_string("/proc/thread-self/schedstat").ok()?;
    Some(statistics.split(' ').next()?.parse::<f64>().ok()? / 1e9)
}

struct Instance {
    graph: Graph,
    /// From 1, and in random order, which is the hardest on sorting and on caches.
    edges: Vec<(usize, usize, f64)>,
}

impl Instance {
    fn new(size: usize) -> Result<Self> {
        let nodes = size / EDGES_PER_VERTEX;
        let problem = generate(&Generator::ErdosRenyi { nodes, probability: None, edges: Some(size) }, 1)?;
        let mut rng = Pcg64::seed_from_u64(1);
        let plain = problem.graph().ok_or("not a graph")?.edges();
        let graph = Graph::new(
            nodes,
            plain.map(|edge| (edge.u, edge.v, f64::from(rng.random_range(1..1000)) / 8.0)),
        )?;
        let mut edges: Vec<_> = graph.edges().map(|edge| (edge.u + 1, edge.v + 1, edge.weight)).collect();
        edges.shuffle(&mut rng);
        Ok(Self { graph, edges })
    }

    fn write(&self, format: &str, path: &Path) -> Result<()> {
        let mut out = BufWriter::new(File::create(path)?);
        let (n, m) = (self.graph.num_vertices(), self.edges.len());
        let nodes =
            |node: fn(usize) -> String, separator| (1..=n).map(node).collect::<Vec<_>>().join(separator);
        let (head, tail) = match format {
            "rudy" => (format!("{n} {m}"), ""),
            "dimacs" => (format!("p edge {n} {m}"), ""),
            "csv, names" => ("source,target,weight".to_owned(), ""),
            "metis" => (format!("{n} {m} 1"), ""),
            "matrix market" => (format!("%%MatrixMarket matrix coordinate real symmetric\n{n} {n} {m}"), ""),
            "qbsolv" => (format!("p qubo 0 {n} 0 {m}"), ""),
            "gml" => (format!("graph [\n{}", nodes(|v| format!("node [ id {v} ]"), "\n")), "]"),
            "graphml" => {
                let key = r#"<key id="d0" for="edge" attr.name="weight" attr.type="double"/>"#;
                let nodes = nodes(|v| format!(r#"<node id="{v}"/>"#), "\n");
                (format!("<graphml>{key}<graph>\n{nodes}"), "</graph></graphml>")
            }
            "node-link" => {
                (format!(r#"{{"nodes": [{}], "edges": ["#, nodes(|v| format!(r#"{{"id": {v}}}"#), ",")), "]}")
            }
            _ => ("# u v weight".to_owned(), ""),
        };
        writeln!(out, "{head}")?;
        if format == "metis" {
            for u in 0..n {
                self.graph
                    .weighted_neighbours(u)
                    .try_for_each(|(v, weight)| write!(out, "{} {weight} ", v + 1))?;
                writeln!(out)?;
            }
            return Ok(out.flush()?);
        }
        for (position, (u, v, w)) in self.edges.iter().enumerate() {
            let comma = if position == 0 { "" } else { "," };
            match format {
                "dimacs" => writeln!(out, "e {u} {v} {w}"),
                "csv, names" => writeln!(out, "user{u},user{v},{w}"),
                "qbsolv" => writeln!(out, "{} {} {w}", u - 1, v - 1),
                "gml" => writeln!(out, "edge [ source {u} target {v} weight {w} ]"),
                "graphml" => {
                    writeln!(out, r#"<edge source="{u}" target="{v}"><data key="d0">{w}</data></edge>"#)
                }
                "node-link" => writeln!(out, r#"{comma}{{"source": {u}, "target": {v}, "weight": {w}}}"#),
                _ => writeln!(out, "{u} {v} {w}"),
            }?;
        }
        writeln!(out, "{tail}")?;
        Ok(out.flush()?)
    }
}
