//! What the runner needs from a place where circuits run.
//!
//! The trait is cut so that five wire protocols fit it: QUAFU, Quafu-SQC, IBM, IonQ and Amazon Braket.
//! They differ in whether a repeated submission is harmless ([`Whereabouts`]), in how many circuits and
//! shots a job takes ([`Limits`]), and in bit order, which never leaves the backend.

mod options;
pub(crate) mod service;

use std::net::IpAddr;
use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use qrun_sim::{Counts, SimError, Watch};
use qrun_support::Seed;
use qrun_transpile::device::Device;
use reqwest::Url;
use serde::{Deserialize, Serialize};

pub use self::options::{CloudOptions, Decoupling, IbmProgram, Twirling};
use self::service::{Rules, Service, Terms};
use crate::{Pace, Program};

/// A simulator or a cloud service. One value serves any number of runners and jobs at once.
///
/// A backend may retry a read, but never [`Backend::submit`]: only the runner knows when that is safe.
/// A backend without an [endpoint](Backend::endpoint) is polled on the caller's thread, outside tokio.
#[async_trait]
pub trait Backend: Send + Sync {
    /// The name that `--device` gives it.
    fn name(&self) -> &str;

    /// The service's address, or `None` if jobs run in this process and so need no journal.
    fn endpoint(&self) -> Option<&str>;

    /// Timeouts and concurrency, for a backend with an endpoint.
    fn pace(&self) -> Pace {
        Pace::INTERNET
    }

    /// Whether a job may hold circuits of different programs. A backend that says so must read a job through
    /// [`Job::circuits`].
    fn mixes_programs(&self) -> bool {
        false
    }

    /// Fails if there is no credential to submit with. It asks nothing of the service.
    fn check_credentials(&self) -> Result<(), BackendError> {
        Ok(())
    }

    /// The chip as it is now, and the limits on a job.
    async fn describe(&self) -> Result<Target, BackendError>;

    /// Refuses a program that the service is known not to take, before anything is spent on it.
    fn accept(&self, _program: &Program) -> Result<(), BackendError> {
        Ok(())
    }

    /// Gives the refusal that the local simulator would, without running the job.
    fn check_simulation(&self, _job: &Job) -> Result<(), SimError> {
        Ok(())
    }

    /// Sends a job once. After [`BackendError::Unreachable`] with `maybe_received`, the job may exist.
    async fn submit(&self, job: &Job) -> Result<Receipt, BackendError>;

    /// Looks for the job with this [tag](Job::tag), whose submission got no clear reply.
    async fn locate(&self, _tag: &str) -> Result<Whereabouts, BackendError> {
        Ok(Whereabouts::Unknown("this service cannot search its jobs".into()))
    }

    /// The state of a queued job, with its counts once it has ended.
    async fn poll(&self, id: &str, _job: &Job) -> Result<JobState, BackendError> {
        Err(BackendError::NotFound(format!("{} has no job {id}", self.name())))
    }

    /// How many jobs wait for the chip, if the service tells at the first asking.
    async fn queue_length(&self) -> Option<u64> {
        None
    }

    /// Withdraws a queued job. A job that has already ended is left alone.
    async fn cancel(&self, _id: &str) -> Result<(), BackendError> {
        Ok(())
    }

    /// Accounts, quotas and bills, which only this crate's own clients have. Leave it as it is.
    fn service(&self) -> Option<&dyn Service> {
        None
    }
}

/// Whether a URL names this machine.
pub fn is_loopback(url: &str) -> bool {
    let Ok(url) = Url::parse(url) else { return false };
    let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
    host == "localhost" || host.parse().is_ok_and(|address: IpAddr| address.is_loopback())
}

/// The warning for shots that come from a cloud's stand-in on this machine.
pub(crate) fn emulator_caveat(device: &str) -> String {
    format!("{device} is at an address on this machine, so these shots are an emulator's")
}

/// What programs are compiled for and jobs are cut to.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Target {
    /// The chip, or `None` where any gate can act on any qubits and nothing is compiled.
    pub device: Option<Arc<Device>>,
    /// The limits on one job.
    pub limits: Limits,
    pub(crate) rules: Arc<Rules>,
}

impl Target {
    /// A chip, or none, under these limits.
    pub fn new(device: Option<Device>, limits: Limits) -> Self {
        Self { device: device.map(Arc::new), limits, rules: Arc::default() }
    }

    pub(crate) fn with_rules(self, rules: Rules) -> Self {
        Self { rules: Arc::new(rules), ..self }
    }
}

/// The limits on one job. The default has none.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Limits {
    /// The fewest shots of a circuit.
    pub min_shots: u64,
    /// The most shots of a circuit.
    pub max_shots: Option<u64>,
    /// Shots must be a multiple of this.
    pub shot_step: u64,
    /// The most circuits in a job.
    pub max_circuits: Option<u64>,
    /// The most shots of all of a job's circuits together.
    pub max_job_shots: Option<u64>,
    /// The most qubits that a circuit may use.
    pub max_qubits: Option<u64>,
    /// The greatest depth of a circuit.
    pub max_depth: Option<u64>,
    /// The most gates in a circuit.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_gates: Option<u64>,
    /// The most bytes of OpenQASM in a job.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub max_job_bytes: Option<u64>,
}

