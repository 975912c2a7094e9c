//! Sampled counts, with and without noise.

use std::sync::Arc;

use qrun_support::Seed;
use qrun_transpile::circuit::{Clbit, Gate, Operation};
use qrun_transpile::device::{Device, QubitSpec};
use rand::Rng;

use super::circuits::*;
use super::reference::{mixed_distribution, pure_distribution};
use super::{Distribution, assert_drawn_from, assert_same_distribution};
use crate::density::Density;
use crate::part::Part;
use crate::program::Group;
use crate::sampler::{Draw, Engine};
use crate::schedule::Schedule;
use crate::trajectory::Trajectories;
use crate::vector::levels;
use crate::{Bits, Counts, Precision, SimOptions, Simulation, Watch, program};

fn ideal_counts(circuit: &Physical, shots: u64) -> Counts {
    Simulation::ideal(circuit, &SimOptions::default()).unwrap().sample(&POINT, shots, Seed::new(1)).unwrap()
}

pub(super) fn draw(num_clbits: usize, shots: u64, seed: u64, watch: &Watch) -> Draw<'_> {
    Draw { point: &POINT, num_clbits, shots, seed: Seed::new(seed), watch }
}

pub(super) fn noisy_group(circuit: &Physical, device: &Device) -> (Bits, Arc<Group>) {
    let steps = program::noisy_steps(circuit, device).unwrap();
    let (certain, groups) = program::analyse(steps, circuit.num_qubits(), circuit.num_clbits());
    (certain, Arc::new(Group::join(groups.iter())))
}

#[test]
fn ideal_shots_follow_the_distribution() {
    for case in 0..60 {
        let rng = &mut Seed::new(case).rng();
        let circuit = measure_some(
            random_unitary(1 + case as usize % 12, rng.random_range(0..60), Gates::Any, rng),
            rng,
        );
        assert_drawn_from(
            &ideal_counts(&circuit, 5000),
            &pure_distribution(&circuit, &POINT),
            &format!("case {case}"),
        );
    }
}

#[test]
fn measurements_resets_and_conditions_on_the_way_are_right() {
    for case in 0..80 {
        let rng = &mut Seed::new(case).rng();
        let width = rng.random_range(2..5);
        let circuit = random_dynamic(width, rng.random_range(0..40), Gates::Any, rng);
        let expected = mixed_distribution(&circuit, &random_device(width, Noise::default(), rng), &POINT);
        assert_drawn_from(&ideal_counts(&circuit, 5000), &expected, &format!("case {case}"));
    }
}

#[test]
fn each_kind_of_noise_matches_a_density_matrix() {
    let none = Noise::default();
    let kinds = [
        Noise { gates: true, ..none },
        Noise { relaxation: true, ..none },
        Noise { readout: true, ..none },
        Noise::ALL,
    ];
    for case in 0..64 {
        let rng = &mut Seed::new(case).rng();
        let (width, noise) = (rng.random_range(2..5), kinds[case as usize % 4]);
        let circuit = match case / 4 % 2 {
            0 => measure_some(random_unitary(width, 20, Gates::ForDevice, rng), rng),
            _ => random_dynamic(width, 20, Gates::ForDevice, rng),
        };
        let device = random_device(width, noise, rng);
        let simulation = Simulation::noisy(&circuit, &device, &SimOptions::default()).unwrap();
        let counts = simulation.sample(&POINT, 10_000, Seed::new(case)).unwrap();
        assert_drawn_from(
            &counts,
            &mixed_distribution(&circuit, &device, &POINT),
            &format!("case {case}, {noise:?}"),
        );
    }
}

#[test]
fn both_noisy_engines_are_right_at_every_simd_level() {
    for case in 0..12 {
        let rng = &mut Seed::new(case).rng();
        let width = 2 + case as usize % 5;
        let mut circuit = random_unitary(width, 5 * width, Gates::ForDevice, rng);
        (1..width).for_each(|qubit| cx(&mut circuit, qubit - 1, qubit));
        let circuit = measure_some(circuit, rng);
        let device = random_device(width, Noise { readout: false, ..Noise::ALL }, rng);
        let expected = mixed_distribution(&circuit, &device, &POINT);
        let (_, group) = noisy_group(&circuit, &device);
        let schedule = Schedule::new(&group);
        assert!(Density::cost(&group, &schedule).is_some());
        for level in levels() {
            let density = Density::new(group.clone(), &schedule, &*level.real);
            let chances = density.probabilities(&POINT, &Watch::default()).into_iter().enumerate();
            let found =
                chances.map(|(index, chance)| (group.outcome(density.basis_state(index), width), chance));
            assert_same_distribution(found, &expected, 1e-5);
            for kernels in [&*level.single, &*level.double] {
                let engine = Trajectories::new(group.clone(), &schedule, kernels, 0);
                let counts = engine.draw(draw(width, 4000, case, &Watch::default())).into_iter().collect();
                assert_drawn_from(&counts, &expected, &format!("case {case}, {kernels:?}"));
            }
        }
    }
}

