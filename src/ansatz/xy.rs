//! The ansatz for a program whose one-hot and cardinality rows are kept by XY mixers (Hadfield et al., 2019).
//!
//! Each row starts in a state that meets it. A layer turns every state by the objective, `exp(-iγC)`, and by the penalties
//! of the other constraints, `exp(iλP)`. Then `exp(-iβ(XX + YY)/2)` acts on neighbours within each row, the even pairs
//! first, and `exp(-iβX)` on the bits outside the rows.
//!
//! The mixers follow a line, which every chip has. They are written as Givens rotations, of two CX gates each. A phase of
//! `i^k` on a row's k-th qubit turns one into the other, and is needed only once, since it commutes with all else.

use std::f64::consts::FRAC_PI_2;
use std::sync::Arc;

use qrun_backends::Seed;
use qrun_problems::energy::ising::Ising;
use qrun_problems::energy::kept::{Cardinality, KeptRows};
use qrun_problems::problem::Problem;
use qrun_transpile::circuit::{Angle, Circuit, Control, Gate, Qubit};
use serde::{Deserialize, Serialize};

use super::good_shots::GoodShots;
use super::layers::add_phase;
use super::mixer::add_w_state;
use super::{Ansatz, Constraint};
use crate::choices::{Phases, Start};
use crate::error::Result;

/// The energies' scales come from this many random states that keep the rows.
const SAMPLES: usize = 256;
/// The temperature, in standard deviations of the objective. A shot that is better by one then weighs 150 times as much.
const TEMPERATURE: f64 = 0.2;
/// A ramp's angles at its beginning and its end: γ and λ in the reciprocal of an excitation's typical energy.
const GAMMAS: [f64; 2] = [0.3, 1.1];
const LAMBDAS: [f64; 2] = [0.6, 0.6];
const BETAS: [f64; 2] = [0.85, 0.35];
/// The optimizer's first step, as a share of the middle of a ramp.
const STEP: f64 = 0.2;

/// What shapes the circuit. Journals hold this.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Design {
    pub layers: usize,
    /// [`Start::Dicke`] or [`Start::W`], which differ only where a row has more than one bit set.
    pub start: Start,
    pub phases: Phases,
}

/// A program, ready for circuits of any design.
pub(crate) struct XyModel {
    pub kept: KeptRows,
    pub goal: GoodShots,
    /// The objective and the penalties, by their mean fields.
    mean_fields: [Ising; 2],
    /// How much each varies for one excitation or free bit.
    scales: [f64; 2],
}

impl XyModel {
    pub(crate) fn of(problem: &Problem) -> Result<Self> {
        let kept = KeptRows::of(problem)?;
        let mut rng = Seed::new(0).rng();
        let states: Vec<_> = (0..SAMPLES).map(|_| kept.draw(&mut rng)).collect();
        let deviations = [&kept.objective, &kept.penalties].map(|energy| deviation(energy, &states));
        let movers = kept.rows.iter().map(|row| row.count).sum::<usize>() + kept.free_bits().len();
        let energy = |state: &Vec<bool>| {
            let assignment: Vec<_> =
                state.iter().zip(&kept.negated).map(|(bit, negated)| bit != negated).collect();
            problem.sense().sign() * problem.value(&assignment) / SAMPLES as f64
        };
        let goal = GoodShots {
            problem: Arc::new(problem.clone()),
            typical: states.iter().map(energy).sum(),
            temperature: TEMPERATURE * deviations[0],
        };
        let mean_fields = [kept.mean_field(&kept.objective)?, kept.mean_field(&kept.penalties)?];
        Ok(Self { kept, goal, mean_fields, scales: deviations.map(|it| it / (movers as f64).sqrt()) })
    }

    /// The terms on two qubits that [`Phases::MeanField`] leaves out.
    pub(crate) fn num_couplings(&self) -> usize {
        self.kept.objective.couplings.num_edges() + self.kept.penalties.couplings.num_edges()
    }

    /// The energies that turn the state, each with the name of its angle and the ends of its ramp.
    fn separators(&self, phases: Phases) -> impl Iterator<Item = (&'static str, &Ising, [f64; 2])> {
        let energies = match phases {
            Phases::Full => [&self.kept.objective, &self.kept.penalties],
            Phases::MeanField => self.mean_fields.each_ref(),
        };
        let all = [("gamma", GAMMAS), ("lambda", LAMBDAS)].into_iter().zip(energies).zip(self.scales);
        all.map(|(((name, ends), energy), scale)| (name, energy, ends.map(|end| end / scale)))
            .filter(|(_, energy, _)| energy.terms().next().is_some())
    }

