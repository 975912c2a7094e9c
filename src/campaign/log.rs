//! The logs of ended trials: a file for each shard, a line of JSON for each trial.
//!
//! A log has one writer and only grows, which any shared file system can do. A line counts once its line
//! break is there, so a record that a kill has torn is simply a trial that has yet to run.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use qrun_backends::Cost;
use qrun_support::lock;
use rustc_hash::FxHashMap;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

use super::folder::{Folder, LOGS};
use super::trial::TrialId;
use super::{CampaignError, Result, Shard};
use crate::report::Usage;
use crate::solve::Solution;

/// How a trial ended. It has a result or an error.
#[derive(Debug, Serialize, Deserialize)]
pub(super) struct Record<R = Solution, U = Usage> {
    pub trial: TrialId,
    /// The version that ran it.
    pub qrun: String,
    pub seconds: f64,
    pub cloud: bool,
    /// Whether the cloud was an emulator.
    pub emulated: bool,
    pub spent: Cost,
    pub error: Option<String>,
    /// The files of its circuits, if those were kept.
    pub circuits: Option<Vec<String>>,
    pub used: U,
    pub result: Option<R>,
}

/// What is kept in memory of a record: enough to know what is left to run, and to find the rest.
#[derive(Clone, Copy, Debug)]
pub(super) struct Entry {
    pub spent: Cost,
    offset: u64,
    length: u32,
    log: u32,
    pub seconds: f32,
    pub is_done: bool,
    pub is_cloud: bool,
    pub has_circuits: bool,
}

#[derive(Debug)]
struct Log {
    path: PathBuf,
    /// `None` for a file that was copied in under another name.
    shard: Option<Shard>,
    /// The end of the last whole line that was read.
    end: u64,
}

/// All the logs of a folder, merged.
#[derive(Debug, Default)]
pub(super) struct Index {
    logs: Vec<Log>,
    entries: FxHashMap<TrialId, Entry>,
}

impl Index {
    pub(crate) fn read(folder: &Folder) -> Result<Self> {
        let mut index = Self::default();
        index.refresh(folder).map(|()| index)
    }

    /// Takes in what has been written since the last look.
    pub(crate) fn refresh(&mut self, folder: &Folder) -> Result<()> {
        let directory = folder.root().join(LOGS);
        let listed =
            directory.read_dir().and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
        let mut paths: Vec<_> = match listed {
            Err(error) if error.kind() == io::ErrorKind::NotFound => Vec::new(),
            listed => listed.map_err(CampaignError::io(&directory))?,
        };
        let known: rustc_hash::FxHashSet<_> = self.logs.iter().map(|log| &log.path).collect();
        paths.retain(|path| path.extension().is_some_and(|end| end == "jsonl") && !known.contains(path));
        paths.sort();
        self.logs.extend(paths.into_iter().map(|path| {
            let shard = path.file_stem().and_then(|stem| Shard::from_file_stem(stem.to_str()?));
            Log { path, shard, end: 0 }
        }));
        (0..self.logs.len())
            .try_for_each(|log| self.scan(log).map_err(CampaignError::io(&self.logs[log].path)))
    }

    fn scan(&mut self, number: usize) -> io::Result<()> {
        let log = &mut self.logs[number];
        let mut reader = BufReader::with_capacity(1 << 16, File::open(&log.path)?);
        reader.seek(SeekFrom::Start(log.end))?;
        let mut line = Vec::new();
        while reader.read_until(b'\n', &mut line)? > 0 && line.ends_with(b"\n") {
            let parsed = serde_json::from_slice::<Record<IgnoredAny, IgnoredAny>>(&line);
            if let (Ok(record), Ok(length)) = (parsed, u32::try_from(line.len())) {
                let entry = Entry {
                    spent: record.spent,
                    offset: log.end,
                    length,
                    log: number as u32,
                    seconds: record.seconds as f32,
                    is_done: record.result.is_some(),
                    is_cloud: record.cloud,
                    has_circuits: record.circuits.is_some(),
                };
                let rank = |entry: &Entry| (entry.is_done, entry.has_circuits);
                let kept = self.entries.entry(record.trial).or_insert(entry);
                if rank(&entry) >= rank(kept) {
                    *kept = entry;
                }
            } else {
                tracing::warn!("{} has damaged lines; their trials count as not yet run", log.path.display());
            }
            log.end += line.len() as u64;
            line.clear();
        }
        Ok(())
    }

