//! Penalties of 1e9 to 1e13 beside terms near 1, and the landscapes that penalties make.

use qrun_problems::problem::{Domain, Polynomial, Qubo};
use rand::Rng;

use super::*;

fn qubo(size: usize, terms: impl IntoIterator<Item = (usize, usize, f64)>) -> Problem {
    Problem::from_qubo(Qubo::new(size, terms).unwrap())
}

/// One of each kind that has weights, in which a fifth of the weights are huge.
fn mixed_problems(size: usize, seed: u64) -> [Problem; 4] {
    let (graph, mut rng) = (random_graph(size, 0.5, seed), Seed::new(seed).child(2).rng());
    let (huge, small) = (10f64.powi(9 + seed as i32 % 5), if seed.is_multiple_of(2) { 1.0 } else { 0.004 });
    let mut weight =
        || if rng.random_ratio(1, 5) { huge } else { small * f64::from(rng.random_range(-9..=9)) };
    let pairs: Vec<_> = graph.edges().map(|edge| (edge.u, edge.v, weight())).collect();
    let singles: Vec<_> = (0..size).map(|v| (v, v, weight())).collect();
    let triples = pairs.iter().chain(&singles).map(|&(u, v, weight)| (vec![u, v, (u * v) % size], weight));
    [
        qubo(size, pairs.iter().chain(&singles).copied()),
        Problem::max_cut(Graph::new(size, pairs.iter().map(|&(u, v, weight)| (u, v, -weight))).unwrap()),
        Problem::hubo(Polynomial::new(size, Domain::Binary, triples).unwrap()),
        Problem::mwis(graph, singles.iter().map(|term| term.2.abs()).collect()).unwrap(),
    ]
}

#[test]
fn the_inputs_that_a_relative_tolerance_gets_wrong() {
    let cases = [
        (qubo(3, [(0, 1, 1e12), (1, 1, 4.0), (1, 2, -5.0)]), -1.0),
        (qubo(3, [(0, 1, 1e9), (1, 1, 0.004), (1, 2, -0.008)]), -0.004),
        (qubo(3, [(0, 1, 1e13), (2, 2, 5.0)]), 0.0),
    ];
    for (problem, optimum) in &cases {
        for algorithm in ["exact", "tabu", "anneal", "bdsw", "qaoa"] {
            assert_eq!(run(problem, json!({"algorithm": algorithm})).value, *optimum, "{algorithm}");
        }
    }
    for seed in 0..8 {
        assert_eq!(run_on(&cases[2].0, json!({"algorithm": "hill-climb"}), &runner("sim", seed)).value, 0.0);
    }
}

#[test]
fn every_solver_sees_small_terms_beside_huge_ones() {
    for seed in 0..10 {
        for problem in mixed_problems(7, seed) {
            let optimum = brute_force(&problem);
            // Training is blind to the small terms, so for the circuits it is the choice among shots that is tested.
            for algorithm in algorithms_for(&problem).filter(|it| !it.is_quantum() || seed < 3) {
                let blind =
                    json!({"algorithm": algorithm, "control": "uniform", "max-evals": 2, "shots": 2000});
                let found = run(
                    &problem,
                    if algorithm.is_quantum() { blind } else { json!({"algorithm": algorithm}) },
                );
                let (state, gain) = (problem.encode(&found.values).unwrap(), |value: f64| {
                    sign(&problem) * (value - found.value)
                });
                match algorithm {
                    Algorithm::HillClimb => {
                        let flipped =
                            |v| state.iter().enumerate().map(|(u, &bit)| bit != (u == v)).collect::<Vec<_>>();
                        let mut near = (0..7).map(flipped).filter(|near| problem.is_feasible(near));
                        assert!(near.all(|near| gain(problem.value(&near)) <= 0.0), "{problem:?}");
                    }
                    Algorithm::Exact
                    | Algorithm::Tabu
                    | Algorithm::Anneal
                    | Algorithm::Bdsw
                    | Algorithm::Qaoa
                    | Algorithm::Dapo => {
                        assert!(gain(optimum) < 1e-9, "{algorithm} on {problem:?}");
                    }
                    _ => assert!(gain(optimum) >= 0.0),
                }
                assert_eq!(found.optimal, algorithm == Algorithm::Exact);
            }
        }
    }
}

#[test]
fn no_proof_is_claimed_where_rounding_could_hide_a_term() {
    let found =
        run(&qubo(3, [(0, 1, 1e200), (1, 1, 1e-200), (1, 2, -2e-200)]), json!({"algorithm": "exact"}));
    assert!(!found.optimal && found.warnings[0].contains("too many digits"), "{:?}", found.warnings);
}

/// `penalty × (Σ weights × x - total)²`, less its constant.
fn squared(weights: &[f64], total: f64, penalty: f64) -> impl Iterator<Item = (usize, usize, f64)> {
    let pairs = (0..weights.len()).flat_map(|v| (0..=v).map(move |u| (u, v)));
    pairs.map(move |(u, v)| {
        (u, v, penalty * weights[u] * if u == v { weights[u] - 2.0 * total } else { 2.0 * weights[v] })
    })
}

#[test]
fn tabu_solves_knapsack_and_portfolio_qubos_on_every_seed() {
    const SIZE: usize = 13;
    for seed in 0..6 {
        let mut rng = Seed::new(seed).rng();
        let items = (0..SIZE - 5).map(|_| f64::from(rng.random_range(3..20)));
        let weights: Vec<_> = items.chain([1.0, 2.0, 4.0, 8.0, 16.0]).collect();
        let profits: Vec<_> = (0..SIZE - 5).map(|v| (v, v, -f64::from(rng.random_range(5..40)))).collect();
        let risks = (0..SIZE)
            .flat_map(|v| (0..=v).map(move |u| (u, v)))
            .map(|(u, v)| (u, v, rng.random_range(-0.1..0.1)));
        let knapsack = qubo(SIZE, squared(&weights, 31.0, 300.0).chain(profits));
        for problem in [knapsack, qubo(SIZE, squared(&[1.0; SIZE], 5.0, 1e9).chain(risks))] {
            assert_eq!(
                run_on(&problem, json!({"algorithm": "tabu"}), &runner("sim", seed)).value,
                brute_force(&problem)
            );
        }
    }
}
