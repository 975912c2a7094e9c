//! The request that rebuilds the circuit of a saved result.

use qrun_backends::Seed;
use qrun_problems::input::ReadOptions;
use qrun_problems::problem::{Encoding, Problem, ProblemKind, Sense};
use serde::Deserialize;
use serde_json::json;

use super::ExportError;
use crate::request::{Request, Work};
use crate::solve::{self, Recipe, Settings};

/// What matters here of the JSON of a run or of a prediction.
#[derive(Deserialize)]
pub(crate) struct PastResult {
    pub problem: ProblemKind,
    sense: Sense,
    device: Option<String>,
    seed: u64,
    settings: Settings,
    #[serde(default)]
    recipe: Recipe,
    parameters: Vec<String>,
    angles: Vec<f64>,
    /// A prediction knows its problem by this.
    problem_digest: Option<String>,
    /// A run knows its problem by these.
    solution: Option<serde_json::Map<String, serde_json::Value>>,
    value: Option<f64>,
    feasible: Option<bool>,
    encoding: Option<Encoding>,
}

impl PastResult {
    /// How the problem's file was read.
    pub(crate) fn read_options(&self) -> ReadOptions {
        let Recipe { vartype, inequalities, .. } = self.recipe;
        ReadOptions { sense: Some(self.sense), domain: vartype, inequalities, ..ReadOptions::default() }
    }

    /// The trained ansatz of `problem` on `device`. The settings `given` may repeat the result's, whose angles fit no
    /// others.
    pub(crate) fn request(
        &self,
        problem: Problem,
        device: &str,
        given: &Settings,
    ) -> Result<Request, ExportError> {
        self.check_settings(given)?;
        self.check_problem(&problem)?;
        if solve::ansatz(&problem, &self.settings, Seed::new(self.seed))?.parameters() != self.parameters {
            return Err(ExportError::NoAngles);
        }
        let mut request = Request::new(Work::Problem(problem), device, self.seed);
        request.settings =
            Settings { angles: Some(self.angles.clone()), init: None, ..self.settings.clone() };
        request.compiler = self.recipe.compiler.clone();
        // A layout names the qubits of one chip.
        if self.device.as_deref() != Some(device) {
            request.compiler.initial_layout = None;
            request.settings.fitted.iter_mut().for_each(|fitted| fitted.layout = None);
        }
        Ok(request)
    }

    fn check_settings(&self, given: &Settings) -> Result<(), ExportError> {
        let layers = given.layers.filter(|_| !given.chooses_depth());
        let algorithm =
            given.algorithm.map(|it| if self.settings.ansatz.is_some() { it.with_own_ansatz() } else { it });
        let given = json!(Settings { algorithm, layers, ..given.clone() });
        let past = json!(self.settings);
        match given.as_object().into_iter().flatten().find(|&(key, value)| past[key] != *value) {
            Some((key, _)) => Err(ExportError::OtherOption { flag: format!("--{key}") }),
            None => Ok(()),
        }
    }

    fn check_problem(&self, problem: &Problem) -> Result<(), ExportError> {
        let other = |flag: &str| Err(ExportError::OtherOption { flag: flag.into() });
        if problem.kind() != self.problem {
            return Err(ExportError::OtherProblem);
        }
        if problem.sense() != self.sense {
            return other("--maximize or --minimize");
        }
        let is_same = match &self.problem_digest {
            Some(digest) => solve::digest(problem)? == *digest,
            None => self.has_answer_of(problem),
        };
        let penalties = |it: &Encoding| (it.qubits, it.least_penalty, it.greatest_penalty);
        let encoding = problem.encoding(self.settings.penalty);
        match encoding.as_ref().zip(self.encoding.as_ref()) {
            _ if !is_same => Err(ExportError::OtherProblem),
            Some((now, then)) if penalties(now) != penalties(then) => other("--inequalities"),
            _ => Ok(()),
        }
    }

    /// Whether the run's answer has the same value in `problem`, and is as feasible.
    fn has_answer_of(&self, problem: &Problem) -> bool {
        let (Some(solution), Some(value)) = (&self.solution, self.value) else { return false };
        let values: Vec<_> = solution
            .iter()
            .map(|(label, value)| (label.clone(), value.as_f64().unwrap_or(f64::NAN)))
            .collect();
        problem.encode(&values).is_some_and(|assignment| {
            problem.is_feasible(&assignment) == self.feasible.unwrap_or(true)
                && (problem.value(&assignment) - value).abs() <= 1e-9 * value.abs().max(1.0)
        })
    }
}
