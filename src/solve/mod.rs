//! Solves a problem on a device.
//!
//! ```
//! use qrun::problem::{Graph, Problem};
//! use qrun::solve::{Settings, solve};
//! use qrun_backends::{Runner, RunnerOptions};
//!
//! let pentagon = Graph::unweighted(5, (0..5).map(|v| (v, (v + 1) % 5)))?;
//! let runner = Runner::open("sim", RunnerOptions::default())?;
//! let solution = solve(&Problem::mis(pentagon), &Settings::default(), &runner)?;
//! assert_eq!(solution.value, 2.0);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod advice;
mod choice;
mod depth;
mod expect;
mod predict;
mod rehearse;
pub(crate) mod select;
mod terms;
#[cfg(test)]
mod tests;

use std::borrow::Cow;

use qrun_backends::{RunError, Runner, Seed, Step};
use qrun_problems::problem::Problem;
use qrun_transpile::circuit::Circuit;
use qrun_transpile::metrics::Metrics;

use self::choice::Choice;
pub(crate) use self::expect::expected;
pub use self::predict::predict;
pub(crate) use self::predict::{cheap_prediction, digest};
pub(crate) use self::rehearse::check_simulation;
pub use self::terms::fit;
pub use crate::choices::{
    Algorithm, Control, Init, MixerAngles, Optimizer, PhaseSeparator, Phases, Sparsifier, Start, Terms,
    Training, WindowRule,
};
pub use crate::error::SolveError;
use crate::session::{DeviceKind, Plan, Session};
pub use crate::settings::{AnsatzError, Fitted, Layers, OwnAnsatz, Settings};
pub use crate::solution::{
    CircuitReport, CostModel, DepthPoint, Distribution, Estimate, FinalShots, KeptTerms, Lead, Polish,
    Polished, Predicted, Prediction, Recipe, Round, Sample, Solution, Stage, TracePoint,
};

/// What a result says where qrun chose to spare a cloud the training.
const TRAINED_HERE: &str =
    "on this machine, for no job (--train device feeds the chip's counts to the optimizer)";

/// Runs an algorithm to its end, or until the runner stops it.
///
/// The result depends only on the problem, the settings, the runner's seed and the counts received. A later
/// release may search differently, but a run on a cloud journals what its searches decide, and resumes with that.
pub fn solve(problem: &Problem, settings: &Settings, runner: &Runner) -> Result<Solution, SolveError> {
    solve_by(run_algorithm, problem, settings, runner)
}

/// What runs a session's algorithm.
pub(crate) type Driver = fn(&mut Session) -> Result<(), SolveError>;

fn run_algorithm(session: &mut Session) -> Result<(), SolveError> {
    session.plan.algorithm.solver().run(session)
}

pub(crate) fn solve_by(
    driver: Driver,
    problem: &Problem,
    settings: &Settings,
    runner: &Runner,
) -> Result<Solution, SolveError> {
    let problem = with_decided_penalties(problem, runner)?;
    let choice = runner.decide(&Step::root(), "algorithm", || Choice::of(&problem, settings, runner))?;
    let settings = choice.applied_to(settings);
    let reason = choice.reason;
    let (plan, _) = plan(&problem, &settings, runner)?;
    let mut solution = if settings.chooses_terms() {
        run_with_fitted_terms(driver, &plan, reason)?
    } else {
        run_at_depth(driver, &plan, reason)?
    };
    solution.terms = terms::account(&problem, &solution.settings)?;
    let advice = advice::one_job(&plan, solution.reason.is_some(), solution.resources.jobs);
    let is_unasked = runner.is_hardware() && plan.exact && settings.train.is_none() && !plan.is_blind();
    let training = match solution.training.clone() {
        training if !is_unasked || solution.evaluations == 0 => training,
        Some(how) => Some(format!("{how}; {TRAINED_HERE}")),
        None => Some(TRAINED_HERE.into()),
    };
    Ok(Solution { advice, training, ..solution })
}

