//! A program as Braket takes it, and its results as counts.

use qrun_sim::{Bits, Counts};
use qrun_transpile::circuit::{Circuit, Clbit, Gate, Operation, PhysicalQubit};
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
            if matches!(instruction.operation, Operation::Gate(_)) {
                instruction.qubits().into_iter().for_each(|qubit| is_idle[place(qubit)] = false);
                circuit.push(instruction.map_qubits(sent))?;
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
    use super::*;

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
