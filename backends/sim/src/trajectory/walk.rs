//! Walking the tree of histories.
//!
//! A walker carries the shots that have had the same history so far, and one state for them all. Where
//! their outcomes differ it keeps the largest share and hands the others to new walkers, so the tree is at
//! most log2(shots) deep. A new walker starts from a copy of the state or, where memory is short, replays its
//! history once its parent is done. Each has its own random stream, so threads change nothing.

use qrun_transpile::circuit::Condition;
use qrun_transpile::matrix::Matrix4;
use rand::Rng;
use rand_pcg::Pcg64Mcg;
use rayon::prelude::*;
use smallvec::SmallVec;

use super::{Move, Purpose, Trajectories};
use crate::draw::{binomial, exponential};
use crate::program::{Action, Channel, PAULI_Z};
use crate::sampler::Draw;
use crate::vector::{CACHED_WORDS, Operator, Site, StateVector, transfer};
use crate::{Bits, Watch, vector};

/// Walkers with small states wait until there are this many, and then run side by side.
const BATCH: usize = 16;

/// A batch with fewer amplitudes than this to update is not worth handing to other threads.
const PARALLEL_WORK: f64 = 4e5;

/// A walker with a small state looks for an interruption this often.
const MOVES_BETWEEN_LOOKS: usize = 4096;

type Tallies = Vec<(Bits, u64)>;

/// What happened at a move.
#[derive(Clone, Copy, Debug)]
struct Event {
    at: usize,
    /// For a fault, which; 0 is none. For a measurement, the value in bit 0 and the value read in bit 1.
    outcome: usize,
    /// The factor that restores the norm after a decay or a collapse.
    scale: f64,
}

/// How a walker's shots divide among the outcomes of a move.
type Shares = SmallVec<[(Event, u64); 4]>;

/// Shots that will be run from the start.
struct Replay {
    history: Vec<Event>,
    shots: u64,
    rng: Pcg64Mcg,
}

#[derive(Default)]
struct Harvest {
    tallies: Tallies,
    replays: Vec<Replay>,
}

pub(crate) fn run(engine: &Trajectories, operators: &[Operator], draw: Draw) -> Tallies {
    let Draw { num_clbits, shots, seed, watch, .. } = draw;
    let (per_shot, within_shot) = (&watch.part(1.0 / shots as f64), &watch.part(0.0));
    let mut harvest = Harvest::default();
    harvest.replays.push(Replay { history: Vec::new(), shots, rng: seed.rng() });
    while let Some(Replay { history, shots, mut rng }) =
        harvest.replays.pop().filter(|_| !watch.is_interrupted())
    {
        let walker = Walker {
            engine,
            operators,
            per_shot,
            within_shot,
            at: 0,
            shots,
            budget: exponential(&mut rng),
            rng,
            state: StateVector::new(engine.kernels, 0, engine.ahead[0].0),
            pending: None,
            queue: Vec::new(),
            bits: Bits::zeros(num_clbits),
            retired: Bits::zeros(engine.group.width),
            spare_words: engine.spare_words,
            history: (!engine.is_cached()).then(Vec::new),
        };
        walker.replaying(&history).run(&mut harvest);
    }
    harvest.tallies
}

struct Walker<'a> {
    engine: &'a Trajectories,
    operators: &'a [Operator],
    /// Progress is counted in finished shots, so the work within one only looks for an interruption.
    per_shot: &'a Watch,
    within_shot: &'a Watch,
    /// The next move.
    at: usize,
    shots: u64,
    rng: Pcg64Mcg,
    /// The hazard, summed over shots, that can pass before the next event.
    budget: f64,
    state: StateVector,
    /// The parts of the current block that have yet to be applied.
    pending: Option<Matrix4>,
    /// Operators held back from a large state, to be applied together in few passes.
    queue: Vec<Operator>,
    bits: Bits,
    /// The value of each retired wire.
    retired: Bits,
    /// The room for the copies made by this walker and its descendants.
    spare_words: usize,
    /// Kept only where a replay may be needed.
    history: Option<Vec<Event>>,
}

impl<'a> Walker<'a> {
    /// Goes through the moves up to the last event of `history`, with no other events.
    fn replaying(mut self, history: &[Event]) -> Self {
        for &event in history {
            while self.at < event.at {
                match self.engine.moves[self.at] {
                    Move::Block { end, .. } if event.at < end => self.at += 1,
                    _ => self.pass_quietly(),
                }
            }
            self.take(event);
        }
        self
    }

