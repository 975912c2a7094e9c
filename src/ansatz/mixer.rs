//! The constrained ansatz for independent sets, which `qao-ansatz`, `dqva`, `qls` and `pqa` share.
//!
//! A partial mixer is RX(2β) on a vertex, applied when all its neighbours are 0, so the state never leaves
//! the independent sets. Between layers of mixers stands `exp(-iγH)`, where H weighs the chosen vertices.
//! Before the first layer or after the last it would change no probability, so p layers have p - 1 of them.

use std::f64::consts::{FRAC_PI_4, TAU};

use qrun_problems::energy::ising::Ising;
use qrun_problems::energy::sets::Weights;
use qrun_problems::problem::Graph;
use qrun_transpile::circuit::{Angle, Circuit, Control, Gate, Qubit};
use rand::Rng;

use super::{Ansatz, Constraint};
use crate::choices::{Init, MixerAngles};
use crate::error::Result;

/// The optimizer's first step in any angle.
const STEP: f64 = 0.4;
/// How far a ramp's angles stray, so that symmetric vertices do not leave it on a saddle.
const JITTER: f64 = 0.2;

/// The state that the mixers act on.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Origin<'a> {
    Zero,
    /// The uniform superposition of all single vertices.
    W,
    Set(&'a [bool]),
}

/// The shape of a constrained ansatz with a qubit for each vertex of a graph.
#[derive(Clone, Debug)]
pub(crate) struct Mixers {
    /// For each layer, the vertices that get a partial mixer, in order.
    pub layers: Vec<Vec<usize>>,
    pub angles: MixerAngles,
}

impl Mixers {
    /// The same order in each of `layers` layers.
    pub(crate) fn repeated(order: Vec<usize>, layers: usize, angles: MixerAngles) -> Self {
        Self { layers: vec![order; layers], angles }
    }

    /// The parameters are `beta_1, gamma_2, beta_2, ...`. Per vertex, `beta_k` becomes `beta_k_v` for each
    /// qubit `v` with a mixer, in ascending order whatever the order of the mixers.
    ///
    /// γ is in units of the mean weight, so that the same angles suit any scale.
    pub(crate) fn ansatz(&self, graph: Graph, weights: Weights, origin: Origin) -> Result<Ansatz> {
        let size = graph.num_vertices();
        let unit = (0..size).map(|v| weights.at(v).abs()).sum::<f64>().max(f64::MIN_POSITIVE) / size as f64;
        let mut circuit = Circuit::new(size);
        prepare(&mut circuit, origin)?;
        let mut betas = vec![Angle::default(); size];
        for (layer, order) in (1..).zip(&self.layers) {
            if layer > 1 {
                let gamma = -Angle::from(circuit.add_parameter(format!("gamma_{layer}")));
                (0..size).try_for_each(|v| {
                    circuit.gate(Gate::Rz(&gamma * (weights.at(v) / unit)), &[Qubit::at(v)])
                })?;
            }
            if self.angles == MixerAngles::Shared {
                betas.fill(circuit.add_parameter(format!("beta_{layer}")).into());
            } else {
                let mut ascending = order.clone();
                ascending.sort_unstable();
                for v in ascending {
                    betas[v] = circuit.add_parameter(format!("beta_{layer}_{v}")).into();
                }
            }
            for &v in order {
                let controls: Vec<_> = graph.neighbours(v).map(|u| Control::open(Qubit::at(u))).collect();
                circuit.controlled(Gate::Rx(&betas[v] * 2.0), &controls, &[Qubit::at(v)])?;
            }
        }
        circuit.measure_all("c");
        let steps = vec![STEP; circuit.parameters().len()];
        let fields: Vec<_> = (0..size).map(|v| weights.at(v) / 2.0).collect();
        let model = Ising::new(-fields.iter().sum::<f64>(), fields, [])?;
        Ok(Ansatz { circuit, steps, model, constraint: Constraint::Preserved(graph), goal: None })
    }

    /// First angles. A ramp gives each free vertex about an even chance of being chosen, where the
    /// gradient is steepest and the shots are most varied.
    pub(crate) fn first_angles(&self, init: Init, rng: &mut impl Rng) -> Vec<f64> {
        let beta = FRAC_PI_4 / self.layers.len() as f64;
        let mut draw = |centre: f64, scale: f64| match init {
            Init::Random => rng.random_range(0.0..TAU),
            _ => centre + scale * rng.random_range(-JITTER..JITTER),
        };
        let mut angles = Vec::new();
        for (layer, order) in self.layers.iter().enumerate() {
            if layer > 0 {
                angles.push(draw(0.0, 1.0));
            }
            let betas = if self.angles == MixerAngles::Shared { 1 } else { order.len() };
            angles.extend((0..betas).map(|_| draw(beta, beta)));
        }
        angles
    }
}

