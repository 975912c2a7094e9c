//! Making a runner, and fixing the chip that the whole run will be compiled for.

use std::sync::Arc;

use qrun_support::Seed;

use super::in_step::Seat;
use super::remote::{Connection, Remote};
use super::wait::unless_interrupted;
use super::{Event, Progress, RunError, Runner, RunnerOptions};
use crate::backend::service::Terms;
use crate::backend::{Backend, BackendError, Target};
use crate::journal::Run;
use crate::{calibration_cache, is_loopback};

impl Runner {
    /// A runner for any backend.
    ///
    /// On a cloud service, a run keeps the account and the calibration that it first saw. Without a
    /// [run](RunnerOptions::run) the runner can compile and estimate but not sample, and falls back on
    /// the cached calibration if the service cannot be asked.
    pub fn new(backend: Arc<dyn Backend>, options: RunnerOptions) -> Result<Self, RunError> {
        let (target, remote) = match (backend.endpoint(), &options.run) {
            (None, _) => (pollster::block_on(backend.describe())?, None),
            (Some(_), None) => {
                let (target, note) = calibration_cache::describe_or_recall(&backend, &options.environment)?;
                note.inspect(|text| options.progress.tell(Event::Note { text }));
                (tailor(backend.as_ref(), target, &options)?, None)
            }
            (Some(_), Some(run)) => {
                let (target, connection) = connect(&backend, run, &options)?;
                (target, Some(Arc::new(connection)))
            }
        };
        let connected = target.device.as_ref().map(|device| device.components().first().map_or(0, Vec::len));
        let allowed = target.limits.max_qubits.and_then(|most| usize::try_from(most).ok());
        let max_qubits = connected.into_iter().chain(allowed).min().unwrap_or(usize::MAX);
        let runner = Self {
            backend,
            target,
            max_qubits,
            remote,
            options,
            scope: String::new(),
            used: Arc::default(),
            seat: None,
        };
        runner.explain_small_chip();
        Ok(runner)
    }

    /// A runner for one of many trials, with a seed and a count of resources of its own. It costs no I/O,
    /// and shares this runner's connection, calibration, budget and run.
    ///
    /// `scope` names the trial in the journal: it must differ between trials and be the same on a resume.
    pub fn fork(&self, scope: &str, seed: Seed) -> Self {
        let mut fork = self.twin();
        fork.options.seed = seed;
        fork.scope = format!("{}{scope}:", self.scope);
        fork.used = Arc::default();
        fork
    }

    /// A runner with this one's seed and options on a simulation of its device. It shares no journal, budget or count
    /// of resources with it, so circuits can be tried there without a trace.
    pub fn simulated(&self) -> Result<Self, RunError> {
        let RunnerOptions { seed, compile, sim, interrupt, .. } = self.options.clone();
        let simulator = match self.device() {
            Some(device) => crate::Simulator::of(device.clone(), sim.clone()),
            None => crate::Simulator::ideal(sim.clone()),
        };
        Self::new(
            Arc::new(simulator),
            RunnerOptions { seed, compile, sim, interrupt, ..RunnerOptions::default() },
        )
    }

    /// A runner that compiles and prices as this one does, but reports, journals and sends nothing.
    pub fn for_rehearsal(&self) -> Self {
        let mut runner = self.fork("", self.seed()).with_progress(Progress::default());
        runner.remote = None;
        runner.seat = None;
        runner
    }

    /// This runner for one of several branches that advance in step.
    pub(super) fn seated(&self, seat: Arc<Seat>) -> Self {
        Self { seat: Some(seat), ..self.twin() }
    }

    fn twin(&self) -> Self {
        Self {
            backend: self.backend.clone(),
            target: self.target.clone(),
            max_qubits: self.max_qubits,
            remote: self.remote.clone(),
            options: self.options.clone(),
            scope: self.scope.clone(),
            used: self.used.clone(),
            seat: self.seat.clone(),
        }
    }

