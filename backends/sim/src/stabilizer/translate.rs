//! A group's steps at one parameter point, as the few operations that a tableau knows.

use std::f64::consts::FRAC_PI_2;

use qrun_transpile::circuit::{Control, Gate, GateMatrix};
use qrun_transpile::matrix::Matrix2;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::clifford::{Local, quarter_turns};
use super::{Op, Stabilizer};
use crate::program::{Action, Channel, Group, QuantumOp, Readout};

struct Translator<'a> {
    point: &'a [f64],
    ops: Vec<Op>,
    /// For each wire, the product of its one-qubit gates that are not yet written. Only the product need be a
    /// Clifford gate, and in a compiled circuit its factors may not be.
    pending: Vec<Option<Matrix2>>,
    /// For each wire that has been used, its qubit in the tableau.
    qubits: Vec<Option<usize>>,
    /// Qubits whose wires are finished. Each reset begins a new wire, so a code's many rounds need these.
    free: Vec<usize>,
    num_qubits: usize,
    fidelity: f64,
}

impl Stabilizer {
    /// `None` unless every gate is a Clifford gate at this point.
    pub(crate) fn new(group: &Group, point: &[f64]) -> Option<Self> {
        let mut translator = Translator {
            point,
            ops: Vec::new(),
            pending: vec![None; group.width],
            qubits: vec![None; group.width],
            free: Vec::new(),
            num_qubits: 0,
            fidelity: 1.0,
        };
        let mut last_change = vec![0; group.width];
        for (index, step) in group.steps.iter().enumerate().filter(|(_, step)| step.decay().is_none()) {
            step.wires().for_each(|wire| last_change[wire] = index);
        }
        let mut endings = endings(group).into_iter().peekable();
        let mut steps = group.steps.iter().enumerate().peekable();
        loop {
            let done = steps.peek().map_or(usize::MAX, |next| next.0);
            while let Some(Ending { wire, readouts, .. }) = endings.next_if(|ending| ending.after <= done) {
                for Readout { clbit, misread, .. } in readouts {
                    let qubit = translator.flush(wire)?;
                    translator.ops.push(Op::Measure { qubit, clbit, misread });
                }
                translator.free.extend(translator.qubits[wire].take());
            }
            let Some((index, step)) = steps.next() else { break };
            let wire = step.targets[0];
            match step.decay() {
                Some(_) if index >= last_change[wire] => {
                    let qubit = translator.flush(wire)?;
                    translator.ops.push(Op::ClosingDecay { qubit, hazard: step.hazard() });
                }
                Some(chance) => {
                    let next =
                        steps.next_if(|(_, next)| next.targets[0] == wire && dephasing(next).is_some());
                    translator.relax(wire, chance, next.and_then(|next| dephasing(next.1)))?;
                }
                None => translator.add(step)?,
            }
        }
        let Translator { ops, num_qubits, fidelity, .. } = translator;
        Some(Self { ops, num_qubits: num_qubits.max(1), fidelity })
    }
}

/// When a wire can be read and its qubit given to another.
struct Ending {
    wire: usize,
    /// The number of steps that must come first.
    after: usize,
    readouts: SmallVec<[Readout; 1]>,
}

/// The ending of every wire, the earliest first.
fn endings(group: &Group) -> Vec<Ending> {
    let mut endings: Vec<_> =
        (0..group.width).map(|wire| Ending { wire, after: 0, readouts: SmallVec::new() }).collect();
    let mut bit_is_free = FxHashMap::default();
    for (after, step) in (1..).zip(&group.steps) {
        step.wires().for_each(|wire| endings[wire].after = after);
        bit_is_free.extend(step.clbits().map(|clbit| (clbit, after)));
    }
    for &readout in &group.readouts {
        let ending = &mut endings[readout.wire];
        ending.after = ending.after.max(bit_is_free.get(&readout.clbit).copied().unwrap_or(0));
        ending.readouts.push(readout);
    }
    endings.sort_by_key(|ending| ending.after);
    endings
}

fn dephasing(step: &QuantumOp) -> Option<f64> {
    match step.action {
        Action::Noise { channel: Channel::Dephase, chance } => Some(chance),
        _ => None,
    }
}

