//! The cheapest path or cycle of every length on a map, by one sweep across it.
//!
//! A chain of nearly as many qubits as a heavy-hex chip can hold has so few places that a backtracking
//! search misses them. But few couplers cross any cut through such a chip, and what lies behind a cut
//! matters only by how it joins those couplers up. So the sweep keeps the least cost for each such
//! pattern and each number of sites (the frontier method of Knuth's SIMPATH, TAOCP 7.1.4). It is exact
//! unless the patterns outgrow their budget; then it keeps those that have gathered the most sites.

use std::ops::RangeInclusive;

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use crate::compile::route::{BySite, CouplingMap, Site};

/// The most couplers in a cut: each takes four bits of a pattern.
const WIDEST_CUT: usize = 15;
/// The labels of a coupler in a cut. Two couplers with the same higher label are the ends of one piece.
const UNUSED: u8 = 0;
const TO_AN_END: u8 = 1;
const FRESH: u8 = 15;
/// The pattern once the line is complete.
const COMPLETE: u64 = u64::MAX;

/// What is wanted of a line.
pub(super) struct Wanted {
    pub is_closed: bool,
    pub lengths: RangeInclusive<usize>,
    /// The gates on each of its couplers, and the measurements on each of its sites.
    pub gates: f32,
    pub readings: f32,
}

/// One way for a site to take part, from one pattern to the next.
#[derive(Clone, Copy)]
struct Choice {
    from: u32,
    to: u32,
    is_used: bool,
    /// Which of the site's onward couplers the line takes, as bits.
    taken: u16,
    cost: f32,
}

/// The sweep after one more site.
struct Stage {
    site: Site,
    onward: Vec<(Site, f32)>,
    choices: Vec<Choice>,
    /// The numbers of sites that can still lead to a wanted length.
    counts: RangeInclusive<usize>,
    /// The least cost, by pattern and count.
    costs: Vec<f32>,
}

impl Stage {
    fn row(&self, pattern: u32) -> &[f32] {
        let band = self.counts.end() + 1 - self.counts.start();
        &self.costs[pattern as usize * band..][..band]
    }

    fn cost(&self, pattern: u32, count: usize) -> f32 {
        let place = count.checked_sub(*self.counts.start());
        place.and_then(|place| self.row(pattern).get(place)).map_or(f32::INFINITY, |&cost| cost)
    }

    /// Fills in the costs of `patterns` patterns from those of the stage before.
    fn relax(&mut self, before: &Self, patterns: usize) {
        let (first, band) = (*self.counts.start(), self.counts.end() + 1 - self.counts.start());
        self.costs = vec![f32::INFINITY; patterns * band];
        for choice in &self.choices {
            let source_first = before.counts.start() + usize::from(choice.is_used);
            let source = &before.row(choice.from)[first.saturating_sub(source_first)..];
            let row = &mut self.costs[choice.to as usize * band..][..band];
            for (cost, earlier) in row[source_first.saturating_sub(first)..].iter_mut().zip(source) {
                let offer = earlier + choice.cost;
                *cost = if offer < *cost { offer } else { *cost };
            }
        }
    }
}

pub(super) struct Lines {
    stages: Vec<Stage>,
    /// The number of the complete pattern in the last stage.
    complete: u32,
}

