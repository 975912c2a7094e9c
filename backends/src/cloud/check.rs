//! The questions that a first use of a service raises, asked without spending anything.

use std::sync::Arc;

use serde::Serialize;

use super::{Provider, connect};
use crate::backend::service::{Service, Terms};
use crate::runtime::wait_for;
use crate::{Backend, BackendError, Environment, Target, calibration_cache};

/// How one step of a check went.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    /// All is well.
    Ok,
    /// The same would work on another day.
    Wait,
    /// A setting or a credential must change.
    Setup,
    /// The service misbehaves.
    Failed,
}

/// One step of a check.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Finding {
    /// What was checked.
    pub step: &'static str,
    /// How it went.
    pub verdict: Verdict,
    /// What was found, or what to do.
    pub detail: String,
}

impl Finding {
    fn new(step: &'static str, found: Result<String, BackendError>) -> Self {
        use BackendError::{Setup, Throttled, Unauthorized, Unavailable, Unreachable, Unsupported};
        let verdict = match &found {
            Ok(_) => Verdict::Ok,
            Err(Unavailable(_) | Unreachable { .. } | Throttled { .. }) => Verdict::Wait,
            Err(Setup(_) | Unauthorized(_) | Unsupported(_)) => Verdict::Setup,
            Err(_) => Verdict::Failed,
        };
        Self { step, verdict, detail: found.unwrap_or_else(|error| error.to_string()) }
    }
}

/// Walks through a cloud device's address, credentials, calibration, status and quota. It ends early at a step
/// that the later ones depend on.
pub fn check(device: &str, environment: &Environment) -> Result<Vec<Finding>, BackendError> {
    let backend = match connect(device, environment) {
        Ok(backend) => backend,
        Err(error) => return Ok(vec![Finding::new("address", Err(error))]),
    };
    let (asked, kept) = (backend.clone(), environment.clone());
    let (mut findings, target) = wait_for(async move { ask(&asked, &kept).await })?;
    let (Some(target), Some(provider)) = (target, Provider::of(device)) else { return Ok(findings) };
    // Not every service that has jobs wait says so when it is asked about the one chip.
    let mut listed = provider.devices(environment).unwrap_or_default().into_iter();
    let status = listed.find(|listing| listing.device == device).and_then(|listing| listing.status);
    findings
        .push(Finding::new("status", wait_for(async move { readiness(&backend, &target, status).await })?));
    Ok(findings)
}

async fn ask(backend: &Arc<dyn Backend>, environment: &Environment) -> (Vec<Finding>, Option<Target>) {
    let mut findings = vec![Finding::new("address", Ok(backend.endpoint().unwrap_or_default().into()))];
    let Some(service) = backend.service() else { return (findings, None) };
    // Only a request that needs the credential shows that the service takes it.
    let quota = service.quota().await;
    let credentials = match &quota {
        Err(BackendError::NotFound(_)) | Ok(_) => identify(service).await,
        Err(error) => Err(error.clone()),
    };
    let is_accepted = credentials.is_ok();
    findings.push(Finding::new("credentials", credentials));
    if !is_accepted {
        return (findings, None);
    }
    let target = backend.describe().await;
    target.iter().for_each(|target| calibration_cache::store(environment, backend.as_ref(), target));
    findings.push(Finding::new("calibration", target.as_ref().map(summary).map_err(Clone::clone)));
    let quota = quota.unwrap_or_default();
    let price =
        target.as_ref().ok().and_then(|target| target.rules.price).map(|price| format!("billed at {price}"));
    let said = quota.summary.or(price).unwrap_or_else(|| "the service does not say".into());
    let spent = || BackendError::Unavailable(format!("spent: {said}"));
    findings.push(Finding::new("quota", if quota.is_spent { Err(spent()) } else { Ok(said.clone()) }));
    (findings, target.ok())
}

async fn identify(service: &dyn Service) -> Result<String, BackendError> {
    let name = service.account().await?.name.map(|name| format!(" for {name}")).unwrap_or_default();
    Ok(service.notes().iter().fold(format!("accepted{name}"), |text, note| format!("{text}; {note}")))
}

fn summary(target: &Target) -> String {
    let Some(device) = &target.device else { return "none is needed".into() };
    format!(
        "{}: {} live qubits, {} of them joined, with the gates {}",
        device.description().unwrap_or(device.name()),
        device.qubits().count(),
        device.components().first().map_or(0, Vec::len),
        device.basis().join(" ")
    )
}

async fn readiness(
    backend: &Arc<dyn Backend>,
    target: &Target,
    listed: Option<String>,
) -> Result<String, BackendError> {
    const DOWN: [&str; 5] = ["offline", "calibrating", "maintenance", "paused", "retired"];
    let terms = Terms { rules: target.rules.clone(), ..Terms::default() };
    if let Some(service) = backend.service() {
        let readiness = service.readiness(&terms).await?;
        if let Some(hindrance) = readiness.hindrance {
            return Err(BackendError::Unavailable(hindrance.reason().into()));
        }
        if let Some(notice) = readiness.notice {
            return Ok(notice);
        }
    }
    let status = listed.unwrap_or_else(|| "online".into());
    if DOWN.contains(&status.as_str()) {
        return Err(BackendError::Unavailable(format!("{} is {status}", backend.name())));
    }
    let queue = backend.queue_length().await.map(|length| format!(", queue length {length}"));
    Ok(status + &queue.unwrap_or_default())
}
