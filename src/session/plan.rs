//! What a run has decided before it starts: the defaults that all algorithms share.
//!
//! A circuit of a angles gets 200 + 50a evaluations on exact values, 30 + 10a but at most 200 on a simulator's shots,
//! and 40 on hardware. On shots, an algorithm that trains many circuits gives each one half of that.

use qrun_backends::{Cost, Runner, Seed, Sharing, Step};
use qrun_problems::problem::{Problem, Sense};

use super::{DeviceKind, Profile};
use crate::choices::{Algorithm, Control, Optimizer};
use crate::estimator::Resilience;
use crate::settings::Settings;

/// With more angles than this, shot noise makes COBYLA shrink its steps and end too soon.
const COBYLA_MAX_ANGLES: usize = 2;
/// Twenty steps of SPSA.
const HARDWARE_EVALS: usize = 40;
/// On a cloud, a part gets this many shots for each of its states, within the bounds below. A trained circuit gives
/// its best state far more often than chance would, and only the best shot counts.
const SHOTS_PER_STATE: u64 = 2;
const FEWEST_SHOTS: u64 = 64;
const MOST_SHOTS: u64 = 2048;
/// An optimizer needs means, and these give them to a sixteenth of the energy's spread.
const FEWEST_SHOTS_TO_TRAIN: u64 = 256;
/// What [`Plan::optimizer`] picks, in words.
pub(crate) const OPTIMIZER_DEFAULT: &str =
    "l-bfgs-b on exact values; on shots spsa, or cobyla for two angles";

/// A problem, a device and checked settings.
pub(crate) struct Plan<'a> {
    pub problem: &'a Problem,
    pub settings: &'a Settings,
    pub runner: &'a Runner,
    pub algorithm: Algorithm,
    pub profile: Profile,
    pub max_qubits: usize,
    pub layers: usize,
    pub shots: u64,
    /// Whether the optimizer gets values worked out on this machine, rather than shots.
    pub exact: bool,
    /// Whether those values are under the device's noise.
    pub on_model: bool,
    /// Whether independent parts share jobs and the chip, rather than run one after another.
    pub packs: bool,
    /// Whether circuits are only noted, to foresee the run's cost.
    pub is_rehearsal: bool,
}

/// An upper bound on an algorithm's quantum work.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Workload {
    pub qubits: usize,
    pub circuits: u64,
    /// The optimizers' points, which go to the device unless training is exact.
    pub evaluations: u64,
    /// Single points that steer the algorithm, and go where the optimizers' go.
    pub appraisals: u64,
    /// Points that always go to the device.
    pub measurements: u64,
}

impl<'a> Plan<'a> {
    pub(crate) fn device(&self) -> DeviceKind {
        DeviceKind::of(self.runner)
    }

    /// The random stream of a step.
    pub(crate) fn seed(&self, step: &Step) -> Seed {
        step.seed(self.runner.seed())
    }

    /// Whether random bit strings stand in for the device.
    pub(crate) fn is_blind(&self) -> bool {
        self.settings.control == Some(Control::Uniform)
    }

    /// What the run's circuits may share with others. Of a part, only the best shot counts.
    pub(crate) fn sharing(&self) -> Sharing {
        // Mitigation is for the errors of the qubits that the circuit was compiled for.
        if !self.packs || self.settings.mitigate_readout == Some(true) || self.resilience().is_some() {
            return Sharing::Jobs;
        }
        if self.profile.has_final_state { Sharing::ChipIfCheaper } else { Sharing::Chip }
    }

    /// The default shots on a cloud, for parts of up to so many qubits.
    pub(crate) fn shots_for_a_part(&self, qubits: usize) -> u64 {
        let fewest = if self.exact { FEWEST_SHOTS } else { FEWEST_SHOTS_TO_TRAIN };
        let states = 2u64.saturating_pow(qubits.min(64) as u32);
        states.saturating_mul(SHOTS_PER_STATE).clamp(fewest, MOST_SHOTS).min(self.profile.shots)
    }

