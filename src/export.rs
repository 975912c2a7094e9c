//! OpenQASM for a device, offline: compile, check, write, and say what it came to.

use std::borrow::Cow;

use qrun_backends::Seed;
use qrun_problems::problem::Problem;
use qrun_transpile::circuit::{Circuit, Duration, PhysicalQubit, Wire};
use qrun_transpile::compile::{CompileError, CompileOptions, compile, compile_with_layout, needs_folding};
use qrun_transpile::device::Device;
use qrun_transpile::metrics::{Metrics, success_probability};
use qrun_transpile::qasm::{self, Version, WriteError};
use qrun_transpile::verify::{Verification, VerifyError, verify};
use serde::Serialize;

use crate::request::noise_warning;
use crate::solve::{self, Prediction, Settings, Solution, SolveError};

pub(crate) const NOTHING_TO_DECOUPLE: &str = "nothing is decoupled on sim, where gates take no time";
pub(crate) const NO_LAYOUT: &str = "the initial layout is not used on sim, whose qubits are all alike";
const UNFOLDED: &str = "two-qubit rotations have symbolic angles, which hardware takes only from 0 to π/2; \
    qrun folds them into that range once they have values, as from --angles";
const LOST_DELAYS: &str =
    "OpenQASM 2 has no units of time, so delays are written as barriers; version 3 keeps them";

/// How to export. Start from the default and set fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ExportOptions {
    /// The compiler's options.
    pub compile: CompileOptions,
    /// The device's qubit that each of the circuit's starts on. By default the compiler chooses.
    pub initial_layout: Option<Vec<PhysicalQubit>>,
    /// The version to write. By default it is 2 if that can express the circuit, and otherwise 3.
    pub format: Option<Version>,
    /// Whether to check the compiled circuit against its source.
    pub verify: bool,
}

/// An exported circuit.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct Export {
    /// The program's text.
    #[serde(skip)]
    pub qasm: String,
    /// The version that it is written in.
    pub format: Version,
    /// Counts and depths of the circuit as written.
    #[serde(flatten)]
    pub compiled: Metrics,
    /// Counts and depths of its source.
    pub source: Metrics,
    /// Where each of the source's qubits starts; `None` for one that was compiled away.
    pub initial_layout: Vec<Option<PhysicalQubit>>,
    /// Where each of the source's qubits ends.
    pub final_layout: Vec<Option<PhysicalQubit>>,
    /// The compiler's strategy that won; `None` if nothing was compiled.
    pub strategy: Option<&'static str>,
    /// The estimated chance that a shot meets no fault.
    pub success_probability: f64,
    /// The names of the angles that are still symbolic.
    pub parameters: Vec<String>,
    /// How far the check went, if one was asked for and there was a compilation to check.
    pub verification: Option<Verification>,
    /// What a reader should know before running it.
    pub warnings: Vec<String>,
}

