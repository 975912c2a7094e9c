//! What an experiment works out on this machine is journalled, so that a resume reads it.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::Experiment;
use crate::error::Result;
use crate::session::Session;
use crate::solution::TracePoint;

/// A value, with the marks that working it out left on the run. Journals hold this, so a new field needs a default.
#[derive(Serialize, Deserialize)]
struct Decision<T> {
    value: T,
    /// The experiment's count of steps afterwards, which numbers its later jobs.
    requests: u64,
    evaluations: u64,
    /// The gains on the way, with their evaluations counted from the start of this work.
    gains: Vec<TracePoint>,
    trained_on: Option<String>,
}

impl Experiment {
    /// Does `work`, which must sample nothing, unless an earlier sitting has. The run is left the same either way.
    pub(crate) fn decide<T: Serialize + DeserializeOwned>(
        &mut self,
        session: &mut Session,
        name: &str,
        work: impl FnOnce(&mut Self, &mut Session) -> Result<T>,
    ) -> Result<T> {
        self.decisions += 1;
        let name = format!("{name} {}", self.decisions);
        let (runner, step) = (session.plan.runner, self.step.clone());
        let before = session.tally.evaluations;
        let mut is_recalled = true;
        let decision = runner.decide(&step, &name, || -> Result<_> {
            is_recalled = false;
            let value = work(self, session)?;
            Ok(Decision {
                value,
                requests: self.requests,
                evaluations: session.tally.evaluations - before,
                gains: session.gains_since(before),
                trained_on: session.trained_on.clone(),
            })
        })?;
        if is_recalled {
            // The circuit's size counts among the run's resources.
            if session.plan.on_model {
                self.program(session)?;
            } else if session.plan.exact {
                self.ideal(session)?;
            }
            self.requests = decision.requests;
            session.replay_evaluations(decision.evaluations, &decision.gains);
            session.tally.evaluated_depth += decision.evaluations * self.depth;
            session.trained_on = decision.trained_on;
        }
        Ok(decision.value)
    }

    /// The angles of a job that was paid for before decisions were journalled, if training is on this machine.
    pub(super) fn paid_angles(&self, session: &Session) -> Result<Option<Vec<f64>>> {
        let points = session.plan.runner.paid_points(&self.step)?;
        Ok(points.and_then(|points| points.into_iter().next()))
    }

    /// Angles for this circuit that `work` finds without an optimizer's loop.
    pub(crate) fn decide_angles(
        &mut self,
        session: &mut Session,
        work: impl FnOnce(&mut Session) -> Result<Vec<f64>>,
    ) -> Result<Vec<f64>> {
        self.decide(session, "first angles", |experiment, session| {
            let found = work(session)?;
            let plan = session.plan;
            let paid = plan.runner.paid_points(&experiment.step)?;
            Ok(paid.map_or(found, |points| plan.first_angles_of(&points)))
        })
    }
}
