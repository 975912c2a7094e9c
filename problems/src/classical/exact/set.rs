//! A maximum independent set, by reduction and then branch and bound.
//!
//! Vertices of degree 0, 1 and 2 are reduced away, and each component of what remains is searched on bit
//! sets. An independent set takes at most one vertex from a clique, so a greedy cover by cliques bounds it.

use std::collections::BTreeSet;

use super::Effort;
use crate::classical::{Result, SearchError};
use crate::energy::flips::components;
use crate::energy::sets::induced;
use crate::problem::Graph;

/// The search recurses once for each member. No component near this size could be finished anyway.
pub(super) const MOST_VERTICES: usize = 4000;

pub(super) fn maximum_set(graph: &Graph, effort: &mut Effort) -> Result<Vec<bool>> {
    let mut reduction = Reduction::of(graph);
    let edges =
        reduction.neighbours.iter().enumerate().flat_map(|(v, row)| row.range(..v).map(move |&u| (u, v)));
    let kernel = Graph::unweighted(graph.num_vertices(), edges)?;
    let is_left = (0..kernel.num_vertices()).map(|v| kernel.degree(v) > 0).collect();
    for component in components(is_left, |v| kernel.neighbours(v)) {
        if component.len() > MOST_VERTICES {
            return Err(SearchError::TooLarge { size: component.len(), limit: MOST_VERTICES });
        }
        let order = hubs_last(&kernel, &component);
        for place in Search::run(&induced(&kernel, &order)?, effort)? {
            reduction.chosen[order[place]] = true;
        }
    }
    Ok(reduction.unfold())
}

struct Reduction {
    /// The remaining graph, in which a removed vertex has no neighbours.
    neighbours: Vec<BTreeSet<usize>>,
    removed: Vec<bool>,
    chosen: Vec<bool>,
    /// Each `(v, a, b)`: `v` had only the non-adjacent neighbours `a` and `b`, and `a` now stands for both.
    folds: Vec<(usize, usize, usize)>,
}

impl Reduction {
    fn of(graph: &Graph) -> Self {
        let size = graph.num_vertices();
        let neighbours = (0..size).map(|v| graph.neighbours(v).collect()).collect();
        let mut this =
            Self { neighbours, removed: vec![false; size], chosen: vec![false; size], folds: Vec::new() };
        let mut pending: Vec<_> = (0..size).collect();
        while let Some(v) = pending.pop() {
            if this.removed[v] || this.neighbours[v].len() > 2 {
                continue;
            }
            let mut ends = this.remove(v, &mut pending);
            ends.sort_by_key(|&end| std::cmp::Reverse(this.neighbours[end].len()));
            match ends[..] {
                [a, b] if !this.neighbours[a].contains(&b) => {
                    for u in this.remove(b, &mut pending) {
                        this.neighbours[a].insert(u);
                        this.neighbours[u].insert(a);
                    }
                    this.folds.push((v, a, b));
                }
                // Its neighbours form a clique, so `v` is as good as any of them.
                _ => {
                    this.chosen[v] = true;
                    ends.into_iter().for_each(|u| drop(this.remove(u, &mut pending)));
                }
            }
        }
        this
    }

    /// Removes `v` and returns its neighbours, which may have become reducible.
    fn remove(&mut self, v: usize, pending: &mut Vec<usize>) -> Vec<usize> {
        self.removed[v] = true;
        let ends: Vec<_> = std::mem::take(&mut self.neighbours[v]).into_iter().collect();
        for &u in &ends {
            self.neighbours[u].remove(&v);
        }
        pending.extend(&ends);
        ends
    }

    fn unfold(mut self) -> Vec<bool> {
        for &(v, a, b) in self.folds.iter().rev() {
            (self.chosen[v], self.chosen[b]) = (!self.chosen[a], self.chosen[a]);
        }
        self.chosen
    }
}

/// The search branches on the last vertices first, and a hub prunes most.
fn hubs_last(graph: &Graph, component: &[usize]) -> Vec<usize> {
    let mut left: Vec<_> = component.iter().map(|&v| (graph.degree(v), v)).collect();
    let mut order = Vec::new();
    while let Some(place) = (0..left.len()).max_by_key(|&place| left[place]) {
        let (_, v) = left.swap_remove(place);
        left.iter_mut().for_each(|(degree, u)| *degree -= usize::from(graph.weight(v, *u).is_some()));
        order.push(v);
    }
    order.reverse();
    order
}

struct Search<'e, 'a> {
    /// The neighbours of each vertex, as a bit set.
    rows: Vec<Vec<u64>>,
    current: Vec<usize>,
    best: Vec<usize>,
    effort: &'e mut Effort<'a>,
}

impl Search<'_, '_> {
    fn run(graph: &Graph, effort: &mut Effort) -> Result<Vec<usize>> {
        let size = graph.num_vertices();
        let rows = (0..size).map(|v| bit_set(size, graph.neighbours(v))).collect();
        let mut search = Search { rows, current: Vec::new(), best: Vec::new(), effort };
        search.extend(bit_set(size, 0..size))?;
        Ok(search.best)
    }

    fn extend(&mut self, mut candidates: Vec<u64>) -> Result<()> {
        let count: usize = candidates.iter().map(|word| word.count_ones() as usize).sum();
        self.effort.spend(2 * count * candidates.len())?;
        if self.current.len() > self.best.len() {
            self.best.clone_from(&self.current);
        }
        for (v, cliques) in self.cover(&candidates).into_iter().rev() {
            if self.current.len() + cliques <= self.best.len() {
                break;
            }
            candidates[v / 64] ^= 1 << (v % 64);
            self.current.push(v);
            self.extend(
                candidates.iter().zip(&self.rows[v]).map(|(free, blocked)| free & !blocked).collect(),
            )?;
            self.current.pop();
        }
        Ok(())
    }

    /// Covers the candidates with cliques. Lists those that could lead past the best set, each with the
    /// number of cliques up to its own.
    fn cover(&self, candidates: &[u64]) -> Vec<(usize, usize)> {
        let needed = self.best.len() - self.current.len();
        let (mut uncovered, mut open) = (candidates.to_vec(), candidates.to_vec());
        let (mut listed, mut cliques) = (Vec::new(), 0);
        while uncovered.iter().any(|&word| word != 0) {
            cliques += 1;
            open.copy_from_slice(&uncovered);
            for word in 0..open.len() {
                while open[word] != 0 {
                    let v = 64 * word + open[word].trailing_zeros() as usize;
                    uncovered[word] ^= 1 << (v % 64);
                    open[word..].iter_mut().zip(&self.rows[v][word..]).for_each(|(open, row)| *open &= row);
                    if cliques > needed {
                        listed.push((v, cliques));
                    }
                }
            }
        }
        listed
    }
}

pub(super) fn bit_set(size: usize, members: impl Iterator<Item = usize>) -> Vec<u64> {
    let mut words = vec![0; size.div_ceil(64)];
    members.for_each(|v| words[v / 64] |= 1 << (v % 64));
    words
}
