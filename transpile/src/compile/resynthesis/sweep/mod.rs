//! Phase polynomials of Toffolis that share a wire, as in multipliers, on a line.
//!
//! A *run* is a sequence of three-wire gates with one wire in common, the *hub*, and no other. The line is sorted
//! so that each gate's other two wires are neighbours, and the hub then travels through all the pairs. Passing a
//! pair is one parity network that also does the gate, and may exchange the pair, in 8 or 9 CX; the swaps alone
//! would take 6 or 9. Hubs follow each other down the line, so the depth is linear in their number.

mod passage;
mod runs;

use runs::Run;

use super::form::is_absorbed;
use crate::compile::op::{Kind, Op};
use crate::compile::synth::Builder;
use crate::compile::tuning::sweep::{FEWEST_GATES, ROUND_TRIPS};

/// A circuit as runs, if most of its gates are in long ones.
pub(crate) struct Sweeps<'a> {
    ops: &'a [Op],
    runs: Vec<Run>,
    width: usize,
}

enum Step {
    /// Exchanges this place and the next.
    Swap(usize),
    /// Runs an op wherever its wires are.
    Plain(usize),
    /// Runs an op on three places from this one, which then hold these wires.
    Passage(usize, usize, [usize; 3]),
}

/// The wires in order along the line, and the place of each.
#[derive(Clone)]
struct Line {
    wires: Vec<usize>,
    places: Vec<usize>,
}

impl Line {
    fn new(wires: Vec<usize>) -> Self {
        let mut places = vec![0; wires.len()];
        wires.iter().enumerate().for_each(|(place, &wire)| places[wire] = place);
        Self { wires, places }
    }

    fn put(&mut self, first: usize, wires: &[usize]) {
        for (place, &wire) in (first..).zip(wires) {
            (self.wires[place], self.places[wire]) = (wire, place);
        }
    }

    fn swap(&mut self, place: usize) -> Step {
        self.put(place, &[self.wires[place + 1], self.wires[place]]);
        Step::Swap(place)
    }

    /// Brings each pair together half way, and the hub to the nearer end. Says whether that is the low end.
    fn gather(&mut self, run: &Run, take: &mut impl FnMut(Step)) -> bool {
        let mut keys: Vec<(usize, usize)> = self.places.iter().map(|place| (2 * place, 1)).collect();
        let middle = |[a, b]: [usize; 2]| self.places[a] + self.places[b];
        for (number, &(_, pair)) in run.gates.iter().enumerate() {
            pair.into_iter().for_each(|wire| keys[wire] = (middle(pair), 2 + number));
        }
        let middles = run.gates.iter().map(|gate| middle(gate.1));
        let (low, high) = (middles.clone().min().unwrap_or(0), middles.max().unwrap_or(0));
        let upwards = run.hub.is_some_and(|hub| 4 * self.places[hub] < low + high);
        run.hub.into_iter().for_each(|hub| keys[hub] = if upwards { (low, 0) } else { (high, usize::MAX) });
        for next in 1..keys.len() {
            for place in (0..next).rev() {
                if keys[self.wires[place]] <= keys[self.wires[place + 1]] {
                    break;
                }
                take(self.swap(place));
            }
        }
        upwards
    }

    /// Carries out a run. Each pair is left the way round that suits the `next`.
    fn sweep(&mut self, run: &Run, next: Option<&Run>, take: &mut impl FnMut(Step)) {
        run.before.iter().for_each(|&op| take(Step::Plain(op)));
        let upwards = self.gather(run, take);
        let mut pulls = self.places.clone();
        for &(_, [a, b]) in next.iter().flat_map(|next| &next.gates) {
            (pulls[a], pulls[b]) = (self.places[b], self.places[a]);
        }
        let mut gates = run.gates.clone();
        gates.sort_by_key(|gate| run.hub.map(|hub| self.places[hub].abs_diff(self.places[gate.1[0]])));
        for (op, mut pair) in gates {
            let Some(hub) = run.hub else {
                take(Step::Plain(op));
                continue;
            };
            let low = self.places[pair[0]].min(self.places[pair[1]]);
            let first = if upwards { low - 1 } else { low };
            while self.places[hub] != if upwards { first } else { first + 2 } {
                take(self.swap(self.places[hub] - usize::from(!upwards)));
            }
            pair.sort_by_key(|&wire| (pulls[wire], self.places[wire]));
            let after = if upwards { [pair[0], pair[1], hub] } else { [hub, pair[0], pair[1]] };
            self.put(first, &after);
            take(Step::Passage(op, first, after));
        }
    }

    /// Carries out the runs in the order given.
    fn follow<'r>(&mut self, runs: impl Iterator<Item = &'r Run>, take: &mut impl FnMut(Step)) {
        let mut runs = runs.peekable();
        while let Some(run) = runs.next() {
            self.sweep(run, runs.peek().copied(), take);
        }
    }
}

impl<'a> Sweeps<'a> {
    pub(crate) fn find(ops: &'a [Op], width: usize) -> Option<Self> {
        let fits = |op: &Op| match op.kind {
            Kind::Canonical(_) | Kind::Barrier => op.condition.is_none(),
            _ => is_absorbed(op) && op.wires.len() <= 3,
        };
        (ops.iter().any(|op| op.wires.len() == 3) && ops.iter().all(fits)).then_some(())?;
        let runs = runs::split(ops, width);
        let sizes = || runs.iter().map(|run| run.gates.len());
        let in_long_runs: usize = sizes().filter(|&size| size >= FEWEST_GATES).sum();
        (2 * in_long_runs > sizes().sum()).then_some(Self { ops, runs, width })
    }

    /// The order to start in. Hubs queue at one end, and the other wires settle as the circuit is followed
    /// forwards and backwards in turn.
    fn first_order(&self) -> Line {
        let hubs =
            self.runs.iter().rev().filter(|run| run.gates.len() >= FEWEST_GATES).filter_map(|run| run.hub);
        let others = self.runs.iter().flat_map(|run| &run.gates).flat_map(|gate| gate.1);
        let mut is_new = vec![true; self.width];
        let order = hubs.chain(others).chain(0..self.width).filter(|&wire| std::mem::take(&mut is_new[wire]));
        let mut line = Line::new(order.collect());
        let mut best = (usize::MAX, line.clone());
        for _ in 0..ROUND_TRIPS {
            let (start, mut steps) = (line.clone(), 0);
            line.follow(self.runs.iter(), &mut |_| steps += 1);
            line.follow(self.runs.iter().rev(), &mut |_| {});
            if steps < best.0 {
                best = (steps, start.clone());
            }
            if line.wires == start.wires {
                break;
            }
        }
        best.1
    }

    /// The ops on the places of a line, and the place that each wire starts and ends on.
    pub(crate) fn build(&self) -> (Vec<Op>, [Vec<usize>; 2]) {
        let (start, mut out) = (self.first_order(), Builder::default());
        let mut line = start.clone();
        start.clone().follow(self.runs.iter(), &mut |step| match step {
            Step::Swap(place) => {
                line.swap(place);
                out.push(Kind::Swap, &[place, place + 1]);
            }
            Step::Plain(op) => out.ops.push(self.ops[op].moved(|wire| line.places[wire])),
            Step::Passage(op, first, after) => {
                let seats = after.map(|wire| line.places[wire] - first);
                passage::write(&self.ops[op].moved(|wire| line.places[wire]), first, seats, &mut out);
                line.put(first, &after);
            }
        });
        (out.ops, [start.places, line.places])
    }
}
