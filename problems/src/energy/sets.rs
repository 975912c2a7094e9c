//! Subgraphs and independent sets.

use rand::Rng;
use rustc_hash::FxHashMap;

use super::Result;
use crate::problem::{Graph, Problem, accurate_sum};

/// The graph of an MIS or MWIS problem.
pub fn graph_of(problem: &Problem) -> &Graph {
    problem.graph().expect("algorithms are checked against the kind of problem before they run")
}

/// The weighted edges among `vertices`, with each end given by its place in that list.
pub fn induced_edges(graph: &Graph, vertices: &[usize]) -> Vec<(usize, usize, f64)> {
    let places: FxHashMap<_, _> = vertices.iter().enumerate().map(|(place, &v)| (v, place)).collect();
    let mut edges = Vec::new();
    for (a, &v) in vertices.iter().enumerate() {
        if graph.degree(v) < 4 * a {
            let inside =
                graph.weighted_neighbours(v).filter_map(|(u, weight)| Some((*places.get(&u)?, a, weight)));
            edges.extend(inside.filter(|edge| edge.0 < a));
        } else {
            edges.extend((0..a).filter_map(|b| Some((b, a, graph.weight(v, vertices[b])?))));
        }
    }
    edges
}

/// The subgraph on `vertices`, numbered by their places in that list.
pub fn induced(graph: &Graph, vertices: &[usize]) -> Result<Graph> {
    Graph::new(vertices.len(), induced_edges(graph, vertices))
}

/// The weight of each vertex in a set, which is 1 unless the problem says otherwise.
#[derive(Clone, Copy, Debug, Default)]
pub struct Weights<'a>(pub Option<&'a [f64]>);

impl<'a> Weights<'a> {
    pub fn of(problem: &'a Problem) -> Self {
        Self(problem.vertex_weights())
    }

    pub fn at(self, v: usize) -> f64 {
        self.0.map_or(1.0, |weights| weights[v])
    }

    /// The weights of these vertices, in their order.
    pub fn among(self, vertices: &[usize]) -> Vec<f64> {
        vertices.iter().map(|&v| self.at(v)).collect()
    }

    /// How much heavier `gained` is than `lost`. Its sign is right whatever the scales.
    pub fn gain(self, gained: &[usize], lost: &[usize]) -> f64 {
        accurate_sum(gained.iter().map(|&v| self.at(v)).chain(lost.iter().map(|&v| -self.at(v))))
    }

    /// The weight of `v` for each vertex that choosing it uses up, as a key that sorts as that number does. The greedy rule
    /// on it is GWMIN (Sakai, Togasaki and Yamazaki, 2003), and on equal weights that of the least degree.
    pub fn merit(self, v: usize, degree: usize) -> u64 {
        (self.at(v).max(0.0) / (degree + 1) as f64).abs().to_bits()
    }
}

/// A vertex without positive weight counts this many blockers more than it has, so that it is never free.
const WORTHLESS: u32 = 1 << 30;

/// An independent set that knows, for each vertex, how many of its members keep that vertex out.
#[derive(Clone, Debug)]
pub struct IndependentSet<'a> {
    graph: &'a Graph,
    weights: Weights<'a>,
    chosen: Vec<bool>,
    blockers: Vec<u32>,
    weight: f64,
}

impl<'a> IndependentSet<'a> {
    /// The empty set of a graph whose vertices weigh 1.
    pub fn empty(graph: &'a Graph) -> Self {
        Self::weighted(graph, Weights(None))
    }

    /// The empty set of an MIS or MWIS problem.
    pub fn of(problem: &'a Problem) -> Self {
        Self::weighted(graph_of(problem), Weights::of(problem))
    }

    fn weighted(graph: &'a Graph, weights: Weights<'a>) -> Self {
        let size = graph.num_vertices();
        let blockers = (0..size).map(|v| if weights.at(v) > 0.0 { 0 } else { WORTHLESS }).collect();
        Self { graph, weights, chosen: vec![false; size], blockers, weight: 0.0 }
    }

    pub fn graph(&self) -> &'a Graph {
        self.graph
    }

    pub fn weights(&self) -> Weights<'a> {
        self.weights
    }

    /// The running sum of the members' weights.
    pub fn weight(&self) -> f64 {
        self.weight
    }

    pub fn as_bits(&self) -> &[bool] {
        &self.chosen
    }

    pub fn contains(&self, v: usize) -> bool {
        self.chosen[v]
    }

    /// How many members are adjacent to `v`.
    pub fn blockers(&self, v: usize) -> usize {
        self.blockers[v] as usize
    }

    /// The members adjacent to `v`.
    pub fn blockers_of(&self, v: usize) -> impl Iterator<Item = usize> + '_ {
        self.graph.neighbours(v).filter(|&u| self.chosen[u]).take(self.blockers(v))
    }

    /// Whether `v` could join.
    pub fn is_free(&self, v: usize) -> bool {
        !self.chosen[v] && self.blockers[v] == 0
    }

    /// Inserts `v` if it is free.
    pub fn admit(&mut self, v: usize) {
        if self.is_free(v) {
            self.insert(v);
        }
    }

    pub fn insert(&mut self, v: usize) {
        debug_assert!(self.is_free(v));
        self.chosen[v] = true;
        self.weight += self.weights.at(v);
        self.graph.neighbours(v).for_each(|u| self.blockers[u] += 1);
    }

    pub fn remove(&mut self, v: usize) {
        debug_assert!(self.chosen[v]);
        self.chosen[v] = false;
        self.weight -= self.weights.at(v);
        self.graph.neighbours(v).for_each(|u| self.blockers[u] -= 1);
    }

    /// Adds the free vertex of most [merit](Weights::merit) among the free, ties at random, until at most `leave` are free.
    pub fn grow_greedily(&mut self, leave: usize, rng: &mut impl Rng) {
        use std::cmp::Reverse;

        let (graph, weights) = (self.graph, self.weights);
        let vertices = 0..graph.num_vertices();
        let mut degree: Vec<_> =
            vertices.clone().map(|v| graph.neighbours(v).filter(|&u| self.is_free(u)).count()).collect();
        let ties: Vec<u32> = vertices.clone().map(|_| rng.random()).collect();
        let mut queue: std::collections::BinaryHeap<_> = vertices
            .filter(|&v| self.is_free(v))
            .map(|v| (weights.merit(v, degree[v]), Reverse((ties[v], v))))
            .collect();
        let mut free = queue.len();
        // Degrees only fall, so a vertex's newest entry always comes out before its stale ones.
        while free > leave
            && let Some((_, Reverse((_, v)))) = queue.pop()
        {
            if !self.is_free(v) {
                continue;
            }
            let shut_out: Vec<_> = graph.neighbours(v).filter(|&u| self.is_free(u)).collect();
            self.insert(v);
            free -= 1 + shut_out.len();
            for w in shut_out.into_iter().flat_map(|u| graph.neighbours(u)).filter(|&w| self.is_free(w)) {
                degree[w] -= 1;
                queue.push((weights.merit(w, degree[w]), Reverse((ties[w], w))));
            }
        }
    }
}
