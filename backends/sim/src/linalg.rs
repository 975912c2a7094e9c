//! Products and decompositions of complex matrices of any size.
//!
//! This is the only module that calls `faer`. Its generic code is slow to build, so it is instantiated here once,
//! for one type of number, and nothing is inlined into callers. Each call uses one thread.

use faer::diag::DiagMut;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::llt::factor::{LltRegularization, cholesky_in_place, cholesky_in_place_scratch};
use faer::linalg::evd::{ComputeEigenvectors, self_adjoint_evd, self_adjoint_evd_scratch};
use faer::linalg::matmul::matmul_with_conj;
use faer::linalg::triangular_solve::solve_lower_triangular_in_place_with_conj;
use faer::{Accum, Conj, MatMut, MatRef, Par};
use qrun_transpile::matrix::Complex;

/// Each diagonal entry grows by this share before a Cholesky factorization, so that a singular matrix has one.
const JITTER: f64 = 1e-13;

/// Up to this many multiplications, a plain loop is done before `faer` has planned its product, or has copied a
/// left factor that is stored by rows.
const SMALL: usize = 64;
const SMALL_TRANSPOSED: usize = 512;

/// A matrix stored by columns.
#[derive(Clone, Debug)]
pub(crate) struct Array {
    pub rows: usize,
    pub entries: Vec<Complex>,
}

/// A borrowed matrix, which is transposed or conjugated at no cost.
#[derive(Clone, Copy)]
pub(crate) struct View<'a> {
    entries: &'a [Complex],
    /// Its rows and columns.
    shape: [usize; 2],
    is_transposed: bool,
    conj: Conj,
}

impl Array {
    fn zeros(rows: usize, columns: usize) -> Self {
        Self { rows, entries: vec![Complex::ZERO; rows * columns] }
    }

    pub(crate) fn columns(&self) -> usize {
        self.entries.len() / self.rows
    }

    pub(crate) fn view(&self) -> View<'_> {
        View::new(&self.entries, self.rows)
    }

    fn view_mut(&mut self) -> MatMut<'_, Complex> {
        let columns = self.columns();
        MatMut::from_column_major_slice_mut(&mut self.entries, self.rows, columns)
    }

    pub(crate) fn scale_columns(&mut self, factors: impl Iterator<Item = f64>) {
        for (column, factor) in self.entries.chunks_exact_mut(self.rows).zip(factors) {
            column.iter_mut().for_each(|entry| *entry *= factor);
        }
    }
}

impl<'a> View<'a> {
    /// `entries` as columns of `rows` each.
    pub(crate) fn new(entries: &'a [Complex], rows: usize) -> Self {
        Self { entries, shape: [rows, entries.len() / rows], is_transposed: false, conj: Conj::No }
    }

    pub(crate) fn transpose(self) -> Self {
        Self { shape: [self.shape[1], self.shape[0]], is_transposed: !self.is_transposed, ..self }
    }

    pub(crate) fn conjugate(self) -> Self {
        Self { conj: self.conj.compose(Conj::Yes), ..self }
    }

    pub(crate) fn adjoint(self) -> Self {
        self.transpose().conjugate()
    }

