//! Finding out early that the local simulator would refuse an algorithm's fixed ansatz.

use qrun_backends::{Program, Runner, Step};
use qrun_problems::problem::Problem;

use crate::ansatz::{Ansatz, observable};
use crate::error::Result;
use crate::session::Plan;
use crate::settings::Settings;

/// Up to this many variables, training is over before a refusal of the shots is missed.
const QUICK_VARIABLES: usize = 24;

/// For an ansatz that has no likely angles: large enough to entangle, as trained ones do.
const TYPICAL_ANGLE: f64 = 0.5;

/// Gives the refusal that a run would meet in training or sampling `program`, its compiled ansatz.
pub(crate) fn check_simulation(
    problem: &Problem,
    settings: &Settings,
    runner: &Runner,
    program: &Program,
) -> Result<()> {
    let (plan, _) = super::plan(problem, settings, runner)?;
    let Some((ansatz, angles)) = likely_circuit(&plan)? else { return Ok(()) };
    if let Some(share) = settings.cvar.filter(|_| plan.exact && !plan.on_model) {
        runner
            .ideal(&ansatz.circuit)?
            .observe(&observable::standardized(&ansatz.model))?
            .cvar(&angles, share)?;
    }
    Ok(runner.check_sample(&Step::root(), program, &angles, plan.shots)?)
}

/// Refuses shots that cannot be drawn before a long training on this machine, rather than after it.
pub(super) fn check_before_training(plan: &Plan) -> Result<()> {
    let Plan { runner, problem, settings, .. } = *plan;
    let trains_first = plan.exact && settings.max_evals != Some(0) && !runner.is_hardware();
    if trains_first
        && plan.profile.fills_state
        && problem.num_variables() > QUICK_VARIABLES
        && let Some((ansatz, angles)) = likely_circuit(plan)?
    {
        runner.check_sample(
            &Step::root(),
            &runner.prepare_on(&Step::root(), &ansatz.circuit, settings.fitted_layout())?,
            &angles,
            plan.shots,
        )?;
    }
    Ok(())
}

/// The ansatz, if it is known beforehand and sampled, with angles like those that it will be sampled at.
fn likely_circuit(plan: &Plan) -> Result<Option<(Ansatz, Vec<f64>)>> {
    if plan.is_blind() || plan.settings.chooses_depth() {
        return Ok(None);
    }
    let solver = plan.algorithm.solver();
    let Some(ansatz) = solver.ansatz(plan.problem, plan.settings, plan.runner.seed())? else {
        return Ok(None);
    };
    let ansatz = ansatz.under(plan.settings.control);
    let angles = match ansatz.given_angles(plan.settings)? {
        None => solver.likely_angles(plan)?,
        given => given,
    };
    let angles = angles.unwrap_or_else(|| vec![TYPICAL_ANGLE; ansatz.circuit.parameters().len()]);
    Ok(Some((ansatz, angles)))
}
