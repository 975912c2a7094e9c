//! A stand-in for the four clouds on loopback, to rehearse on.
//!
//! It runs jobs on the local simulator, enforces each service's rules, and injects seeded faults. It shares
//! no wire-format code with the clients in [`crate::cloud`], so that each can catch the other's slips.
//!
//! Any well-formed key works, and each is an account with jobs of its own, which are kept in memory. A new key that follows
//! an expired one renews that account. At IBM each CRN has its own jobs, the instance named `open` is on the Open plan, and
//! `mock_emulator` and `mock_static` return random data. An added chip with the gates `h rx ry rz cz` is served by both Quafu
//! protocols, one with `prx`, `gpi` or `iswap` by Braket's, and any other by IBM's.
//!
//! Faults follow from the seed and the number of the request. Shots follow from the seed, the circuit and how often it has
//! run. `GET /emulator/statistics` lists every job and session.

mod accounts;
mod braket;
mod chips;
mod ibm;
#[cfg(test)]
mod in_process;
mod lanes;
mod quafu;
mod queue;
mod server;
mod sqc;

use std::net::{Ipv4Addr, SocketAddr, TcpListener};
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::Duration;

use chips::Chips;
#[cfg(test)]
pub(crate) use in_process::InProcess;
use qrun_support::lock;
use qrun_transpile::device::Device;
use serde::Serialize;
use server::Cloud;
use tokio::sync::oneshot;

use crate::Dollars;

/// How an [`Emulator`] is set up. Start from the default and set fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct EmulatorOptions {
    /// The port on 127.0.0.1; 0 takes a free one.
    pub port: u16,
    /// Decides the faults and the shots.
    pub seed: u64,
    /// Chips by name, beside or in place of the built-in ones. One whose gates are `h rx ry rz cz` is served by
    /// both Quafu protocols, one with `prx`, `gpi` or `iswap` by Braket's, and any other by IBM's.
    pub chips: Vec<(String, Device)>,
    /// Whether to run without the noise that the chips' calibrations state.
    pub noiseless: bool,
    /// What goes wrong.
    pub faults: Faults,
}

/// What goes wrong at an [`Emulator`]. By default nothing does.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Faults {
    /// The share of requests that are carried out and then have their connection cut.
    pub lost_replies: f64,
    /// The share of requests that are refused with 429.
    pub throttles: f64,
    /// The share of requests that get a 5xx page in HTML, half of them after being carried out.
    pub server_errors: f64,
    /// The share of jobs that fail on the chip.
    pub failed_jobs: f64,
    /// How long each job waits before it runs.
    pub queue: Duration,
    /// How long a token works after its first use. By default IBM's last an hour and the others for ever.
    pub token_life: Option<Duration>,
    /// How many jobs are taken before the quota is spent.
    pub quota: Option<usize>,
    /// Whether IBM's limit of five new jobs a minute holds.
    pub ibm_rate_limit: bool,
    /// Whether every chip is down. IBM and Braket still take jobs, and leave them queued.
    pub maintenance: bool,
    /// Whether Braket's devices are outside their hours of operation. Tasks are taken, and stay queued.
    pub closed_window: bool,
    /// What an account may spend on Braket's QPUs before its tasks are refused.
    pub spending_limit: Option<Dollars>,
    /// Whether the bucket for Braket's results does not exist.
    pub no_bucket: bool,
    /// The longest that a session at IBM lasts; by default eight hours.
    pub session_life: Option<Duration>,
}

/// What an [`Emulator`] has seen, also served at `GET /emulator/statistics`.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Statistics {
    /// Requests of any kind.
    pub requests: u64,
    /// Requests that met an injected fault.
    pub faults: u64,
    /// Connections accepted.
    pub connections: u64,
    /// Every job that was made, oldest first.
    pub jobs: Vec<ServedJob>,
    /// Every session at IBM, oldest first.
    pub sessions: Vec<ServedSession>,
    /// The QPU time that IBM would bill for all jobs and sessions.
    pub qpu_seconds: u64,
}

/// A session that an [`Emulator`] opened.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct ServedSession {
    /// The id that it was given.
    pub id: String,
    /// Whether it still takes jobs.
    pub is_open: bool,
    /// The jobs that joined it.
    pub jobs: usize,
    /// The time that it has been billed.
    pub qpu_seconds: u64,
}

/// A job that an [`Emulator`] took.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct ServedJob {
    /// `quafu`, `quafu-sqc`, `ibm` or `braket`.
    pub provider: &'static str,
    /// The id that it was given.
    pub id: String,
    /// Its name or first tag. Two jobs with one name are a job that was paid for twice.
    pub name: String,
    /// `queued`, `running`, `finished`, `failed` or `cancelled`.
    pub status: &'static str,
    /// Its circuits.
    pub circuits: usize,
    /// The shots of all its circuits.
    pub shots: u64,
}

