//! Plain and slow simulators, written from the definitions.

use std::collections::BTreeMap;

use qrun_transpile::circuit::{
    AppliedGate, Circuit, GateMatrix, Instruction, Operation, PhysicalQubit, Wire,
};
use qrun_transpile::device::Device;
use qrun_transpile::matrix::Complex;

use super::Distribution;
use crate::Bits;

/// Applies a gate, or its complex conjugate, to the bits of `vector` from `shift` upwards.
fn apply<Q: Wire>(vector: &[Complex], applied: &AppliedGate<Q>, point: &[f64], shift: usize) -> Vec<Complex> {
    let matrix = applied.gate().matrix(point);
    let entry = |row: usize, column: usize| match &matrix {
        GateMatrix::One(matrix) => matrix.0[row][column],
        GateMatrix::Two(matrix) => matrix.0[row][column],
    };
    let bits: Vec<usize> = applied.targets().iter().map(|target| target.index() + shift).collect();
    let offsets: Vec<usize> = (0..1 << bits.len())
        .map(|value| bits.iter().enumerate().map(|(k, bit)| (value >> k & 1) << bit).sum())
        .collect();
    let mut result = vector.to_vec();
    for base in (0..vector.len()).filter(|base| base & offsets[offsets.len() - 1] == 0) {
        if applied
            .controls()
            .iter()
            .all(|control| (base >> (control.qubit.index() + shift) & 1 == 1) == control.state)
        {
            for (row, to) in offsets.iter().enumerate() {
                let term = |(column, from): (usize, &usize)| {
                    vector[base + from]
                        * if shift == 0 { entry(row, column) } else { entry(row, column).conj() }
                };
                result[base + to] = offsets.iter().enumerate().map(term).sum();
            }
        }
    }
    result
}

/// The outcomes of a circuit that measures only at its end.
pub(crate) fn pure_distribution<Q: Wire>(circuit: &Circuit<Q>, point: &[f64]) -> Distribution {
    let mut state = vec![Complex::ZERO; 1 << circuit.num_qubits()];
    state[0] = Complex::ONE;
    let mut measured = Vec::new();
    for instruction in circuit.instructions() {
        match &instruction.operation {
            Operation::Gate(applied) => state = apply(&state, applied, point, 0),
            Operation::Measure(qubit, clbit) => measured.push((qubit.index(), clbit.index())),
            other => panic!("{other:?} has no place in a unitary circuit"),
        }
    }
    let mut distribution = Distribution::new();
    for (index, amplitude) in state.iter().enumerate() {
        let mut bits = Bits::zeros(circuit.num_clbits());
        measured.iter().for_each(|&(qubit, clbit)| bits.set(clbit, index >> qubit & 1 == 1));
        *distribution.entry(bits).or_default() += amplitude.norm_sqr();
    }
    distribution
}

/// A density matrix; the row is the low half of an index.
#[derive(Clone)]
struct Mixed {
    width: usize,
    entries: Vec<Complex>,
}

impl Mixed {
    /// Replaces each 2 × 2 block of one qubit, given as `[ρ00, ρ10, ρ01, ρ11]`.
    fn map_blocks(&self, qubit: PhysicalQubit, map: impl Fn([Complex; 4]) -> [Complex; 4]) -> Self {
        let (row, column) = (1 << qubit.index(), 1 << (qubit.index() + self.width));
        let mut mapped = self.clone();
        for base in (0..self.entries.len()).filter(|base| base & (row | column) == 0) {
            let places = [base, base + row, base + column, base + row + column];
            let block = map(places.map(|place| self.entries[place]));
            places.into_iter().zip(block).for_each(|(place, entry)| mapped.entries[place] = entry);
        }
        mapped
    }

    fn add(&mut self, other: &Self) {
        self.entries.iter_mut().zip(&other.entries).for_each(|(sum, entry)| *sum += entry);
    }

    fn scaled(mut self, factor: f64) -> Self {
        self.entries.iter_mut().for_each(|entry| *entry *= factor);
        self
    }

    /// `(1 - λ) ρ + λ I/d`, whose average infidelity is `λ (d - 1) / d`.
    fn depolarized(self, qubits: &[PhysicalQubit], infidelity: f64) -> Self {
        let dimension = f64::from(1 << qubits.len());
        let strength = infidelity * dimension / (dimension - 1.0);
        let forget =
            |[a, _, _, d]: [Complex; 4]| [(a + d) / 2.0, Complex::ZERO, Complex::ZERO, (a + d) / 2.0];
        let forgotten = qubits.iter().fold(self.clone(), |state, &qubit| state.map_blocks(qubit, forget));
        let mut mixed = self.scaled(1.0 - strength);
        mixed.add(&forgotten.scaled(strength));
        mixed
    }

