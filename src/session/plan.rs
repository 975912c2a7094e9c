//! What a run has decided before it starts: the defaults that all algorithms share.

use qrun_backends::{Cost, Runner, Seed, Step};
use qrun_problems::problem::{Problem, Sense};

use super::{DeviceKind, Profile};
use crate::choices::{Algorithm, Control, Optimizer};
use crate::estimator::Resilience;
use crate::settings::Settings;

/// With more angles than this, shot noise makes COBYLA shrink its steps and end too soon.
const COBYLA_MAX_ANGLES: usize = 2;
/// Twenty steps of SPSA.
const HARDWARE_EVALS: usize = 40;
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
        if self.is_blind() {
            return Cost::default();
        }
        let times = |cost: Cost, count: u64| {
            Cost::new(cost.jobs.saturating_mul(count), cost.shots.saturating_mul(count))
        };
        let (evaluations, appraisals) =
            if self.exact { (0, 0) } else { (workload.evaluations, workload.appraisals) };
        // Only where every circuit is trained by SPSA do all evaluations come in pairs.
        let paired = self.optimizer(1) == Optimizer::Spsa;
        let batch = if paired { 2 } else { 1 };
        times(self.runner.cost(batch, self.shots), evaluations.div_ceil(batch as u64))
            + times(self.runner.cost(1, self.shots), workload.measurements.saturating_add(appraisals))
            + self.resilience().map_or(Cost::default(), |resilience| resilience.cost(self.runner, self.shots))
    }
}
