//! Quantum local search: a walk over the graph that solves one small neighbourhood after another.
//!
//! Members of the set block their neighbours in every later neighbourhood, so the recombined set is always
//! independent. The first pass is the paper's. Later ones reopen members, and keep a result that is no lighter.
//! A run that packs goes in [waves](wave) instead of walking.

mod neighbourhood;
mod wave;

use neighbourhood::{Neighbourhood, Scout};
use qrun_backends::Step;
use qrun_problems::energy::sets::{IndependentSet, graph_of, induced};
use qrun_problems::problem::ProblemKind;
use rand::Rng;
use rand::seq::{IndexedRandom, SliceRandom};

use super::options::{Options, refuse_layerwise};
use super::part::{INIT, MIXERS, mixer_budget, search_part};
use super::{Niche, Solver};
use crate::ansatz::mixer::Mixers;
use crate::choices::MixerAngles;
use crate::error::Result;
use crate::session::{ByDevice, DeviceKind, Plan, Profile, Session, Width, Workload};
use crate::settings::Settings;

const RADIUS: usize = 2;
const PASSES: ByDevice<usize> = ByDevice { ideal: 12, simulated_chip: 3, hardware: 1 };
/// A wave of revisits costs one job, and three of them more than make up for what a walk gains by seeing each choice
/// before the next. On shots a wave costs eleven jobs, and two still do.
const PASSES_IN_WAVES: usize = 4;
const PASSES_IN_WAVES_ON_SHOTS: usize = 3;
const PERMUTATIONS_ON_EXACT_VALUES: usize = 2;
const PERMUTATIONS_ELSEWHERE: usize = 1;

pub(super) struct Qls;

impl Solver for Qls {
    fn solves(&self, kind: ProblemKind) -> bool {
        kind.is_independent_set()
    }

    fn profile(&self) -> Profile {
        Profile { has_cost_model: true, ..Profile::of(Width::Parts) }
    }

    fn options(&self) -> Options {
        let permutations = format!(
            "{PERMUTATIONS_ON_EXACT_VALUES} on a simulator with exact values, otherwise {PERMUTATIONS_ELSEWHERE}"
        );
        Options::default()
            .with("init", INIT)
            .with("mixers", MIXERS)
            .with("radius", RADIUS)
            .with("permutations", permutations)
            .with("max-degree", "one less than the qubits")
            .with(
                "passes",
                format!(
                    "{PASSES}; in waves on hardware {PASSES_IN_WAVES}, or {PASSES_IN_WAVES_ON_SHOTS} on shots"
                ),
            )
    }

    fn check(&self, settings: &Settings, _: ProblemKind) -> Result<()> {
        refuse_layerwise(settings)
    }

    fn niche(&self, _: ProblemKind, _: DeviceKind) -> Option<Niche> {
        Some(Niche::Larger)
    }

    fn width(&self, plan: &Plan) -> usize {
        mixer_budget(plan)
    }

    fn workload(&self, plan: &Plan) -> Result<Workload> {
        let size = plan.problem.num_variables() as u64;
        // The neighbourhoods of one wave have two vertices or more each, and share none.
        let revisits = (if plan.packs { size / 2 } else { size }).saturating_mul(passes(plan) as u64 - 1);
        let roots = size.saturating_add(revisits);
        let angles = plan.layers * (mixer_budget(plan) + 1) - 1;
        Ok(plan.parts(roots.saturating_mul(permutations(plan) as u64), mixer_budget(plan), angles))
    }

    fn run(&self, session: &mut Session) -> Result<()> {
        let graph = graph_of(session.plan.problem);
        let mut set = IndependentSet::of(session.plan.problem);
        // Each would otherwise be a neighbourhood of its own, and cost a job.
        (0..graph.num_vertices()).filter(|&v| graph.degree(v) == 0).for_each(|v| set.admit(v));
        if set.weight() > 0.0 {
            session.stage("isolated vertices");
            session.offer(set.as_bits());
        }
        for pass in 0..passes(session.plan) {
            session.stage(if pass == 0 { "walk" } else { "revisits" });
            let outcome = if session.plan.packs {
                wave::pass(session, &mut set, pass)
            } else {
                walk(session, &mut set, pass)
            };
            session.offer(set.as_bits());
            outcome?;
        }
        Ok(())
    }
}

