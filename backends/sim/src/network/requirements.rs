//! How quick, how exact and how small a network must be to be used.

use super::state::Capacity;
use crate::memory::Memory;
use crate::program::Group;
use crate::sampler::UPDATES_PER_SECOND;

/// The work for a network that serves all shots, and for each shot. They keep a refusal within seconds.
const WORK_ONCE: f64 = 3.0 * UPDATES_PER_SECOND;
const WORK_PER_SHOT: f64 = 0.5 * UPDATES_PER_SECOND;

/// Below this fidelity, shots say more about the approximation than about the circuit.
const LEAST_FIDELITY: f64 = 0.5;

/// To replace an exact engine, a network must be this many times as fast, and this exact without and with noise.
const SPEEDUP: f64 = 4.0;
const IDEAL_FIDELITY: f64 = 0.999;
const NOISY_FIDELITY: f64 = 0.97;

/// The work runs out before a bond gets this wide.
const MAX_BOND: usize = 512;

/// The entries of a network that serves all shots, of one shot's own, and of a tensor in an exact contraction.
const SHARED_ENTRIES: f64 = (1 << 23) as f64;
const OWN_ENTRIES: f64 = (1 << 22) as f64;
const CONTRACTED_ENTRIES: f64 = (1 << 23) as f64;

/// The peak memory for each entry of a network, which is held once for each of its legs while it is sampled, and
/// for each entry of a contraction.
const BYTES_PER_ENTRY: f64 = 5.0 * 16.0;
const BYTES_PER_CONTRACTED: f64 = 3.0 * 16.0;

/// Work is counted in updates of an amplitude.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Requirements {
    pub work_once: f64,
    pub work_per_shot: f64,
    /// For all shots together.
    pub total_work: f64,
    pub fidelity: f64,
    pub capacity: Capacity,
    pub max_contracted: usize,
}

impl Requirements {
    /// `rival` is the cost of an exact engine, if one can do the job.
    pub(crate) fn new(group: &Group, rival: Option<f64>, memory: &Memory) -> Self {
        let (is_shared, threads) = (group.is_unitary(), rayon::current_num_threads() as f64);
        let total_work = rival.map_or(f64::INFINITY, |cost| cost / SPEEDUP);
        let (entries, networks) = if is_shared { (SHARED_ENTRIES, 1.0) } else { (OWN_ENTRIES, threads) };
        let bytes =
            networks * entries * BYTES_PER_ENTRY + threads * CONTRACTED_ENTRIES * BYTES_PER_CONTRACTED;
        // A power of two, so that small changes in free memory change no shot.
        let scale = (memory.available() / bytes).min(1.0).log2().floor().exp2();
        Self {
            work_once: WORK_ONCE.min(total_work / 2.0),
            work_per_shot: WORK_PER_SHOT,
            total_work,
            fidelity: match rival {
                None => LEAST_FIDELITY,
                Some(_) if is_shared => IDEAL_FIDELITY,
                Some(_) => NOISY_FIDELITY,
            },
            capacity: Capacity { bond: MAX_BOND, entries: (scale * entries) as usize },
            max_contracted: (scale * CONTRACTED_ENTRIES) as usize,
        }
    }
}
