//! Finds an embedding where there are few, by constraint propagation.
//!
//! Each wire keeps the set of sites still open to it. A wire starts with the sites that have at least its
//! number of vertices within every distance. Placing one confines every other to the sites no further
//! away than it is in the interaction graph, so a wrong turn shows long before a cycle fails to close.
//! The wire with the fewest sites goes next, and wires that have failed often go sooner.

use super::hops::{Hops, UNREACHED};
use crate::compile::route::Site;
use crate::compile::tuning::layout::{FIRST_SHARE, FURTHEST_HOPS};

/// A map, prepared for the search.
pub(super) struct Target {
    pub hops: Hops,
    /// The words in a set of sites.
    words: usize,
    /// For each site and distance, the sites that a path of that length could lead to.
    balls: Vec<u64>,
    crowds: Vec<Vec<u16>>,
}

struct Search<'a> {
    target: &'a Target,
    pattern: &'a Hops,
    /// For each depth of the search, each wire's open sites.
    domains: Vec<u64>,
    /// The wires to place; those before the present depth are placed.
    order: Vec<usize>,
    sites: Vec<Option<usize>>,
    /// Whether each wire is on a cycle or between two. Trees are easier, so they wait.
    in_core: Vec<bool>,
    failures: Vec<u32>,
    /// Varies the order in which sites are tried.
    round: usize,
    steps_left: usize,
}

fn members(set: &[u64]) -> impl Iterator<Item = usize> + '_ {
    set.iter().enumerate().flat_map(|(word, &bits)| {
        let rests = std::iter::successors(Some(bits), |&rest| Some(rest & rest.wrapping_sub(1)));
        rests.take_while(|&rest| rest != 0).map(move |rest| 64 * word + rest.trailing_zeros() as usize)
    })
}

fn size(set: &[u64]) -> u32 {
    set.iter().filter(|&&bits| bits != 0).map(|bits| bits.count_ones()).sum()
}

impl Target {
    pub(super) fn new(hops: Hops) -> Self {
        let (sites, words) = (hops.neighbours.len(), hops.neighbours.len().div_ceil(64));
        let mut balls = vec![0; sites * FURTHEST_HOPS * words];
        // Where all cycles are even, the length of a path has the parity of the distance.
        let stride = words * if hops.is_bipartite { 2 } else { 1 };
        for (ball, between) in balls.chunks_mut(FURTHEST_HOPS * words).zip(&hops.between) {
            for (other, &hops) in between.iter().enumerate() {
                if (1..FURTHEST_HOPS).contains(&hops.into()) {
                    ball[usize::from(hops) * words + other / 64] |= 1 << (other % 64);
                }
            }
            (stride..ball.len()).for_each(|word| ball[word] |= ball[word - stride]);
        }
        let crowds = (0..sites).map(|site| hops.crowd(site, FURTHEST_HOPS)).collect();
        Self { hops, words, balls, crowds }
    }

    fn ball(&self, site: usize, hops: usize) -> &[u64] {
        &self.balls[(site * FURTHEST_HOPS + hops) * self.words..][..self.words]
    }

    /// Each wire's sites that have room around it, and a place next to them for each of its partners.
    fn first_domains(&self, pattern: &Hops) -> Vec<u64> {
        let (width, words) = (pattern.neighbours.len(), self.words);
        let mut domains = vec![0; width * words];
        for (wire, domain) in domains.chunks_mut(words).enumerate() {
            let needed = pattern.crowd(wire, FURTHEST_HOPS);
            for (site, offered) in self.crowds.iter().enumerate() {
                let has_room = needed.iter().zip(offered).all(|(needed, offered)| needed <= offered);
                domain[site / 64] |= u64::from(has_room) << (site % 64);
            }
        }
        let mut changed: Vec<usize> = (0..width).collect();
        while let Some(wire) = changed.pop() {
            let mut beside = vec![0; words];
            for site in members(&domains[wire * words..][..words]) {
                beside.iter_mut().zip(self.ball(site, 1)).for_each(|(bits, more)| *bits |= more);
            }
            for &partner in &pattern.neighbours[wire] {
                let domain = &mut domains[partner * words..][..words];
                if domain.iter().zip(&beside).any(|(bits, allowed)| bits & !allowed != 0) {
                    domain.iter_mut().zip(&beside).for_each(|(bits, allowed)| *bits &= allowed);
                    changed.push(partner);
                }
            }
        }
        domains
    }

