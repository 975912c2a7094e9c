//! The ground state by bucket elimination (Dechter, 1999), in time that is exponential only in the graph's width.
//!
//! A variable is eliminated by tabulating its best value for every state of its neighbours, which then all share that
//! table. On a heavy-hex chip of 156 qubits no table has more than a few thousand entries.

use std::cmp::Reverse;
use std::collections::{BTreeSet, BinaryHeap};

use super::Effort;
use crate::classical::Result;
use crate::energy::landscape::{Landscape, Whole};
use crate::energy::terms::Shape;
use crate::problem::Literal;

/// The most neighbours that a variable may have when it is eliminated. Its table then takes up to 128 MB.
const MOST_WIDTH: usize = 22;
/// The most entries in all tables, each of which leaves a byte behind.
const MOST_ENTRIES: u64 = 1 << 26;
/// An entry takes as long as a branching search takes for this many variables.
const ENTRY_WORK: usize = 32;

/// The variables in the order of elimination, each with the neighbours that it has by then.
pub(super) struct Elimination(Vec<(usize, Vec<usize>)>);

/// The least energy of eliminated variables, for each state of `scope`. Bit `k` of an index is `scope[k]`.
struct Message<'a, W> {
    scope: &'a [usize],
    energies: Vec<W>,
}

impl Elimination {
    /// Always eliminates a variable with the fewest neighbours. `None` if that takes too much memory, or more than `steps`.
    pub(super) fn plan<W: Whole>(landscape: &Landscape<W>, steps: u64) -> Option<Self> {
        let is_dense = landscape.pairs().count() > MOST_WIDTH * landscape.len();
        if is_dense || landscape.factors.iter().any(|factor| factor.literals.len() > MOST_WIDTH + 1) {
            return None;
        }
        let mut neighbours: Vec<BTreeSet<_>> =
            (0..landscape.len()).map(|v| landscape.neighbours(v).collect()).collect();
        let mut queue: BinaryHeap<_> =
            neighbours.iter().enumerate().map(|(v, row)| Reverse((row.len(), v))).collect();
        let (mut order, mut is_gone, mut entries) = (Vec::new(), vec![false; landscape.len()], 0);
        while let Some(Reverse((width, v))) = queue.pop() {
            if is_gone[v] || width != neighbours[v].len() {
                continue;
            }
            entries += 1 << width.min(MOST_WIDTH);
            if width > MOST_WIDTH || entries > MOST_ENTRIES.min(steps / 2) {
                return None;
            }
            let scope = Vec::from_iter(std::mem::take(&mut neighbours[v]));
            for &u in &scope {
                neighbours[u].remove(&v);
                neighbours[u].extend(scope.iter().filter(|&&other| other != u));
                queue.push(Reverse((neighbours[u].len(), u)));
            }
            is_gone[v] = true;
            order.push((v, scope));
        }
        Some(Self(order))
    }

    pub(super) fn solve<W: Whole>(&self, landscape: &Landscape<W>, effort: &mut Effort) -> Result<Vec<bool>> {
        let mut turns = vec![0; landscape.len()];
        self.0.iter().enumerate().for_each(|(turn, step)| turns[step.0] = turn);
        let mut buckets: Vec<Vec<Message<W>>> = self.0.iter().map(|_| Vec::new()).collect();
        let mut choices = Vec::new();
        for (turn, (v, scope)) in self.0.iter().enumerate() {
            effort.spend(ENTRY_WORK << (scope.len() + 1))?;
            // The variable itself is the highest bit. A term with an eliminated variable is in some message already.
            let mask =
                |u: usize| (turns[u] >= turn).then(|| 1 << scope.binary_search(&u).unwrap_or(scope.len()));
            let mut table = tabulate(landscape, *v, 2 << scope.len(), mask);
            for message in std::mem::take(&mut buckets[turn]) {
                message.add_to(&mut table, mask);
            }
            let (unset, set) = table.split_at(table.len() / 2);
            choices.push(unset.iter().zip(set).map(|(unset, set)| set < unset).collect::<Vec<_>>());
            if let Some(next) = scope.iter().map(|&u| turns[u]).min() {
                let energies = unset.iter().zip(set).map(|(&unset, &set)| unset.min(set)).collect();
                buckets[next].push(Message { scope, energies });
            }
        }
        let mut state = vec![false; landscape.len()];
        for ((v, scope), choice) in self.0.iter().zip(choices).rev() {
            state[*v] =
                choice[scope.iter().enumerate().map(|(k, &u)| usize::from(state[u]) << k).sum::<usize>()];
        }
        Ok(state)
    }
}

/// The sum of the terms on `v` whose variables all have a `mask`, at every index.
fn tabulate<W: Whole>(
    landscape: &Landscape<W>,
    v: usize,
    size: usize,
    mask: impl Fn(usize) -> Option<usize>,
) -> Vec<W> {
    let masks = |literals: &[Literal]| {
        literals.iter().try_fold((0, 0), |(all, set), literal| {
            let bit = mask(literal.variable)?;
            Some((all | bit, if literal.negated { set } else { set | bit }))
        })
    };
    let factors = landscape.memberships(v).iter().map(|&(k, _)| &landscape.factors[k as usize]);
    let factors: Vec<(_, (usize, usize))> =
        factors.filter_map(|it| Some((it, masks(&it.literals)?))).collect();

    // Products of spins are the Walsh functions, so one transform sums any number of them.
    let (mut table, own) = (vec![W::ZERO; size], size / 2);
    table[own] = landscape.fields[v];
    for &(u, weight) in landscape.row(v) {
        mask(u as usize).inspect(|bit| table[own | bit] += weight);
    }
    for &(factor, (all, set)) in factors.iter().filter(|it| it.0.shape == Shape::Parity) {
        table[all] += factor.weight.times_spin((all ^ set).count_ones() % 2 == 1);
    }
    for half in (0..size.ilog2()).map(|bit| 1 << bit) {
        for (low, high) in table.chunks_mut(2 * half).map(|pair| pair.split_at_mut(half)) {
            low.iter_mut().zip(high).for_each(|(a, b)| (*a, *b) = (*a + *b, *a - *b));
        }
    }
    for &(factor, (all, set)) in factors.iter().filter(|it| it.0.shape == Shape::Conjunction) {
        let free = (size - 1) & !all;
        let subsets = std::iter::successors(Some(free), |&subset| (subset > 0).then(|| (subset - 1) & free));
        subsets.for_each(|subset| table[subset | set] += factor.weight);
    }
    table
}

impl<W: Whole> Message<'_, W> {
    fn add_to(&self, table: &mut [W], mask: impl Fn(usize) -> Option<usize>) {
        // Counting up clears some low bits and sets the next, which changes the message's index by a known pattern.
        let masks: Vec<_> = self.scope.iter().map(|&u| mask(u).unwrap_or(0)).collect();
        let toggled =
            |top: u32| masks.iter().enumerate().map(|(k, &mask)| usize::from(mask < 2 << top) << k).sum();
        let toggles: Vec<usize> = (0..=table.len().ilog2()).map(toggled).collect();
        let mut own = 0;
        for (index, energy) in table.iter_mut().enumerate() {
            *energy += self.energies[own];
            own ^= toggles[index.trailing_ones() as usize];
        }
    }
}
