//! The journal: every run, and every cloud job with its program, calibration and counts.
//!
//! A run is a pure function of its settings, its seed and the counts it received, so resuming is
//! replaying: the algorithm starts again, and jobs that have ended answer from here. A job is written
//! down before it is sent and its counts before they are used. Several processes may share one journal
//! on one machine; a lock that dies with its process keeps two of them from driving the same run.

mod batches;
mod billing;
mod decisions;
mod jobs;
mod lock;
mod privacy;
mod run;
mod schema;
mod snapshots;

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

pub(crate) use batches::{Share, Slot, StoredBatch, StoredCircuit};
pub(crate) use billing::Owner;
pub use billing::{SessionRecord, SessionStatus};
pub(crate) use jobs::JobEntry;
pub use jobs::{JobRecord, JobStatus};
pub use run::{NewRun, Run, RunKind, RunStatus};
use rusqlite::types::Type;
use rusqlite::{Connection, ErrorCode, OptionalExtension, Row, Transaction, TransactionBehavior, params};
use serde::Serialize;
use serde::de::DeserializeOwned;
pub use snapshots::ProgramRecord;

use crate::digest::Digest;
use crate::{Cost, Dollars, Environment, clock};

/// Why the journal could not be read or written.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum JournalError {
    #[error("there is no folder for the journal; set QRUN_HOME")]
    NoHome,
    #[error("cannot use {} for the journal: {source}; set QRUN_HOME to a folder that can be written", path.display())]
    Folder { path: PathBuf, source: std::io::Error },
    #[error(
        "the journal {} cannot be written, as when its disk is full ({reason}). Free some space and resume; \
         the journal keeps every job that was sent",
        path.display()
    )]
    Full { path: PathBuf, reason: String },
    #[error(
        "the journal {} is damaged: {source}; move it aside or set QRUN_HOME, and look at the service for jobs that \
         were under way",
        path.display()
    )]
    Corrupt { path: PathBuf, source: rusqlite::Error },
    #[error("cannot use the journal {}: {source}; keep the file, which lists the jobs that were sent", path.display())]
    Database { path: PathBuf, source: rusqlite::Error },
    #[error("{} is a database of some other program; move it aside or set QRUN_HOME", path.display())]
    Foreign { path: PathBuf },
    #[error("the journal {} has version {found}, and this qrun knows version {known}; upgrade qrun", path.display())]
    Newer { path: PathBuf, found: i64, known: i64 },
    #[error("the journal has no run `{name}`; `qrun runs list` shows the runs")]
    NoSuchRun { name: String },
    #[error("several runs begin with `{name}`; give more of the id")]
    Ambiguous { name: String },
    #[error("run {run} is being driven by another process; wait for it, or stop it there with Ctrl-C")]
    Busy { run: String },
    #[error("run {run} was cancelled; `qrun submit` begins a new one")]
    Cancelled { run: String },
    #[error("run {run} is {what}")]
    NotASubmission { run: String, what: String },
    #[error("run {run} has no unsettled job named `{name}`; `qrun runs show {run}` lists its jobs")]
    NoSuchJob { run: String, name: String },
    #[error("the journal's copy of {what} cannot be read: {reason}")]
    Damaged { what: &'static str, reason: String },
    #[error("{cap} cannot be kept on {device}, whose service does not bill that way; use {instead}")]
    UnkeptCap { cap: &'static str, device: String, instead: &'static str },
}

impl JournalError {
    fn of_database(path: &Path, source: rusqlite::Error) -> Self {
        let path = path.into();
        match source.sqlite_error_code() {
            // A spent disk quota, or no room for the shared index, shows only as a failed write.
            Some(ErrorCode::DiskFull | ErrorCode::SystemIoFailure) => {
                Self::Full { path, reason: source.to_string() }
            }
            Some(ErrorCode::DatabaseCorrupt | ErrorCode::NotADatabase) => Self::Corrupt { path, source },
            _ => Self::Database { path, source },
        }
    }

    fn of_folder(path: &Path, source: std::io::Error) -> Self {
        match source.kind() {
            ErrorKind::StorageFull | ErrorKind::QuotaExceeded => {
                Self::Full { path: path.into(), reason: source.to_string() }
            }
            _ => Self::Folder { path: path.into(), source },
        }
    }

    /// Whether the user named a run, a job or a cap that will not do: exit status 2.
    pub fn is_bad_input(&self) -> bool {
        matches!(
            self,
            Self::Cancelled { .. }
                | Self::NotASubmission { .. }
                | Self::NoSuchRun { .. }
                | Self::Ambiguous { .. }
                | Self::NoSuchJob { .. }
                | Self::UnkeptCap { .. }
        )
    }
}

