//! The ways to take a logical circuit onto a coupling map, side by side.
//!
//! A strategy looks at a [`Task`] and proposes attempts where its structure applies. The pipeline runs
//! them all, in parallel, and keeps the cheapest result, so a strategy never has to predict that it wins.

mod beam;
mod exact;
mod parity;
mod resynthesis;
mod swap_schedule;
mod task;

pub(crate) use task::Task;

use super::CompileError;
use super::route::Routed;

/// Every strategy. Of two equally cheap results, the earlier wins.
const STRATEGIES: &[&dyn Strategy] = &[
    &parity::ParityNetworks,
    &exact::ExactLayout,
    &swap_schedule::SwapSchedules,
    &beam::BeamSearch,
    &resynthesis::Resynthesis,
];

/// The attempts worth making at a task.
pub(crate) fn attempts<'a>(task: &'a Task<'a>, seed: u64) -> Vec<Attempt<'a>> {
    match resynthesis::outright(task, seed) {
        Some(routed) => vec![Attempt::new(resynthesis::NAME, move |_| routed.clone().map(Some))],
        None => STRATEGIES.iter().flat_map(|strategy| strategy.attempts(task)).collect(),
    }
}

pub(crate) trait Strategy: Sync {
    /// The attempts worth making, which may be none. Proposing runs on one thread, so it should be quick.
    fn attempts<'a>(&self, task: &'a Task<'a>) -> Vec<Attempt<'a>>;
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
