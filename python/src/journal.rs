//! The journal's runs. Each answer is the JSON that the command prints.

use pyo3::prelude::*;
use qrun::runs::{self, Record};

use crate::options::Options;
use crate::run::journal;
use crate::worker;

#[pyfunction]
pub(crate) fn list_runs(py: Python<'_>, mut options: Options) -> PyResult<String> {
    let limit: Option<usize> = options.take("limit")?;
    worker::run(py, move |_| Ok(serde_json::to_string(&journal()?.runs(limit.unwrap_or(usize::MAX))?)?))
}

#[pyfunction]
pub(crate) fn show_run(py: Python<'_>, name: String) -> PyResult<String> {
    worker::run(py, move |_| Ok(serde_json::to_string(&Record::of(&journal()?, &name)?)?))
}

#[pyfunction]
pub(crate) fn cancel_run(py: Python<'_>, name: String) -> PyResult<String> {
    worker::run(py, move |options| {
        Ok(serde_json::to_string(&runs::cancel(&journal()?, &name, &options.environment)?)?)
    })
}
