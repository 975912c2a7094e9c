//! The simulator as a backend.

use async_trait::async_trait;
use qrun_sim::{SimError, SimOptions, Simulation};
use qrun_transpile::device::Device;

use crate::backend::{Backend, BackendError, Job, Limits, Receipt, Target};

/// Runs jobs in this process, as soon as they are submitted.
#[derive(Debug)]
pub struct Simulator {
    name: String,
    target: Target,
    options: SimOptions,
}

impl Simulator {
    /// The name of the ideal simulator.
    pub const IDEAL: &str = "sim";

    /// A simulator without noise that takes any gate on any qubits.
    pub fn ideal(options: SimOptions) -> Self {
        Self { name: Self::IDEAL.into(), target: Target::new(None, Limits::default()), options }
    }

    /// A simulator of `device`, with the noise that it states.
    pub fn of(device: Device, options: SimOptions) -> Self {
        Self { name: device.name().into(), target: Target::new(Some(device), Limits::default()), options }
    }

    fn simulation(&self, job: &Job) -> Result<Simulation, SimError> {
        let simulation = job.program.simulation(|circuit, device| match device {
            Some(device) => Simulation::noisy(circuit, device, &self.options),
            None => Simulation::ideal(circuit, &self.options),
        })?;
        Ok(simulation.watched(&job.watch))
    }
}

#[async_trait]
impl Backend for Simulator {
    fn name(&self) -> &str {
        &self.name
    }

    fn endpoint(&self) -> Option<&str> {
        None
    }

    /// It is handed one program at a time, but counts jobs as a cloud would.
    fn mixes_programs(&self) -> bool {
        true
    }

    async fn describe(&self) -> Result<Target, BackendError> {
        Ok(self.target.clone())
    }

    fn check_simulation(&self, job: &Job) -> Result<(), SimError> {
        let simulation = self.simulation(job)?;
        (0..)
            .zip(&job.points)
            .try_for_each(|(index, point)| simulation.check_sample(point, job.shots, job.seed.child(index)))
    }

    async fn submit(&self, job: &Job) -> Result<Receipt, BackendError> {
        Ok(Receipt::Done(self.simulation(job)?.sample_batch(&job.points, job.shots, job.seed)?))
    }
}
