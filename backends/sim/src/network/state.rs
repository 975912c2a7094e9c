//! A pure state as a tensor for each wire, joined along the edges on which gates act.
//!
//! The state is kept in the Vidal gauge: each edge has Schmidt values λ, and each tensor includes those of all
//! its edges, so the state is the contraction of the tensors with 1/λ on every edge. A tensor by itself then has
//! norm 1 and gives its wire's probabilities, and a gate needs only its two tensors (the "simple update"). On a
//! tree this is exact and each truncation optimal. With loops it is the belief-propagation approximation: see
//! Tindall and Fishman, "Gauging tensor networks with belief propagation", SciPost Phys. 15, 222 (2023).

use std::collections::VecDeque;

use qrun_transpile::matrix::Matrix2;
use rustc_hash::FxHashMap;

use super::effort::{Effort, GaveUp, product_cost};
use super::gate::ProductSum;
use super::split::{Limits, Split, split, split_cost};
use super::spread::Spread;
use super::tensor::Tensor;
use crate::linalg;

/// Restoring the gauge ends after this many updates for each edge, since on loops it need not converge.
const REGAUGE_SWEEPS: usize = 4;

/// How large a state may grow.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Capacity {
    pub bond: usize,
    /// The entries of all tensors together.
    pub entries: usize,
}

impl Capacity {
    /// An update holds several copies of its two tensors, each widened by the gate.
    fn entries_per_tensor(self) -> usize {
        self.entries / 16
    }
}

#[derive(Clone, Debug)]
pub(super) struct Bond {
    /// Descending, with squares that add up to 1.
    pub schmidt: Vec<f64>,
    /// The sum of the norms that truncations have cut from this bond.
    pub cut: f64,
}

pub(super) struct State<'a> {
    /// The two wires of each edge.
    pub edges: &'a [[usize; 2]],
    pub tensors: Vec<Tensor>,
    pub bonds: Vec<Bond>,
    pub max_bond: usize,
    /// Minus the logarithm of the fidelity.
    loss: f64,
    entries: usize,
    capacity: Capacity,
}

impl<'a> State<'a> {
    pub(super) fn zeros(width: usize, edges: &'a [[usize; 2]], capacity: Capacity) -> Self {
        let tensors = vec![Tensor::zero(); width];
        let bonds = vec![Bond { schmidt: vec![1.0], cut: 0.0 }; edges.len()];
        Self { edges, tensors, bonds, max_bond: 1, loss: 0.0, entries: 2 * width, capacity }
    }

    /// The estimated fidelity with the state that no truncation would have left.
    ///
    /// Cuts on different bonds count as independent. Those on one bond count as if they all pointed the same
    /// way, as they do when many weak gates are each too small to keep. The usual product of kept weights would
    /// then be far too high.
    pub(super) fn fidelity(&self) -> f64 {
        (-self.loss).exp()
    }

    /// The wire at the other end of an edge.
    pub(super) fn across(&self, edge: usize, wire: usize) -> usize {
        self.edges[edge][0] + self.edges[edge][1] - wire
    }

    /// Applies an operator to one wire. If it is not unitary, the gauge is left out of date.
    pub(super) fn apply_to_wire(&mut self, wire: usize, operator: &Matrix2) -> Result<(), GaveUp> {
        self.tensors[wire].apply(operator);
        linalg::normalize(&mut self.tensors[wire].entries).map(drop).ok_or(GaveUp::Vanished)
    }

    /// Applies an operator to the wires of an edge, and truncates its bond by a norm of at most `allowance`, or
    /// by more where the capacity requires it.
    pub(super) fn apply_to_edge(
        &mut self,
        edge: usize,
        operator: &ProductSum,
        allowance: f64,
        effort: &mut Effort,
    ) -> Result<(), GaveUp> {
        self.add_cut(edge, operator.dropped);
        match &operator.terms[..] {
            [] => Err(GaveUp::Vanished),
            [factors] => (0..2).try_for_each(|end| self.apply_to_wire(self.edges[edge][end], &factors[end])),
            _ => self.update(edge, operator, (allowance - operator.dropped).max(0.0), effort),
        }
    }