    /// The matrix without its conjugation.
    fn plain(self) -> MatRef<'a, Complex> {
        let [rows, columns] = self.shape;
        if self.is_transposed {
            MatRef::from_row_major_slice(self.entries, rows, columns)
        } else {
            MatRef::from_column_major_slice(self.entries, rows, columns)
        }
    }

    #[inline(never)]
    pub(crate) fn times(self, other: View<'_>) -> Array {
        let ([rows, inner], columns) = (self.shape, other.shape[1]);
        if rows * inner * columns <= if self.is_transposed { SMALL_TRANSPOSED } else { SMALL } {
            return self.times_small(other);
        }
        let mut product = Array::zeros(rows, columns);
        let (left, right) = (self.plain(), other.plain());
        matmul_with_conj(
            product.view_mut(),
            Accum::Replace,
            left,
            self.conj,
            right,
            other.conj,
            Complex::ONE,
            Par::Seq,
        );
        product
    }

    fn times_small(self, other: View<'_>) -> Array {
        let ([rows, inner], columns) = (self.shape, other.shape[1]);
        let [(down, along, left_sign), (step, across, right_sign)] = [self, other].map(|view| {
            let sign = if view.conj == Conj::Yes { -1.0 } else { 1.0 };
            if view.is_transposed { (view.shape[1], 1, sign) } else { (1, view.shape[0], sign) }
        });
        let mut entries = Vec::with_capacity(rows * columns);
        for column in 0..columns {
            for row in 0..rows {
                let (mut real, mut imaginary) = ([0.0; 2], [0.0; 2]);
                for k in 0..inner {
                    let (a, b) =
                        (self.entries[row * down + k * along], other.entries[k * step + column * across]);
                    real = [real[0] + a.re * b.re, real[1] + a.re * b.im];
                    imaginary = [imaginary[0] + a.im * b.re, imaginary[1] + a.im * b.im];
                }
                entries.push(Complex {
                    re: real[0] - left_sign * right_sign * imaginary[1],
                    im: right_sign * real[1] + left_sign * imaginary[0],
                });
            }
        }
        Array { rows, entries }
    }

    /// The inner products of the columns: A†A.
    pub(crate) fn gram(self) -> Array {
        self.adjoint().times(self)
    }
}

/// The eigenvalues of a Hermitian matrix in ascending order, with an eigenvector for each as a column. `None` if
/// an entry is not finite.
#[inline(never)]
pub(crate) fn eigen(matrix: &Array) -> Option<(Vec<f64>, Array)> {
    let size = matrix.rows;
    let (mut values, mut vectors) = (vec![Complex::ZERO; size], Array::zeros(size, size));
    let scratch =
        self_adjoint_evd_scratch::<Complex>(size, ComputeEigenvectors::Yes, Par::Seq, Default::default());
    self_adjoint_evd(
        matrix.view().plain(),
        DiagMut::from_slice_mut(&mut values),
        Some(vectors.view_mut()),
        Par::Seq,
        MemStack::new(&mut MemBuffer::new(scratch)),
        Default::default(),
    )
    .ok()?;
    Some((values.iter().map(|value| value.re).collect(), vectors))
}

/// The lower triangular L with L L† equal to a positive semidefinite matrix. `None` if an entry is not finite.
#[inline(never)]
pub(crate) fn cholesky(mut matrix: Array) -> Option<Array> {
    let size = matrix.rows;
    for entry in matrix.entries.iter_mut().step_by(size + 1) {
        *entry = (entry.re * (1.0 + JITTER * size as f64) + JITTER * JITTER).into();
    }
    let scratch = cholesky_in_place_scratch::<Complex>(size, Par::Seq, Default::default());
    let stack = &mut MemBuffer::new(scratch);
    let regularization = LltRegularization::default();
    cholesky_in_place(matrix.view_mut(), regularization, Par::Seq, MemStack::new(stack), Default::default())
        .ok()?;
    for (index, column) in matrix.entries.chunks_exact_mut(size).enumerate() {
        column[..index].fill(Complex::ZERO);
    }
    Some(matrix)
}

/// Makes the columns of A orthonormal, and returns the L with A = Q L†. The error grows with the square of A's
/// condition number, so the columns should be far from parallel.
#[inline(never)]
pub(crate) fn orthonormalize(matrix: &mut Array) -> Option<Array> {
    let lower = cholesky(matrix.view().gram())?;
    solve_lower_triangular_in_place_with_conj(
        lower.view().plain(),
        Conj::Yes,
        matrix.view_mut().transpose_mut(),
        Par::Seq,
    );
    Some(lower)
}

pub(crate) fn squared_norm(entries: &[Complex]) -> f64 {
    entries.iter().map(Complex::norm_sqr).sum()
}

/// Scales to norm 1, and returns the squared norm before. `None` if that is 0 or not finite.
pub(crate) fn normalize(entries: &mut [Complex]) -> Option<f64> {
    let weight = Some(squared_norm(entries)).filter(|weight| weight.is_normal())?;
    let factor = weight.sqrt().recip();
    entries.iter_mut().for_each(|entry| *entry *= factor);
    Some(weight)
}
