//! One term, taken backwards through the blocks as a sum of Pauli strings.
//!
//! A string has two bits for each wire, but only wires on which some string acts are given a slot. So
//! strings stay a word or two long on any circuit, and only the blocks that they meet are visited.

use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use super::tape::{Tape, columns};
use crate::estimate::blocks::{Blocks, Bound};
use crate::estimate::terms::Slopes;

const SLOTS_PER_WORD: usize = 32;
const LOW_BITS: u64 = 0x5555_5555_5555_5555;

/// Strings of this many lengths have thresholds of their own, and the common one is that of this length.
const LENGTHS: usize = 32;
const COMMON_LENGTH: i32 = 3;

/// The most strings of one term at once, which with their tables take some 200 MB.
const MOST_STRINGS: usize = 1 << 21;

/// The work of taking a string through a block, and what each of its words adds. Passing over a string that the
/// block leaves alone costs about one step for each word.
const MOVE_COST: usize = 36;
const MOVED_WORD_COST: usize = 12;

/// The work of visiting a block at all.
const BLOCK_COST: usize = 200;

/// No string.
const NONE: u32 = u32::MAX;

/// How far to go.
#[derive(Clone, Copy)]
pub(super) struct Limits {
    /// Short strings with a smaller coefficient are dropped.
    pub threshold: f64,
    pub most_work: f64,
    pub with_slopes: bool,
}

/// A term's mean, and what was dropped on the way.
#[derive(Clone, Debug, Default)]
pub(super) struct Outcome {
    pub mean: f64,
    pub slopes: Slopes,
    /// The sum of the sizes of the dropped coefficients, which the error cannot exceed.
    pub dropped: f64,
    /// The sum of their squares, where the term itself has 1.
    pub dropped_weight: f64,
    pub work: usize,
}

enum Stop {
    OutOfSlots,
    OverLimit,
}

#[derive(Clone, Copy)]
struct Entry<const WORDS: usize> {
    string: [u64; WORDS],
    value: f64,
    /// Its number on the tape.
    node: u32,
    /// While it passes through a block: its operator there, and the next entry that agrees with it elsewhere.
    digits: u8,
    next: u32,
}

#[derive(Default)]
struct Propagation<const WORDS: usize> {
    entries: Vec<Entry<WORDS>>,
    moving: Vec<Entry<WORDS>>,
    /// A hash table of `moving`, and the first of each family of entries that mix with each other.
    table: Vec<u32>,
    families: Vec<u32>,
    slots: FxHashMap<usize, usize>,
    free: Vec<usize>,
    nodes: u32,
    tape: Option<Tape>,
    outcome: Outcome,
}

/// The mean of the product of Z on `wires`, or `None` if it is beyond the limits.
pub(super) fn propagate(
    blocks: &Blocks,
    bound: &[Bound],
    wires: &[usize],
    limits: Limits,
) -> Option<Outcome> {
    let runs = [Propagation::<1>::run, Propagation::<2>::run, Propagation::<4>::run, Propagation::<16>::run];
    let mut outcomes = runs.into_iter().map(|run| run(blocks, bound, wires, limits));
    outcomes.find(|outcome| !matches!(outcome, Err(Stop::OutOfSlots)))?.ok()
}

/// The threshold for each number of wires that a string acts on.
///
/// Each wire roughly halves what a string goes on to add to the mean. On QAOA circuits, allowing for that gives the
/// same error for a tenth of the work. The ceiling keeps the few large strings that a ladder of CX gates has made
/// long, and will make short again.
fn thresholds(common: f64) -> [f64; LENGTHS] {
    std::array::from_fn(|length| (common * 2f64.powi(length as i32 - COMMON_LENGTH)).min(common.cbrt() / 2.0))
}

impl<const WORDS: usize> Propagation<WORDS> {
    fn run(blocks: &Blocks, bound: &[Bound], wires: &[usize], limits: Limits) -> Result<Outcome, Stop> {
        let free = (0..WORDS * SLOTS_PER_WORD).rev().collect();
        let mut this =
            Self { free, nodes: 1, tape: limits.with_slopes.then(Tape::default), ..Self::default() };
        let (mut string, mut queue) = ([0; WORDS], BinaryHeap::new());
        for &wire in wires {
            let (word, shift) = this.place(wire)?;
            string[word] ^= 1 << shift;
            queue.extend(blocks.last[wire]);
        }
        this.entries.push(Entry { string, value: 1.0, node: 0, digits: 0, next: NONE });
        let thresholds = thresholds(limits.threshold);
        while let Some(index) = queue.pop() {
            if queue.peek() == Some(&index) {
                continue;
            }
            let pair = &blocks.pairs[index as usize];
            let places = [this.place(pair.wires()[0])?, this.place(pair.wires()[1])?];
            this.take_moving(places);
            this.find_families();
            let digits = this.mix(&bound[index as usize], places, &thresholds);
            this.tape.iter_mut().for_each(|tape| tape.end_block(index));
            for (side, wire) in pair.wires().into_iter().enumerate() {
                if digits >> (2 * side) & 3 == 0 {
                    this.free.extend(this.slots.remove(&wire));
                } else {
                    queue.extend(pair.earlier[side]);
                }
            }
            if this.outcome.work as f64 > limits.most_work || this.entries.len() > MOST_STRINGS {
                return Err(Stop::OverLimit);
            }
        }
        // Every wire has reached its start, so only the identity is left.
        this.outcome.mean = this.entries.iter().map(|entry| entry.value).sum();
        if let Some(tape) = &this.tape {
            this.outcome.slopes = tape.slopes(bound, this.nodes, this.entries.iter().map(|entry| entry.node));
        }
        Ok(this.outcome)
    }

