//! When each instruction of a compiled circuit runs.
//!
//! Gates start as soon as their qubits are free, and the closing measurements happen together when the
//! last gate ends. A barrier holds its qubits until the last of them is free.

use qrun_transpile::circuit::{Circuit, Gate, Instruction, Operation, PhysicalQubit};
use qrun_transpile::device::Device;

use super::{Action, QuantumOp};
use crate::SimError;

/// An operation on physical qubits, with its times in nanoseconds and its average infidelity.
pub(super) struct Timed {
    pub op: QuantumOp,
    pub start: f64,
    pub end: f64,
    pub error: f64,
    /// The start, or later where a bit is overwritten. Sorting by it keeps the order on every qubit and bit.
    pub rank: f64,
}

/// The circuit's operations in their own order, but with the closing measurements last.
pub(super) fn timed_ops(circuit: &Circuit<PhysicalQubit>, device: &Device) -> Result<Vec<Timed>, SimError> {
    let mut delays = circuit.instructions().iter().filter_map(Instruction::delay);
    if delays.any(|length| device.timing().nanoseconds(length).is_none()) {
        tracing::warn!("device `{}` states no `timing.dt_ns`, so delays in `dt` take no time", device.name());
    }
    let mut timeline = Timeline {
        device,
        ops: Vec::with_capacity(circuit.instructions().len()),
        free_at: vec![0.0; circuit.num_qubits()],
        written_at: vec![0.0; circuit.num_clbits()],
        ranks: vec![0.0; circuit.num_qubits() + circuit.num_clbits()],
    };
    let instructions = || circuit.instructions().iter().zip(closing_measurements(circuit));
    for (instruction, _) in instructions().filter(|(_, closing)| !closing) {
        timeline.add(instruction, 0.0)?;
    }
    let end = timeline.free_at.iter().copied().fold(0.0, f64::max);
    for (instruction, _) in instructions().filter(|(_, closing)| *closing) {
        timeline.add(instruction, end)?;
    }
    Ok(timeline.ops)
}

/// For each instruction, whether it is a measurement that only other such measurements follow, on its
/// qubit and on its bit.
fn closing_measurements(circuit: &Circuit<PhysicalQubit>) -> Vec<bool> {
    let (mut busy_qubits, mut busy_bits) =
        (vec![false; circuit.num_qubits()], vec![false; circuit.num_clbits()]);
    let mut closing = vec![false; circuit.instructions().len()];
    for (closing, instruction) in closing.iter_mut().zip(circuit.instructions()).rev() {
        match instruction.operation {
            _ if instruction.is_idle() => continue,
            Operation::Measure(qubit, clbit) => {
                *closing = instruction.condition.is_none()
                    && !busy_qubits[qubit.index()]
                    && !busy_bits[clbit.index()];
                busy_bits[clbit.index()] |= !*closing;
            }
            Operation::Gate(_) | Operation::Reset(_) | Operation::Barrier(_) => {}
        }
        if !*closing {
            instruction.qubits().iter().for_each(|qubit| busy_qubits[qubit.index()] = true);
            let read = instruction.condition.iter().flat_map(|condition| condition.clbits());
            read.for_each(|clbit| busy_bits[clbit.index()] = true);
        }
    }
    closing
}

/// The operations so far, and the clocks of qubits and bits.
struct Timeline<'a> {
    device: &'a Device,
    ops: Vec<Timed>,
    free_at: Vec<f64>,
    written_at: Vec<f64>,
    /// For each qubit and then each bit, the least rank of its next operation.
    ranks: Vec<f64>,
}

impl Timeline<'_> {
    fn add(&mut self, instruction: &Instruction<PhysicalQubit>, earliest: f64) -> Result<(), SimError> {
        let qubits = instruction.qubits();
        let start = qubits.iter().map(|qubit| self.free_at[qubit.index()]).fold(earliest, f64::max);
        let timing = self.device.timing();
        let Some(mut op) = QuantumOp::ideal(instruction) else {
            let wait = instruction.delay().and_then(|length| timing.nanoseconds(length)).unwrap_or(0.0);
            qubits.iter().for_each(|qubit| self.free_at[qubit.index()] = start + wait);
            return Ok(());
        };
        let start = op.clbits().map(|clbit| self.written_at[clbit]).fold(start, f64::max);
        let spec = self.device.qubit(qubits[0]).ok_or_else(|| self.missing(&qubits[..1]))?;
        let (error, duration) = match (&mut op.action, &qubits[..]) {
            (Action::Measure { clbit, misread }, _) => {
                *misread = spec.readout_error.unwrap_or_default();
                self.written_at[*clbit] = start + timing.measure_ns.unwrap_or(0.0);
                (None, timing.measure_ns)
            }
            (Action::Reset, _) => (None, timing.measure_ns),
            (Action::Gate(Gate::Rz(_) | Gate::Phase(_)), [_]) => (None, None),
            (_, [_]) => (spec.gate_error, spec.gate_ns),
            (_, &[a, b]) if let Some(coupler) = self.device.coupler(a, b) => (coupler.error, coupler.gate_ns),
            _ => return Err(self.missing(&qubits)),
        };
        let end = start + duration.unwrap_or(0.0);
        qubits.iter().for_each(|qubit| self.free_at[qubit.index()] = end);
        let used = || op.wires().chain(op.clbits().map(|clbit| self.free_at.len() + clbit));
        let rank = used().map(|place| self.ranks[place]).fold(start, f64::max);
        used().for_each(|place| self.ranks[place] = rank);
        self.ops.push(Timed { op, start, end, error: error.unwrap_or(0.0), rank });
        Ok(())
    }

    fn missing(&self, qubits: &[PhysicalQubit]) -> SimError {
        SimError::NotOnDevice { device: self.device.name().to_owned(), qubits: qubits.to_vec() }
    }
}
