//! Givens rotations, of which XY mixers are made.
//!
//! A circuit spells one with two CX gates between Hadamard gates. Taken one at a time, those would seem to reach every
//! state of the two wires, though together they only turn 10 into 01.

use std::borrow::Cow;

use qrun_transpile::circuit::Gate;

use crate::program::{Action, QuantumOp};

const SPELLING: usize = 6;

/// The steps with each Givens rotation as an RY on two targets. It mixes "only the first is set" with "only the second".
pub(super) fn gathered(mut steps: &[QuantumOp]) -> Vec<Cow<'_, QuantumOp>> {
    let mut gathered = Vec::with_capacity(steps.len());
    while let Some(first) = steps.first() {
        let rotation = steps.first_chunk().and_then(rotation);
        steps = &steps[if rotation.is_some() { SPELLING } else { 1 }..];
        gathered.push(rotation.map_or(Cow::Borrowed(first), Cow::Owned));
    }
    gathered
}

/// `h a; cx a, b; ry(θ) a; ry(θ) b; cx a, b; h a`.
fn rotation(steps: &[QuantumOp; SPELLING]) -> Option<QuantumOp> {
    let turn @ Gate::Ry(angle) = steps[2].gate()? else { return None };
    let [a, b] = [2, 3].map(|place| steps[place].targets[0]);
    let outer = [(&Gate::H, a, None), (&Gate::X, b, Some(a))];
    let spelling = [outer[0], outer[1], (turn, a, None), (turn, b, None), outer[1], outer[0]];
    let is_spelt = steps.iter().zip(spelling).all(|(step, (gate, target, control))| {
        let controls = step.controls.iter().map(|control| (control.qubit, control.state));
        step.gate() == Some(gate)
            && step.targets[0] == target
            && controls.eq(control.map(|wire| (wire, true)))
    });
    is_spelt.then(|| QuantumOp {
        action: Action::Gate(Gate::Ry(angle * 2.0)),
        targets: [a, b].into(),
        ..steps[2].clone()
    })
}
