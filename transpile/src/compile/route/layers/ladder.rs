//! Parity networks for dense ZZ rotations with a one-qubit gate part way along each wire, as in the
//! Fourier transform.
//!
//! When a wire becomes the carrier, its bit is on one site only, so an X rotation of that site is an
//! X rotation of the wire. The gate's Z rotations commute out to the ends of the circuit. The network
//! therefore serves any circuit whose wires have an order in which each meets those before it, then has
//! its gate, then meets those after it.
//!
//! Several such *ladders* may follow each other, as a transform and its inverse do, if each takes the wires in the
//! order of the first or in reverse.

use std::collections::{BTreeSet, VecDeque};
use std::f64::consts::FRAC_PI_2;

use petgraph::graph::DiGraph;

use super::network::ParityNetwork;
use super::{Layer, pair};
use crate::compile::op::{Kind, Op, X, euler_angles, rotation};
use crate::compile::route::dag::Dag;
use crate::compile::route::steps::{Route, Step};
use crate::compile::route::{CouplingMap, Site, completed};
use crate::compile::tuning::parity::{DENSE, MOST_LADDERS};

pub(crate) struct Ladders {
    /// The circuit with only X rotations between the terms of a ladder.
    pub ops: Vec<Op>,
    /// The wires that have terms, in the order of the first ladder.
    pub order: Vec<usize>,
    width: usize,
    ladders: Vec<Ladder>,
    /// The barriers after the last.
    closing: Vec<usize>,
}

struct Ladder {
    /// Its terms, with the places of the barriers before them among the ops.
    layer: Layer,
    /// Each wire's X rotation.
    tilts: Vec<Option<usize>>,
    is_reversed: bool,
    stretch: Stretch,
}

/// The places of a path that a ladder takes, in the direction that its carriers travel, and how many of them do.
struct Stretch {
    places: Vec<usize>,
    rounds: usize,
}

impl Stretch {
    /// The stretch that these rungs need of the wires on `line`, which is then left as the network leaves it.
    fn travel(line: &mut [usize], ops: &[Op], rungs: &[Rung], is_reversed: bool) -> Option<Self> {
        let mut places: Vec<usize> = (0..line.len()).collect();
        if is_reversed {
            places.reverse();
        }
        let terms = rungs.iter().flat_map(|rung| &rung.terms);
        let involved: BTreeSet<usize> = terms.flat_map(|&term| &ops[term].wires).copied().collect();
        let is_involved = |&place: &usize| involved.contains(&line[place]);
        let places =
            places[places.iter().position(is_involved)?..=places.iter().rposition(is_involved)?].to_vec();
        let last_carrier = rungs.last()?.wire;
        let rounds = 1 + places.iter().position(|&place| line[place] == last_carrier)?;
        let mut wires: Vec<usize> = places.iter().map(|&place| line[place]).collect();
        wires[..rounds].reverse();
        wires.rotate_left(rounds);
        places.iter().zip(wires).for_each(|(&place, wire)| line[place] = wire);
        Some(Self { places, rounds })
    }

    /// The pairs that its network brings together.
    fn meetings(&self) -> usize {
        (1..=self.rounds).map(|round| self.places.len() - round).sum()
    }
}

impl Ladder {
    /// The steps of a network that starts with `wires` on its places, from there to where the wires end.
    fn play(&self, network: &ParityNetwork, wires: &[usize]) -> Vec<Step> {
        let mut tilts = self.tilts.clone();
        let mut steps = Vec::new();
        for link in network.sweep.iter().chain(&network.unwind) {
            if let Some([carrier, _]) = link.meeting {
                steps.extend(
                    tilts[wires[carrier]].take().map(|op| Step::Rotate(op, network.departure(carrier))),
                );
            }
            steps.push(network.add(link));
            steps.extend(network.rotation(link, &self.layer, wires));
        }
        steps
    }
}

/// The ops that have yet to be given to a ladder.
#[derive(Clone)]
struct Remainder<'a> {
    ops: &'a [Op],
    /// Each wire's terms, and its other ops.
    terms: Vec<BTreeSet<usize>>,
    others: Vec<VecDeque<usize>>,
}

