//! What all of a run's cloud jobs share: the service, the journal, the budget and the pacing.

use std::ops::Deref;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicUsize};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use qrun_support::{Interrupt, lock};
use tokio::sync::{OnceCell, Semaphore};

use super::{Budget, Event, HeldSession, Progress, RunError, RunnerOptions, Stop, account};
use crate::backend::service::{Hindrance, Meter, Terms};
use crate::backend::{Backend, BackendError};
use crate::journal::{JournalError, Run};
use crate::runtime::{blocking, wait_for};
use crate::{Pace, Price, clock};

/// A service and a run's journal, shared by all runners that were forked from one.
pub(super) struct Remote {
    pub(super) backend: Arc<dyn Backend>,
    pub(super) pace: Pace,
    pub(super) run: Run,
    pub(super) budget: Budget,
    pub(super) interrupt: Interrupt,
    pub(super) progress: Progress,
    pub(super) detach: bool,
    pub(super) held_session: Option<HeldSession>,
    pub(super) time_limit: Option<u64>,
    pub(super) terms: Terms,
    pub(super) traffic: Traffic,
    /// Whether each job depends on the one before, as in an optimizer loop.
    pub(super) is_loop: AtomicBool,
    /// Whether the service has refused a session.
    pub(super) lacks_sessions: AtomicBool,
    /// Whether the user has been told a price.
    pub(super) has_quoted: AtomicBool,
    /// The price that the service last stated.
    pub(super) price: Mutex<Option<Price>>,
    /// Why jobs wait, as the user was last told.
    notice: Mutex<Option<String>>,
    /// Set once the credential is known to belong to the run's account.
    account: OnceCell<()>,
}

/// What keeps many jobs from pressing the service all at once.
pub(super) struct Traffic {
    pub(super) submissions: Arc<Semaphore>,
    pub(super) next_submission: Mutex<Instant>,
    pub(super) in_flight: AtomicUsize,
    /// The jobs in flight that the service has taken.
    pub(super) polling: AtomicUsize,
    /// Whether this process has seen a job of the run end.
    pub(super) has_results: AtomicBool,
    /// The length of the service's queue, and when it was asked for.
    pub(super) queue: Mutex<Option<(Instant, Option<u64>)>>,
}

/// An unbroken spell of failed requests.
#[derive(Default)]
pub(super) struct Outage {
    failures: u32,
    since: Option<Instant>,
}

impl Remote {
    pub(super) fn new(
        backend: Arc<dyn Backend>,
        run: Run,
        terms: Terms,
        budget: Budget,
        options: &RunnerOptions,
    ) -> Self {
        let pace = backend.pace();
        let traffic = Traffic {
            submissions: Arc::new(Semaphore::new(pace.submissions.max(1))),
            next_submission: Mutex::new(clock::now()),
            in_flight: AtomicUsize::new(0),
            polling: AtomicUsize::new(0),
            has_results: AtomicBool::new(false),
            queue: Mutex::default(),
        };
        Self {
            backend,
            pace,
            run,
            budget,
            interrupt: options.interrupt.clone(),
            progress: options.progress.clone(),
            detach: options.detach,
            held_session: options.session,
            time_limit: options.time_limit,
            price: Mutex::new(terms.rules.price),
            terms,
            traffic,
            is_loop: AtomicBool::new(false),
            lacks_sessions: AtomicBool::new(false),
            has_quoted: AtomicBool::new(false),
            notice: Mutex::default(),
            account: OnceCell::new(),
        }
    }

    pub(super) fn meter(&self) -> Option<&dyn Meter> {
        self.backend.service()?.meter()
    }

    /// What comes before a step's first request: the account must be the run's, and if anything is to be
    /// sent, the chip must be able to run it.
    pub(super) async fn prepare_step(&self, sends: bool) -> Result<(), RunError> {
        let mut outage = Outage::default();
        while let Err(error) = self.confirm_account().await {
            self.endure(error, &mut outage).await?;
        }
        if sends { self.await_readiness().await } else { Ok(()) }
    }

    async fn confirm_account(&self) -> Result<(), RunError> {
        self.account.get_or_try_init(|| account::confirm(self.backend.as_ref(), &self.run)).await.map(drop)
    }

