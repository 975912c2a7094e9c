//! Replays a route and confirms that it carries out its circuit, sharing no logic with the routers.
//!
//! Each site is followed as the set of wires whose parity it holds, which covers swaps and parity
//! networks alike and needs no simulation, so it works at the size of a real chip. It does not check
//! that an op is synthesised correctly: the unitary tests do that.

use std::collections::BTreeSet;

use super::cluster::Piece;
use super::coupling::CouplingMap;
use super::steps::{Route, Step};
use super::{BySite, Site};
use crate::compile::op::{Kind, Op, X};

struct Replay<'a> {
    ops: &'a [Op],
    map: &'a CouplingMap,
    /// Unused sites hold tokens numbered after the wires.
    contents: BySite<BTreeSet<usize>>,
    /// For each wire or token, the sites whose parity includes it.
    holders: Vec<BTreeSet<Site>>,
    touched: Vec<bool>,
    from_zero: bool,
    /// For each wire, its ops that have not run. The last entry is for the classical bits.
    waiting: Vec<BTreeSet<usize>>,
}

fn ensure(holds: bool, complaint: &str) -> Result<(), String> {
    if holds { Ok(()) } else { Err(complaint.into()) }
}

pub(crate) fn replay(ops: &[Op], route: &Route, map: &CouplingMap, from_zero: bool) -> Result<(), String> {
    let width = route.start.len();
    ensure(route.start.iter().collect::<BTreeSet<_>>().len() == width, "two wires start on one site")?;
    let mut contents: BySite<_> = (0..map.len()).map(|site| BTreeSet::from([width + site])).collect();
    route.start.iter().enumerate().for_each(|(wire, &site)| contents[site] = [wire].into());
    let mut waiting = vec![BTreeSet::new(); width + 1];
    for (index, op) in ops.iter().enumerate() {
        let classical = op.condition.is_some() || matches!(op.kind, Kind::Measure(_));
        op.wires.iter().chain(classical.then_some(&width)).for_each(|&wire| _ = waiting[wire].insert(index));
    }
    let mut touched = vec![false; width];
    touched.resize(width + map.len(), false);
    let mut holders = vec![BTreeSet::new(); touched.len()];
    map.sites().for_each(|site| contents[site].iter().for_each(|&token| _ = holders[token].insert(site)));
    let mut replay = Replay { ops, map, contents, holders, touched, from_zero, waiting };
    for (number, &step) in route.steps.iter().enumerate() {
        replay.step(step).map_err(|complaint| format!("step {number}, {step:?}: {complaint}"))?;
    }
    ensure(replay.waiting.iter().all(BTreeSet::is_empty), "an op never runs")?;
    (0..width).try_for_each(|wire| replay.site(wire).map(drop))
}

