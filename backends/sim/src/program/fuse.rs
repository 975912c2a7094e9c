//! Gate fusion: runs of steps on the same one or two wires become one matrix.
//!
//! Blocks are found once, whatever the parameters; only their matrices are made anew at each point.

use qrun_transpile::circuit::{Gate, GateMatrix};
use qrun_transpile::matrix::{Complex, Matrix, Matrix2, Matrix4};
use smallvec::{SmallVec, smallvec};

use super::{Action, QuantumOp};
use crate::vector::{Site, exchanged};

/// Entries this small are rounding residue where gates cancelled.
const CANCELLED: f64 = 1e-14;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum BlockKind {
    /// Unconditional gates and noise that touch only the block's targets.
    Dense,
    /// Like `Dense`, with a product that is diagonal at every point.
    Diagonal,
    /// One step, with its own controls and condition.
    Alone,
}

/// What to do with diagonal blocks.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Diagonals {
    /// Keep them apart, where they can merge into layers that cost one sweep in all.
    Keep,
    Absorb,
}

#[derive(Clone, Debug)]
pub(crate) struct Block {
    pub kind: BlockKind,
    /// The first is the low bit of the matrix.
    pub targets: SmallVec<[usize; 2]>,
    /// Places in the list of steps.
    pub parts: SmallVec<[usize; 4]>,
}

impl Block {
    /// The targets, then any controls.
    pub(crate) fn wires(&self, steps: &[QuantumOp]) -> SmallVec<[usize; 4]> {
        match self.kind {
            BlockKind::Alone => steps[self.parts[0]].wires().collect(),
            _ => SmallVec::from_slice(&self.targets),
        }
    }

    /// Puts the block where `position` says its wires are, which fixes the bit order of its matrices.
    pub(crate) fn locate(&mut self, steps: &[QuantumOp], position: impl Fn(usize) -> usize) -> Site {
        self.targets.sort_by_key(|&wire| position(wire));
        let mut site = Site::on(self.targets.iter().map(|&wire| 1 << position(wire)).sum());
        if self.kind == BlockKind::Alone {
            for control in &steps[self.parts[0]].controls {
                site.controls |= 1 << position(control.qubit);
                site.closed |= u64::from(control.state) << position(control.qubit);
            }
        }
        site
    }

    /// A matrix on the targets of `step` as one on the block's. Where a control within the block fails,
    /// it multiplies by `otherwise`.
    pub(crate) fn embed(&self, step: &QuantumOp, matrix: &GateMatrix, otherwise: Complex) -> Matrix4 {
        let first = step.targets[0] == self.targets[0];
        let matrix = match matrix {
            GateMatrix::Two(matrix) => return if first { *matrix } else { exchanged(matrix) },
            GateMatrix::One(matrix) => matrix,
        };
        let control = step.controls.first().filter(|_| self.kind != BlockKind::Alone);
        let mut embedded = Matrix([[Complex::ZERO; 4]; 4]);
        for (other, places) in if first { [[0, 1], [2, 3]] } else { [[0, 2], [1, 3]] }.iter().enumerate() {
            let idle = control.is_some_and(|control| usize::from(control.state) != other);
            let entries = if idle { Matrix2::diagonal([otherwise; 2]) } else { *matrix };
            for (row, column) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                embedded[(places[row], places[column])] = entries[(row, column)];
            }
        }
        embedded
    }

    /// The matrix of one part that is a gate.
    pub(crate) fn part(&self, step: &QuantumOp, point: &[f64]) -> Option<Matrix4> {
        step.gate().map(|gate| self.embed(step, &gate.matrix(point), Complex::ONE))
    }

    /// The product of the block's gates.
    pub(crate) fn matrix(&self, steps: &[QuantumOp], point: &[f64]) -> Matrix4 {
        let parts = self.parts.iter().filter_map(|&part| self.part(&steps[part], point));
        parts.reduce(|earlier, later| later * earlier).unwrap_or_else(Matrix4::identity)
    }

    /// For each parameter that the block's matrix M depends on, the K with dM/dparameter = K M.
    pub(crate) fn generators(&self, steps: &[QuantumOp], point: &[f64]) -> SmallVec<[(usize, Matrix4); 1]> {
        let mut generators: SmallVec<[(usize, Matrix4); 1]> = SmallVec::new();
        let parts = self.parts.iter().map(|&part| &steps[part]);
        let constant = parts.clone().take_while(|step| !step.gate().is_some_and(Gate::is_parametric)).count();
        for step in parts.skip(constant) {
            if !generators.is_empty()
                && let Some(later) = self.part(step, point)
            {
                generators
                    .iter_mut()
                    .for_each(|(_, generator)| *generator = later * *generator * later.adjoint());
            }
            let Some((gate, own)) = step.gate().and_then(|gate| Some((gate, generator(gate)?))) else {
                continue;
            };
            let own = self.embed(step, &own, Complex::ZERO);
            for &(parameter, factor) in gate.angles()[0].terms() {
                match generators.iter_mut().find(|entry| entry.0 == parameter.index()) {
                    Some((_, sum)) => *sum = Matrix4::from_fn(|i, j| sum[(i, j)] + own[(i, j)] * factor),
                    None => {
                        generators.push((parameter.index(), Matrix4::from_fn(|i, j| own[(i, j)] * factor)))
                    }
                }
            }
        }
        generators
    }

    /// The wires of a dense block on two.
    pub(crate) fn pair(&self) -> Option<[usize; 2]> {
        self.is_pair(BlockKind::Dense).then(|| [self.targets[0], self.targets[1]])
    }

    fn is_pair(&self, kind: BlockKind) -> bool {
        self.kind == kind && self.targets.len() == 2
    }

    fn is_single(&self) -> bool {
        self.kind != BlockKind::Alone && self.targets.len() == 1
    }
}

