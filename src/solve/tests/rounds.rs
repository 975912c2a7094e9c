//! Warm-started and recursive QAOA.

use super::*;
use crate::generate::{Generator, Weights, generate};

fn chain(size: usize, seed: u64) -> (Problem, f64) {
    let generator =
        Generator::Native { device: format!("line:{size}"), nodes: None, weights: Weights::Uniform };
    let problem = generate(&generator, seed).unwrap();
    let every_edge = problem.graph().unwrap().edges().map(|edge| edge.weight).sum();
    (problem, every_edge)
}

#[test]
fn warm_starts_take_one_job_a_round_and_owe_a_gain_to_their_entanglers() {
    let total = |control: Value| -> f64 {
        let ratio = |seed| {
            let (problem, optimum) = chain(40, seed);
            let options = json!({"algorithm": "ws-qaoa", "rounds": 4, "shots": 200, "control": control});
            let found = run_on(&problem, options, &runner("sim", seed));
            assert_eq!((found.resources.jobs, found.rounds.len()), (4, 4));
            found.value / optimum
        };
        (0..3).map(ratio).sum()
    };
    assert!(total(Value::Null) > total(json!("product")));
}

/// With no chance of starting elsewhere, the circuit gives all zeros, which must be read as the given start.
#[test]
fn a_given_start_is_what_the_circuit_calls_all_zeros() {
    let problem = Problem::max_cut(petersen());
    let options =
        json!({"algorithm": "ws-qaoa", "initial-set": ["1", "4", "7"], "regularization": 0, "rounds": 1});
    let found = run(&problem, options);
    assert_eq!((found.samples[0].bits.to_string().as_str(), found.samples[0].share), ("0010010010", 1.0));
    assert_eq!(found.stages[0].name, "warm start");
}

#[test]
fn recursion_solves_chains_exactly_with_and_without_shots() {
    let (problem, optimum) = chain(30, 1);
    for (options, jobs) in
        [(json!({"algorithm": "rqaoa"}), 0), (json!({"algorithm": "rqaoa", "shots": 4000, "rounds": 5}), 5)]
    {
        let found = run(&problem, options);
        assert_eq!(found.resources.jobs, jobs);
        assert!(found.value > if jobs == 0 { 1.0 - 1e-12 } else { 0.99 } * optimum);
    }
}

#[test]
fn recursion_comes_near_the_optimum_of_cubic_graphs() {
    for seed in 0..4 {
        let problem = generate(&Generator::Regular { nodes: 30, degree: 3 }, seed).unwrap();
        let [found, optimum] =
            ["rqaoa", "exact"].map(|algorithm| run(&problem, json!({"algorithm": algorithm})).value);
        assert!(found >= 0.95 * optimum, "seed {seed}: {found} of {optimum}");
    }
}

/// The least chance of starting away from the best answer keeps the mean below the optimum, however many rounds there
/// are. By default it is 1/7 here, which leaves about half of plain QAOA's gap.
#[test]
fn a_warm_start_settles_on_the_best_cut_as_far_as_its_regularization_allows() {
    let problem = Problem::max_cut(random_graph(7, 0.5, 3));
    let best = run(&problem, json!({"algorithm": "exact"})).value;
    let plain = run(&problem, json!({"algorithm": "qaoa"})).expectation.unwrap();
    for (regularization, gap_left) in [(Value::Null, 0.6), (json!(0.02), 0.15)] {
        let warm = run(&problem, json!({"algorithm": "ws-qaoa", "regularization": regularization}));
        let mean = warm.expectation.unwrap();
        assert_eq!(warm.value, best);
        assert!(best - mean < gap_left * (best - plain), "{plain} and {mean} of {best}");
    }
}