impl Replay<'_> {
    /// The one site that holds this wire, and nothing else.
    fn site(&self, wire: usize) -> Result<Site, String> {
        let only = self.holders[wire].first().filter(|_| self.holders[wire].len() == 1);
        only.copied()
            .filter(|&site| self.contents[site].len() == 1)
            .ok_or_else(|| "a wire is mixed with others".into())
    }

    /// Adds one site's parity to another's.
    fn add(&mut self, from: Site, to: Site) {
        for &token in &self.contents[from] {
            if !self.holders[token].remove(&to) {
                self.holders[token].insert(to);
            }
        }
        self.contents[to] = &self.contents[to] ^ &self.contents[from];
    }

    fn swap(&mut self, a: Site, b: Site) {
        for &token in self.contents[a].symmetric_difference(&self.contents[b]) {
            self.holders[token] = &self.holders[token] ^ &BTreeSet::from([a, b]);
        }
        self.contents.swap(a, b);
    }

    fn coupled(&self, a: Site, b: Site) -> Result<(), String> {
        ensure(self.map.links[a].iter().any(|link| link.0 == b), "no coupler joins the sites")
    }

    /// Marks an op as run, if all that it overtakes is diagonal where they meet.
    fn take(&mut self, index: usize) -> Result<(), String> {
        let diagonal = |index: usize, wire: usize| match &self.ops[index] {
            Op { condition: Some(_), .. } => false,
            Op { kind: Kind::Mcrz { guarded: true, .. }, wires, .. } => wires.last() != Some(&wire),
            op => matches!(op.kind, Kind::Zz(_) | Kind::Mcrz { .. } | Kind::Phase { .. }),
        };
        let op = &self.ops[index];
        let classical = self.waiting.len() - 1;
        for &wire in op.wires.iter().chain(self.waiting[classical].contains(&index).then_some(&classical)) {
            ensure(self.waiting[wire].remove(&index), "the op runs twice")?;
            let mut overtaken = self.waiting[wire].range(..index);
            ensure(
                overtaken.all(|&other| diagonal(other, wire) && diagonal(index, wire)),
                "the op runs too early",
            )?;
        }
        op.wires.iter().for_each(|&wire| self.touched[wire] = op.kind != Kind::Release);
        Ok(())
    }

    fn step(&mut self, step: Step) -> Result<(), String> {
        match step {
            Step::Run(index) => {
                let op = &self.ops[index];
                let sites = op.wires.iter().map(|&wire| self.site(wire)).collect::<Result<Vec<_>, _>>()?;
                if sites.len() > 1 && op.kind != Kind::Barrier {
                    ensure(sites.len() == 2, "a cluster runs without a walk")?;
                    self.coupled(sites[0], sites[1])?;
                }
                self.take(index)
            }
            Step::Walk(index, walk) => {
                for piece in &walk.pieces {
                    let [a, b] = piece.slots().map(|slot| self.site(self.ops[index].wires[slot]));
                    let (a, b) = (a?, b?);
                    self.coupled(a, b)?;
                    if matches!(piece, Piece::Swap(..)) {
                        self.swap(a, b);
                    }
                }
                self.take(index)
            }
            Step::Swap(a, b) => {
                self.swap(a, b);
                self.coupled(a, b)
            }
            Step::Relabel(a, b) => {
                self.swap(a, b);
                let mut wires = self.contents[a].iter().chain(&self.contents[b]);
                ensure(wires.all(|&wire| !self.touched[wire]), "a wire in use is relabelled")
            }
            Step::Cx(from, to) => {
                self.add(from, to);
                self.coupled(from, to)
            }
            Step::FreeCx(from, to) => {
                self.add(from, to);
                let on_plus = |&wire: &usize| {
                    let mut own = self.ops.iter().enumerate().filter(|(_, op)| op.wires.contains(&wire));
                    let opens = own.next().is_some_and(|(index, op)| {
                        !self.waiting[wire].contains(&index)
                            && matches!(op.kind, Kind::Unitary(unitary) if (unitary[(0, 0)] - unitary[(1, 0)]).norm() < 1e-9)
                    });
                    opens && own.all(|(index, _)| self.waiting[wire].contains(&index))
                };
                ensure(self.from_zero && self.contents[to].iter().all(on_plus), "a wire is not in |+⟩")
            }
            Step::Rotate(index, site) if matches!(self.ops[index].kind, Kind::Unitary(unitary) if (unitary * X).distance(&(X * unitary)) < 1e-9) =>
            {
                let holds = |other: Site| self.contents[other].contains(&self.ops[index].wires[0]);
                ensure(
                    self.map.sites().all(|other| holds(other) == (other == site)),
                    "the wire is on other sites",
                )?;
                self.take(index)
            }
            Step::Rotate(index, site) => {
                let op = &self.ops[index];
                ensure(
                    matches!(op.kind, Kind::Zz(_)) && op.condition.is_none(),
                    "only a ZZ rotation is a parity",
                )?;
                ensure(
                    self.contents[site] == op.wires.iter().copied().collect(),
                    "the site holds another parity",
                )?;
                self.take(index)
            }
            Step::Holds(site, wire) => ensure(self.site(wire)? == site, "the wire is somewhere else"),
        }
    }
}

#[test]
fn the_replay_refuses_wrong_routes() {
    use Step::{Relabel, Run, Swap};
    let line = crate::compile::tests::device("line:3");
    let map = CouplingMap::new(&line, line.components().concat());
    let zz = |a, b| Op::new(Kind::Zz(0.3.into()), &[a, b]);
    let ops = [zz(0, 1), zz(0, 2), Op::new(Kind::Reset, &[0])];
    let [a, b, c] = [0, 1, 2].map(Site::at);
    let verdict =
        |steps: &[Step]| replay(&ops, &Route { start: vec![a, b, c], steps: steps.to_vec() }, &map, true);
    assert_eq!(verdict(&[Swap(a, b), Run(1), Run(0), Run(2)]), Ok(()));
    for (steps, complaint) in [
        (&[Run(0), Run(1)][..], "no coupler"),
        (&[Swap(a, c)], "no coupler"),
        (&[Run(0), Run(2)], "too early"),
        (&[Run(0), Run(0)], "twice"),
        (&[Run(0), Relabel(b, c)], "in use"),
        (&[Run(0)], "never runs"),
    ] {
        assert!(verdict(steps).unwrap_err().contains(complaint), "{steps:?}");
    }
}
