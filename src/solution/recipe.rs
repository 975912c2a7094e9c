//! What a result keeps so that its circuit can be built again.

use qrun_backends::Runner;
use qrun_problems::problem::{Domain, Inequalities, Problem};
use qrun_transpile::compile::CompileOptions;
use serde::{Deserialize, Serialize};

/// What shaped a result's circuit, besides its file, sense, settings and seed.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Recipe {
    /// Whether a polynomial's variables were bits or spins.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub vartype: Option<Domain>,
    /// How an integer program's inequalities were penalized.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub inequalities: Option<Inequalities>,
    /// The compiler's options.
    #[serde(flatten)]
    pub compiler: CompileOptions,
}

impl Recipe {
    pub(crate) fn of(problem: &Problem, runner: &Runner) -> Self {
        Self {
            vartype: problem.polynomial().map(|polynomial| polynomial.domain()),
            inequalities: problem.inequalities(),
            compiler: runner.compile_options().clone(),
        }
    }
}
