//! Campaigns. Each call reads the file afresh, as each command does, and answers in JSON.

use std::path::{Path, PathBuf};

use pyo3::prelude::*;
use qrun::campaign::{Campaign, RunOptions};

use crate::failure::Failure;
use crate::options::Options;
use crate::worker::{self, LONG_GRACE};

#[pyfunction]
pub(crate) fn plan_campaign(py: Python<'_>, file: PathBuf) -> PyResult<String> {
    worker::run(py, move |runner| {
        let mut planning = RunOptions::default();
        (planning.interrupt, planning.progress) = (runner.interrupt, runner.progress);
        Ok(serde_json::to_string(&load(&file, None)?.plan(&planning)?)?)
    })
}

#[pyfunction]
pub(crate) fn run_campaign(
    py: Python<'_>,
    file: PathBuf,
    out: PathBuf,
    mut options: Options,
) -> PyResult<String> {
    let mut running = RunOptions::default();
    (running.threads, running.caps) = (options.take("threads")?, options.caps()?);
    worker::interruptible(py, LONG_GRACE, move |runner| {
        (running.interrupt, running.progress) = (runner.interrupt, runner.progress);
        Ok(serde_json::to_string(&load(&file, Some(&out))?.run(&out, &running)?)?)
    })
}

#[pyfunction]
pub(crate) fn campaign_status(py: Python<'_>, file: PathBuf, out: PathBuf) -> PyResult<String> {
    worker::run(py, move |_| Ok(serde_json::to_string(&load(&file, Some(&out))?.status(&out)?)?))
}

#[pyfunction]
pub(crate) fn report_campaign(py: Python<'_>, file: PathBuf, out: PathBuf) -> PyResult<String> {
    worker::run(py, move |_| Ok(serde_json::to_string(&load(&file, Some(&out))?.report(&out)?)?))
}

fn load(file: &Path, out: Option<&Path>) -> Result<Campaign, Failure> {
    let campaign = out.map_or_else(|| Campaign::load(file), |out| Campaign::load_for(file, out))?;
    campaign.warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
    Ok(campaign)
}