/// One wire's turn as the carrier: the gate that it has first, and its terms with the wires after it.
struct Rung {
    wire: usize,
    tilt: Option<usize>,
    terms: Vec<usize>,
}

fn is_term(op: &Op) -> bool {
    matches!(op.kind, Kind::Zz(_))
}

impl<'a> Remainder<'a> {
    fn new(ops: &'a [Op], width: usize) -> Self {
        let mut remainder =
            Self { ops, terms: vec![BTreeSet::new(); width], others: vec![VecDeque::new(); width] };
        for (index, op) in ops.iter().enumerate() {
            for &wire in &op.wires {
                if is_term(op) {
                    remainder.terms[wire].insert(index);
                } else {
                    remainder.others[wire].push_back(index);
                }
            }
        }
        remainder
    }

    /// Whether this is the wire's next op other than a term, and no term comes before it.
    fn is_next(&self, index: usize, wire: usize) -> bool {
        self.others[wire].front() == Some(&index) && self.terms[wire].first().is_none_or(|&term| term > index)
    }

    /// Takes the ops that wait for no term, in a valid order.
    fn take_others(&mut self) -> Vec<usize> {
        let mut taken = Vec::new();
        let mut wires: Vec<usize> = (0..self.terms.len()).collect();
        while let Some(wire) = wires.pop() {
            let Some(&index) = self.others[wire].front() else { continue };
            let own = &self.ops[index].wires;
            if own.iter().all(|&wire| self.is_next(index, wire)) {
                own.iter().for_each(|&wire| _ = self.others[wire].pop_front());
                wires.extend(own);
                taken.push(index);
            }
        }
        taken
    }

    /// Takes as much as one ladder in this order can run.
    fn take_ladder(&mut self, order: impl Iterator<Item = usize>) -> Vec<Rung> {
        let mut has_carried = vec![false; self.terms.len()];
        let mut rungs = Vec::new();
        for wire in order {
            has_carried[wire] = true;
            let is_tilt = |&index: &usize| {
                self.is_next(index, wire) && matches!(self.ops[index].kind, Kind::Unitary(_))
            };
            let tilt = self.others[wire].front().copied().filter(is_tilt);
            let limit = self.others[wire].get(usize::from(tilt.is_some())).copied().unwrap_or(usize::MAX);
            let partner = |term: usize| self.ops[term].wires[0] + self.ops[term].wires[1] - wire;
            let mut met = BTreeSet::new();
            let can_run = |&term: &usize| {
                let other = partner(term);
                !has_carried[other]
                    && self.others[other].front().is_none_or(|&next| next > term)
                    && met.insert(other)
            };
            let terms: Vec<usize> = self.terms[wire].range(..limit).copied().filter(can_run).collect();
            if terms.is_empty() {
                continue;
            }
            self.others[wire].drain(..usize::from(tilt.is_some()));
            for &term in &terms {
                self.ops[term].wires.iter().for_each(|&wire| _ = self.terms[wire].remove(&term));
            }
            rungs.push(Rung { wire, tilt, terms });
        }
        rungs
    }
}

/// The order that the first term of each pair asks for: a wire comes after those that it meets before its gate, and
/// before those that it meets after it.
fn first_order(dag: &Dag) -> Option<Vec<usize>> {
    // Each wire's current run of terms, and how many came before that.
    let mut runs: Vec<Option<(usize, usize)>> = vec![None; dag.width];
    let mut pairs = rustc_hash::FxHashSet::default();
    let mut meetings = Vec::new();
    for node in dag.nodes.iter().filter(|node| !node.pulls.is_empty()) {
        let sides = [0, 1].map(|slot| {
            let (wire, run) = node.runs[slot];
            let (current, count) = runs[wire].get_or_insert((run, 0));
            *count += usize::from(std::mem::replace(current, run) != run);
            (wire, *count)
        });
        if pairs.insert(pair(sides[0].0, sides[1].0)) && sides.iter().all(|side| side.1 < 2) {
            meetings.extend([sides, [sides[1], sides[0]]]);
        }
    }
    let mut has_tilt = vec![false; dag.width];
    meetings.iter().for_each(|&[(wire, count), _]| has_tilt[wire] |= count == 1);
    let tilted = meetings.into_iter().filter(|sides| has_tilt[sides[0].0]);
    let precedes =
        tilted.map(|[(wire, count), (other, _)]| if count == 0 { (other, wire) } else { (wire, other) });
    let mut graph = DiGraph::<(), (), usize>::from_edges(precedes);
    (graph.node_count()..dag.width).for_each(|_| _ = graph.add_node(()));
    let sorted = petgraph::algo::toposort(&graph, None).ok()?;
    let mut order: Vec<_> = sorted.into_iter().filter(|node| runs[node.index()].is_some()).collect();
    // Wires that nothing has to follow go last, where they never need to carry.
    order.sort_by_key(|&node| !has_tilt[node.index()] && graph.neighbors(node).next().is_none());
    Some(order.into_iter().map(|node| node.index()).collect())
}

