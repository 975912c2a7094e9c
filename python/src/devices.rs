//! Devices, and the problems that are generated for them.

use std::path::{Path, PathBuf};

use pyo3::prelude::*;
use qrun::generate::Generator;
use qrun::output;
use qrun_backends::cloud::Provider;
use qrun_backends::{RunError, Runner};
use qrun_transpile::device::Device;

use crate::failure::Failure;
use crate::options::Options;
use crate::worker;

/// The device file of a named device; `None` for `sim`, which has no chip.
#[pyfunction]
pub(crate) fn describe_device(py: Python<'_>, name: String) -> PyResult<Option<String>> {
    worker::run(py, move |options| Ok(Runner::open(&name, options)?.device().map(Device::to_json)))
}

/// The names of a cloud's devices, or of the built-in ones.
#[pyfunction]
pub(crate) fn list_devices(py: Python<'_>, provider: Option<&str>) -> PyResult<Vec<String>> {
    let Some(provider) = provider else {
        return Ok(std::iter::once("sim").chain(Device::built_in_names()).map(String::from).collect());
    };
    let provider: Provider = provider.parse().map_err(Failure::bad_input)?;
    worker::run(py, move |options| {
        let listed = provider.devices(&options.environment).map_err(RunError::from)?;
        Ok(listed.into_iter().map(|listing| listing.device).collect())
    })
}

/// The findings about a cloud's device, as JSON.
#[pyfunction]
pub(crate) fn check_device(py: Python<'_>, name: String, sends: bool) -> PyResult<String> {
    worker::interruptible(py, worker::LONG_GRACE, move |options| {
        Ok(serde_json::to_string(&qrun::devices::check(&name, sends.then_some(|_: &str| options))?)?)
    })
}

/// Turns a vendor's calibration into a device file.
#[pyfunction]
pub(crate) fn import_device(
    py: Python<'_>,
    file: PathBuf,
    output: PathBuf,
    name: Option<String>,
) -> PyResult<()> {
    worker::run(py, move |_| save(&output, qrun::devices::import(&file, name)?.device.to_json(), &file))
}

/// Writes a seeded instance of the kind that the option `generate` names.
#[pyfunction]
pub(crate) fn generate(py: Python<'_>, output: PathBuf, mut options: Options) -> PyResult<()> {
    let seed = options.take("seed")?;
    let generator: Generator = options.rest()?;
    worker::run(py, move |options| {
        let input = if let Generator::Native { device, .. } = &generator { device } else { "" };
        save(&output, qrun::generate::file(&generator, seed, options)?, input.as_ref())
    })
}

fn save(output: &Path, text: String, input: &Path) -> Result<(), Failure> {
    output::spare_inputs("output", output, [input]).map_err(Failure::bad_input)?;
    output::write_atomically(output, text).map_err(|error| Failure::new(error.is_bad_input(), error))
}
