//! Anneals a layout and its swaps together.
//!
//! A swap schedule gives every token (a wire, or the contents of an unused site) a site at each of a fixed
//! number of moments, with a round of parallel swaps between one moment and the next; so its length
//! bounds the circuit's depth. A term is paid for where its wires come closest, and is free if they
//! swap, since the rotation fuses with the swap. The one kind of move exchanges two tokens over a
//! stretch of time, which adds, removes or shifts a swap, or changes the layout.

use std::collections::BTreeSet;

use rand::Rng;

use crate::compile::route::coupling::CouplingMap;
use crate::compile::route::interaction::InteractionGraph;
use crate::compile::route::layout::{EMPTY, occupants};
use crate::compile::route::{BySite, Site};
use crate::compile::tuning::schedule::{HOP_CHARGES, TEMPERATURES};

/// Costs are whole numbers of this fraction of a gate.
const UNIT: f32 = 32.0;

pub(crate) struct SwapSchedule {
    pub moments: usize,
    /// Each token's sites through time. The first tokens are the wires.
    sites: Vec<Site>,
    /// Each moment's tokens by site.
    tokens: Vec<u16>,
}

impl SwapSchedule {
    /// Keeps the layout as it is throughout.
    pub(crate) fn still(layout: &[Site], map: &CouplingMap, moments: usize) -> Self {
        let mut spare = layout.len()..;
        let tokens = occupants(layout, map)
            .iter()
            .filter_map(|&wire| if wire == EMPTY { spare.next() } else { Some(wire) })
            .map(|token| token as u16)
            .collect::<Vec<_>>();
        Self::from_tokens(tokens.repeat(moments), moments)
    }

    /// The plain swap network on a line, which must hold all partners of `graph`: rounds of swaps on every other
    /// coupler, for as long as some have not met.
    pub(crate) fn on_a_line(
        layout: &[Site],
        line: &[Site],
        graph: &InteractionGraph,
        map: &CouplingMap,
    ) -> Self {
        let mut tokens = Self::still(layout, map, 1).tokens;
        let mut unmet: BTreeSet<[usize; 2]> = graph.pairs().map(|(a, b, _)| [a, b]).collect();
        for moment in 0.. {
            let now = moment * map.len();
            for hop in line.windows(2) {
                let [a, b] = [0, 1].map(|end| usize::from(tokens[now + hop[end].index()]));
                unmet.remove(&super::pair(a, b));
            }
            if unmet.is_empty() {
                break;
            }
            tokens.extend_from_within(now..);
            let next = now + map.len();
            line[moment % 2..]
                .chunks_exact(2)
                .for_each(|hop| tokens.swap(next + hop[0].index(), next + hop[1].index()));
        }
        let moments = tokens.len() / map.len();
        Self::from_tokens(tokens, moments)
    }

    fn from_tokens(tokens: Vec<u16>, moments: usize) -> Self {
        let size = tokens.len() / moments;
        let mut sites = vec![Site::default(); tokens.len()];
        for (place, &token) in tokens.iter().enumerate() {
            sites[usize::from(token) * moments + place / size] = Site::at(place % size);
        }
        Self { moments, sites, tokens }
    }

    fn path(&self, token: usize) -> &[Site] {
        &self.sites[token * self.moments..][..self.moments]
    }

    pub(crate) fn site(&self, token: usize, moment: usize) -> Site {
        self.sites[token * self.moments + moment]
    }

    pub(crate) fn token(&self, site: Site, moment: usize) -> usize {
        self.tokens[moment * (self.tokens.len() / self.moments) + site.index()].into()
    }

    fn exchange_paths(&mut self, a: usize, b: usize, span: std::ops::Range<usize>) {
        let Ok([a, b]) = self.sites.get_disjoint_mut(
            [a, b].map(|token| token * self.moments + span.start..token * self.moments + span.end),
        ) else {
            return;
        };
        a.swap_with_slice(b);
    }

