//! The circuit of `--ansatz`. Settings hold its text rather than its path, so a run resumes without the file.

use std::path::Path;
use std::sync::Arc;

use qrun_problems::input;
use qrun_support::text;
use qrun_transpile::circuit::{Circuit, Operation, Qubit};
use qrun_transpile::qasm::{self, Version};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};

/// A circuit with parameters, to be trained in place of an algorithm's. Qubit `k` holds variable `k`.
#[derive(Clone, Debug, PartialEq)]
pub struct OwnAnsatz {
    program: Arc<str>,
    circuit: Arc<Circuit>,
}

/// Why a circuit cannot be an ansatz.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct AnsatzError(String);

fn refusal(reason: impl ToString) -> AnsatzError {
    AnsatzError(reason.to_string())
}

impl OwnAnsatz {
    /// Takes a circuit of gates. Measurements at its end are dropped, since every qubit will be measured.
    pub fn new(circuit: &Circuit) -> Result<Self, AnsatzError> {
        // It is read back from its text, so that a resume meets the very same circuit.
        Self::parse(&qasm::write(&gates_of(circuit)?, Version::Three).map_err(refusal)?)
    }

    /// Reads an OpenQASM 3 file whose parameters are declared with `input`.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, AnsatzError> {
        let bytes = input::read_bytes(&path).map_err(refusal)?;
        let decoded = text::decode(&bytes).map_err(refusal)?;
        Self::new(&qasm::parse(&decoded.text, Some(path.as_ref())).map_err(refusal)?)
    }

    fn parse(program: &str) -> Result<Self, AnsatzError> {
        let circuit = gates_of(&qasm::parse(program, None).map_err(refusal)?)?;
        Ok(Self { program: program.into(), circuit: circuit.into() })
    }

    /// The circuit, without measurements.
    pub fn circuit(&self) -> &Circuit {
        &self.circuit
    }

    /// The same as OpenQASM 3.
    pub fn program(&self) -> &str {
        &self.program
    }
}

fn gates_of(source: &Circuit) -> Result<Circuit, AnsatzError> {
    if source.parameters().is_empty() {
        return Err(refusal(
            "the circuit has no parameters to train; in OpenQASM 3, declare each as in `input float gamma;`",
        ));
    }
    let mut circuit = Circuit::new(source.num_qubits());
    for name in source.parameters() {
        circuit.add_parameter(name);
    }
    let mut is_measured = vec![false; source.num_qubits()];
    for instruction in source.instructions() {
        let is_late = instruction.qubits().iter().any(|qubit: &Qubit| is_measured[qubit.index()]);
        match &instruction.operation {
            _ if instruction.condition.is_some() => return Err(not_unitary("a condition")),
            Operation::Measure(qubit, _) => is_measured[qubit.index()] = true,
            Operation::Reset(_) => return Err(not_unitary("a reset")),
            _ if is_late && instruction.is_idle() => {}
            _ if is_late => return Err(not_unitary("a gate after a measurement")),
            _ => circuit.push(instruction.clone()).map_err(refusal)?,
        }
    }
    Ok(circuit)
}

fn not_unitary(what: &str) -> AnsatzError {
    refusal(format!("the circuit has {what}, and an ansatz may have only gates and final measurements"))
}

impl Serialize for OwnAnsatz {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(&self.program)
    }
}

impl<'de> Deserialize<'de> for OwnAnsatz {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        Self::parse(&String::deserialize(deserializer)?).map_err(de::Error::custom)
    }
}
