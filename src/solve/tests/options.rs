//! Choosing an algorithm, and refusing settings that make no sense.

use clap::Parser;

use super::*;

#[derive(Parser)]
struct Command {
    #[command(flatten)]
    settings: Settings,
}

#[test]
fn flags_and_keys_mean_the_same() {
    let line =
        "qrun --algorithm qao-ansatz --optimizer L-BFGS-B --angles -0.5,1 --initial-set a,b --max-evals 3";
    let keys = json!({"algorithm": "qao-ansatz", "optimizer": "l-bfgs-b", "max-evals": 3, "angles": [-0.5, 1.0],
                      "initial-set": ["a", "b"]});
    let parsed = Command::parse_from(line.split(' ')).settings;
    assert_eq!(serde_json::to_value(&parsed).unwrap(), keys);
    assert_eq!(settings(keys), parsed);
    assert!(serde_json::from_value::<Settings>(json!({"layer": 2})).is_err());
}

#[test]
fn the_algorithm_follows_the_problem_the_qubits_and_the_options() {
    let (small, large) = (petersen(), random_graph(40, 0.1, 1));
    for (problem, options, expected) in [
        (Problem::mis(small.clone()), json!({}), Algorithm::QaoAnsatz),
        (Problem::mis(large.clone()), json!({}), Algorithm::Qls),
        (Problem::mis(small.clone()), json!({"max-qubits": 9}), Algorithm::Qls),
        (Problem::mis(small.clone()), json!({"penalty": 3}), Algorithm::Qaoa),
        (Problem::max_cut(small.clone()), json!({}), Algorithm::Qaoa),
        (Problem::max_cut(large), json!({}), Algorithm::Bdsw),
        (Problem::max_cut(small), json!({"window": 4}), Algorithm::Bdsw),
    ] {
        let estimate = estimate(&problem, &settings(options), &runner("sim", 1)).unwrap();
        assert_eq!(estimate.algorithm, expected);
        assert!(estimate.reason.is_some());
    }
}

#[test]
fn bad_settings_are_refused_before_anything_runs() {
    let (mis, cut) = (Problem::mis(petersen()), Problem::max_cut(petersen()));
    for (problem, options, message) in [
        (&cut, json!({"algorithm": "qls"}), "does not solve maxcut problems; choose one of qaoa, dapo, bdsw"),
        (&cut, json!({"algorithm": "qaoa", "window": 5}), "`qaoa` does not use --window"),
        (&cut, json!({"algorithm": "tabu", "shots": 5}), "`tabu` does not use --shots"),
        (&cut, json!({"radius": 2}), "no algorithm for maxcut problems uses it"),
        (&cut, json!({"penalty": 2}), "only mis"),
        (&cut, json!({"layers": 0}), "--layers: 0 is out of range"),
        (&cut, json!({"cvar": 1.5}), "--cvar: 1.5 is out of range"),
        (&cut, json!({"angles": [1, 2, 3]}), "takes 2 (gamma_1, beta_1), but got 3"),
        (
            &cut,
            json!({"algorithm": "qaoa", "max-qubits": 4}),
            "--max-qubits allows 4; use `--algorithm bdsw`",
        ),
        (&cut, json!({"algorithm": "dapo", "dropout-rate": 0.1}), "only with `--sparsifier dropout`"),
        (&mis, json!({"initial-set": ["0", "1"]}), "`0` and `1` are adjacent"),
        (&mis, json!({"algorithm": "dqva", "initial-set": ["x"]}), "no vertex has the label `x`"),
        (&mis, json!({"mixer-order": "0,1"}), "all 10 labels"),
        (&mis, json!({"mixer-order": "0,1,2,3,4,5,6,7,8,8"}), "`8` is given twice"),
        (&mis, json!({"algorithm": "dqva", "start": "w"}), "dqva starts from a single set"),
        (&Problem::mis(random_graph(0, 0.0, 0)), json!({}), "no variables"),
    ] {
        let (settings, runner) = (settings(options), runner("sim", 1));
        for error in [
            solve(problem, &settings, &runner).unwrap_err(),
            estimate(problem, &settings, &runner).unwrap_err(),
        ] {
            assert!(error.is_bad_input() && error.to_string().contains(message), "{error}");
        }
        assert_eq!(runner.resources().jobs, 0);
    }
}

#[test]
fn an_exact_search_that_runs_out_of_steps_claims_nothing() {
    let graph = random_graph(40, 0.3, 1);
    for problem in [Problem::mis(graph.clone()), Problem::max_cut(graph)] {
        let outcome =
            solve(&problem, &settings(json!({"algorithm": "exact", "steps": 10})), &runner("sim", 1));
        assert!(matches!(outcome, Err(SolveError::Unproven { steps: 10 })));
    }
}

#[test]
fn an_estimate_bounds_the_run() {
    for problem in random_problems(7, 1).into_iter().take(2) {
        for algorithm in algorithms_for(&problem).filter(|algorithm| algorithm.is_quantum()) {
            for mut options in
                [json!({}), json!({"shots": 8, "layers": 2}), json!({"shots": 8, "optimizer": "spsa"})]
            {
                options["algorithm"] = json!(algorithm);
                let bound = estimate(&problem, &settings(options.clone()), &runner("sim", 1)).unwrap();
                let used = run(&problem, options.clone()).resources;
                assert!(
                    used.jobs <= bound.jobs && used.shots <= bound.shots,
                    "{options}: {used:?} {bound:?}"
                );
                assert!(used.max_qubits <= bound.max_qubits, "{options}");
                // Only on exact correlations is there nothing to sample.
                assert_eq!(used.jobs == 0, options == json!({"algorithm": "rqaoa"}), "{options}");
            }
        }
    }
}

#[test]
fn max_evals_holds_across_depths_and_starts() {
    let problem = Problem::mis(petersen());
    for algorithm in ["qaoa", "qao-ansatz"] {
        let options = json!({"algorithm": algorithm, "layers": 3, "starts": 2, "max-evals": 14, "shots": 10});
        assert!(run(&problem, options).resources.shots <= 15 * 10);
    }
}
