//! A route: where the wires start, and the steps that carry out a circuit from there.

use super::cluster::Walk;
use super::coupling::CouplingMap;
use super::layout::{EMPTY, occupants};
use super::{BySite, Site};
use crate::circuit::PhysicalQubit;
use crate::compile::op::{Kind, Literal, Op};
use crate::compile::synth::Builder;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Step {
    /// Runs the op at this place in the circuit, wherever its wires now are.
    Run(usize),
    /// Runs a cluster by the given walk.
    Walk(usize, &'static Walk),
    /// Exchanges what two neighbouring sites hold.
    Swap(Site, Site),
    /// Exchanges two sites that nothing has happened to, at no cost, by changing where wires start.
    Relabel(Site, Site),
    /// Adds the first site's bit to the second, within a parity network.
    Cx(Site, Site),
    /// The same at no cost, while both sites are in |+⟩.
    FreeCx(Site, Site),
    /// Runs an op on one site: a ZZ rotation where the parity of its wires is, or an X rotation on the
    /// only site whose parity includes its wire.
    Rotate(usize, Site),
    /// Opens or closes a parity network: the given site holds the given wire and nothing else.
    Holds(Site, usize),
}

#[derive(Clone, Debug)]
pub(crate) struct Route {
    pub start: Vec<Site>,
    pub steps: Vec<Step>,
}

/// A routed circuit. Its ops act on the device's qubit numbers, and its layouts have an entry for each wire.
#[derive(Clone)]
pub(crate) struct Routed {
    pub ops: Vec<Op>,
    pub initial_layout: Vec<PhysicalQubit>,
    pub final_layout: Vec<PhysicalQubit>,
}

impl Route {
    /// Adds the one-qubit gates, which routers leave out. Each runs as early as it can, but a wire's
    /// opening gates wait for its first other op, so that the wire is blank until then.
    pub(crate) fn with_local_gates(self, ops: &[Op]) -> Self {
        let mut queues = vec![Vec::new(); self.start.len()];
        for (index, op) in ops.iter().enumerate().rev() {
            op.wires.iter().for_each(|&wire| queues[wire].push(index));
        }
        let mut done = vec![false; ops.len()];
        let mut steps = Vec::with_capacity(self.steps.len() + ops.len());
        let mut drain = |wire: usize, done: &[bool], steps: &mut Vec<Step>| {
            while let Some(index) = queues[wire].pop_if(|index| done[*index] || ops[*index].is_local()) {
                steps.extend((!done[index]).then_some(Step::Run(index)));
            }
        };
        for step in self.steps {
            match step {
                Step::Run(index) | Step::Walk(index, _) => {
                    ops[index].wires.iter().for_each(|&wire| drain(wire, &done, &mut steps));
                    steps.push(step);
                    done[index] = true;
                    if ops[index].kind != Kind::Release {
                        ops[index].wires.iter().for_each(|&wire| drain(wire, &done, &mut steps));
                    }
                }
                Step::Rotate(index, _) => {
                    steps.push(step);
                    done[index] = true;
                }
                Step::Holds(_, wire) => {
                    steps.push(step);
                    drain(wire, &done, &mut steps);
                }
                _ => steps.push(step),
            }
        }
        (0..self.start.len()).for_each(|wire| drain(wire, &done, &mut steps));
        Self { start: self.start, steps }
    }

    /// Writes the route out on the device's qubits.
    pub(crate) fn realise(&self, ops: &[Op], map: &CouplingMap) -> Routed {
        let mut tracker = Tracker {
            occupants: occupants(&self.start, map),
            sites: self.start.clone(),
            origins: map.sites().collect(),
            started_on: vec![None; self.start.len()],
            builder: Builder::default(),
        };
        for &step in &self.steps {
            match step {
                Step::Run(index) => tracker.run(&ops[index]),
                Step::Walk(index, walk) => walk.ops(&ops[index]).iter().for_each(|part| tracker.run(part)),
                Step::Swap(a, b) => tracker.swap(a, b),
                Step::Relabel(a, b) => tracker.exchange(a, b),
                Step::Cx(from, to) => tracker.builder.cx(Literal::one(from.index()), to.index()),
                Step::FreeCx(..) => {}
                Step::Rotate(index, site) => match &ops[index].kind {
                    Kind::Zz(angle) => tracker.builder.rz(site.index(), angle.clone()),
                    kind => tracker.builder.push(kind.clone(), &[site.index()]),
                },
                Step::Holds(site, wire) => {
                    tracker.started_on[wire].get_or_insert(tracker.origins[site]);
                    tracker.exchange(tracker.sites[wire], site);
                }
            }
        }
        let qubit = |site: Site| map.qubits[site];
        let starts = tracker.started_on.iter().zip(&tracker.sites);
        tracker
            .builder
            .ops
            .iter_mut()
            .flat_map(|op| &mut op.wires)
            .for_each(|wire| *wire = qubit(Site::at(*wire)).index());
        Routed {
            initial_layout: starts
                .map(|(start, &site)| qubit(start.unwrap_or(tracker.origins[site])))
                .collect(),
            final_layout: tracker.sites.iter().map(|&site| qubit(site)).collect(),
            ops: tracker.builder.ops,
        }
    }
}

struct Tracker {
    sites: Vec<Site>,
    occupants: BySite<usize>,
    /// For each site, where its contents were at the start. Relabelling moves no contents.
    origins: BySite<Site>,
    started_on: Vec<Option<Site>>,
    builder: Builder,
}

impl Tracker {
    fn run(&mut self, op: &Op) {
        for &wire in &op.wires {
            self.started_on[wire].get_or_insert(self.origins[self.sites[wire]]);
        }
        if op.kind == Kind::Swap {
            self.swap(self.sites[op.wires[0]], self.sites[op.wires[1]]);
        } else {
            self.builder.ops.push(op.moved(|wire| self.sites[wire].index()));
        }
    }

    fn swap(&mut self, a: Site, b: Site) {
        self.builder.push(Kind::Swap, &[a.index(), b.index()]);
        self.origins.swap(a, b);
        self.exchange(a, b);
    }

    fn exchange(&mut self, a: Site, b: Site) {
        self.occupants.swap(a, b);
        for site in [a, b].into_iter().filter(|&site| self.occupants[site] != EMPTY) {
            self.sites[self.occupants[site]] = site;
        }
    }
}