    /// A site for each wire that has partners, such that all partners are neighbours, if `steps` find one.
    pub(super) fn fit(&self, pattern: &Hops, mut steps: usize) -> Option<Vec<Option<Site>>> {
        if pattern.girth < self.hops.girth || self.hops.is_bipartite && !pattern.is_bipartite {
            return None;
        }
        let width = pattern.neighbours.len();
        let order: Vec<usize> = (0..width).filter(|&wire| !pattern.neighbours[wire].is_empty()).collect();
        let mut search = Search {
            target: self,
            pattern,
            domains: self.first_domains(pattern),
            sites: vec![None; width],
            in_core: core(pattern),
            failures: vec![0; width],
            order,
            round: 0,
            steps_left: 0,
        };
        let root = *search.order.iter().min_by_key(|&&wire| search.difficulty(0, wire))?;
        search.order.sort_by_key(|&wire| wire != root);
        // Each root gets a share, since a search that starts badly can stay lost for ever. The shares grow.
        let mut roots: Vec<usize> = members(search.domain(0, root)).collect();
        while !roots.is_empty() {
            let share = FIRST_SHARE * search.order.len() * (1 + search.round);
            for site in std::mem::take(&mut roots) {
                search.steps_left = share;
                if search.place(0, site) {
                    return Some(search.sites.iter().map(|site| site.map(Site::at)).collect());
                }
                steps = steps.checked_sub(share - search.steps_left)?;
                roots.extend((search.steps_left == 0).then_some(site));
            }
            search.round += 1;
        }
        None
    }
}

/// What is left when leaves are removed again and again.
fn core(graph: &Hops) -> Vec<bool> {
    let mut degrees: Vec<usize> = graph.neighbours.iter().map(Vec::len).collect();
    let mut leaves: Vec<usize> = (0..degrees.len()).filter(|&vertex| degrees[vertex] == 1).collect();
    while let Some(leaf) = leaves.pop() {
        for &other in &graph.neighbours[leaf] {
            degrees[other] -= 1;
            leaves.extend((degrees[other] == 1).then_some(other));
        }
    }
    degrees.iter().map(|&degree| degree > 1).collect()
}

impl Search<'_> {
    fn domain(&self, depth: usize, wire: usize) -> &[u64] {
        &self.domains[(depth * self.sites.len() + wire) * self.target.words..][..self.target.words]
    }

    /// The lower this is, the sooner a wire is placed.
    fn difficulty(&self, depth: usize, wire: usize) -> (bool, bool, u32) {
        let choices = size(self.domain(depth, wire));
        (choices > 1, !self.in_core[wire], (choices << 16) / (1 + self.failures[wire]))
    }

    /// Narrows the other wires' sites, given that the wire at `depth` is on `site`. Says if all have some left.
    fn propagate(&mut self, depth: usize, site: usize) -> bool {
        let (words, wire) = (self.target.words, self.order[depth]);
        let layer = self.sites.len() * words;
        self.domains.resize(self.domains.len().max((depth + 2) * layer), 0);
        let (old, new) = self.domains[depth * layer..].split_at_mut(layer);
        for &other in &self.order[depth + 1..] {
            let (old, new) = (&old[other * words..][..words], &mut new[other * words..][..words]);
            let hops = self.pattern.between[wire][other];
            if hops != UNREACHED && usize::from(hops) < FURTHEST_HOPS {
                let ball = self.target.ball(site, hops.into());
                new.iter_mut().zip(old.iter().zip(ball)).for_each(|(new, (old, ball))| *new = old & ball);
            } else {
                new.copy_from_slice(old);
                new[site / 64] &= !(1 << (site % 64));
            }
            if new.iter().all(|&bits| bits == 0) {
                self.failures[other] += 1;
                self.failures[wire] += 1;
                return false;
            }
        }
        true
    }

    /// Puts the wire at `depth` in the order on `site`, and says whether the rest could be placed.
    fn place(&mut self, depth: usize, site: usize) -> bool {
        if self.steps_left == 0 {
            return false;
        }
        self.steps_left -= 1;
        if !self.propagate(depth, site) {
            return false;
        }
        let (wire, next) = (self.order[depth], depth + 1);
        self.sites[wire] = Some(site);
        let partners = |place: usize| &self.pattern.neighbours[self.order[place]];
        let is_anchored = |&place: &usize| partners(place).iter().any(|&other| self.sites[other].is_some());
        // Among equals, a partner of the last wire goes first, so that a cycle is followed round.
        let key =
            |&place: &usize| (self.difficulty(next, self.order[place]), !partners(place).contains(&wire));
        let rest = next..self.order.len();
        let Some(chosen) = rest.clone().filter(is_anchored).min_by_key(key).or_else(|| rest.min_by_key(key))
        else {
            return true;
        };
        self.order.swap(next, chosen);
        let mut choices: Vec<usize> = members(self.domain(next, self.order[next])).collect();
        if self.round > 0 {
            let salt = (self.round * 0x9E37 + depth) as u64;
            choices.sort_by_key(|&site| (site as u64 ^ salt).wrapping_mul(0x9E37_79B9_7F4A_7C15));
        }
        if choices.into_iter().any(|site| self.place(next, site)) {
            return true;
        }
        self.sites[wire] = None;
        false
    }
}
