//! Dynamical decoupling: each idle window gets two half turns, which undo a steady drift of the qubit's phase.
//!
//! The circuit is scheduled as late as possible, and every wait is written out as a delay, so the schedule is the same
//! on any scheduler. Neighbours play their pulses at different moments, which also undoes the ZZ coupling between
//! them while both wait (Niu, Todri-Sanial and Bronn, arXiv:2403.05391).

use std::collections::VecDeque;

use super::basis::Basis;
use crate::circuit::{
    Angle, AppliedGate, Circuit, CircuitError, Duration, Gate, Instruction, Operation, PhysicalQubit,
};
use crate::compile::CompileError;
use crate::device::Device;
use crate::metrics::figures;

/// A window is decoupled if it is this many times as long as the two pulses. In a shorter one they would add more
/// error than they take away.
const LEAST_WINDOW: u64 = 3;
/// The share of a window's free time that passes before the first pulse, for each colour of qubit. Half of it passes
/// between the pulses.
const LEADS: [f64; 2] = [0.25, 0.5];

/// The same native circuit with its idle windows filled. A delay in it counts as idle time.
pub(crate) fn decouple(
    circuit: &Circuit<PhysicalQubit>,
    device: &Device,
) -> Result<Circuit<PhysicalQubit>, CompileError> {
    let refuse = |missing| Err(CompileError::NoDurations { device: device.name().into(), missing });
    let mut delays = circuit.instructions().iter().filter_map(Instruction::delay);
    if device.qubits().all(|qubit| qubit.gate_ns.is_none()) {
        return refuse("`gate_ns` for its qubits");
    } else if device.couplers().iter().all(|it| it.gate_ns.is_none()) && !device.couplers().is_empty() {
        return refuse("`gate_ns` for its couplers");
    } else if delays.any(|length| device.timing().nanoseconds(length).is_none()) {
        return refuse("`timing.dt_ns`, which the circuit's delays count in");
    }
    let clock = Clock::of(device);
    let mut filler = Filler {
        clock,
        half_turn: Basis::of(device)?.half_turn(Angle::default()),
        colours: colours(device),
        lanes: vec![Lane::default(); circuit.num_qubits()],
        circuit: circuit.empty_like(circuit.num_qubits()),
    };
    let timed: Vec<_> = circuit.instructions().iter().zip(clock.latest_starts(circuit)).collect();
    let readouts =
        timed.iter().rev().take_while(|it| matches!(it.0.operation, Operation::Measure(..))).count();
    let (body, readouts) = timed.split_at(timed.len() - readouts);
    for &(instruction, start) in body {
        filler.add(instruction, start)?;
    }
    // No gate may follow a closing measurement, even on another qubit.
    for &(instruction, start) in readouts.iter().rev() {
        filler.lanes[instruction.qubits()[0].index()].waits_until = start;
    }
    for qubit in (0..circuit.num_qubits()).map(PhysicalQubit::at) {
        filler.fill(qubit, filler.lanes[qubit.index()].waits_until)?;
    }
    for &(instruction, _) in readouts {
        filler.circuit.push(instruction.clone())?;
    }
    Ok(filler.circuit)
}

/// Counts time in `dt`, or in nanoseconds on a device that states none.
#[derive(Clone, Copy)]
struct Clock<'a> {
    device: &'a Device,
    /// Operations start at multiples of this.
    step: u64,
}

impl<'a> Clock<'a> {
    fn of(device: &'a Device) -> Self {
        let timing = device.timing();
        Self { device, step: timing.dt_ns.map_or(1, |_| timing.step().into()) }
    }

    fn ticks(self, operation: &Operation<PhysicalQubit>) -> u64 {
        let ticks = figures(operation, self.device).1 / self.device.timing().dt_ns.unwrap_or(1.0);
        // Published durations are rounded, so one may lie a hair above a whole number of ticks. The cap, about a
        // quarter of an hour, keeps the sum over any circuit within range.
        (ticks - 0.01).ceil().min(1e12) as u64
    }

    /// The time from an operation's start to the first moment at which the next can start.
    fn slot(self, operation: &Operation<PhysicalQubit>) -> u64 {
        self.ticks(operation).next_multiple_of(self.step)
    }

    fn duration(self, ticks: u64) -> Duration {
        match self.device.timing().dt_ns {
            Some(_) => Duration::Ticks(ticks),
            None => Duration::Nanoseconds(ticks as f64),
        }
    }

