//! Finds dense layers of ZZ rotations among gates of any other kind, such as a cost between XY mixers.

use std::collections::BTreeMap;

use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use super::{Layer, Layers, pair};
use crate::compile::op::Kind;
use crate::compile::route::dag::Dag;
use crate::compile::tuning::parity::{DENSE, FEWEST_TERMS, LEAST_SHARE};

impl Layers {
    /// The circuit as dense layers with all its other nodes between them, if the layers hold enough of its gates.
    pub(crate) fn around_dense_ones(dag: &Dag) -> Option<Self> {
        let graph = dag.interactions(|_| 1.0);
        let pairs = graph.pairs().count();
        let mut found = Self { layers: Vec::new(), graph, pairs };
        (pairs >= FEWEST_TERMS && found.density() > DENSE).then_some(())?;
        let fewest = (DENSE * pairs as f32 / found.density()) as usize;
        let mut sets = commuting_sets(dag);
        sets.retain(|set| set.len() >= fewest.max(FEWEST_TERMS) && is_one_layer(dag, set));
        let in_layers: usize = sets.iter().map(Vec::len).sum();
        let gates = dag.nodes.iter().filter(|node| !node.pulls.is_empty()).count();
        (in_layers as f32 > LEAST_SHARE * gates as f32).then_some(())?;

        let mut is_term = vec![false; dag.nodes.len()];
        sets.iter().flatten().for_each(|&number| is_term[number] = true);
        let mut waiting: Vec<usize> = Vec::new();
        let mut seen = 0;
        for set in &sets {
            let end = seen.max(set[set.len() - 1] + 1);
            waiting.extend(seen..end);
            seen = end;
            let before = take_ancestors(dag, set, &mut waiting);
            // A term that must come before its own layer, or from a later one, leaves no valid order.
            before.iter().all(|&number| !is_term[number]).then_some(())?;
            waiting.retain(|number| set.binary_search(number).is_err());
            let terms = set
                .iter()
                .map(|&number| &dag.nodes[number])
                .map(|node| (pair(node.wires[0], node.wires[1]), node.op));
            found.layers.push(Layer { terms: terms.collect(), before });
        }
        waiting.extend(seen..dag.nodes.len());
        found.layers.push(Layer { terms: BTreeMap::new(), before: waiting });
        Some(found)
    }
}

/// The ZZ rotations, in sets that are linked by commuting on a wire. Nodes and sets are in the circuit's order.
fn commuting_sets(dag: &Dag) -> Vec<Vec<usize>> {
    let is_term = |&number: &usize| {
        let op = &dag.ops[dag.nodes[number].op];
        matches!(op.kind, Kind::Zz(_)) && op.condition.is_none()
    };
    let mut links = UnionFind::<usize>::new(dag.nodes.len());
    let mut latest = vec![None; dag.width];
    for number in (0..dag.nodes.len()).filter(is_term) {
        for &(wire, run) in &dag.nodes[number].runs {
            if let Some((earlier, _)) = latest[wire].replace((number, run)).filter(|earlier| earlier.1 == run)
            {
                links.union(earlier, number);
            }
        }
    }
    let mut sets = vec![Vec::new(); dag.nodes.len()];
    (0..dag.nodes.len()).filter(is_term).for_each(|number| sets[links.find_mut(number)].push(number));
    sets.retain(|set| !set.is_empty());
    sets.sort_by_key(|set| set[0]);
    sets
}

/// Whether the terms are in one run on each wire, and on different pairs.
fn is_one_layer(dag: &Dag, set: &[usize]) -> bool {
    let mut runs = FxHashMap::default();
    let mut pairs = rustc_hash::FxHashSet::default();
    set.iter().map(|&number| &dag.nodes[number]).all(|node| {
        pairs.insert(pair(node.wires[0], node.wires[1]))
            && node.runs.iter().all(|&(wire, run)| *runs.entry(wire).or_insert(run) == run)
    })
}

/// Removes the waiting nodes that must run before some term of `set`, and returns them in order.
fn take_ancestors(dag: &Dag, set: &[usize], waiting: &mut Vec<usize>) -> Vec<usize> {
    // On each wire, the run that all earlier runs are needed for.
    let mut needed = vec![0; dag.width + 1];
    set.iter().flat_map(|&number| &dag.nodes[number].runs).for_each(|&(wire, run)| needed[wire] = run);
    waiting.reverse();
    let is_ancestor = |number: &mut usize| {
        let runs = &dag.nodes[*number].runs;
        let is_needed = runs.iter().any(|&(wire, run)| run < needed[wire]);
        runs.iter().filter(|_| is_needed).for_each(|&(wire, run)| needed[wire] = needed[wire].max(run));
        is_needed
    };
    let mut ancestors: Vec<usize> = waiting.extract_if(.., is_ancestor).collect();
    waiting.reverse();
    ancestors.reverse();
    ancestors
}
