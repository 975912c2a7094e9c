//! The classical references. None of them touches the device. This file holds what they share.

mod anneal;
mod exact;
mod exact_energy;
mod exact_set;
mod greedy;
mod hill_climb;
mod local;
mod ramsey;
mod tabu;

use qrun_backends::Step;
use rand::Rng;

pub(super) use anneal::Anneal;
use exact::Effort;
pub(super) use exact::{Exact, ground_state};
pub(super) use greedy::Greedy;
pub(super) use hill_climb::HillClimb;
pub(super) use local::{climb_set, random_set};
pub(super) use ramsey::BoppanaHalldorsson;
pub(super) use tabu::{Tabu, search_by_tabu, tabu_options};

use crate::execution::{Plan, Session};
use crate::model::ising::Ising;
use crate::model::sets::graph_of;
use crate::problem::{Graph, ProblemKind};
use crate::spec::Result;

/// The default effort of a local search, in words.
const STEPS_DEFAULT: &str = "by the problem's size";
/// Just enough of a penalty to make every local minimum feasible. A higher one only raises the barriers
/// between independent sets.
const SEARCH_PENALTY: f64 = 1.0 + 1.0 / 16.0;

fn rng(plan: &Plan) -> impl Rng + use<> {
    plan.seed(&Step::root()).rng()
}

/// The graph, if the problem is MIS.
fn set_graph<'a>(plan: &Plan<'a>) -> Option<&'a Graph> {
    (plan.problem.kind() == ProblemKind::Mis).then(|| graph_of(plan.problem))
}

/// The energy that a local search minimizes.
fn search_model(plan: &Plan) -> Result<Ising> {
    set_graph(plan)
        .map_or_else(|| Ising::of(plan.problem), |graph| Ising::penalized(graph, 1.0, SEARCH_PENALTY))
}

/// Reports a search's progress, and says whether it may go on.
fn proceed<'p>(plan: &'p Plan, stage: &'static str) -> impl Fn(u64, u64) -> bool + Sync + 'p {
    move |done, total| {
        plan.runner.report(stage, done, total);
        plan.runner.check_interrupt().is_ok()
    }
}

/// Offers a search's result even if it was cut short. A search of no steps keeps its random start.
fn finish_search(session: &mut Session, model: &Ising, mut state: Vec<bool>) -> Result<Vec<bool>> {
    if session.plan.settings.steps != Some(0) || set_graph(session.plan).is_some() {
        local::descend(model, &mut state);
    }
    session.offer(&state);
    session.trace(session.plan.signed(session.plan.problem.value(&state)));
    session.plan.runner.check_interrupt()?;
    Ok(state)
}

/// The connected components of the graph on the vertices for which `keep` holds.
fn components(graph: &Graph, keep: impl Fn(usize) -> bool) -> Vec<Vec<usize>> {
    let mut open: Vec<_> = (0..graph.num_vertices()).map(keep).collect();
    let mut components = Vec::new();
    for root in 0..graph.num_vertices() {
        if std::mem::take(&mut open[root]) {
            let (mut component, mut place) = (vec![root], 0);
            while let Some(&v) = component.get(place) {
                component.extend(graph.neighbours(v).filter(|&u| std::mem::take(&mut open[u])));
                place += 1;
            }
            components.push(component);
        }
    }
    components
}
