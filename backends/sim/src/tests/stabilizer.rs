//! The stabilizer engine against plain simulators, and on circuits too wide for them.

use qrun_support::{Interrupt, Seed};
use qrun_transpile::circuit::{Clbit, Gate, Operation};
use qrun_transpile::device::Device;
use rand::Rng;

use super::assert_drawn_from;
use super::circuits::*;
use super::reference::{mixed_distribution, pure_distribution};
use super::shots::{draw, noisy_group};
use crate::stabilizer::Stabilizer;
use crate::{Bits, Counts, SimOptions, Simulation, Watch};

/// Shots of the stabilizer engine, and the fidelity that it states.
fn sample(circuit: &Physical, device: &Device, shots: u64) -> (Counts, f64) {
    let (certain, group) = noisy_group(circuit, device);
    let engine = Stabilizer::new(&group, &POINT).unwrap();
    let mut tallies = engine.draw(draw(certain.len(), shots, 1, &Watch::default()));
    tallies.iter_mut().for_each(|(bits, _)| certain.add_to(std::slice::from_mut(bits)));
    (tallies.into_iter().collect(), engine.approximation().map_or(1.0, |stated| stated.fidelity))
}

/// The device with each T2 at this multiple of its T1.
fn with_t2(device: &Device, multiple: f64) -> Device {
    let mut qubits: Vec<_> = (0..device.num_qubits()).map(|k| device.qubit(q(k)).unwrap().clone()).collect();
    qubits.iter_mut().for_each(|spec| spec.t2_us = spec.t1_us.map(|t1| multiple * t1));
    Device::new("test", qubits.len(), vec!["cz".into()], qubits, device.couplers().to_vec()).unwrap()
}

/// The circuit followed by its inverse.
fn mirrored(forward: &Physical) -> Physical {
    let mut circuit = forward.clone();
    for instruction in forward.instructions().iter().rev() {
        let Operation::Gate(applied) = &instruction.operation else { continue };
        circuit.controlled(applied.gate().inverse(), applied.controls(), applied.targets()).unwrap();
    }
    circuit
}

#[test]
fn every_form_of_clifford_gate_is_right() {
    for case in 0..300 {
        let rng = &mut Seed::new(case).rng();
        let width = rng.random_range(2..7);
        let circuit = measure_some(random_unitary(width, rng.random_range(0..60), Gates::Clifford, rng), rng);
        let counts = sample(&circuit, &random_device(width, Noise::default(), rng), 1000).0;
        assert_eq!(counts.shots(), 1000);
        assert_drawn_from(&counts, &pure_distribution(&circuit, &POINT), &format!("case {case}"));
    }
}

#[test]
fn noise_measurements_resets_and_conditions_match_a_density_matrix() {
    let kinds = [Noise::default(), Noise { relaxation: false, ..Noise::ALL }, Noise::ALL];
    for case in 0..45 {
        let rng = &mut Seed::new(case).rng();
        let width = rng.random_range(2..5);
        let circuit = random_dynamic(width, 25, Gates::Clifford, rng);
        let device = with_t2(&random_device(width, kinds[case as usize % 3], rng), 0.8);
        let shots = if case % 3 == 2 { 2000 } else { 9000 };
        let (counts, fidelity) = sample(&circuit, &device, shots);
        assert_eq!((counts.shots(), fidelity), (shots, 1.0));
        assert_drawn_from(&counts, &mixed_distribution(&circuit, &device, &POINT), &format!("case {case}"));
    }
}

