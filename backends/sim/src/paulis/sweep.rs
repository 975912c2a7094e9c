//! Exact means under noise, by one sweep through the circuit that keeps few wires alive.
//!
//! The state of the wires that are alive is the mean of each of their Pauli strings, as in the density engine. When a wire
//! is finished, only the operators that some wanted string has there are kept, each as a *branch* of the state. A string
//! is read as soon as all its wires are finished, since nothing later changes the mean of the identity. Local strings
//! therefore need a handful of branches however wide the circuit is, and a shallow chain costs next to nothing.

use std::collections::BTreeSet;

use qrun_transpile::circuit::Gate;

use super::{Axis, Cone, Mean, Source};
use crate::density::transfer::{self, KnownGates, Real, Transfer};
use crate::memory::two_to;
use crate::program::{Action, Block, BlockKind, Misread, QuantumOp};
use crate::schedule::Schedule;
use crate::{Watch, vector};

/// The most entries of all branches together: 1 GiB in single precision.
const MOST_ENTRIES: f64 = (1 << 28) as f64;
/// The steps that a block takes for each entry in either precision, and for its own matrix.
const DOUBLE_STEPS: f64 = 8.0;
const SINGLE_STEPS: f64 = 1.0;
const BLOCK_STEPS: f64 = 5000.0;
/// A sweep that would take more steps than this in double precision is done in single.
const MOST_DOUBLE_STEPS: f64 = 2e8;
/// What rounding to single precision adds to a mean's error in each block, with a margin. These add up as a random walk.
const SINGLE_ROUNDING: f64 = 1e-6;
/// A light cone of more wires and steps than this is seldom narrow, and finding its order takes long.
const LARGEST_CONE: usize = 1 << 22;

#[derive(Debug)]
pub(super) struct Sweep {
    steps: Vec<QuantumOp>,
    moves: Vec<Move>,
    /// For each string, its wires with their digits in a transfer matrix.
    strings: Vec<Vec<(usize, usize)>>,
    /// For each string, the move that finishes its last wire.
    ends: Vec<usize>,
    /// The entries that all blocks work on together, and the most at one time.
    work: f64,
    peak: f64,
}

#[derive(Debug)]
enum Move {
    /// Adds a wire in state 0 as the highest digit.
    Grow,
    /// Applies a block to two digits, the lower first.
    Apply(Block, [usize; 2]),
    Finish {
        wire: usize,
        digit: usize,
        misread: Misread,
    },
}

/// The strings that agree on all finished wires, and the state that goes with their operators there.
struct Branch<T> {
    strings: Vec<usize>,
    entries: Vec<T>,
}

impl Sweep {
    /// For the strings at these places, whose light cone is `cone`. `None` if it has a gate on three wires, or is too wide.
    pub(super) fn new(source: &Source, mut cone: Cone, strings: &[usize]) -> Option<Self> {
        let width = cone.group.width;
        let is_large = strings.len() == 1 && width * width * cone.group.steps.len() > LARGEST_CONE;
        if is_large || cone.group.steps.iter().any(|step| step.wires().count() > 2) {
            return None;
        }
        // Every wire needs a block, even one that nothing acts on.
        let idle = |wire| QuantumOp::new(Action::Gate(Gate::Id), &[wire]);
        cone.group.steps.splice(..0, (0..width).map(idle));
        let moves = moves(&Schedule::new(&cone.group), &cone, source);
        let on_wires = |&string: &usize| -> Vec<(usize, usize)> {
            source.strings[string].iter().map(|&(qubit, axis)| (cone.wire(qubit), digit_of(axis))).collect()
        };
        let strings: Vec<_> = strings.iter().map(on_wires).collect();
        let mut finishes = vec![0; width + 1];
        for (place, next) in moves.iter().enumerate() {
            if let Move::Finish { wire, .. } = *next {
                finishes[wire] = place;
            }
        }
        let ends = strings
            .iter()
            .map(|string| string.iter().map(|&(wire, _)| finishes[wire]).max().unwrap_or(0))
            .collect();
        let mut sweep = Self { steps: cone.group.steps, moves, strings, ends, work: 0.0, peak: 0.0 };
        sweep.count_entries();
        let fits = sweep.peak <= MOST_ENTRIES
            && source.options.memory().fits(2.0 * size_of::<f32>() as f64 * sweep.peak);
        fits.then_some(sweep)
    }