/// The vertices from the lowest degree to the highest, for their weight. An early mixer has the first claim on its
/// neighbourhood.
pub(crate) fn by_degree(graph: &Graph, weights: Weights) -> Vec<usize> {
    let mut order: Vec<_> = (0..graph.num_vertices()).collect();
    order.sort_by_key(|&v| std::cmp::Reverse(weights.merit(v, graph.degree(v))));
    order
}

fn prepare(circuit: &mut Circuit, origin: Origin) -> Result<()> {
    let size = circuit.num_qubits();
    match origin {
        Origin::Zero => {}
        Origin::Set(chosen) => {
            (0..size).filter(|&v| chosen[v]).try_for_each(|v| circuit.gate(Gate::X, &[Qubit::at(v)]))?;
        }
        Origin::W => add_w_state(circuit, &Vec::from_iter((0..size).map(Qubit::at)))?,
    }
    Ok(())
}

/// Puts qubits that are 0 into the uniform superposition of exactly one being set.
pub(super) fn add_w_state(circuit: &mut Circuit, qubits: &[Qubit]) -> Result<()> {
    // One excitation moves down the line, and leaves an equal share at each qubit.
    circuit.gate(Gate::X, &qubits[..1])?;
    for (passed, pair) in qubits.windows(2).enumerate() {
        let turn = 2.0 * (1.0 / (qubits.len() - passed) as f64).sqrt().acos();
        circuit.controlled(Gate::Ry(turn.into()), &[Control::closed(pair[0])], &[pair[1]])?;
        circuit.controlled(Gate::X, &[Control::closed(pair[1])], &[pair[0]])?;
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use qrun_backends::Seed;
    use qrun_backends::sim::{SimOptions, Simulation};
    use qrun_problems::samples::random_graph;

    use super::*;

    fn distribution(ansatz: &Ansatz, angles: &[f64]) -> Vec<(Vec<bool>, f64)> {
        let outcomes =
            Simulation::ideal(&ansatz.circuit, &SimOptions::default()).unwrap().distribution(angles);
        let likely = outcomes.unwrap().into_iter().filter(|outcome| outcome.1 > 1e-20);
        likely.map(|(bits, chance)| (bits.iter().collect(), chance)).collect()
    }

    #[test]
    fn no_angles_lead_out_of_the_independent_sets() {
        let (graph, mut rng) = (random_graph(8, 0.4, 3), Seed::new(3).rng());
        for angles in [MixerAngles::Shared, MixerAngles::PerVertex] {
            for origin in [Origin::Zero, Origin::W] {
                let mixers = Mixers::repeated(by_degree(&graph, Weights(None)), 3, angles);
                let ansatz = mixers.ansatz(graph.clone(), Weights(None), origin).unwrap();
                let outcomes = distribution(&ansatz, &mixers.first_angles(Init::Random, &mut rng));
                assert!(outcomes.len() > 9);
                assert!(outcomes.iter().all(|(set, _)| graph.is_independent(set)));
            }
        }
    }

    #[test]
    fn the_w_state_holds_each_single_vertex_equally() {
        let mixers = Mixers::repeated(vec![0], 1, MixerAngles::Shared);
        let outcomes =
            distribution(&mixers.ansatz(random_graph(6, 0.5, 1), Weights(None), Origin::W).unwrap(), &[0.0]);
        assert_eq!(outcomes.len(), 6);
        for (set, chance) in outcomes {
            assert_eq!(set.iter().filter(|&&bit| bit).count(), 1);
            assert!((chance - 1.0 / 6.0).abs() < 1e-12);
        }
    }

    #[test]
    fn a_partial_mixer_flips_a_free_vertex_with_chance_sine_squared_beta() {
        let mixers = Mixers::repeated(vec![0, 1], 1, MixerAngles::PerVertex);
        let ansatz =
            mixers.ansatz(Graph::unweighted(2, [(0, 1)]).unwrap(), Weights(None), Origin::Zero).unwrap();
        let (first, second) = (0.3f64.sin().powi(2), 1.1f64.sin().powi(2));
        let expected = [(1.0 - first) * (1.0 - second), first, (1.0 - first) * second];
        let outcomes = distribution(&ansatz, &[0.3, 1.1]);
        assert_eq!(outcomes.len(), 3);
        assert!(outcomes.iter().zip(expected).all(|(outcome, chance)| (outcome.1 - chance).abs() < 1e-12));
    }
}