#[test]
fn the_stated_fidelity_bounds_the_error_where_t2_exceeds_t1() {
    const SHOTS: u64 = 10_000;
    let mut inexact = 0;
    for case in 0..12 {
        let rng = &mut Seed::new(case).rng();
        let circuit = measure_all(mirrored(&random_unitary(3, 12, Gates::Clifford, rng)));
        let device = with_t2(&random_device(3, Noise { relaxation: true, ..Noise::default() }, rng), 2.0);
        let (counts, fidelity) = sample(&circuit, &device, SHOTS);
        let error = |(bits, chance): (&Bits, &f64)| (counts.get(bits) as f64 / SHOTS as f64 - chance).abs();
        let distance = mixed_distribution(&circuit, &device, &POINT).iter().map(error).sum::<f64>() / 2.0;
        let scatter = 2.0 / (SHOTS as f64).sqrt();
        assert!(distance <= 1.0 - fidelity + scatter, "case {case}: {distance} at a fidelity of {fidelity}");
        inexact += usize::from(distance > scatter);
    }
    assert!(inexact >= 3, "only {inexact} cases put the bound to the test");
}

#[test]
fn a_wide_mirror_circuit_returns_to_its_start() {
    let rng = &mut Seed::new(0).rng();
    let start: Bits = (0..150).map(|_| rng.random::<bool>()).collect();
    let mut circuit = empty(150);
    (0..150).filter(|&k| start.get(k)).for_each(|k| circuit.gate(Gate::X, &[q(k)]).unwrap());
    let mirror = mirrored(&random_unitary(150, 4000, Gates::Clifford, rng));
    mirror.instructions().iter().for_each(|step| circuit.push(step.clone()).unwrap());
    let simulation = Simulation::ideal(&measure_all(circuit), &SimOptions::default()).unwrap();
    assert_eq!(simulation.sample(&POINT, 100, Seed::new(0)).unwrap().get(&start), 100);
}

/// After Hadamard gates, a graph state's outcomes agree on two vertices that have the same neighbours.
#[test]
fn a_wide_graph_state_is_random_but_for_its_stabilizers() {
    let mut edges = random_edges(139, 0.3, &mut Seed::new(0).rng());
    edges.extend(edges.clone().into_iter().filter(|edge| edge.1 == 0).map(|edge| (edge.0, 139)));
    let simulation = Simulation::ideal(&graph_state(140, &edges), &SimOptions::default()).unwrap();
    let counts = simulation.sample(&POINT, 500, Seed::new(0)).unwrap();
    assert_eq!(counts.iter().len(), 500);
    assert!(counts.iter().all(|(bits, _)| bits.get(0) == bits.get(139)));
}

#[test]
fn rounds_of_a_code_reuse_their_qubits() {
    const ROUNDS: usize = 3000;
    let mut circuit = empty(3);
    circuit.add_register("syndromes", ROUNDS);
    (0..2).for_each(|k| circuit.gate(Gate::H, &[q(k)]).unwrap());
    for round in 0..ROUNDS {
        (0..2).for_each(|k| cx(&mut circuit, k, 2));
        circuit.push(Operation::Measure(q(2), Clbit::at(round))).unwrap();
        circuit.push(Operation::Reset(q(2))).unwrap();
    }
    let device = random_device(3, Noise::default(), &mut Seed::new(0).rng());
    assert!(Stabilizer::new(&noisy_group(&circuit, &device).1, &POINT).unwrap().bytes(100) < 1000.0);
    let counts = sample(&circuit, &device, 100).0;
    assert_eq!(counts.iter().len(), 2);
    assert!(counts.iter().all(|(bits, _)| bits.iter().all(|bit| bit == bits.get(0))));
}

#[test]
fn only_a_point_that_makes_every_gate_clifford_gets_a_tableau() {
    let circuit = qaoa(50, &random_edges(50, 1.0, &mut Seed::new(0).rng()), 2);
    let watch = Watch::silent(&Interrupt::default());
    let simulation = Simulation::ideal(&circuit, &SimOptions::default()).unwrap().watched(&watch);
    let quarter = std::f64::consts::FRAC_PI_2;
    assert!(simulation.sample(&[quarter, -quarter, 0.0], 10, Seed::new(0)).is_ok());
    assert_eq!(watch.approximation(), None);
    assert!(Stabilizer::new(&simulation.0.parts[0].group, &[quarter + 1e-6, quarter, 0.0]).is_none());
}
