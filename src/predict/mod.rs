//! The expectation that a circuit's shots would have: on the device, without noise, and by blind guessing.

use qrun_backends::sim::Simulation;
use qrun_backends::sim::estimate::{Effort, Estimate, Estimator, Method};
use qrun_backends::{Counts, Program, Seed};
use qrun_problems::energy::ising::Ising;

use crate::ansatz::{Ansatz, Constraint, observable};
use crate::error::Result;
use crate::session::Plan;
use crate::session::statistics::{LISTABLE_QUBITS, uniform};
use crate::solution::{Predicted, Solution};

/// No figure is given that is less sure than this share of the terms' weight.
const USEFUL_UNCERTAINTY: f64 = 0.1;
/// The uncertainty of a mean of shots, in standard errors.
const STANDARD_ERRORS: f64 = 3.0;
const FEWEST_SHOTS: u64 = 1024;
/// Error falls so slowly with more shots than those that they get only this share of the effort.
const SHOTS_SHARE: f64 = 0.15;
/// Where this many shots are affordable they are a good answer, and other engines get this share of the effort.
const AMPLE_SHOTS: u64 = 16_384;
const SHARE_BESIDE_SHOTS: f64 = 0.1;
/// The share of the effort for the ideal figure, where it only stands beside a noisy one.
const IDEAL_SHARE: f64 = 0.3;
/// The branch of the run's seed that simulated shots come from, far from any that an algorithm numbers.
const SHOT_STREAM: u64 = u64::MAX - 1;
/// A device that keeps less than this share of the ideal lead over blind guessing gives little but noise.
const FAINT_SIGNAL: f64 = 0.1;
/// Without a prediction, so does a circuit with less than this chance of a shot without a fault, and more faults
/// than this for each qubit. A term feels only the faults near it, so their total says little on a wide chip.
const RARE_SUCCESS: f64 = 0.01;
const FAULTS_PER_QUBIT: f64 = 0.6;

/// How much a prediction may take.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Care {
    effort: Effort,
    most_shots: u64,
    /// Whether to predict the penalized objective of a wide circuit even if its shots could be simulated.
    pub prefers_terms: bool,
}

impl Care {
    /// For `qrun predict`: at most about 30 s of one core for each figure, and mostly far less.
    pub(crate) const FULL: Self =
        Self::new(Effort { steps: 3e10, tolerance: 2e-3, widest_state: 30 }, 1 << 18);
    /// To choose a depth, or to stand beside a job that was paid for.
    pub(crate) const FAIR: Self =
        Self::new(Effort { steps: 3e9, tolerance: 4e-3, widest_state: 26 }, 1 << 15);
    /// For what the user did not ask to wait for.
    pub(crate) const CHEAP: Self =
        Self::new(Effort { steps: 5e8, tolerance: 1e-2, widest_state: 22 }, 1 << 12);

    const fn new(effort: Effort, most_shots: u64) -> Self {
        Self { effort, most_shots, prefers_terms: false }
    }
}

/// An ansatz at one point. Its estimates are of the energy.
struct Forecaster<'a> {
    plan: &'a Plan<'a>,
    ansatz: &'a Ansatz,
    angles: &'a [f64],
    care: Care,
}

