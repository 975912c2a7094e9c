//! What a request is expected to cost, which decides whether it may run under the default caps.

use qrun_backends::{Bill, Runner};

use super::{Request, Work, circuit};
use crate::solve::{self, SolveError};

impl Request {
    /// What the request should use and be billed on this runner. Submits nothing.
    pub fn expected(&self, runner: &Runner) -> Result<Bill, SolveError> {
        match &self.work {
            Work::Circuit(source) => circuit::expected(source, self, runner),
            Work::Problem(problem) => {
                Ok(runner.bill(solve::expected(problem, &self.settings, runner)?, None))
            }
        }
    }
}
