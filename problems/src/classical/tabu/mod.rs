//! The classical reference: tabu search, with help where single flips are weak.
//!
//! | Module | Does |
//! |---|---|
//! | `chains`, `walk`, `queue` | Tabu search on any energy |
//! | `population`, `lanes` | Anneals and recombines many states of a large cut or spin glass |
//! | `windows` | Solves groups of variables exactly, which passes the walls that penalties put between valleys |
//! | `program` | Searches an integer program in its own variables, with no slack and no fixed penalty |

mod chains;
mod lanes;
mod population;
mod program;
mod queue;
mod walk;
mod windows;

use std::sync::atomic::{AtomicU64, Ordering};

pub(in crate::classical) use chains::Chains;
use lanes::Glass;
pub(super) use program::first_point;
use qrun_support::Seed;

use super::{Result, Task, ends_in_descent, proceed, search_landscape};
use crate::energy::ising::check_size_of_energy;
use crate::energy::landscape::{Landscape, Whole, with_landscape};

/// The search that gives an exact one its first bound is this many times shorter than the default.
const HASTE: u64 = 16;

/// How often a search reports its progress.
const REPORTS: u64 = 1000;
/// A population takes over from this many variables, and with at least this many sweeps.
const POPULATION_VARIABLES: u64 = 300;
const POPULATION_SWEEPS: u64 = 2400;
/// It makes this many proposals in the time of one step, up to this many sweeps for each variable.
const PROPOSALS_PER_STEP: u64 = 16;
const SWEEPS_PER_VARIABLE: u64 = 32;
/// Beside a population, the walks get one step in this many.
const WALK_SHARE: u64 = 8;

/// The best state that the search finds.
pub fn tabu(task: &Task) -> Result<Vec<bool>> {
    let problem = task.problem;
    Ok(match problem.encoded() {
        Some(encoded) if task.penalty.is_none() && !encoded.is_plain() => {
            encoded.bits(&program::search(task, &encoded.compact))
        }
        _ => {
            check_size_of_energy(problem)?;
            with_landscape!(&search_landscape(task), landscape => search(task, landscape)?)
        }
    })
}

fn search<W: Whole>(task: &Task, landscape: &Landscape<W>) -> Result<Vec<bool>> {
    let chains = Chains::new(landscape, task.tenure);
    let seed = seed(task);
    let steps = task.steps.unwrap_or_else(|| chains.default_steps());
    let sweeps = sweeps(task, chains.coupled, steps);
    let glass = (sweeps >= POPULATION_SWEEPS).then(|| Glass::of(landscape)).flatten();
    let (walked, per_sweep) =
        if glass.is_some() { (steps / WALK_SHARE, chains.coupled / PROPOSALS_PER_STEP) } else { (steps, 0) };
    let proceed = tally(task, walked.saturating_add(sweeps.saturating_mul(per_sweep)));
    let mut best = chains.run(walked, seed, &proceed);
    if let Some(glass) = glass {
        let bred =
            population::search(landscape, &glass, sweeps, seed.child(u64::MAX - 1), &|| proceed(per_sweep));
        best.adopt_better_clusters(&bred);
    }
    let count = windows::count(chains.coupled, task.steps, steps);
    windows::improve(&mut best, count, &mut seed.child(u64::MAX).rng(), || proceed(0))?;
    if ends_in_descent(task) {
        best.descend();
    }
    Ok(best.into_state())
}

/// The sweeps of a population. Whoever sets the tenure wants the walks alone.
fn sweeps(task: &Task, coupled: u64, steps: u64) -> u64 {
    match (steps / coupled.max(1)).saturating_mul(PROPOSALS_PER_STEP) {
        _ if coupled < POPULATION_VARIABLES || task.tenure.is_some() => 0,
        sweeps if task.steps.is_some() => sweeps,
        sweeps => sweeps.min(SWEEPS_PER_VARIABLE * coupled),
    }
}

/// A good state, found quickly.
pub(super) fn first_state<W: Whole>(landscape: &Landscape<W>) -> Vec<bool> {
    let chains = Chains::new(landscape, None);
    chains.run(chains.default_steps() / HASTE, Seed::new(0), &|_| true).into_state()
}

pub(in crate::classical) fn seed(task: &Task) -> Seed {
    task.seed.child(0)
}

/// Adds up the steps just taken, reports them as a share of `total`, and says whether the search may go on.
pub(in crate::classical) fn tally<'p>(task: &'p Task, total: u64) -> impl Fn(u64) -> bool + Sync + 'p {
    let done = AtomicU64::new(0);
    let proceed = proceed(task, "tabu");
    move |more| {
        let before = done.fetch_add(more, Ordering::Relaxed);
        let is_news = before / (1 + total / REPORTS) != (before + more) / (1 + total / REPORTS);
        if is_news { proceed((before + more).min(total), total) } else { !task.monitor.is_interrupted() }
    }
}
