//! The journal's tables, and opening a file that several processes share.

use std::path::Path;
use std::time::{Duration, Instant};

use rusqlite::{Connection, ErrorCode, TransactionBehavior};

use super::JournalError;

/// Kept in SQLite's `user_version`. A release that changes the tables adds a migration.
const VERSION: i64 = MIGRATIONS.len() as i64;
/// Kept in SQLite's `application_id`, to tell a journal from other databases: "qrun" in ASCII.
const APPLICATION: i64 = 0x7172_756e;
/// How long to wait for another process's write.
const BUSY: Duration = Duration::from_secs(60);

/// Version 1. Times are milliseconds since 1970. A `place` is a runner's scope followed by a step's path.
const TABLES: &str = "
CREATE TABLE blobs (hash TEXT PRIMARY KEY, bytes BLOB NOT NULL);
CREATE TABLE runs (
    number INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, nonce TEXT NOT NULL, version TEXT NOT NULL,
    created INTEGER NOT NULL, updated INTEGER NOT NULL, status TEXT NOT NULL, message TEXT,
    title TEXT NOT NULL, device TEXT NOT NULL, seed TEXT NOT NULL,
    input TEXT REFERENCES blobs, request TEXT NOT NULL, result TEXT
);
CREATE TABLE targets (
    run TEXT NOT NULL, device TEXT NOT NULL, endpoint TEXT, limits TEXT NOT NULL,
    chip TEXT REFERENCES blobs, PRIMARY KEY (run, device)
);
CREATE TABLE programs (
    run TEXT NOT NULL, device TEXT NOT NULL, place TEXT NOT NULL, source TEXT NOT NULL,
    qasm TEXT NOT NULL REFERENCES blobs, layouts TEXT NOT NULL, PRIMARY KEY (run, device, place, source)
);
CREATE TABLE jobs (
    number INTEGER PRIMARY KEY, run TEXT NOT NULL, device TEXT NOT NULL, place TEXT NOT NULL,
    part INTEGER NOT NULL, attempt INTEGER NOT NULL, tag TEXT NOT NULL UNIQUE,
    state TEXT NOT NULL, remote_id TEXT, sent INTEGER NOT NULL, failure TEXT,
    circuits INTEGER NOT NULL, shots INTEGER NOT NULL, program TEXT NOT NULL, points TEXT NOT NULL, counts TEXT,
    UNIQUE (run, device, place, part, attempt)
);
";

/// From version 1 to 2: a run's account, the rules of its chip, its sessions, and what each job costs. Money is
/// in millionths of a dollar, and limits are in QPU seconds.
const BILLING: &str = "
ALTER TABLE targets ADD COLUMN rules TEXT;
ALTER TABLE targets ADD COLUMN owner TEXT;
ALTER TABLE jobs ADD COLUMN price INTEGER NOT NULL DEFAULT 0;
ALTER TABLE jobs ADD COLUMN time_limit INTEGER;
ALTER TABLE jobs ADD COLUMN session TEXT;
ALTER TABLE jobs ADD COLUMN seconds REAL;
ALTER TABLE jobs ADD COLUMN is_billed INTEGER NOT NULL DEFAULT 0;
CREATE TABLE sessions (
    number INTEGER PRIMARY KEY, run TEXT NOT NULL, device TEXT NOT NULL, remote_id TEXT NOT NULL,
    state TEXT NOT NULL, life INTEGER, job_limit INTEGER, seconds REAL
);
CREATE INDEX sessions_of_run ON sessions (run);
";

