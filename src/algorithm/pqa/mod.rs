//! The Progressive Quantum Algorithm (Ni et al., 2025): solves a sparse subgraph, adds a vertex, and solves
//! again from the same angles, until the expectation stalls or falls.

mod classical;
mod growth;

pub(super) use classical::PqaClassical;
use growth::Growth;
use qrun_backends::Step;
use qrun_problems::energy::sets::{Weights, graph_of, induced};
use qrun_problems::problem::{Problem, ProblemKind};
use rand::Rng;

use super::options::{Options, refuse_layerwise};
use super::{Rehearsal, Solver};
use crate::ansatz::mixer::{Mixers, Origin, by_degree};
use crate::choices::{Init, MixerAngles};
use crate::error::Result;
use crate::session::{ByDevice, Plan, Profile, Session, Width, Workload};
use crate::settings::Settings;
use crate::train::Experiment;

const LAYERS: usize = 2;
const INIT: Init = Init::Random;
const INITIAL_SIZE: usize = 2;
const STALL_TOLERANCE: f64 = 0.1;
const TRANSFER_DROP: f64 = 0.5;
const RESULT_DROP: f64 = 0.2;
/// Up to this size a subgraph grows by one vertex at a time, as in the paper.
const SINGLE_STEPS: usize = 64;
/// Where the subgraph stops growing varies much with the seed, so a rehearsal takes many.
const REHEARSED_TRIALS: usize = 24;

pub(super) struct Pqa;

impl Solver for Pqa {
    fn solves(&self, kind: ProblemKind) -> bool {
        kind.is_independent_set()
    }

    fn profile(&self) -> Profile {
        Profile { layers: ByDevice::always(LAYERS), has_cost_model: true, ..Profile::of(Width::Parts) }
    }

    fn options(&self) -> Options {
        growth_options()
            .with("init", INIT)
            .with("transfer-drop", TRANSFER_DROP)
            .with("result-drop", RESULT_DROP)
            .and(&["mitigate-readout"])
    }

    fn check(&self, settings: &Settings, _: ProblemKind) -> Result<()> {
        refuse_layerwise(settings)
    }

    /// Trained ideally, it sends only its best subgraph, which may have no edge. Trained on shots, it sends each
    /// one that it tries, and the noise decides how far it grows.
    fn rehearsal(&self, _: &Problem) -> Option<Rehearsal> {
        Some(Rehearsal { trials: REHEARSED_TRIALS, differs_on_shots: true, ..Rehearsal::default() })
    }

    fn workload(&self, plan: &Plan) -> Result<Workload> {
        let (first, largest) = sizes(plan, plan.max_qubits);
        let circuits = (largest - first + 1) as u64;
        Ok(Workload {
            appraisals: 2 * circuits,
            measurements: 1,
            ..plan.parts(circuits, largest, 2 * plan.layers - 1)
        })
    }

    fn run(&self, session: &mut Session) -> Result<()> {
        run_with(session, SINGLE_STEPS)
    }
}

/// Runs with a subgraph that grows by one vertex at a time until it has `single_steps` of them.
pub(super) fn run_with(session: &mut Session, single_steps: usize) -> Result<()> {
    let mut best = None;
    match grow(session, single_steps, &mut best) {
        // One more vertex can join many parts that were cheap to simulate apart.
        Err(error) if error.is_out_of_memory() && best.is_some() => session
            .warnings
            .push("the next subgraph is too large to simulate in memory; `qls` has no such bound".into()),
        ended => ended?,
    }
    best.map_or(Ok(()), |mut best| best.experiment.measure(session, &best.angles))
}

fn growth_options() -> Options {
    Options::default().with("initial-size", INITIAL_SIZE).with("stall-tolerance", STALL_TOLERANCE)
}

