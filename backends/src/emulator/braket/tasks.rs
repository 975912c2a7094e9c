//! Braket's quantum tasks. A program that does not fit its device is refused at once.

use std::f64::consts::FRAC_PI_2;

use qrun_transpile::circuit::{Circuit, Operation, PhysicalQubit};
use serde_json::{Value, json};

use super::devices::{self, MOST_EXECUTABLES, MOST_SET_SHOTS, MOST_SHOTS, Vendor};
use super::{invalid, refusal};
use crate::emulator::chips::{Chip, parse};
use crate::emulator::queue::Protocol::Braket;
use crate::emulator::queue::{Job, Order, Status};
use crate::emulator::server::{Cloud, Handled, Reply};
use crate::{Dollars, clock};

const LARGEST_ACTION: usize = 5_000_000;
const ION_TRAP_GATES: usize = 2000;

pub(super) fn create(cloud: &mut Cloud, body: &Value, region: &str) -> Handled {
    let text = |key: &str| {
        body[key]
            .as_str()
            .filter(|text| !text.is_empty())
            .ok_or_else(|| invalid(&format!("{key} is required.")))
    };
    let (token, bucket, prefix) = (text("clientToken")?, text("outputS3Bucket")?, text("outputS3KeyPrefix")?);
    if token.len() > 64 {
        return Err(invalid("clientToken has at most 64 characters."));
    }
    if let Some(first) = cloud.queue.of(Braket).find(|job| job.details["token"] == token) {
        return Ok(Reply::new(201, json!({"quantumTaskArn": first.id})));
    }
    let chip = devices::find(cloud, text("deviceArn")?, region)?.clone();
    if cloud.faults.no_bucket {
        return Err(invalid(&format!("Caller doesn't have access to {bucket}")));
    }
    if text("action")?.len() > LARGEST_ACTION {
        return Err(invalid("The action is larger than 5 MB."));
    }
    let action: Value =
        serde_json::from_str(text("action")?).map_err(|_| invalid("action is not a string of JSON."))?;
    let is_set = action["braketSchemaHeader"]["name"] == "braket.ir.openqasm.program_set";
    let programs = match action["programs"].as_array() {
        Some(programs) if is_set && Vendor::of(&chip).takes_sets() => &programs[..],
        _ if action["braketSchemaHeader"]["name"] == "braket.ir.openqasm.program" => {
            std::slice::from_ref(&action)
        }
        _ => return Err(invalid("The device does not support this action.")),
    };
    let (total, count) = (body["shots"].as_u64().unwrap_or(0), programs.len() as u64);
    if !(1..=MOST_EXECUTABLES).contains(&programs.len())
        || !total.is_multiple_of(count)
        || total > MOST_SET_SHOTS
    {
        return Err(invalid("The shots must divide among at most 100 executables, and be at most 100000."));
    }
    if !(1..=MOST_SHOTS).contains(&(total / count)) {
        return Err(invalid("The shots of a program must be from 1 to 20000."));
    }
    let unfit = |index: usize, fault: String| {
        let mut refusal = invalid(if is_set { "The program set is not valid." } else { &fault });
        if is_set {
            refusal.body["programSetValidationFailures"] =
                json!([{"programIndex": index, "errors": [fault]}]);
        }
        refusal
    };
    let numbered =
        |(index, program)| order(&chip, program, total / count).map_err(|fault| unfit(index, fault));
    let orders = programs.iter().enumerate().map(numbered).collect::<Result<Vec<_>, _>>()?;
    // A task in a reservation is not billed by itself.
    let is_reserved = body["associations"][0]["type"] == "RESERVATION_TIME_WINDOW_ARN";
    let cost = Vendor::of(&chip).cost(total).filter(|_| !is_reserved).unwrap_or_default();
    let costs = cloud.queue.of(Braket).filter_map(|job| Dollars::new(job.details["cost"].as_f64()?));
    if cloud.faults.spending_limit.is_some_and(|limit| costs.fold(cost, Dollars::plus) > limit) {
        return Err(invalid("Attempted to spend over the spending limit"));
    }
    if cloud.quota_is_spent() {
        return Err(refusal(402, "ServiceQuotaExceededException", "The account's quota of tasks is spent."));
    }
    let uuid = format!("00000000-0000-4000-8000-{:012}", cloud.queue.jobs().len());
    let id = format!("arn:aws:braket:{region}:{}:quantum-task/{uuid}", cloud.queue.caller());
    let details = json!({
        "token": token, "region": region, "bucket": bucket, "folder": format!("{prefix}/{uuid}"), "is_set": is_set,
        "shots": total, "tags": body.get("tags").unwrap_or(&json!({})), "created": clock::rfc3339(clock::now_ms()),
        "has_shares": Vendor::of(&chip) == Vendor::Ionq, "cost": cost,
    });
    let name = body["tags"]["qrun"].as_str().unwrap_or(token).into();
    let (tasks, target) = (cloud.queue.run(Braket, orders, &cloud.faults), devices::arn(&chip));
    cloud.queue.add(Job {
        protocol: Braket,
        id: id.clone(),
        name,
        target,
        created: clock::now(),
        details,
        tasks,
    });
    Ok(Reply::new(201, json!({"quantumTaskArn": id})))
}