impl Default for Limits {
    fn default() -> Self {
        Self {
            min_shots: 1,
            max_shots: None,
            shot_step: 1,
            max_circuits: None,
            max_job_shots: None,
            max_qubits: None,
            max_depth: None,
            max_gates: None,
            max_job_bytes: None,
        }
    }
}

/// One submission: a program at some parameter points, within the backend's [`Limits`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Job {
    /// A UUID that names this job and no other: the idempotency key, or else the label to search for.
    /// Empty for a job that runs in this process.
    pub tag: String,
    /// What to run. If the backend [mixes programs](Backend::mixes_programs), this is only the first circuit's.
    pub program: Program,
    /// The program of each circuit, or empty if all have the same.
    pub(crate) programs: Vec<Program>,
    /// One circuit is run for each point.
    pub points: Vec<Vec<f64>>,
    /// The shots of each circuit.
    pub shots: u64,
    /// For a backend that draws random numbers itself.
    pub seed: Seed,
    /// For a job that the local simulator runs.
    pub(crate) watch: Watch,
    /// `None` for a job that runs in this process.
    pub(crate) terms: Option<Terms>,
}

impl Job {
    /// A job for a cloud service.
    pub(crate) fn remote(
        tag: String,
        program: Program,
        points: Vec<Vec<f64>>,
        shots: u64,
        terms: Terms,
    ) -> Self {
        Self {
            tag,
            program,
            programs: Vec::new(),
            points,
            shots,
            seed: Seed::default(),
            watch: Watch::default(),
            terms: Some(terms),
        }
    }

    /// The same job with a program for each of its points.
    pub(crate) fn with_programs(self, programs: Vec<Program>) -> Self {
        Self { programs, ..self }
    }

    /// The program and the parameter point of each circuit.
    pub fn circuits(&self) -> impl ExactSizeIterator<Item = (&Program, &[f64])> + Clone {
        let program = |circuit: usize| self.programs.get(circuit).unwrap_or(&self.program);
        self.points.iter().enumerate().map(move |(circuit, point)| (program(circuit), &point[..]))
    }

    pub(crate) fn terms(&self) -> Terms {
        self.terms.clone().unwrap_or_default()
    }
}

/// The name or label that a service shows for the job with this tag.
pub(crate) fn job_name(tag: &str) -> String {
    format!("qrun-{}", tag.replace('-', ""))
}

/// The answer to a submission.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum Receipt {
    /// The job has run: the counts of each point.
    Done(Vec<Counts>),
    /// The job waits under the service's id.
    Queued(String),
}

/// What became of a submission that got no clear reply.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Whereabouts {
    /// The service takes the tag as an idempotency key, so sending again returns the same job.
    Idempotent,
    /// It arrived, and has this id.
    Found(String),
    /// The service lists every job, and this one is not among them yet.
    Absent,
    /// There is no telling, for this reason.
    Unknown(String),
}

/// Where a job stands.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub enum JobState {
    /// Waiting for the chip.
    Queued,
    /// On the chip.
    Running,
    /// Over. For each point, the counts by the program's own classical bits, or why there are none.
    Ended(Vec<Result<Counts, String>>),
    /// Stopped by the service at its time limit.
    OutOfTime,
    /// Dropped without having run, because its session ended first.
    Dropped,
}

/// Why a backend did not do what was asked. No variant ever holds a credential.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum BackendError {
    /// A setting, a credential or a name is missing or wrong.
    #[error("{0}")]
    Setup(String),
    /// The program or the request breaks one of the service's rules.
    #[error("{0}")]
    Unsupported(String),
    /// The service does not accept the credential.
    #[error("{0}")]
    Unauthorized(String),
    /// The network or the service failed, and may work again soon.
    #[error("{message}")]
    Unreachable {
        /// What went wrong.
        message: String,
        /// Whether the service may have acted on the request all the same.
        maybe_received: bool,
        /// How long the service asked to be left alone.
        retry_after: Option<Duration>,
    },
    /// The service asks for fewer requests, and did not act on this one.
    #[error("{message}")]
    Throttled {
        /// What the service said.
        message: String,
        /// How long it asked to be left alone.
        retry_after: Option<Duration>,
    },
    /// The quota is spent or the chip is down: the same request can succeed on another day.
    #[error("{0}")]
    Unavailable(String),
    /// The service knows no such job, chip or route.
    #[error("{0}")]
    NotFound(String),
    /// The service refuses for a reason that waiting will not change.
    #[error("{0}")]
    Refused(String),
    /// The reply cannot be true of the job that was sent.
    #[error("{0}")]
    Nonsense(String),
    /// The local simulator refuses.
    #[error(transparent)]
    Simulator(#[from] SimError),
}

impl BackendError {
    /// Whether a submission that ended this way may have made a job.
    pub(crate) fn may_have_acted(&self) -> bool {
        matches!(self, Self::Unreachable { maybe_received: true, .. } | Self::Nonsense(_))
    }
}