    fn latest_starts(self, circuit: &Circuit<PhysicalQubit>) -> Vec<u64> {
        // For each qubit and then each bit, how long before the end it is next needed.
        let mut needed = vec![0u64; circuit.num_qubits() + circuit.num_clbits()];
        let mut before_end = Vec::with_capacity(circuit.instructions().len());
        for instruction in circuit.instructions().iter().rev() {
            let qubits = instruction.qubits().into_iter().map(PhysicalQubit::index);
            let place = |bit: crate::circuit::Clbit| circuit.num_qubits() + bit.index();
            let written = match instruction.operation {
                Operation::Measure(_, bit) => Some(place(bit)),
                _ => None,
            };
            let end = qubits.clone().chain(written).map(|wire| needed[wire]).max().unwrap_or(0);
            let start = end.saturating_add(self.slot(&instruction.operation));
            let read = instruction.condition.iter().flat_map(|condition| condition.clbits()).map(place);
            qubits.chain(written).chain(read).for_each(|wire| needed[wire] = needed[wire].max(start));
            before_end.push(start);
        }
        let total = needed.into_iter().max().unwrap_or(0);
        before_end.into_iter().rev().map(|time| total - time).collect()
    }
}

/// One qubit's schedule so far.
#[derive(Clone, Copy, Default)]
struct Lane {
    free_at: u64,
    /// The end of the last delay that the circuit asked for.
    waits_until: u64,
    /// Whether a gate has taken the qubit out of |0⟩, which needs no protection.
    is_excited: bool,
}

struct Filler<'a> {
    clock: Clock<'a>,
    half_turn: Vec<Gate>,
    colours: Vec<usize>,
    lanes: Vec<Lane>,
    circuit: Circuit<PhysicalQubit>,
}

impl Filler<'_> {
    fn add(&mut self, instruction: &Instruction<PhysicalQubit>, start: u64) -> Result<(), CircuitError> {
        let end = start.saturating_add(self.clock.ticks(&instruction.operation));
        if instruction.delay().is_some() && instruction.condition.is_none() {
            self.lanes[instruction.qubits()[0].index()].waits_until = end;
            return Ok(());
        }
        for qubit in instruction.qubits() {
            self.fill(qubit, start)?;
            let lane = &mut self.lanes[qubit.index()];
            lane.free_at = end;
            lane.is_excited = match instruction.operation {
                Operation::Gate(_) => true,
                Operation::Reset(_) if instruction.condition.is_none() => false,
                _ => lane.is_excited,
            };
        }
        self.circuit.push(instruction.clone())
    }

    /// Fills the window from a qubit's last operation to `end`.
    fn fill(&mut self, qubit: PhysicalQubit, end: u64) -> Result<(), CircuitError> {
        let (Lane { free_at, is_excited, .. }, step) = (self.lanes[qubit.index()], self.clock.step);
        let pulses: Vec<_> = self.half_turn.iter().map(|gate| on(qubit, gate.clone())).collect();
        let length: u64 = pulses.iter().map(|pulse| self.clock.slot(pulse)).sum();
        let first = free_at.checked_next_multiple_of(step).unwrap_or(free_at);
        let window = end.saturating_sub(first);
        if is_excited && length > 0 && window >= LEAST_WINDOW * 2 * length {
            let free_steps = (window - 2 * length) / step;
            let lead = (free_steps as f64 * LEADS[self.colours[qubit.index()]]) as u64 * step;
            for mut start in [first + lead, first + lead + length + free_steps / 2 * step] {
                for pulse in &pulses {
                    self.wait(qubit, start)?;
                    self.circuit.push(pulse.clone())?;
                    self.lanes[qubit.index()].free_at = start + self.clock.ticks(pulse);
                    start += self.clock.slot(pulse);
                }
            }
        }
        self.wait(qubit, end)
    }

    fn wait(&mut self, qubit: PhysicalQubit, end: u64) -> Result<(), CircuitError> {
        let lane = &mut self.lanes[qubit.index()];
        let Some(ticks) = end.checked_sub(lane.free_at).filter(|&ticks| ticks > 0) else { return Ok(()) };
        lane.free_at = end;
        self.circuit.push(on(qubit, Gate::Delay(self.clock.duration(ticks))))
    }
}

fn on(qubit: PhysicalQubit, gate: Gate) -> Operation<PhysicalQubit> {
    Operation::Gate(AppliedGate::new(gate, &[], &[qubit]))
}

/// 0 or 1 for each qubit. Neighbours differ on a map without odd cycles, as square and heavy-hexagon lattices are.
fn colours(device: &Device) -> Vec<usize> {
    let mut colours = vec![None; device.num_qubits()];
    for root in device.qubits() {
        let mut waiting = VecDeque::from([(root.id, 0)]);
        while let Some((qubit, colour)) = waiting.pop_front() {
            if colours[qubit.index()].is_none() {
                colours[qubit.index()] = Some(colour);
                waiting.extend(device.neighbours(qubit).map(|neighbour| (neighbour, 1 - colour)));
            }
        }
    }
    colours.into_iter().map(Option::unwrap_or_default).collect()
}
