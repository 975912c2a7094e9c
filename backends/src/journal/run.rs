//! Beginning, resuming and ending runs.

use std::fmt::{self, Display};
use std::hash::{BuildHasher, RandomState};
use std::sync::Arc;

use rusqlite::params;
use serde::{Deserialize, Serialize};

use super::lock::RunLock;
use super::{Journal, JournalError, Survives, billing, store_blob};
use crate::digest::Digest;
use crate::{DefaultCaps, clock};

/// Where a run stands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum RunStatus {
    /// A process is driving it.
    Running,
    /// Its process died without a word. It can be resumed.
    Interrupted,
    /// It stopped in good order: budget, Ctrl-C, `--detach` or an outage. It can be resumed.
    Stopped,
    /// It met an error. It can be resumed once the cause is gone.
    Failed,
    /// Its jobs were withdrawn, and it is over.
    Cancelled,
    /// It gave its result.
    Finished,
}

impl Display for RunStatus {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{self:?}").to_lowercase())
    }
}

/// What drives a run, and so how it is resumed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum RunKind {
    /// One circuit or problem, whose request the journal holds.
    #[default]
    Submission,
    /// The cloud trials of a campaign.
    Campaign,
    /// The calls of a Qiskit sampler or estimator.
    Primitive,
}

/// What is needed to replay a run. The journal does not look inside `request` or `input`.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct NewRun<'a> {
    /// What it runs, in a few words.
    pub title: &'a str,
    /// The device, as it was named.
    pub device: &'a str,
    /// The seed.
    pub seed: u64,
    /// The settings.
    pub request: &'a str,
    /// The input file.
    pub input: Option<&'a [u8]>,
    /// The caps on money and QPU time that hold unless a runner is given others.
    pub default_caps: DefaultCaps,
    /// What drives it.
    pub kind: RunKind,
}

impl<'a> NewRun<'a> {
    /// A run without stored settings or input.
    pub fn new(title: &'a str, device: &'a str, seed: u64) -> Self {
        Self { title, device, seed, ..Self::default() }
    }
}

/// A run that this process, and no other, is driving. Clones share the right, and may serve many runners.
#[derive(Clone, Debug)]
pub struct Run(Arc<Driver>);

#[derive(Debug)]
struct Driver {
    journal: Journal,
    id: String,
    /// Random, and far longer than the id, so that no two runs anywhere give a job the same tag.
    nonce: String,
    /// `None` for a visitor.
    lock: Option<RunLock>,
    turnstile: tokio::sync::Mutex<()>,
}

impl Journal {
    /// Records a new run.
    pub fn begin(&self, new: &NewRun<'_>) -> Result<Run, JournalError> {
        let (id, nonce) = loop {
            let mut entropy = Digest::new();
            let keys = RandomState::new();
            entropy.number(keys.hash_one(0)).number(keys.hash_one(1)).number(clock::now_ms() as u64);
            let nonce = entropy.hex();
            let id = nonce[..8].to_owned();
            if self.status(&id)?.is_none() {
                break (id, nonce);
            }
        };
        let lock = RunLock::take(&self.0.path, &id)?;
        self.write(Survives::Kill, |db| {
            let input = new.input.map(|bytes| store_blob(db, bytes)).transpose()?;
            let (version, now, seed) = (env!("CARGO_PKG_VERSION"), clock::now_ms(), new.seed.to_string());
            db.execute(
                "INSERT INTO runs (id, nonce, version, created, updated, status, title, device, seed, input, request, kind)
                 VALUES (?1, ?2, ?3, ?4, ?4, 'running', ?5, ?6, ?7, ?8, ?9, ?10)",
                params![id, nonce, version, now, new.title, new.device, seed, input, new.request, format!("{:?}", new.kind).to_lowercase()],
            )?;
            billing::keep_default_caps(db, &id, new.default_caps)
        })?;
        Ok(Run(Arc::new(Driver {
            journal: self.clone(),
            id,
            nonce,
            lock: Some(lock),
            turnstile: Default::default(),
        })))
    }

    /// Takes over an earlier run, named as for [`Journal::find`], and leaves its status as it is.
    pub fn claim(&self, name: &str) -> Result<Run, JournalError> {
        let id = self.find(name)?.run;
        let lock = RunLock::take(&self.0.path, &id)?;
        self.handle(id, Some(lock))
    }

    /// A run without the right to drive it, to be read or cancelled.
    pub(crate) fn visit(&self, id: &str) -> Result<Run, JournalError> {
        self.handle(id.into(), None)
    }

    fn handle(&self, id: String, lock: Option<RunLock>) -> Result<Run, JournalError> {
        let nonce =
            self.read(|db| db.query_row("SELECT nonce FROM runs WHERE id = ?", [&id], |row| row.get(0)))?;
        Ok(Run(Arc::new(Driver { journal: self.clone(), id, nonce, lock, turnstile: Default::default() })))
    }
}

