//! A program as Braket takes it, and its results as counts.

use std::f64::consts::{PI, TAU};

use qrun_sim::{Bits, Counts};
use qrun_transpile::circuit::{Circuit, Clbit, Gate, Instruction, Operation, PhysicalQubit};
use qrun_transpile::qasm;
use serde_json::{Value, json};

use crate::backend::service::BraketAddress;
use crate::cloud::json::{list, number, whole};
use crate::cloud::readout::Readout;
use crate::{BackendError, Job, Program};

/// A program with every qubit that it uses measured, in ascending order.
///
/// Some devices insist on the first. The second makes the order of the bits and that of the qubits the same, so a
/// result's columns mean the same whichever of the two a device follows.
pub(super) struct Measured {
    readout: Readout,
    /// The qubits that are used, in ascending order, and the number under which each is sent.
    qubits: Vec<(PhysicalQubit, usize)>,
    /// For each bit of the readout, its place among those.
    places: Vec<usize>,
    verbatim: bool,
}

impl Measured {
    pub(super) fn new(readout: Readout, address: &BraketAddress) -> Self {
        let used = readout.circuit.active_qubits();
        let measured =
            readout.circuit.instructions().iter().filter_map(|instruction| match instruction.operation {
                Operation::Measure(qubit, _) => used.binary_search(&qubit).ok(),
                _ => None,
            });
        let places = measured.collect();
        let sent = |(place, qubit): (usize, PhysicalQubit)| {
            (qubit, if address.is_contiguous { place } else { qubit.index() })
        };
        Self {
            qubits: used.into_iter().enumerate().map(sent).collect(),
            places,
            readout,
            verbatim: address.verbatim,
        }
    }

    /// The action of a task: a program, or a set with one for each circuit.
    pub(super) fn action(measured: &[Self], job: &Job) -> Result<Value, BackendError> {
        let header = |name: &str| json!({"name": format!("braket.ir.openqasm.{name}"), "version": "1"});
        let one = |(measured, (program, point)): (&Self, _)| {
            let source = measured
                .source(program, point)
                .map_err(|error| BackendError::Unsupported(error.to_string()))?;
            Ok(json!({"braketSchemaHeader": header("program"), "source": source, "inputs": {}}))
        };
        let mut programs =
            measured.iter().zip(job.circuits()).map(one).collect::<Result<Vec<_>, BackendError>>()?;
        Ok(match programs.len() {
            1 => programs.swap_remove(0),
            _ => json!({"braketSchemaHeader": header("program_set"), "programs": programs}),
        })
    }

    fn source(&self, program: &Program, point: &[f64]) -> Result<String, Box<dyn std::error::Error>> {
        let place = |qubit| self.qubits.binary_search_by_key(&qubit, |pair| pair.0).unwrap_or_default();
        let sent = |qubit| PhysicalQubit::at(self.qubits[place(qubit)].1);
        let mut circuit = Circuit::new(self.qubits.last().map_or(0, |last| last.1 + 1));
        let mut is_idle = vec![true; self.qubits.len()];
        for instruction in self.readout.at(point)?.instructions() {
            let Operation::Gate(applied) = &instruction.operation else { continue };
            applied.qubits().for_each(|qubit| is_idle[place(qubit)] = false);
            match half_turn_at_most(applied.gate()) {
                Some(pulse) => circuit.gate(pulse, &[sent(applied.targets()[0])])?,
                None => circuit.push(instruction.map_qubits(sent))?,
            }
        }
        circuit.add_register("b", self.qubits.len());
        for (&(qubit, _), _) in self.qubits.iter().zip(is_idle).filter(|(_, is_idle)| *is_idle) {
            identity(program).into_iter().try_for_each(|gate| circuit.gate(gate, &[sent(qubit)]))?;
        }
        for (bit, &(qubit, _)) in self.qubits.iter().enumerate() {
            circuit.push(Operation::Measure(sent(qubit), Clbit::at(bit)))?;
        }
        Ok(qasm::write_braket(&circuit, self.verbatim)?)
    }

