//! The stabilizer engine: Clifford circuits of any width, with noise, measurements, resets and conditions.
//!
//! A `tableau` follows one history without faults, and each shot is a Pauli string away from it (`frames`). Pauli
//! noise and conditional Pauli gates only change those strings, 64 shots to a word. A decay, or another conditional
//! operation, sends the shots that it parts from the rest on with a tableau of their own.
//!
//! It is exact unless a waiting qubit's T2 exceeds its T1, since no mixture of stabilizer operations relaxes so.

mod clifford;
mod frames;
mod strings;
mod tableau;
mod translate;

use std::sync::Arc;

use clifford::Local;
use frames::{Batch, Frames, OPS_PER_REPORT};
use qrun_transpile::circuit::Condition;
use rayon::prelude::*;
use smallvec::SmallVec;

use crate::memory::two_to;
use crate::program::Misread;
use crate::sampler::Draw;
use crate::{Approximation, Bits};

/// The shots that begin with one tableau. They outweigh its cost, and the frames of a few hundred qubits still fit
/// the cache.
const BATCH_SHOTS: u64 = 8192;

/// What an operation costs besides its words, what a word costs, and what a measurement costs for each qubit
/// besides its words. The unit is the update of an amplitude.
const OP_COST: f64 = 50.0;
const WORD_COST: f64 = 2.0;
const COLUMN_COST: f64 = 8.0;

/// A hazard is minus the logarithm of the chance that nothing happens.
#[derive(Debug)]
enum Op {
    Local {
        qubit: usize,
        gate: Local,
    },
    /// The control, then the target.
    Cx([usize; 2]),
    Cz([usize; 2]),
    Depolarize {
        qubits: SmallVec<[usize; 2]>,
        hazard: f64,
    },
    Dephase {
        qubit: usize,
        hazard: f64,
    },
    /// A reset in some shots.
    Decay {
        qubit: usize,
        hazard: f64,
    },
    /// A decay after which only the qubit's value matters, so that it parts no shots.
    ClosingDecay {
        qubit: usize,
        hazard: f64,
    },
    Measure {
        qubit: usize,
        clbit: usize,
        misread: Misread,
    },
    Reset {
        qubit: usize,
    },
    When {
        condition: Arc<Condition>,
        body: Vec<Op>,
    },
}

impl Op {
    fn is_pauli(&self) -> bool {
        match self {
            Self::Local { gate, .. } => gate.is_pauli(),
            _ => matches!(self, Self::Depolarize { .. } | Self::Dephase { .. }),
        }
    }
}

/// A group at a point where it is a Clifford circuit.
#[derive(Debug)]
pub(crate) struct Stabilizer {
    ops: Vec<Op>,
    num_qubits: usize,
    /// A lower bound: the share of shots that are exact.
    fidelity: f64,
}

impl Stabilizer {
    /// How exact its shots are, unless they are exact.
    pub(crate) fn approximation(&self) -> Option<Approximation> {
        let engine = "stabilizer".to_owned();
        (self.fidelity < 1.0).then_some(Approximation { engine, fidelity: self.fidelity, max_bond: 0 })
    }

    /// At most about how long the shots take, in updates of an amplitude.
    pub(crate) fn cost(&self, shots: u64) -> f64 {
        let (decays, branches) = self.partings();
        let is_measurement =
            |op: &&Op| matches!(op, Op::Measure { .. } | Op::Reset { .. } | Op::ClosingDecay { .. });
        let measurements = self.ops.iter().filter(is_measurement).count() as f64;
        let row = WORD_COST * self.num_qubits as f64 / 32.0;
        let ops = self.ops.len() as f64;
        let of_tableau = ops * (OP_COST + row) + measurements * self.num_qubits as f64 * (COLUMN_COST + row);
        let batches = shots.div_ceil(BATCH_SHOTS) as f64;
        let shots = shots as f64;
        let tableaus = shots.min(batches * two_to(branches) + shots * decays);
        tableaus * of_tableau + ops * WORD_COST * shots / 64.0
    }

    /// The decays that a shot can expect, and the conditions that may part shots.
    fn partings(&self) -> (f64, usize) {
        let decays = self.ops.iter().map(|op| if let Op::Decay { hazard, .. } = op { *hazard } else { 0.0 });
        let parts = |op: &&Op| matches!(op, Op::When { body, .. } if !body.iter().all(Op::is_pauli));
        (decays.sum(), self.ops.iter().filter(parts).count())
    }

    /// The most memory that all threads take for tableaus and frames.
    pub(crate) fn bytes(&self, shots: u64) -> f64 {
        let qubits = self.num_qubits as f64;
        let batch = shots.clamp(1, BATCH_SHOTS);
        let tableaus = if self.partings() == (0.0, 0) { 1 } else { 1 + batch.ilog2() };
        let threads = shots.div_ceil(BATCH_SHOTS).min(rayon::current_num_threads() as u64);
        threads as f64 * qubits * (f64::from(tableaus) * qubits + batch as f64) / 2.0
    }

    /// The outcomes of the shots, with the errors of the closing readouts.
    pub(crate) fn draw(&self, draw: Draw) -> Vec<(Bits, u64)> {
        let Draw { num_clbits, shots, seed, .. } = draw;
        tracing::trace!(qubits = self.num_qubits, operations = self.ops.len(), "stabilizer");
        let reports = self.ops.len().div_ceil(OPS_PER_REPORT);
        let watch = &draw.watch.part(1.0 / (shots as f64 * reports as f64));
        let of_batch = |index: u64| {
            let size = BATCH_SHOTS.min(shots - index * BATCH_SHOTS) as usize;
            let mut batch = Batch::new(seed.child(index).rng(), watch);
            Frames::new(self.num_qubits, num_clbits, size, &mut batch).finish(&self.ops, &mut batch);
            batch.outcomes
        };
        match shots.div_ceil(BATCH_SHOTS) {
            1 => of_batch(0),
            batches => {
                let all: Vec<_> = (0..batches).into_par_iter().map(of_batch).collect();
                all.into_iter().flatten().collect()
            }
        }
    }
}
