//! A Pauli string on the map, and what each move would do to the price of many such strings.

use super::graph::Graph;
use super::moves::{Move, letters};
use crate::compile::resynthesis::bits::{Bits, Pauli};

/// A string with a connected set of sites that holds it.
#[derive(Clone, Copy)]
pub(super) struct Term<const W: usize> {
    pub pauli: Pauli<W>,
    tree: Bits<W>,
    /// The gates that bring the string to one site along the tree: one to clear a site, and one more if it
    /// is empty.
    pub cost: u16,
}

impl<const W: usize> Term<W> {
    pub(super) fn new(pauli: Pauli<W>, graph: &Graph<W>) -> Self {
        let tree = graph.steiner(pauli.support(), graph.sites);
        Self { pauli, tree, cost: (2 * tree.len()).saturating_sub(pauli.support().len() + 1) as u16 }
    }

    /// The same string on a newly built tree, if that is smaller.
    pub(super) fn rebuilt(self, graph: &Graph<W>) -> Self {
        let fresh = Self::new(self.pauli, graph);
        if fresh.cost < self.cost { fresh } else { self }
    }

    /// The cost if the string, which touches the coupler, were left on both its sites, the first alone, and
    /// the second.
    pub(super) fn outcomes(&self, graph: &Graph<W>, [a, b]: [usize; 2]) -> [usize; 3] {
        let support = self.pauli.support();
        let filling = |site: usize| 2 * usize::from(!self.tree.has(site)) + usize::from(support.has(site));
        let both = usize::from(self.cost) + filling(a) + filling(b) - 2;
        let without = |site, heir| both + 1 - 2 * usize::from(graph.can_drop(self.tree, site, heir));
        [both, without(b, a), without(a, b)]
    }

    /// The cost after a move.
    pub(super) fn cost_after(&self, graph: &Graph<W>, pair: [usize; 2], step: &Move) -> usize {
        let before = letters(&self.pauli, pair);
        match step.image[before] {
            after if usize::from(after) == before => self.cost.into(),
            after if after >> 2 == 0 => self.outcomes(graph, pair)[1],
            after if after & 3 == 0 => self.outcomes(graph, pair)[2],
            _ => self.outcomes(graph, pair)[0],
        }
    }

    /// The term after a move on a coupler that it touches.
    pub(super) fn moved(&self, graph: &Graph<W>, [a, b]: [usize; 2], step: &Move) -> Self {
        let pauli = step.apply(self.pauli, [a, b]);
        let mut tree = self.tree.with(a, true).with(b, true);
        let mut touches_itself = false;
        for (site, other) in [(a, b), (b, a)] {
            let is_loose = graph.can_drop(self.tree, site, other);
            tree = tree.with(site, pauli.support().has(site) || !is_loose);
            touches_itself |= !is_loose && !self.tree.has(site);
        }
        let moved = Self { pauli, tree, cost: self.cost_after(graph, [a, b], step) as u16 };
        let was_tight = self.tree == self.pauli.support() && tree != pauli.support();
        if touches_itself
            || (was_tight && (tree - pauli.support()).iter().all(|site| graph.is_removable(site, tree)))
        {
            moved.rebuilt(graph)
        } else {
            moved
        }
    }

    /// Whether a move clears a site that the string stays connected without. Where the string fills whole
    /// cycles, there is no leaf to clear, and [`Self::outcomes`] sees no way to gain.
    pub(super) fn opens_a_cycle(&self, graph: &Graph<W>, pair: [usize; 2], step: &Move) -> bool {
        let (before, after) = (self.pauli.support(), step.apply(self.pauli, pair).support());
        after.len() < before.len() && (before - after).iter().all(|site| graph.is_removable(site, before))
    }

    /// Calls `visit` with the number of each coupler that the string touches.
    pub(super) fn for_each_coupler(&self, graph: &Graph<W>, mut visit: impl FnMut(usize)) {
        let support = self.pauli.support();
        for site in support.iter() {
            for &(other, coupler) in &graph.links[site] {
                if other > site || !support.has(other) {
                    visit(coupler);
                }
            }
        }
    }
}

/// What all the terms that touch one coupler would gain or lose there. Prices are integers, so that a
/// term can be taken out again exactly.
#[derive(Clone, Default)]
pub(super) struct Tally {
    /// The change of price if every term were left on both sites.
    spread: i32,
    /// For each pair of letters, the further change if those terms end on the first site, or the second.
    gathered: [[i32; 2]; 16],
}

impl Tally {
    /// Counts a term `times` times, at the `prices` of its costs.
    pub(super) fn count<const W: usize>(
        tallies: &mut [Self],
        graph: &Graph<W>,
        term: &Term<W>,
        prices: &[i32],
        times: i32,
    ) {
        let now = prices[usize::from(term.cost)];
        term.for_each_coupler(graph, |coupler| {
            let (tally, pair) = (&mut tallies[coupler], graph.couplers[coupler].0);
            let [both, first, second] = term.outcomes(graph, pair);
            let gathered = &mut tally.gathered[letters(&term.pauli, pair) % 16];
            tally.spread += times * (prices[both] - now);
            gathered[0] += times * (prices[first] - prices[both]);
            gathered[1] += times * (prices[second] - prices[both]);
        });
    }

    /// The change of the total price by a move.
    pub(super) fn change(&self, step: &Move) -> i32 {
        let side =
            |k: usize| step.gathers[k].iter().map(move |&from| self.gathered[usize::from(from % 16)][k]);
        self.spread + side(0).sum::<i32>() + side(1).sum::<i32>()
    }
}
