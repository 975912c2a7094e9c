//! What the device would do, simulated on this machine for no job.

use qrun_sim::Simulation;
use qrun_support::Interrupt;

use super::{RunError, Runner};
use crate::Program;

impl Runner {
    /// A program under the noise that the device states; `None` if it states none that matters.
    pub fn noise_model(&self, program: &Program) -> Result<Option<Simulation>, RunError> {
        let Some(device) = self.device() else { return Ok(None) };
        let simulation = Simulation::noisy(program.circuit(), device, &self.options.sim)?;
        let is_coherent = device.qubits().any(|qubit| qubit.detuning_khz.is_some())
            || device.couplers().iter().any(|coupler| coupler.zz_khz.is_some());
        Ok((is_coherent || simulation.is_noisy()).then_some(simulation))
    }

    /// What stops this run.
    pub fn interrupt(&self) -> &Interrupt {
        &self.options.interrupt
    }
}
