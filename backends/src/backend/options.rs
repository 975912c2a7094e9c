//! How IBM is asked to run a job.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::BackendError;

/// Declares an enum whose values are words, on the command line and in files alike.
macro_rules! words {
    ($(#[$about:meta])* $name:ident { $($(#[$doc:meta])* $variant:ident = $word:literal,)* }) => {
        $(#[$about])*
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
        #[non_exhaustive]
        pub enum $name {
            $($(#[$doc])* #[serde(rename = $word)] $variant,)*
        }

        impl $name {
            /// The word for each value.
            pub const WORDS: &[&str] = &[$($word),*];
        }

        impl FromStr for $name {
            type Err = String;

            fn from_str(word: &str) -> Result<Self, String> {
                match word.to_lowercase().as_str() {
                    $($word => Ok(Self::$variant),)*
                    _ => Err(format!("use one of {}", Self::WORDS.join(", "))),
                }
            }
        }
    };
}

words! {
    /// The IBM program that runs a job.
    IbmProgram {
        /// The server-side sampler, which can decouple and twirl. IBM has deprecated it.
        Sampler = "sampler",
        /// Its successor, which runs circuits exactly as they are sent.
        Executor = "executor",
    }
}

words! {
    /// The pulses that IBM puts on idle qubits.
    Decoupling {
        /// No pulses.
        Off = "none",
        /// X, X.
        Xx = "xx",
        /// +X, -X.
        XpXm = "xpxm",
        /// +X, +Y, -X, -Y.
        Xy4 = "xy4",
    }
}

words! {
    /// What IBM twirls with random Pauli gates.
    Twirling {
        /// Nothing.
        Off = "none",
        /// Two-qubit gates.
        Gates = "gates",
        /// Final measurements.
        Measure = "measure",
        /// Both.
        All = "all",
    }
}

/// Options of IBM's service, which any other device refuses. Start from the default and set fields.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct CloudOptions {
    /// By default the sampler, and the executor if IBM has withdrawn that.
    pub program: Option<IbmProgram>,
    /// Dynamical decoupling by the service.
    pub decoupling: Option<Decoupling>,
    /// Pauli twirling by the service.
    pub twirling: Option<Twirling>,
    /// The seconds between shots.
    pub rep_delay: Option<f64>,
    /// Whether to compile for the chip's native `rzz`.
    pub fractional_gates: bool,
    /// Whether jobs run in a session. By default those of an optimizer loop do, where the plan has sessions.
    pub session: Option<bool>,
}

impl CloudOptions {
    /// IBM's name for the decoupling sequence, if there is one.
    pub(crate) fn sequence(&self) -> Option<&'static str> {
        match self.decoupling? {
            Decoupling::Off => None,
            Decoupling::Xx => Some("XX"),
            Decoupling::XpXm => Some("XpXm"),
            Decoupling::Xy4 => Some("XY4"),
        }
    }

    pub(crate) fn twirls_gates(&self) -> bool {
        matches!(self.twirling, Some(Twirling::Gates | Twirling::All))
    }

    pub(crate) fn twirls_measurements(&self) -> bool {
        matches!(self.twirling, Some(Twirling::Measure | Twirling::All))
    }

    /// The flag of an option that only the sampler has, if one is on.
    pub(crate) fn needs_sampler(&self) -> Option<&'static str> {
        let twirls = self.twirls_gates() || self.twirls_measurements();
        self.sequence().map(|_| "--ibm-decoupling").or(twirls.then_some("--twirling"))
    }

    /// Fails if any option asks for something, rather than let a device that is not IBM's ignore it.
    pub(crate) fn refuse_all(&self) -> Result<(), BackendError> {
        let others = [
            self.program.map(|_| "--ibm-program"),
            self.rep_delay.map(|_| "--rep-delay"),
            self.fractional_gates.then_some("--fractional-gates"),
            (self.session == Some(true)).then_some("--session"),
        ];
        match self.needs_sampler().or(others.into_iter().flatten().next()) {
            Some(flag) => Err(BackendError::Unsupported(format!(
                "{flag} is an option of IBM's service; leave it out, or use a device such as ibm:ibm_fez"
            ))),
            None => Ok(()),
        }
    }
}
