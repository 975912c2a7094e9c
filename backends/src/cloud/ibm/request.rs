//! What IBM's chips can run, and the body of a job for the sampler or the executor.

use std::io::Write;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use flate2::Compression;
use flate2::write::ZlibEncoder;
use qrun_transpile::circuit::{Circuit, Operation, PhysicalQubit};
use qrun_transpile::device::Device;
use qrun_transpile::qasm::Version;
use serde_json::{Value, json};

use super::conditions;
use crate::backend::job_name;
use crate::backend::service::{Rules, Terms};
use crate::cloud::readout::Readout;
use crate::cloud::{CloudOptions, IbmProgram};
use crate::{BackendError, Job, Program, Target};

/// Checks the options against each other and against the chip, and gives the chip its `rzz` if that is asked for.
pub(super) fn tailor(name: &str, mut target: Target, options: &CloudOptions) -> Result<Target, String> {
    if let (Some(IbmProgram::Executor), Some(flag)) = (options.program, options.needs_sampler()) {
        return Err(format!(
            "{flag} is an option of IBM's sampler, and the executor has none; leave out --ibm-program"
        ));
    }
    if options.fractional_gates && options.twirls_gates() {
        return Err(
            "IBM cannot twirl fractional gates; leave out --fractional-gates, or use --twirling measure"
                .into(),
        );
    }
    match (options.rep_delay, target.rules.rep_delay_range) {
        (Some(_), None) => {
            return Err(format!("{name} has a fixed time between shots; leave out --rep-delay"));
        }
        (Some(delay), Some([least, most])) if !(least..=most).contains(&delay) => {
            return Err(format!("--rep-delay is {delay}, and {name} takes from {least} to {most} seconds"));
        }
        _ => {}
    }
    if options.fractional_gates {
        let chip = target.device.as_deref().filter(|_| !target.rules.fractional_couplers.is_empty());
        let chip =
            chip.ok_or_else(|| format!("{name} has no fractional gates; leave out --fractional-gates"))?;
        target.device = Some(with_rzz(chip, &target.rules)?.into());
    }
    Ok(target)
}

/// The chip with `rzz` on the couplers that have it.
fn with_rzz(chip: &Device, rules: &Rules) -> Result<Device, String> {
    let mut file: Value = serde_json::from_str(&chip.to_json()).map_err(|error| error.to_string())?;
    let entanglers: Vec<_> =
        chip.basis().iter().filter(|gate| ["cz", "ecr", "cx"].contains(&gate.as_str())).collect();
    file["basis"] = chip.basis().iter().map(String::as_str).chain(["rzz"]).collect();
    for (entry, coupler) in file["couplers"].as_array_mut().into_iter().flatten().zip(chip.couplers()) {
        let [a, b] = coupler.qubits;
        if !rules.fractional_couplers.contains(&[a.min(b), a.max(b)]) {
            entry["gates"] = json!(entanglers);
        }
        // A device has one error for each coupler, so that is the worse of its two gates'.
        if let Some((_, error)) = rules.worse_rzz.iter().find(|(ends, _)| *ends == [a.min(b), a.max(b)]) {
            entry["error"] = json!(error);
        }
    }
    Device::from_json(&file.to_string()).map_err(|error| error.to_string())
}

/// The form in which a program is sent.
pub(super) fn readout(program: &Program) -> Result<Readout, String> {
    let readout = Readout::at_end(program.circuit()).or_else(|_| Readout::as_written(program.circuit()))?;
    Ok(conditions::flatten(readout)?.on_chip_of(program))
}

