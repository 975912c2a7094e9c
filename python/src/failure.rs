//! The core's errors, sorted as the command's exit statuses sort them.

use std::fmt::Display;

use pyo3::prelude::*;
use qrun::campaign::CampaignError;
use qrun::export::ExportError;
use qrun::solve::SolveError;
use qrun_backends::RunError;
use qrun_backends::journal::JournalError;

/// An error that can be made without the interpreter, and becomes an exception on the way out.
pub(crate) struct Failure {
    /// The name of a class in `qrun._errors`.
    class: &'static str,
    message: String,
}

impl Failure {
    pub(crate) fn bad_input(message: impl Display) -> Self {
        Self::new(true, message)
    }

    pub(crate) fn failed(message: impl Display) -> Self {
        Self::new(false, message)
    }

    pub(crate) fn new(is_bad_input: bool, message: impl Display) -> Self {
        Self { class: if is_bad_input { "InputError" } else { "RunError" }, message: message.to_string() }
    }
}

impl From<Failure> for PyErr {
    fn from(Failure { class, message }: Failure) -> Self {
        Python::attach(|py| {
            let errors = py.import("qrun._errors")?;
            errors.call_method1(class, (message,)).map(PyErr::from_value)
        })
        .unwrap_or_else(|error| error)
    }
}

impl From<RunError> for Failure {
    fn from(error: RunError) -> Self {
        if error.stopped() {
            return Self { class: "Stopped", message: error.to_string() };
        }
        Self::new(error.is_bad_input(), error)
    }
}

impl From<SolveError> for Failure {
    fn from(error: SolveError) -> Self {
        match error {
            SolveError::Run(error) => error.into(),
            _ => Self::new(error.is_bad_input(), error),
        }
    }
}

impl From<CampaignError> for Failure {
    fn from(error: CampaignError) -> Self {
        match error {
            CampaignError::Run(error) => error.into(),
            _ => Self::new(error.is_bad_input(), error),
        }
    }
}

impl From<JournalError> for Failure {
    fn from(error: JournalError) -> Self {
        RunError::from(error).into()
    }
}

impl From<ExportError> for Failure {
    fn from(error: ExportError) -> Self {
        match error {
            ExportError::Ansatz(error) => error.into(),
            _ => Self::new(!matches!(error, ExportError::Verify(_)), error),
        }
    }
}

/// Only writing a result converts this way; JSON that is read has its own messages.
impl From<serde_json::Error> for Failure {
    fn from(error: serde_json::Error) -> Self {
        Self::failed(format!("cannot hand over the result: {error}"))
    }
}
