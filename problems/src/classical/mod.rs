//! The classical references. A result depends on the problem, the options and the seed, and not on time or threads.

mod anneal;
mod exact;
pub mod first_release;
mod greedy;
mod hill_climb;
mod local;
mod ramsey;
mod tabu;

pub use anneal::anneal;
pub use exact::{EXACT_STEPS, Optimum, exact, ground_state};
pub use greedy::greedy;
pub use hill_climb::hill_climb;
pub use local::{climb_set, random_set};
use qrun_support::Seed;
pub use ramsey::boppana_halldorsson;
use rand::Rng;
pub use tabu::tabu;

use crate::energy::landscape::AnyLandscape;
use crate::energy::sets::graph_of;
use crate::energy::terms::Penalty;
use crate::problem::{Graph, Problem, ProblemError};

type Result<T, E = SearchError> = std::result::Result<T, E>;

/// A problem to search, and how. A solver ignores the options that it has no use for.
#[derive(Clone, Copy)]
pub struct Task<'a> {
    /// The problem.
    pub problem: &'a Problem,
    /// The effort, in place of a default that suits the problem's size.
    pub steps: Option<u64>,
    /// For how many steps a flip may not be undone, in place of a tenure that varies.
    pub tenure: Option<usize>,
    /// What a violated constraint costs, in place of enough to keep the optimum.
    pub penalty: Option<f64>,
    /// The root of every random stream.
    pub seed: Seed,
    /// Hears of the progress. A local search that it interrupts returns the best state so far.
    pub monitor: &'a dyn Monitor,
}

/// Follows a search, and may end it.
pub trait Monitor: Sync {
    /// The stage of this name has come so far.
    fn report(&self, stage: &str, done: u64, total: u64);

    /// Whether to stop.
    fn is_interrupted(&self) -> bool;
}

/// Why a search has no result.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum SearchError {
    #[error("no optimum was proved in {steps} steps")]
    Unproven { steps: u64 },
    #[error("a connected part has {size} variables, and the limit is {limit}")]
    TooLarge { size: usize, limit: usize },
    #[error("the search was interrupted")]
    Interrupted,
    #[error(transparent)]
    Problem(#[from] ProblemError),
}

/// The graph, if the problem is MIS or MWIS.
fn set_graph<'a>(task: &Task<'a>) -> Option<&'a Graph> {
    task.problem.kind().is_independent_set().then(|| graph_of(task.problem))
}

/// The energy that a local search minimizes.
fn search_landscape(task: &Task) -> AnyLandscape {
    AnyLandscape::of(task.problem, Penalty::or_slight(task.penalty))
}

fn random_state(size: usize, rng: &mut impl Rng) -> Vec<bool> {
    (0..size).map(|_| rng.random()).collect()
}

/// Reports a search's progress, and says whether it may go on.
fn proceed<'p>(task: &'p Task, stage: &'static str) -> impl Fn(u64, u64) -> bool + Sync + 'p {
    move |done, total| {
        task.monitor.report(stage, done, total);
        !task.monitor.is_interrupted()
    }
}

/// Whether a search ends in a descent. One of no steps keeps its random start, unless that is no answer.
fn ends_in_descent(task: &Task) -> bool {
    task.steps != Some(0) || set_graph(task).is_some()
}