    /// One angle for the mixers, and one for each energy that is not constant.
    pub(crate) fn angles_per_layer(&self, phases: Phases) -> usize {
        1 + self.separators(phases).count()
    }

    /// Angles that change from layer to layer like an anneal.
    pub(crate) fn ramp(&self, Design { layers, phases, .. }: Design) -> Vec<f64> {
        let layer = |layer: usize| {
            let time = (layer as f64 + 0.5) / layers as f64;
            let ends = self.separators(phases).map(|separator| separator.2).chain([BETAS]);
            ends.map(move |[first, last]| first + time * (last - first))
        };
        (0..layers).flat_map(layer).collect()
    }

    /// The parameters are `gamma_1, lambda_1, beta_1, gamma_2, ...`, without those that would turn nothing.
    pub(crate) fn ansatz(&self, design: Design) -> Result<Ansatz> {
        let KeptRows { rows, negated, .. } = &self.kept;
        let free: Vec<_> = self.kept.free_bits().into_iter().map(Qubit::at).collect();
        let mut circuit = Circuit::new(negated.len());
        rows.iter().try_for_each(|row| add_start(&mut circuit, row, design.start))?;
        free.iter().try_for_each(|&qubit| circuit.gate(Gate::H, &[qubit]))?;
        for layer in 1..=design.layers {
            crate::footprint::for_circuit(circuit.instructions().len())?;
            for (name, energy, _) in self.separators(design.phases) {
                let angle = circuit.add_parameter(format!("{name}_{layer}")).into();
                add_phase(&mut circuit, energy, &angle)?;
            }
            let beta = Angle::from(circuit.add_parameter(format!("beta_{layer}")));
            for row in rows {
                let pairs = row.bits.windows(2);
                for pair in pairs.clone().step_by(2).chain(pairs.skip(1).step_by(2)) {
                    add_givens(&mut circuit, Qubit::at(pair[0]), Qubit::at(pair[1]), &beta)?;
                }
            }
            free.iter().try_for_each(|&qubit| circuit.gate(Gate::Rx(&beta * 2.0), &[qubit]))?;
        }
        let mut to_restore = (0..negated.len()).filter(|&bit| negated[bit]);
        to_restore.try_for_each(|bit| circuit.gate(Gate::X, &[Qubit::at(bit)]))?;
        circuit.measure_all("c");

        let steps = self.ramp(Design { layers: 1, ..design }).repeat(design.layers);
        Ok(Ansatz {
            circuit,
            steps: steps.into_iter().map(|middle| STEP * middle).collect(),
            model: Ising::of(&self.goal.problem)?,
            constraint: Constraint::of(&self.goal.problem),
            goal: Some(self.goal.clone()),
        })
    }
}

/// The standard deviation of an energy over some states, or 1 if it is the same on all.
fn deviation(energy: &Ising, states: &[Vec<bool>]) -> f64 {
    let energies: Vec<_> = states.iter().map(|state| energy.energy(state)).collect();
    let mean = energies.iter().sum::<f64>() / states.len() as f64;
    let deviation =
        energies.iter().map(|energy| energy - mean).fold(0.0, f64::hypot) / (states.len() as f64).sqrt();
    if deviation > energy.rounding() { deviation } else { 1.0 }
}

fn add_start(circuit: &mut Circuit, row: &Cardinality, start: Start) -> Result<()> {
    let qubits: Vec<_> = row.bits.iter().map(|&bit| Qubit::at(bit)).collect();
    if start == Start::Dicke && row.count > 1 {
        add_dicke_state(circuit, &qubits, row.count)?;
    } else {
        let border = |block: usize| block * qubits.len() / row.count;
        (0..row.count)
            .try_for_each(|block| add_w_state(circuit, &qubits[border(block)..border(block + 1)]))?;
    }
    for (place, &qubit) in qubits.iter().enumerate().filter(|(place, _)| place % 4 != 0) {
        circuit.gate(Gate::Rz((FRAC_PI_2 * (place % 4) as f64).into()), &[qubit])?;
    }
    Ok(())
}

