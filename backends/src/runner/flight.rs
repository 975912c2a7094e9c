//! One cloud job from intent to counts, sent at most once.
//!
//! The invariant: whenever the service may have the job, the journal has its row. So a row without an
//! id, whether left by a lost reply or by a killed process, is reconciled with the service before anything is sent again.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use qrun_sim::Counts;
use qrun_support::{Interrupt, lock};
use tokio::sync::OwnedSemaphorePermit;

use super::remote::{Outage, Remote};
use super::{Event, RunError, Stop};
use crate::Program;
use crate::backend::{BackendError, Job, JobState, Receipt, Whereabouts, job_name};
use crate::clock::{self, sleep};
use crate::journal::JobEntry;

/// How long the length of the service's queue is shown before it is asked for again.
const QUEUE_REFRESH: Duration = Duration::from_secs(15);
/// A job that has waited no longer than this is not worth a request for the length of the queue.
const SHORT_WAIT: Duration = Duration::from_millis(500);
/// How often a job that is refused in a session is tried in a new one or in none.
const MOST_REFUSALS: u32 = 3;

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

impl Flight {
    pub(super) fn new(
        remote: Arc<Remote>,
        place: Arc<str>,
        programs: Vec<Program>,
        entry: JobEntry,
        journalled: bool,
        halt: Interrupt,
    ) -> Self {
        let (tag, points) = (entry.tag.clone(), entry.points.clone());
        let job = Job::remote(tag, programs[0].clone(), points, entry.shots, remote.terms.clone())
            .with_programs(programs);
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
            return self.collect(&id).await;
        }
        let id = match self.send().await.inspect_err(|error| self.halt_others(error))? {
            Receipt::Queued(id) => id,
            Receipt::Done(counts) => {
                return self.record(&job_name(&self.job.tag), counts.into_iter().map(Ok).collect()).await;
            }
        };
        let (tag, known) = (self.job.tag.clone(), id.clone());
        self.remote.journal(move |run| run.job_submitted(&tag, &known)).await?;
        drop(turn);
        let (circuits, shots) = (self.job.points.len(), self.job.shots);
        tracing::info!(id, circuits, shots, step = &*self.place, "submitted a job");
        remote.progress.tell(Event::Submitted { id: &id, circuits, shots });
        if remote.detach {
            return Err(Stop::Detached.into());
        }
        self.collect(&id).await
    }

    /// Waits for a job that the service has, and journals how it ended.
    async fn collect(&self, id: &str) -> Result<Vec<Counts>, RunError> {
        let remote = &*self.remote;
        remote.traffic.polling.fetch_add(1, Relaxed);
        let state = self.wait(id).await;
        remote.traffic.polling.fetch_sub(1, Relaxed);
        let (reason, stop) = match state? {
            JobState::Ended(outcomes) => return self.record(id, outcomes).await,
            JobState::Dropped => ("its session ended before it ran", Some(Stop::Dropped { id: id.into() })),
            _ => {
                let stop = remote.budget.max_qpu_seconds().map(|cap| Stop::Spending {
                    flag: "max-qpu-seconds",
                    reason: format!(
                        "job {id} was stopped at the time that --max-qpu-seconds {cap} left for it"
                    ),
                });
                ("it ran into the service's time limit", stop)
            }
        };
        match (self.record(id, vec![Err(reason.into()); self.job.points.len()]).await, stop) {
            (Err(RunError::JobFailed { .. }), Some(stop)) => Err(stop.into()),
            (other, _) => other,
        }
    }

    async fn send(&mut self) -> Result<Receipt, RunError> {
        let (mut outage, mut refusals) = (Outage::default(), 0);
        loop {
            if self.is_in_doubt()
                && let Some(id) = self.reconcile().await?
            {
                return Ok(Receipt::Queued(id));
            }
            self.take_slot().await?;
            let in_doubt = self.journalled;
            match self.declare_intent().await {
                Err(error @ RunError::Backend(_)) => {
                    self.unless_halted(self.remote.endure(error, &mut outage)).await??;
                    continue;
                }
                declared => declared?,
            }
            // Not even Ctrl-C cuts this short: dropping it would throw away the reply.
            let error = match self.remote.backend.submit(&self.job).await {
                Ok(receipt) => return Ok(receipt),
                Err(error) => error,
            };
            self.entry.sent_ms = clock::now_ms();
            if !in_doubt && !error.may_have_acted() {
                self.retract().await?;
                if refusals < MOST_REFUSALS && self.may_be_the_sessions_fault(&error, &mut outage).await? {
                    refusals += 1;
                    continue;
                }
            }
            self.endure(error, &mut outage).await?;
        }
    }

    /// Gives the job its session and its time limit, and journals that it is about to be sent.
    async fn declare_intent(&mut self) -> Result<(), RunError> {
        let (remote, mut terms) = (self.remote.clone(), self.remote.terms.clone());
        let mut _turnstile = None;
        if let Some(meter) = remote.meter() {
            _turnstile = Some(self.unless_halted(remote.run.turnstile().lock()).await?);
            let allotment = self.unless_halted(remote.allot(meter, &self.job)).await??;
            (terms.time_limit, terms.session) = (Some(allotment.time_limit), allotment.session);
        }
        (self.journalled, self.entry.sent_ms, self.job.terms) = (true, clock::now_ms(), Some(terms.clone()));
        let (device, place, entry) =
            (remote.backend.name().to_owned(), self.place.clone(), self.entry.clone());
        self.remote.journal(move |run| run.job_intended(&device, &place, &entry, &terms)).await
    }

    /// Whether the job was refused in a session, which it has then left, so that another try is worth making.
    async fn may_be_the_sessions_fault(
        &self,
        error: &BackendError,
        outage: &mut Outage,
    ) -> Result<bool, RunError> {
        use BackendError::{NotFound, Refused, Unavailable};
        let (Some(meter), Some(session), Refused(_) | NotFound(_) | Unavailable(_)) =
            (self.remote.meter(), self.job.terms().session, error)
        else {
            return Ok(false);
        };
        if let Err(error) = self.unless_halted(self.remote.leave_session(meter, &session, error)).await? {
            self.unless_halted(self.remote.endure(error, outage)).await??;
        }
        Ok(true)
    }

    /// Whether an earlier send may have arrived. The fault harness removes this guard to prove that it would notice.
    fn is_in_doubt(&self) -> bool {
        #[cfg(test)]
        if crate::world::is_unguarded() {
            return false;
        }
        self.journalled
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
        self.remote.journal(move |run| run.job_unsent(&tag)).await?;
        self.journalled = false;
        Ok(())
    }

    /// Waits out the least time between two submissions.
    async fn take_slot(&self) -> Result<(), RunError> {
        let slot = {
            let mut next = lock(&self.remote.traffic.next_submission);
            let slot = clock::now().max(*next);
            *next = slot + self.remote.pace.spacing;
            slot
        };
        self.unless_halted(clock::sleep_until(slot)).await
    }

    /// Polls until the job has ended, for as long as that takes.
    async fn wait(&self, id: &str) -> Result<JobState, RunError> {
        let (remote, mut outage) = (&*self.remote, Outage::default());
        loop {
            let waited = clock::since(self.entry.sent_ms);
            match self.unless_halted(remote.backend.poll(id, &self.job)).await? {
                Ok(JobState::Running) => remote.progress.tell(Event::Running { id }),
                Ok(JobState::Queued) => {
                    let queue = if waited > SHORT_WAIT { self.watch_queue().await? } else { None };
                    remote.progress.tell(Event::Queued { id, queue, waited });
                }
                Ok(ended) => return Ok(ended),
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

    /// The length of the queue, which one job asks for on behalf of all. Stops if the queue will not move.
    async fn watch_queue(&self) -> Result<Option<u64>, RunError> {
        let gauge = &self.remote.traffic.queue;
        match &mut *lock(gauge) {
            Some((asked, length)) if clock::elapsed(*asked) < QUEUE_REFRESH => return Ok(*length),
            stale => *stale = Some((clock::now(), stale.and_then(|(_, length)| length))),
        }
        self.unless_halted(self.remote.await_readiness()).await??;
        let length = self.unless_halted(self.remote.backend.queue_length()).await?;
        *lock(gauge) = Some((clock::now(), length));
        Ok(length)
    }

    /// Checks the counts, and journals them before anything uses them.
    async fn record(&self, id: &str, outcomes: Vec<Result<Counts, String>>) -> Result<Vec<Counts>, RunError> {
        let device = self.remote.backend.name();
        let nonsense = |fault| BackendError::Nonsense(format!("job {id} on {device} returned {fault}"));
        let circuits = self.job.points.len();
        if outcomes.len() != circuits {
            return Err(nonsense(format!("{} results for {circuits} circuits", outcomes.len())).into());
        }
        for (outcome, (program, _)) in outcomes.iter().zip(self.job.circuits()) {
            let Ok(counts) = outcome else { continue };
            let width = program.circuit().num_clbits();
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
        self.remote.price_by_time(id, &self.job.tag, self.entry.price).await?;
        // A bill that is not ready is asked for again when it is needed.
        let bill = match self.remote.meter() {
            Some(meter) => {
                self.unless_halted(meter.job_seconds(id)).await.ok().and_then(Result::ok).flatten()
            }
            None => None,
        };
        let tag = self.job.tag.clone();
        self.remote.traffic.has_results.store(true, Relaxed);
        let outcomes =
            self.remote.journal(move |run| run.job_ended(&tag, &outcomes, bill).map(|()| outcomes)).await?;
        tracing::info!(id, "a job ended");
        self.remote.progress.tell(Event::Finished { id });
        let counts: Result<_, _> = outcomes.into_iter().collect();
        counts.map_err(|reason| RunError::JobFailed { id: id.into(), device: device.into(), reason })
    }

    async fn endure(&self, error: BackendError, outage: &mut Outage) -> Result<(), RunError> {
        self.unless_halted(self.remote.endure(error.into(), outage)).await?
    }

    async fn unless_halted<T>(&self, work: impl Future<Output = T>) -> Result<T, RunError> {
        tokio::select! {
            biased;
            () = self.remote.interrupt.raised() => Err(Stop::Interrupted.into()),
            () = self.halt.raised() => Err(Stop::Interrupted.into()),
            value = work => Ok(value),
        }
    }
}
