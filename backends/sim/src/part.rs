//! Choosing the engines for one group. The choice depends on the circuit, the options, the number of shots
//! and what fits in memory, never on what ran before, so a seed always gives the same counts.

use std::sync::{Arc, Once, OnceLock};

use qrun_transpile::circuit::Gate;

use super::dense::Dense;
use super::density::Density;
use super::exact::Exact;
use super::memory::two_to;
use super::network::{GaveUp, Network, Requirements};
use super::program::{Group, QuantumOp};
use super::sampler::{Engine, PATIENCE, Sampler, UPDATES_PER_SECOND, refusal};
use super::schedule::Schedule;
use super::subspace::Subspace;
use super::trajectory::Trajectories;
use super::vector::{self, Kernels, Word};
use super::{Precision, SimError, SimOptions};

/// A subspace this small is faster than a state vector even if it is the whole space.
const SMALL_SUBSPACE: f64 = 128.0;

/// The largest subspace: 1 GiB of amplitudes, and several times that in lists.
const LARGEST_SUBSPACE: f64 = (1 << 26) as f64;

/// Up to this width a state vector takes milliseconds, so it is not worth looking for a narrower order.
const QUICK_WIDTH: usize = 20;

/// Up to this width, a tensor network is slower than a state.
const NARROW_WIDTH: usize = 16;

/// An exact engine that costs less than this is used without trying a tensor network.
const QUICK_WORK: f64 = 0.1 * UPDATES_PER_SECOND;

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
    network: OnceLock<Result<Network, GaveUp>>,
    slow_warning: Once,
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
            network: OnceLock::new(),
            slow_warning: Once::new(),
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

    /// The engines for `shots` shots, unless it is clear already that none can draw them.
    pub(crate) fn sampler(&self, shots: u64) -> Result<Sampler<'_>, SimError> {
        let (exact, mut network) = (self.exact_engine(shots), None);
        let rival = exact.as_ref().ok().map(|exact| exact.1);
        let is_settled =
            rival.is_some_and(|cost| cost < QUICK_WORK || self.options.precision == Precision::Double);
        if !is_settled && self.group.width > NARROW_WIDTH {
            match (self.network.get_or_init(|| Network::new(&self.group)), &exact) {
                (Ok(found), _) => {
                    let rival = rival.filter(|&cost| cost <= PATIENCE);
                    network = Some((found, Requirements::new(&self.group, rival, &self.options.memory())));
                }
                (&Err(why), Err(error)) => return Err(refusal(error.clone(), Some(why))),
                (Err(_), Ok(_)) => {}
            }
        }
        Ok(Sampler { group: &self.group, exact, network, slow_warning: &self.slow_warning })
    }

    /// The fastest exact engine for `shots` shots that fits in memory, and its cost.
    fn exact_engine(&self, shots: u64) -> Result<(Engine<'_>, f64), SimError> {
        let (group, kernels) = (&self.group, self.options.kernels_for_shots());
        let is_unitary = group.is_unitary();
        // Listing the subspace was most of its work.
        if is_unitary && let Some(subspace) = self.subspace() {
            return Ok((Engine::Pure(&**subspace), 0.0));
        }
        // A state vector merges diagonal layers and skips empty tiles, which saves most of its sweeps.
        let dense_cost = |blocks: usize| blocks as f64 * two_to(group.width) / 4.0;
        let dense = |cost| {
            self.require_state(group.width, 0.0)?;
            Ok((Engine::Pure(self.dense.get_or_init(|| Dense::new(group.clone(), kernels))), cost))
        };
        if is_unitary && group.width <= QUICK_WIDTH {
            return dense(0.0);
        }
        let schedule = self.schedule.get_or_init(|| Schedule::new(group));
        let cost = Trajectories::cost(group, schedule, shots);
        if is_unitary && cost > PATIENCE.min(dense_cost(schedule.blocks.len())) {
            return dense(dense_cost(schedule.blocks.len()));
        }
        if !is_unitary
            && self.options.precision != Precision::Double
            && let Some(cost) = Density::cost(group, schedule).filter(|&density| density < cost)
        {
            let build = || Density::new(group.clone(), schedule, &*vector::levels()[0].real);
            return Ok((Engine::Density(self.density.get_or_init(build)), cost));
        }
        // Slow trajectories are no way around a state that is too large for memory.
        if cost > PATIENCE {
            self.require_state(group.width, 0.0)?;
        }
        let spare_bytes = SPARE_BYTES.max(self.require_state(schedule.peak(), 0.25)? / 4.0) as usize;
        let build = || Trajectories::new(group.clone(), schedule, kernels, spare_bytes);
        Ok((Engine::Trajectories(self.trajectories.get_or_init(build)), cost))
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
