//! The wide engines against the references, and their uncertainty against their true error.

use std::f64::consts::FRAC_PI_8;

use qrun_support::{Interrupt, Seed};
use qrun_transpile::circuit::Gate;
use rand::Rng;
use rand::seq::SliceRandom;

use super::Distribution;
use super::circuits::*;
use super::reference::{mixed_distribution, pure_distribution};
use crate::estimate::{Effort, Estimate, Estimator, Method, RandomTree};
use crate::{Observable, SimOptions, Simulation};

const EXACT: Effort = Effort { steps: 1e10, tolerance: 1e-11, widest_state: 0 };

fn ideal(circuit: &Physical) -> Simulation {
    Simulation::ideal(circuit, &SimOptions::default()).unwrap()
}

fn mean(distribution: &Distribution, observable: &Observable) -> f64 {
    distribution.iter().map(|(bits, chance)| chance * observable.value(bits)).sum()
}

fn couplings(edges: &[(usize, usize)]) -> Observable {
    let mut observable = Observable::new(0.0);
    edges.iter().for_each(|&(u, v)| observable.add_zz(u, v, 1.0));
    observable
}

/// Checks the value and the gradient against a reference and its central differences.
#[track_caller]
fn assert_exact(estimator: &Estimator, reference: impl Fn(&[f64]) -> f64) -> Method {
    let estimate = estimator.estimate(&POINT).unwrap().unwrap();
    assert!((estimate.value - reference(&POINT)).abs() < 1e-9, "{estimate:?} is not {}", reference(&POINT));
    assert!(estimate.uncertainty < 1e-9);
    let (value, slopes) = estimator.gradient(&POINT, &estimate).unwrap().unwrap();
    assert!((value - estimate.value).abs() < 1e-12);
    for (index, slope) in slopes.into_iter().enumerate() {
        let [above, below] = [1e-5, -1e-5].map(|shift| {
            let mut point = POINT;
            point[index] += shift;
            reference(&point)
        });
        assert!((slope - (above - below) / 2e-5).abs() < 1e-5, "the slope by parameter {index} is {slope}");
    }
    estimate.method
}

#[test]
fn light_cones_give_the_mean_and_gradient_of_any_unitary_circuit() {
    for seed in 0..40 {
        let rng = &mut Seed::new(seed).rng();
        let (circuit, observable) =
            (measure_all(random_unitary(6, 30, Gates::Any, rng)), random_observable(6, rng));
        let estimator = Estimator::by_light_cones(&ideal(&circuit), &observable, EXACT).unwrap();
        let method = assert_exact(&estimator, |point| mean(&pure_distribution(&circuit, point), &observable));
        assert_eq!(method, Method::LightCones);
    }
}

#[test]
fn pauli_propagation_gives_the_mean_and_gradient_under_every_kind_of_noise() {
    for seed in 0..6 {
        let rng = &mut Seed::new(seed).rng();
        let circuit = measure_all(random_unitary(4, [1, 25, 25][seed as usize % 3], Gates::ForDevice, rng));
        let (device, observable) = (random_device(4, Noise::ALL, rng), random_observable(4, rng));
        let simulation = Simulation::noisy(&circuit, &device, &SimOptions::default()).unwrap();
        let estimator = Estimator::new(&simulation, &observable, EXACT).unwrap();
        let method = assert_exact(&estimator, |point| {
            mean(&mixed_distribution(&circuit, &device, point), &observable)
        });
        assert_eq!(method, Method::PauliPropagation);
    }
}

#[test]
fn a_phase_of_higher_order_leaves_cones_as_narrow_as_its_terms() {
    let mut circuit = empty(201);
    (0..201).for_each(|u| circuit.gate(Gate::H, &[q(u)]).unwrap());
    for u in (0..200).step_by(2) {
        [u, u + 1].into_iter().for_each(|control| cx(&mut circuit, control, control + 1));
        circuit.gate(Gate::Rz(parameter(0)), &[q(u + 2)]).unwrap();
        [u + 1, u].into_iter().for_each(|control| cx(&mut circuit, control, control + 1));
    }
    (0..201).for_each(|u| circuit.gate(Gate::H, &[q(u)]).unwrap());
    let mut observable = Observable::new(0.0);
    observable.add_z(100, 1.0);
    // Wire 100 is in two terms, and each shrinks its X by the cosine of the angle.
    let estimator = Estimator::new(&ideal(&measure_all(circuit)), &observable, EXACT).unwrap();
    assert_eq!(assert_exact(&estimator, |point| point[0].cos().powi(2)), Method::LightCones);
}

#[test]
fn a_long_ring_has_the_terms_of_a_short_one() {
    let (long, short) = (qaoa(1000, &ring(1000), 3), qaoa(8, &ring(8), 3));
    let estimator = Estimator::new(&ideal(&long), &couplings(&ring(1000)), EXACT).unwrap();
    let expected = mean(&pure_distribution(&short, &POINT), &couplings(&ring(8))) / 8.0;
    let estimate = estimator.estimate(&POINT).unwrap().unwrap();
    assert!((estimate.value / 1000.0 - expected).abs() < 1e-10);

    let interrupt = Interrupt::default();
    interrupt.raise();
    assert_eq!(estimator.until(&interrupt).estimate(&POINT), Ok(None));
}