/// The K with dU/dθ = K U, for a gate U of one angle θ.
fn generator(gate: &Gate) -> Option<GateMatrix> {
    if let Gate::Phase(_) = gate {
        return Some(GateMatrix::One(Matrix2::diagonal([Complex::ZERO, Complex::I])));
    }
    let (zero, half, turn) = (Complex::ZERO, Complex::from(0.5), Complex::new(0.0, -0.5));
    Some(match gate {
        Gate::Rx(_) => GateMatrix::One(Matrix([[zero, turn], [turn, zero]])),
        Gate::Ry(_) => GateMatrix::One(Matrix([[zero, -half], [half, zero]])),
        Gate::Rz(_) => GateMatrix::One(Matrix2::diagonal([turn, -turn])),
        Gate::Rxx(_) => {
            GateMatrix::Two(Matrix4::from_fn(|row, column| if row + column == 3 { turn } else { zero }))
        }
        Gate::Rzz(_) => GateMatrix::Two(Matrix4::diagonal([turn, -turn, -turn, turn])),
        _ => return None,
    })
}

/// Blocks that hold each step once, in an order that respects every wire and classical bit.
pub(crate) fn fuse(steps: &[QuantumOp], width: usize, diagonals: Diagonals) -> Vec<Block> {
    let (mut blocks, chains) = find_runs(steps, width);
    if diagonals == Diagonals::Keep {
        mark_diagonals(&mut blocks, &chains, steps);
    }
    for chain in &chains {
        for (place, &single) in chain.iter().enumerate() {
            if !blocks[single].is_single() {
                continue;
            }
            let host = |place| {
                chain.get(place).copied().filter(|&host: &usize| blocks[host].is_pair(BlockKind::Dense))
            };
            if let Some(host) = host(place + 1).or_else(|| host(place.checked_sub(1)?)) {
                let parts = std::mem::take(&mut blocks[single].parts);
                let at = if chain.get(place + 1) == Some(&host) { 0 } else { blocks[host].parts.len() };
                blocks[host].parts.insert_from_slice(at, &parts);
            }
        }
    }
    blocks.retain(|block| !block.parts.is_empty());
    for block in blocks.iter_mut().filter(|block| block.is_pair(BlockKind::Dense)) {
        // A controlled gate by itself moves only half of the amplitudes.
        if let [only] = block.parts[..] {
            (block.kind, block.targets) = (BlockKind::Alone, steps[only].targets.clone());
        }
    }
    blocks
}

