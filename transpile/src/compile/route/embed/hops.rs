//! Distances in hops, which an embedding can shorten but never lengthen.

/// The distance between vertices that no path joins.
pub(super) const UNREACHED: u16 = u16::MAX;

/// For each vertex, its neighbours.
pub(super) type Neighbours = Vec<Vec<usize>>;

/// The distance of every vertex from `source`.
pub(super) fn hops_from(graph: &Neighbours, source: usize) -> Vec<u16> {
    let mut hops = vec![UNREACHED; graph.len()];
    let mut queue = Vec::with_capacity(graph.len());
    hops[source] = 0;
    queue.push(source);
    let mut next = 0;
    while let Some(&vertex) = queue.get(next) {
        for &other in &graph[vertex] {
            if hops[other] == UNREACHED {
                hops[other] = hops[vertex] + 1;
                queue.push(other);
            }
        }
        next += 1;
    }
    hops
}

/// A graph with the distances between all its vertices.
pub(super) struct Hops {
    pub neighbours: Neighbours,
    pub between: Vec<Vec<u16>>,
    /// The length of the shortest cycle, or [`UNREACHED`].
    pub girth: u16,
    /// Whether every cycle is of even length, as on square and hexagonal lattices.
    pub is_bipartite: bool,
}

impl Hops {
    pub(super) fn new(neighbours: Neighbours) -> Self {
        let between: Vec<_> = (0..neighbours.len()).map(|source| hops_from(&neighbours, source)).collect();
        let (mut girth, mut is_bipartite) = (UNREACHED, true);
        for hops in &between {
            for (&own, around) in hops.iter().zip(&neighbours).filter(|entry| *entry.0 != UNREACHED) {
                if around.iter().filter(|&&other| hops[other] < own).count() > 1 {
                    girth = girth.min(2 * own);
                }
                if around.iter().any(|&other| hops[other] == own) {
                    (girth, is_bipartite) = (girth.min(2 * own + 1), false);
                }
            }
        }
        Self { neighbours, between, girth, is_bipartite }
    }

    /// Whether a cycle of this length could be laid on the graph.
    pub(super) fn may_hold_cycle(&self, length: u16) -> bool {
        length >= self.girth && (length.is_multiple_of(2) || !self.is_bipartite)
    }

    /// For each distance below `limit`, how many vertices are at most that far from this one.
    pub(super) fn crowd(&self, vertex: usize, limit: usize) -> Vec<u16> {
        let mut counts = vec![0; limit];
        let near = self.between[vertex].iter().map(|&hops| usize::from(hops)).filter(|&hops| hops < limit);
        near.for_each(|hops| counts[hops] += 1);
        (1..limit).for_each(|hops| counts[hops] += counts[hops - 1]);
        counts
    }
}
