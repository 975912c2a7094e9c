//! What a running simulation shares with its caller: a request to stop, progress, and how exact it was.

use std::fmt::{self, Debug};
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

use qrun_support::{Interrupt, lock};
use serde::{Deserialize, Serialize};

use super::SimError;

/// Work that is over sooner than this is never reported.
const FIRST_REPORT: Duration = Duration::from_secs(1);
const REPORT_INTERVAL: Duration = Duration::from_millis(250);

/// Shares of a task are counted in this many parts, so that threads can add them without a lock.
const WHOLE: f64 = (1u64 << 52) as f64;

/// How close to the model's own distribution the shots of an approximate engine are.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Approximation {
    /// The engine's name.
    pub engine: String,
    /// The estimated fidelity with the exact simulation, from 0 to 1. It says nothing of the device's noise.
    pub fidelity: f64,
    /// The largest bond dimension of a tensor network, or 0 for another engine.
    pub max_bond: usize,
}

impl Approximation {
    /// What to tell a reader if the fidelity is low.
    pub fn warning(&self) -> Option<String> {
        const DOUBTFUL: f64 = 0.9;
        (self.fidelity < DOUBTFUL).then(|| {
            format!(
                "the simulation is rough, with an estimated fidelity of {:.2}: trust means of its shots more than \
                 single outcomes, or compare with `qrun predict`",
                self.fidelity
            )
        })
    }

    /// Keeps the worse figures of the two.
    pub fn merge_into(self, worst: &mut Option<Self>) {
        let worst = worst.get_or_insert_with(|| self.clone());
        if self.fidelity < worst.fidelity {
            worst.engine = self.engine;
            worst.fidelity = self.fidelity;
        }
        worst.max_bond = worst.max_bond.max(self.max_bond);
    }
}

/// A caller's hold on a simulation. The default never stops it and hears nothing.
///
/// Each value stands for a share of one task, which it can hand on in smaller shares.
#[derive(Clone, Default)]
pub struct Watch {
    task: Option<Arc<Task>>,
    share: f64,
}

/// Hears what share of a task is done, and about how long the rest will take.
type Report = dyn Fn(f64, Duration) + Send + Sync;

struct Task {
    interrupt: Interrupt,
    report: Arc<Report>,
    began: Instant,
    done: AtomicU64,
    /// The time since `began` from which the next report is due, in milliseconds.
    due: AtomicU64,
    approximation: Mutex<Option<Approximation>>,
}

impl Watch {
    /// Watches a task that begins now. If it is long, `report` hears now and then what share of it is done, and
    /// about how long the rest will take.
    pub fn new(interrupt: &Interrupt, report: impl Fn(f64, Duration) + Send + Sync + 'static) -> Self {
        Self::begin_task(interrupt, Arc::new(report))
    }

    /// Watches a task whose progress nobody follows.
    pub fn silent(interrupt: &Interrupt) -> Self {
        Self::new(interrupt, |_, _| {})
    }

    fn begin_task(interrupt: &Interrupt, report: Arc<Report>) -> Self {
        let task = Task {
            interrupt: interrupt.clone(),
            report,
            began: Instant::now(),
            done: AtomicU64::new(0),
            due: AtomicU64::new(FIRST_REPORT.as_millis() as u64),
            approximation: Mutex::new(None),
        };
        Self { task: Some(Arc::new(task)), share: 1.0 }
    }

    /// Another task for the same caller, which begins now.
    pub fn next_task(&self) -> Self {
        self.task
            .as_ref()
            .map_or_else(Self::default, |task| Self::begin_task(&task.interrupt, task.report.clone()))
    }

    /// A fraction of this share.
    pub fn part(&self, fraction: f64) -> Self {
        Self { task: self.task.clone(), share: self.share * fraction }
    }

    /// Whether the caller wants the work to end. An engine may then return anything, which is discarded.
    pub fn is_interrupted(&self) -> bool {
        self.task.as_ref().is_some_and(|task| task.interrupt.is_raised())
    }

    /// Fails if the caller wants the work to end.
    pub fn check(&self) -> Result<(), SimError> {
        if self.is_interrupted() { Err(SimError::Interrupted) } else { Ok(()) }
    }

    /// Counts a small step that is about to be made, and says whether to make it.
    pub(crate) fn begin(&self, fraction: f64) -> bool {
        self.advance(fraction);
        !self.is_interrupted()
    }

    /// Counts a fraction of this share as done, and now and then tells the caller.
    pub fn advance(&self, fraction: f64) {
        let Some(task) = &self.task else { return };
        let parts = (self.share * fraction * WHOLE) as u64;
        let done = ((task.done.fetch_add(parts, Ordering::Relaxed) + parts) as f64 / WHOLE).min(1.0);
        let elapsed = task.began.elapsed();
        let [now, next] = [elapsed, elapsed + REPORT_INTERVAL].map(|time| time.as_millis() as u64);
        if task
            .due
            .fetch_update(Ordering::Relaxed, Ordering::Relaxed, |due| (due <= now).then_some(next))
            .is_ok()
            && let Ok(left) = Duration::try_from_secs_f64(elapsed.as_secs_f64() * (1.0 - done) / done)
        {
            (task.report)(done, left);
        }
    }

    /// The share of the whole task that is done.
    #[cfg(test)]
    pub(crate) fn done(&self) -> f64 {
        self.task.as_ref().map_or(0.0, |task| task.done.load(Ordering::Relaxed) as f64 / WHOLE)
    }

    pub(crate) fn record(&self, approximation: Approximation) {
        if let Some(task) = &self.task {
            approximation.merge_into(&mut lock(&task.approximation));
        }
    }

    /// The worst figures of the task's approximate samples; `None` if all were exact.
    pub fn approximation(&self) -> Option<Approximation> {
        lock(&self.task.as_ref()?.approximation).clone()
    }
}

impl Debug for Watch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Watch")
    }
}
