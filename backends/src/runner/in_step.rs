//! Branches that advance in step, so that what they sample goes out together.
//!
//! Each branch is ordinary blocking code on a thread of its own. The calling thread lets them run until each has
//! asked for shots or ended, sends all that they asked for at once, and lets them go on. What shares a job thus
//! depends on the branches alone, and never on timing.

use std::collections::VecDeque;
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use qrun_support::lock;

use super::sampling::{Delivery, Order};
use super::{RunError, Runner, Stop};
use crate::BackendError;

/// The most branches in one group, since each takes a thread. Further ones form the next group.
const MOST_BRANCHES: usize = 1024;
/// Compiling and training recurse, so a branch gets the stack of a main thread. Only what it uses is committed.
const STACK_BYTES: usize = 8 << 20;

type Outcome = Result<Vec<Delivery>, RunError>;

/// What a branch says when it stops running: its orders, or `None` if it has ended.
type Pause = (usize, Option<Vec<Order>>);

/// A branch's line to the thread that sends for all.
pub(super) struct Seat {
    branch: usize,
    pauses: Sender<Pause>,
    outcomes: Mutex<Receiver<Outcome>>,
}

impl Seat {
    pub(super) fn ask(&self, orders: Vec<Order>) -> Outcome {
        // Held throughout, so that a branch with threads of its own asks once at each turn.
        let outcomes = lock(&self.outcomes);
        let answer = self.pauses.send((self.branch, Some(orders))).ok().and_then(|()| outcomes.recv().ok());
        answer.unwrap_or(Err(Stop::Interrupted.into()))
    }
}

/// Says that a branch has ended, even by a panic.
struct Farewell(usize, Sender<Pause>);

impl Drop for Farewell {
    fn drop(&mut self) {
        _ = self.1.send((self.0, None));
    }
}

impl Runner {
    /// Runs `branch` for each number below `count`, and returns what each gave.
    ///
    /// A branch samples through the runner that it is handed. Its call returns once every branch has asked for shots
    /// or ended, and all those requests have gone out together as in [`Runner::sample_all`]. If that fails, it fails for
    /// all of them. Branches must use different steps, and must not wait for each other.
    pub fn in_step<T: Send>(
        &self,
        count: usize,
        branch: impl Fn(usize, &Runner) -> T + Sync,
    ) -> Result<Vec<T>, RunError> {
        if count == 1 {
            return Ok(vec![branch(0, self)]);
        }
        let mut results = Vec::new();
        for first in (0..count).step_by(MOST_BRANCHES) {
            let size = MOST_BRANCHES.min(count - first);
            results.extend(self.run_group(size, &|index, runner| branch(first + index, runner))?);
        }
        Ok(results)
    }

    fn run_group<T: Send>(
        &self,
        size: usize,
        branch: &(dyn Fn(usize, &Runner) -> T + Sync),
    ) -> Result<Vec<T>, RunError> {
        std::thread::scope(|scope| {
            let (pauses, heard) = channel();
            let mut lines = Vec::new();
            let mut threads = Vec::new();
            for index in 0..size {
                let (line, outcomes) = channel();
                let seat =
                    Arc::new(Seat { branch: index, pauses: pauses.clone(), outcomes: outcomes.into() });
                let runner = self.seated(seat.clone());
                let work = move || {
                    let _farewell = Farewell(index, seat.pauses.clone());
                    let may_start = lock(&seat.outcomes).recv().is_ok();
                    may_start.then(|| branch(index, &runner))
                };
                let thread = std::thread::Builder::new().stack_size(STACK_BYTES).spawn_scoped(scope, work);
                threads.push(thread.map_err(|error| {
                    BackendError::Refused(format!("cannot start a thread for each of {size} parts: {error}"))
                })?);
                lines.push(line);
            }
            self.take_turns(&lines, &heard);
            let ended = threads.into_iter().map(|thread| thread.join());
            Ok(ended.filter_map(|end| end.unwrap_or_else(|panic| std::panic::resume_unwind(panic))).collect())
        })
    }

    /// Lets as many branches run at once as there are cores, and sends for all whenever none can go on.
    fn take_turns(&self, lines: &[Sender<Outcome>], heard: &Receiver<Pause>) {
        let cores = rayon::current_num_threads();
        let mut ready: VecDeque<(usize, Outcome)> =
            (0..lines.len()).map(|index| (index, Ok(Vec::new()))).collect();
        while !ready.is_empty() {
            let mut asking = Vec::new();
            let mut running = 0;
            while running > 0 || !ready.is_empty() {
                if running < cores
                    && let Some((index, outcome)) = ready.pop_front()
                {
                    running += usize::from(lines[index].send(outcome).is_ok());
                } else {
                    let Some((index, orders)) = next_pause(heard) else { return };
                    asking.extend(orders.map(|orders| (index, orders)));
                    running -= 1;
                }
            }
            asking.sort_by_key(|(index, _)| *index);
            let sizes: Vec<_> = asking.iter().map(|(index, orders)| (*index, orders.len())).collect();
            match self.deliver(asking.into_iter().flat_map(|(_, orders)| orders).collect()) {
                Ok(deliveries) => {
                    let mut rest = deliveries.into_iter();
                    ready.extend(
                        sizes.iter().map(|&(index, size)| (index, Ok(rest.by_ref().take(size).collect()))),
                    );
                }
                Err(error) => {
                    let errors = error.for_each_of(sizes.len());
                    ready.extend(sizes.iter().zip(errors).map(|(&(index, _), error)| (index, Err(error))));
                }
            }
        }
    }
}

/// A thread of rayon's keeps working for its pool while it waits, because the branches may need that pool.
fn next_pause(heard: &Receiver<Pause>) -> Option<Pause> {
    while let Some(work) = rayon::yield_now() {
        let patience = Duration::from_millis(u64::from(work == rayon::Yield::Idle));
        if let Ok(pause) = heard.recv_timeout(patience) {
            return Some(pause);
        }
    }
    heard.recv().ok()
}
