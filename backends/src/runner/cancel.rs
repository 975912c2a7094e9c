//! Withdrawing a run's jobs.

use std::collections::HashMap;
use std::sync::Arc;

use super::RunError;
use super::open::check_endpoint;
use crate::backend::{Backend, BackendError, Whereabouts};
use crate::journal::{JobRecord, JobStatus, Journal, JournalError, Run, RunStatus};
use crate::runtime::wait_for;
use crate::{Environment, cloud};

/// What [`cancel`] did.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cancellation {
    /// The ids of the jobs that the service was asked to withdraw.
    pub withdrawn: Vec<String>,
    /// The names of jobs that may have reached the service but could not be found there.
    pub unsettled: Vec<String>,
}

/// Withdraws every job of a run that has not ended, and marks the run as cancelled.
///
/// A process that is driving the run on a cloud sends nothing more, and ends when it sees its job
/// cancelled. After an error, calling again withdraws the rest.
pub fn cancel(journal: &Journal, run: &str, environment: &Environment) -> Result<Cancellation, RunError> {
    let run = match journal.claim(run) {
        Err(JournalError::Busy { run }) if journal.find(&run)?.sent.jobs > 0 => journal.visit(&run)?,
        claimed => claimed?,
    };
    let mut done = Cancellation::default();
    withdraw_all(&run, environment, &mut done)?;
    run.end(RunStatus::Cancelled, None, None)?;
    // A driver may have sent another job before it could see the mark.
    withdraw_all(&run, environment, &mut done)?;
    Ok(done)
}

fn withdraw_all(run: &Run, environment: &Environment, done: &mut Cancellation) -> Result<(), RunError> {
    let mut backends = HashMap::new();
    for job in run.journal().jobs(run.id())? {
        let in_doubt = job.status == JobStatus::Unsettled && !done.unsettled.contains(&job.name);
        if job.status != JobStatus::Submitted && !in_doubt {
            continue;
        }
        if !backends.contains_key(&job.device) {
            let backend = cloud::connect(&job.device, environment)?;
            let endpoint = run.target(&job.device)?.and_then(|(_, endpoint)| endpoint);
            check_endpoint(run, endpoint.as_deref(), backend.as_ref())?;
            backend.check_credentials()?;
            backends.insert(job.device.clone(), backend);
        }
        let (name, tag) = (job.name.clone(), job.tag.clone());
        match wait_for(withdraw(backends[&job.device].clone(), job))?? {
            Some(id) => {
                run.job_cancelled(&tag, &id)?;
                done.unsettled.retain(|unsettled| *unsettled != name);
                done.withdrawn.push(id);
            }
            None => done.unsettled.push(name),
        }
    }
    Ok(())
}

async fn withdraw(backend: Arc<dyn Backend>, job: JobRecord) -> Result<Option<String>, BackendError> {
    let id = match job.id {
        Some(id) => id,
        None => match backend.locate(&job.tag).await {
            Ok(Whereabouts::Found(id)) => id,
            _ => return Ok(None),
        },
    };
    match backend.cancel(&id).await {
        // A job that the service has forgotten is not going to run.
        Ok(()) | Err(BackendError::NotFound(_)) => Ok(Some(id)),
        Err(error) => Err(error),
    }
}
