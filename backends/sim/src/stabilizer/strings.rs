//! Many Pauli strings side by side, so that one machine instruction conjugates 64 of them or more.

use super::clifford::Local;

/// Pauli strings without their signs. Each qubit has a row of X bits and a row of Z bits, in which bit `k` belongs
/// to string `k`.
#[derive(Clone)]
pub(super) struct Strings {
    /// The length of a row.
    pub words: usize,
    bits: Vec<u64>,
}

impl Strings {
    pub(super) fn identities(qubits: usize, words: usize) -> Self {
        Self { words, bits: vec![0; 2 * qubits * words] }
    }

    pub(super) fn num_qubits(&self) -> usize {
        self.bits.len() / (2 * self.words)
    }

    /// The X row and the Z row of a qubit.
    #[inline]
    pub(super) fn rows(&mut self, qubit: usize) -> (&mut [u64], &mut [u64]) {
        self.bits[2 * qubit * self.words..][..2 * self.words].split_at_mut(self.words)
    }

    /// The rows of two different qubits.
    #[inline]
    pub(super) fn pair(&mut self, qubits: [usize; 2]) -> [(&mut [u64], &mut [u64]); 2] {
        let words = self.words;
        let ranges = qubits.map(|qubit| 2 * qubit * words..2 * (qubit + 1) * words);
        let both = self.bits.get_disjoint_mut(ranges).expect("a gate's qubits differ");
        both.map(|rows| rows.split_at_mut(words))
    }

    /// The rows of each qubit in turn.
    #[inline]
    pub(super) fn all_rows(&mut self) -> impl Iterator<Item = (&mut [u64], &mut [u64])> {
        let words = self.words;
        self.bits.chunks_exact_mut(2 * words).map(move |rows| rows.split_at_mut(words))
    }

    pub(super) fn local(&mut self, qubit: usize, gate: Local) {
        if gate.is_pauli() {
            return;
        }
        let [of_x, of_z] = gate.images.map(|image| [spread(image.x), spread(image.z)]);
        let (xs, zs) = self.rows(qubit);
        for (x, z) in xs.iter_mut().zip(zs) {
            (*x, *z) = (*x & of_x[0] ^ *z & of_z[0], *x & of_x[1] ^ *z & of_z[1]);
        }
    }

    pub(super) fn cx(&mut self, qubits: [usize; 2]) {
        let [(control_x, control_z), (target_x, target_z)] = self.pair(qubits);
        add(target_x, control_x);
        add(control_z, target_z);
    }

    pub(super) fn cz(&mut self, qubits: [usize; 2]) {
        let [(first_x, first_z), (second_x, second_z)] = self.pair(qubits);
        add(first_z, second_x);
        add(second_z, first_x);
    }

    /// The strings at these places, in this order.
    pub(super) fn select(&self, places: &[usize]) -> Self {
        let words = places.len().div_ceil(64);
        let mut selected = Self::identities(self.num_qubits(), words);
        for (row, into) in self.bits.chunks_exact(self.words).zip(selected.bits.chunks_exact_mut(words)) {
            gather(row, places, into);
        }
        selected
    }
}

/// Adds `other` to `row`, modulo 2.
#[inline]
pub(super) fn add(row: &mut [u64], other: &[u64]) {
    row.iter_mut().zip(other).for_each(|(word, other)| *word ^= other);
}

/// A word in which every bit has this value.
#[inline]
pub(super) fn spread(bit: bool) -> u64 {
    u64::from(bit).wrapping_neg()
}

#[inline]
pub(super) fn get(row: &[u64], place: usize) -> bool {
    row[place / 64] >> (place % 64) & 1 == 1
}

/// Adds `bit` at one place, modulo 2.
#[inline]
pub(super) fn flip(row: &mut [u64], place: usize, bit: bool) {
    row[place / 64] ^= u64::from(bit) << (place % 64);
}

#[inline]
pub(super) fn set(row: &mut [u64], place: usize, bit: bool) {
    flip(row, place, get(row, place) != bit);
}

/// The places of a row's ones.
pub(super) fn ones(row: &[u64]) -> impl Iterator<Item = usize> {
    let of_word =
        |(index, &word): (usize, &u64)| crate::vector::positions(word).map(move |bit| 64 * index + bit);
    row.iter().enumerate().flat_map(of_word)
}

/// Writes the bits at these places of `row` into an empty row.
pub(super) fn gather(row: &[u64], places: &[usize], into: &mut [u64]) {
    places.iter().enumerate().for_each(|(to, &from)| flip(into, to, get(row, from)));
}

/// Mirrors a square of bits in its diagonal, by exchanging ever smaller blocks.
pub(super) fn transpose(square: &mut [u64; 64]) {
    let mut mask = u64::from(u32::MAX);
    for size in [32, 16, 8, 4, 2, 1] {
        for block in square.chunks_exact_mut(2 * size) {
            let (upper, lower) = block.split_at_mut(size);
            for (upper, lower) in upper.iter_mut().zip(lower) {
                let difference = (*upper >> size ^ *lower) & mask;
                *upper ^= difference << size;
                *lower ^= difference;
            }
        }
        mask ^= mask << (size / 2);
    }
}
