//! Fitting a program's measurements to what a service takes, and its counts back to the program's bits.
//!
//! QUAFU's chips want one register, every bit written once, and the measurements last and in the order
//! of their bits. That form suits every service, so it is sent whenever the program allows it.

use std::borrow::Cow;
use std::collections::HashMap;
use std::sync::Arc;

use qrun_sim::{Bits, Counts};
use qrun_transpile::circuit::{Circuit, Clbit, Operation, PhysicalQubit};
use qrun_transpile::compile::fold_angles;
use qrun_transpile::device::Device;
use qrun_transpile::qasm::{self, Version};
use serde_json::Value;

use super::json;
use crate::{BackendError, Program};

/// A circuit as it is sent, and where the program's classical bits are in its outcomes.
#[derive(Debug)]
pub(super) struct Readout {
    pub(super) circuit: Circuit<PhysicalQubit>,
    /// For each of the program's bits, the sent bit that it equals; `None` for one that stays 0.
    sources: Vec<Option<usize>>,
    device: Option<Arc<Device>>,
}

impl Readout {
    /// With all measurements at the end. The error says why the program does not allow that.
    pub(super) fn at_end(program: &Circuit<PhysicalQubit>) -> Result<Self, String> {
        let mut circuit = without_bits(program);
        let mut read_from = vec![None; program.num_clbits()];
        let (mut touched, mut measured) =
            (vec![false; program.num_qubits()], vec![false; program.num_qubits()]);
        for instruction in program.instructions() {
            if instruction.condition.is_some() {
                return Err("it has a classical condition".into());
            }
            match &instruction.operation {
                Operation::Measure(qubit, bit) => {
                    read_from[bit.index()] = Some(*qubit);
                    measured[qubit.index()] = true;
                    continue;
                }
                // A qubit starts in 0 anyway.
                Operation::Reset(qubit) if !touched[qubit.index()] && !measured[qubit.index()] => continue,
                Operation::Reset(qubit) => return Err(format!("it resets qubit {qubit}")),
                _ if instruction.delay().is_some() && measured[instruction.qubits()[0].index()] => continue,
                Operation::Gate(applied) => {
                    for qubit in applied.qubits() {
                        if measured[qubit.index()] {
                            return Err(format!("it uses qubit {qubit} after measuring it"));
                        }
                        touched[qubit.index()] = true;
                    }
                }
                Operation::Barrier(_) => {}
            }
            circuit.push(instruction.clone()).map_err(|error| error.to_string())?;
        }
        // A qubit that is measured into several bits is read once.
        let (mut order, mut places) = (Vec::new(), HashMap::new());
        let mut place = |qubit| {
            *places.entry(qubit).or_insert_with(|| {
                order.push(qubit);
                order.len() - 1
            })
        };
        let sources = read_from.into_iter().map(|qubit| qubit.map(&mut place)).collect();
        if order.is_empty() {
            return Err("it measures nothing".into());
        }
        circuit.add_register("c", order.len());
        for (bit, qubit) in order.into_iter().enumerate() {
            circuit.push(Operation::Measure(qubit, Clbit::at(bit))).map_err(|error| error.to_string())?;
        }
        Ok(Self { circuit, sources, device: None })
    }

    /// As written, for a service that runs dynamic circuits. Registers are renamed `c0`, `c1` and so on,
    /// since results come back by name.
    pub(super) fn as_written(program: &Circuit<PhysicalQubit>) -> Result<Self, String> {
        if !program.measures() {
            return Err("it measures nothing".into());
        }
        let mut circuit = without_bits(program);
        for (number, register) in program.registers().iter().filter(|register| register.size > 0).enumerate()
        {
            circuit.add_register(format!("c{number}"), register.size);
        }
        for instruction in program.instructions() {
            circuit.push(instruction.clone()).map_err(|error| error.to_string())?;
        }
        Ok(Self { circuit, sources: (0..program.num_clbits()).map(Some).collect(), device: None })
    }

    /// A readout with no instructions yet, whose registers are these groups of this one's bits.
    pub(super) fn regrouped(&self, groups: &[Vec<Clbit>]) -> Self {
        let mut circuit = without_bits(&self.circuit);
        for (number, group) in groups.iter().enumerate() {
            circuit.add_register(format!("c{number}"), group.len());
        }
        let places: HashMap<_, _> = groups.iter().flatten().map(|bit| bit.index()).zip(0..).collect();
        let sources = self.sources.iter().map(|source| places.get(&(*source)?).copied()).collect();
        Self { circuit, sources, device: self.device.clone() }
    }

