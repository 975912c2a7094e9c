//! `qrun._native`, the private half of the Python package.
//!
//! The public half, in `python/qrun`, knows Qiskit, networkx and the like, and shapes the results. Between the
//! two pass only plain values: options and results as JSON, circuits as OpenQASM, problems as lists of terms.

mod campaign;
mod compile;
mod devices;
mod failure;
mod models;
mod options;
mod primitives;
mod progress;
mod run;
mod step;
mod work;
mod worker;

#[pyo3::pymodule]
mod _native {
    use std::ffi::OsString;

    use pyo3::prelude::*;

    #[pymodule_export]
    use super::{
        campaign::{campaign_status, plan_campaign, report_campaign, run_campaign},
        compile::{compile_for_target, export},
        devices::{describe_device, list_devices},
        models::{clause_problem, integer_problem, polynomial_problem, quadratic_problem},
        options::setting_names,
        primitives::{Call, Primitives},
        run::{Run, forecast, predict},
        work::Work,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// The JSON of a command that drives no run.
    #[pyfunction]
    fn command(py: Python<'_>, args: Vec<OsString>) -> PyResult<String> {
        super::worker::run(py, move |_| {
            qrun::cli::document(args).map_err(super::failure::Failure::of_command)
        })
    }

    /// Runs the command line, and gives its exit status.
    #[pyfunction]
    fn main(py: Python<'_>, args: Vec<OsString>) -> u8 {
        py.detach(|| qrun::cli::main(args))
    }
}