    /// Whether an optimizer waits for the device at each step. Work that trains on this machine is no such loop: a
    /// session would be billed for the training.
    pub(crate) fn is_loop(&self, workload: &Workload) -> bool {
        !self.exact && workload.evaluations > 1 && self.cost(workload).jobs > 1
    }

    /// The problem's value for an energy, which is always lower where better; and the reverse.
    pub(crate) fn signed(&self, number: f64) -> f64 {
        // Subtracting from zero never gives the -0 that negating would.
        if self.problem.sense() == Sense::Maximize { 0.0 - number } else { number }
    }

    /// The optimizer for a circuit with this many angles.
    pub(crate) fn optimizer(&self, angles: usize) -> Optimizer {
        self.settings.optimizer.unwrap_or(match self.exact {
            true if self.settings.cvar.is_none() => Optimizer::Lbfgsb,
            false if angles > COBYLA_MAX_ANGLES || self.runner.is_hardware() => Optimizer::Spsa,
            _ => Optimizer::Cobyla,
        })
    }

    /// The angles that training began with, or ended with if it was on this machine, given its first job's points.
    pub(crate) fn first_angles_of(&self, points: &[Vec<f64>]) -> Vec<f64> {
        match points {
            // SPSA probes on either side of its angles, and every other optimizer begins on them.
            [ahead, behind] if self.optimizer(ahead.len()) == Optimizer::Spsa => {
                ahead.iter().zip(behind).map(|(a, b)| (a + b) / 2.0).collect()
            }
            _ => points.first().cloned().unwrap_or_default(),
        }
    }

    /// The default count of evaluations for training a circuit with this many angles once.
    pub(crate) fn default_evals(&self, angles: usize) -> usize {
        match self.exact {
            true if self.optimizer(angles) == Optimizer::Lbfgsb => 200 + 50 * angles,
            true => 200 + 100 * angles,
            false if self.runner.is_hardware() => HARDWARE_EVALS,
            false => (30 + 10 * angles).min(200),
        }
    }

    /// The evaluations for one circuit of an algorithm that trains many.
    pub(crate) fn evals_per_circuit(&self, angles: usize) -> usize {
        self.settings.max_evals.unwrap_or_else(|| self.default_evals(angles) / if self.exact { 1 } else { 2 })
    }

    /// The work of `circuits` circuits that are each trained and then measured.
    pub(crate) fn parts(&self, circuits: u64, qubits: usize, angles: usize) -> Workload {
        let evaluations = circuits.saturating_mul(self.evals_per_circuit(angles) as u64);
        Workload { qubits, circuits, evaluations, appraisals: 0, measurements: circuits }
    }

    /// What `--resilience` asks for, if anything.
    pub(crate) fn resilience(&self) -> Option<Resilience> {
        self.settings.resilience.filter(|&level| level > 0).map(|level| Resilience::level(level as u8))
    }

    /// The most that a workload can cost on this device.
    pub(crate) fn cost(&self, workload: &Workload) -> Cost {
        self.cost_at(workload, [1, 2].map(|points| self.runner.cost(points, self.shots)))
    }

    /// The cost of a workload, given that of one point and that of a pair.
    pub(crate) fn cost_at(&self, workload: &Workload, [single, pair]: [Cost; 2]) -> Cost {
        if self.is_blind() {
            return Cost::default();
        }
        let (evaluations, appraisals) =
            if self.exact { (0, 0) } else { (workload.evaluations, workload.appraisals) };
        // Only where every circuit is trained by SPSA do all evaluations come in pairs.
        let training = match self.optimizer(1) {
            Optimizer::Spsa => pair.times(evaluations.div_ceil(2)),
            _ => single.times(evaluations),
        };
        let mitigation = self.resilience().map(|resilience| resilience.cost(self.runner, self.shots));
        training
            + single.times(workload.measurements.saturating_add(appraisals))
            + mitigation.unwrap_or_default()
    }
}
