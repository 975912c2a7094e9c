//! Choosing the engine for a group, by its cost and its error together.
//!
//! The fastest exact engine that fits in memory sets the terms: the longer it would take, the more error an
//! approximate engine may have. Those terms are set for a fixed number of shots, so the engines that are good
//! enough are the same for any number, and fewer shots never take longer.
//!
//! Costs are counts of operations. The choice depends on the circuit, its angles, the options, the shots and what
//! fits in memory, never on the clock or on what ran before, so a seed always gives the same counts.

use std::sync::Arc;

use qrun_transpile::circuit::Gate;

use super::dense::Dense;
use super::density::Density;
use super::exact::Exact;
use super::memory::two_to;
use super::network::{Network, Requirements};
use super::part::Part;
use super::program::QuantumOp;
use super::sampler::{Engine, PATIENCE, Sampler, UPDATES_PER_SECOND, refusal};
use super::schedule::Schedule;
use super::stabilizer::Stabilizer;
use super::subspace::Subspace;
use super::trajectory::Trajectories;
use super::vector::{self, Kernels, Word};
use super::{Precision, SimError};

/// A subspace this small is faster than a state vector even if it is the whole space.
const SMALL_SUBSPACE: f64 = 128.0;

/// The largest subspace: 1 GiB of amplitudes, and several times that in lists.
const LARGEST_SUBSPACE: f64 = (1 << 26) as f64;

/// Up to this width a state vector takes microseconds, and so does no worse than a tableau.
const TINY_WIDTH: usize = 12;

/// Up to this width, a tensor network is slower than a state.
const NARROW_WIDTH: usize = 16;

/// Up to this width a state vector takes milliseconds, so it is not worth looking for a narrower order.
const QUICK_WIDTH: usize = 20;

/// An exact engine that costs less than this is used without looking further.
const QUICK_WORK: f64 = 0.1 * UPDATES_PER_SECOND;

/// Copies of a trajectory's state may take this many bytes, or a quarter of a state if that is more.
const SPARE_BYTES: f64 = (32 << 20) as f64;

/// The shots for which an exact engine's cost is weighed against another's error.
const REFERENCE_SHOTS: u64 = 1024;

/// The infidelity that any large saving of time is worth. Without noise it is what the reference shots could not
/// reveal, and with noise it is far below what the model of a chip leaves out.
const IDEAL_INFIDELITY: f64 = 0.001;
const NOISY_INFIDELITY: f64 = 0.03;

/// Beyond this infidelity, shots say more about the approximation than about the circuit.
const MOST_INFIDELITY: f64 = 0.5;

/// To replace an exact engine, an approximate one must be this many times as fast.
const SPEEDUP: f64 = 4.0;

/// The work for a network that serves all shots, and for each shot. They keep a refusal within seconds.
const WORK_ONCE: f64 = 3.0 * UPDATES_PER_SECOND;
const WORK_PER_SHOT: f64 = 0.5 * UPDATES_PER_SECOND;

/// An exact engine that need not have been built.
enum Kind<'a> {
    Subspace(&'a Subspace),
    Dense,
    Density,
    Trajectories { spare_bytes: usize },
    Stabilizer(Arc<Stabilizer>),
}

/// The fastest exact engine with its cost, or why none fits.
type Fastest<'a> = Result<(Kind<'a>, f64), SimError>;

