//! The Quafu-SQC protocol.

use qrun_transpile::circuit::PhysicalQubit;
use serde_json::{Map, Value, json};

use super::chips::{BAQIS_GATES, Chip, parse};
use super::queue::Protocol::Sqc;
use super::queue::{Job, Order, Status};
use super::server::{Cloud, Handled, Reply, Request};
use crate::clock;

/// Ids have 19 digits, like the real ones, so that a client which reads them as doubles is caught.
const FIRST_ID: u64 = 2_601_010_000_000_000_001;
const MOST_SHOTS: u64 = 1 << 20;

pub(super) fn refusal(status: u16, detail: &str) -> Reply {
    Reply::new(status, json!({"detail": detail}))
}

pub(super) fn handle(cloud: &mut Cloud, request: &Request) -> Handled {
    let route = &request.segments()[1..];
    if let ["backendtest", file] = route {
        let chip = cloud.chips.baqis().find(|chip| file.strip_suffix('1') == Some(&chip.name));
        return Reply::ok(chip_information(chip.ok_or_else(|| refusal(200, "File not found"))?));
    }
    let token = request.header("token");
    if token.is_empty() || !cloud.sign_in(Sqc, token) {
        return Err(refusal(401, "invalid or expired token"));
    }
    match (request.method.as_str(), route) {
        ("GET", ["verify"]) => Reply::ok(json!(["2099-01-01 00:00:00", 0])),
        ("GET", ["status", "0"]) => {
            let state = |chip: &Chip| match cloud.faults.maintenance {
                true => json!("Maintenance"),
                false => json!(cloud.queue.length(&chip.name)),
            };
            Reply::ok(cloud.chips.baqis().map(|chip| (&chip.name, state(chip))).collect())
        }
        ("POST", ["run", ""]) => run(cloud, request),
        ("GET", ["query", ""]) => Reply::ok(history(cloud, request)),
        // Nothing says that the real service hides a task from whoever knows its id, so only the history is private.
        ("GET", ["status", id]) => {
            Reply::ok(cloud.queue.peek(Sqc, id).map_or(format!("task {id} not found!"), status).into())
        }
        ("GET", ["result", id]) => Reply::ok(cloud.queue.peek(Sqc, id).map_or(json!({}), result)),
        ("GET", ["cancel" | "delete", id]) => {
            cloud.queue.find(Sqc, id).map(|job| job.cancel());
            Reply::ok(Value::Null)
        }
        _ => Err(refusal(404, "Not Found")),
    }
}

fn run(cloud: &mut Cloud, request: &Request) -> Handled {
    let chip = cloud.chips.baqis().find(|chip| request.parameter("chip") == Some(&chip.name));
    let chip = chip.ok_or_else(|| refusal(200, "no such chip"))?.clone();
    let shots = request.number("shots", 0) as u64;
    if !(1..=MOST_SHOTS).contains(&shots) || !shots.is_multiple_of(1024) {
        return Err(refusal(200, &format!("shots must be a multiple of 1024, up to {MOST_SHOTS}")));
    }
    let body = request.json().unwrap_or_default();
    let text = body["circuit"].as_str().ok_or_else(|| refusal(422, "the body needs a `circuit`"))?;
    if cloud.faults.maintenance {
        return Err(refusal(200, "the chip is under maintenance"));
    }
    if cloud.quota_is_spent() {
        return Err(refusal(429, "the daily quota is spent").after(86_400));
    }
    // It is not known which switch the real server obeys, so compilation is off only if both say so.
    let as_written = body["compile"] == false && body["options"].get("compiler") == Some(&Value::Null);
    let circuit = match parse(text) {
        Ok(_) if !text.trim_start().starts_with("OPENQASM 2") => Err("only OpenQASM 2.0 is accepted".into()),
        Ok(circuit) if !circuit.measures() => Err("the circuit measures nothing".into()),
        Ok(circuit) if as_written => chip.take_as_written(&circuit, true),
        Ok(circuit) => chip.compile(&circuit),
        Err(reason) => Err(reason),
    };
    let order = Order { text: text.into(), circuit, noise: Some(chip.device), shots, details: Value::Null };
    let id = FIRST_ID + cloud.queue.jobs().len() as u64;
    let tasks = cloud.queue.run(Sqc, vec![order], &cloud.faults);
    let name = request.parameter("name").unwrap_or_default().into();
    let (created, details) = (clock::now(), id.into());
    cloud.queue.add(Job {
        protocol: Sqc,
        id: id.to_string(),
        name,
        target: chip.name,
        created,
        details,
        tasks,
    });
    Reply::ok(id.into())
}