/// From version 2 to 3: the default caps that a run began with, what classical stages decided, as JSON, and the jobs
/// that several steps share. A batch of those has a place of its own.
const DECISIONS: &str = "
ALTER TABLE runs ADD COLUMN default_cost INTEGER;
ALTER TABLE runs ADD COLUMN default_seconds INTEGER;
ALTER TABLE runs ADD COLUMN kind TEXT NOT NULL DEFAULT 'submission';
UPDATE runs SET kind = iif(title LIKE 'campaign %', 'campaign', 'primitive') WHERE request GLOB '[A-Za-z]*';
CREATE TABLE decisions (
    run TEXT NOT NULL, device TEXT NOT NULL, place TEXT NOT NULL, name TEXT NOT NULL, value TEXT NOT NULL,
    PRIMARY KEY (run, device, place, name)
);
CREATE TABLE batches (
    run TEXT NOT NULL, device TEXT NOT NULL, place TEXT NOT NULL, circuits TEXT NOT NULL,
    PRIMARY KEY (run, device, place)
);
CREATE TABLE shares (
    run TEXT NOT NULL, device TEXT NOT NULL, place TEXT NOT NULL, batch TEXT NOT NULL, share TEXT NOT NULL,
    PRIMARY KEY (run, device, place)
);
";

/// Entry k takes a journal from version k to the next. Version 0 is an empty database.
const MIGRATIONS: [&str; 3] = [TABLES, BILLING, DECISIONS];

pub(super) fn open(path: &Path) -> Result<Connection, JournalError> {
    let failed = |source| JournalError::of_database(path, source);
    let mut connection = Connection::open(path).map_err(failed)?;
    super::privacy::keep_to_owner(path);
    connection.busy_timeout(BUSY).map_err(failed)?;
    let (application, version) = match marks(&connection).map_err(failed)? {
        (0, 0) => create(&mut connection).map_err(failed)?,
        marks => marks,
    };
    if application != APPLICATION {
        return Err(JournalError::Foreign { path: path.into() });
    }
    let version =
        if (1..VERSION).contains(&version) { migrate(&mut connection).map_err(failed)? } else { version };
    if version != VERSION {
        return Err(JournalError::Newer { path: path.into(), found: version, known: VERSION });
    }
    connection.pragma_update(None, "synchronous", "NORMAL").map_err(failed)?;
    Ok(connection)
}

/// Read in one statement, so that both come from before or from after another process's `create`.
fn marks(connection: &Connection) -> rusqlite::Result<(i64, i64)> {
    let query = "SELECT application_id, user_version FROM pragma_application_id, pragma_user_version";
    connection.query_row(query, [], |row| Ok((row.get(0)?, row.get(1)?)))
}

/// Brings an older journal up to date, unless another process just has, and returns its version.
fn migrate(connection: &mut Connection) -> rusqlite::Result<i64> {
    let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
    let found = marks(&transaction)?.1;
    if found < VERSION {
        upgrade_tables(&transaction, found)?;
    }
    transaction.commit()?;
    Ok(marks(connection)?.1)
}

fn upgrade_tables(connection: &Connection, from: i64) -> rusqlite::Result<()> {
    MIGRATIONS[from as usize..].iter().try_for_each(|migration| connection.execute_batch(migration))?;
    connection.pragma_update(None, "user_version", VERSION)
}

/// Makes the tables in an empty database, and returns the marks that the database then has.
fn create(connection: &mut Connection) -> rusqlite::Result<(i64, i64)> {
    let is_empty = |connection: &Connection| {
        connection.query_row("SELECT count(*) = 0 FROM sqlite_schema", [], |row| row.get::<_, bool>(0))
    };
    if !is_empty(connection)? {
        return marks(connection);
    }
    // SQLite skips its busy handler when changing the journal mode, so racing processes retry here.
    let start = Instant::now();
    while let Err(error) = connection.pragma_update(None, "journal_mode", "WAL") {
        if error.sqlite_error_code() != Some(ErrorCode::DatabaseBusy) || start.elapsed() > BUSY {
            return Err(error);
        }
        std::thread::sleep(Duration::from_millis(2));
    }
    let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
    if is_empty(&transaction)? {
        upgrade_tables(&transaction, 0)?;
        transaction.pragma_update(None, "application_id", APPLICATION)?;
    }
    transaction.commit()?;
    marks(connection)
}
