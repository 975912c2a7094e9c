//! Withdrawing a run's jobs.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use qrun_transpile::qasm;

use super::open::check_endpoint;
use super::replay::PROGRAM_SEPARATOR;
use super::{RunError, account, metering};
use crate::Program;
use crate::backend::service::{Terms, Withdrawal};
use crate::backend::{Backend, BackendError, Job, JobState, Whereabouts};
use crate::journal::{JobRecord, JobStatus, Journal, JournalError, Run, RunStatus, SessionStatus};
use crate::program::{Layouts, Size};
use crate::runtime::wait_for;

/// What [`cancel`](crate::cancel) did.
#[derive(Clone, Debug, Default, PartialEq, Eq, serde::Serialize)]
#[non_exhaustive]
pub struct Cancellation {
    /// The ids of the jobs that the service withdrew.
    pub withdrawn: Vec<String>,
    /// The ids of the jobs that had ended already, and so are paid for. The journal keeps their counts.
    pub ended: Vec<String>,
    /// The ids of the jobs that the service no longer knows.
    pub unknown: Vec<String>,
    /// The names of jobs that may have reached the service but could not be found there.
    pub unsettled: Vec<String>,
}

/// Makes the client for a device's name.
type Connect<'a> = &'a dyn Fn(&str) -> Result<Arc<dyn Backend>, BackendError>;

/// Withdraws a run's jobs through the clients that `connect` makes, and marks the run as cancelled.
pub(crate) fn cancel_with(
    journal: &Journal,
    run: &str,
    connect: Connect<'_>,
) -> Result<Cancellation, RunError> {
    let run = match journal.claim(run) {
        Err(JournalError::Busy { run }) if journal.find(&run)?.sent.jobs > 0 => journal.visit(&run)?,
        claimed => claimed?,
    };
    let mut canceller = Canceller { run: &run, connect, backends: BTreeMap::new(), done: Default::default() };
    canceller.withdraw_all()?;
    run.end(RunStatus::Cancelled, None, None)?;
    // A driver may have sent another job before it could see the mark.
    canceller.withdraw_all()?;
    Ok(canceller.done)
}

struct Canceller<'a> {
    run: &'a Run,
    connect: Connect<'a>,
    /// By device.
    backends: BTreeMap<String, Arc<dyn Backend>>,
    done: Cancellation,
}

