//! The tensor network of one term's mean, with every gate left out that cancels against its adjoint.
//!
//! The circuit is walked backwards from the term. On each wire reached, the operator so far is either
//! diagonal, so that ket and bra share one variable, or not, so that they have one each. A gate counts if it
//! changes a wire that has been reached, or reads one that is not diagonal.

use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::ops::Op;

/// A cone with more tensors than this is too tangled to be worth ordering.
const MOST_LEAVES: usize = 4000;

/// What a tensor's entries are.
#[derive(Clone, Copy, Debug)]
pub(super) enum Source {
    Ket(usize),
    /// The conjugate of a gate's table.
    Bra(usize),
    /// The eigenvalues of Z.
    Sign,
    One,
}

/// A tensor, with the variable of each bit of its table's index, or `None` where that bit is 0.
#[derive(Debug)]
pub(super) struct Leaf {
    pub source: Source,
    pub variables: SmallVec<[Option<u16>; 4]>,
}

/// The mean is the sum, over all binary variables, of the product of the leaves.
#[derive(Debug, Default)]
pub(super) struct Network {
    pub leaves: Vec<Leaf>,
    /// For each variable, its wire's number in the order in which the walk reached them.
    pub owners: Vec<usize>,
}

/// The latest gates on a wire at some moment.
#[derive(Clone, Copy, Debug, Default)]
struct Latest {
    any: Option<usize>,
    change: Option<usize>,
}

/// Links from each gate to the earlier ones on its wires, so that a cone is found in time of its own size.
#[derive(Debug)]
pub(super) struct Links {
    before: Vec<SmallVec<[Latest; 2]>>,
    at_end: Vec<Latest>,
}

/// A wire that the walk has reached.
#[derive(Clone, Copy)]
struct Strand {
    number: usize,
    ket: u16,
    bra: u16,
}

impl Links {
    pub(super) fn new(ops: &[Op], width: usize) -> Self {
        let (mut before, mut at_end) = (Vec::with_capacity(ops.len()), vec![Latest::default(); width]);
        for (index, op) in ops.iter().enumerate() {
            before.push(op.wires().map(|wire| at_end[wire]).collect());
            op.wires().for_each(|wire| at_end[wire].any = Some(index));
            op.targets.iter().for_each(|&wire| at_end[wire].change = Some(index));
        }
        Self { before, at_end }
    }

    /// The network of the product of Z on `wires`, unless it is too large.
    pub(super) fn network(&self, ops: &[Op], wires: &[usize]) -> Option<Network> {
        let (mut network, mut strands) = (Network::default(), FxHashMap::default());
        let mut queue = BinaryHeap::new();
        for &wire in wires {
            let variables = smallvec![Some(network.reach(&mut strands, wire).ket)];
            network.leaves.push(Leaf { source: Source::Sign, variables });
            queue.extend(self.at_end[wire].change);
        }
        while let Some(index) = queue.pop() {
            if queue.peek() == Some(&index) {
                continue;
            }
            if network.leaves.len().max(network.owners.len()) > MOST_LEAVES {
                return None;
            }
            let op = &ops[index];
            let mut bits: SmallVec<[Strand; 6]> =
                op.wires().map(|wire| network.reach(&mut strands, wire)).collect();
            for (place, &wire) in (op.spectators.len()..).zip(&op.targets) {
                let after = bits[place];
                let (ket, bra) = (network.variable(after.number), network.variable(after.number));
                bits[place] = Strand { ket, bra, ..after };
                strands.insert(wire, bits[place]);
                bits.push(after);
            }
            for (strand, latest) in bits.iter().zip(&self.before[index]) {
                queue.extend(if strand.ket == strand.bra { latest.change } else { latest.any });
            }
            let (kets, bras) = bits.iter().map(|strand| (Some(strand.ket), Some(strand.bra))).unzip();
            network.leaves.push(Leaf { source: Source::Ket(index), variables: kets });
            network.leaves.push(Leaf { source: Source::Bra(index), variables: bras });
        }
        network.start_at_zero(strands.values());
        Some(network)
    }
}

impl Network {
    fn variable(&mut self, owner: usize) -> u16 {
        self.owners.push(owner);
        (self.owners.len() - 1) as u16
    }

    fn reach(&mut self, strands: &mut FxHashMap<usize, Strand>, wire: usize) -> Strand {
        let number = strands.len();
        *strands.entry(wire).or_insert_with(|| {
            let shared = self.variable(number);
            Strand { number, ket: shared, bra: shared }
        })
    }

    /// Sets each wire's first variables to 0, and numbers the others afresh.
    fn start_at_zero<'a>(&mut self, strands: impl Iterator<Item = &'a Strand>) {
        let mut numbers = vec![Some(0); self.owners.len()];
        strands
            .flat_map(|strand| [strand.ket, strand.bra])
            .for_each(|first| numbers[usize::from(first)] = None);
        for (number, owner) in numbers.iter_mut().zip(std::mem::take(&mut self.owners)) {
            *number = number.map(|_| self.variable(owner));
        }
        for variable in self.leaves.iter_mut().flat_map(|leaf| &mut leaf.variables) {
            *variable = variable.and_then(|old| numbers[usize::from(old)]);
        }
    }
}
