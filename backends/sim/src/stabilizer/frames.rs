//! Shots that share one tableau, each differing from it by a Pauli string: its frame.
//!
//! The method is that of Gidney, "Stim: a fast stabilizer circuit simulator" (2021). A fault multiplies a shot's
//! frame, and so does a random Z on a qubit that has just been prepared or measured. That Z does nothing there, but
//! makes each later outcome random that should be.

use qrun_transpile::circuit::Condition;
use rand::{Rng, RngCore};
use rand_pcg::Pcg64Mcg;

use super::Op;
use super::strings::{Strings, flip, gather, get, ones, set, spread, transpose};
use super::tableau::Tableau;
use crate::draw::exponential;
use crate::program::Misread;
use crate::{Bits, Watch};

/// Progress is reported after this many operations.
pub(super) const OPS_PER_REPORT: usize = 256;

pub(super) struct Frames {
    tableau: Tableau,
    frames: Strings,
    /// For each classical bit, its value in each shot. Empty until it is written.
    records: Vec<Vec<u64>>,
    /// The shots that have not left for another tableau.
    present: Vec<u64>,
    num_present: usize,
    /// The shots, with those that have left.
    len: usize,
}

/// What all the tableaus of a batch share.
pub(super) struct Batch<'a> {
    rng: Pcg64Mcg,
    /// The hazard that can pass, summed over shots, before the next fault.
    hazard_left: f64,
    /// Its whole share stands for one report on one shot.
    watch: &'a Watch,
    pub outcomes: Vec<(Bits, u64)>,
}

impl<'a> Batch<'a> {
    pub(super) fn new(mut rng: Pcg64Mcg, watch: &'a Watch) -> Self {
        Self { hazard_left: exponential(&mut rng), rng, watch, outcomes: Vec::new() }
    }

    /// Visits those of `shots` shots that a fault strikes, at no cost for the others.
    fn strike(&mut self, hazard: f64, shots: usize, mut visit: impl FnMut(usize, &mut Pcg64Mcg)) {
        let mut next = 0;
        while next < shots {
            let of_rest = hazard * (shots - next) as f64;
            if of_rest <= self.hazard_left {
                self.hazard_left -= of_rest;
                return;
            }
            let shot = (next + (self.hazard_left / hazard) as usize).min(shots - 1);
            visit(shot, &mut self.rng);
            self.hazard_left = exponential(&mut self.rng);
            next = shot + 1;
        }
    }

    fn randomize(&mut self, row: &mut [u64]) {
        row.iter_mut().for_each(|word| *word = self.rng.next_u64());
    }
}

impl Frames {
    pub(super) fn new(num_qubits: usize, num_clbits: usize, shots: usize, batch: &mut Batch) -> Self {
        let mut frames = Strings::identities(num_qubits, shots.div_ceil(64));
        frames.all_rows().for_each(|(_, z)| batch.randomize(z));
        Self::of(Tableau::zeros(num_qubits), frames, vec![Vec::new(); num_clbits], shots)
    }

    fn of(tableau: Tableau, frames: Strings, records: Vec<Vec<u64>>, len: usize) -> Self {
        let present = (0..len).step_by(64).map(|first| u64::MAX >> (64 - (len - first).min(64))).collect();
        Self { tableau, frames, records, present, num_present: len, len }
    }

    /// Runs the shots to their end, and adds their outcomes to the batch's.
    pub(super) fn finish(mut self, ops: &[Op], batch: &mut Batch) {
        for (index, op) in ops.iter().enumerate() {
            let rest = &ops[index + 1..];
            if rest.len().is_multiple_of(OPS_PER_REPORT) && !batch.watch.begin(self.num_present as f64) {
                return;
            }
            match op {
                Op::When { condition, body } => {
                    let shots = self.satisfying(condition);
                    if body.iter().all(Op::is_pauli) {
                        body.iter().for_each(|op| self.apply_pauli(op, Some(&shots), batch));
                    } else {
                        self.branch(&shots, body, rest, batch);
                    }
                }
                &Op::Decay { qubit, hazard } => {
                    let mut struck = Vec::new();
                    batch.strike(hazard, self.len, |shot, _| {
                        struck.resize(self.present.len(), 0);
                        flip(&mut struck, shot, true);
                    });
                    self.branch(&struck, &[Op::Reset { qubit }], rest, batch);
                }
                _ => self.apply(op, batch),
            }
        }
        self.write_outcomes(&mut batch.outcomes);
    }

    /// Applies `body` in some of the shots. If that parts them, the fewer go on with a tableau of their own, so
    /// the recursion is no deeper than the logarithm of the shots.
    fn branch(&mut self, shots: &[u64], body: &[Op], rest: &[Op], batch: &mut Batch) {
        let among_present =
            |invert: bool| shots.iter().zip(&self.present).map(move |(a, b)| (a ^ spread(invert)) & b);
        let count: u32 = among_present(false).map(u64::count_ones).sum();
        if count == 0 {
            return;
        }
        let is_majority = 2 * count as usize > self.num_present;
        let leaving: Vec<usize> = ones(&among_present(is_majority).collect::<Vec<_>>()).collect();
        if !leaving.is_empty() {
            let mut minority = self.split_off(&leaving);
            if !is_majority {
                body.iter().for_each(|op| minority.apply(op, batch));
            }
            minority.finish(rest, batch);
        }
        if is_majority {
            body.iter().for_each(|op| self.apply(op, batch));
        }
    }