fn order(chip: &Chip, program: &Value, shots: u64) -> Result<Order, String> {
    let source = program["source"].as_str().ok_or("A program needs a source.")?;
    let is_foreign = |word: &&str| ["include", "cx", "sx", "rzz", "rxx", "sdg", "tdg"].contains(word);
    if let Some(word) =
        source.split(|symbol: char| !symbol.is_alphanumeric() && symbol != '_').find(is_foreign)
    {
        return Err(format!("`{word}` is not part of Braket's OpenQASM."));
    }
    let circuit = parse(source)?;
    let value = |name: &String| {
        let given = &program["inputs"][name];
        given
            .as_f64()
            .or(given[0].as_f64().filter(|_| given[1].is_null()))
            .ok_or(format!("Give one value for `{name}`."))
    };
    let point = circuit.parameters().iter().map(value).collect::<Result<Vec<_>, _>>()?;
    let circuit = circuit.bind(&point).map_err(|error| error.to_string())?;
    let (vendor, is_verbatim) =
        (Vendor::of(chip), source.lines().any(|line| line.trim() == "#pragma braket verbatim"));
    let written = measured(&circuit)?;
    let used = circuit.active_qubits();
    if vendor == Vendor::Ionq && is_verbatim && written.len() != used.len() {
        return Err("The device requires every qubit to be measured.".into());
    }
    let gates = circuit.instructions().iter().filter(|it| matches!(it.operation, Operation::Gate(_))).count();
    if matches!(vendor, Vendor::Ionq | Vendor::Aqt) && gates > ION_TRAP_GATES {
        return Err(format!("The circuit has {gates} gates, and the device takes {ION_TRAP_GATES}."));
    }
    let placed = match (vendor, is_verbatim) {
        (Vendor::Amazon, true) => return Err("The simulator has no verbatim boxes.".into()),
        (Vendor::Amazon, _) if used.last().is_some_and(|last| last.index() >= used.len()) => {
            return Err("The device requires contiguous qubit indices.".into());
        }
        (Vendor::Amazon, _) => circuit.on_sites(0).map_err(|error| error.to_string())?,
        (_, true) if !circuit.is_on_physical_qubits() => {
            return Err("A verbatim box needs physical qubits.".into());
        }
        (_, true) => chip.take_as_written(&circuit, false).and_then(|placed| check_angles(vendor, placed))?,
        (_, false) => chip.compile(&circuit)?,
    };
    let details = json!({"program": program, "measured": written});
    let noise = (vendor != Vendor::Amazon).then(|| chip.device.clone());
    Ok(Order { text: format!("{source}// {point:?}"), circuit: Ok(placed), noise, shots, details })
}

