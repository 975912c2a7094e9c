//! The tensor network against plain simulators, and its fidelity against the true one.

use qrun_support::{Interrupt, Seed};
use qrun_transpile::circuit::Operation::Measure;
use qrun_transpile::circuit::{Clbit, Control, Gate, Operation};
use qrun_transpile::device::Device;
use rand::Rng;

use super::circuits::*;
use super::reference::{mixed_distribution, pure_distribution};
use super::shots::{draw, noisy_group};
use super::{Distribution, assert_drawn_from};
use crate::memory::Memory;
use crate::network::{Network, Requirements};
use crate::program::{self, Group};
use crate::{Approximation, Bits, Counts, Observable, SimOptions, Simulation, Watch};

/// Shots of a network on the interaction graph whose bonds are at most `bond` wide, however low its fidelity.
fn sample(circuit: &Physical, device: &Device, shots: u64, bond: usize) -> (Counts, Approximation) {
    sample_on(false, circuit, device, shots, bond)
}

fn sample_on(
    is_tree: bool,
    circuit: &Physical,
    device: &Device,
    shots: u64,
    bond: usize,
) -> (Counts, Approximation) {
    let (certain, group) = noisy_group(circuit, device);
    sample_group(is_tree, certain, &group, shots, bond)
}

fn sample_group(
    is_tree: bool,
    certain: Bits,
    group: &Group,
    shots: u64,
    bond: usize,
) -> (Counts, Approximation) {
    let mut requirements = Requirements::within(group, &Memory::default());
    requirements.capacity.bond = bond;
    let watch = Watch::default();
    let drawn = Network::forced(group, is_tree).draw(draw(certain.len(), shots, 1, &watch), requirements);
    let (mut tallies, approximation) = drawn.unwrap();
    tallies.iter_mut().for_each(|(bits, _)| certain.add_to(std::slice::from_mut(bits)));
    (tallies.into_iter().collect(), approximation)
}

fn ideal_device(width: usize) -> Device {
    random_device(width, Noise::default(), &mut Seed::new(0).rng())
}

fn random_tree(width: usize, rng: &mut impl Rng) -> Vec<(usize, usize)> {
    (1..width).map(|child| (rng.random_range(child.saturating_sub(3)..child), child)).collect()
}

/// Layers of random rotations, and of gates of Schmidt rank 2 and 4 on the edges. Nothing is measured.
fn layers_on(
    mut circuit: Physical,
    edges: &[(usize, usize)],
    layers: usize,
    strength: f64,
    rng: &mut impl Rng,
) -> Physical {
    for _ in 0..layers {
        for qubit in 0..circuit.num_qubits() {
            let angles = [(); 3].map(|()| rng.random_range(-2.0..2.0).into());
            circuit.gate(Gate::U(Box::new(angles)), &[q(qubit)]).unwrap();
        }
        for &(u, v) in edges {
            for gate in [Gate::Rzz, Gate::Rxx].into_iter().take(rng.random_range(1..=2)) {
                circuit.gate(gate(rng.random_range(-strength..strength).into()), &[q(u), q(v)]).unwrap();
            }
        }
    }
    circuit
}

/// The classical fidelity of the counts' frequencies with a distribution.
fn fidelity(counts: &Counts, expected: &Distribution) -> f64 {
    let overlap =
        |(bits, count): (&Bits, u64)| (expected[bits] * count as f64 / counts.shots() as f64).sqrt();
    counts.iter().map(overlap).sum::<f64>().powi(2)
}

#[test]
fn ideal_shots_of_a_tree_follow_the_distribution() {
    for case in 0..14 {
        let (width, rng) = (2 + case as usize % 7, &mut Seed::new(case).rng());
        let circuit = measure_some(layers_on(empty(width), &random_tree(width, rng), 3, 2.0, rng), rng);
        let (counts, approximation) = sample(&circuit, &ideal_device(width), 3000, usize::MAX);
        assert_drawn_from(&counts, &pure_distribution(&circuit, &POINT), &format!("case {case}"));
        assert!(approximation.fidelity > 0.9998);
    }
}

