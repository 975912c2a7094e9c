//! One cloud job from intent to counts, sent at most once.
//!
//! The invariant: whenever the service may have the job, the journal has its row. So a row without an
//! id, whether left by a lost reply or by a killed process, is reconciled with the service before anything is sent again.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use tokio::sync::OwnedSemaphorePermit;
use tokio::time::{Instant, sleep};

use super::remote::Remote;
use super::{Event, Interrupt, RunError, Stop};
use crate::backend::{BackendError, Job, JobState, Receipt, Whereabouts, job_name};
use crate::journal::{JobEntry, JournalError, Run};
use crate::runtime::blocking;
use crate::{Counts, Pace, Program, Seed, clock, lock};

/// How long the length of the service's queue is shown before it is asked for again.
const QUEUE_REFRESH: Duration = Duration::from_secs(15);
/// A job that has waited no longer than this is not worth a request for the length of the queue.
const SHORT_WAIT: Duration = Duration::from_millis(500);

pub(super) struct Flight {
    remote: Arc<Remote>,
    place: Arc<str>,
    job: Job,
    entry: JobEntry,
    /// Whether the journal has the job's row.
    journalled: bool,
    /// Raised when another job of the same step has met an error.
    halt: Interrupt,
}

/// An unbroken spell of failed requests.
#[derive(Default)]
struct Outage {
    failures: u32,
    since: Option<Instant>,
}

impl Flight {
    pub(super) fn new(
        remote: Arc<Remote>,
        place: Arc<str>,
        program: Program,
        entry: JobEntry,
        journalled: bool,
        halt: Interrupt,
    ) -> Self {
        let (tag, points) = (entry.tag.clone(), entry.points.clone());
        let job = Job {
            tag,
            program,
            points,
            shots: entry.shots,
            seed: Seed::default(),
            watch: Default::default(),
        };
        Self { remote, place, job, entry, journalled, halt }
    }

    /// The counts of each of the job's circuits. `turn` is held until the job has an id.
    pub(super) async fn complete(
        mut self,
        turn: Option<OwnedSemaphorePermit>,
    ) -> Result<Vec<Counts>, RunError> {
        let remote = self.remote.clone();
        remote.traffic.in_flight.fetch_add(1, Relaxed);
        let outcome = self.send_and_collect(&remote, turn).await;
        remote.traffic.in_flight.fetch_sub(1, Relaxed);
        if !self.journalled {
            remote.budget.refund(self.entry.cost());
        }
        outcome.inspect_err(|error| self.halt_others(error))
    }

    fn halt_others(&self, error: &RunError) {
        if !matches!(error, RunError::Stopped(Stop::Detached)) {
            self.halt.raise();
        }
    }

    async fn send_and_collect(
        &mut self,
        remote: &Remote,
        turn: Option<OwnedSemaphorePermit>,
    ) -> Result<Vec<Counts>, RunError> {
        if let Some(id) = self.entry.remote_id.clone() {
            let outcomes = self.wait(&id).await?;
            return self.record(&id, outcomes).await;
        }
        let id = match self.send().await.inspect_err(|error| self.halt_others(error))? {
            Receipt::Queued(id) => id,
            Receipt::Done(counts) => {
                return self.record(&job_name(&self.job.tag), counts.into_iter().map(Ok).collect()).await;
            }
        };
        let (tag, known) = (self.job.tag.clone(), id.clone());
        self.journal(move |run| run.job_submitted(&tag, &known)).await?;
        drop(turn);
        let (circuits, shots) = (self.job.points.len(), self.job.shots);
        tracing::info!(id, circuits, shots, step = &*self.place, "submitted a job");
        remote.progress.tell(Event::Submitted { id: &id, circuits, shots });
        if remote.detach {
            return Err(Stop::Detached.into());
        }
        let outcomes = self.wait(&id).await?;
        self.record(&id, outcomes).await
    }

