//! Predictions against published values and against runs, and training at widths that no state vector reaches.

use qrun_problems::energy::ising::Ising;

use super::*;
use crate::generate::{Generator, generate};
use crate::train::transfer::transferred;

/// Wurtz and Lykov's angles for cubic graphs (arXiv:2107.00677).
const FIXED_2: [f64; 4] = [0.487710, 0.555060, 0.897988, 0.292508];
const FIXED_3: [f64; 6] = [0.422084, 0.608757, 0.798413, 0.459275, 0.937089, 0.235396];

fn predicted(problem: &Problem, options: Value, device: &str) -> Prediction {
    predict(problem, &settings(options.clone()), &runner(device, 1))
        .unwrap_or_else(|error| panic!("{options}: {error}"))
}

fn chain(size: usize) -> Graph {
    Graph::new(size, (1..size).map(|v| (v - 1, v, [1.0, 0.4, 1.5][v % 3]))).unwrap()
}

/// A cubic graph of 126 vertices with no loop shorter than 12.
fn tutte_12_cage() -> Problem {
    let jumps = [17, 27, -13, -59, -35, 35, -11, 13, -53, 53, -27, 21, 57, 11, -21, -57, 59, -17];
    let chords =
        (0..126).map(|v| (v, (v as i32 + jumps[v % 18]).rem_euclid(126) as usize)).filter(|(u, v)| u < v);
    Problem::max_cut(Graph::unweighted(126, chords.chain((0..126).map(|v| (v, (v + 1) % 126)))).unwrap())
}

#[test]
fn the_fixed_angles_cut_their_published_share_of_tuttes_cage() {
    for (angles, share) in [(&FIXED_2[..], 0.755906), (&FIXED_3[..], 0.792398)] {
        let found = predicted(&tutte_12_cage(), json!({"angles": angles}), "sim");
        assert!((found.predicted.expectation / 189.0 - share).abs() < 1e-6, "{found:?}");
        assert_eq!((found.predicted.uncertainty, found.predicted.blind_expectation), (0.0, 94.5));
        assert_eq!((found.predicted.method.as_str(), &found.angles[..]), ("light cones", angles));
    }
}

#[test]
fn a_tree_finds_the_fixed_angles_and_training_improves_on_them() {
    let (angles, _) = transferred(&Ising::of(&tutte_12_cage()).unwrap(), 3).unwrap();
    assert!(
        angles.iter().zip(FIXED_3).all(|(found, published)| (found - published).abs() < 5e-3),
        "{angles:?}"
    );

    let cubic = generate(&Generator::Regular { nodes: 40, degree: 3 }, 1).unwrap();
    let cubic = Problem::max_cut(cubic.graph().unwrap().clone());
    let [trained, fixed] =
        [json!({"layers": 2}), json!({"angles": FIXED_2})].map(|it| predicted(&cubic, it, "sim"));
    assert!(trained.predicted.expectation > fixed.predicted.expectation);
    assert!(trained.training.unwrap().contains("light cones"));
}

#[test]
fn every_kind_of_problem_measures_what_was_predicted() {
    let (runner, shots) = (runner("sim-dongling", 1), 20_000);
    for problem in random_problems(5, 2) {
        for algorithm in
            [Algorithm::Qaoa, Algorithm::QaoAnsatz].into_iter().filter(|it| it.solves(problem.kind()))
        {
            let options = json!({"algorithm": algorithm, "layers": 2, "train": "ideal", "shots": shots});
            let found = predict(&problem, &settings(options.clone()), &runner).unwrap();
            let (measured, spread) =
                (run_on(&problem, options, &runner), Ising::of(&problem).unwrap().spread());
            assert_eq!(measured.angles, found.angles);
            let Predicted { expectation, uncertainty, ideal_expectation, .. } = found.predicted;
            let allowed = uncertainty + 5.0 * spread / f64::from(shots).sqrt();
            assert!((measured.expectation.unwrap() - expectation).abs() < allowed, "{found:?}\n{measured:?}");

            let exact = run(
                &problem,
                json!({"algorithm": algorithm, "layers": 2, "angles": found.angles, "max-evals": 0}),
            );
            assert!((exact.expectation.unwrap() - ideal_expectation.unwrap()).abs() < 1e-9 * spread);
        }
    }
}