    /// The counts of a result that lists its shots, or gives their shares of `shots`. The error says what is wrong.
    pub(super) fn counts(&self, result: &Value, shots: u64) -> Result<Counts, String> {
        let labels: Vec<_> = match result["measuredQubits"].as_array() {
            Some(labels) => labels.iter().map(whole).collect(),
            None => self.qubits.iter().map(|pair| Some(pair.1 as u64)).collect(),
        };
        let column = |&place: &usize| {
            let number = self.qubits[place].1;
            labels
                .iter()
                .position(|&label| label == Some(number as u64))
                .ok_or(format!("no measurement of qubit {number}"))
        };
        let columns = self.places.iter().map(column).collect::<Result<Vec<_>, _>>()?;
        // A row's first entry, which is a key's leftmost digit, belongs to the first of the measured qubits.
        let outcome = |row: Option<Vec<bool>>| {
            let row = row.filter(|row| row.len() == labels.len());
            let row = row.ok_or_else(|| format!("an outcome that is not {} zeros and ones", labels.len()))?;
            Ok::<_, String>(
                self.readout.restore(&columns.iter().map(|&column| row[column]).collect::<Bits>()),
            )
        };
        let bit = |digit: Option<u64>| digit.filter(|&digit| digit <= 1).map(|digit| digit == 1);
        if !list(&result["measurements"]).is_empty() {
            let shot =
                |row: &Value| Ok((outcome(list(row).iter().map(|entry| bit(entry.as_u64())).collect())?, 1));
            return list(&result["measurements"]).iter().map(shot).collect();
        }
        let shares = result["measurementProbabilities"].as_object().ok_or("a result without measurements")?;
        let counts = apportion(
            &shares.values().map(|share| number(share).unwrap_or(-1.0)).collect::<Vec<_>>(),
            shots,
        )?;
        let key =
            |key: &String| outcome(key.chars().map(|digit| bit(digit.to_digit(2).map(Into::into))).collect());
        shares.keys().zip(counts).map(|(digits, count)| Ok((key(digits)?, count))).collect()
    }
}

/// A `prx` as the same rotation by 0 to π, which is all that AQT plays, if it is not one already.
fn half_turn_at_most(gate: &Gate) -> Option<Gate> {
    let Gate::Prx(angles) = gate else { return None };
    let turn = angles[0].as_constant().filter(|turn| !(0.0..=PI).contains(turn))?.rem_euclid(TAU);
    let axis = angles[1].as_constant()?;
    let (turn, axis) = if turn > PI { (TAU - turn, axis + PI) } else { (turn, axis) };
    Some(Gate::Prx(Box::new([turn.into(), axis.rem_euclid(TAU).into()])))
}

/// The most bytes that one circuit of a program adds to a task's action, at any point.
pub(super) fn most_bytes(program: &Program) -> u64 {
    /// The JSON around a program's text, and the text's own header.
    const FRAME: usize = 256;
    /// A qubit's measurement, and the two pulses that it gets if it has no other.
    const QUBIT: usize = 96;
    /// A gate's name, brackets and escaped line end; ` $107,`; and an angle such as `-0.00012345678901234567, `.
    const GATE: usize = 9;
    const OPERAND: usize = 6;
    const ANGLE: usize = 25;
    /// The two flips that folding a two-qubit angle into range may add.
    const FLIPS: usize = 2 * (GATE + OPERAND + 2 * ANGLE);
    let line = |instruction: &Instruction<PhysicalQubit>| {
        let Operation::Gate(applied) = &instruction.operation else { return 0 };
        let angles = applied.gate().angles();
        // These two are written as turns of `rx`.
        let numbers = angles.len() + usize::from(matches!(applied.gate(), Gate::Sx | Gate::X));
        let is_folded = applied.num_qubits() == 2 && angles.iter().any(|angle| angle.as_constant().is_none());
        GATE + OPERAND * applied.num_qubits() + ANGLE * numbers + if is_folded { FLIPS } else { 0 }
    };
    let gates: usize = program.circuit().instructions().iter().map(line).sum();
    (FRAME + QUBIT * program.metrics().qubits + gates) as u64
}

