//! The best angles and the correlations of one ideal layer of QAOA on an energy, from any product state.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
pub(crate) use qrun_backends::sim::Correlations;
use qrun_backends::sim::{self, Moments};
use qrun_problems::energy::ising::Ising;

/// Values of γ that are tried before the best is refined, up to `GAMMA_REACH` over the typical local field. The
/// first minimum lies near 0.5 for |+⟩, and up to three times as far out for a strong bias.
const GAMMA_GRID: usize = 10;
const GAMMA_REACH: f64 = 2.0;
/// Each halves the bracket around the best γ, which leaves the mean right to about 1e-5 of its gain.
const GAMMA_REFINEMENTS: usize = 5;
/// The mean is a trigonometric polynomial of degree 2 in 2β, so five values fix it.
const BETA_SAMPLES: usize = 5;
const BETA_GRID: usize = 360;

/// A model without higher terms, and the product state that its layer starts from. The mixer turns each qubit about its own
/// starting direction, which for an even chance is the usual X mixer.
pub(crate) struct OneLayer<'a> {
    model: &'a Ising,
    layer: sim::OneLayer,
}

impl<'a> OneLayer<'a> {
    /// From the state in which qubit `i` reads 1 with `chances[i]`.
    pub(crate) fn new(model: &'a Ising, chances: &[f64]) -> Self {
        let edges: Vec<_> = model.couplings.edges().map(|edge| (edge.u, edge.v)).collect();
        Self { model, layer: sim::OneLayer::new(chances, &edges, edges.clone()) }
    }

    /// The pairs come in the order of the model's edges.
    pub(crate) fn correlations(&self, [gamma, beta]: [f64; 2]) -> Correlations {
        self.mix(&self.moments(gamma), beta)
    }

    /// γ and β of the lowest mean energy, with the number of values of γ that were tried.
    pub(crate) fn best_angles(&self) -> ([f64; 2], usize) {
        let mut step = GAMMA_REACH / self.model.typical_field() / GAMMA_GRID as f64;
        let at = |gamma: f64| {
            let (beta, energy) = self.best_beta(&self.moments(gamma));
            ([gamma, beta], energy)
        };
        let lower =
            |best: ([f64; 2], f64), other: ([f64; 2], f64)| if other.1 < best.1 { other } else { best };
        let mut best = (2..=GAMMA_GRID).map(|k| at(k as f64 * step)).fold(at(step), lower);
        for _ in 0..GAMMA_REFINEMENTS {
            step /= 2.0;
            best = [best.0[0] - step, best.0[0] + step].map(at).into_iter().fold(best, lower);
        }
        (best.0, GAMMA_GRID + 2 * GAMMA_REFINEMENTS)
    }

    /// The mean energy less the model's constant, which could swamp it.
    pub(crate) fn energy(&self, Correlations { singles, pairs }: &Correlations) -> f64 {
        let fields = self.model.fields.iter().zip(singles).map(|(field, mean)| field * mean);
        let couplings = self.model.couplings.edges().zip(pairs).map(|(edge, mean)| edge.weight * mean);
        fields.chain(couplings).sum()
    }

    fn best_beta(&self, moments: &Moments) -> (f64, f64) {
        let mut harmonics = [Complex64::ZERO; 3];
        for turn in (0..BETA_SAMPLES).map(|k| TAU * k as f64 / BETA_SAMPLES as f64) {
            let energy = self.energy(&self.mix(moments, turn / 2.0)) / BETA_SAMPLES as f64;
            (0..3).for_each(|order| harmonics[order] += Complex64::from_polar(energy, -turn * order as f64));
        }
        // Nearest to zero first, so that of two angles that a symmetry makes equal, the smaller wins.
        let betas =
            (0..=BETA_GRID / 2).map(|k| PI * k as f64 / BETA_GRID as f64).flat_map(|beta| [beta, -beta]);
        let rounding = 1e-12 * (harmonics[1].norm() + harmonics[2].norm());
        betas.fold((0.0, f64::INFINITY), |best, beta| {
            let turn = Complex64::cis(2.0 * beta);
            let energy = harmonics[0].re + 2.0 * (turn * (harmonics[1] + turn * harmonics[2])).re;
            if energy < best.1 - rounding { (beta, energy) } else { best }
        })
    }

    fn moments(&self, gamma: f64) -> Moments {
        let weights =
            self.model.fields.iter().copied().chain(self.model.couplings.edges().map(|edge| edge.weight));
        self.layer.moments(weights.map(|weight| -2.0 * gamma * weight))
    }

    fn mix(&self, moments: &Moments, beta: f64) -> Correlations {
        self.layer.correlations(moments, |_| 2.0 * beta)
    }
}

#[cfg(test)]
mod tests {
    use qrun_backends::{Runner, RunnerOptions, Seed};
    use qrun_problems::energy::ising::spin;
    use qrun_problems::problem::{Graph, Problem};
    use qrun_problems::samples::random_problems;
    use rand::Rng;

    use super::*;
    use crate::ansatz::Constraint;
    use crate::ansatz::warm_start::warm_started;

    #[test]
    fn correlations_are_those_of_the_simulated_circuit() {
        let (runner, mut rng) = (Runner::open("sim", RunnerOptions::default()).unwrap(), Seed::new(1).rng());
        for model in random_problems(7, 4).iter().map(|problem| Ising::of(problem).unwrap()) {
            if !model.higher.is_empty() {
                continue;
            }
            let chances: Vec<f64> = (0..model.len()).map(|_| rng.random()).collect();
            let angles = [rng.random_range(-1.0..1.0), rng.random_range(-1.5..1.5)];
            let circuit = warm_started(&model, &chances, 1, Constraint::None).unwrap().circuit;
            let outcomes = runner.ideal(&circuit).unwrap().distribution(&angles).unwrap();
            let mean = |qubits: &[usize]| -> f64 {
                let parity =
                    |bits: &qrun_backends::Bits| qubits.iter().map(|&v| spin(bits.get(v))).product::<f64>();
                outcomes.iter().map(|(bits, chance)| chance * parity(bits)).sum()
            };
            let found = OneLayer::new(&model, &chances).correlations(angles);
            let singles = found.singles.iter().enumerate().map(|(v, found)| found - mean(&[v]));
            let pairs = model
                .couplings
                .edges()
                .zip(&found.pairs)
                .map(|(edge, found)| found - mean(&[edge.u, edge.v]));
            assert!(singles.chain(pairs).all(|error| error.abs() < 1e-5), "{model:?}");
        }
    }

    /// Farhi, Goldstone and Gutmann's 0.6924 of the edges, for degree 3 without triangles.
    #[test]
    fn the_best_angles_reach_the_known_optimum_of_a_cube() {
        let edges = (0..8).flat_map(|v| [1, 2, 4].map(|axis| (v, v ^ axis)));
        let model = Ising::of(&Problem::max_cut(Graph::unweighted(8, edges).unwrap())).unwrap();
        let layer = OneLayer::new(&model, &[0.5; 8]);
        let cut = -(model.constant + layer.energy(&layer.correlations(layer.best_angles().0)));
        assert!((cut / 12.0 - (0.5 + 1.0 / 27f64.sqrt())).abs() < 1e-4, "{cut}");
    }
}