    fn run(mut self, harvest: &mut Harvest) {
        let (mut batch, mut next_look) = (Vec::new(), 0);
        while let Some(next) = self.engine.moves.get(self.at) {
            if self.at >= next_look || !self.state.is_cached() {
                next_look = self.at + MOVES_BETWEEN_LOOKS;
                if self.within_shot.is_interrupted() {
                    return;
                }
            }
            let mut shares = match *next {
                Move::Block { hazard, ref condition, .. } if self.holds(condition.as_deref()) => {
                    let hazard = hazard * self.shots as f64;
                    if hazard > self.budget {
                        self.at += 1;
                    } else {
                        self.budget -= hazard;
                        self.pass_quietly();
                    }
                    continue;
                }
                Move::Part { step, site, position, hazard, .. } if let hits @ 1.. = self.hits(hazard) => {
                    self.faults(step, site, position, hits)
                }
                Move::Collapse { position, purpose, ref condition } if self.holds(condition.as_deref()) => {
                    self.collapses(position, purpose)
                }
                _ => {
                    self.pass_quietly();
                    continue;
                }
            };
            let largest = (0..shares.len()).max_by_key(|&place| shares[place].1).unwrap_or(0);
            let (own, own_shots) = shares.swap_remove(largest);
            for (event, shots) in shares.into_iter().filter(|share| share.1 > 0) {
                self.fork(event, shots, &mut batch, harvest);
            }
            self.shots = own_shots;
            self.take(own);
        }
        self.finish(&mut harvest.tallies);
        run_batch(&mut batch, harvest);
    }

    fn holds(&self, condition: Option<&Condition>) -> bool {
        condition.is_none_or(|condition| condition.holds(|clbit| self.bits.get(clbit.index())))
    }

    /// Makes the next move without an event.
    fn pass_quietly(&mut self) {
        match self.engine.moves[self.at] {
            Move::Grow => self.resize(self.state.width() + 1),
            Move::Block { end, ref condition, .. } => {
                if self.holds(condition.as_deref()) {
                    self.apply(&self.operators[self.at]);
                }
                self.at = end;
                return;
            }
            Move::Part { step, site, is_last, .. } => {
                let action = &self.engine.group.steps[step].action;
                if !matches!(action, Action::Noise { channel: Channel::Depolarize | Channel::Dephase, .. }) {
                    self.compose(&self.operators[self.at].matrix);
                }
                if is_last {
                    self.apply_pending(site);
                }
            }
            Move::Collapse { .. } => {}
        }
        self.at += 1;
    }

    /// How many shots have an event at a step, found by skipping from one to the next.
    fn hits(&mut self, hazard: f64) -> u64 {
        let (mut left, mut hits) = (self.shots, 0);
        while left > 0 {
            if hazard * left as f64 <= self.budget {
                self.budget -= hazard * left as f64;
                break;
            }
            left = left.saturating_sub((self.budget / hazard) as u64 + 1);
            hits += 1;
            self.budget = exponential(&mut self.rng);
        }
        hits
    }

    fn faults(&mut self, step: usize, site: Site, position: usize, hits: u64) -> Shares {
        let step = &self.engine.group.steps[step];
        let (mut counts, mut scale) = ([0; 16], 1.0);
        match step.action {
            Action::Noise { channel: Channel::Depolarize, .. } => {
                (0..hits).for_each(|_| counts[self.rng.random_range(1..1 << (2 * step.targets.len()))] += 1);
            }
            // A decay has the channel's chance times that of a 1. Only the shots that passed the first test
            // need the second, and so a look at the state.
            Action::Noise { channel: Channel::Damp, .. } => {
                self.apply_pending(site);
                let [zero, one] = self.flushed().weights(position);
                counts[1] = binomial(hits, one / (zero + one), &mut self.rng);
                scale = one.sqrt().recip();
            }
            _ => counts[PAULI_Z] = hits,
        }
        counts[0] = self.shots - counts.iter().sum::<u64>();
        let shares = counts.into_iter().enumerate().filter(|share| share.1 > 0);
        shares.map(|(outcome, shots)| (Event { at: self.at, outcome, scale }, shots)).collect()
    }

    fn collapses(&mut self, position: usize, purpose: Purpose) -> Shares {
        let weights = self.flushed().weights(position);
        let ones = binomial(self.shots, weights[1] / (weights[0] + weights[1]), &mut self.rng);
        let mut shares = Shares::new();
        for (value, shots) in [self.shots - ones, ones].into_iter().enumerate().filter(|share| share.1 > 0) {
            let event = |read: usize| Event {
                at: self.at,
                outcome: value | read << 1,
                scale: weights[value].sqrt().recip(),
            };
            let wrong = match purpose {
                Purpose::Record { misread, .. } if misread[value] > 0.0 => {
                    binomial(shots, misread[value], &mut self.rng)
                }
                _ => 0,
            };
            shares.push((event(value), shots - wrong));
            shares.extend((wrong > 0).then(|| (event(1 - value), wrong)));
        }
        shares
    }