/// The settings with all that a run would choose for this device before it begins.
pub(crate) fn decided(
    problem: &Problem,
    settings: &Settings,
    runner: &Runner,
) -> Result<Settings, SolveError> {
    Ok(Choice::of(problem, settings, runner)?.applied_to(settings))
}

/// The problem with the weights of penalties that the run began with.
fn with_decided_penalties<'a>(problem: &'a Problem, runner: &Runner) -> Result<Cow<'a, Problem>, SolveError> {
    let found = problem.penalty_weights();
    if found.is_empty() {
        return Ok(Cow::Borrowed(problem));
    }
    let decided = runner.decide(&Step::root(), "penalties", || Ok::<_, SolveError>(found.clone()))?;
    Ok(if decided == found {
        Cow::Borrowed(problem)
    } else {
        Cow::Owned(problem.clone().with_penalty_weights(&decided))
    })
}

fn run_with_fitted_terms(
    driver: Driver,
    plan: &Plan,
    reason: Option<String>,
) -> Result<Solution, SolveError> {
    let chosen = match terms::decide(plan) {
        Err(SolveError::Run(RunError::Stopped(stop))) => {
            return Ok(Session::new(plan).into_solution(reason, Some(stop)));
        }
        chosen => chosen?,
    };
    let settings = chosen.applied_to(plan.settings);
    let mut solution = run_at_depth(driver, &self::plan(plan.problem, &settings, plan.runner)?.0, reason)?;
    solution.depth_curve.extend(chosen.curve);
    Ok(solution)
}

fn run_at_depth(driver: Driver, plan: &Plan, reason: Option<String>) -> Result<Solution, SolveError> {
    if plan.settings.chooses_depth() {
        run_at_best_depth(driver, plan, reason)
    } else {
        run(driver, plan, reason)
    }
}

fn run_at_best_depth(driver: Driver, plan: &Plan, reason: Option<String>) -> Result<Solution, SolveError> {
    let chosen = match depth::decide(plan) {
        Err(SolveError::Run(RunError::Stopped(stop))) => {
            return Ok(Session::new(plan).into_solution(reason, Some(stop)));
        }
        chosen => chosen?,
    };
    let settings = predict::settings_at(plan, chosen.layers, &chosen.angles);
    let mut solution = run(driver, &self::plan(plan.problem, &settings, plan.runner)?.0, reason)?;
    solution.settings =
        Settings { algorithm: settings.algorithm, layers: settings.layers, ..plan.settings.clone() };
    solution.warnings.extend(chosen.warnings);
    Ok(Solution { training: chosen.training.filter(|_| plan.exact), depth_curve: chosen.curve, ..solution })
}

fn run(driver: Driver, plan: &Plan, reason: Option<String>) -> Result<Solution, SolveError> {
    if plan.runner.is_hardware() && plan.is_loop(&plan.algorithm.solver().workload(plan)?) {
        plan.runner.expect_loop();
    }
    let mut session = Session::new(plan);
    let stop_in = |ended| match ended {
        Ok(()) => Ok(None),
        Err(SolveError::Run(RunError::Stopped(stop))) => Ok(Some(stop)),
        Err(error) => Err(error),
    };
    let ended = rehearse::check_before_training(plan).and_then(|()| driver(&mut session));
    let stop = stop_in(ended)?;
    let later = stop_in(session.finish_polishing())?;
    Ok(session.into_solution(reason, stop.or(later)))
}

