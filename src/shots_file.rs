//! The file that `--save-shots` asks for.

use std::path::{Path, PathBuf};

use crate::output::write_atomically;
use crate::request::{Outcome, Request, Work};

/// Where a run's final shots will be written as CSV.
#[derive(Clone, Debug)]
pub struct ShotsFile(PathBuf);

impl ShotsFile {
    /// Refuses before the run what would fail after it.
    pub fn new(path: PathBuf, request: &Request) -> Result<Self, String> {
        let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let fault = if !matches!(request.work, Work::Problem(_)) {
            "it is for a problem; a circuit's result holds all of its counts"
        } else if !folder.is_dir() {
            "its folder does not exist"
        } else if path.is_dir() {
            "it is a folder"
        } else {
            return Ok(Self(path));
        };
        Err(format!("--save-shots {}: {fault}", path.display()))
    }

    /// Writes the shots of the request's outcome.
    pub fn write(&self, request: &Request, outcome: &Outcome) -> Result<(), String> {
        let (Work::Problem(problem), Outcome::Problem(solution)) = (&request.work, outcome) else {
            return Ok(());
        };
        if solution.final_shots.is_empty() {
            tracing::warn!(
                "{} has no rows, since {} took no shots of the whole problem",
                self.0.display(),
                solution.algorithm
            );
        }
        write_atomically(&self.0, solution.final_shots.to_csv(problem)).map_err(|error| error.to_string())
    }
}
