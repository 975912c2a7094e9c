//! The optimizer's loop around an experiment.

use qrun_backends::Counts;
use qrun_backends::sim::estimate::{Estimate, Method};

use super::Experiment;
use crate::ansatz::Reading;
use crate::choices::Optimizer;
use crate::error::{Result, SolveError};
use crate::optimize::{self, Objective, Search};
use crate::session::Session;

/// The gain, in standard deviations of the energy, at which exact training ends: fine where the
/// expectation is itself a result, and coarse where only the best shot matters.
const FINE_TOLERANCE: f64 = 1e-8;
const COARSE_TOLERANCE: f64 = 1e-4;
/// The same on a wide engine's values: exact ones, which take long, and truncated ones, which are rough.
const WIDE_TOLERANCE: f64 = 1e-7;
const TRUNCATED_TOLERANCE: f64 = 3e-5;
/// By default, training on a wide engine has this many steps for its values, but at least this many evaluations.
/// Gradients take as long again twice over, so this is some 20 s of one core.
const WIDE_STEPS: f64 = 7e9;
const FEWEST_WIDE_EVALS: usize = 8;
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
        if self.variables.is_some() {
            session.stage("training");
        }
        if !session.plan.exact {
            return self.optimize(session, start, max_evals);
        }
        let (angles, lowest) = self.decide(session, "angles", |experiment, session| {
            if let Some(paid) = experiment.paid_angles(session)? {
                // Training takes a step for its seed, and the job's own step comes after that.
                experiment.next_step();
                return Ok((paid, None));
            }
            let (angles, lowest) = experiment.optimize(session, start, max_evals)?;
            Ok((angles, Some(lowest).filter(|lowest| lowest.is_finite())))
        })?;
        Ok((angles, lowest.unwrap_or(f64::INFINITY)))
    }

    fn optimize(
        &mut self,
        session: &mut Session,
        start: &[f64],
        max_evals: usize,
    ) -> Result<(Vec<f64>, f64)> {
        let plan = session.plan;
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
        let mut search = Search {
            optimizer,
            start,
            steps: &steps,
            max_evals,
            tolerance: if plan.profile.trains_precisely { FINE_TOLERANCE } else { COARSE_TOLERANCE },
            seed: plan.seed(&self.next_step()),
        };
        let is_trained_here = plan.exact && max_evals > 0 && !start.is_empty();
        let mut first = None;
        if is_trained_here && self.estimator(session)?.is_term_by_term() {
            let found = self.useful_estimate(session, start)?;
            let Some((steps, found)) = found.and_then(|found| Some((found.steps()?, found))) else {
                session.trained_on =
                    Some("left untrained, since no engine gives this circuit's slopes".to_owned());
                return Ok((start.to_vec(), f64::INFINITY));
            };
            let floor = if found.uncertainty == 0.0 { WIDE_TOLERANCE } else { TRUNCATED_TOLERANCE };
            search.tolerance = search.tolerance.max(floor);
            if plan.settings.max_evals.is_none() {
                search.max_evals = max_evals.min(FEWEST_WIDE_EVALS.max((WIDE_STEPS / steps) as usize));
            }
            session.trained_on = Some(training_in_words(plan.on_model, found.method));
            first = Some(found);
        }
        let max_evals = search.max_evals;
        let mut training = Training {
            experiment: self,
            session,
            like: first.as_ref(),
            lowest: f64::INFINITY,
            done: 0,
            max_evals,
        };
        let angles = optimize::minimize(&mut training, search)?;
        let lowest = training.lowest;
        let Some(before) = first.filter(|first| first.uncertainty > 0.0) else { return Ok((angles, lowest)) };
        // An optimizer seeks out the error of truncation, so its result is estimated afresh, by another engine where
        // one suits. Each estimate counts at its worst, so that a gain which only doubt allows is no gain.
        let at_worst = |estimate: &Estimate| estimate.value + estimate.uncertainty;
        match self.useful_estimate(session, &angles)? {
            Some(after) if at_worst(&after) <= at_worst(&before) => Ok((angles, self.energy(after.value))),
            _ => {
                session.trained_on =
                    Some("kept, since a second estimate confirmed no gain from training".to_owned());
                Ok((start.to_vec(), self.energy(before.value)))
            }
        }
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

    /// Notes this circuit in a rehearsal, with the single points that the device would sample.
    pub(crate) fn foresee(&self, session: &mut Session, is_trained: bool, samples: usize) {
        session.foresee(self.ansatz.clone(), is_trained, samples);
    }

    /// Trains for as long as one circuit of many may, then measures.
    pub(crate) fn train_and_measure(&mut self, session: &mut Session, start: &[f64]) -> Result<()> {
        let (angles, _) = self.train(session, start, session.plan.evals_per_circuit(start.len()))?;
        self.measure(session, &angles)
    }
}

/// What training ran on, given the engine of its first estimate.
fn training_in_words(is_noisy: bool, method: Method) -> String {
    let noise = if is_noisy { "under the device's noise" } else { "without noise" };
    match method {
        Method::DensityMatrix | Method::Paths | Method::Shots => {
            format!("trained {noise} by {} and checked by {method}", Method::PauliPropagation)
        }
        _ => format!("trained {noise} by {method}"),
    }
}

/// An experiment as the optimizer sees it: energies less their constant, in units of their spread.
struct Training<'t, 'a> {
    experiment: &'t mut Experiment,
    session: &'t mut Session<'a>,
    /// On a wide engine, the estimate at the start, whose truncation every point shares.
    like: Option<&'t Estimate>,
    lowest: f64,
    done: usize,
    max_evals: usize,
}

impl Training<'_, '_> {
    /// The mean and its gradient from this machine.
    fn slopes(&mut self, point: &[f64]) -> Result<(f64, Vec<f64>)> {
        let runner = self.session.plan.runner;
        let estimator = self.experiment.estimator(self.session)?;
        let found = estimator.gradient(point, self.like)?;
        runner.check_interrupt()?;
        // A point that is beyond the engine looks as bad as any can be, which turns the optimizer back.
        Ok(found.unwrap_or_else(|| (estimator.weight(), vec![0.0; point.len()])))
    }

    /// What is minimized, from this machine.
    fn value(&mut self, point: &[f64]) -> Result<f64> {
        let plan = self.session.plan;
        let estimator = self.experiment.estimator(self.session)?;
        let value = match plan.settings.cvar {
            Some(share) => estimator.cvar(point, share)?,
            None if self.like.is_some() => self.slopes(point)?.0,
            None => estimator.estimate(point)?.map_or_else(|| estimator.weight(), |it| it.value),
        };
        plan.runner.check_interrupt()?;
        Ok(value)
    }

    /// Counts an evaluation. Its state is published if it is the best yet, for the case that the run stops.
    fn note(&mut self, angles: &[f64], standardized: f64, shots: Option<(Counts, Reading)>) -> f64 {
        let (experiment, session) = (&*self.experiment, &mut *self.session);
        let energy = experiment.energy(standardized);
        experiment.count_evaluation(session);
        session.plan.runner.report_evaluation(angles, session.plan.signed(energy));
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
                let value = self.value(point)?;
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
        let (value, slopes) = self.slopes(point)?;
        Ok(Some((self.note(point, value, None), slopes)))
    }
}
