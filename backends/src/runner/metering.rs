//! QPU time: each job's limit, the run's cap, and sessions.
//!
//! The cap is hard because the service enforces it. Every job and session is sent with a time limit, and the
//! journal counts that limit as spent until the service reports the real figure. Nothing is sent whose limit does
//! not fit in what is left.

use std::sync::atomic::Ordering::Relaxed;

use super::remote::Remote;
use super::{Event, RunError, Stop};
use crate::backend::service::Meter;
use crate::backend::{BackendError, Job};
use crate::clock;
use crate::journal::{Run, SessionRecord, SessionStatus};
use crate::runtime::blocking;

/// A job's time limit is this many times its estimate, so that it stops only a job that has gone astray.
const HEADROOM: u64 = 10;
/// The least and the most seconds of that limit. The most is IBM's own.
const SHORTEST_LIMIT: u64 = 300;
const LONGEST_LIMIT: u64 = 10_800;
/// Under a cap, a job in a session may take this many times its estimate. The cap must keep that much back for a
/// job that starts as the session ends, so it is small.
const SESSION_HEADROOM: u64 = 2;
/// Under a cap, a job outside a session may take this many times its estimate. It holds that much of the cap until
/// it is billed, so a looser limit would leave no room for other jobs to queue beside it.
const CAPPED_HEADROOM: u64 = 4;
/// Either job may also take this part of the cap, so that raising the cap lets through a job that outlasted its limit.
const PARTS_OF_CAP: u64 = 10;
/// The later jobs of a caller's own session may be far larger than its first, and should not need another.
const PARTS_OF_CAP_IF_HELD: u64 = 3;

/// A session that the caller keeps open across runners.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct HeldSession {
    /// Whether it is a batch, which IBM bills by its jobs' QPU time and not by the clock.
    pub is_batch: bool,
    /// The seconds after which it starts no job.
    pub max_seconds: Option<u64>,
}

/// Where a job runs, and for how long at most.
pub(super) struct Allotment {
    pub(super) time_limit: u64,
    pub(super) session: Option<String>,
}

impl Remote {
    /// Finds a job its session and its time limit. The caller holds the run's turnstile until they are journalled.
    pub(super) async fn allot(&self, meter: &dyn Meter, job: &Job) -> Result<Allotment, RunError> {
        let shots =
            job.circuits().map(|(program, _)| meter.estimate(0, job.shots, Some(program), &self.terms));
        let need = (meter.estimate(1, 0, None, &self.terms) + shots.sum::<f64>()).ceil() as u64;
        let longest = self.time_limit.map_or(LONGEST_LIMIT, |limit| limit.min(LONGEST_LIMIT));
        if need > longest {
            let by = if longest < LONGEST_LIMIT { " by max_execution_time" } else { "" };
            let reason =
                format!("a job would take about {need} s, and may take {longest}{by}; ask for fewer shots");
            return Err(BackendError::Unsupported(reason).into());
        }
        let given = self.time_limit.map(|_| longest);
        let generous = given.unwrap_or((need * HEADROOM).clamp(SHORTEST_LIMIT, LONGEST_LIMIT));
        let within = |limit: Option<u64>, session| Allotment {
            time_limit: limit.map_or(generous, |limit| limit.min(generous)),
            session,
        };
        if self.wants_session()
            && let Some(session) = self.current_session(meter, need).await?
        {
            return Ok(within(session.job_limit, Some(session.id)));
        }
        let parts = if self.held_session.is_some() { PARTS_OF_CAP_IF_HELD } else { PARTS_OF_CAP };
        let part_of_cap = self.budget.max_qpu_seconds().unwrap_or(0) / parts;
        let alone_limit = given.unwrap_or((need * CAPPED_HEADROOM).max(part_of_cap).min(generous));
        let job_limit = (need * SESSION_HEADROOM).max(part_of_cap).min(generous);
        let left = self.seconds_left(meter, need, alone_limit).await?;
        let limits = left.map(|left| [left.saturating_sub(job_limit), job_limit]);
        // A session too short for two jobs saves no wait in the queue.
        if self.wants_session()
            && limits.is_none_or(|[life, _]| life >= 2 * need)
            && let Some(id) = self.open_session(meter, limits).await?
        {
            return Ok(within(limits.map(|_| job_limit), Some(id)));
        }
        Ok(within(left.map(|left| left.min(alone_limit)), None))
    }