    /// Makes the next move with this outcome.
    fn take(&mut self, event @ Event { outcome, scale, .. }: Event) {
        if let Some(history) = &mut self.history {
            history.push(event);
        }
        match self.engine.moves[self.at] {
            Move::Part { block, step, site, is_last, .. } if outcome != 0 => {
                self.compose(&self.engine.blocks[block].fault(
                    &self.engine.group.steps[step],
                    outcome,
                    scale,
                ));
                if is_last {
                    self.apply_pending(site);
                }
            }
            Move::Collapse { position, purpose, .. } => self.collapse(position, purpose, event),
            _ => return self.pass_quietly(),
        }
        self.at += 1;
    }

    fn collapse(&mut self, position: usize, purpose: Purpose, Event { outcome, scale, .. }: Event) {
        let (value, site) = (outcome & 1, Site::on(1 << position));
        match purpose {
            Purpose::Record { clbit, .. } => {
                self.bits.set(clbit, outcome >> 1 == 1);
                self.apply(&Operator { site, matrix: transfer(&[(value, value)], scale) });
            }
            Purpose::Reset => self.apply(&Operator { site, matrix: transfer(&[(value, 0)], scale) }),
            Purpose::Retire { wire } => {
                self.retired.set(wire, value == 1);
                let top = self.state.width() - 1;
                let site = Site::on(site.targets | 1 << top);
                self.apply(&Operator { site, matrix: transfer(&[(value, 0), (value + 2, 1)], scale) });
                self.resize(top);
            }
        }
    }

    /// Hands `shots` shots with a different outcome to a new walker.
    fn fork(&mut self, event: Event, shots: u64, batch: &mut Vec<Self>, harvest: &mut Harvest) {
        let mut rng = Pcg64Mcg::new(self.rng.random());
        let max_width = self.engine.ahead[self.at].0;
        let words = vector::words(self.engine.kernels, max_width);
        if words > self.spare_words.max(CACHED_WORDS) {
            let history = self.history.iter().flatten().copied().chain([event]).collect();
            return harvest.replays.push(Replay { history, shots, rng });
        }
        let mut child = Self {
            shots,
            budget: exponential(&mut rng),
            rng,
            state: self.flushed().copy(max_width),
            queue: Vec::new(),
            bits: self.bits.clone(),
            retired: self.retired.clone(),
            spare_words: self.spare_words.saturating_sub(words),
            history: self.history.as_ref().filter(|_| words > CACHED_WORDS).cloned(),
            ..*self
        };
        child.take(event);
        if words > CACHED_WORDS {
            // Its gates use all the threads.
            return child.run(harvest);
        }
        batch.push(child);
        if batch.len() == BATCH {
            run_batch(batch, harvest);
        }
    }

    fn finish(mut self, tallies: &mut Tallies) {
        self.flushed();
        self.per_shot.advance(self.shots as f64);
        let Self { engine, state, mut retired, mut bits, .. } = self;
        state.draw(self.shots, &mut self.rng, |index, shots| {
            for (position, &wire) in engine.survivors.iter().enumerate() {
                retired.set(wire, index >> position & 1 == 1);
            }
            engine.group.read(|wire| retired.get(wire), &mut bits);
            tallies.push((bits.clone(), shots));
        });
    }

    fn compose(&mut self, later: &Matrix4) {
        self.pending = Some(self.pending.map_or(*later, |earlier| *later * earlier));
    }

    fn apply_pending(&mut self, site: Site) {
        if let Some(matrix) = self.pending.take() {
            self.apply(&Operator { site, matrix });
        }
    }

    fn apply(&mut self, operator: &Operator) {
        if self.state.is_cached() {
            self.state.apply(std::slice::from_ref(operator), self.within_shot);
        } else {
            self.queue.push(*operator);
        }
    }

    /// The state, with the queue applied.
    fn flushed(&mut self) -> &mut StateVector {
        if !self.queue.is_empty() {
            self.state.apply(&self.queue, self.within_shot);
            self.queue.clear();
        }
        &mut self.state
    }

    fn resize(&mut self, width: usize) {
        self.flushed().resize(width);
    }
}

/// Runs and removes walkers with small states, which never need a replay.
fn run_batch(batch: &mut Vec<Walker>, harvest: &mut Harvest) {
    let work: f64 = batch.iter().map(|walker| walker.shots as f64 * walker.engine.ahead[walker.at].1).sum();
    if batch.len() < 2 || work < PARALLEL_WORK {
        return batch.drain(..).for_each(|walker| walker.run(harvest));
    }
    let apart = |walker: Walker| {
        let mut harvest = Harvest::default();
        walker.run(&mut harvest);
        harvest.tallies
    };
    let tallies: Vec<Tallies> = batch.par_drain(..).with_max_len(1).map(apart).collect();
    harvest.tallies.extend(tallies.into_iter().flatten());
}
