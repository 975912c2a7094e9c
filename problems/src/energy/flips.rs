//! A state of a landscape that knows what each flip would cost.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::landscape::{Landscape, Whole};
use super::terms::Shape;

#[derive(Clone)]
pub struct Flips<'a, W> {
    pub landscape: &'a Landscape<W>,
    state: Vec<bool>,
    costs: Vec<W>,
    /// For each factor, how many of its literals hold.
    holding: Vec<usize>,
}

impl<'a, W: Whole> Flips<'a, W> {
    pub fn new(landscape: &'a Landscape<W>, state: Vec<bool>) -> Self {
        let mut costs: Vec<_> =
            (0..landscape.len()).map(|v| landscape.quadratic_flip_cost(v, &state)).collect();
        let holding: Vec<_> = landscape.factors.iter().map(|factor| factor.holding(&state)).collect();
        for (factor, &count) in landscape.factors.iter().zip(&holding) {
            factor
                .literals
                .iter()
                .for_each(|it| costs[it.variable] += factor.flip_cost(count, it.holds(&state)));
        }
        Self { landscape, state, costs, holding }
    }

    pub fn state(&self) -> &[bool] {
        &self.state
    }

    pub(crate) fn into_state(self) -> Vec<bool> {
        self.state
    }

    /// How much the energy rises if `v` is flipped.
    #[inline]
    pub fn cost(&self, v: usize) -> W {
        self.costs[v]
    }

    /// Flips `v`, and returns the rise in energy.
    #[inline]
    pub(crate) fn flip(&mut self, v: usize) -> W {
        self.flip_and_tell(v, |_, _| {})
    }

    /// As [`flip`](Self::flip), and tells `changed` the new cost of each other variable that it bears on.
    #[inline]
    pub(crate) fn flip_and_tell(&mut self, v: usize, mut changed: impl FnMut(usize, W)) -> W {
        let (bit, rise) = (!self.state[v], self.costs[v]);
        let (state, costs) = (&mut self.state[..], &mut self.costs[..]);
        (state[v], costs[v]) = (bit, -rise);
        for &(u, weight) in self.landscape.row(v) {
            let u = u as usize;
            costs[u] += weight * W::from(8 * i8::from(state[u] != bit) - 4);
            changed(u, costs[u]);
        }
        for &(k, negated) in self.landscape.memberships(v) {
            let (factor, before) = (&self.landscape.factors[k as usize], self.holding[k as usize]);
            let after = if bit == negated { before - 1 } else { before + 1 };
            self.holding[k as usize] = after;
            // A conjunction that is two flips from holding bears on no single one.
            if factor.shape == Shape::Parity || before.max(after) + 1 >= factor.literals.len() {
                for literal in factor.literals.iter().filter(|literal| literal.variable != v) {
                    let holds = literal.holds(state);
                    let change = factor.flip_cost(after, holds) - factor.flip_cost(before, holds);
                    if change != W::ZERO {
                        costs[literal.variable] += change;
                        changed(literal.variable, costs[literal.variable]);
                    }
                }
            }
        }
        rise
    }

    /// Flips these variables together if `accept` takes the rise in energy. Returns the rise, if it did.
    pub fn try_flips(&mut self, variables: &[usize], accept: impl Fn(W) -> bool) -> Option<W> {
        let rise = variables.iter().map(|&v| self.flip(v)).sum();
        if !accept(rise) {
            variables.iter().for_each(|&v| _ = self.flip(v));
        }
        accept(rise).then_some(rise)
    }

    /// Makes the best single flip until none lowers the energy.
    pub(crate) fn descend(&mut self) {
        let entry = |v: usize, cost: W| (cost < W::ZERO).then_some(Reverse((cost, v)));
        let mut queue: BinaryHeap<_> =
            (0..self.state.len()).filter_map(|v| entry(v, self.costs[v])).collect();
        while let Some(Reverse((cost, v))) = queue.pop() {
            if cost == self.costs[v] {
                self.flip_and_tell(v, |u, cost| queue.extend(entry(u, cost)));
            }
        }
    }

    /// Moves towards `theirs` wherever that does no harm.
    ///
    /// The variables on which two states differ fall into connected clusters. No term joins two of them, so each can be
    /// taken over or not on its own merits, and the result is no worse than either state.
    pub(crate) fn adopt_better_clusters(&mut self, theirs: &[bool]) {
        self.adopt(theirs, false);
        // The mirror image of a state may be as good, and differs in other clusters.
        if self.landscape.is_symmetric() {
            self.adopt(theirs, true);
        }
    }

    fn adopt(&mut self, theirs: &[bool], mirrored: bool) {
        let differs: Vec<_> = self.state.iter().zip(theirs).map(|(a, b)| (a != b) != mirrored).collect();
        let landscape = self.landscape;
        for cluster in components(differs, |v| landscape.neighbours(v)) {
            self.try_flips(&cluster, |rise| rise <= W::ZERO);
        }
    }
}

/// The connected components among the vertices that are `open`, each in the order of a breadth-first search.
pub(crate) fn components<I: Iterator<Item = usize>>(
    mut open: Vec<bool>,
    neighbours: impl Fn(usize) -> I,
) -> impl Iterator<Item = Vec<usize>> {
    (0..open.len()).filter_map(move |root| {
        let (mut component, mut place) = (std::mem::take(&mut open[root]).then(|| vec![root])?, 0);
        while let Some(&v) = component.get(place) {
            component.extend(neighbours(v).filter(|&u| std::mem::take(&mut open[u])));
            place += 1;
        }
        Some(component)
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::energy::landscape::{AnyLandscape, with_landscape};
    use crate::energy::terms::Penalty;
    use crate::samples::{every_kind, states};

    #[test]
    fn costs_stay_true_through_adopting_clusters_and_descending() {
        for problem in every_kind(9, 6) {
            with_landscape!(&AnyLandscape::of(&problem, Penalty::or_default(None)), landscape => {
                for (ours, theirs) in states(9).step_by(17).zip(states(9).step_by(13).skip(4)) {
                    let lower = landscape.energy(&ours).min(landscape.energy(&theirs));
                    let mut flips = Flips::new(landscape, ours);
                    flips.adopt_better_clusters(&theirs);
                    assert!(landscape.energy(flips.state()) <= lower);
                    flips.descend();
                    for v in 0..9 {
                        let mut flipped = flips.state().to_vec();
                        flipped[v] = !flipped[v];
                        assert_eq!(flips.cost(v), landscape.energy(&flipped) - landscape.energy(flips.state()));
                        assert!(flips.cost(v) >= 0);
                    }
                }
            });
        }
    }
}
