//! The angles of one round of `ws-qaoa` or `rqaoa`, whose many circuits must each be trained quickly.

use qrun_problems::energy::ising::Ising;

use crate::ansatz::layers::{interpolate, ramp};
use crate::ansatz::one_layer::OneLayer;
use crate::error::Result;
use crate::session::Session;
use crate::train::Experiment;

/// The best angles of one ideal layer from the start that `chances` give, by its closed form. Where the circuit or
/// its objective is another, they are stretched over its layers and trained further.
pub(super) fn train_round(
    session: &mut Session,
    experiment: &mut Experiment,
    model: &Ising,
    chances: &[f64],
) -> Result<Vec<f64>> {
    let plan = session.plan;
    plan.runner.check_interrupt()?;
    let mut start = ramp(model, plan.layers);
    if model.higher.is_empty() {
        start = experiment.decide_angles(session, |session| {
            let (best, evaluations) = OneLayer::new(model, chances).best_angles();
            session.tally.evaluations += evaluations as u64;
            Ok((1..plan.layers).fold(best.to_vec(), |angles, _| interpolate(&angles)))
        })?;
        if plan.layers == 1 && plan.exact && !plan.on_model && plan.settings.cvar.is_none() {
            return Ok(start);
        }
    }
    Ok(experiment.train(session, &start, plan.evals_per_circuit(start.len()))?.0)
}
