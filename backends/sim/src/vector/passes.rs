//! Cache blocking: the order in which to apply gates so that the state crosses the memory bus seldom.
//!
//! A pass picks the qubits that index a tile, which fits a core's cache, and applies every gate that
//! it can reach to one tile after another. Only a qubit that a gate mixes must be in the tile. Controls
//! and diagonal gates may be anywhere, since they leave each amplitude in its place.

use std::collections::VecDeque;

use super::operator::{Site, positions};

/// The lowest bits are in every tile, so that it is gathered in runs that the prefetcher can follow.
const RUN_BITS: usize = 7;

/// The most gates that a pass skips or takes. It keeps planning linear in the circuit, and tables small.
const LOOKAHEAD: usize = 2048;

/// What planning needs to know of a gate.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shape {
    pub site: Site,
    /// Whether it is a diagonal unitary without controls.
    pub diagonal: bool,
}

impl Shape {
    fn mixes(self) -> u64 {
        if self.diagonal { 0 } else { self.site.targets }
    }

    fn reads(self) -> u64 {
        (self.site.targets | self.site.controls) & !self.mixes()
    }
}

/// One sweep over a tile. Gates are named by their place in the list that was planned.
#[derive(Clone, Debug)]
pub(crate) enum Stage {
    Gate(usize),
    /// Diagonal gates on one or two qubits.
    Phases(Vec<usize>),
    /// Diagonal gates on more.
    Polynomial(Vec<usize>),
}

impl Stage {
    pub(crate) fn gates(&self) -> &[usize] {
        match self {
            Self::Gate(index) => std::slice::from_ref(index),
            Self::Phases(indices) | Self::Polynomial(indices) => indices,
        }
    }
}

/// One trip of the state through the cache.
#[derive(Clone, Debug)]
pub(crate) struct Pass {
    /// The qubits that index a tile.
    pub inner: u64,
    /// The other qubits, which number the tiles.
    pub outer: u64,
    /// Qubits that are still 0 when the pass begins. A tile in which one of them is 1 is empty.
    pub unused: u64,
    /// For each qubit, its position once the inner qubits have been moved below the outer ones.
    pub places: Vec<usize>,
    pub stages: Vec<Stage>,
}

impl Pass {
    pub(crate) fn tile_bits(&self) -> usize {
        self.inner.count_ones() as usize
    }

    /// The tiles that are not empty.
    pub(crate) fn num_tiles(&self) -> usize {
        1 << (self.outer & !self.unused).count_ones()
    }
}

/// Splits `gates` into passes over a state of `width` qubits, of which those in `unused` start as 0.
pub(crate) fn group_into_passes(
    gates: &[Shape],
    width: usize,
    tile_bits: usize,
    mut unused: u64,
) -> Vec<Pass> {
    let all = (1 << width) - 1;
    let mut waiting: VecDeque<usize> = (0..gates.len()).collect();
    let mut passes = Vec::new();
    while !waiting.is_empty() {
        let inner = if width == tile_bits { all } else { choose_tile(gates, &waiting, all, tile_bits) };
        let (mut taken, mut skipped) = (Vec::new(), Vec::new());
        let mut front = Front::default();
        while skipped.len().max(taken.len()) < LOOKAHEAD
            && let Some(index) = waiting.pop_front()
        {
            if front.admits(gates[index], inner) { taken.push(index) } else { skipped.push(index) }
        }
        let mut stages = layer(gates, &taken, width, inner);
        // A closing layer of phases costs nothing as part of the next pass's opening layer.
        while !skipped.is_empty()
            && stages.len() > 1
            && let Some(late) = stages.pop_if(|stage| !matches!(stage, Stage::Gate(_)))
        {
            skipped.splice(0..0, late.gates().iter().copied());
        }
        skipped.into_iter().rev().for_each(|index| waiting.push_front(index));
        let mut places = vec![0; width];
        for (place, position) in positions(inner).chain(positions(all & !inner)).enumerate() {
            places[position] = place;
        }
        passes.push(Pass { inner, outer: all & !inner, unused, places, stages });
        unused = taken.iter().fold(unused, |unused, &index| unused & !gates[index].mixes());
    }
    passes
}

