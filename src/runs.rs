//! Submissions as runs in the journal, which can be stopped and taken up again.
//!
//! ```
//! use qrun::runs::{Caps, ActiveRun};
//! use qrun::request::{Request, Work};
//! use qrun_backends::RunnerOptions;
//! use qrun_backends::journal::Journal;
//!
//! let folder = tempfile::tempdir()?;
//! let journal = Journal::open(&folder.path().join("journal.sqlite"))?;
//! let circuit = qrun_transpile::qasm::parse("qubit q; bit c; h q; c = measure q;", None)?;
//! let request = Request::new(Work::Circuit(circuit), "sim", 7);
//!
//! let first = ActiveRun::begin(&journal, request, "a coin", Caps::new(None, Some(10)))?;
//! assert!(first.drive(RunnerOptions::default()).is_err(), "1024 shots are over the cap");
//! drop(first);
//! let second = ActiveRun::resume(&journal, "last", Caps::new(None, Some(2000)))?;
//! assert!(second.drive(RunnerOptions::default()).is_ok());
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod record;

use std::path::{Path, PathBuf};

use qrun_backends::cloud::Provider;
use qrun_backends::journal::{
    JobRecord, JobStatus, Journal, JournalError, NewRun, Run, RunKind, RunStatus, SessionStatus,
};
use qrun_backends::{Budget, Dollars, Environment, Progress, Runner, RunnerOptions};
use qrun_transpile::circuit::Circuit;
use serde::{Deserialize, Serialize};
use tempfile::TempDir;

pub use self::record::{Cancelled, Record, cancel};
use crate::report::RunReport;
use crate::request::{Outcome, Request, Work};
use crate::settings::parse_count;
pub use crate::shots_file::ShotsFile;
use crate::solve::SolveError;

/// A result with more distinct outcomes than this is not stored: replaying it is as quick as reading it.
const MOST_STORED_OUTCOMES: usize = 10_000;

/// The most that a run may spend in all, resumes included.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize, clap::Args)]
#[command(about = None, long_about = None, next_help_heading = "Budget and waiting")]
#[non_exhaustive]
pub struct Caps {
    /// Stop with the best answer so far rather than send more jobs than this, resumes included
    #[arg(long, value_name = "N", value_parser = parse_count::<u64>)]
    pub max_jobs: Option<u64>,
    /// Stop with the best answer so far rather than take more shots than this, resumes included
    #[arg(long, value_name = "N", value_parser = parse_count::<u64>)]
    pub max_shots: Option<u64>,
    /// Braket: stop with the best answer so far rather than spend more US dollars than this, resumes included [default: 10]
    #[arg(long, value_name = "DOLLARS")]
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max_cost: Option<Dollars>,
    /// IBM: stop with the best answer so far rather than be billed more QPU time than this, resumes included [default: 60]
    #[arg(long, value_name = "SECONDS")]
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub max_qpu_seconds: Option<u64>,
}

impl Caps {
    /// `None` is no cap; on a resume, it keeps the cap that the run had.
    pub fn new(max_jobs: Option<u64>, max_shots: Option<u64>) -> Self {
        Self { max_jobs, max_shots, ..Self::default() }
    }

    /// These caps, and those of `older` where these have none.
    #[must_use]
    pub fn or(self, older: Self) -> Self {
        Self {
            max_jobs: self.max_jobs.or(older.max_jobs),
            max_shots: self.max_shots.or(older.max_shots),
            max_cost: self.max_cost.or(older.max_cost),
            max_qpu_seconds: self.max_qpu_seconds.or(older.max_qpu_seconds),
        }
    }

    /// An account with these caps and nothing spent.
    pub fn budget(self) -> Budget {
        Budget::new(self.max_jobs, self.max_shots)
            .with_max_cost(self.max_cost)
            .with_max_qpu_seconds(self.max_qpu_seconds)
    }

    /// Refuses a cap that a cloud device would not keep. A simulator spends nothing, and so keeps them all.
    pub fn check(self, device: &str) -> Result<(), JournalError> {
        let Some(provider) = Provider::of(device) else { return Ok(()) };
        let (cap, instead) = match provider {
            Provider::Ibm if self.max_cost.is_some() => ("--max-cost", "--max-qpu-seconds"),
            Provider::Braket if self.max_qpu_seconds.is_some() => ("--max-qpu-seconds", "--max-cost"),
            Provider::Ibm | Provider::Braket => return Ok(()),
            _ if self.max_cost.is_some() => ("--max-cost", "--max-shots"),
            _ if self.max_qpu_seconds.is_some() => ("--max-qpu-seconds", "--max-shots"),
            _ => return Ok(()),
        };
        Err(JournalError::UnkeptCap { cap, device: device.into(), instead })
    }
}

/// What the journal keeps as a run's settings. The circuit or problem is kept apart, as the run's input,
/// so that many runs of one file store it once; an empty circuit holds its place here.
#[derive(Serialize, Deserialize)]
struct Stored {
    request: Request,
    caps: Caps,
}

