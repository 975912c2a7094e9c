//! Cloud jobs, from the intent to send one to its counts.

use std::fmt::{self, Display};

use qrun_sim::Counts;
use rusqlite::{Row, params};
use serde::{Deserialize, Serialize};

use super::{Journal, JournalError, Run, Survives, count, json, to_json, word};
use crate::backend::job_name;
use crate::backend::service::Terms;
use crate::{Cost, Dollars, clock};

/// Where a cloud job stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum JobStatus {
    /// It was about to be sent, or was sent, and no reply is recorded.
    Unsettled,
    /// The service has it.
    Submitted,
    /// All its counts are in the journal.
    Finished,
    /// It ended with counts missing for some circuit.
    Failed,
    /// It was withdrawn.
    Cancelled,
}

impl Display for JobStatus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

/// A cloud job as `runs show` shows it.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct JobRecord {
    /// The name or tag under which the service lists it.
    pub name: String,
    /// The service's id for it.
    pub id: Option<String>,
    /// Where it stands.
    pub status: JobStatus,
    /// Why it failed.
    pub failure: Option<String>,
    /// The device.
    pub device: String,
    /// The position in the run.
    pub step: String,
    /// When it was last sent, in RFC 3339.
    pub sent: String,
    /// The shots of each circuit.
    pub shots: u64,
    /// The parameter values of each circuit.
    pub points: Vec<Vec<f64>>,
    /// The raw counts of each circuit, once the job has ended.
    pub counts: Vec<Option<Counts>>,
    /// The session that it ran in.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub session: Option<String>,
    /// The QPU time that IBM reported for it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub qpu_seconds: Option<f64>,
    /// Its price when it was sent.
    #[serde(skip_serializing_if = "Dollars::is_zero")]
    pub dollars: Dollars,
    #[serde(skip)]
    pub(crate) tag: String,
    /// The hash of the compiled circuit.
    #[serde(skip)]
    pub(crate) program: String,
}

/// A cloud job as the runner replays it.
#[derive(Clone, Debug)]
pub(crate) struct JobEntry {
    /// Which of its step's jobs this is.
    pub(crate) part: u64,
    /// How many earlier jobs for this part failed.
    pub(crate) attempt: u64,
    pub(crate) tag: String,
    pub(crate) status: JobStatus,
    pub(crate) remote_id: Option<String>,
    pub(crate) sent_ms: i64,
    /// The hash of the compiled circuit.
    pub(crate) program: String,
    pub(crate) shots: u64,
    pub(crate) points: Vec<Vec<f64>>,
    pub(crate) counts: Vec<Option<Counts>>,
    pub(crate) price: Dollars,
}

impl JobEntry {
    pub(crate) fn cost(&self) -> Cost {
        Cost { jobs: 1, shots: self.shots.saturating_mul(self.points.len() as u64), dollars: self.price }
    }
}

impl Journal {
    /// A run's cloud jobs, oldest first.
    pub fn jobs(&self, run: &str) -> Result<Vec<JobRecord>, JournalError> {
        let query = "SELECT tag, remote_id, state, failure, device, place, sent, shots, points, counts,
                session, seconds, price, program
            FROM jobs WHERE run = ? ORDER BY number";
        let record = |row: &Row| {
            let tag: String = row.get(0)?;
            Ok(JobRecord {
                name: job_name(&tag),
                id: row.get(1)?,
                status: word(row, 2)?,
                failure: row.get(3)?,
                device: row.get(4)?,
                step: row.get(5)?,
                sent: clock::rfc3339(row.get(6)?),
                shots: count(row, 7)?,
                points: json(row, 8)?,
                counts: json::<Option<_>>(row, 9)?.unwrap_or_default(),
                session: row.get(10)?,
                qpu_seconds: row.get(11)?,
                dollars: Dollars(count(row, 12)?),
                program: row.get(13)?,
                tag,
            })
        };
        self.read(|db| db.prepare(query)?.query_map([run], record)?.collect())
    }
}

impl Run {
    /// Reconciles a job in doubt on the user's word: it arrived and has this `id`, or with `None` it never arrived
    /// and may be sent again.
    pub fn reconcile(&self, name: &str, id: Option<&str>) -> Result<(), JournalError> {
        let jobs = self.journal().jobs(self.id())?;
        let job = jobs.iter().find(|job| job.status == JobStatus::Unsettled && job.name == name);
        let job = job.ok_or_else(|| JournalError::NoSuchJob { run: self.id().into(), name: name.into() })?;
        match id {
            Some(id) => self.job_submitted(&job.tag, id),
            None => self.job_unsent(&job.tag),
        }
    }

    /// What all the run's jobs cost, counting those that may not have arrived.
    pub(crate) fn spent(&self) -> Result<Cost, JournalError> {
        Ok(self.journal().find(self.id())?.sent)
    }

