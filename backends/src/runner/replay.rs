//! One step's jobs on a cloud service: what the journal already has, and what must still be run.

use std::ops::Range;
use std::sync::Arc;

use qrun_sim::Counts;
use qrun_support::{Interrupt, lock};
use tokio::task::JoinSet;

use super::flight::Flight;
use super::remote::Remote;
use super::wait::unless_interrupted;
use super::{Cost, RunError, Stop};
use crate::journal::{JobEntry, JobStatus};
use crate::runtime::{joined, wait_for};
use crate::{Dollars, Program};

/// A job whose circuits have different programs is journalled with the hash of each, joined by this.
pub(super) const PROGRAM_SEPARATOR: &str = ",";
/// Replayed parameters may differ by this much, in radians, from the journalled ones.
const SAME_ANGLE: f64 = 1e-6;

/// How often one step is sent again because its session ended first. A dropped job is not billed.
const MOST_DROPS: u32 = 3;

/// The circuits of one place in the journal, cut into jobs.
pub(super) struct Lineup<'a> {
    pub(super) place: &'a str,
    /// The shots of each circuit.
    pub(super) shots: u64,
    pub(super) circuits: Vec<(&'a Program, &'a [f64])>,
    pub(super) jobs: Vec<Range<usize>>,
    /// Whether anyone waits for each circuit. No job is sent for the others alone.
    pub(super) wanted: Vec<bool>,
}

/// What a lineup has given so far, in this sitting and earlier ones.
pub(super) struct Harvest {
    pub(super) counts: Vec<Option<Counts>>,
    /// The circuits of each job that was sent, the failed ones included.
    pub(super) jobs: Vec<Vec<usize>>,
}

/// A job that has yet to end, and the circuits of the step that its counts belong to.
struct Pending {
    entry: JobEntry,
    programs: Vec<Program>,
    circuits: Vec<usize>,
    journalled: bool,
}

impl Remote {
    /// Sees a lineup through.
    pub(super) fn sample(self: &Arc<Self>, lineup: &Lineup) -> Result<Harvest, RunError> {
        let mut drops = 0;
        loop {
            let (mut harvest, pending) = self.replay(lineup)?;
            match self.run_pending(lineup.place, pending, &mut harvest) {
                Err(RunError::Stopped(Stop::Dropped { .. })) if drops < MOST_DROPS => {
                    self.note("the session ended before a job in it ran, so that job is sent again");
                    drops += 1;
                }
                ended => return ended.map(|()| harvest),
            }
        }
    }

    pub(super) fn diverged(&self, place: &str) -> RunError {
        RunError::Diverged { run: self.run.id().into(), step: place.into() }
    }

    /// Sees the pending jobs through and fills in their counts.
    fn run_pending(
        self: &Arc<Self>,
        place: &str,
        mut pending: Vec<Pending>,
        harvest: &mut Harvest,
    ) -> Result<(), RunError> {
        if pending.is_empty() {
            return Ok(());
        }
        let (remote, sends) = (self.clone(), pending.iter().any(|job| !job.journalled));
        unless_interrupted(&self.interrupt, async move { remote.prepare_step(sends).await })?;
        let (price, mut new) = (*lock(&self.price), Cost::default());
        for Pending { entry, circuits, .. } in pending.iter_mut().filter(|job| !job.journalled) {
            entry.price = entry.cost().priced(price).dollars;
            new = new + entry.cost();
            harvest.jobs.push(circuits.clone());
        }
        self.quote_first_jobs(new, pending[0].programs.first());
        self.budget.charge(new)?;
        for (circuit, found) in wait_for(self.clone().fly(place.into(), pending))?? {
            harvest.counts[circuit] = Some(found);
        }
        Ok(())
    }

    /// What the journal has, and the jobs that will give the rest. A failed job is
    /// followed by one for just the circuits that it left out.
    fn replay(&self, lineup: &Lineup) -> Result<(Harvest, Vec<Pending>), RunError> {
        let device = self.backend.name();
        let place = lineup.place;
        let mut counts = vec![None; lineup.circuits.len()];
        let mut jobs = Vec::new();
        let mut journalled = self.run.jobs_at(device, place)?.into_iter().peekable();
        let mut pending = Vec::new();
        for (part, range) in (0..).zip(&lineup.jobs) {
            for attempt in 0.. {
                let circuits: Vec<_> = range.clone().filter(|&k| counts[k].is_none()).collect();
                if !circuits.iter().any(|&k| lineup.wanted[k]) {
                    while !circuits.is_empty() && journalled.next_if(|entry| entry.part == part).is_some() {}
                    break;
                }
                let programs: Vec<_> = circuits.iter().map(|&k| lineup.circuits[k].0.clone()).collect();
                let wanted = JobEntry {
                    part,
                    attempt,
                    tag: self.run.tag(device, place, part, attempt),
                    status: JobStatus::Unsettled,
                    remote_id: None,
                    sent_ms: 0,
                    program: hashes(&programs),
                    shots: lineup.shots,
                    points: circuits.iter().map(|&k| lineup.circuits[k].1.to_vec()).collect(),
                    counts: Vec::new(),
                    price: Dollars::default(),
                };
                let Some(entry) = journalled.next_if(|entry| entry.part == part) else {
                    pending.push(Pending { entry: wanted, programs, circuits, journalled: false });
                    break;
                };
                if !same_request(&entry, &wanted) {
                    return Err(self.diverged(place));
                }
                jobs.push(circuits.clone());
                if matches!(entry.status, JobStatus::Unsettled | JobStatus::Submitted) {
                    pending.push(Pending { entry, programs, circuits, journalled: true });
                    break;
                }
                circuits.into_iter().zip(entry.counts).for_each(|(k, found)| counts[k] = found);
            }
        }
        if journalled.next().is_some() {
            Err(self.diverged(place))
        } else {
            Ok((Harvest { counts, jobs }, pending))
        }
    }

    /// Sees all jobs through at once. After the first error no more are sent, and none is waited for.
    async fn fly(
        self: Arc<Self>,
        place: String,
        mut pending: Vec<Pending>,
    ) -> Result<Vec<(usize, Counts)>, RunError> {
        let (halt, place) = (Interrupt::default(), Arc::<str>::from(place));
        let mut flights = JoinSet::new();
        // Jobs take their turns to be sent in order, after any that is in doubt.
        pending.sort_by_key(|job| (job.entry.remote_id.is_none(), !job.journalled));
        for Pending { entry, programs, circuits, journalled } in pending {
            let turn = match entry.remote_id {
                Some(_) => None,
                None => self.traffic.submissions.clone().acquire_owned().await.ok(),
            };
            let flight = Flight::new(self.clone(), place.clone(), programs, entry, journalled, halt.clone());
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

/// What tells a job's programs from others.
fn hashes(programs: &[Program]) -> String {
    let mut hashes: Vec<_> = programs.iter().map(Program::hash).collect();
    if hashes.iter().all(|hash| *hash == hashes[0]) {
        hashes.truncate(1);
    }
    hashes.join(PROGRAM_SEPARATOR)
}

fn same_request(journalled: &JobEntry, wanted: &JobEntry) -> bool {
    journalled.program == wanted.program
        && journalled.shots == wanted.shots
        && same_points(&journalled.points, &wanted.points)
}

pub(super) fn same_points(journalled: &[Vec<f64>], wanted: &[Vec<f64>]) -> bool {
    let mut angles = journalled.iter().flatten().zip(wanted.iter().flatten());
    journalled.len() == wanted.len() && angles.all(|(old, new)| (old - new).abs() <= SAME_ANGLE)
}
