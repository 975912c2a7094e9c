//! `qrun._native`, the private half of the Python package.
//!
//! The public half, in `python/qrun`, knows Qiskit, networkx and the like, and shapes the results. Between the
//! two pass only plain values: options and results as JSON, circuits as OpenQASM, problems as lists of terms.

mod campaign;
mod compile;
mod devices;
mod failure;
mod journal;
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
        devices::{check_device, describe_device, generate, import_device, list_devices},
        journal::{cancel_run, list_runs, show_run},
        models::{clause_problem, integer_problem, polynomial_problem, quadratic_problem},
        primitives::{Call, Primitives},
        run::{Run, forecast, predict},
        work::Work,
    };

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");

    /// Runs the command line, and gives its exit status.
    #[pyfunction]
    fn main(py: Python<'_>, args: Vec<OsString>) -> u8 {
        py.detach(|| qrun::cli::main(args))
    }
}
