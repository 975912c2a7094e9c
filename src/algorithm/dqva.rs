//! The Dynamic Quantum Variational Ansatz: a set grows from a classical warm start, and a fixed budget of
//! partial mixers moves to the vertices that could still join it.
//!
//! A maximal set blocks every mixer, so the paper's scheme cannot improve on one. Hence the greedy warm start stops
//! once the mixers can cover the free vertices, and after a maximal set the next order begins again from the warm
//! start.

use std::sync::atomic::{AtomicU64, Ordering};

use qrun_backends::Step;
use qrun_problems::energy::sets::{IndependentSet, induced};
use qrun_problems::problem::ProblemKind;
use rand::Rng;
use rand::seq::SliceRandom;
use rayon::prelude::*;

use super::Solver;
use super::options::{Options, check_one_start, refuse_if, refuse_layerwise};
use super::part::{INIT, MIXERS, mixer_budget, search_part};
use crate::ansatz::mixer::Mixers;
use crate::choices::{MixerAngles, Start};
use crate::error::Result;
use crate::session::{ByDevice, Plan, Profile, Session, Width, Workload, gravest};
use crate::settings::Settings;

const WARM_STARTS: ByDevice<usize> = ByDevice::always(4).but_on_hardware(1);
const REORDERINGS: ByDevice<usize> = ByDevice::always(3).but_on_hardware(1);
const START: Start = Start::Greedy;
/// How many branches wait on a cloud at once.
const CLOUD_BRANCHES: usize = 16;

pub(super) struct Dqva;

impl Solver for Dqva {
    fn solves(&self, kind: ProblemKind) -> bool {
        kind.is_independent_set()
    }

    fn profile(&self) -> Profile {
        Profile { has_cost_model: true, has_branches: true, ..Profile::of(Width::Parts) }
    }

    fn options(&self) -> Options {
        Options::default()
            .with("init", INIT)
            .with("mixers", MIXERS)
            .with("warm-starts", WARM_STARTS)
            .with("reorderings", REORDERINGS)
            .with("start", START)
            .and(&["initial-set"])
    }

    fn check(&self, settings: &Settings, _: ProblemKind) -> Result<()> {
        refuse_layerwise(settings)?;
        check_one_start(settings)?;
        let reason = "dqva starts from a single set; choose greedy, single or zero";
        refuse_if(matches!(settings.start, Some(Start::W | Start::Dicke)), "--start", reason)
    }

    fn width(&self, plan: &Plan) -> usize {
        mixer_budget(plan)
    }

    fn workload(&self, plan: &Plan) -> Result<Workload> {
        let mut circuits = 0u64;
        for index in 0..warm_starts(plan) {
            let set = warm_start(plan, index)?;
            // Each circuit but the last of an order takes up at least one free vertex.
            let free = (0..plan.problem.num_variables()).filter(|&v| set.is_free(v)).count();
            circuits = circuits.saturating_add(free as u64 * reorderings(plan) as u64);
        }
        Ok(plan.parts(circuits, mixer_budget(plan), plan.layers * (mixer_budget(plan) + 1)))
    }

    fn run(&self, session: &mut Session) -> Result<()> {
        run_branches(session)
    }
}

fn warm_starts(plan: &Plan) -> usize {
    plan.settings.warm_starts.unwrap_or(WARM_STARTS.on(plan.device()))
}

fn reorderings(plan: &Plan) -> usize {
    plan.settings.reorderings.unwrap_or(REORDERINGS.on(plan.device()))
}

fn warm_start<'a>(plan: &Plan<'a>, index: usize) -> Result<IndependentSet<'a>> {
    if let Some(labels) = &plan.settings.initial_set {
        return crate::algorithm::labels::initial_set(plan.problem, labels);
    }
    let mut set = IndependentSet::of(plan.problem);
    let mut rng = plan.seed(&Step::root().child(index as u64)).rng();
    let start = plan.settings.start.unwrap_or(START);
    // Greedy sets are much alike, so all but the first begin at a random vertex.
    if start == Start::Single || (start == Start::Greedy && index > 0) {
        set.admit(rng.random_range(0..plan.problem.num_variables()));
    }
    if start == Start::Greedy {
        // A finished greedy set is maximal, and would block every mixer.
        set.grow_greedily(mixer_budget(plan), &mut rng);
    }
    Ok(set)
}

/// The vertices that get mixers: the first `budget` in `order` that could join the set.
///
/// The paper switches off the mixers of members. Those of their neighbours are the identity too, so they
/// need neither budget nor a qubit.
fn active(set: &IndependentSet, order: &[usize], budget: usize) -> Vec<usize> {
    order.iter().copied().filter(|&v| set.is_free(v)).take(budget).collect()
}

/// Mixers for `count` vertices in each layer. What that leaves of the budget goes into one more layer.
fn spend(count: usize, budget: usize, layers: usize) -> Mixers {
    let mut mixers = Mixers::repeated((0..count).collect(), layers, MixerAngles::PerVertex);
    if count > 1 && count < budget {
        mixers.layers.push((0..count.min(budget - count)).collect());
    }
    mixers
}

