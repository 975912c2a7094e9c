//! A group as blocks on a graph, whose edges are the network's bonds.
//!
//! The graph is either that of the group's interactions, or a tree. A block whose wires no edge joins is spread
//! along the paths between them.

use std::sync::Arc;

use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use super::effort::GaveUp;
use super::graph::{Branch, Router, spanning_tree, strength};
use super::tensor::{Leg, Legs};
use crate::program::{Action, Block, BlockKind, Diagonals, Group, fuse, generic_point};

/// A wire's tensor doubles with each neighbour that it is entangled with, and beyond this many no longer fits.
const MAX_DEGREE: usize = 20;

/// The most edges, counted once for each block that is spread over them. So many updates would take too long at any
/// bond dimension.
const MAX_SPREAD: usize = 1 << 19;

/// A tree comes first if its detours are at most this long on average. Belief propagation is at its worst on such
/// short loops, and they widen few of a tree's bonds.
const SHORT_DETOUR: f64 = 4.5;

/// Where a block acts.
#[derive(Clone, Debug)]
pub(super) enum Place {
    Wire,
    Edge(usize),
    /// A tree of edges from the block's first target to its other wires, with parents first.
    Spread(Vec<Branch>),
}

impl Place {
    pub(super) fn edges(&self) -> impl Iterator<Item = usize> {
        let (edge, branches) = match self {
            Self::Wire => (None, &[][..]),
            Self::Edge(edge) => (Some(*edge), &[][..]),
            Self::Spread(branches) => (None, &branches[..]),
        };
        edge.into_iter().chain(branches.iter().map(|branch| branch.edge))
    }
}

/// What all layouts of a group share.
#[derive(Debug)]
pub(super) struct Blocks {
    /// Without the closing decays.
    pub group: Group,
    /// Those on two wires have both as targets, in ascending order. A wider one is a single gate.
    pub blocks: Vec<Block>,
    /// For each wire, the chance that a 1 decays after its last gate. It can act on the sampled bit instead.
    pub closing_decay: Vec<f64>,
}

#[derive(Debug)]
pub(super) struct Layout {
    pub circuit: Arc<Blocks>,
    /// For each block.
    pub places: Vec<Place>,
    /// The lower wire comes first.
    pub edges: Vec<[usize; 2]>,
    /// For each edge, its number of blocks.
    pub uses: Vec<usize>,
    pub has_loops: bool,
}

impl Blocks {
    pub(super) fn new(group: &Group) -> Arc<Self> {
        let (group, closing_decay) = without_closing_decays(group);
        let mut blocks = fuse(&group.steps, group.width, Diagonals::Absorb);
        for block in &mut blocks {
            let mut wires = block.wires(&group.steps);
            if wires.len() <= 2 {
                wires.sort_unstable();
                block.kind = BlockKind::Dense;
                block.targets = wires[..].into();
            }
        }
        Arc::new(Self { group, blocks, closing_decay })
    }

    /// The wires of each block that has two.
    fn pairs(&self) -> impl Iterator<Item = Option<[usize; 2]>> {
        self.blocks.iter().map(Block::pair)
    }

    /// Pairs that would join the wires of each wider gate in a chain.
    fn links_of_wide_gates(&self) -> Vec<[usize; 2]> {
        let mut links = Vec::new();
        for block in self.blocks.iter().filter(|block| block.kind == BlockKind::Alone) {
            let mut wires = block.wires(&self.group.steps);
            wires.sort_unstable();
            links.extend(wires.windows(2).map(|pair| [pair[0], pair[1]]));
        }
        links
    }
}

impl Layout {
    /// The layouts that are worth trying, the most promising first.
    pub(super) fn candidates(group: &Group) -> Result<Vec<Self>, GaveUp> {
        let circuit = Blocks::new(group);
        let of_interactions = match Self::of_interactions(&circuit) {
            Ok(layout) if !layout.has_loops => return Ok(vec![layout]),
            other => other,
        };
        Ok(match (of_interactions, Self::of_tree(&circuit)) {
            (Ok(graph), Ok((tree, detour))) if detour <= SHORT_DETOUR => vec![tree, graph],
            (Ok(graph), Ok((tree, _))) => vec![graph, tree],
            (Ok(only), Err(_)) | (Err(_), Ok((only, _))) => vec![only],
            (Err(why), Err(_)) => return Err(why),
        })
    }