/// Checks the settings as [`solve`] would, and bounds what it would use. Submits nothing.
pub fn estimate(problem: &Problem, settings: &Settings, runner: &Runner) -> Result<Estimate, SolveError> {
    let choice = Choice::of(problem, settings, runner)?;
    let settings = &choice.applied_to(settings);
    let reason = choice.reason;
    let (plan, _) = plan(problem, settings, runner)?;
    if settings.chooses_depth() {
        // No depth takes more jobs or shots than the deepest, and which circuit will run is not yet known.
        let train = settings.train.or(plan.exact.then_some(Training::Ideal));
        let deepest = Settings {
            algorithm: Some(plan.algorithm),
            layers: Some(predict::DEEPEST.into()),
            train,
            ..settings.clone()
        };
        return Ok(Estimate { reason, circuits: 1, ansatz: None, ..estimate(problem, &deepest, runner)? });
    }
    let workload = plan.algorithm.solver().workload(&plan)?;
    let cost = plan.cost(&workload);
    let is_known = !settings.chooses_terms();
    let ansatz =
        if is_known { fixed_ansatz(problem, settings, plan.algorithm, runner.seed())? } else { None };
    Ok(Estimate {
        algorithm: plan.algorithm,
        advice: advice::one_job(&plan, reason.is_some(), cost.jobs),
        reason,
        max_qubits: workload.qubits,
        circuits: workload.circuits,
        jobs: cost.jobs,
        shots: cost.shots,
        is_loop: plan.is_loop(&workload),
        ansatz: ansatz.as_ref().map(Metrics::of),
    })
}

/// The parametric, measured circuit of `qaoa` or `qao-ansatz`. Qubit and bit `i` hold variable `i`.
///
/// With the settings and seed of a [`Solution`], this is the circuit that its angles belong to.
pub fn ansatz(problem: &Problem, settings: &Settings, seed: Seed) -> Result<Circuit, SolveError> {
    let algorithm = select::for_export(problem, settings)?;
    fixed_ansatz(problem, settings, algorithm, seed)?.ok_or(SolveError::NoAnsatz { algorithm })
}

/// The circuit of an algorithm that knows it before it has any result, checked against the angles given.
fn fixed_ansatz(
    problem: &Problem,
    settings: &Settings,
    algorithm: Algorithm,
    seed: Seed,
) -> Result<Option<Circuit>, SolveError> {
    let ansatz =
        algorithm.solver().ansatz(problem, settings, seed)?.map(|ansatz| ansatz.under(settings.control));
    ansatz.map(|ansatz| ansatz.given_angles(settings).map(|_| ansatz.circuit)).transpose()
}

/// The plan, and the reason for its algorithm if the settings named none.
fn plan<'a>(
    problem: &'a Problem,
    settings: &'a Settings,
    runner: &'a Runner,
) -> Result<(Plan<'a>, Option<String>), SolveError> {
    let (algorithm, reason) = select::for_device(problem, settings, runner)?;
    qrun_problems::footprint::for_problem(problem)?;
    let profile = algorithm.profile();
    // What was chosen for the device's noise is trained under it.
    let follows_noise =
        settings.chooses_depth() || settings.terms == Some(Terms::Fit) && profile.has_fixed_ansatz;
    let chosen =
        follows_noise.then_some(if settings.cvar.is_some() { Training::Ideal } else { Training::Model });
    let training = settings.train.or(chosen);
    let exact = match training {
        Some(training) => training != Training::Device,
        None => profile.trains_ideally || (runner.is_ideal() && settings.shots.is_none()),
    };
    let mut plan = Plan {
        problem,
        settings,
        runner,
        algorithm,
        profile,
        max_qubits: select::qubit_limit(settings, runner),
        layers: algorithm.solver().layers(settings, DeviceKind::of(runner)),
        shots: settings.shots.unwrap_or(profile.shots),
        exact,
        on_model: training == Some(Training::Model) && !runner.is_ideal(),
        packs: settings.pack.unwrap_or(runner.is_hardware()),
        is_rehearsal: false,
    };
    if runner.is_hardware() {
        plan.exact |= training.is_none() && algorithm.solver().trains_here(&plan);
        if settings.shots.is_none() && !profile.has_final_state {
            plan.shots = plan.shots_for_a_part(algorithm.solver().width(&plan));
        }
    }
    if plan.is_blind() {
        crate::footprint::for_blind_shots(plan.shots, problem.num_variables().min(plan.max_qubits))?;
    }
    Ok((plan, reason))
}
