//! The sequence of sparse subgraphs that PQA solves (section III A of its paper).

use qrun_problems::energy::sets::Weights;
use qrun_problems::problem::Graph;
use rand::Rng;
use rand::seq::{IndexedRandom, SliceRandom};

/// An induced subgraph that grows.
pub(super) struct Growth<'a> {
    graph: &'a Graph,
    weights: Weights<'a>,
    vertices: Vec<usize>,
    /// For each vertex outside the subgraph, its closeness: the number of its neighbours inside.
    closeness: Vec<Option<usize>>,
    /// Edges looked at so far.
    pub edge_queries: u64,
}

impl<'a> Growth<'a> {
    /// A vertex without positive weight counts as close to everything, so that it joins last.
    pub(crate) fn new(graph: &'a Graph, weights: Weights<'a>) -> Self {
        let size = graph.num_vertices();
        let closeness = (0..size).map(|v| Some(if weights.at(v) > 0.0 { 0 } else { size })).collect();
        Self { graph, weights, vertices: Vec::new(), closeness, edge_queries: 0 }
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

    /// Doubles a subgraph of `single_steps` or more with vertices that have no neighbour in it, as far as there are any
    /// and `limit` allows; otherwise adds one vertex. Returns `false` if the subgraph is at its limit already.
    ///
    /// Such a vertex adds its own share to the expectation and changes no other, so training after each would find
    /// nothing new, in time that grows with the square of the graph.
    pub(crate) fn expand_in_strides(
        &mut self,
        single_steps: usize,
        limit: usize,
        rng: &mut impl Rng,
    ) -> bool {
        let (graph, before) = (self.graph, self.vertices.len());
        if before >= limit {
            return false;
        }
        if before >= single_steps {
            let mut apart: Vec<_> =
                (0..graph.num_vertices()).filter(|&v| self.closeness[v] == Some(0)).collect();
            apart.shuffle(rng);
            if self.weights.0.is_some() {
                apart.sort_by_key(|&v| std::cmp::Reverse(self.merit(v)));
            }
            for v in apart {
                if self.closeness[v] == Some(0) && self.vertices.len() < limit.min(2 * before) {
                    self.add(v);
                }
            }
        }
        if self.vertices.len() == before {
            self.expand(rng);
        }
        true
    }

    fn merit(&self, v: usize) -> u64 {
        self.weights.merit(v, self.graph.degree(v))
    }

    fn with_most_merit(&self, mut vertices: Vec<usize>) -> Vec<usize> {
        let most = vertices.iter().map(|&v| self.merit(v)).max();
        vertices.retain(|&v| Some(self.merit(v)) == most);
        vertices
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
    /// the least closeness for the step after. Where vertices have weights, it has instead the most weight for its degree.
    fn candidates(&mut self) -> Vec<usize> {
        let (graph, all) = (self.graph, 0..self.graph.num_vertices());
        if self.vertices.is_empty() {
            return self.with_most_merit(all.collect());
        }
        let least = self.closeness.iter().flatten().copied().min();
        let is_tied = |v: usize| least.is_some() && self.closeness[v] == least;
        let tied: Vec<_> = all.filter(|&v| is_tied(v)).collect();
        if self.weights.0.is_some() {
            return self.with_most_merit(tied);
        }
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
    use qrun_problems::samples::random_graph;

    use super::*;

    fn grown<'a>(graph: &'a Graph, vertices: &[usize]) -> Growth<'a> {
        let mut growth = Growth::new(graph, Weights(None));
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
            let mut growth = Growth::new(&graph, Weights(None));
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
