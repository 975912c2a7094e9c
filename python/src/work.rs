//! Circuits and problems, from files or from what Python has taken apart.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use pyo3::prelude::*;
use qrun::input::{self, ReadOptions};
use qrun::request;
use qrun_support::text;
use qrun_transpile::circuit::Circuit;
use qrun_transpile::qasm;

use crate::failure::Failure;
use crate::options::Options;
use crate::worker;

/// A circuit or a problem.
#[pyclass(frozen, module = "qrun._native")]
#[derive(Clone)]
pub(crate) struct Work(pub(crate) Arc<request::Work>, Warnings);

/// What reading the file warned of, which results repeat.
type Warnings = Vec<String>;

#[pymethods]
impl Work {
    /// The circuit in an OpenQASM program.
    #[staticmethod]
    fn parse_circuit(py: Python<'_>, program: String) -> PyResult<Self> {
        worker::run(py, move |_| parse(&program, None))
    }

    /// The circuit in an OpenQASM file.
    #[staticmethod]
    fn read_circuit(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        worker::run(py, move |_| {
            let bytes = input::read_bytes(&path).map_err(Failure::bad_input)?;
            let decoded = text::decode(&bytes)
                .map_err(|error| Failure::bad_input(format!("{}: {error}", path.display())))?;
            parse(&decoded.text, Some(&path))
        })
    }

    /// The same circuit with other classical registers and parameter names, which need not be legal in OpenQASM.
    fn renamed(&self, registers: Vec<(String, usize)>, parameters: Vec<String>) -> Result<Self, Failure> {
        let source = self.circuit()?;
        let mut circuit = Circuit::new(source.num_qubits());
        for (name, size) in registers {
            circuit.add_register(name, size);
        }
        for name in parameters {
            circuit.add_parameter(name);
        }
        for instruction in source.instructions() {
            circuit.push(instruction.clone()).map_err(Failure::bad_input)?;
        }
        Ok(request::Work::Circuit(circuit).into())
    }

    /// The circuit as the value of the option `ansatz`.
    fn as_ansatz(&self) -> Result<String, Failure> {
        let ansatz = qrun::solve::OwnAnsatz::new(self.circuit()?);
        Ok(ansatz.map_err(|error| Failure::bad_input(format!("ansatz: {error}")))?.program().to_owned())
    }

    /// The problem in a file.
    #[staticmethod]
    fn read_problem(py: Python<'_>, path: PathBuf, kind: &str, mut options: Options) -> PyResult<Self> {
        let kind = kind.parse().map_err(Failure::bad_input)?;
        let reading = ReadOptions {
            format: options.take("input_format")?,
            index: options.take("index")?,
            sense: options.take("sense")?,
            domain: options.take("vartype")?,
            inequalities: options.take("inequalities")?,
        };
        worker::run(py, move |_| {
            let loaded = input::read_problem(path, kind, &reading).map_err(Failure::bad_input)?;
            Ok(Self(Arc::new(request::Work::Problem(loaded.problem)), loaded.warnings))
        })
    }
}

impl Work {
    /// A submission of this, with all the options that remain.
    pub(crate) fn request(&self, device: String, options: Options) -> Result<request::Request, Failure> {
        let mut request = options.request(request::Work::clone(&self.0), device)?;
        request.warnings.clone_from(&self.1);
        Ok(request)
    }

    pub(crate) fn circuit(&self) -> Result<&Circuit, Failure> {
        match &*self.0 {
            request::Work::Circuit(circuit) => Ok(circuit),
            _ => Err(Failure::bad_input("a circuit is needed, not a problem")),
        }
    }
}

impl From<request::Work> for Work {
    fn from(work: request::Work) -> Self {
        Self(Arc::new(work), Warnings::new())
    }
}

fn parse(program: &str, origin: Option<&Path>) -> Result<Work, Failure> {
    Ok(request::Work::Circuit(qasm::parse(program, origin).map_err(Failure::bad_input)?).into())
}
