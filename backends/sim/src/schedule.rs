//! An order of blocks that keeps few wires alive at once.
//!
//! A wire needs room in the state only from its first block to its last. Finishing one wire after
//! another, each with just the blocks in its light cone, makes a shallow or sparse circuit narrow.

use smallvec::SmallVec;

use super::memory::two_to;
use super::program::{Block, Diagonals, Group, fuse};

/// The greedy order is tried from this many first wires.
const STARTS: usize = 12;

/// A group's blocks in the order to run them. It can be made, and priced, for a group of any width.
#[derive(Debug)]
pub(crate) struct Schedule {
    pub blocks: Vec<Block>,
    pub order: Vec<usize>,
    dependencies: Dependencies,
}

impl Schedule {
    pub(crate) fn new(group: &Group) -> Self {
        let blocks = fuse(&group.steps, group.width, Diagonals::Absorb);
        let dependencies = Dependencies::of(group, &blocks);
        Self { order: dependencies.best_order(), blocks, dependencies }
    }

    pub(crate) fn wires(&self, block: usize) -> &[usize] {
        &self.dependencies.wires[block]
    }

    /// For each wire, its number of blocks.
    pub(crate) fn uses(&self) -> &[usize] {
        &self.dependencies.uses
    }

    /// For each block in order, the number of wires alive and of those already finished.
    pub(crate) fn widths(&self) -> impl Iterator<Item = (usize, usize)> {
        self.dependencies.widths(&self.order)
    }

    /// The most wires alive at once.
    pub(crate) fn peak(&self) -> usize {
        self.widths().map(|(alive, _)| alive).max().unwrap_or(0)
    }
}

/// The blocks that each block must wait for.
#[derive(Debug)]
struct Dependencies {
    wires: Vec<SmallVec<[usize; 4]>>,
    earlier: Vec<SmallVec<[usize; 2]>>,
    /// For each wire, its last block.
    last: Vec<Option<usize>>,
    /// For each wire, its number of blocks.
    uses: Vec<usize>,
}

impl Dependencies {
    fn of(group: &Group, blocks: &[Block]) -> Self {
        let wires: Vec<_> = blocks.iter().map(|block| block.wires(&group.steps)).collect();
        let (mut last, mut uses) = (vec![None; group.width], vec![0; group.width]);
        let mut last_on_bit = rustc_hash::FxHashMap::default();
        let mut earlier = Vec::with_capacity(blocks.len());
        for (index, block) in blocks.iter().enumerate() {
            wires[index].iter().for_each(|&wire| uses[wire] += 1);
            let by_wire = wires[index].iter().filter_map(|&wire| last[wire].replace(index));
            let by_bit =
                group.steps[block.parts[0]].clbits().filter_map(|clbit| last_on_bit.insert(clbit, index));
            let mut all: SmallVec<[usize; 2]> =
                by_wire.chain(by_bit).filter(|&other| other != index).collect();
            all.dedup();
            earlier.push(all);
        }
        Self { wires, earlier, last, uses }
    }

    /// The cheapest of several valid orders.
    fn best_order(&self) -> Vec<usize> {
        let as_written: Vec<usize> = (0..self.wires.len()).collect();
        let by_wire = self.finishing(0..self.last.len());
        let greedy = self.greedy_sequences().into_iter().map(|sequence| self.finishing(sequence.into_iter()));
        let cost = |order: &[usize]| self.widths(order).map(|(width, _)| two_to(width)).sum::<f64>();
        let mut best = (cost(&as_written), as_written);
        for order in greedy.chain([by_wire]) {
            let cost = cost(&order);
            if cost < best.0 {
                best = (cost, order);
            }
        }
        best.1
    }

    fn widths(&self, order: &[usize]) -> impl Iterator<Item = (usize, usize)> {
        let mut left = self.uses.clone();
        let (mut started, mut finished) = (0, 0);
        order.iter().map(move |&block| {
            let before = finished;
            for &wire in &self.wires[block] {
                started += usize::from(left[wire] == self.uses[wire]);
                left[wire] -= 1;
                finished += usize::from(left[wire] == 0);
            }
            (started - before, before)
        })
    }

    /// The order that finishes the wires in this sequence, and does nothing sooner than it must.
    fn finishing(&self, sequence: impl Iterator<Item = usize>) -> Vec<usize> {
        let mut order = Vec::with_capacity(self.wires.len());
        let mut placed = vec![false; self.wires.len()];
        for last in sequence.filter_map(|wire| self.last[wire]) {
            let (first, mut stack) = (order.len(), vec![last]);
            while let Some(block) = stack.pop() {
                if !std::mem::replace(&mut placed[block], true) {
                    order.push(block);
                    stack.extend_from_slice(&self.earlier[block]);
                }
            }
            order[first..].sort_unstable();
        }
        order
    }

    /// Sequences that always finish next the wire whose light cone brings in the fewest new wires.
    fn greedy_sequences(&self) -> Vec<Vec<usize>> {
        if self.last.len() > u128::BITS as usize {
            return Vec::new();
        }
        let mut of_blocks: Vec<u128> = Vec::with_capacity(self.wires.len());
        for (wires, earlier) in self.wires.iter().zip(&self.earlier) {
            let own = wires.iter().map(|&wire| 1 << wire).sum();
            of_blocks.push(earlier.iter().fold(own, |cone, &block| cone | of_blocks[block]));
        }
        let cones: Vec<u128> =
            self.last.iter().map(|last| last.map_or(0, |block| of_blocks[block])).collect();
        let mut by_size: Vec<usize> = (0..cones.len()).collect();
        by_size.sort_by_key(|&wire| cones[wire].count_ones());
        let from = |first: usize| {
            let mut sequence = by_size.clone();
            sequence.swap(0, first);
            let mut started = 0;
            for done in 1..sequence.len() {
                started |= cones[sequence[done - 1]];
                let novelty = |&place: &usize| {
                    let wire = sequence[place];
                    ((cones[wire] & !started).count_ones(), started >> wire & 1 == 0, self.last[wire])
                };
                let next = (done..sequence.len()).min_by_key(novelty).unwrap_or(done);
                sequence.swap(done, next);
            }
            sequence
        };
        (0..cones.len().min(STARTS)).map(from).collect()
    }
}
