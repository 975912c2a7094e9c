//! What is refused, and the edges of what is not.

use qrun_support::Seed;
use qrun_transpile::circuit::Gate;
use qrun_transpile::device::{Device, QubitSpec};

use super::circuits::*;
use crate::{Observable, Precision, SimError, SimOptions, Simulation, program, subspace};

fn simulate(circuit: &Physical) -> Simulation {
    Simulation::ideal(circuit, &SimOptions::default()).unwrap()
}

fn complete(width: usize) -> Vec<(usize, usize)> {
    random_edges(width, 1.0, &mut Seed::new(0).rng())
}

#[test]
fn a_state_that_cannot_fit_is_refused_with_its_size() {
    // With little memory, a tensor network gives up at once.
    let options = SimOptions { memory_limit: Some(4 << 20), ..SimOptions::default() };
    let refusal = |circuit: &Physical| {
        Simulation::ideal(circuit, &options)
            .unwrap()
            .sample(&POINT, 10, Seed::new(0))
            .unwrap_err()
            .to_string()
    };
    assert!(
        refusal(&qaoa(50, &complete(50), 2))
            .starts_with("simulating 50 entangled qubits needs 8 PiB of memory")
    );
    assert!(refusal(&qaoa(150, &complete(150), 2)).contains("more than 1000 EiB"));
    let sparse = random_edges(90, 0.08, &mut Seed::new(0).rng());
    assert!(refusal(&independent_set_ansatz(90, &sparse, 2)).contains("or hardware"));
}

#[test]
fn a_refusal_says_what_would_fit() {
    let circuit = qaoa(16, &complete(16), 2);
    let sample = |precision, kib: u64| {
        let options = SimOptions { precision, memory_limit: Some(kib << 10) };
        Simulation::ideal(&circuit, &options)
            .unwrap()
            .sample(&POINT, 10, Seed::new(0))
            .map_err(|error| error.to_string())
    };
    assert!(
        sample(Precision::Double, 600)
            .unwrap_err()
            .ends_with("single precision (--precision single) would fit")
    );
    assert!(
        sample(Precision::Auto, 200)
            .unwrap_err()
            .contains("needs 512 KiB of memory, but 200 KiB is available; 14 would")
    );
    assert_eq!(sample(Precision::Auto, 600).unwrap().shots(), 10);
}

#[test]
fn cvar_needs_the_state_that_the_closed_form_does_without() {
    let mut observable = Observable::new(0.0);
    observable.add_zz(0, 1, 1.0);
    let evaluator = simulate(&qaoa(60, &complete(60), 1)).observe(&observable).unwrap();
    assert!(matches!(evaluator.cvar(&POINT, 0.1), Err(SimError::TooLarge { qubits: 60, .. })));
    assert_eq!(evaluator.cvar(&POINT, 0.0), Err(SimError::BadShare { alpha: 0.0 }));
}

#[test]
fn bad_points_and_observables_are_errors() {
    let mut circuit = empty(1);
    circuit.gate(Gate::Rx(parameter(0) * 4.0), &[q(0)]).unwrap();
    let simulation = simulate(&measure_all(circuit));
    let error = |point: &[f64]| simulation.sample(point, 1, Seed::new(0)).unwrap_err().to_string();
    assert_eq!(error(&[1.0]), "the circuit has 3 parameters, but 1 values were given");
    assert_eq!(error(&[0.0, f64::NAN, 0.0]), "parameter 1 is NaN; give a finite number");
    assert_eq!(error(&[f64::MAX, 0.0, 0.0]), "an angle of `rx` is not a finite number");
    let mut observable = Observable::new(0.0);
    observable.add_zz(0, 1, 1.0);
    assert_eq!(simulation.observe(&observable).unwrap_err(), SimError::NoSuchBit { bit: 1, count: 1 });
}

#[test]
fn exact_values_are_refused_where_they_would_be_wrong() {
    let rng = &mut Seed::new(0).rng();
    let device = random_device(3, Noise { readout: true, ..Noise::default() }, rng);
    let noisy = Simulation::noisy(&qaoa(3, &ring(3), 1), &device, &SimOptions::default()).unwrap();
    for simulation in [noisy, simulate(&random_dynamic(3, 20, Gates::Any, rng))] {
        assert!(matches!(simulation.distribution(&POINT), Err(SimError::NotExact { .. })));
        assert!(matches!(simulation.observe(&Observable::new(0.0)), Err(SimError::NotExact { .. })));
    }
}

#[test]
fn a_gate_that_the_device_lacks_is_not_passed_as_noiseless() {
    let qubits = [0, 1].map(|index| QubitSpec::ideal(q(index))).to_vec();
    let device = Device::new("apart", 3, vec!["cx".into()], qubits, Vec::new()).unwrap();
    let error =
        |circuit| Simulation::noisy(&circuit, &device, &SimOptions::default()).unwrap_err().to_string();
    assert!(
        error(qaoa(2, &[(0, 1)], 1))
            .starts_with("the circuit acts on a coupling of qubits 0, 1, which `apart`")
    );
    assert!(error(qaoa(3, &[], 1)).starts_with("the circuit acts on qubit 2,"));
}

#[test]
fn no_qubits_no_measurements_and_no_shots_are_all_fine() {
    let unmeasured = random_unitary(3, 20, Gates::Any, &mut Seed::new(0).rng());
    for circuit in [empty(0), unmeasured] {
        let counts = simulate(&circuit).sample(&POINT, 7, Seed::new(0)).unwrap();
        assert_eq!((counts.width(), counts.shots()), (0, 7));
    }
    assert_eq!(simulate(&qaoa(3, &ring(3), 1)).sample(&POINT, 0, Seed::new(0)).unwrap().iter().len(), 0);
}

#[test]
fn shots_beyond_one_round_are_all_counted() {
    let counts = simulate(&qaoa(3, &ring(3), 1)).sample(&POINT, 2_500_000, Seed::new(0)).unwrap();
    assert_eq!(counts.shots(), 2_500_000);
}

/// Without a bound, these would list tens of millions of states before giving up.
#[test]
fn a_subspace_that_is_too_large_is_seen_to_be_before_it_is_listed() {
    let mut chain = empty(60);
    for qubit in 1..60 {
        chain.gate(Gate::H, &[q(qubit - 1)]).unwrap();
        cx(&mut chain, qubit - 1, qubit);
    }
    let is_refused = |circuit: &Physical| {
        let steps = program::ideal_steps(circuit);
        let (_, groups) = program::analyse(steps, circuit.num_qubits(), circuit.num_clbits());
        subspace::is_hopeless(&groups[0], 1 << 26).unwrap()
    };
    assert!(is_refused(&measure_all(chain)));
    // A ring of n vertices has about 1.618^n independent sets.
    assert!(is_refused(&independent_set_ansatz(46, &ring(46), 1)));
    assert!(!is_refused(&independent_set_ansatz(37, &ring(37), 1)));
}
