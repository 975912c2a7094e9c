//! `--terms fit`, against the circuit with all terms and against shots.

use qrun_problems::problem::{Domain, Polynomial, Qubo};
use rand::Rng;

use super::*;

/// A complete graph with weights of both signs, which no chip's couplers fit.
fn glass(size: usize) -> Vec<(usize, usize, f64)> {
    let mut rng = Seed::new(1).rng();
    (0..size)
        .flat_map(|v| (0..v).map(move |u| (u, v)))
        .map(|(u, v)| (u, v, rng.random_range(-2.0..2.0)))
        .collect()
}

fn predicted(problem: &Problem, options: Value, device: &str) -> Prediction {
    predict(problem, &settings(options), &runner(device, 1)).unwrap()
}

fn lead(found: &Prediction) -> f64 {
    (found.predicted.expectation - found.predicted.blind_expectation).abs()
}

#[test]
fn fitted_terms_beat_all_terms_and_the_shots_of_the_whole_objective_bear_that_out() {
    let problem = Problem::max_cut(Graph::new(12, glass(12)).unwrap());
    let all = predicted(&problem, json!({"max-evals": 0}), "sim-dongling");
    let options = json!({"terms": "fit", "layers": 2, "max-evals": 0, "shots": 4000});
    let found = run_on(&problem, options, &runner("sim-dongling", 1));
    let (terms, expected) = (found.terms.unwrap(), found.prediction.unwrap());
    assert_eq!((terms.kept + terms.left_out.len(), terms.of, found.resources.jobs), (66, 66, 1));
    assert!(expected.expectation - expected.blind_expectation > 1.2 * lead(&all), "{expected:?} {all:?}");
    let doubt = expected.uncertainty + 4.0 * found.standard_error.unwrap();
    assert!((found.expectation.unwrap() - expected.expectation).abs() < doubt);
    assert!(terms.classical_value.unwrap() > expected.expectation);

    let rebuilt = ansatz(&problem, &found.settings, Seed::new(1)).unwrap();
    assert_eq!(Metrics::of(&rebuilt), found.circuit.unwrap().logical);
}

#[test]
fn without_noise_every_term_is_kept_and_the_circuit_is_the_textbook_one() {
    let problem = Problem::max_cut(petersen());
    for device in ["sim", "line:10"] {
        let [all, fit] = ["all", "fit"].map(|terms| predicted(&problem, json!({"terms": terms}), device));
        assert_eq!((&fit.predicted, &fit.circuit), (&all.predicted, &all.circuit));
        assert_eq!(
            fit.terms.map(|terms| (terms.kept, terms.of, terms.classical_value)),
            Some((15, 15, None))
        );
    }
}

#[test]
fn fields_and_higher_orders_are_fitted_and_never_end_below_all_terms() {
    let diagonal = (0..8).map(|v| (v, v, 0.5 - 0.2 * v as f64));
    let qubo = Problem::from_qubo(Qubo::new(8, glass(8).into_iter().chain(diagonal)).unwrap());
    let triples =
        glass(8).into_iter().filter(|term| term.0 + 1 < term.1).map(|(u, v, it)| (vec![u, u + 1, v], it));
    let cubic = Problem::hubo(Polynomial::new(8, Domain::Spin, triples).unwrap());
    for problem in [qubo, cubic] {
        let [all, fit] =
            ["all", "fit"].map(|terms| predicted(&problem, json!({"terms": terms}), "sim-dongling"));
        assert!(fit.predicted.expectation <= all.predicted.expectation, "{fit:?} {all:?}");
    }
}

#[test]
fn a_warm_start_keeps_its_fitted_terms_in_every_round() {
    let problem = Problem::max_cut(Graph::new(12, glass(12)).unwrap());
    let options = json!({"algorithm": "ws-qaoa", "terms": "fit", "rounds": 4, "shots": 100});
    let found = run_on(&problem, options, &runner("sim-dongling", 1));
    let kept = found.terms.unwrap().kept;
    assert!(kept < 66 && found.rounds.iter().all(|round| round.rzz_gates == kept), "{:?}", found.rounds);
    assert!(found.rounds[3].expectation > found.rounds[0].expectation);
}
