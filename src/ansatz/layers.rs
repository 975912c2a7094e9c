//! QAOA's alternating layers of phase separator and X mixer, and schedules for their angles.

use std::f64::consts::{FRAC_PI_2, FRAC_PI_8, PI};

use qrun_problems::energy::ising::{Conjunction, Ising};
use qrun_transpile::circuit::{Angle, Circuit, Control, Gate, Qubit};
use rand::Rng;

use super::{Ansatz, Constraint};
use crate::error::Result;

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
        steps.extend(first_steps(phase));
        add_phase(&mut circuit, phase, &gamma)?;
        qubits().try_for_each(|qubit| circuit.gate(Gate::Rx(&beta * 2.0), &[qubit]))?;
    }
    circuit.measure_all("c");
    Ok(Ansatz { circuit, steps, model: model.clone(), constraint, goal: None })
}

/// The optimizer's first steps in a layer's γ and β.
pub(crate) fn first_steps(phase: &Ising) -> [f64; 2] {
    [GAMMA_STEP / phase.typical_field(), BETA_STEP]
}

/// Appends `exp(-iγC)`, where C is minus the energy and qubit `i` holds variable `i`.
pub(crate) fn add_phase(circuit: &mut Circuit, phase: &Ising, gamma: &Angle) -> Result<()> {
    crate::footprint::for_circuit(
        circuit.instructions().len() + phase.couplings.num_edges() + 2 * phase.len(),
    )?;
    // A rotation turns by half its angle.
    let turn = |weight: f64| gamma * (-2.0 * weight);
    for edge in phase.couplings.edges() {
        circuit.gate(Gate::Rzz(turn(edge.weight)), &[Qubit::at(edge.u), Qubit::at(edge.v)])?;
    }
    for (v, &field) in phase.fields.iter().enumerate().filter(|(_, field)| **field != 0.0) {
        circuit.gate(Gate::Rz(turn(field)), &[Qubit::at(v)])?;
    }
    let mut gadgets: Vec<_> = phase.higher.iter().map(|term| Gadget::of(phase, term)).collect();
    gadgets.sort_by(|a, b| (a.target, &a.controls).cmp(&(b.target, &b.controls)));
    for group in gadgets.chunk_by(|a, b| a.target == b.target) {
        let (target, mut held) = (Qubit::at(group[0].target), &[][..]);
        for gadget in group {
            change_parity(circuit, target, std::mem::replace(&mut held, &gadget.controls), &gadget.controls)?;
            circuit.gate(Gate::Rzz(turn(gadget.weight)), &[target, Qubit::at(gadget.partner)])?;
        }
        change_parity(circuit, target, held, &[])?;
    }
    phase
        .higher
        .conjunctions()
        .iter()
        .try_for_each(|conjunction| add_conjunction(circuit, conjunction, gamma))
}

/// A phase on one literal, under the control of the others.
fn add_conjunction(circuit: &mut Circuit, conjunction: &Conjunction, gamma: &Angle) -> Result<()> {
    let mut controls: Vec<_> = (conjunction.literals.iter())
        .map(|literal| Control { qubit: Qubit::at(literal.variable), state: !literal.negated })
        .collect();
    let target = controls.remove(controls.iter().position(|control| control.state).unwrap_or(0));
    let flip =
        |circuit: &mut Circuit| if target.state { Ok(()) } else { circuit.gate(Gate::X, &[target.qubit]) };
    flip(circuit)?;
    circuit.controlled(Gate::Phase(gamma * conjunction.weight), &controls, &[target.qubit])?;
    Ok(flip(circuit)?)
}

/// Makes `target`, to which the qubits `held` have been added, hold those `wanted` instead.
fn change_parity(circuit: &mut Circuit, target: Qubit, held: &[usize], wanted: &[usize]) -> Result<()> {
    let dropped = held.iter().rev().filter(|v| !wanted.contains(v));
    for &v in dropped.chain(wanted.iter().filter(|v| !held.contains(v))) {
        circuit.controlled(Gate::X, &[Control::closed(Qubit::at(v))], &[target])?;
    }
    Ok(())
}

