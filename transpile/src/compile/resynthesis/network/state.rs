//! A network under construction: where every string now lies, and which rotations may run.

use super::graph::Graph;
use super::moves::{Move, letters};
use super::term::{Tally, Term};
use super::{Curve, Step, Style};
use crate::compile::resynthesis::bits::Pauli;
use crate::compile::tuning::resynthesis::{HORIZON, WINDOW};

/// The price of one gate.
pub(super) const GATE: f32 = 4096.0;
/// The price list for the final tableau's rows.
const HOME: u8 = 0;
/// The list for rotations that wait for no other. Those for each level ahead follow it.
const READY: u8 = 1;

/// Each rotation's number, level and axis, in order of level. A rotation's level is above that of every earlier one
/// that it does not commute with.
pub(super) fn by_level<const W: usize>(axes: &[Pauli<W>]) -> Vec<(usize, usize, Pauli<W>)> {
    let mut rotations: Vec<(usize, usize, Pauli<W>)> = Vec::with_capacity(axes.len());
    // Rotations out of the window's reach are not compared, so they are taken to come first.
    let mut floor = 0;
    for (number, axis) in axes.iter().enumerate() {
        let (far, near) = rotations.split_at(number.saturating_sub(WINDOW));
        floor = far.last().map_or(floor, |last| last.1.max(floor));
        let blockers = near.iter().filter(|other| other.2.anticommutes(axis));
        rotations.push((number, blockers.fold(floor, |level, other| level.max(other.1 + 1)), *axis));
    }
    rotations.sort_by_key(|rotation| rotation.1);
    rotations
}

/// What no move changes.
pub(super) struct Problem<'a, const W: usize> {
    pub graph: &'a Graph<W>,
    /// The rotations in order of level: each one's number, level and axis at the start.
    rotations: Vec<(usize, usize, Pauli<W>)>,
    /// The strings that must end as each qubit's X and Z.
    rows: Vec<[Pauli<W>; 2]>,
    /// For each price list, the price of each cost.
    prices: Vec<Vec<i32>>,
}

impl<'a, const W: usize> Problem<'a, W> {
    pub(super) fn new(
        graph: &'a Graph<W>,
        axes: &[Pauli<W>],
        rows: Vec<[Pauli<W>; 2]>,
        style: &Style,
    ) -> Self {
        let list = |curve: Curve, share: f32| {
            (0..2 * graph.len() + 3).map(|cost| (GATE * share * curve.price(cost)) as i32).collect()
        };
        let mut prices = vec![list(style.home, 1.0), list(style.ready, 1.0)];
        prices.extend((0..HORIZON).map(|level| list(style.waiting, style.decay.powi(level as i32))));
        Self { graph, rotations: by_level(axes), rows, prices }
    }

    pub(super) fn rotations(&self) -> usize {
        self.rotations.len()
    }
}

#[derive(Clone, Copy)]
pub(super) struct Entry<const W: usize> {
    pub term: Term<W>,
    /// Its place among the problem's rotations.
    pub place: u32,
    /// How many earlier rotations that it does not commute with have yet to run.
    blockers: u16,
    list: u8,
}

#[derive(Clone)]
pub(super) struct State<const W: usize> {
    /// The tableau's rows, two for each qubit, and then the rotations in the window, in order.
    entries: Vec<Entry<W>>,
    pub tallies: Vec<Tally>,
    /// How many rotations have entered the window.
    admitted: usize,
    /// The terms visited since this was last read, as a measure of time.
    pub work: usize,
}

impl<const W: usize> State<W> {
    pub(super) fn new(problem: &Problem<W>) -> Self {
        let tallies = vec![Tally::default(); problem.graph.couplers.len()];
        let mut state = Self { entries: Vec::new(), tallies, admitted: 0, work: 0 };
        for &row in problem.rows.as_flattened() {
            state.push(
                problem,
                Entry { term: Term::new(row, problem.graph), place: 0, blockers: 0, list: HOME },
            );
        }
        state
    }

    /// The rotations that have yet to run.
    pub(super) fn remaining(&self, problem: &Problem<W>) -> usize {
        problem.rotations.len() - self.admitted + self.entries.len() - 2 * problem.rows.len()
    }

