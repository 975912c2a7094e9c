//! Trees for a network's bonds, and paths through them.

use std::cmp::Reverse;

use petgraph::unionfind::UnionFind;
use qrun_transpile::matrix::{Complex, Matrix4};
use smallvec::SmallVec;

use super::gate::by_high_entry;
use crate::linalg::squared_norm;

/// A tensor grows as the bond dimension to the power of its wire's degree.
const MAX_TREE_DEGREE: usize = 3;

/// An edge of a rooted tree.
#[derive(Clone, Copy, Debug)]
pub(super) struct Branch {
    pub edge: usize,
    pub parent: usize,
    pub child: usize,
}

/// How far an operator on two wires is from a product, from 0 to under 1. One-qubit gates do not change it.
pub(super) fn strength(matrix: &Matrix4) -> f64 {
    let rows = by_high_entry(matrix);
    let overlap =
        |a: &[Complex; 4], b: &[Complex; 4]| a.iter().zip(b).map(|(a, b)| a.conj() * b).sum::<Complex>();
    let squares: f64 = rows.iter().flat_map(|a| rows.iter().map(|b| overlap(a, b).norm_sqr())).sum();
    (1.0 - squares / squared_norm(rows.as_flattened()).powi(2)).max(0.0).sqrt()
}

/// A forest that joins the wires of every pair, by the strongest pairs as far as degrees allow. Of equals it takes
/// wires with near numbers, so that a uniform circuit gets a chain.
pub(super) fn spanning_tree(width: usize, mut pairs: Vec<([usize; 2], f64)>) -> Vec<[usize; 2]> {
    /// Strengths closer than this differ only by rounding.
    const RESOLUTION: f64 = 1e-6;
    pairs.sort_by_key(|&([a, b], strength)| (Reverse((strength / RESOLUTION).round() as u64), b - a, a));
    let mut sets = UnionFind::new(width);
    let mut degrees = vec![0; width];
    let mut edges = Vec::new();
    for is_last_resort in [false, true] {
        for &([mut a, mut b], _) in &pairs {
            if sets.equiv(a, b) {
                continue;
            }
            let has_room = |wire: usize| degrees[wire] < MAX_TREE_DEGREE;
            if is_last_resort {
                let stand_in = |wire: usize, near: usize| {
                    let free = (0..width).filter(|&other| has_room(other) && sets.equiv(other, wire));
                    free.min_by_key(|other| other.abs_diff(near)).unwrap_or(wire)
                };
                a = stand_in(a, b);
                b = stand_in(b, a);
            } else if !has_room(a) || !has_room(b) {
                continue;
            }
            sets.union(a, b);
            degrees[a] += 1;
            degrees[b] += 1;
            edges.push([a.min(b), a.max(b)]);
        }
    }
    edges
}

/// Shortest paths, at a cost that depends on their length and not on the size of the graph.
pub(super) struct Router {
    outward: Vec<SmallVec<[Branch; 3]>>,
    /// All false between searches.
    is_marked: Vec<bool>,
}

impl Router {
    pub(super) fn new(width: usize, edges: &[[usize; 2]]) -> Self {
        let mut outward = vec![SmallVec::new(); width];
        for (edge, &[a, b]) in edges.iter().enumerate() {
            outward[a].push(Branch { edge, parent: a, child: b });
            outward[b].push(Branch { edge, parent: b, child: a });
        }
        Self { outward, is_marked: vec![false; width] }
    }

    pub(super) fn outward(&self, wire: usize) -> &[Branch] {
        &self.outward[wire]
    }

    /// The shortest paths from `root` to the others of `wires`, as one tree with parents first.
    pub(super) fn connect(&mut self, root: usize, wires: &[usize]) -> Vec<Branch> {
        let mut searched: Vec<Branch> = Vec::new();
        let mut missing = wires.len() - 1;
        let mut next = 0;
        let mut from = Some(root);
        self.is_marked[root] = true;
        while let Some(wire) = from.filter(|_| missing > 0) {
            for &branch in &self.outward[wire] {
                if !std::mem::replace(&mut self.is_marked[branch.child], true) {
                    missing -= usize::from(wires.contains(&branch.child));
                    searched.push(branch);
                }
            }
            from = searched.get(next).map(|branch| branch.child);
            next += 1;
        }
        searched.iter().for_each(|branch| self.is_marked[branch.child] = false);

        // Now the marks are of the wires that must be reached.
        wires.iter().for_each(|&wire| self.is_marked[wire] = true);
        let mut tree = Vec::new();
        for branch in searched.into_iter().rev() {
            if std::mem::take(&mut self.is_marked[branch.child]) {
                self.is_marked[branch.parent] = true;
                tree.push(branch);
            }
        }
        wires.iter().for_each(|&wire| self.is_marked[wire] = false);
        tree.reverse();
        tree
    }
}