/// Why nothing was exported.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each message documents its variant")]
pub enum ExportError {
    #[error(transparent)]
    Compile(#[from] CompileError),
    #[error(transparent)]
    Write(#[from] WriteError),
    #[error(transparent)]
    Verify(#[from] VerifyError),
    #[error(transparent)]
    Ansatz(#[from] SolveError),
    #[error("the result is of another problem: its variables or its objective differ")]
    OtherProblem,
    #[error("the result has no trained angles for the whole ansatz; it may have stopped early")]
    NoAngles,
}

/// Compiles a circuit for a device and writes it. Without a device, as for `sim`, it is written as it is.
pub fn export(
    circuit: &Circuit,
    device: Option<&Device>,
    options: &ExportOptions,
) -> Result<Export, ExportError> {
    let (source, parameters) = (Metrics::of(circuit), circuit.parameters().to_vec());
    let Some(device) = device else {
        let Written { qasm, format, metrics, mut warnings } = write(circuit, options.format)?;
        warnings.extend(options.compile.decouple.then(|| NOTHING_TO_DECOUPLE.into()));
        warnings.extend(options.initial_layout.as_ref().map(|_| NO_LAYOUT.into()));
        let layout: Vec<_> = (0..circuit.num_qubits()).map(|qubit| Some(PhysicalQubit::at(qubit))).collect();
        return Ok(Export {
            qasm,
            format,
            compiled: metrics,
            source,
            initial_layout: layout.clone(),
            final_layout: layout,
            strategy: None,
            success_probability: 1.0,
            parameters,
            verification: None,
            warnings,
        });
    };
    if let (Some(Version::Two), Some(name)) = (options.format, parameters.first()) {
        return Err(WriteError::Parameter { name: name.clone() }.into());
    }
    let mut compiling = options.compile;
    compiling.check = options.verify;
    let compiled = match &options.initial_layout {
        Some(layout) => compile_with_layout(circuit, device, &compiling, layout)?,
        None => compile(circuit, device, &compiling)?,
    };
    tracing::info!(instructions = compiled.circuit.instructions().len(), "compiled for {}", device.name());
    let verification = options.verify.then(|| verify(circuit, &compiled, device, &compiling)).transpose()?;
    let Written { mut qasm, format, metrics, mut warnings } = write(&compiled.circuit, options.format)?;
    warnings.extend(compiled.warnings);
    warnings.extend(needs_folding(&compiled.circuit).then(|| UNFOLDED.into()));
    qasm += &layout_comment("starts", &compiled.initial_layout);
    qasm += &layout_comment("ends", &compiled.final_layout);
    let success_probability = success_probability(&compiled.circuit, device);
    Ok(Export {
        qasm,
        format,
        source,
        success_probability,
        initial_layout: compiled.initial_layout,
        final_layout: compiled.final_layout,
        strategy: Some(compiled.strategy),
        parameters,
        verification,
        warnings: warnings.into_iter().chain(noise_warning(success_probability, metrics.qubits)).collect(),
        compiled: metrics,
    })
}

/// The ansatz of a past result, with the angles that it ended on.
pub(crate) fn trained_ansatz(problem: &Problem, result: &Solution) -> Result<Circuit, ExportError> {
    let has_its_value = |assignment: &Vec<bool>| {
        problem.is_feasible(assignment) == result.feasible
            && (problem.value(assignment) - result.value).abs() <= 1e-9 * result.value.abs().max(1.0)
    };
    if problem.kind() != result.problem || problem.encode(&result.values).filter(has_its_value).is_none() {
        return Err(ExportError::OtherProblem);
    }
    bound_ansatz(problem, &result.settings, result.seed, &result.parameters, &result.angles)
}

/// The ansatz of a prediction, with its angles.
pub(crate) fn predicted_ansatz(problem: &Problem, result: &Prediction) -> Result<Circuit, ExportError> {
    if solve::digest(problem)? != result.problem_digest {
        return Err(ExportError::OtherProblem);
    }
    bound_ansatz(problem, &result.settings, result.seed, &result.parameters, &result.angles)
}

fn bound_ansatz(
    problem: &Problem,
    settings: &Settings,
    seed: u64,
    parameters: &[String],
    angles: &[f64],
) -> Result<Circuit, ExportError> {
    let ansatz = solve::ansatz(problem, settings, Seed::new(seed))?;
    if ansatz.parameters() != parameters {
        return Err(ExportError::NoAngles);
    }
    ansatz.bind(angles).map_err(|_| ExportError::NoAngles)
}

/// A program's text, and the size of what it says.
struct Written {
    qasm: String,
    format: Version,
    metrics: Metrics,
    warnings: Vec<String>,
}

fn write<Q: Wire>(circuit: &Circuit<Q>, format: Option<Version>) -> Result<Written, WriteError> {
    let has_times =
        circuit.instructions().iter().any(|it| matches!(it.delay(), Some(Duration::Nanoseconds(_))));
    let written = |format| {
        let loses_delays = has_times && format == Version::Two;
        let circuit = match format {
            Version::Three => qasm::split_conditions(circuit),
            _ if loses_delays => Cow::Owned(circuit.without_delays()),
            _ => Cow::Borrowed(circuit),
        };
        let warnings = Vec::from_iter(loses_delays.then(|| LOST_DELAYS.into()));
        Ok(Written { qasm: qasm::write(&circuit, format)?, format, metrics: Metrics::of(&circuit), warnings })
    };
    match format {
        Some(format) => written(format),
        None if has_times => written(Version::Three),
        None => written(Version::Two).or_else(|_| written(Version::Three)),
    }
}

/// States the permutation, without which a circuit that measures nothing cannot be used.
fn layout_comment(verb: &str, layout: &[Option<PhysicalQubit>]) -> String {
    let sites: Vec<String> =
        layout.iter().map(|site| site.map_or("-".into(), |site| site.to_string())).collect();
    format!("// Where each qubit of the source {verb}: {}\n", sites.join(" "))
}
