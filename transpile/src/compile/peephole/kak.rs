//! The KAK decomposition: any two-qubit gate as XX, YY and ZZ rotations between one-qubit gates.
//!
//! In the magic basis one-qubit pairs are real rotations and the three Pauli products are diagonal, so
//! the work is to diagonalise one complex symmetric unitary (Kraus and Cirac, quant-ph/0011050).

use std::f64::consts::{FRAC_1_SQRT_2, FRAC_PI_2, PI};

use crate::compile::op::{IDENTITY, X, Y, Z};
use crate::compile::rounding::Rounding;
use crate::matrix::{Complex, I, Matrix, Matrix2, Matrix4, ONE, ZERO};

pub(crate) struct Kak {
    /// The gates that run first, on the low and the high qubit.
    pub before: [Matrix2; 2],
    /// The rotations about XX, YY and ZZ, each within [-π/2, π/2].
    pub angles: [f64; 3],
    pub after: [Matrix2; 2],
}

/// The matrix of rotations about XX, YY and ZZ.
pub(crate) fn canonical(angles: [f64; 3]) -> Matrix4 {
    let [x, y, z] = angles.map(|angle| angle / 2.0);
    let (even, odd) = (Complex::cis(-z), Complex::cis(z));
    Matrix::from_fn(|row, column| {
        let (phase, angle) = if row == 0 || row == 3 { (even, x - y) } else { (odd, x + y) };
        match row ^ column {
            0 => phase * angle.cos(),
            3 => phase * -I * angle.sin(),
            _ => ZERO,
        }
    })
}

/// Decomposes a unitary up to its global phase. The result has been multiplied back and compared.
pub(crate) fn decompose(unitary: &Matrix4, rounding: &mut Rounding) -> Option<Kak> {
    let magic =
        Matrix([[ONE, I, ZERO, ZERO], [ZERO, ZERO, I, ONE], [ZERO, ZERO, I, -ONE], [ONE, -I, ZERO, ZERO]])
            .scaled(FRAC_1_SQRT_2.into());
    let special = unitary.scaled(Complex::cis(-determinant(unitary).arg() / 4.0));
    let inner = magic.adjoint() * special * magic;
    let square = Matrix4::from_fn(|row, column| inner[(column, row)]) * inner;
    // The real and imaginary parts commute; a mixture shares their eigenvectors unless it is unlucky.
    [0.7391, -2.2143, 5.4127].into_iter().find_map(|mixture| {
        let vectors = eigenvectors(square.0.map(|row| row.map(|entry| entry.re + mixture * entry.im)));
        let mut right = Matrix4::from_fn(|row, column| vectors[column][row].into());
        if determinant(&right).re < 0.0 {
            right.0[0] = right.0[0].map(|entry| -entry);
        }
        let eigenvalues = right * square * right.adjoint();
        let mut phases: [f64; 4] = std::array::from_fn(|k| eigenvalues[(k, k)].arg() / 2.0);
        phases[3] = -phases[0] - phases[1] - phases[2];
        let left = inner * right.adjoint() * Matrix::diagonal(phases.map(|phase| Complex::cis(-phase)));
        let mut kak = Kak {
            before: factor(&(magic * right * magic.adjoint())),
            angles: [-phases[0] - phases[2], -phases[1] - phases[2], -phases[0] - phases[1]],
            after: factor(&(magic * left * magic.adjoint())),
        };
        let [before, after] = [kak.before, kak.after].map(|[low, high]| Matrix4::tensor(&low, &high));
        rounding
            .allows((after * canonical(kak.angles) * before).distance_up_to_phase(unitary))
            .then_some(())?;
        kak.reduce(rounding);
        Some(kak)
    })
}

impl Kak {
    /// Takes half turns out of the angles: each is the same Pauli on both qubits.
    fn reduce(&mut self, rounding: &mut Rounding) {
        for (angle, pauli) in self.angles.iter_mut().zip([X, Y, Z]) {
            let quarter_turns = (*angle / FRAC_PI_2).round();
            if rounding.allows(*angle - quarter_turns * FRAC_PI_2) {
                *angle = quarter_turns * FRAC_PI_2;
            }
            let half_turns = (*angle / PI).round();
            *angle -= half_turns * PI;
            let rest = if half_turns % 2.0 == 0.0 { IDENTITY } else { pauli };
            self.after = self.after.map(|unitary| unitary * rest);
        }
    }
}