impl Ladders {
    /// The circuit as ladders across all its wires, if it has that form and they are dense enough for a network.
    pub(crate) fn find(dag: &Dag) -> Option<Self> {
        Self::divide(dag, false)
    }

    /// The same for a path, on which a ladder takes only the stretch that holds its wires, and ends with its last
    /// carrier. An adder in the Fourier basis leaves half its wires out of the inverse transform.
    pub(crate) fn find_on_a_path(dag: &Dag) -> Option<Self> {
        Self::divide(dag, true)
    }

    fn divide(dag: &Dag, is_on_a_path: bool) -> Option<Self> {
        let fits =
            |op: &Op| op.is_local() || op.condition.is_none() && (is_term(op) || op.kind == Kind::Barrier);
        dag.ops.iter().all(fits).then_some(())?;
        let order = first_order(dag).filter(|order| !order.is_empty())?;
        let mut line = order.clone();
        let mut found =
            Self { ops: Vec::new(), order, width: dag.width, ladders: Vec::new(), closing: Vec::new() };
        let mut remainder = Remainder::new(dag.ops, dag.width);
        while found.ladders.len() <= MOST_LADDERS {
            let mut barriers = Vec::new();
            for index in remainder.take_others() {
                barriers.extend((dag.ops[index].kind == Kind::Barrier).then_some(found.ops.len()));
                found.ops.push(dag.ops[index].clone());
            }
            if remainder.terms.iter().all(BTreeSet::is_empty) {
                return Some(Self { closing: barriers, ..found });
            }
            let count = |rungs: &[Rung]| rungs.iter().map(|rung| rung.terms.len()).sum::<usize>();
            let mut other_way = remainder.clone();
            let mut rungs = remainder.take_ladder(line.iter().copied());
            let reversed = other_way.take_ladder(line.iter().rev().copied());
            let is_reversed = !found.ladders.is_empty() && count(&reversed) >= count(&rungs);
            if is_reversed {
                (remainder, rungs) = (other_way, reversed);
            }
            let stretch = match is_on_a_path {
                true => Stretch::travel(&mut line, dag.ops, &rungs, is_reversed)?,
                false => Stretch { places: (0..line.len()).collect(), rounds: line.len() - 1 },
            };
            // A chain would otherwise pass for many tiny ladders.
            let is_dense = count(&rungs) as f32 > DENSE * stretch.meetings() as f32;
            (is_dense && (!is_on_a_path || count(&rungs) >= line.len())).then_some(())?;
            found.push(dag.ops, &rungs, barriers, is_reversed, stretch);
        }
        None
    }

