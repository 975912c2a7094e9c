//! The expectation that a circuit's shots would have: on the device, without noise, and by blind guessing.

mod warnings;

use qrun_backends::sim::Simulation;
use qrun_backends::sim::estimate::{Effort, Estimate, Estimator};
use qrun_backends::{Program, Seed};
use qrun_problems::energy::ising::Ising;

pub(crate) use self::warnings::{faults_per_qubit, is_doubtful, noise_warning};
use crate::ansatz::{Ansatz, Constraint, observable};
use crate::error::Result;
use crate::session::Plan;
use crate::session::statistics::{LISTABLE_QUBITS, uniform};
use crate::solution::Predicted;

/// For `qrun predict`: at most about 30 s of one core for each figure, and mostly far less.
pub(crate) const FULL_EFFORT: Effort = Effort { steps: 3e10, tolerance: 2e-3, widest_state: 30 };
/// To choose a depth, or to stand beside a job that was paid for.
pub(crate) const FAIR_EFFORT: Effort = Effort { steps: 3e9, tolerance: 8e-3, widest_state: 26 };
/// To tell many proposed circuits apart.
pub(crate) const SCREENING_EFFORT: Effort = Effort { steps: 1e9, tolerance: 2e-2, widest_state: 22 };
/// For what the user did not ask to wait for.
pub(crate) const CHEAP_EFFORT: Effort = Effort { steps: 5e8, tolerance: 2e-2, widest_state: 22 };

/// No figure is given that is less sure than this share of the terms' weight.
const USEFUL_UNCERTAINTY: f64 = 0.1;
/// The share of the effort for the ideal figure, where it only stands beside a noisy one.
const IDEAL_SHARE: f64 = 0.3;
/// The random bit strings from which blind guessing's mean comes, where the feasible ones are too many to list.
const BLIND_SHOTS: u64 = 16_384;
/// The branch of the run's seed that predictions draw from, far from any that an algorithm numbers.
const STREAM: u64 = u64::MAX - 1;

/// The figures of `ansatz`, compiled as `program`, or `None` if it is beyond every engine.
///
/// What they are the means of depends on the circuit alone. More effort only makes them surer.
pub(crate) fn predict(
    plan: &Plan,
    ansatz: &Ansatz,
    program: &Program,
    angles: &[f64],
    effort: Effort,
) -> Result<Option<Predicted>> {
    let ideal = plan.runner.ideal(&ansatz.circuit)?;
    let noisy = plan.runner.noise_model(program)?;
    let actual = noisy.as_ref().unwrap_or(&ideal);
    let model = ansatz.penalized_model()?;
    let point = Point { plan, ansatz, angles };
    let penalized = point.is_pruned(actual) && !actual.has_outcomes(FULL_EFFORT);
    let mean = |simulation: &Simulation, effort| match () {
        () if penalized => point.mean_of_model(simulation, &model, effort),
        () if point.is_pruned(simulation) => point.pruned_mean(simulation, effort),
        () => point.mean_of_model(simulation, &ansatz.model, effort),
    };
    // Only shots give a pruned mean, and one that was asked for is worth the wait for the fewest.
    let needs_more = point.is_pruned(actual) && !penalized && !actual.has_outcomes(effort);
    let Some(found) = mean(actual, if needs_more && effort == FAIR_EFFORT { FULL_EFFORT } else { effort })?
    else {
        return Ok(None);
    };
    let without_noise = match noisy {
        None => Some(found.clone()),
        Some(_) => mean(&ideal, Effort { steps: IDEAL_SHARE * effort.steps, ..effort })?,
    };
    let blind =
        if ansatz.constraint.prunes() && !penalized { point.pruned_blind_mean() } else { model.constant };
    Ok(Some(Predicted {
        expectation: plan.signed(found.value),
        uncertainty: found.uncertainty,
        extrapolated: found.is_extrapolated,
        ideal_expectation: without_noise.as_ref().map(|it| plan.signed(it.value)),
        ideal_uncertainty: without_noise.map(|it| it.uncertainty),
        blind_expectation: plan.signed(blind),
        method: found.method.to_string(),
        penalized,
        includes_penalties: penalized || plan.problem.is_constrained() && !ansatz.constraint.prunes(),
    }))
}

/// The mean energy on the device, penalties included, by which any two circuits for one problem can be compared.
pub(crate) fn mean_energy(
    plan: &Plan,
    ansatz: &Ansatz,
    program: &Program,
    angles: &[f64],
    effort: Effort,
) -> Result<Option<Estimate>> {
    let simulation = match plan.runner.noise_model(program)? {
        Some(noisy) => noisy,
        None => plan.runner.ideal(&ansatz.circuit)?,
    };
    Point { plan, ansatz, angles }.mean_of_model(&simulation, &ansatz.penalized_model()?, effort)
}

/// An ansatz at some angles. Its means are of the energy.
struct Point<'a> {
    plan: &'a Plan<'a>,
    ansatz: &'a Ansatz,
    angles: &'a [f64],
}

impl Point<'_> {
    /// Whether some shots are infeasible and count as 0, so that the mean is no sum of terms.
    fn is_pruned(&self, simulation: &Simulation) -> bool {
        let stays_feasible =
            matches!(self.ansatz.constraint, Constraint::Preserved(_)) && !simulation.is_noisy();
        self.ansatz.constraint.prunes() && !stays_feasible
    }

    fn mean_of_model(
        &self,
        simulation: &Simulation,
        model: &Ising,
        effort: Effort,
    ) -> Result<Option<Estimate>> {
        let runner = self.plan.runner;
        let estimator = Estimator::new(simulation, &observable::standardized(model), effort)?
            .until(runner.interrupt())
            .sampling(self.seed(), runner.watch("predicting"));
        let found = estimator.estimate_once(self.angles)?;
        runner.check_interrupt()?;
        Ok(found.filter(|it| it.uncertainty <= USEFUL_UNCERTAINTY * estimator.weight()).map(|mut found| {
            found.value = model.constant + model.spread() * found.value;
            found.uncertainty *= model.spread();
            found
        }))
    }

    /// The mean with infeasible shots as 0.
    fn pruned_mean(&self, simulation: &Simulation, effort: Effort) -> Result<Option<Estimate>> {
        let runner = self.plan.runner;
        let outcomes = simulation.outcomes(self.angles, effort, self.seed(), &runner.watch("predicting"))?;
        runner.check_interrupt()?;
        Ok(outcomes.map(|outcomes| {
            let mut scores = Vec::new();
            self.ansatz.score(
                outcomes.shares().iter().map(|(bits, _)| (bits, ())),
                |_, (), energy, feasible| {
                    scores.push(if feasible { energy } else { 0.0 });
                },
            );
            // No set outweighs all the vertices together.
            let problem = self.plan.problem;
            let weight_of_all = |weights: &[f64]| weights.iter().map(|weight| weight.abs()).sum();
            outcomes
                .mean(&scores, problem.vertex_weights().map_or(problem.num_variables() as f64, weight_of_all))
        }))
    }

    fn pruned_blind_mean(&self) -> f64 {
        match self.ansatz.model.len() {
            ..=LISTABLE_QUBITS => self.ansatz.pruned_blind_mean(),
            width => self.ansatz.read(&uniform(width, BLIND_SHOTS, self.seed()), None).feasible_mean,
        }
    }

    fn seed(&self) -> Seed {
        self.plan.runner.seed().child(STREAM)
    }
}
