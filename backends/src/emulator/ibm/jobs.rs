//! IBM's jobs. A malformed request is refused; a circuit that does not fit the chip fails later.

use std::time::Duration;

use qrun_transpile::metrics::duration_ns;
use serde_json::{Value, json};

use super::programs::{self, Program};
use super::{chip, refusal};
use crate::clock;
use crate::emulator::queue::Protocol::Ibm;
use crate::emulator::queue::{INJECTED_FAILURE, Job, Status};
use crate::emulator::server::{Cloud, Handled, Reply, Request};

const EXECUTIONS: u64 = 10_000_000;
const JOBS_PER_MINUTE: usize = 5;
const LONGEST_JOB: u64 = 10_800;
const BROADCASTS: usize = 2400;
/// The codes of a job that passed its own time limit, and the service's.
const PASSED_ITS_COST: u64 = 1304;
const RAN_TOO_LONG: u64 = 1305;
pub(super) const SESSION_CLOSED: u32 = 1217;

pub(super) fn invalid(message: &str) -> Reply {
    refusal(400, 1007, message)
}

/// A job is taken even when the quota is spent or the chip is down, and then stays queued.
pub(super) fn create(cloud: &mut Cloud, request: &Request) -> Handled {
    let body = request.json().ok_or_else(|| invalid("The body is not a JSON object."))?;
    let name = body["backend"].as_str().unwrap_or_default();
    let (chip, tags) = (chip(cloud, name)?.clone(), body["tags"].as_array().cloned().unwrap_or_default());
    if tags.len() > 8 || tags.iter().any(|tag| tag.as_str().is_none_or(|tag| tag.len() > 86)) {
        return Err(invalid("A job has at most 8 tags of at most 86 characters."));
    }
    let limit =
        body.get("cost").map_or(Some(LONGEST_JOB), Value::as_u64).filter(|&limit| limit <= LONGEST_JOB);
    let limit = limit.ok_or_else(|| invalid("`cost` is a whole number of seconds, at most 10800."))?;
    let Program { mut orders, rep_delay } = programs::read(&chip, is_mock(name), &body)?;
    let shots = orders.iter().fold(0u64, |sum, order| sum.saturating_add(order.shots));
    if shots > EXECUTIONS {
        return Err(invalid("A job has at most 10 million executions."));
    }
    let oldest = cloud.queue.of(Ibm).rev().nth(JOBS_PER_MINUTE - 1).filter(|_| cloud.faults.ibm_rate_limit);
    if let Some(wait) =
        oldest.and_then(|job| Duration::from_secs(60).checked_sub(clock::elapsed(job.created)))
    {
        return Err(
            refusal(429, 1011, "At most 5 jobs may be created in a minute.").after(wait.as_secs() as u32 + 1)
        );
    }
    let circuits =
        || orders.iter().filter_map(|order| Some((order.circuit.as_ref().ok()?, order.shots as f64)));
    if circuits().map(|(circuit, _)| programs::broadcasts(circuit)).sum::<usize>() > BROADCASTS {
        return Err(invalid("A job has at most 2400 broadcasts."));
    }
    let beyond_usual = circuits()
        .map(|(circuit, shots)| (duration_ns(circuit, &chip.device) / 1e9 - 100e-6).max(0.0) * shots);
    let needed = 2.0 + (rep_delay + 100e-6) * shots as f64 + beyond_usual.sum::<f64>();
    let needed = (needed * cloud.ibm.slowdown).round() as u64;
    let (id, mut seconds) = (format!("d{:019}", cloud.queue.jobs().len()), needed.min(limit));
    let mut code =
        (needed > limit).then_some(if limit < LONGEST_JOB { PASSED_ITS_COST } else { RAN_TOO_LONG });
    if let Some(session) = body["session_id"].as_str() {
        let session = cloud.ibm.session(session, cloud.queue.caller())?;
        if !session.admit(name, &id, seconds, cloud.faults.queue)? {
            (seconds, code) = (0, Some(SESSION_CLOSED.into()));
        }
    }
    if code.is_some() {
        let reason = if seconds == 0 { "Session has been closed." } else { "RAN TOO LONG" };
        orders.iter_mut().for_each(|order| order.circuit = Err(reason.into()));
    }
    let label = tags.first().and_then(Value::as_str).unwrap_or_default().into();
    let details = json!({
        "tags": tags, "created": clock::rfc3339(clock::now_ms()), "program": body["program_id"], "cost": limit,
        "session": body["session_id"], "seconds": seconds, "code": code,
    });
    let (tasks, created) = (cloud.queue.run(Ibm, orders, &cloud.faults), clock::now());
    cloud.queue.add(Job {
        protocol: Ibm,
        id: id.clone(),
        name: label,
        target: name.into(),
        created,
        details,
        tasks,
    });
    Reply::ok(json!({"id": id, "backend": name, "session_id": body["session_id"]}))
}

