//! Brings a tableau to one-qubit gates and a permutation, one qubit at a time, along Steiner trees.
//!
//! A qubit's two rows are swept from the leaves of their tree to a root that the other sites can do without,
//! as in Winderl et al. (arXiv:2309.08972), but both rows at once. A sweep takes under two gates a site, so
//! any Clifford operator takes about n² gates on any connected map.

use std::sync::LazyLock;

use super::Step;
use super::graph::Graph;
use super::moves::{MOVES, Move, letters};
use crate::compile::resynthesis::bits::{Bits, Letter, Pauli, X, Z, anticommute};
use crate::compile::tuning::pauli_search::{CANDIDATES, PLANS};

/// What two rows have on a site, up to one-qubit gates: nothing, the first, the second, both the same letter,
/// or two letters that anticommute.
type Class = u8;
const EMPTY: Class = 0;
const FULL: Class = 4;

fn class(first: Letter, second: Letter) -> Class {
    if anticommute(first, second) { FULL } else { u8::from(first != 0) | u8::from(second != 0) << 1 }
}

fn classes_after(step: &Move, rows: [usize; 2]) -> [Class; 2] {
    let [first, second] = rows.map(|letters| step.image[letters]);
    [class(first & 3, second & 3), class(first >> 2, second >> 2)]
}

/// The classes that one move can give a coupler's sites, each with the fewest gates that do it.
type Changes = Vec<([Class; 2], u32)>;

static CHANGES: LazyLock<Vec<Changes>> = LazyLock::new(|| {
    const EXAMPLES: [[Letter; 2]; 5] = [[0, 0], [X, 0], [0, X], [X, X], [X, Z]];
    let changes = |from: [Class; 2]| {
        let [a, b] = from.map(|class| EXAMPLES[usize::from(class)]);
        let mut changes = Changes::new();
        for step in MOVES.iter() {
            let to = classes_after(step, [0, 1].map(|row| usize::from(a[row] | b[row] << 2)));
            if to != from && changes.iter().all(|known| known.0 != to) {
                changes.push((to, step.gates.len() as u32));
            }
        }
        changes
    };
    (0..25).map(|number| changes([number / 5, number % 5])).collect()
});

/// A sweep so far.
#[derive(Clone, Copy)]
struct Plan<const W: usize> {
    /// The three bits of each site's class.
    planes: [Bits<W>; 3],
    gates: u32,
    /// The place of its last change in the log.
    last: usize,
}

/// A coupler, and the classes that a move must give its sites.
type Change = ([usize; 2], [Class; 2]);

impl<const W: usize> Plan<W> {
    fn new([first, second]: [Pauli<W>; 2]) -> Self {
        let full = (first.x & second.z) ^ (first.z & second.x);
        Self { planes: [first.support() - full, second.support() - full, full], gates: 0, last: usize::MAX }
    }

    fn class(&self, site: usize) -> Class {
        (0..3).fold(0, |class, bit| class | u8::from(self.planes[bit].has(site)) << bit)
    }

    fn changes(&self, [a, b]: [usize; 2]) -> &'static Changes {
        &CHANGES[usize::from(5 * self.class(a) + self.class(b))]
    }

    fn after(mut self, (sites, classes): Change, gates: u32, log: &mut Vec<(Change, usize)>) -> Self {
        for (bit, plane) in self.planes.iter_mut().enumerate() {
            *plane =
                plane.with(sites[0], classes[0] >> bit & 1 == 1).with(sites[1], classes[1] >> bit & 1 == 1);
        }
        log.push(((sites, classes), self.last));
        Self { gates: self.gates + gates, last: log.len() - 1, ..self }
    }
}

