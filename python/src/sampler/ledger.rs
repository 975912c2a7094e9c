//! A sampler's run in the journal.
//!
//! It is held only while a call is under way, and counts as finished between calls. So nothing has to close a
//! sampler, and one that a notebook has forgotten does not keep a new one from resuming its run.

use std::sync::{Arc, Mutex};

use qrun_backends::RunError;
use qrun_backends::journal::{Journal, NewRun, Run, RunStatus};
use qrun_support::lock;

use crate::failure::Failure;
use crate::run::journal;

const TITLE: &str = "a Qiskit sampler";
/// In place of settings, the run has the phrase with which `qrun runs resume` refuses it.
const PHRASE: &str = "a Qiskit sampler's; run its script again, and give SamplerV2 this id as `resume`";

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
    holds: usize,
    /// Why a call ended early. It outlasts later calls, since that call's jobs may still be at the service.
    trouble: Option<(RunStatus, String)>,
}

/// A call's share of the right to drive the run.
pub(super) struct Hold {
    ledger: Arc<Ledger>,
    pub(super) run: Run,
    pub(super) seed: u64,
}

impl Ledger {
    pub(super) fn open(device: &str, resume: Option<&str>) -> Result<Self, Failure> {
        let (journal, mut state) = (journal()?, State::default());
        if let Some(name) = resume {
            let found = journal.find(name)?;
            if found.title != TITLE || found.device != device {
                let (run, title, then) = (found.run, found.title, found.device);
                let reason = format!("resume: run {run} is {title} on {then}, not a sampler on {device}");
                return Err(Failure::bad_input(reason));
            }
            state.begun = Some((found.run, found.seed));
        }
        Ok(Self { journal, device: device.into(), state: state.into() })
    }

    pub(super) fn id(&self) -> Option<String> {
        lock(&self.state).begun.as_ref().map(|(id, _)| id.clone())
    }

    /// Takes up the run, which begins with `seed` if this is its first call.
    pub(super) fn hold(self: &Arc<Self>, seed: u64) -> Result<Hold, Failure> {
        let mut state = lock(&self.state);
        let run = match (&state.held, &state.begun) {
            (Some(run), _) => run.clone(),
            (None, Some((id, _))) => self.journal.claim(id)?,
            (None, None) => {
                let mut new = NewRun::new(TITLE, &self.device, seed);
                new.request = PHRASE;
                self.journal.begin(&new)?
            }
        };
        run.reopen()?;
        let seed = state.begun.get_or_insert_with(|| (run.id().into(), seed)).1;
        (state.held, state.holds) = (Some(run.clone()), state.holds + 1);
        Ok(Hold { ledger: self.clone(), run, seed })
    }
}

impl Hold {
    pub(super) fn note(&self, error: &RunError) {
        let status = if error.stopped() { RunStatus::Stopped } else { RunStatus::Failed };
        lock(&self.ledger.state).trouble = Some((status, error.to_string()));
    }
}

impl Drop for Hold {
    fn drop(&mut self) {
        let mut state = lock(&self.ledger.state);
        state.holds -= 1;
        if state.holds > 0 {
            return;
        }
        state.held = None;
        let ended = match &state.trouble {
            Some((status, reason)) => self.run.end(*status, Some(reason), None),
            None => self.run.end(RunStatus::Finished, None, None),
        };
        if let Err(error) = ended {
            tracing::warn!("the end of run {} was not recorded: {error}", self.run.id());
        }
    }
}
