//! The depth that `--layers auto` gives a run.
//!
//! The search ends after two depths in a row that gain less than 0.1% of the lead over blind guessing, where no
//! engine converges, or at 12 layers, and warns if the curve is still rising. With `--train device`, the shots then
//! train that depth further.

use qrun_backends::Step;
use serde::{Deserialize, Serialize};

use super::predict::{DEEPEST, best_depth};
use crate::error::Result;
use crate::session::Plan;
use crate::settings::Settings;
use crate::solution::DepthPoint;

/// A depth with its angles. Journals hold this, so a new field needs a default.
#[derive(Default, Serialize, Deserialize)]
pub(super) struct ChosenDepth {
    pub layers: usize,
    pub angles: Vec<f64>,
    pub training: Option<String>,
    pub curve: Vec<DepthPoint>,
    pub warnings: Vec<String>,
}

/// The depth that the run began with, or else the one of the best prediction.
pub(super) fn decide(plan: &Plan) -> Result<ChosenDepth> {
    plan.runner.decide(&Step::root(), "depth", || {
        if let Some(paid) = of_first_job(plan)? {
            return Ok(paid);
        }
        let best = best_depth(plan)?;
        Ok(ChosenDepth {
            layers: best.layers,
            angles: best.angles,
            training: best.training,
            curve: best.depth_curve,
            warnings: best.warnings,
        })
    })
}

/// The depth of a job that was paid for before decisions were journalled, told by its number of angles.
fn of_first_job(plan: &Plan) -> Result<Option<ChosenDepth>> {
    let Some(points) = plan.runner.paid_points(&Step::root())? else { return Ok(None) };
    let angles = plan.first_angles_of(&points);
    for layers in 1..=DEEPEST {
        let settings = Settings { layers: Some(layers.into()), ..plan.settings.clone() };
        if super::ansatz(plan.problem, &settings, plan.runner.seed())?.parameters().len() == angles.len() {
            return Ok(Some(ChosenDepth { layers, angles, ..ChosenDepth::default() }));
        }
    }
    Ok(None)
}
