//! Gates on three or four wires, shaped to the couplers that join those wires.
//!
//! Such a gate is a walk of CX gates from its controls onto its target. A swap right after a CX on the
//! same pair costs one gate, not three, so on a path the target can step between its controls almost
//! for free. For each way that the wires can be joined, an exact search finds the cheapest walk that
//! ends in each arrangement; the router then picks the arrangement that suits the gates to come.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use crate::compile::op::{Kind, Op};
use crate::compile::synth::Builder;

/// The sorts of gate that are routed whole.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Cluster {
    Mcrz2,
    GuardedMcrz2,
    Mcrz3,
    GuardedMcrz3,
    Phase,
}

/// One two-qubit step, on the op's wires by slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Piece {
    /// A CX from a control onto the target, with its share of the rotation.
    Flip {
        control: usize,
        target: usize,
    },
    /// The phase that a doubly controlled phase gate leaves on its two controls.
    Couple(usize, usize),
    Swap(usize, usize),
}

impl Piece {
    pub(crate) fn slots(self) -> [usize; 2] {
        match self {
            Self::Flip { control: a, target: b } | Self::Couple(a, b) | Self::Swap(a, b) => [a, b],
        }
    }

    fn cost(self) -> u8 {
        if matches!(self, Self::Couple(..)) { 2 } else { 1 }
    }
}

/// One way to carry out a cluster. A *seat* is the site where the slot of that number starts.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Walk {
    pub pieces: Vec<Piece>,
    /// The seat on which each slot ends.
    pub ends: [usize; 4],
    /// The CZ gates between each pair of seats.
    pub load: Vec<(usize, usize, u8)>,
    pub cost: u8,
}

/// The bit that says whether two seats are coupled.
pub(crate) fn link_bit(a: usize, b: usize) -> usize {
    let (low, high) = (a.min(b), a.max(b));
    1 << (high * (high - 1) / 2 + low)
}

impl Cluster {
    pub(crate) fn of(op: &Op) -> Option<Self> {
        match (&op.kind, op.wires.len()) {
            (Kind::Mcrz { guarded: false, .. }, 3) => Some(Self::Mcrz2),
            (Kind::Mcrz { guarded: true, .. }, 3) => Some(Self::GuardedMcrz2),
            (Kind::Mcrz { guarded: false, .. }, _) => Some(Self::Mcrz3),
            (Kind::Mcrz { guarded: true, .. }, _) => Some(Self::GuardedMcrz3),
            (Kind::Phase { .. }, _) => Some(Self::Phase),
            _ => None,
        }
    }

    fn size(self) -> usize {
        if matches!(self, Self::Mcrz3 | Self::GuardedMcrz3) { 4 } else { 3 }
    }

    /// The CZ gates that it takes where nothing needs to move.
    pub(crate) fn base_cost(self) -> u8 {
        self.gray_codes()[0].len() as u8 + if self == Self::Phase { 2 } else { 0 }
    }

    /// Orders of the controls that pass through every subset of them. A guarded walk need not return.
    fn gray_codes(self) -> &'static [&'static [usize]] {
        match self {
            Self::Mcrz2 | Self::Phase => &[&[0, 1, 0, 1]],
            Self::GuardedMcrz2 => &[&[0, 1, 0]],
            Self::Mcrz3 => &[&[0, 1, 0, 2, 0, 1, 0, 2], &[2, 0, 1, 0, 2, 0, 1, 0]],
            Self::GuardedMcrz3 => &[
                &[0, 1, 0, 2, 0, 1, 0],
                &[0, 1, 0, 2, 1, 0, 1],
                &[0, 1, 2, 1, 0, 1, 2],
                &[2, 1, 0, 1, 2, 1, 0],
            ],
        }
    }

    /// The best walks for seats joined by `links`; none if the seats are not connected.
    pub(crate) fn walks(self, links: usize) -> &'static [Walk] {
        static TABLE: [[OnceLock<Vec<Walk>>; 64]; 5] = [const { [const { OnceLock::new() }; 64] }; 5];
        TABLE[self as usize][links].get_or_init(|| self.search(links))
    }

    fn search(self, links: usize) -> Vec<Walk> {
        let size = self.size();
        let joined = |set: usize, seat: usize| {
            (0..size).any(|s| s != seat && set >> s & 1 == 1 && links & link_bit(s, seat) != 0)
        };
        let reach = (0..size)
            .fold(1, |set, _| (0..size).fold(set, |set, seat| set | usize::from(joined(set, seat)) << seat));
        if reach + 1 != 1 << size {
            return Vec::new();
        }
        let mut best: BTreeMap<[usize; 4], Walk> = BTreeMap::new();
        for sequence in self.sequences() {
            let start = Walk { pieces: Vec::new(), ends: [0, 1, 2, 3], load: Vec::new(), cost: 0 };
            let limit = best.values().map(|walk| walk.cost + SLACK).min().unwrap_or(self.base_cost() + 8);
            start.extend(&sequence, links, size, limit, &mut best);
        }
        let least = best.values().map(|walk| walk.cost).min().unwrap_or(0);
        let mut walks: Vec<Walk> = best.into_values().filter(|walk| walk.cost <= least + SLACK).collect();
        walks.sort_by_key(|walk| walk.cost);
        walks
    }

    /// Every order of pieces that makes the gate, before any swaps.
    fn sequences(self) -> Vec<Vec<Piece>> {
        const ORDERS: [[usize; 3]; 6] = [[0, 1, 2], [1, 0, 2], [0, 2, 1], [2, 0, 1], [1, 2, 0], [2, 1, 0]];
        let orders =
            if matches!(self, Self::Mcrz2 | Self::GuardedMcrz2) { &ORDERS[..2] } else { &ORDERS[..] };
        let mut sequences = Vec::new();
        for (order, code) in
            orders.iter().flat_map(|order| self.gray_codes().iter().map(move |code| (order, code)))
        {
            let target = if self.size() == 4 { 3 } else { order[2] };
            let flips: Vec<Piece> =
                code.iter().map(|&role| Piece::Flip { control: order[role], target }).collect();
            if self == Self::Phase {
                let couple = [Piece::Couple(order[0], order[1])];
                sequences
                    .extend((0..=flips.len()).rev().map(|at| [&flips[..at], &couple, &flips[at..]].concat()));
            } else {
                sequences.push(flips);
            }
        }
        sequences
    }
}

