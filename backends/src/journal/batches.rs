//! Jobs that several steps share: their circuits, and where each step's bits are in them.

use std::ops::Range;

use rusqlite::{OptionalExtension, params};
use serde::{Deserialize, Serialize};

use super::{JournalError, Run, Survives, json, to_json};

/// The circuits that some steps were packed into. Its jobs and programs are journalled under its own place.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct StoredBatch {
    /// The shots of each circuit.
    pub(crate) shots: u64,
    pub(crate) circuits: Vec<StoredCircuit>,
    /// The circuits of each job.
    pub(crate) jobs: Vec<Range<usize>>,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct StoredCircuit {
    /// The hash under which its program is kept.
    pub(crate) program: String,
    pub(crate) point: Vec<f64>,
    /// How many circuits stand side by side in it.
    pub(crate) parts: usize,
}

/// What one step asked for, and where that is in its batch.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(crate) struct Share {
    /// The hash of the step's own program.
    pub(crate) program: String,
    pub(crate) points: Vec<Vec<f64>>,
    pub(crate) shots: u64,
    /// For each point, its copies.
    pub(crate) slots: Vec<Vec<Slot>>,
}

/// Where one copy of a circuit writes its classical bits.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(crate) struct Slot {
    pub(crate) circuit: usize,
    pub(crate) first_bit: usize,
}

impl Run {
    /// The place of the batch that a step was sent in, and its share. A batch without a job binds nothing, since
    /// nothing was paid for it.
    pub(crate) fn share(&self, device: &str, place: &str) -> Result<Option<(String, Share)>, JournalError> {
        let query = "SELECT batch, share FROM shares WHERE run = ?1 AND device = ?2 AND place = ?3
            AND EXISTS (SELECT 1 FROM jobs WHERE run = ?1 AND device = ?2 AND jobs.place = batch)";
        self.journal().read(|db| {
            let mut statement = db.prepare_cached(query)?;
            statement.query_row([self.id(), device, place], |row| Ok((row.get(0)?, json(row, 1)?))).optional()
        })
    }

    pub(crate) fn batch(&self, device: &str, place: &str) -> Result<StoredBatch, JournalError> {
        let query = "SELECT circuits FROM batches WHERE run = ? AND device = ? AND place = ?";
        self.journal()
            .read(|db| db.prepare_cached(query)?.query_row([self.id(), device, place], |row| json(row, 0)))
    }

    /// Records a batch with the share of each step, by the step's place.
    pub(crate) fn keep_batch(
        &self,
        device: &str,
        place: &str,
        batch: &StoredBatch,
        shares: &[(&str, &Share)],
    ) -> Result<(), JournalError> {
        // The intent of its first job is forced to disk, and this with it.
        self.journal().write(Survives::Kill, |db| {
            let values = params![self.id(), device, place, to_json(batch)?];
            db.prepare_cached("INSERT OR REPLACE INTO batches VALUES (?, ?, ?, ?)")?.execute(values)?;
            let mut insert = db.prepare_cached("INSERT OR REPLACE INTO shares VALUES (?, ?, ?, ?, ?)")?;
            for (step, share) in shares {
                insert.execute(params![self.id(), device, step, place, to_json(share)?])?;
            }
            Ok(())
        })
    }
}
