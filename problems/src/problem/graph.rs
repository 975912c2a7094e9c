//! Weighted undirected graphs.

use super::{ProblemError, accurate_sum, check_finite, check_index, check_size};

/// An edge of a [`Graph`], with `u < v`.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Edge {
    /// The lower end.
    pub u: usize,
    /// The higher end.
    pub v: usize,
    /// 1 in an unweighted graph.
    pub weight: f64,
}

/// A simple undirected graph with weighted edges, on the vertices `0..num_vertices`.
///
/// Stored as compressed sparse rows, 24 bytes an edge: a vertex's neighbours are one sorted slice, which is what local
/// search walks at every move. The order in which edges were given leaves no trace.
#[derive(Debug, Clone, PartialEq)]
pub struct Graph {
    /// The row of vertex `v` is `starts[v]..starts[v + 1]`.
    starts: Vec<usize>,
    neighbours: Vec<u32>,
    weights: Vec<f64>,
}

impl Graph {
    /// Builds a graph from `(u, v, weight)` triples. The weights of an edge given more than once add up.
    pub fn new(
        num_vertices: usize,
        edges: impl IntoIterator<Item = (usize, usize, f64)>,
    ) -> Result<Self, ProblemError> {
        check_size(num_vertices)?;
        let edges = edges.into_iter();
        let mut pairs = Vec::with_capacity(edges.size_hint().0);
        for (u, v, weight) in edges {
            check_index(u.max(v), num_vertices)?;
            if u == v {
                return Err(ProblemError::SelfLoop(u));
            }
            pairs.push((u.min(v) as u32, u.max(v) as u32, weight));
        }
        pairs.sort_by_key(|&(u, v, _)| u64::from(u) << 32 | u64::from(v));
        pairs.dedup_by(|next, kept| {
            let same = (next.0, next.1) == (kept.0, kept.1);
            if same {
                kept.2 += next.2;
            }
            same
        });
        check_finite(pairs.iter().map(|pair| pair.2))?;
        Ok(Self::from_sorted(num_vertices, &pairs))
    }

    /// Builds a graph whose edges weigh 1, however often they are given.
    pub fn unweighted(
        num_vertices: usize,
        edges: impl IntoIterator<Item = (usize, usize)>,
    ) -> Result<Self, ProblemError> {
        let mut graph = Self::new(num_vertices, edges.into_iter().map(|(u, v)| (u, v, 1.0)))?;
        graph.weights.fill(1.0);
        Ok(graph)
    }

    /// Filling the rows in the order of sorted pairs leaves each row sorted.
    fn from_sorted(num_vertices: usize, pairs: &[(u32, u32, f64)]) -> Self {
        let mut starts = vec![0; num_vertices + 2];
        for &(u, v, _) in pairs {
            starts[u as usize + 2] += 1;
            starts[v as usize + 2] += 1;
        }
        for v in 2..starts.len() {
            starts[v] += starts[v - 1];
        }
        // Shifted by one, `starts` serves as each row's cursor and ends up in its final place.
        let mut neighbours = vec![0; 2 * pairs.len()];
        let mut weights = vec![0.0; 2 * pairs.len()];
        for &(u, v, weight) in pairs {
            for (from, to) in [(u, v), (v, u)] {
                let cursor = &mut starts[from as usize + 1];
                neighbours[*cursor] = to;
                weights[*cursor] = weight;
                *cursor += 1;
            }
        }
        starts.pop();
        Self { starts, neighbours, weights }
    }

    /// The number of vertices, isolated ones included.
    pub fn num_vertices(&self) -> usize {
        self.starts.len() - 1
    }

    /// The number of edges.
    pub fn num_edges(&self) -> usize {
        self.neighbours.len() / 2
    }

    /// The number of edges at `v`.
    #[inline]
    pub fn degree(&self, v: usize) -> usize {
        self.row(v).len()
    }

    /// The vertices adjacent to `v`, in increasing order.
    #[inline]
    pub fn neighbours(&self, v: usize) -> impl ExactSizeIterator<Item = usize> + Clone + '_ {
        self.neighbours[self.row(v)].iter().map(|&u| u as usize)
    }

    /// The vertices adjacent to `v`, in increasing order, each with the weight of the edge to it.
    #[inline]
    pub fn weighted_neighbours(&self, v: usize) -> impl ExactSizeIterator<Item = (usize, f64)> + Clone + '_ {
        self.neighbours(v).zip(self.weights[self.row(v)].iter().copied())
    }

    /// Every edge once, ordered by `(u, v)`.
    pub fn edges(&self) -> impl Iterator<Item = Edge> + Clone + '_ {
        (0..self.num_vertices()).flat_map(move |u| {
            self.weighted_neighbours(u).filter(move |&(v, _)| u < v).map(move |(v, weight)| Edge {
                u,
                v,
                weight,
            })
        })
    }

    /// The weight of the edge between `u` and `v`, if there is one.
    pub fn weight(&self, u: usize, v: usize) -> Option<f64> {
        let row = self.row(u);
        let position = self.neighbours[row.clone()].binary_search(&u32::try_from(v).ok()?).ok()?;
        Some(self.weights[row.start + position])
    }

    /// Whether any edge has a weight other than 1.
    pub fn is_weighted(&self) -> bool {
        self.weights.iter().any(|&weight| weight != 1.0)
    }

    /// The weight of the edges whose ends lie on different sides.
    pub fn cut_weight(&self, side: &[bool]) -> f64 {
        accurate_sum(self.edges().filter(|edge| side[edge.u] != side[edge.v]).map(|edge| edge.weight))
    }

    /// Whether no two chosen vertices are adjacent.
    pub fn is_independent(&self, chosen: &[bool]) -> bool {
        (0..self.num_vertices()).all(|v| !chosen[v] || self.neighbours(v).all(|u| !chosen[u]))
    }

    #[inline]
    fn row(&self, v: usize) -> std::ops::Range<usize> {
        self.starts[v]..self.starts[v + 1]
    }
}
