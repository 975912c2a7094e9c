//! The order in which to sum over a network's variables, which decides the size of its tensors.

use std::cmp::Reverse;

use super::network::Network;

/// The most variables that a tensor may have.
pub(super) const WIDEST: usize = 22;

/// An order that costs fewer products than this is quicker to run than to improve.
const CHEAP: f64 = 3e4;

/// How the next variable is picked. None of them is best on every network.
#[derive(Clone, Copy)]
enum Rule {
    /// Wire by wire, from the rim of the cone inwards, which on a tree is belief propagation.
    Inwards,
    /// The variable whose neighbours lack the fewest links among themselves.
    LeastFill,
    LeastDegree,
}

/// Which variables share a tensor, as a row of bits for each.
#[derive(Clone)]
struct Adjacency {
    words: usize,
    rows: Vec<u64>,
}

/// The cheapest order found, or `None` if each needs a tensor that is too wide.
pub(super) fn elimination_order(network: &Network) -> Option<Vec<usize>> {
    let adjacency = Adjacency::of(network);
    let mut best: Option<(f64, Vec<usize>)> = None;
    for rule in [Rule::Inwards, Rule::LeastFill, Rule::LeastDegree] {
        let bound = best.as_ref().map_or(f64::INFINITY, |best| best.0);
        if bound > CHEAP {
            best = adjacency.clone().eliminate_all(rule, &network.owners, bound).or(best);
        }
    }
    best.map(|best| best.1)
}

impl Adjacency {
    fn of(network: &Network) -> Self {
        let words = network.owners.len().div_ceil(64);
        let mut rows = vec![0; words * network.owners.len()];
        for leaf in &network.leaves {
            let variables = || leaf.variables.iter().flatten().map(|&variable| usize::from(variable));
            for (a, b) in variables().flat_map(|a| variables().map(move |b| (a, b))).filter(|(a, b)| a != b) {
                rows[a * words + b / 64] |= 1 << (b % 64);
            }
        }
        Self { words, rows }
    }

    fn row(&self, variable: usize) -> &[u64] {
        &self.rows[variable * self.words..][..self.words]
    }

    fn degree(&self, variable: usize) -> usize {
        self.row(variable).iter().map(|word| word.count_ones() as usize).sum()
    }

    fn neighbours(&self, variable: usize) -> impl Iterator<Item = usize> {
        self.row(variable).iter().enumerate().flat_map(|(index, &word)| {
            let rest = std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)));
            rest.take_while(|&rest| rest != 0).map(move |rest| 64 * index + rest.trailing_zeros() as usize)
        })
    }

    /// Lower is sooner.
    fn score(&self, rule: Rule, variable: usize, owner: usize) -> (usize, Reverse<usize>, usize) {
        let degree = self.degree(variable);
        let unlinked = |other: usize| {
            let pairs = self.row(variable).iter().zip(self.row(other));
            pairs.map(|(own, others)| (own & !others).count_ones() as usize).sum::<usize>() - 1
        };
        let first = match rule {
            Rule::Inwards => 0,
            _ if degree >= WIDEST => usize::MAX,
            Rule::LeastFill => WIDEST * self.neighbours(variable).map(unlinked).sum::<usize>() + degree,
            Rule::LeastDegree => degree,
        };
        (first, Reverse(owner), degree)
    }

    /// The cost and the order under one rule, if it costs less than `bound`.
    fn eliminate_all(mut self, rule: Rule, owners: &[usize], bound: f64) -> Option<(f64, Vec<usize>)> {
        let mut left: Vec<usize> = (0..owners.len()).collect();
        let mut scores: Vec<_> = left.iter().map(|&it| self.score(rule, it, owners[it])).collect();
        let (mut cost, mut order) = (0.0, Vec::with_capacity(left.len()));
        while let Some(place) = (0..left.len()).min_by_key(|&place| scores[left[place]]) {
            let next = left.swap_remove(place);
            let (neighbours, row): (Vec<_>, _) = (self.neighbours(next).collect(), self.row(next).to_vec());
            cost += (neighbours.len() as f64 + 1.0).exp2();
            if neighbours.len() >= WIDEST || cost >= bound {
                return None;
            }
            for &other in &neighbours {
                let others = &mut self.rows[other * self.words..][..self.words];
                others.iter_mut().zip(&row).for_each(|(word, more)| *word |= more);
                [other, next].iter().for_each(|gone| others[gone / 64] &= !(1 << (gone % 64)));
            }
            neighbours.iter().for_each(|&other| scores[other] = self.score(rule, other, owners[other]));
            order.push(next);
        }
        Some((cost, order))
    }
}
