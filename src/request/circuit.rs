//! Samples one circuit.

use std::borrow::Cow;
use std::collections::BTreeMap;

use qrun_backends::sim::{Approximation, ReadoutMitigation};
use qrun_backends::{Bill, Bits, Cost, Counts, Program, Resources, Runner, Sampling, Sharing, Step};
use qrun_transpile::circuit::{Circuit, Clbit, Operation};
use qrun_transpile::compile::moved_qubits_warning;
use qrun_transpile::metrics::Metrics;
use serde::{Deserialize, Serialize};

use super::{Forecast, Request, noise_warning};
use crate::solve::{CircuitReport, Settings, SolveError};

const DEFAULT_SHOTS: u64 = 1024;
const MAX_SHOTS: u64 = 1_000_000_000;
const NO_COPIES: &str = "--pack made no copy: that takes a chip with another good region of the circuit's shape, \
    a circuit without conditions, resets or delays, and more shots than the least that the device runs";

/// What sampling a circuit gave.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct CircuitResult {
    /// The run's seed.
    pub seed: u64,
    /// The shots taken, which a cloud may have rounded up.
    pub shots: u64,
    /// How often each value of the classical bits was seen. As text, the first bit declared is rightmost.
    pub counts: Counts,
    /// If asked for, the probabilities of those outcomes with the device's readout errors undone.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mitigated_probabilities: Option<BTreeMap<Bits, f64>>,
    /// The circuit before and after compiling.
    pub circuit: CircuitReport,
    /// What the device was asked for.
    pub resources: Resources,
    /// How exact the simulation was, if a tensor network drew shots.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub approximation: Option<Approximation>,
    /// What a reader should know before trusting the result.
    pub warnings: Vec<String>,
}

/// A circuit that is ready to be sampled.
struct Ready {
    program: Program,
    shots: u64,
    report: CircuitReport,
    warnings: Vec<String>,
}

pub(super) fn run(source: &Circuit, request: &Request, runner: &Runner) -> Result<CircuitResult, SolveError> {
    let Ready { program, shots, report, mut warnings } = prepare(source, request, runner)?;
    let mut mitigation = None;
    if request.settings.mitigate_readout == Some(true) {
        let calibrated = runner.device().map(|device| ReadoutMitigation::new(program.circuit(), device));
        mitigation = calibrated.transpose()?.filter(|mitigation| !mitigation.is_trivial());
        if mitigation.is_none() {
            warnings.push("these shots have no known readout errors to mitigate".into());
        }
    }
    let counts = runner.sample_all(&[sampling(&program, shots, request)])?.concat().pop().unwrap_or_default();
    warnings.extend(runner.resources().caveat());
    if request.settings.pack == Some(true) && runner.resources().side_by_side.is_none() {
        warnings.push(NO_COPIES.into());
    }
    let mitigated_probabilities =
        mitigation.map(|inverse| inverse.distribution(&counts).into_iter().collect());
    warnings.extend(runner.approximation().and_then(|approximation| approximation.warning()));
    let (seed, resources) = (request.seed, runner.resources());
    Ok(CircuitResult {
        seed,
        shots: counts.shots(),
        counts,
        mitigated_probabilities,
        circuit: report,
        resources,
        approximation: runner.approximation(),
        warnings,
    })
}

pub(super) fn forecast(source: &Circuit, request: &Request, runner: &Runner) -> Result<Forecast, SolveError> {
    let Ready { program, shots, report, .. } = prepare(source, request, runner)?;
    runner.check_sample(&Step::root().child(1), &program, &[], shots)?;
    let Cost { jobs, shots, .. } = runner.cost_of_all(&[sampling(&program, shots, request)])?;
    let max_qubits = report.logical.qubits;
    let expected = runner.bill(Cost::new(jobs, shots), Some(&program));
    Ok(Forecast { circuit: Some(report), expected, ..Forecast::new(runner, jobs, shots, max_qubits, false) })
}

pub(super) fn expected(source: &Circuit, request: &Request, runner: &Runner) -> Result<Bill, SolveError> {
    let Ready { program, shots, .. } = prepare(source, request, runner)?;
    Ok(runner.bill(runner.cost_of_all(&[sampling(&program, shots, request)])?, Some(&program)))
}

fn sampling(program: &Program, shots: u64, request: &Request) -> Sampling {
    let sharing = if request.settings.pack == Some(true) { Sharing::Chip } else { Sharing::Jobs };
    Sampling::new(Step::root().child(1), program, vec![Vec::new()], shots).sharing(sharing)
}