    /// Follows the branches without their entries.
    fn count_entries(&mut self) {
        let mut branches = vec![Vec::from_iter(0..self.strings.len())];
        let mut alive = 0;
        for (place, next) in self.moves.iter().enumerate() {
            match *next {
                Move::Grow => alive += 1,
                Move::Apply(..) => {
                    let entries = branches.len() as f64 * two_to(2 * alive);
                    self.work += entries;
                    self.peak = self.peak.max(entries);
                }
                Move::Finish { wire, .. } => {
                    alive -= 1;
                    branches = branches
                        .iter()
                        .flat_map(|strings| self.split(strings, wire))
                        .map(|part| part.1)
                        .collect();
                    branches
                        .iter_mut()
                        .for_each(|strings| strings.retain(|&string| self.ends[string] > place));
                    branches.retain(|strings| !strings.is_empty());
                }
            }
        }
    }

    /// The strings by their operator on a wire.
    fn split(&self, strings: &[usize], wire: usize) -> impl Iterator<Item = (usize, Vec<usize>)> + use<> {
        let mut parts: [Vec<usize>; 4] = Default::default();
        for &string in strings {
            let operator =
                self.strings[string].iter().find(|factor| factor.0 == wire).map_or(0, |factor| factor.1);
            parts[operator].push(string);
        }
        parts.into_iter().enumerate().filter(|(_, strings)| !strings.is_empty())
    }

    fn is_double(&self) -> bool {
        DOUBLE_STEPS * self.work <= MOST_DOUBLE_STEPS
    }

    pub(super) fn is_small(&self) -> bool {
        self.peak <= MOST_ENTRIES / 256.0
    }

    pub(super) fn steps(&self) -> f64 {
        let each = if self.is_double() { DOUBLE_STEPS } else { SINGLE_STEPS };
        each * self.work + BLOCK_STEPS * self.moves.len() as f64 / 3.0
    }

    pub(super) fn means(&self, point: &[f64], watch: &Watch) -> Vec<Mean> {
        let (values, uncertainty) = match self.is_double() {
            true => (self.run(point, watch, apply_in_double), 0.0),
            false => {
                (self.run(point, watch, apply_in_single), SINGLE_ROUNDING * (self.moves.len() as f64).sqrt())
            }
        };
        values.into_iter().map(|value| Mean { value, uncertainty }).collect()
    }

    fn run<T: Real + Into<f64>>(
        &self,
        point: &[f64],
        watch: &Watch,
        apply: fn(&mut [T], [usize; 2], &Transfer<T, 16>),
    ) -> Vec<f64> {
        let mut values = vec![0.0; self.strings.len()];
        let mut branches =
            vec![Branch { strings: (0..self.strings.len()).collect(), entries: vec![T::of(1.0)] }];
        let mut known = KnownGates::default();
        for (place, next) in self.moves.iter().enumerate() {
            if !watch.begin(1.0 / self.moves.len() as f64) {
                break;
            }
            match *next {
                Move::Grow => {
                    for Branch { entries, .. } in &mut branches {
                        let count = entries.len();
                        entries.reserve_exact(3 * count);
                        entries.extend_from_within(..);
                        entries.resize(4 * count, T::default());
                    }
                }
                Move::Apply(ref block, digits) => {
                    let matrix = transfer::of_block(block, &self.steps, point, &mut known);
                    branches.iter_mut().for_each(|branch| apply(&mut branch.entries, digits, &matrix));
                }
                Move::Finish { wire, digit, misread } => {
                    for branch in std::mem::take(&mut branches) {
                        for (operator, mut strings) in self.split(&branch.strings, wire) {
                            let entries = read(&branch.entries, digit, operator, misread);
                            let done = strings.extract_if(.., |string| self.ends[*string] == place);
                            done.for_each(|string| values[string] = entries[0].into());
                            branches.extend((!strings.is_empty()).then_some(Branch { strings, entries }));
                        }
                    }
                }
            }
        }
        values
    }
}

