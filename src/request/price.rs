//! What a request is expected to cost, which decides whether it may run under the default caps.

use qrun_backends::{Bill, Cost, Runner};

use super::{Request, Work, circuit};
use crate::solve::{self, SolveError};

impl Request {
    /// What the request should use and be billed on this runner. Submits nothing.
    pub fn expected(&self, runner: &Runner) -> Result<Bill, SolveError> {
        match &self.work {
            Work::Circuit(source) => circuit::expected(source, self, runner),
            Work::Problem(problem) => {
                let estimate = solve::estimate(problem, &self.settings, runner)?;
                Ok(runner.bill(Cost::new(estimate.jobs, estimate.shots), None))
            }
        }
    }
}
