//! Samplers and estimators that are called again and again by a program that qrun does not control, as Qiskit's are.
//!
//! [`Primitives`] keeps what lasts between the calls: caps, compiled programs, and on a cloud one run in the journal and
//! perhaps a session. A step of that run is the number of a call and of a circuit within it, so a program that makes the
//! same calls again is answered from the journal.
//!
//! ```
//! use qrun::backends::RunnerOptions;
//! use qrun::estimator::{Axis, Questions, Resilience};
//! use qrun::primitives::{Primitives, Setup};
//! use qrun::request::{Request, Work};
//! use qrun::transpile::{circuit::Circuit, qasm};
//!
//! let request = Request::new(Work::Circuit(Circuit::new(0)), "sim", 7);
//! let primitives = Primitives::open(&request, &Setup::default(), RunnerOptions::default())?;
//! let bell = qasm::parse("qubit[2] q; h q[0]; cx q[0], q[1];", None)?;
//! let xx = vec![(vec![(0, Axis::X), (1, Axis::X)], 2.0)];
//! let questions = Questions { observables: vec![xx], points: vec![vec![]], cases: vec![(0, 0)], shots: None };
//! let call = primitives.call(request, Default::default())?;
//! let found = call.estimate(&[(&bell, &questions)], &Resilience::level(0), RunnerOptions::default())?;
//! assert!((found[0][0].best.mean - 2.0).abs() < 1e-12);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod call;
mod ledger;
mod programs;

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

pub use call::{Call, Samples, Usage};
use ledger::Ledger;
use programs::Programs;
use qrun_backends::cloud::Provider;
use qrun_backends::journal::SessionRecord;
use qrun_backends::{Budget, Environment, HeldSession, RunnerOptions, Seed};
use qrun_support::lock;

use crate::estimator::Models;
use crate::request::Request;
use crate::runs::Caps;
use crate::solve::SolveError;

/// What holds for all calls. Start from the default and set fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Setup {
    /// The most that all calls may spend together. A resumed run keeps those of its own that are not given.
    pub caps: Caps,
    /// The id of an earlier run, whose calls will be made again.
    pub resume: Option<String>,
    /// A session or a batch that stays open until [`Primitives::close`]. Only IBM has them; elsewhere it changes nothing.
    pub session: Option<HeldSession>,
}

/// The state that a sampler or an estimator, or all those of one session, keep between calls.
#[derive(Debug)]
pub struct Primitives {
    device: String,
    environment: Environment,
    session: Option<HeldSession>,
    /// The caps, and what has been spent under them.
    account: Mutex<(Caps, Budget)>,
    /// `None` on a simulator.
    ledger: Option<Arc<Ledger>>,
    calls: AtomicU64,
    programs: Programs,
    models: Models,
    /// Simulations take turns, since each may use every core and most of the memory.
    simulating: Mutex<()>,
}

impl Primitives {
    /// Checks the device and the options of `request`, whose work is not looked at. Nothing is sent or journalled yet.
    pub fn open(request: &Request, setup: &Setup, options: RunnerOptions) -> Result<Arc<Self>, SolveError> {
        check(request)?;
        let environment = options.environment.clone();
        let provider = Provider::of(&request.device);
        let session = setup.session.filter(|_| provider == Some(Provider::Ibm));
        let (ledger, stored) = match (provider, &setup.resume) {
            (Some(_), resume) => {
                let (ledger, stored) =
                    Ledger::open(&environment, &request.device, resume.as_deref(), session.is_some())?;
                (Some(Arc::new(ledger)), stored)
            }
            (None, Some(_)) => {
                return Err(SolveError::bad_option(
                    "resume",
                    "a simulator keeps no journal; give the same seed instead",
                ));
            }
            (None, None) => request.open(options).map(|_| (None, Caps::default()))?,
        };
        let caps = setup.caps.or(stored);
        caps.check(&request.device).map_err(qrun_backends::RunError::from)?;
        Ok(Arc::new(Self {
            device: request.device.clone(),
            environment,
            session,
            account: Mutex::new((caps, caps.budget())),
            ledger,
            calls: AtomicU64::new(0),
            programs: Programs::default(),
            models: Models::default(),
            simulating: Mutex::default(),
        }))
    }

    /// The device, as it was named.
    pub fn device(&self) -> &str {
        &self.device
    }

    /// Whether the calls go to a cloud, and so into the journal.
    pub fn is_journalled(&self) -> bool {
        self.ledger.is_some()
    }

    /// The id of the run in the journal, once there has been a call.
    pub fn run(&self) -> Option<String> {
        self.ledger.as_ref()?.id()
    }

    /// The sessions that the run has had at IBM, oldest first.
    pub fn sessions(&self) -> Result<Vec<SessionRecord>, SolveError> {
        self.ledger.as_ref().map_or(Ok(Vec::new()), |ledger| Ok(ledger.sessions()?))
    }

    /// Takes the next call's place in the run, which is in the journal from here on. Its seed is then the run's.
    ///
    /// A cap that is given replaces the one that held so far.
    pub fn call(self: &Arc<Self>, mut request: Request, caps: Caps) -> Result<Call, SolveError> {
        check(&request)?;
        let mut account = lock(&self.account);
        let caps = caps.or(account.0);
        caps.check(&self.device).map_err(qrun_backends::RunError::from)?;
        if caps != account.0 {
            *account = (caps, caps.budget());
        }
        let hold = self.ledger.as_ref().map(|ledger| ledger.hold(request.seed, caps)).transpose()?;
        request.seed = hold.as_ref().map_or(request.seed, |hold| hold.seed);
        Ok(Call::new(
            self.clone(),
            self.calls.fetch_add(1, Ordering::Relaxed),
            request,
            account.1.clone(),
            hold,
        ))
    }

    /// Closes the session, now or when the last call that is under way has ended.
    pub fn close(&self) {
        if let Some(ledger) = &self.ledger {
            ledger.close();
        }
    }
}

impl Drop for Primitives {
    fn drop(&mut self) {
        self.close();
    }
}

/// Refuses the settings that a call has no use for.
fn check(request: &Request) -> Result<(), SolveError> {
    let settings = &request.settings;
    let refused = [
        (settings.shots.is_some(), "--shots", "a primitive takes its shots or its precision from each pub"),
        (settings.angles.is_some(), "--angles", "a primitive takes its angles from each pub"),
        (
            settings.mitigate_readout.is_some(),
            "--mitigate-readout",
            "only the estimator mitigates, by its resilience_level",
        ),
        (
            settings.session == Some(true),
            "--session",
            "a primitive cannot tell when its last call has come; run it in a Session",
        ),
    ];
    if let Some((_, option, reason)) = refused.into_iter().find(|refusal| refusal.0) {
        return Err(SolveError::bad_option(option, reason));
    }
    // This refuses the settings that only an algorithm has a use for.
    request.work.circuit(settings, Seed::new(0)).map(drop)
}
