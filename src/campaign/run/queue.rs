//! Hands trials to workers, in order, as the budget and the memory allow.
//!
//! A trial starts beside others only if the budget covers the most that all of them could use. Otherwise it
//! waits and runs alone. So no two trials ever race for the last jobs, and the trials that a budget pays for
//! are the same at any number of threads.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, PoisonError};

use qrun_backends::{Budget, Cost};
use qrun_support::lock;

use crate::runs::Caps;

#[derive(Clone, Copy, Debug)]
pub(in crate::campaign) struct Task {
    pub cell: u32,
    pub repeat: u32,
}

/// The most that a trial could hold while it runs.
#[derive(Clone, Copy, Debug, Default)]
pub(in crate::campaign) struct Demand {
    pub cost: Cost,
    pub bytes: u64,
}

/// Each item is a trial, or several that start together.
pub(super) struct Queue<'a, T> {
    demand_of: &'a (dyn Fn(&T) -> Demand + Sync),
    budget: &'a Budget,
    caps: Caps,
    memory: u64,
    state: Mutex<State<T>>,
    changed: Condvar,
}

struct State<T> {
    tasks: VecDeque<T>,
    running: Vec<Demand>,
}

/// Whether `cost` is within the caps.
pub(super) fn covers(caps: Caps, cost: Cost) -> bool {
    caps.max_jobs.is_none_or(|cap| cost.jobs <= cap) && caps.max_shots.is_none_or(|cap| cost.shots <= cap)
}

impl<'a, T> Queue<'a, T> {
    pub(crate) fn new(
        tasks: Vec<T>,
        demand_of: &'a (dyn Fn(&T) -> Demand + Sync),
        budget: &'a Budget,
        caps: Caps,
        memory: u64,
    ) -> Self {
        let state = Mutex::new(State { tasks: tasks.into(), running: Vec::new() });
        Self { demand_of, budget, caps, memory, state, changed: Condvar::new() }
    }

    /// Runs tasks until none is left. Those that `is_wanted` turns down when their turn comes are dropped.
    pub(crate) fn work(&self, is_wanted: impl Fn(Demand) -> bool, run: impl Fn(T)) {
        let mut state = lock(&self.state);
        while let Some(demand) = state.tasks.front().map(self.demand_of) {
            if !is_wanted(demand) {
                state.tasks.pop_front();
            } else if self.admits(&state.running, demand)
                && let Some(task) = state.tasks.pop_front()
            {
                state.running.push(demand);
                drop(state);
                run(task);
                state = lock(&self.state);
                let own = state
                    .running
                    .iter()
                    .position(|held| (held.cost, held.bytes) == (demand.cost, demand.bytes));
                own.map(|own| state.running.swap_remove(own));
                self.changed.notify_all();
            } else {
                state = self.changed.wait(state).unwrap_or_else(PoisonError::into_inner);
            }
        }
    }

    fn admits(&self, running: &[Demand], next: Demand) -> bool {
        let reserved: Cost = running.iter().map(|held| held.cost).sum();
        let held: u64 = running.iter().map(|held| held.bytes).sum();
        let is_paid = [reserved, next.cost].contains(&Cost::default())
            || covers(self.caps, self.budget.spent() + reserved + next.cost);
        is_paid && (held == 0 || next.bytes == 0 || held + next.bytes <= self.memory)
    }
}