#[test]
fn noise_and_measurements_on_the_way_match_a_density_matrix() {
    for case in 0..8 {
        let (width, rng) = (3 + case as usize % 2, &mut Seed::new(case).rng());
        let edges = random_tree(width, rng);
        let mut circuit = layers_on(empty(width), &edges, 2, 2.0, rng);
        if case >= 4 {
            circuit.add_register("middle", 1);
            circuit.push(Measure(q(1), Clbit(0))).unwrap();
            circuit.push(Operation::Reset(q(width - 1))).unwrap();
        }
        let circuit = measure_all(layers_on(circuit, &edges, 1, 2.0, rng));
        let device = random_device(width, Noise { readout: false, ..Noise::ALL }, rng);
        let counts = sample(&circuit, &device, 2500, usize::MAX).0;
        assert_drawn_from(&counts, &mixed_distribution(&circuit, &device, &POINT), &format!("case {case}"));
    }
}

#[test]
fn a_tree_takes_any_gate_on_any_qubits() {
    for case in 0..40 {
        let rng = &mut Seed::new(case).rng();
        let width = 3 + case as usize % 6;
        let circuit = measure_all(random_unitary(width, 10 * width, Gates::Any, rng));
        let (certain, groups) = program::analyse(program::ideal_steps(&circuit), width, width);
        let (counts, approximation) =
            sample_group(true, certain, &Group::join(groups.iter()), 1000, usize::MAX);
        assert_drawn_from(&counts, &pure_distribution(&circuit, &POINT), &format!("case {case}"));
        assert!(approximation.fidelity > 0.9998, "case {case}");
    }
}

#[test]
fn a_tree_takes_noise_and_measurements_on_loops() {
    for case in 0..8 {
        let rng = &mut Seed::new(case).rng();
        let circuit = random_dynamic(4, 30, Gates::ForDevice, rng);
        let device = random_device(4, Noise { readout: false, ..Noise::ALL }, rng);
        let counts = sample_on(true, &circuit, &device, 1500, usize::MAX).0;
        assert_drawn_from(&counts, &mixed_distribution(&circuit, &device, &POINT), &format!("case {case}"));
    }
}

/// The state is the inverse transform of a known number, which no gate before the last can be left out of.
#[test]
fn a_wide_fourier_transform_finds_its_frequency() {
    const WIDTH: usize = 40;
    const FREQUENCY: u64 = 0x9e_3779_b97f;
    let turn =
        |numerator: u64, power: usize| std::f64::consts::TAU * numerator as f64 / (1u64 << power) as f64;
    let mut circuit = empty(WIDTH);
    for k in 0..WIDTH {
        circuit.gate(Gate::H, &[q(k)]).unwrap();
        circuit.gate(Gate::Phase((-turn(FREQUENCY % (2 << k), k + 1)).into()), &[q(k)]).unwrap();
    }
    for k in 0..WIDTH {
        circuit.gate(Gate::H, &[q(k)]).unwrap();
        for later in k + 1..WIDTH {
            let phase = Gate::Phase(turn(1, later - k + 1).into());
            circuit.controlled(phase, &[Control::closed(q(k))], &[q(later)]).unwrap();
        }
    }
    let simulation = Simulation::ideal(&measure_all(circuit), &SimOptions::default()).unwrap();
    let expected: Bits = (0..WIDTH).map(|k| FREQUENCY >> k & 1 == 1).collect();
    assert_eq!(simulation.sample(&POINT, 20, Seed::new(0)).unwrap().get(&expected), 20);
}

#[test]
fn a_fourier_transform_of_any_product_state_is_right() {
    let rng = &mut Seed::new(0).rng();
    let mut circuit = layers_on(empty(7), &[], 1, 0.0, rng);
    for k in 0..7 {
        for earlier in 0..k {
            let phase = Gate::Phase((std::f64::consts::PI / f64::from(1 << (k - earlier))).into());
            circuit.controlled(phase, &[Control::closed(q(earlier))], &[q(k)]).unwrap();
        }
        circuit.gate(Gate::H, &[q(k)]).unwrap();
    }
    let circuit = measure_all(circuit);
    let counts = sample_on(true, &circuit, &ideal_device(7), 10_000, usize::MAX).0;
    assert_drawn_from(&counts, &pure_distribution(&circuit, &POINT), "QFT");
}