    /// The same runner, telling `progress` of its own stages and programs. News of cloud jobs still goes to
    /// the runner that it was forked from.
    #[must_use]
    pub fn with_progress(mut self, progress: Progress) -> Self {
        self.options.progress = progress;
        self
    }

    /// A chip sold as 84 qubits may have eight that are joined, which nobody would guess from an error.
    fn explain_small_chip(&self) {
        let Some(device) = self.device().filter(|_| self.is_hardware()) else { return };
        let largest = device.components().into_iter().next().unwrap_or_default();
        if largest.len() * 2 < device.num_qubits() {
            let numbers: Vec<_> = largest.iter().map(ToString::to_string).collect();
            let text = format!(
                "{} has {} qubits, but its calibrated couplers join at most {} of them ({})",
                self.name(),
                device.num_qubits(),
                largest.len(),
                numbers.join(" ")
            );
            self.options.progress.tell(Event::Note { text: &text });
        }
    }
}

/// Joins a run to a service. The target is the one that the run first saw, or else the live one.
fn connect(
    backend: &Arc<dyn Backend>,
    run: &Run,
    options: &RunnerOptions,
) -> Result<(Target, Connection), RunError> {
    backend.check_credentials().map_err(RunError::from_service)?;
    let pinned = run.target(backend.name())?;
    let is_new = pinned.is_none();
    let target = match pinned {
        Some((target, endpoint)) => {
            check_endpoint(run, endpoint.as_deref(), backend.as_ref()).map(|()| target)?
        }
        None => {
            let asked = backend.clone();
            let described = async move { asked.describe().await.map_err(RunError::from_service) };
            let target = unless_interrupted(&options.interrupt, described)?;
            calibration_cache::store(&options.environment, backend.as_ref(), &target);
            run.keep_target(backend.name(), &target, backend.endpoint())?;
            target
        }
    };
    let target = tailor(backend.as_ref(), target, options)?;
    options.budget.restore(run.id(), || run.spent())?;
    let terms = Terms { rules: target.rules.clone(), options: options.cloud, ..Terms::default() };
    let budget = options.budget.clone().or(run.default_caps()?);
    let remote = Arc::new(Remote::new(backend.clone(), run.clone(), terms, budget, options));
    if is_new {
        let remote = remote.clone();
        unless_interrupted(&options.interrupt, async move { remote.prepare_step(false).await })?;
    }
    Ok((target, Connection(remote)))
}

/// The target as the options change it, if the service takes them and the caps can be kept.
fn tailor(backend: &dyn Backend, target: Target, options: &RunnerOptions) -> Result<Target, BackendError> {
    let Some(service) = backend.service() else { return Ok(target) };
    service.notes().iter().for_each(|text| options.progress.tell(Event::Note { text }));
    if options.compile.decouple && !service.has_delays() {
        let name = backend.name();
        return Err(BackendError::Unsupported(format!(
            "--decouple needs delays, and {name} has none; leave it out"
        )));
    }
    if options.budget.max_cost().is_some() && target.rules.braket.is_some() && target.rules.price.is_none() {
        let name = backend.name();
        return Err(BackendError::Unsupported(format!(
            "--max-cost cannot be kept on {name}, which states no price; use --max-jobs"
        )));
    }
    service.tailor(target, &options.cloud)
}

/// A run stays with its service: a rehearsal resumed in another shell must not spend real quota. Only a
/// stand-in on loopback may move, to another port.
pub(super) fn check_endpoint(
    run: &Run,
    then: Option<&str>,
    backend: &dyn Backend,
) -> Result<(), BackendError> {
    let (then, now) = (then.unwrap_or_default(), backend.endpoint().unwrap_or_default());
    if then == now || is_loopback(then) && is_loopback(now) {
        return Ok(());
    }
    Err(BackendError::Setup(format!(
        "run {} began at {then}, but {} is now at {now}; set the base URL as it was then",
        run.id(),
        backend.name()
    )))
}