    fn relaxed(&self, qubit: PhysicalQubit, device: &Device, wait_ns: f64) -> Self {
        let spec = device.qubit(qubit).unwrap();
        let t1 = spec.t1_us.unwrap_or(f64::INFINITY);
        let t2 = spec.t2_us.unwrap_or(f64::INFINITY).min(2.0 * t1);
        let [population, coherence] = [t1, t2].map(|time| (-wait_ns / 1000.0 / time).exp());
        self.map_blocks(qubit, |[a, b, c, d]| {
            [a + d * (1.0 - population), b * coherence, c * coherence, d * population]
        })
    }
}

/// The error and duration of an instruction.
fn figures(instruction: &Instruction<PhysicalQubit>, device: &Device) -> [f64; 2] {
    let figures = match (&instruction.operation, &instruction.qubits()[..]) {
        (Operation::Gate(applied), &[qubit]) if !["rz", "p"].contains(&applied.gate().name()) => {
            device.qubit(qubit).map(|spec| [spec.gate_error, spec.gate_ns])
        }
        (Operation::Gate(_), &[a, b]) => device.coupler(a, b).map(|coupler| [coupler.error, coupler.gate_ns]),
        _ => None,
    };
    figures.unwrap_or_default().map(Option::unwrap_or_default)
}

/// The outcomes of any circuit on a device, from a density matrix for each value of the classical bits. Where
/// there is relaxation, the closing measurements must be the circuit's last instructions.
pub(crate) fn mixed_distribution(
    circuit: &Circuit<PhysicalQubit>,
    device: &Device,
    point: &[f64],
) -> Distribution {
    let width = circuit.num_qubits();
    let mut start = Mixed { width, entries: vec![Complex::ZERO; 1 << (2 * width)] };
    start.entries[0] = Complex::ONE;
    let mut branches = BTreeMap::from([(Bits::zeros(circuit.num_clbits()), start)]);
    let is_plain_measure =
        |step: &&Instruction<_>| matches!(step.operation, Operation::Measure(..)) && step.condition.is_none();
    let closing = circuit.instructions().len()
        - circuit.instructions().iter().rev().take_while(is_plain_measure).count();
    let (mut clocks, mut bit_clocks) = (vec![0.0; width], vec![0.0; circuit.num_clbits()]);
    for (index, instruction) in circuit.instructions().iter().enumerate() {
        let (qubits, [error, duration]) = (instruction.qubits(), figures(instruction, device));
        let mut times: Vec<f64> = qubits.iter().map(|qubit| clocks[qubit.index()]).collect();
        times.extend(
            instruction.condition.iter().flat_map(|test| test.clbits()).map(|bit| bit_clocks[bit.index()]),
        );
        times.extend(clocks.iter().filter(|_| index >= closing));
        if let Operation::Measure(_, clbit) = instruction.operation {
            bit_clocks[clbit.index()] = times.iter().copied().fold(bit_clocks[clbit.index()], f64::max);
            times.push(bit_clocks[clbit.index()]);
        }
        let begin = times.into_iter().fold(0.0, f64::max);
        for (bits, mut state) in std::mem::take(&mut branches) {
            for &qubit in &qubits {
                state = state.relaxed(qubit, device, begin - clocks[qubit.index()]);
            }
            let runs =
                instruction.condition.as_ref().is_none_or(|test| test.holds(|bit| bits.get(bit.index())));
            let results =
                if runs { act(instruction, state, bits, device, error, point) } else { vec![(bits, state)] };
            for (bits, state) in results {
                branches.entry(bits).and_modify(|sum: &mut Mixed| sum.add(&state)).or_insert(state);
            }
        }
        qubits.iter().for_each(|qubit| clocks[qubit.index()] = begin + duration);
    }
    let trace = |state: &Mixed| (0..1 << width).map(|row| state.entries[row << width | row].re).sum();
    branches.into_iter().map(|(bits, state)| (bits, trace(&state))).collect()
}

fn act(
    instruction: &Instruction<PhysicalQubit>,
    mut state: Mixed,
    bits: Bits,
    device: &Device,
    error: f64,
    point: &[f64],
) -> Vec<(Bits, Mixed)> {
    let zero = Complex::ZERO;
    match &instruction.operation {
        Operation::Gate(applied) => {
            state.entries = apply(&apply(&state.entries, applied, point, 0), applied, point, state.width);
            vec![(bits, if error > 0.0 { state.depolarized(&instruction.qubits(), error) } else { state })]
        }
        &Operation::Measure(qubit, clbit) => {
            let [up, down] = device.qubit(qubit).unwrap().readout_error.unwrap_or_default();
            let read = |value: bool, from_zero: f64, from_one: f64| {
                let mut bits = bits.clone();
                bits.set(clbit.index(), value);
                (bits, state.map_blocks(qubit, |[a, _, _, d]| [a * from_zero, zero, zero, d * from_one]))
            };
            vec![read(false, 1.0 - up, down), read(true, up, 1.0 - down)]
        }
        &Operation::Reset(qubit) => {
            vec![(bits, state.map_blocks(qubit, |[a, _, _, d]| [a + d, zero, zero, zero]))]
        }
        Operation::Barrier(_) => vec![(bits, state)],
    }
}
