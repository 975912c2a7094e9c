//! An independent set of most weight, by reduction and then elimination or branch and bound.
//!
//! A set takes at most one vertex from a clique. So if the weights are paid off by cliques, each at the price of its
//! lightest member, the sum of the prices bounds every set (Warren and Hicks, 2006).

use super::Effort;
use super::elimination::Elimination;
use super::set::{MOST_VERTICES, bit_set};
use crate::classical::{Result, SearchError};
use crate::energy::flips::components;
use crate::energy::landscape::Builder;
use crate::energy::sets::induced;
use crate::problem::{Graph, Span};

/// The sum of all weights takes this many bits, which leaves room for the penalties of a graph that is narrow enough
/// for elimination.
const BITS: u32 = 118;

/// The set, and by how much rounding may have hidden a heavier one.
pub(super) fn heaviest_set(graph: &Graph, weights: &[f64], effort: &mut Effort) -> Result<(Vec<bool>, f64)> {
    let mut span = Span::EMPTY;
    weights.iter().for_each(|weight| span.include(weight.max(0.0), 1.0));
    let grid = span.grid(BITS);
    let weights: Vec<_> = weights.iter().map(|weight| grid.steps(weight.max(0.0))).collect();
    let (mut chosen, is_left) = reduce(graph, &weights);
    for mut component in components(is_left, |v| graph.neighbours(v)) {
        component.sort_by_key(|&v| (graph.degree(v), weights[v]));
        let own: Vec<_> = component.iter().map(|&v| weights[v]).collect();
        for place in solve(&induced(graph, &component)?, &own, effort)? {
            chosen[component[place]] = true;
        }
    }
    Ok((chosen, if grid.is_exact { 0.0 } else { grid.size(weights.len() as f64) }))
}

/// Chooses each vertex that outweighs all its neighbours. Returns those, and the vertices that are still undecided.
fn reduce(graph: &Graph, weights: &[i128]) -> (Vec<bool>, Vec<bool>) {
    let mut pending: Vec<_> = (0..weights.len()).collect();
    let (mut chosen, mut is_left): (_, Vec<_>) =
        (vec![false; weights.len()], weights.iter().map(|&it| it > 0).collect());
    let mut rivals: Vec<i128> =
        pending.iter().map(|&v| graph.neighbours(v).map(|u| weights[u]).sum()).collect();
    while let Some(v) = pending.pop() {
        if is_left[v] && weights[v] >= rivals[v] {
            (chosen[v], is_left[v]) = (true, false);
            for u in graph.neighbours(v).filter(|&u| std::mem::take(&mut is_left[u])) {
                graph.neighbours(u).for_each(|other| rivals[other] -= weights[u]);
                pending.extend(graph.neighbours(u));
            }
        }
    }
    (chosen, is_left)
}

fn solve(graph: &Graph, weights: &[i128], effort: &mut Effort) -> Result<Vec<usize>> {
    let size = weights.len();
    // In quarters of a weight, with a penalty of twice the lighter end on each edge.
    let mut energy = Builder::new(size);
    energy.fields = weights.iter().map(|weight| 2 * weight).collect();
    for edge in graph.edges() {
        let penalty = 2 * weights[edge.u].min(weights[edge.v]);
        energy.couple(edge.u, edge.v, penalty);
        [edge.u, edge.v].into_iter().for_each(|v| energy.fields[v] -= penalty);
    }
    let energy = energy.finish();
    // A dense graph has few independent sets, so tables of all states pay only while they are small beside its size.
    let worthwhile = effort.left().min((size as u64).saturating_pow(4));
    if let Some(elimination) = Elimination::plan(&energy, worthwhile) {
        let state = elimination.solve(&energy, effort)?;
        return Ok((0..size).filter(|&v| state[v]).collect());
    }
    if size > MOST_VERTICES {
        return Err(SearchError::TooLarge { size, limit: MOST_VERTICES });
    }
    let rows = (0..size).map(|v| bit_set(size, graph.neighbours(v))).collect();
    let mut search = Search { rows, weights, current: Vec::new(), best: (0, Vec::new()), effort };
    search.extend(0, (0..size).collect())?;
    Ok(search.best.1)
}

struct Search<'e, 'a> {
    /// The neighbours of each vertex, as a bit set.
    rows: Vec<Vec<u64>>,
    weights: &'e [i128],
    current: Vec<usize>,
    best: (i128, Vec<usize>),
    effort: &'e mut Effort<'a>,
}

impl Search<'_, '_> {
    fn are_adjacent(&self, u: usize, v: usize) -> bool {
        self.rows[u][v / 64] >> (v % 64) & 1 == 1
    }

    fn extend(&mut self, weight: i128, mut candidates: Vec<usize>) -> Result<()> {
        self.effort.spend(candidates.len() * (16 + candidates.len()))?;
        if weight > self.best.0 {
            self.best = (weight, self.current.clone());
        }
        for (v, bound) in self.cover(&candidates).into_iter().rev() {
            if weight + bound <= self.best.0 {
                break;
            }
            candidates.retain(|&u| u != v);
            self.current.push(v);
            self.extend(
                weight + self.weights[v],
                candidates.iter().copied().filter(|&u| !self.are_adjacent(v, u)).collect(),
            )?;
            self.current.pop();
        }
        Ok(())
    }

    /// The candidates in the order that they are paid off, each with the bound on sets among it and those before.
    fn cover(&self, candidates: &[usize]) -> Vec<(usize, i128)> {
        let mut owed: Vec<_> = candidates.iter().map(|&v| (v, self.weights[v])).collect();
        let (mut listed, mut paid, mut clique, mut open) = (Vec::new(), 0, Vec::new(), Vec::new());
        while let Some(&(first, _)) = owed.first() {
            clique.clear();
            clique.push(0);
            open.clone_from(&self.rows[first]);
            for (place, &(v, _)) in owed.iter().enumerate() {
                if open[v / 64] >> (v % 64) & 1 == 1 {
                    clique.push(place);
                    open.iter_mut().zip(&self.rows[v]).for_each(|(open, row)| *open &= row);
                }
            }
            let price = clique.iter().map(|&place| owed[place].1).min().unwrap_or(0);
            clique.iter().for_each(|&place| owed[place].1 -= price);
            paid += price;
            listed.extend(owed.extract_if(.., |debt| debt.1 == 0).map(|(v, _)| (v, paid)));
        }
        listed
    }
}
