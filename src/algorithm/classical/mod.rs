//! The classical references. None of them touches the device. This file holds what they share.

mod anneal;
pub(super) mod exact;
mod greedy;
mod hill_climb;
mod local;
mod ramsey;
pub(super) mod tabu;

pub(super) use anneal::Anneal;
pub(super) use exact::{Exact, ground_state};
pub(super) use greedy::Greedy;
pub(super) use hill_climb::HillClimb;
pub(super) use local::{climb_set, random_set};
use qrun_backends::Step;
use qrun_problems::energy::landscape::AnyLandscape;
use qrun_problems::energy::sets::graph_of;
use qrun_problems::energy::terms::Penalty;
use qrun_problems::problem::Graph;
pub(super) use ramsey::BoppanaHalldorsson;
use rand::Rng;
pub(super) use tabu::{Tabu, search_by_tabu, tabu_options, tabu_stage};

use crate::error::Result;
use crate::session::{Plan, Session};

/// The default effort of a local search, in words.
const STEPS_DEFAULT: &str = "by the problem's size";

fn rng(plan: &Plan) -> impl Rng + use<> {
    plan.seed(&Step::root()).rng()
}

/// The graph, if the problem is MIS or MWIS.
fn set_graph<'a>(plan: &Plan<'a>) -> Option<&'a Graph> {
    plan.problem.kind().is_independent_set().then(|| graph_of(plan.problem))
}

/// The energy that a local search minimizes.
fn search_landscape(plan: &Plan) -> AnyLandscape {
    AnyLandscape::of(plan.problem, Penalty::or_slight(plan.settings.penalty))
}

fn random_state(size: usize, rng: &mut impl Rng) -> Vec<bool> {
    (0..size).map(|_| rng.random()).collect()
}

/// Reports a search's progress, and says whether it may go on.
fn proceed<'p>(plan: &'p Plan, stage: &'static str) -> impl Fn(u64, u64) -> bool + Sync + 'p {
    move |done, total| {
        plan.runner.report(stage, done, total);
        plan.runner.check_interrupt().is_ok()
    }
}

/// Whether a search ends in a descent. One of no steps keeps its random start, unless that is no answer.
pub(super) fn ends_in_descent(plan: &Plan) -> bool {
    plan.settings.steps != Some(0) || set_graph(plan).is_some()
}

/// Offers a search's result even if it was cut short.
fn finish_search(session: &mut Session, state: Vec<bool>) -> Result<Vec<bool>> {
    session.offer(&state);
    if session.plan.problem.is_feasible(&state) {
        session.trace(session.plan.signed(session.plan.problem.value(&state)));
    }
    session.plan.runner.check_interrupt()?;
    Ok(state)
}