impl Drop for Driver {
    fn drop(&mut self) {
        let is_over = |status| matches!(status, None | Some(RunStatus::Finished | RunStatus::Cancelled));
        if let Some(lock) = &self.lock
            && self.journal.status(&self.id).is_ok_and(is_over)
        {
            lock.remove();
        }
    }
}

impl Run {
    /// The run's id.
    pub fn id(&self) -> &str {
        &self.0.id
    }

    /// The journal that holds it.
    pub fn journal(&self) -> &Journal {
        &self.0.journal
    }

    /// The status last recorded.
    pub fn status(&self) -> Result<RunStatus, JournalError> {
        self.journal().status(self.id())?.ok_or_else(|| JournalError::NoSuchRun { name: self.id().into() })
    }

    /// Marks the run as running again, with settings that may have changed, such as its budget. A finished
    /// run stays as it is, and a cancelled one is refused.
    pub fn restart(&self, request: &str) -> Result<(), JournalError> {
        let change = "UPDATE runs SET status = 'running', message = NULL, updated = ?, request = ?
            WHERE id = ? AND status NOT IN ('finished', 'cancelled')";
        self.journal()
            .write(Survives::Kill, |db| db.execute(change, params![clock::now_ms(), request, self.id()]))?;
        if self.status()? == RunStatus::Cancelled { Err(self.cancelled()) } else { Ok(()) }
    }

    /// Marks the run as running again even if it had finished, for a caller that adds steps as it goes. A
    /// cancelled one is refused.
    pub fn reopen(&self) -> Result<(), JournalError> {
        let change = "UPDATE runs SET status = 'running', message = NULL, updated = ?
            WHERE id = ? AND status != 'cancelled'";
        self.journal().write(Survives::Kill, |db| db.execute(change, params![clock::now_ms(), self.id()]))?;
        if self.status()? == RunStatus::Cancelled { Err(self.cancelled()) } else { Ok(()) }
    }

    /// Records how the run ended, unless it is over already. Without a new `result`, an earlier one stays.
    pub fn end(
        &self,
        status: RunStatus,
        message: Option<&str>,
        result: Option<&str>,
    ) -> Result<(), JournalError> {
        let change = "UPDATE runs SET status = ?, message = ?, result = coalesce(?, result), updated = ?
            WHERE id = ? AND status NOT IN ('finished', 'cancelled')";
        let values = params![status.to_string(), message, result, clock::now_ms(), self.id()];
        self.journal().write(Survives::Kill, |db| db.execute(change, values).map(drop))
    }

    pub(super) fn cancelled(&self) -> JournalError {
        JournalError::Cancelled { run: self.id().into() }
    }

    /// Removes a run that was refused before it sent anything. Returns false, and removes nothing, if
    /// the run has a cloud job or an open session.
    pub fn discard(&self) -> Result<bool, JournalError> {
        self.journal().write(Survives::Kill, |db| {
            let sent = "SELECT 1 FROM jobs WHERE run = ?1 UNION SELECT 1 FROM sessions WHERE run = ?1 AND state = 'open'";
            if db.prepare(sent)?.exists([self.id()])? {
                return Ok(false);
            }
            db.execute("DELETE FROM sessions WHERE run = ?", [self.id()])?;
            db.execute("DELETE FROM decisions WHERE run = ?", [self.id()])?;
            db.execute("DELETE FROM shares WHERE run = ?", [self.id()])?;
            db.execute("DELETE FROM batches WHERE run = ?", [self.id()])?;
            db.execute("DELETE FROM programs WHERE run = ?", [self.id()])?;
            db.execute("DELETE FROM targets WHERE run = ?", [self.id()])?;
            db.execute("DELETE FROM runs WHERE id = ?", [self.id()])?;
            let unused = "DELETE FROM blobs WHERE hash NOT IN (SELECT input FROM runs WHERE input NOT NULL
                UNION SELECT chip FROM targets WHERE chip NOT NULL UNION SELECT qasm FROM programs)";
            db.execute(unused, []).map(|_| true)
        })
    }

    pub(super) fn nonce(&self) -> &str {
        &self.0.nonce
    }

    /// Held from reading what the run may still spend until the journal shows it spent.
    pub(crate) fn turnstile(&self) -> &tokio::sync::Mutex<()> {
        &self.0.turnstile
    }

    /// The UUID of one attempt at one part of a step: the same in every sitting of this run.
    pub(crate) fn tag(&self, device: &str, place: &str, part: u64, attempt: u64) -> String {
        Digest::new().bytes(&self.0.nonce).bytes(device).bytes(place).number(part).number(attempt).uuid()
    }
}