    pub(super) fn ready(&self) -> impl Iterator<Item = &Entry<W>> {
        self.entries.iter().filter(|entry| entry.list == READY)
    }

    pub(super) fn rows(&self, problem: &Problem<W>) -> Vec<[Pauli<W>; 2]> {
        let pairs = self.entries.chunks(2).take(problem.rows.len());
        pairs.map(|pair| [pair[0].term.pauli, pair[1].term.pauli]).collect()
    }

    fn count(&mut self, problem: &Problem<W>, entry: &Entry<W>, times: i32) {
        self.work += entry.term.pauli.support().len();
        let prices = &problem.prices[usize::from(entry.list)];
        Tally::count(&mut self.tallies, problem.graph, &entry.term, prices, times);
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

    pub(super) fn apply(&mut self, problem: &Problem<W>, pair: [usize; 2], step: &Move) {
        let sites = pair.into_iter().collect();
        self.work += self.entries.len() / 8;
        for index in 0..self.entries.len() {
            let entry = &self.entries[index];
            if !(entry.term.pauli.support() & sites).is_empty() {
                let before = letters(&entry.term.pauli, pair);
                if usize::from(step.image[before]) != before {
                    let term = entry.term.moved(problem.graph, pair, step);
                    self.replace(problem, index, Entry { term, ..*entry });
                }
            }
        }
    }

    /// Builds one in `stride` of the trees anew: a tree that is dragged along grows detours.
    pub(super) fn tidy(&mut self, problem: &Problem<W>, first: usize, stride: usize) {
        for index in (first..self.entries.len()).step_by(stride) {
            let entry = self.entries[index];
            let term = entry.term.rebuilt(problem.graph);
            if term.cost < entry.term.cost {
                self.replace(problem, index, Entry { term, ..entry });
            }
        }
    }

    /// Runs every rotation that is ready and on one site.
    pub(super) fn run_rotations(&mut self, problem: &Problem<W>, mut record: impl FnMut(Step)) {
        loop {
            self.admit(problem);
            let is_due = |entry: &Entry<W>| entry.list == READY && entry.term.cost == 0;
            let Some(index) = self.entries.iter().position(is_due) else { return };
            let done = self.entries.remove(index);
            self.count(problem, &done, -1);
            let site = done.term.pauli.support().first().unwrap_or(0);
            record(Step::Rotate { rotation: problem.rotations[done.place as usize].0, site });
            let base = self.base(problem);
            for index in index..self.entries.len() {
                let entry = &mut self.entries[index];
                if entry.blockers > 0 {
                    entry.blockers -= u16::from(entry.term.pauli.anticommutes(&done.term.pauli));
                    let list = list_for(entry.blockers, problem.rotations[entry.place as usize].1 - base);
                    if list != entry.list {
                        let entry = Entry { list, ..*entry };
                        self.replace(problem, index, entry);
                    }
                }
            }
        }
    }

    /// The lowest level that has a rotation left.
    fn base(&self, problem: &Problem<W>) -> usize {
        let first =
            self.entries.get(2 * problem.rows.len()).map_or(self.admitted, |entry| entry.place as usize);
        problem.rotations.get(first).map_or(0, |rotation| rotation.1)
    }

    fn admit(&mut self, problem: &Problem<W>) {
        let (base, rows) = (self.base(problem), 2 * problem.rows.len());
        while let Some(&(_, level, axis)) = problem.rotations.get(self.admitted)
            && level <= base + HORIZON
            && self.entries.len() - rows < WINDOW
        {
            let pauli = super::in_basis(axis, &problem.rows, self.entries.iter().map(|row| row.term.pauli));
            let earlier = &self.entries[rows..];
            let blockers =
                earlier.iter().filter(|entry| entry.term.pauli.anticommutes(&pauli)).count() as u16;
            let (term, list) = (Term::new(pauli, problem.graph), list_for(blockers, level - base));
            self.push(problem, Entry { term, place: self.admitted as u32, blockers, list });
            self.admitted += 1;
        }
    }
}

fn list_for(blockers: u16, levels_ahead: usize) -> u8 {
    if blockers == 0 { READY } else { READY + levels_ahead.clamp(1, HORIZON) as u8 }
}
