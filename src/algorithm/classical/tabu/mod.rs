//! Iterated tabu search with recombination.
//!
//! No one tenure suits both lattices and dense graphs, so a search runs in rounds that each draw their own
//! range of tenures. The best state of every round is merged, cluster by cluster, into the best so far. On
//! sparse problems that gathers gains from many regions which no single walk would hold at one time.

mod landscape;
mod queue;
mod walk;

use std::ops::RangeInclusive;
use std::sync::atomic::{AtomicU64, Ordering};

use qrun_backends::{Seed, Step};
use rand::Rng;
use rayon::prelude::*;

use super::{STEPS_DEFAULT, finish_search, proceed, search_model};
use crate::algorithm::Solver;
use crate::algorithm::options::Options;
use crate::execution::{Profile, Session};
use crate::model::ising::Ising;
use crate::problem::ProblemKind;
use crate::spec::Result;
use landscape::Landscape;
use walk::Walk;

/// The length of a round, in steps for each variable.
const ROUND: u64 = 5;
/// A walk starts afresh after this many rounds.
const ROUNDS_PER_START: u64 = 40;
/// The longest tenure of a round lies between these shares of the variables, evenly on a log scale.
const TENURE_SHARES: (f64, f64) = (0.03, 0.4);
/// A long search is split into this many chains, whatever the number of threads that run them.
const CHAINS: u64 = 4;
/// The default number of steps for each variable. Small problems get fewer.
const STEPS_PER_VARIABLE: u64 = 10_000;
/// The default keeps updates of the queue below about this many, which is some seconds.
const MOST_UPDATES: u64 = 1_000_000_000;

pub(in crate::algorithm) struct Tabu;

impl Solver for Tabu {
    fn solves(&self, _: ProblemKind) -> bool {
        true
    }

    fn profile(&self) -> Profile {
        Profile::CLASSICAL
    }

    fn options(&self) -> Options {
        tabu_options()
    }

    fn run(&self, session: &mut Session) -> Result<()> {
        search_by_tabu(session, &search_model(session.plan)?).map(drop)
    }
}

/// The options of [`search_by_tabu`].
pub(in crate::algorithm) fn tabu_options() -> Options {
    Options::default().with("steps", STEPS_DEFAULT).with("tenure", "varied during the search")
}

/// Runs the stage `tabu`, and returns the state that it has offered.
pub(in crate::algorithm) fn search_by_tabu(session: &mut Session, model: &Ising) -> Result<Vec<bool>> {
    let plan = session.plan;
    session.stage("tabu");
    let options = Tuning { steps: plan.settings.steps, tenure: plan.settings.tenure };
    let state = search(model, options, plan.seed(&Step::root().child(0)), &proceed(plan, "tabu"));
    finish_search(session, model, state)
}

#[derive(Clone, Copy, Debug, Default)]
struct Tuning {
    pub steps: Option<u64>,
    pub tenure: Option<usize>,
}

/// The lowest state found. `proceed` hears of progress, and may end the search.
fn search(
    model: &Ising,
    options: Tuning,
    seed: Seed,
    proceed: &(dyn Fn(u64, u64) -> bool + Sync),
) -> Vec<bool> {
    let landscape = Landscape::new(model);
    let coupled = (0..model.len()).filter(|&v| model.couplings.degree(v) > 0).count() as u64;
    let steps = options.steps.unwrap_or_else(|| default_steps(coupled, model.couplings.num_edges() as u64));
    let chains = if steps >= CHAINS * ROUNDS_PER_START * ROUND * coupled { CHAINS } else { 1 };
    let done = AtomicU64::new(0);
    let proceed = |more: u64| proceed(done.fetch_add(more, Ordering::Relaxed) + more, steps);
    let chain = Chain { landscape: &landscape, coupled, steps: steps / chains, tenure: options.tenure };
    let mut found: Vec<_> =
        (0..chains).into_par_iter().map(|index| chain.run(seed.child(index), &proceed)).collect();
    let mut best = found.swap_remove(0);
    found.iter().for_each(|other| landscape.adopt_better_clusters(&mut best, other));
    best
}

fn default_steps(variables: u64, couplings: u64) -> u64 {
    // Choosing and releasing a variable costs about as much as updating eight neighbours.
    let updates_per_step = 8 + 2 * couplings / variables.max(1);
    let wanted = variables * STEPS_PER_VARIABLE.min(20 * variables);
    wanted.min(MOST_UPDATES / updates_per_step).max(ROUND * variables)
}

struct Chain<'a> {
    landscape: &'a Landscape,
    /// The number of variables that have couplings. The others are left to a final descent.
    coupled: u64,
    steps: u64,
    tenure: Option<usize>,
}

impl Chain<'_> {
    fn run(&self, seed: Seed, proceed: &dyn Fn(u64) -> bool) -> Vec<bool> {
        let mut rng = seed.rng();
        let mut best = self.random_state(&mut rng);
        let mut left = if self.coupled == 0 { 0 } else { self.steps };
        let mut start = best.clone();
        while left > 0 {
            let mut walk = Walk::new(self.landscape, start, &mut rng);
            for _ in 0..ROUNDS_PER_START {
                let steps = left.min(ROUND * self.coupled);
                let found = walk.advance(steps, self.tenures(&mut rng), &mut rng);
                self.landscape.adopt_better_clusters(&mut best, &found);
                left -= steps;
                if !proceed(steps) || left == 0 {
                    return best;
                }
            }
            start = self.random_state(&mut rng);
        }
        best
    }

    fn random_state(&self, rng: &mut impl Rng) -> Vec<bool> {
        (0..self.landscape.len()).map(|_| rng.random()).collect()
    }

    fn tenures(&self, rng: &mut impl Rng) -> RangeInclusive<usize> {
        let (least, most) = TENURE_SHARES;
        let drawn = 2 + (self.coupled as f64 * least * (most / least).powf(rng.random())) as usize;
        let fixed = self.tenure.map(|tenure| tenure.min(self.landscape.len()));
        fixed.unwrap_or(1)..=fixed.unwrap_or(drawn)
    }
}
