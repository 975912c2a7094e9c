//! Boppana and Halldórsson's approximation of a maximum independent set, the baseline of the QLS paper.

use super::{Result, SearchError, Task};
use crate::energy::embed;
use crate::energy::sets::graph_of;
use crate::problem::Graph;

/// Finds a clique and an independent set together, removes the clique, and repeats until the graph is empty.
/// Each set that is the largest so far goes to `offer`.
pub fn boppana_halldorsson(task: &Task, offer: &mut dyn FnMut(&[bool])) -> Result<()> {
    let graph = graph_of(task.problem);
    let size = graph.num_vertices();
    let mut remaining: Vec<_> = (0..size).collect();
    let (mut depths, mut largest) = (vec![0; size], 0);
    while remaining.len() > largest {
        let (clique, set) = ramsey(graph, &remaining, &mut depths, 1);
        if set.len() > largest {
            largest = set.len();
            offer(&embed(std::iter::repeat(true), &set, size));
        }
        remaining.retain(|v| !clique.contains(v));
        if task.monitor.is_interrupted() {
            return Err(SearchError::Interrupted);
        }
    }
    Ok(())
}

/// A clique and an independent set among `vertices`.
///
/// The first vertex is the pivot: it extends a clique among its neighbours, and an independent set among
/// the rest. The recursion into the rest is a loop, so the depth is that of the clique. `depths` marks the
/// vertices that each level has yet to place.
fn ramsey(graph: &Graph, vertices: &[usize], depths: &mut [usize], depth: usize) -> (Vec<usize>, Vec<usize>) {
    vertices.iter().for_each(|&v| depths[v] = depth);
    let mut pivots = Vec::new();
    for &pivot in vertices {
        if depths[pivot] == depth {
            depths[pivot] = 0;
            let neighbours: Vec<_> = graph.neighbours(pivot).filter(|&u| depths[u] == depth).collect();
            pivots.push((pivot, ramsey(graph, &neighbours, depths, depth + 1)));
        }
    }
    let (mut clique, mut set) = (Vec::new(), Vec::new());
    for (pivot, (mut inner_clique, inner_set)) in pivots.into_iter().rev() {
        inner_clique.push(pivot);
        set.push(pivot);
        if inner_clique.len() >= clique.len() {
            clique = inner_clique;
        }
        if inner_set.len() >= set.len() {
            set = inner_set;
        }
    }
    (clique, set)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::samples::random_graph;

    /// Erdős and Szekeres: a graph in which the procedure finds only `c` and `i` has fewer than
    /// `binomial(c + i, c)` vertices.
    #[test]
    fn the_clique_and_the_set_are_real_and_meet_the_ramsey_bound() {
        for seed in 0..20 {
            let graph = random_graph(40, 0.05 * seed as f64, seed);
            let (clique, set) = ramsey(&graph, &(0..40).collect::<Vec<_>>(), &mut [0; 40], 1);
            assert!(graph.is_independent(&embed([true; 40], &set, 40)));
            assert!(clique.iter().all(|&u| clique.iter().all(|&v| u == v || graph.weight(u, v).is_some())));
            let binomial = (1..=clique.len()).fold(1, |product, k| product * (set.len() + k) / k);
            assert!(binomial > 40, "{clique:?} {set:?}");
        }
    }
}
