//! One step's jobs on a cloud service: what the journal already has, and what must still be run.

use std::sync::Arc;

use qrun_sim::Counts;
use qrun_support::{Interrupt, lock};
use tokio::task::JoinSet;

use super::flight::Flight;
use super::remote::Remote;
use super::split::JobSplit;
use super::wait::unless_interrupted;
use super::{Cost, RunError, Stop};
use crate::backend::BackendError;
use crate::journal::{JobEntry, JobStatus};
use crate::runtime::{joined, wait_for};
use crate::{Dollars, Program};

/// More circuits than this in one step is a slip of the finger, and would not fit in memory.
const MOST_CIRCUITS: u64 = 1_000_000;
/// Replayed parameters may differ by this much, in radians, from the journalled ones.
const SAME_ANGLE: f64 = 1e-6;

/// How often one step is sent again because its session ended first. A dropped job is not billed.
const MOST_DROPS: u32 = 3;

/// A job that has yet to end, and the circuits of the step that its counts belong to.
struct Pending {
    entry: JobEntry,
    circuits: Vec<usize>,
    journalled: bool,
}

impl Remote {
    /// The counts at each point, and what they cost in this sitting and earlier ones.
    pub(super) fn sample(
        self: &Arc<Self>,
        place: String,
        program: &Program,
        points: &[Vec<f64>],
        split: &JobSplit,
    ) -> Result<(Vec<Counts>, Cost), RunError> {
        let circuits = split.repeats.saturating_mul(points.len() as u64);
        if circuits > MOST_CIRCUITS {
            let name = self.backend.name();
            let message = format!("so many shots would take {circuits} circuits on {name}; ask for fewer");
            return Err(BackendError::Unsupported(message).into());
        }
        let mut counts = vec![None; circuits as usize];
        let mut drops = 0;
        let cost = loop {
            let (pending, cost) = self.replay(&place, program, points, split, &mut counts)?;
            match self.run_pending(&place, program, pending, &mut counts) {
                Ok(new) => break cost + new,
                Err(RunError::Stopped(Stop::Dropped { .. })) if drops < MOST_DROPS => {
                    self.note("the session ended before a job in it ran, so that job is sent again");
                    drops += 1;
                    counts.fill(None);
                }
                Err(error) => return Err(error),
            }
        };
        let merge = |repeats: &[Option<Counts>]| {
            repeats
                .iter()
                .flatten()
                .flat_map(Counts::iter)
                .map(|(bits, count)| (bits.clone(), count))
                .collect()
        };
        Ok((counts.chunks(split.repeats as usize).map(merge).collect(), cost))
    }

    /// Sees the pending jobs through and fills in their counts. Returns the cost of those that were new.
    fn run_pending(
        self: &Arc<Self>,
        place: &str,
        program: &Program,
        mut pending: Vec<Pending>,
        counts: &mut [Option<Counts>],
    ) -> Result<Cost, RunError> {
        if pending.is_empty() {
            return Ok(Cost::default());
        }
        let (remote, sends) = (self.clone(), pending.iter().any(|job| !job.journalled));
        unless_interrupted(&self.interrupt, async move { remote.prepare_step(sends).await })?;
        let (price, mut new) = (*lock(&self.price), Cost::default());
        for Pending { entry, .. } in pending.iter_mut().filter(|job| !job.journalled) {
            entry.price = entry.cost().priced(price).dollars;
            new = new + entry.cost();
        }
        self.budget.charge(new)?;
        for (circuit, found) in wait_for(self.clone().fly(place.into(), program.clone(), pending))?? {
            counts[circuit] = Some(found);
        }
        Ok(new)
    }

