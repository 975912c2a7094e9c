//! Decisions: results of classical work that later circuits depend on, such as trained angles.

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{RunError, Runner, Step};
use crate::journal::JournalError;

impl Runner {
    /// What `work` gave in an earlier sitting of this run, or else what it gives now.
    ///
    /// On a cloud the value is journalled under `step` and `name`, so a resume neither waits for the work again nor
    /// depends on its giving the same result. `work` must sample nothing, and its numbers must be finite.
    pub fn decide<T: Serialize + DeserializeOwned, E: From<RunError>>(
        &self,
        step: &Step,
        name: &str,
        work: impl FnOnce() -> Result<T, E>,
    ) -> Result<T, E> {
        if self.remote.is_none() {
            return work();
        }
        if let Some(text) = self.recall(step, name)? {
            return Ok(serde_json::from_str(&text).map_err(damaged)?);
        }
        let value = work()?;
        self.keep(step, name, &serde_json::to_string(&value).map_err(damaged)?)?;
        Ok(value)
    }

    /// The points of the first job that the journal has at `step` or below it.
    ///
    /// Journals before version 3 hold no decisions, and this is where their angles are found.
    pub fn paid_points(&self, step: &Step) -> Result<Option<Vec<Vec<f64>>>, RunError> {
        let Some(remote) = &self.remote else { return Ok(None) };
        Ok(remote.run.first_points(self.name(), &self.place(step))?)
    }

    fn recall(&self, step: &Step, name: &str) -> Result<Option<String>, RunError> {
        let Some(remote) = &self.remote else { return Ok(None) };
        Ok(remote.run.decision([self.name(), &self.place(step), name])?)
    }

    fn keep(&self, step: &Step, name: &str, text: &str) -> Result<(), RunError> {
        // Work that was cut short may return what it had so far, which a resume must not take for its result.
        self.check_interrupt()?;
        let Some(remote) = &self.remote else { return Ok(()) };
        Ok(remote.run.keep_decision([self.name(), &self.place(step), name], text)?)
    }
}

fn damaged(error: serde_json::Error) -> RunError {
    JournalError::Damaged { what: "a decision", reason: error.to_string() }.into()
}
