//! Probabilities, expectations and gradients.

use std::f64::consts::FRAC_PI_4;
use std::sync::Arc;

use qrun_support::Seed;
use qrun_transpile::circuit::{Control, Gate, Operation};
use rand::Rng;
use rand::seq::{IndexedRandom, index};

use super::circuits::*;
use super::reference::pure_distribution;
use super::{Distribution, assert_same_distribution};
use crate::closed_form::is_one_layer;
use crate::dense::Dense;
use crate::exact::Exact;
use crate::memory::Memory;
use crate::program::Group;
use crate::subspace::Subspace;
use crate::vector::{Kernels, levels};
use crate::{Observable, SimOptions, Simulation, Watch, program};

fn simulate(circuit: &Physical) -> Simulation {
    Simulation::ideal(circuit, &SimOptions::default()).unwrap()
}

fn mean(distribution: &Distribution, observable: &Observable) -> f64 {
    distribution.iter().map(|(bits, chance)| chance * observable.value(bits)).sum()
}

fn central_differences(function: impl Fn(&[f64]) -> f64) -> [f64; 3] {
    std::array::from_fn(|index| {
        let [above, below] = [1e-5, -1e-5].map(|step| {
            let mut point = POINT;
            point[index] += step;
            function(&point)
        });
        (above - below) / 2e-5
    })
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    let agree = found.iter().zip(expected).all(|(a, b)| (a - b).abs() < tolerance);
    assert!(agree && found.len() == expected.len(), "{found:?} instead of {expected:?}");
}

/// Each set of kernels with the error that its precision allows.
fn all_kernels() -> impl Iterator<Item = (&'static dyn Kernels, f64)> {
    levels().iter().flat_map(|level| [(&*level.double, 1e-7), (&*level.single, 2e-4)])
}

/// A whole circuit as one group. A first gate on each qubit, in order, makes wire `k` of qubit `k`.
fn whole(gates: &Physical) -> (Physical, Arc<Group>) {
    let mut circuit = empty(gates.num_qubits());
    (0..gates.num_qubits()).for_each(|k| circuit.gate(Gate::Ry((1.0 + k as f64).into()), &[q(k)]).unwrap());
    gates.instructions().iter().for_each(|step| circuit.push(step.clone()).unwrap());
    let circuit = measure_all(circuit);
    let (_, groups) =
        program::analyse(program::ideal_steps(&circuit), circuit.num_qubits(), circuit.num_clbits());
    (circuit, Arc::new(Group::join(groups.iter())))
}

/// Checks probabilities and the mean against the reference, and the gradient against differences of means.
fn check_engines(circuit: &Physical, group: &Group, engines: &[(Box<dyn Exact>, f64)], rng: &mut impl Rng) {
    let expected = pure_distribution(circuit, &POINT);
    let (over_wires, mut over_bits) = (random_observable(group.width, rng), Observable::new(0.0));
    let bit = |wire: usize| group.readouts.iter().find(|readout| readout.wire == wire).unwrap().clbit;
    over_bits.add_constant(over_wires.constant);
    over_wires.fields.iter().for_each(|&(wire, weight)| over_bits.add_z(bit(wire), weight));
    over_wires.couplings.iter().for_each(|&(a, b, weight)| over_bits.add_zz(bit(a), bit(b), weight));
    let expected_mean = mean(&expected, &over_bits);
    let precise = &engines[0].0;
    let slopes =
        central_differences(|point| precise.mean(point, &precise.tabulate(&over_wires), &Watch::default()));
    for (engine, tolerance) in engines {
        let outcome = |index| group.outcome(engine.basis_state(index), circuit.num_clbits());
        let found = engine
            .probabilities(&POINT, &Watch::default())
            .into_iter()
            .enumerate()
            .map(|(index, chance)| (outcome(index), chance));
        assert_same_distribution(found, &expected, *tolerance);
        let (values, mut gradient) = (engine.tabulate(&over_wires), [0.0; 3]);
        let means = [
            engine.mean(&POINT, &values, &Watch::default()),
            engine.mean_with_gradient(&POINT, &values, &mut gradient, &Watch::default()),
        ];
        assert_close(&means, &[expected_mean; 2], *tolerance);
        assert_close(&gradient, &slopes, *tolerance);
    }
}

