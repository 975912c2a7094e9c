//! A tensor with named legs.

use qrun_transpile::matrix::{Complex, Matrix, Matrix2};
use smallvec::SmallVec;

use crate::linalg::Array;

/// One index of a tensor, shared with the tensor at the other end of `edge`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Leg {
    pub edge: usize,
    pub size: usize,
}

pub(super) type Legs = SmallVec<[Leg; 4]>;

/// The first leg varies fastest. In the tensor of a wire, the wire's own value comes before all legs. An edge
/// that has no leg has dimension 1.
#[derive(Clone, Debug)]
pub(super) struct Tensor {
    pub legs: Legs,
    pub entries: Vec<Complex>,
}

impl Tensor {
    /// A wire in state 0.
    pub(super) fn zero() -> Self {
        Self { legs: Legs::new(), entries: vec![Complex::ONE, Complex::ZERO] }
    }

    /// The number of entries between neighbouring values of an edge's index, and its dimension.
    fn stride_and_size(&self, edge: usize) -> (usize, usize) {
        let mut stride = self.entries.len();
        for leg in self.legs.iter().rev() {
            stride /= leg.size;
            if leg.edge == edge {
                return (stride, leg.size);
            }
        }
        (self.entries.len(), 1)
    }

    /// The entries at one value of an edge's index, in runs.
    fn runs(&self, edge: usize, value: usize) -> impl Iterator<Item = &[Complex]> {
        let (stride, size) = self.stride_and_size(edge);
        self.entries.chunks_exact(stride).skip(value).step_by(size)
    }

    /// The matrix with a column for each value of an edge's index.
    pub(super) fn unfold(&self, edge: usize) -> Array {
        let size = self.stride_and_size(edge).1;
        let mut entries = Vec::with_capacity(self.entries.len());
        (0..size).flat_map(|value| self.runs(edge, value)).for_each(|run| entries.extend_from_slice(run));
        Array { rows: entries.len() / size, entries }
    }

    /// [`Tensor::unfold`] after each operator on the wire, side by side, with each value of the index scaled.
    pub(super) fn unfold_after(
        &self,
        operators: impl ExactSizeIterator<Item = Matrix2>,
        edge: usize,
        scale: impl Fn(usize) -> f64,
    ) -> Array {
        let (stride, size) = self.stride_and_size(edge);
        let rows = self.entries.len() / size;
        let mut entries = vec![Complex::ZERO; operators.len() * self.entries.len()];
        let mut columns = entries.chunks_exact_mut(rows);
        for operator in operators {
            for (value, column) in (0..size).zip(&mut columns) {
                let scale = scale(value);
                let operator = Matrix(operator.0.map(|row| row.map(|entry| entry * scale)));
                for (run, into) in column.chunks_exact_mut(stride).enumerate() {
                    let pairs = self.entries[(run * size + value) * stride..][..stride].as_chunks().0;
                    into.as_chunks_mut()
                        .0
                        .iter_mut()
                        .zip(pairs)
                        .for_each(|(into, &pair)| *into = act(&operator, pair));
                }
            }
        }
        Array { rows, entries }
    }

    /// The inverse of [`Tensor::unfold`], for a matrix with any number of columns. The edge's leg comes last.
    pub(super) fn refold(&mut self, edge: usize, matrix: Array) {
        self.legs.retain(|leg| leg.edge != edge);
        self.legs.extend(Some(Leg { edge, size: matrix.columns() }).filter(|leg| leg.size > 1));
        self.entries = matrix.entries;
    }

    /// The tensor after each operator on the wire, as blocks along the diagonal of these edges' indices.
    pub(super) fn direct_sum(&self, operators: &[Matrix2], edges: &[usize]) -> Self {
        let mut legs = self.legs.clone();
        let absent = edges.iter().filter(|&&edge| self.legs.iter().all(|leg| leg.edge != edge));
        legs.extend(absent.map(|&edge| Leg { edge, size: 1 }));
        // Where each pair of entries goes in the first block, and how far apart the blocks are.
        let mut offsets = vec![0];
        let mut between_blocks = 0;
        let mut stride = 1;
        for leg in &mut legs {
            offsets = (0..leg.size)
                .flat_map(|value| offsets.iter().map(move |offset| offset + value * stride))
                .collect();
            if edges.contains(&leg.edge) {
                between_blocks += leg.size * stride;
                leg.size *= operators.len();
            }
            stride *= leg.size;
        }
        let mut pairs = vec![[Complex::ZERO; 2]; stride];
        for (block, operator) in operators.iter().enumerate() {
            for (offset, &pair) in offsets.iter().zip(self.entries.as_chunks().0) {
                pairs[block * between_blocks + offset] = act(operator, pair);
            }
        }
        Self { legs, entries: pairs.into_flattened() }
    }

    /// Puts these legs last, in this order, in a tensor that has only legs.
    pub(super) fn move_last(&mut self, last: &[Leg]) {
        if self.legs.ends_with(last) {
            return;
        }
        let legs: Legs = self.legs.iter().filter(|leg| !last.contains(leg)).chain(last).copied().collect();
        // Two short tables of offsets stand for one as long as the tensor.
        let offsets = |legs: &[Leg]| {
            legs.iter().fold(vec![0], |offsets, leg| {
                let stride = self.stride_and_size(leg.edge).0;
                (0..leg.size)
                    .flat_map(|value| offsets.iter().map(move |offset| offset + value * stride))
                    .collect()
            })
        };
        let (low, high) = legs.split_at(legs.len() / 2);
        let low = offsets(low);
        let mut entries = Vec::with_capacity(self.entries.len());
        for base in offsets(high) {
            entries.extend(low.iter().map(|offset| self.entries[base + offset]));
        }
        *self = Self { legs, entries };
    }

    /// Applies an operator to the wire.
    pub(super) fn apply(&mut self, operator: &Matrix2) {
        self.entries.as_chunks_mut().0.iter_mut().for_each(|pair| *pair = act(operator, *pair));
    }

    /// The squared norms of the parts where the wire is 0 and where it is 1.
    pub(super) fn weights(&self) -> [f64; 2] {
        [0, 1].map(|value| self.entries[value..].iter().step_by(2).map(Complex::norm_sqr).sum())
    }

    /// The part where the wire has this value, which has only legs.
    pub(super) fn slice(&self, value: usize) -> Self {
        Self { legs: self.legs.clone(), entries: self.entries[value..].iter().step_by(2).copied().collect() }
    }

    /// Multiplies the entries by a factor for each value of an edge's index.
    pub(super) fn scale_leg(&mut self, edge: usize, factors: &[f64]) {
        let stride = self.stride_and_size(edge).0;
        for (run, factor) in self.entries.chunks_exact_mut(stride).zip(factors.iter().cycle()) {
            run.iter_mut().for_each(|entry| *entry *= factor);
        }
    }
}

#[inline]
fn act(operator: &Matrix2, [zero, one]: [Complex; 2]) -> [Complex; 2] {
    operator.0.map(|row| row[0] * zero + row[1] * one)
}