    /// Applies an operator along a tree, and truncates each bond there by the `allowance` that it is given.
    ///
    /// The bonds are first widened to hold every term. A sweep towards the root then makes the tensors isometries
    /// again, so that the sweep back finds true Schmidt values to truncate.
    pub(super) fn apply_spread(
        &mut self,
        operator: &Spread,
        allowance: impl Fn(usize, &Bond) -> f64,
        effort: &mut Effort,
    ) -> Result<(), GaveUp> {
        let Spread { branches, factors, dropped } = operator;
        let terms = operator.num_terms();
        self.add_cut(branches[0].edge, *dropped);
        match terms {
            0 => return Err(GaveUp::Vanished),
            1 => return factors.iter().try_for_each(|(wire, only)| self.apply_to_wire(*wire, &only[0])),
            _ => {}
        }
        let mut edges_of = FxHashMap::<usize, Vec<usize>>::default();
        for branch in branches {
            [branch.parent, branch.child]
                .into_iter()
                .for_each(|wire| edges_of.entry(wire).or_default().push(branch.edge));
            let schmidt = &mut self.bonds[branch.edge].schmidt;
            *schmidt = schmidt.repeat(terms);
        }
        let identities = vec![Matrix2::identity(); terms];
        for (wire, edges) in edges_of {
            let before = self.tensors[wire].entries.len();
            let after = before as f64 * (terms as f64).powi(edges.len() as i32);
            if self.entries as f64 + after > self.capacity.entries as f64 {
                return Err(GaveUp::TooEntangled);
            }
            effort.spend(product_cost(after as usize, 1, 1))?;
            let own =
                factors.iter().find(|factor| factor.0 == wire).map_or(&identities[..], |factor| &factor.1);
            self.tensors[wire] = self.tensors[wire].direct_sum(own, &edges);
            self.entries += after as usize - before;
        }
        let identity = ProductSum::identity();
        let max_bond = self.max_bond;
        branches.iter().rev().try_for_each(|branch| self.update(branch.edge, &identity, 0.0, effort))?;
        self.max_bond = max_bond;
        branches.iter().try_for_each(|branch| {
            let allowance = allowance(branch.edge, &self.bonds[branch.edge]).max(0.0);
            self.update(branch.edge, &identity, allowance, effort)
        })
    }

    fn update(
        &mut self,
        edge: usize,
        operator: &ProductSum,
        allowance: f64,
        effort: &mut Effort,
    ) -> Result<(), GaveUp> {
        let sizes = self.edges[edge].map(|wire| self.tensors[wire].entries.len());
        let ends = if sizes[0] >= sizes[1] { [0, 1] } else { [1, 0] };
        let wires = ends.map(|end| self.edges[edge][end]);
        let schmidt = &self.bonds[edge].schmidt;
        let inner = operator.terms.len() * schmidt.len();
        let [tall, short] = ends.map(|end| sizes[end] / schmidt.len());
        effort.spend(split_cost(tall, short, inner))?;

        let factors = |side: usize| operator.terms.iter().map(move |term| term[ends[side]]);
        let left = self.tensors[wires[0]].unfold_after(factors(0), edge, |_| 1.0);
        let right = self.tensors[wires[1]].unfold_after(factors(1), edge, |value| schmidt[value].recip());
        let rank = self.capacity.bond.min(self.capacity.entries_per_tensor() / tall).max(1);
        let Split { halves, schmidt, cut } =
            split(&left, &right, Limits { allowance, rank }).ok_or(GaveUp::Vanished)?;

        for (wire, half) in wires.into_iter().zip(halves) {
            self.entries = self.entries + half.entries.len() - self.tensors[wire].entries.len();
            self.tensors[wire].refold(edge, half);
        }
        self.max_bond = self.max_bond.max(schmidt.len());
        self.bonds[edge].schmidt = schmidt;
        self.add_cut(edge, cut);
        if self.entries > self.capacity.entries { Err(GaveUp::TooEntangled) } else { Ok(()) }
    }

    fn add_cut(&mut self, edge: usize, cut: f64) {
        let loss = |cut: f64| -(1.0 - cut * cut).max(f64::MIN_POSITIVE).ln();
        let sum = &mut self.bonds[edge].cut;
        self.loss += loss(*sum + cut) - loss(*sum);
        *sum += cut;
    }

    /// Restores the gauge after an operator on `wire` that was not unitary. The change spreads outwards for as
    /// long as it moves some bond's density matrix by more than `tolerance`.
    pub(super) fn regauge(&mut self, wire: usize, tolerance: f64, effort: &mut Effort) -> Result<(), GaveUp> {
        let mut queue: VecDeque<_> = self.tensors[wire].legs.iter().map(|leg| (wire, leg.edge)).collect();
        for _ in 0..REGAUGE_SWEEPS * self.edges.len() {
            let Some((from, edge)) = queue.pop_front() else { break };
            let unfolded = self.tensors[from].unfold(edge);
            effort.spend(product_cost(unfolded.columns(), unfolded.rows, unfolded.columns()))?;
            let mut change = unfolded.view().gram();
            let diagonal = change.entries.iter_mut().step_by(change.rows + 1);
            diagonal.zip(&self.bonds[edge].schmidt).for_each(|(entry, value)| *entry -= value * value);
            if linalg::squared_norm(&change.entries) > tolerance * tolerance {
                self.update(edge, &ProductSum::identity(), 0.0, effort)?;
                let to = self.across(edge, from);
                queue.extend(
                    self.tensors[to].legs.iter().filter(|leg| leg.edge != edge).map(|leg| (to, leg.edge)),
                );
            }
        }
        Ok(())
    }
}
