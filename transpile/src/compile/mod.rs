//! The compiler: from any circuit to a device's native gates on its couplers.
//!
//! `pipeline` lists the stages in order, `strategy` the ways to route, and `tuning` the numbers that
//! steer them.
//!
//! Angles stay symbolic throughout, so a parametric circuit is compiled once and bound many times.

mod error;
mod given;
mod groups;
mod logical;
mod native;
mod op;
mod options;
mod peephole;
mod pipeline;
mod relocate;
mod resynthesis;
mod rounding;
mod route;
mod simplify;
mod strategy;
mod synth;
#[cfg(test)]
pub(crate) mod tests;
mod trail;
mod triples;
mod tuning;
mod verbatim;

pub use error::CompileError;
use given::GivenLayout;
pub use given::moved_qubits_warning;
pub(crate) use native::check_physical;
pub use native::{check_native, fold_angles, needs_folding, retranslate};
pub(crate) use op::{Kind, Op};
pub(crate) use options::Promise;
pub use options::{CompileOptions, Effort, Preserve};
use pipeline::Pipeline;
pub(crate) use trail::Snapshot;

use crate::circuit::{Circuit, PhysicalQubit};
use crate::device::Device;

/// A circuit on a device's qubits, and where the source's qubits went.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Compiled {
    /// As wide as the device, with the source's classical registers and parameters.
    pub circuit: Circuit<PhysicalQubit>,
    /// Where each source qubit starts; `None` if it cannot affect the outcomes and was left out.
    pub initial_layout: Vec<Option<PhysicalQubit>>,
    /// Where each source qubit ends.
    pub final_layout: Vec<Option<PhysicalQubit>>,
    /// The strategy whose result was the cheapest, such as `exact-layout` or `beam-search`.
    pub strategy: &'static str,
    /// What the caller should know, such as that the source's physical qubits were moved.
    pub warnings: Vec<String>,
    /// What [`CompileOptions::check`] keeps.
    pub(crate) trail: trail::Trail,
}

impl CompileOptions {
    /// What must be kept of this circuit.
    pub(crate) fn promise(&self, circuit: &Circuit) -> Promise {
        match self.preserve {
            Preserve::Unitary => Promise::Operator,
            Preserve::Auto if !circuit.measures() => Promise::Operator,
            Preserve::Auto if self.effort != Effort::None => Promise::Outcomes,
            Preserve::Auto | Preserve::State => Promise::State,
        }
    }
}

impl Effort {
    /// A number of steps, given what it is at the default effort.
    fn scale(self, steps: usize) -> usize {
        match self {
            Self::None | Self::Fast => steps / 4,
            Self::Default => steps,
            Self::High => steps * 4,
        }
    }
}

/// Compiles a circuit for a device. The result depends only on the arguments.
///
/// A circuit that measures is a whole program: it starts in all zeros, and its outcome distribution is
/// preserved, or with [`Preserve::State`] its final state. Otherwise, or with [`Preserve::Unitary`], its operator
/// is, up to the layouts.
/// A circuit that names physical qubits stays on them if it fits there; if not, a warning says where they went.
///
/// With an [initial layout](CompileOptions::initial_layout), an idle qubit may be put on a dead one, and an operator
/// touches only the layout's qubits unless [`CompileOptions::spare_qubits`] is set.
pub fn compile(
    circuit: &Circuit,
    device: &Device,
    options: &CompileOptions,
) -> Result<Compiled, CompileError> {
    let Some(layout) = &options.initial_layout else {
        let mut compiled =
            compile_from(circuit, device, options, GivenLayout::as_written(circuit, device).as_ref())?;
        compiled.warnings.extend(moved_qubits_warning(
            circuit,
            &compiled.initial_layout,
            &compiled.final_layout,
        ));
        return Ok(compiled);
    };
    let mut compiled =
        compile_from(circuit, device, options, Some(&GivenLayout::new(circuit, device, layout)?))?;
    compiled.initial_layout = layout.iter().copied().map(Some).collect();
    Ok(compiled)
}

fn compile_from(
    circuit: &Circuit,
    device: &Device,
    options: &CompileOptions,
    given: Option<&GivenLayout>,
) -> Result<Compiled, CompileError> {
    let _span = tracing::debug_span!("compile", device = device.name()).entered();
    let run = |source: &Circuit| Pipeline::new(source, device, options, given)?.run();
    let mut compiled = match options.effort {
        Effort::None => verbatim::compile(circuit, run)?,
        _ => run(circuit)?,
    };
    if options.promise(circuit) == Promise::State {
        given::place_idle_qubits(&mut compiled, device, given);
    }
    if options.decouple {
        compiled.circuit = native::decouple(&compiled.circuit, device)?;
    }
    Ok(compiled)
}
