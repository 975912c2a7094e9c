//! Parity networks for dense ZZ rotations with a one-qubit gate part way along each wire, as in the
//! Fourier transform.
//!
//! When a wire becomes the carrier, its bit is on one site only, so an X rotation of that site is an
//! X rotation of the wire. The gate's Z rotations commute out to the ends of the circuit. The network
//! therefore serves any circuit whose wires have an order in which each meets those before it, then has
//! its gate, then meets those after it.

use std::f64::consts::FRAC_PI_2;

use petgraph::graph::DiGraph;

use super::network::Network;
use super::{Layer, pair};
use crate::compile::op::{Kind, Op, X, euler_angles, rotation};
use crate::compile::route::dag::Dag;
use crate::compile::route::steps::{Route, Step};

pub(crate) struct Ladder {
    /// The circuit with only X rotations between its terms.
    pub ops: Vec<Op>,
    terms: Layer,
    /// Each wire's X rotation.
    tilts: Vec<Option<usize>>,
    /// The wires that have terms, in order.
    pub order: Vec<usize>,
}

impl Ladder {
    /// The circuit as a ladder, if it is one and has terms on at least `density` of its pairs.
    pub(crate) fn find(dag: &Dag, density: f32) -> Option<Self> {
        let mut spans = vec![None; dag.width];
        for node in &dag.nodes {
            let op = &dag.ops[node.op];
            if !matches!(op.kind, Kind::Zz(_)) || op.condition.is_some() {
                return None;
            }
            node.wires.iter().for_each(|&wire| spans[wire].get_or_insert([node.op; 2])[1] = node.op);
        }
        let (mut opening, mut middle, mut closing) = (Vec::new(), Vec::new(), Vec::new());
        for (index, op) in dag.ops.iter().enumerate() {
            let wire = op.wires[0];
            match (spans[wire], &op.kind) {
                (_, Kind::Zz(_)) => middle.push(op.clone()),
                (Some([_, last]), _) if index > last => closing.push(op.clone()),
                (Some([first, _]), kind) if index > first => {
                    let Kind::Unitary(unitary) = kind else { return None };
                    let (after, theta, before) = euler_angles(unitary);
                    opening.push(Op::rz(wire, (before - FRAC_PI_2).into()));
                    middle.push(Op::new(Kind::Unitary(rotation(&X, theta)), &[wire]));
                    closing.push(Op::rz(wire, (after + FRAC_PI_2).into()));
                }
                _ => opening.push(op.clone()),
            }
        }
        let ops = [opening.as_slice(), &middle, &closing].concat();
        let (mut terms, mut tilts) = (Layer::default(), vec![None; dag.width]);
        for (op, index) in middle.iter().zip(opening.len()..) {
            let earlier = match op.wires[..] {
                [a, b] => terms.terms.insert(pair(a, b), index),
                _ => tilts[op.wires[0]].replace(index),
            };
            earlier.is_none().then_some(())?;
        }
        let mut precedes = Vec::new();
        for (&[a, b], &index) in &terms.terms {
            for (wire, other) in [(a, b), (b, a)] {
                precedes
                    .extend(tilts[wire].map(|tilt| if index < tilt { (other, wire) } else { (wire, other) }));
            }
        }
        let mut graph = DiGraph::<(), (), usize>::from_edges(precedes);
        (graph.node_count()..dag.width).for_each(|_| _ = graph.add_node(()));
        let sorted = petgraph::algo::toposort(&graph, None).ok()?;
        let order: Vec<usize> =
            sorted.iter().map(|node| node.index()).filter(|&wire| spans[wire].is_some()).collect();
        let pairs = order.len() * order.len().saturating_sub(1) / 2;
        (terms.terms.len() as f32 > density * pairs as f32).then_some(Self { ops, terms, tilts, order })
    }

    pub(crate) fn route(&self, network: &Network) -> Route {
        // Carriers retire from the last place downwards.
        let mut wires = vec![0; self.order.len()];
        network.ends.iter().rev().zip(&self.order).for_each(|(&slot, &wire)| wires[slot] = wire);
        let mut route = network.start(&wires, self.tilts.len());
        let steps = &mut route.steps;
        steps.extend(network.holding(&wires));
        let mut tilts = self.tilts.clone();
        for link in network.sweep.iter().chain(&network.unwind) {
            let tilt = link.meeting.and_then(|[carrier, _]| tilts[wires[carrier]].take());
            steps.extend(tilt.map(|op| Step::Rotate(op, network.sites[0])));
            steps.extend([network.add(link)].into_iter().chain(network.rotation(link, &self.terms, &wires)));
        }
        steps.extend(network.holding(&network.permuted(&wires)));
        route
    }
}
