//! Choosing the engine for one group. The choice depends on the circuit, the options and the number of
//! shots, never on what ran before, so a seed always gives the same counts.

use std::sync::{Arc, OnceLock};

use qrun_transpile::circuit::Gate;

use super::dense::Dense;
use super::density::Density;
use super::exact::Exact;
use super::memory::two_to;
use super::program::{Group, QuantumOp};
use super::schedule::Schedule;
use super::subspace::Subspace;
use super::trajectory::Trajectories;
use super::vector::{self, Kernels, Word};
use super::{Precision, SimError, SimOptions, draw};
use crate::{Bits, Seed};

/// A subspace this small is faster than a state vector even if it is the whole space.
const SMALL_SUBSPACE: f64 = 128.0;

/// The largest subspace: 1 GiB of amplitudes, and several times that in lists.
const LARGEST_SUBSPACE: f64 = (1 << 26) as f64;

/// Up to this width a state vector takes milliseconds, so it is not worth looking for a narrower order.
const QUICK_WIDTH: usize = 20;

/// Roughly how many amplitudes one core updates in a minute.
const UPDATES_PER_MINUTE: f64 = 1.5e11;

/// Trajectories that cost more than this deserve a warning, and are no way around a state that is too large
/// for memory.
const PATIENCE: f64 = 10.0 * UPDATES_PER_MINUTE;

/// Copies of a trajectory's state may take this many bytes, or a quarter of a state if that is more.
const SPARE_BYTES: f64 = (32 << 20) as f64;

/// A group and its engines, each built when first needed.
#[derive(Debug)]
pub(crate) struct Part {
    pub group: Arc<Group>,
    options: SimOptions,
    subspace: OnceLock<Option<Arc<Subspace>>>,
    dense: OnceLock<Dense>,
    schedule: OnceLock<Schedule>,
    trajectories: OnceLock<Trajectories>,
    density: OnceLock<Density>,
}