/// The qubits of the gates that a pass has skipped, which later gates may overtake only if they commute.
#[derive(Default)]
struct Front {
    mixed: u64,
    read: u64,
}

impl Front {
    fn lets_through(&self, gate: Shape) -> bool {
        gate.mixes() & (self.mixed | self.read) == 0 && gate.reads() & self.mixed == 0
    }

    /// Whether the gate runs in a pass over `inner`. If not, it joins the front.
    fn admits(&mut self, gate: Shape, inner: u64) -> bool {
        let admitted = self.lets_through(gate) && gate.mixes() & !inner == 0;
        if !admitted {
            self.mixed |= gate.mixes();
            self.read |= gate.reads();
        }
        admitted
    }
}

/// Takes the qubits of the earliest gates, then exchanges one at a time while that admits more gates.
fn choose_tile(gates: &[Shape], waiting: &VecDeque<usize>, all: u64, tile_bits: usize) -> u64 {
    let upcoming = || waiting.iter().take(LOOKAHEAD).map(|&index| gates[index]);
    let run = (1 << RUN_BITS) - 1;
    let (mut inner, mut front) = (run, Front::default());
    for gate in upcoming() {
        if front.lets_through(gate) && (inner | gate.mixes()).count_ones() as usize <= tile_bits {
            inner |= gate.mixes();
        }
        front.admits(gate, inner);
    }
    let spare = tile_bits - inner.count_ones() as usize;
    inner |= positions(all & !inner).take(spare).map(|position| 1 << position).sum::<u64>();

    let reach = |inner: u64| {
        let (mut front, mut count) = (Front::default(), 0);
        for gate in upcoming() {
            count += usize::from(front.admits(gate, inner) && !gate.diagonal);
            if inner & !front.mixed == 0 {
                break;
            }
        }
        count
    };
    let mut best = reach(inner);
    // A pass over a state of a few tiles costs less than the search that would save it.
    while all.count_ones() as usize >= tile_bits + 5 {
        let exchanges = positions(inner & !run)
            .flat_map(|old| positions(all & !inner).map(move |new| inner ^ (1 << old | 1 << new)));
        match exchanges.map(|other| (reach(other), other)).max() {
            Some((count, other)) if count > best => (best, inner) = (count, other),
            _ => break,
        }
    }
    inner
}

/// Orders a pass's gates so that its diagonal gates form as few layers as possible.
fn layer(gates: &[Shape], taken: &[usize], width: usize, inner: u64) -> Vec<Stage> {
    // Each round is some gates that mix and then a layer of phases; a gate joins the first round it can.
    let mut rounds: Vec<(Vec<usize>, Vec<usize>)> = Vec::new();
    let (mut may_read, mut may_mix) = (vec![0; width], vec![0; width]);
    for &index in taken {
        let gate = gates[index];
        let reads = positions(gate.reads()).map(|qubit| may_read[qubit]);
        let round = reads.chain(positions(gate.mixes()).map(|qubit| may_mix[qubit])).max().unwrap_or(0);
        if round == rounds.len() {
            rounds.push(Default::default());
        }
        for qubit in positions(gate.reads() | gate.mixes()) {
            may_mix[qubit] = may_mix[qubit].max(round + usize::from(gate.diagonal));
        }
        positions(gate.mixes()).for_each(|qubit| may_read[qubit] = round);
        if gate.diagonal { rounds[round].1.push(index) } else { rounds[round].0.push(index) }
    }
    let mut stages = Vec::new();
    for (mixing, diagonal) in rounds {
        stages.extend(mixing.into_iter().map(Stage::Gate));
        let is_wide = |&index: &usize| gates[index].site.targets.count_ones() > 2;
        let (wide, diagonal): (Vec<_>, Vec<_>) = diagonal.into_iter().partition(is_wide);
        if !wide.is_empty() {
            stages.push(Stage::Polynomial(wide));
        }
        match diagonal[..] {
            [] => {}
            [only] if gates[only].site.targets & !inner == 0 => stages.push(Stage::Gate(only)),
            _ => stages.push(Stage::Phases(diagonal)),
        }
    }
    stages
}
