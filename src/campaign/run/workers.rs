//! The workers: simulator trials on every core, and cloud trials on threads that mostly wait.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, mpsc};
use std::time::Duration;

use qrun_backends::{Budget, Cost, Event, Runner, Stop};
use qrun_support::lock;

use super::attempt::{Ending, attempt};
use super::cloud::CloudRun;
use super::cohort::Cohort;
use super::queue::{Demand, Queue, Task, covers};
use crate::campaign::folder::Folder;
use crate::campaign::log::Writer;
use crate::campaign::plan::{self, Bound};
use crate::campaign::trial::Cell;
use crate::campaign::{CampaignError, Result, RunOptions};
use crate::report::counted;
use crate::runs::Caps;

/// Cloud trials, or cohorts of them, that wait at once. Each keeps about one job in the service's queue.
const CLOUD_TRIALS: usize = 16;
/// How often the log is forced to disk.
const FLUSH_INTERVAL: Duration = Duration::from_secs(1);
/// A dense state in double precision, its adjoint for gradients, and the table of the objective.
const BYTES_PER_AMPLITUDE: u64 = 48;

/// What the workers of one call share.
pub(super) struct Workers<'a> {
    pub folder: &'a Folder,
    pub cells: &'a [Cell<'a>],
    /// By arm.
    pub runners: Vec<Arc<Runner>>,
    pub options: &'a RunOptions,
    pub save_circuits: bool,
    pub save_shots: bool,
    pub writer: Writer,
    pub cloud: Option<&'a CloudRun>,
    pub total: u64,
    pub state: State,
}

#[derive(Default)]
pub(super) struct State {
    ended: AtomicU64,
    /// Whether the budget has stopped a trial. From then on only trials that cost nothing start.
    is_spent: AtomicBool,
    /// Why a cloud trial stopped, budget aside. From then on no other starts.
    outage: Mutex<Option<Stop>>,
    /// Why results can no longer be kept.
    fault: Mutex<Option<CampaignError>>,
}

