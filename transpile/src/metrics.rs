//! The size of a circuit, and its chance of running without a fault.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use crate::circuit::{AppliedGate, Circuit, Gate, Operation, PhysicalQubit, Wire};
use crate::device::{Device, QubitSpec};

/// Counts and depths of a circuit. Barriers count for nothing, and delays only in `gates`.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Metrics {
    /// Qubits that some instruction touches.
    pub qubits: usize,
    /// Gates on two or more qubits.
    pub two_qubit_gates: usize,
    /// The most gates on two or more qubits along any path through the circuit.
    pub two_qubit_depth: usize,
    /// The most instructions along any path through the circuit.
    pub depth: usize,
    /// How often each gate occurs, by name.
    pub gates: BTreeMap<String, usize>,
}

impl Metrics {
    /// Measures a circuit.
    pub fn of<Q: Wire>(circuit: &Circuit<Q>) -> Self {
        let mut metrics = Self::default();
        let mut levels = vec![(0, 0); circuit.num_qubits()];
        let mut gates = BTreeMap::new();
        for instruction in circuit.instructions() {
            if let Operation::Gate(applied) = &instruction.operation {
                *gates.entry(applied.name()).or_insert(0) += 1;
            }
            if instruction.is_idle() {
                continue;
            }
            let qubits = instruction.qubits();
            let entangles = usize::from(qubits.len() > 1);
            let (depth, two_qubit_depth) = qubits.iter().fold((0, 0), |(all, two), qubit| {
                let level: (usize, usize) = levels[qubit.index()];
                (all.max(level.0 + 1), two.max(level.1 + entangles))
            });
            qubits.iter().for_each(|qubit| levels[qubit.index()] = (depth, two_qubit_depth));
            metrics.two_qubit_gates += entangles;
            metrics.depth = metrics.depth.max(depth);
            metrics.two_qubit_depth = metrics.two_qubit_depth.max(two_qubit_depth);
        }
        metrics.qubits = levels.iter().filter(|level| level.0 > 0).count();
        metrics.gates = gates.into_iter().map(|(name, count)| (name.into_owned(), count)).collect();
        metrics
    }
}

/// The estimated chance that a shot meets no fault: no gate error, no misread bit, and no decay while
/// a qubit waits.
///
/// As in the simulator, gates start as soon as their qubits are free and the closing measurements happen
/// together. A wait of `t` after a qubit's first gate costs the average infidelity of relaxation to
/// first order, `t/6T1 + t/3T2`.
pub fn success_probability(circuit: &Circuit<PhysicalQubit>, device: &Device) -> f64 {
    success_probability_log(circuit, device).exp()
}

/// The logarithm of [`success_probability`], which still tells hopeless circuits apart.
pub(crate) fn success_probability_log(circuit: &Circuit<PhysicalQubit>, device: &Device) -> f64 {
    let instructions = circuit.instructions();
    let closing = instructions
        .iter()
        .rposition(|it| !matches!(it.operation, Operation::Measure(..)))
        .map_or(0, |k| k + 1);
    let mut busy_until: Vec<Option<f64>> = vec![None; circuit.num_qubits()];
    let mut free_at = vec![0.0; circuit.num_qubits()];
    let (mut log_success, mut end) = (0.0, 0.0);
    for (index, instruction) in instructions.iter().enumerate() {
        let (error, duration) = figures(&instruction.operation, device);
        log_success += (-error.min(0.99)).ln_1p();
        let qubits = instruction.qubits();
        let earliest = if index < closing { 0.0 } else { end };
        let start = qubits.iter().map(|qubit| free_at[qubit.index()]).fold(earliest, f64::max);
        end = f64::max(end, if index < closing { start + duration } else { start });
        qubits.iter().for_each(|qubit| free_at[qubit.index()] = start + duration);
        if instruction.delay().is_some() {
            continue;
        }
        for qubit in qubits {
            let wait_ns =
                busy_until[qubit.index()].replace(start + duration).map_or(0.0, |free| start - free);
            log_success -= device.qubit(qubit).map_or(0.0, |spec| decay(spec, wait_ns));
        }
    }
    log_success
}

/// How long one shot lasts, in nanoseconds, if each instruction starts as soon as its qubits and bits are ready.
/// An operation whose duration the device does not state takes no time.
pub fn duration_ns(circuit: &Circuit<PhysicalQubit>, device: &Device) -> f64 {
    let mut free_at = vec![0.0; circuit.num_qubits()];
    let mut written_at = vec![0.0; circuit.num_clbits()];
    for instruction in circuit.instructions() {
        let qubits = instruction.qubits();
        let tested =
            instruction.condition.iter().flat_map(|test| test.clbits()).map(|bit| written_at[bit.index()]);
        let start = qubits.iter().map(|qubit| free_at[qubit.index()]).chain(tested).fold(0.0, f64::max);
        let end = start + figures(&instruction.operation, device).1;
        qubits.iter().for_each(|qubit| free_at[qubit.index()] = end);
        if let Operation::Measure(_, bit) = instruction.operation {
            written_at[bit.index()] = end;
        }
    }
    free_at.into_iter().fold(0.0, f64::max)
}

/// The average infidelity of a wait, to first order.
pub(crate) fn decay(qubit: &QubitSpec, wait_ns: f64) -> f64 {
    let per_us =
        qubit.t1_us.map_or(0.0, |t1| 1.0 / (6.0 * t1)) + qubit.t2_us.map_or(0.0, |t2| 1.0 / (3.0 * t2));
    per_us * wait_ns / 1000.0
}

/// A native operation's error and its duration in nanoseconds.
pub(crate) fn figures(operation: &Operation<PhysicalQubit>, device: &Device) -> (f64, f64) {
    let measure_ns = device.timing().measure_ns.unwrap_or(0.0);
    match operation {
        Operation::Gate(applied) => gate_figures(applied, device),
        Operation::Measure(qubit, _) => {
            let readout = device.qubit(*qubit).and_then(|spec| spec.readout_error);
            (readout.map_or(0.0, |[zero, one]| (zero + one) / 2.0), measure_ns)
        }
        Operation::Reset(_) => (0.0, measure_ns),
        Operation::Barrier(_) => (0.0, 0.0),
    }
}

fn gate_figures(applied: &AppliedGate<PhysicalQubit>, device: &Device) -> (f64, f64) {
    let mut qubits = applied.qubits();
    let figures = match (qubits.next(), qubits.next(), applied.gate()) {
        (Some(a), Some(b), _) => device.coupler(a, b).map(|coupler| (coupler.error, coupler.gate_ns)),
        (_, _, Gate::Rz(_) | Gate::Phase(_)) => None,
        (_, _, Gate::Delay(length)) => Some((None, device.timing().nanoseconds(*length))),
        (qubit, _, _) => qubit.and_then(|id| device.qubit(id)).map(|spec| (spec.gate_error, spec.gate_ns)),
    };
    figures.map_or((0.0, 0.0), |(error, duration)| (error.unwrap_or(0.0), duration.unwrap_or(0.0)))
}