    pub(crate) fn has_jobs_at(&self, device: &str, place: &str) -> Result<bool, JournalError> {
        let query = "SELECT 1 FROM jobs WHERE run = ? AND device = ? AND place = ?";
        self.journal().read(|db| db.prepare_cached(query)?.exists([self.id(), device, place]))
    }

    /// The jobs of one step, by part and then by attempt.
    pub(crate) fn jobs_at(&self, device: &str, place: &str) -> Result<Vec<JobEntry>, JournalError> {
        let query = "SELECT part, attempt, tag, state, remote_id, sent, program, shots, points, counts, price
            FROM jobs WHERE run = ? AND device = ? AND place = ? ORDER BY part, attempt";
        let entry = |row: &Row| {
            Ok(JobEntry {
                part: count(row, 0)?,
                attempt: count(row, 1)?,
                tag: row.get(2)?,
                status: word(row, 3)?,
                remote_id: row.get(4)?,
                sent_ms: row.get(5)?,
                program: row.get(6)?,
                shots: count(row, 7)?,
                points: json(row, 8)?,
                counts: json::<Option<_>>(row, 9)?.unwrap_or_default(),
                price: Dollars(count(row, 10)?),
            })
        };
        self.journal()
            .read(|db| db.prepare_cached(query)?.query_map([self.id(), device, place], entry)?.collect())
    }

    /// Records that a job is about to be sent, for the first time or again.
    pub(crate) fn job_intended(
        &self,
        device: &str,
        place: &str,
        job: &JobEntry,
        terms: &Terms,
    ) -> Result<(), JournalError> {
        let change = "INSERT INTO jobs (run, device, place, part, attempt, tag, state, sent, circuits, shots, program, points,
                price, time_limit, session)
            VALUES (?, ?, ?, ?, ?, ?, 'unsettled', ?, ?, ?, ?, ?, ?, ?, ?)
            ON CONFLICT (tag) DO UPDATE SET sent = excluded.sent";
        let (price, time_limit) = (job.price.0.cast_signed(), terms.time_limit.map(u64::cast_signed));
        let [part, attempt, circuits, shots] =
            [job.part, job.attempt, job.points.len() as u64, job.shots].map(u64::cast_signed);
        let recorded = self.journal().write(Survives::PowerCut, |db| {
            if db
                .prepare_cached("SELECT 1 FROM runs WHERE id = ? AND status = 'cancelled'")?
                .exists([self.id()])?
            {
                return Ok(false);
            }
            let (run, points) = (self.id(), to_json(&job.points)?);
            let JobEntry { tag, sent_ms, program, .. } = job;
            let values = params![
                run,
                device,
                place,
                part,
                attempt,
                tag,
                sent_ms,
                circuits,
                shots,
                program,
                points,
                price,
                time_limit,
                terms.session
            ];
            db.prepare_cached(change)?.execute(values).map(|_| true)
        })?;
        if recorded { Ok(()) } else { Err(self.cancelled()) }
    }

    /// Takes back the intent of a job that is known not to have arrived.
    pub(crate) fn job_unsent(&self, tag: &str) -> Result<(), JournalError> {
        let change = "DELETE FROM jobs WHERE tag = ? AND state = 'unsettled'";
        self.journal().write(Survives::Kill, |db| db.execute(change, [tag]).map(drop))
    }

    pub(crate) fn job_submitted(&self, tag: &str, id: &str) -> Result<(), JournalError> {
        let change =
            "UPDATE jobs SET state = 'submitted', remote_id = ? WHERE tag = ? AND state = 'unsettled'";
        self.journal().write(Survives::PowerCut, |db| db.prepare_cached(change)?.execute([id, tag]).map(drop))
    }

    /// Records a job's outcomes, and the QPU `seconds` billed for it if they are known yet.
    pub(crate) fn job_ended(
        &self,
        tag: &str,
        outcomes: &[Result<Counts, String>],
        seconds: Option<f64>,
    ) -> Result<(), JournalError> {
        let failure = outcomes.iter().find_map(|outcome| outcome.as_ref().err());
        let status = if failure.is_some() { JobStatus::Failed } else { JobStatus::Finished };
        let counts: Vec<_> = outcomes.iter().map(|outcome| outcome.as_ref().ok()).collect();
        let change = "UPDATE jobs SET state = iif(state = 'cancelled', state, ?1), failure = ?2, counts = ?3,
            seconds = coalesce(?4, seconds), is_billed = is_billed OR ?4 NOT NULL WHERE tag = ?5";
        self.journal().write(Survives::PowerCut, |db| {
            db.prepare_cached(change)?
                .execute(params![status.to_string(), failure, to_json(&counts)?, seconds, tag])
                .map(drop)
        })
    }

    pub(crate) fn job_cancelled(&self, tag: &str, id: &str) -> Result<(), JournalError> {
        let change =
            "UPDATE jobs SET state = 'cancelled', remote_id = ? WHERE tag = ? AND state != 'finished'";
        self.journal().write(Survives::Kill, |db| db.execute(change, [id, tag]).map(drop))
    }
}
