//! What a plan can learn only by trying: the size of a compiled circuit, and whether a simulation fits.
//!
//! An algorithm that builds its circuits as it goes is run for a few seconds on the widest instances. The plan marks
//! its gate count with `~`, since other trials may pass it.

use std::sync::{Arc, Mutex, mpsc};
use std::time::{Duration, Instant};

use qrun_backends::{Budget, Event, Interrupt, Progress, Runner, RunnerOptions, Step};
use qrun_support::lock;
use qrun_transpile::device::Device;
use qrun_transpile::metrics::Metrics;

use super::plan::simulator;
use super::trial::Cell;
use super::{Campaign, RunOptions, SiteKind};
use crate::session::Width;
use crate::solve::{self, Init, Predicted, Settings, SolveError, Training};

/// A rehearsal only has to meet a typical circuit, so a trial ends after this long or this many jobs.
const PATIENCE: Duration = Duration::from_secs(2);
const JOBS: u64 = 12;
const SHOTS: u64 = 32;

/// The size of a cell's fixed ansatz after compiling with its chance of a shot without a fault, and its prediction
/// where that is cheap.
pub(super) fn fixed_ansatz(cell: &Cell<'_>, runner: &Runner) -> Option<((Metrics, f64), Option<Predicted>)> {
    let runner = runner.fork("", cell.seed(1)).with_progress(Progress::default());
    let settings = solve::decided(&cell.instance.problem, &cell.arm.settings, &runner).ok()?;
    let ansatz = solve::ansatz(&cell.instance.problem, &settings, runner.seed()).ok()?;
    let program = runner.prepare(&Step::root(), &ansatz).ok()?;
    let prediction = solve::cheap_prediction(&cell.instance.problem, &settings, &runner, &program);
    Some(((program.metrics().clone(), program.success_probability()), prediction))
}

/// The size and chance of the largest circuit in the openings of an arm's first trials, run on a simulated chip. Its
/// `cells` come with the largest instance first.
pub(super) fn largest_circuit(
    cells: &[&Cell<'_>],
    device: Option<&Device>,
    options: &RunOptions,
) -> Option<(Metrics, f64)> {
    let (arm, problem) = cells.first().map(|cell| (cell.arm, &cell.instance.problem))?;
    let (rehearsal, variables) = (arm.algorithm.solver().rehearsal(problem)?, problem.num_variables());
    let mut quick = Settings { train: Some(Training::Ideal), shots: Some(SHOTS), ..arm.settings.clone() };
    quick.steps = rehearsal.steps.or(quick.steps);
    let largest = Arc::new(Mutex::new(None::<(Metrics, f64)>));
    let (seen, mut options) = (largest.clone(), arm.runner_options(options));
    options.progress = Progress::new(move |event| {
        if let Event::Prepared { program } = event {
            let (mut seen, metrics) = (lock(&seen), program.metrics());
            if seen.as_ref().is_none_or(|seen| metrics.two_qubit_gates >= seen.0.two_qubit_gates) {
                *seen = Some((metrics.clone(), program.success_probability()));
            }
        }
    });
    let widest = cells.iter().take_while(|cell| cell.instance.problem.num_variables() == variables);
    let trials = (1..=arm.repeats).flat_map(|repeat| widest.clone().map(move |cell| (cell, repeat)));
    let trials = trials.take(rehearsal.trials);
    let mut run = |settings: &Settings, jobs: Option<u64>| {
        let started = Instant::now();
        for (cell, repeat) in trials.clone().take_while(|_| started.elapsed() < PATIENCE) {
            (options.seed, options.budget) = (cell.seed(repeat), Budget::new(jobs, None));
            // Whatever ends the rehearsal, the circuits that it prepared until then stand.
            rehearse(cell, settings, device, options.clone()).ok();
        }
    };
    run(&quick, Some(JOBS));
    let is_fed_shots = arm
        .settings
        .train
        .map_or(device.is_some() || arm.settings.shots.is_some(), |train| train == Training::Device);
    if rehearsal.differs_on_shots && is_fed_shots {
        run(&arm.settings, None);
    }
    lock(&largest).take()
}

/// Why the simulator refuses a cell that is too wide for a dense state, if it does. It has other ways with
/// many such circuits, and refuses the rest at once.
pub(super) fn refusal(campaign: &Campaign, cell: &Cell<'_>, options: &RunOptions) -> Option<String> {
    // Algorithms that work in parts seldom come near the bound on their width.
    if cell.arm.algorithm.profile().width != Width::Whole || cell.arm.settings.chooses_depth() {
        return None;
    }
    let (mut settings, mut options) = (cell.arm.settings.clone(), cell.arm.runner_options(options));
    let kind = &campaign.sites[cell.arm.site].kind;
    if settings.shots.is_some() || !matches!(kind, SiteKind::Ideal) {
        settings.train = settings.train.or(Some(Training::Device));
    }
    // A wide circuit's training can be refused only where it needs the whole state, and takes long otherwise.
    let evals = usize::from(settings.cvar.is_some() || !cell.arm.algorithm.profile().has_fixed_ansatz);
    (settings.max_evals, settings.shots) = (Some(evals), settings.train.map(|_| 1));
    if cell.arm.algorithm.takes("init") && settings.angles.is_none() {
        settings.init = Some(Init::Ramp);
    }
    // Of a cloud trial, only ideal training happens here.
    options.budget = Budget::new(Some(u64::from(!matches!(kind, SiteKind::Cloud))), None);
    (options.seed, options.progress) = (cell.seed(1), Progress::default());
    let is_one_simulation = cell.arm.algorithm.profile().has_fixed_ansatz && !matches!(kind, SiteKind::Cloud);
    let ended = if is_one_simulation {
        check_ansatz(cell, &settings, options)
    } else {
        rehearse(cell, &settings, None, options)
    };
    ended.err().map(|error| error.to_string())
}

/// Asks the simulator, which may try a tensor network for longer than a rehearsal lasts before it refuses.
fn check_ansatz(cell: &Cell<'_>, settings: &Settings, options: RunnerOptions) -> Result<(), SolveError> {
    let problem = &cell.instance.problem;
    let runner = simulator(None, options)?;
    let settings = solve::decided(problem, settings, &runner)?;
    let program = runner.prepare(&Step::root(), &solve::ansatz(problem, &settings, runner.seed())?)?;
    solve::check_simulation(problem, &settings, &runner, &program)
}

fn rehearse(
    cell: &Cell<'_>,
    settings: &Settings,
    device: Option<&Device>,
    mut options: RunnerOptions,
) -> Result<(), SolveError> {
    let interrupt = Interrupt::default();
    options.interrupt = interrupt.clone();
    let runner = simulator(device, options)?;
    let (_alive, ended) = mpsc::channel::<()>();
    std::thread::spawn(move || ended.recv_timeout(PATIENCE).map_err(|_| interrupt.raise()));
    solve::solve(&cell.instance.problem, settings, &runner).map(drop)
}
