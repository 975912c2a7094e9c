//! Two passes that leave the distribution of outcomes as it is, and the engines less to do.

use qrun_transpile::circuit::Gate;

use super::{Action, Channel, Group, QuantumOp, Readout};
use crate::Bits;

/// What a qubit of the circuit holds at some moment.
#[derive(Clone, Copy, PartialEq)]
enum Slot {
    Known(bool),
    Wire(usize),
}

/// Follows qubits as plain bits for as long as their value is certain, and only then gives them a wire.
///
/// A swap exchanges wires and a reset abandons one, so neither reaches an engine. Returns the classical
/// bits that are certain to be 1, and the remaining steps.
pub(crate) fn fold_constants(steps: Vec<QuantumOp>, num_qubits: usize, num_clbits: usize) -> (Bits, Group) {
    let mut uses = vec![0usize; num_clbits];
    steps.iter().flat_map(QuantumOp::clbits).for_each(|clbit| uses[clbit] += 1);
    let mut certain = Bits::zeros(num_clbits);
    let mut slots = vec![Slot::Known(false); num_qubits];
    let mut group = Group { steps: Vec::with_capacity(steps.len()), ..Group::default() };
    for mut step in steps {
        if step.controls.iter().any(|control| slots[control.qubit] == Slot::Known(!control.state)) {
            continue;
        }
        step.controls.retain(|control| matches!(slots[control.qubit], Slot::Wire(_)));
        let (target, always) = (step.targets[0], step.controls.is_empty() && step.condition.is_none());
        let all_known = step.targets.iter().all(|&target| matches!(slots[target], Slot::Known(_)));
        match (&step.action, slots[target]) {
            (Action::Gate(Gate::Id), _)
            | (Action::Noise { channel: Channel::Dephase, .. }, Slot::Known(_))
            | (Action::Noise { channel: Channel::Damp, .. } | Action::Reset, Slot::Known(false)) => {}
            (Action::Gate(gate), _) if gate.is_diagonal() && all_known && step.controls.is_empty() => {}
            (Action::Gate(Gate::X | Gate::Y), Slot::Known(value)) if always => {
                slots[target] = Slot::Known(!value)
            }
            (Action::Gate(Gate::Swap), _) if always => slots.swap(target, step.targets[1]),
            (Action::Reset, _) if always => slots[target] = Slot::Known(false),
            (&Action::Measure { clbit, misread: [0.0, 0.0] }, Slot::Known(value))
                if always && uses[clbit] == 1 =>
            {
                certain.set(clbit, value);
            }
            _ => keep(step, &mut slots, &mut group),
        }
    }
    (certain, group)
}

/// Appends a step, on wires instead of qubits.
fn keep(mut step: QuantumOp, slots: &mut [Slot], group: &mut Group) {
    let qubits = step.targets.iter_mut().chain(step.controls.iter_mut().map(|control| &mut control.qubit));
    for qubit in qubits {
        *qubit = match slots[*qubit] {
            Slot::Wire(wire) => wire,
            Slot::Known(value) => {
                let wire = group.width;
                group.width += 1;
                slots[*qubit] = Slot::Wire(wire);
                group.steps.extend(value.then(|| QuantumOp::new(Action::Gate(Gate::X), &[wire])));
                wire
            }
        };
    }
    // Derivatives are taken of gates with one angle.
    if let Some(gate @ Gate::U(angles)) = step.gate()
        && gate.is_parametric()
    {
        let [theta, phi, lambda] = (**angles).clone();
        let gates = [Gate::Phase(lambda), Gate::Ry(theta), Gate::Phase(phi)];
        group.steps.extend(gates.map(|gate| QuantumOp { action: Action::Gate(gate), ..step.clone() }));
    } else {
        group.steps.push(step);
    }
}

/// How much of a wire's state the rest of the circuit can see.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Need {
    Nothing,
    /// Only its value in the computational basis.
    Value,
    State,
}

/// Drops the steps outside the measurements' light cones, and turns last measurements into readouts.
pub(crate) fn prune(mut group: Group, num_clbits: usize) -> Group {
    let mut needs = vec![Need::Nothing; group.width];
    let mut used_later = vec![false; num_clbits];
    group.steps.reverse();
    group.steps.retain(|step| {
        let keeps_values = match step.action {
            Action::Measure { clbit, misread } => {
                let wire = step.targets[0];
                if step.condition.is_none() && needs[wire] < Need::State && !used_later[clbit] {
                    group.readouts.push(Readout { wire, clbit, misread });
                    (needs[wire], used_later[clbit]) = (Need::Value, true);
                    return false;
                }
                None
            }
            Action::Gate(ref gate) => Some(gate.is_diagonal()),
            Action::Noise { channel, .. } => Some(channel == Channel::Dephase),
            Action::Reset => Some(false),
        };
        let unseen = keeps_values.is_some_and(|keeps_values| {
            let harmless = if keeps_values { Need::Value } else { Need::Nothing };
            step.targets.iter().all(|&target| needs[target] <= harmless)
                && step.controls.iter().all(|control| needs[control.qubit] <= Need::Value)
        });
        if !unseen {
            step.wires().for_each(|wire| needs[wire] = Need::State);
            step.clbits().for_each(|clbit| used_later[clbit] = true);
        }
        !unseen
    });
    group.steps.reverse();
    group
}