    async fn send(&mut self) -> Result<Receipt, RunError> {
        let mut outage = Outage::default();
        loop {
            if self.journalled
                && let Some(id) = self.reconcile().await?
            {
                return Ok(Receipt::Queued(id));
            }
            self.take_slot().await?;
            let in_doubt = std::mem::replace(&mut self.journalled, true);
            self.entry.sent_ms = clock::now_ms();
            let (device, place, entry) =
                (self.remote.backend.name().to_owned(), self.place.clone(), self.entry.clone());
            self.journal(move |run| run.job_intended(&device, &place, &entry)).await?;
            // Not even Ctrl-C cuts this short: dropping it would throw away the reply.
            let error = match self.remote.backend.submit(&self.job).await {
                Ok(receipt) => return Ok(receipt),
                Err(error) => error,
            };
            self.entry.sent_ms = clock::now_ms();
            if !in_doubt && !error.may_have_acted() {
                self.retract().await?;
            }
            self.endure(error, &mut outage).await?;
        }
    }

    /// Finds out what became of an earlier send: the job's id, or `None` if sending again is safe.
    async fn reconcile(&mut self) -> Result<Option<String>, RunError> {
        let (remote, mut outage) = (self.remote.clone(), Outage::default());
        let mut looks = 0;
        loop {
            // A service may take a while to list a job, so only a look that began late enough counts.
            let early_by = remote.pace.settle.saturating_sub(clock::since(self.entry.sent_ms));
            match self.unless_halted(remote.backend.locate(&self.job.tag)).await? {
                Ok(Whereabouts::Idempotent) => return Ok(None),
                Ok(Whereabouts::Found(id)) => return Ok(Some(id)),
                Ok(Whereabouts::Absent) if early_by.is_zero() => return self.retract().await.map(|()| None),
                Ok(Whereabouts::Unknown(reason)) if early_by.is_zero() => return Err(self.unsettled(reason)),
                Ok(_) => {
                    looks += 1;
                    let wait = remote.pace.backoff(looks + 2, None).min(early_by);
                    remote
                        .progress
                        .tell(Event::Retrying { reason: "looking for a job whose reply was lost", wait });
                    self.unless_halted(sleep(wait)).await?;
                    // A clock that was set back must not make this wait for ever.
                    self.entry.sent_ms = self.entry.sent_ms.min(clock::now_ms());
                }
                Err(error) => match self.endure(error, &mut outage).await {
                    Ok(()) => {}
                    Err(stop @ RunError::Stopped(Stop::Interrupted)) => return Err(stop),
                    Err(error) => return Err(self.unsettled(format!("the search for it failed ({error})"))),
                },
            }
        }
    }

    fn unsettled(&self, reason: String) -> RunError {
        Stop::Unsettled { name: job_name(&self.job.tag), device: self.remote.backend.name().into(), reason }
            .into()
    }

    async fn retract(&mut self) -> Result<(), RunError> {
        let tag = self.job.tag.clone();
        self.journal(move |run| run.job_unsent(&tag)).await?;
        self.journalled = false;
        Ok(())
    }

    /// Waits out the least time between two submissions.
    async fn take_slot(&self) -> Result<(), RunError> {
        let slot = {
            let mut next = lock(&self.remote.traffic.next_submission);
            let slot = Instant::now().max(*next);
            *next = slot + self.remote.pace.spacing;
            slot
        };
        self.unless_halted(async {
            if slot > Instant::now() {
                tokio::time::sleep_until(slot).await;
            }
        })
        .await
    }

    /// Polls until the job has ended, for as long as that takes.
    async fn wait(&self, id: &str) -> Result<Vec<Result<Counts, String>>, RunError> {
        let (remote, mut outage) = (&*self.remote, Outage::default());
        loop {
            let waited = clock::since(self.entry.sent_ms);
            match self.unless_halted(remote.backend.poll(id, &self.job)).await? {
                Ok(JobState::Ended(outcomes)) => return Ok(outcomes),
                Ok(JobState::Running) => remote.progress.tell(Event::Running { id }),
                Ok(JobState::Queued) => {
                    let queue = if waited > SHORT_WAIT { self.queue_length().await? } else { None };
                    remote.progress.tell(Event::Queued { id, queue, waited });
                }
                Err(error) => {
                    self.endure(error, &mut outage).await?;
                    continue;
                }
            }
            if remote.detach {
                return Err(Stop::Detached.into());
            }
            outage = Outage::default();
            self.unless_halted(sleep(remote.pace.poll_wait(waited, remote.traffic.in_flight.load(Relaxed))))
                .await?;
        }
    }