/// Runs on one wire, and runs on a pair that begin and end with a step on both. Also returns the blocks
/// along each wire.
fn find_runs(steps: &[QuantumOp], width: usize) -> (Vec<Block>, Vec<Vec<usize>>) {
    let mut blocks: Vec<Block> = Vec::new();
    let mut chains = vec![Vec::<usize>::new(); width];
    for (index, step) in steps.iter().enumerate() {
        let wires: SmallVec<[usize; 2]> = step.wires().collect();
        let fusable = matches!(step.action, Action::Gate(_) | Action::Noise { .. })
            && step.condition.is_none()
            && wires.len() <= 2;
        let single = |wire: usize| chains[wire].last().copied().filter(|&last| blocks[last].is_single());
        let before_single =
            |wire: usize| chains[wire].iter().rev().nth(usize::from(single(wire).is_some())).copied();
        let host = match wires[..] {
            [wire] if fusable => single(wire),
            [a, b] if fusable && before_single(a) == before_single(b) => {
                before_single(a).filter(|&pair| blocks[pair].is_pair(BlockKind::Dense))
            }
            _ => None,
        };
        if let Some(host) = host {
            for &wire in &wires {
                if let Some(between) = chains[wire].pop_if(|last| *last != host) {
                    let parts = std::mem::take(&mut blocks[between].parts);
                    blocks[host].parts.extend(parts);
                }
            }
            blocks[host].parts.push(index);
        } else {
            wires.iter().for_each(|&wire| chains[wire].push(blocks.len()));
            let (kind, targets) =
                if fusable { (BlockKind::Dense, wires) } else { (BlockKind::Alone, step.targets.clone()) };
            blocks.push(Block { kind, targets, parts: smallvec![index] });
        }
    }
    (blocks, chains)
}

/// A value for each parameter of the steps, at which nothing cancels by chance.
pub(crate) fn generic_point(steps: &[QuantumOp]) -> Vec<f64> {
    let terms =
        steps.iter().filter_map(QuantumOp::gate).flat_map(Gate::angles).flat_map(|angle| angle.terms());
    let parameters = terms.map(|term| term.0.index() + 1).max().unwrap_or(0);
    (1..=parameters).map(|index| 1.0 + (index as f64).sin() / 2.0).collect()
}

fn mark_diagonals(blocks: &mut [Block], chains: &[Vec<usize>], steps: &[QuantumOp]) {
    // Entries are analytic in the parameters, so one that vanishes at an arbitrary point vanishes at all.
    let probe = generic_point(steps);
    for block in blocks.iter_mut().filter(|block| block.kind == BlockKind::Dense) {
        let evidently = block.parts.iter().all(|&part| steps[part].gate().is_some_and(Gate::is_diagonal));
        if evidently || {
            let matrix = block.matrix(steps, &probe);
            matrix.distance(&Matrix4::diagonal(std::array::from_fn(|index| matrix[(index, index)])))
                < CANCELLED
        } {
            block.kind = BlockKind::Diagonal;
        }
    }
    // A diagonal pair with no other next to it is no part of a layer, and is free as part of a dense block.
    let (mut layered, mut hosts) = (vec![false; blocks.len()], vec![false; blocks.len()]);
    for chain in chains {
        let phase_only = |block: &Block| block.is_single() && block.kind == BlockKind::Diagonal;
        let chain: Vec<usize> = chain.iter().copied().filter(|&index| !phase_only(&blocks[index])).collect();
        for (this, next) in chain.windows(2).flat_map(|pair| [(pair[0], pair[1]), (pair[1], pair[0])]) {
            layered[this] |= blocks[next].is_pair(BlockKind::Diagonal);
            hosts[this] |= blocks[next].is_single();
        }
    }
    for (index, block) in blocks.iter_mut().enumerate() {
        if block.is_pair(BlockKind::Diagonal) && hosts[index] && !layered[index] {
            block.kind = BlockKind::Dense;
        }
    }
}