    /// An edge for each pair that shares a block. A wider gate adds edges only between wires that no path joins.
    pub(super) fn of_interactions(circuit: &Arc<Blocks>) -> Result<Self, GaveUp> {
        let group = &circuit.group;
        let mut seen = rustc_hash::FxHashSet::default();
        let mut edges: Vec<_> = circuit.pairs().flatten().filter(|&pair| seen.insert(pair)).collect();
        let mut sets = UnionFind::new(group.width);
        let has_loops = edges.iter().filter(|&&[a, b]| !sets.union(a, b)).count() > 0;
        edges.extend(circuit.links_of_wide_gates().into_iter().filter(|&[a, b]| sets.union(a, b)));
        let mut degrees = vec![0; group.width];
        edges.as_flattened().iter().for_each(|&wire| degrees[wire] += 1);
        if degrees.iter().any(|&degree| degree > MAX_DEGREE) {
            return Err(GaveUp::TooDense);
        }
        // Such an outcome would be drawn from an approximate marginal, whose error nothing measures.
        if has_loops
            && group.steps.iter().any(|step| matches!(step.action, Action::Measure { .. } | Action::Reset))
        {
            return Err(GaveUp::MeasuresOnLoops);
        }
        Self::on(circuit, edges, has_loops)
    }

    /// A tree through the strongest interactions, and the mean length of its detours, weighted by their strength.
    pub(super) fn of_tree(circuit: &Arc<Blocks>) -> Result<(Self, f64), GaveUp> {
        let steps = &circuit.group.steps;
        let point = generic_point(steps);
        let of_block = |(block, pair): (&Block, Option<[usize; 2]>)| {
            Some((pair?, strength(&block.matrix(steps, &point))))
        };
        let strengths: Vec<_> = circuit.blocks.iter().zip(circuit.pairs()).map(of_block).collect();
        let of_wide_gates = circuit.links_of_wide_gates().into_iter().map(|pair| (pair, 0.0));
        let mut by_pair = FxHashMap::default();
        for (pair, strength) in strengths.iter().flatten().copied().chain(of_wide_gates) {
            *by_pair.entry(pair).or_insert(0.0) += strength;
        }
        let layout =
            Self::on(circuit, spanning_tree(circuit.group.width, by_pair.into_iter().collect()), false)?;
        let mut length = 0.0;
        let mut weight = f64::MIN_POSITIVE;
        for (place, of_pair) in layout.places.iter().zip(strengths) {
            if let (Place::Spread(path), Some((_, strength))) = (place, of_pair) {
                length += strength * path.len() as f64;
                weight += strength;
            }
        }
        Ok((layout, length / weight))
    }

    fn on(circuit: &Arc<Blocks>, edges: Vec<[usize; 2]>, has_loops: bool) -> Result<Self, GaveUp> {
        let numbers: FxHashMap<_, _> = edges.iter().copied().zip(0..).collect();
        let mut router = Router::new(circuit.group.width, &edges);
        let mut places = Vec::with_capacity(circuit.blocks.len());
        let mut uses = vec![0; edges.len()];
        let mut spread = 0;
        for (block, pair) in circuit.blocks.iter().zip(circuit.pairs()) {
            let wires = block.wires(&circuit.group.steps);
            let place = match pair.and_then(|pair| numbers.get(&pair)) {
                Some(&edge) => Place::Edge(edge),
                None if wires.len() == 1 => Place::Wire,
                None => {
                    let branches = router.connect(block.targets[0], &wires);
                    spread += branches.len();
                    Place::Spread(branches)
                }
            };
            if spread > MAX_SPREAD {
                return Err(GaveUp::TooDense);
            }
            place.edges().for_each(|edge| uses[edge] += 1);
            places.push(place);
        }
        Ok(Self { circuit: circuit.clone(), places, edges, uses, has_loops })
    }

    pub(super) fn group(&self) -> &Group {
        &self.circuit.group
    }

    /// The legs of each wire, given the dimension of each edge. One of dimension 1 may be wider in another shot.
    pub(super) fn legs(&self, bonds: &[usize]) -> Vec<Legs> {
        let mut legs = vec![Legs::new(); self.group().width];
        for (edge, (wires, &size)) in self.edges.iter().zip(bonds).enumerate() {
            wires.iter().for_each(|&wire| legs[wire].push(Leg { edge, size }));
        }
        legs
    }
}

fn without_closing_decays(group: &Group) -> (Group, Vec<f64>) {
    let mut survival = vec![1.0; group.width];
    let mut is_closing = vec![true; group.width];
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