/// Says why the chip cannot run a circuit, if it cannot.
pub(super) fn check(circuit: &Circuit<PhysicalQubit>, terms: &Terms) -> Result<(), String> {
    let lacks =
        |name: &str| terms.rules.instructions.as_ref().is_some_and(|all| !all.iter().any(|it| it == name));

    for instruction in circuit.instructions() {
        let operation = &instruction.operation;
        if matches!(operation, Operation::Reset(_)) && lacks("reset") {
            return Err("it resets a qubit, and the chip has no `reset`".into());
        }
        if instruction.delay().is_some() && lacks("delay") {
            return Err("it has a delay, and the chip has no `delay`".into());
        }
        let Some(condition) = &instruction.condition else { continue };
        conditions::check_width(condition.clbits().count())?;
        let fault = match operation {
            _ if lacks("if_else") => "it has a classical condition, and the chip has no `if_else`",
            Operation::Measure(..) => "it measures under a condition, which IBM's chips cannot",
            Operation::Reset(_) => "it resets under a condition, which IBM's chips cannot",
            _ if terms.options.sequence().is_some() => {
                "it has a classical condition, which IBM cannot combine with --ibm-decoupling"
            }
            _ => continue,
        };
        return Err(fault.into());
    }
    if terms.rules.limits_broadcasts && conditions::share_of_broadcasts(circuit) > 1.0 {
        return Err(
            "its conditions read more measurements than one job may, which is about 2,400 single bits".into(),
        );
    }
    Ok(())
}

/// The body of `POST /jobs`. Each point is a circuit of its own with its angles written out.
pub(super) fn body(backend: &str, program: IbmProgram, job: &Job) -> Result<Value, BackendError> {
    let terms = job.terms();
    let text =
        |(program, point)| readout(program).map_err(BackendError::Unsupported)?.text(point, Version::Three);
    let circuits = job.circuits().map(text).collect::<Result<Vec<_>, _>>()?;
    let params = match program {
        IbmProgram::Sampler => sampler(circuits, job.shots, &terms.options),
        IbmProgram::Executor => executor(circuits, job.shots, &terms.options),
    };
    let mut body = json!({"program_id": program, "backend": backend, "tags": [job_name(&job.tag)]});
    body["params"] = params;
    terms.time_limit.inspect(|&seconds| body["cost"] = seconds.into());
    terms.session.inspect(|session| body["session_id"] = session.as_str().into());
    Ok(body)
}

fn sampler(circuits: Vec<String>, shots: u64, options: &CloudOptions) -> Value {
    let mut chosen = json!({});
    if let Some(sequence) = options.sequence() {
        chosen["dynamical_decoupling"] = json!({"enable": true, "sequence_type": sequence});
    }
    if options.twirling.is_some() {
        chosen["twirling"] =
            json!({"enable_gates": options.twirls_gates(), "enable_measure": options.twirls_measurements()});
    }
    if let Some(delay) = options.rep_delay {
        chosen["execution"] = json!({"rep_delay": delay});
    }
    // IBM's schema refuses null for the values, so this is what its own client sends: an empty NumPy array.
    let no_values = json!({"__type__": "ndarray", "__value__": deflated(&empty_npy())});
    let pubs = circuits
        .into_iter()
        .map(|circuit| Value::Array(vec![circuit.into(), no_values.clone(), shots.into()]));
    let mut params = json!({"version": 2, "support_qiskit": false, "options": chosen});
    params["pubs"] = pubs.collect();
    params
}

fn executor(circuits: Vec<String>, shots: u64, options: &CloudOptions) -> Value {
    let no_values = json!({"data": deflated(&[]), "shape": [0], "dtype": "f64"});
    let item =
        json!({"item_type": "circuit", "circuit_arguments": no_values, "shape": [], "chunk_size": "auto"});
    let mut params = json!({
        "schema_version": "v2.0",
        "quantum_program": {"shots": shots, "items": vec![item; circuits.len()], "meas_level": "classified"},
        "options": {"init_qubits": true, "rep_delay": options.rep_delay},
    });
    params["quantum_program"]["circuits"]["data"] = circuits.into();
    params
}

/// A file of NumPy's format 1.0, whose header is padded to 128 bytes, with no numbers in it.
fn empty_npy() -> Vec<u8> {
    let header = format!("{:117}\n", "{'descr': '<f8', 'fortran_order': False, 'shape': (0,), }");
    [&b"\x93NUMPY\x01\x00"[..], &(header.len() as u16).to_le_bytes(), header.as_bytes()].concat()
}

/// Base64 of zlib.
fn deflated(bytes: &[u8]) -> String {
    let mut encoder = ZlibEncoder::new(Vec::new(), Compression::fast());
    // Writing to a vector cannot fail.
    STANDARD.encode(encoder.write_all(bytes).and_then(|()| encoder.finish()).unwrap_or_default())
}