/// The figures of `ansatz`, compiled as `program`, or `None` if it is beyond every engine.
pub(crate) fn predict(
    plan: &Plan,
    ansatz: &Ansatz,
    program: &Program,
    angles: &[f64],
    care: Care,
) -> Result<Option<Predicted>> {
    let (this, ideal) = (Forecaster { plan, ansatz, angles, care }, plan.runner.ideal(&ansatz.circuit)?);
    let noisy = plan.runner.noise_model(program)?;
    let (actual, model) = (noisy.as_ref().unwrap_or(&ideal), ansatz.penalized_model()?);
    let avoids_shots = care.prefers_terms && model.len() > LISTABLE_QUBITS;
    let as_run = if this.is_pruned(actual) && avoids_shots { None } else { this.as_run(actual)? };
    let penalized = as_run.is_none() && this.is_pruned(actual);
    let Some(found) = (if penalized { this.of_model(actual, &model)? } else { as_run }) else {
        return Ok(None);
    };
    let mut aside = Forecaster { ..this };
    aside.care.effort.steps *= IDEAL_SHARE;
    let without_noise = match noisy {
        None => Some(found.clone()),
        Some(_) if penalized => aside.of_model(&ideal, &model)?,
        Some(_) => aside.as_run(&ideal)?,
    };
    let is_pruned = ansatz.constraint.prunes() && !penalized;
    Ok(Some(Predicted {
        expectation: plan.signed(found.value),
        uncertainty: found.uncertainty,
        ideal_expectation: without_noise.as_ref().map(|it| plan.signed(it.value)),
        ideal_uncertainty: without_noise.map(|it| it.uncertainty),
        blind_expectation: plan.signed(if is_pruned { this.blind_after_pruning() } else { model.constant }),
        method: found.method.to_string(),
        penalized,
    }))
}

impl Forecaster<'_> {
    /// Whether some shots are infeasible and count as 0, so that the mean is no sum of terms.
    fn is_pruned(&self, simulation: &Simulation) -> bool {
        let stays_feasible =
            matches!(self.ansatz.constraint, Constraint::Preserved(_)) && !simulation.is_noisy();
        self.ansatz.constraint.prunes() && !stays_feasible
    }

    /// The mean that a run reports.
    fn as_run(&self, simulation: &Simulation) -> Result<Option<Estimate>> {
        if !self.is_pruned(simulation) {
            return self.of_model(simulation, &self.ansatz.model);
        }
        if !simulation.is_noisy() && self.ansatz.model.len() <= LISTABLE_QUBITS {
            let mean = self.ansatz.feasible_mean(&simulation.distribution(self.angles)?);
            return Ok(Some(Estimate::new(mean, 0.0, Method::StateVector)));
        }
        let Some((counts, infidelity)) = self.shots(simulation, self.affordable_shots(simulation))? else {
            return Ok(None);
        };
        let mut scores = Vec::new();
        self.ansatz.score(counts.iter(), |_, count, energy, feasible| {
            scores.push((if feasible { energy } else { 0.0 }, count))
        });
        Ok(Some(mean_of_shots(&scores, infidelity, &self.ansatz.model)))
    }

    /// The mean of a model, term by term or from shots, whichever is surer.
    fn of_model(&self, simulation: &Simulation, model: &Ising) -> Result<Option<Estimate>> {
        let (shots, spread, observable) =
            (self.affordable_shots(simulation), model.spread(), observable::standardized(model));
        let mut effort = self.care.effort;
        effort.steps *= if shots >= AMPLE_SHOTS && simulation.is_noisy() { SHARE_BESIDE_SHOTS } else { 1.0 };
        let estimator = Estimator::new(simulation, &observable, effort)?.until(self.plan.runner.interrupt());
        let (found, weight) = (estimator.estimate(self.angles)?, spread * estimator.weight());
        self.plan.runner.check_interrupt()?;
        let mut found = found
            .map(|it| Estimate::new(model.constant + spread * it.value, spread * it.uncertainty, it.method));
        let of_shots = STANDARD_ERRORS * spread / (shots as f64).sqrt();
        if found.as_ref().is_none_or(|it| it.uncertainty > of_shots.max(effort.tolerance * weight))
            && let Some((counts, infidelity)) = self.shots(simulation, shots)?
        {
            let score = |(bits, count)| (model.constant + spread * observable.value(bits), count);
            found = Some(mean_of_shots(&counts.iter().map(score).collect::<Vec<_>>(), infidelity, model));
        }
        Ok(found.filter(|it| it.uncertainty <= USEFUL_UNCERTAINTY * weight))
    }

    fn affordable_shots(&self, simulation: &Simulation) -> u64 {
        let Care { effort, most_shots, .. } = self.care;
        let quickly =
            simulation.affordable_shots(Effort { steps: SHOTS_SHARE * effort.steps, ..effort }, most_shots);
        if quickly >= FEWEST_SHOTS { quickly } else { simulation.affordable_shots(effort, FEWEST_SHOTS) }
    }

    /// Shots, with the infidelity of the engine that drew them.
    fn shots(&self, simulation: &Simulation, shots: u64) -> Result<Option<(Counts, f64)>> {
        let watch = self.plan.runner.watch("predicting");
        let simulation = simulation.watched(&watch);
        let counts = (shots >= FEWEST_SHOTS).then(|| simulation.sample(self.angles, shots, self.seed()).ok());
        self.plan.runner.check_interrupt()?;
        let infidelity = watch.approximation().map_or(0.0, |it| 1.0 - it.fidelity);
        Ok(counts.flatten().map(|counts| (counts, infidelity)))
    }

    fn blind_after_pruning(&self) -> f64 {
        let width = self.ansatz.model.len();
        if width > LISTABLE_QUBITS {
            return self
                .ansatz
                .read(&uniform(width, self.care.most_shots.min(AMPLE_SHOTS), self.seed()), None)
                .feasible_mean;
        }
        self.ansatz.pruned_blind_mean()
    }

    fn seed(&self) -> Seed {
        self.plan.runner.seed().child(SHOT_STREAM)
    }
}

