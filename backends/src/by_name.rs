//! From a device's name to its backend. Only this module knows both the runner and the clouds.

use std::path::Path;
use std::sync::Arc;

use qrun_transpile::device::Device;

use crate::cloud::{self, Provider};
use crate::journal::{Journal, Run};
use crate::runner::cancel_with;
use crate::{Cancellation, Environment, Limits, RunError, Runner, RunnerOptions, Simulator, Target};

impl Runner {
    /// A runner for a device named as `--device` names it.
    pub fn open(device: &str, options: RunnerOptions) -> Result<Self, RunError> {
        if Provider::of(device).is_some() {
            return Self::new(cloud::connect(device, &options.environment)?, options);
        }
        options.cloud.refuse_all()?;
        let simulator = match device {
            Simulator::IDEAL => Simulator::ideal(options.sim.clone()),
            _ => Simulator::of(load(device, options.run.as_ref())?, options.sim.clone()),
        };
        Self::new(Arc::new(simulator), options)
    }
}

/// A simulated device. A run keeps a copy of a device file, which may be edited or gone by the resume.
fn load(spec: &str, run: Option<&Run>) -> Result<Device, RunError> {
    let Some(run) = run else { return Ok(Device::load(spec)?) };
    if let Some((Target { device: Some(device), .. }, _)) = run.target(spec)? {
        return Ok(Arc::unwrap_or_clone(device));
    }
    let device = Device::load(spec)?;
    if Path::new(spec).exists() {
        run.keep_target(spec, &Target::new(Some(device.clone()), Limits::default()), None)?;
    }
    Ok(device)
}

/// Withdraws every job of a run that has not ended, closes its sessions, and marks the run as cancelled.
///
/// A process that is driving the run on a cloud sends nothing more, and ends when it sees its job
/// cancelled. After an error, calling again withdraws the rest. Under another account than the run's, it
/// stops and changes nothing.
pub fn cancel(journal: &Journal, run: &str, environment: &Environment) -> Result<Cancellation, RunError> {
    cancel_with(journal, run, &|device| cloud::connect(device, environment))
}

/// The QPU seconds that a cloud has billed for the job with this id, once that is final. A cloud that bills none gives 0.
pub fn billed_seconds(device: &str, id: &str, environment: &Environment) -> Result<Option<f64>, RunError> {
    let backend = cloud::connect(device, environment)?;
    let id = id.to_owned();
    let ask = async move {
        match backend.service().and_then(|service| service.meter()) {
            Some(meter) => meter.job_seconds(&id).await,
            None => Ok(Some(0.0)),
        }
    };
    Ok(crate::runtime::wait_for(ask)??)
}