/// One process's turn at a run: the first, or a resume. No other process can drive the run meanwhile.
#[derive(Debug)]
pub struct ActiveRun {
    run: Run,
    request: Request,
    caps: Caps,
    is_first: bool,
    /// The folder of a journal that is not kept.
    _scratch: Option<TempDir>,
}

impl ActiveRun {
    /// Records a new run. `title` describes it in `runs list`.
    pub fn begin(
        journal: &Journal,
        mut request: Request,
        title: &str,
        caps: Caps,
    ) -> Result<Self, JournalError> {
        let run = record(journal, &mut request, title, caps)?;
        Ok(Self { run, request, caps, is_first: true, _scratch: None })
    }

    /// As [`begin`](Self::begin), in the user's journal. A simulator needs none to give its answer, so where that
    /// journal cannot be written, its run goes to one that is thrown away, and the warning for that is returned.
    pub fn begin_at_home(
        environment: &Environment,
        mut request: Request,
        title: &str,
        caps: Caps,
    ) -> Result<(Self, Option<String>), JournalError> {
        let at_home = Journal::open_default(environment)
            .and_then(|journal| record(&journal, &mut request, title, caps));
        let error = match at_home {
            Ok(run) => return Ok((Self { run, request, caps, is_first: true, _scratch: None }, None)),
            Err(error) if Provider::of(&request.device).is_some() => return Err(error),
            Err(error) => error,
        };
        let scratch = tempfile::tempdir()
            .map_err(|source| JournalError::Folder { path: std::env::temp_dir(), source })?;
        let active =
            Self::begin(&Journal::open(&scratch.path().join("journal.sqlite"))?, request, title, caps)?;
        Ok((Self { _scratch: Some(scratch), ..active }, Some(format!("this run will not be kept: {error}"))))
    }

    /// Takes up the run whose id is or begins with `name`. A cap that is given replaces the run's own.
    pub fn resume(journal: &Journal, name: &str, caps: Caps) -> Result<Self, JournalError> {
        let run = journal.claim(name)?;
        let stored = journal.request(run.id())?;
        let other = match journal.kind(run.id())? {
            RunKind::Campaign => Some("a campaign, which `qrun campaign run` resumes"),
            RunKind::Primitive => {
                Some("a Qiskit script's; run it again, and give SamplerV2 or EstimatorV2 this id as `resume`")
            }
            _ => None,
        };
        if let Some(what) = other {
            return Err(JournalError::NotASubmission { run: run.id().into(), what: what.into() });
        }
        let Stored { mut request, caps: old } = serde_json::from_str(&stored).map_err(unreadable)?;
        request.work =
            serde_json::from_slice(&journal.input(run.id())?.unwrap_or_default()).map_err(unreadable)?;
        let caps = caps.or(old);
        caps.check(&request.device)?;
        run.restart(&settings(&mut request, caps)?)?;
        Ok(Self { run, request, caps, is_first: false, _scratch: None })
    }

    /// The run.
    pub fn run(&self) -> &Run {
        &self.run
    }

    /// What it runs.
    pub fn request(&self) -> &Request {
        &self.request
    }

    /// Runs the request, replaying what the run did before, and records how it ended. A finished run
    /// gives its result again, and a new one that is refused as bad input leaves no trace.
    ///
    /// `options` gives the interrupt, the progress display and the environment; the run gives the rest.
    pub fn drive(&self, options: RunnerOptions) -> Result<Outcome, SolveError> {
        if !self.is_first
            && self.run.status().is_ok_and(|status| status == RunStatus::Finished)
            && !self.has_open_session()
            && let Some(outcome) = result(self.run.journal(), self.run.id())
        {
            return Ok(outcome);
        }
        self.replay(options)
    }

    /// As [`drive`](Self::drive), but a finished run is worked through again from the journal, which gives its result
    /// the final shots that are not stored with it.
    pub fn replay(&self, mut options: RunnerOptions) -> Result<Outcome, SolveError> {
        options.run = Some(self.run.clone());
        options.budget = self.caps.budget();
        let ended = self.request.open(options).map_err(SolveError::from).and_then(|runner| {
            self.say_price(&runner)?;
            self.request.run(&runner)
        });
        // The counts are in the journal already, so a result is worth giving even if this fails.
        if let Err(error) = self.record(&ended) {
            tracing::warn!("the end of run {} was not recorded: {error}", self.run.id());
        }
        ended
    }

    /// Says what a new run should cost, and refuses one that would pass a default cap. On a resume, the runner says
    /// what the next step costs.
    fn say_price(&self, runner: &Runner) -> Result<(), SolveError> {
        if self.is_first && runner.is_hardware() {
            let expected = self.request.expected(runner)?.until(self.caps.max_jobs, self.caps.max_shots);
            runner.check_default_caps(expected)?;
            runner.quote(expected);
        }
        Ok(())
    }

