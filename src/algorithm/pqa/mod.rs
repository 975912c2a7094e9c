//! The Progressive Quantum Algorithm (Ni et al., 2025): solves a sparse subgraph, adds a vertex, and solves
//! again from the same angles, until the expectation stalls or falls.
//!
//! Each subgraph has shared angles and mixers in order of degree. The paper states only the stall tolerance, so the
//! other defaults are qrun's. Growth also ends, with a warning, at the qubits available or at a subgraph too large to
//! simulate.

mod classical;
mod growth;

use std::f64::consts::FRAC_PI_2;

pub(super) use classical::PqaClassical;
use growth::Growth;
use qrun_backends::Step;
use qrun_problems::energy::embed;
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
/// The share by which rounding may lift an exact expectation.
const ROUNDING: f64 = 1e-9;
/// Where the subgraph stops growing varies much with the seed, so a rehearsal takes many.
const REHEARSED_TRIALS: usize = 24;

pub(super) struct Pqa;

impl Solver for Pqa {
    fn solves(&self, kind: ProblemKind) -> bool {
        kind.is_independent_set()
    }

    fn profile(&self) -> Profile {
        Profile {
            layers: ByDevice::always(LAYERS),
            has_cost_model: true,
            has_final_state: true,
            ..Profile::of(Width::Parts)
        }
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
    if session.plan.is_rehearsal {
        return rehearse(session, single_steps);
    }
    let mut best = None;
    match grow(session, single_steps, &mut best, &mut |_| {}) {
        // One more vertex can join many parts that were cheap to simulate apart.
        Err(error) if error.is_out_of_memory() && best.is_some() => session
            .warnings
            .push("the next subgraph is too large to simulate in memory; `qls` has no such bound".into()),
        ended => ended?,
    }
    match best {
        Some(Solved { experiment: Some(mut experiment), angles, .. }) => experiment.measure(session, &angles),
        _ => {
            // The last state that was trained is not that of the answer.
            session.state = None;
            Ok(())
        }
    }
}

/// Where the growth ends depends on the trained values, so a rehearsal trains ideally and notes each subgraph.
fn rehearse(session: &mut Session, single_steps: usize) -> Result<()> {
    let is_on_shots = !session.plan.exact;
    let ideal = Plan { exact: true, on_model: false, ..*session.plan };
    let mut best = None;
    // On shots, the inherited angles and the trained ones are each sampled too.
    let mut note = |experiment: &Experiment| {
        if is_on_shots {
            experiment.foresee(session, true, 2);
        }
    };
    // The run itself reports whatever ends the growth early.
    _ = grow(&mut Session::new(&ideal), single_steps, &mut best, &mut note);
    if let Some(experiment) = best.and_then(|best| best.experiment) {
        experiment.foresee(session, false, 1);
    }
    Ok(())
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
    /// `None` if the subgraph has no edge, so that its answer is known.
    experiment: Option<Experiment>,
    angles: Vec<f64>,
    size: f64,
}

/// The angles that choose every vertex of a subgraph without an edge: the mixers add up to a flip.
fn filling_angles(layers: usize) -> Vec<f64> {
    let beta = FRAC_PI_2 / layers as f64;
    (0..2 * layers - 1).map(|place| if place.is_multiple_of(2) { beta } else { 0.0 }).collect()
}

/// Offers the answer on a subgraph without an edge, and returns its weight.
fn take_whole(session: &mut Session, vertices: &[usize], weights: &[f64]) -> f64 {
    session.tally.known_parts += 1;
    session.stage("subgraph without edges");
    let chosen = weights.iter().map(|&weight| weight > 0.0);
    session.offer(&embed(chosen, vertices, session.plan.problem.num_variables()));
    weights.iter().map(|weight| weight.max(0.0)).sum()
}

/// Solves one subgraph after another, and keeps the one of highest expectation in `best`. `note` is shown each
/// one that is trained.
fn grow(
    session: &mut Session,
    single_steps: usize,
    best: &mut Option<Solved>,
    note: &mut dyn FnMut(&Experiment),
) -> Result<()> {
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
        let (experiment, size) = if plan.packs && graph.num_edges() == 0 {
            angles = filling_angles(plan.layers);
            (None, take_whole(session, growth.vertices(), &weights))
        } else {
            let order = by_degree(&graph, Weights(Some(&weights)));
            let ansatz = shape(order).ansatz(graph, Weights(Some(&weights)), Origin::Zero)?;
            let step = Step::root().child(width as u64);
            let mut experiment = Experiment::on_variables(session, step, ansatz, growth.vertices().to_vec());
            // The first early exit: inherited angles this poor are not worth training.
            if let Some(last) = history.last()
                && -experiment.mean(session, &angles)?
                    < last * (1.0 - settings.transfer_drop.unwrap_or(TRANSFER_DROP))
            {
                break;
            }
            note(&experiment);
            (angles, _) = experiment.train(session, &angles, plan.evals_per_circuit(angles.len()))?;
            let size = -experiment.close_round(session, &angles, plan.layers)?;
            (Some(experiment), size)
        };
        history.push(size);
        let highest = best.as_ref().map_or(f64::NEG_INFINITY, |best| best.size);
        // A circuit is not worth sending for what rounding adds to a known answer.
        let is_known = best.as_ref().is_some_and(|best| best.experiment.is_none());
        if size > highest + if is_known { ROUNDING * highest.abs() } else { 0.0 } {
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
