//! The tabu search proper: always the best flip that is allowed, each in time linear in its degree.

use std::ops::RangeInclusive;

use rand::Rng;
use rand::seq::SliceRandom;

use super::queue::Queue;
use crate::energy::flips::Flips;
use crate::energy::landscape::{Landscape, Whole};

const NONE: u32 = u32::MAX;

pub(super) struct Walk<'a, W> {
    flips: Flips<'a, W>,
    is_tabu: Vec<bool>,
    queue: Queue,
    /// A calendar of releases: for each coming step a list, linked through `later`.
    releases: Vec<u32>,
    later: Vec<u32>,
    clock: usize,
}

impl<'a, W: Whole> Walk<'a, W> {
    pub(crate) fn new(landscape: &'a Landscape<W>, state: Vec<bool>, rng: &mut impl Rng) -> Self {
        let size = landscape.len();
        let flips = Flips::new(landscape, state);
        let (mut queue, mut order) = (Queue::new(size), (0..size).collect::<Vec<_>>());
        order.shuffle(rng);
        // A flip that changes nothing anywhere would be a way to stand still.
        order
            .into_iter()
            .filter(|&v| landscape.is_coupled(v))
            .for_each(|v| queue.place(v, flips.cost(v), false));
        let releases = vec![NONE; (size + 4).next_power_of_two()];
        Self { flips, is_tabu: vec![false; size], queue, releases, later: vec![NONE; size], clock: 0 }
    }

    /// Takes `steps` steps, and returns the lowest state among those that it passed. No tenure may exceed
    /// the number of variables by more than 2.
    pub(crate) fn advance(
        &mut self,
        steps: u64,
        tenures: RangeInclusive<usize>,
        rng: &mut impl Rng,
    ) -> Vec<bool> {
        let mut best = self.flips.state().to_vec();
        // The flips since the best state, as long as replaying them is cheaper than a copy.
        let (mut trail, longest_trail) = (Vec::new(), best.len() / 16);
        // How far the energy is above that of the best state.
        let mut height = W::ZERO;
        let (shortest, span) = (*tenures.start(), (tenures.end() - tenures.start() + 1) as u64);
        for _ in 0..steps {
            let Some(v) = self.choose(height) else { break };
            height += self.flips.cost(v);
            self.flip(v, shortest + ((u64::from(rng.next_u32()) * span) >> 32) as usize);
            if trail.len() <= longest_trail {
                trail.push(v);
            }
            if height < W::ZERO {
                if trail.len() > longest_trail {
                    best.copy_from_slice(self.flips.state());
                } else {
                    trail.iter().for_each(|&v| best[v] = !best[v]);
                }
                height = W::ZERO;
                trail.clear();
            }
        }
        best
    }

    /// The best free flip, or a tabu one that is better still and reaches a new lowest state.
    fn choose(&mut self, height: W) -> Option<usize> {
        self.clock += 1;
        let slot = self.clock & (self.releases.len() - 1);
        let mut due = std::mem::replace(&mut self.releases[slot], NONE);
        while due != NONE {
            let v = due as usize;
            self.is_tabu[v] = false;
            self.queue.place(v, self.flips.cost(v), false);
            due = self.later[v];
        }
        match (self.queue.cheapest(false), self.queue.cheapest(true)) {
            (Some(free), Some(tabu)) if self.flips.cost(tabu) < self.flips.cost(free).min(-height) => {
                Some(tabu)
            }
            (free, tabu) => free.or(tabu),
        }
    }

    /// A variable that is already tabu keeps its date of release.
    fn flip(&mut self, v: usize, tenure: usize) {
        if !std::mem::replace(&mut self.is_tabu[v], true) {
            let slot = (self.clock + tenure + 1) & (self.releases.len() - 1);
            self.later[v] = std::mem::replace(&mut self.releases[slot], v as u32);
        }
        self.queue.place(v, -self.flips.cost(v), true);
        self.flips.flip_and_tell(v, |u, cost| self.queue.place(u, cost, self.is_tabu[u]));
    }
}
