//! What the device would do, simulated on this machine for no job.

use qrun_sim::{SimOptions, Simulation};
use qrun_support::Interrupt;

use super::{RunError, Runner};
use crate::Program;

impl Runner {
    /// A program under the noise that the device states; `None` if it states none that matters.
    pub fn noise_model(&self, program: &Program) -> Result<Option<Simulation>, RunError> {
        let Some(device) = self.device() else { return Ok(None) };
        let simulation = Simulation::noisy(program.circuit(), device, &self.options.sim)?;
        Ok((self.has_coherent_errors() || simulation.is_noisy()).then_some(simulation))
    }

    /// Whether the device states a detuning or a stray coupling.
    pub fn has_coherent_errors(&self) -> bool {
        self.device().is_some_and(|device| {
            device.qubits().any(|qubit| qubit.detuning_khz.is_some())
                || device.couplers().iter().any(|coupler| coupler.zz_khz.is_some())
        })
    }

    /// How this runner simulates.
    pub fn sim_options(&self) -> &SimOptions {
        &self.options.sim
    }

    /// What stops this run.
    pub fn interrupt(&self) -> &Interrupt {
        &self.options.interrupt
    }
}