    pub(crate) fn get(&self, trial: TrialId) -> Option<&Entry> {
        self.entries.get(&trial)
    }

    /// Whether a trial needs no more running.
    pub(crate) fn has(&self, trial: TrialId, with_circuits: bool) -> bool {
        self.get(trial).is_some_and(|entry| entry.is_done && (entry.has_circuits || !with_circuits))
    }

    /// Every trial in the folder, also those that the campaign file no longer asks for.
    pub(crate) fn entries(&self) -> impl Iterator<Item = (TrialId, &Entry)> {
        self.entries.iter().map(|(&trial, entry)| (trial, entry))
    }

    /// The shard that ran a trial.
    pub(crate) fn shard(&self, entry: &Entry) -> Option<Shard> {
        self.logs[entry.log as usize].shard
    }

    pub(crate) fn reader(&self) -> Reader<'_> {
        Reader { index: self, open: FxHashMap::default(), line: Vec::new() }
    }
}

/// Fetches whole records.
pub(super) struct Reader<'a> {
    index: &'a Index,
    open: FxHashMap<u32, File>,
    line: Vec<u8>,
}

impl Reader<'_> {
    /// Below the smallest limit on open files that systems commonly set.
    const MAX_OPEN: usize = 200;

    pub(crate) fn record(&mut self, entry: &Entry) -> Result<Record> {
        let path = &self.index.logs[entry.log as usize].path;
        let mut file = self
            .open
            .remove(&entry.log)
            .map_or_else(|| File::open(path), Ok)
            .map_err(CampaignError::io(path))?;
        self.line.resize(entry.length as usize, 0);
        let read = file.seek(SeekFrom::Start(entry.offset)).and_then(|_| file.read_exact(&mut self.line));
        read.map_err(CampaignError::io(path))?;
        if self.open.len() < Self::MAX_OPEN {
            self.open.insert(entry.log, file);
        }
        serde_json::from_slice(&self.line).map_err(|error| CampaignError::Damaged {
            path: path.clone(),
            reason: format!("{error}; delete the line at byte {} and its trial will run again", entry.offset),
        })
    }
}

/// The end of one shard's log. Its owner must hold the shard's lock.
pub(super) struct Writer {
    path: PathBuf,
    file: File,
    /// Whether a write has failed. It may have left half a line, to which nothing may be joined.
    is_broken: Mutex<bool>,
    is_dirty: AtomicBool,
}

impl Writer {
    /// Opens the log, and cuts off a torn last line. `index` must have been read under the lock.
    pub(crate) fn open(folder: &Folder, shard: Shard, index: &Index) -> Result<Self> {
        let path = folder.place(Path::new(LOGS).join(shard.file_stem() + ".jsonl"))?;
        let end = index.logs.iter().find(|log| log.path == path).map_or(0, |log| log.end);
        let open = || {
            let mut file = File::options().create(true).write(true).truncate(false).open(&path)?;
            file.set_len(end)?;
            file.seek(SeekFrom::End(0)).map(|_| file)
        };
        let file = open().map_err(CampaignError::io(&path))?;
        Ok(Self { path, file, is_broken: Mutex::new(false), is_dirty: AtomicBool::new(false) })
    }

    /// Once this returns, the record survives the death of the process.
    pub(crate) fn append(&self, record: &Record) -> Result<()> {
        let mut line =
            serde_json::to_vec(record).map_err(|error| CampaignError::io(&self.path)(error.into()))?;
        line.push(b'\n');
        let mut is_broken = lock(&self.is_broken);
        let written = if *is_broken {
            Err(io::Error::other("an earlier write failed"))
        } else {
            (&self.file).write_all(&line)
        };
        *is_broken = written.is_err();
        self.is_dirty.store(true, Ordering::Release);
        written.map_err(CampaignError::io(&self.path))
    }

    /// Once this returns, all records so far survive the death of the machine, and other hosts can see them.
    pub(crate) fn flush(&self) -> Result<()> {
        match self.is_dirty.swap(false, Ordering::AcqRel) {
            true => self.file.sync_data().map_err(CampaignError::io(&self.path)),
            false => Ok(()),
        }
    }
}
