//! Subgraphs and independent sets.

use rand::Rng;
use rustc_hash::FxHashMap;

use crate::problem::{Graph, Problem};
use crate::spec::{Result, SolveError};

/// The graph of an MIS problem.
pub(crate) fn graph_of(problem: &Problem) -> &Graph {
    problem.graph().expect("algorithms are checked against the kind of problem before they run")
}

/// The weighted edges among `vertices`, with each end given by its place in that list.
pub(crate) fn induced_edges(graph: &Graph, vertices: &[usize]) -> Vec<(usize, usize, f64)> {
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
pub(crate) fn induced(graph: &Graph, vertices: &[usize]) -> Result<Graph> {
    Ok(Graph::new(vertices.len(), induced_edges(graph, vertices))?)
}

/// The variables with these labels, in the order given. `flag` names the option in errors.
pub(crate) fn find_labels<'l>(
    problem: &Problem,
    labels: impl IntoIterator<Item = &'l str>,
    flag: &str,
) -> Result<Vec<usize>> {
    let places: FxHashMap<_, _> =
        problem.labels().iter().enumerate().map(|(v, label)| (label.as_str(), v)).collect();
    let mut seen = vec![false; places.len()];
    let find = |label: &str| match places.get(label).or_else(|| places.get(label.trim())) {
        None => Err(SolveError::bad_option(flag, format!("no vertex has the label `{label}`"))),
        Some(&v) if std::mem::replace(&mut seen[v], true) => {
            Err(SolveError::bad_option(flag, format!("the label `{label}` is given twice")))
        }
        Some(&v) => Ok(v),
    };
    labels.into_iter().map(find).collect()
}

/// An independent set that knows, for each vertex, how many of its members keep that vertex out.
#[derive(Clone, Debug)]
pub(crate) struct IndependentSet<'a> {
    graph: &'a Graph,
    chosen: Vec<bool>,
    blockers: Vec<u32>,
    len: usize,
}

impl<'a> IndependentSet<'a> {
    pub(crate) fn empty(graph: &'a Graph) -> Self {
        let size = graph.num_vertices();
        Self { graph, chosen: vec![false; size], blockers: vec![0; size], len: 0 }
    }

    /// The set that `--initial-set` names.
    pub(crate) fn from_labels(problem: &'a Problem, labels: &[String]) -> Result<Self> {
        let mut set = Self::empty(graph_of(problem));
        for v in find_labels(problem, labels.iter().map(String::as_str), "--initial-set")? {
            if let Some(u) = set.blockers_of(v).next() {
                let (u, v) = (&problem.labels()[u], &problem.labels()[v]);
                let reason = format!("`{u}` and `{v}` are adjacent; give an independent set");
                return Err(SolveError::bad_option("--initial-set", reason));
            }
            set.insert(v);
        }
        Ok(set)
    }

    pub(crate) fn graph(&self) -> &'a Graph {
        self.graph
    }

    pub(crate) fn len(&self) -> usize {
        self.len
    }

    pub(crate) fn as_bits(&self) -> &[bool] {
        &self.chosen
    }

    pub(crate) fn contains(&self, v: usize) -> bool {
        self.chosen[v]
    }

    /// How many members are adjacent to `v`.
    pub(crate) fn blockers(&self, v: usize) -> usize {
        self.blockers[v] as usize
    }

    /// The members adjacent to `v`.
    pub(crate) fn blockers_of(&self, v: usize) -> impl Iterator<Item = usize> + '_ {
        self.graph.neighbours(v).filter(|&u| self.chosen[u]).take(self.blockers(v))
    }

    /// Whether `v` could join.
    pub(crate) fn is_free(&self, v: usize) -> bool {
        !self.chosen[v] && self.blockers[v] == 0
    }

    pub(crate) fn insert(&mut self, v: usize) {
        debug_assert!(self.is_free(v));
        self.chosen[v] = true;
        self.len += 1;
        self.graph.neighbours(v).for_each(|u| self.blockers[u] += 1);
    }

    pub(crate) fn remove(&mut self, v: usize) {
        debug_assert!(self.chosen[v]);
        self.chosen[v] = false;
        self.len -= 1;
        self.graph.neighbours(v).for_each(|u| self.blockers[u] -= 1);
    }

    /// Adds the free vertex with the fewest free neighbours, ties at random, until at most `leave` are free.
    pub(crate) fn grow_greedily(&mut self, leave: usize, rng: &mut impl Rng) {
        use std::cmp::Reverse;

        let graph = self.graph;
        let vertices = 0..graph.num_vertices();
        let mut degree: Vec<_> =
            vertices.clone().map(|v| graph.neighbours(v).filter(|&u| self.is_free(u)).count()).collect();
        let ties: Vec<u32> = vertices.clone().map(|_| rng.random()).collect();
        let mut queue: std::collections::BinaryHeap<_> =
            vertices.filter(|&v| self.is_free(v)).map(|v| Reverse((degree[v], ties[v], v))).collect();
        let mut free = queue.len();
        // Degrees only fall, so a vertex's newest entry always comes out before its stale ones.
        while free > leave
            && let Some(Reverse((_, _, v))) = queue.pop()
        {
            if !self.is_free(v) {
                continue;
            }
            let shut_out: Vec<_> = graph.neighbours(v).filter(|&u| self.is_free(u)).collect();
            self.insert(v);
            free -= 1 + shut_out.len();
            for w in shut_out.into_iter().flat_map(|u| graph.neighbours(u)).filter(|&w| self.is_free(w)) {
                degree[w] -= 1;
                queue.push(Reverse((degree[w], ties[w], w)));
            }
        }
    }
}