fn state_vectors(group: &Arc<Group>) -> Vec<(Box<dyn Exact>, f64)> {
    all_kernels().map(|(kernels, tolerance)| (Box::new(Dense::new(group, kernels)) as _, tolerance)).collect()
}

#[test]
fn state_vectors_are_right_at_every_simd_level_and_precision() {
    for case in 0..60 {
        let rng = &mut Seed::new(case).rng();
        let (circuit, group) = whole(&random_unitary(1 + case as usize % 9, 50, Gates::Any, rng));
        check_engines(&circuit, &group, &state_vectors(&group), rng);
    }
}

#[test]
fn states_of_several_tiles_are_right() {
    let rng = &mut Seed::new(1).rng();
    let mut gates = random_unitary(17, 50, Gates::Any, rng);
    for (u, v) in random_edges(17, 0.15, rng) {
        gates.gate(Gate::Rzz(parameter(u % 3) * 0.3), &[q(u), q(v)]).unwrap();
    }
    (0..17).for_each(|u| gates.gate(Gate::Rx(parameter(1)), &[q(u)]).unwrap());
    let (circuit, group) = whole(&gates);
    check_engines(&circuit, &group, &state_vectors(&group)[..2], rng);
}

/// From 20 qubits on, the planner searches for its tiles. A circuit and its inverse must come back to 0.
#[test]
fn a_searched_plan_keeps_the_order_of_gates_that_do_not_commute() {
    let forward = random_unitary(20, 150, Gates::Any, &mut Seed::new(2).rng());
    let mut circuit = forward.clone();
    for instruction in forward.instructions().iter().rev() {
        let Operation::Gate(applied) = &instruction.operation else { continue };
        circuit.controlled(applied.gate().inverse(), applied.controls(), applied.targets()).unwrap();
    }
    (0..20).for_each(|k| circuit.gate(Gate::Ry((-1.0 - k as f64).into()), &[q(k)]).unwrap());
    let (_, group) = whole(&circuit);
    assert_close(
        &Dense::new(&group, &*levels()[0].single).probabilities(&POINT, &Watch::default())[..1],
        &[1.0],
        1e-4,
    );
}

/// Parity networks and controlled phases, some left open, between layers of other gates.
fn diagonal_runs(width: usize, length: usize, rng: &mut impl Rng) -> Physical {
    let mut circuit = empty(width);
    for _ in 0..length {
        let count = rng.random_range(3..=width);
        let qubits = index::sample(rng, width, count).into_vec();
        let mut network = empty(width);
        for _ in 0..rng.random_range(0..6) {
            let pair = index::sample(rng, width, 2).into_vec();
            let controls = [Control { qubit: q(pair[0]), state: rng.random() }];
            network.controlled(Gate::X, &controls[..rng.random_range(0..4).min(1)], &[q(pair[1])]).unwrap();
        }
        network.instructions().iter().for_each(|step| circuit.push(step.clone()).unwrap());
        let angle = &(parameter(rng.random_range(0..3)) * rng.random_range(-2.0..2.0)) + 0.3;
        let table = [Gate::Rz(angle.clone()), Gate::Rzz(angle.clone()), Gate::Phase(angle), Gate::T];
        let gate = table[rng.random_range(0..4)].clone();
        let (targets, controls) = qubits.split_at(gate.num_targets());
        let controls = controls.iter().take(*[0, 0, 1, 2, width].choose(rng).unwrap());
        let controls: Vec<_> =
            controls.map(|&qubit| Control { qubit: q(qubit), state: rng.random() }).collect();
        circuit.controlled(gate, &controls, &targets.iter().copied().map(q).collect::<Vec<_>>()).unwrap();
        if rng.random_bool(0.15) {
            circuit.push(Operation::Gate(random_gate(width, Gates::Any, rng))).unwrap();
        }
        if rng.random_bool(0.9) {
            network.instructions().iter().rev().for_each(|step| circuit.push(step.clone()).unwrap());
        }
    }
    (0..width).for_each(|u| circuit.gate(Gate::Rx(parameter(1)), &[q(u)]).unwrap());
    circuit
}

