//! Bodies for the gates that a standard include lacks, exact in phase and free of ancillas.
//!
//! They exist so that any reader can run the file, and favour brevity over gate count: our own reader
//! turns them back into single instructions, and a compiled circuit needs only `sx` or `ecr`.

use std::f64::consts::{FRAC_PI_2, FRAC_PI_4, PI};

use crate::circuit::{Angle, Circuit, Control, Gate, Qubit};

/// A gate in terms of simpler ones. Its qubits are the controls, which ask for `states`, then the
/// targets; its parameters are the gate's angles.
pub(crate) fn body(gate: &Gate, states: &[bool]) -> Circuit {
    let mut body = Body(Circuit::new(states.len() + gate.num_targets()));
    let angles: Vec<Angle> =
        (0..gate.angles().len()).map(|k| body.0.add_parameter(format!("p{k}")).into()).collect();
    let mut formals = angles.into_iter();
    let gate = gate.map_angles(|_| formals.next().unwrap_or_default());
    let qubits: Vec<Qubit> = (0..body.0.num_qubits()).map(Qubit::at).collect();
    let (controls, targets) = qubits.split_at(states.len());
    let open: Vec<Qubit> = controls.iter().copied().filter(|qubit| !states[qubit.index()]).collect();
    match *targets {
        _ if !open.is_empty() => {
            open.iter().for_each(|&qubit| body.add(Gate::X, &[], &[qubit]));
            body.add(gate, controls, targets);
            open.iter().for_each(|&qubit| body.add(Gate::X, &[], &[qubit]));
        }
        [a, b] => body.two_targets(gate, controls, a, b),
        _ => body.one_target(gate, controls, targets[0]),
    }
    body.0
}

struct Body(Circuit);

impl Body {
    fn add(&mut self, gate: Gate, controls: &[Qubit], targets: &[Qubit]) {
        let controls: Vec<Control> = controls.iter().map(|&qubit| Control::closed(qubit)).collect();
        self.0.controlled(gate, &controls, targets).expect("a body uses distinct qubits of its own");
    }

    /// A controlled gate in another basis. The change of basis undoes itself, so it needs no controls.
    fn conjugated(&mut self, change: Gate, gate: Gate, controls: &[Qubit], target: Qubit) {
        self.add(change.clone(), &[], &[target]);
        self.add(gate, controls, &[target]);
        self.add(change.inverse(), &[], &[target]);
    }

