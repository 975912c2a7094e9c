//! The coupling graph as bit sets, and Steiner trees in it.

use smallvec::SmallVec;

use crate::compile::resynthesis::bits::Bits;

/// Two sites with a coupler, and the cost of a gate on it, where a typical coupler costs 1.
pub(crate) type Coupler = ([usize; 2], f32);

pub(super) struct Graph<const W: usize> {
    pub sites: Bits<W>,
    pub neighbours: Vec<Bits<W>>,
    pub couplers: Vec<Coupler>,
    /// For each site, its neighbours with the numbers of the couplers that lead there.
    pub links: Vec<Vec<(usize, usize)>>,
}

impl<const W: usize> Graph<W> {
    pub(super) fn new(sites: usize, couplers: &[Coupler]) -> Self {
        let mut links = vec![Vec::new(); sites];
        for (number, &([a, b], _)) in couplers.iter().enumerate() {
            links[a].push((b, number));
            links[b].push((a, number));
        }
        let neighbours = links.iter().map(|links| links.iter().map(|link| link.0).collect()).collect();
        Self { sites: (0..sites).collect(), neighbours, couplers: couplers.to_vec(), links }
    }

    pub(super) fn len(&self) -> usize {
        self.neighbours.len()
    }

    /// The neighbours of any of `sites`.
    pub(super) fn around(&self, sites: Bits<W>) -> Bits<W> {
        sites.iter().fold(Bits::EMPTY, |all, site| all | self.neighbours[site])
    }

    /// The sites of `within` at each distance from `start`, nearest first, without `start` itself.
    pub(super) fn rings(&self, start: Bits<W>, within: Bits<W>) -> impl Iterator<Item = Bits<W>> {
        let (mut ring, mut unseen) = (start, within - start);
        std::iter::from_fn(move || {
            ring = self.around(ring) & unseen;
            unseen = unseen - ring;
            (!ring.is_empty()).then_some(ring)
        })
    }

    /// Whether the neighbours of `site` in `within` stay connected there without it.
    pub(super) fn is_removable(&self, site: usize, within: Bits<W>) -> bool {
        let neighbours = self.neighbours[site] & within;
        let start = neighbours.first().map_or(Bits::EMPTY, Bits::only);
        let mut missing = neighbours - start;
        missing.is_empty()
            || self.rings(start, within.with(site, false)).any(|ring| {
                missing = missing - ring;
                missing.is_empty()
            })
    }

    /// A small connected set of sites of `within` that holds all `terminals`. It grows by a shortest path to the
    /// nearest terminal each time (Takahashi and Matsuyama, 1980).
    pub(super) fn steiner(&self, terminals: Bits<W>, within: Bits<W>) -> Bits<W> {
        let mut tree = terminals.first().map_or(Bits::EMPTY, Bits::only);
        let mut rings = SmallVec::<[Bits<W>; 24]>::new();
        let mut added = tree;
        loop {
            tree = self.rings(added, terminals - tree).fold(tree, |all, ring| all | ring);
            let missing = terminals - tree;
            if missing.is_empty() {
                return tree;
            }
            rings.clear();
            let mut reached = self.rings(tree, within).inspect(|&ring| rings.push(ring));
            let Some(mut site) = reached.find_map(|ring| (ring & missing).first()) else { return tree };
            drop(reached);
            added = Bits::only(site);
            for &ring in rings.iter().rev().skip(1) {
                site = (self.neighbours[site] & ring).first().unwrap_or(site);
                added = added.with(site, true);
            }
            tree = tree | added;
        }
    }

    /// Whether `tree` stays connected without `site`, because `heir` is next to all that `site` joins.
    pub(super) fn can_drop(&self, tree: Bits<W>, site: usize, heir: usize) -> bool {
        ((self.neighbours[site] & tree) - self.neighbours[heir].with(heir, true)).is_empty()
    }
}
