//! Checking a cloud's device, and turning a vendor's calibration into a device file.

mod check;

use std::fmt::Display;
use std::path::Path;

use qrun_backends::cloud::Calibration;
use qrun_problems::input;
use qrun_support::text;

pub(crate) use self::check::SHOTS as PROBE_SHOTS;
pub use self::check::{Check, check};
use crate::error::{Result, SolveError};

/// Reads a vendor's calibration. The device is called `name`, or else as its file is.
pub fn import(file: &Path, name: Option<String>) -> Result<Calibration> {
    let stem = file.file_stem().filter(|_| file != "-").map(|stem| stem.to_string_lossy().into_owned());
    let name = name.or(stem).unwrap_or_else(|| "imported".into());
    let fault = |reason: &dyn Display| SolveError::bad_option(file.display().to_string(), reason.to_string());
    let decoded = text::decode(&input::read_bytes(file)?).map_err(|error| fault(&error))?;
    decoded.check(&decoded.text).map_err(|error| fault(&error))?;
    Calibration::read(&name, &decoded.text).map_err(|error| fault(&error))
}
