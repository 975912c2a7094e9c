//! What a caller asks for and gets back: settings, results and errors.
//!
//! This module is a leaf. The models, the algorithms and [`crate::solve`], which re-exports it, all stand on it.

mod behaviour;
mod choices;
mod count;
mod error;
mod evidence;
mod layers;
mod prediction;
mod settings;
mod solution;

pub(crate) use behaviour::Behaviour;
pub use choices::{
    Algorithm, Control, Init, MixerAngles, Optimizer, PhaseSeparator, Sparsifier, Start, Training, WindowRule,
};
pub(crate) use count::parse_count;
pub use error::SolveError;
pub use evidence::{Distribution, Lead, Polish, Polished};
pub use prediction::{DepthPoint, Predicted, Prediction};
pub use settings::Settings;
pub use solution::{CircuitReport, CostModel, Estimate, Round, Sample, Solution, Stage, TracePoint};

pub(crate) type Result<T, E = SolveError> = std::result::Result<T, E>;
