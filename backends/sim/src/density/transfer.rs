//! Pauli transfer matrices: what gates and noise do to the expectation of each Pauli operator.
//!
//! A wire's operators are numbered I, Z, X, Y, so that the high bit tells whether one is off the diagonal.
//! Two wires take two such digits, the first wire's lowest.

use std::ops::{AddAssign, Mul};
use std::sync::LazyLock;

use qrun_transpile::circuit::GateMatrix;
use qrun_transpile::matrix::{Complex, Matrix, Matrix2, Matrix4};

use crate::program::{Action, Block, Channel, QuantumOp};

pub(crate) type Transfer<T, const N: usize> = [[T; N]; N];

/// Single precision for drawing shots, or double for derivatives.
pub(crate) trait Real: Copy + Default + PartialEq + AddAssign + Mul<Output = Self> {
    fn of(value: f64) -> Self;
}

impl Real for f32 {
    fn of(value: f64) -> Self {
        value as f32
    }
}

impl Real for f64 {
    fn of(value: f64) -> Self {
        value
    }
}

const PAULIS: [Matrix2; 4] = {
    let (zero, one, minus_one) = (Complex::ZERO, Complex::ONE, Complex::new(-1.0, 0.0));
    [
        Matrix([[one, zero], [zero, one]]),
        Matrix([[one, zero], [zero, minus_one]]),
        Matrix([[zero, one], [one, zero]]),
        Matrix([[zero, Complex::new(0.0, -1.0)], [Complex::I, zero]]),
    ]
};

static PAULI_PAIRS: LazyLock<[Matrix4; 16]> =
    LazyLock::new(|| std::array::from_fn(|number| Matrix4::tensor(&PAULIS[number % 4], &PAULIS[number / 4])));

fn diagonal<T: Real, const N: usize>(entry: impl Fn(usize) -> f64) -> Transfer<T, N> {
    let mut matrix = [[T::default(); N]; N];
    (0..N).for_each(|index| matrix[index][index] = T::of(entry(index)));
    matrix
}

/// Entry `[i][j]` is `Tr(P_i U P_j U†) / D`.
fn of_unitary<T: Real, const D: usize, const N: usize>(
    unitary: &Matrix<D>,
    paulis: &[Matrix<D>; N],
) -> Transfer<T, N> {
    let (mut matrix, adjoint) = (diagonal(|_| 1.0), unitary.adjoint());
    for column in 1..N {
        let image = *unitary * paulis[column] * adjoint;
        for row in 1..N {
            let entries = paulis[row].0.as_flattened().iter().zip(image.0.as_flattened());
            let value = entries.map(|(a, b)| (a.conj() * b).re).sum::<f64>() / D as f64;
            // Rounding residue would decay into subnormal numbers, which are slow.
            matrix[row][column] = T::of(if value.abs() < 1e-12 { 0.0 } else { value });
        }
    }
    matrix
}

fn depolarizing<T: Real, const N: usize>(chance: f64) -> Transfer<T, N> {
    diagonal(|index| if index == 0 { 1.0 } else { 1.0 - chance * N as f64 / (N - 1) as f64 })
}

fn of_single<T: Real>(step: &QuantumOp, point: &[f64]) -> Transfer<T, 4> {
    match step.action {
        Action::Gate(ref gate) if let GateMatrix::One(unitary) = gate.matrix(point) => {
            of_unitary(&unitary, &PAULIS)
        }
        Action::Noise { channel: Channel::Depolarize, chance } => depolarizing(chance),
        Action::Noise { channel: Channel::Dephase, chance } => {
            diagonal(|index| if index < 2 { 1.0 } else { 1.0 - 2.0 * chance })
        }
        Action::Noise { channel: Channel::Damp, chance } => {
            let mut matrix = diagonal(|index| [1.0, 1.0 - chance, (1.0 - chance).sqrt()][index.min(2)]);
            matrix[1][0] = T::of(chance);
            matrix
        }
        _ => unreachable!("a block holds only gates and noise"),
    }
}

/// `later × earlier`, where `later` acts on the digit of weight `stride` in the rows of `earlier`.
fn compose<T: Real, const M: usize, const N: usize>(
    later: &Transfer<T, M>,
    stride: usize,
    earlier: &Transfer<T, N>,
) -> Transfer<T, N> {
    let mut product = [[T::default(); N]; N];
    for (row, sums) in product.iter_mut().enumerate() {
        let digit = row / stride % M;
        for (other, &factor) in later[digit].iter().enumerate().filter(|entry| *entry.1 != T::default()) {
            let source = &earlier[row - digit * stride + other * stride];
            sums.iter_mut().zip(source).for_each(|(sum, value)| *sum += factor * *value);
        }
    }
    product
}

/// The transfer matrices of two-wire gates seen so far. A compiled circuit has one or two distinct ones.
#[derive(Default)]
pub(crate) struct KnownGates<T>(Vec<(Matrix4, Transfer<T, 16>)>);

impl<T: Real> KnownGates<T> {
    const CAPACITY: usize = 4;

    fn get(&mut self, unitary: Matrix4) -> &Transfer<T, 16> {
        let place = self.0.iter().position(|known| known.0 == unitary).unwrap_or_else(|| {
            self.0.truncate(Self::CAPACITY - 1);
            self.0.push((unitary, of_unitary(&unitary, &PAULI_PAIRS)));
            self.0.len() - 1
        });
        &self.0[place].1
    }
}

/// The transfer matrix of a block on two wires.
pub(crate) fn of_block<T: Real>(
    block: &Block,
    steps: &[QuantumOp],
    point: &[f64],
    known: &mut KnownGates<T>,
) -> Transfer<T, 16> {
    let mut whole = diagonal(|_| 1.0);
    let mut singles: [Option<Transfer<T, 4>>; 2] = [None; 2];
    let absorb = |whole: &mut Transfer<T, 16>, singles: &mut [Option<Transfer<T, 4>>; 2]| {
        for (single, stride) in singles.iter_mut().zip([1, 4]) {
            *whole = single.take().map_or(*whole, |single| compose(&single, stride, whole));
        }
    };
    for step in block.parts.iter().map(|&part| &steps[part]) {
        if step.wires().count() == 1 {
            let (own, single) =
                (of_single(step, point), &mut singles[usize::from(step.targets[0] != block.targets[0])]);
            *single = Some(single.map_or(own, |earlier| compose(&own, 1, &earlier)));
            continue;
        }
        absorb(&mut whole, &mut singles);
        whole = match step.action {
            Action::Noise { chance, .. } => compose(&depolarizing::<T, 16>(chance), 1, &whole),
            Action::Measure { .. } | Action::Reset => unreachable!("a block holds only gates and noise"),
            Action::Gate(ref gate) => {
                compose(known.get(block.embed(step, &gate.matrix(point), Complex::ONE)), 1, &whole)
            }
        };
    }
    absorb(&mut whole, &mut singles);
    whole
}
