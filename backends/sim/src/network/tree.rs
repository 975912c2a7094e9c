//! Exact shots of a network without loops, at the cost of reading each tensor twice.
//!
//! Each tensor is first made an isometry from the leg towards its root. The state of a subtree is then a mixture
//! of pure states, one for each value of its parent's other indices. Drawing those values, sampling the subtree
//! from that pure state, and forgetting them again gives the subtree's marginal with no density matrix. The
//! subtree's amplitudes for its outcome then condition the parent.

use qrun_transpile::matrix::Complex;
use rand::Rng;

use super::effort::{Effort, GaveUp, product_cost};
use super::state::State;
use crate::linalg::{Array, View};
use crate::{Bits, draw, linalg};

struct Node {
    /// The wires below, in the order of their legs.
    children: Vec<usize>,
    /// Its rows are the wire's value and the children's indices, and its columns the parent's index.
    isometry: Array,
}

pub(super) struct Forest {
    nodes: Vec<Node>,
    roots: Vec<usize>,
    /// The logarithm of the state's squared norm.
    pub log_weight: f64,
}

/// A node whose children are being sampled, the last first.
struct Visit {
    wire: usize,
    /// The node's state, given the outcomes so far.
    state: Vec<Complex>,
    /// The tensor product of the sampled children's amplitudes.
    amplitudes: Vec<Complex>,
    children_left: usize,
}

/// Every wire with the edge to its parent, parents first; `None` if the entangled edges form a loop.
pub(super) fn rooted(state: &State) -> Option<Vec<(usize, Option<usize>)>> {
    let mut order: Vec<(usize, Option<usize>)> = Vec::with_capacity(state.tensors.len());
    let (mut seen, mut next) = (vec![false; state.tensors.len()], 0);
    for root in 0..state.tensors.len() {
        order.extend((!std::mem::replace(&mut seen[root], true)).then_some((root, None)));
        while let Some(&(wire, up)) = order.get(next) {
            next += 1;
            for leg in state.tensors[wire].legs.iter().filter(|leg| Some(leg.edge) != up) {
                let child = state.across(leg.edge, wire);
                if std::mem::replace(&mut seen[child], true) {
                    return None;
                }
                order.push((child, Some(leg.edge)));
            }
        }
    }
    Some(order)
}

impl Forest {
    /// `order` is the state's [`rooted`] order.
    pub(super) fn new(
        mut state: State,
        order: &[(usize, Option<usize>)],
        effort: &mut Effort,
    ) -> Result<Self, GaveUp> {
        let mut nodes: Vec<_> = order.iter().map(|_| None).collect();
        let (mut roots, mut log_weight) = (Vec::new(), 0.0);
        for &(wire, up) in order.iter().rev() {
            let tensor = &state.tensors[wire];
            let below = tensor.legs.iter().filter(|leg| Some(leg.edge) != up);
            let children = below.map(|leg| state.across(leg.edge, wire)).collect();
            let mut isometry = tensor.unfold(up.unwrap_or(usize::MAX));
            state.tensors[wire].entries = Vec::new();
            effort.spend(3.0 * product_cost(isometry.rows, isometry.columns(), isometry.columns()))?;
            if let Some(edge) = up {
                isometry.scale_columns(state.bonds[edge].schmidt.iter().map(|value| value.recip()));
                let lower = linalg::orthonormalize(&mut isometry).ok_or(GaveUp::Vanished)?;
                let parent = state.across(edge, wire);
                let parent = &mut state.tensors[parent];
                parent.refold(edge, parent.unfold(edge).view().times(lower.view().conjugate()));
            } else {
                log_weight += linalg::normalize(&mut isometry.entries).ok_or(GaveUp::Vanished)?.ln();
                roots.push(wire);
            }
            nodes[wire] = Some(Node { children, isometry });
        }
        Ok(Self { nodes: nodes.into_iter().flatten().collect(), roots, log_weight })
    }

    /// The value of every wire in one shot.
    pub(super) fn sample(&self, rng: &mut impl Rng, effort: &mut Effort) -> Result<Bits, GaveUp> {
        let mut values = Bits::zeros(self.nodes.len());
        let mut path = Vec::new();
        for &root in &self.roots {
            path.push(self.enter(root, &[Complex::ONE], effort)?);
            while let Some(mut visit) = path.pop() {
                let node = &self.nodes[visit.wire];
                if let Some(&child) = node.children[..visit.children_left].last() {
                    let pure = draw_row(&visit.state, self.nodes[child].isometry.columns(), rng);
                    visit.children_left -= 1;
                    path.extend([visit, self.enter(child, &pure, effort)?]);
                    continue;
                }
                let value = draw::index(visit.state.iter().map(Complex::norm_sqr), rng);
                values.set(visit.wire, value == 1);
                if let Some(parent) = path.last_mut() {
                    parent.condition_on(node.amplitudes(value, &visit.amplitudes))?;
                }
            }
        }
        Ok(values)
    }

    fn enter(&self, wire: usize, pure: &[Complex], effort: &mut Effort) -> Result<Visit, GaveUp> {
        let Node { children, isometry } = &self.nodes[wire];
        effort.spend(
            product_cost(isometry.rows, isometry.columns(), 1) + 3.0 * product_cost(isometry.rows, 1, 1),
        )?;
        let mut state = isometry.view().times(View::new(pure, pure.len())).entries;
        linalg::normalize(&mut state).ok_or(GaveUp::Vanished)?;
        Ok(Visit { wire, state, amplitudes: vec![Complex::ONE], children_left: children.len() })
    }
}

impl Node {
    /// The amplitude of the subtree's outcome for each value of the parent's index.
    fn amplitudes(&self, value: usize, of_children: &[Complex]) -> Vec<Complex> {
        let mut outcome = vec![Complex::ZERO; self.isometry.rows];
        outcome[value..].iter_mut().step_by(2).zip(of_children).for_each(|(entry, child)| *entry = *child);
        self.isometry.view().transpose().times(View::new(&outcome, outcome.len())).entries
    }
}

impl Visit {
    fn condition_on(&mut self, mut child: Vec<Complex>) -> Result<(), GaveUp> {
        linalg::normalize(&mut child).ok_or(GaveUp::Vanished)?;
        let column = View::new(&child, child.len());
        self.state = View::new(&self.state, self.state.len() / child.len()).times(column).entries;
        self.amplitudes = match self.amplitudes[..] {
            [_] => child,
            _ => column.times(View::new(&self.amplitudes, 1)).entries,
        };
        Ok(())
    }
}

/// A row of a matrix with so many columns, drawn in proportion to its squared norm.
fn draw_row(entries: &[Complex], columns: usize, rng: &mut impl Rng) -> Vec<Complex> {
    let rows = entries.len() / columns;
    let row = draw::index(entries.iter().map(Complex::norm_sqr), rng) % rows;
    entries[row..].iter().step_by(rows).copied().collect()
}
