//! How quick, how exact and how small a network must be to be used.

use super::state::Capacity;
use crate::memory::Memory;
use crate::program::Group;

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
    pub fidelity: f64,
    pub capacity: Capacity,
    pub max_contracted: usize,
}

impl Requirements {
    /// Only that the network fits in memory.
    pub(crate) fn within(group: &Group, memory: &Memory) -> Self {
        let is_shared = group.is_unitary();
        let threads = rayon::current_num_threads() as f64;
        let (entries, networks) = if is_shared { (SHARED_ENTRIES, 1.0) } else { (OWN_ENTRIES, threads) };
        let bytes =
            networks * entries * BYTES_PER_ENTRY + threads * CONTRACTED_ENTRIES * BYTES_PER_CONTRACTED;
        // A power of two, so that small changes in free memory change no shot.
        let scale = (memory.available() / bytes).min(1.0).log2().floor().exp2();
        Self {
            work_once: f64::INFINITY,
            work_per_shot: f64::INFINITY,
            fidelity: 0.0,
            capacity: Capacity { bond: MAX_BOND, entries: (scale * entries) as usize },
            max_contracted: (scale * CONTRACTED_ENTRIES) as usize,
        }
    }
}
