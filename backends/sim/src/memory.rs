//! Refusing a simulation that cannot fit, before it starts.

use qrun_support::memory::{ALWAYS_AVAILABLE, Room};

use super::SimError;

/// The memory that a simulation may use. Sizes are floats, as those of refused states overflow integers.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Memory {
    pub limit: Option<u64>,
}

impl Memory {
    fn room(&self) -> Room {
        let room = Room::now();
        self.limit.map(|limit| limit as f64).filter(|&limit| limit < room.bytes).map_or(room, Room::of)
    }

    /// The bytes that can be had now, within the caller's limit and the process's own.
    pub(crate) fn available(&self) -> f64 {
        self.room().bytes
    }

    pub(crate) fn fits(&self, bytes: f64) -> bool {
        if bytes <= ALWAYS_AVAILABLE {
            return self.limit.is_none_or(|limit| bytes <= limit as f64);
        }
        // Mapping touches no page, and finds out about limits that the system does not tell.
        bytes <= self.available() && memmap2::MmapMut::map_anon(bytes as usize).is_ok()
    }

    /// Checks that there is room for `needed` bytes, which would halve with each qubit less. Single
    /// precision, if it is not in use already, would need `in_single`.
    pub(crate) fn require(&self, qubits: usize, needed: f64, in_single: Option<f64>) -> Result<(), SimError> {
        if self.fits(needed) {
            return Ok(());
        }
        let room = self.room();
        let advice = if in_single.is_some_and(|bytes| self.fits(bytes)) {
            format!("single precision (--precision single) would fit{}", room.under_limit())
        } else {
            let bytes = |fewer: usize| needed / two_to(qubits) * two_to(fewer);
            let fitting = (1..qubits.min(64))
                .rev()
                .find(|&fewer| bytes(fewer) <= room.bytes && self.fits(bytes(fewer)));
            format!(
                "{} would fit{}, so use a smaller circuit, an algorithm that splits its problem (--max-qubits), or hardware",
                fitting.unwrap_or(0),
                room.under_limit()
            )
        };
        Err(SimError::TooLarge { qubits, needed, available: room.bytes, advice })
    }
}

/// `2^exponent`, capped so that sums and products of such sizes stay finite.
pub(crate) fn two_to(exponent: usize) -> f64 {
    2f64.powi(exponent.min(900) as i32)
}