    fn split_off(&mut self, shots: &[usize]) -> Self {
        shots.iter().for_each(|&shot| flip(&mut self.present, shot, true));
        self.num_present -= shots.len();
        let select = |record: &Vec<u64>| {
            let mut selected = Vec::new();
            if !record.is_empty() {
                selected.resize(shots.len().div_ceil(64), 0);
                gather(record, shots, &mut selected);
            }
            selected
        };
        let records = self.records.iter().map(select).collect();
        Self::of(self.tableau.clone(), self.frames.select(shots), records, shots.len())
    }

    /// Applies an operation that every shot undergoes alike.
    fn apply(&mut self, op: &Op, batch: &mut Batch) {
        match *op {
            Op::Local { qubit, gate } => {
                self.tableau.local(qubit, gate);
                self.frames.local(qubit, gate);
            }
            Op::Cx(qubits) => {
                self.tableau.cx(qubits);
                self.frames.cx(qubits);
            }
            Op::Cz(qubits) => {
                self.tableau.cz(qubits);
                self.frames.cz(qubits);
            }
            Op::Measure { qubit, clbit, misread } => self.measure(qubit, clbit, misread, batch),
            Op::Reset { qubit } => {
                self.tableau.reset(qubit);
                let (x, z) = self.frames.rows(qubit);
                x.fill(0);
                batch.randomize(z);
            }
            Op::ClosingDecay { qubit, hazard } => {
                let reference = self.tableau.measure(qubit);
                let (x, z) = self.frames.rows(qubit);
                batch.strike(hazard, self.len, |shot, _| set(x, shot, reference));
                batch.randomize(z);
            }
            Op::Depolarize { .. } | Op::Dephase { .. } => self.apply_pauli(op, None, batch),
            Op::When { .. } | Op::Decay { .. } => unreachable!("no condition governs these"),
        }
    }

    /// Multiplies the frames of some shots, or of all, and leaves the tableau as it is.
    fn apply_pauli(&mut self, op: &Op, shots: Option<&[u64]>, batch: &mut Batch) {
        let is_chosen = |shot: usize| shots.is_none_or(|shots| get(shots, shot));
        match *op {
            Op::Local { qubit, gate } => {
                let letter = gate.letter();
                let (xs, zs) = self.frames.rows(qubit);
                for ((x, z), chosen) in xs.iter_mut().zip(zs).zip(shots.unwrap_or(&self.present)) {
                    *x ^= chosen & spread(letter.x);
                    *z ^= chosen & spread(letter.z);
                }
            }
            Op::Depolarize { ref qubits, hazard } => batch.strike(hazard, self.len, |shot, rng| {
                let letters: u32 =
                    if is_chosen(shot) { rng.random_range(1..1 << (2 * qubits.len())) } else { 0 };
                for (place, &qubit) in qubits.iter().enumerate() {
                    let (x, z) = self.frames.rows(qubit);
                    flip(x, shot, letters >> (2 * place) & 1 == 1);
                    flip(z, shot, letters >> (2 * place) & 2 == 2);
                }
            }),
            Op::Dephase { qubit, hazard } => {
                let z = self.frames.rows(qubit).1;
                batch.strike(hazard, self.len, |shot, _| flip(z, shot, is_chosen(shot)));
            }
            _ => unreachable!("the operation is no Pauli operator"),
        }
    }

    fn measure(&mut self, qubit: usize, clbit: usize, misread: Misread, batch: &mut Batch) {
        let reference = spread(self.tableau.measure(qubit));
        let (x, z) = self.frames.rows(qubit);
        let record = &mut self.records[clbit];
        record.clear();
        record.extend(x.iter().map(|flips| flips ^ reference));
        batch.randomize(z);
        // Errors are drawn at the higher of the two rates, and thinned for the other value.
        let higher = misread[0].max(misread[1]);
        batch.strike(-(-higher).ln_1p(), self.len, |shot, rng| {
            let chance = misread[usize::from(get(record, shot))];
            flip(record, shot, rng.random::<f64>() * higher < chance);
        });
    }

    /// The shots in which a condition holds. It is evaluated once for each value of its bits in a word.
    fn satisfying(&self, condition: &Condition) -> Vec<u64> {
        let of_word = |(index, &present): (usize, &u64)| {
            let word = |clbit: usize| self.records[clbit].get(index).copied().unwrap_or(0);
            let mut undecided = present;
            let mut satisfying = 0;
            while undecided != 0 {
                let value = |clbit: usize| word(clbit) >> undecided.trailing_zeros() & 1 == 1;
                let bits = condition.clbits().map(|clbit| clbit.index());
                let alike =
                    bits.fold(undecided, |alike, clbit| alike & (word(clbit) ^ spread(!value(clbit))));
                satisfying |= alike & spread(condition.holds(|clbit| value(clbit.index())));
                undecided ^= alike;
            }
            satisfying
        };
        self.present.iter().enumerate().map(of_word).collect()
    }

    fn write_outcomes(&self, outcomes: &mut Vec<(Bits, u64)>) {
        for (index, &present) in self.present.iter().enumerate() {
            let first = outcomes.len();
            outcomes.resize(first + present.count_ones() as usize, (Bits::zeros(self.records.len()), 1));
            for (place, records) in self.records.chunks(64).enumerate() {
                let mut square = [0; 64];
                for (word, record) in square.iter_mut().zip(records) {
                    *word = record.get(index).copied().unwrap_or(0);
                }
                transpose(&mut square);
                for ((bits, _), shot) in outcomes[first..].iter_mut().zip(ones(&[present])) {
                    bits.set_word(place, square[shot]);
                }
            }
        }
    }
}
