//! Each engine against the plain simulators, which measure every string in a circuit of its own.

use qrun_support::Seed;
use rand::Rng;
use rand::seq::{IndexedRandom, index};

use super::*;
use crate::tests::circuits::{self, Gates, POINT, Physical, cx, empty, q, random_device, random_unitary};
use crate::tests::reference::{mixed_distribution, pure_distribution};

fn random_strings(width: usize, rng: &mut impl Rng) -> Vec<PauliString> {
    let string = |_| {
        let length = rng.random_range(1..=width);
        let mut qubits = index::sample(rng, width, length).into_vec();
        qubits.sort_unstable();
        qubits.into_iter().map(|qubit| (qubit, *[Axis::X, Axis::Y, Axis::Z].choose(rng).unwrap())).collect()
    };
    (0..6).map(string).collect()
}

fn prepared(circuit: &Physical, noise: Noise, strings: &[PauliString]) -> PauliMeans {
    let bases: Vec<_> = (0..strings.len())
        .map(|string| Basis { axes: strings[string].clone(), strings: vec![string] })
        .collect();
    PauliMeans::new(circuit, noise, strings, &bases, &SimOptions::default()).unwrap().unwrap()
}

fn measured(circuit: &Physical, string: &PauliString) -> Physical {
    let mut circuit = circuit.clone();
    for &(qubit, axis) in string {
        axis.to_z().iter().for_each(|gate| circuit.gate(gate.clone(), &[q(qubit)]).unwrap());
    }
    circuit.add_register("c", string.len());
    (0..string.len())
        .for_each(|bit| circuit.push(Operation::Measure(q(string[bit].0), Clbit::at(bit))).unwrap());
    circuit
}

fn parity(distribution: impl IntoIterator<Item = (crate::Bits, f64)>) -> f64 {
    let signed = |(bits, chance): (crate::Bits, f64)| {
        if bits.iter().filter(|&bit| bit).count() % 2 == 1 { -chance } else { chance }
    };
    distribution.into_iter().map(signed).sum()
}

/// The means of every engine that can take the circuit.
fn of_every_engine(means: &PauliMeans) -> Vec<Vec<Mean>> {
    let source = &means.source;
    let watch = &Watch::default();
    let all: Vec<usize> = (0..source.strings.len()).collect();
    let sweep =
        |strings: &[usize]| Some(Sweep::new(source, source.cone(strings), strings)?.means(&POINT, watch));
    let found = [
        means.state.as_ref().map(|state| state.means(source, &POINT, watch)),
        sweep(&all),
        all.chunks(1).map(sweep).collect::<Option<Vec<_>>>().map(|each| each.concat()),
        means.approximately(&POINT, 0.0, f64::INFINITY, &Interrupt::default()).unwrap(),
    ];
    found.into_iter().flatten().collect()
}

#[track_caller]
fn assert_close(found: &[Mean], expected: &[f64]) {
    for (found, expected) in found.iter().zip(expected) {
        assert!((found.value - expected).abs() <= found.uncertainty + 1e-9, "{found:?} is not {expected}");
    }
}

#[test]
fn ideal_means_are_those_of_the_state() {
    for seed in 0..30 {
        let rng = &mut Seed::new(seed).rng();
        let width = rng.random_range(1..=6);
        let circuit =
            random_unitary(width, 20, if seed % 2 == 0 { Gates::Any } else { Gates::ForDevice }, rng);
        let strings = random_strings(width, rng);
        let expected: Vec<f64> =
            strings.iter().map(|it| parity(pure_distribution(&measured(&circuit, it), &POINT))).collect();
        let engines = of_every_engine(&prepared(&circuit, Noise::Ideal, &strings));
        assert!(engines.len() >= if seed % 2 == 0 { 1 } else { 4 });
        engines.iter().for_each(|found| assert_close(found, &expected));
    }
}

#[test]
fn noisy_means_are_those_of_the_density_matrix() {
    for seed in 0..12 {
        let rng = &mut Seed::new(seed).rng();
        let width = rng.random_range(2..=4);
        let mut circuit = random_unitary(width, 10, Gates::ForDevice, rng);
        circuit.push(Operation::Reset(q(0))).unwrap();
        cx(&mut circuit, 1, 0);
        // The reference would give a change of basis its own noise and time, so those gates have none.
        let noisy = random_device(width, circuits::Noise::ALL, rng);
        let mut qubits: Vec<_> = noisy.qubits().cloned().collect();
        qubits.iter_mut().for_each(|qubit| (qubit.gate_error, qubit.gate_ns) = (None, None));
        let mut strings = random_strings(width, rng);
        // It also lets a qubit wait after that gate, and not before.
        match seed % 2 {
            0 => qubits.iter_mut().for_each(|qubit| (qubit.t1_us, qubit.t2_us) = (None, None)),
            _ => strings.iter_mut().flatten().for_each(|factor| factor.1 = Axis::Z),
        }
        let device =
            Device::new("test", width, vec!["cz".into()], qubits, noisy.couplers().to_vec()).unwrap();
        let expected: Vec<f64> = strings
            .iter()
            .map(|it| parity(mixed_distribution(&measured(&circuit, it), &device, &POINT)))
            .collect();
        let engines = of_every_engine(&prepared(&circuit, Noise::WithReadout(&device), &strings));
        assert_eq!(engines.len(), 3);
        engines.iter().for_each(|found| assert_close(found, &expected));
    }
}

#[test]
fn a_long_chain_is_exact_and_a_wide_sweep_is_within_its_rounding() {
    let mut ghz = empty(300);
    ghz.gate(Gate::Ry(0.8.into()), &[q(0)]).unwrap();
    (1..300).for_each(|qubit| cx(&mut ghz, qubit - 1, qubit));
    let strings = [
        (0..300).map(|qubit| (qubit, Axis::X)).collect(),
        vec![(299, Axis::Z)],
        vec![(3, Axis::Z), (250, Axis::Z)],
    ];
    let found =
        prepared(&ghz, Noise::Ideal, &strings).at(&POINT, 0.0, &Watch::default(), &Interrupt::default());
    assert_close(&found.unwrap().unwrap(), &[0.8f64.sin(), 0.8f64.cos(), 1.0]);

    let rng = &mut Seed::new(1).rng();
    let circuit = random_unitary(10, 150, Gates::ForDevice, rng);
    let strings = random_strings(10, rng);
    let means = prepared(&circuit, Noise::Ideal, &strings);
    let all: Vec<usize> = (0..strings.len()).collect();
    let found =
        Sweep::new(&means.source, means.source.cone(&all), &all).unwrap().means(&POINT, &Watch::default());
    assert!(found[0].uncertainty > 0.0 && found[0].uncertainty < 1e-4);
    let expected: Vec<f64> =
        strings.iter().map(|it| parity(pure_distribution(&measured(&circuit, it), &POINT))).collect();
    assert_close(&found, &expected);
}
