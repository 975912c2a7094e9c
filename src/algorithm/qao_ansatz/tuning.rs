//! Trains a program's ansatz on this machine, on the exact weight of good shots among the states that keep its rows.
//!
//! Noise is left out. A fault nearly always breaks a row, so it scales that weight and hardly moves its peak.

use qrun_backends::sim::Evaluator;
use qrun_backends::{Runner, Seed};
use rand::Rng;

use crate::ansatz::xy::{Design, XyModel};
use crate::choices::{Init, Optimizer};
use crate::error::{Result, SolveError};
use crate::optimize::{self, Objective, Search};
use crate::settings::Settings;

/// The most states that are listed: those of ten one-hot rows of four, twice over.
pub(super) const MOST_STATES: f64 = (1 << 21) as f64;
/// Up to this many states a tuning takes well under a second.
const FEW_STATES: f64 = (1 << 13) as f64;
/// The weight has many peaks, so there are up to this many starts, each with this many evaluations.
const MOST_STARTS: usize = 24;
const EVALS_PER_START: usize = 40;
/// Work is evaluations × layers × qubits × states. By default the first start may take this much, which is some ten
/// seconds, and all starts together a tenth of it.
const MOST_WORK: f64 = 2e9;
const WORK_OF_STARTS: f64 = 2e8;
const FEWEST_EVALS: usize = 15;
/// Each angle of a further start is the ramp's times a factor from these ranges in turn. The best peak is often near
/// the ramp, and otherwise anywhere.
const SCATTERS: [std::ops::Range<f64>; 2] = [0.2..2.0, -3.0..3.0];
/// Training ends when a step gains about this share of the weight.
const TOLERANCE: f64 = 1e-4;

pub(super) struct Tuning<'a> {
    model: &'a XyModel,
    design: Design,
    runner: &'a Runner,
}

pub(super) struct Tuned {
    pub angles: Vec<f64>,
    /// The mean weight of a shot at those angles.
    pub weight: f64,
    pub evaluations: usize,
}

impl<'a> Tuning<'a> {
    pub(super) fn new(model: &'a XyModel, design: Design, runner: &'a Runner) -> Self {
        Self { model, design, runner }
    }

    pub(super) fn is_quick(&self) -> bool {
        self.model.kept.num_states() <= FEW_STATES
    }

    /// The angles given or a ramp, and then scattered ramps. Unless they are to be random, they are the same for every
    /// seed, so that a design is tuned as it was when it was chosen.
    pub(super) fn starts(&self, settings: &Settings) -> impl Iterator<Item = Vec<f64>> + use<> {
        let is_random = settings.init == Some(Init::Random);
        let ramp = self.model.ramp(self.design);
        let first = settings.angles.clone().or((!is_random).then(|| ramp.clone()));
        let mut rng = if is_random { self.runner.seed() } else { Seed::new(0) }.rng();
        let scattered = move |factors: std::ops::Range<f64>| {
            ramp.iter().map(|angle| angle * rng.random_range(factors.clone())).collect()
        };
        first.into_iter().chain(SCATTERS.into_iter().cycle().map(scattered))
    }

    pub(super) fn run(&self, settings: &Settings) -> Result<Tuned> {
        let ansatz = self.model.ansatz(self.design)?;
        let work = (self.design.layers * ansatz.model.len()) as f64 * self.model.kept.num_states();
        let affordable = ((MOST_WORK / work) as usize).max(FEWEST_EVALS);
        let is_steered = settings.angles.is_some() || settings.init.is_some();
        let most_starts = if is_steered { 1 } else { MOST_STARTS };
        let evals = settings.max_evals.unwrap_or((WORK_OF_STARTS / work) as usize);
        let starts = settings.starts.unwrap_or((evals / EVALS_PER_START).clamp(1, most_starts));
        let max_evals = settings.max_evals.map_or(affordable.min(EVALS_PER_START), |all| all / starts);

        let simulation = self.runner.ideal(&ansatz.circuit)?.watched(&self.runner.watch("simulating"));
        let evaluator = simulation.observe_function(&|shot| self.model.goal.weight(shot))?;
        let mut objective = LogWeight { evaluator, runner: self.runner, done: 0, total: starts * max_evals };
        let mut best = (Vec::new(), f64::NEG_INFINITY);
        for start in self.starts(settings).take(starts) {
            let search = Search {
                optimizer: settings.optimizer.unwrap_or(Optimizer::Lbfgsb),
                start: &start,
                steps: &ansatz.steps,
                max_evals,
                tolerance: TOLERANCE,
                seed: self.runner.seed(),
            };
            let angles = optimize::minimize(&mut objective, search)?;
            let weight = objective.evaluator.expectation(&angles);
            if weight > best.1 {
                best = (angles, weight);
            }
        }
        self.runner.check_interrupt()?;
        Ok(Tuned { angles: best.0, weight: best.1, evaluations: objective.done })
    }
}

/// Minus the logarithm of the mean weight.
struct LogWeight<'a> {
    evaluator: Evaluator,
    runner: &'a Runner,
    done: usize,
    total: usize,
}

impl LogWeight<'_> {
    /// Counts an evaluation, and returns its weight as a positive number.
    fn note(&mut self, weight: f64) -> Result<f64> {
        self.done += 1;
        self.runner.report("training", self.done as u64, self.total as u64);
        self.runner.check_interrupt()?;
        Ok(weight.max(f64::MIN_POSITIVE))
    }
}

impl Objective for LogWeight<'_> {
    type Error = SolveError;

    fn is_exact(&self) -> bool {
        true
    }

    fn values(&mut self, points: &[Vec<f64>]) -> Result<Vec<f64>> {
        points.iter().map(|point| Ok(-self.note(self.evaluator.expectation(point))?.ln())).collect()
    }

    fn gradient(&mut self, point: &[f64]) -> Result<Option<(f64, Vec<f64>)>> {
        let (weight, slopes) = self.evaluator.gradient(point);
        let weight = self.note(weight)?;
        Ok(Some((-weight.ln(), slopes.into_iter().map(|slope| -slope / weight).collect())))
    }
}
