//! The one seam that algorithms see: prepare a circuit once, then sample it at parameter points.

mod account;
mod budget;
mod cancel;
mod decide;
mod dispatch;
mod error;
mod event;
mod flight;
mod here;
mod in_step;
mod metering;
mod model;
mod open;
mod pack;
mod prepare;
mod quote;
mod remote;
mod replay;
mod sampling;
mod split;
mod step;
mod wait;

use std::collections::HashSet;
use std::sync::{Arc, Mutex};

pub use budget::Budget;
pub use cancel::Cancellation;
pub(crate) use cancel::cancel_with;
pub use error::{RunError, Stop};
pub use event::{Event, Progress};
use in_step::Seat;
pub use metering::HeldSession;
use qrun_sim::{Approximation, SimOptions, Simulation};
use qrun_support::{Interrupt, Seed, lock};
use qrun_transpile::circuit::Circuit;
use qrun_transpile::compile::CompileOptions;
use qrun_transpile::device::Device;
use remote::Connection;
pub use sampling::{Sampling, Sharing};
use serde::{Deserialize, Serialize};
use split::JobSplit;
pub use step::Step;

use crate::backend::service::Terms;
use crate::backend::{Backend, CloudOptions, Limits, Target, emulator_caveat};
use crate::journal::Run;
use crate::program::Size;
use crate::{Cost, Environment, Price, Program, is_loopback};

/// How a [`Runner`] works. Start from the default and set fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RunnerOptions {
    /// The root of every random stream in the run.
    pub seed: Seed,
    /// Settings of the compiler. Its seed is replaced by the run's.
    pub compile: CompileOptions,
    /// Whether to check circuits against the device and run them as written, rather than compile them.
    pub as_written: bool,
    /// Settings of the local simulator.
    pub sim: SimOptions,
    /// Options of IBM's service.
    pub cloud: CloudOptions,
    /// A session at IBM that the jobs join, and that stays open when this runner is dropped. The next runner of the run
    /// that is opened without one closes it.
    pub session: Option<HeldSession>,
    /// The most QPU seconds of each job at IBM. By default it is a multiple of the job's estimate.
    pub time_limit: Option<u64>,
    /// What may be spent.
    pub budget: Budget,
    /// Stops the run from another thread.
    pub interrupt: Interrupt,
    /// Receives news of jobs.
    pub progress: Progress,
    /// Where cloud jobs are journalled, and where a resumed run finds them.
    pub run: Option<Run>,
    /// Whether to stop, with [`Stop::Detached`], rather than wait for a cloud job.
    pub detach: bool,
    /// Where addresses, credentials and the cache of calibrations are found.
    pub environment: Environment,
}

/// What a run used.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Resources {
    /// Submissions to the device.
    pub jobs: u64,
    /// Shots asked of the device.
    pub shots: u64,
    /// The most qubits in one circuit, before compiling.
    pub max_qubits: usize,
    /// The most ZZ rotations in one circuit, before compiling.
    pub rzz_gates: usize,
    /// The most gates on two or more qubits in one circuit, after compiling.
    pub two_qubit_gates: usize,
    /// The most circuits that ran on the chip at once, if any ran side by side.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub side_by_side: Option<usize>,
}

impl Resources {
    /// What a reader should know of circuits that ran side by side, if any did.
    pub fn caveat(&self) -> Option<String> {
        let most = self.side_by_side?;
        Some(format!(
            "up to {most} circuits ran side by side on the chip. The noise model has no crosstalk between them, which a \
             chip may have, and its figures are for a circuit alone on the best qubits; --pack=false runs them so"
        ))
    }
}

/// Runs circuits on one device. Its methods block, and may be called from many threads at once.
pub struct Runner {
    backend: Arc<dyn Backend>,
    target: Target,
    max_qubits: usize,
    /// `None` on a simulator, and on a cloud service without a run.
    remote: Option<Arc<Connection>>,
    options: RunnerOptions,
    /// What tells this runner's steps from its siblings' in the journal.
    scope: String,
    used: Arc<Mutex<Used>>,
    /// For a branch of [`Runner::in_step`], where its orders go.
    seat: Option<Arc<Seat>>,
}

#[derive(Default)]
struct Used {
    resources: Resources,
    /// Whether the user has been told that shots are rounded.
    rounded: bool,
    approximation: Option<Approximation>,
    /// The jobs and circuits that several requests have a part in, and that are in `resources` already.
    shared_jobs: HashSet<u64>,
    shared_circuits: HashSet<(u64, usize)>,
}

impl Runner {
    /// The device's name.
    pub fn name(&self) -> &str {
        self.backend.name()
    }

    /// The chip that circuits are compiled for; `None` on `sim`.
    pub fn device(&self) -> Option<&Device> {
        self.target.device.as_deref()
    }

    /// The widest circuit that can entangle all its qubits: the largest connected part of the chip.
    /// `sim` has no such limit, only that of memory, and gives `usize::MAX`.
    pub fn max_qubits(&self) -> usize {
        self.max_qubits
    }

    /// What the device allows in one job.
    pub fn limits(&self) -> Limits {
        self.target.limits
    }

