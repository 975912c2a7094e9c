//! What is chosen for a device before a run begins: the algorithm, and the design of a program's ansatz.

use qrun_backends::Runner;
use qrun_problems::energy::kept::num_kept_rows;
use qrun_problems::problem::{Problem, ProblemKind};
use qrun_support::text::counted;
use serde::{Deserialize, Serialize};

use super::select;
use crate::algorithm::Designer;
use crate::ansatz::xy::Design;
use crate::choices::{Algorithm, Training};
use crate::error::Result;
use crate::settings::Settings;

/// One circuit replaces a search in parts if it should give its best answer in this many shots. All of them then fail to
/// come once in a thousand runs.
const AMPLE_SHOTS: f64 = 7.0;

/// Journals hold this, so a new field needs a default.
#[derive(Serialize, Deserialize)]
pub(super) struct Choice {
    algorithm: Algorithm,
    /// Why, if the settings named none.
    pub reason: Option<String>,
    design: Option<Design>,
}

impl Choice {
    pub(super) fn of(problem: &Problem, settings: &Settings, runner: &Runner) -> Result<Self> {
        let (algorithm, reason) = select::for_device(problem, settings, runner)?;
        let usual = Self { algorithm, reason, design: None };
        if problem.kind() != ProblemKind::Lp {
            return Ok(usual);
        }
        if algorithm == Algorithm::QaoAnsatz {
            return Ok(Self { design: Some(Designer::new(problem, settings, runner)?.best()?), ..usual });
        }
        let as_mixers = Settings { algorithm: Some(Algorithm::QaoAnsatz), ..settings.clone() };
        let is_open = settings.algorithm.is_none() && settings.angles.is_none();
        let rows = num_kept_rows(problem);
        let is_one_circuit = algorithm == Algorithm::Qaoa;
        let is_in_reach = is_one_circuit || problem.num_variables() <= Designer::COMPARED_QUBITS;
        if !is_open || !is_in_reach || rows == 0 || select::for_device(problem, &as_mixers, runner).is_err() {
            return Ok(usual);
        }

        let mut designer = Designer::new(problem, settings, runner)?;
        if !designer.can_compare() && !is_one_circuit {
            return Ok(usual);
        }
        let design = designer.best()?;
        let mut reason = format!("its mixers keep {}", counted(rows, "constraint"));
        if designer.can_compare() {
            let comparison = designer.compare(design)?;
            let shots = settings.shots.unwrap_or(Algorithm::QaoAnsatz.profile().shots) as f64;
            if !comparison.mixers_win || !is_one_circuit && comparison.best_share * shots < AMPLE_SHOTS {
                return Ok(usual);
            }
            reason += ", and should give more good shots than penalties";
        }
        Ok(Self { algorithm: Algorithm::QaoAnsatz, reason: Some(reason), design: Some(design) })
    }

    /// The settings with the choice written out.
    pub(super) fn applied_to(&self, settings: &Settings) -> Settings {
        let mut settings = Settings { algorithm: Some(self.algorithm), ..settings.clone() };
        let Some(design) = self.design else { return settings };
        if settings.chooses_depth() {
            settings.train.get_or_insert(if settings.cvar.is_some() {
                Training::Ideal
            } else {
                Training::Model
            });
        }
        design.applied_to(&settings)
    }
}
