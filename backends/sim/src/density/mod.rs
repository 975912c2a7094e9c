//! The density engine: the exact noisy distribution of a narrow group, from which shots are then drawn.
//!
//! The state is the real expectation of every Pauli string, in single precision. A wire that is alive takes
//! two bits of the index. Once it is finished only I and Z matter, which is one bit, or none if it is not
//! read. The cost does not grow with the shots, so this beats trajectories where few wires are alive.

pub(super) mod transfer;

use std::ops::Range;
use std::sync::Arc;

use bytemuck::cast_slice_mut;

use super::Watch;
use super::memory::two_to;
use super::program::{Action, Block, BlockKind, Group};
use super::schedule::Schedule;
use super::vector::{Buffer, RealKernels};

/// The widest index: 16 MiB of floats. Beyond the caches, trajectories win at any usual number of shots.
const MAX_BITS: usize = 22;

/// An entry takes as long as an amplitude of a trajectory, but has only one thread to work on it.
const ENTRY_COST: f64 = 2.0;

/// What building a block's transfer matrix costs, in amplitudes.
const BLOCK_OVERHEAD: f64 = 8000.0;

#[derive(Debug)]
enum Move {
    /// Adds a wire in state 0 at the top.
    Grow,
    Apply {
        block: Block,
        targets: u64,
    },
    /// Keeps the entries in which these bits are 0.
    Drop(Range<usize>),
}

#[derive(Debug)]
pub(crate) struct Density {
    group: Arc<Group>,
    kernels: &'static dyn RealKernels,
    moves: Vec<Move>,
    max_bits: usize,
    /// The wire of each bit that is left at the end.
    read: Vec<usize>,
}

impl Density {
    /// What a run costs, in amplitudes of a trajectory; `None` if the group is not for this engine.
    pub(crate) fn cost(group: &Group, schedule: &Schedule) -> Option<f64> {
        let is_static = (group.steps.iter()).all(|step| {
            step.condition.is_none() && matches!(step.action, Action::Gate(_) | Action::Noise { .. })
        });
        let in_pairs = schedule.order.iter().all(|&block| schedule.wires(block).len() == 2);
        let bits = || schedule.widths().map(|(alive, finished)| 2 * alive + finished);
        (is_static && in_pairs && group.width <= u128::BITS as usize && bits().max()? <= MAX_BITS)
            .then(|| bits().map(|bits| ENTRY_COST * two_to(bits) + BLOCK_OVERHEAD).sum())
    }

    /// For a group that has a [`Density::cost`].
    pub(crate) fn new(group: Arc<Group>, schedule: &Schedule, kernels: &'static dyn RealKernels) -> Self {
        let mut left = schedule.uses().to_vec();
        // The wire of each bit of the index.
        let mut owners: Vec<usize> = Vec::new();
        let (mut moves, mut max_bits) = (Vec::new(), 0);
        for &index in &schedule.order {
            let wires = schedule.wires(index);
            for &wire in wires {
                if !owners.contains(&wire) {
                    owners.extend([wire; 2]);
                    moves.push(Move::Grow);
                }
            }
            max_bits = max_bits.max(owners.len());
            let position =
                |owners: &[usize], wire| owners.iter().position(|&owner| owner == wire).unwrap_or_default();
            let parts = schedule.blocks[index].parts.clone();
            let mut block = Block { kind: BlockKind::Dense, targets: wires.into(), parts };
            let targets = 3 * block.locate(&group.steps, |wire| position(&owners, wire)).targets;
            moves.push(Move::Apply { block, targets });
            for &wire in wires {
                left[wire] -= 1;
                if left[wire] == 0 {
                    let (low, is_read) =
                        (position(&owners, wire), group.readouts.iter().any(|r| r.wire == wire));
                    let bits = low + usize::from(is_read)..low + 2;
                    owners.drain(bits.clone());
                    moves.push(Move::Drop(bits));
                }
            }
        }
        tracing::trace!(qubits = group.width, max_bits, ?kernels, "density");
        Self { group, kernels, moves, max_bits, read: owners }
    }

    /// The chance of each value of the wires that are read; see [`Density::basis_state`].
    pub(crate) fn probabilities(&self, point: &[f64], watch: &Watch) -> Vec<f64> {
        let mut buffer = Buffer::zeroed(1 << (self.max_bits - 1));
        let state: &mut [f32] = cast_slice_mut(&mut buffer);
        let (mut len, mut known) = (1, transfer::KnownGates::default());
        state[0] = 1.0;
        for next in &self.moves {
            if !watch.begin(1.0 / self.moves.len() as f64) {
                return vec![1.0];
            }
            match next {
                Move::Grow => {
                    state.copy_within(..len, len);
                    state[2 * len..4 * len].fill(0.0);
                    len *= 4;
                }
                Move::Apply { block, targets } => {
                    let matrix = transfer::of_block(block, &self.group.steps, point, &mut known);
                    self.kernels.apply(&mut state[..len], *targets, &matrix);
                }
                Move::Drop(bits) => {
                    len >>= bits.len();
                    let below = (1 << bits.start) - 1;
                    (0..len).for_each(|index| {
                        state[index] = state[index & below | (index & !below) << bits.len()]
                    });
                }
            }
        }
        // A wire is 0 with probability (<I> + <Z>) / 2, and 1 with (<I> - <Z>) / 2.
        let mut chances: Vec<f64> = state[..len].iter().map(|&entry| f64::from(entry) / len as f64).collect();
        for half in (0..self.read.len()).map(|bit| 1 << bit) {
            for (zeros, ones) in chances.chunks_exact_mut(2 * half).map(|chunk| chunk.split_at_mut(half)) {
                zeros
                    .iter_mut()
                    .zip(ones)
                    .for_each(|(zero, one)| (*zero, *one) = (*zero + *one, *zero - *one));
            }
        }
        chances.iter_mut().for_each(|chance| *chance = chance.max(0.0));
        chances
    }

    /// The basis state at a place of the probabilities; wire `k` is bit `k`.
    pub(crate) fn basis_state(&self, index: usize) -> u128 {
        self.read.iter().enumerate().map(|(bit, wire)| ((index >> bit & 1) as u128) << wire).sum()
    }
}