    /// A replay closes a session that an outage left open.
    fn has_open_session(&self) -> bool {
        let sessions = self.run.journal().sessions(self.run.id()).unwrap_or_default();
        sessions.iter().any(|session| session.status == SessionStatus::Open)
    }

    fn record(&self, ended: &Result<Outcome, SolveError>) -> Result<(), JournalError> {
        match ended {
            Ok(outcome) => {
                let is_large = matches!(outcome, Outcome::Circuit(result) if result.counts.iter().len() > MOST_STORED_OUTCOMES);
                let stored = if is_large { None } else { serde_json::to_string(outcome).ok() };
                let status =
                    if outcome.stopped().is_some() { RunStatus::Stopped } else { RunStatus::Finished };
                self.run.end(status, outcome.stopped(), stored.as_deref())
            }
            Err(error) if self.is_first && error.is_bad_input() && self.run.discard()? => Ok(()),
            Err(error) => self.run.end(status_after(error), Some(&error.to_string()), None),
        }
    }
}

/// What `--adopt` and `--resend` say of the jobs that are in doubt: each one's name, and its id at the service if it
/// is there.
pub fn verdicts(
    jobs: &[JobRecord],
    adopt: &[String],
    resend: bool,
) -> Result<Vec<(String, Option<String>)>, String> {
    let mut unsettled: Vec<_> =
        jobs.iter().filter(|job| job.status == JobStatus::Unsettled).map(|job| &*job.name).collect();
    let mut verdicts = Vec::new();
    for adopted in adopt {
        let (name, id) = match (adopted.split_once('='), &unsettled[..]) {
            (Some((name, id)), _) if unsettled.contains(&name) => (name, id),
            (None, &[name]) => (name, adopted.as_str()),
            (_, []) => return Err("--adopt: the run has no job in doubt".into()),
            (_, names) => return Err(format!("--adopt: write NAME=ID, with one of {}", names.join(", "))),
        };
        unsettled.retain(|&other| other != name);
        verdicts.push((name.into(), Some(id.into())));
    }
    verdicts.extend(unsettled.into_iter().filter(|_| resend).map(|name| (name.into(), None)));
    Ok(verdicts)
}

/// The report that `--report` asks for, which watches a run and is written once it has ended.
#[derive(Debug)]
pub struct Report {
    path: PathBuf,
    watcher: RunReport,
}

impl Report {
    /// Refuses a path before the run rather than after it.
    pub fn new(path: PathBuf) -> Result<Self, String> {
        let is_html = path
            .extension()
            .is_some_and(|end| end.eq_ignore_ascii_case("html") || end.eq_ignore_ascii_case("htm"));
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let fault = match () {
            () if !is_html => "its name must end in .html",
            () if !folder.is_dir() => "its folder does not exist",
            () => return Ok(Self { path, watcher: RunReport::default() }),
        };
        Err(format!("--report {}: {fault}", path.display()))
    }

    /// The file.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The receiver to give the run, which passes its events on to `next`.
    pub fn watch(&self, next: Progress) -> Progress {
        self.watcher.watch(next)
    }

    /// Writes the page and its figures.
    pub fn write(&self, title: &str, request: &Request, outcome: &Outcome) -> Result<(), String> {
        self.watcher.write(&self.path, title, request, outcome).map_err(|error| error.to_string())
    }
}

/// Where a run stands that has ended with this error.
pub(crate) fn status_after(error: &SolveError) -> RunStatus {
    if error.stop().is_some() { RunStatus::Stopped } else { RunStatus::Failed }
}

/// The result that a run last gave, if it gave one that this version can read and it was small enough to keep.
pub(crate) fn result(journal: &Journal, run: &str) -> Option<Outcome> {
    serde_json::from_str(&journal.result(run).ok()??).ok()
}

fn record(journal: &Journal, request: &mut Request, title: &str, caps: Caps) -> Result<Run, JournalError> {
    caps.check(&request.device)?;
    let input = serde_json::to_vec(&request.work).map_err(unreadable)?;
    if Provider::of(&request.device).is_some() {
        // Where a replay must match paid jobs, even a new run starts from the stored copy.
        request.work = serde_json::from_slice(&input).map_err(unreadable)?;
    }
    let (device, seed, settings) = (request.device.clone(), request.seed, settings(request, caps)?);
    let mut new = NewRun::new(title, &device, seed);
    (new.request, new.input) = (&settings, Some(input.as_slice()));
    journal.begin(&new)
}

fn settings(request: &mut Request, caps: Caps) -> Result<String, JournalError> {
    let work = std::mem::replace(&mut request.work, Work::Circuit(Circuit::new(0)));
    let stored = serde_json::to_string(&Stored { request: request.clone(), caps });
    request.work = work;
    stored.map_err(unreadable)
}

fn unreadable(error: serde_json::Error) -> JournalError {
    JournalError::Damaged { what: "the run's request", reason: error.to_string() }
}