impl Canceller<'_> {
    fn withdraw_all(&mut self) -> Result<(), RunError> {
        let (journal, id) = (self.run.journal(), self.run.id());
        let (mut jobs, mut sessions) = (journal.jobs(id)?, journal.sessions(id)?);
        jobs.retain(|job| match job.status {
            JobStatus::Submitted => job.id.as_ref().is_none_or(|id| !self.done.ended.contains(id)),
            JobStatus::Unsettled => !self.done.unsettled.contains(&job.name),
            _ => false,
        });
        sessions.retain(|session| session.status == SessionStatus::Open);
        // Every account is confirmed before anything is withdrawn under any.
        for device in jobs.iter().map(|job| &job.device).chain(sessions.iter().map(|session| &session.device))
        {
            self.connect(device)?;
        }
        jobs.into_iter().try_for_each(|job| self.withdraw(job))?;
        for session in sessions {
            let (backend, run) = (self.backends[&session.device].clone(), self.run.clone());
            wait_for(async move {
                let Some(meter) = backend.service().and_then(|service| service.meter()) else {
                    return Ok(());
                };
                metering::close(meter, &run, &session).await
            })??;
        }
        Ok(())
    }

    fn connect(&mut self, device: &str) -> Result<(), RunError> {
        if self.backends.contains_key(device) {
            return Ok(());
        }
        let backend = (self.connect)(device)?;
        let endpoint = self.run.target(device)?.and_then(|(_, endpoint)| endpoint);
        backend.check_credentials()?;
        let (asked, run) = (backend.clone(), self.run.clone());
        check_endpoint(self.run, endpoint.as_deref(), backend.as_ref())?;
        match wait_for(async move { account::confirm(asked.as_ref(), &run).await })? {
            // The run has only jobs in doubt, and each is reported as not found.
            Ok(()) | Err(RunError::Stopped(super::Stop::Unsettled { .. })) => {}
            Err(error) => return Err(error),
        }
        self.backends.insert(device.into(), backend);
        Ok(())
    }

    fn withdraw(&mut self, job: JobRecord) -> Result<(), RunError> {
        let backend = self.backends[&job.device].clone();
        let (asked, known, tag) = (backend.clone(), job.id.clone(), job.tag.clone());
        let Some((id, outcome)) = wait_for(async move {
            let id = match known {
                Some(id) => id,
                None => match asked.locate(&tag).await {
                    Ok(Whereabouts::Found(id)) => id,
                    _ => return None,
                },
            };
            let outcome = match asked.service() {
                Some(service) => service.withdraw(&id).await,
                None => asked.cancel(&id).await.map(|()| Withdrawal::Withdrawn),
            };
            Some((id, outcome))
        })?
        else {
            self.done.unsettled.push(job.name);
            return Ok(());
        };
        self.done.unsettled.retain(|name| *name != job.name);
        let list = match outcome {
            Ok(Withdrawal::Ended) => {
                self.run.job_submitted(&job.tag, &id)?;
                self.keep_counts(backend, &job, &id)?;
                self.done.ended.push(id);
                return Ok(());
            }
            Ok(Withdrawal::Withdrawn) => &mut self.done.withdrawn,
            Err(BackendError::NotFound(_)) => &mut self.done.unknown,
            Err(error) => return Err(error.into()),
        };
        self.run.job_cancelled(&job.tag, &id)?;
        list.push(id);
        Ok(())
    }

    /// Fetches the result of a job that has been paid for.
    fn keep_counts(&self, backend: Arc<dyn Backend>, record: &JobRecord, id: &str) -> Result<(), RunError> {
        let Some((target, _)) = self.run.target(&record.device)? else { return Ok(()) };
        let width = target.device.as_ref().map_or(0, |device| device.num_qubits());
        let rebuild = |text: &str| {
            let circuit = qasm::parse(text, None).ok()?.on_sites(width).ok()?;
            Some(Program::new(Size::of(&circuit), circuit, Layouts::default(), target.device.clone()))
        };
        let kept = self.run.journal().programs(self.run.id())?;
        let mut missing: BTreeSet<_> = record.program.split(PROGRAM_SEPARATOR).collect();
        let mut found = BTreeMap::new();
        for program in kept.iter().rev().filter_map(|kept| rebuild(&kept.qasm)) {
            if let Some(hash) = missing.take(program.hash()) {
                found.insert(hash, program);
            }
            if missing.is_empty() {
                break;
            }
        }
        if !missing.is_empty() {
            return Ok(());
        }
        let programs: Vec<_> =
            record.program.split(PROGRAM_SEPARATOR).map(|hash| found[hash].clone()).collect();
        let terms = Terms { rules: target.rules.clone(), ..Terms::default() };
        let job =
            Job::remote(record.tag.clone(), programs[0].clone(), record.points.clone(), record.shots, terms)
                .with_programs(programs);
        let (id, circuits) = (id.to_owned(), job.points.len());
        let (state, bill) = wait_for(async move {
            let bill = match backend.service().and_then(|service| service.meter()) {
                Some(meter) => meter.job_seconds(&id).await.ok().flatten(),
                None => None,
            };
            (backend.poll(&id, &job).await, bill)
        })?;
        match state? {
            JobState::Ended(outcomes) if outcomes.len() == circuits => {
                Ok(self.run.job_ended(&record.tag, &outcomes, bill)?)
            }
            _ => Ok(()),
        }
    }
}