fn determinant(matrix: &Matrix4) -> Complex {
    let minor = |row: usize, a: usize, b: usize| {
        matrix[(row, a)] * matrix[(row + 1, b)] - matrix[(row, b)] * matrix[(row + 1, a)]
    };
    let columns = [[0, 1, 2, 3], [0, 2, 3, 1], [0, 3, 1, 2], [1, 2, 0, 3], [1, 3, 2, 0], [2, 3, 0, 1]];
    columns.iter().map(|&[a, b, c, d]| minor(0, a, b) * minor(2, c, d)).sum()
}

/// Splits a tensor product into its low and high factors, each up to a phase.
fn factor(product: &Matrix4) -> [Matrix2; 2] {
    let size = |k: &usize| product[(k / 4, k % 4)].norm_sqr();
    let pivot = (0..16).max_by(|a, b| size(a).total_cmp(&size(b))).unwrap_or(0);
    let (row, column) = (pivot / 4, pivot % 4);
    let low = Matrix2::from_fn(|r, c| product[(row & 2 | r, column & 2 | c)]);
    let high = Matrix2::from_fn(|r, c| product[(row & 1 | r << 1, column & 1 | c << 1)]);
    [low, high]
        .map(|part| part.scaled((1.0 / (part[(0, 0)].norm_sqr() + part[(0, 1)].norm_sqr()).sqrt()).into()))
}

/// The eigenvectors of a real symmetric matrix, as columns, by Jacobi's rotations.
fn eigenvectors(mut matrix: [[f64; 4]; 4]) -> [[f64; 4]; 4] {
    let mut vectors: [[f64; 4]; 4] =
        std::array::from_fn(|row| std::array::from_fn(|column| f64::from(row == column)));
    for _ in 0..30 {
        let mut rotated = false;
        for (p, q) in [(0, 1), (2, 3), (0, 2), (1, 3), (0, 3), (1, 2)] {
            if matrix[p][q].abs() < 1e-15 {
                continue;
            }
            rotated = true;
            let ratio = (matrix[q][q] - matrix[p][p]) / (2.0 * matrix[p][q]);
            let tan = ratio.signum() / (ratio.abs() + (ratio * ratio + 1.0).sqrt());
            let cos = 1.0 / (tan * tan + 1.0).sqrt();
            let mix = |a: f64, b: f64| (cos * (a - tan * b), cos * (tan * a + b));
            for row in matrix.iter_mut().chain(&mut vectors) {
                (row[p], row[q]) = mix(row[p], row[q]);
            }
            let rows: [(f64, f64); 4] = std::array::from_fn(|k| mix(matrix[p][k], matrix[q][k]));
            (matrix[p], matrix[q]) = (rows.map(|pair| pair.0), rows.map(|pair| pair.1));
        }
        if !rotated {
            break;
        }
    }
    vectors
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng};

    use super::*;
    use crate::compile::op::{canonical_cost, rotation};

    #[test]
    fn finds_the_class_of_a_dressed_gate_even_where_eigenvalues_coincide() {
        let mut rng = rand_pcg::Pcg64Mcg::seed_from_u64(1);
        let special = [0.0, FRAC_PI_2, -FRAC_PI_2, PI, 0.3, 0.3, -0.3, 1.1];
        for _ in 0..2000 {
            let angles = std::array::from_fn(|_| special[rng.random_range(0..special.len())]);
            let mut unitary =
                || [Z, Y, Z].iter().fold(IDENTITY, |m, axis| m * rotation(axis, rng.random_range(0.0..7.0)));
            let unitary = Matrix4::tensor(&unitary(), &unitary())
                * canonical(angles)
                * Matrix4::tensor(&unitary(), &unitary());
            let kak = decompose(&unitary, &mut { Rounding::BLOCKS }).expect("a decomposition");
            let [before, after] = [kak.before, kak.after].map(|[low, high]| Matrix4::tensor(&low, &high));
            assert!((after * canonical(kak.angles) * before).distance_up_to_phase(&unitary) < 1e-9);
            assert_eq!(canonical_cost(&kak.angles), canonical_cost(&angles), "{angles:?}");
        }
    }
}