/// The counts' own scatter lowers their fidelity by about a quarter of the outcomes over the shots.
#[test]
fn the_stated_fidelity_covers_truncation_and_loops() {
    const SHOTS: u64 = 2000;
    let (mut covered, mut inexact) = (0, 0);
    for case in 0..40 {
        let (width, rng) = (5, &mut Seed::new(case).rng());
        let mut edges = random_tree(width, rng);
        edges.extend([(0, 4), (0, 3)].into_iter().take(case as usize % 3));
        let circuit = measure_all(layers_on(empty(width), &edges, 2 + case as usize % 2, 1.2, rng));
        let (counts, stated) = sample(&circuit, &ideal_device(width), SHOTS, 2 + case as usize % 4 / 2);
        let infidelity = 1.0 - fidelity(&counts, &pure_distribution(&circuit, &POINT));
        let scatter = 2.0 * 32.0 / 4.0 / SHOTS as f64;
        covered += usize::from(infidelity <= 1.0 - stated.fidelity + scatter);
        inexact += usize::from(infidelity > scatter);
    }
    assert!(covered >= 38 && inexact >= 20, "{covered} of 40 are covered, and {inexact} are inexact");
}

#[test]
fn an_amplitude_on_many_loops_is_contracted_in_an_annealed_order() {
    // Weak gates leave belief propagation all but exact, which only a right amplitude can confirm.
    let edges: Vec<_> = ring(64).into_iter().chain((0..32).map(|u| (2 * u, (14 * u + 9) % 64))).collect();
    let mut circuit = empty(64);
    (0..64).for_each(|u| circuit.gate(Gate::H, &[q(u)]).unwrap());
    edges.iter().for_each(|&(u, v)| circuit.gate(Gate::Rzz(0.1.into()), &[q(u), q(v)]).unwrap());
    (0..64).for_each(|u| circuit.gate(Gate::Rx(0.7.into()), &[q(u)]).unwrap());
    let stated = sample(&measure_all(circuit), &ideal_device(64), 1, 2).1.fidelity;
    assert!(stated > 0.99 && stated <= 1.0, "{stated}");
}

#[test]
fn a_wide_circuit_gets_a_network_by_itself_and_keeps_its_correlations() {
    let tree: Vec<_> = (1..255).map(|child| ((child - 1) / 2, child)).collect();
    let simulation = Simulation::ideal(&qaoa(255, &tree, 3), &SimOptions::default()).unwrap();
    let watch = Watch::silent(&Interrupt::default());
    let counts = simulation.watched(&watch).sample(&POINT, 400, Seed::new(0)).unwrap();
    assert!(watch.approximation().unwrap().fidelity > 0.9998);
    // The vertices within three steps of a leaf's edge, which is (3, 5) here.
    let cone = [(0, 1), (0, 2), (1, 3), (1, 4), (3, 5), (3, 6), (4, 7), (4, 8), (2, 9), (2, 10), (0, 11)];
    let mut edge = Observable::new(0.0);
    edge.add_zz(3, 5, 1.0);
    let small = Simulation::ideal(&qaoa(12, &cone, 3), &SimOptions::default()).unwrap();
    let expected = small.observe(&edge).unwrap().expectation(&POINT);
    let sign = |bits: &Bits, leaf: usize| if bits.get(leaf) == bits.get((leaf - 1) / 2) { 1.0 } else { -1.0 };
    let sum =
        |(bits, count): (&Bits, u64)| count as f64 * (127..255).map(|leaf| sign(bits, leaf)).sum::<f64>();
    let found = counts.iter().map(sum).sum::<f64>() / (400.0 * 128.0);
    // The variance is at most that of groups of eight leaves that agree.
    assert!((found - expected).abs() < 4.0 / (400.0 * 16.0f64).sqrt(), "{found} for {expected}");
}

#[test]
fn a_circuit_that_is_too_entangled_is_refused_and_pointed_to_predict() {
    let circuit = qaoa(80, &random_edges(80, 0.08, &mut Seed::new(0).rng()), 3);
    let options = SimOptions { memory_limit: Some(16 << 20), ..SimOptions::default() };
    let simulation = Simulation::ideal(&circuit, &options).unwrap();
    let refusal = simulation.sample(&POINT, 100, Seed::new(0)).unwrap_err();
    assert!(refusal.to_string().contains("too entangled. For QAOA, `qrun predict`"), "{refusal}");
    assert_eq!(simulation.check_sample(&POINT, 100, Seed::new(0)), Err(refusal));
}
