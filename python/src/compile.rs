//! Compiling offline: to OpenQASM, or to a list of instructions from which Python builds a Qiskit circuit.

use pyo3::prelude::*;
use qrun::export::ExportOptions;
use qrun_transpile::circuit::PhysicalQubit;
use qrun_transpile::compile::{compile, fold_angles};
use qrun_transpile::device::Device;

use crate::failure::Failure;
use crate::options::Options;
use crate::step::Step;
use crate::work::Work;
use crate::worker;

/// A circuit, or a problem's ansatz, for a named device: the program, and the facts about it as JSON.
#[pyfunction]
pub(crate) fn export(
    py: Python<'_>,
    work: &Work,
    device: String,
    mut options: Options,
) -> PyResult<(String, String)> {
    let mut exporting = ExportOptions::default();
    exporting.format = options.take("format")?;
    exporting.verify = options.take("verify")?;
    let request = work.request(device, options)?;
    worker::run(py, move |options| {
        let export = qrun::export::export(&request, &exporting, options)?;
        let facts = serde_json::to_string(&export)?;
        Ok((export.qasm, facts))
    })
}

type Layout = Vec<Option<usize>>;

/// A circuit compiled for the text of a device file: its instructions, and its initial and final layouts.
#[pyfunction]
pub(crate) fn compile_for_target(
    py: Python<'_>,
    work: &Work,
    device: String,
    mut options: Options,
) -> PyResult<(Vec<Step>, Layout, Layout)> {
    let (work, compiler) = (work.clone(), options.compiler()?);
    worker::run(py, move |_| {
        let device = Device::from_json(&device)
            .map_err(|error| Failure::bad_input(format!("cannot use the target: {error}")))?;
        let compiled = compile(work.circuit()?, &device, &compiler).map_err(Failure::bad_input)?;
        // Qiskit binds the parameters, so symbolic angles must come into the gates' ranges by themselves.
        let folded = fold_angles(&compiled.circuit, &device).map_err(Failure::bad_input)?;
        let steps = folded.instructions().iter().map(Step::of).collect::<Result<_, _>>()?;
        let layout = |sites: &[Option<PhysicalQubit>]| {
            sites.iter().map(|site| site.map(PhysicalQubit::index)).collect()
        };
        Ok((steps, layout(&compiled.initial_layout), layout(&compiled.final_layout)))
    })
}