/// The sizes of the first subgraph and of the largest allowed.
fn sizes(plan: &Plan, limit: usize) -> (usize, usize) {
    let largest = plan.problem.num_variables().min(limit);
    (plan.settings.initial_size.unwrap_or(INITIAL_SIZE).min(largest), largest)
}

fn initial_subgraph<'a>(plan: &Plan<'a>, size: usize, rng: &mut impl Rng) -> Growth<'a> {
    let mut growth = Growth::new(graph_of(plan.problem), Weights::of(plan.problem));
    (0..size).for_each(|_| growth.expand(rng));
    growth
}

/// Equation 13 of the paper: the last three values are each within the tolerance of the next. The default is in
/// units of the median weight.
fn has_stalled(plan: &Plan, values: &[f64]) -> bool {
    let mut weights = plan.problem.vertex_weights().unwrap_or_default().to_vec();
    weights.retain(|&weight| weight > 0.0);
    let middle = weights.len() / 2;
    let unit =
        if weights.is_empty() { 1.0 } else { *weights.select_nth_unstable_by(middle, f64::total_cmp).1 };
    let tolerance = plan.settings.stall_tolerance.unwrap_or(STALL_TOLERANCE * unit);
    matches!(values, [.., a, b, c] if (a - b).abs() <= tolerance && (b - c).abs() <= tolerance)
}

/// A subgraph's experiment, with its trained angles and the expected size of its set.
struct Solved {
    experiment: Experiment,
    angles: Vec<f64>,
    size: f64,
}

/// Solves one subgraph after another, and keeps the one of highest expectation in `best`.
fn grow(session: &mut Session, single_steps: usize, best: &mut Option<Solved>) -> Result<()> {
    let (plan, settings) = (session.plan, session.plan.settings);
    let (first, largest) = sizes(plan, plan.max_qubits);
    let mut rng = plan.seed(&Step::root()).rng();
    let mut growth = initial_subgraph(plan, first, &mut rng);
    let shape = |order| Mixers::repeated(order, plan.layers, MixerAngles::Shared);
    let mut angles = shape(Vec::new()).first_angles(settings.init.unwrap_or(INIT), &mut rng);
    let mut history: Vec<f64> = Vec::new();
    loop {
        let (width, weights) = (growth.vertices().len(), Weights::of(plan.problem).among(growth.vertices()));
        session.tally.edge_queries = growth.edge_queries;
        let graph = induced(graph_of(plan.problem), growth.vertices())?;
        let ansatz = shape(by_degree(&graph, Weights(Some(&weights)))).ansatz(
            graph,
            Weights(Some(&weights)),
            Origin::Zero,
        )?;
        let step = Step::root().child(width as u64);
        let mut experiment = Experiment::on_variables(session, step, ansatz, growth.vertices().to_vec());
        // The first early exit: inherited angles this poor are not worth training.
        if let Some(last) = history.last()
            && -experiment.mean(session, &angles)?
                < last * (1.0 - settings.transfer_drop.unwrap_or(TRANSFER_DROP))
        {
            break;
        }
        (angles, _) = experiment.train(session, &angles, plan.evals_per_circuit(angles.len()))?;
        let size = -experiment.close_round(session, &angles, plan.layers)?;
        history.push(size);
        let highest = best.as_ref().map_or(f64::NEG_INFINITY, |best| best.size);
        if size > highest {
            *best = Some(Solved { experiment, angles: angles.clone(), size });
        }
        // The second early exit: training has fallen into a poor local optimum.
        let has_fallen = size < highest * (1.0 - settings.result_drop.unwrap_or(RESULT_DROP));
        if has_fallen || has_stalled(plan, &history) {
            break;
        }
        if width == largest && largest < plan.problem.num_variables() {
            let warning =
                format!("the subgraph reached the limit of {largest} qubits; `qls` has no such bound");
            session.warnings.push(warning);
        }
        if !growth.expand_in_strides(single_steps, largest, &mut rng) {
            break;
        }
    }
    Ok(())
}
