//! Sets of small numbers in a fixed number of words, and Pauli strings made of two such sets.

use std::ops::{BitAnd, BitOr, BitXor, Sub};

/// A set of numbers below `64 * W`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Bits<const W: usize>([u64; W]);

impl<const W: usize> Bits<W> {
    pub(super) const EMPTY: Self = Self([0; W]);

    pub(super) fn only(member: usize) -> Self {
        Self::EMPTY.with(member, true)
    }

    pub(super) fn has(&self, member: usize) -> bool {
        self.0[member / 64 % W] >> (member % 64) & 1 == 1
    }

    /// The same set, with or without `member`.
    pub(super) fn with(mut self, member: usize, present: bool) -> Self {
        let word = &mut self.0[member / 64 % W];
        *word = *word & !(1 << (member % 64)) | u64::from(present) << (member % 64);
        self
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.iter().all(|&word| word == 0)
    }

    pub(super) fn len(&self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }

    pub(super) fn first(&self) -> Option<usize> {
        let word = self.0.iter().position(|&word| word != 0)?;
        Some(64 * word + self.0[word].trailing_zeros() as usize)
    }

    /// The members in ascending order.
    pub(super) fn iter(mut self) -> impl Iterator<Item = usize> {
        std::iter::from_fn(move || {
            let member = self.first()?;
            let word = &mut self.0[member / 64 % W];
            *word &= *word - 1;
            Some(member)
        })
    }
}

impl<const W: usize> FromIterator<usize> for Bits<W> {
    fn from_iter<I: IntoIterator<Item = usize>>(members: I) -> Self {
        members.into_iter().fold(Self::EMPTY, |set, member| set.with(member, true))
    }
}

macro_rules! set_operator {
    ($name:ident, $method:ident, $word:expr) => {
        impl<const W: usize> $name for Bits<W> {
            type Output = Self;

            fn $method(self, other: Self) -> Self {
                Self(std::array::from_fn(|k| $word(self.0[k], other.0[k])))
            }
        }
    };
}

set_operator!(BitAnd, bitand, u64::bitand);
set_operator!(BitOr, bitor, u64::bitor);
set_operator!(BitXor, bitxor, u64::bitxor);
set_operator!(Sub, sub, |kept: u64, removed: u64| kept & !removed);

/// A Pauli matrix in two bits, so that the product of two is their XOR, up to a phase. The identity is 0.
pub(super) type Letter = u8;
pub(super) const X: Letter = 1;
pub(super) const Z: Letter = 2;
pub(super) const Y: Letter = 3;

pub(super) fn anticommute(a: Letter, b: Letter) -> bool {
    a != 0 && b != 0 && a != b
}

/// A Pauli string without its phase.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Pauli<const W: usize> {
    pub x: Bits<W>,
    pub z: Bits<W>,
}

impl<const W: usize> Pauli<W> {
    pub(super) const IDENTITY: Self = Self { x: Bits::EMPTY, z: Bits::EMPTY };

    pub(super) fn letter(&self, qubit: usize) -> Letter {
        u8::from(self.x.has(qubit)) | u8::from(self.z.has(qubit)) << 1
    }

    /// The same string with another letter on one qubit.
    pub(super) fn with(self, qubit: usize, letter: Letter) -> Self {
        Self { x: self.x.with(qubit, letter & X != 0), z: self.z.with(qubit, letter & Z != 0) }
    }

    /// The qubits on which the string is not the identity.
    pub(super) fn support(&self) -> Bits<W> {
        self.x | self.z
    }

    pub(super) fn anticommutes(&self, other: &Self) -> bool {
        let clashes = (self.x & other.z) ^ (self.z & other.x);
        clashes.0.iter().fold(0, |sum, word| sum ^ word).count_ones() % 2 == 1
    }
}

impl<const W: usize> BitXor for Pauli<W> {
    type Output = Self;

    fn bitxor(self, other: Self) -> Self {
        Self { x: self.x ^ other.x, z: self.z ^ other.z }
    }
}