    /// Whether the device is `sim`.
    pub fn is_ideal(&self) -> bool {
        self.device().is_none() && !self.is_hardware()
    }

    /// Whether jobs go to a cloud service, where they queue and cost quota.
    pub fn is_hardware(&self) -> bool {
        self.backend.endpoint().is_some()
    }

    /// Why the shots of a device with a cloud's name are not a chip's, if they are not.
    pub fn caveat(&self) -> Option<String> {
        self.backend.service()?.caveat().or_else(|| self.is_emulated().then(|| emulator_caveat(self.name())))
    }

    /// Whether the device is a cloud's, but at an address on this machine, as those of `qrun emulate` are.
    fn is_emulated(&self) -> bool {
        self.backend.service().is_some() && self.backend.endpoint().is_some_and(is_loopback)
    }

    /// What the device charges, if it says.
    pub fn price(&self) -> Option<Price> {
        self.target.rules.price
    }

    /// Says that each job will wait for the one before, as in an optimizer loop. IBM then runs them in a session,
    /// which is closed when this runner and its forks have been dropped.
    pub fn expect_loop(&self) {
        self.remote
            .iter()
            .for_each(|remote| remote.is_loop.store(true, std::sync::atomic::Ordering::Relaxed));
    }

    /// Whether a session would be asked for, given whether the jobs form a loop.
    pub fn asks_for_session(&self, is_loop: bool) -> bool {
        let is_metered = self.backend.service().is_some_and(|service| service.meter().is_some());
        is_metered && self.options.cloud.session.unwrap_or(is_loop && !self.options.detach)
    }

    fn terms(&self) -> Terms {
        Terms { rules: self.target.rules.clone(), options: self.options.cloud, ..Terms::default() }
    }

    /// How circuits are compiled.
    pub fn compile_options(&self) -> &CompileOptions {
        &self.options.compile
    }

    /// The root of every random stream in the run.
    pub fn seed(&self) -> Seed {
        self.options.seed
    }

    /// The random stream of a step, for the algorithm's own use. Shots are drawn from another.
    pub fn seed_at(&self, step: &Step) -> Seed {
        step.seed(self.seed())
    }

    /// Whether a limit on jobs or shots can stop the run.
    pub fn has_budget(&self) -> bool {
        self.options.budget.is_limited()
    }

    /// Tells the progress display how far a stage of the algorithm has come.
    pub fn report(&self, stage: &str, done: u64, total: u64) {
        self.options.progress.tell(Event::Stage { name: stage, done, total });
    }

    /// Tells whoever watches the run of one point of its training.
    pub fn report_evaluation(&self, angles: &[f64], value: f64) {
        self.options.progress.tell(Event::Evaluated { angles, value });
    }

    /// What this runner has used so far. A resumed run counts its earlier jobs as it replays them.
    pub fn resources(&self) -> Resources {
        lock(&self.used).resources
    }

    /// What one call of [`Runner::sample`] would spend, given the device's shot step and batch size.
    pub fn cost(&self, points: usize, shots: u64) -> Cost {
        JobSplit::new(&self.target.limits, points, shots).cost().priced(self.price())
    }

    /// As [`Runner::cost`], counting also the cuts that the size of `program` forces.
    pub fn cost_of(&self, program: &Program, points: usize, shots: u64) -> Cost {
        self.fitted(JobSplit::new(&self.target.limits, points, shots), program).cost().priced(self.price())
    }

    /// Fails once the run has been interrupted. Long work that samples nothing should call it often.
    pub fn check_interrupt(&self) -> Result<(), RunError> {
        if self.options.interrupt.is_raised() { Err(Stop::Interrupted.into()) } else { Ok(()) }
    }

    /// A split with jobs that are small enough for the service, given the size of the program.
    fn fitted(&self, split: JobSplit, program: &Program) -> JobSplit {
        let share =
            self.backend.service().map_or(0.0, |service| service.share_of_job(program, &self.target.rules));
        split.fitting(&self.target.limits, program.circuit().instructions().len()).sharing(share)
    }

    /// A step's key in the journal.
    fn place(&self, step: &Step) -> String {
        format!("{}{step}", self.scope)
    }

    /// An ideal simulation, for exact training whatever the device. It costs no budget.
    pub fn ideal(&self, circuit: &Circuit) -> Result<Simulation, RunError> {
        self.check_interrupt()?;
        let simulation = Simulation::ideal(circuit, &self.options.sim)?;
        let size = Size::of(circuit);
        self.record(Cost::default(), size, if self.is_ideal() { size.two_qubit_gates } else { 0 });
        Ok(simulation)
    }

    fn record(&self, cost: Cost, source: Size, two_qubit_gates: usize) {
        let used = &mut lock(&self.used).resources;
        used.jobs = used.jobs.saturating_add(cost.jobs);
        used.shots = used.shots.saturating_add(cost.shots);
        used.max_qubits = used.max_qubits.max(source.qubits);
        used.rzz_gates = used.rzz_gates.max(source.rzz_gates);
        used.two_qubit_gates = used.two_qubit_gates.max(two_qubit_gates);
    }
}
