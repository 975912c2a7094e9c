//! The optimizer's loop around an experiment.

use qrun_backends::Counts;

use super::Experiment;
use crate::execution::Session;
use crate::model::ansatz::Reading;
use crate::optimize::{self, Objective, Search};
use crate::spec::{Optimizer, Result, SolveError};

/// The gain, in standard deviations of the energy, at which exact training ends: fine where the
/// expectation is itself a result, and coarse where only the best shot matters.
const FINE_TOLERANCE: f64 = 1e-8;
const COARSE_TOLERANCE: f64 = 1e-4;
/// An optimizer that probes one axis at a time needs memory for the square of the number of angles.
const MOST_ANGLES_BY_AXIS: usize = 2000;

impl Experiment {
    /// Optimizes the angles. Returns them, with the lowest objective seen on the way.
    pub(crate) fn train(
        &mut self,
        session: &mut Session,
        start: &[f64],
        max_evals: usize,
    ) -> Result<(Vec<f64>, f64)> {
        let plan = session.plan;
        if self.variables.is_some() {
            session.stage("training");
        }
        if plan.exact && plan.is_blind() {
            return Ok((start.to_vec(), f64::INFINITY));
        }
        let optimizer = plan.optimizer(start.len());
        let has_gradient = plan.exact && plan.settings.cvar.is_none() && optimizer == Optimizer::Lbfgsb;
        if start.len() > MOST_ANGLES_BY_AXIS && !has_gradient && optimizer != Optimizer::Spsa {
            let reason = format!(
                "{optimizer} takes up to {MOST_ANGLES_BY_AXIS} angles here, not {}; use spsa",
                start.len()
            );
            return Err(SolveError::bad_option("--optimizer", reason));
        }
        let steps = self.ansatz.steps.clone();
        let search = Search {
            optimizer,
            start,
            steps: &steps,
            max_evals,
            tolerance: if plan.profile.trains_precisely { FINE_TOLERANCE } else { COARSE_TOLERANCE },
            seed: plan.seed(&self.next_step()),
        };
        let mut training = Training { experiment: self, session, lowest: f64::INFINITY, done: 0, max_evals };
        let angles = optimize::minimize(&mut training, search)?;
        Ok((angles, training.lowest))
    }

    /// Trains from each start, and returns the angles of the training that got lowest.
    pub(crate) fn train_best_of(
        &mut self,
        session: &mut Session,
        starts: impl Iterator<Item = Vec<f64>>,
        evals_each: usize,
    ) -> Result<Vec<f64>> {
        let mut best = (Vec::new(), f64::INFINITY);
        for start in starts {
            let trained = self.train(session, &start, evals_each)?;
            if best.0.is_empty() || trained.1 < best.1 {
                best = trained;
            }
        }
        Ok(best.0)
    }

    /// Trains for as long as one circuit of many may, then measures.
    pub(crate) fn train_and_measure(&mut self, session: &mut Session, start: &[f64]) -> Result<()> {
        let (angles, _) = self.train(session, start, session.plan.evals_per_circuit(start.len()))?;
        self.measure(session, &angles)
    }
}

/// An experiment as the optimizer sees it: energies less their constant, in units of their spread.
struct Training<'t, 'a> {
    experiment: &'t mut Experiment,
    session: &'t mut Session<'a>,
    lowest: f64,
    done: usize,
    max_evals: usize,
}

impl Training<'_, '_> {
    /// Counts an evaluation. Its state is published if it is the best yet, for the case that the run stops.
    fn note(&mut self, angles: &[f64], standardized: f64, shots: Option<(Counts, Reading)>) -> f64 {
        let (experiment, session) = (&*self.experiment, &mut *self.session);
        let energy = experiment.energy(standardized);
        experiment.count_evaluation(session);
        self.done += 1;
        if experiment.variables.is_some() {
            session.plan.runner.report("training", self.done as u64, self.max_evals as u64);
            if energy < self.lowest {
                session.trace(energy);
                let mean = shots.as_ref().map(|(_, reading)| reading.feasible_mean);
                experiment.publish(
                    session,
                    angles,
                    shots.map(|(counts, _)| counts).unwrap_or_default(),
                    mean,
                );
            }
        }
        self.lowest = self.lowest.min(energy);
        standardized
    }
}

impl Objective for Training<'_, '_> {
    type Error = SolveError;

    fn is_exact(&self) -> bool {
        self.session.plan.exact
    }

    fn values(&mut self, points: &[Vec<f64>]) -> Result<Vec<f64>> {
        let mut values = Vec::with_capacity(points.len());
        if self.is_exact() {
            for point in points {
                let (_, evaluator) = self.experiment.ideal(self.session)?;
                let value = match self.session.plan.settings.cvar {
                    Some(share) => evaluator.cvar(point, share)?,
                    None => evaluator.expectation(point),
                };
                values.push(self.note(point, value, None));
            }
        } else {
            for (point, shots) in points.iter().zip(self.experiment.sample(self.session, points)?) {
                let value =
                    (shots.1.objective - self.experiment.ansatz.model.constant) / self.experiment.spread;
                values.push(self.note(point, value, Some(shots)));
            }
        }
        Ok(values)
    }

    fn gradient(&mut self, point: &[f64]) -> Result<Option<(f64, Vec<f64>)>> {
        if !self.is_exact() || self.session.plan.settings.cvar.is_some() {
            return Ok(None);
        }
        let (value, slopes) = self.experiment.ideal(self.session)?.1.gradient(point);
        Ok(Some((self.note(point, value, None), slopes)))
    }
}
