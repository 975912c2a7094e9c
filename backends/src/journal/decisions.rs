//! What classical stages decided, kept so that a resume asks for the circuits that were paid for, however the
//! searches and engines have changed since.

use rusqlite::{OptionalExtension, params};

use super::{JournalError, Run, Survives, json};

impl Run {
    /// The JSON of the decision `name` at `place`.
    pub(crate) fn decision(&self, [device, place, name]: [&str; 3]) -> Result<Option<String>, JournalError> {
        let query = "SELECT value FROM decisions WHERE run = ? AND device = ? AND place = ? AND name = ?";
        let key = [self.id(), device, place, name];
        self.journal().read(|db| db.prepare_cached(query)?.query_row(key, |row| row.get(0)).optional())
    }

    /// The write need not reach the disk at once: the intent of any job that rests on it comes later, and does.
    pub(crate) fn keep_decision(
        &self,
        [device, place, name]: [&str; 3],
        value: &str,
    ) -> Result<(), JournalError> {
        let change = "INSERT OR REPLACE INTO decisions VALUES (?, ?, ?, ?, ?)";
        let values = params![self.id(), device, place, name, value];
        self.journal().write(Survives::Kill, |db| db.execute(change, values).map(drop))
    }

    /// The points of the earliest job at `place` or anywhere below it.
    pub(crate) fn first_points(
        &self,
        device: &str,
        place: &str,
    ) -> Result<Option<Vec<Vec<f64>>>, JournalError> {
        // `0` follows `/` in ASCII, and the range takes in `place` itself and all that begins with it and a slash.
        let query =
            "SELECT points FROM jobs WHERE run = ?1 AND device = ?2 AND place >= ?3 AND place < ?3 || '0'
            ORDER BY number LIMIT 1";
        let key = [self.id(), device, place.trim_end_matches('/')];
        self.journal().read(|db| db.prepare_cached(query)?.query_row(key, |row| json(row, 0)).optional())
    }
}
