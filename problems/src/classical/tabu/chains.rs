//! Iterated tabu search with recombination.
//!
//! No one tenure suits both lattices and dense graphs, so a search runs in rounds that each draw their own
//! range of tenures. The best state of every round is merged, cluster by cluster, into the best so far. On
//! sparse problems that gathers gains from many regions which no single walk would hold at one time.

use std::ops::RangeInclusive;

use qrun_support::Seed;
use rand::Rng;
use rayon::prelude::*;

use super::walk::Walk;
use crate::classical::random_state;
use crate::energy::flips::Flips;
use crate::energy::landscape::{Landscape, Whole};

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

pub(in crate::classical) struct Chains<'a, W> {
    pub landscape: &'a Landscape<W>,
    /// The number of variables that share a term with another. The rest are left to a final descent.
    pub coupled: u64,
    tenure: Option<usize>,
}

impl<'a, W: Whole> Chains<'a, W> {
    pub(in crate::classical) fn new(landscape: &'a Landscape<W>, tenure: Option<usize>) -> Self {
        Self {
            landscape,
            coupled: (0..landscape.len()).filter(|&v| landscape.is_coupled(v)).count() as u64,
            tenure,
        }
    }

    pub(in crate::classical) fn default_steps(&self) -> u64 {
        // Choosing and releasing a variable costs about as much as updating eight neighbours.
        let updates_per_step = 8 + self.landscape.num_links() as u64 / self.coupled.max(1);
        let wanted = self.coupled * STEPS_PER_VARIABLE.min(20 * self.coupled);
        wanted.min(MOST_UPDATES / updates_per_step).max(ROUND * self.coupled)
    }

    /// The lowest state found. `proceed` hears of the steps just taken, and may end the search.
    pub(in crate::classical) fn run(
        &self,
        steps: u64,
        seed: Seed,
        proceed: &(dyn Fn(u64) -> bool + Sync),
    ) -> Flips<'a, W> {
        let chains = if steps >= CHAINS * ROUNDS_PER_START * ROUND * self.coupled { CHAINS } else { 1 };
        let chain = |index| self.chain(steps / chains, seed.child(index), proceed);
        let mut found: Vec<_> = (0..chains).into_par_iter().map(chain).collect();
        let mut best = found.swap_remove(0);
        found.iter().for_each(|other| best.adopt_better_clusters(other.state()));
        best
    }

    fn chain(&self, steps: u64, seed: Seed, proceed: &dyn Fn(u64) -> bool) -> Flips<'a, W> {
        let mut rng = seed.rng();
        let mut start = random_state(self.landscape.len(), &mut rng);
        let mut best = Flips::new(self.landscape, start.clone());
        let mut left = if self.coupled == 0 { 0 } else { steps };
        while left > 0 {
            let mut walk = Walk::new(self.landscape, start, &mut rng);
            for _ in 0..ROUNDS_PER_START {
                let steps = left.min(ROUND * self.coupled);
                best.adopt_better_clusters(&walk.advance(steps, self.tenures(&mut rng), &mut rng));
                left -= steps;
                if !proceed(steps) || left == 0 {
                    return best;
                }
            }
            start = random_state(self.landscape.len(), &mut rng);
        }
        best
    }

    fn tenures(&self, rng: &mut impl Rng) -> RangeInclusive<usize> {
        let (least, most) = TENURE_SHARES;
        let drawn = 2 + (self.coupled as f64 * least * (most / least).powf(rng.random())) as usize;
        let fixed = self.tenure.map(|tenure| tenure.min(self.landscape.len()));
        fixed.unwrap_or(1)..=fixed.unwrap_or(drawn)
    }
}