/// Decays of entangled qubits are correlated, which shows if a shot is tested for them in the wrong order.
#[test]
fn strong_decay_is_unbiased() {
    let mut circuit = empty(3);
    circuit.gate(Gate::H, &[q(0)]).unwrap();
    cx(&mut circuit, 0, 1);
    (0..40).for_each(|_| circuit.gate(Gate::Id, &[q(2)]).unwrap());
    let (circuit, rng) = (measure_all(circuit), &mut Seed::new(0).rng());
    let device = random_device(3, Noise { relaxation: true, ..Noise::default() }, rng);
    let options = SimOptions { precision: Precision::Double, ..SimOptions::default() };
    let counts = Simulation::noisy(&circuit, &device, &options)
        .unwrap()
        .sample(&POINT, 200_000, Seed::new(0))
        .unwrap();
    assert_drawn_from(&counts, &mixed_distribution(&circuit, &device, &POINT), "a decaying pair");
}

#[test]
fn a_qubit_that_waits_for_t1_survives_once_in_e_times() {
    let (mut waiting, mut busy) = (QubitSpec::ideal(q(0)), QubitSpec::ideal(q(1)));
    (waiting.t1_us, busy.gate_ns) = (Some(2.0), Some(500.0));
    let device = Device::new("pair", 2, vec!["x".into()], vec![waiting, busy], Vec::new()).unwrap();
    let mut circuit = empty(2);
    [0, 1, 1, 1, 1].into_iter().for_each(|qubit| circuit.gate(Gate::X, &[q(qubit)]).unwrap());
    let simulation = Simulation::noisy(&measure_all(circuit), &device, &SimOptions::default()).unwrap();
    let survival = (-1.0f64).exp();
    let expected =
        Distribution::from([("01".parse().unwrap(), survival), ("00".parse().unwrap(), 1.0 - survival)]);
    assert_drawn_from(&simulation.sample(&POINT, 50_000, Seed::new(0)).unwrap(), &expected, "T1");
}

/// A circuit that keeps 17 qubits alive, and measures two of them halfway or, if that is `deferred`, copies
/// them to two more qubits.
fn wide_dynamic_circuit(deferred: bool) -> Physical {
    let mut circuit = empty(19);
    circuit.add_register("c", 19);
    let measure = |circuit: &mut Physical, qubit, bit| {
        circuit.push(Operation::Measure(q(qubit), Clbit::at(bit))).unwrap()
    };
    (0..17).for_each(|u| circuit.gate(Gate::Ry((0.5 + 0.01 * u as f64).into()), &[q(u)]).unwrap());
    (1..17).for_each(|u| cx(&mut circuit, u - 1, u));
    for (qubit, copy) in [(9, 17), (16, 18)] {
        if deferred { cx(&mut circuit, qubit, copy) } else { measure(&mut circuit, qubit, copy) }
    }
    (1..17).rev().for_each(|u| cx(&mut circuit, u, u - 1));
    (0..if deferred { 19 } else { 17 }).for_each(|qubit| measure(&mut circuit, qubit, qubit));
    circuit
}

#[test]
fn measuring_a_state_of_several_tiles_agrees_with_deferring_the_measurement() {
    let counts = ideal_counts(&wide_dynamic_circuit(false), 20_000);
    let deferred = Simulation::ideal(&wide_dynamic_circuit(true), &SimOptions::default()).unwrap();
    let expected = deferred.distribution(&POINT).unwrap().into_iter().collect();
    assert_drawn_from(&counts, &expected, "deferred");
}

#[test]
fn replaying_a_history_gives_the_same_shots_as_copying_the_state() {
    let circuit = wide_dynamic_circuit(false);
    let device = random_device(17, Noise::ALL, &mut Seed::new(0).rng());
    let (_, group) = noisy_group(&circuit, &device);
    let schedule = Schedule::new(&group);
    let [replayed, copied] = [0, 1 << 30].map(|spare_bytes| {
        let engine = Trajectories::new(group.clone(), &schedule, &*levels()[0].double, spare_bytes);
        assert!(!engine.is_cached());
        engine.draw(draw(19, 16, 3, &Watch::default())).into_iter().collect::<Counts>()
    });
    assert_eq!(replayed.shots(), 16);
    assert_eq!(replayed, copied);
}