    fn wants_session(&self) -> bool {
        let by_default = self.held_session.is_some() || !self.detach && self.is_loop.load(Relaxed);
        self.terms.options.session.unwrap_or(by_default) && !self.lacks_sessions.load(Relaxed)
    }

    /// The run's open session, if it can take a job of `need` seconds. One that cannot is closed.
    async fn current_session(&self, meter: &dyn Meter, need: u64) -> Result<Option<SessionRecord>, RunError> {
        let Some(session) = self.open_sessions().await?.pop() else { return Ok(None) };
        let fits = match self.budget.max_qpu_seconds() {
            Some(cap) => {
                self.journal(Run::committed_seconds).await? <= cap as f64 && session.job_limit.is_some()
            }
            None => true,
        };
        if fits
            && session.job_limit.is_none_or(|limit| limit >= need)
            && takes_jobs(meter, &session.id).await?
        {
            return Ok(Some(session));
        }
        close(meter, &self.run, &session).await.map(|()| None)
    }

    pub(super) async fn open_sessions(&self) -> Result<Vec<SessionRecord>, RunError> {
        let mut sessions = self.journal(|run| run.journal().sessions(run.id())).await?;
        sessions
            .retain(|session| session.status == SessionStatus::Open && session.device == self.backend.name());
        Ok(sessions)
    }

    /// `None` if the plan has no sessions. A session whose reply is lost is never billed, since no job joins it.
    async fn open_session(
        &self,
        meter: &dyn Meter,
        limits: Option<[u64; 2]>,
    ) -> Result<Option<String>, RunError> {
        use BackendError::{NotFound, Refused, Unauthorized};
        let HeldSession { is_batch, max_seconds } = self.held_session.unwrap_or_default();
        let life = limits.map(|[life, _]| life).into_iter().chain(max_seconds).min();
        let id = match meter.open_session(life, is_batch).await {
            Ok(id) => id,
            Err(error @ (Refused(_) | NotFound(_) | Unauthorized(_))) => {
                return self.forgo_sessions(&error).map(|()| None);
            }
            Err(error) => return Err(error.into()),
        };
        let (device, kept) = (self.backend.name().to_owned(), id.clone());
        self.journal(move |run| run.session_opened(&device, &kept, limits)).await?;
        self.note(&match is_batch {
            true => format!("opened batch {id}"),
            false => format!("opened session {id}, which IBM bills for as long as it runs"),
        });
        Ok(Some(id))
    }

    fn forgo_sessions(&self, refusal: &BackendError) -> Result<(), RunError> {
        if self.held_session.is_some() {
            let reason = format!("IBM refuses the session or batch: {refusal}");
            return Err(BackendError::Unsupported(reason).into());
        }
        if self.terms.options.session == Some(true) {
            return Err(BackendError::Unsupported(format!("--session cannot be honoured: {refusal}")).into());
        }
        self.lacks_sessions.store(true, Relaxed);
        self.note(&format!("each job queues on its own, since there is no session: {refusal}"));
        Ok(())
    }

    /// After the service has refused a job in `session`: either the session has just expired and the next try
    /// opens another, or the next try goes without one.
    pub(super) async fn leave_session(
        &self,
        meter: &dyn Meter,
        session: &str,
        refusal: &BackendError,
    ) -> Result<(), RunError> {
        if takes_jobs(meter, session).await? {
            self.forgo_sessions(refusal)?;
            self.close_sessions(meter).await?;
        }
        Ok(())
    }

    pub(super) async fn close_sessions(&self, meter: &dyn Meter) -> Result<(), RunError> {
        for session in self.open_sessions().await? {
            close(meter, &self.run, &session).await?;
        }
        Ok(())
    }

