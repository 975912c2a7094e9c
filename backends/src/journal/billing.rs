//! Whose account a run uses, its caps, its sessions, and what it is billed.

use rusqlite::{Connection, OptionalExtension, Row, params};
use serde::{Deserialize, Serialize};

use super::{Journal, JournalError, Run, Survives, json, to_json, word};
use crate::digest::Digest;
use crate::{DefaultCaps, Dollars};

/// The QPU seconds that a service has reported for the run `runs.id`. A session is billed for its whole
/// length, and its jobs are not billed again.
pub(super) const REPORTED_SECONDS: &str = "(SELECT sum(seconds) FROM (
    SELECT seconds FROM jobs WHERE run = runs.id AND NOT EXISTS
        (SELECT 1 FROM sessions WHERE run = runs.id AND remote_id = session AND sessions.seconds NOT NULL)
    UNION ALL SELECT seconds FROM sessions WHERE run = runs.id))";

/// The account that a run's jobs on one device belong to.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Owner {
    /// The service's public name for it.
    pub(crate) name: Option<String>,
    /// A [fingerprint](Run::fingerprint) of the credential, where the name does not suffice.
    pub(crate) fingerprint: Option<String>,
}

/// Where a session stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum SessionStatus {
    /// It may still take jobs, and may be billed.
    Open,
    /// It takes no more jobs, and ends with those that it has.
    Closing,
    /// It is over.
    Closed,
}

/// A session at IBM as `runs show` shows it.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct SessionRecord {
    /// The service's id for it.
    pub id: String,
    /// The device.
    pub device: String,
    /// Where it stands.
    pub status: SessionStatus,
    /// The seconds that the service last reported for it.
    pub qpu_seconds: Option<f64>,
    /// Under a cap, the most seconds of each of its jobs.
    #[serde(skip)]
    pub(crate) job_limit: Option<u64>,
}

/// A job outside any session whose bill is not known yet.
pub(crate) struct Unbilled {
    pub(crate) tag: String,
    pub(crate) id: Option<String>,
    pub(crate) device: String,
    pub(crate) has_ended: bool,
}

impl Journal {
    /// A run's sessions, oldest first.
    pub fn sessions(&self, run: &str) -> Result<Vec<SessionRecord>, JournalError> {
        let query =
            "SELECT remote_id, device, state, seconds, job_limit FROM sessions WHERE run = ? ORDER BY number";
        let record = |row: &Row| {
            Ok(SessionRecord {
                id: row.get(0)?,
                device: row.get(1)?,
                status: word(row, 2)?,
                qpu_seconds: row.get(3)?,
                job_limit: row.get::<_, Option<i64>>(4)?.map(i64::cast_unsigned),
            })
        };
        self.read(|db| db.prepare_cached(query)?.query_map([run], record)?.collect())
    }
}

pub(super) fn keep_default_caps(db: &Connection, run: &str, caps: DefaultCaps) -> rusqlite::Result<()> {
    let change = "UPDATE runs SET default_cost = ?, default_seconds = ? WHERE id = ?";
    let cost = caps.cost.map(|cap| cap.0.cast_signed());
    db.execute(change, params![cost, caps.qpu_seconds.map(u64::cast_signed), run]).map(drop)
}

impl Run {
    /// The default caps that the run began with.
    pub(crate) fn default_caps(&self) -> Result<DefaultCaps, JournalError> {
        let query = "SELECT default_cost, default_seconds FROM runs WHERE id = ?";
        let caps = |row: &Row| {
            let cap = |column| row.get::<_, Option<i64>>(column).map(|cap| cap.map(i64::cast_unsigned));
            Ok(DefaultCaps { cost: cap(0)?.map(Dollars), qpu_seconds: cap(1)? })
        };
        self.journal().read(|db| db.query_row(query, [self.id()], caps))
    }

    /// Records the price of a job that is billed by the time that it took.
    pub(crate) fn job_priced(&self, tag: &str, price: Dollars) -> Result<(), JournalError> {
        let change = "UPDATE jobs SET price = ? WHERE tag = ?";
        self.journal()
            .write(Survives::Kill, |db| db.execute(change, params![price.0.cast_signed(), tag]).map(drop))
    }

