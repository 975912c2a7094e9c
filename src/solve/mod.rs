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

mod predict;
mod rehearse;
mod select;
#[cfg(test)]
mod tests;

use qrun_backends::{RunError, Runner, Seed};
use qrun_problems::problem::Problem;
use qrun_transpile::circuit::Circuit;
use qrun_transpile::metrics::Metrics;

pub use self::predict::predict;
pub(crate) use self::predict::{cheap_prediction, digest};
pub(crate) use self::rehearse::check_simulation;
pub use crate::choices::{
    Algorithm, Control, Init, MixerAngles, Optimizer, PhaseSeparator, Sparsifier, Start, Training, WindowRule,
};
pub use crate::error::SolveError;
use crate::session::{DeviceKind, Plan, Session};
use crate::settings::Behaviour;
pub use crate::settings::Settings;
pub use crate::solution::{
    CircuitReport, CostModel, DepthPoint, Distribution, Estimate, Lead, Polish, Polished, Predicted,
    Prediction, Round, Sample, Solution, Stage, TracePoint,
};

/// Runs an algorithm to its end, or until the runner stops it.
///
/// The result depends only on the problem, the settings, the runner's seed and the counts received. A later
/// release may search differently; a stored [`Request`](crate::request::Request) keeps the choices it began with.
pub fn solve(problem: &Problem, settings: &Settings, runner: &Runner) -> Result<Solution, SolveError> {
    solve_as(Behaviour::LATEST, problem, settings, runner)
}

/// As [`solve`], with the searches and defaults that a stored run began with.
pub(crate) fn solve_as(
    behaviour: Behaviour,
    problem: &Problem,
    settings: &Settings,
    runner: &Runner,
) -> Result<Solution, SolveError> {
    let (plan, reason) = plan(behaviour, problem, settings, runner)?;
    let solution =
        if settings.chooses_depth() { run_at_best_depth(&plan, reason)? } else { run(&plan, reason)? };
    let advice = predict::one_job_advice(&plan, solution.reason.is_some(), solution.resources.jobs);
    Ok(Solution { advice, ..solution })
}

fn run_at_best_depth(plan: &Plan, reason: Option<String>) -> Result<Solution, SolveError> {
    let chosen = match predict::best_depth(plan) {
        Err(SolveError::Run(RunError::Stopped(stop))) => {
            return Ok(Session::new(plan).into_solution(reason, Some(stop)));
        }
        chosen => chosen?,
    };
    let settings = Settings { algorithm: Some(plan.algorithm), ..chosen.settings_for(plan) };
    let mut solution = run(&self::plan(plan.behaviour, plan.problem, &settings, plan.runner)?.0, reason)?;
    solution.settings =
        Settings { algorithm: settings.algorithm, layers: settings.layers, ..plan.settings.clone() };
    solution.warnings.extend(chosen.warnings);
    Ok(Solution {
        training: chosen.training.filter(|_| plan.exact),
        depth_curve: chosen.depth_curve,
        ..solution
    })
}

fn run(plan: &Plan, reason: Option<String>) -> Result<Solution, SolveError> {
    // A session is billed, which nobody who began a run with the first release was told.
    if plan.runner.is_hardware()
        && plan.behaviour != Behaviour::V1
        && plan.is_loop(&plan.algorithm.solver().workload(plan)?)
    {
        plan.runner.expect_loop();
    }
    let mut session = Session::new(plan);
    let stop_in = |ended| match ended {
        Ok(()) => Ok(None),
        Err(SolveError::Run(RunError::Stopped(stop))) => Ok(Some(stop)),
        Err(error) => Err(error),
    };
    let ended =
        rehearse::check_before_training(plan).and_then(|()| plan.algorithm.solver().run(&mut session));
    let stop = stop_in(ended)?;
    let later = stop_in(session.finish_polishing())?;
    Ok(session.into_solution(reason, stop.or(later)))
}

/// Checks the settings as [`solve`] would, and bounds what it would use. Submits nothing.
pub fn estimate(problem: &Problem, settings: &Settings, runner: &Runner) -> Result<Estimate, SolveError> {
    let (plan, reason) = plan(Behaviour::LATEST, problem, settings, runner)?;
    if settings.chooses_depth() {
        // No depth takes more jobs or shots than the deepest, and which circuit will run is not yet known.
        let train = settings.train.or(plan.exact.then_some(Training::Ideal));
        let deepest = Settings {
            algorithm: Some(plan.algorithm),
            layers: Some(predict::DEEPEST),
            train,
            ..settings.clone()
        };
        return Ok(Estimate { reason, circuits: 1, ansatz: None, ..estimate(problem, &deepest, runner)? });
    }
    let workload = plan.algorithm.solver().workload(&plan)?;
    let cost = plan.cost(&workload);
    let ansatz = fixed_ansatz(problem, settings, plan.algorithm, runner.seed())?;
    Ok(Estimate {
        algorithm: plan.algorithm,
        advice: predict::one_job_advice(&plan, reason.is_some(), cost.jobs),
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
    behaviour: Behaviour,
    problem: &'a Problem,
    settings: &'a Settings,
    runner: &'a Runner,
) -> Result<(Plan<'a>, Option<String>), SolveError> {
    let (algorithm, reason) = select::for_device(problem, settings, runner)?;
    qrun_problems::footprint::for_problem(problem)?;
    let profile = algorithm.profile();
    let chosen = settings.chooses_depth().then_some(if settings.cvar.is_some() {
        Training::Ideal
    } else {
        Training::Model
    });
    let training = settings.train.or(chosen);
    let exact = match training {
        Some(training) => training != Training::Device,
        None => profile.trains_ideally || (runner.is_ideal() && settings.shots.is_none()),
    };
    let plan = Plan {
        problem,
        settings,
        runner,
        algorithm,
        profile,
        behaviour,
        max_qubits: select::qubit_limit(settings, runner),
        layers: algorithm.solver().layers(settings, DeviceKind::of(runner)),
        shots: settings.shots.unwrap_or(profile.shots),
        exact,
        on_model: training == Some(Training::Model) && !runner.is_ideal(),
    };
    if plan.is_blind() {
        crate::footprint::for_blind_shots(plan.shots, problem.num_variables().min(plan.max_qubits))?;
    }
    Ok((plan, reason))
}
