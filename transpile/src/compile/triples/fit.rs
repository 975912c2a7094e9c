//! Fits a circuit of CZ gates on a line of three qubits to an operator, by the Levenberg-Marquardt method.
//!
//! An operator on three qubits has 63 parameters. The opening one-qubit gates give nine, and those after each CZ
//! four more, so 14 CZ can reach a generic one (Shende, Markov and Bullock, quant-ph/0308033). Operators with a
//! symmetry need fewer.

use rand::Rng;

use crate::compile::op::TOLERANCE;
use crate::compile::tuning::fit::{FIRST_DAMPING, MOST_STEPS, PATIENCE, PROGRESS};
use crate::matrix::{Complex, Matrix, Matrix2, ZERO};

/// An operator on three qubits. The first qubit is the low bit of a row or column number.
pub(super) type Operator = Matrix<8>;

/// The qubit that every CZ acts on.
pub(super) const MIDDLE: usize = 1;

/// A Hermitian matrix as a real vector, whose dot product is that of the matrices.
type Direction = [f64; 64];

/// CZ gates between the middle qubit and the outer ones, with one-qubit gates around them.
#[derive(Clone)]
pub(super) struct Ansatz {
    /// The outer qubit of each CZ.
    pub outer: Vec<usize>,
    /// One gate on each qubit, then for each CZ the gates after it on its outer qubit and on the middle one.
    pub locals: Vec<Matrix2>,
}

/// Multiplies an operator from the left by a gate on one qubit.
pub(super) fn apply(operator: &mut Operator, qubit: usize, gate: &Matrix2) {
    for row in (0..8).filter(|row| row >> qubit & 1 == 0) {
        let partner = row | 1 << qubit;
        let [zero, one] = [operator.0[row], operator.0[partner]];
        operator.0[row] = std::array::from_fn(|k| gate[(0, 0)] * zero[k] + gate[(0, 1)] * one[k]);
        operator.0[partner] = std::array::from_fn(|k| gate[(1, 0)] * zero[k] + gate[(1, 1)] * one[k]);
    }
}

/// The rotation about a vector by twice its length.
fn rotation_about([x, y, z]: [f64; 3]) -> Matrix2 {
    let length = (x * x + y * y + z * z).sqrt().max(f64::MIN_POSITIVE);
    let (sin, cos) = length.sin_cos();
    let [x, y, z] = [x, y, z].map(|part| part * sin / length);
    Matrix([[Complex::new(cos, -z), Complex::new(-y, -x)], [Complex::new(y, -x), Complex::new(cos, z)]])
}

