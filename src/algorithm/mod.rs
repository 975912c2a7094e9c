//! The algorithms. Each has a module that implements [`Solver`], and an arm in [`Algorithm::solver`].
//!
//! Each is written once against [`Experiment`](crate::train::Experiment), and so runs on every device.

mod bdsw;
mod classical;
mod custom;
mod dapo;
mod dqva;
pub(crate) mod first_release;
mod labels;
mod options;
mod part;
mod pqa;
mod qao_ansatz;
mod qaoa;
mod qls;
mod round;
mod rqaoa;
mod ws_qaoa;

use clap::ValueEnum;
use qrun_backends::Seed;
use qrun_problems::problem::{Problem, ProblemKind};

use self::options::Options;
pub(crate) use self::options::defaults_in_words;
pub(crate) use self::qao_ansatz::Designer;
pub(crate) use self::qaoa::whole_phase;
use crate::ansatz::Ansatz;
use crate::choices::Algorithm;
use crate::error::Result;
use crate::session::{DeviceKind, Plan, Profile, Session, Workload};
use crate::settings::Settings;
use crate::train::{EXACT_QUBITS, Experiment};

impl Algorithm {
    pub(crate) fn solver(self) -> &'static dyn Solver {
        match self {
            Self::Qaoa => &qaoa::Qaoa,
            Self::QaoAnsatz => &qao_ansatz::QaoAnsatz,
            Self::Dqva => &dqva::Dqva,
            Self::Qls => &qls::Qls,
            Self::Pqa => &pqa::Pqa,
            Self::Dapo => &dapo::Dapo,
            Self::Bdsw => &bdsw::Bdsw,
            Self::Exact => &classical::Exact,
            Self::Greedy => &classical::Greedy,
            Self::HillClimb => &classical::HillClimb,
            Self::PqaClassical => &pqa::PqaClassical,
            Self::BoppanaHalldorsson => &classical::BoppanaHalldorsson,
            Self::Tabu => &classical::Tabu,
            Self::Anneal => &classical::Anneal,
            Self::WsQaoa => &ws_qaoa::WsQaoa,
            Self::Rqaoa => &rqaoa::Rqaoa,
            Self::Custom => &custom::Custom,
        }
    }

    pub(crate) fn all() -> impl Iterator<Item = Self> + Clone {
        Self::value_variants().iter().copied()
    }

    pub(crate) fn profile(self) -> Profile {
        self.solver().profile()
    }

    /// The algorithm that runs when this one is named beside `--ansatz`, which takes the place of a fixed circuit.
    pub(crate) fn with_own_ansatz(self) -> Self {
        if self.profile().has_fixed_ansatz { Self::Custom } else { self }
    }

    /// Whether the algorithm runs circuits, rather than being a classical reference.
    pub fn is_quantum(self) -> bool {
        self.profile().is_quantum()
    }

    /// Whether the algorithm applies to this kind of problem.
    pub fn solves(self, kind: ProblemKind) -> bool {
        self.solver().solves(kind)
    }
}

/// Everything that the rest of qrun knows of an algorithm.
pub(crate) trait Solver: Sync {
    /// Whether it applies to this kind of problem.
    fn solves(&self, kind: ProblemKind) -> bool;

    /// The fixed facts of its circuits.
    fn profile(&self) -> Profile;

    /// Runs it. Whatever it has found is in the session, even after an error.
    fn run(&self, session: &mut Session) -> Result<()>;

    /// The options that it takes, with their defaults, beyond those that follow from its profile.
    fn options(&self) -> Options {
        Options::default()
    }

    /// Refuses options that it takes, but not with this value or beside the others.
    fn check(&self, _settings: &Settings, _kind: ProblemKind) -> Result<()> {
        Ok(())
    }

    /// The problems for which it is picked when the user names no algorithm.
    fn niche(&self, _kind: ProblemKind, _device: DeviceKind) -> Option<Niche> {
        None
    }

    /// The depth of its circuits.
    fn layers(&self, settings: &Settings, device: DeviceKind) -> usize {
        settings.fixed_layers().unwrap_or(self.profile().layers.on(device))
    }

    /// The qubits of its widest circuit.
    fn width(&self, plan: &Plan) -> usize {
        plan.problem.num_variables().min(plan.max_qubits)
    }

    /// Whether this machine can train its circuits well, which is then the default on a cloud.
    fn trains_here(&self, plan: &Plan) -> bool {
        // Only a state vector gives the mean of the best shots.
        plan.settings.cvar.is_none() || self.width(plan) <= EXACT_QUBITS
    }

    /// An upper bound on its quantum work.
    fn workload(&self, _plan: &Plan) -> Result<Workload> {
        Ok(Workload::default())
    }

    /// Its circuit, if its profile says that it has a fixed one.
    fn ansatz(&self, _problem: &Problem, _settings: &Settings, _seed: Seed) -> Result<Option<Ansatz>> {
        Ok(None)
    }

    /// Its fixed ansatz with trained angles, for which only the measurement is left.
    fn trained(&self, _session: &mut Session) -> Result<Option<(Experiment, Vec<f64>)>> {
        Ok(None)
    }

    /// About the angles that training its fixed ansatz would find, if they can be had in a second or so.
    fn likely_angles(&self, _plan: &Plan) -> Result<Option<Vec<f64>>> {
        Ok(None)
    }

    /// How a campaign's plan can meet its typical circuits quickly, if it has no fixed one; `None` if it cannot.
    fn rehearsal(&self, _problem: &Problem) -> Option<Rehearsal> {
        Some(Rehearsal::default())
    }
}

/// Where an algorithm is the default.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Niche {
    /// Problems of up to this many variables, in one circuit.
    UpTo(usize),
    /// All larger ones.
    Larger,
}

/// A short run whose only purpose is to see how large an algorithm's circuits get.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rehearsal {
    /// How many trials to open.
    pub trials: usize,
    /// A short `--steps` for a classical stage that comes before the circuits.
    pub steps: Option<u64>,
    /// Whether training on shots sends circuits that ideal training does not, so that it must be tried too.
    pub differs_on_shots: bool,
}

impl Default for Rehearsal {
    fn default() -> Self {
        Self { trials: 4, steps: None, differs_on_shots: false }
    }
}
