//! QAOA angles for a model of any size, from a stand-in that is quick to train.
//!
//! Good angles depend on a model's local statistics and hardly on its size (Brandão et al., arXiv:1812.04170).
//! One layer can be trained on the model itself, which sets the scale of the stand-in's angles.

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::fmt::{self, Display};

use qrun_backends::Seed;
use qrun_backends::sim::estimate::{Effort, Estimator, RandomTree};
use qrun_backends::sim::{SimOptions, Simulation};
use qrun_problems::energy::ising::Ising;
use rand::seq::index;

use crate::ansatz::layers::{first_steps, interpolate, layered, ramp, stretch};
use crate::ansatz::{Ansatz, Constraint, observable};
use crate::choices::Optimizer;
use crate::error::Result;
use crate::optimize::{self, Objective, Search};

/// The variables of a small instance, whose gradient then takes about a millisecond.
const SMALL: usize = 14;
/// A stand-in is trained up to this depth, and deeper schedules are stretched from there. A tree's cost grows
/// fourfold with each layer, and a small instance's angles come to fit that instance alone.
const DEEPEST: usize = 6;
/// A graph counts as a tree if an edge is in fewer triangles than this, on average.
const FEW_TRIANGLES: f64 = 0.25;
/// The edges that are searched for triangles.
const PROBED_EDGES: usize = 500;
/// One layer is trained on the model itself while the sum of its squared degrees is below this.
const MOST_WEDGES: usize = 20_000_000;
/// Couplings of one sign on a dense graph want far smaller angles than the ramp's, so these shares of it are tried.
const RAMP_SHARES: [f64; 4] = [1.0, 0.5, 0.25, 0.125];
const EFFORT: Effort = Effort { steps: 3e8, tolerance: 0.01, widest_state: 22 };
const MAX_EVALS: usize = 60;
const TOLERANCE: f64 = 1e-7;
/// The step of a difference quotient, in the optimizer's first steps.
const DIFFERENCE: f64 = 1e-6;

/// What angles were trained on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Source {
    stand_in: StandIn,
    is_stretched: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum StandIn {
    Itself,
    Tree,
    SmallInstance,
}

/// Angles for `layers` layers of `phase` and the X mixer on |+⟩, which aim at a low energy of `phase`.
pub(crate) fn transferred(phase: &Ising, layers: usize) -> Result<(Vec<f64>, Source)> {
    let depth = layers.min(DEEPEST);
    let own = one_layer(phase)?;
    let (schedules, stand_in) = match &own {
        Some(own) if layers == 1 => (vec![own.clone()], StandIn::Itself),
        Some(own) if phase.len() <= SMALL => (on_instance(phase, own.clone(), depth)?, StandIn::Itself),
        _ if is_tree_like(phase) => (on_tree(phase, depth), StandIn::Tree),
        _ => {
            let small = small_instance(phase)?;
            let first = one_layer(&small)?.unwrap_or_else(|| ramp(&small, 1));
            (on_instance(&small, first, depth)?, StandIn::SmallInstance)
        }
    };
    let mut angles = stretch(&schedules[depth - 1], layers);
    for (kind, (own, first)) in own.iter().flatten().zip(&schedules[0]).enumerate() {
        let scale = Some(own / first).filter(|scale| scale.is_finite()).unwrap_or(1.0);
        angles.iter_mut().skip(kind).step_by(2).for_each(|angle| *angle *= scale);
    }
    Ok((angles, Source { stand_in, is_stretched: layers > depth }))
}

/// The best angles for one layer, if they are quick to find.
fn one_layer(phase: &Ising) -> Result<Option<Vec<f64>>> {
    if (0..phase.len()).map(|v| phase.couplings.degree(v).pow(2)).sum::<usize>() > MOST_WEDGES {
        return Ok(None);
    }
    let starts = RAMP_SHARES.map(|share| ramp(phase, 1).into_iter().map(|angle| share * angle).collect());
    quickly_trained(&layered(phase, [phase], Constraint::None)?, &starts)
}

/// The ansatz trained without noise from the best of `starts`, unless exact values take too long.
pub(crate) fn quickly_trained(ansatz: &Ansatz, starts: &[Vec<f64>]) -> Result<Option<Vec<f64>>> {
    let simulation = Simulation::ideal(&ansatz.circuit, &SimOptions::default())?;
    let estimator = Estimator::new(&simulation, &observable::standardized(&ansatz.model), EFFORT)?;
    if !estimator.is_exact() {
        return Ok(None);
    }
    let mut estimates = Vec::new();
    for start in starts {
        estimates.extend(estimator.estimate(start)?.map(|estimate| (estimate, start)));
    }
    Ok(estimates.iter().min_by(|a, b| a.0.value.total_cmp(&b.0.value)).map(|(like, start)| {
        let slopes = |point: &[f64]| estimator.gradient(point, Some(like)).ok().flatten();
        descend(
            |point| slopes(point).unwrap_or_else(|| (f64::MAX, vec![0.0; point.len()])),
            start,
            &ansatz.steps,
        )
    }))
}

