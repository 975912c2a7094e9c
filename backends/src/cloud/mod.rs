//! Clients of the quantum clouds: `quafu:CHIP`, `quafu-sqc:CHIP`, `ibm:NAME` and `braket:NAME`.
//!
//! They are written from the vendors' own clients and tested against [`crate::emulator`]. None has been
//! tried against a live service.
//!
//! Tokens are read on each sitting, never stored, and removed from any text that a service sends back. Redirects are
//! errors. Plain HTTP is allowed only to loopback, which never goes through a proxy. A result of the wrong width,
//! without shots or in another bit order is an error and is not journalled, so a resume fetches it again.

mod braket;

mod calibration;
mod check;
mod credentials;
mod endpoint;
mod http;
mod ibm;
mod json;

mod quafu;
mod readout;
mod sqc;

use std::fmt::{self, Display};
use std::str::FromStr;
use std::sync::Arc;

pub use calibration::{Calibration, CalibrationError};
pub use check::{Finding, Verdict, check};
use qrun_support::text::suggest;
use readout::Readout;
use serde::Serialize;

pub use crate::backend::{CloudOptions, Decoupling, IbmProgram, Twirling};
use crate::runtime::wait_for;
use crate::{Backend, BackendError, Environment, Program, calibration_cache};

/// A cloud service.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Provider {
    /// The QUAFU platform, BAQIS's current API.
    Quafu,
    /// Quafu-SQC, BAQIS's older API to the same chips.
    QuafuSqc,
    /// The IBM Quantum Platform.
    Ibm,
    /// Amazon Braket, for the chips of IQM, Rigetti, IonQ and AQT, and its simulators.
    Braket,
}

/// A device as its provider lists it.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Listing {
    /// The name for `--device`.
    pub device: String,
    /// The provider's word for its state.
    pub status: Option<String>,
    /// Its qubits, dead ones included.
    pub qubits: Option<u64>,
    /// The jobs in its queue.
    pub queue: Option<u64>,
}

impl Provider {
    /// Every provider.
    pub const ALL: &[Self] = &[Self::Quafu, Self::QuafuSqc, Self::Ibm, Self::Braket];

    /// The part of a device's name before the colon.
    pub fn name(self) -> &'static str {
        match self {
            Self::Quafu => "quafu",
            Self::QuafuSqc => "quafu-sqc",
            Self::Ibm => "ibm",
            Self::Braket => "braket",
        }
    }

    /// The provider of a device such as `quafu:Dongling`; `None` for a simulated device.
    pub fn of(device: &str) -> Option<Self> {
        device.split(':').next()?.parse().ok()
    }

    /// Asks the service for its devices.
    pub fn devices(self, environment: &Environment) -> Result<Vec<Listing>, BackendError> {
        macro_rules! ask {
            ($client:ty) => {{
                let client = <$client>::new("", environment)?;
                wait_for(async move { client.list().await })?
            }};
        }
        match self {
            Self::Quafu => ask!(quafu::Quafu),
            Self::QuafuSqc => ask!(sqc::Sqc),
            Self::Ibm => ask!(ibm::Ibm),
            Self::Braket => ask!(braket::Braket),
        }
    }

    /// The devices whose calibration is cached. Nothing is asked of the service.
    pub fn cached_devices(self, environment: &Environment) -> Vec<String> {
        calibration_cache::chips(environment, self.name())
            .iter()
            .map(|chip| format!("{self}:{chip}"))
            .collect()
    }
}

impl Display for Provider {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Provider {
    type Err = BackendError;

    fn from_str(name: &str) -> Result<Self, BackendError> {
        let known = Self::ALL.iter().copied().find(|provider| provider.name() == name);
        known.ok_or_else(|| {
            BackendError::Setup(format!("`{name}` is not a provider; use quafu, quafu-sqc, ibm or braket"))
        })
    }
}

/// A client for a cloud device. It reads addresses and credentials. It sends nothing, except to look up the
/// instance of an IBM account that has no CRN.
pub fn connect(device: &str, environment: &Environment) -> Result<Arc<dyn Backend>, BackendError> {
    let (provider, chip) = device.split_once(':').unwrap_or((device, ""));
    let provider: Provider = provider.parse()?;
    // The name becomes a file's name in the cache.
    let is_arn = provider == Provider::Braket && chip.starts_with("arn:");
    let plain =
        |symbol: char| symbol.is_alphanumeric() || "-_.".contains(symbol) || is_arn && ":/".contains(symbol);
    if !chip.starts_with(char::is_alphanumeric) || !chip.chars().all(plain) {
        let example = match provider {
            Provider::Ibm => "ibm_fez",
            Provider::Braket => "Garnet",
            Provider::Quafu | Provider::QuafuSqc => "Dongling",
        };
        return Err(BackendError::Setup(format!(
            "`{device}` names no chip; write it like {provider}:{example}, or see `qrun devices list {provider}`"
        )));
    }
    Ok(match provider {
        Provider::Quafu => Arc::new(quafu::Quafu::new(chip, environment)?),
        Provider::QuafuSqc => Arc::new(sqc::Sqc::new(chip, environment)?),
        Provider::Ibm => Arc::new(ibm::Ibm::new(chip, environment)?),
        Provider::Braket => Arc::new(braket::Braket::new(chip, environment)?),
    })
}

/// The warning for shots that come from a mock device or, on any other, from an emulator.
pub fn caveat(device: &str) -> String {
    match is_mock(device) {
        true => format!("{device} is one of IBM's mock devices, so these shots are random and say nothing"),
        false => crate::backend::emulator_caveat(device),
    }
}

/// Whether a device is one of IBM's that check a job and return random data.
fn is_mock(device: &str) -> bool {
    device.starts_with("ibm:mock_")
}

/// The form of a program for a chip that measures only at the end, and has no delays.
fn static_readout(device: &str, program: &Program) -> Result<Readout, BackendError> {
    Readout::at_end(&program.circuit().without_delays()).map(|readout| readout.on_chip_of(program)).map_err(
        |reason| {
            BackendError::Unsupported(format!(
                "{device} runs only gates followed by measurements, but in this circuit {reason}"
            ))
        },
    )
}

/// The error for a chip that the service, in the words `said`, does not know.
fn unknown_chip(device: &str, said: &str, listed: Result<Vec<Listing>, BackendError>) -> BackendError {
    let listed = listed.unwrap_or_default();
    let names = || listed.iter().map(|listing| listing.device.as_str());
    let hint =
        match names().find(|name| name.eq_ignore_ascii_case(device)).or_else(|| suggest(device, names())) {
            Some(near) if near != device => format!("did you mean {near}?"),
            _ if listed.is_empty() || names().any(|name| name == device) => said.into(),
            _ => format!("the service has {}", names().collect::<Vec<_>>().join(", ")),
        };
    BackendError::Setup(format!("unknown device `{device}`; {hint}"))
}