    /// Adds rounds of swaps at the end until the wires of every term have met.
    fn complete(self, mut terms: Vec<(usize, usize)>, map: &CouplingMap) -> Self {
        let Self { mut moments, mut tokens, .. } = self;
        let size = map.len();
        let mut sites = vec![Site::default(); size];
        for moment in 0.. {
            let now = moment * size..(moment + 1) * size;
            tokens[now.clone()]
                .iter()
                .enumerate()
                .for_each(|(site, &token)| sites[usize::from(token)] = Site::at(site));
            terms.retain(|&(a, b)| !map.adjacent(sites[a], sites[b]));
            if terms.is_empty() {
                break;
            }
            if moment + 1 == moments {
                // The closest term goes first and its wires are left alone, so it always gains.
                let gap = |&(a, b): &(usize, usize)| map.distance(sites[a], sites[b]);
                terms.sort_by(|a, b| gap(a).total_cmp(&gap(b)));
                tokens.extend_from_within(now);
                moments += 1;
                let mut locked = BySite::filled(size, false);
                for (wire, partner) in terms.iter().flat_map(|&(a, b)| [(a, b), (b, a)]) {
                    // Each aims at where the other is now, or the two could chase each other round a ring.
                    let (from, to) = (sites[wire], map.step_towards(sites[wire], sites[partner]));
                    if !std::mem::replace(&mut locked[from], true)
                        && !std::mem::replace(&mut locked[to], true)
                    {
                        let next = &mut tokens[(moment + 1) * size..];
                        next.swap(from.index(), to.index());
                        (sites[wire], sites[usize::from(next[from.index()])]) = (to, from);
                    }
                }
            }
        }
        Self::from_tokens(tokens, moments)
    }
}

struct Annealer<'a> {
    map: &'a CouplingMap,
    schedule: SwapSchedule,
    /// The number of wires. Later tokens are the contents of unused sites.
    width: usize,
    /// For each token, its partners with the number of their term.
    partners: Vec<Vec<(usize, usize)>>,
    /// What each term costs as things stand.
    costs: Vec<i32>,
    /// What a term costs with its wires on any two sites.
    prices: Vec<u16>,
    changed: Vec<(usize, i32)>,
}

/// A swap schedule in which all partners of `graph` meet, annealed from `layout` for `steps`.
pub(crate) fn anneal_schedule(
    graph: &InteractionGraph,
    layout: &[Site],
    map: &CouplingMap,
    moments: usize,
    steps: usize,
    rng: &mut impl Rng,
) -> SwapSchedule {
    const STAGES: usize = 24;
    let mut partners = vec![Vec::new(); map.len()];
    let terms: Vec<(usize, usize)> = graph.pairs().map(|(a, b, _)| (a, b)).collect();
    for (term, &(a, b)) in terms.iter().enumerate() {
        partners[a].push((b, term));
        partners[b].push((a, term));
    }
    let busy: Vec<usize> = (0..graph.width()).filter(|&wire| !partners[wire].is_empty()).collect();
    let schedule = SwapSchedule::still(layout, map, moments);
    let mut annealer = Annealer {
        map,
        schedule,
        width: graph.width(),
        partners,
        costs: Vec::new(),
        prices: Vec::new(),
        changed: Vec::new(),
    };
    let ([hot, cold], [near, far]) = (TEMPERATURES, HOP_CHARGES);
    for stage in 0..STAGES {
        let progress = stage as f32 / (STAGES - 1) as f32;
        if stage % 4 == 0 {
            annealer.set_prices(near + (far - near) * stage as f32 / (STAGES - 4) as f32);
            annealer.costs = terms.iter().map(|&(a, b)| annealer.cost(a, b)).collect();
        }
        // How much worse a move may be is drawn from a table, so that it can be refused part way.
        let temperature = UNIT * hot * (cold / hot).powf(progress);
        let allowances: [i32; 256] =
            std::array::from_fn(|k| (-temperature * ((k as f32 + 0.5) / 256.0).ln()) as i32);
        for _ in 0..steps / STAGES {
            let mut dice = Dice(rng.random());
            let allowance = allowances[dice.below(256)];
            annealer.step(busy[dice.below(busy.len())], allowance, dice);
        }
    }
    annealer.schedule.complete(terms, map)
}

/// Several small random numbers from one draw of 64 bits.
struct Dice(u64);

impl Dice {
    fn below(&mut self, limit: usize) -> usize {
        let product = u128::from(self.0) * limit as u128;
        self.0 = product as u64;
        (product >> 64) as usize
    }
}