impl Translator<'_> {
    fn add(&mut self, step: &QuantumOp) -> Option<()> {
        let Some(condition) = &step.condition else { return self.add_unconditional(step) };
        step.wires().try_for_each(|wire| self.flush(wire).map(drop))?;
        let start = self.ops.len();
        self.add_unconditional(step)?;
        step.wires().try_for_each(|wire| self.flush(wire).map(drop))?;
        let body = self.ops.split_off(start);
        self.ops.push(Op::When { condition: condition.clone(), body });
        Some(())
    }

    fn add_unconditional(&mut self, step: &QuantumOp) -> Option<()> {
        let wire = step.targets[0];
        let op = match step.action {
            Action::Gate(ref gate) => return self.add_gate(gate, &step.targets, &step.controls),
            Action::Noise { channel: Channel::Depolarize, .. } => {
                // Depolarizing noise commutes with every gate on its qubits.
                let qubits: SmallVec<_> = step.targets.iter().map(|&wire| self.qubit(wire)).collect();
                Op::Depolarize { qubits, hazard: step.hazard() }
            }
            Action::Noise { .. } => Op::Dephase { qubit: self.flush(wire)?, hazard: step.hazard() },
            Action::Measure { clbit, misread } => Op::Measure { qubit: self.flush(wire)?, clbit, misread },
            Action::Reset => Op::Reset { qubit: self.flush(wire)? },
        };
        self.ops.push(op);
        Some(())
    }

    /// Relaxation is a reset with the chance of a decay, and then whatever dephasing is left. Where T2 exceeds T1
    /// the reset dephases too much, which is as if a further Z struck with some chance. Shots that it spares are exact.
    fn relax(&mut self, wire: usize, decay: f64, dephasing: Option<f64>) -> Option<()> {
        let qubit = self.flush(wire)?;
        self.ops.push(Op::Decay { qubit, hazard: -(-decay).ln_1p() });
        let coherence_left = (1.0 - 2.0 * dephasing.unwrap_or(0.0)) / (1.0 - decay).sqrt();
        if coherence_left < 1.0 {
            self.ops.push(Op::Dephase { qubit, hazard: -((1.0 + coherence_left) / 2.0).ln() });
        } else if decay < 1.0 {
            self.fidelity *= (1.0 + coherence_left.recip()) / 2.0;
        }
        Some(())
    }

    fn add_gate(&mut self, gate: &Gate, targets: &[usize], controls: &[Control<usize>]) -> Option<()> {
        match (targets, controls) {
            (&[wire], []) => self.turn(wire, gate),
            (&[target], &[control]) => self.add_controlled(gate, control, target)?,
            (&[a, b], []) => self.add_pair(gate, a, b)?,
            _ => return None,
        }
        Some(())
    }

    /// A controlled gate is a Clifford gate only if it is a Pauli gate times a phase.
    fn add_controlled(&mut self, gate: &Gate, control: Control<usize>, target: usize) -> Option<()> {
        let wires = [control.qubit, target];
        if !control.state {
            self.turn(control.qubit, &Gate::X);
        }
        match gate {
            Gate::X => self.entangle(Op::Cx, wires)?,
            Gate::Z => self.entangle(Op::Cz, wires)?,
            _ => {
                let matrix = self.matrix(gate);
                let letter = Local::of(&matrix).filter(|local| local.is_pauli())?.letter();
                // The gate is X^x Z^z times the entry in its first column.
                let phase = matrix[(usize::from(letter.x), 0)].arg();
                if letter.z {
                    self.entangle(Op::Cz, wires)?;
                }
                if letter.x {
                    self.entangle(Op::Cx, wires)?;
                }
                self.turn(control.qubit, &Gate::Phase(phase.into()));
            }
        }
        if !control.state {
            self.turn(control.qubit, &Gate::X);
        }
        Some(())
    }

    fn add_pair(&mut self, gate: &Gate, a: usize, b: usize) -> Option<()> {
        match gate {
            Gate::Rzz(angle) => self.rotate_zz(angle.at(self.point), a, b)?,
            Gate::Rxx(angle) => {
                [a, b].into_iter().for_each(|wire| self.turn(wire, &Gate::H));
                self.rotate_zz(angle.at(self.point), a, b)?;
                [a, b].into_iter().for_each(|wire| self.turn(wire, &Gate::H));
            }
            Gate::Ecr => {
                self.turn(b, &Gate::H);
                self.rotate_zz(FRAC_PI_2, a, b)?;
                self.turn(b, &Gate::H);
                self.turn(a, &Gate::X);
            }
            Gate::Swap => {
                [[a, b], [b, a], [a, b]].into_iter().try_for_each(|wires| self.entangle(Op::Cx, wires))?
            }
            Gate::Iswap | Gate::Iswapdg => {
                self.rotate_zz(if *gate == Gate::Iswap { FRAC_PI_2 } else { -FRAC_PI_2 }, a, b)?;
                self.add_pair(&Gate::Swap, a, b)?;
            }
            _ => return None,
        }
        Some(())
    }

    /// A quarter turn about ZZ is CZ with S on both qubits.
    fn rotate_zz(&mut self, angle: f64, a: usize, b: usize) -> Option<()> {
        let quarters = quarter_turns(angle)?;
        if quarters % 2 == 1 {
            self.entangle(Op::Cz, [a, b])?;
        }
        let phase = Gate::Phase((f64::from(quarters) * FRAC_PI_2).into());
        [a, b].into_iter().for_each(|wire| self.turn(wire, &phase));
        Some(())
    }

    fn entangle(&mut self, op: fn([usize; 2]) -> Op, [a, b]: [usize; 2]) -> Option<()> {
        let qubits = [self.flush(a)?, self.flush(b)?];
        self.ops.push(op(qubits));
        Some(())
    }

    fn matrix(&self, gate: &Gate) -> Matrix2 {
        match gate.matrix(self.point) {
            GateMatrix::One(matrix) => matrix,
            GateMatrix::Two(_) => unreachable!("the gate has one target"),
        }
    }

    fn turn(&mut self, wire: usize, gate: &Gate) {
        let matrix = self.matrix(gate);
        self.pending[wire] = Some(self.pending[wire].map_or(matrix, |earlier| matrix * earlier));
    }

    /// Writes a wire's pending gates, and returns its qubit.
    fn flush(&mut self, wire: usize) -> Option<usize> {
        let qubit = self.qubit(wire);
        if let Some(matrix) = self.pending[wire].take() {
            let gate = Local::of(&matrix)?;
            self.ops.extend((gate != Local::IDENTITY).then_some(Op::Local { qubit, gate }));
        }
        Some(qubit)
    }

    fn qubit(&mut self, wire: usize) -> usize {
        *self.qubits[wire].get_or_insert_with(|| match self.free.pop() {
            Some(qubit) => {
                self.ops.push(Op::Reset { qubit });
                qubit
            }
            None => {
                self.num_qubits += 1;
                self.num_qubits - 1
            }
        })
    }
}
