//! OpenQASM for a device, offline: compile, check, write, and say what it came to.

mod past;

use std::borrow::Cow;

use qrun_backends::cloud::Provider;
use qrun_backends::{Runner, RunnerOptions, Seed};
use qrun_transpile::circuit::{Circuit, Duration, PhysicalQubit, Wire};
use qrun_transpile::compile::{CompileError, compile, fold_angles, needs_folding};
use qrun_transpile::device::Device;
use qrun_transpile::metrics::{Metrics, success_probability};
use qrun_transpile::qasm::{self, Version, WriteError};
use qrun_transpile::verify::{Verification, VerifyError, verify};
use serde::Serialize;

pub(crate) use self::past::PastResult;
use crate::request::{Request, Work, noise_warning};
use crate::solve::{self, Algorithm, SolveError};

const UNFOLDED: &str = "two-qubit rotations have symbolic angles, which hardware takes only from 0 to π/2; \
    qrun folds them into that range once they have values, as from --angles";
const LOST_DELAYS: &str =
    "OpenQASM 2 has no units of time, so delays are written as barriers; version 3 keeps them";

/// How to export. Start from the default and set fields.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct ExportOptions {
    /// The version to write. By default it is Braket's dialect for Braket's devices, and otherwise 2 if that can
    /// express the circuit, or else 3.
    pub format: Option<Version>,
    /// Whether to check the compiled circuit against its source.
    pub verify: bool,
    /// Whether to compile with symbols and put the angles in afterwards, as a run does, and so get the run's own circuit.
    pub binds_last: bool,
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
    #[error("the result was run with another {flag}; leave it out, or give the one that the run had")]
    OtherOption { flag: String },
    #[error("the result has no trained angles for the whole ansatz; it may have stopped early")]
    NoAngles,
}

/// Compiles a request's circuit, or its problem's ansatz, for its device and writes it. Nothing is submitted.
///
/// On `sim` the circuit is written as it is. `runner` gives the progress display and the environment.
pub fn export(
    request: &Request,
    options: &ExportOptions,
    mut runner: RunnerOptions,
) -> Result<Export, ExportError> {
    let provider = Provider::of(&request.device);
    // Of a service's options, this one alone changes the gates.
    runner.cloud.fractional_gates =
        provider == Some(Provider::Ibm) && request.settings.fractional_gates == Some(true);
    runner.seed = Seed::new(request.seed);
    runner.compile = request.compiler.clone();
    let runner = Runner::open(&request.device, runner).map_err(SolveError::from)?;
    let mut request = Cow::Borrowed(request);
    if let Work::Problem(problem) = &request.work
        && request.settings.chooses_terms()
    {
        let settings = solve::fit(problem, &request.settings, &runner)?;
        request.to_mut().settings = settings;
    }
    let request = &*request;
    let format = options.format.or((provider == Some(Provider::Braket)).then_some(Version::Braket));
    let options = ExportOptions { format, ..*options };
    let mut export = match runner.device() {
        Some(device) => for_chip(&*designed(request, &runner)?, device, &options)?,
        None => as_it_is(request, format)?,
    };
    export.warnings.extend_from_slice(&request.warnings);
    Ok(export)
}

/// The ansatz that keeps a program's constraints depends on the chip, as it does in a run.
fn designed<'a>(request: &'a Request, runner: &Runner) -> Result<Cow<'a, Request>, SolveError> {
    let mut request = Cow::Borrowed(request);
    if let Work::Problem(problem) = &request.work
        && problem.program().is_some()
        && request.settings.algorithm == Some(Algorithm::QaoAnsatz)
    {
        request.to_mut().settings = solve::decided(problem, &request.settings, runner)?;
    }
    Ok(request)
}

fn as_it_is(request: &Request, format: Option<Version>) -> Result<Export, ExportError> {
    let circuit = request.work.circuit(&request.settings, Seed::new(request.seed))?;
    let Written { qasm, format, metrics, mut warnings } = write(&circuit, format)?;
    warnings.extend(request.unused_on_sim().map(String::from));
    let layout: Vec<_> = (0..circuit.num_qubits()).map(|qubit| Some(PhysicalQubit::at(qubit))).collect();
    Ok(Export {
        qasm,
        format,
        compiled: metrics,
        source: Metrics::of(&circuit),
        initial_layout: layout.clone(),
        final_layout: layout,
        strategy: None,
        success_probability: 1.0,
        parameters: circuit.parameters().to_vec(),
        verification: None,
        warnings,
    })
}

fn for_chip(request: &Request, device: &Device, options: &ExportOptions) -> Result<Export, ExportError> {
    let mut settings = request.settings.clone();
    let late_angles = settings.angles.take_if(|_| options.binds_last);
    let circuit = request.work.circuit(&settings, Seed::new(request.seed))?;
    let parameters = if late_angles.is_some() { Vec::new() } else { circuit.parameters().to_vec() };
    if let (Some(Version::Two), Some(name)) = (options.format, parameters.first()) {
        return Err(WriteError::Parameter { name: name.clone() }.into());
    }
    let mut compiler = request.compiler.clone();
    compiler.seed = request.seed;
    compiler.check = options.verify;
    compiler.initial_layout = compiler.initial_layout.or_else(|| settings.fitted_layout().map(<[_]>::to_vec));
    let mut compiled = compile(&circuit, device, &compiler)?;
    tracing::info!(instructions = compiled.circuit.instructions().len(), "compiled for {}", device.name());
    let verification = options.verify.then(|| verify(&circuit, &compiled, device, &compiler)).transpose()?;
    if let Some(angles) = late_angles {
        let bound = compiled.circuit.bind(&angles).map_err(SolveError::from)?;
        compiled.circuit = fold_angles(&bound, device)?.into_owned();
    }
    let Written { mut qasm, format, metrics, mut warnings } = write(&compiled.circuit, options.format)?;
    warnings.extend(compiled.warnings);
    warnings.extend_from_slice(device.warnings());
    warnings.extend(needs_folding(&compiled.circuit).then(|| UNFOLDED.into()));
    qasm += &layout_comment("starts", &compiled.initial_layout);
    qasm += &layout_comment("ends", &compiled.final_layout);
    let success_probability = success_probability(&compiled.circuit, device);
    Ok(Export {
        qasm,
        format,
        source: Metrics::of(&circuit),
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