/// An engine that draws shots.
#[derive(Clone, Copy)]
pub(crate) enum Sampler<'a> {
    Exact(&'a dyn Exact),
    Density(&'a Density),
    Trajectories(&'a Trajectories),
}

impl Part {
    pub(crate) fn new(group: Group, options: &SimOptions) -> Self {
        Self {
            group: Arc::new(group),
            options: options.clone(),
            subspace: OnceLock::new(),
            dense: OnceLock::new(),
            schedule: OnceLock::new(),
            trajectories: OnceLock::new(),
            density: OnceLock::new(),
        }
    }

    /// Several parts as one.
    pub(crate) fn join<'a>(parts: impl Iterator<Item = &'a Self>, options: &SimOptions) -> Self {
        Self::new(Group::join(parts.map(|part| &*part.group)), options)
    }

    /// The engine for exact values of a unitary group, with room for `states` states and for `tables` bytes
    /// per amplitude.
    pub(crate) fn exact(&self, states: usize, tables: usize) -> Result<Arc<dyn Exact>, SimError> {
        if let Some(subspace) = self.subspace() {
            return Ok(subspace.clone());
        }
        let kernels = self.options.kernels_for_exact_values();
        let bytes =
            |per_amplitude: usize| (states * per_amplitude + tables) as f64 * two_to(self.group.width);
        let in_single = (self.options.precision != Precision::Single).then(|| bytes(size_of::<Word>()));
        self.options.memory().require(self.group.width, bytes(amplitude_bytes(kernels)), in_single)?;
        Ok(Arc::new(Dense::new(self.group.clone(), kernels)))
    }

    /// The fastest engine for `shots` shots that fits in memory.
    pub(crate) fn sampler(&self, shots: u64) -> Result<Sampler<'_>, SimError> {
        let (group, kernels) = (&self.group, self.options.kernels_for_shots());
        let is_unitary = group.is_unitary();
        if is_unitary && let Some(subspace) = self.subspace() {
            return Ok(Sampler::Exact(&**subspace));
        }
        let dense = || {
            self.require_state(group.width, 0.0)?;
            Ok(Sampler::Exact(self.dense.get_or_init(|| Dense::new(group.clone(), kernels))))
        };
        if is_unitary && group.width <= QUICK_WIDTH {
            return dense();
        }
        let schedule = self.schedule.get_or_init(|| Schedule::new(group));
        let cost = Trajectories::cost(group, schedule, shots);
        // A state vector merges diagonal layers and skips empty tiles, which saves most of its sweeps.
        if is_unitary && cost > PATIENCE.min(schedule.blocks.len() as f64 * two_to(group.width) / 4.0) {
            return dense();
        }
        if !is_unitary
            && self.options.precision != Precision::Double
            && Density::cost(group, schedule).is_some_and(|density| density < cost)
        {
            let real = &*vector::levels()[0].real;
            return Ok(Sampler::Density(
                self.density.get_or_init(|| Density::new(group.clone(), schedule, real)),
            ));
        }
        if cost > PATIENCE {
            self.require_state(group.width, 0.0)?;
        }
        let state_bytes = self.require_state(schedule.peak(), 0.25)?;
        let spare_bytes = SPARE_BYTES.max(state_bytes / 4.0) as usize;
        let build = || {
            if cost > PATIENCE {
                let (qubits, minutes) = (schedule.peak(), cost / UPDATES_PER_MINUTE);
                tracing::warn!(
                    "{shots} shots that each need a state of {qubits} qubits will take about {minutes:.0} minutes of processor time; fewer shots take less"
                );
            }
            Trajectories::new(group.clone(), schedule, kernels, spare_bytes)
        };
        Ok(Sampler::Trajectories(self.trajectories.get_or_init(build)))
    }

    /// The size of a state for drawing shots, if it fits with a share `extra` on top.
    fn require_state(&self, width: usize, extra: f64) -> Result<f64, SimError> {
        let bytes = amplitude_bytes(self.options.kernels_for_shots()) as f64 * two_to(width);
        let needed = bytes * (1.0 + extra);
        let in_single = (self.options.precision == Precision::Double).then_some(needed / 2.0);
        self.options.memory().require(width, needed, in_single).map(|()| bytes)
    }

    fn subspace(&self) -> Option<&Arc<Subspace>> {
        let build = || {
            // Listing a state costs as much as dozens of gates on it, which pays sooner if there are many points.
            let is_parametric = self.group.steps.iter().filter_map(QuantumOp::gate).any(Gate::is_parametric);
            let share = if is_parametric { 1.0 / 4.0 } else { 1.0 / 64.0 };
            let limit = (share * two_to(self.group.width)).clamp(SMALL_SUBSPACE, LARGEST_SUBSPACE);
            Subspace::new(&self.group, limit as usize, &self.options.memory()).map(Arc::new)
        };
        self.subspace.get_or_init(build).as_ref()
    }
}

fn amplitude_bytes(kernels: &dyn Kernels) -> usize {
    kernels.words_per_amplitude() * size_of::<Word>()
}

impl Sampler<'_> {
    /// Outcomes and their counts, with zeros in the bits of other groups and no error of the closing
    /// readouts yet. An outcome may come more than once.
    pub(crate) fn draw(
        self,
        group: &Group,
        point: &[f64],
        num_clbits: usize,
        shots: u64,
        seed: Seed,
    ) -> Vec<(Bits, u64)> {
        let mut tallies = Vec::new();
        let mut record = |state: u128, count: u64| tallies.push((group.outcome(state, num_clbits), count));
        match self {
            Self::Exact(engine) => {
                engine.draw(point, shots, seed, &mut |index, count| record(engine.basis_state(index), count));
            }
            Self::Density(engine) => {
                let report = |index, count| record(engine.basis_state(index), count);
                draw::multinomial(&engine.probabilities(point), shots, &mut seed.rng(), report);
            }
            Self::Trajectories(engine) => return engine.draw(point, num_clbits, shots, seed),
        }
        tallies
    }

    /// Whether several runs at once would take little memory.
    pub(crate) fn is_small(self) -> bool {
        match self {
            Self::Exact(engine) => engine.state_bytes() <= vector::CACHED_WORDS * size_of::<Word>(),
            Self::Density(_) => true,
            Self::Trajectories(engine) => engine.is_cached(),
        }
    }
}
