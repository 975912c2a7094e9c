//! The small enumerations that describe a problem.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Serialize};

/// A word that names none of the choices.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("unknown {what} `{name}`; choose one of: {}", choices.join(", "))]
pub struct UnknownName {
    pub(crate) what: &'static str,
    pub(crate) name: String,
    pub(crate) choices: Vec<&'static str>,
}

/// The problems that qrun solves.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ProblemKind {
    /// Maximum cut of a weighted graph.
    MaxCut,
    /// Maximum independent set.
    Mis,
    /// A quadratic function of binary or spin variables.
    Qubo,
    /// Not-all-equal 3-satisfiability, as the fewest violated clauses.
    Nae3Sat,
    /// An integer program: a linear or quadratic objective under linear constraints.
    Lp,
    /// Maximum-weight independent set.
    Mwis,
    /// A polynomial of any order in spin or binary variables.
    Hubo,
    /// Weighted satisfiability, as the least weight of clauses left unsatisfied.
    MaxSat,
}

impl ProblemKind {
    /// Every kind.
    pub const ALL: &[Self] =
        &[Self::MaxCut, Self::Mis, Self::Qubo, Self::Nae3Sat, Self::Lp, Self::Mwis, Self::Hubo, Self::MaxSat];

    /// The name used by `--problem`.
    pub fn name(self) -> &'static str {
        match self {
            Self::MaxCut => "maxcut",
            Self::Mis => "mis",
            Self::Qubo => "qubo",
            Self::Nae3Sat => "nae3sat",
            Self::Lp => "lp",
            Self::Mwis => "mwis",
            Self::Hubo => "hubo",
            Self::MaxSat => "maxsat",
        }
    }

    /// Whether an answer is an independent set of a graph.
    pub fn is_independent_set(self) -> bool {
        matches!(self, Self::Mis | Self::Mwis)
    }
}

impl fmt::Display for ProblemKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for ProblemKind {
    type Err = UnknownName;

    /// Letter case, hyphens and underscores do not matter: `Max-Cut` is `maxcut`.
    fn from_str(name: &str) -> Result<Self, UnknownName> {
        let plain = name.trim().replace(['-', '_'], "").to_ascii_lowercase();
        Self::ALL.iter().copied().find(|kind| kind.name() == plain).ok_or_else(|| UnknownName {
            what: "problem",
            name: name.to_owned(),
            choices: Self::ALL.iter().map(|kind| kind.name()).collect(),
        })
    }
}

/// The direction in which an objective improves.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Sense {
    /// Lower is better.
    Minimize,
    /// Higher is better.
    Maximize,
}

impl Sense {
    /// The factor that turns a value into an energy, which is lower where better.
    pub fn sign(self) -> f64 {
        if self == Self::Maximize { -1.0 } else { 1.0 }
    }
}

impl fmt::Display for Sense {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Minimize => "minimize",
            Self::Maximize => "maximize",
        })
    }
}

/// The two values that a variable takes.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Domain {
    /// 0 and 1, for `false` and `true`
    Binary,
    /// `false` is -1 and `true` is +1.
    Spin,
}

impl Domain {
    /// The number that `bit` stands for.
    pub fn number(self, bit: bool) -> f64 {
        match (self, bit) {
            (_, true) => 1.0,
            (Self::Binary, false) => 0.0,
            (Self::Spin, false) => -1.0,
        }
    }
}