impl Annealer<'_> {
    /// A term whose wires never meet is charged `per_hop` for the distance that is left.
    fn set_prices(&mut self, per_hop: f32) {
        let map = self.map;
        let price = |a: Site, b: Site| {
            if map.adjacent(a, b) {
                2.0 * map.gate_cost(a, b)
            } else {
                (2.0 + per_hop * (map.distance(a, b) - 1.0)).max(2.0 + per_hop)
            }
        };
        self.prices =
            map.sites().flat_map(|a| map.sites().map(move |b| (UNIT * price(a, b)) as u16)).collect();
    }

    fn cost(&self, a: usize, b: usize) -> i32 {
        let size = self.map.len();
        let (mut least, mut mirrored) = (u16::MAX, u32::MAX);
        for (&here, &there) in self.schedule.path(a).iter().zip(self.schedule.path(b)) {
            let both = (here.index() << 16 | there.index()) as u32;
            if both == mirrored {
                return 0;
            }
            mirrored = both.rotate_left(16);
            least = least.min(self.prices[here.index() * size + there.index()]);
        }
        least.into()
    }

    /// What it costs to add or remove a swap of two tokens after `moment`, if that can be done.
    fn toggle(&self, a: usize, b: usize, moment: usize) -> Option<i32> {
        let [before, after] =
            [moment, moment + 1].map(|moment| [a, b].map(|token| self.schedule.site(token, moment)));
        let gates = if b < self.width { 3.0 } else { 2.0 };
        let price = || (gates * UNIT * self.map.gate_cost(before[0], before[1])) as i32;
        if before == after {
            Some(price()).filter(|&price| price > 0)
        } else {
            (before == [after[1], after[0]]).then(|| -price())
        }
    }

    fn step(&mut self, a: usize, allowance: i32, mut dice: Dice) {
        let (schedule, map) = (&self.schedule, self.map);
        let moments = schedule.moments;
        let neighbour = |site: Site, dice: &mut Dice| map.links[site][dice.below(map.links[site].len())].0;
        if moments == 1 || dice.below(8) == 0 {
            let moment = dice.below(moments);
            let partner = self.partners[a][dice.below(self.partners[a].len())].0;
            let b = schedule.token(neighbour(schedule.site(partner, moment), &mut dice), moment);
            return self.attempt(a, b, 0..moments, allowance);
        }
        let moment = dice.below(moments - 1);
        let (site, next) = (schedule.site(a, moment), schedule.site(a, moment + 1));
        let b = schedule.token(if site == next { neighbour(site, &mut dice) } else { next }, moment);
        let Some(first) = self.toggle(a, b, moment) else { return };
        // The exchange runs to one end of time, or to the next place where it can be undone.
        let undo = |moment: usize| Some((moment + 1, self.toggle(a, b, moment)?));
        let (end, second) = match dice.below(4) {
            0 => (0, 0),
            1 => (moments, 0),
            2 => (0..moment).rev().find_map(undo).unwrap_or((0, 0)),
            _ => (moment + 1..moments - 1).find_map(undo).unwrap_or((moments, 0)),
        };
        self.attempt(a, b, end.min(moment + 1)..end.max(moment + 1), allowance - first - second);
    }

    /// Exchanges two tokens over `span` unless their terms would cost over `allowance` more.
    fn attempt(&mut self, a: usize, b: usize, span: std::ops::Range<usize>, allowance: i32) {
        let terms =
            |token: usize| self.partners[token].iter().map(move |&(partner, term)| (token, partner, term));
        let terms = terms(a).chain(terms(b).filter(|term| term.1 != a));
        let mut budget = allowance + terms.clone().map(|term| self.costs[term.2]).sum::<i32>();
        if b >= self.width {
            // The two take over each other's swaps, and one with an unused site takes a gate less.
            let swaps = |token| {
                self.schedule.path(token)[span.clone()].windows(2).filter(|it| it[0] != it[1]).count() as i32
            };
            budget += UNIT as i32 * (swaps(a) - swaps(b));
        }
        if a == b || budget < 0 {
            return;
        }
        self.schedule.exchange_paths(a, b, span.clone());
        self.changed.clear();
        for (token, partner, term) in terms {
            let cost = self.cost(token, partner);
            budget -= cost;
            if budget < 0 {
                return self.schedule.exchange_paths(a, b, span);
            }
            self.changed.push((term, cost));
        }
        self.changed.iter().for_each(|&(term, cost)| self.costs[term] = cost);
        for moment in span {
            let [x, y] =
                [a, b].map(|token| moment * self.map.len() + self.schedule.site(token, moment).index());
            self.schedule.tokens.swap(x, y);
        }
    }
}

#[test]
fn wires_on_opposite_sides_of_a_ring_are_brought_together() {
    let ring = crate::compile::tests::device("ring:12");
    let map = CouplingMap::new(&ring, ring.components().concat());
    for start in 0..6 {
        let schedule =
            SwapSchedule::still(&[start, start + 6].map(Site::at), &map, 1).complete(vec![(0, 1)], &map);
        assert_eq!(schedule.moments, 4);
        assert!(map.adjacent(schedule.site(0, 3), schedule.site(1, 3)));
    }
}