/// A walk that costs three more than the best is no better than the best followed by a swap.
const SLACK: u8 = 2;

impl Walk {
    /// Tries every way to finish with `rest` for at most `limit` gates, keeping the best for each ending.
    fn extend(
        &self,
        rest: &[Piece],
        links: usize,
        size: usize,
        limit: u8,
        best: &mut BTreeMap<[usize; 4], Walk>,
    ) {
        if self.cost + rest.iter().map(|piece| piece.cost()).sum::<u8>() > limit {
            return;
        }
        let Some((&piece, later)) = rest.split_first() else {
            if best.get(&self.ends).is_none_or(|known| self.cost < known.cost) {
                best.insert(self.ends, self.clone());
            }
            return;
        };
        let coupled = |[a, b]: [usize; 2]| links & link_bit(self.ends[a], self.ends[b]) != 0;
        let [a, b] = piece.slots();
        if coupled([a, b]) {
            let plain = self.then(piece, piece.cost());
            plain.extend(later, links, size, limit, best);
            plain.then(Piece::Swap(a, b), 1).extend(later, links, size, limit, best);
        } else if !self.pieces.is_empty() {
            let swaps = (0..size)
                .flat_map(|other| [[a, other], [b, other]])
                .filter(|&[x, y]| x != y && coupled([x, y]));
            swaps.for_each(|[x, y]| self.then(Piece::Swap(x, y), 3).extend(rest, links, size, limit, best));
        }
    }

    fn then(&self, piece: Piece, cost: u8) -> Self {
        let mut walk = self.clone();
        let [a, b] = piece.slots();
        let (low, high) = (walk.ends[a].min(walk.ends[b]), walk.ends[a].max(walk.ends[b]));
        match walk.load.iter_mut().find(|entry| (entry.0, entry.1) == (low, high)) {
            Some(entry) => entry.2 += cost,
            None => walk.load.push((low, high, cost)),
        }
        if matches!(piece, Piece::Swap(..)) {
            walk.ends.swap(a, b);
        }
        walk.pieces.push(piece);
        walk.cost += cost;
        walk
    }

    /// The walk as one- and two-qubit ops on the wires of `op`, swaps included.
    ///
    /// "All controls hold" is the mean, over subsets of the controls, of -1 to the number that fail. So
    /// each CX fires when its control fails, and each subset passed through gets an equal rotation.
    pub(crate) fn ops(&self, op: &Op) -> Vec<Op> {
        let (Kind::Mcrz { angle, .. } | Kind::Phase { angle, .. }) = &op.kind else { return Vec::new() };
        let share = angle * 0.5f64.powi(op.wires.len() as i32 - 1);
        let mut builder = Builder::default();
        let mut opening = matches!(op.kind, Kind::Mcrz { guarded: true, .. });
        for &piece in &self.pieces {
            match piece {
                Piece::Flip { control, target } => {
                    let target = op.literal(target);
                    let share = if target.state { share.clone() } else { -&share };
                    if std::mem::take(&mut opening) {
                        builder.rz(target.wire, share.clone());
                    }
                    builder.cx(op.literal(control).negated(), target.wire);
                    builder.rz(target.wire, share);
                }
                Piece::Couple(a, b) => builder.phase(&[op.literal(a), op.literal(b)], &(angle * 0.5)),
                Piece::Swap(a, b) => builder.push(Kind::Swap, &[op.wires[a], op.wires[b]]),
            }
        }
        for part in builder.ops.iter_mut().filter(|part| part.kind != Kind::Swap) {
            part.condition.clone_from(&op.condition);
        }
        builder.ops
    }
}