/// The mean of scores, each with its count. The uncertainty allows for outcomes too rare to have been seen,
/// and for a share `infidelity` of shots that could be anything.
fn mean_of_shots(scores: &[(f64, u64)], infidelity: f64, model: &Ising) -> Estimate {
    let shots = scores.iter().map(|score| score.1 as f64).sum::<f64>();
    let mean_of = |of: &dyn Fn(f64) -> f64| {
        scores.iter().map(|&(score, count)| of(score) * count as f64 / shots).sum::<f64>()
    };
    let (mean, spread) = (mean_of(&|score| score), model.spread());
    let variance = mean_of(&|score| ((score - mean) / spread).powi(2));
    let range = spread * (model.len() as f64).sqrt();
    let uncertainty =
        STANDARD_ERRORS * (spread * (variance / shots).sqrt() + range / shots) + infidelity * range;
    Estimate::new(mean, uncertainty, Method::Sampling)
}

impl Predicted {
    /// The warning that a run deserves if noise takes nearly all of its lead over blind guessing.
    pub(crate) fn noise_warning(&self) -> Option<String> {
        let (blind, ideal) = (self.blind_expectation, self.ideal_expectation?);
        let (kept, doubt) =
            ((self.expectation - blind) / (ideal - blind), self.uncertainty / (ideal - blind).abs());
        (kept + doubt < FAINT_SIGNAL && (ideal - blind).abs() > 1e-9 * blind.abs()).then(|| {
            format!(
                "the device's noise should leave {:.0}% of the circuit's lead over blind guessing: expect little but \
                 noise, and try fewer layers or qubits, or a problem that fits the chip's couplers",
                100.0 * kept.max(0.0)
            )
        })
    }
}

impl Solution {
    /// That warning from the prediction, or else from the largest circuit's faults.
    pub(crate) fn noise_warning(&self) -> Option<String> {
        match self.prediction.as_ref().filter(|predicted| predicted.ideal_expectation.is_some()) {
            Some(predicted) => predicted.noise_warning(),
            None => {
                self.circuit.as_ref().and_then(|it| noise_warning(it.success_probability, it.compiled.qubits))
            }
        }
    }
}

/// Whether a circuit with this chance of a shot without a fault is worth a prediction, if only to warn of its noise.
pub(crate) fn is_doubtful(success_probability: f64) -> bool {
    success_probability < RARE_SUCCESS
}

/// The warning for a compiled circuit that has no prediction, if it deserves one.
pub(crate) fn noise_warning(success_probability: f64, qubits: usize) -> Option<String> {
    let faults = -success_probability.max(f64::MIN_POSITIVE).ln() / qubits.max(1) as f64;
    (is_doubtful(success_probability) && faults > FAULTS_PER_QUBIT).then(|| {
        format!(
            "the compiled circuit is so deep that a shot should meet {faults:.1} faults or more for each qubit: \
             expect little but noise, and try fewer layers or qubits"
        )
    })
}