    /// The word and the shift of a wire's two bits.
    fn place(&mut self, wire: usize) -> Result<(usize, usize), Stop> {
        let slot = self.slots.get(&wire).copied().or_else(|| self.free.pop()).ok_or(Stop::OutOfSlots)?;
        self.slots.insert(wire, slot);
        Ok((slot / SLOTS_PER_WORD % WORDS, 2 * (slot % SLOTS_PER_WORD)))
    }

    /// Takes out the entries that act on either place, and clears those places in them.
    fn take_moving(&mut self, [(low, low_shift), (high, high_shift)]: [(usize, usize); 2]) {
        self.moving.clear();
        let (mut index, mut end) = (0, self.entries.len());
        self.outcome.work += BLOCK_COST + (1 + WORDS) * end;
        while index < end {
            let string = &self.entries[index].string;
            let digits = string[low] >> low_shift & 3 | (string[high] >> high_shift & 3) << 2;
            if digits == 0 {
                index += 1;
                continue;
            }
            end -= 1;
            let mut entry = Entry { digits: digits as u8, next: NONE, ..self.entries[index] };
            self.entries[index] = self.entries[end];
            entry.string[low] &= !(3 << low_shift);
            entry.string[high] &= !(3 << high_shift);
            self.moving.push(entry);
        }
        self.entries.truncate(end);
        self.outcome.work += (MOVE_COST + MOVED_WORD_COST * WORDS) * self.moving.len();
    }

    fn find_families(&mut self) {
        let size = (2 * self.moving.len()).next_power_of_two().max(2);
        self.table.clear();
        self.table.resize(size, NONE);
        self.families.clear();
        for index in 0..self.moving.len() {
            let string = self.moving[index].string;
            let hash = string.iter().fold(0, |hash: u64, word| {
                (hash.rotate_left(29) ^ word ^ word >> 31).wrapping_mul(0x9E37_79B9_7F4A_7C15)
            });
            let mut cell = (hash >> (64 - size.trailing_zeros())) as usize;
            while self.table[cell] != NONE && self.moving[self.table[cell] as usize].string != string {
                cell = (cell + 1) & (size - 1);
            }
            match self.table[cell] {
                NONE => {
                    self.table[cell] = index as u32;
                    self.families.push(index as u32);
                }
                first => {
                    self.moving[index].next =
                        std::mem::replace(&mut self.moving[first as usize].next, index as u32);
                }
            }
        }
    }

    /// Applies the block to each family, and keeps what is large enough. Returns the union of the kept
    /// strings' digits in the block.
    fn mix(
        &mut self,
        bound: &Bound,
        [(low, low_shift), (high, high_shift)]: [(usize, usize); 2],
        thresholds: &[f64; LENGTHS],
    ) -> usize {
        let (mut all_digits, mut dropped, mut dropped_weight) = (0, 0.0, 0.0);
        for &first in &self.families {
            let (mut sums, mut occupied, mut member) = ([0.0; 16], 0, first);
            while let Some(entry) = self.moving.get(member as usize) {
                let row = usize::from(entry.digits & 15);
                sums.iter_mut()
                    .zip(&bound.matrix[row])
                    .for_each(|(sum, factor)| *sum += factor * entry.value);
                occupied |= bound.occupied[row];
                self.tape.iter_mut().for_each(|tape| tape.input(entry.node, entry.digits, entry.value));
                member = entry.next;
            }
            let (rest, mut kept) = (self.moving[first as usize].string, 0);
            let elsewhere =
                rest.iter().map(|word| ((word | word >> 1) & LOW_BITS).count_ones() as usize).sum::<usize>();
            for digits in columns(occupied) {
                let length = elsewhere + usize::from(digits & 3 != 0) + usize::from(digits > 3);
                let (value, threshold) = (sums[digits], thresholds[length.min(LENGTHS - 1)]);
                if value.abs() < threshold && length > 0 {
                    (dropped, dropped_weight) = (dropped + value.abs(), dropped_weight + value * value);
                    continue;
                }
                let mut string = rest;
                string[low] |= (digits as u64 & 3) << low_shift;
                string[high] |= (digits as u64 >> 2) << high_shift;
                self.entries.push(Entry { string, value, node: self.nodes, digits: 0, next: NONE });
                (self.nodes, kept, all_digits) =
                    (self.nodes.wrapping_add(1), kept | 1 << digits, all_digits | digits);
            }
            self.tape.iter_mut().for_each(|tape| tape.end_family(kept));
        }
        self.outcome.dropped += dropped;
        self.outcome.dropped_weight += dropped_weight;
        all_digits
    }
}
