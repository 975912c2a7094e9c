//! The sequence of sparse subgraphs that PQA solves (section III A of its paper).

use rand::Rng;
use rand::seq::IndexedRandom;

use crate::problem::Graph;

/// An induced subgraph that grows by one vertex at a time.
pub(super) struct Growth<'a> {
    graph: &'a Graph,
    vertices: Vec<usize>,
    /// For each vertex outside the subgraph, its closeness: the number of its neighbours inside.
    closeness: Vec<Option<usize>>,
    /// Edges looked at so far.
    pub edge_queries: u64,
}

impl<'a> Growth<'a> {
    pub(crate) fn new(graph: &'a Graph) -> Self {
        Self { graph, vertices: Vec::new(), closeness: vec![Some(0); graph.num_vertices()], edge_queries: 0 }
    }

    /// The subgraph's vertices, in the order that they joined.
    pub(crate) fn vertices(&self) -> &[usize] {
        &self.vertices
    }

    /// Adds one of the best candidates at random, unless the subgraph is the whole graph.
    pub(crate) fn expand(&mut self, rng: &mut impl Rng) {
        if let Some(&v) = self.candidates().choose(rng) {
            self.add(v);
        }
    }

    fn add(&mut self, v: usize) {
        self.vertices.push(v);
        self.closeness[v] = None;
        for u in self.graph.neighbours(v) {
            self.closeness[u] = self.closeness[u].map(|count| count + 1);
        }
        self.edge_queries += self.graph.degree(v) as u64;
    }

    /// The first vertex has the least degree. Each later one has the least closeness, and of those, leaves
    /// the least closeness for the step after.
    fn candidates(&mut self) -> Vec<usize> {
        let (graph, all) = (self.graph, 0..self.graph.num_vertices());
        if self.vertices.is_empty() {
            let least = all.clone().map(|v| graph.degree(v)).min();
            return all.filter(|&v| Some(graph.degree(v)) == least).collect();
        }
        let least = self.closeness.iter().flatten().copied().min();
        let is_tied = |v: usize| least.is_some() && self.closeness[v] == least;
        let tied: Vec<_> = all.filter(|&v| is_tied(v)).collect();
        // After `v`, the least closeness is unchanged if some other tied vertex is not its neighbour.
        // Otherwise all of those have gained one, and no vertex is below that.
        let (mut keeping, mut queries) = (Vec::new(), 0);
        for &v in &tied {
            let surely = graph.degree(v) + 1 < tied.len();
            queries += if surely { 0 } else { graph.degree(v) as u64 };
            if surely || graph.neighbours(v).filter(|&u| is_tied(u)).count() + 1 < tied.len() {
                keeping.push(v);
            }
        }
        self.edge_queries += queries;
        if keeping.is_empty() { tied } else { keeping }
    }
}

#[cfg(test)]
mod tests {
    use qrun_backends::Seed;

    use super::*;
    use crate::model::testing::random_graph;

    fn grown<'a>(graph: &'a Graph, vertices: &[usize]) -> Growth<'a> {
        let mut growth = Growth::new(graph);
        vertices.iter().for_each(|&v| growth.add(v));
        growth
    }

    #[test]
    fn the_examples_of_appendix_a() {
        let graph = Graph::unweighted(5, [(0, 1), (0, 2), (0, 3), (0, 4), (3, 4)]).unwrap();
        let mut first = grown(&graph, &[0, 1, 2]);
        assert_eq!(first.closeness[3..], [Some(1), Some(1)]);
        assert_eq!(first.candidates(), [3, 4]);
        let mut second = grown(&graph, &[0, 1, 3]);
        assert_eq!((second.closeness[2], second.closeness[4]), (Some(1), Some(2)));
        assert_eq!(second.candidates(), [2]);
        assert_eq!(grown(&graph, &[]).candidates(), [1, 2]);
    }

    #[test]
    fn the_look_ahead_agrees_with_trying_each_vertex() {
        let least = |growth: &Growth| growth.closeness.iter().flatten().copied().min();
        for seed in 0..30 {
            let (graph, mut rng) = (random_graph(10, 0.5, seed), Seed::new(seed).rng());
            let mut growth = Growth::new(&graph);
            growth.expand(&mut rng);
            while growth.vertices().len() < 10 {
                let after = |v: usize| least(&grown(&graph, &[growth.vertices(), &[v]].concat()));
                let mut expected: Vec<_> =
                    (0..10).filter(|&v| growth.closeness[v] == least(&growth)).collect();
                let lowest = expected.iter().map(|&v| after(v)).min();
                expected.retain(|&v| Some(after(v)) == lowest);
                assert_eq!(growth.candidates(), expected);
                growth.expand(&mut rng);
            }
        }
    }
}
