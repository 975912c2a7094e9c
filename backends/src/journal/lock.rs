//! One driver for each run, by a file lock that the system releases when its process dies.

use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::time::Duration;

use super::JournalError;

/// The right to drive a run, held until this is dropped.
#[derive(Debug)]
pub(super) struct RunLock {
    path: PathBuf,
    _file: File,
}

/// The folder of a journal's lock files.
pub(super) fn folder(journal: &Path) -> PathBuf {
    journal.with_extension("locks")
}

/// Whether some process is driving the run.
pub(super) fn is_held(journal: &Path, run: &str) -> bool {
    let file = File::open(folder(journal).join(run));
    file.is_ok_and(|file| matches!(file.try_lock_shared(), Err(TryLockError::WouldBlock)))
}

impl RunLock {
    pub(super) fn take(journal: &Path, run: &str) -> Result<Self, JournalError> {
        let path = folder(journal).join(run);
        let failed = |source| JournalError::of_folder(&folder(journal), source);
        let file = File::options().create(true).append(true).read(true).open(&path).map_err(failed)?;
        // `is_held` in another process holds the lock for an instant, which must not look like a driver.
        for _ in 0..10 {
            match file.try_lock() {
                Ok(()) => return Ok(Self { path, _file: file }),
                Err(TryLockError::WouldBlock) => std::thread::sleep(Duration::from_millis(10)),
                Err(TryLockError::Error(source)) => return Err(failed(source)),
            }
        }
        Err(JournalError::Busy { run: run.into() })
    }

    /// Deletes the file. Two processes could then each lock a file of this name, so this is only for a
    /// run that will never send another job.
    pub(super) fn remove(&self) {
        // A file left behind is empty and harmless.
        let _ = std::fs::remove_file(&self.path);
    }
}
