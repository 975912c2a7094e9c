//! Detuning and ZZ coupling, against the closed forms of Ramsey and echo experiments.

use std::f64::consts::PI;

use qrun_transpile::circuit::{Gate, Operation};
use qrun_transpile::device::{Coupler, Device, QubitSpec};

use super::assert_same_distribution;
use super::circuits::*;
use crate::{SimOptions, Simulation};

/// Qubit 2 is a clock, whose every gate takes this many nanoseconds. Other gates take no time.
const TICK: f64 = 500.0;

fn device(detuning_khz: f64, zz_khz: f64) -> Device {
    let mut qubits = [0, 1, 2].map(|index| QubitSpec::ideal(q(index)));
    (qubits[0].detuning_khz, qubits[2].gate_ns) = (Some(detuning_khz), Some(TICK));
    let mut coupler = Coupler::ideal(q(0), q(1));
    coupler.zz_khz = Some(zz_khz);
    Device::new("pair", 3, vec!["x".into()], qubits.to_vec(), vec![coupler]).unwrap()
}

/// Qubit 0 waits for two ticks between Hadamard gates, beside a neighbour that is 1. Some qubits are flipped
/// halfway. The clock is left in 0.
fn ramsey(flipped: &[usize]) -> Physical {
    let mut circuit = empty(3);
    let tick = |circuit: &mut Physical| {
        circuit.gate(Gate::Id, &[q(2)]).unwrap();
        circuit.push(Operation::Barrier((0..3).map(q).collect())).unwrap();
    };
    circuit.gate(Gate::H, &[q(0)]).unwrap();
    circuit.gate(Gate::X, &[q(1)]).unwrap();
    tick(&mut circuit);
    flipped.iter().for_each(|&qubit| circuit.gate(Gate::X, &[q(qubit)]).unwrap());
    tick(&mut circuit);
    circuit.gate(Gate::H, &[q(0)]).unwrap();
    measure_all(circuit)
}

#[track_caller]
fn assert_cycles(device: &Device, flipped: &[usize], cycles: f64) {
    let simulation = Simulation::noisy(&ramsey(flipped), device, &SimOptions::default()).unwrap();
    let (one, neighbour) = ((PI * cycles).sin().powi(2), !flipped.contains(&1));
    let outcome = |value| [value, neighbour, false].into_iter().collect();
    let expected = [(outcome(false), 1.0 - one), (outcome(true), one)].into();
    assert_same_distribution(simulation.distribution(&POINT).unwrap(), &expected, 1e-12);
}

#[test]
fn detuning_and_coupling_add_up_in_a_ramsey_experiment() {
    assert_cycles(&device(120.0, 0.0), &[], 0.12);
    assert_cycles(&device(120.0, -50.0), &[], 0.07);
    assert_cycles(&device(120.0, -50.0), &[1], 0.095);
}

#[test]
fn an_echo_cancels_the_coupling_only_if_the_neighbour_is_not_flipped_with_it() {
    assert_cycles(&device(120.0, 300.0), &[0], 0.0);
    assert_cycles(&device(120.0, 300.0), &[0, 1], 0.15);
}

#[test]
fn a_neighbour_that_is_busy_is_not_coupled() {
    let mut qubits = [0, 1].map(|index| QubitSpec::ideal(q(index)));
    qubits[1].gate_ns = Some(TICK);
    let mut coupler = Coupler::ideal(q(0), q(1));
    coupler.zz_khz = Some(300.0);
    let device = Device::new("pair", 2, vec!["x".into()], qubits.to_vec(), vec![coupler]).unwrap();
    let mut circuit = empty(2);
    circuit.gate(Gate::H, &[q(0)]).unwrap();
    (0..3).for_each(|_| circuit.gate(Gate::X, &[q(1)]).unwrap());
    circuit.push(Operation::Barrier((0..2).map(q).collect())).unwrap();
    circuit.gate(Gate::H, &[q(0)]).unwrap();
    let simulation = Simulation::noisy(&measure_all(circuit), &device, &SimOptions::default()).unwrap();
    let expected = [("10".parse().unwrap(), 1.0)].into();
    assert_same_distribution(simulation.distribution(&POINT).unwrap(), &expected, 1e-12);
}
