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

pub(in crate::algorithm) use chains::Chains;
use lanes::Glass;
pub(super) use program::first_point;
use qrun_backends::{Bits, Seed, Step};
use qrun_problems::energy::ising::check_size_of_energy;
use qrun_problems::energy::landscape::{Landscape, Whole, with_landscape};
use qrun_problems::problem::ProblemKind;

use super::{STEPS_DEFAULT, ends_in_descent, finish_search, proceed, search_landscape};
use crate::algorithm::Solver;
use crate::algorithm::options::{Options, check_penalty};
use crate::error::Result;
use crate::session::{Plan, Profile, Session};
use crate::settings::Settings;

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

pub(in crate::algorithm) struct Tabu;

impl Solver for Tabu {
    fn solves(&self, _: ProblemKind) -> bool {
        true
    }

    fn profile(&self) -> Profile {
        Profile::CLASSICAL
    }

    fn options(&self) -> Options {
        tabu_options().and(&["penalty"])
    }

    fn check(&self, settings: &Settings, kind: ProblemKind) -> Result<()> {
        check_penalty(settings, kind)
    }

    fn run(&self, session: &mut Session) -> Result<()> {
        tabu_stage(session, search_by_tabu).map(drop)
    }
}

/// The options of [`search_by_tabu`].
pub(in crate::algorithm) fn tabu_options() -> Options {
    Options::default().with("steps", STEPS_DEFAULT).with("tenure", "varied during the search")
}

/// Runs the stage `tabu` with `search`, and returns the state that it has offered.
pub(in crate::algorithm) fn tabu_stage(
    session: &mut Session,
    search: fn(&Plan) -> Result<Vec<bool>>,
) -> Result<Vec<bool>> {
    let plan = session.plan;
    session.stage("tabu");
    let state: Bits = plan.runner.decide(&Step::root(), "tabu", || -> Result<_> {
        Ok(finish_search(session, search(plan)?)?.into_iter().collect())
    })?;
    finish_search(session, state.iter().collect())
}

/// The best state that the search finds.
pub(in crate::algorithm) fn search_by_tabu(plan: &Plan) -> Result<Vec<bool>> {
    let problem = plan.problem;
    Ok(match problem.encoded() {
        Some(encoded) if plan.settings.penalty.is_none() && !encoded.is_plain() => {
            encoded.bits(&program::search(plan, &encoded.compact))
        }
        _ => {
            check_size_of_energy(problem)?;
            with_landscape!(&search_landscape(plan), landscape => search(plan, landscape)?)
        }
    })
}

fn search<W: Whole>(plan: &Plan, landscape: &Landscape<W>) -> Result<Vec<bool>> {
    let (chains, seed) = (Chains::new(landscape, plan.settings.tenure), seed(plan));
    let steps = plan.settings.steps.unwrap_or_else(|| chains.default_steps());
    let sweeps = sweeps(plan.settings, chains.coupled, steps);
    let glass = (sweeps >= POPULATION_SWEEPS).then(|| Glass::of(landscape)).flatten();
    let (walked, per_sweep) =
        if glass.is_some() { (steps / WALK_SHARE, chains.coupled / PROPOSALS_PER_STEP) } else { (steps, 0) };
    let proceed = tally(plan, walked.saturating_add(sweeps.saturating_mul(per_sweep)));
    let mut best = chains.run(walked, seed, &proceed);
    if let Some(glass) = glass {
        let bred =
            population::search(landscape, &glass, sweeps, seed.child(u64::MAX - 1), &|| proceed(per_sweep));
        best.adopt_better_clusters(&bred);
    }
    let count = windows::count(chains.coupled, plan.settings.steps, steps);
    windows::improve(&mut best, count, &mut seed.child(u64::MAX).rng(), || proceed(0))?;
    if ends_in_descent(plan) {
        best.descend();
    }
    Ok(best.into_state())
}

/// The sweeps of a population. Whoever sets the tenure wants the walks alone.
fn sweeps(settings: &Settings, coupled: u64, steps: u64) -> u64 {
    match (steps / coupled.max(1)).saturating_mul(PROPOSALS_PER_STEP) {
        _ if coupled < POPULATION_VARIABLES || settings.tenure.is_some() => 0,
        sweeps if settings.steps.is_some() => sweeps,
        sweeps => sweeps.min(SWEEPS_PER_VARIABLE * coupled),
    }
}

/// A good state, found quickly.
pub(super) fn first_state<W: Whole>(landscape: &Landscape<W>) -> Vec<bool> {
    let chains = Chains::new(landscape, None);
    chains.run(chains.default_steps() / HASTE, Seed::new(0), &|_| true).into_state()
}

pub(in crate::algorithm) fn seed(plan: &Plan) -> Seed {
    plan.seed(&Step::root().child(0))
}

/// Adds up the steps just taken, reports them as a share of `total`, and says whether the search may go on.
pub(in crate::algorithm) fn tally<'p>(plan: &'p Plan, total: u64) -> impl Fn(u64) -> bool + Sync + 'p {
    let (done, proceed) = (AtomicU64::new(0), proceed(plan, "tabu"));
    move |more| {
        let before = done.fetch_add(more, Ordering::Relaxed);
        let is_news = before / (1 + total / REPORTS) != (before + more) / (1 + total / REPORTS);
        if is_news {
            proceed((before + more).min(total), total)
        } else {
            plan.runner.check_interrupt().is_ok()
        }
    }
}
