//! Operators on wires that no single edge joins: distant pairs, gates with several controls, and fans.

use qrun_transpile::circuit::GateMatrix;
use qrun_transpile::matrix::{Complex, Matrix2, Matrix4};
use rustc_hash::FxHashSet;
use smallvec::{SmallVec, smallvec};

use super::gate::{ProductSum, ROUNDING};
use super::graph::Branch;
use super::layout::{Layout, Place};
use crate::program::QuantumOp;
use crate::vector::exchanged;

/// A wire's operator in each term.
pub(super) type Factors = SmallVec<[Matrix2; 2]>;

/// A sum of products of one-wire operators. It widens each bond of its tree by its number of terms.
#[derive(Clone, Debug)]
pub(super) struct Spread {
    /// Parents first.
    pub branches: Vec<Branch>,
    /// The tree's other wires get the identity.
    pub factors: Vec<(usize, Factors)>,
    /// The norm of what was left out, relative to the operator's.
    pub dropped: f64,
}

fn projector(value: bool) -> Matrix2 {
    Matrix2::diagonal([false, true].map(|own| f64::from(own == value).into()))
}

impl Spread {
    pub(super) fn num_terms(&self) -> usize {
        self.factors[0].1.len()
    }

    pub(super) fn of_pair(wires: &[usize], sum: &ProductSum, path: &[Branch]) -> Self {
        let factors =
            (0..2).map(|end| (wires[end], sum.terms.iter().map(|term| term[end]).collect())).collect();
        Self { branches: path.to_vec(), factors, dropped: sum.dropped }
    }

    /// A controlled gate U is the identity, plus U - 1 where the controls hold.
    pub(super) fn of_controlled(step: &QuantumOp, matrix: &GateMatrix, branches: &[Branch]) -> Self {
        let identity = Matrix2::identity();
        let mut factors: Vec<(usize, Factors)> =
            step.targets.iter().map(|&wire| (wire, smallvec![identity])).collect();
        match matrix {
            GateMatrix::One(gate) => {
                factors[0].1.push(Matrix2::from_fn(|i, j| gate[(i, j)] - identity[(i, j)]))
            }
            GateMatrix::Two(gate) => {
                let change = Matrix4::from_fn(|i, j| gate[(i, j)] - f64::from(i == j));
                for term in ProductSum::of(&change, ROUNDING).terms {
                    factors.iter_mut().zip(term).for_each(|(factors, factor)| factors.1.push(factor));
                }
            }
        }
        let num_terms = factors[0].1.len();
        for control in &step.controls {
            let mut own: Factors = smallvec![projector(control.state); num_terms];
            own[0] = identity;
            factors.push((control.qubit, own));
        }
        Self { branches: branches.to_vec(), factors, dropped: 0.0 }
    }
}

/// Blocks on two wires that follow each other on a wire that controls them all. Together they have two terms, as
/// each has alone, so a Fourier transform crosses the network once for each wire and not once for each gate.
pub(super) struct Fan {
    pub blocks: Vec<usize>,
    pub operator: Spread,
}

/// The fans of a layout without loops. `matrices` has those of the blocks that do the same in every shot.
pub(super) fn find_fans(layout: &Layout, matrices: &[Option<Matrix4>]) -> Vec<Fan> {
    let blocks = &layout.circuit.blocks;
    let wires = |block: usize| blocks[block].wires(&layout.group().steps);
    // For each wire, its blocks that are still to come, the next one last.
    let mut waiting = vec![Vec::new(); layout.group().width];
    (0..blocks.len())
        .rev()
        .for_each(|block| wires(block).into_iter().for_each(|wire| waiting[wire].push(block)));
    let mut fans = Vec::new();
    for first in 0..blocks.len() {
        if waiting[blocks[first].targets[0]].last() != Some(&first) {
            continue;
        }
        let spokes = |hub: usize| {
            let spoke = |&block: &usize| {
                let targets = blocks[block].pair()?;
                let other = targets[0] + targets[1] - hub;
                let is_next = waiting[other].last() == Some(&block);
                let matrix = matrices[block].filter(|_| is_next)?;
                Some((
                    block,
                    other,
                    by_high_value(&if hub == targets[1] { matrix } else { exchanged(&matrix) })?,
                ))
            };
            (hub, waiting[hub].iter().rev().map_while(spoke).collect::<Vec<_>>())
        };
        let is_distant = matches!(layout.places[first], Place::Spread(_));
        let longest = blocks[first].targets.iter().filter(|_| is_distant).map(|&hub| spokes(hub));
        let mut members = vec![first];
        if let Some((hub, spokes)) = longest.max_by_key(|fan| fan.1.len()).filter(|fan| fan.1.len() > 1) {
            members = spokes.iter().map(|spoke| spoke.0).collect();
            let mut factors = vec![(hub, smallvec![projector(false), projector(true)])];
            factors.extend(spokes.into_iter().map(|(_, wire, operators)| (wire, operators.into())));
            let operator = Spread { branches: joined_paths(layout, hub, &members), factors, dropped: 0.0 };
            fans.push(Fan { blocks: members.clone(), operator });
        }
        members.into_iter().flat_map(wires).for_each(|wire| _ = waiting[wire].pop());
    }
    fans
}

/// The low wire's operator for each value of the high wire, if the matrix keeps that value.
fn by_high_value(matrix: &Matrix4) -> Option<[Matrix2; 2]> {
    let quarter = |row: usize, column: usize| Matrix2::from_fn(|i, j| matrix[(2 * row + i, 2 * column + j)]);
    let is_zero = |quarter: Matrix2| quarter.distance(&Matrix2::diagonal([Complex::ZERO; 2])) < ROUNDING;
    (is_zero(quarter(0, 1)) && is_zero(quarter(1, 0))).then(|| [quarter(0, 0), quarter(1, 1)])
}

/// The paths of some blocks on `hub`, as one tree from there.
fn joined_paths(layout: &Layout, hub: usize, blocks: &[usize]) -> Vec<Branch> {
    let mut seen = FxHashSet::default();
    let mut branches = Vec::new();
    for &block in blocks {
        let mut edges: Vec<usize> = layout.places[block].edges().collect();
        if layout.circuit.blocks[block].targets[0] != hub {
            edges.reverse();
        }
        let mut parent = hub;
        for edge in edges {
            let child = layout.edges[edge][0] + layout.edges[edge][1] - parent;
            branches.extend(seen.insert(edge).then_some(Branch { edge, parent, child }));
            parent = child;
        }
    }
    branches
}