#[test]
fn runs_of_diagonal_gates_are_right_at_every_simd_level_and_precision() {
    for case in 0..40 {
        let rng = &mut Seed::new(case).rng();
        let (circuit, group) = whole(&diagonal_runs(3 + case as usize % 8, 30, rng));
        check_engines(&circuit, &group, &state_vectors(&group), rng);
    }
    let rng = &mut Seed::new(0).rng();
    let (circuit, group) = whole(&diagonal_runs(17, 12, rng));
    check_engines(&circuit, &group, &state_vectors(&group)[..2], rng);
}

#[test]
fn a_parity_network_of_any_length_is_one_sweep() {
    let rng = &mut Seed::new(0).rng();
    let mut circuit = empty(12);
    for _ in 0..300 {
        let qubits = index::sample(rng, 12, 4).into_vec();
        qubits.windows(2).for_each(|pair| cx(&mut circuit, pair[0], pair[1]));
        circuit.gate(Gate::Rz(parameter(0)), &[q(qubits[3])]).unwrap();
        qubits.windows(2).rev().for_each(|pair| cx(&mut circuit, pair[0], pair[1]));
    }
    (0..12).for_each(|u| circuit.gate(Gate::Rx(parameter(1)), &[q(u)]).unwrap());
    assert_eq!(Dense::new(&whole(&circuit).1, &*levels()[0].single).num_sweeps(), 12 + 1 + 12);
}

#[test]
fn conjunctions_and_products_have_the_right_exact_values() {
    for case in 0..40 {
        let rng = &mut Seed::new(case).rng();
        let width = rng.random_range(3..11);
        let circuit = measure_some(random_unitary(width, 4 * width, Gates::Any, rng), rng);
        let mut observable = Observable::new(0.0);
        for size in 1..=width {
            let bits = index::sample(rng, width, size).into_vec();
            observable.add_product(&bits, rng.random_range(-1.0..1.0));
            let values: Vec<_> = bits.into_iter().map(|bit| (bit, rng.random())).collect();
            observable.add_conjunction(&values, rng.random_range(-9.0..9.0));
        }
        check_simulation(&circuit, &observable);
        let outcomes = pure_distribution(&circuit, &POINT);
        assert_close(
            &[mean(&outcomes, &observable.expanded().unwrap())],
            &[mean(&outcomes, &observable)],
            1e-10,
        );
    }
}

#[test]
fn subspaces_are_right() {
    for case in 0..60 {
        let rng = &mut Seed::new(case).rng();
        let (circuit, group) = whole(&random_unitary(1 + case as usize % 7, 40, Gates::ForSubspace, rng));
        let subspace = Subspace::new(&group, usize::MAX >> 16, &Memory::default()).unwrap();
        check_engines(&circuit, &group, &[(Box::new(subspace), 1e-7)], rng);
    }
}

#[track_caller]
fn check_simulation(circuit: &Physical, observable: &Observable) {
    let (simulation, expected) = (simulate(circuit), pure_distribution(circuit, &POINT));
    let found = simulation.distribution(&POINT).unwrap();
    assert!(found.is_sorted_by(|a, b| a.0 < b.0));
    assert_same_distribution(found, &expected, 1e-10);

    let evaluator = simulation.observe(observable).unwrap();
    let (value, gradient) = evaluator.gradient(&POINT);
    let means = [value, evaluator.expectation(&POINT), evaluator.cvar(&POINT, 1.0).unwrap()];
    assert_close(&means, &[mean(&expected, observable); 3], 1e-10);
    assert_close(
        &gradient,
        &central_differences(|point| mean(&pure_distribution(circuit, point), observable)),
        1e-6,
    );

    // CVaR is the greatest t - E[(t - value)+] / alpha, which one of the values attains.
    let values: Vec<_> = expected.iter().map(|(bits, &chance)| (observable.value(bits), chance)).collect();
    let bound =
        |t: f64| t - values.iter().map(|(value, chance)| chance * (t - value).max(0.0)).sum::<f64>() / 0.3;
    let cvar = values.iter().map(|entry| bound(entry.0)).fold(f64::NEG_INFINITY, f64::max);
    assert_close(&[evaluator.cvar(&POINT, 0.3).unwrap()], &[cvar], 1e-9);
}

