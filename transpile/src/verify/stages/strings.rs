//! A product of gates as rotations about Pauli strings, followed by a Clifford tableau.
//!
//! A new rotation moves back past those that it commutes with, and adds its angle to one about the same
//! string. Whenever an angle is a multiple of π/2, the rotation joins the tableau.

use std::f64::consts::FRAC_PI_2;

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::pieces::{Piece, special};
use super::{Product, Slack};

/// The bits of X, and of Z, for 64 slots at a time.
type Words = SmallVec<[[u64; 2]; 3]>;

/// i^power × X^x × Z^z.
#[derive(Clone, PartialEq)]
struct Pauli {
    words: Words,
    power: u32,
}

impl Pauli {
    fn one_letter(slots: usize, slot: usize, letter: usize) -> Self {
        let mut words: Words = smallvec![[0; 2]; slots.div_ceil(64)];
        words[slot / 64][letter] = 1 << (slot % 64);
        Self { words, power: 0 }
    }

    fn times(&self, other: &Self) -> Self {
        let pairs = self.words.iter().zip(&other.words);
        let passes: u32 = pairs.clone().map(|(a, b)| (a[1] & b[0]).count_ones()).sum();
        let words = pairs.map(|(a, b)| [a[0] ^ b[0], a[1] ^ b[1]]).collect();
        Self { words, power: (self.power + other.power + 2 * passes) % 4 }
    }

    fn times_i(mut self, power: u32) -> Self {
        self.power = (self.power + power) % 4;
        self
    }
}

fn commute(a: &Words, b: &Words) -> bool {
    a.iter().zip(b).fold(0, |sum, (a, b)| sum ^ (a[0] & b[1]) ^ (a[1] & b[0])).count_ones() % 2 == 0
}

pub(super) struct Strings {
    /// What each slot's X and Z, after the tableau, are before it.
    rows: Vec<[Pauli; 2]>,
    /// Each rotation's string, taken with a positive sign, and its angle.
    rotations: Vec<(Words, f64)>,
    /// How many of the rotations have each string.
    counts: FxHashMap<Words, usize>,
    zeros: Vec<bool>,
    slack: Slack,
}

impl Strings {
    pub(super) fn new(zeros: Vec<bool>, slack: Slack) -> Self {
        let slots = zeros.len();
        let rows =
            (0..slots).map(|slot| [0, 1].map(|letter| Pauli::one_letter(slots, slot, letter))).collect();
        Self { rows, rotations: Vec::new(), counts: FxHashMap::default(), zeros, slack }
    }

    /// Appends a rotation about `axis`, given in terms of the slots before the tableau, which acts on `slots`
    /// after it.
    fn rotate(&mut self, slots: &[usize], axis: Pauli, mut angle: f64) {
        let ys: u32 = axis.words.iter().map(|word| (word[0] & word[1]).count_ones()).sum();
        let sign = if axis.power == ys % 4 { 1.0 } else { -1.0 };
        // Half the distance to the nearest multiple of π/2, where that is small.
        let excess = |angle: f64| (2.0 * angle).sin().abs() / 4.0;
        if !self.slack.overlooks(excess(angle)) {
            let count = self.counts.entry(axis.words.clone()).or_default();
            let stop = |other: &(Words, f64)| other.0 == axis.words || !commute(&other.0, &axis.words);
            let place = (*count > 0).then(|| self.rotations.iter().rposition(stop)).flatten();
            let Some(place) = place.filter(|&place| self.rotations[place].0 == axis.words) else {
                *count += 1;
                return self.rotations.push((axis.words, sign * angle));
            };
            self.rotations[place].1 += sign * angle;
            if !self.slack.overlooks(excess(self.rotations[place].1)) {
                return;
            }
            *count -= 1;
            angle = sign * self.rotations.remove(place).1;
        }
        let quarters = (angle.sin().atan2(angle.cos()) / FRAC_PI_2).round().rem_euclid(4.0) as u32;
        for &slot in slots.iter().filter(|_| quarters > 0) {
            for row in self.rows[slot].iter_mut().filter(|row| !commute(&row.words, &axis.words)) {
                *row = if quarters == 2 { row.clone() } else { axis.times(row) }.times_i(quarters);
            }
        }
    }
}

impl Product for Strings {
    fn append(&mut self, pieces: impl Iterator<Item = Piece>) -> Option<()> {
        for piece in pieces {
            match piece {
                Piece::Local(slot, matrix) => {
                    let [leave, stay] = special(&matrix).0[1];
                    let (sum, difference) = (stay.arg(), leave.arg());
                    let [before, after] = match [leave, stay].map(|entry| entry.norm() < 1e-14) {
                        [true, _] => [0.0, 2.0 * sum],
                        [_, true] => [0.0, 2.0 * difference],
                        _ => [sum - difference, sum + difference],
                    };
                    self.rotate(&[slot], self.rows[slot][1].clone(), before);
                    let y = self.rows[slot][0].times(&self.rows[slot][1]).times_i(1);
                    self.rotate(&[slot], y, 2.0 * leave.norm().atan2(stay.norm()));
                    self.rotate(&[slot], self.rows[slot][1].clone(), after);
                }
                Piece::Parity(slots, angle) => {
                    let axis =
                        slots.iter().map(|&slot| self.rows[slot][1].clone()).reduce(|a, b| a.times(&b))?;
                    self.rotate(&slots, axis, angle);
                }
                Piece::Swap([a, b]) => self.rows.swap(a, b),
                Piece::Pair(..) => return None,
                Piece::Barrier(_) => {}
            }
        }
        Some(())
    }

    fn finish(self, destinations: &[Option<usize>]) -> Option<Slack> {
        let slots = self.zeros.len();
        // Z is 1 on a slot that starts in |0⟩, and so is what must be left in the others.
        let one = Pauli { words: smallvec![[0; 2]; slots.div_ceil(64)], power: 0 };
        let mut wanted = vec![[None, Some(one)]; slots];
        for (from, to) in destinations.iter().enumerate().filter_map(|(from, &to)| Some((from, to?))) {
            let was =
                std::mem::replace(&mut wanted[to], [0, 1].map(|it| Some(Pauli::one_letter(slots, from, it))));
            was[0].is_none().then_some(())?;
        }
        let zeros: Vec<usize> = (0..slots).filter(|&slot| self.zeros[slot]).collect();
        let agree =
            self.rows.into_iter().flatten().zip(wanted.into_iter().flatten()).all(|(mut row, wanted)| {
                zeros.iter().for_each(|slot| row.words[slot / 64][1] &= !(1 << (slot % 64)));
                wanted.is_none_or(|wanted| wanted == row)
            });
        (agree && self.rotations.is_empty()).then_some(self.slack)
    }
}
