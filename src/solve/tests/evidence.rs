//! Standard errors, the verdict on a lead, and polishing.

use super::*;

#[test]
fn standard_errors_match_the_scatter_between_seeds_and_chance_makes_no_lead() {
    const SEEDS: u64 = 60;
    let sets = Problem::mis(random_graph(6, 0.3, 1));
    for (problem, angles) in [(Problem::max_cut(petersen()), [0.6, 0.4]), (sets, [0.5, 0.3])] {
        let options = json!({"algorithm": "qaoa", "angles": angles, "max-evals": 0});
        let exact = run(&problem, options.clone());
        assert_eq!(exact.standard_error, Some(0.0));
        let on_shots = |seed: u64, control: Value| {
            let mut options = options.clone();
            (options["shots"], options["control"]) = (json!(400), control);
            run_on(&problem, options, &runner("sim", seed))
        };
        let deviation = |found: Solution| {
            (found.expectation.unwrap() - exact.expectation.unwrap()) / found.standard_error.unwrap()
        };
        let variance =
            (0..SEEDS).map(|seed| deviation(on_shots(seed, Value::Null)).powi(2)).sum::<f64>() / SEEDS as f64;
        // A mean of squared normal deviates is 1, give or take the root of 2 over their number.
        assert!((variance - 1.0).abs() < 4.0 * (2.0 / SEEDS as f64).sqrt(), "{variance}");

        let blind = (0..SEEDS).map(|seed| on_shots(seed, json!("uniform")).lead.unwrap());
        assert!(blind.filter(|lead| lead.significant).count() <= 2);
    }
}

#[test]
fn a_lead_has_the_sign_of_the_objective_and_the_histogram_holds_every_shot() {
    for problem in random_problems(7, 2).into_iter().filter(|problem| !problem.is_constrained()) {
        let found = run(&problem, json!({"algorithm": "qaoa", "train": "ideal"}));
        let (lead, shots) = (found.lead.unwrap(), found.distribution.unwrap());
        let size = problem.num_variables();
        let blind = states(size).map(|state| problem.value(&state)).sum::<f64>() / f64::from(1 << size);
        assert!((lead.blind_expectation - blind).abs() < 1e-9 && lead.significant, "{problem:?}");
        assert!((lead.difference - sign(&problem) * (found.expectation.unwrap() - blind)).abs() < 1e-9);
        assert!(shots.shots() == 1024 && shots.bins.len() <= 65);
    }
}

#[test]
fn blind_guessing_of_a_small_independent_set_is_exact() {
    // The Petersen graph has 10, 30, 30 and 5 independent sets of 1 to 4 vertices.
    let found = run(&Problem::mis(petersen()), json!({"algorithm": "qaoa"}));
    assert!((found.lead.unwrap().blind_expectation - 180.0 / 1024.0).abs() < 1e-9);
}

#[test]
fn polishing_changes_no_shot_and_ends_where_no_flip_helps() {
    let graph = random_graph(16, 0.3, 3);
    for problem in [Problem::max_cut(graph.clone()), Problem::mis(graph)] {
        let mut options = json!({"algorithm": "qaoa", "shots": 3, "max-evals": 4});
        let plain = run(&problem, options.clone());
        options["polish"] = json!(true);
        let polished = run(&problem, options);
        assert_eq!((&polished.samples, polished.resources), (&plain.samples, plain.resources));
        assert_eq!(polished.stages.last().unwrap().name, "polish");
        assert!(polished.value > plain.value);

        let polish = polished.polish.unwrap();
        assert_eq!((polish.shots, polish.polished.unwrap().value), (plain.resources.shots, polished.value));
        assert!(polish.control.unwrap().mean > plain.lead.unwrap().blind_expectation);
        let answer: Vec<_> = polished.values.iter().map(|entry| entry.1 == 1.0).collect();
        for v in 0..answer.len() {
            let mut flipped = answer.clone();
            flipped[v] ^= true;
            assert!(!problem.is_feasible(&flipped) || problem.value(&flipped) <= polished.value);
        }
    }
}

#[test]
fn the_product_control_sends_no_entangling_gate() {
    for problem in [Problem::max_cut(petersen()), Problem::mis(petersen())] {
        for algorithm in algorithms_for(&problem).filter(|algorithm| algorithm.is_quantum()) {
            let options = json!({"algorithm": algorithm, "control": "product", "shots": 16, "max-evals": 2});
            let used = run_on(&problem, options, &runner("line:10", 1)).resources;
            assert!(used.jobs > 0 && used.two_qubit_gates == 0, "{algorithm}");
        }
    }
}

#[test]
fn the_product_control_gains_nothing_from_infeasible_shots() {
    let problem = Problem::mis(petersen());
    for algorithm in ["qao-ansatz", "pqa", "qls", "dqva"] {
        let found = run(&problem, json!({"algorithm": algorithm, "control": "product"}));
        assert!(found.value >= 2.0, "{algorithm}: {}", found.value);
        assert!(
            found.expectation.is_none_or(|mean| mean <= 4.0 + 1e-6),
            "{algorithm}: {:?}",
            found.expectation
        );
    }
}

#[test]
fn the_product_control_is_planned_and_rehearsed_without_entanglers() {
    let problem = Problem::max_cut(random_graph(60, 0.3, 1));
    let options = json!({"algorithm": "qaoa", "control": "product", "train": "ideal", "shots": 16});
    let planned = estimate(&problem, &settings(options.clone()), &runner("sim", 1)).unwrap();
    assert_eq!(planned.ansatz.unwrap().two_qubit_gates, 0);
    assert_eq!(run(&problem, options).resources.two_qubit_gates, 0);
}

#[test]
fn a_run_stopped_before_its_first_shot_says_so() {
    let runner = runner_with("sim", 1, |options| options.interrupt.raise());
    let stopped = run_on(&Problem::max_cut(petersen()), json!({}), &runner);
    assert!(!stopped.found && stopped.warnings[0].contains("nothing was sampled yet"));
}