/// Improves each warm start in a branch of its own.
fn run_branches(session: &mut Session) -> Result<()> {
    let plan = session.plan;
    let starts = (0..warm_starts(plan)).map(|index| warm_start(plan, index)).collect::<Result<Vec<_>>>()?;
    session.stage("warm start");
    for set in &starts {
        session.offer(set.as_bits());
        session.trace(-set.weight());
    }
    session.stage("dynamic ansatz");
    let finished = AtomicU64::new(0);
    let improve = |index: usize, branch: &mut Session| {
        let outcome = improve(branch, &starts[index], &Step::root().child(index as u64));
        plan.runner.report("warm starts", finished.fetch_add(1, Ordering::Relaxed) + 1, starts.len() as u64);
        outcome
    };
    if plan.packs {
        return gravest(session.in_step(starts.len(), improve)?);
    }
    let branch = |index: usize| {
        let mut branch = Session::new(plan);
        let outcome = improve(index, &mut branch);
        (branch, outcome)
    };
    let indices = 0..starts.len();
    let mut branches = Vec::new();
    if plan.runner.has_budget() {
        // Branches that raced for the last jobs would make the answer depend on timing.
        for index in indices {
            let (branch, outcome) = branch(index);
            session.absorb(branch);
            outcome?;
        }
    } else if plan.runner.is_hardware() {
        // These branches mostly wait, so the number of cores is no reason to hold them back.
        for first in indices.clone().step_by(CLOUD_BRANCHES) {
            std::thread::scope(|scope| {
                let batch = indices.clone().skip(first).take(CLOUD_BRANCHES);
                let threads: Vec<_> = batch.map(|index| scope.spawn(move || branch(index))).collect();
                let ended = threads.into_iter().map(|thread| thread.join());
                branches
                    .extend(ended.map(|end| end.unwrap_or_else(|panic| std::panic::resume_unwind(panic))));
            });
        }
    } else {
        branches = indices.into_par_iter().map(branch).collect();
    }
    let mut outcomes = Vec::new();
    for (branch, outcome) in branches {
        session.absorb(branch);
        outcomes.push(outcome);
    }
    gravest(outcomes)
}

/// Steps 2 to 4 of the paper, from one warm start.
fn improve(session: &mut Session, start: &IndependentSet, step: &Step) -> Result<()> {
    let (plan, graph) = (session.plan, start.graph());
    let mut order: Vec<_> = (0..graph.num_vertices()).filter(|&v| start.is_free(v)).collect();
    let mut set = start.clone();
    for round in 0..if order.is_empty() { 0 } else { reorderings(plan) } {
        let step = step.child(round as u64);
        let mut rng = plan.seed(&step).rng();
        order.shuffle(&mut rng);
        // No order can add to a maximal set, so the orders that remain begin again from the warm start.
        if active(&set, &order, 1).is_empty() {
            set = start.clone();
        }
        let outcome = grow(session, &mut set, &order, &step, &mut rng);
        session.offer(set.as_bits());
        outcome?;
    }
    Ok(())
}

/// The dynamic update: trains, adopts the best shot and moves the mixers, for as long as the set grows.
fn grow(
    session: &mut Session,
    set: &mut IndependentSet,
    order: &[usize],
    step: &Step,
    rng: &mut impl Rng,
) -> Result<()> {
    let plan = session.plan;
    let mut remaining = order;
    for update in 0.. {
        // The set only grows, so a vertex that is not free never will be.
        remaining = &remaining[remaining.iter().take_while(|&&v| !set.is_free(v)).count()..];
        let vertices = active(set, remaining, mixer_budget(plan));
        if vertices.is_empty() {
            break;
        }
        let mixers = spend(vertices.len(), mixer_budget(plan), plan.layers);
        let part = induced(set.graph(), &vertices)?;
        let (found, outcome) = search_part(&mixers, session, step.child(update), &part, &vertices, rng);
        found.iter().for_each(|&v| set.insert(v));
        session.trace(-set.weight());
        outcome?;
        if found.is_empty() {
            break;
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use qrun_problems::problem::Graph;

    use super::*;

    /// Equations 20, 22 and 23 of the paper, which counts from 1 and names no edges.
    #[test]
    fn the_masks_follow_the_set() {
        let graph = Graph::unweighted(6, []).unwrap();
        let mut set = IndependentSet::empty(&graph);
        let natural = [0, 1, 2, 3, 4, 5];
        [1, 4].into_iter().for_each(|v| set.insert(v));
        assert_eq!(active(&set, &natural, 6), [0, 2, 3, 5]);
        set.insert(3);
        assert_eq!(active(&set, &natural, 6), [0, 2, 5]);
        assert_eq!(active(&set, &[2, 1, 5, 3, 4, 0], 6), [2, 5, 0]);
        assert_eq!(active(&set, &natural, 2), [0, 2]);
    }

    #[test]
    fn a_blocked_vertex_takes_none_of_the_budget() {
        let path = Graph::unweighted(4, [(0, 1), (1, 2), (2, 3)]).unwrap();
        let mut set = IndependentSet::empty(&path);
        set.insert(0);
        assert_eq!(active(&set, &[0, 1, 2, 3], 2), [2, 3]);
    }

    #[test]
    fn spare_mixers_go_into_another_layer() {
        assert_eq!(spend(3, 5, 1).layers, [vec![0, 1, 2], vec![0, 1]]);
        assert_eq!(spend(2, 2, 2).layers, [[0, 1], [0, 1]]);
    }
}
