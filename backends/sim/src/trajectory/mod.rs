//! The trajectory engine: any group, with noise, measurements, resets and conditions.
//!
//! Each shot follows one random history of the model. Three things make that cheap: a wire enters the
//! state at its first gate and is measured out after its last ([`Schedule`]), noise that does not strike is
//! fused with the gates around it, and shots share one state until their histories part (`walk`).

mod walk;

use std::sync::Arc;

use qrun_transpile::circuit::Condition;
use qrun_transpile::matrix::Matrix4;

use super::memory::two_to;
use super::program::{Action, Block, Group, Misread, QuantumOp};
use super::sampler::Draw;
use super::schedule::Schedule;
use super::vector::{self, Kernels, Operator, Site, Word};
use crate::Bits;

/// What a block costs besides its amplitudes, in amplitudes.
const BLOCK_OVERHEAD: f64 = 150.0;

/// What it costs to multiply out a block's parts around a fault, in amplitudes.
const FAULT_OVERHEAD: f64 = 3000.0;

/// One instruction of a walk.
#[derive(Debug)]
enum Move {
    /// Adds a wire in state 0 at the top.
    Grow,
    /// Applies a block in one go and jumps to `end`, unless an event falls in it. A block that has noise is
    /// followed by its parts.
    Block {
        block: usize,
        site: Site,
        hazard: f64,
        end: usize,
        condition: Option<Arc<Condition>>,
    },
    /// One step of a block, whose first target is at `position`.
    Part {
        block: usize,
        step: usize,
        site: Site,
        position: usize,
        hazard: f64,
        is_last: bool,
    },
    Collapse {
        position: usize,
        purpose: Purpose,
        condition: Option<Arc<Condition>>,
    },
}

/// Why a wire is measured.
#[derive(Clone, Copy, Debug)]
enum Purpose {
    Record {
        clbit: usize,
        misread: Misread,
    },
    Reset,
    /// The wire is finished. It leaves the state, and the top wire takes its position.
    Retire {
        wire: usize,
    },
}

#[derive(Debug)]
pub(crate) struct Trajectories {
    group: Arc<Group>,
    kernels: &'static dyn Kernels,
    blocks: Vec<Block>,
    moves: Vec<Move>,
    /// For each move and for the end, the most wires alive from there on, and the amplitudes still to update.
    ahead: Vec<(usize, f64)>,
    /// The wire at each position after the last move.
    survivors: Vec<usize>,
    /// The room for copies of states that are too large for the cache.
    spare_words: usize,
}

impl Trajectories {
    /// About how many amplitudes `shots` shots update, when finished wires and faults part them.
    pub(crate) fn cost(group: &Group, schedule: &Schedule, shots: u64) -> f64 {
        let (shots, mut faults) = (shots as f64, 0.0);
        let cost = |((alive, finished), &block): ((usize, usize), &usize)| {
            faults +=
                schedule.blocks[block].parts.iter().map(|&part| group.steps[part].hazard()).sum::<f64>();
            let histories = shots.min(two_to(finished) + shots * faults.min(1.0));
            histories * (two_to(alive) + BLOCK_OVERHEAD)
        };
        let sweeps: f64 = schedule.widths().zip(&schedule.order).map(cost).sum();
        sweeps + shots * faults.min(group.steps.len() as f64) * FAULT_OVERHEAD
    }