impl Workers<'_> {
    pub(crate) fn run(
        &self,
        local: Vec<Task>,
        cloud: Vec<Cohort>,
        bounds: &[Bound],
        budget: &Budget,
        caps: Caps,
        pool: &rayon::ThreadPool,
    ) -> Result<()> {
        let memory = plan::available_memory();
        let demands: Vec<_> =
            self.cells.iter().zip(bounds).map(|(cell, bound)| demand(cell, bound, memory)).collect();
        let of_trial = |task: &Task| demands[task.cell as usize];
        let of_cohort = |cohort: &Cohort| cohort.demand;
        let most: Cost =
            local.iter().map(of_trial).chain(cloud.iter().map(of_cohort)).map(|it| it.cost).sum();
        // If the budget may run out, the two kinds must not race for it.
        let overlap = covers(caps, budget.spent() + most);
        let waiters = cloud.len().min(CLOUD_TRIALS);
        let local = Queue::new(local, &of_trial, budget, caps, memory);
        let cloud = Queue::new(cloud, &of_cohort, budget, caps, memory);
        let alone = |task| self.try_task(task, self.runner(task), false);
        let simulate = || drop(pool.broadcast(|_| local.work(|next| self.wants(next), alone)));
        let wait = || {
            cloud.work(
                |next| self.wants(next) && lock(&self.state.outage).is_none(),
                |cohort| self.try_cohort(&cohort.tasks),
            )
        };

        self.tell(0);
        std::thread::scope(|scope| {
            let (_working, finished) = mpsc::channel::<()>();
            scope.spawn(move || {
                while finished.recv_timeout(FLUSH_INTERVAL) == Err(mpsc::RecvTimeoutError::Timeout) {
                    self.note(self.writer.flush());
                    self.note(self.cloud.map_or(Ok(()), |cloud| cloud.publish(self.folder)));
                }
            });
            if !overlap {
                simulate();
            }
            std::thread::scope(|scope| {
                (0..waiters).for_each(|_| drop(scope.spawn(wait)));
                simulate();
            });
        });
        self.note(self.writer.flush());
        lock(&self.state.fault).take().map_or(Ok(()), Err)
    }

    fn wants(&self, next: Demand) -> bool {
        let is_paid_for = next.cost == Cost::default() || !self.state.is_spent.load(Ordering::Acquire);
        is_paid_for && !self.options.interrupt.is_raised() && lock(&self.state.fault).is_none()
    }

    fn runner(&self, task: Task) -> &Runner {
        &self.runners[self.cells[task.cell as usize].arm_index]
    }

    fn try_cohort(&self, tasks: &[Task]) {
        let trial = |index: usize, runner: &Runner| self.try_task(tasks[index], runner, tasks.len() > 1);
        self.note(self.runner(tasks[0]).in_step(tasks.len(), trial).map(drop).map_err(CampaignError::Run));
    }

    fn try_task(&self, task: Task, runner: &Runner, shares_jobs: bool) {
        let cell = &self.cells[task.cell as usize];
        let circuits = self.save_circuits.then_some(self.folder);
        let ended = attempt(cell, task.repeat, runner, self.folder.behaviour(), circuits);
        self.note(ended.and_then(|ending| {
            match ending {
                Ending::Recorded(mut record) => {
                    if shares_jobs {
                        // The sum over trials would count each job many times, so the journal's total stands for it.
                        record.spent = Cost::default();
                    }
                    let shots = record.result.as_ref().map(|result| &result.final_shots);
                    if let Some(shots) = shots.filter(|shots| self.save_shots && !shots.is_empty()) {
                        let table = shots.to_csv(&cell.instance.problem);
                        self.folder.write(format!("shots/{}.csv", record.trial), table)?;
                    }
                    self.writer.append(&record)?;
                    let outcome = record.error.as_deref().unwrap_or("done");
                    tracing::debug!(trial = %record.trial, "{} for {}: {outcome}", cell.arm.label(None), cell.instance.name);
                    self.tell(self.state.ended.fetch_add(1, Ordering::Relaxed) + 1);
                }
                Ending::Stopped(_) if self.options.interrupt.is_raised() => {}
                Ending::Stopped(Stop::Budget { .. }) => self.state.is_spent.store(true, Ordering::Release),
                Ending::Stopped(stop) => _ = lock(&self.state.outage).get_or_insert(stop),
            }
            Ok(())
        }));
    }

    fn note(&self, outcome: Result<()>) {
        if let Err(error) = outcome {
            lock(&self.state.fault).get_or_insert(error);
        }
    }

    fn tell(&self, done: u64) {
        self.options.progress.tell(Event::Stage { name: "trials", done, total: self.total });
    }

    pub(crate) fn ended(&self) -> u64 {
        self.state.ended.load(Ordering::Relaxed)
    }

    /// Why a cloud trial stopped, if one did for a reason other than the budget.
    pub(crate) fn outage(&self) -> Option<Stop> {
        lock(&self.state.outage).clone()
    }

    /// Why trials were left, if any were.
    pub(crate) fn stopped(&self, budget: Caps) -> Option<String> {
        if self.ended() == self.total {
            return None;
        }
        let caps = [(budget.max_jobs, "job"), (budget.max_shots, "shot")];
        let caps: Vec<_> = caps.into_iter().filter_map(|(cap, unit)| Some(counted(cap?, unit))).collect();
        let whose = if self.options.shard.is_whole() { "the" } else { "this shard's part of the" };
        let spent = format!(
            "{whose} budget of {} does not cover the next trial; raise it under [budget], or with --max-jobs and --max-shots",
            caps.join(" and ")
        );
        let spent = self.state.is_spent.load(Ordering::Acquire).then_some(spent);
        Some(
            self.outage()
                .map(|stop| stop.to_string())
                .or(spent)
                .unwrap_or_else(|| Stop::Interrupted.to_string()),
        )
    }
}

/// Only some algorithms are sure to fill a state as wide as their bound. One that could never fit is either
/// refused or never built.
pub(super) fn demand(cell: &Cell<'_>, bound: &Bound, memory: u64) -> Demand {
    let Ok(need) = bound else { return Demand::default() };
    let is_dense = cell.arm.algorithm.profile().fills_state;
    let amplitudes = plan::amplitudes(need, memory).filter(|_| is_dense);
    Demand { cost: need.cost, bytes: amplitudes.unwrap_or(0) * BYTES_PER_AMPLITUDE }
}
