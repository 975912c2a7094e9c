//! Greedy construction and hill climbing.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rand::Rng;
use rand::seq::SliceRandom;

use crate::model::ising::{Ising, spin};
use crate::model::sets::IndependentSet;
use crate::problem::Graph;

/// A key that sorts non-negative numbers: for those, the bits are in the order of the values.
fn magnitude(number: f64) -> u64 {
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

/// Makes the best single flip until none lowers the energy.
pub(super) fn descend(model: &Ising, state: &mut [bool]) {
    let negligible = model.negligible();
    let mut costs: Vec<_> = (0..model.len()).map(|v| model.flip_cost(v, state)).collect();
    let entry = |v: usize, cost: f64| (cost < -negligible).then_some((magnitude(cost), Reverse(v)));
    let mut queue: BinaryHeap<_> = (0..model.len()).filter_map(|v| entry(v, costs[v])).collect();
    while let Some(top @ (_, Reverse(v))) = queue.pop() {
        if entry(v, costs[v]) != Some(top) {
            continue;
        }
        (state[v], costs[v]) = (!state[v], -costs[v]);
        for (u, weight) in model.couplings.weighted_neighbours(v) {
            costs[u] -= 4.0 * weight * spin(state[u] != state[v]);
            queue.extend(entry(u, costs[u]));
        }
    }
}

fn shuffled(size: usize, rng: &mut impl Rng) -> Vec<usize> {
    let mut order: Vec<_> = (0..size).collect();
    order.shuffle(rng);
    order
}

/// A random feasible start: each vertex that is free at its turn joins with an even chance.
pub(in crate::algorithm) fn random_set<'a>(graph: &'a Graph, rng: &mut impl Rng) -> IndependentSet<'a> {
    let mut set = IndependentSet::empty(graph);
    for v in shuffled(graph.num_vertices(), rng) {
        if set.is_free(v) && rng.random() {
            set.insert(v);
        }
    }
    set
}

/// Adds free vertices, and trades one member for two, until neither is possible.
pub(in crate::algorithm) fn climb_set(set: &mut IndependentSet, rng: &mut impl Rng) {
    let graph = set.graph();
    let order = shuffled(graph.num_vertices(), rng);
    loop {
        let before = set.len();
        for &v in &order {
            if set.is_free(v) {
                set.insert(v);
            }
        }
        for &v in &order {
            if !set.contains(v) {
                continue;
            }
            let held: Vec<_> = graph.neighbours(v).filter(|&u| set.blockers(u) == 1).collect();
            let mut pairs =
                held.iter().enumerate().flat_map(|(i, &a)| held[..i].iter().map(move |&b| (a, b)));
            if let Some((a, b)) = pairs.find(|&(a, b)| graph.weight(a, b).is_none()) {
                set.remove(v);
                set.insert(a);
                set.insert(b);
            }
        }
        if set.len() == before {
            return;
        }
    }
}

#[cfg(test)]
mod tests {
    use qrun_backends::Seed;

    use super::*;
    use crate::model::testing::{random_problems, states};

    #[test]
    fn a_descent_ends_where_no_flip_helps() {
        for problem in random_problems(9, 5) {
            let model = Ising::of(&problem).unwrap();
            for start in states(9).step_by(11) {
                let mut state = start.clone();
                descend(&model, &mut state);
                assert!(model.energy(&state) <= model.energy(&start));
                assert!((0..9).all(|v| model.flip_cost(v, &state) > -1e-9));
            }
        }
    }

    #[test]
    fn climbing_trades_the_hub_of_a_star_for_its_leaves() {
        let star = Graph::unweighted(6, (1..6).map(|leaf| (0, leaf))).unwrap();
        let mut set = IndependentSet::empty(&star);
        set.insert(0);
        climb_set(&mut set, &mut Seed::new(1).rng());
        assert_eq!(set.as_bits(), [false, true, true, true, true, true]);
    }
}
