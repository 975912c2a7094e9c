//! Values for training that come from this machine: ideal or under the device's noise, at any width.

use qrun_backends::sim::Simulation;
use qrun_backends::sim::estimate::{Effort, Estimate, Estimator};

use super::Experiment;
use crate::ansatz::{Constraint, observable};
use crate::error::Result;
use crate::session::{Plan, Session};

/// Up to this width, ideal training is exact however long it takes. Its states then need up to 2.5 GiB.
pub(crate) const EXACT_QUBITS: usize = 26;
/// Up to this width, a constrained ansatz that is beyond the effort is still trained exactly if memory allows.
const SUBSPACE_QUBITS: usize = 48;

/// What one value may take during training: about a second of one core.
const TRAINING: Effort = Effort { steps: 1e9, tolerance: 1e-2, widest_state: EXACT_QUBITS };
/// Angles are not trained on values that are less sure than this share of the terms' weight.
const USEFUL_UNCERTAINTY: f64 = 0.15;

impl Experiment {
    /// The standardized mean without shots, if it is sure enough to train on.
    pub(super) fn useful_estimate(
        &mut self,
        session: &mut Session,
        angles: &[f64],
    ) -> Result<Option<Estimate>> {
        let runner = session.plan.runner;
        let estimator = self.estimator(session)?;
        let estimate = estimator.estimate(angles)?;
        runner.check_interrupt()?;
        Ok(estimate.filter(|estimate| estimate.uncertainty <= USEFUL_UNCERTAINTY * estimator.weight()))
    }

    /// The mean energy without shots, with its uncertainty, or `None` if it is beyond every engine.
    pub(super) fn local_mean(&mut self, session: &mut Session, angles: &[f64]) -> Result<Option<(f64, f64)>> {
        let found = self.useful_estimate(session, angles)?;
        Ok(found.map(|it| (self.energy(it.value), self.spread * it.uncertainty)))
    }

    pub(super) fn estimator(&mut self, session: &mut Session) -> Result<&Estimator> {
        let runner = session.plan.runner;
        runner.check_interrupt()?;
        let estimator = match self.estimator.take() {
            Some(estimator) => estimator,
            None => self.new_estimator(session)?.until(runner.interrupt()),
        };
        Ok(self.estimator.insert(estimator))
    }

    fn new_estimator(&mut self, session: &mut Session) -> Result<Estimator> {
        if let Some(simulation) = self.noise_model(session)? {
            let penalized = self.ansatz.penalized_model()?;
            let observable = observable::in_units_of(&penalized, self.ansatz.model.constant, self.spread);
            return Ok(Estimator::new(&simulation, &observable, TRAINING)?);
        }
        let simulation = self.ideal(session)?.clone();
        let observable = observable::standardized(&self.ansatz.model);
        if session.plan.settings.cvar.is_some() {
            return Ok(Estimator::exact(&simulation, &observable)?);
        }
        let width = self.ansatz.model.len();
        let effort = if width <= EXACT_QUBITS { Effort { steps: f64::MAX, ..TRAINING } } else { TRAINING };
        let estimator = Estimator::new(&simulation, &observable, effort)?;
        let is_constrained = matches!(self.ansatz.constraint, Constraint::Preserved(_));
        if is_constrained && width <= SUBSPACE_QUBITS && !estimator.is_exact() {
            return Ok(Estimator::exact(&simulation, &observable).unwrap_or(estimator));
        }
        Ok(estimator)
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
