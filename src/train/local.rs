//! Values for training that come from this machine: ideal or under the device's noise, at any width.

use qrun_backends::sim::estimate::{Effort, Estimate, Estimator};
use qrun_backends::sim::{Evaluator, Simulation};

use super::Experiment;
use crate::ansatz::{Constraint, observable};
use crate::error::Result;
use crate::session::{Plan, Session};

/// Up to this width a state vector takes milliseconds, and no other engine is looked for.
const NARROW_QUBITS: usize = 20;
/// Up to this width, ideal training is exact however long it takes. Its states then need up to 2.5 GiB.
pub(crate) const EXACT_QUBITS: usize = 26;
/// Up to this width, a constrained ansatz that is beyond the effort still gets the exact evaluator.
const SUBSPACE_QUBITS: usize = 48;

/// What one value may take during training: about a second of one core.
const TRAINING: Effort = Effort { steps: 1e9, tolerance: 5e-3, widest_state: EXACT_QUBITS };
/// Angles are not trained on values that are less sure than this share of the terms' weight.
const USEFUL_UNCERTAINTY: f64 = 0.06;

/// What gives an experiment's values.
#[allow(clippy::large_enum_variant, reason = "an experiment has only one")]
pub(super) enum Judge {
    Exact(Evaluator),
    Wide(Estimator),
}

impl Judge {
    /// The estimate at a point, if it is sure enough to train on.
    pub(super) fn useful(estimator: &Estimator, point: &[f64], plan: &Plan) -> Result<Option<Estimate>> {
        let estimate = estimator.estimate(point)?;
        plan.runner.check_interrupt()?;
        Ok(estimate.filter(|estimate| estimate.uncertainty <= USEFUL_UNCERTAINTY * estimator.weight()))
    }
}

impl Experiment {
    /// The mean energy without shots, with its uncertainty, or `None` if it is beyond every engine.
    pub(super) fn local_mean(&mut self, session: &mut Session, angles: &[f64]) -> Result<Option<(f64, f64)>> {
        let plan = session.plan;
        let found = match self.judge(session)? {
            Judge::Exact(evaluator) => Some((evaluator.expectation(angles), 0.0)),
            Judge::Wide(estimator) => {
                Judge::useful(estimator, angles, plan)?.map(|it| (it.value, it.uncertainty))
            }
        };
        plan.runner.check_interrupt()?;
        Ok(found.map(|(mean, uncertainty)| (self.energy(mean), self.spread * uncertainty)))
    }

    pub(super) fn judge(&mut self, session: &mut Session) -> Result<&Judge> {
        session.plan.runner.check_interrupt()?;
        let judge = match self.judge.take() {
            Some(judge) => judge,
            None => self.new_judge(session)?,
        };
        Ok(self.judge.insert(judge))
    }

    fn new_judge(&mut self, session: &mut Session) -> Result<Judge> {
        let (plan, width) = (session.plan, self.ansatz.model.len());
        if let Some(simulation) = self.noise_model(session)? {
            let penalized = self.ansatz.penalized_model()?;
            let observable = observable::in_units_of(&penalized, self.ansatz.model.constant, self.spread);
            return Ok(Judge::Wide(
                Estimator::new(&simulation, &observable, TRAINING)?.until(plan.runner.interrupt()),
            ));
        }
        let (simulation, observable) =
            (self.ideal(session)?.clone(), observable::standardized(&self.ansatz.model));
        if width <= NARROW_QUBITS || plan.settings.cvar.is_some() {
            return Ok(Judge::Exact(simulation.observe(&observable)?));
        }
        let effort = if width <= EXACT_QUBITS { Effort { steps: f64::MAX, ..TRAINING } } else { TRAINING };
        let estimator = Estimator::new(&simulation, &observable, effort)?.until(plan.runner.interrupt());
        let is_constrained = matches!(self.ansatz.constraint, Constraint::Preserved(_));
        let exact = match estimator.evaluator() {
            None if is_constrained && width <= SUBSPACE_QUBITS && !estimator.is_exact() => {
                simulation.observe(&observable).ok()
            }
            evaluator => evaluator.cloned(),
        };
        Ok(exact.map_or(Judge::Wide(estimator), Judge::Exact))
    }

    /// The compiled circuit under the device's noise, if training is to use that and there is any.
    fn noise_model(&mut self, session: &mut Session) -> Result<Option<Simulation>> {
        let Plan { runner, on_model, .. } = *session.plan;
        Ok(if on_model { runner.noise_model(self.program(session)?)? } else { None })
    }

    pub(super) fn ideal(&mut self, session: &Session) -> Result<&Simulation> {
        session.plan.runner.check_interrupt()?;
        let ideal = match self.ideal.take() {
            Some(ideal) => ideal,
            None => session
                .plan
                .runner
                .ideal(&self.ansatz.circuit)?
                .watched(&session.plan.runner.watch("simulating")),
        };
        Ok(self.ideal.insert(ideal))
    }
}