    /// Asked for by one job on behalf of all.
    async fn queue_length(&self) -> Result<Option<u64>, RunError> {
        let gauge = &self.remote.traffic.queue;
        match &mut *lock(gauge) {
            Some((asked, length)) if asked.elapsed() < QUEUE_REFRESH => return Ok(*length),
            stale => *stale = Some((Instant::now(), stale.and_then(|(_, length)| length))),
        }
        let length = self.unless_halted(self.remote.backend.queue_length()).await?;
        *lock(gauge) = Some((Instant::now(), length));
        Ok(length)
    }

    /// Checks the counts, and journals them before anything uses them.
    async fn record(&self, id: &str, outcomes: Vec<Result<Counts, String>>) -> Result<Vec<Counts>, RunError> {
        let device = self.remote.backend.name();
        let nonsense = |fault| BackendError::Nonsense(format!("job {id} on {device} returned {fault}"));
        let (circuits, width) = (self.job.points.len(), self.job.program.circuit().num_clbits());
        if outcomes.len() != circuits {
            return Err(nonsense(format!("{} results for {circuits} circuits", outcomes.len())).into());
        }
        for counts in outcomes.iter().flatten() {
            if counts.shots() == 0 {
                return Err(nonsense("no shots".into()).into());
            }
            if counts.width() != width {
                return Err(nonsense(format!(
                    "outcomes of {} bits for a circuit of {width}",
                    counts.width()
                ))
                .into());
            }
        }
        let tag = self.job.tag.clone();
        let outcomes = self.journal(move |run| run.job_ended(&tag, &outcomes).map(|()| outcomes)).await?;
        tracing::info!(id, "a job ended");
        self.remote.progress.tell(Event::Finished { id });
        let counts: Result<_, _> = outcomes.into_iter().collect();
        counts.map_err(|reason| RunError::JobFailed { id: id.into(), device: device.into(), reason })
    }

    /// Waits after a fault that may pass. Any other fault, or one that has lasted too long, is returned.
    async fn endure(&self, error: BackendError, outage: &mut Outage) -> Result<(), RunError> {
        let pace = &self.remote.pace;
        let (patience, retry_after) = match &error {
            BackendError::Unreachable { retry_after, .. } => (pace.outage, *retry_after),
            BackendError::Throttled { retry_after, .. } => {
                (Pace::LONGEST_THROTTLE.max(pace.outage), *retry_after)
            }
            // A credential that stops working in mid-run has expired, and a new one resumes the run.
            BackendError::Unauthorized(_) if self.journal(Run::spent).await?.jobs > 0 => {
                return Err(Stop::Service(error.to_string()).into());
            }
            _ => return Err(RunError::from_service(error)),
        };
        outage.failures += 1;
        let lasted = outage.since.get_or_insert_with(Instant::now).elapsed();
        if lasted > patience || retry_after.is_some_and(|wait| wait > Pace::LONGEST_THROTTLE) {
            return Err(RunError::from_service(error));
        }
        let (reason, wait) = (error.to_string(), pace.backoff(outage.failures, retry_after));
        tracing::info!(reason, ?wait, "trying again");
        self.remote.progress.tell(Event::Retrying { reason: &reason, wait });
        self.unless_halted(sleep(wait)).await
    }

    async fn unless_halted<T>(&self, work: impl Future<Output = T>) -> Result<T, RunError> {
        tokio::select! {
            biased;
            () = self.remote.interrupt.raised() => Err(Stop::Interrupted.into()),
            () = self.halt.raised() => Err(Stop::Interrupted.into()),
            value = work => Ok(value),
        }
    }

    async fn journal<T: Send + 'static>(
        &self,
        change: impl FnOnce(&Run) -> Result<T, JournalError> + Send + 'static,
    ) -> Result<T, RunError> {
        let run = self.remote.run.clone();
        Ok(blocking(move || change(&run)).await?)
    }
}