pub(super) fn is_mock(backend: &str) -> bool {
    backend.starts_with("mock_")
}

pub(super) fn list(cloud: &Cloud, request: &Request) -> Value {
    let wanted = |job: &&Job| {
        request.query.iter().all(|(key, value)| match key.as_str() {
            "tags" => job.details["tags"].as_array().is_some_and(|tags| tags.contains(&json!(value))),
            "backend" => job.target == *value,
            "session_id" => job.details["session"] == *value,
            "pending" => job.status().is_over() != value.eq_ignore_ascii_case("true"),
            _ => true,
        })
    };
    let is_listed = |job: &&Job| {
        (!is_mock(&job.target) || request.is_set("include_mocks"))
            && clock::elapsed(job.created) >= cloud.listing_lag
    };
    let mut jobs: Vec<_> = cloud.queue.of(Ibm).filter(is_listed).filter(wanted).collect();
    if request.parameter("sort") != Some("ASC") {
        jobs.reverse();
    }
    let (offset, limit) = (request.number("offset", 0), request.number("limit", 200).clamp(1, 200));
    let page: Value = jobs.iter().skip(offset).take(limit).map(|job| details(job)).collect();
    json!({"jobs": page, "count": jobs.len(), "offset": offset, "limit": limit})
}

fn failure(job: &Job) -> Option<&str> {
    job.tasks.iter().find_map(|task| task.failure())
}

/// A fault of the hardware has no `reason`, and is explained only by the results.
pub(super) fn details(job: &Job) -> Value {
    let code = Some(&job.details["code"]).filter(|_| job.status() == Status::Failed);
    let status = match job.status() {
        Status::Finished => "Completed".into(),
        _ if code.is_some_and(|code| *code == PASSED_ITS_COST || *code == RAN_TOO_LONG) => "Cancelled".into(),
        other => other.word(),
    };
    let reason = failure(job).filter(|&reason| reason != INJECTED_FAILURE);
    json!({
        "id": job.id, "backend": job.target, "created": job.details["created"], "cost": job.details["cost"],
        "program": {"id": job.details["program"]}, "status": status,
        "state": {"status": status, "reason": reason, "reason_code": code},
        "tags": job.details["tags"], "session_id": job.details["session"],
    })
}

pub(super) fn results(job: &Job) -> Reply {
    match (job.status(), failure(job)) {
        (Status::Finished, _) => Reply::new(200, programs::results(job)),
        (Status::Failed, Some(reason)) => Reply::text(
            200,
            format!("Traceback (most recent call last):\n  File \"program.py\"\nRuntimeError: {reason}\n"),
        ),
        _ => Reply::new(204, Value::Null),
    }
}

/// The QPU seconds that a job has been billed.
pub(super) fn seconds(job: &Job) -> u64 {
    let has_run = matches!(job.status(), Status::Finished | Status::Failed) && !is_mock(&job.target);
    job.details["seconds"].as_u64().filter(|_| has_run).unwrap_or(0)
}

pub(super) fn metrics(job: &Job, in_units: bool) -> Value {
    let field = if in_units { "value" } else { "qpu_charge_time_seconds" };
    let status = if job.status().is_over() { "complete" } else { "pending" };
    json!({
        "timestamps": {"created": job.details["created"]},
        "usage": {field: seconds(job), "status": status},
    })
}