fn passes(plan: &Plan) -> usize {
    plan.settings.passes.unwrap_or(match plan.device() {
        DeviceKind::Hardware if plan.packs && plan.exact => PASSES_IN_WAVES,
        DeviceKind::Hardware if plan.packs => PASSES_IN_WAVES_ON_SHOTS,
        device => PASSES.on(device),
    })
}

fn permutations(plan: &Plan) -> usize {
    let is_free = plan.exact && !plan.runner.is_hardware();
    plan.settings.permutations.unwrap_or(if is_free {
        PERMUTATIONS_ON_EXACT_VALUES
    } else {
        PERMUTATIONS_ELSEWHERE
    })
}

fn scout(plan: &Plan) -> Scout {
    let max_degree = plan.settings.max_degree.unwrap_or(plan.max_qubits - 1);
    let radius = plan.settings.radius.unwrap_or(RADIUS);
    Scout::new(plan.problem.num_variables(), radius, mixer_budget(plan), max_degree)
}

/// Visits every vertex once. Each root lies on the rim of the last neighbourhood where one is left there.
fn walk(session: &mut Session, set: &mut IndependentSet, pass: usize) -> Result<()> {
    let (plan, graph, step) = (session.plan, set.graph(), Step::root().child(pass as u64));
    let (size, reopens) = (graph.num_vertices(), pass > 0);
    let mut rng = plan.seed(&step).rng();
    let mut scout = scout(plan);
    let mut restarts: Vec<_> = (0..size).collect();
    restarts.shuffle(&mut rng);
    restarts.sort_by_key(|&v| std::cmp::Reverse(set.weights().merit(v, graph.degree(v))));
    let mut restarts = restarts.into_iter();
    let mut visited = vec![false; size];
    let (mut rim, mut seen) = (Vec::new(), 0);
    for index in 0.. {
        let can_be_root = |v: usize| !visited[v] && scout.can_be_root(set, v, reopens);
        rim.retain(|&v| can_be_root(v));
        let root = rim.choose(&mut rng).copied();
        let Some(root) = root.or_else(|| restarts.find(|&v| can_be_root(v))) else { break };
        let Neighbourhood { vertices, reopened, rim: next_rim } = scout.around(set, root, reopens, &mut rng);
        for &v in &vertices {
            seen += u64::from(!std::mem::replace(&mut visited[v], true));
        }
        rim = next_rim;
        session.tally.edge_queries += scout.take_edge_queries();
        let mut best = reopened;
        let outcome = search(session, set, &vertices, &mut best, &step.child(index), &mut rng);
        best.into_iter().for_each(|v| set.insert(v));
        session.trace(-set.weight());
        outcome?;
        let total = (passes(plan) as u64).saturating_mul(size as u64);
        plan.runner.report("neighbourhoods", pass as u64 * size as u64 + seen, total);
    }
    Ok(())
}

/// Solves a neighbourhood under several orders of its mixers. A set as heavy as `best` replaces it, which
/// lets later passes drift along plateaus.
fn search(
    session: &mut Session,
    set: &IndependentSet,
    vertices: &[usize],
    best: &mut Vec<usize>,
    step: &Step,
    rng: &mut impl Rng,
) -> Result<()> {
    let (plan, graph) = (session.plan, induced(set.graph(), vertices)?);
    let mut order: Vec<_> = (0..vertices.len()).collect();
    // Without edges, all orders give the same circuit.
    for permutation in 0..if graph.num_edges() == 0 { 1 } else { permutations(plan) } {
        order.shuffle(rng);
        let mixers = Mixers::repeated(order.clone(), plan.layers, MixerAngles::PerVertex);
        let (found, outcome) =
            search_part(&mixers, session, step.child(permutation as u64), &graph, vertices, rng);
        if set.weights().gain(&found, best) >= 0.0 {
            *best = found;
        }
        outcome?;
    }
    Ok(())
}