/// QAOA on a random graph with weights and fields, at angles on a ramp or at random.
fn random_qaoa(width: usize, layers: usize, rng: &mut impl Rng) -> (Physical, Observable) {
    let mut edges = random_edges(width, 1.0, rng);
    edges.shuffle(rng);
    edges.truncate(rng.random_range(width..2 * width));
    let (is_weighted, has_fields, is_ramp) =
        (rng.random_bool(0.5), rng.random_bool(0.3), rng.random_bool(0.7));
    let weights: Vec<f64> =
        edges.iter().map(|_| if is_weighted { rng.random_range(-1.5..1.5) } else { 1.0 }).collect();
    let fields: Vec<f64> =
        (0..if has_fields { width } else { 0 }).map(|_| rng.random_range(-1.0..1.0)).collect();
    let (mut circuit, mut observable, reach) =
        (empty(width), Observable::new(0.0), rng.random_range(0.5..1.3));
    edges.iter().zip(&weights).for_each(|(&(u, v), &weight)| observable.add_zz(u, v, weight));
    fields.iter().enumerate().for_each(|(u, &field)| observable.add_z(u, field));
    (0..width).for_each(|u| circuit.gate(Gate::H, &[q(u)]).unwrap());
    for layer in 0..layers {
        let [rise, fall] =
            [(); 2].map(|()| if is_ramp { (layer as f64 + 0.5) / layers as f64 } else { rng.random() });
        let (gamma, beta) = (-reach * (0.2 + rise), reach * (1.3 - fall));
        for (&(u, v), weight) in edges.iter().zip(&weights) {
            circuit.gate(Gate::Rzz((gamma * weight).into()), &[q(u), q(v)]).unwrap();
        }
        fields
            .iter()
            .enumerate()
            .for_each(|(u, field)| circuit.gate(Gate::Rz((gamma * field).into()), &[q(u)]).unwrap());
        (0..width).for_each(|u| circuit.gate(Gate::Rx(beta.into()), &[q(u)]).unwrap());
    }
    (measure_all(circuit), observable)
}

#[test]
fn with_truncation_forced_the_uncertainty_covers_the_error_and_is_not_idly_large() {
    let mut ratios = Vec::new();
    for seed in 0..60 {
        let (rng, is_noisy) = (&mut Seed::new(seed).rng(), seed % 4 == 0);
        let width = if is_noisy { 6 } else { 14 };
        let (circuit, observable) = random_qaoa(width, rng.random_range(3..7), rng);
        let (simulation, exact) = if is_noisy {
            let device = random_device(width, Noise { relaxation: false, ..Noise::ALL }, rng);
            let simulation = Simulation::noisy(&circuit, &device, &SimOptions::default()).unwrap();
            let untruncated = Estimator::new(&simulation, &observable, EXACT).unwrap();
            let without_threshold = Estimate::new(0.0, 0.0, Method::PauliPropagation);
            (simulation, untruncated.gradient(&POINT, &without_threshold).unwrap().unwrap().0)
        } else {
            (ideal(&circuit), ideal(&circuit).observe(&observable).unwrap().expectation(&POINT))
        };
        for steps in [3e6, 3e7] {
            let estimator = Estimator::by_pauli_propagation(
                &simulation,
                &observable,
                Effort { steps, tolerance: 1e-3, ..EXACT },
            );
            let estimate = estimator.estimate(&POINT).unwrap().filter(|it| it.uncertainty > 1e-9);
            ratios.extend(estimate.map(|it| (it.value - exact).abs() / it.uncertainty));
        }
    }
    ratios.sort_by(f64::total_cmp);
    let (count, covered) = (ratios.len(), ratios.partition_point(|&ratio| ratio <= 1.0));
    println!("{covered} of {count} covered; median {:.2}, worst {:.2}", ratios[count / 2], ratios[count - 1]);
    assert!(count >= 80 && 100 * covered >= 95 * count, "{covered} of {count}");
    assert!(ratios[count / 2] > 0.03, "the median error is {} of the uncertainty", ratios[count / 2]);
}

#[test]
fn rotations_with_several_controls_are_written_out_for_pauli_propagation() {
    let rng = &mut Seed::new(5).rng();
    let circuit = independent_set_ansatz(5, &random_edges(5, 0.7, rng), 2);
    let observable = random_observable(5, rng);
    let estimator = Estimator::by_pauli_propagation(&ideal(&circuit), &observable, EXACT);
    assert_exact(&estimator, |point| mean(&pure_distribution(&circuit, point), &observable));
}

#[test]
fn a_random_tree_has_the_energy_of_a_graph_without_short_loops() {
    // One layer on a cubic graph without triangles cuts 1/2 + 1/(3√3) of the edges.
    let cubic = RandomTree::new(vec![(3, 0.0)], vec![0.5]);
    let energy = cubic.energy(&[0.5f64.sqrt().atan(), FRAC_PI_8]);
    assert!((energy / 1.5 + 27f64.sqrt().recip()).abs() < 1e-12, "{energy}");

    let (mut circuit, mut observable, angles) =
        (empty(8), couplings(&ring(8)), [0.2, 0.6, 0.4, 0.3, 0.5, 0.1]);
    (0..8).for_each(|u| observable.add_z(u, 0.7));
    (0..8).for_each(|u| circuit.gate(Gate::H, &[q(u)]).unwrap());
    for &[gamma, beta] in angles.as_chunks::<2>().0 {
        ring(8)
            .into_iter()
            .for_each(|(u, v)| circuit.gate(Gate::Rzz((-2.0 * gamma).into()), &[q(u), q(v)]).unwrap());
        (0..8).for_each(|u| circuit.gate(Gate::Rz((-1.4 * gamma).into()), &[q(u)]).unwrap());
        (0..8).for_each(|u| circuit.gate(Gate::Rx((2.0 * beta).into()), &[q(u)]).unwrap());
    }
    let expected = mean(&pure_distribution(&measure_all(circuit), &POINT), &observable) / 8.0;
    assert!((RandomTree::new(vec![(2, 0.7)], vec![1.0]).energy(&angles) - expected).abs() < 1e-10);
}
