//! Belief propagation's means, and how often their uncertainty covers the error.
//!
//! The long run prints its table with `cargo test --release -p qrun-sim beliefs -- --ignored --nocapture`.

use qrun_support::Seed;
use qrun_transpile::circuit::Gate;
use rand::Rng;
use rand::seq::index;

use super::circuits::*;
use crate::estimate::{Effort, Estimator, Method};
use crate::memory::Memory;
use crate::network::BeliefPropagation;
use crate::{Observable, SimOptions, Simulation, Watch};

type Terms = Vec<(Vec<usize>, f64)>;

/// The error and the uncertainty of the mean of `terms` after QAOA on them, as shares of their weight.
fn outcome(width: usize, terms: &Terms, angles: &[[f64; 2]]) -> (f64, f64) {
    let mut circuit = empty(width);
    let mut observable = Observable::new(0.0);
    terms.iter().for_each(|(wires, weight)| observable.add_product(wires, *weight));
    (0..width).for_each(|u| circuit.gate(Gate::H, &[q(u)]).unwrap());
    for [gamma, beta] in angles {
        for (wires, weight) in terms {
            let rotation = if wires.len() == 1 { Gate::Rz } else { Gate::Rzz };
            let qubits: Vec<_> = wires.iter().copied().map(q).collect();
            circuit.gate(rotation((-gamma * weight).into()), &qubits).unwrap();
        }
        (0..width).for_each(|u| circuit.gate(Gate::Rx((2.0 * beta).into()), &[q(u)]).unwrap());
    }
    let simulation = Simulation::ideal(&measure_all(circuit), &SimOptions::default()).unwrap();
    let exact = simulation.observe(&observable).unwrap().expectation(&POINT);
    let weight: f64 = terms.iter().map(|term| term.1.abs()).sum();
    let on_wires = terms.iter().map(|(wires, weight)| (&wires[..], *weight));
    let engine = BeliefPropagation::new(&simulation.0.parts[0].group, on_wires, &Memory::default()).unwrap();
    let mean = engine.mean(&POINT, 1e9, 2e-3 * weight, &Watch::default()).unwrap();
    ((mean.value - exact).abs() / weight, mean.uncertainty / weight)
}

fn with_weights(edges: &[(usize, usize)], width: usize, kind: u64, rng: &mut impl Rng) -> Terms {
    let weight = |rng: &mut _| if kind == 0 { 1.0 } else { Rng::random_range(rng, -1.5..1.5) };
    let mut terms: Terms = edges.iter().map(|&(u, v)| (vec![u, v], weight(rng))).collect();
    terms.extend((0..width).filter(|_| kind == 2).map(|u| (vec![u], weight(rng))));
    terms
}

/// A ring with chords or a ladder, with three kinds of weights, at angles on a ramp or at random.
fn case(seed: u64, width: usize, most_layers: usize) -> (f64, f64) {
    let rng = &mut Seed::new(seed).rng();
    let mut edges = ring(width);
    let matching = index::sample(rng, width, width).into_vec();
    match seed % 4 {
        0 => edges.extend((1..width / 2 - 1).map(|u| (u, width - 1 - u))),
        1 => edges.extend(matching.chunks_exact(2).step_by(2).map(|pair| (pair[0], pair[1]))),
        _ => edges.extend(matching.chunks_exact(2).map(|pair| (pair[0], pair[1]))),
    }
    let terms = with_weights(&edges, width, seed % 3, rng);
    let layers = rng.random_range(2..=most_layers);
    let [gamma, beta] = [rng.random_range(0.5..1.3), rng.random_range(0.3..0.7)];
    let angles = |layer: usize| match (layer as f64 + 0.5) / layers as f64 {
        _ if seed.is_multiple_of(5) => [rng.random_range(0.0..1.5), rng.random_range(0.0..1.0)],
        time => [gamma * (0.2 + 0.8 * time), beta * (1.1 - time)],
    };
    outcome(width, &terms, &(0..layers).map(angles).collect::<Vec<_>>())
}

#[test]
fn a_tree_is_exact_but_for_truncation() {
    for seed in 0..6 {
        let rng = &mut Seed::new(seed).rng();
        let edges: Vec<_> = (1..10).map(|child| ((child - 1) / 2, child)).collect();
        let (error, uncertainty) =
            outcome(10, &with_weights(&edges, 10, seed % 3, rng), &[[0.4, 0.5], [0.9, 0.3]]);
        assert!(error < 1e-9 && uncertainty < 1e-9, "{error} ± {uncertainty}");
    }
}

#[test]
fn the_uncertainty_covers_the_error_on_loops() {
    let outcomes: Vec<_> = (0..20).map(|seed| case(seed, 12, 4)).collect();
    assert!(outcomes.iter().all(|(error, uncertainty)| error <= uncertainty), "{outcomes:?}");
    let is_telling = |(error, uncertainty): &&(f64, f64)| *error > 1e-3 && *uncertainty < 10.0 * error;
    assert!(outcomes.iter().filter(is_telling).count() >= 8, "{outcomes:?}");
}

#[test]
fn an_estimator_turns_to_beliefs_where_light_cones_fail() {
    let edges: Vec<_> = ring(14).into_iter().chain((0..7).map(|u| (2 * u, (2 * u + 5) % 14))).collect();
    let simulation = Simulation::ideal(&qaoa(14, &edges, 5), &SimOptions::default()).unwrap();
    let mut cut = Observable::new(10.5);
    edges.iter().for_each(|&(u, v)| cut.add_zz(u, v, -0.5));
    let point = [-0.5, 0.6, 0.0];
    let effort = Effort { steps: 1e8, tolerance: 2e-3, widest_state: 0 };
    let estimator = Estimator::by_term(&simulation, &cut, effort, Method::PauliPropagation);
    let found = estimator.estimate_once(&point).unwrap().unwrap();
    assert_eq!((found.method, found.is_extrapolated), (Method::BeliefPropagation, true));
    let exact = simulation.observe(&cut).unwrap().expectation(&point);
    assert!((found.value - exact).abs() <= found.uncertainty, "{found:?} for {exact}");
}

#[test]
#[ignore = "a benchmark of a minute"]
fn the_uncertainty_covers_the_error_99_times_in_100() {
    const CASES: usize = 200;
    let outcomes: Vec<_> =
        (2000..2000 + CASES as u64).map(|seed| case(seed, 16 + 2 * (seed as usize / 60 % 2), 10)).collect();
    let mut ratios: Vec<f64> =
        outcomes.iter().map(|(error, uncertainty)| error / (uncertainty + 1e-9)).collect();
    for (seed, outcome) in (2000..).zip(&outcomes).filter(|(_, it)| it.0 > 0.8 * it.1) {
        println!("seed {seed}: {outcome:.5?}");
    }
    ratios.sort_by(f64::total_cmp);
    let outside = ratios.iter().filter(|&&ratio| ratio > 1.0).count();
    println!(
        "{outside} of {CASES} outside; error over uncertainty: median {:.2}, worst {:.2}",
        ratios[CASES / 2],
        ratios[CASES - 1]
    );
    assert!(100 * outside <= CASES);
}
