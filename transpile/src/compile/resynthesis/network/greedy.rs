//! A beam search for the gates of a Pauli form where any two qubits may meet.
//!
//! Without a map, a string's distance from one qubit is just its weight, the number of its letters. Each step takes
//! a gate that shortens one of the lightest rotations that may run, as in Pauli frame graphs (Schmitz et al.,
//! arXiv:2103.08602), and of those the gate that does most for all the other strings. The rows of the final tableau
//! count among them, so the qubits stay near their own basis.

use std::rc::Rc;

use super::moves::{MOVES, letters};
use super::state::{GATE, by_level};
use super::{Curve, Step};
use crate::compile::resynthesis::bits::{Bits, Letter, Pauli, anticommute};
use crate::compile::tuning::resynthesis::{HORIZON, WINDOW};

/// The first moves are the nine that take one CZ.
const SINGLES: usize = 9;

/// The prices that steer the search, in gates.
#[derive(Clone, Copy, Debug)]
pub(crate) struct GreedyStyle {
    /// For the rows of the final tableau, for rotations that may run, and for those that wait for another.
    pub home: Curve,
    pub ready: Curve,
    pub waiting: Curve,
    /// What is left of a waiting rotation's price for each further level ahead of it.
    pub decay: f32,
    /// What running a rotation gains beyond the price of its weight.
    pub reward: f32,
    /// The price of one layer of depth.
    pub depth: f32,
    /// A qubit that lags by this many layers counts 1/e as much towards the depth as the busiest.
    pub smoothing: f32,
}

struct Problem<const W: usize> {
    /// The rotations in order of level: each one's number, level and axis at the start.
    rotations: Vec<(usize, usize, Pauli<W>)>,
    rows: Vec<[Pauli<W>; 2]>,
    /// The price of each weight: for the rows, for ready rotations, and for each level that one waits.
    prices: Vec<Vec<i32>>,
    /// For the letters of a string on two qubits, the moves that clear one of them, as bits.
    clearing: [u16; 16],
    /// For the same, how many letters each move would add if the other qubit had none.
    spreading: [[i32; SINGLES]; 16],
}

const HOME: u8 = 0;
const READY: u8 = 1;

#[derive(Clone, Copy)]
struct Entry<const W: usize> {
    pauli: Pauli<W>,
    /// Its place among the problem's rotations.
    place: u32,
    /// How many earlier rotations that it does not commute with have yet to run.
    blockers: u16,
    /// The number of its price list.
    list: u8,
}

#[derive(Clone)]
struct Branch<const W: usize> {
    /// The tableau's rows, two for each qubit, and then the rotations in the window, in order.
    entries: Vec<Entry<W>>,
    /// How many rotations have entered the window.
    admitted: usize,
    /// For each qubit and letter, what a gate about that letter adds to the prices if its other qubit is in no
    /// string. `shared` corrects that for each pair and move.
    alone: Vec<[i32; 4]>,
    shared: Vec<[i32; SINGLES]>,
    /// The depth so far on each qubit.
    clocks: Vec<u32>,
    /// The sum of the moves' changes of price. Equal sums mark the same moves in another order.
    progress: i64,
    depth_cost: f32,
    /// The place of its last step in the log.
    last: usize,
}

struct Offer<const W: usize> {
    parent: Rc<Branch<W>>,
    qubits: [usize; 2],
    step: usize,
    progress: i64,
    depth_cost: f32,
    score: f64,
}

/// Every step taken, with the place of the one before it.
type Log = Vec<(Step, usize)>;

/// The place of two qubits in a table of pairs. The lower comes first.
fn pair_number([low, high]: [usize; 2]) -> usize {
    high * (high - 1) / 2 + low
}

fn for_each_pair<const W: usize>(qubits: Bits<W>, mut visit: impl FnMut([usize; 2])) {
    let mut higher = qubits;
    for low in qubits.iter() {
        higher = higher.with(low, false);
        higher.iter().for_each(|high| visit([low, high]));
    }
}

impl<const W: usize> Problem<W> {
    fn new(axes: &[Pauli<W>], rows: Vec<[Pauli<W>; 2]>, style: &GreedyStyle) -> Self {
        let list = |curve: Curve, share: f32, reward: f32| {
            let price = |weight: usize| share * curve.price(weight - 1) + reward;
            (0..rows.len() + 2)
                .map(|weight| if weight < 2 { 0 } else { (GATE * price(weight)) as i32 })
                .collect()
        };
        let mut prices = vec![list(style.home, 1.0, 0.0), list(style.ready, 1.0, style.reward)];
        prices.extend((0..HORIZON).map(|level| list(style.waiting, style.decay.powi(level as i32), 0.0)));
        let clearing = std::array::from_fn(|both: usize| {
            let clears = |step: &usize| [3, 12].iter().any(|side| MOVES[*step].image[both] & side == 0);
            (0..SINGLES).filter(clears).map(|step| 1 << step).sum()
        });
        let spreading = std::array::from_fn(|both: usize| {
            std::array::from_fn(|step| {
                let [first, second] = MOVES[step].gates[0];
                i32::from(anticommute(both as Letter & 3, first))
                    + i32::from(anticommute(both as Letter >> 2, second))
            })
        });
        Self { rotations: by_level(axes), rows, prices, clearing, spreading }
    }

