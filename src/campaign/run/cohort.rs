//! Which cloud trials advance in step, and so share their jobs.

use std::sync::Arc;

use qrun_backends::{Cost, Runner};

use super::queue::{Demand, Task};
use super::workers::demand;
use crate::campaign::plan::{Bound, available_memory};
use crate::campaign::trial::Cell;
use crate::runs::Caps;

/// The most trials in a cohort, which is as many circuits as a task of Amazon Braket holds.
const MOST_TRIALS: usize = 100;
/// The most variables of all their problems. Each few variables may be a part, and each part takes a thread.
const MOST_VARIABLES: usize = 10_000;

/// Trials on one runner that start together.
pub(in crate::campaign) struct Cohort {
    pub tasks: Vec<Task>,
    /// The arm of the first, whose runner they all have.
    pub arm: usize,
    /// The most that they could use.
    pub demand: Demand,
    /// What they should use.
    pub expected: Cost,
    /// The expected jobs of the longest of them, and of all if each ran alone.
    turns: u64,
    jobs_alone: u64,
    variables: usize,
}

/// What is known of a cell's trials before they run.
struct Outlook {
    demand: Demand,
    expected: Cost,
    packs: bool,
}

impl Cohort {
    fn new() -> Self {
        let (demand, expected) = Default::default();
        Self { tasks: Vec::new(), arm: 0, demand, expected, turns: 0, jobs_alone: 0, variables: 0 }
    }

    fn with(&self, task: Task, cell: &Cell<'_>, outlook: &Outlook, runner: &Runner) -> Self {
        let turns = self.turns.max(outlook.expected.jobs);
        let jobs_alone = self.jobs_alone.saturating_add(outlook.expected.jobs);
        let shots = self.expected.shots.saturating_add(outlook.expected.shots);
        // At each turn, the jobs that the trials would send alone become circuits of shared ones.
        let circuits = jobs_alone.div_ceil(turns.max(1)) as usize;
        let shared = runner.cost(circuits, shots / jobs_alone.max(1)).jobs.saturating_mul(turns);
        Self {
            tasks: [&self.tasks[..], &[task]].concat(),
            arm: if self.tasks.is_empty() { cell.arm_index } else { self.arm },
            demand: Demand {
                cost: self.demand.cost + outlook.demand.cost,
                bytes: self.demand.bytes + outlook.demand.bytes,
            },
            expected: Cost::new(shared.clamp(turns, jobs_alone), shots),
            turns,
            jobs_alone,
            variables: self.variables + cell.instance.problem.num_variables(),
        }
    }
}

/// Puts the trials, in order, into cohorts that fit the memory and that the budget should see to their end.
pub(in crate::campaign) fn form(
    tasks: &[Task],
    cells: &[Cell<'_>],
    bounds: &[Bound],
    runners: &[Arc<Runner>],
    left: Caps,
) -> Vec<Cohort> {
    let memory = available_memory();
    let mut cohorts: Vec<Cohort> = Vec::new();
    // For each arm's runner, the cohort that may still grow.
    let mut open = vec![None; runners.len()];
    let mut planned = Cost::default();
    for &task in tasks {
        let cell = &cells[task.cell as usize];
        let bound = &bounds[task.cell as usize];
        let need = bound.as_ref().copied().unwrap_or_default();
        let outlook =
            &Outlook { demand: demand(cell, bound, memory), expected: need.expected, packs: need.packs };
        let runner = &runners[cell.arm_index];
        let shared = runners.iter().position(|other| Arc::ptr_eq(other, runner)).unwrap_or(cell.arm_index);
        let joined = open[shared].filter(|_| outlook.packs).and_then(|place: usize| {
            let before = &cohorts[place];
            let after = before.with(task, cell, outlook, runner);
            let more = Cost::new(
                after.expected.jobs.saturating_sub(before.expected.jobs),
                after.expected.shots - before.expected.shots,
            );
            let fits = after.tasks.len() <= MOST_TRIALS
                && after.variables <= MOST_VARIABLES
                && after.demand.bytes <= memory;
            (fits && is_affordable(runner, left, planned, more)).then_some((place, after, more))
        });
        match joined {
            Some((place, after, more)) => {
                cohorts[place] = after;
                planned = planned + more;
            }
            None => {
                if outlook.packs {
                    open[shared] = Some(cohorts.len());
                }
                cohorts.push(Cohort::new().with(task, cell, outlook, runner));
                planned = planned + outlook.expected;
            }
        }
    }
    cohorts
}

/// Whether `more` leaves each cap kept, or at least no further passed than it is by what is `planned`.
fn is_affordable(runner: &Runner, left: Caps, planned: Cost, more: Cost) -> bool {
    let before = runner.bill(planned, None);
    let after = runner.bill(planned + more, None);
    let seconds = left.max_qpu_seconds.map(|cap| cap as f64);
    left.max_jobs.is_none_or(|cap| after.jobs <= cap.max(before.jobs))
        && left.max_shots.is_none_or(|cap| after.shots <= cap)
        && left.max_cost.zip(after.dollars).is_none_or(|(cap, dollars)| dollars <= cap)
        && seconds.zip(after.qpu_seconds).is_none_or(|(cap, seconds)| seconds <= cap)
}
