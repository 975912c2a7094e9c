//! The same algorithms through the compiler, on chips with few qubits and with noise.

use super::*;

#[test]
fn every_quantum_algorithm_runs_on_a_noisy_chip() {
    let graph = random_graph(5, 0.5, 1);
    for problem in [Problem::mis(graph.clone()), Problem::max_cut(graph)] {
        for algorithm in algorithms_for(&problem).filter(|algorithm| algorithm.is_quantum()) {
            let options = json!({"algorithm": algorithm, "shots": 200, "max-evals": 4, "layers": 1});
            let found = run_on(&problem, options, &runner("sim-dongling", 1));
            assert_eq!(found.value, brute_force(&problem), "{algorithm}");
            assert!(found.circuit.unwrap().success_probability < 1.0, "{algorithm}");
            assert!(found.feasible_share.is_none_or(|share| share < 1.0), "{algorithm}");
        }
    }
}

#[test]
fn parts_are_cut_to_the_chip_and_a_whole_that_is_too_wide_is_refused() {
    let graph = random_graph(16, 0.25, 2);
    let (mis, cut) = (Problem::mis(graph.clone()), Problem::max_cut(graph));
    for (problem, picked, whole) in [(&mis, Algorithm::Qls, "qao-ansatz"), (&cut, Algorithm::Bdsw, "qaoa")] {
        let found = run_on(problem, json!({"max-evals": 2, "shots": 64}), &runner("line:3", 1));
        assert_eq!((found.algorithm, found.resources.max_qubits), (picked, 3));
        let error = solve(problem, &settings(json!({"algorithm": whole})), &runner("line:3", 1)).unwrap_err();
        assert!(error.is_bad_input() && error.to_string().contains("part of line:3 has 3"), "{error}");
    }
}

#[test]
fn training_on_the_ideal_simulator_costs_the_device_one_job() {
    let found = run_on(&Problem::max_cut(petersen()), json!({"train": "ideal"}), &runner("ring:10", 1));
    assert_eq!((found.resources.jobs, found.resources.shots), (1, 1024));
    assert!(found.resources.two_qubit_gates > found.resources.rzz_gates);
}

#[test]
fn isolated_vertices_cost_no_job_and_an_idle_device_is_reported() {
    let dust = Problem::mis(Graph::unweighted(30, []).unwrap());
    let found = run_on(&dust, json!({"algorithm": "qls"}), &runner("line:5", 1));
    assert_eq!((found.value, found.resources.jobs), (30.0, 0));
    assert!(found.warnings[0].contains("no circuit was run"));
}

#[test]
fn a_subgraph_too_large_to_simulate_ends_the_growth_with_an_answer() {
    let star = Problem::mis(Graph::unweighted(60, (1..60).map(|leaf| (0, leaf))).unwrap());
    let found = run(&star, json!({"algorithm": "pqa"}));
    assert_eq!(found.value, 59.0);
    assert!(found.warnings[0].contains("too large to simulate"));
}

#[test]
fn resilience_brings_the_expectation_back_and_costs_what_was_forecast() {
    let ring = Problem::max_cut(Graph::new(6, (0..6).map(|v| (v, (v + 1) % 6, 1.0))).unwrap());
    let options = json!({"algorithm": "qaoa", "train": "ideal", "shots": 8192, "resilience": 2});
    let settings: Settings = serde_json::from_value(options).unwrap();
    let runner = Runner::open("sim-dongling", RunnerOptions::default()).unwrap();
    let forecast = estimate(&ring, &settings, &runner).unwrap();
    let found = solve(&ring, &settings, &runner).unwrap();
    // One layer cuts three quarters of a ring's edges.
    let [raw, mitigated] = [found.expectation, found.mitigated_expectation].map(|mean| 4.5 - mean.unwrap());
    let error = found.mitigated_standard_error.unwrap();
    assert!(
        raw > 0.15 && mitigated.abs() < raw / 3.0 + 2.0 * error && error < 0.05,
        "{raw} and {mitigated} ± {error}"
    );
    assert_eq!([forecast.jobs, forecast.shots], [found.resources.jobs, found.resources.shots]);
    assert_eq!([forecast.jobs, forecast.shots], [2, 5 * 8192]);
}

#[test]
fn mitigation_undoes_what_readout_errors_cost() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("chip.json");
    let qubits = [0, 1].map(|id| json!({"id": id, "readout_error": [0.1, 0.2]}));
    let chip = json!({"name": "misread", "num_qubits": 2, "basis": ["h", "rx", "ry", "rz", "cz"],
                      "qubits": qubits, "couplers": [{"qubits": [0, 1]}]});
    std::fs::write(&path, chip.to_string()).unwrap();
    let edge = random_graph(2, 1.0, 0);
    // Without readout errors, both circuits give the optimum of 1 in every shot.
    for problem in [Problem::max_cut(edge.clone()), Problem::mis(edge)] {
        let options = json!({"train": "ideal", "shots": 40_000, "mitigate-readout": true});
        let found = run_on(&problem, options.clone(), &runner(path.to_str().unwrap(), 1));
        assert!(found.expectation.unwrap() < 0.8);
        assert!((found.mitigated_expectation.unwrap() - 1.0).abs() < 0.025);
        let ideal = run(&problem, options);
        assert!(
            ideal.mitigated_expectation.is_none() && ideal.warnings[0].contains("no known readout errors")
        );
    }
}
