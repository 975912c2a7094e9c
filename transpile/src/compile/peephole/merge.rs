//! Merges one-qubit gates, and merges or cancels entangling gates across everything they commute with.
//!
//! One-qubit gates are held back for as long as possible: diagonal ones and bit flips pass through
//! diagonal gates. What is left between two emitted unitaries on a wire is a run of commuting gates.

use std::f64::consts::PI;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use crate::circuit::Angle;
use crate::compile::op::{
    H, IDENTITY, Kind, Op, TOLERANCE, Z, equals, is_diagonal, is_flip, is_identity, rotation, wrap,
};
use crate::matrix::Matrix2;

/// One-qubit gates not yet emitted: a symbolic Z rotation, then a matrix.
#[derive(Clone)]
struct Held {
    symbolic: Angle,
    unitary: Matrix2,
}

#[derive(Clone)]
struct WireState {
    held: Held,
    /// The emitted ops on the wire, each with the run that was open before it.
    history: Vec<(usize, usize)>,
    /// Names the open run of commuting ops.
    run: usize,
}

/// Ops with equal keys act on the same wires within the same runs, and add up.
#[derive(PartialEq, Eq, Hash)]
struct Key {
    /// Each wire's number, its run and the state that it must be in.
    wires: SmallVec<[(usize, usize, bool); 4]>,
    mcrz_target: Option<usize>,
}

struct Merger {
    ops: Vec<Option<Op>>,
    wires: Vec<WireState>,
    open: FxHashMap<Key, usize>,
    from_zero: bool,
}

/// With `from_zero`, wires are known to start in |0⟩.
pub(crate) fn merge(ops: Vec<Op>, from_zero: bool) -> Vec<Op> {
    let width = ops.iter().flat_map(|op| &op.wires).max().map_or(0, |last| last + 1);
    let start = WireState {
        held: Held { symbolic: Angle::default(), unitary: IDENTITY },
        history: Vec::new(),
        run: 0,
    };
    let mut merger =
        Merger { ops: Vec::new(), wires: vec![start; width], open: FxHashMap::default(), from_zero };
    for op in ops {
        match op.kind {
            Kind::Unitary(unitary) if op.is_local() => merger.unitary(op.wires[0], unitary),
            Kind::Rz(ref angle) if op.is_local() => merger.rz(op.wires[0], angle),
            _ => merger.add(op),
        }
    }
    (0..width).for_each(|wire| merger.flush(wire));
    merger.ops.into_iter().flatten().collect()
}

impl Merger {
    fn unitary(&mut self, wire: usize, unitary: Matrix2) {
        let held = &mut self.wires[wire].held;
        held.unitary = unitary * held.unitary;
    }

    fn rz(&mut self, wire: usize, angle: &Angle) {
        let flipped = self.make_passable(wire);
        let held = &mut self.wires[wire].held;
        let sum = if flipped { &held.symbolic - angle } else { &held.symbolic + angle };
        held.unitary = held.unitary * rotation(&Z, sum.offset());
        held.symbolic = &sum + -sum.offset();
    }

    /// Makes what the wire holds commute with Z, or anticommute if `true` is returned.
    fn make_passable(&mut self, wire: usize) -> bool {
        let state = &mut self.wires[wire];
        let unitary = state.held.unitary;
        if is_diagonal(&unitary) || is_flip(&unitary) {
            return is_flip(&unitary);
        }
        // A wire that opens on the equator is made exactly |+⟩, which saves its first CX.
        let on_equator = (unitary[(0, 0)].norm_sqr() - 0.5).abs() < TOLERANCE;
        if self.from_zero && state.history.is_empty() && on_equator {
            state.held = Held {
                symbolic: Angle::default(),
                unitary: rotation(&Z, (unitary[(1, 0)] / unitary[(0, 0)]).arg()),
            };
            self.emit(Op::new(Kind::Unitary(H), &[wire]));
        } else {
            self.flush(wire);
        }
        false
    }

    fn flush(&mut self, wire: usize) {
        let empty = Held { symbolic: Angle::default(), unitary: IDENTITY };
        let held = std::mem::replace(&mut self.wires[wire].held, empty);
        if held.symbolic.as_constant().is_none() {
            self.emit(Op::rz(wire, held.symbolic));
        }
        if !is_identity(&held.unitary) {
            self.emit(Op::new(Kind::Unitary(held.unitary), &[wire]));
        }
    }

