//! The programs of a primitive's circuits, each compiled once however often it is asked for.

use std::sync::Mutex;

use qrun_backends::{BackendError, Program, RunError, Runner, Step};
use qrun_support::lock;
use qrun_transpile::circuit::{Circuit, Operation};
use qrun_transpile::compile::check_native;
use qrun_transpile::device::Device;

/// A loop that comes back to more circuits than this compiles them again.
const MOST_KEPT: usize = 64;

/// The latest programs, oldest first.
#[derive(Debug, Default)]
pub(super) struct Programs(Mutex<Vec<Compiled>>);

#[derive(Debug)]
struct Compiled {
    source: Circuit,
    options: String,
    program: Program,
}

impl Programs {
    /// The circuit as written if the device can run it so, and otherwise compiled. `options` stands for all that may
    /// change the result. The journal tells programs apart by their sources, so many can have one step.
    pub(super) fn prepare(
        &self,
        runner: &Runner,
        step: &Step,
        circuit: &Circuit,
        options: &str,
    ) -> Result<Program, RunError> {
        if let Some(known) =
            lock(&self.0).iter().rev().find(|it| it.options == options && it.source == *circuit)
        {
            return Ok(known.program.clone());
        }
        let program = match runner.device().map(|device| (device, check_native(circuit, device))) {
            Some((_, Ok(_))) => runner.prepare_as_written(step, circuit)?,
            Some((device, Err(fault))) if runner.is_hardware() && is_placed_on(circuit, device) => {
                let advice = "It was laid out for this chip, so qrun does not move it; compile it again for today's calibration";
                return Err(BackendError::Unsupported(format!("{fault}. {advice}")).into());
            }
            _ => runner.prepare(step, circuit)?,
        };
        let mut kept = lock(&self.0);
        if kept.len() == MOST_KEPT {
            kept.remove(0);
        }
        kept.push(Compiled { source: circuit.clone(), options: options.into(), program: program.clone() });
        Ok(program)
    }
}

/// Whether a circuit is a compiler's result for the chip: as wide, and in its gates. If it is not native all the same, it
/// uses a qubit or a coupler that has failed.
fn is_placed_on(circuit: &Circuit, device: &Device) -> bool {
    let is_offered = |operation: &Operation| match operation {
        Operation::Gate(gate) => device.basis().iter().any(|name| *name == gate.name()),
        _ => true,
    };
    circuit.num_qubits() == device.num_qubits()
        && circuit.instructions().iter().all(|it| it.is_idle() || is_offered(&it.operation))
}
