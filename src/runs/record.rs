//! Looking at a run in the journal, and ending one.

use qrun_backends::journal::{
    JobRecord, Journal, JournalError, ProgramRecord, RunStatus, RunSummary, SessionRecord,
};
use qrun_backends::{Cancellation, Environment};
use qrun_transpile::device::Device;
use serde::Serialize;

use crate::error::SolveError;
use crate::request::Outcome;

/// All that the journal holds of a run.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Record {
    /// Its id, status and spending.
    #[serde(flatten)]
    pub summary: RunSummary,
    /// The result that it last gave.
    pub result: Option<Outcome>,
    /// Its cloud jobs, with their raw counts.
    pub jobs: Vec<JobRecord>,
    /// Its sessions at IBM.
    pub sessions: Vec<SessionRecord>,
    /// The circuits that it compiled for a cloud.
    pub programs: Vec<ProgramRecord>,
    /// The chip as the run saw it.
    pub calibration: Option<Device>,
}

impl Record {
    /// The run whose id is or begins with `name`.
    pub fn of(journal: &Journal, name: &str) -> Result<Self, JournalError> {
        let summary = journal.find(name)?;
        let run = &summary.run;
        Ok(Self {
            result: super::result(journal, run),
            jobs: journal.jobs(run)?,
            sessions: journal.sessions(run)?,
            programs: journal.programs(run)?,
            calibration: journal.calibration(run, &summary.device)?,
            summary,
        })
    }
}

/// A run that [`cancel`] has ended.
#[derive(Debug, Serialize)]
#[non_exhaustive]
pub struct Cancelled {
    /// Its id.
    pub run: String,
    status: RunStatus,
    /// What became of its jobs.
    #[serde(flatten)]
    pub jobs: Cancellation,
}

/// Withdraws the jobs of the run whose id is or begins with `name`, and ends the run.
pub fn cancel(journal: &Journal, name: &str, environment: &Environment) -> Result<Cancelled, SolveError> {
    let RunSummary { run, status, .. } = journal.find(name).map_err(qrun_backends::RunError::from)?;
    if status == RunStatus::Finished {
        return Err(SolveError::bad_option(
            format!("run {run}"),
            "it has finished, so there is nothing to cancel",
        ));
    }
    let jobs = qrun_backends::cancel(journal, &run, environment)?;
    for name in &jobs.unsettled {
        tracing::warn!("the job named {name} may be at the service, but was not found; cancel it there");
    }
    Ok(Cancelled { run, status: RunStatus::Cancelled, jobs })
}
