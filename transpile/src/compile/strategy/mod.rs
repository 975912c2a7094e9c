//! The ways to take a logical circuit onto a coupling map, side by side.
//!
//! A strategy looks at a [`Task`] and proposes attempts where its structure applies. The pipeline runs
//! them all, in parallel, and keeps the cheapest result, so a strategy never has to predict that it wins.
//! The general routers come in a second round, so that they are spared where structure has done far better.

mod beam;
mod exact;
mod lookahead;
mod near;
mod parity;
mod resynthesis;
mod survey;
mod swap_schedule;
mod sweeps;
mod task;

pub(crate) use exact::EXACT_LAYOUT;
pub(crate) use task::Task;

use super::CompileError;
use super::route::Routed;

/// Every strategy. Of two equally cheap results, the earlier wins.
pub(crate) const STRATEGIES: &[&dyn Strategy] = &[
    &parity::ParityNetworks,
    &exact::ExactLayout,
    &swap_schedule::SwapSchedules,
    &near::NearLayouts,
    &resynthesis::Resynthesis,
    &sweeps::ToffoliSweeps,
    &beam::BeamSearch,
    &lookahead::Lookahead,
];

pub(crate) trait Strategy: Sync {
    /// The attempts worth making in the first round, which may be none.
    fn attempts<'a>(&self, _task: &'a Task<'a>) -> Vec<Attempt<'a>> {
        Vec::new()
    }

    /// Those of the second round, given the fewest two-qubit gates that the first has reached.
    fn second_attempts<'a>(&self, _task: &'a Task<'a>, _fewest_gates: Option<usize>) -> Vec<Attempt<'a>> {
        Vec::new()
    }

    /// Those of the last round, for searches that are only worth their time near the lead.
    fn last_attempts<'a>(&self, _task: &'a Task<'a>, _fewest_gates: Option<usize>) -> Vec<Attempt<'a>> {
        Vec::new()
    }

    /// Whether it starts from the region's one layout when the task is pinned. If not, it is then left out.
    fn keeps_a_given_layout(&self) -> bool {
        false
    }
}

/// The random stream of one attempt.
pub(crate) type Random = rand_pcg::Pcg64Mcg;

/// The circuit on the device's qubits, or `None` if the attempt needs a shape that the map lacks.
pub(crate) type Outcome = Result<Option<Routed>, CompileError>;

/// One try at a task. Its result depends on nothing but its random stream.
pub(crate) struct Attempt<'a> {
    /// What [`Compiled::strategy`](super::Compiled::strategy) says if it wins.
    pub name: &'static str,
    pub run: Box<dyn Fn(&mut Random) -> Outcome + Send + Sync + 'a>,
}

impl<'a> Attempt<'a> {
    pub(crate) fn new(name: &'static str, run: impl Fn(&mut Random) -> Outcome + Send + Sync + 'a) -> Self {
        Self { name, run: Box::new(run) }
    }
}