fn prepare(source: &Circuit, request: &Request, runner: &Runner) -> Result<Ready, SolveError> {
    check_settings(&request.settings)?;
    let shots = request.settings.shots.unwrap_or(DEFAULT_SHOTS);
    let mut circuit = bind_angles(source, request.settings.angles.as_deref().unwrap_or_default())?;
    let mut warnings = Vec::new();
    if !circuit.measures() {
        measure_every_qubit(circuit.to_mut())?;
        warnings.push(
            "the circuit measures nothing, so each qubit is measured into the bit of its number".into(),
        );
    }
    let program = runner.prepare(&Step::root().child(0), &circuit)?;
    let report = report(&circuit, &program);
    let is_timeless =
        |length| runner.device().is_some_and(|device| device.timing().nanoseconds(length).is_none());
    if program.circuit().instructions().iter().filter_map(|it| it.delay()).any(is_timeless) {
        let name = runner.name();
        warnings.push(format!("device `{name}` states no `timing.dt_ns`, so delays in `dt` take no time"));
    }
    if request.compiler.initial_layout.is_none() {
        warnings.extend(moved_qubits_warning(source, program.initial_layout(), program.final_layout()));
    }
    warnings.extend(noise_warning(report.success_probability, report.compiled.qubits));
    Ok(Ready { program, shots, report, warnings })
}

pub(super) fn report(source: &Circuit, program: &Program) -> CircuitReport {
    CircuitReport {
        logical: Metrics::of(source),
        compiled: program.metrics().clone(),
        success_probability: program.success_probability(),
    }
}

/// Refuses settings that only an algorithm could use, rather than ignore them.
pub(super) fn check_settings(settings: &Settings) -> Result<(), SolveError> {
    if settings.shots.is_some_and(|shots| !(1..=MAX_SHOTS).contains(&shots)) {
        return Err(SolveError::bad_option("--shots", format!("give a number from 1 to {MAX_SHOTS}")));
    }
    if settings.pack == Some(true) && settings.mitigate_readout == Some(true) {
        let reason =
            "copies are read on other qubits than those that --mitigate-readout corrects; leave one out";
        return Err(SolveError::bad_option("--pack", reason));
    }
    let others = serde_json::json!(Settings {
        shots: None,
        angles: None,
        mitigate_readout: None,
        pack: None,
        ..settings.clone()
    });
    match others
        .as_object()
        .and_then(|given| given.keys().find(|key| !Settings::CLOUD_KEYS.contains(&key.as_str())))
    {
        Some(key) => {
            Err(SolveError::bad_option(format!("--{key}"), "a circuit has no use for it; it needs --problem"))
        }
        None => Ok(()),
    }
}

/// The circuit with these values for its parameters, in order.
pub(super) fn bind_angles<'a>(circuit: &'a Circuit, angles: &[f64]) -> Result<Cow<'a, Circuit>, SolveError> {
    let names = circuit.parameters();
    let reason = match names {
        [] if angles.is_empty() => return Ok(Cow::Borrowed(circuit)),
        _ if angles.iter().any(|angle| !angle.is_finite()) => "every angle must be a finite number".into(),
        _ if names.len() == angles.len() => return Ok(Cow::Owned(circuit.bind(angles)?)),
        [] => "the circuit has no inputs".into(),
        _ => {
            let listed =
                if names.len() > 8 { format!("{},...", names[..8].join(",")) } else { names.join(",") };
            format!(
                "give a value for each of the circuit's parameters ({listed}): {}, not {}",
                names.len(),
                angles.len()
            )
        }
    };
    Err(SolveError::bad_option("--angles", reason))
}

/// A qubit that nothing touches reads 0 unmeasured, and on a chip it may be a dead one.
fn measure_every_qubit(circuit: &mut Circuit) -> Result<(), SolveError> {
    if circuit.num_qubits() == 0 {
        return Err(SolveError::bad_option("nothing to run", "the circuit declares no qubits"));
    }
    if circuit.num_qubits() > circuit.num_clbits() {
        circuit.add_register("meas", circuit.num_qubits() - circuit.num_clbits());
    }
    let mut qubits = circuit.active_qubits();
    if qubits.is_empty() {
        qubits.push(qrun_transpile::circuit::Qubit(0));
    }
    qubits.into_iter().try_for_each(|qubit| Ok(circuit.push(Operation::Measure(qubit, Clbit(qubit.0)))?))
}
