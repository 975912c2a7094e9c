//! The wide engines against the references, and their uncertainty against their true error.

use std::f64::consts::FRAC_PI_8;

use qrun_support::{Interrupt, Seed};
use qrun_transpile::circuit::Gate;

use super::Distribution;
use super::circuits::*;
use super::reference::{mixed_distribution, pure_distribution};
use crate::estimate::{Effort, Estimator, Method, RandomTree};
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
    let (value, slopes) = estimator.gradient(&POINT, Some(&estimate)).unwrap().unwrap();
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
        let estimator = Estimator::by_term(&ideal(&circuit), &observable, EXACT, Method::LightCones);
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

#[test]
fn a_density_matrix_gives_the_mean_of_a_narrow_circuit() {
    for seed in 0..4 {
        let rng = &mut Seed::new(seed).rng();
        let circuit = qaoa(4, &ring(4), 3);
        let (device, observable) = (random_device(4, Noise::ALL, rng), random_observable(4, rng));
        let simulation = Simulation::noisy(&circuit, &device, &SimOptions::default()).unwrap();
        let expected = mean(&mixed_distribution(&circuit, &device, &POINT), &observable);
        let found = Estimator::by_density_matrix(&simulation, &observable, &POINT).unwrap();
        assert!((found.value - expected).abs() < found.uncertainty, "{found:?} for {expected}");
    }
}

#[test]
fn rotations_with_several_controls_are_written_out_for_pauli_propagation() {
    let rng = &mut Seed::new(5).rng();
    let circuit = independent_set_ansatz(5, &random_edges(5, 0.7, rng), 2);
    let observable = random_observable(5, rng);
    let estimator = Estimator::by_term(&ideal(&circuit), &observable, EXACT, Method::PauliPropagation);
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
