//! The run of a sampler, an estimator or a session in the journal.
//!
//! It is held only while a call is under way or a session is open, and counts as finished in between. So nothing has to
//! close a sampler, and one that a notebook has forgotten does not keep a new one from resuming its run.

use std::sync::{Arc, Mutex};

use qrun_backends::journal::{Journal, NewRun, Run, RunKind, RunStatus, SessionRecord};
use qrun_backends::{Environment, RunError, Runner};
use qrun_support::lock;

use crate::runs::{Caps, status_after};
use crate::solve::SolveError;

const TITLE: &str = "Qiskit primitives";
/// The title of such a run in 0.1, which had only a sampler.
const OLD_TITLE: &str = "a Qiskit sampler";

#[derive(Debug)]
pub(super) struct Ledger {
    journal: Journal,
    device: String,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// The run's id and seed, once it has begun.
    begun: Option<(String, u64)>,
    held: Option<Run>,
    calls_under_way: usize,
    is_in_session: bool,
    /// A runner that closes the session when it is dropped, as any runner does that was not asked to hold it.
    closer: Option<Runner>,
    /// How a call ended early. It outlasts later calls, since that call's jobs may still be at the service.
    trouble: Option<(RunStatus, String)>,
}

impl std::fmt::Debug for State {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("State").field("begun", &self.begun).finish_non_exhaustive()
    }
}

/// A call's share of the right to drive the run.
#[derive(Debug)]
pub(super) struct Hold {
    ledger: Arc<Ledger>,
    pub(super) run: Run,
    pub(super) seed: u64,
}

impl Ledger {
    /// Also returns the caps of the run that is resumed.
    pub(super) fn open(
        environment: &Environment,
        device: &str,
        resume: Option<&str>,
        is_in_session: bool,
    ) -> Result<(Self, Caps), SolveError> {
        let journal = Journal::open_default(environment).map_err(RunError::from)?;
        let mut state = State { is_in_session, ..State::default() };
        let mut caps = Caps::default();
        if let Some(name) = resume {
            let found = journal.find(name).map_err(RunError::from)?;
            if ![TITLE, OLD_TITLE].contains(&found.title.as_str()) || found.device != device {
                let reason = format!(
                    "run {} is {} on {}, not a primitive on {device}",
                    found.run, found.title, found.device
                );
                return Err(SolveError::bad_option("resume", reason));
            }
            // The runs of 0.1 have no input.
            let input = journal.input(&found.run).map_err(RunError::from)?;
            caps = input.and_then(|input| serde_json::from_slice(&input).ok()).unwrap_or_default();
            state.begun = Some((found.run, found.seed));
        }
        Ok((Self { journal, device: device.into(), state: state.into() }, caps))
    }

    pub(super) fn id(&self) -> Option<String> {
        lock(&self.state).begun.as_ref().map(|(id, _)| id.clone())
    }

    pub(super) fn journal(&self) -> &Journal {
        &self.journal
    }

    pub(super) fn sessions(&self) -> Result<Vec<SessionRecord>, RunError> {
        self.id().map_or(Ok(Vec::new()), |run| Ok(self.journal.sessions(&run)?))
    }

    /// Takes up the run, which begins with `seed` and `caps` if this is its first call.
    pub(super) fn hold(self: &Arc<Self>, seed: u64, caps: Caps) -> Result<Hold, RunError> {
        let mut state = lock(&self.state);
        let run = match (&state.held, &state.begun) {
            (Some(run), _) => run.clone(),
            (None, Some((id, _))) => self.journal.claim(id)?,
            (None, None) => {
                let input = serde_json::to_vec(&caps).ok();
                let mut new = NewRun::new(TITLE, &self.device, seed);
                new.kind = RunKind::Primitive;
                new.input = input.as_deref();
                self.journal.begin(&new)?
            }
        };
        run.reopen()?;
        let seed = state.begun.get_or_insert_with(|| (run.id().into(), seed)).1;
        state.held = Some(run.clone());
        state.calls_under_way += 1;
        Ok(Hold { ledger: self.clone(), run, seed })
    }

    pub(super) fn close(&self) {
        let mut state = lock(&self.state);
        state.is_in_session = false;
        state.release();
    }
}

impl State {
    /// Closes the session and gives up the run, unless something still needs them.
    fn release(&mut self) {
        if self.calls_under_way > 0 || self.is_in_session {
            return;
        }
        self.closer = None;
        let Some(run) = self.held.take() else { return };
        let ended = match &self.trouble {
            Some((status, reason)) => run.end(*status, Some(reason), None),
            None => run.end(RunStatus::Finished, None, None),
        };
        if let Err(error) = ended {
            tracing::warn!("the end of run {} was not recorded: {error}", run.id());
        }
    }
}

impl Hold {
    /// Makes sure, before a session may open, that something will close it.
    pub(super) fn provide_closer(
        &self,
        open: impl FnOnce() -> Result<Runner, RunError>,
    ) -> Result<(), RunError> {
        let mut state = lock(&self.ledger.state);
        if state.closer.is_none() {
            state.closer = Some(open()?);
        }
        Ok(())
    }

    pub(super) fn note(&self, error: &SolveError) {
        lock(&self.ledger.state).trouble = Some((status_after(error), error.to_string()));
    }
}

impl Drop for Hold {
    fn drop(&mut self) {
        let mut state = lock(&self.ledger.state);
        state.calls_under_way -= 1;
        state.release();
    }
}
