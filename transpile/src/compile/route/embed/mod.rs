//! Layouts on which all of a circuit's interactions, or nearly all, are on couplers.
//!
//! `cheapest` serves a circuit that fits in many ways, `line` a chain or a ring, and `fit` any other graph. `fit` has a
//! budget of steps, so it can miss a layout. Where none is found, `near` embeds the busiest pairs that fit.

mod cheapest;
mod fit;
mod hops;
mod line;
mod near;
#[cfg(test)]
mod tests;

use std::ops::RangeInclusive;

pub(crate) use cheapest::cheapest_embedding;
use fit::Target;
use hops::Hops;
use line::{Lines, Wanted};
pub(crate) use near::near_layouts;

use super::layout::{beside_partners, layout_cost};
use super::{CouplingMap, InteractionGraph, Site};
use crate::compile::Effort;
use crate::compile::tuning::layout::*;

/// A site for each wire such that all partners are neighbours, if one is found. `readings` says how often
/// each wire is measured.
pub(crate) fn exact_layout(
    graph: &InteractionGraph,
    readings: &[f32],
    map: &CouplingMap,
    effort: Effort,
) -> Option<Vec<Site>> {
    if !has_the_degrees(graph, map) {
        return None;
    }
    let quick = cheapest_embedding(graph, readings, map, effort.scale(EXACT_STEPS));
    if map.len() > MOST_SITES || quick.is_some() && (graph.width() < LONG_LINE || map.is_uniform()) {
        return quick;
    }
    let line = Line::of(graph);
    let swept = line.as_ref().and_then(|line| {
        let length = line.wires.len();
        let sweep = |cells| line.sweep(graph, readings, map, length..=length, cells)?.of_length(length);
        let cells = effort.scale(SWEEP_CELLS);
        let sites = if line::sweep_patterns(map)? <= effort.scale(OPTIONAL_SWEEP_PATTERNS) as u64 {
            sweep(cells)
        } else {
            quick.is_none().then(|| sweep(cells / ROUGH_SWEEP_DIVISOR).or_else(|| sweep(cells)))?
        };
        Some(line.laid_on(sites?, graph, map))
    });
    let cost = |sites: &Vec<Site>| layout_cost(graph, readings, map, sites);
    quick.into_iter().chain(swept).min_by(|a, b| cost(a).total_cmp(&cost(b))).or_else(|| {
        let partners = graph.partners.iter().map(|list| list.iter().map(|partner| partner.0).collect());
        let steps = effort.scale(if line.is_some() { FIT_STEPS_AFTER_SWEEP } else { FIT_STEPS });
        let sites = target(map).fit(&Hops::new(partners.collect()), steps)?;
        Some(beside_partners(sites, graph, map))
    })
}

/// For wires that interact in one ring or in chains: those wires in order, and a path or a cycle of sites for them.
pub(crate) fn line_layout(
    graph: &InteractionGraph,
    map: &CouplingMap,
    effort: Effort,
) -> Option<(Vec<usize>, Vec<Site>)> {
    let Line { wires, is_closed } = Line::of(graph)?;
    let length = wires.len();
    let hops = (usize::from(!is_closed)..length).map(|place| ((place + length - 1) % length, place, 1.0));
    Some((wires, exact_layout(&InteractionGraph::new(length, hops), &vec![0.0; length], map, effort)?))
}

/// The sites of a path of this length, even where the map has few.
pub(crate) fn long_path(map: &CouplingMap, length: usize, effort: Effort) -> Option<Vec<Site>> {
    let wanted = Wanted { is_closed: false, lengths: length..=length, gates: 1.0, readings: 0.0 };
    // On a map without spare sites, only a plain grid or line has such a path, and a simpler search finds that.
    (length < map.len() && map.len() <= MOST_SITES).then_some(())?;
    Lines::sweep(map, &wanted, effort.scale(SWEEP_CELLS))?.of_length(length)
}

/// Whether, for every number of partners, the map has enough sites with that many couplers.
fn has_the_degrees(graph: &InteractionGraph, map: &CouplingMap) -> bool {
    let mut needed: Vec<usize> = graph.partners.iter().map(Vec::len).collect();
    let mut offered: Vec<usize> = map.links.iter().map(Vec::len).collect();
    needed.sort_unstable();
    offered.sort_unstable();
    needed.len() <= offered.len() && needed.iter().rev().zip(offered.iter().rev()).all(|(a, b)| a <= b)
}

fn target(map: &CouplingMap) -> Target {
    let neighbours = map.links.iter().map(|links| links.iter().map(|link| link.0.index()).collect());
    Target::new(Hops::new(neighbours.collect()))
}

/// Wires that interact in one ring, or in chains, which are then put end to end.
struct Line {
    wires: Vec<usize>,
    is_closed: bool,
}

impl Line {
    fn of(graph: &InteractionGraph) -> Option<Self> {
        if graph.partners.iter().any(|partners| partners.len() > 2) {
            return None;
        }
        let with_partners =
            |count| (0..graph.width()).filter(move |&wire| graph.partners[wire].len() == count);
        let is_closed = with_partners(1).next().is_none();
        let (mut wires, mut seen) = (Vec::new(), vec![false; graph.width()]);
        for start in with_partners(1).chain(with_partners(2).take(is_closed.into())) {
            let mut next = Some(start).filter(|&wire| !seen[wire]);
            while let Some(wire) = next {
                seen[wire] = true;
                wires.push(wire);
                next = graph.partners[wire].iter().map(|partner| partner.0).find(|&other| !seen[other]);
            }
        }
        (!wires.is_empty() && with_partners(2).all(|wire| seen[wire])).then_some(Self { wires, is_closed })
    }

    fn sweep(
        &self,
        graph: &InteractionGraph,
        readings: &[f32],
        map: &CouplingMap,
        lengths: RangeInclusive<usize>,
        cells: usize,
    ) -> Option<Lines> {
        let length = self.wires.len() as f32;
        let gates = graph.pairs().map(|pair| pair.2).sum::<f32>() / length;
        let readings = self.wires.iter().map(|&wire| readings[wire]).sum::<f32>() / length;
        let wanted = Wanted { is_closed: self.is_closed, lengths, gates, readings };
        Lines::sweep(map, &wanted, cells)
    }

    /// The layout with the line's wires on `sites`, as far as those go.
    fn laid_on(&self, sites: Vec<Site>, graph: &InteractionGraph, map: &CouplingMap) -> Vec<Site> {
        let mut layout = vec![None; graph.width()];
        self.wires.iter().zip(sites).for_each(|(&wire, site)| layout[wire] = Some(site));
        beside_partners(layout, graph, map)
    }
}