/// The Hermitian part of a matrix.
fn direction(matrix: &Operator, factor: Complex) -> Direction {
    std::array::from_fn(|k| {
        let entry = matrix[(k / 8, k % 8)] * factor + (matrix[(k % 8, k / 8)] * factor).conj();
        (entry.re + entry.im) / 2.0
    })
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    // Separate sums let the compiler use vector instructions.
    let mut sums = [0.0; 4];
    let (a_chunks, a_rest) = a.as_chunks::<4>();
    let (b_chunks, b_rest) = b.as_chunks::<4>();
    for (a, b) in a_chunks.iter().zip(b_chunks) {
        (0..4).for_each(|lane| sums[lane] += a[lane] * b[lane]);
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

/// Solves the damped normal equations by Cholesky's method. `gram` holds the lower triangle, by rows.
fn solve(gram: &[Vec<f64>], damping: f64, gradient: &[f64]) -> Vec<f64> {
    let mut factor: Vec<Vec<f64>> = Vec::with_capacity(gram.len());
    let mut step = Vec::with_capacity(gram.len());
    for (size, products) in gram.iter().enumerate() {
        let mut row = Vec::with_capacity(size + 1);
        for (column, earlier) in factor.iter().enumerate() {
            row.push((products[column] - dot(&row, &earlier[..column])) / earlier[column]);
        }
        let diagonal = (products[size] + damping - dot(&row, &row)).max(damping).sqrt();
        step.push((gradient[size] - dot(&row, &step)) / diagonal);
        row.push(diagonal);
        factor.push(row);
    }
    for (place, row) in factor.iter().enumerate().rev() {
        step[place] /= row[place];
        (0..place).for_each(|earlier| step[earlier] -= row[earlier] * step[place]);
    }
    step
}

impl Ansatz {
    /// These CZ gates, between random one-qubit gates.
    pub(super) fn random(outer: Vec<usize>, rng: &mut impl Rng) -> Self {
        let local = |_| rotation_about([(); 3].map(|()| rng.random_range(-1.5..1.5)));
        Self { locals: (0..3 + 2 * outer.len()).map(local).collect(), outer }
    }

    /// The qubit of each one-qubit gate, and whether a CZ on that qubit comes just before it.
    pub(super) fn places(&self) -> impl Iterator<Item = (usize, bool)> {
        let after_gates = self.outer.iter().flat_map(|&outer| [(outer, true), (MIDDLE, false)]);
        (0..3).map(|qubit| (qubit, false)).chain(after_gates)
    }

    /// The circuit's operator. `visit` sees the product so far before each one-qubit gate, with that gate's qubit.
    fn product(&self, mut visit: impl FnMut(&Operator, usize)) -> Operator {
        let mut product = Operator::identity();
        for ((qubit, follows_cz), local) in self.places().zip(&self.locals) {
            for row in (0..8).filter(|row| follows_cz && row >> qubit & row >> MIDDLE & 1 == 1) {
                product.0[row] = product.0[row].map(|entry| -entry);
            }
            visit(&product, qubit);
            apply(&mut product, qubit, local);
        }
        product
    }

    /// How each parameter turns the operator. A Z rotation after a CZ could as well come before it, so only the
    /// opening gates have a third parameter.
    fn directions(&self) -> Vec<Direction> {
        let mut directions = Vec::with_capacity(3 + 2 * self.locals.len());
        self.product(|before, qubit| {
            let mut lowering = Matrix([[ZERO; 8]; 8]);
            for row in (0..8).filter(|row| row >> qubit & 1 == 0) {
                for (sums, left) in lowering.0.iter_mut().zip(before.0[row]) {
                    let right = &before.0[row | 1 << qubit];
                    sums.iter_mut().zip(right).for_each(|(sum, right)| *sum += left.conj() * right);
                }
            }
            let is_opening = directions.len() < 9;
            directions.push(direction(&lowering, Complex::new(2.0, 0.0)));
            directions.push(direction(&lowering, Complex::new(0.0, -2.0)));
            if is_opening {
                let twice_z = lowering * lowering.adjoint();
                let z =
                    Matrix::from_fn(|row, column| 2.0 * twice_z[(row, column)] - f64::from(row == column));
                directions.push(direction(&z, Complex::ONE));
            }
        });
        directions
    }

    fn moved(&self, step: &[f64]) -> Self {
        let (opening, rest) = step.split_at(9);
        let turns = opening.chunks(3).chain(rest.chunks(2));
        let turned = |(local, turn): (&Matrix2, &[f64])| {
            *local * rotation_about([turn[0], turn[1], turn.get(2).copied().unwrap_or(0.0)])
        };
        Self { outer: self.outer.clone(), locals: self.locals.iter().zip(turns).map(turned).collect() }
    }

    /// The squared distance to `target` up to a phase, and the turn that would close it, to first order.
    fn residual(&self, target: &Operator) -> (f64, Direction) {
        let rest = self.product(|_, _| {}).adjoint() * *target;
        let trace: Complex = (0..8).map(|k| rest[(k, k)]).sum();
        let rest = rest.scaled(Complex::cis(-trace.arg()));
        let gap = |k: usize| (rest[(k / 8, k % 8)] - f64::from(k / 8 == k % 8)).norm_sqr();
        ((0..64).map(gap).sum(), direction(&rest, Complex::I))
    }

    /// The same gates with their angles fitted to `target` to floating-point precision, or `None` if the search
    /// stalls. `steps` is raised by the steps taken.
    pub(super) fn fitted(mut self, target: &Operator, steps: &mut usize) -> Option<Self> {
        let (mut distance, mut turn) = self.residual(target);
        let mut damping = FIRST_DAMPING;
        let mut distances = Vec::new();
        while distance > (TOLERANCE / 10.0).powi(2) {
            let has_stalled =
                distances.iter().nth_back(PATIENCE).is_some_and(|old| distance > PROGRESS * old);
            if has_stalled || distances.len() == MOST_STEPS {
                return None;
            }
            let directions = self.directions();
            let gradient: Vec<f64> = directions.iter().map(|direction| dot(direction, &turn)).collect();
            let products =
                |last: usize| directions[..=last].iter().map(|it| dot(it, &directions[last])).collect();
            let gram: Vec<Vec<f64>> = (0..directions.len()).map(products).collect();
            distances.push(distance);
            *steps += 1;
            // A step that overshoots is tried again, shorter, and one that gains makes the next bolder.
            loop {
                let trial = self.moved(&solve(&gram, damping, &gradient));
                let residual = trial.residual(target);
                if residual.0 < distance {
                    (self, (distance, turn)) = (trial, residual);
                    damping = (damping / 4.0).max(TOLERANCE);
                    break;
                }
                damping *= 4.0;
                if damping > 1e3 * FIRST_DAMPING {
                    return None;
                }
            }
        }
        Some(self)
    }
}
