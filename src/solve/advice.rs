//! Advice on doing in one job what a run does in many.

use qrun_backends::Step;
use qrun_problems::energy::ising::Ising;
use qrun_problems::problem::significant;

use super::{Algorithm, Predicted, Settings};
use crate::session::Plan;

/// One circuit on the whole problem is advised if the device should keep this share of its lead over blind guessing.
const LEAST_LEAD_KEPT: f64 = 0.5;
/// With more terms than this for each variable no chip keeps that much, and compiling would take long.
const MOST_TERMS_PER_VARIABLE: usize = 4;

/// How to do in one job what takes the plan `jobs`, if there is a way that works on this device.
pub(super) fn one_job(plan: &Plan, was_picked: bool, jobs: u64) -> Option<String> {
    let size = plan.problem.num_variables();
    if jobs <= 1 || plan.runner.is_ideal() || size > plan.max_qubits {
        return None;
    }
    if plan.profile.has_fixed_ansatz {
        return (!plan.exact)
            .then(|| "--train model tunes the angles on this machine, and takes one job".to_owned());
    }
    // A mean says nothing of how many shots are feasible, and of a wide circuit's few are.
    if !was_picked || plan.problem.is_constrained() {
        return None;
    }
    let predicted =
        one_layer(plan).filter(|it| it.lead_kept().is_some_and(|kept| kept >= LEAST_LEAD_KEPT))?;
    Some(format!(
        "--algorithm qaoa --train model --layers auto puts all {size} variables on the chip in one job; one layer \
         should give a mean of {}, where blind guessing gives {}",
        significant(predicted.expectation, 3),
        significant(predicted.blind_expectation, 3)
    ))
}

/// The prediction for one layer of QAOA, made on a simulation of the device so that the run keeps no trace of it.
fn one_layer(Plan { problem, runner, .. }: &Plan) -> Option<Predicted> {
    if Ising::of(problem).ok()?.terms().nth(MOST_TERMS_PER_VARIABLE * problem.num_variables()).is_some() {
        return None;
    }
    let twin = runner.simulated().ok()?;
    let settings = Settings { algorithm: Some(Algorithm::Qaoa), ..Settings::default() };
    let program = twin.prepare(&Step::root(), &super::ansatz(problem, &settings, twin.seed()).ok()?).ok()?;
    super::cheap_prediction(problem, &settings, &twin, &program)
}