fn status(job: &Job) -> String {
    match job.status() {
        Status::Queued => "Transpiled".into(),
        Status::Cancelled => "Canceled".into(),
        other => other.word(),
    }
}

fn result(job: &Job) -> Value {
    let task = &job.tasks[0];
    match (task.counts(), task.failure()) {
        (Some(counts), _) => json!({
            "tid": job.details, "status": "Finished", "error": "", "count": counts, "corrected": {},
            "transpiled": task.text, "qlisp": "[]", "finished": "2026-01-01-00-00-00",
        }),
        (_, Some(reason)) => json!({"tid": job.details, "status": null, "count": null, "error": reason}),
        _ => json!({}),
    }
}

/// The real route's reply is not documented, so this shape is the emulator's own.
fn history(cloud: &Cloud, request: &Request) -> Value {
    let allows = |filter: &str, value: &str| {
        request
            .parameter(filter)
            .is_none_or(|words| words.is_empty() || words.split(',').any(|word| word == value))
    };
    let mut jobs: Vec<_> = cloud.queue.of(Sqc).map(|job| (job, status(job))).collect();
    jobs.retain(|(job, status)| allows("chips", &job.target) && allows("status", status));
    if request.parameter("order") != Some("asc") {
        jobs.reverse();
    }
    let page = jobs.iter().skip(request.number("offset", 0)).take(request.number("limit", 10));
    let rows = page.map(
        |(job, status)| json!({"tid": job.details, "name": job.name, "chip": job.target, "status": status}),
    );
    let pending = jobs.iter().filter(|(job, _)| !job.status().is_over()).count();
    json!({"total": jobs.len(), "pending": pending, "tasks": rows.collect::<Vec<_>>()})
}

/// Dead qubits are listed with zeros, and an unknown duration is "N/A", as in the real document.
fn chip_information(chip: &Chip) -> Value {
    let device = &chip.device;
    let fidelity = |error: Option<f64>| 1.0 - error.unwrap_or(0.0);
    let seconds = |ns: Option<f64>| ns.map_or(json!("N/A"), |ns| json!(ns / 1e9));
    let qubit = |index: usize| {
        let spec = device.qubit(PhysicalQubit::at(index));
        let readout =
            |state: usize| spec.map_or(0.0, |spec| fidelity(spec.readout_error.map(|errors| errors[state])));
        let entry = json!({
            "label": format!("Q{index}"), "index": index,
            "T1": spec.and_then(|spec| spec.t1_us).unwrap_or(0.0), "T2": spec.and_then(|spec| spec.t2_us).unwrap_or(0.0),
            "fidelity": spec.map_or(0.0, |spec| fidelity(spec.gate_error)),
            "readout g_fidelity": readout(0), "readout e_fidelity": readout(1),
            "length": seconds(spec.and_then(|spec| spec.gate_ns)),
        });
        (format!("Q{index}"), entry)
    };
    let couplers = device.couplers().iter().enumerate().map(|(index, coupler)| {
        let entry = json!({
            "label": format!("C{index}"), "index": index, "qubits_index": coupler.qubits,
            "fidelity": fidelity(coupler.error), "length": seconds(coupler.gate_ns),
        });
        (format!("C{index}"), entry)
    });
    json!({
        "basis_gates": BAQIS_GATES, "priority_qubits": [], "calibration_time": "2026-01-01 08:00:00",
        "qubits_info": (0..device.num_qubits()).map(qubit).collect::<Map<_, _>>(),
        "couplers_info": couplers.collect::<Map<_, _>>(),
        "global_info": {
            "two_qubit_gate_basis": "CZ", "nqubits_available": device.num_qubits(),
            "ncouplers_available": device.couplers().len(),
        },
    })
}
