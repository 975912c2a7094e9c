//! Greedy construction and hill climbing.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rand::Rng;
use rand::seq::SliceRandom;

use crate::energy::ising::{Ising, spin};
use crate::energy::landscape::{Landscape, Whole};
use crate::energy::sets::IndependentSet;
use crate::energy::terms::Shape;

/// A key that sorts non-negative numbers: for those, the bits are in the order of the values.
pub(super) fn magnitude(number: f64) -> u64 {
    number.abs().to_bits()
}

/// Fixes one variable after another, always the one that those already fixed pull on hardest.
pub(super) fn assign_greedily(model: &Ising, rng: &mut impl Rng) -> Vec<bool> {
    let mut pulls = model.fields.clone();
    let ties: Vec<u32> = pulls.iter().map(|_| rng.random()).collect();
    let mut queue: BinaryHeap<_> = (0..model.len()).map(|v| (magnitude(pulls[v]), ties[v], v)).collect();
    let mut state = vec![None; model.len()];
    while let Some((pull, _, v)) = queue.pop() {
        if state[v].is_some() || pull != magnitude(pulls[v]) {
            continue;
        }
        let bit = *state[v].insert(pulls[v] > 0.0);
        for (u, weight) in model.couplings.weighted_neighbours(v).filter(|&(u, _)| state[u].is_none()) {
            pulls[u] += weight * spin(bit);
            queue.push((magnitude(pulls[u]), ties[u], u));
        }
    }
    state.into_iter().flatten().collect()
}

/// Fixes one variable after another, the busiest first, each to the value with the lower mean energy over those that are
/// still free. For clauses this is Johnson's rule (1974).
pub(super) fn assign_by_expectation<W: Whole>(landscape: &Landscape<W>, rng: &mut impl Rng) -> Vec<bool> {
    let mut order = shuffled(landscape.len(), rng);
    order.sort_by_key(|&v| Reverse(landscape.row(v).len() + landscape.memberships(v).len()));
    // For each factor, its weight given the variables fixed so far, and how many are still free.
    let mut open: Vec<_> =
        landscape.factors.iter().map(|it| (it.weight.approximate(), it.literals.len() as i32)).collect();
    let (mut pulls, mut state) = (landscape.fields.clone(), vec![false; landscape.len()]);
    for v in order {
        let pull = |&(k, negated): &(u32, bool)| match (landscape.factors[k as usize].shape, open[k as usize])
        {
            (Shape::Parity, (weight, free)) => {
                if free == 1 {
                    weight * spin(negated)
                } else {
                    0.0
                }
            }
            (Shape::Conjunction, (weight, free)) => -weight * spin(negated) * 0.5f64.powi(free),
        };
        state[v] = pulls[v].approximate() + landscape.memberships(v).iter().map(pull).sum::<f64>() > 0.0;
        landscape.row(v).iter().for_each(|&(u, weight)| pulls[u as usize] += weight.times_spin(state[v]));
        for &(k, negated) in landscape.memberships(v) {
            let (holds, (weight, free)) = (state[v] != negated, open[k as usize]);
            let is_parity = landscape.factors[k as usize].shape == Shape::Parity;
            open[k as usize] = (weight * if is_parity { spin(holds) } else { f64::from(holds) }, free - 1);
        }
    }
    state
}

fn shuffled(size: usize, rng: &mut impl Rng) -> Vec<usize> {
    let mut order: Vec<_> = (0..size).collect();
    order.shuffle(rng);
    order
}

/// A random feasible start: each vertex that is free at its turn joins with an even chance.
pub fn random_set<'a>(mut set: IndependentSet<'a>, rng: &mut impl Rng) -> IndependentSet<'a> {
    for v in shuffled(set.graph().num_vertices(), rng) {
        if set.is_free(v) && rng.random() {
            set.insert(v);
        }
    }
    set
}

/// Adds each vertex that outweighs the members in its way, and trades one member for two that outweigh it, until neither
/// is possible.
pub fn climb_set(set: &mut IndependentSet, rng: &mut impl Rng) {
    let (graph, weights) = (set.graph(), set.weights());
    let order = shuffled(graph.num_vertices(), rng);
    let mut has_gained = true;
    while std::mem::take(&mut has_gained) {
        for &v in &order {
            if set.contains(v) || weights.0.is_none() && !set.is_free(v) {
                continue;
            }
            let blockers: Vec<_> = set.blockers_of(v).collect();
            if weights.gain(&[v], &blockers) > 0.0 {
                blockers.into_iter().for_each(|u| set.remove(u));
                set.insert(v);
                has_gained = true;
            }
        }
        for &v in &order {
            if !set.contains(v) {
                continue;
            }
            let held: Vec<_> = graph.neighbours(v).filter(|&u| set.blockers(u) == 1).collect();
            let mut pairs =
                held.iter().enumerate().flat_map(|(i, &a)| held[..i].iter().map(move |&b| (a, b)));
            if let Some((a, b)) =
                pairs.find(|&(a, b)| graph.weight(a, b).is_none() && weights.gain(&[a, b], &[v]) > 0.0)
            {
                set.remove(v);
                set.insert(a);
                set.insert(b);
                has_gained = true;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use qrun_support::Seed;

    use super::*;
    use crate::problem::Graph;

    #[test]
    fn climbing_trades_the_hub_of_a_star_for_its_leaves() {
        let star = Graph::unweighted(6, (1..6).map(|leaf| (0, leaf))).unwrap();
        let mut set = IndependentSet::empty(&star);
        set.insert(0);
        climb_set(&mut set, &mut Seed::new(1).rng());
        assert_eq!(set.as_bits(), [false, true, true, true, true, true]);
    }
}
