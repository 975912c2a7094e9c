//! From a circuit to a program: compiled once, and on a cloud service once for the whole run.

use qrun_transpile::circuit::{Circuit, PhysicalQubit};
use qrun_transpile::compile::{check_native, compile, fold_angles};
use qrun_transpile::device::Device;
use qrun_transpile::metrics::Metrics;

use super::{Event, RunError, Runner, Step};
use crate::digest::Digest;
use crate::program::{Layouts, Size};
use crate::{BackendError, Program};

impl Runner {
    /// Makes a circuit, parametric or not, ready for the device.
    pub fn prepare(&self, step: &Step, circuit: &Circuit) -> Result<Program, RunError> {
        self.prepare_on(step, circuit, None)
    }

    /// As [`Runner::prepare`], starting on the qubits of `layout` unless the compiler's options name others.
    pub fn prepare_on(
        &self,
        step: &Step,
        circuit: &Circuit,
        layout: Option<&[PhysicalQubit]>,
    ) -> Result<Program, RunError> {
        self.prepare_with(step, circuit, layout, self.options.as_written)
    }

    /// As [`Runner::prepare`], for a circuit that must fit the device as it is.
    pub fn prepare_as_written(&self, step: &Step, circuit: &Circuit) -> Result<Program, RunError> {
        self.prepare_with(step, circuit, None, true)
    }

    /// The program of a native circuit that was made from a prepared one, and that a resumed run will make again.
    pub fn prepare_native(&self, circuit: Circuit<PhysicalQubit>) -> Result<Program, RunError> {
        self.check_interrupt()?;
        let layouts = Layouts::identity(circuit.num_qubits());
        let program = Program::new(Size::of(&circuit), circuit, layouts, self.target.device.clone());
        self.admit(&program)?;
        Ok(program)
    }

    fn prepare_with(
        &self,
        step: &Step,
        circuit: &Circuit,
        layout: Option<&[PhysicalQubit]>,
        as_written: bool,
    ) -> Result<Program, RunError> {
        self.check_interrupt()?;
        let (placed, layouts) = match (self.device(), &self.remote) {
            (None, _) => (circuit.on_sites(0)?, Layouts::identity(circuit.num_qubits())),
            (Some(device), None) => self
                .compile(circuit, device, layout, as_written)
                .and_then(|it| self.unless_it_loses_a_delay(it))?,
            (Some(device), Some(remote)) => {
                let (place, source) = (self.place(step), Digest::new().circuit(circuit).hex());
                let key = [self.name(), &place, &source];
                // Even the first sitting runs the journal's copy, so every sitting sends the same text.
                loop {
                    if let Some(kept) = remote.run.program(key, device.num_qubits())? {
                        break kept;
                    }
                    let (compiled, layouts) =
                        self.unless_it_loses_a_delay(self.compile(circuit, device, layout, as_written)?)?;
                    remote.run.keep_program(key, &compiled, &layouts)?;
                }
            }
        };
        let program = Program::new(Size::of(circuit), placed, layouts, self.target.device.clone());
        self.admit(&program)?;

        self.options.progress.tell(Event::Prepared { program: &program });
        Ok(program)
    }

    /// Refuses a program that the device is known not to take.
    pub(super) fn admit(&self, program: &Program) -> Result<(), BackendError> {
        self.check_limits(program)?;
        self.backend.accept(program)?;
        self.backend.service().map_or(Ok(()), |service| service.check(program, &self.terms()))
    }

    fn compile(
        &self,
        circuit: &Circuit,
        device: &Device,
        layout: Option<&[PhysicalQubit]>,
        as_written: bool,
    ) -> Result<(Circuit<PhysicalQubit>, Layouts), RunError> {
        if as_written {
            return Ok((check_native(circuit, device)?, Layouts::identity(circuit.num_qubits())));
        }
        let mut options = self.options.compile.clone();
        options.seed = self.seed().value();
        options.initial_layout = options.initial_layout.or_else(|| layout.map(<[_]>::to_vec));
        let compiled = compile(circuit, device, &options)?;
        Ok((compiled.circuit, Layouts { first: compiled.initial_layout, last: compiled.final_layout }))
    }

    /// A circuit without its delays is another experiment. A program in the journal is not asked again, since its job
    /// may have been paid for.
    fn unless_it_loses_a_delay(
        &self,
        compiled: (Circuit<PhysicalQubit>, Layouts),
    ) -> Result<(Circuit<PhysicalQubit>, Layouts), RunError> {
        let cannot_wait = self.backend.service().is_some_and(|service| !service.has_delays());
        if cannot_wait && compiled.0.instructions().iter().any(|it| it.delay().is_some()) {
            let reason =
                "cannot wait, and the circuit has a delay; take it out, or use IBM's chips or a simulator";
            return Err(BackendError::Unsupported(format!("{} {reason}", self.name())).into());
        }
        Ok(compiled)
    }

    fn check_limits(&self, program: &Program) -> Result<(), BackendError> {
        let check = |limit: Option<u64>, what: &str, measure: fn(&Program) -> usize| match limit
            .map(|limit| (limit, measure(program) as u64))
        {
            Some((limit, found)) if found > limit => Err(BackendError::Unsupported(format!(
                "the compiled circuit's {what} is {found}, and {} allows at most {limit}",
                self.name()
            ))),
            _ => Ok(()),
        };
        check(self.target.limits.max_qubits, "number of qubits", |program| program.metrics().qubits)?;
        check(self.target.limits.max_gates, "number of gates", gates_as_sent)?;
        check(self.target.limits.max_depth, "depth", |program| program.metrics().depth)
    }
}

/// The gates that a service is sent. Bringing bound angles into a chip's range adds pulses, and which depends on their signs.
fn gates_as_sent(program: &Program) -> usize {
    const TYPICAL_ANGLE: f64 = 0.3;
    let circuit = program.circuit();
    let at = |angle: f64| {
        let bound = circuit.bind(&vec![angle; circuit.parameters().len()]).ok()?;
        let folded = fold_angles(&bound, program.device()?).ok()?;
        Some(Metrics::of(&folded).gates.values().sum())
    };
    at(TYPICAL_ANGLE).max(at(-TYPICAL_ANGLE)).unwrap_or_else(|| program.metrics().gates.values().sum())
}