/// Short circuits leave qubits constant, apart or unmeasured.
#[test]
fn any_unitary_circuit_has_the_right_exact_values() {
    for case in 0..300 {
        let rng = &mut Seed::new(case).rng();
        let (width, gates) = (rng.random_range(1..9), [Gates::Any, Gates::ForSubspace][case as usize % 2]);
        let circuit = measure_some(random_unitary(width, rng.random_range(0..40), gates, rng), rng);
        check_simulation(&circuit, &random_observable(width, rng));
    }
}

#[test]
fn the_independent_set_ansatz_is_right() {
    for case in 0..12 {
        let rng = &mut Seed::new(case).rng();
        let circuit = independent_set_ansatz(9, &random_edges(9, 0.35, rng), 1 + case as usize % 3);
        check_simulation(&circuit, &random_observable(9, rng));
    }
}

#[test]
fn the_subspace_of_a_ring_is_its_independent_sets() {
    let circuit = independent_set_ansatz(20, &ring(20), 2);
    let (_, groups) = program::analyse(program::ideal_steps(&circuit), 20, 20);
    let lucas_20 = 15_127;
    assert_eq!(Subspace::new(&groups[0], lucas_20, &Memory::default()).unwrap().size(), lucas_20);
    assert!(Subspace::new(&groups[0], lucas_20 - 1, &Memory::default()).is_none());
}

#[test]
fn one_qaoa_layer_has_the_right_closed_form() {
    for case in 0..40 {
        let rng = &mut Seed::new(case).rng();
        let mut circuit = empty(7);
        (0..7).for_each(|u| circuit.gate(Gate::H, &[q(u)]).unwrap());
        for (u, v) in random_edges(7, 0.5, rng).into_iter().chain([(0, 1)]) {
            let weight = if case % 2 == 0 { 1.0 } else { rng.random_range(-2.0..2.0) };
            circuit.gate(Gate::Rzz(parameter(0) * weight), &[q(u), q(v)]).unwrap();
        }
        for u in 0..7 {
            if rng.random_bool(0.4) {
                circuit.gate(Gate::Rz(&(parameter(0) * rng.random_range(-2.0..2.0)) + 0.2), &[q(u)]).unwrap();
            }
            if rng.random_bool(0.9) {
                circuit.gate(Gate::Rx(parameter(1 + u % 2)), &[q(u)]).unwrap();
            }
        }
        let circuit = measure_all(circuit);
        let (_, groups) = program::analyse(program::ideal_steps(&circuit), 7, 7);
        assert!(is_one_layer(&Group::join(groups.iter())));
        check_simulation(&circuit, &random_observable(7, rng));
    }
}

/// One layer cuts three quarters of a ring's edges at best.
#[test]
fn the_closed_form_holds_at_any_size() {
    let (edges, mut cut) = (ring(3000), Observable::new(1500.0));
    edges.iter().for_each(|&(u, v)| cut.add_zz(u, v, -0.5));
    let evaluator = simulate(&qaoa(3000, &edges, 1)).observe(&cut).unwrap();
    let (mean, gradient) = evaluator.gradient(&[FRAC_PI_4, -FRAC_PI_4, 0.0]);
    assert_close(&[mean], &[2250.0], 1e-8);
    assert_close(&gradient, &[0.0; 3], 1e-8);
}