    fn emit(&mut self, op: Op) {
        for (slot, &wire) in op.wires.iter().enumerate() {
            let state = &mut self.wires[wire];
            state.history.push((self.ops.len(), state.run));
            if !op.commutes_on(slot) {
                state.run = self.ops.len() + 1;
            }
        }
        self.ops.push(Some(op));
    }

    fn add(&mut self, mut op: Op) {
        let slots = 0..op.wires.len();
        for slot in slots.clone() {
            if !op.commutes_on(slot) {
                self.flush(op.wires[slot]);
            } else if self.make_passable(op.wires[slot]) {
                flip(&mut op, slot);
            }
        }
        if !slots.clone().all(|slot| op.commutes_on(slot)) || slots.is_empty() {
            return self.emit(op);
        }
        let literals = slots.map(|slot| op.literal(slot));
        let mut wires: SmallVec<_> =
            literals.map(|it| (it.wire, self.wires[it.wire].run, it.state)).collect();
        wires.sort_unstable();
        let key = Key {
            wires,
            mcrz_target: op.wires.last().copied().filter(|_| matches!(op.kind, Kind::Mcrz { .. })),
        };
        let earlier = self.open.remove(&key);
        if let Some(mut earlier) = earlier.and_then(|place| self.ops[place].take())
            && let (Some(sum), Some(more)) = (angle_of(&mut op), angle_of(&mut earlier))
        {
            *sum = &*sum + &*more;
        }
        if self.reduce(&mut op) {
            op.wires.iter().for_each(|&wire| self.reopen(wire));
        } else if let Some(place) = earlier {
            self.ops[place] = Some(op);
            self.open.insert(key, place);
        } else {
            self.open.insert(key, self.ops.len());
            self.emit(op);
        }
    }

    /// Moves an op's one-qubit part to its wires, and says whether nothing else is left of it.
    fn reduce(&mut self, op: &mut Op) -> bool {
        match &mut op.kind {
            Kind::Zz(angle) => {
                let Some(constant) = angle.as_constant().map(wrap) else { return false };
                let half_turns = (constant / PI).round();
                if half_turns != 0.0 {
                    op.wires.iter().for_each(|&wire| self.unitary(wire, Z));
                }
                *angle = (constant - half_turns * PI).into();
                equals(angle, 0.0)
            }
            Kind::Mcrz { angle, .. } => equals(&(&*angle * 0.5), 0.0),
            Kind::Phase { angle, .. } => equals(angle, 0.0),
            _ => false,
        }
    }

    /// After a cancellation, takes back the wire's last unitary if nothing is left behind it, so that
    /// nested pairs cancel from the inside out in one pass.
    fn reopen(&mut self, wire: usize) {
        let state = &mut self.wires[wire];
        while let Some(&(place, run)) = state.history.last() {
            match &self.ops[place] {
                None => {}
                Some(op @ Op { kind: Kind::Unitary(unitary), .. })
                    if op.is_local() && state.held.symbolic.as_constant().is_some() =>
                {
                    state.held.unitary = state.held.unitary * *unitary;
                    state.run = run;
                    self.ops[place] = None;
                }
                Some(_) => break,
            }
            state.history.pop();
        }
    }
}

fn angle_of(op: &mut Op) -> Option<&mut Angle> {
    match &mut op.kind {
        Kind::Zz(angle) | Kind::Mcrz { angle, .. } | Kind::Phase { angle, .. } => Some(angle),
        _ => None,
    }
}

/// Conjugates a diagonal op by an X on its `slot`-th wire.
fn flip(op: &mut Op, slot: usize) {
    let is_last = slot + 1 == op.wires.len();
    match &mut op.kind {
        Kind::Zz(angle) => *angle = -&*angle,
        Kind::Mcrz { angle, .. } if is_last => *angle = -&*angle,
        Kind::Mcrz { open, .. } | Kind::Phase { open, .. } => *open ^= 1 << slot,
        _ => {}
    }
}