/// Native gates that do nothing, for a qubit that is only measured: a device knows the qubits that the box names.
fn identity(program: &Program) -> Vec<Gate> {
    let has =
        |gate: &str| program.device().is_some_and(|device| device.basis().iter().any(|name| name == gate));
    match (has("prx"), has("gpi")) {
        (true, _) => vec![Gate::Prx(Box::new([0.0.into(), 0.0.into()]))],
        (_, true) => vec![Gate::Gpi(0.0.into()); 2],
        _ => vec![Gate::Rz(0.0.into())],
    }
}

/// Whole shots in these shares, which add up to `shots`: what rounding down leaves goes to the largest remainders.
fn apportion(shares: &[f64], shots: u64) -> Result<Vec<u64>, String> {
    // Devices round each share to a few digits, and leave out the smallest.
    const SLACK: f64 = 0.02;
    let total: f64 = shares.iter().sum();
    if shares.iter().any(|&share| share < 0.0) || (total - 1.0).abs() > SLACK {
        return Err("probabilities that do not add up to 1".into());
    }
    let exact: Vec<_> = shares.iter().map(|share| share / total * shots as f64).collect();
    let mut counts: Vec<_> = exact.iter().map(|&count| count as u64).collect();
    let mut order: Vec<_> = (0..exact.len()).collect();
    order.sort_by(|&a, &b| exact[b].fract().total_cmp(&exact[a].fract()));
    let left = shots.saturating_sub(counts.iter().sum());
    order.into_iter().take(left as usize).for_each(|place| counts[place] += 1);
    Ok(counts)
}

#[cfg(test)]
mod tests {
    use qrun_transpile::circuit::GateMatrix;

    use super::*;

    #[test]
    fn a_pulse_turns_by_at_most_a_half_and_does_the_same() {
        let prx = |turn: f64| Gate::Prx(Box::new([turn.into(), 0.7.into()]));
        assert_eq!(half_turn_at_most(&prx(PI)), None);
        for turn in [-0.385 * PI, -PI, 1.2 * PI, 2.3 * PI, -3.9 * PI] {
            let folded = half_turn_at_most(&prx(turn)).unwrap();
            assert!((0.0..=PI).contains(&folded.angles()[0].as_constant().unwrap()));
            let [GateMatrix::One(before), GateMatrix::One(after)] =
                [prx(turn), folded].map(|it| it.matrix(&[]))
            else {
                unreachable!()
            };
            assert!(
                [1.0, -1.0].iter().any(|&sign| before.distance(&after.scaled(sign.into())) < 1e-12),
                "{turn}"
            );
        }
    }

    #[test]
    fn columns_are_matched_to_bits_through_the_measured_qubits_in_both_forms() {
        let text = "qubit[9] q; bit[2] c; cz q[2], q[4]; c[0] = measure q[7]; c[1] = measure q[2];";
        let readout = Readout::at_end(&qasm::parse(text, None).unwrap().on_sites(9).unwrap()).unwrap();
        let address =
            BraketAddress { arn: String::new(), region: String::new(), verbatim: true, is_contiguous: false };
        let measured = Measured::new(readout, &address);
        let read = |result: Value| measured.counts(&result, 3).map(|counts| json!(counts));
        let expected = Ok(json!({"01": 2, "11": 1}));
        assert_eq!(
            read(json!({"measuredQubits": [2, 4, 7], "measurements": [[0, 1, 1], [0, 0, 1], [1, 0, 1]]})),
            expected
        );
        assert_eq!(
            read(json!({"measuredQubits": [7, 2], "measurementProbabilities": {"10": 0.67, "11": 0.33}})),
            expected
        );
        for nonsense in [
            json!({"measuredQubits": [2, 4], "measurements": [[0, 1]]}),
            json!({"measurements": [[0, 1]]}),
            json!({"measurements": [[0, 1, 2]]}),
            json!({"measurementProbabilities": {"000": 0.5}}),
            json!({"measurementProbabilities": {"0x0": 1}}),
            json!({}),
        ] {
            assert!(read(nonsense.clone()).is_err(), "{nonsense}");
        }
    }
}
