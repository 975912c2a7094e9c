//! The QUAFU platform's protocol.

mod devices;
mod reports;
mod submit;

use std::collections::HashMap;

use serde_json::{Value, json};

use super::queue::Protocol::Quafu;
use super::server::{Cloud, Handled, Reply, Request};

/// The platform states no figure for its limit. This is a proxy's usual one, and a single circuit may pass it here.
const LARGEST_JOB: usize = 1 << 20;

/// The first reply to each `client_ref`, which a replay gets again.
pub(super) type Memory = HashMap<String, Value>;

pub(super) fn refusal(status: u16, code: &str, text: &str) -> Reply {
    let category = code.contains('.').then_some(code);
    Reply::new(status, json!({"error": text, "code": code, "error_category": category, "vars": {}}))
}

pub(super) fn handle(cloud: &mut Cloud, request: &Request) -> Handled {
    let not_found = || Reply::new(404, json!({"detail": "Not Found"}));
    let segments = request.segments();
    let route = (request.method.as_str(), segments.strip_prefix(&["api", "v1"]).ok_or_else(not_found)?);
    match route {
        ("GET", ["devices"]) => return Reply::ok(devices::list(cloud)),
        ("GET", ["devices", name]) => return Reply::ok(devices::row(cloud, devices::chip(cloud, name)?)),
        ("GET", ["devices", name, "calibration"]) => {
            return Reply::ok(devices::calibration(devices::chip(cloud, name)?));
        }
        ("GET", ["calibrations", id]) => {
            return Reply::ok(devices::calibration(devices::chip(cloud, id.trim_start_matches("cal-"))?));
        }
        ("GET", ["backends", name, "metadata"]) => {
            return Reply::ok(devices::Target::named(cloud, name)?.metadata());
        }
        (_, ["auth" | "jobs" | "stats", ..]) => authorize(cloud, request)?,
        _ => return Err(not_found()),
    }
    match route {
        ("GET", ["auth", "me"]) => Reply::ok(
            json!({"user": {"public_id": format!("u{}", cloud.queue.caller()), "name": "emulator", "email": null}}),
        ),
        ("GET", ["stats", "me"]) => {
            let (used, limit) = (cloud.queue.jobs().len(), cloud.faults.quota);
            let remaining = limit.map(|limit| limit.saturating_sub(used));
            let quota = json!({
                "used": used, "limit": limit, "hard_limit": limit, "remaining": remaining, "degraded": false, "resets_at": null,
            });
            Reply::ok(json!({"quota": {"sim": quota, "noisy": quota, "real": quota}}))
        }
        ("GET", ["jobs"]) => {
            let jobs: Vec<_> =
                cloud.queue.of(Quafu).rev().take(request.number("limit", 20)).map(reports::status).collect();
            Reply::ok(json!({"total": cloud.queue.of(Quafu).count(), "jobs": jobs}))
        }
        ("POST", ["jobs"]) => once(cloud, request, "", submit::create),
        ("POST", ["jobs", id, "tasks"]) => {
            once(cloud, request, id, |cloud, body| submit::append(cloud, id, body))
        }
        (method, ["jobs", id, rest @ ..]) => {
            let job = cloud.queue.find(Quafu, id).ok_or_else(no_such_job)?;
            match (method, rest) {
                ("GET", ["status"]) => Reply::ok(reports::status(job)),
                ("GET", ["results"]) => {
                    Reply::ok(reports::page(job, request.number("offset", 0), request.number("limit", 200)))
                }
                ("GET", ["tasks", seq]) => seq
                    .parse()
                    .ok()
                    .and_then(|seq| reports::task(job, seq))
                    .map_or_else(|| Err(no_such_job()), Reply::ok),
                ("POST", ["close"]) => {
                    job.details["open"] = false.into();
                    Reply::ok(reports::status(job))
                }
                ("POST", ["cancel"]) => {
                    let cancelled = job.cancel();
                    if std::mem::replace(&mut job.details["open"], false.into()) == false && cancelled == 0 {
                        return Err(refusal(409, "not_cancellable", "the job has ended"));
                    }
                    let status = &reports::status(job)["status"];
                    Reply::ok(
                        json!({"job_id": id, "status": status, "cancelled_now": cancelled, "cancel_requested": 0}),
                    )
                }
                _ => Err(not_found()),
            }
        }
        _ => Err(not_found()),
    }
}

fn no_such_job() -> Reply {
    refusal(404, "not_found", "no such job or task")
}

fn authorize(cloud: &mut Cloud, request: &Request) -> Result<(), Reply> {
    let key = request.header("authorization").strip_prefix("Bearer ");
    let key = key.ok_or_else(|| refusal(401, "unauthenticated", "no credential was sent"))?;
    let well_formed = key
        .strip_prefix("qf_")
        .is_some_and(|rest| !rest.is_empty() && rest.chars().all(char::is_alphanumeric));
    if well_formed && cloud.sign_in(Quafu, key) {
        Ok(())
    } else {
        Err(refusal(401, "invalid_api_key", "the key is invalid or has expired"))
    }
}

/// Carries out a submission, unless its `client_ref` has been seen for this job before.
fn once(
    cloud: &mut Cloud,
    request: &Request,
    job: &str,
    act: impl FnOnce(&mut Cloud, &Value) -> Result<Value, Reply>,
) -> Handled {
    if request.body.len() > LARGEST_JOB && request.json().is_some_and(|body| body["circuits"][1].is_object())
    {
        return Err(refusal(
            413,
            "payload_too_large",
            "the request is too large; send fewer circuits at once",
        ));
    }
    let body = request.json().ok_or_else(|| refusal(400, "bad_request", "the body is not a JSON object"))?;
    let key =
        body["client_ref"].as_str().map(|reference| format!("{}/{job}/{reference}", cloud.queue.caller()));
    if let Some(first) = key.as_ref().and_then(|key| cloud.quafu.get(key)) {
        return Ok(Reply::new(202, first.clone()));
    }
    if cloud.faults.maintenance {
        // This refusal has a category and no code.
        return Err(Reply::new(
            503,
            json!({"error": "the chip is calibrating", "error_category": "runtime.deviceUnavailable"}),
        ));
    }
    let reply = act(cloud, &body)?;
    cloud.quafu.extend(key.map(|key| (key, reply.clone())));
    Ok(Reply::new(202, reply))
}
