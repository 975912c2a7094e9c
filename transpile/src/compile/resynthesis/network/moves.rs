//! The two-qubit Clifford gates, up to one-qubit gates after them.
//!
//! There are 19 besides the identity: nine take one CZ, nine take two, and the swap takes three.

use std::sync::LazyLock;

use crate::compile::resynthesis::bits::{Letter, Pauli, X, Y, Z, anticommute};

/// The letters of a string on a coupler's two sites: the first in the low two bits, the second above them.
pub(super) type Letters = usize;

pub(super) fn letters<const W: usize>(pauli: &Pauli<W>, [a, b]: [usize; 2]) -> Letters {
    usize::from(pauli.letter(a) | pauli.letter(b) << 2)
}

pub(super) struct Move {
    /// Each gate is a CZ between the two axes named.
    pub gates: Vec<[Letter; 2]>,
    /// What becomes of each pair of letters.
    pub image: [u8; 16],
    /// The pairs of letters that end on the first site alone, and those that end on the second.
    pub gathers: [[u8; 3]; 2],
}

pub(super) static MOVES: LazyLock<Vec<Move>> = LazyLock::new(|| {
    let singles = [X, Z, Y].into_iter().flat_map(|first| [X, Z, Y].map(|second| [first, second]));
    // A second CZ about other axes on both sites makes the first one and a swap.
    let other = |letter: Letter| letter % 3 + 1;
    let doubles = singles.clone().map(|gate| vec![gate, gate.map(other)]);
    let swap = vec![[Z, X], [X, Z], [Z, X]];
    singles.map(|gate| vec![gate]).chain(doubles).chain([swap]).map(Move::new).collect()
});

impl Move {
    fn new(gates: Vec<[Letter; 2]>) -> Self {
        let image: [u8; 16] = std::array::from_fn(|letters| {
            gates.iter().fold(letters as u8, |letters, &[first, second]| {
                let to_first = if anticommute(letters >> 2, second) { first } else { 0 };
                let to_second = if anticommute(letters & 3, first) { second } else { 0 };
                letters ^ to_first ^ to_second << 2
            })
        });
        let source = |letters: u8| (0..16).find(|&from| image[usize::from(from)] == letters).unwrap_or(0);
        let gathers = [0, 2].map(|shift| [X, Z, Y].map(|letter| source(letter << shift)));
        Self { gates, image, gathers }
    }

    pub(super) fn apply<const W: usize>(&self, pauli: Pauli<W>, [a, b]: [usize; 2]) -> Pauli<W> {
        let image = self.image[letters(&pauli, [a, b])];
        pauli.with(a, image & 3).with(b, image >> 2)
    }
}

#[test]
fn no_two_moves_differ_only_by_one_qubit_gates() {
    let kept_on_first = |it: &Move| (0..16).filter(|&letters| it.image[letters] < 4).collect::<Vec<_>>();
    let classes: std::collections::BTreeSet<_> = MOVES.iter().map(kept_on_first).collect();
    assert_eq!(classes.len(), 19);
    assert!(!classes.contains(&vec![0, 1, 2, 3]));
}