impl Part {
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
        Ok(Arc::new(Dense::new(&self.group, kernels)))
    }

    /// The engines for `shots` shots at a point, unless it is clear already that none can draw them.
    pub(crate) fn sampler(&self, point: &[f64], shots: u64) -> Result<Sampler<'_>, SimError> {
        let stabilizer = self.stabilizer(point, shots);
        let exact_stabilizer = stabilizer.as_ref().filter(|engine| engine.approximation().is_none());
        let fastest = self.fastest(exact_stabilizer, shots);
        let cost = fastest.as_ref().ok().map(|fastest| fastest.1);
        let mut sampler = Sampler {
            group: &self.group,
            exact: fastest.map(|(kind, cost)| (self.engine(kind), cost)),
            network: None,
            rough_stabilizer: None,
            slow_warning: &self.slow_warning,
        };
        if cost.is_some_and(|cost| cost < QUICK_WORK || self.options.precision == Precision::Double) {
            return Ok(sampler);
        }

        let reference_cost = self.fastest(exact_stabilizer, REFERENCE_SHOTS).map_or(f64::INFINITY, |it| it.1);
        let most_work = cost.map_or(f64::INFINITY, |cost| cost / SPEEDUP);
        let mut fidelity = 1.0 - self.tolerated_infidelity(reference_cost);
        if let Some(engine) = &stabilizer
            && let Some(approximation) = engine.approximation()
            && approximation.fidelity >= fidelity
            && engine.cost(shots) <= most_work
        {
            fidelity = approximation.fidelity;
            sampler.rough_stabilizer = Some(engine.clone());
        }
        if self.group.width <= NARROW_WIDTH {
            return Ok(sampler);
        }
        match (self.network.get_or_init(|| Network::new(&self.group)), &sampler.exact) {
            (Ok(network), _) => {
                let work_once = WORK_ONCE.min(reference_cost / SPEEDUP / 2.0);
                let work_per_shot = WORK_PER_SHOT.min(most_work / shots as f64);
                let within_memory = Requirements::within(&self.group, &self.options.memory());
                sampler.network =
                    Some((network, Requirements { work_once, work_per_shot, fidelity, ..within_memory }));
            }
            (&Err(why), Err(error)) if sampler.rough_stabilizer.is_none() => {
                return Err(refusal(error.clone(), Some(why)));
            }
            (Err(_), _) => {}
        }
        Ok(sampler)
    }

    /// What it is worth to be spared an exact engine of this cost. It rises evenly, by about 0.001 for each second,
    /// so that a slightly greater error never means a far longer wait.
    fn tolerated_infidelity(&self, cost: f64) -> f64 {
        let least = if self.group.is_unitary() { IDEAL_INFIDELITY } else { NOISY_INFIDELITY };
        (least + MOST_INFIDELITY * cost / PATIENCE).min(MOST_INFIDELITY)
    }

    /// The group as a Clifford circuit, if it is one at this point and no other engine is sure to be as good.
    fn stabilizer(&self, point: &[f64], shots: u64) -> Option<Arc<Stabilizer>> {
        let is_instant = |(_, cost): (Kind, f64)| cost < QUICK_WORK / 10.0;
        if self.group.width <= TINY_WIDTH && self.fastest_for_any_gates(shots).is_ok_and(is_instant) {
            return None;
        }
        let engine = Stabilizer::new(&self.group, point)?;
        self.options.memory().fits(engine.bytes(shots)).then(|| Arc::new(engine))
    }

    fn fastest(&self, stabilizer: Option<&Arc<Stabilizer>>, shots: u64) -> Fastest<'_> {
        let Some(engine) = stabilizer else { return self.fastest_for_any_gates(shots) };
        let cost = engine.cost(shots);
        let other = (cost >= QUICK_WORK).then(|| self.fastest_for_any_gates(shots).ok()).flatten();
        Ok(other.filter(|other| other.1 < cost).unwrap_or((Kind::Stabilizer(engine.clone()), cost)))
    }

    fn fastest_for_any_gates(&self, shots: u64) -> Fastest<'_> {
        let group = &self.group;
        let is_unitary = group.is_unitary();
        // Listing the subspace was most of its work.
        if is_unitary && let Some(subspace) = self.subspace() {
            return Ok((Kind::Subspace(subspace), 0.0));
        }
        let whole_state = || self.require_state(group.width, 0.0);
        if is_unitary && group.width <= QUICK_WIDTH {
            return whole_state().map(|_| (Kind::Dense, 0.0));
        }
        let schedule = self.schedule();
        let cost = Trajectories::cost(group, schedule, shots);
        if is_unitary {
            let of_dense = *self.dense_cost.get_or_init(|| Dense::cost(group));
            if of_dense < cost && whole_state().is_ok() {
                return Ok((Kind::Dense, of_dense));
            }
        } else if self.options.precision != Precision::Double
            && let Some(of_density) = Density::cost(group, schedule).filter(|&of_density| of_density < cost)
        {
            return Ok((Kind::Density, of_density));
        }
        // Slow trajectories are no way around a state that is too large for memory.
        if cost > PATIENCE && Trajectories::cost(group, schedule, REFERENCE_SHOTS) > PATIENCE {
            whole_state()?;
        }
        match self.require_state(schedule.peak(), 0.25) {
            Ok(bytes) => {
                Ok((Kind::Trajectories { spare_bytes: SPARE_BYTES.max(bytes / 4.0) as usize }, cost))
            }
            Err(error) if is_unitary => Err(whole_state().err().unwrap_or(error)),
            Err(error) => Err(error),
        }
    }

    fn engine<'a>(&'a self, kind: Kind<'a>) -> Engine<'a> {
        let group = || self.group.clone();
        let kernels = self.options.kernels_for_shots();
        match kind {
            Kind::Subspace(subspace) => Engine::Pure(subspace),
            Kind::Dense => Engine::Pure(self.dense.get_or_init(|| Dense::new(&self.group, kernels))),
            Kind::Density => {
                let build = || Density::new(group(), self.schedule(), &*vector::levels()[0].real);
                Engine::Density(self.density.get_or_init(build))
            }
            Kind::Trajectories { spare_bytes } => {
                let build = || Trajectories::new(group(), self.schedule(), kernels, spare_bytes);
                Engine::Trajectories(self.trajectories.get_or_init(build))
            }
            Kind::Stabilizer(engine) => Engine::Stabilizer(engine),
        }
    }

    fn schedule(&self) -> &Schedule {
        self.schedule.get_or_init(|| Schedule::new(&self.group))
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
