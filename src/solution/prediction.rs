//! What a run should measure, worked out without the device.

use qrun_problems::problem::{ProblemKind, Sense};
use serde::{Deserialize, Serialize};

use super::{CircuitReport, KeptTerms, Recipe};
use crate::choices::Algorithm;
use crate::settings::Settings;

/// The expectation of one circuit at one set of angles, in the problem's own sign.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Predicted {
    /// Under the noise that the device states, readout included.
    pub expectation: f64,
    /// How far [`expectation`](Self::expectation) may be from the noise model's true value; 0 where it is exact.
    /// A real chip may differ from its model by more.
    pub uncertainty: f64,
    /// Whether that is extrapolated from how the figure converged. Otherwise it is a proven bound, or three standard
    /// errors of an unbiased mean.
    #[serde(default)]
    pub extrapolated: bool,
    /// Without noise, unless that is beyond every engine.
    pub ideal_expectation: Option<f64>,
    /// How far off that may be.
    pub ideal_uncertainty: Option<f64>,
    /// Of uniformly random bits.
    pub blind_expectation: f64,
    /// The engine behind [`expectation`](Self::expectation).
    pub method: String,
    /// Whether these are means of a set's size less a penalty for each edge inside it. A run counts such a shot
    /// as 0 instead, which can be predicted only where shots can be simulated.
    pub penalized: bool,
    /// Whether infeasible shots count with a penalty, so that the figures say little of the feasible ones.
    #[serde(default)]
    pub includes_penalties: bool,
}

impl Predicted {
    /// The share of the ideal circuit's lead over blind guessing that the device keeps. It is `None` for figures
    /// with penalties, whose lead is mostly one infeasible shot's over another.
    pub(crate) fn lead_kept(&self) -> Option<f64> {
        let kept =
            (self.expectation - self.blind_expectation) / (self.ideal_expectation? - self.blind_expectation);
        (kept.is_finite() && !self.includes_penalties).then_some(kept)
    }
}

/// The prediction at one depth, with the angles trained for it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct DepthPoint {
    /// The depth.
    pub layers: usize,
    /// Under the device's noise.
    pub expectation: f64,
    /// How far off that may be.
    pub uncertainty: f64,
    /// Without noise, unless that is beyond every engine.
    pub ideal_expectation: Option<f64>,
}

/// The result of [`predict`](crate::solve::predict).
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Prediction {
    /// The kind of problem.
    pub problem: ProblemKind,
    /// Whether higher or lower values are better.
    pub sense: Sense,
    /// The algorithm whose circuit this is.
    pub algorithm: Algorithm,
    /// The seed, which decides how the circuit is compiled.
    pub seed: u64,
    /// The figures.
    #[serde(flatten)]
    pub predicted: Predicted,
    /// The circuit's depth.
    pub layers: usize,
    /// The names of its parameters.
    pub parameters: Vec<String>,
    /// The value of each.
    pub angles: Vec<f64>,
    /// Where the angles came from, in words.
    pub training: Option<String>,
    /// Each depth that `--layers auto` tried.
    pub depth_curve: Vec<DepthPoint>,
    /// With `--terms`, which terms the circuit held.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub terms: Option<KeptTerms>,
    /// The circuit before and after compiling.
    pub circuit: Option<CircuitReport>,
    /// The settings as given, with the algorithm and a chosen depth filled in. They rebuild the
    /// [`ansatz`](crate::solve::ansatz).
    pub settings: Settings,
    /// What else shaped the circuit.
    #[serde(default)]
    pub recipe: Recipe,
    /// A digest of the problem's objective, which tells whether the angles belong to some file.
    pub problem_digest: String,
    /// What a reader should know before trusting the figures, or paying for the run.
    pub warnings: Vec<String>,
}