#[test]
fn results_do_not_depend_on_the_number_of_threads() {
    let rng = &mut Seed::new(5).rng();
    let large = Simulation::ideal(&qaoa(17, &random_edges(17, 0.3, rng), 2), &SimOptions::default()).unwrap();
    let evaluator = large.observe(&random_observable(17, rng)).unwrap();
    let (small, device) = (qaoa(10, &random_edges(10, 0.7, rng), 2), random_device(10, Noise::ALL, rng));
    let noisy = Simulation::noisy(&small, &device, &SimOptions::default()).unwrap();
    let [one, three] = [1, 3].map(|threads| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            let batch = noisy.sample_batch(&[POINT.to_vec(), POINT.to_vec()], 100, Seed::new(2)).unwrap();
            (large.sample(&POINT, 1000, Seed::new(1)).unwrap(), evaluator.gradient(&POINT), batch)
        })
    });
    assert_eq!(one, three);
    assert_ne!(one.2[0], one.2[1]);
    assert_eq!(one.2[1], noisy.sample(&POINT, 100, Seed::new(2).child(1)).unwrap());
}

#[test]
fn a_wide_but_shallow_circuit_is_sampled_through_a_narrow_state() {
    let circuit = qaoa(200, &ring(200), 1);
    let simulation = Simulation::ideal(&circuit, &SimOptions::default()).unwrap();
    let counts = simulation.sample(&POINT, 200, Seed::new(0)).unwrap();
    let agreements =
        |bits: &Bits| ring(200).iter().filter(|&&(u, v)| bits.get(u) == bits.get(v)).count() as u64;
    let share = counts.iter().map(|(bits, count)| count * agreements(bits)).sum::<u64>() as f64 / 40_000.0;
    // On a ring, <ZZ> = sin 2a sin 2b / 2. Only edges up to three apart are correlated.
    let expected = 0.5 + (2.0 * POINT[0]).sin() * (2.0 * POINT[1]).sin() / 4.0;
    assert!((share - expected).abs() < 5.0 * (7.0 * 0.25 / 40_000.0f64).sqrt(), "{share} for {expected}");
}

#[test]
fn a_few_qubits_among_thousands_and_a_wide_ghz_state_are_cheap() {
    let mut circuit = empty(5000);
    circuit.gate(Gate::X, &[q(4999)]).unwrap();
    circuit.gate(Gate::H, &[q(0)]).unwrap();
    (1..100).for_each(|k| cx(&mut circuit, 40 * (k - 1), 40 * k));
    let counts = ideal_counts(&measure_all(circuit), 100);
    let outcome = |value: bool| (0..5000).map(|k| k == 4999 || value && k % 40 == 0 && k < 4000).collect();
    assert_drawn_from(&counts, &Distribution::from([(outcome(false), 0.5), (outcome(true), 0.5)]), "GHZ");
}

#[test]
fn the_engine_suits_the_circuit() {
    let rng = &mut Seed::new(0).rng();
    let engine = |circuit: Physical, noise: Noise, shots: u64| {
        let (_, group) =
            noisy_group(&circuit, &random_device(circuit.num_qubits(), noise, &mut Seed::new(0).rng()));
        match Part::new((*group).clone(), &SimOptions::default())
            .sampler(&POINT, shots)
            .unwrap()
            .exact
            .unwrap()
            .0
        {
            Engine::Pure(_) => "exact",
            Engine::Density(_) => "density",
            Engine::Trajectories(_) => "trajectories",
            Engine::Stabilizer(_) => "stabilizer",
        }
    };
    assert_eq!(engine(qaoa(22, &random_edges(22, 0.5, rng), 2), Noise::default(), 1000), "exact");
    assert_eq!(engine(graph_state(22, &random_edges(22, 0.5, rng)), Noise::default(), 1000), "stabilizer");
    assert_eq!(engine(qaoa(28, &ring(28), 1), Noise::default(), 1000), "trajectories");
    assert_eq!(engine(qaoa(6, &random_edges(6, 1.0, rng), 2), Noise::ALL, 1000), "density");
    assert_eq!(engine(qaoa(15, &ring(15), 1), Noise::ALL, 10_000), "density");
    assert_eq!(engine(qaoa(15, &random_edges(15, 1.0, rng), 1), Noise::ALL, 10_000), "trajectories");
}
