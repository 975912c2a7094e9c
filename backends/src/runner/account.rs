//! A run stays with its account.
//!
//! Another account cannot see the run's jobs. Under it a job in doubt would look absent and be sent again, and a
//! job that is to be cancelled would look forgotten.

use secrecy::ExposeSecret;

use super::{RunError, Stop};
use crate::backend::{Backend, Whereabouts};
use crate::journal::{JobRecord, JobStatus, Owner, Run};
use crate::runtime::blocking;

/// Stops unless the backend's credential belongs to the run's account. A run without one takes this one.
pub(super) async fn confirm(backend: &dyn Backend, run: &Run) -> Result<(), RunError> {
    let Some(service) = backend.service() else { return Ok(()) };
    let account = service.account().await?;
    let fingerprint = account.key.map(|key| run.fingerprint(key.expose_secret()));
    let (now, device) = (Owner { name: account.name, fingerprint }, backend.name().to_owned());
    let (then, mut jobs) = {
        let (run, device) = (run.clone(), device.clone());
        blocking(move || run.owner(&device).and_then(|owner| Ok((owner, run.journal().jobs(run.id())?))))
            .await?
    };
    if then.as_ref() == Some(&now) {
        return Ok(());
    }
    if let Some((old, new)) = then.as_ref().and_then(|then| then.name.as_ref().zip(now.name.as_ref()))
        && old != new
    {
        return Err(stop(run, &device, &format!("belongs to {old}, but the credentials now name {new}")));
    }
    jobs.retain(|job| job.device == device);
    // The first release kept no owner. If none of its jobs is open, no account can duplicate or lose one.
    let is_open = |job: &JobRecord| matches!(job.status, JobStatus::Unsettled | JobStatus::Submitted);
    if then.is_some() || jobs.iter().any(is_open) {
        find_witness(backend, run, &jobs, then.is_some()).await?;
    }
    let run = run.clone();
    Ok(blocking(move || run.keep_owner(&device, &now)).await?)
}

/// A renewed credential, or one that the run has no record of, proves itself by seeing one of the run's jobs.
async fn find_witness(
    backend: &dyn Backend,
    run: &Run,
    jobs: &[JobRecord],
    has_changed: bool,
) -> Result<(), RunError> {
    let (device, Some(service)) = (backend.name(), backend.service()) else { return Ok(()) };
    let known = jobs.iter().filter_map(|job| Some((job, job.id.as_deref()?)));
    if let Some((job, id)) = known.max_by_key(|(job, _)| job.status == JobStatus::Submitted) {
        return match service.owns(id, &job.tag).await? {
            true => Ok(()),
            false => Err(stop(run, device, &format!("sent job {id}, which these credentials cannot see"))),
        };
    }
    for job in jobs {
        match backend.locate(&job.tag).await? {
            Whereabouts::Found(_) => return Ok(()),
            Whereabouts::Idempotent if !has_changed => return Ok(()),
            _ => {}
        }
    }
    jobs.first().map_or(Ok(()), |job| {
        let reason = "these credentials, which may not be the ones that sent it, do not show it".into();
        Err(Stop::Unsettled { name: job.name.clone(), device: device.into(), reason }.into())
    })
}

fn stop(run: &Run, device: &str, fault: &str) -> RunError {
    let id = run.id();
    Stop::Account(format!(
        "run {id} on {device} {fault}. Nothing was sent; set the account and the instance as they were"
    ))
    .into()
}