/// The uniform superposition of `count` qubits being set (Bärtschi and Eidenbenz, 2019).
///
/// The ones begin at the end of the line. With `ones` of them left on `length` qubits, the last stays set with the chance
/// `ones / length`, and otherwise the block of ones moves up by one.
fn add_dicke_state(circuit: &mut Circuit, qubits: &[Qubit], count: usize) -> Result<()> {
    crate::footprint::for_circuit(3 * count * qubits.len())?;
    qubits[qubits.len() - count..].iter().try_for_each(|&qubit| circuit.gate(Gate::X, &[qubit]))?;
    for length in (2..=qubits.len()).rev() {
        let last = qubits[length - 1];
        for ones in 1..=count.min(length - 1) {
            let gap = qubits[length - 1 - ones];
            let controls = [last, qubits[length - ones]].map(Control::closed);
            let turn = 2.0 * (ones as f64 / length as f64).sqrt().acos();
            circuit.controlled(Gate::X, &[Control::closed(gap)], &[last])?;
            circuit.controlled(Gate::Ry(turn.into()), &controls[..ones.min(2)], &[gap])?;
            circuit.controlled(Gate::X, &[Control::closed(gap)], &[last])?;
        }
    }
    Ok(())
}

/// Turns 10 towards 01 by `angle`, in the spelling that the subspace engine knows.
fn add_givens(circuit: &mut Circuit, first: Qubit, second: Qubit, angle: &Angle) -> Result<()> {
    circuit.gate(Gate::H, &[first])?;
    circuit.controlled(Gate::X, &[Control::closed(first)], &[second])?;
    circuit.gate(Gate::Ry(angle.clone()), &[first])?;
    circuit.gate(Gate::Ry(angle.clone()), &[second])?;
    circuit.controlled(Gate::X, &[Control::closed(first)], &[second])?;
    Ok(circuit.gate(Gate::H, &[first])?)
}

#[cfg(test)]
mod tests {
    use qrun_backends::sim::{SimOptions, Simulation};
    use qrun_problems::samples::{program_with_cardinalities, states};
    use qrun_transpile::matrix::Complex;

    use super::*;

    /// The chance of each state, from the definitions in the module's doc and with none of the circuit's gates.
    fn by_definition(model: &XyModel, start: Start, angles: &[f64]) -> Vec<f64> {
        let KeptRows { rows, objective, penalties, negated } = &model.kept;
        let all: Vec<_> = states(negated.len()).collect();
        let is_start = |state: &Vec<bool>| {
            let ones = |bits: &[usize]| bits.iter().filter(|&&bit| state[bit]).count();
            rows.iter().all(|row| {
                ones(&row.bits) == row.count
                    && (start == Start::Dicke || row.count == 1 || ones(&row.bits[..2]) == 1)
            })
        };
        let norm = (all.iter().filter(|state| is_start(state)).count() as f64).sqrt();
        let mut amplitudes: Vec<Complex> =
            all.iter().map(|state| (f64::from(is_start(state)) / norm).into()).collect();
        for &[gamma, lambda, beta] in angles.as_chunks().0 {
            for (amplitude, state) in amplitudes.iter_mut().zip(&all) {
                *amplitude *=
                    Complex::cis(gamma * objective.energy(state) + lambda * penalties.energy(state));
            }
            let pairs = [0, 1]
                .into_iter()
                .flat_map(|first| rows.iter().flat_map(move |row| row.bits[first..].chunks_exact(2)));
            let masks = pairs.map(|pair| 1 << pair[0] | 1 << pair[1]).chain([1usize << 10]);
            for mask in masks {
                let mixed = |index: usize| match mask.is_power_of_two() || (index & mask).is_power_of_two() {
                    true => {
                        amplitudes[index] * beta.cos() - Complex::I * beta.sin() * amplitudes[index ^ mask]
                    }
                    false => amplitudes[index],
                };
                amplitudes = (0..all.len()).map(mixed).collect();
            }
        }
        amplitudes.iter().map(|amplitude| amplitude.norm_sqr()).collect()
    }

    #[test]
    fn the_circuit_is_the_xy_ansatz_and_reaches_only_the_kept_states() {
        let angles = [0.21, -0.7, 0.45, 0.13, 1.1, -0.83];
        for (seed, start) in [(0, Start::Dicke), (1, Start::W)] {
            let model = XyModel::of(&program_with_cardinalities(seed)).unwrap();
            let ansatz = model.ansatz(Design { layers: 2, start, phases: Phases::Full }).unwrap();
            let expected = by_definition(&model, start, &angles);
            let simulation = Simulation::ideal(&ansatz.circuit, &SimOptions::default()).unwrap();
            for (shot, chance) in simulation.distribution(&angles).unwrap() {
                let bits = shot.iter().zip(&model.kept.negated).enumerate();
                let index: usize =
                    bits.map(|(place, (bit, &negated))| usize::from(bit != negated) << place).sum();
                assert!((chance - expected[index]).abs() < 1e-9, "{start} {shot}");
            }
            let listed = std::cell::Cell::new(0);
            simulation.observe_function(&|_| f64::from(listed.replace(listed.get() + 1))).unwrap();
            assert!(listed.get() <= 120, "{listed:?}");
        }
    }
}