/// A run as `runs list` shows it.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RunSummary {
    /// The run's id.
    pub run: String,
    /// Where it stands.
    pub status: RunStatus,
    /// Why it stopped or failed.
    pub message: Option<String>,
    /// What it runs, in a few words.
    pub title: String,
    /// The device, as it was named.
    pub device: String,
    /// The seed.
    pub seed: u64,
    /// When it began, in RFC 3339.
    pub created: String,
    /// When its status last changed, in RFC 3339.
    pub updated: String,
    /// The version of qrun that began it.
    pub version: String,
    /// The cloud jobs sent so far. Simulator jobs are not journalled.
    pub sent: Cost,
    /// The QPU time that IBM has reported for the run's jobs and sessions.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub qpu_seconds: Option<f64>,
}

/// An open journal. Clones share one connection.
#[derive(Clone, Debug)]
pub struct Journal(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    path: PathBuf,
    connection: Mutex<Connection>,
}

/// How much a write must survive.
#[derive(Clone, Copy, PartialEq)]
enum Survives {
    /// The death of the process. This needs no flush to disk, and so costs microseconds.
    Kill,
    /// The death of the machine: for whatever stands between a user and paying twice.
    PowerCut,
}

impl Journal {
    /// Opens the journal at `path`, making it and its folder if need be. Only its owner can read it.
    pub fn open(path: &Path) -> Result<Self, JournalError> {
        let folder = lock::folder(path);
        privacy::create_folder(&folder)
            .map_err(|source| JournalError::of_folder(path.parent().unwrap_or(path), source))?;
        Ok(Self(Arc::new(Shared { path: path.into(), connection: Mutex::new(schema::open(path)?) })))
    }

    /// A journal that lives in memory, with its locks beside `path`.
    #[cfg(test)]
    pub(crate) fn in_memory(path: &Path) -> Self {
        std::fs::create_dir_all(lock::folder(path)).unwrap();
        let connection = Mutex::new(schema::open(Path::new(":memory:")).unwrap());
        Self(Arc::new(Shared { path: path.into(), connection }))
    }

    /// Opens the user's journal, in `QRUN_HOME` or else in the platform's data folder.
    pub fn open_default(environment: &Environment) -> Result<Self, JournalError> {
        Self::open(&environment.qrun_home().ok_or(JournalError::NoHome)?.join("journal.sqlite"))
    }

    /// The newest `limit` runs, newest first.
    pub fn runs(&self, limit: usize) -> Result<Vec<RunSummary>, JournalError> {
        self.summaries("*", limit)
    }

    /// The run whose id is or begins with `name`; `last` names the newest.
    pub fn find(&self, name: &str) -> Result<RunSummary, JournalError> {
        let mut found = match name {
            "last" => self.runs(1)?,
            _ if name.is_empty() || !name.bytes().all(|byte| byte.is_ascii_alphanumeric()) => Vec::new(),
            _ => self.summaries(&format!("{name}*"), 2)?,
        };
        match found.pop() {
            Some(run) if found.is_empty() => Ok(run),
            Some(_) => Err(JournalError::Ambiguous { name: name.into() }),
            None => Err(JournalError::NoSuchRun { name: name.into() }),
        }
    }

    /// What drives a run.
    pub fn kind(&self, run: &str) -> Result<RunKind, JournalError> {
        self.read(|db| db.query_row("SELECT kind FROM runs WHERE id = ?", [run], |row| word(row, 0)))
    }

    /// The settings that a run was last driven with.
    pub fn request(&self, run: &str) -> Result<String, JournalError> {
        self.read(|db| db.query_row("SELECT request FROM runs WHERE id = ?", [run], |row| row.get(0)))
    }

    /// The copy of a run's input file.
    pub fn input(&self, run: &str) -> Result<Option<Vec<u8>>, JournalError> {
        let query = "SELECT bytes FROM runs JOIN blobs ON hash = input WHERE id = ?";
        self.read(|db| db.query_row(query, [run], |row| row.get(0)).optional())
    }

    /// What a run last gave as its result.
    pub fn result(&self, run: &str) -> Result<Option<String>, JournalError> {
        self.read(|db| db.query_row("SELECT result FROM runs WHERE id = ?", [run], |row| row.get(0)))
    }

