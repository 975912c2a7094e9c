//! Writes entangled ops in a device's basis. `pulses` has the one-qubit gates, and `pairs` the two-qubit ones.

mod pairs;
mod pulses;

use std::sync::Arc;

use super::basis::Basis;
use crate::circuit::{
    Angle, AppliedGate, Circuit, CircuitError, Condition, Gate, Instruction, Operation, PhysicalQubit,
};
use crate::compile::Promise;
use crate::compile::op::{IDENTITY, Kind, Op};
use crate::device::Device;
use crate::matrix::Matrix2;

/// What a qubit has not been given yet: two Z rotations, then a matrix.
#[derive(Clone)]
struct Owed {
    /// Where Z rotations are no gates, those so far. They turn the axis of each later pulse.
    frame: Angle,
    carry: Angle,
    unitary: Matrix2,
    /// Whether the qubit is in |0⟩ before them, so that the rotations do nothing.
    at_zero: bool,
}

pub(super) struct Translator<'a> {
    device: &'a Device,
    basis: &'a Basis,
    promise: Promise,
    /// Whether a symbolic ZZ rotation is written so that its angle is in range at every point.
    pub(super) folds_symbols: bool,
    owed: Vec<Owed>,
    condition: Option<Arc<Condition>>,
    circuit: &'a mut Circuit<PhysicalQubit>,
    /// The first instruction that the circuit refused.
    outcome: Result<(), CircuitError>,
}

/// Appends `ops`, whose wires are device qubits, to `circuit`.
pub(crate) fn translate(
    ops: &[Op],
    device: &Device,
    basis: &Basis,
    promise: Promise,
    circuit: &mut Circuit<PhysicalQubit>,
) -> Result<(), CircuitError> {
    Translator::new(device, basis, promise, circuit).run(ops)
}

impl<'a> Translator<'a> {
    pub(super) fn new(
        device: &'a Device,
        basis: &'a Basis,
        promise: Promise,
        circuit: &'a mut Circuit<PhysicalQubit>,
    ) -> Self {
        let (frame, carry) = Default::default();
        let owed = vec![
            Owed { frame, carry, unitary: IDENTITY, at_zero: promise.is_whole_program() };
            circuit.num_qubits()
        ];
        Self { device, basis, promise, folds_symbols: false, owed, condition: None, circuit, outcome: Ok(()) }
    }

    pub(super) fn run(mut self, ops: &[Op]) -> Result<(), CircuitError> {
        let is_readout = |op: &&Op| op.condition.is_none() && matches!(op.kind, Kind::Measure(_));
        let (body, readouts) = ops.split_at(ops.len() - ops.iter().rev().take_while(is_readout).count());
        // Consecutive ops under one condition merge with each other, but with nothing else.
        for group in body.chunk_by(|a, b| a.condition == b.condition) {
            let conditioned =
                group.iter().filter(|op| op.condition.is_some()).flat_map(|op| op.wires.iter().copied());
            conditioned.clone().for_each(|qubit| self.pay(qubit));
            self.condition.clone_from(&group[0].condition);
            for op in group {
                if op.condition.is_some() && matches!(op.kind, Kind::Measure(_)) {
                    // The measurement may change the condition, so nothing can wait until after it.
                    conditioned.clone().for_each(|qubit| self.pay(qubit));
                }
                self.add(op);
            }
            conditioned.for_each(|qubit| self.pay(qubit));
            self.condition = None;
        }
        if self.promise == Promise::State {
            // The state is the one before the closing measurements, which would swallow a frame.
            (0..self.owed.len()).for_each(|qubit| self.pay(qubit));
        }
        // No gate may follow a closing measurement, even on another qubit.
        readouts.iter().for_each(|op| self.prepare_measurement(op.wires[0]));
        if self.promise == Promise::Operator {
            (0..self.owed.len()).for_each(|qubit| self.pay(qubit));
        }
        readouts.iter().for_each(|op| self.add(op));
        self.outcome
    }

    fn add(&mut self, op: &Op) {
        let qubit = op.wires[0];
        match &op.kind {
            Kind::Unitary(unitary) => self.unitary(qubit, *unitary),
            Kind::Rz(angle) => self.symbolic_rz(qubit, angle),
            Kind::Measure(clbit) => {
                self.prepare_measurement(qubit);
                self.push(Operation::Measure(PhysicalQubit::at(qubit), *clbit));
            }
            Kind::Reset => {
                self.prepare_measurement(qubit);
                self.push(Operation::Reset(PhysicalQubit::at(qubit)));
            }
            Kind::Barrier => {
                op.wires.iter().for_each(|&qubit| self.fence(qubit));
                self.push(Operation::Barrier(
                    op.wires.iter().map(|&qubit| PhysicalQubit::at(qubit)).collect(),
                ));
            }
            Kind::Delay(length) => {
                self.fence(qubit);
                self.push_gate(Gate::Delay(self.device.timing().aligned(*length)), qubit);
            }
            kind => self.pair(kind, qubit, op.wires[1]),
        }
    }

    /// What stands after a barrier or a delay is run as it stands, even on a qubit that is still in |0⟩.
    fn fence(&mut self, qubit: usize) {
        self.pay_but_frame(qubit);
        self.owed[qubit].at_zero = false;
    }

    /// Z rotations change nothing that a measurement or a reset leaves.
    fn prepare_measurement(&mut self, qubit: usize) {
        self.pulse(qubit);
        if self.promise == Promise::Outcomes {
            self.owed[qubit].carry = Angle::default();
        }
        self.pay_but_frame(qubit);
        self.owed[qubit].frame = Angle::default();
    }

    fn push(&mut self, operation: Operation<PhysicalQubit>) {
        if self.outcome.is_ok() {
            self.outcome = self.circuit.push(Instruction { operation, condition: self.condition.clone() });
        }
    }

    fn push_gate(&mut self, gate: Gate, qubit: usize) {
        self.push(Operation::Gate(AppliedGate::new(gate, &[], &[PhysicalQubit::at(qubit)])));
    }
}