/// The trained angles of each depth, each begun from those before.
fn on_instance(model: &Ising, first: Vec<f64>, depth: usize) -> Result<Vec<Vec<f64>>> {
    let mut schedules = vec![first];
    for layers in 2..=depth {
        let ansatz = layered(model, std::iter::repeat_n(model, layers), Constraint::None)?;
        let start = [interpolate(&schedules[layers - 2])];
        schedules.push(quickly_trained(&ansatz, &start)?.unwrap_or_else(|| start[0].clone()));
    }
    Ok(schedules)
}

fn on_tree(phase: &Ising, depth: usize) -> Vec<Vec<f64>> {
    let vertices = phase.fields.iter().enumerate().map(|(v, &field)| (phase.couplings.degree(v), field));
    let tree = RandomTree::new(vertices.collect(), phase.couplings.edges().map(|edge| edge.weight).collect());
    let unit = phase.typical_field();
    let train = |start: Vec<f64>| {
        let steps = first_steps(phase).repeat(start.len() / 2);
        let slopes = |point: &[f64]| {
            let (value, mut moved) = (tree.energy(point) / unit, point.to_vec());
            let slope = |(index, step): (usize, &f64)| {
                moved[index] += DIFFERENCE * step;
                let rise = tree.energy(&moved) / unit - value;
                moved[index] = point[index];
                rise / (DIFFERENCE * step)
            };
            (value, steps.iter().enumerate().map(slope).collect())
        };
        descend(slopes, &start, &steps)
    };
    let mut schedules = vec![train(ramp(phase, 1))];
    while schedules.len() < depth {
        schedules.push(train(interpolate(&schedules[schedules.len() - 1])));
    }
    schedules
}

fn is_tree_like(phase: &Ising) -> bool {
    let graph = &phase.couplings;
    let probes: Vec<_> = graph.edges().step_by(graph.num_edges().div_ceil(PROBED_EDGES).max(1)).collect();
    let shared = |u, v| {
        let around: BTreeSet<usize> = graph.neighbours(u).collect();
        graph.neighbours(v).filter(|other| around.contains(other)).count()
    };
    let triangles: usize = probes.iter().map(|edge| shared(edge.u, edge.v)).sum();
    phase.higher.is_empty() && (triangles as f64) < FEW_TRIANGLES * probes.len() as f64
}

/// A random model on few variables with the weights of `phase`. Each order of term keeps its share of the local
/// field, and its number for each variable or else its density.
fn small_instance(phase: &Ising) -> Result<Ising> {
    let (size, rng) = (SMALL.min(phase.len()), &mut Seed::new(0).rng());
    let mut all: Vec<(usize, f64)> =
        phase.short_terms().map(|(variables, weight)| (variables.len().min(size), weight)).collect();
    all.sort_by(|a, b| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    let mut terms = Vec::new();
    for alike in all.chunk_by(|a, b| a.0 == b.0) {
        let (order, count) = (alike[0].0, alike.len() as f64);
        let places =
            |size: usize| (0..order).map(|taken| (size - taken) as f64 / (taken + 1) as f64).product::<f64>();
        let proportional = count * size as f64 / phase.len() as f64;
        let room = places(size) * (count / places(phase.len())).clamp(0.5, 1.0);
        let kept = proportional.min(room).round().max(1.0) as usize;
        let (scale, mut taken) = ((proportional / kept as f64).sqrt(), BTreeSet::new());
        while taken.len() < kept {
            let mut variables = index::sample(rng, size, order).into_vec();
            variables.sort_unstable();
            let weight = alike[(2 * taken.len() + 1) * alike.len() / (2 * kept)].1;
            terms.extend(taken.insert(variables.clone()).then_some((variables, scale * weight)));
        }
    }
    Ok(Ising::from_terms(size, terms)?)
}

/// The local minimum near `start` of a function that comes with its gradient.
fn descend(slopes: impl FnMut(&[f64]) -> (f64, Vec<f64>), start: &[f64], steps: &[f64]) -> Vec<f64> {
    let (optimizer, seed) = (Optimizer::Lbfgsb, Seed::new(0));
    let search = Search { optimizer, start, steps, max_evals: MAX_EVALS, tolerance: TOLERANCE, seed };
    let Ok(angles) = optimize::minimize(&mut Smooth(slopes), search);
    angles
}

struct Smooth<F>(F);

impl<F: FnMut(&[f64]) -> (f64, Vec<f64>)> Objective for Smooth<F> {
    type Error = Infallible;

    fn is_exact(&self) -> bool {
        true
    }

    fn values(&mut self, points: &[Vec<f64>]) -> Result<Vec<f64>, Infallible> {
        Ok(points.iter().map(|point| self.0(point).0).collect())
    }

    fn gradient(&mut self, point: &[f64]) -> Result<Option<(f64, Vec<f64>)>, Infallible> {
        Ok(Some(self.0(point)))
    }
}

impl Display for Source {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.stand_in {
            StandIn::Itself => write!(f, "found without noise")?,
            StandIn::Tree => write!(f, "transferred from a tree with the same degrees and weights")?,
            StandIn::SmallInstance => write!(f, "transferred from a like instance of {SMALL} variables")?,
        }
        if self.is_stretched { write!(f, " and stretched from {DEEPEST} layers") } else { Ok(()) }
    }
}
