//! The quality of answers.

use qrun_problems::problem::{Formula, Qubo};

use super::*;
use crate::generate::{Generator, generate};

#[test]
fn the_strong_classical_references_agree_with_brute_force() {
    for seed in 0..12 {
        for problem in random_problems(4 + seed as usize % 9, seed) {
            let optimum = brute_force(&problem);
            for algorithm in ["exact", "tabu", "anneal"] {
                let found = run(&problem, json!({"algorithm": algorithm}));
                assert!((found.value - optimum).abs() < 1e-9, "{algorithm} on {problem:?}");
                assert_eq!(found.optimal, algorithm == "exact");
                assert_eq!(found.resources.jobs, 0);
            }
        }
    }
}

/// Sparse graphs exercise the reductions, and the larger ones bit sets of several words.
#[test]
fn exact_sets_are_as_large_as_any_that_a_long_search_finds() {
    for seed in 0..24 {
        let size = 20 + 3 * seed as usize;
        let degree = [2.5, 4.0, 16.0][seed as usize % 3];
        let problem = Problem::mis(random_graph(size, degree / size as f64, seed));
        let searched = run(&problem, json!({"algorithm": "tabu", "steps": 40_000})).value;
        assert_eq!(run(&problem, json!({"algorithm": "exact"})).value, searched, "seed {seed}");
    }
}

#[test]
fn every_algorithm_handles_graphs_of_every_odd_shape() {
    let pairs = |size: usize| (0..size).flat_map(|v| (0..v).map(move |u| (u, v)));
    let shapes = [
        ("one vertex", Graph::unweighted(1, [])),
        ("no edges", Graph::unweighted(5, [])),
        ("isolated vertices", Graph::unweighted(6, [(1, 4)])),
        ("components", Graph::unweighted(8, [(0, 1), (1, 2), (0, 2), (3, 4), (5, 6), (6, 7)])),
        ("star", Graph::unweighted(7, (1..7).map(|leaf| (0, leaf)))),
        ("complete", Graph::unweighted(6, pairs(6))),
    ];
    for (name, graph) in shapes {
        let graph = graph.unwrap();
        for problem in [Problem::mis(graph.clone()), Problem::max_cut(graph)] {
            let optimum = brute_force(&problem);
            for algorithm in algorithms_for(&problem) {
                let found = run(&problem, json!({"algorithm": algorithm}));
                assert_eq!(found.value, optimum, "{algorithm} for {} on {name}", problem.kind());
            }
        }
    }
}

#[test]
fn objectives_that_are_constant_or_of_extreme_scale_are_solved() {
    let scaled =
        |scale: f64| Qubo::new(3, [(0, 0, -scale), (1, 1, -scale), (0, 1, 3.0 * scale), (2, 2, scale)]);
    let qubos =
        [Qubo::new(3, []), scaled(1e-200), scaled(1e200), scaled(1.0).and_then(|q| q.with_offset(1e12))];
    let problems = qubos.map(|qubo| Problem::from_qubo(qubo.unwrap()));
    for problem in problems.into_iter().chain([Problem::nae3sat(Formula::new(2, vec![]).unwrap())]) {
        for algorithm in algorithms_for(&problem) {
            assert_eq!(
                run(&problem, json!({"algorithm": algorithm})).value,
                brute_force(&problem),
                "{algorithm}"
            );
        }
    }
}

/// With one shot of each circuit there is no room for luck: the circuit has to favour good answers.
#[test]
fn every_quantum_algorithm_beats_its_blind_control_on_every_kind_that_it_takes() {
    const SEEDS: u64 = 12;
    for problem in random_problems(8, 3) {
        for algorithm in algorithms_for(&problem).filter(|algorithm| algorithm.is_quantum()) {
            // The classical stages are switched off, or they would find the optimum for both.
            let mut options = match algorithm {
                Algorithm::Bdsw => json!({"steps": 0, "window": 8}),
                Algorithm::Dapo => json!({"neighbourhood-search": false, "layers": 2}),
                Algorithm::Dqva => json!({"start": "zero", "warm-starts": 1, "reorderings": 1}),
                Algorithm::Qls => json!({"passes": 1, "permutations": 1}),
                Algorithm::QaoAnsatz => json!({"starts": 1}),
                _ => json!({}),
            };
            (options["algorithm"], options["train"], options["shots"]) =
                (json!(algorithm), json!("ideal"), json!(1));
            let total = |options: &Value| -> f64 {
                (0..SEEDS)
                    .map(|seed| {
                        sign(&problem) * run_on(&problem, options.clone(), &runner("sim", seed)).value
                    })
                    .sum()
            };
            let real = total(&options);
            options["control"] = json!("uniform");
            assert!(real > total(&options), "{algorithm} on {problem:?}");
        }
    }
}

#[test]
fn training_on_shots_lifts_the_mean_clear_of_blind_guessing() {
    const SHOTS: f64 = 256.0;
    for problem in random_problems(6, 3) {
        let score = |state: Vec<bool>| if problem.is_feasible(&state) { problem.value(&state) } else { 0.0 };
        let scores: Vec<_> = states(6).map(score).collect();
        let mean = scores.iter().sum::<f64>() / 64.0;
        let variance = scores.iter().map(|score| (score - mean).powi(2)).sum::<f64>() / 64.0;
        for algorithm in algorithms_for(&problem).filter(|algorithm| algorithm.is_quantum()) {
            let found =
                run(&problem, json!({"algorithm": algorithm, "train": "device", "shots": SHOTS as u64}));
            match found.expectation {
                Some(expectation) => {
                    let lead = sign(&problem) * (expectation - mean);
                    assert!(lead > 5.0 * (variance / SHOTS).sqrt(), "{algorithm} on {problem:?}");
                }
                None => {
                    assert!((found.value - brute_force(&problem)).abs() < 1e-9, "{algorithm} on {problem:?}")
                }
            }
        }
    }
}

