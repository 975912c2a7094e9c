//! A group as blocks on the wires and edges of its interaction graph.

use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use super::effort::GaveUp;
use super::tensor::{Leg, Legs};
use crate::program::{Action, Block, BlockKind, Diagonals, Group, fuse};

/// A wire's tensor doubles with each neighbour that it is entangled with, and beyond this many no longer fits.
const MAX_DEGREE: usize = 20;

#[derive(Debug)]
pub(super) struct Layout {
    /// Without the closing decays.
    pub group: Group,
    /// Each with its edge, if it has two wires. Those are then in the edge's order.
    pub blocks: Vec<(Block, Option<usize>)>,
    pub edges: Vec<[usize; 2]>,
    /// For each edge, its number of blocks.
    pub uses: Vec<usize>,
    /// For each wire, the chance that a 1 decays after its last gate. It can act on the sampled bit instead.
    pub closing_decay: Vec<f64>,
    pub has_loops: bool,
}

impl Layout {
    pub(super) fn new(group: &Group) -> Result<Self, GaveUp> {
        if group.steps.iter().any(|step| step.wires().count() > 2) {
            return Err(GaveUp::WideGates);
        }
        let (group, closing_decay) = without_closing_decays(group);
        let (mut edges, mut uses, mut numbers) = (Vec::new(), Vec::new(), FxHashMap::default());
        let mut place = |block: Block| {
            let mut targets = block.wires(&group.steps);
            targets.sort_unstable();
            let edge = <[usize; 2]>::try_from(&targets[..]).ok().map(|pair| {
                let edge = *numbers.entry(pair).or_insert_with(|| {
                    edges.push(pair);
                    uses.push(0);
                    edges.len() - 1
                });
                uses[edge] += 1;
                edge
            });
            (Block { kind: BlockKind::Dense, targets: targets[..].into(), parts: block.parts }, edge)
        };
        let blocks = fuse(&group.steps, group.width, Diagonals::Absorb).into_iter().map(&mut place).collect();
        let (mut degrees, mut sets, mut has_loops) =
            (vec![0; group.width], UnionFind::new(group.width), false);
        for &[a, b] in &edges {
            (degrees[a], degrees[b]) = (degrees[a] + 1, degrees[b] + 1);
            has_loops |= !sets.union(a, b);
        }
        if degrees.iter().any(|&degree| degree > MAX_DEGREE) {
            return Err(GaveUp::TooDense);
        }
        // Such an outcome would be drawn from an approximate marginal, whose error nothing measures.
        if has_loops
            && group.steps.iter().any(|step| matches!(step.action, Action::Measure { .. } | Action::Reset))
        {
            return Err(GaveUp::MeasuresOnLoops);
        }
        Ok(Self { group, blocks, edges, uses, closing_decay, has_loops })
    }

    /// The legs of each wire, given the dimension of each edge. One of dimension 1 may be wider in another shot.
    pub(super) fn legs(&self, bonds: &[usize]) -> Vec<Legs> {
        let mut legs = vec![Legs::new(); self.group.width];
        for (edge, (wires, &size)) in self.edges.iter().zip(bonds).enumerate() {
            wires.iter().for_each(|&wire| legs[wire].push(Leg { edge, size }));
        }
        legs
    }
}

fn without_closing_decays(group: &Group) -> (Group, Vec<f64>) {
    let (mut survival, mut is_closing) = (vec![1.0; group.width], vec![true; group.width]);
    let mut steps = Vec::with_capacity(group.steps.len());
    for step in group.steps.iter().rev() {
        match step.decay() {
            Some(chance) if is_closing[step.targets[0]] => survival[step.targets[0]] *= 1.0 - chance,
            _ => {
                step.wires().for_each(|wire| is_closing[wire] = false);
                steps.push(step.clone());
            }
        }
    }
    steps.reverse();
    let decay = survival.into_iter().map(|survival| 1.0 - survival).collect();
    (Group { width: group.width, steps, readouts: group.readouts.clone() }, decay)
}