    /// Fills in the counts that the journal has. Returns the jobs that will give the rest, and the cost
    /// of the journalled ones. A failed job is followed by one for just the circuits that it left out.
    fn replay(
        &self,
        place: &str,
        program: &Program,
        points: &[Vec<f64>],
        split: &JobSplit,
        counts: &mut [Option<Counts>],
    ) -> Result<(Vec<Pending>, Cost), RunError> {
        let device = self.backend.name();
        let diverged = || RunError::Diverged { run: self.run.id().into(), step: place.into() };
        let journalled = self.run.jobs_at(device, place)?;
        let cost = journalled.iter().map(JobEntry::cost).sum();
        let mut journalled = journalled.into_iter().peekable();
        let mut pending = Vec::new();
        for (part, range) in (0..).zip(split.jobs()) {
            for attempt in 0.. {
                let circuits: Vec<_> =
                    range.clone().map(|k| k as usize).filter(|&k| counts[k].is_none()).collect();
                if circuits.is_empty() {
                    break;
                }
                let wanted = JobEntry {
                    part,
                    attempt,
                    tag: self.run.tag(device, place, part, attempt),
                    status: JobStatus::Unsettled,
                    remote_id: None,
                    sent_ms: 0,
                    program: program.hash().into(),
                    shots: split.shots,
                    points: circuits.iter().map(|k| points[k / split.repeats as usize].clone()).collect(),
                    counts: Vec::new(),
                    price: Dollars::default(),
                };
                let Some(entry) = journalled.next_if(|entry| entry.part == part) else {
                    pending.push(Pending { entry: wanted, circuits, journalled: false });
                    break;
                };
                if !same_request(&entry, &wanted) {
                    return Err(diverged());
                }
                if matches!(entry.status, JobStatus::Unsettled | JobStatus::Submitted) {
                    pending.push(Pending { entry, circuits, journalled: true });
                    break;
                }
                circuits.into_iter().zip(entry.counts).for_each(|(k, found)| counts[k] = found);
            }
        }
        if journalled.next().is_some() { Err(diverged()) } else { Ok((pending, cost)) }
    }

    /// Sees all jobs through at once. After the first error no more are sent, and none is waited for.
    async fn fly(
        self: Arc<Self>,
        place: String,
        program: Program,
        mut pending: Vec<Pending>,
    ) -> Result<Vec<(usize, Counts)>, RunError> {
        let (halt, place) = (Interrupt::default(), Arc::<str>::from(place));
        let mut flights = JoinSet::new();
        // Jobs take their turns to be sent in order, after any that is in doubt.
        pending.sort_by_key(|job| (job.entry.remote_id.is_none(), !job.journalled));
        for Pending { entry, circuits, journalled } in pending {
            let turn = match entry.remote_id {
                Some(_) => None,
                None => self.traffic.submissions.clone().acquire_owned().await.ok(),
            };
            let flight =
                Flight::new(self.clone(), place.clone(), program.clone(), entry, journalled, halt.clone());
            flights.spawn(async move { Ok(circuits.into_iter().zip(flight.complete(turn).await?)) });
        }
        let (mut counts, mut errors) = (Vec::new(), Vec::<RunError>::new());
        while let Some(outcome) = flights.join_next().await {
            match joined(outcome) {
                Ok(found) => counts.extend(found),
                Err(error) => errors.push(error),
            }
        }
        // Jobs that were halted report an interruption, which must not hide its cause.
        let rank = |error: &RunError| match error {
            RunError::Stopped(Stop::Detached) => 4,
            RunError::Stopped(Stop::Interrupted) => 3,
            RunError::Stopped(Stop::Dropped { .. }) => 2,
            RunError::Stopped(_) => 1,
            _ => 0,
        };
        errors.into_iter().min_by_key(rank).map_or(Ok(counts), Err)
    }
}

fn same_request(journalled: &JobEntry, wanted: &JobEntry) -> bool {
    let (old, new) = (journalled.points.iter().flatten(), wanted.points.iter().flatten());
    (&journalled.program, journalled.shots, journalled.points.len())
        == (&wanted.program, wanted.shots, wanted.points.len())
        && old.zip(new).all(|(old, new)| (old - new).abs() <= SAME_ANGLE)
}
