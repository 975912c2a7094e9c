//! Builds each rotation alone: its axis is gathered along a Steiner tree, and scattered again.

use super::Step;
use super::graph::Graph;
use super::moves::MOVES;
use crate::compile::resynthesis::bits::{Bits, Pauli};

/// The steps for rotations about `axes`, which leave every qubit as it was. `None` if the graph is not connected.
pub(super) fn ladders<const W: usize>(graph: &Graph<W>, axes: &[Pauli<W>]) -> Option<Vec<Step>> {
    let (mut steps, mut done) = (Vec::new(), 0);
    while done < axes.len() {
        // A fan's three rotations share one tree: once two of them are gathered side by side, so is their product.
        let count = if matches!(axes[done..], [a, b, c, ..] if a ^ b == c) { 3 } else { 1 };
        let (mut group, first, mut last_root) = (axes[done..done + count].to_vec(), steps.len(), None);
        for member in 0..count {
            let site = gather(graph, &mut group, member, last_root, &mut steps)?;
            steps.push(Step::Rotate { rotation: done + member, site });
            last_root = Some(site);
        }
        let gates = steps[first..].iter().rev().filter(|step| matches!(step, Step::Entangle { .. }));
        steps.extend(gates.copied().collect::<Vec<_>>());
        done += count;
    }
    Some(steps)
}

/// Brings one of the strings to a single site and returns it: the nearest to `near`, or else its tree's centre.
fn gather<const W: usize>(
    graph: &Graph<W>,
    strings: &mut [Pauli<W>],
    member: usize,
    near: Option<usize>,
    steps: &mut Vec<Step>,
) -> Option<usize> {
    let support = strings[member].support();
    let tree = graph.steiner(support, graph.sites);
    let root = match near.map(Bits::only) {
        Some(near) => {
            [near].into_iter().chain(graph.rings(near, graph.sites)).find_map(|ring| (ring & support).first())
        }
        None => support.iter().min_by_key(|&site| graph.rings(Bits::only(site), tree).count()),
    }?;
    let mut rings = vec![Bits::only(root)];
    rings.extend(graph.rings(rings[0], tree));
    for (inner, ring) in rings.iter().zip(&rings[1..]).rev() {
        for leaf in (*ring & strings[member].support()).iter() {
            let parents = graph.neighbours[leaf] & *inner;
            let sites = [leaf, (parents & strings[member].support()).first().or(parents.first())?];
            let step = MOVES.iter().find(|step| step.apply(strings[member], sites).letter(leaf) == 0)?;
            strings.iter_mut().for_each(|string| *string = step.apply(*string, sites));
            steps.extend(step.gates.iter().map(|&letters| Step::Entangle { sites, letters }));
        }
    }
    (strings[member].support() == rings[0]).then_some(root)
}