    fn one_target(&mut self, gate: Gate, controls: &[Qubit], target: Qubit) {
        let phase = |angle: f64| Gate::Phase(angle.into());
        match gate {
            Gate::Z => self.add(phase(PI), controls, &[target]),
            Gate::S => self.add(phase(FRAC_PI_2), controls, &[target]),
            Gate::Sdg => self.add(phase(-FRAC_PI_2), controls, &[target]),
            Gate::T => self.add(phase(FRAC_PI_4), controls, &[target]),
            Gate::Tdg => self.add(phase(-FRAC_PI_4), controls, &[target]),
            Gate::X => self.conjugated(Gate::H, Gate::Z, controls, target),
            Gate::Y => self.conjugated(Gate::Sdg, Gate::X, controls, target),
            Gate::H => self.conjugated(Gate::Ry((-FRAC_PI_4).into()), Gate::Z, controls, target),
            Gate::Sx => self.conjugated(Gate::H, Gate::S, controls, target),
            Gate::Sxdg => self.conjugated(Gate::H, Gate::Sdg, controls, target),
            Gate::Rx(angle) => self.conjugated(Gate::H, Gate::Rz(angle), controls, target),
            Gate::Ry(angle) => self.conjugated(Gate::Rx(FRAC_PI_2.into()), Gate::Rz(angle), controls, target),
            Gate::U(angles) => {
                let [theta, phi, lambda] = *angles;
                for factor in [Gate::Phase(lambda), Gate::Ry(theta), Gate::Phase(phi)] {
                    self.add(factor, controls, &[target]);
                }
            }
            // P(λ) is RZ(λ) times the phase λ/2, which is a phase gate on the last control.
            Gate::Phase(mut angle) => {
                let qubits = [controls, &[target]].concat();
                for last in (2..qubits.len()).rev() {
                    self.add(Gate::Rz(angle.clone()), &qubits[..last], &[qubits[last]]);
                    angle = angle * 0.5;
                }
                self.add(Gate::Phase(angle), &qubits[..1], &qubits[1..2]);
            }
            // The four quarter turns cancel unless both halves of the controls flip the target.
            Gate::Rz(angle) => {
                let (low, high) = controls.split_at(controls.len().div_ceil(2));
                for (flipping, idle, share) in [(low, high, -0.25), (high, low, 0.25)].repeat(2) {
                    self.flip(flipping, idle, target);
                    self.add(Gate::Rz(&angle * share), &[], &[target]);
                }
            }
            Gate::Prx(angles) => {
                let [theta, phi] = *angles;
                self.conjugated(Gate::Rz(-phi), Gate::Rx(theta), controls, target);
            }
            Gate::Gpi(phi) => self.conjugated(Gate::Rz(-phi), Gate::X, controls, target),
            Gate::Gpi2(phi) => self.conjugated(Gate::Rz(-phi), Gate::Rx(FRAC_PI_2.into()), controls, target),
            Gate::Id | Gate::Delay(_) => {}
            Gate::Swap
            | Gate::Rxx(_)
            | Gate::Rzz(_)
            | Gate::Zz(_)
            | Gate::Ecr
            | Gate::Iswap
            | Gate::Iswapdg => {}
        }
    }

    /// A multi-controlled X as a ladder of Toffoli gates, on borrowed qubits that it leaves as they were.
    fn flip(&mut self, controls: &[Qubit], borrowed: &[Qubit], target: Qubit) {
        let Some(top) = controls.len().checked_sub(2) else {
            return self.add(Gate::X, controls, &[target]);
        };
        let mut rung = |level: usize| {
            let below = if level == 0 { controls[0] } else { borrowed[level - 1] };
            self.add(
                Gate::X,
                &[below, controls[level + 1]],
                &[if level == top { target } else { borrowed[level] }],
            );
        };
        for height in [top + 1, top] {
            (0..height).rev().chain(1..height).for_each(&mut rung);
        }
    }

    fn two_targets(&mut self, gate: Gate, controls: &[Qubit], a: Qubit, b: Qubit) {
        let with_a = [controls, &[a]].concat();
        match gate {
            Gate::Iswap | Gate::Iswapdg => {
                self.add(Gate::X, &[b], &[a]);
                self.add(if gate == Gate::Iswap { Gate::S } else { Gate::Sdg }, controls, &[a]);
                self.add(Gate::X, &with_a, &[b]);
                self.add(Gate::X, &[b], &[a]);
            }
            Gate::Rzz(angle) | Gate::Zz(angle) => {
                self.add(Gate::X, &[a], &[b]);
                self.add(Gate::Rz(angle), controls, &[b]);
                self.add(Gate::X, &[a], &[b]);
            }
            Gate::Rxx(angle) => {
                self.add(Gate::X, &[a], &[b]);
                self.add(Gate::Rx(angle), controls, &[a]);
                self.add(Gate::X, &[a], &[b]);
            }
            Gate::Ecr => {
                self.add(Gate::Rz(FRAC_PI_2.into()), controls, &[a]);
                self.conjugated(Gate::H, Gate::S, controls, b);
                self.add(Gate::X, &with_a, &[b]);
                self.add(Gate::X, controls, &[a]);
            }
            _ => {
                self.add(Gate::X, &[b], &[a]);
                self.add(Gate::X, &with_a, &[b]);
                self.add(Gate::X, &[b], &[a]);
            }
        }
    }
}