#[test]
fn algorithms_on_parts_keep_to_the_qubits_allowed() {
    let complete = Problem::mis(random_graph(9, 1.0, 0));
    let sparse = random_graph(30, 0.12, 1);
    for (problem, algorithm) in [
        (&complete, "qls"),
        (&Problem::mis(sparse.clone()), "qls"),
        (&Problem::mis(sparse.clone()), "dqva"),
        (&Problem::mis(sparse.clone()), "pqa"),
        (&Problem::max_cut(sparse), "bdsw"),
    ] {
        for limit in [1, 4] {
            let found = run(problem, json!({"algorithm": algorithm, "max-qubits": limit}));
            assert_eq!(found.resources.max_qubits, limit, "{algorithm}");
            assert!(found.value >= 1.0);
        }
    }
}

#[test]
fn later_passes_of_qls_add_to_the_walk() {
    let problem = Problem::mis(random_graph(60, 0.1, 2));
    let found = run(&problem, json!({"algorithm": "qls"}));
    assert!(found.stages[1].value > found.stages[0].value, "{:?}", found.stages);
    assert!(found.value >= 0.9 * run(&problem, json!({"algorithm": "exact"})).value);
}

#[test]
fn windows_improve_on_a_search_that_was_cut_short() {
    let problem = Problem::max_cut(random_graph(60, 0.1, 3));
    for rule in ["strongest", "weak-connected"] {
        let found = run(&problem, json!({"algorithm": "bdsw", "steps": 0, "window": 6, "windows": rule}));
        let [tabu, windows] = &found.stages[..] else { panic!("{:?}", found.stages) };
        assert_eq!((&*tabu.name, &*windows.name), ("tabu", "windows"));
        assert!(windows.value > tabu.value, "{rule}");
        assert!(rule != "strongest" || found.resources.jobs == 60 / 4 - 6 + 1);
    }
}

#[test]
fn a_control_draws_as_many_blind_samples_as_the_device_would_shots() {
    let problem = Problem::max_cut(petersen());
    let real = run(&problem, json!({"algorithm": "qaoa", "shots": 4000, "train": "ideal"}));
    let blind =
        run(&problem, json!({"algorithm": "qaoa", "shots": 4000, "train": "ideal", "control": "uniform"}));
    assert_eq!((blind.blind_shots, blind.resources.shots), (real.resources.shots, 0));
    // Each of 15 edges is cut with an even chance, independently of any one other.
    assert!((blind.expectation.unwrap() - 7.5).abs() < 5.0 * (3.75f64 / 4000.0).sqrt());
}

#[test]
fn infeasible_shots_never_become_the_answer() {
    let problem = Problem::mis(random_graph(9, 0.6, 4));
    for algorithm in algorithms_for(&problem).filter(|algorithm| algorithm.is_quantum()) {
        let found =
            run(&problem, json!({"algorithm": algorithm, "control": "uniform", "shots": 30, "max-evals": 4}));
        // The shots of rqaoa give correlations of ever smaller problems, and no final state.
        assert_eq!(found.feasible_share.is_none(), algorithm == Algorithm::Rqaoa);
        assert!(
            found.feasible_share.is_none_or(|share| share < 1.0) || algorithm == Algorithm::Pqa,
            "{algorithm}"
        );
    }
    let unpenalized = run(&problem, json!({"algorithm": "qaoa", "penalty": 0}));
    assert_eq!((unpenalized.value, unpenalized.feasible_share), (0.0, Some(0.0)));
    assert!(unpenalized.warnings[0].contains("no feasible shot"));
}

#[test]
fn a_run_depends_on_its_seed_and_not_on_its_threads() {
    let graph = random_graph(24, 0.2, 5);
    for (problem, options) in [
        (
            Problem::mis(graph.clone()),
            json!({"algorithm": "dqva", "shots": 16, "mixers": 4, "start": "single"}),
        ),
        (Problem::max_cut(graph), json!({"algorithm": "bdsw", "window": 5, "steps": 3})),
    ] {
        let with = |threads: usize, seed: u64| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| run_on(&problem, options.clone(), &runner("sim", seed)))
        };
        assert_eq!(with(1, 7), with(3, 7));
        assert_ne!(with(1, 7).trace, with(1, 8).trace);
    }
}

/// Single flips leave domain walls on a lattice, and a Karloff graph is dense and highly symmetric.
#[test]
fn tabu_search_finds_known_optima_of_hundreds_of_variables() {
    let neighbours = |v: usize| [(v, v / 20 * 20 + (v + 1) % 20), (v, (v + 20) % 400)];
    let torus = Problem::max_cut(Graph::unweighted(400, (0..400).flat_map(neighbours)).unwrap());
    let karloff = generate(&Generator::Karloff { m: 10, t: None, b: 1 }, 0).unwrap();
    for (problem, optimum) in [(torus, 800.0), (karloff, 2520.0)] {
        assert_eq!(run(&problem, json!({"algorithm": "tabu", "steps": 40_000})).value, optimum);
    }
}