impl Lines {
    /// Sweeps the map, with about `cells` costs in all. `None` if no line is found or the cuts are too wide.
    pub(super) fn sweep(map: &CouplingMap, wanted: &Wanted, cells: usize) -> Option<Self> {
        let (least, most) = (*wanted.lengths.start(), *wanted.lengths.end());
        let band = most.min(map.len().checked_sub(least)?) + 1;
        let kept = cells / (map.len() * band.max(32));
        let start =
            Stage { site: Site::default(), onward: vec![], choices: vec![], counts: 0..=0, costs: vec![0.0] };
        let (mut stages, mut patterns, mut cut) = (vec![start], vec![(0, 0)], Vec::new());
        let mut passed = BySite::filled(map.len(), false);
        for (site, swept) in sweep_order(map)?.into_iter().zip(1..) {
            passed[site] = true;
            let onward = map.links[site].iter().filter(|link| !passed[link.0]).copied().collect();
            let counts = least.saturating_sub(map.len() - swept)..=most.min(swept);
            let mut stage = Stage { site, onward, choices: Vec::new(), counts, costs: Vec::new() };
            let mut numbers = FxHashMap::default();
            let mut next = Vec::new();
            for &(pattern, from) in &patterns {
                for (pattern, is_used, taken) in continuations(pattern, &cut, &stage, wanted.is_closed) {
                    let to = *numbers.entry(pattern).or_insert_with(|| {
                        next.push((pattern, next.len() as u32));
                        next.len() as u32 - 1
                    });
                    let couplers = stage.onward.iter().enumerate().filter(|link| taken >> link.0 & 1 == 1);
                    let cost = wanted.gates * couplers.map(|(_, link)| link.1).sum::<f32>()
                        + if is_used { wanted.readings * map.readout[site] } else { 0.0 };
                    stage.choices.push(Choice { from, to, is_used, taken, cost });
                }
            }
            stage.relax(stages.last()?, next.len());
            let gathered = |number: u32| stage.row(number).iter().rposition(|cost| cost.is_finite());
            next.retain(|entry| gathered(entry.1).is_some());
            if next.len() > kept {
                next.sort_by_cached_key(|&(pattern, number)| {
                    (pattern != COMPLETE, std::cmp::Reverse(gathered(number)))
                });
                next.truncate(kept);
            }
            cut.retain(|&end| end != site);
            cut.extend(stage.onward.iter().map(|link| link.0));
            patterns = next;
            stages.push(stage);
        }
        let complete = patterns.iter().find(|entry| entry.0 == COMPLETE)?.1;
        Some(Self { stages, complete })
    }

    /// The sites of the cheapest line of this length, in order.
    pub(super) fn of_length(&self, length: usize) -> Option<Vec<Site>> {
        let (mut pattern, mut count) = (self.complete, length);
        let mut joined = BySite::filled(self.stages.len(), Vec::new());
        for pair in self.stages.windows(2).rev() {
            let (before, stage) = (&pair[0], &pair[1]);
            let cost = Some(stage.cost(pattern, count)).filter(|cost| cost.is_finite())?;
            let earlier = |choice: &Choice| count.checked_sub(choice.is_used.into());
            let choice = stage.choices.iter().find(|choice| {
                choice.to == pattern
                    && earlier(choice)
                        .is_some_and(|count| before.cost(choice.from, count) + choice.cost == cost)
            })?;
            for (_, &(other, _)) in stage.onward.iter().enumerate().filter(|it| choice.taken >> it.0 & 1 == 1)
            {
                joined[stage.site].push(other);
                joined[other].push(stage.site);
            }
            (pattern, count) = (choice.from, earlier(choice)?);
        }
        let used = (0..joined.len()).map(Site::at).filter(|&site| !joined[site].is_empty());
        let mut line = vec![used.min_by_key(|&site| joined[site].len())?];
        while line.len() < length {
            let previous = line.len().checked_sub(2).map(|place| line[place]);
            line.push(*joined[*line.last()?].iter().find(|&&site| Some(site) != previous)?);
        }
        Some(line)
    }
}

/// The patterns that can follow `pattern` at the stage's site, each with whether the line uses the site and
/// which onward couplers it takes. `cut` has the site that each of the pattern's couplers leads to.
fn continuations(
    pattern: u64,
    cut: &[Site],
    stage: &Stage,
    is_closed: bool,
) -> SmallVec<[(u64, bool, u16); 8]> {
    if pattern == COMPLETE {
        return smallvec![(COMPLETE, false, 0)];
    }
    let (mut arriving, mut rest) = (SmallVec::<[u8; 16]>::new(), SmallVec::<[u8; 16]>::new());
    for (slot, &end) in cut.iter().enumerate() {
        match (pattern >> (4 * slot) & 15) as u8 {
            label if end != stage.site => rest.push(label),
            UNUSED => {}
            label => arriving.push(label),
        }
    }
    let may_end = !is_closed && rest.iter().chain(&arriving).filter(|&&label| label == TO_AN_END).count() < 2;
    // The pattern with one label replaced by another, which the couplers `taken` also get.
    let next = |old: u8, new: u8, taken: u16| {
        let kept = rest.iter().map(|&label| if label == old { new } else { label });
        let added = (0..stage.onward.len()).map(|slot| if taken >> slot & 1 == 1 { new } else { UNUSED });
        (packed(kept.chain(added)), true, taken)
    };
    let singles = (0..stage.onward.len()).map(|slot| 1 << slot);
    let finish = rest.iter().all(|&label| label == UNUSED).then_some((COMPLETE, true, 0));
    let mut options = SmallVec::new();
    match arriving[..] {
        [] => {
            options.push((next(FRESH, FRESH, 0).0, false, 0));
            for first in singles.clone() {
                let seconds = singles.clone().filter(|&second| second < first);
                options.extend(seconds.map(|second| next(FRESH, FRESH, first | second)));
                options.extend(may_end.then(|| next(FRESH, TO_AN_END, first)));
            }
        }
        [label] => {
            options.extend(singles.map(|taken| next(label, label, taken)));
            options.extend(if label == TO_AN_END {
                finish
            } else {
                may_end.then(|| next(label, TO_AN_END, 0))
            });
        }
        [a, b] if a == b => options.extend(finish.filter(|_| is_closed || a == TO_AN_END)),
        [a, b] => options.push(next(a.max(b), a.min(b), 0)),
        _ => {}
    }
    options
}

