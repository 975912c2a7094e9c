//! The shortest parity networks on three places of a line that end with the wires in another order.

use std::collections::VecDeque;
use std::collections::hash_map::Entry;
use std::sync::LazyLock;

use rustc_hash::FxHashMap;

use crate::compile::op::{Kind, Literal, Op};
use crate::compile::resynthesis::form::parity;
use crate::compile::synth::Builder;

/// The parity that each place holds, as a set of the places at the start, and the set of parities held so far.
type State = ([usize; 3], u8);

const START: State = ([0b001, 0b010, 0b100], 0b0001_0110);
const EVERY_PARITY: u8 = 0b1111_1110;

/// For each state, the CX gates of a shortest way there, by breadth-first search.
static WAYS: LazyLock<FxHashMap<State, Vec<[usize; 2]>>> = LazyLock::new(|| {
    let (mut ways, mut queue) = (FxHashMap::from_iter([(START, Vec::new())]), VecDeque::from([START]));
    while let Some(state) = queue.pop_front() {
        for [control, target] in [[0, 1], [1, 0], [1, 2], [2, 1]] {
            let (mut held, seen) = state;
            held[target] ^= held[control];
            let way = [&ways[&state][..], &[[control, target]]].concat();
            if let Entry::Vacant(entry) = ways.entry((held, seen | 1 << held[target])) {
                queue.push_back(*entry.key());
                entry.insert(way);
            }
        }
    }
    ways
});

/// Writes a controlled op on the three places from `first`. The `k`-th of them ends with what `seats[k]` held.
pub(super) fn write(op: &Op, first: usize, seats: [usize; 3], out: &mut Builder) {
    let (lowest, angle) = match &op.kind {
        Kind::Phase { angle, .. } => (0b001, angle * -0.25),
        Kind::Mcrz { angle, .. } => (0b100, angle * 0.25),
        other => unreachable!("{other:?} is not an op on three wires"),
    };
    let mut angles = [const { None }; 8];
    for subset in lowest..8 {
        let (sign, axis) = parity(op, subset);
        angles[axis.iter().map(|&(place, _)| 1 << (place - first)).sum::<usize>()] = Some(&angle * sign);
    }
    let mut held = START.0;
    let mut rotate = |seat: usize, parity: usize, out: &mut Builder| {
        angles[parity].take().into_iter().for_each(|angle| out.rz(first + seat, angle));
    };
    (0..3).for_each(|seat| rotate(seat, held[seat], out));
    for &[control, target] in &WAYS[&(seats.map(|seat| 1 << seat), EVERY_PARITY)] {
        out.cx(Literal::one(first + control), first + target);
        held[target] ^= held[control];
        rotate(target, held[target], out);
    }
}
