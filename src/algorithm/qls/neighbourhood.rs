//! Which vertices around a root get partial mixers.
//!
//! A vertex without a mixer stays in a known basis state, so it is a classical control: only the vertices
//! with mixers need qubits.

use qrun_problems::energy::sets::IndependentSet;
use qrun_problems::problem::Graph;
use rand::Rng;
use rand::seq::SliceRandom;

/// A search stops at this many vertices for each mixer, which keeps a walk linear in the size of the graph.
const REACH_PER_MIXER: usize = 100;
/// A root that more members block than this seldom leads to a set as large as theirs.
const MOST_ROOT_BLOCKERS: usize = 2;

#[derive(Debug)]
pub(super) struct Neighbourhood {
    /// The vertices that get mixers. All are free now.
    pub vertices: Vec<usize>,
    /// Those of them that were taken out of the set to free the others.
    pub reopened: Vec<usize>,
    /// The farthest vertices, where the walk may go next.
    pub rim: Vec<usize>,
}

pub(super) struct Scout {
    radius: usize,
    mixers: usize,
    max_degree: usize,
    /// All `false` between searches.
    reached: Vec<bool>,
    /// The vertices that get no mixer, because they touch a neighbourhood that has yet to be solved.
    closed: Vec<bool>,
    edge_queries: u64,
}

impl Scout {
    pub(crate) fn new(size: usize, radius: usize, mixers: usize, max_degree: usize) -> Self {
        Self {
            radius,
            mixers,
            max_degree,
            reached: vec![false; size],
            closed: vec![false; size],
            edge_queries: 0,
        }
    }

    /// The edges looked at since the last call.
    pub(crate) fn take_edge_queries(&mut self) -> u64 {
        std::mem::take(&mut self.edge_queries)
    }

    /// Keeps later neighbourhoods off these vertices and their neighbours. They are all free, so no member is closed.
    pub(crate) fn close_around(&mut self, graph: &Graph, vertices: &[usize]) {
        for &v in vertices {
            self.closed[v] = true;
            graph.neighbours(v).for_each(|u| self.closed[u] = true);
        }
    }

    /// Whether a neighbourhood of `v` could bring it into the set.
    pub(crate) fn can_be_root(&self, set: &IndependentSet, v: usize, reopens: bool) -> bool {
        !set.contains(v)
            && !self.closed[v]
            && set.blockers(v) <= if reopens { MOST_ROOT_BLOCKERS.min(self.mixers - 1) } else { 0 }
    }

    /// Gives mixers to the root and then to the nearest vertices. If `reopens`, a blocked vertex gets one
    /// too, together with the members that block it, and the fewer those are the sooner.
    pub(crate) fn around(
        &mut self,
        set: &mut IndependentSet,
        root: usize,
        reopens: bool,
        rng: &mut impl Rng,
    ) -> Neighbourhood {
        let (mut candidates, rim) = self.ball(set, root, rng);
        candidates.retain(|&v| !set.contains(v) && !self.closed[v]);
        let (mut vertices, mut reopened) = (Vec::new(), Vec::new());
        let mut place = Some(0);
        while let Some(v) = place.map(|place| candidates.remove(place)) {
            let blockers: Vec<_> = set.blockers_of(v).collect();
            blockers.iter().for_each(|&u| set.remove(u));
            vertices.push(v);
            vertices.extend(&blockers);
            reopened.extend(blockers);
            let room = self.mixers - vertices.len();
            let fits = |blockers: usize| blockers < room && (reopens || blockers == 0);
            let cheapest = (0..candidates.len()).min_by_key(|&place| set.blockers(candidates[place]));
            place = cheapest.filter(|&place| fits(set.blockers(candidates[place])));
        }
        Neighbourhood { vertices, reopened, rim }
    }

    /// The vertices within the radius, by distance and then by degree; and the farthest of them.
    ///
    /// Vertices of high degree are skipped, unless the root is one. Restarts go from low degree to high,
    /// so that happens only once the others have had their turn.
    fn ball(&mut self, set: &IndependentSet, root: usize, rng: &mut impl Rng) -> (Vec<usize>, Vec<usize>) {
        let graph = set.graph();
        let max_degree = if graph.degree(root) > self.max_degree { usize::MAX } else { self.max_degree };
        let reach = self.mixers.saturating_mul(REACH_PER_MIXER);
        let (mut ball, mut shell) = (vec![root], 0..1);
        self.reached[root] = true;
        for _ in 0..self.radius {
            let first = ball.len();
            for place in shell.clone() {
                for u in graph.neighbours(ball[place]).take(reach.saturating_sub(ball.len())) {
                    self.edge_queries += 1;
                    if !std::mem::replace(&mut self.reached[u], true) {
                        ball.push(u);
                    }
                }
            }
            if ball.len() == first {
                break;
            }
            shell = first..ball.len();
            ball[first..].shuffle(rng);
            ball[first..].sort_by_key(|&v| graph.degree(v));
        }
        ball.iter().for_each(|&v| self.reached[v] = false);
        let rim = ball[shell].iter().copied().filter(|&v| graph.degree(v) <= max_degree).collect();
        ball.retain(|&v| graph.degree(v) <= max_degree);
        (ball, rim)
    }
}

#[cfg(test)]
mod tests {
    use qrun_backends::Seed;

    use super::*;

    /// The path 0-1-2-3-4, with three more leaves at 2.
    fn broom() -> Graph {
        Graph::unweighted(8, [(0, 1), (1, 2), (2, 3), (3, 4), (2, 5), (2, 6), (2, 7)]).unwrap()
    }

    #[test]
    fn mixers_go_to_the_nearest_vertices_within_the_radius_and_the_budget() {
        let (graph, mut rng) = (broom(), Seed::new(1).rng());
        let mut set = IndependentSet::empty(&graph);
        let found = Scout::new(8, 2, 10, 9).around(&mut set, 0, false, &mut rng);
        assert_eq!((found.vertices, found.rim), (vec![0, 1, 2], vec![2]));
        assert_eq!(Scout::new(8, 2, 2, 9).around(&mut set, 0, false, &mut rng).vertices, [0, 1]);
    }

    #[test]
    fn a_vertex_of_high_degree_is_skipped() {
        let (graph, mut rng) = (broom(), Seed::new(1).rng());
        let mut found =
            Scout::new(8, 3, 10, 4).around(&mut IndependentSet::empty(&graph), 0, false, &mut rng);
        found.vertices.sort_unstable();
        assert_eq!(found.vertices, [0, 1, 3, 5, 6, 7]);
    }

    #[test]
    fn members_block_their_neighbours_unless_they_are_reopened() {
        let (graph, mut rng) = (broom(), Seed::new(1).rng());
        let mut set = IndependentSet::empty(&graph);
        set.insert(2);
        assert_eq!(Scout::new(8, 2, 10, 9).around(&mut set, 0, false, &mut rng).vertices, [0]);
        let found = Scout::new(8, 2, 10, 9).around(&mut set, 0, true, &mut rng);
        assert_eq!((found.vertices, found.reopened, set.weight()), (vec![0, 1, 2], vec![2], 0.0));
    }
}