/// The qubit and the bit of each measurement, which must come last.
fn measured(circuit: &Circuit) -> Result<Vec<[usize; 2]>, String> {
    let mut measured: Vec<[usize; 2]> = Vec::new();
    for instruction in circuit.instructions() {
        let is_reused =
            instruction.qubits().iter().any(|qubit| measured.iter().any(|pair| pair[0] == qubit.index()));
        match instruction.operation {
            _ if is_reused || instruction.condition.is_some() => {
                return Err("Measurements must come last.".into());
            }
            Operation::Reset(_) => return Err("`reset` is not supported.".into()),
            Operation::Measure(qubit, bit) => measured.push([qubit.index(), bit.index()]),
            _ => {}
        }
    }
    if measured.is_empty() { Err("The program measures nothing.".into()) } else { Ok(measured) }
}

/// Rigetti plays `rx` only in quarter turns, AQT plays `prx` up to a half turn, and the ion traps entangle by at most one.
fn check_angles(vendor: Vendor, circuit: Circuit<PhysicalQubit>) -> Result<Circuit<PhysicalQubit>, String> {
    const ROUNDING: f64 = 1e-9;
    for instruction in circuit.instructions() {
        let Operation::Gate(applied) = &instruction.operation else { continue };
        let Some(angle) = applied.gate().angles().first().and_then(|angle| angle.as_constant()) else {
            continue;
        };
        let (name, quarters) = (applied.name(), angle / FRAC_PI_2);
        let fits = match &name[..] {
            "rx" if vendor == Vendor::Rigetti => (quarters - quarters.round()).abs() < ROUNDING,
            "prx" if vendor == Vendor::Aqt => (0.0..=2.0 + ROUNDING).contains(&quarters),
            "zz" | "rxx" => (0.0..=1.0 + ROUNDING).contains(&quarters),
            _ => true,
        };
        if !fits {
            return Err(format!("The device cannot play `{name}` with the angle {angle}."));
        }
    }
    Ok(circuit)
}

/// A set has completed if any of its executables has.
pub(super) fn status(job: &Job) -> &'static str {
    match job.status() {
        Status::Queued => "QUEUED",
        Status::Running => "RUNNING",
        Status::Cancelled => "CANCELLED",
        _ if successful_shots(job) > 0 => "COMPLETED",
        _ => "FAILED",
    }
}

pub(super) fn successful_shots(job: &Job) -> u64 {
    job.tasks.iter().filter(|task| task.counts().is_some()).map(|task| task.shots).sum()
}

pub(super) fn details(job: &Job) -> Value {
    let kept = &job.details;
    let mut details = json!({
        "quantumTaskArn": job.id, "status": status(job), "deviceArn": job.target, "deviceParameters": "{}",
        "shots": kept["shots"], "outputS3Bucket": kept["bucket"], "outputS3Directory": kept["folder"],
        "createdAt": kept["created"], "tags": kept["tags"], "numSuccessfulShots": successful_shots(job),
    });
    // Jobs take no time to speak of here.
    if job.status().is_over() {
        details["endedAt"] = kept["created"].clone();
    }
    if let Some(reason) = job.tasks.iter().find_map(|task| task.failure()).filter(|_| status(job) == "FAILED")
    {
        details["failureReason"] = reason.into();
    }
    details
}

/// The newest tasks first, under filters that test for equality.
pub(super) fn search(cloud: &Cloud, body: &Value) -> Value {
    let filters = body["filters"].as_array().map_or(&[][..], Vec::as_slice);
    let passes = |task: &Value| {
        filters.iter().all(|filter| {
            filter["operator"] != "EQUAL"
                || filter["values"][0] == task[filter["name"].as_str().unwrap_or_default()]
        })
    };
    let listed = cloud.queue.of(Braket).rev().filter(|job| clock::elapsed(job.created) >= cloud.listing_lag);
    let start: usize = body["nextToken"].as_str().and_then(|token| token.parse().ok()).unwrap_or(0);
    let size = body["maxResults"].as_u64().unwrap_or(100).clamp(1, 100) as usize;
    let page: Vec<_> = listed.map(details).filter(passes).skip(start).take(size).collect();
    let next = (page.len() == size).then(|| (start + size).to_string());
    json!({"quantumTasks": page, "nextToken": next})
}
