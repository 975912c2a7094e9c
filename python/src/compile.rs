//! Compiling offline: to OpenQASM, or to a list of instructions from which Python builds a Qiskit circuit.

use std::sync::{Arc, Mutex};

use pyo3::prelude::*;
use qrun::export::ExportOptions;
use qrun_transpile::circuit::PhysicalQubit;
use qrun_transpile::compile::{compile, fold_angles};
use qrun_transpile::device::Device;
use qrun_transpile::verify::lost_phase;

use crate::failure::Failure;
use crate::options::Options;
use crate::step::{Step, Sum};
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

/// A circuit compiled for the text of a device file: its instructions, its initial and final layouts, and with the
/// option `finds_phase` the global phase that it has lost.
#[pyfunction]
pub(crate) fn compile_for_target(
    py: Python<'_>,
    work: &Work,
    device: String,
    mut options: Options,
) -> PyResult<(Vec<Step>, Layout, Layout, Option<Sum>)> {
    let (work, compiler) = (work.clone(), options.compiler()?);
    let finds_phase: bool = options.take("finds_phase")?;
    worker::run(py, move |_| {
        let device = read_target(device)?;
        let compiled = compile(work.circuit()?, &device, &compiler).map_err(Failure::bad_input)?;
        // Qiskit binds the parameters, so symbolic angles must come into the gates' ranges by themselves.
        let folded = fold_angles(&compiled.circuit, &device).map_err(Failure::bad_input)?;
        let steps = folded.instructions().iter().map(Step::of).collect::<Result<_, _>>()?;
        let layout = |sites: &[Option<PhysicalQubit>]| {
            sites.iter().map(|site| site.map(PhysicalQubit::index)).collect()
        };
        let phase = if finds_phase { lost_phase(work.circuit()?, &compiled, &compiler) } else { None };
        Ok((
            steps,
            layout(&compiled.initial_layout),
            layout(&compiled.final_layout),
            phase.as_ref().map(Sum::of),
        ))
    })
}

/// The device of a file's text. A script compiles many circuits for one target, and reading a large one takes as long as
/// compiling a small circuit, so the last is kept.
fn read_target(text: String) -> Result<Arc<Device>, Failure> {
    static LAST: Mutex<Option<(String, Arc<Device>)>> = Mutex::new(None);
    // Nothing waits for the lock, which a forked child could find held for ever.
    if let Some((known, device)) = LAST.try_lock().ok().as_deref().and_then(Option::as_ref)
        && *known == text
    {
        return Ok(device.clone());
    }
    let device = Device::from_json(&text)
        .map_err(|error| Failure::bad_input(format!("cannot use the target: {error}")))?;
    let device = Arc::new(device);
    if let Ok(mut last) = LAST.try_lock() {
        *last = Some((text, device.clone()));
    }
    Ok(device)
}
