//! Small dense complex matrices, sized at compile time.

use std::ops::{Index, IndexMut, Mul};

/// A complex number in double precision.
pub type Complex = num_complex::Complex64;

pub(crate) const ZERO: Complex = Complex::new(0.0, 0.0);
pub(crate) const ONE: Complex = Complex::new(1.0, 0.0);
pub(crate) const I: Complex = Complex::new(0.0, 1.0);

/// A square matrix, stored by rows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Matrix<const N: usize>(pub [[Complex; N]; N]);

/// An operator on one qubit.
pub type Matrix2 = Matrix<2>;
/// An operator on two qubits. The first qubit is the low bit of a row or column number.
pub type Matrix4 = Matrix<4>;

impl<const N: usize> Matrix<N> {
    /// The matrix with `entry(row, column)` in each place.
    pub fn from_fn(entry: impl Fn(usize, usize) -> Complex) -> Self {
        Self(std::array::from_fn(|row| std::array::from_fn(|column| entry(row, column))))
    }

    /// The identity.
    pub fn identity() -> Self {
        Self::diagonal([ONE; N])
    }

    /// The matrix with these entries on its diagonal and zeros elsewhere.
    pub fn diagonal(entries: [Complex; N]) -> Self {
        Self::from_fn(|row, column| if row == column { entries[row] } else { ZERO })
    }

    /// The conjugate transpose, which inverts a unitary.
    pub fn adjoint(&self) -> Self {
        Self::from_fn(|row, column| self.0[column][row].conj())
    }

    /// Every entry multiplied by `factor`.
    pub fn scaled(&self, factor: Complex) -> Self {
        Self::from_fn(|row, column| self.0[row][column] * factor)
    }

    /// The largest difference between matching entries.
    pub fn distance(&self, other: &Self) -> f64 {
        let pairs = self.0.iter().flatten().zip(other.0.iter().flatten());
        pairs.map(|(a, b)| (a - b).norm_sqr()).fold(0.0, f64::max).sqrt()
    }

    /// The distance after the global phases have been brought into line.
    pub(crate) fn distance_up_to_phase(&self, other: &Self) -> f64 {
        let pairs = self.0.iter().flatten().zip(other.0.iter().flatten());
        let overlap: Complex = pairs.map(|(a, b)| a.conj() * b).sum();
        let size = overlap.norm_sqr().sqrt();
        if size < f64::EPSILON { self.distance(other) } else { self.scaled(overlap / size).distance(other) }
    }
}

impl Matrix4 {
    /// The operator that applies `low` to the first qubit and `high` to the second.
    pub fn tensor(low: &Matrix2, high: &Matrix2) -> Self {
        Self::from_fn(|row, column| low.0[row & 1][column & 1] * high.0[row >> 1][column >> 1])
    }
}

impl<const N: usize> Mul for Matrix<N> {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self::from_fn(|row, column| (0..N).map(|k| self.0[row][k] * other.0[k][column]).sum())
    }
}

impl<const N: usize> Index<(usize, usize)> for Matrix<N> {
    type Output = Complex;

    fn index(&self, (row, column): (usize, usize)) -> &Complex {
        &self.0[row][column]
    }
}

impl<const N: usize> IndexMut<(usize, usize)> for Matrix<N> {
    fn index_mut(&mut self, (row, column): (usize, usize)) -> &mut Complex {
        &mut self.0[row][column]
    }
}