    /// The caller has made sure that a state of [`Schedule::peak`] qubits fits in memory.
    /// Copies of large states may take `spare_bytes` more.
    pub(crate) fn new(
        group: Arc<Group>,
        schedule: &Schedule,
        kernels: &'static dyn Kernels,
        spare_bytes: usize,
    ) -> Self {
        let mut blocks = schedule.blocks.clone();
        let mut left = schedule.uses().to_vec();
        let (mut moves, mut widths, mut alive) = (Vec::new(), Vec::new(), Vec::<usize>::new());
        for &block in &schedule.order {
            while let Some(position) = alive.iter().rposition(|&wire| left[wire] == 0) {
                widths.push(alive.len());
                let purpose = Purpose::Retire { wire: alive.swap_remove(position) };
                moves.push(Move::Collapse { position, purpose, condition: None });
            }
            for &wire in schedule.wires(block) {
                left[wire] -= 1;
                if !alive.contains(&wire) {
                    alive.push(wire);
                    moves.push(Move::Grow);
                }
            }
            let position = |wire| alive.iter().position(|&other| other == wire).unwrap_or_default();
            push_block(&mut moves, block, &mut blocks[block], &group.steps, position);
            widths.resize(moves.len(), alive.len());
        }
        let mut ahead = vec![(alive.len(), two_to(alive.len())); moves.len() + 1];
        for (at, width) in widths.into_iter().enumerate().rev() {
            let sweeps = !matches!(moves[at], Move::Part { .. });
            let work = if sweeps { two_to(width) + BLOCK_OVERHEAD } else { 0.0 };
            ahead[at] = (ahead[at + 1].0.max(width), ahead[at + 1].1 + work);
        }
        tracing::trace!(
            qubits = group.width,
            alive = ahead[0].0,
            blocks = blocks.len(),
            ?kernels,
            "trajectories"
        );
        Self {
            group,
            kernels,
            blocks,
            moves,
            ahead,
            survivors: alive,
            spare_words: spare_bytes / size_of::<Word>(),
        }
    }

    /// Whether its states fit a core's cache.
    pub(crate) fn is_cached(&self) -> bool {
        vector::words(self.kernels, self.ahead[0].0) <= vector::CACHED_WORDS
    }

    pub(crate) fn state_bytes(&self) -> usize {
        vector::words(self.kernels, self.ahead[0].0) * size_of::<Word>()
    }

    /// The outcomes of the shots, before any error of the closing readouts.
    pub(crate) fn draw(&self, draw: Draw) -> Vec<(Bits, u64)> {
        walk::run(self, &self.bind(draw.point), draw)
    }

    /// For each move, what it does to a shot that meets no event there.
    fn bind(&self, point: &[f64]) -> Vec<Operator> {
        let steps = &self.group.steps;
        let mut operators =
            vec![Operator { site: Site::default(), matrix: Matrix4::identity() }; self.moves.len()];
        let mut opened = 0;
        for (at, next) in self.moves.iter().enumerate() {
            match *next {
                Move::Block { block, site, end, .. } => {
                    opened = at;
                    operators[at].site = site;
                    if end == at + 1 {
                        operators[at].matrix = self.blocks[block].matrix(steps, point);
                    }
                }
                Move::Part { block, step, site, .. } => {
                    operators[at].site = site;
                    if let Some(matrix) = self.blocks[block].uneventful(&steps[step], point) {
                        operators[at].matrix = matrix;
                        operators[opened].matrix = matrix * operators[opened].matrix;
                    }
                }
                Move::Grow | Move::Collapse { .. } => {}
            }
        }
        operators
    }
}

fn push_block(
    moves: &mut Vec<Move>,
    index: usize,
    block: &mut Block,
    steps: &[QuantumOp],
    position: impl Fn(usize) -> usize,
) {
    let first = &steps[block.parts[0]];
    let condition = first.condition.clone();
    let purpose = match first.action {
        Action::Measure { clbit, misread } => Some(Purpose::Record { clbit, misread }),
        Action::Reset => Some(Purpose::Reset),
        Action::Gate(_) | Action::Noise { .. } => None,
    };
    if let Some(purpose) = purpose {
        return moves.push(Move::Collapse { position: position(first.targets[0]), purpose, condition });
    }
    let site = block.locate(steps, &position);
    let total: f64 = block.parts.iter().map(|&part| steps[part].hazard()).sum();
    let parts = if total > 0.0 { &block.parts[..] } else { &[] };
    moves.push(Move::Block {
        block: index,
        site,
        hazard: total,
        end: moves.len() + 1 + parts.len(),
        condition,
    });
    moves.extend(parts.iter().enumerate().map(|(place, &step)| Move::Part {
        block: index,
        step,
        site,
        position: position(steps[step].targets[0]),
        hazard: steps[step].hazard(),
        is_last: place + 1 == parts.len(),
    }));
}
