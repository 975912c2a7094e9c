//! Why a problem was not solved.

use qrun_backends::sim::SimError;
use qrun_backends::{BackendError, RunError, Stop};
use qrun_problems::classical::SearchError;
use qrun_problems::problem::{ProblemError, ProblemKind};
use qrun_support::memory::Shortage;
use qrun_transpile::circuit::CircuitError;

use crate::choices::Algorithm;

pub(crate) type Result<T, E = SolveError> = std::result::Result<T, E>;

/// A failure of [`solve`](crate::solve::solve). A run that merely stops is no failure: it returns its best answer.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum SolveError {
    #[error("`{algorithm}` does not solve {kind} problems; choose one of {fitting}")]
    WrongProblem { algorithm: Algorithm, kind: ProblemKind, fitting: String },
    #[error("`{algorithm}` does not use {flag}; leave it out, or choose an algorithm that does: {users}")]
    UnusedOption { algorithm: Algorithm, flag: String, users: String },
    #[error("{flag}: {reason}")]
    BadOption { flag: String, reason: String },
    #[error(
        "`{algorithm}` needs a qubit for each of the {needed} variables, but {limit}; \
         use `--algorithm {instead}`, which works on parts that fit"
    )]
    TooWide { algorithm: Algorithm, needed: usize, limit: String, instead: Algorithm },
    #[error("the problem has no variables")]
    Empty,
    #[error(
        "`{algorithm}` has no fixed ansatz to export; choose `qaoa`, or `qao-ansatz` for mis, mwis and lp"
    )]
    NoAnsatz { algorithm: Algorithm },
    #[error(
        "the exact search proved no optimum in {steps} steps; raise --steps, \
         or use `--algorithm tabu` for a good answer without a proof"
    )]
    Unproven { steps: u64 },
    #[error(
        "the exact search takes connected parts of up to {limit} variables, but one has {size}; \
         use `--algorithm tabu` for a good answer without a proof"
    )]
    TooLargeToProve { size: usize, limit: usize },
    #[error(
        "at depth {layers}, this circuit of {qubits} qubits is too entangled to predict: its light cones have too \
         many loops, and Pauli propagation does not converge; try fewer layers (one layer of qaoa on a quadratic \
         problem is exact at any size), or `qrun submit --train ideal`, which finds angles without predicting"
    )]
    Unpredictable { qubits: usize, layers: usize },
    #[error("{0}")]
    OutOfMemory(String),
    #[error(transparent)]
    Generate(#[from] qrun_problems::generate::GenerateError),
    #[error(transparent)]
    Input(#[from] qrun_problems::input::InputError),
    #[error(transparent)]
    Problem(#[from] ProblemError),
    #[error(transparent)]
    Run(#[from] RunError),
}

impl SolveError {
    /// Whether the problem or the settings are at fault, so that trying again cannot help.
    pub fn is_bad_input(&self) -> bool {
        match self {
            Self::Run(error) => error.is_bad_input(),
            _ => true,
        }
    }

    /// The reason, if the run merely stopped and can be resumed.
    pub(crate) fn stop(&self) -> Option<&Stop> {
        match self {
            Self::Run(RunError::Stopped(stop)) => Some(stop),
            _ => None,
        }
    }

    /// Whether the work was refused for want of memory, or as beyond every engine.
    pub(crate) fn is_out_of_memory(&self) -> bool {
        match self {
            Self::Run(RunError::Simulator(error) | RunError::Backend(BackendError::Simulator(error))) => {
                matches!(error, SimError::TooLarge { .. } | SimError::OutOfMemory { .. })
            }
            other => matches!(other, Self::OutOfMemory(_) | Self::Unpredictable { .. }),
        }
    }

    pub(crate) fn bad_option(flag: impl Into<String>, reason: impl Into<String>) -> Self {
        Self::BadOption { flag: flag.into(), reason: reason.into() }
    }
}

impl From<CircuitError> for SolveError {
    fn from(error: CircuitError) -> Self {
        Self::Run(error.into())
    }
}

impl From<SearchError> for SolveError {
    fn from(error: SearchError) -> Self {
        match error {
            SearchError::Unproven { steps } => Self::Unproven { steps },
            SearchError::TooLarge { size, limit } => Self::TooLargeToProve { size, limit },
            SearchError::Interrupted => Self::Run(Stop::Interrupted.into()),
            SearchError::Problem(error) => Self::Problem(error),
        }
    }
}

impl From<Shortage> for SolveError {
    fn from(shortage: Shortage) -> Self {
        Self::OutOfMemory(shortage.to_string())
    }
}

impl From<SimError> for SolveError {
    fn from(error: SimError) -> Self {
        Self::Run(error.into())
    }
}
