//! The nodes that each wire has yet to run.

use smallvec::SmallVec;

use crate::compile::route::dag::Node;
use crate::compile::tuning::lookahead::SIGHT;

/// A node on one of its wires, with the run of commuting nodes that it is in there.
#[derive(Clone, Copy)]
struct Entry {
    node: u32,
    run: u32,
}

/// Every wire's nodes in the order of a pass. The last wire stands for the classical bits.
pub(super) struct Agenda<'a> {
    pub nodes: &'a [Node],
    entries: Vec<Vec<Entry>>,
    /// For each node, its place on each of its wires.
    places: Vec<SmallVec<[u32; 4]>>,
}

impl<'a> Agenda<'a> {
    pub(super) fn new(nodes: &'a [Node], width: usize, backward: bool) -> Self {
        let (mut entries, mut places) = (vec![Vec::new(); width + 1], vec![SmallVec::new(); nodes.len()]);
        for step in 0..nodes.len() {
            let number = if backward { nodes.len() - 1 - step } else { step };
            for &(wire, run) in &nodes[number].runs {
                places[number].push(entries[wire].len() as u32);
                entries[wire].push(Entry { node: number as u32, run: run as u32 });
            }
        }
        Self { nodes, entries, places }
    }
}

/// How far a wire has come: the place of its first node that has not run, and a bit for each from there on
/// that has run ahead of its place.
#[derive(Clone, Copy, Default)]
struct Head {
    place: u32,
    done: u64,
}

/// A pass's progress through an agenda. It is cheap to copy.
#[derive(Clone)]
pub(super) struct Queues<'a> {
    agenda: &'a Agenda<'a>,
    heads: Vec<Head>,
    /// The number of nodes that have run.
    pub done: usize,
}

impl<'a> Queues<'a> {
    pub(super) fn new(agenda: &'a Agenda<'a>) -> Self {
        Self { agenda, heads: vec![Head::default(); agenda.entries.len()], done: 0 }
    }

    /// The wire's next few nodes, by number.
    pub(super) fn upcoming(&self, wire: usize) -> impl Iterator<Item = usize> + use<'a> {
        let Head { place, done } = self.heads[wire];
        let entries = self.agenda.entries[wire][place as usize..].iter().zip(0..u64::BITS);
        entries.filter(move |(_, offset)| done >> offset & 1 == 0).take(SIGHT).map(|it| it.0.node as usize)
    }

    /// How many nodes come before this one on all its wires together, and whether it need wait for none of
    /// them. `None` if it is out of sight on one.
    pub(super) fn standing(&self, number: usize) -> Option<(usize, bool)> {
        let (mut ahead, mut is_ready) = (0, true);
        for (&(wire, run), &own) in self.agenda.nodes[number].runs.iter().zip(&self.agenda.places[number]) {
            let Head { place, done } = self.heads[wire];
            let before = 1u64.checked_shl(own - place)? - 1;
            let waiting = (own - place - if done == 0 { 0 } else { (done & before).count_ones() }) as usize;
            if waiting >= SIGHT {
                return None;
            }
            ahead += waiting;
            is_ready &= waiting == 0 || self.agenda.entries[wire][place as usize].run as usize == run;
        }
        Some((ahead, is_ready))
    }

    pub(super) fn is_ready(&self, number: usize) -> bool {
        self.standing(number).is_some_and(|standing| standing.1)
    }

    /// Marks a ready node as run.
    pub(super) fn remove(&mut self, number: usize) {
        self.done += 1;
        for (&(wire, _), &own) in self.agenda.nodes[number].runs.iter().zip(&self.agenda.places[number]) {
            let head = &mut self.heads[wire];
            head.done |= 1 << (own - head.place);
            let passed = head.done.trailing_ones();
            *head = Head { place: head.place + passed, done: head.done.unbounded_shr(passed) };
        }
    }
}