/// The labels as a pattern, with the pieces numbered in order of appearance so that equal patterns are one.
fn packed(labels: impl Iterator<Item = u8>) -> u64 {
    let (mut names, mut latest) = ([UNUSED; 16], TO_AN_END);
    names[usize::from(TO_AN_END)] = TO_AN_END;
    labels.enumerate().fold(0, |pattern, (slot, label)| {
        let name = &mut names[usize::from(label)];
        if label != UNUSED && *name == UNUSED {
            latest += 1;
            *name = latest;
        }
        pattern | u64::from(*name) << (4 * slot)
    })
}

/// An order of the sites whose cuts are narrow: as the maker numbered them, which is often row by row, or
/// outwards from the map's rim.
fn sweep_order(map: &CouplingMap) -> Option<Vec<Site>> {
    let mut numbered: Vec<Site> = map.sites().collect();
    numbered.sort_by_key(|&site| map.qubits[site]);
    let rim = map.sites().skip(map.len().saturating_sub(4)).chain(numbered.first().copied());
    let grown: Vec<_> = rim.map(|start| grown_order(map, start)).collect();
    let orders = [numbered].into_iter().chain(grown);
    orders.filter_map(|order| Some((work(map, &order)?, order))).min_by_key(|it| it.0).map(|it| it.1)
}

/// About how many patterns a sweep of this map meets, unless its cuts are too wide.
pub(super) fn sweep_patterns(map: &CouplingMap) -> Option<u64> {
    work(map, &sweep_order(map)?)
}

/// How many couplers the cut gains when the sweep passes `site`.
fn widening(map: &CouplingMap, passed: &BySite<bool>, site: Site) -> isize {
    map.links[site].iter().map(|link| if passed[link.0] { -1 } else { 1 }).sum()
}

/// About how many patterns a sweep in this order meets, unless a cut is too wide.
fn work(map: &CouplingMap, order: &[Site]) -> Option<u64> {
    let (mut passed, mut cut) = (BySite::filled(map.len(), false), 0);
    let patterns = order.iter().map(|&site| {
        cut += widening(map, &passed, site);
        passed[site] = true;
        (cut <= WIDEST_CUT as isize).then(|| 3u64.pow(cut as u32))
    });
    patterns.sum()
}

/// Always takes the site that widens the cut least, and of those the one that has waited longest.
fn grown_order(map: &CouplingMap, start: Site) -> Vec<Site> {
    let (mut passed, mut seen) = (BySite::filled(map.len(), false), BySite::filled(map.len(), false));
    let mut order = Vec::with_capacity(map.len());
    for root in [start].into_iter().chain(map.sites()) {
        let mut waiting = Vec::from_iter((!std::mem::replace(&mut seen[root], true)).then_some(root));
        while let Some(place) = (0..waiting.len()).min_by_key(|&place| widening(map, &passed, waiting[place]))
        {
            let site = waiting.remove(place);
            passed[site] = true;
            order.push(site);
            let around = map.links[site].iter().map(|link| link.0);
            waiting.extend(around.filter(|&other| !std::mem::replace(&mut seen[other], true)));
        }
    }
    order
}
