//! QAOA's alternating layers of phase separator and X mixer, and schedules for their angles.

use std::f64::consts::{FRAC_PI_2, FRAC_PI_8, PI};

use qrun_transpile::circuit::{Angle, Circuit, Gate, Qubit};
use rand::Rng;

use super::ansatz::{Ansatz, Constraint};
use super::ising::Ising;
use crate::spec::Result;

/// The optimizer's first steps: in β, and in γ times the typical local field.
const BETA_STEP: f64 = 0.15;
const GAMMA_STEP: f64 = 0.2;

/// The circuit that applies each of `phases` as a layer, to be trained on `model`.
/// Its parameters are `gamma_1, beta_1, gamma_2, ...`.
pub(crate) fn layered<'p>(
    model: &Ising,
    phases: impl IntoIterator<Item = &'p Ising>,
    constraint: Constraint,
) -> Result<Ansatz> {
    let mut circuit = Circuit::new(model.len());
    let qubits = || (0..model.len()).map(Qubit::at);
    let mut steps = Vec::new();
    qubits().try_for_each(|qubit| circuit.gate(Gate::H, &[qubit]))?;
    for (layer, phase) in (1..).zip(phases) {
        let gamma = Angle::from(circuit.add_parameter(format!("gamma_{layer}")));
        let beta = Angle::from(circuit.add_parameter(format!("beta_{layer}")));
        steps.extend([GAMMA_STEP / phase.typical_field(), BETA_STEP]);
        // C is minus the energy, and a rotation turns by half its angle.
        for edge in phase.couplings.edges() {
            circuit
                .gate(Gate::Rzz(&gamma * (-2.0 * edge.weight)), &[Qubit::at(edge.u), Qubit::at(edge.v)])?;
        }
        for (qubit, field) in qubits().zip(&phase.fields).filter(|(_, field)| **field != 0.0) {
            circuit.gate(Gate::Rz(&gamma * (-2.0 * field)), &[qubit])?;
        }
        qubits().try_for_each(|qubit| circuit.gate(Gate::Rx(&beta * 2.0), &[qubit]))?;
    }
    circuit.measure_all("c");
    Ok(Ansatz { circuit, steps, model: model.clone(), constraint })
}

/// Angles that rise in γ and fall in β like an anneal, centred on a good guess for one layer.
///
/// That guess is the optimum for couplings alone at high degree, `γ = 1 / (2 × typical field)` and
/// `β = π/8`, with β raised towards the π/4 that suits fields alone.
pub(crate) fn ramp(phase: &Ising, layers: usize) -> Vec<f64> {
    let spread = phase.spread();
    let field_share: f64 = phase.fields.iter().map(|field| (field / spread).powi(2)).sum();
    let (gamma, beta) = (0.5 / phase.typical_field(), FRAC_PI_8 * (1.0 + 0.5 * field_share));
    let progress = (0..layers).map(|layer| (layer as f64 + 0.5) / layers as f64);
    progress.flat_map(|time| [gamma * (0.2 + 1.6 * time), beta * (1.8 - 1.6 * time)]).collect()
}

/// Uniformly random angles, with γ kept to the range in which the landscape has any structure.
pub(crate) fn random_angles(phase: &Ising, layers: usize, rng: &mut impl Rng) -> Vec<f64> {
    let reach = FRAC_PI_2 / phase.typical_field();
    (0..layers).flat_map(|_| [reach * rng.random::<f64>(), PI * (rng.random::<f64>() - 0.5)]).collect()
}

/// Stretches a schedule over one more layer, by linear interpolation.
pub(crate) fn interpolate(angles: &[f64]) -> Vec<f64> {
    let layers = angles.len() / 2;
    let blend = |index: usize| {
        let earlier = (index / 2) as f64 / layers as f64;
        let (before, here) = (index.checked_sub(2).map(|before| angles[before]), angles.get(index));
        earlier * before.unwrap_or(0.0) + (1.0 - earlier) * here.unwrap_or(&0.0)
    };
    (0..angles.len() + 2).map(blend).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn interpolation_keeps_the_ends_of_a_schedule() {
        assert_eq!(interpolate(&[0.25, 0.5]), [0.25, 0.5, 0.25, 0.5]);
        assert_eq!(interpolate(&[1.0, 8.0, 3.0, 4.0]), [1.0, 8.0, 2.0, 6.0, 3.0, 4.0]);
    }
}