    /// 32 bits of a hash of a credential, salted for this run. That tells a changed credential from the same
    /// one, and is too short to single out a guess at it.
    pub(crate) fn fingerprint(&self, secret: &str) -> String {
        Digest::new().bytes(self.nonce()).bytes(secret).hex()[..8].into()
    }

    pub(crate) fn owner(&self, device: &str) -> Result<Option<Owner>, JournalError> {
        let query = "SELECT owner FROM targets WHERE run = ? AND device = ?";
        let found =
            self.journal().read(|db| db.query_row(query, [self.id(), device], |row| json(row, 0)).optional());
        found.map(Option::flatten)
    }

    pub(crate) fn keep_owner(&self, device: &str, owner: &Owner) -> Result<(), JournalError> {
        let change = "UPDATE targets SET owner = ? WHERE run = ? AND device = ?";
        self.journal().write(Survives::Kill, |db| {
            db.execute(change, params![to_json(owner)?, self.id(), device]).map(drop)
        })
    }

    /// Records a session before any job joins it. Under a cap, `limits` are its life and that of each job.
    pub(crate) fn session_opened(
        &self,
        device: &str,
        id: &str,
        limits: Option<[u64; 2]>,
    ) -> Result<(), JournalError> {
        let change = "INSERT INTO sessions (run, device, remote_id, state, life, job_limit) VALUES (?, ?, ?, 'open', ?, ?)";
        let [life, job_limit] = [0, 1].map(|which| limits.map(|limits| limits[which].cast_signed()));
        let values = params![self.id(), device, id, life, job_limit];
        self.journal().write(Survives::PowerCut, |db| db.execute(change, values).map(drop))
    }

    pub(crate) fn session_changed(
        &self,
        id: &str,
        status: SessionStatus,
        seconds: Option<f64>,
    ) -> Result<(), JournalError> {
        let change =
            "UPDATE sessions SET state = ?, seconds = coalesce(?, seconds) WHERE run = ? AND remote_id = ?";
        let values = params![format!("{status:?}").to_lowercase(), seconds, self.id(), id];
        self.journal().write(Survives::Kill, |db| db.execute(change, values).map(drop))
    }

    /// Records what a job was billed. With `None` nobody can tell, and it counts as its whole time limit.
    pub(crate) fn job_billed(&self, tag: &str, seconds: Option<f64>) -> Result<(), JournalError> {
        let change = "UPDATE jobs SET seconds = ?, is_billed = 1 WHERE tag = ?";
        self.journal().write(Survives::Kill, |db| db.execute(change, params![seconds, tag]).map(drop))
    }

    /// The jobs outside sessions that IBM may yet bill.
    pub(crate) fn unbilled_jobs(&self) -> Result<Vec<Unbilled>, JournalError> {
        let query = "SELECT tag, remote_id, device, state NOT IN ('unsettled', 'submitted') FROM jobs
            WHERE run = ? AND device GLOB 'ibm:*' AND session IS NULL AND NOT is_billed ORDER BY number";
        let job = |row: &Row| {
            Ok(Unbilled { tag: row.get(0)?, id: row.get(1)?, device: row.get(2)?, has_ended: row.get(3)? })
        };
        self.journal().read(|db| db.prepare_cached(query)?.query_map([self.id()], job)?.collect())
    }

    /// The most QPU seconds that the run can be billed for what it has sent: the bill of each job and session
    /// where that is final, and otherwise its limit. A session's last job may start as its life ends.
    pub(crate) fn committed_seconds(&self) -> Result<f64, JournalError> {
        let query = "SELECT (SELECT total(coalesce(seconds, time_limit)) FROM jobs WHERE run = ?1 AND session IS NULL)
            + (SELECT total(coalesce(iif(state = 'closed', seconds, NULL), life + job_limit, seconds))
               FROM sessions WHERE run = ?1)";
        self.journal().read(|db| db.prepare_cached(query)?.query_row([self.id()], |row| row.get(0)))
    }
}
