//! `--resilience`: the final state's mean energy once more, by the estimator and with its error mitigation.

use qrun_problems::problem::ProblemKind;

use super::Experiment;
use crate::choices::Control;
use crate::error::{Result, SolveError};
use crate::estimator::{self, Axis, Questions, Task};
use crate::session::Session;
use crate::settings::Settings;

/// Refuses `--resilience` where it has no meaning.
pub(crate) fn check_resilience(settings: &Settings, kind: ProblemKind) -> Result<()> {
    let reason = match settings.resilience {
        None | Some(0) => return Ok(()),
        _ if kind.is_independent_set() => {
            "a set's expectation counts infeasible shots as 0, and so is no sum of terms; use --mitigate-readout"
        }
        _ if settings.mitigate_readout == Some(true) => {
            "it undoes readout errors itself; leave out --mitigate-readout"
        }
        _ if settings.control == Some(Control::Uniform) => "blind samples have no errors to mitigate",
        _ => return Ok(()),
    };
    Err(SolveError::bad_option("--resilience", reason))
}

impl Experiment {
    /// Sets the mitigated mean beside the raw one, if that is asked for. It takes shots of its own.
    pub(super) fn add_resilient_mean(&mut self, session: &mut Session, angles: &[f64]) -> Result<()> {
        let plan = session.plan;
        let Some(resilience) = plan.resilience() else { return Ok(()) };
        let model = &self.ansatz.model;
        let constant = model.constant;
        let terms = model.terms();
        let energy = terms
            .map(|(variables, weight)| (variables.into_iter().map(|bit| (bit, Axis::Z)).collect(), weight));
        let questions = Questions {
            observables: vec![energy.collect()],
            points: vec![angles.to_vec()],
            cases: vec![(0, 0)],
            shots: Some(plan.shots),
        };
        let task = Task::new(self.program(session)?.circuit(), |bit| bit, &questions)?;
        let found = estimator::estimate(plan.runner, &self.next_step(), &[task], &resilience, None)?;
        let best = found[0][0].best;
        session.mitigated_energy = Some((constant + best.mean, Some(best.error)));
        Ok(())
    }
}
