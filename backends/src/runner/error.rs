//! Why a run did not get its counts.

use qrun_sim::SimError;
use qrun_transpile::circuit::CircuitError;
use qrun_transpile::compile::CompileError;
use qrun_transpile::device::LoadError;

use crate::backend::BackendError;
use crate::journal::JournalError;

/// A reason to stop that loses nothing: the run can be resumed.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum Stop {
    #[error("the next step would take the run to {} {unit}, and --max-{unit} is {limit}", spent.saturating_add(*needed))]
    Budget { unit: &'static str, limit: u64, spent: u64, needed: u64 },
    #[error("{reason}")]
    Spending { flag: &'static str, reason: String },
    #[error("{0}")]
    Account(String),
    #[error("the session ended before job {id} could run in it")]
    Dropped { id: String },
    #[error("{0}")]
    DiskFull(String),
    #[error("interrupted")]
    Interrupted,
    #[error("detached, with jobs still at the service")]
    Detached,
    #[error("{0}")]
    Service(String),
    #[error(
        "the job named {name} may or may not have reached {device}, and {reason}; it was not sent again. \
         Look for that name in the account's list of jobs"
    )]
    Unsettled { name: String, device: String, reason: String },
}

/// A failure of a [`Runner`](super::Runner).
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum RunError {
    #[error(transparent)]
    Stopped(#[from] Stop),
    #[error(transparent)]
    Backend(#[from] BackendError),
    #[error(transparent)]
    Simulator(SimError),
    #[error(transparent)]
    Circuit(#[from] CircuitError),
    #[error(transparent)]
    Device(#[from] LoadError),
    #[error(transparent)]
    Compile(#[from] CompileError),
    #[error(transparent)]
    Journal(JournalError),
    #[error("{0}. Nothing was sent")]
    OverDefaultCap(String),
    #[error("job {id} on {device} failed: {reason}")]
    JobFailed { id: String, device: String, reason: String },
    #[error(
        "run {run} no longer replays as it was journalled: step {step} asks for other circuits than it sent. \
         Nothing new was sent; resume it with the version of qrun that began it"
    )]
    Diverged { run: String, step: String },
    #[error("{device} takes jobs only from a runner that has a run in the journal, so that none can be lost")]
    NoRun { device: String },
    #[error("a circuit needs at least one shot")]
    NoShots,
}

impl From<SimError> for RunError {
    fn from(error: SimError) -> Self {
        match error {
            SimError::Interrupted => Stop::Interrupted.into(),
            other => Self::Simulator(other),
        }
    }
}

impl From<JournalError> for RunError {
    fn from(error: JournalError) -> Self {
        match error {
            JournalError::Full { .. } => Stop::DiskFull(error.to_string()).into(),
            other => Self::Journal(other),
        }
    }
}

impl RunError {
    /// A service's trouble that time may cure stops a run; any other fails it.
    pub(super) fn from_service(error: BackendError) -> Self {
        match error {
            BackendError::Unreachable { .. }
            | BackendError::Throttled { .. }
            | BackendError::Unavailable(_) => Stop::Service(error.to_string()).into(),
            other => other.into(),
        }
    }

    /// This error for each of `count` branches that it ended. The first gets the error itself.
    pub(super) fn for_each_of(self, count: usize) -> impl Iterator<Item = Self> {
        let copies: Vec<_> = (1..count).map(|_| self.duplicate()).collect();
        std::iter::once(self).chain(copies).take(count)
    }

    /// A copy, or the same words where the cause cannot be copied.
    fn duplicate(&self) -> Self {
        match self {
            Self::Stopped(stop) => stop.clone().into(),
            Self::Backend(error) => error.clone().into(),
            Self::Simulator(error) => Self::Simulator(error.clone()),
            Self::JobFailed { id, device, reason } => {
                Self::JobFailed { id: id.clone(), device: device.clone(), reason: reason.clone() }
            }
            other if other.is_bad_input() => BackendError::Unsupported(other.to_string()).into(),
            other => BackendError::Refused(other.to_string()).into(),
        }
    }

    /// Whether the run merely stopped and can be resumed: exit status 3.
    pub fn stopped(&self) -> bool {
        matches!(self, Self::Stopped(_))
    }

    /// Whether the request itself is at fault: exit status 2.
    pub fn is_bad_input(&self) -> bool {
        match self {
            Self::Backend(error) => {
                use BackendError::{Setup, Simulator, Unauthorized, Unsupported};
                matches!(error, Setup(_) | Unsupported(_) | Unauthorized(_) | Simulator(_))
            }
            Self::Journal(error) => error.is_bad_input(),
            Self::OverDefaultCap(_) => true,
            Self::Simulator(_) | Self::Circuit(_) | Self::Device(_) | Self::Compile(_) | Self::NoShots => {
                true
            }
            Self::Stopped(_) | Self::JobFailed { .. } | Self::Diverged { .. } | Self::NoRun { .. } => false,
        }
    }
}
