//! Carries a stored run over a change of defaults, by writing the defaults that it began with out as options.
//!
//! To resume is to replay, and a replay must ask for the circuits that were paid for. What searches and engines decide
//! is journalled, so those may improve freely. A default that changes a circuit, its shots or the order of jobs needs
//! a line in [`Behaviour::spell_out`], and a new [`Behaviour`] if the latest has been released.

use qrun_backends::Runner;
use qrun_backends::cloud::Provider;
use qrun_problems::problem::Problem;
use serde::{Deserialize, Serialize};

use crate::algorithm::first_release;
use crate::choices::{Algorithm, Training};
use crate::error::Result;
use crate::settings::Settings;
use crate::solution::Solution;
use crate::solve::{self, select};

/// The version of the defaults that a request or a campaign folder began with.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "u32", into = "u32")]
pub(crate) enum Behaviour {
    /// That of everything stored without a number. It opened no session at IBM, and had searches of its own.
    V1 = 1,
    /// It trained on the device, and ran parts one after another.
    V2 = 2,
    /// It journals what classical stages decide. On a cloud it trains on this machine, and packs.
    V3 = 3,
}

impl Behaviour {
    /// What a new run gets.
    pub(crate) const LATEST: Self = Self::V3;
    const ALL: [Self; Self::LATEST as usize] = [Self::V1, Self::V2, Self::V3];

    /// For a stored form that has no number.
    pub(crate) fn unnumbered() -> Self {
        Self::V1
    }

    /// As [`solve::solve`], for a run that began with this behaviour.
    pub(crate) fn solve(self, problem: &Problem, settings: &Settings, runner: &Runner) -> Result<Solution> {
        let settings = self.spell_out(settings.clone(), problem, runner);
        match self {
            Self::V1 => solve::solve_by(first_release::run, problem, &settings, runner),
            _ => solve::solve(problem, &settings, runner),
        }
    }

    /// The options with which today's code does what `settings` then meant.
    pub(crate) fn spell_out(self, mut settings: Settings, problem: &Problem, runner: &Runner) -> Settings {
        if self >= Self::V3 {
            return settings;
        }
        let algorithm = settings.algorithm.unwrap_or_else(|| algorithm_before_v3(problem, &settings, runner));
        settings.algorithm = Some(algorithm);
        if !algorithm.is_quantum() {
            return settings;
        }
        let may_have_long_terms = problem.polynomial().is_some()
            || problem.weighted_formula().is_some()
            || problem.program().is_some();
        if may_have_long_terms && algorithm.takes("expand-clauses") {
            settings.expand_clauses = Some(true);
        }
        if self == Self::V1 && Provider::of(runner.name()) == Some(Provider::Ibm) {
            settings.session.get_or_insert(false);
        }
        if runner.is_hardware() {
            spell_out_cloud_before_v3(&mut settings, algorithm);
        }
        settings
    }
}

/// Parts ran one after another, with as many shots as on a simulator, and most algorithms trained on the device.
fn spell_out_cloud_before_v3(settings: &mut Settings, algorithm: Algorithm) {
    settings.pack.get_or_insert(false);
    settings.shots.get_or_insert(if algorithm == Algorithm::Bdsw { 10_240 } else { 1024 });
    let trained_here = matches!(algorithm, Algorithm::Bdsw | Algorithm::WsQaoa | Algorithm::Rqaoa);
    if !trained_here && !settings.chooses_depth() {
        settings.train.get_or_insert(Training::Device);
    }
    if algorithm == Algorithm::Qls && settings.train != Some(Training::Device) {
        settings.permutations.get_or_insert(2);
    }
}

/// The algorithm that was picked where none was named: one circuit for a small problem, and parts for a larger one.
fn algorithm_before_v3(problem: &Problem, settings: &Settings, runner: &Runner) -> Algorithm {
    let (whole, suited, parts) = match problem.kind().is_independent_set() {
        true => (Algorithm::QaoAnsatz, if runner.is_ideal() { 20 } else { 10 }, Algorithm::Qls),
        false => (Algorithm::Qaoa, 15, Algorithm::Bdsw),
    };
    let size = problem.num_variables();
    let limit = select::qubit_limit(settings, runner);
    let preferred = if size <= limit.min(suited) {
        whole
    } else if settings.chooses_depth() || settings.train == Some(Training::Model) && size <= limit {
        Algorithm::Qaoa
    } else {
        parts
    };
    select::using_options(preferred, problem.kind(), settings)
}

impl From<Behaviour> for u32 {
    fn from(behaviour: Behaviour) -> Self {
        behaviour as u32
    }
}

impl TryFrom<u32> for Behaviour {
    type Error = String;

    fn try_from(number: u32) -> Result<Self, String> {
        Self::ALL.into_iter().find(|&known| known as u32 == number).ok_or_else(|| {
            let latest = Self::LATEST as u32;
            format!("it was begun with behaviour {number}, and this qrun knows 1 to {latest}; upgrade qrun")
        })
    }
}