    /// The whole seconds that the cap leaves, which are at least `need`; `None` without a cap. For as many as are
    /// `wanted`, it waits for the bills of jobs and sessions that hold more than they will use.
    async fn seconds_left(&self, meter: &dyn Meter, need: u64, wanted: u64) -> Result<Option<u64>, RunError> {
        let Some(cap) = self.budget.max_qpu_seconds() else { return Ok(None) };
        let (start, mut idle_since) = (clock::now(), clock::now());
        // An open session holds all that the cap left, or has no bound at all.
        self.close_sessions(meter).await?;
        loop {
            let pending = self.collect_bills(meter, true).await?;
            let committed = self.journal(Run::committed_seconds).await?;
            let left = (cap as f64 - committed).floor().max(0.0) as u64;
            let is_worth_waiting =
                pending.count > 0 && self.traffic.polling.load(Relaxed) > 0 && !self.detach;
            if left >= need && !pending.is_unbounded && (left >= wanted || !is_worth_waiting) {
                return Ok(Some(left));
            }
            if pending.count > 0 && self.detach {
                return Err(Stop::Detached.into());
            }
            if self.traffic.polling.load(Relaxed) > 0 {
                idle_since = clock::now();
            }
            if pending.count == 0 || clock::elapsed(idle_since) > self.pace.outage {
                let verb = if pending.count == 0 { "has used" } else { "may be billed" };
                let reason = format!(
                    "the run {verb} {committed:.1} QPU seconds and its next job takes about {need}, but \
                     --max-qpu-seconds is {cap}"
                );
                return Err(Stop::Spending { flag: "max-qpu-seconds", reason }.into());
            }
            clock::sleep(self.pace.poll_wait(clock::elapsed(start), 0)).await;
        }
    }

    /// Asks for the bills that the journal lacks; those of jobs that may be running only `with_running`.
    pub(super) async fn collect_bills(
        &self,
        meter: &dyn Meter,
        with_running: bool,
    ) -> Result<Pending, RunError> {
        let (mut pending, here) = (Pending::default(), self.backend.name());
        for job in self.journal(Run::unbilled_jobs).await? {
            let bill = match &job.id {
                Some(id) if job.has_ended || with_running => meter.job_seconds(id).await,
                _ => Ok(None),
            };
            match bill {
                Ok(Some(seconds)) => self.journal(move |run| run.job_billed(&job.tag, Some(seconds))).await?,
                Err(BackendError::NotFound(_)) if job.device == here && job.has_ended => {
                    self.journal(move |run| run.job_billed(&job.tag, None)).await?;
                }
                Ok(None) | Err(BackendError::NotFound(_)) => pending.count += 1,
                Err(error) => return Err(error.into()),
            }
        }
        for session in self.journal(|run| run.journal().sessions(run.id())).await? {
            let is_over = match session.status {
                SessionStatus::Closing if session.device == here => {
                    read_bill(meter, &self.run, &session.id).await?
                }
                status => status == SessionStatus::Closed,
            };
            pending.count += usize::from(!is_over);
            pending.is_unbounded |= !is_over && session.job_limit.is_none();
        }
        Ok(pending)
    }

    pub(super) fn note(&self, text: &str) {
        self.progress.tell(Event::Note { text });
    }
}

/// The jobs and sessions whose bills are not final.
#[derive(Default)]
pub(super) struct Pending {
    count: usize,
    /// Whether one of them is a session from before the run had a cap.
    is_unbounded: bool,
}

async fn takes_jobs(meter: &dyn Meter, session: &str) -> Result<bool, BackendError> {
    match meter.session(session).await {
        Err(BackendError::NotFound(_)) => Ok(false),
        state => Ok(state?.takes_jobs),
    }
}

/// Closes a session. Its queued jobs still run.
pub(super) async fn close(meter: &dyn Meter, run: &Run, session: &SessionRecord) -> Result<(), RunError> {
    match meter.close_session(&session.id).await {
        Ok(()) | Err(BackendError::NotFound(_)) => {}
        Err(error) => return Err(error.into()),
    }
    record(run, &session.id, SessionStatus::Closing, None).await?;
    // The bill is asked for again wherever it matters.
    match read_bill(meter, run, &session.id).await {
        Ok(_) | Err(RunError::Backend(_)) => Ok(()),
        Err(error) => Err(error),
    }
}

/// Journals what a closing session has been billed so far, and returns whether it is over.
async fn read_bill(meter: &dyn Meter, run: &Run, session: &str) -> Result<bool, RunError> {
    let (is_over, seconds) = match meter.session(session).await {
        Ok(state) => (state.is_closed, state.seconds),
        Err(BackendError::NotFound(_)) => (true, None),
        Err(error) => return Err(error.into()),
    };
    let status = if is_over { SessionStatus::Closed } else { SessionStatus::Closing };
    record(run, session, status, seconds).await.map(|()| is_over)
}

async fn record(
    run: &Run,
    session: &str,
    status: SessionStatus,
    seconds: Option<f64>,
) -> Result<(), RunError> {
    let (run, id) = (run.clone(), session.to_owned());
    Ok(blocking(move || run.session_changed(&id, status, seconds)).await?)
}
