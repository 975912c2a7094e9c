//! Measures the figures of `benches/papers/results.md`, `docs/papers.md` and `docs/algorithms.md`.
//!
//! `cargo bench --bench papers -- SECTION [ARGUMENT]`. Everything but the times is seeded and repeats exactly.

mod bdsw;
mod dapo;
mod dqva;
mod pqa;
mod qls;

use std::path::Path;
use std::time::Instant;

use qrun::generate::generate;
use qrun::input::{ReadOptions, read_problem};
use qrun::problem::{Problem, ProblemKind};
use qrun::solve::{Solution, solve};
use qrun_backends::{Runner, RunnerOptions, Seed};
use serde_json::{Value, json};

const USAGE: &str = "usage: cargo bench --bench papers -- SECTION
  dqva               the penalty method, the QAO-Ansatz and DQVA
  qls                QLS on 3-regular graphs
  qls-files FOLDER   QLS on the DIMACS graphs of QOBLIB in FOLDER
  pqa [RUNS]         the main sweep of the PQA paper, with RUNS runs for each graph and depth (100)
  best-of-five       pqa, qls and dqva with default settings on 14 vertices
  dapo               DAPO against QAOA and the sparsifiers
  gset FOLDER        bdsw on the G-set graphs in FOLDER
  karloff            bdsw on the Karloff graphs
  windows FOLDER     what the windows of bdsw add, beside blind samples";

fn main() {
    let arguments: Vec<_> = std::env::args().skip(1).filter(|argument| argument != "--bench").collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["dqva"] => dqva::report(),
        ["qls"] => qls::regular(),
        ["qls-files", folder] => qls::files(Path::new(folder)),
        ["pqa"] => pqa::sweep(100),
        ["pqa", runs] => pqa::sweep(runs.parse().expect("RUNS is a whole number")),
        ["best-of-five"] => pqa::best_of_five(),
        ["dapo"] => dapo::report(),
        ["gset", folder] => bdsw::gset(Path::new(folder)),
        ["karloff"] => bdsw::karloff(),
        ["windows", folder] => bdsw::windows(Path::new(folder)),
        _ => eprintln!("{USAGE}"),
    }
}

/// Solves on `sim`. The keys of `settings` are the command line's flags.
fn run(problem: &Problem, settings: &Value, seed: u64) -> Solution {
    let mut options = RunnerOptions::default();
    options.seed = Seed::new(seed);
    let runner = Runner::open("sim", options).expect("sim always opens");
    let settings = serde_json::from_value(settings.clone()).expect("valid settings");
    solve(problem, &settings, &runner).expect("a run on sim")
}

/// The value that an algorithm reaches with default settings.
fn value_of(algorithm: &str, problem: &Problem) -> f64 {
    run(problem, &json!({"algorithm": algorithm}), 0).value
}

/// `settings` with more keys.
fn with(settings: &Value, more: Value) -> Value {
    let entries = [settings, &more].into_iter().filter_map(Value::as_object).flatten();
    entries.map(|(key, value)| (key.clone(), value.clone())).collect()
}

fn generated(generator: &Value, seed: u64) -> Problem {
    generate(&serde_json::from_value(generator.clone()).expect("a generator"), seed).expect("an instance")
}

/// MIS on `count` generated graphs, each with its optimum.
fn mis_family(generator: &Value, count: u64) -> Vec<(Problem, f64)> {
    let problems = (0..count).map(|seed| as_mis(&generated(generator, seed)));
    problems.map(|problem| (problem.clone(), value_of("exact", &problem))).collect()
}

fn as_mis(problem: &Problem) -> Problem {
    Problem::mis(problem.graph().expect("a graph problem").clone())
}

fn erdos_renyi(probability: f64) -> Value {
    json!({"generate": "erdos-renyi", "nodes": 14, "probability": probability})
}

fn cubic(nodes: usize) -> Value {
    json!({"generate": "regular", "nodes": nodes, "degree": 3})
}

/// The problem in a file, or `None` if the file is not there.
fn read(path: &Path, kind: ProblemKind) -> Option<Problem> {
    path.exists().then(|| read_problem(path, kind, &ReadOptions::default()).expect("a readable file").problem)
}

fn timed<T>(work: impl FnOnce() -> T) -> (T, f64) {
    let start = Instant::now();
    (work(), start.elapsed().as_secs_f64())
}

fn mean(numbers: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) =
        numbers.into_iter().fold((0.0, 0.0), |(sum, count), number| (sum + number, count + 1.0));
    sum / count
}

fn highest(numbers: impl IntoIterator<Item = f64>) -> f64 {
    numbers.into_iter().fold(f64::MIN, f64::max)
}

fn expectation(solution: &Solution) -> f64 {
    solution.expectation.expect("the algorithm has a final state")
}