#[test]
fn blind_guessing_scores_an_infeasible_set_as_a_run_does_unless_the_circuit_is_too_large() {
    // Of the eight sets on a path of three, five are independent, with five vertices among them.
    let small = predicted(&Problem::mis(chain(3)), json!({}), "sim").predicted;
    assert_eq!((small.blind_expectation, small.penalized), (5.0 / 8.0, false));

    let graph = random_graph(90, 0.2, 1);
    let wide = predicted(&Problem::mis(graph.clone()), json!({}), "sim");
    assert_eq!(wide.predicted.blind_expectation, 45.0 - 0.5 * graph.num_edges() as f64);
    assert!(wide.predicted.penalized && wide.warnings[0].contains("less the penalty"));
}

#[test]
fn training_on_the_model_beats_ideal_training_under_that_noise_in_one_job() {
    let problem = Problem::max_cut(petersen());
    let [ideal, model] =
        ["ideal", "model"].map(|train| predicted(&problem, json!({"train": train}), "sim-dongling"));
    assert!(model.predicted.expectation > ideal.predicted.expectation);
    let found = run_on(&problem, json!({"train": "model"}), &runner("sim-dongling", 1));
    assert_eq!((found.resources.jobs, &found.angles, found.advice), (1, &model.angles, None));
    assert!((found.prediction.unwrap().expectation - model.predicted.expectation).abs() < 0.03);
}

#[test]
fn a_run_and_a_prediction_give_one_figure_for_one_circuit_of_independent_sets() {
    let options = json!({"algorithm": "qao-ansatz", "train": "model", "max-evals": 0, "shots": 100});
    let problem = Problem::mis(chain(24));
    let alone = predicted(&problem, options.clone(), "sim-dongling").predicted;
    let beside = run_on(&problem, options, &runner("sim-dongling", 1)).prediction.unwrap();
    assert_eq!((alone.penalized, beside.penalized), (false, false));
    assert!((alone.expectation - beside.expectation).abs() < alone.uncertainty + beside.uncertainty);
}

#[test]
fn the_chosen_depth_is_the_peak_of_its_curve_and_the_only_circuit_that_runs() {
    let problem = Problem::max_cut(chain(5));
    let found = run_on(&problem, json!({"layers": "auto"}), &runner("sim-dongling", 1));
    let (layers, curve) = (found.settings.fixed_layers().unwrap(), &found.depth_curve);
    assert_eq!((curve.len(), found.angles.len()), (layers + 2, 2 * layers), "{curve:?}");
    assert!(curve.iter().all(|point| point.expectation <= 1.001 * curve[layers - 1].expectation));
    assert_eq!((found.resources.jobs, found.resources.rzz_gates), (1, 4 * layers));
    let bound = estimate(&problem, &settings(json!({"layers": "auto"})), &runner("sim-dongling", 1)).unwrap();
    assert_eq!(bound.jobs, 1);
}

#[test]
fn a_dense_graph_is_refused_a_prediction_but_gets_angles_from_a_small_instance() {
    let dense = Problem::max_cut(random_graph(60, 0.5, 1));
    let refusal = predict(&dense, &settings(json!({"angles": FIXED_3})), &runner("sim", 1)).unwrap_err();
    assert!(refusal.to_string().contains("try fewer layers"), "{refusal}");

    let problem = Problem::max_cut(random_graph(18, 0.5, 1));
    let (angles, source) = transferred(&Ising::of(&problem).unwrap(), 3).unwrap();
    assert!(source.to_string().contains("a like instance"));
    let [lent, trained] =
        [json!({"angles": angles}), json!({"layers": 3})].map(|it| predicted(&problem, it, "sim").predicted);
    let blind = lent.blind_expectation;
    assert!(lent.expectation - blind > 0.9 * (trained.expectation - blind), "{lent:?} {trained:?}");
}

#[test]
fn the_noise_warning_follows_the_signal_and_not_the_chance_of_no_fault() {
    let wide = predicted(&Problem::max_cut(chain(60)), json!({"angles": FIXED_2}), "sim-dongling");
    assert!(wide.circuit.unwrap().success_probability < 0.01 && wide.warnings.is_empty());
    let dense = predicted(
        &Problem::max_cut(random_graph(9, 0.7, 1)),
        json!({"layers": 12, "train": "ideal", "max-evals": 0, "init": "ramp"}),
        "sim-dongling",
    );
    assert!(dense.warnings.iter().any(|warning| warning.contains("little but noise")), "{dense:?}");
}
