//! The circuit of warm-started QAOA (Egger, Mareček and Woerner, Quantum 5, 479, 2021).

use qrun_problems::energy::ising::Ising;
use qrun_transpile::circuit::{Angle, Circuit, Gate, Qubit};

use super::layers::{add_phase, first_steps};
use super::{Ansatz, Constraint};
use crate::error::Result;

/// QAOA from the product state in which qubit `i` reads 1 with `chances[i]`. Each qubit's mixer turns it about
/// its starting direction, so the start is the mixer's eigenstate, as |+⟩ is the X mixer's.
pub(crate) fn warm_started(
    model: &Ising,
    chances: &[f64],
    layers: usize,
    constraint: Constraint,
) -> Result<Ansatz> {
    warm_started_with(model, &vec![model; layers], chances, constraint)
}

/// The same with a layer for each of `phases`, to be trained on `model`.
pub(crate) fn warm_started_with(
    model: &Ising,
    phases: &[&Ising],
    chances: &[f64],
    constraint: Constraint,
) -> Result<Ansatz> {
    let mut circuit = Circuit::new(model.len());
    let tilts = || chances.iter().enumerate().map(|(v, chance)| ([Qubit::at(v)], 2.0 * chance.sqrt().asin()));
    tilts().try_for_each(|(qubit, tilt)| circuit.gate(Gate::Ry(tilt.into()), &qubit))?;
    for (layer, phase) in (1..).zip(phases) {
        let gamma = Angle::from(circuit.add_parameter(format!("gamma_{layer}")));
        let beta = Angle::from(circuit.add_parameter(format!("beta_{layer}")));
        add_phase(&mut circuit, phase, &gamma)?;
        for (qubit, tilt) in tilts() {
            for gate in [Gate::Ry((-tilt).into()), Gate::Rz(&beta * 2.0), Gate::Ry(tilt.into())] {
                circuit.gate(gate, &qubit)?;
            }
        }
    }
    circuit.measure_all("c");
    let steps = phases.iter().flat_map(|phase| first_steps(phase)).collect();
    Ok(Ansatz { circuit, steps, model: model.clone(), constraint, goal: None })
}