    fn list(&self, entry: &Entry<W>, base: usize) -> u8 {
        let levels_ahead = self.rotations[entry.place as usize].1 - base;
        if entry.blockers == 0 { READY } else { READY + levels_ahead.clamp(1, HORIZON) as u8 }
    }
}

impl<const W: usize> Branch<W> {
    fn new(problem: &Problem<W>) -> Self {
        let width = problem.rows.len();
        let mut branch = Self {
            entries: Vec::new(),
            admitted: 0,
            alone: vec![[0; 4]; width],
            shared: vec![[0; SINGLES]; pair_number([0, width])],
            clocks: vec![0; width],
            progress: 0,
            depth_cost: 0.0,
            last: usize::MAX,
        };
        for &pauli in problem.rows.as_flattened() {
            branch.push(problem, Entry { pauli, place: 0, blockers: 0, list: HOME });
        }
        branch
    }

    /// Enters a string in the tables, `times` times.
    fn count(&mut self, problem: &Problem<W>, entry: &Entry<W>, times: i32) {
        let support = entry.pauli.support();
        let prices = &problem.prices[usize::from(entry.list)][support.len() - 1..];
        let longer = times * (prices[2] - prices[1]);
        let shorter = times * (prices[0] - prices[1]);
        for qubit in support.iter() {
            let sums = &mut self.alone[qubit];
            sums.iter_mut().for_each(|sum| *sum += longer);
            sums[usize::from(entry.pauli.letter(qubit))] -= longer;
        }
        for_each_pair(support, |pair| {
            let both = letters(&entry.pauli, pair) % 16;
            for (step, sum) in self.shared[pair_number(pair)].iter_mut().enumerate() {
                let clears = i32::from(problem.clearing[both] >> step & 1);
                *sum += clears * shorter - problem.spreading[both][step] * longer;
            }
        });
    }

    fn push(&mut self, problem: &Problem<W>, entry: Entry<W>) {
        self.count(problem, &entry, 1);
        self.entries.push(entry);
    }

    fn replace(&mut self, problem: &Problem<W>, index: usize, entry: Entry<W>) {
        let old = std::mem::replace(&mut self.entries[index], entry);
        self.count(problem, &old, -1);
        self.count(problem, &entry, 1);
    }

    /// The change of the total price by a move.
    fn change(&self, pair: [usize; 2], step: usize) -> i32 {
        let [first, second] = MOVES[step].gates[0].map(usize::from);
        self.alone[pair[0]][first] + self.alone[pair[1]][second] + self.shared[pair_number(pair)][step]
    }

    fn record(&mut self, step: Step, log: &mut Log) {
        log.push((step, self.last));
        self.last = log.len() - 1;
    }

    fn apply(&mut self, problem: &Problem<W>, pair: [usize; 2], step: usize, log: &mut Log) {
        let (step, qubits) = (&MOVES[step], pair.into_iter().collect());
        for index in 0..self.entries.len() {
            let entry = self.entries[index];
            if !(entry.pauli.support() & qubits).is_empty() {
                let pauli = step.apply(entry.pauli, pair);
                if pauli != entry.pauli {
                    self.replace(problem, index, Entry { pauli, ..entry });
                }
            }
        }
        let finish = self.clocks[pair[0]].max(self.clocks[pair[1]]) + 1;
        pair.into_iter().for_each(|qubit| self.clocks[qubit] = finish);
        self.record(Step::Entangle { sites: pair, letters: step.gates[0] }, log);
    }

    /// The lowest level that has a rotation left.
    fn base(&self, problem: &Problem<W>) -> usize {
        let first =
            self.entries.get(2 * problem.rows.len()).map_or(self.admitted, |entry| entry.place as usize);
        problem.rotations.get(first).map_or(0, |rotation| rotation.1)
    }

    fn admit(&mut self, problem: &Problem<W>) {
        let base = self.base(problem);
        let rows = 2 * problem.rows.len();
        while let Some(&(_, level, axis)) = problem.rotations.get(self.admitted)
            && level <= base + HORIZON
            && self.entries.len() - rows < WINDOW
        {
            let pauli = super::in_basis(axis, &problem.rows, self.entries.iter().map(|row| row.pauli));
            let blockers =
                self.entries[rows..].iter().filter(|entry| entry.pauli.anticommutes(&pauli)).count();
            let entry = Entry { pauli, place: self.admitted as u32, blockers: blockers as u16, list: READY };
            self.push(problem, Entry { list: problem.list(&entry, base), ..entry });
            self.admitted += 1;
        }
    }

