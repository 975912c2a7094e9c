//! The shapes in which multi-controlled rotations are written out. A match is only a guess.

use rustc_hash::FxHashSet;

use super::{Lanes, MOST_QUBITS, Window};
use crate::circuit::{Angle, AppliedGate, Gate};
use crate::compile::op::equals;

/// The most gates on the target between two of a commutator's rotations.
const LONGEST_FLIP: usize = 64;

/// A window whose first rotation is at this place on the target's lane.
pub(super) fn starting_at(lanes: &Lanes, target: usize, place: usize) -> Option<Window> {
    let first = lanes.gate_at(target, place)?;
    match (first.gate(), first.controls().len()) {
        (Gate::Rz(_) | Gate::Ry(_), 0) => {
            two_flips(lanes, target, place).or_else(|| commutator(lanes, target, place))
        }
        (Gate::U(_) | Gate::Rx(_) | Gate::Ry(_), 1) => {
            [3, 2].into_iter().find_map(|controls| gray_code(lanes, target, place, controls))
        }
        _ => None,
    }
}

fn scaled(gate: &Gate, factor: f64) -> Gate {
    gate.map_angles(|angle| angle * factor)
}

/// Half the rotation, a multi-controlled X, the inverse half, and the X again.
fn two_flips(lanes: &Lanes, target: usize, place: usize) -> Option<Window> {
    let [half, flip, back, again] = [0, 1, 2, 3].map(|step| lanes.gate_at(target, place + step));
    let fits = flip?.controls().len() > 1 && flip == again && *back?.gate() == half?.gate().inverse();
    let members = fits.then(|| lanes.lanes[target][place..place + 4].to_vec())?;
    Some(Window { members, gate: scaled(half?.gate(), 2.0), target })
}

/// Flips under one half of the controls and under the other, each followed by a quarter of the rotation, and
/// all that twice (Vale et al., arXiv:2302.06377). However the flips are written, each lane repeats itself.
fn commutator(lanes: &Lanes, target: usize, place: usize) -> Option<Window> {
    let first = lanes.gate_at(target, place)?.gate();
    let is_quarter = |it: &AppliedGate| it.controls().is_empty() && it.gate().name() == first.name();
    let mut places = [place; 4];
    for k in 1..4 {
        let onward = (places[k - 1] + 1..).map_while(|next| Some((next, lanes.gate_at(target, next)?)));
        let (next, quarter) = onward.take(LONGEST_FLIP).find(|it| is_quarter(it.1))?;
        (*quarter.gate() == scaled(first, if k % 2 == 0 { 1.0 } else { -1.0 })).then_some(())?;
        places[k] = next;
    }
    let period = places[2] - places[0];
    let mut waiting = vec![(target, (places[3] + 1).checked_sub(2 * period)?, period)];
    let (mut seen, mut members) = (FxHashSet::from_iter([target]), Vec::new());
    while let Some((wire, start, period)) = waiting.pop() {
        let stretch = lanes.lanes[wire].get(start..start + 2 * period)?;
        for (&index, &twin) in stretch.iter().zip(&stretch[period..]) {
            let gate = lanes.gate(index).filter(|&gate| Some(gate) == lanes.gate(twin))?;
            for other in gate.qubits().map(|qubit| qubit.index()).filter(|&other| seen.insert(other)) {
                let known = lanes.place(other, index);
                let period = lanes.place(other, twin) - known;
                let repeats = |&place: &usize| {
                    lanes
                        .gate_at(other, place)
                        .is_some_and(|it| Some(it) == lanes.gate_at(other, place + period))
                };
                waiting.push((
                    other,
                    known - (0..known).rev().take(period - 1).take_while(repeats).count(),
                    period,
                ));
            }
        }
        members.extend(stretch);
        (seen.len() <= MOST_QUBITS).then_some(())?;
    }
    Some(Window { members, gate: scaled(first, -4.0), target })
}

/// A rotation by alternate signs under each parity of the controls (Barenco et al., quant-ph/9503016, section 7).
fn gray_code(lanes: &Lanes, target: usize, place: usize, controls: u32) -> Option<Window> {
    let steps = lanes.lanes[target].get(place..place + (1 << controls) - 1)?;
    let (first, last) = (steps[0], steps[steps.len() - 1]);
    let base = lanes.gate(first)?.gate();
    let mut wires = FxHashSet::from_iter([target]);
    for &step in steps {
        let gate =
            lanes.gate(step).filter(|it| it.controls().len() == 1 && it.gate().name() == base.name())?;
        wires.extend(gate.qubits().map(|qubit| qubit.index()));
    }
    (wires.len() == controls as usize + 1).then_some(())?;
    let stretch = |&wire: &usize| &lanes.lanes[wire][lanes.place(wire, first)..lanes.place(wire, last + 1)];
    let mut between: Vec<usize> = wires.iter().flat_map(stretch).copied().collect();
    between.sort_unstable();
    between.dedup();
    // The window is what follows from the first rotation and leads to the last.
    for start in [first, last] {
        let mut reached = FxHashSet::default();
        between.retain(|&index| {
            let qubits = lanes.instructions[index].qubits();
            let follows = index == start || qubits.iter().any(|qubit| reached.contains(qubit));
            reached.extend(qubits.into_iter().filter(|_| follows));
            follows
        });
        between.reverse();
    }
    let angle: Angle = &base.angles()[0] * f64::from(1 << (controls - 1));
    let is_y = matches!(base, Gate::Ry(_)) || base.angles().get(1).is_some_and(|phi| equals(phi, 0.0));
    Some(Window { members: between, gate: if is_y { Gate::Ry(angle) } else { Gate::Rx(angle) }, target })
}
