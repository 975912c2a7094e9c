//! What the runner needs from a real cloud beyond jobs: whose account it is, what the chip allows, whether it
//! will run anything today, and what it bills. Only this crate's clients provide it.

use std::sync::Arc;
use std::time::Duration;

use async_trait::async_trait;
use qrun_transpile::circuit::PhysicalQubit;
use secrecy::SecretString;
use serde::{Deserialize, Serialize};

use super::CloudOptions;
use crate::{BackendError, Price, Program, Target};

/// What a service states about a chip besides its map and calibration. A run keeps the copy that it first saw.
/// Whatever is missing is not checked.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Rules {
    /// IBM's `supported_instructions`.
    pub(crate) instructions: Option<Vec<String>>,
    /// The least and the most seconds between shots, if that time can be set.
    pub(crate) rep_delay_range: Option<[f64; 2]>,
    pub(crate) default_rep_delay: Option<f64>,
    /// The couplers with a working `rzz`.
    pub(crate) fractional_couplers: Vec<[PhysicalQubit; 2]>,
    /// Those on which it is worse than the coupler's own gate, with its error there.
    pub(crate) worse_rzz: Vec<([PhysicalQubit; 2], f64)>,
    /// Whether IBM's limit on the measured bits that a job's conditions read is kept.
    pub(crate) limits_broadcasts: bool,
    /// The most bytes of a task's action at Braket.
    pub(crate) max_task_bytes: Option<u64>,
    /// QUAFU's limit on the qubits that a circuit declares, used or not.
    pub(crate) max_declared_qubits: Option<u64>,
    pub(crate) price: Option<Price>,
    /// Where Braket serves the device.
    pub(crate) braket: Option<BraketAddress>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct BraketAddress {
    pub(crate) arn: String,
    pub(crate) region: String,
    /// Whether circuits go in a verbatim box, on physical qubits.
    pub(crate) verbatim: bool,
    /// Whether the qubits that a circuit uses are sent as 0, 1, 2 and so on.
    pub(crate) is_contiguous: bool,
}

/// The terms on which a runner's jobs are sent.
#[derive(Clone, Debug, Default)]
pub struct Terms {
    pub(crate) rules: Arc<Rules>,
    pub(crate) options: CloudOptions,
    /// The most QPU seconds of one job.
    pub(crate) time_limit: Option<u64>,
    /// The session that a job joins.
    pub(crate) session: Option<String>,
}

/// Whose jobs a credential can see.
#[derive(Default)]
pub struct Account {
    /// The service's public name for the account or the instance.
    pub(crate) name: Option<String>,
    /// The credential, where the name alone does not prove that the same jobs are visible.
    pub(crate) key: Option<SecretString>,
}

/// Whether a chip would run a job that was sent now.
#[derive(Default)]
pub struct Readiness {
    pub(crate) hindrance: Option<Hindrance>,
    /// Why a job that is taken will wait longer than its place in the queue suggests.
    pub(crate) notice: Option<String>,
    /// Today's price, which may not be the one that the run first saw.
    pub(crate) price: Option<Price>,
}

/// Why jobs would queue and not run.
pub(crate) enum Hindrance {
    /// The quota is spent, which no short wait cures.
    Quota(String),
    /// The chip is out of service, perhaps for minutes.
    Maintenance(String),
}

impl Hindrance {
    pub(crate) fn reason(&self) -> &str {
        let (Self::Quota(reason) | Self::Maintenance(reason)) = self;
        reason
    }
}

/// What a service says about an account's allowance.
#[derive(Default)]
pub struct Quota {
    /// In words, if the service tells.
    pub(crate) summary: Option<String>,
    pub(crate) is_spent: bool,
}

/// What became of a job that the service was asked to withdraw.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Withdrawal {
    /// It will not run.
    Withdrawn,
    /// It had ended already.
    Ended,
}

/// A cloud's side of the questions above.
#[async_trait]
pub trait Service: Send + Sync {
    /// The target as `options` change it. Refuses options that this chip does not take.
    fn tailor(&self, target: Target, options: &CloudOptions) -> Result<Target, BackendError> {
        options.refuse_all().map(|()| target)
    }

    /// Refuses a program that the chip cannot run on these terms.
    fn check(&self, _program: &Program, _terms: &Terms) -> Result<(), BackendError> {
        Ok(())
    }

    /// How much of a job one circuit of `program` fills, by a limit that only this service knows how to count.
    fn share_of_job(&self, _program: &Program, _rules: &Rules) -> f64 {
        0.0
    }

    /// Whether a circuit can wait.
    fn has_delays(&self) -> bool {
        false
    }

    /// What the user should be told once about how the service is reached.
    fn notes(&self) -> Vec<String> {
        Vec::new()
    }

    /// Why the device's shots say nothing wherever it is served, if that is so.
    fn caveat(&self) -> Option<String> {
        None
    }

    /// The account that the credential belongs to.
    async fn account(&self) -> Result<Account, BackendError>;

    /// Whether the credential can see the job with this id and tag.
    async fn owns(&self, id: &str, tag: &str) -> Result<bool, BackendError>;

    /// Asked before jobs are sent and while they are queued, by a service that would queue them for ever.
    async fn readiness(&self, _terms: &Terms) -> Result<Readiness, BackendError> {
        Ok(Readiness::default())
    }

    /// What is left to spend. It needs a credential that the service accepts.
    async fn quota(&self) -> Result<Quota, BackendError>;

    /// How long a job that has ended took, on a device whose price goes by time.
    async fn job_duration(&self, _id: &str) -> Option<Duration> {
        None
    }

    /// Withdraws a job, unless it has ended.
    async fn withdraw(&self, id: &str) -> Result<Withdrawal, BackendError>;

    /// The service's clock, if it bills QPU time.
    fn meter(&self) -> Option<&dyn Meter> {
        None
    }
}

/// A session as the service reports it.
pub struct SessionState {
    pub(crate) takes_jobs: bool,
    /// Whether it is over, so that `seconds` is final.
    pub(crate) is_closed: bool,
    pub(crate) seconds: Option<f64>,
}

/// A service that bills QPU seconds, by the job or for the length of a session.
#[async_trait]
pub trait Meter: Send + Sync {
    /// About how many seconds so many jobs take, with so many shots in all. Without the `program`, its circuits are
    /// taken to be of a usual length.
    fn estimate(&self, jobs: u64, shots: u64, program: Option<&Program>, terms: &Terms) -> f64;

    /// The seconds billed for a job, once they are final. `NotFound` if the service will never tell.
    async fn job_seconds(&self, id: &str) -> Result<Option<f64>, BackendError>;

    /// Opens a session or a batch that starts no job after `life` seconds, and returns its id.
    async fn open_session(&self, life: Option<u64>, is_batch: bool) -> Result<String, BackendError>;

    /// Where a session stands.
    async fn session(&self, id: &str) -> Result<SessionState, BackendError>;

    /// Lets a session take no more jobs. It ends with those that it has.
    async fn close_session(&self, id: &str) -> Result<(), BackendError>;
}