    /// Runs every rotation that is ready and on one qubit.
    fn run_rotations(&mut self, problem: &Problem<W>, log: &mut Log) {
        loop {
            self.admit(problem);
            let is_due = |entry: &Entry<W>| entry.list == READY && entry.pauli.support().len() == 1;
            let Some(index) = self.entries.iter().position(is_due) else { return };
            let done = self.entries.remove(index);
            self.count(problem, &done, -1);
            let site = done.pauli.support().first().unwrap_or(0);
            self.record(Step::Rotate { rotation: problem.rotations[done.place as usize].0, site }, log);
            let base = self.base(problem);
            for index in index..self.entries.len() {
                let entry = &mut self.entries[index];
                if entry.blockers > 0 {
                    entry.blockers -= u16::from(entry.pauli.anticommutes(&done.pauli));
                    let relisted = Entry { list: problem.list(entry, base), ..*entry };
                    if relisted.list != entry.list {
                        self.replace(problem, index, relisted);
                    }
                }
            }
        }
    }

    /// Calls `visit` with each move that shortens a lightest ready rotation, or once all have run, the tableau.
    fn for_each_move(&self, problem: &Problem<W>, mut visit: impl FnMut([usize; 2], usize)) {
        let ready = || self.entries.iter().filter(|entry| entry.list == READY);
        let Some(lightest) = ready().map(|entry| entry.pauli.support().len()).min() else {
            return for_each_pair((0..problem.rows.len()).collect::<Bits<W>>(), |pair| {
                (0..SINGLES).filter(|&step| self.change(pair, step) < 0).for_each(|step| visit(pair, step));
            });
        };
        for entry in ready().filter(|entry| entry.pauli.support().len() == lightest) {
            for_each_pair(entry.pauli.support(), |pair| {
                let clearing = problem.clearing[letters(&entry.pauli, pair) % 16];
                (0..SINGLES).filter(|step| clearing >> step & 1 == 1).for_each(|step| visit(pair, step));
            });
        }
    }
}

/// Adds a branch's moves to the best `width` offers, and says whether it has any.
fn expand<const W: usize>(
    problem: &Problem<W>,
    style: &GreedyStyle,
    branch: &Rc<Branch<W>>,
    offers: &mut Vec<Offer<W>>,
    width: usize,
) -> bool {
    // The depth is a smooth maximum of the clocks, so that a move is charged for coming near it.
    let depth = branch.clocks.iter().copied().max().unwrap_or(0);
    let share = |&clock: &u32| (-((depth - clock) as f32) / style.smoothing).exp();
    let shares: Vec<f32> = branch.clocks.iter().map(share).collect();
    let per_share = style.depth * style.smoothing / shares.iter().sum::<f32>();
    let growth = 2.0 * style.smoothing.recip().exp();
    let mut has_moves = false;
    branch.for_each_move(problem, |qubits, step| {
        has_moves = true;
        let [a, b] = qubits.map(|qubit| shares[qubit]);
        let depth_cost = branch.depth_cost + per_share * (growth * a.max(b) - a - b);
        let progress = branch.progress + i64::from(branch.change(qubits, step));
        let score = progress as f64 / f64::from(GATE) + f64::from(depth_cost);
        if offers.get(width - 1).is_some_and(|worst| worst.score <= score) {
            return;
        }
        match offers.iter().position(|other| other.progress == progress) {
            Some(twin) if offers[twin].score <= score => return,
            Some(twin) => drop(offers.remove(twin)),
            None => offers.truncate(width - 1),
        }
        let offer = Offer { parent: Rc::clone(branch), qubits, step, progress, depth_cost, score };
        offers.insert(offers.partition_point(|other| other.score <= score), offer);
    });
    has_moves
}

/// The steps that run every rotation, and the tableau that is left; `None` if they would pass `most_gates`.
pub(super) fn search<const W: usize>(
    axes: &[Pauli<W>],
    rows: Vec<[Pauli<W>; 2]>,
    style: &GreedyStyle,
    width: usize,
    most_gates: usize,
) -> Option<(Vec<Step>, Vec<[Pauli<W>; 2]>)> {
    let problem = Problem::new(axes, rows, style);
    let mut log = Log::new();
    let mut branches = vec![Branch::new(&problem)];
    // A finished branch is charged a gate for every two stray letters, which is about what elimination takes.
    let mut best: Option<(usize, Rc<Branch<W>>)> = None;
    for gates in 0..=most_gates {
        let mut offers = Vec::with_capacity(width);
        for mut branch in branches {
            branch.run_rotations(&problem, &mut log);
            let branch = Rc::new(branch);
            if !expand(&problem, style, &branch, &mut offers, width) {
                let strays: usize = branch.entries.iter().map(|row| row.pauli.support().len() - 1).sum();
                let total = gates + strays.div_ceil(2);
                best = best.filter(|best| best.0 <= total).or(Some((total, branch)));
            }
        }
        if offers.is_empty() {
            break;
        }
        let accept = |Offer { parent, qubits, step, progress, depth_cost, .. }| {
            let mut branch = Branch { progress, depth_cost, ..Rc::unwrap_or_clone(parent) };
            branch.apply(&problem, qubits, step, &mut log);
            branch
        };
        branches = offers.into_iter().map(accept).collect();
    }
    let (_, best) = best?;
    let rows = best.entries.chunks(2).map(|pair| [pair[0].pauli, pair[1].pauli]).collect();
    Some((super::steps_to(&log, best.last), rows))
}
