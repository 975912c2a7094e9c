//! One partial routing in the beam.

use super::window::{Pull, Window};
use crate::compile::route::coupling::CouplingMap;
use crate::compile::route::{BySite, Site};
use crate::compile::tuning::beam::DELAY_WEIGHT;

/// Marks a site without a wire, or a wire without a partner.
pub(crate) const NONE: u16 = u16::MAX;

#[derive(Clone, Copy)]
pub(crate) struct WireState {
    pub site: Site,
    /// The other wire of its last gate. While that is mutual, a swap of the two costs only `fuse`.
    pub partner: u16,
    pub fuse: i8,
    /// Whether nothing has happened to the wire, so that it can still start somewhere else.
    pub blank: bool,
    /// The two-qubit depth so far.
    pub clock: f32,
}

#[derive(Clone)]
pub(crate) struct State {
    pub wires: Vec<WireState>,
    pub occupants: BySite<u16>,
    /// What the route has cost beyond the gates that any route needs.
    pub cost: f32,
    /// What the window's later nodes are expected to add.
    pub outlook: f32,
    pub depth: f32,
    /// The window's nodes that have run ahead of their turn.
    pub done: u64,
    /// Those that could run as the wires now stand, and will before one of their wires moves.
    pub at_hand: u64,
    /// Identifies the layout.
    pub hash: u64,
    /// The route so far, as a place in the pass's trail.
    pub trail: u32,
}

/// Wires with the sites that they are to move to.
pub(crate) type Moves = [(usize, Site)];

fn placement_hash(wire: usize, site: Site) -> u64 {
    let mixed =
        ((wire as u64) << 16 | site.index() as u64).wrapping_add(1).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    (mixed ^ mixed >> 29).wrapping_mul(0xBF58_476D_1CE4_E5B9)
}

impl State {
    pub(crate) fn new(sites: &[Site], map: &CouplingMap, trail: u32) -> Self {
        let mut occupants = BySite::filled(map.len(), NONE);
        let mut hash = 0;
        let wires = sites.iter().enumerate().map(|(wire, &site)| {
            occupants[site] = wire as u16;
            hash ^= placement_hash(wire, site);
            WireState { site, partner: NONE, fuse: 0, blank: true, clock: 0.0 }
        });
        let wires = wires.collect();
        Self { wires, occupants, cost: 0.0, outlook: 0.0, depth: 0.0, done: 0, at_hand: 0, hash, trail }
    }

    pub(crate) fn site(&self, wire: usize) -> Site {
        self.wires[wire].site
    }

    pub(crate) fn occupant(&self, site: Site) -> Option<usize> {
        Some(self.occupants[site]).filter(|&wire| wire != NONE).map(usize::from)
    }

    pub(crate) fn is_blank(&self, site: Site) -> bool {
        self.occupant(site).is_none_or(|wire| self.wires[wire].blank)
    }

    pub(crate) fn site_after(&self, moves: &Moves, wire: usize) -> Site {
        moves.iter().find(|moved| moved.0 == wire).map_or(self.site(wire), |moved| moved.1)
    }

    pub(crate) fn hash_after(&self, moves: &Moves) -> u64 {
        let change = |&(wire, site): &(usize, Site)| {
            placement_hash(wire, self.site(wire)) ^ placement_hash(wire, site)
        };
        moves.iter().fold(self.hash, |hash, moved| hash ^ change(moved))
    }

    pub(crate) fn outlook_after(&self, moves: &Moves, window: &Window, map: &CouplingMap) -> f32 {
        let mut outlook = self.outlook;
        for &(wire, site) in moves {
            let (old, new) = (map.distances_from(self.site(wire)), map.distances_from(site));
            for pull in window.pulls[wire].iter().filter(|pull| pull.bit & (self.done | self.at_hand) == 0) {
                let there = self.site(pull.partner);
                outlook += match moves.iter().find(|moved| moved.0 == pull.partner) {
                    // A pull between two movers is met from both ends.
                    Some(moved) => 0.5 * pull.weight * (new[moved.1] - old[there]),
                    None => pull.weight * (new[there] - old[there]),
                };
            }
        }
        outlook
    }

    pub(crate) fn make_moves(&mut self, moves: &Moves) {
        self.hash = self.hash_after(moves);
        for &(wire, _) in moves {
            let site = self.site(wire);
            self.occupants[site] = NONE;
        }
        for &(wire, site) in moves {
            (self.wires[wire].site, self.occupants[site]) = (site, wire as u16);
        }
    }

    /// Notes whether the gate behind a pull on `wire` could run now.
    pub(crate) fn notice(&mut self, wire: usize, pull: &Pull, map: &CouplingMap) {
        if (pull.waits & !self.done) | (pull.bit & self.done) == 0
            && map.adjacent(self.site(wire), self.site(pull.partner))
        {
            self.at_hand |= pull.bit;
        }
    }

    /// Works out the outlook afresh, once the window has moved.
    pub(crate) fn look_ahead(&mut self, window: &Window, map: &CouplingMap) {
        (self.outlook, self.at_hand) = (0.0, 0);
        for (wire, pull) in &window.all_pulls {
            if pull.bit & self.done == 0 {
                self.outlook += pull.weight * (map.distance(self.site(*wire), self.site(pull.partner)) - 1.0);
                self.notice(*wire, pull, map);
            }
        }
    }

    /// When gates on all of `wires` could start.
    pub(crate) fn ready_at(&self, wires: impl IntoIterator<Item = usize>) -> f32 {
        wires.into_iter().map(|wire| self.wires[wire].clock).fold(0.0, f32::max)
    }

    /// What it costs to hold `wires` up until then. In a wide circuit few gates add to the depth at once,
    /// so the depth alone would not tell a route that makes wires wait from one that does not.
    pub(crate) fn delay(&self, wires: impl IntoIterator<Item = usize>, until: f32) -> f32 {
        wires.into_iter().map(|wire| DELAY_WEIGHT * (until - self.wires[wire].clock).max(0.0)).sum()
    }

    /// Keeps `wires` busy together for `gates` layers.
    pub(crate) fn occupy(&mut self, wires: &[usize], gates: f32) {
        let clock = self.ready_at(wires.iter().copied()) + gates;
        self.depth = self.depth.max(clock);
        self.cost += self.delay(wires.iter().copied(), clock);
        for &wire in wires {
            self.wires[wire] = WireState { partner: NONE, clock, ..self.wires[wire] };
        }
    }
}