    /// Stops if jobs would queue and not run. Maintenance that begins in mid-run is sat out as an outage is.
    pub(super) async fn await_readiness(&self) -> Result<(), RunError> {
        let (Some(service), mut outage) = (self.backend.service(), Outage::default()) else { return Ok(()) };
        loop {
            let error = match service.readiness(&self.terms).await {
                Ok(readiness) => {
                    readiness.price.inspect(|&price| *lock(&self.price) = Some(price));
                    if let Some(notice) = &readiness.notice
                        && lock(&self.notice).as_ref() != Some(notice)
                    {
                        self.note(notice);
                    }
                    *lock(&self.notice) = readiness.notice;
                    match readiness.hindrance {
                        None => return Ok(()),
                        Some(Hindrance::Maintenance(message)) if self.traffic.has_results.load(Relaxed) => {
                            BackendError::Unreachable { message, maybe_received: false, retry_after: None }
                        }
                        Some(hindrance) => return Err(Stop::Service(hindrance.reason().into()).into()),
                    }
                }
                Err(error) => error,
            };
            self.endure(error.into(), &mut outage).await?;
        }
    }

    /// Waits after a fault that may pass. Any other fault, or one that has lasted too long, is returned.
    pub(super) async fn endure(&self, error: RunError, outage: &mut Outage) -> Result<(), RunError> {
        let RunError::Backend(error) = error else { return Err(error) };
        let (patience, retry_after) = match &error {
            BackendError::Unreachable { retry_after, .. } => (self.pace.outage, *retry_after),
            BackendError::Throttled { retry_after, .. } => {
                (Pace::LONGEST_THROTTLE.max(self.pace.outage), *retry_after)
            }
            // A credential that stops working in mid-run has expired, and a new one resumes the run.
            BackendError::Unauthorized(_) if self.journal(Run::spent).await?.jobs > 0 => {
                return Err(Stop::Service(error.to_string()).into());
            }
            _ => return Err(RunError::from_service(error)),
        };
        outage.failures += 1;
        let lasted = clock::elapsed(*outage.since.get_or_insert_with(clock::now));
        if lasted > patience || retry_after.is_some_and(|wait| wait > Pace::LONGEST_THROTTLE) {
            return Err(RunError::from_service(error));
        }
        let (reason, wait) = (error.to_string(), self.pace.backoff(outage.failures, retry_after));
        tracing::info!(reason, ?wait, "trying again");
        self.progress.tell(Event::Retrying { reason: &reason, wait });
        clock::sleep(wait).await;
        Ok(())
    }

    pub(super) async fn journal<T: Send + 'static>(
        &self,
        change: impl FnOnce(&Run) -> Result<T, JournalError> + Send + 'static,
    ) -> Result<T, RunError> {
        let run = self.run.clone();
        Ok(blocking(move || change(&run)).await?)
    }

    /// Closes the run's session, and collects the bills that have become final.
    async fn finish(&self) -> Result<(), RunError> {
        let Some(meter) = self.meter() else { return Ok(()) };
        if self.held_session.is_none() && !self.open_sessions().await?.is_empty() {
            self.confirm_account().await?;
            self.close_sessions(meter).await?;
        }
        if self.account.initialized()
            && !self.interrupt.is_raised()
            && let Err(error) = self.collect_bills(meter, false).await
        {
            tracing::info!("the run's QPU time may be reported too low: {error}");
        }
        Ok(())
    }
}

/// The runners' hold on a [`Remote`]. However they end, the last to go closes the session, which is billed.
pub(super) struct Connection(pub(super) Arc<Remote>);

impl Deref for Connection {
    type Target = Arc<Remote>;

    fn deref(&self) -> &Arc<Remote> {
        &self.0
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        if self.meter().is_none() {
            return;
        }
        let remote = self.0.clone();
        let run = self.run.id();
        match wait_for(async move { remote.finish().await }) {
            // A session is closed at the service first, and only then in the journal.
            Ok(Err(error @ (RunError::Journal(_) | RunError::Stopped(Stop::DiskFull(_))))) => {
                tracing::warn!(
                    "the end of run {run}'s session is not on record until the run is resumed ({error})"
                );
            }
            Ok(Err(error)) => {
                tracing::warn!(
                    "the session of run {run} is still open; `qrun runs resume {run}` closes it ({error})"
                );
            }
            _ => {}
        }
    }
}
