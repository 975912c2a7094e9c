//! Which variables are re-solved together.
//!
//! A variable is as strongly determined as flipping it is costly (equation 10 of the BDSW paper).

use qrun_problems::problem::Graph;
use rand::Rng;
use rand::seq::SliceRandom;
use rustc_hash::FxHashMap;

use crate::choices::WindowRule;

#[derive(Clone, Copy, Debug)]
pub(super) struct Windows {
    pub rule: WindowRule,
    pub width: usize,
    /// How many variables from the rule's end of the ranking the windows cover; at least `width`.
    pub backbone: usize,
}

impl Windows {
    /// An upper bound on the number of windows.
    pub(crate) fn most(&self) -> usize {
        self.backbone - self.width + 1
    }

    /// The windows over variables that have these `couplings`, and are determined with this `strength`.
    pub(crate) fn over(&self, couplings: &Graph, strength: &[f64], rng: &mut impl Rng) -> Vec<Vec<usize>> {
        let mut weakest_first: Vec<_> = (0..strength.len()).collect();
        weakest_first.shuffle(rng);
        weakest_first.sort_by(|&a, &b| strength[a].total_cmp(&strength[b]));
        if self.rule == WindowRule::Strongest {
            let backbone: Vec<_> = weakest_first.into_iter().rev().take(self.backbone).collect();
            return backbone.windows(self.width).map(<[usize]>::to_vec).collect();
        }
        // A variable that is coupled to nothing has been settled for good, however weakly.
        weakest_first.retain(|&v| couplings.degree(v) > 0);
        let mut covered = vec![false; strength.len()];
        let mut windows = Vec::new();
        for (place, &root) in weakest_first.iter().enumerate().take(self.backbone) {
            if !covered[root] && windows.len() < self.most() {
                let window = self.grow(couplings, strength, &weakest_first[place..], root, &covered);
                window.iter().for_each(|&v| covered[v] = true);
                windows.push(window);
            }
        }
        windows
    }

    /// Adds, again and again, the neighbour whose flip would be cheapest if its couplings into the window
    /// were all relieved. Where a component is used up, it goes on from the weakest variable not yet covered.
    fn grow(
        &self,
        couplings: &Graph,
        strength: &[f64],
        ranking: &[usize],
        root: usize,
        covered: &[bool],
    ) -> Vec<usize> {
        let mut window = Vec::with_capacity(self.width);
        let mut frontier = FxHashMap::default();
        let mut next = Some(root);
        while let Some(v) = next.filter(|_| window.len() < self.width) {
            window.push(v);
            frontier.remove(&v);
            for (u, weight) in couplings.weighted_neighbours(v).filter(|(u, _)| !window.contains(u)) {
                *frontier.entry(u).or_insert(strength[u]) -= weight.abs();
            }
            let cheapest = frontier.iter().min_by(|a, b| a.1.total_cmp(b.1).then(a.0.cmp(b.0)));
            let elsewhere = || ranking.iter().copied().find(|&u| !covered[u] && !window.contains(&u));
            next = cheapest.map(|(&u, _)| u).or_else(elsewhere);
        }
        window
    }
}

#[cfg(test)]
mod tests {
    use qrun_backends::Seed;
    use qrun_problems::energy::sets::induced_edges;

    use super::*;

    fn ring() -> Graph {
        Graph::new(12, (0..12).map(|v| (v, (v + 1) % 12, -0.25))).unwrap()
    }

    fn rising() -> Vec<f64> {
        (0..12).map(|v| f64::from(1 + 2 * v)).collect()
    }

    #[test]
    fn the_papers_windows_slide_down_the_ranking() {
        let windows = Windows { rule: WindowRule::Strongest, width: 3, backbone: 5 };
        let found = windows.over(&ring(), &rising(), &mut Seed::new(1).rng());
        assert_eq!(found, [[11, 10, 9], [10, 9, 8], [9, 8, 7]]);
    }

    #[test]
    fn weak_windows_are_connected_and_cover_the_weakest_variables() {
        let windows = Windows { rule: WindowRule::WeakConnected, width: 3, backbone: 6 };
        let found = windows.over(&ring(), &rising(), &mut Seed::new(1).rng());
        assert_eq!(found[0], [0, 1, 2]);
        assert!(found.iter().all(|window| induced_edges(&ring(), window).len() == 2));
        assert!((0..6).all(|v| found.iter().any(|window| window.contains(&v))));
    }

    #[test]
    fn uncoupled_variables_cost_no_windows() {
        let pair = Graph::new(400, [(7, 9, 1.0)]).unwrap();
        let windows = Windows { rule: WindowRule::WeakConnected, width: 15, backbone: 100 };
        let found = windows.over(&pair, &[0.0; 400], &mut Seed::new(1).rng());
        assert!(found == [[7, 9]] || found == [[9, 7]]);
    }
}
