//! Whole runs, checked against brute force and closed forms.

mod answers;
mod circuits;
mod devices;
mod evidence;
mod kinds;
mod mixers;
mod options;
mod predictions;
mod rounds;
mod scales;
mod stopping;
mod terms;

use clap::ValueEnum;
use qrun_backends::{Runner, RunnerOptions, Seed};
use qrun_problems::problem::{Graph, Sense};
use qrun_problems::samples::{random_graph, random_problems, states};
use serde_json::{Value, json};

use super::*;

fn runner_with(device: &str, seed: u64, change: impl FnOnce(&mut RunnerOptions)) -> Runner {
    let mut options = RunnerOptions::default();
    options.seed = Seed::new(seed);
    change(&mut options);
    Runner::open(device, options).unwrap()
}

fn runner(device: &str, seed: u64) -> Runner {
    runner_with(device, seed, |_| ())
}

fn settings(options: Value) -> Settings {
    serde_json::from_value(options).unwrap()
}

/// Solves on `sim`, and checks what must hold of every solution.
fn run(problem: &Problem, options: Value) -> Solution {
    run_on(problem, options, &runner("sim", 1))
}

fn run_on(problem: &Problem, options: Value, runner: &Runner) -> Solution {
    let found = solve(problem, &settings(options.clone()), runner)
        .unwrap_or_else(|error| panic!("{options}: {error}"));
    let assignment = problem.encode(&found.values).unwrap();
    assert!(problem.is_feasible(&assignment), "{options}");
    assert_eq!(found.value, problem.value(&assignment), "{options}");
    assert_eq!(found.stages.last().map(|stage| stage.value), Some(found.value), "{options}");
    assert!(found.stages.is_sorted_by_key(|stage| sign(problem) * stage.value), "{options}");
    found
}

/// 1 where higher values are better, and -1 where lower ones are.
fn sign(problem: &Problem) -> f64 {
    if problem.sense() == Sense::Maximize { 1.0 } else { -1.0 }
}

fn brute_force(problem: &Problem) -> f64 {
    let feasible = states(problem.num_variables()).filter(|state| problem.is_feasible(state));
    sign(problem) * feasible.map(|state| sign(problem) * problem.value(&state)).fold(f64::MIN, f64::max)
}

fn algorithms_for(problem: &Problem) -> impl Iterator<Item = Algorithm> {
    let built_in = Algorithm::value_variants().iter().copied().filter(|&it| it != Algorithm::Custom);
    built_in.filter(|algorithm| algorithm.solves(problem.kind()))
}

fn petersen() -> Graph {
    let edges = (0..5).flat_map(|v| [(v, (v + 1) % 5), (v, v + 5), (v + 5, (v + 2) % 5 + 5)]);
    Graph::unweighted(10, edges).unwrap()
}