/// A term of three or more spins in a parity network: CX gates add `controls` to `target`, which then meets `partner` in
/// a ZZ rotation. Terms with the same target pay only for the controls in which they differ.
struct Gadget {
    target: usize,
    controls: Vec<usize>,
    partner: usize,
    weight: f64,
}

impl Gadget {
    /// The target is the variable that is coupled to most of the others. In a problem that follows a chip, that is the
    /// qubit between them.
    fn of(phase: &Ising, (variables, weight): (&[usize], f64)) -> Self {
        let links =
            |&v: &usize| variables.iter().filter(|&&u| phase.couplings.weight(v, u).is_some()).count();
        let target = variables.iter().copied().rev().max_by_key(links).unwrap_or_default();
        let mut controls: Vec<_> = variables.iter().copied().filter(|&v| v != target).collect();
        let partner = controls.pop().unwrap_or_default();
        Self { target, controls, partner, weight }
    }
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

/// Resamples a schedule at any depth, keeping its ends.
pub(crate) fn stretch(angles: &[f64], layers: usize) -> Vec<f64> {
    let last = angles.len() / 2 - 1;
    let resampled = |index: usize| {
        let place = (index / 2 * last) as f64 / (layers - 1).max(1) as f64;
        let [before, after] =
            [place.floor(), place.ceil()].map(|layer| angles[2 * layer as usize + index % 2]);
        before + place.fract() * (after - before)
    };
    (0..2 * layers).map(resampled).collect()
}

#[cfg(test)]
mod tests {
    use qrun_backends::sim::{SimOptions, Simulation};
    use qrun_problems::samples::{every_kind, states};

    use super::*;
    use crate::ansatz::observable;

    /// Between two layers of Hadamard gates, the amplitude of each outcome is a Fourier sum of the phases.
    #[test]
    fn the_phase_separator_turns_every_state_by_its_energy() {
        const GAMMA: f64 = 0.37;
        for problem in every_kind(6, 8) {
            let model = Ising::of(&problem).unwrap();
            let mut circuit = Circuit::new(6);
            (0..6).for_each(|v| circuit.gate(Gate::H, &[Qubit::at(v)]).unwrap());
            add_phase(&mut circuit, &model, &GAMMA.into()).unwrap();
            (0..6).for_each(|v| circuit.gate(Gate::H, &[Qubit::at(v)]).unwrap());
            circuit.measure_all("c");
            let simulation = Simulation::ideal(&circuit, &SimOptions::default()).unwrap();
            let mut mean = 0.0;
            for (outcome, chance) in simulation.distribution(&[]).unwrap() {
                let amplitude = states(6).fold([0.0; 2], |[re, im], state| {
                    let shared = outcome.iter().zip(&state).filter(|(a, b)| *a && **b).count();
                    let (sin, cos) = (GAMMA * model.energy(&state) + PI * shared as f64).sin_cos();
                    [re + cos / 64.0, im + sin / 64.0]
                });
                assert!((amplitude[0].hypot(amplitude[1]).powi(2) - chance).abs() < 1e-9, "{problem:?}");
                mean += chance * model.energy(&outcome.iter().collect::<Vec<_>>());
            }
            let standardized =
                simulation.observe(&observable::standardized(&model)).unwrap().expectation(&[]);
            assert!((model.constant + model.spread() * standardized - mean).abs() < 1e-9, "{problem:?}");
        }
    }

    #[test]
    fn interpolation_keeps_the_ends_of_a_schedule() {
        assert_eq!(interpolate(&[0.25, 0.5]), [0.25, 0.5, 0.25, 0.5]);
        assert_eq!(interpolate(&[1.0, 8.0, 3.0, 4.0]), [1.0, 8.0, 2.0, 6.0, 3.0, 4.0]);
        assert_eq!(stretch(&[1.0, 8.0, 5.0, 4.0], 5), [1.0, 8.0, 2.0, 7.0, 3.0, 6.0, 4.0, 5.0, 5.0, 4.0]);
    }
}