/// Why an [`Emulator`] cannot start.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum EmulatorError {
    #[error("cannot listen on 127.0.0.1:{port}: {source}; choose another port, or 0 for any free one")]
    Listen { port: u16, source: std::io::Error },
    #[error("each share of faults must be from 0 to 1, and those of requests must add up to at most 1")]
    Shares,
    #[error("cannot make the default chips: {0}")]
    Chips(String),
}

/// A running emulator. Dropping it stops the server and forgets its jobs.
pub struct Emulator {
    address: SocketAddr,
    cloud: Arc<Mutex<Cloud>>,
    stop: Option<(oneshot::Sender<()>, JoinHandle<()>)>,
}

impl Emulator {
    /// Starts serving, on threads of its own.
    pub fn start(options: EmulatorOptions) -> Result<Self, EmulatorError> {
        let Faults { lost_replies, throttles, server_errors, failed_jobs, .. } = options.faults;
        let shares = [lost_replies, throttles, server_errors, failed_jobs];
        if !shares.iter().all(|share| (0.0..=1.0).contains(share))
            || lost_replies + throttles + server_errors > 1.0 + 1e-9
        {
            return Err(EmulatorError::Shares);
        }
        let port = options.port;
        let failed = |source| EmulatorError::Listen { port, source };
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).map_err(failed)?;
        let address = listener.local_addr().map_err(failed)?;
        let chips = Chips::with_defaults(options.chips.clone())
            .map_err(|error| EmulatorError::Chips(error.to_string()))?;
        let cloud = Arc::new(Mutex::new(Cloud::new(chips, &options)));
        let (stop, stopped) = oneshot::channel();
        let thread = server::spawn(listener, cloud.clone(), stopped).map_err(failed)?;
        Ok(Self { address, cloud, stop: Some((stop, thread)) })
    }

    /// The base URL of all four protocols.
    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    /// The environment variables that point qrun here, with tokens that work nowhere else.
    pub fn variables(&self) -> Vec<(&'static str, String)> {
        let url = self.url();
        let price_list = format!("{url}{}", braket::PRICE_LIST);
        let variables = [
            ("QUAFU_BASE_URL", url.as_str()),
            ("QRUN_QUAFU_SQC_URL", &url),
            ("QRUN_IBM_URL", &url),
            ("IAM_URL", &url),
            ("QUAFU_API_KEY", "qf_rehearsal"),
            ("QPU_API_TOKEN", "sqc-rehearsal"),
            ("QISKIT_IBM_TOKEN", "ibm-rehearsal"),
            ("QISKIT_IBM_INSTANCE", ibm::INSTANCE),
            ("AWS_ENDPOINT_URL", &url),
            ("AWS_EC2_METADATA_DISABLED", "true"),
            ("AWS_ACCESS_KEY_ID", braket::KEY_ID),
            ("AWS_SECRET_ACCESS_KEY", braket::SECRET_KEY),
            ("AWS_REGION", "eu-north-1"),
            ("AWS_DEFAULT_REGION", "eu-north-1"),
            ("AMZN_BRAKET_TASK_RESULTS_S3_URI", "s3://amazon-braket-emulator/qrun"),
            ("BRAKET_PRICE_OFFERS_URL", &price_list),
        ];
        variables.map(|(name, value)| (name, value.into())).into()
    }

    /// The names for `--device` of the chips that are served.
    pub fn devices(&self) -> Vec<String> {
        let cloud = lock(&self.cloud);
        let quafu = cloud
            .chips
            .baqis()
            .flat_map(|chip| ["quafu", "quafu-sqc"].map(|api| format!("{api}:{}", chip.name)));
        let ibm = cloud.chips.ibm().map(|chip| format!("ibm:{}", chip.name));
        quafu.chain(ibm).chain(cloud.chips.braket().map(|chip| format!("braket:{}", chip.name))).collect()
    }

    /// Changes what goes wrong from now on. Jobs already queued keep their wait.
    pub fn set_faults(&self, faults: Faults) {
        lock(&self.cloud).set_faults(faults);
    }

    /// What has been seen so far.
    pub fn statistics(&self) -> Statistics {
        lock(&self.cloud).statistics()
    }
}

impl Drop for Emulator {
    fn drop(&mut self) {
        if let Some((stop, thread)) = self.stop.take() {
            drop(stop);
            // A panic of the server's thread has been printed already.
            let _ = thread.join();
        }
    }
}