    /// The circuit at one parameter point, with its two-qubit angles in the range that chips play.
    pub(super) fn at(&self, point: &[f64]) -> Result<Circuit<PhysicalQubit>, BackendError> {
        let bound = self.circuit.bind(point).map_err(|error| BackendError::Unsupported(error.to_string()))?;
        let Some(device) = &self.device else { return Ok(bound) };
        let folded =
            fold_angles(&bound, device).map_err(|error| BackendError::Unsupported(error.to_string()))?;
        Ok(if let Cow::Owned(folded) = folded { folded } else { bound })
    }

    /// The same readout, for the chip that `program` was made for.
    pub(super) fn on_chip_of(self, program: &Program) -> Self {
        Self { device: program.device().cloned(), ..self }
    }

    /// The OpenQASM text at one parameter point.
    pub(super) fn text(&self, point: &[f64], version: Version) -> Result<String, BackendError> {
        qasm::write(&self.at(point)?, version).map_err(|error| BackendError::Unsupported(error.to_string()))
    }

    /// An outcome of the sent circuit as an outcome of the program.
    pub(super) fn restore(&self, sent: &Bits) -> Bits {
        self.sources.iter().map(|source| source.is_some_and(|bit| sent.get(bit))).collect()
    }

    /// Reads `{"01": 1000}`, with the sent circuit's bit 0 rightmost. The error says what is wrong.
    pub(super) fn counts(&self, object: &Value) -> Result<Counts, String> {
        let width = self.circuit.num_clbits();
        let entry = |(key, count): (&String, &Value)| {
            let sent: Bits =
                key.parse().map_err(|_| format!("the outcome `{key}`, which is not a bit string"))?;
            if sent.len() != width {
                return Err(format!(
                    "an outcome {} bits wide for a circuit that measures {width}",
                    sent.len()
                ));
            }
            let count = json::whole(count)
                .ok_or_else(|| format!("the count {count}, which is not a whole number"))?;
            Ok((self.restore(&sent), count))
        };
        object.as_object().ok_or("a finished result without counts")?.iter().map(entry).collect()
    }
}

fn without_bits(program: &Circuit<PhysicalQubit>) -> Circuit<PhysicalQubit> {
    let mut circuit = Circuit::new(program.num_qubits());
    for name in program.parameters() {
        circuit.add_parameter(name);
    }
    circuit
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn readout(body: &str) -> Result<Readout, String> {
        let text = format!("OPENQASM 2.0; include \"qelib1.inc\"; qreg q[3]; creg a[2]; creg b[3]; {body}");
        Readout::at_end(&qasm::parse(&text, None).unwrap().on_sites(3).unwrap())
    }

    #[test]
    fn scattered_measurements_become_one_ascending_register_and_come_back() {
        let body = "reset q[0]; measure q[0] -> b[2]; h q[2]; measure q[2] -> a[1]; measure q[0] -> b[0];";
        let readout = readout(body).unwrap();
        let text = readout.text(&[], Version::Two).unwrap();
        assert!(
            text.ends_with("creg c[2];\nh q[2];\nmeasure q[2] -> c[0];\nmeasure q[0] -> c[1];\n"),
            "{text}"
        );
        let counts = readout.counts(&json!({"01": 3, "10": 4})).unwrap();
        assert_eq!(serde_json::to_value(counts).unwrap(), json!({"00010": 3, "10100": 4}));
        for nonsense in [json!({"1": 3}), json!({"0x": 1}), json!({"01": -1}), json!(null)] {
            assert!(readout.counts(&nonsense).is_err(), "{nonsense}");
        }
    }

    #[test]
    fn dynamic_circuits_say_why_they_do_not_fit() {
        assert_eq!(
            readout("measure q[1] -> a[0]; h q[1];").unwrap_err(),
            "it uses qubit 1 after measuring it"
        );
        assert_eq!(readout("if (a == 1) h q[1];").unwrap_err(), "it has a classical condition");
        assert_eq!(readout("h q[0]; reset q[0];").unwrap_err(), "it resets qubit 0");
        assert_eq!(readout("h q[0];").unwrap_err(), "it measures nothing");
    }
}