/// Transfer matrices number a wire's operators I, Z, X, Y.
fn digit_of(axis: Axis) -> usize {
    match axis {
        Axis::Z => 1,
        Axis::X => 2,
        Axis::Y => 3,
    }
}

fn moves(schedule: &Schedule, cone: &Cone, source: &Source) -> Vec<Move> {
    // A block on one wire is paired with a spare one, which lives for that block alone.
    let spare = cone.group.width;
    let mut blocks_left = schedule.uses().to_vec();
    let mut alive: Vec<usize> = Vec::new();
    let mut started = BTreeSet::new();
    let mut moves = Vec::new();
    for &index in &schedule.order {
        let targets = schedule.wires(index).iter().copied().chain([spare]).take(2).collect();
        let mut block =
            Block { kind: BlockKind::Dense, targets, parts: schedule.blocks[index].parts.clone() };
        for &wire in block.targets.iter().filter(|&&wire| started.insert(wire) || wire == spare) {
            alive.push(wire);
            moves.push(Move::Grow);
        }
        let digit = |wire: usize| alive.iter().position(|&other| other == wire).unwrap_or_default();
        block.targets.sort_by_key(|&wire| digit(wire));
        let wires = [block.targets[0], block.targets[1]];
        let digits = wires.map(digit);
        moves.push(Move::Apply(block, digits));
        // The higher digit goes first, so that the lower keeps its place.
        for (wire, digit) in wires.into_iter().zip(digits).rev() {
            if let Some(left) = blocks_left.get_mut(wire) {
                *left -= 1;
            }
            if blocks_left.get(wire).is_none_or(|&left| left == 0) {
                alive.remove(digit);
                let misread =
                    cone.qubits.get(wire).map_or(Misread::default(), |&qubit| source.misreads[qubit]);
                moves.push(Move::Finish { wire, digit, misread });
            }
        }
    }
    moves
}

/// The entries with `operator` at `digit`, without that digit. What is read is a shrunken operator, and a bias.
fn read<T: Real>(entries: &[T], digit: usize, operator: usize, [from_zero, from_one]: Misread) -> Vec<T> {
    let stride = 1 << (2 * digit);
    let [contrast, bias] =
        if operator == 0 { [1.0, 0.0] } else { [1.0 - from_zero - from_one, from_one - from_zero] }
            .map(T::of);
    let mut kept = Vec::with_capacity(entries.len() / 4);
    for run in entries.chunks_exact(4 * stride) {
        kept.extend(run[operator * stride..][..stride].iter().zip(run).map(|(&own, &identity)| {
            let mut sum = contrast * own;
            sum += bias * identity;
            sum
        }));
    }
    kept
}

fn apply_in_single(entries: &mut [f32], digits: [usize; 2], matrix: &Transfer<f32, 16>) {
    vector::levels()[0].real.apply(entries, digits.iter().map(|digit| 3 << (2 * digit)).sum(), matrix);
}

fn apply_in_double(entries: &mut [f64], [low, high]: [usize; 2], matrix: &Transfer<f64, 16>) {
    let offsets: [usize; 16] =
        std::array::from_fn(|index| (index % 4) << (2 * low) | (index / 4) << (2 * high));
    let columns: Transfer<f64, 16> = std::array::from_fn(|column| matrix.map(|row| row[column]));
    let fixed = offsets[15];
    let mut base = 0;
    while base < entries.len() {
        let mut sums = [0.0; 16];
        // Most entries are still zero where a wire has just begun.
        for (entry, column) in
            offsets.iter().map(|offset| entries[base | offset]).zip(&columns).filter(|it| it.0 != 0.0)
        {
            sums.iter_mut().zip(column).for_each(|(sum, factor)| *sum += factor * entry);
        }
        offsets.iter().zip(sums).for_each(|(offset, sum)| entries[base | offset] = sum);
        base = ((base | fixed) + 1) & !fixed;
    }
}