    /// Adds a ladder. Of each gate within it only an X rotation stays there, and the Z rotations go to its ends.
    fn push(
        &mut self,
        source: &[Op],
        rungs: &[Rung],
        barriers: Vec<usize>,
        is_reversed: bool,
        stretch: Stretch,
    ) {
        let angles = |rung: &Rung| match &source[rung.tilt?].kind {
            Kind::Unitary(unitary) => Some(euler_angles(unitary)),
            _ => None,
        };
        let tilted = || rungs.iter().filter_map(|rung| Some((rung.wire, angles(rung)?)));
        self.ops.extend(tilted().map(|(wire, (_, _, before))| Op::rz(wire, (before - FRAC_PI_2).into())));
        let layer = Layer { before: barriers, ..Layer::default() };
        let mut ladder = Ladder { layer, tilts: vec![None; self.width], is_reversed, stretch };
        for rung in rungs {
            if let Some((_, theta, _)) = angles(rung) {
                ladder.tilts[rung.wire] = Some(self.ops.len());
                self.ops.push(Op::new(Kind::Unitary(rotation(&X, theta)), &[rung.wire]));
            }
            for term in rung.terms.iter().map(|&term| &source[term]) {
                ladder.layer.terms.insert(pair(term.wires[0], term.wires[1]), self.ops.len());
                self.ops.push(term.clone());
            }
        }
        self.ops.extend(tilted().map(|(wire, (after, _, _))| Op::rz(wire, (after + FRAC_PI_2).into())));
        self.ladders.push(ladder);
    }

    /// Whether two ladders in a row take the wires in the same order, which only a path allows.
    pub(crate) fn needs_a_path(&self) -> bool {
        self.ladders.windows(2).any(|pair| pair[0].is_reversed == pair[1].is_reversed)
    }

    /// Whether some ladder leaves out part of a path.
    pub(crate) fn is_trimmed(&self) -> bool {
        self.ladders.iter().any(|ladder| ladder.stretch.rounds + 1 < self.order.len())
    }

    /// Plays each ladder that [`Self::find_on_a_path`] found on its stretch of `path`.
    pub(crate) fn route_on_a_path(&self, map: &CouplingMap, path: &[Site]) -> Route {
        let mut route = Route { start: completed(&self.order, path, self.width, map), steps: Vec::new() };
        let mut layout = route.start.clone();
        for ladder in &self.ladders {
            route.steps.extend(ladder.layer.before.iter().map(|&op| Step::Run(op)));
            let sites = ladder.stretch.places.iter().map(|&place| path[place]).collect();
            let network = ParityNetwork::on_a_path(map, sites, ladder.stretch.rounds);
            let wires = network.wires(&layout);
            network.hold(&wires, &mut layout, &mut route.steps);
            route.steps.extend(ladder.play(&network, &wires));
            network.hold(&network.permuted(&wires), &mut layout, &mut route.steps);
        }
        route.steps.extend(self.closing.iter().map(|&op| Step::Run(op)));
        route
    }

    /// Plays one of the networks, forwards or backwards, for each ladder. `None` if none finds the wires in order.
    pub(crate) fn route(&self, networks: &[ParityNetwork; 2]) -> Option<Route> {
        let mut wires = vec![0; self.order.len()];
        networks[0].carriers.iter().zip(&self.order).for_each(|(&slot, &wire)| wires[slot] = wire);
        let mut route = networks[0].start(&wires, self.width);
        let mut layout = route.start.clone();
        for ladder in &self.ladders {
            route.steps.extend(ladder.layer.before.iter().map(|&op| Step::Run(op)));
            let mut ways =
                [false, true].into_iter().flat_map(|backward| networks.iter().map(move |it| (it, backward)));
            let (network, backward, wires) = ways.find_map(|(network, backward)| {
                // The wires by slot. Played backwards, a network starts from where it would have ended.
                let mut wires = network.wires(&layout);
                if backward {
                    network.ends.iter().zip(wires.clone()).for_each(|(&slot, wire)| wires[slot] = wire);
                }
                let carriers = network.carriers.iter().map(|&slot| &wires[slot]);
                let is_in_order = if backward == ladder.is_reversed {
                    carriers.eq(&self.order)
                } else {
                    carriers.rev().eq(&self.order)
                };
                is_in_order.then_some((network, backward, wires))
            })?;
            let mut played = ladder.play(network, &wires);
            let mut ends = [wires.clone(), network.permuted(&wires)];
            if backward {
                played.reverse();
                ends.reverse();
            }
            network.hold(&ends[0], &mut layout, &mut route.steps);
            route.steps.append(&mut played);
            network.hold(&ends[1], &mut layout, &mut route.steps);
        }
        route.steps.extend(self.closing.iter().map(|&op| Step::Run(op)));
        Some(route)
    }
}
