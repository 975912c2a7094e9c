//! A Clifford circuit as a tableau: what each qubit's X and Z after it are in terms of the qubits before it.

use std::ops::Mul;

use super::bits::{Letter, Pauli, X, Y, Z, anticommute};

/// The words in a string over a circuit's wires.
pub(super) const WORDS: usize = 4;

/// A Pauli string times `i` to the power of `phase`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Signed {
    pub pauli: Pauli<WORDS>,
    phase: u8,
}

impl Signed {
    pub(super) const ONE: Self = Self { pauli: Pauli::IDENTITY, phase: 0 };

    /// The factor of a Hermitian string: 1 or -1.
    pub(super) fn sign(&self) -> f64 {
        if self.phase == 0 { 1.0 } else { -1.0 }
    }

    fn times_i(self, power: u8) -> Self {
        Self { phase: (self.phase + power) % 4, ..self }
    }
}

impl Mul for Signed {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        // Each string is i^|x∧z| X^x Z^z, and each Z of the first that passes an X of the second gives -1.
        let ys = |pauli: &Pauli<WORDS>| (pauli.x & pauli.z).len();
        let pauli = self.pauli ^ other.pauli;
        let passes = (self.pauli.z & other.pauli.x).len();
        let power = ys(&self.pauli) + ys(&other.pauli) + 2 * passes + 3 * ys(&pauli);
        Self { pauli, phase: (self.phase + other.phase + (power % 4) as u8) % 4 }
    }
}

/// For a Clifford circuit C, the strings C†XC and C†ZC of each qubit.
#[derive(Clone, Debug)]
pub(super) struct Frame {
    pub rows: Vec<[Signed; 2]>,
}

impl Frame {
    /// The empty circuit, whose `k`-th qubit is the `k`-th of `wires`.
    pub(super) fn new(wires: impl IntoIterator<Item = usize>) -> Self {
        let row = |wire, letter| Signed { pauli: Pauli::IDENTITY.with(wire, letter), phase: 0 };
        Self { rows: wires.into_iter().map(|wire| [row(wire, X), row(wire, Z)]).collect() }
    }

    /// C†PC for the Pauli matrix P on one qubit.
    pub(super) fn pull(&self, qubit: usize, letter: Letter) -> Signed {
        let [x, z] = self.rows[qubit];
        match letter {
            X => x,
            Z => z,
            Y => (x * z).times_i(1),
            _ => Signed::ONE,
        }
    }

    /// The same for a product of letters on distinct qubits.
    pub(super) fn pull_all(&self, axis: &[(usize, Letter)]) -> Signed {
        axis.iter().fold(Signed::ONE, |product, &(qubit, letter)| product * self.pull(qubit, letter))
    }

    /// The letter on `qubit` that pulls back to `pauli`, with the sign that it gets.
    pub(super) fn find(&self, qubit: usize, pauli: &Pauli<WORDS>) -> Option<(Letter, f64)> {
        let [x, z] = self.rows[qubit].map(|row| row.pauli);
        let letter = [(X, x), (Z, z), (Y, x ^ z)].into_iter().find(|row| row.1 == *pauli)?.0;
        Some((letter, self.pull(qubit, letter).sign()))
    }

    /// Appends a rotation by `quarters` times π/2 about a product of letters on distinct qubits.
    pub(super) fn rotate(&mut self, axis: &[(usize, Letter)], quarters: u8) {
        if quarters == 0 {
            return;
        }
        let pulled = self.pull_all(axis);
        for &(qubit, letter) in axis {
            for (row, own) in self.rows[qubit].iter_mut().zip([X, Z]) {
                if anticommute(letter, own) {
                    *row = if quarters == 2 { *row } else { pulled * *row }.times_i(quarters);
                }
            }
        }
    }

    /// Puts a Pauli string before the circuit.
    pub(super) fn prepend(&mut self, pauli: &Pauli<WORDS>) {
        let rows = self.rows.as_flattened_mut().iter_mut();
        rows.filter(|row| row.pauli.anticommutes(pauli)).for_each(|row| *row = row.times_i(2));
    }

    /// Appends the gate that gives a factor of -1 where both letters are -1. With two Zs it is CZ.
    pub(super) fn entangle(&mut self, ends: [(usize, Letter); 2]) {
        let pulled = ends.map(|(qubit, letter)| self.pull(qubit, letter));
        for ((qubit, letter), partner) in ends.into_iter().zip([pulled[1], pulled[0]]) {
            for (row, own) in self.rows[qubit].iter_mut().zip([X, Z]) {
                if anticommute(letter, own) {
                    *row = *row * partner;
                }
            }
        }
    }
}