/// The changes that gather a qubit's rows on `root`, and their gates.
fn plan_sweep<const W: usize>(
    graph: &Graph<W>,
    rows: [Pauli<W>; 2],
    mut tree: Bits<W>,
    root: usize,
) -> Option<(u32, Vec<Change>)> {
    let mut rings = vec![Bits::only(root)];
    rings.extend(graph.rings(rings[0], tree));
    let (mut plans, mut log) = (vec![Plan::new(rows)], Vec::new());
    for (inner, ring) in rings.iter().zip(&rings[1..]).rev() {
        for leaf in ring.iter() {
            tree = tree.with(leaf, false);
            let parent = (graph.neighbours[leaf] & *inner).first()?;
            let mut next = Vec::new();
            for plan in plans {
                if plan.class(leaf) == EMPTY {
                    next.push(plan);
                    continue;
                }
                // Rows that commute on the two sites may not fit on one. A move on the parent's other side
                // mends that.
                let mut prepared = vec![plan];
                for helper in (graph.neighbours[parent] & tree).iter().take(2) {
                    let changes = plan.changes([parent, helper]).iter();
                    prepared.extend(
                        changes.map(|&(to, gates)| plan.after(([parent, helper], to), gates, &mut log)),
                    );
                }
                for plan in prepared {
                    let clearing = plan.changes([leaf, parent]).iter().filter(|change| change.0[0] == EMPTY);
                    next.extend(
                        clearing.map(|&(to, gates)| plan.after(([leaf, parent], to), gates, &mut log)),
                    );
                }
            }
            next.sort_by_key(|plan| plan.gates);
            plans = Vec::with_capacity(PLANS);
            for plan in next {
                if plans.len() < PLANS && plans.iter().all(|kept: &Plan<W>| kept.planes != plan.planes) {
                    plans.push(plan);
                }
            }
        }
    }
    let best = plans.first()?;
    let trail = std::iter::successors(log.get(best.last), |entry| log.get(entry.1));
    let mut changes: Vec<Change> = trail.map(|entry| entry.0).collect();
    changes.reverse();
    Some((best.gates, changes))
}

/// Carries out a change to one qubit's rows, by the move that leaves all rows with the fewest letters.
fn carry_out<const W: usize>(
    rows: &mut [[Pauli<W>; 2]],
    qubit: usize,
    (sites, to): Change,
) -> Option<&'static Move> {
    let mut counts = [0; 16];
    rows.as_flattened().iter().for_each(|row| counts[letters(row, sites)] += 1);
    let own = rows[qubit].map(|row| letters(&row, sites));
    let gathered =
        |step: &Move| step.gathers.as_flattened().iter().map(|&from| counts[usize::from(from)]).sum::<i32>();
    let fitting = MOVES.iter().filter(|step| classes_after(step, own) == to);
    let step = fitting.min_by_key(|step| (step.gates.len(), -gathered(step)))?;
    rows.as_flattened_mut().iter_mut().for_each(|row| *row = step.apply(*row, sites));
    Some(step)
}

/// The gates after which each qubit's rows lie on one site. `None` if the graph is not connected.
pub(super) fn eliminate<const W: usize>(graph: &Graph<W>, mut rows: Vec<[Pauli<W>; 2]>) -> Option<Vec<Step>> {
    let (mut steps, mut live, mut last_root) = (Vec::new(), graph.sites, Bits::EMPTY);
    loop {
        let support = |qubit: usize| rows[qubit][0].support() | rows[qubit][1].support();
        let spread = (0..rows.len()).filter(|&qubit| support(qubit).len() > 1);
        let mut trees: Vec<_> = spread.map(|qubit| (qubit, graph.steiner(support(qubit), live))).collect();
        if trees.is_empty() {
            return Some(steps);
        }
        live = trees.iter().fold(Bits::EMPTY, |all, tree| all | tree.1);
        let roots: Bits<W> = live.iter().filter(|&site| graph.is_removable(site, live)).collect();
        let nearest = |from: Bits<W>, among: Bits<W>| {
            [from].into_iter().chain(graph.rings(from, live)).find_map(|ring| (ring & among).first())
        };
        for (_, tree) in trees.iter_mut().filter(|tree| (tree.1 & roots).is_empty()) {
            *tree = graph.steiner(tree.with(nearest(*tree, roots)?, true), live);
        }
        trees.sort_by_cached_key(|&(qubit, tree)| {
            4 * tree.len() + Plan::new(rows[qubit]).planes[2].len() - support(qubit).len()
        });
        let plans = trees.iter().take(CANDIDATES).filter_map(|&(qubit, tree)| {
            // Sweeps towards the same end of the map follow each other closely, which keeps the depth linear.
            let root = nearest(last_root, tree & roots).or((tree & roots).first())?;
            Some((plan_sweep(graph, rows[qubit], tree, root)?, qubit, root))
        });
        let ((_, changes), qubit, root) = plans.min_by_key(|plan| plan.0.0)?;
        for change in changes {
            let gates = &carry_out(&mut rows, qubit, change)?.gates;
            steps.extend(gates.iter().map(|&letters| Step::Entangle { sites: change.0, letters }));
        }
        ((rows[qubit][0].support() | rows[qubit][1].support()) == Bits::only(root)).then_some(())?;
        (live, last_root) = (live.with(root, false), Bits::only(root));
    }
}