    fn summaries(&self, pattern: &str, limit: usize) -> Result<Vec<RunSummary>, JournalError> {
        let seconds = billing::REPORTED_SECONDS;
        let query = format!("SELECT id, status, message, title, device, seed, created, updated, version,
                (SELECT count(*) FROM jobs WHERE run = id), (SELECT total(circuits * shots) FROM jobs WHERE run = id),
                (SELECT total(price) FROM jobs WHERE run = id), {seconds}
            FROM runs WHERE id GLOB ? ORDER BY number DESC LIMIT ?");
        let summary = |row: &Row| {
            Ok(RunSummary {
                run: row.get(0)?,
                status: word(row, 1)?,
                message: row.get(2)?,
                title: row.get(3)?,
                device: row.get(4)?,
                seed: json(row, 5)?,
                created: clock::rfc3339(row.get(6)?),
                updated: clock::rfc3339(row.get(7)?),
                version: row.get(8)?,
                sent: Cost {
                    jobs: count(row, 9)?,
                    shots: row.get::<_, f64>(10)? as u64,
                    dollars: Dollars(row.get::<_, f64>(11)? as u64),
                },
                qpu_seconds: row.get(12)?,
            })
        };
        let limit = i64::try_from(limit).unwrap_or(i64::MAX);
        let mut runs: Vec<_> = self
            .read(|db| db.prepare_cached(&query)?.query_map(params![pattern, limit], summary)?.collect())?;
        for run in &mut runs {
            if run.status == RunStatus::Running && !lock::is_held(&self.0.path, &run.run) {
                // Its process either died, or ended the run since the query.
                run.status = match self.status(&run.run)? {
                    Some(RunStatus::Running) | None => RunStatus::Interrupted,
                    Some(ended) => ended,
                };
            }
        }
        Ok(runs)
    }

    fn status(&self, run: &str) -> Result<Option<RunStatus>, JournalError> {
        self.read(|db| {
            db.query_row("SELECT status FROM runs WHERE id = ?", [run], |row| word(row, 0)).optional()
        })
    }

    fn read<T>(&self, query: impl FnOnce(&Connection) -> rusqlite::Result<T>) -> Result<T, JournalError> {
        query(&qrun_support::lock(&self.0.connection)).map_err(|source| self.failed(source))
    }

    fn write<T>(
        &self,
        survives: Survives,
        change: impl FnOnce(&Transaction) -> rusqlite::Result<T>,
    ) -> Result<T, JournalError> {
        let mut connection = qrun_support::lock(&self.0.connection);
        let write = || {
            let level = if survives == Survives::PowerCut { "FULL" } else { "NORMAL" };
            connection.pragma_update(None, "synchronous", level)?;
            let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
            let value = change(&transaction)?;
            #[cfg(test)]
            crate::world::crash_point()?;
            transaction.commit()?;
            #[cfg(test)]
            crate::world::crash_point()?;
            Ok(value)
        };
        write().map_err(|source| self.failed(source))
    }

    fn failed(&self, source: rusqlite::Error) -> JournalError {
        JournalError::of_database(&self.0.path, source)
    }
}

/// Stores bytes once however many runs use them, and returns their key.
fn store_blob(db: &Connection, bytes: &[u8]) -> rusqlite::Result<String> {
    let hash = Digest::new().bytes(bytes).hex();
    if !db.prepare_cached("SELECT 1 FROM blobs WHERE hash = ?")?.exists([&hash])? {
        db.execute("INSERT INTO blobs VALUES (?, ?)", params![hash, bytes])?;
    }
    Ok(hash)
}

fn to_json(value: &impl Serialize) -> rusqlite::Result<String> {
    serde_json::to_string(value).map_err(|error| rusqlite::Error::ToSqlConversionFailure(error.into()))
}

/// A column of JSON, in which SQL's NULL is JSON's.
fn json<T: DeserializeOwned>(row: &Row, column: usize) -> rusqlite::Result<T> {
    let text: Option<String> = row.get(column)?;
    serde_json::from_str(text.as_deref().unwrap_or("null")).map_err(|error| unreadable(column, error))
}

/// A column that holds the name of an enum's variant.
fn word<T: DeserializeOwned>(row: &Row, column: usize) -> rusqlite::Result<T> {
    serde_json::from_value(row.get::<_, String>(column)?.into()).map_err(|error| unreadable(column, error))
}

fn count(row: &Row, column: usize) -> rusqlite::Result<u64> {
    row.get(column).map(i64::cast_unsigned)
}

fn unreadable(column: usize, error: serde_json::Error) -> rusqlite::Error {
    rusqlite::Error::FromSqlConversionFailure(column, Type::Text, error.into())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::RunError;

    #[test]
    fn a_full_disk_stops_a_run_and_is_not_called_damage() {
        let home = tempfile::tempdir().unwrap();
        let journal = Journal::open(&home.path().join("journal.sqlite")).unwrap();
        let run = journal.begin(&NewRun::default()).unwrap();
        let allow = |pages: i64| journal.read(|db| db.pragma_update(None, "max_page_count", pages)).unwrap();
        let end = || run.end(RunStatus::Stopped, None, Some(&"long ".repeat(10_000)));
        allow(1);
        let error = RunError::from(end().unwrap_err());
        let said = error.to_string();
        assert!(error.stopped() && said.contains("disk is full") && !said.contains("aside"), "{said}");
        allow(1000);
        end().unwrap();
    }
}
