//! Readout mitigation, against the distribution of the same device without readout error.

use qrun_support::Seed;
use qrun_transpile::circuit::Gate;
use qrun_transpile::device::{Device, QubitSpec};

use super::assert_same_distribution;
use super::circuits::*;
use super::reference::{mixed_distribution, pure_distribution};
use crate::{Counts, ReadoutMitigation, SimError, SimOptions, Simulation};

const READOUT_ONLY: Noise = Noise { gates: false, relaxation: false, readout: true };

#[test]
fn counts_without_shot_noise_are_corrected_exactly() {
    for case in 0..10 {
        let rng = &mut Seed::new(case).rng();
        let circuit = measure_some(random_unitary(4, 30, Gates::ForDevice, rng), rng);
        let device = random_device(4, READOUT_ONLY, rng);
        let noisy = mixed_distribution(&circuit, &device, &POINT);
        let counts: Counts = noisy.into_iter().map(|(bits, chance)| (bits, (chance * 1e13) as u64)).collect();
        let (ideal, mitigation) =
            (pure_distribution(&circuit, &POINT), ReadoutMitigation::new(&circuit, &device).unwrap());
        assert!(!mitigation.is_trivial());
        assert_same_distribution(mitigation.distribution(&counts), &ideal, 1e-5);
        let observable = random_observable(4, rng);
        let expected: f64 = ideal.iter().map(|(bits, chance)| chance * observable.value(bits)).sum();
        assert!((mitigation.expectation(&counts, &observable).unwrap().unwrap() - expected).abs() < 1e-9);
    }
}

#[test]
fn a_ghz_state_is_recovered_from_shots() {
    let mut circuit = empty(12);
    circuit.gate(Gate::H, &[q(0)]).unwrap();
    (1..12).for_each(|qubit| cx(&mut circuit, qubit - 1, qubit));
    let (circuit, device) = (measure_all(circuit), random_device(12, READOUT_ONLY, &mut Seed::new(0).rng()));
    let simulation = Simulation::noisy(&circuit, &device, &SimOptions::default()).unwrap();
    let counts = simulation.sample(&POINT, 20_000, Seed::new(0)).unwrap();
    let corrected = ReadoutMitigation::new(&circuit, &device).unwrap().distribution(&counts);
    assert!((corrected.iter().map(|entry| entry.1).sum::<f64>() - 1.0).abs() < 1e-9);
    assert!(counts.get(&"1".repeat(12).parse().unwrap()) < 4000);
    assert_same_distribution(corrected, &pure_distribution(&circuit, &POINT), 0.15);
}

#[test]
fn a_readout_that_is_a_coin_toss_cannot_be_corrected() {
    let mut spec = QubitSpec::ideal(q(0));
    spec.readout_error = Some([0.4, 0.6]);
    let device = Device::new("coin", 1, vec!["x".into()], vec![spec], Vec::new()).unwrap();
    let error = ReadoutMitigation::new(&measure_all(empty(1)), &device).unwrap_err();
    assert_eq!(error, SimError::UselessReadout { qubit: q(0) });
}
