//! IBM's protocol: the token exchange, instances, backends, sessions, and jobs written in OpenQASM.

mod backends;
mod jobs;
mod programs;
mod sessions;

use std::collections::HashMap;
use std::time::{Duration, Instant};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use serde_json::{Value, json};
use sessions::Session;

use super::chips::Chip;
use super::queue::Protocol::Ibm;
use super::server::{Cloud, Handled, Reply, Request, form_pairs};
use crate::clock;

const TOKEN_LIFE: Duration = Duration::from_secs(3600);
/// The two instances that a search finds. Any other CRN works too, and has jobs of its own.
pub(super) const INSTANCE: &str = "crn:v1:bluemix:public:quantum-computing:us-east:a/emulator:emulator::";
const OPEN_INSTANCE: &str = "crn:v1:bluemix:public:quantum-computing:us-east:a/emulator:open::";

/// What only IBM's protocol remembers.
pub(super) struct Memory {
    /// When each bearer token was issued.
    tokens: HashMap<String, Instant>,
    pub(super) sessions: Vec<Session>,
    /// The factor by which a job outlasts IBM's rule of thumb.
    pub(super) slowdown: f64,
}

impl Memory {
    pub(super) fn new() -> Self {
        Self { tokens: HashMap::new(), sessions: Vec::new(), slowdown: 1.0 }
    }

    fn session(&mut self, id: &str, instance: &str) -> Result<&mut Session, Reply> {
        self.sessions
            .iter_mut()
            .find(|session| session.id == id && session.instance == instance)
            .ok_or_else(not_found)
    }
}

/// The QPU time of every instance together. A job in a session is billed as part of it.
pub(super) fn billed_seconds(cloud: &Cloud) -> u64 {
    let alone =
        cloud.queue.jobs().iter().filter(|job| job.protocol == Ibm && job.details["session"].is_null());
    alone
        .map(jobs::seconds)
        .chain(cloud.ibm.sessions.iter().map(|session| session.served().qpu_seconds))
        .sum()
}

fn not_found() -> Reply {
    refusal(404, 1291, "Not found.")
}

pub(super) fn refusal(status: u16, code: u32, message: &str) -> Reply {
    Reply::new(status, json!({"trace": "emulator", "errors": [{"code": code, "message": message}]}))
}

pub(super) fn handle(cloud: &mut Cloud, request: &Request) -> Handled {
    let (method, segments) = (request.method.as_str(), request.segments());
    if (method, &segments[..]) == ("POST", &["identity", "token"]) {
        return issue_token(cloud, request);
    }
    let issued =
        request.header("authorization").strip_prefix("Bearer ").and_then(|token| cloud.ibm.tokens.get(token));
    if issued.is_none_or(|&issued| clock::elapsed(issued) > cloud.faults.token_life.unwrap_or(TOKEN_LIFE)) {
        return Err(refusal(401, 1219, "The token is invalid or has expired."));
    }
    if let Some(found) = catalogue(&segments) {
        return Reply::ok(found);
    }
    if !request.header("service-crn").starts_with("crn:") {
        return Err(refusal(403, 1241, "The Service-CRN header must name an instance."));
    }
    cloud.queue.serve(request.header("service-crn"));
    // An instance of this name is billed in resource units, and is told no seconds.
    let in_units = request.header("service-crn").ends_with(":units::");
    match (method, segments.strip_prefix(&["api", "v1"]).ok_or_else(not_found)?) {
        ("GET", ["backends"]) => Reply::ok(listing(cloud, request.is_set("include_mocks"))),
        ("GET", ["backends", name, "configuration"]) => {
            Reply::ok(backends::configuration(chip(cloud, name)?))
        }
        ("GET", ["backends", name, "properties"]) => Reply::ok(backends::properties(chip(cloud, name)?)),
        ("GET", ["backends", name, "status"]) => {
            let status =
                chip(cloud, name).map(|_| if cloud.faults.maintenance { "maintenance" } else { "active" })?;
            let queue = cloud.queue.length(name);
            Reply::ok(
                json!({"state": true, "status": status, "length_queue": queue, "backend_version": "1.0.0"}),
            )
        }
        ("GET", ["instances", "usage"]) => {
            let field = if in_units { "usage_consumed_ru" } else { "usage_consumed_seconds" };
            Reply::ok(json!({field: billed_seconds(cloud), "usage_limit_reached": cloud.quota_is_spent()}))
        }
        ("POST", ["sessions"]) => sessions::create(cloud, request),
        (_, ["sessions", id, rest @ ..]) => sessions::handle(cloud, request, id, rest),
        ("POST", ["jobs"]) => jobs::create(cloud, request),
        ("GET", ["jobs"]) => Reply::ok(jobs::list(cloud, request)),
        (method, ["jobs", id, rest @ ..]) => {
            let job = cloud.queue.find(Ibm, id).ok_or_else(not_found)?;
            match (method, rest) {
                ("GET", []) => Reply::ok(jobs::details(job)),
                ("GET", ["results"]) => Ok(jobs::results(job)),
                ("GET", ["metrics"]) => Reply::ok(jobs::metrics(job, in_units)),
                ("POST", ["cancel"]) if job.cancel() > 0 => Ok(Reply::new(204, Value::Null)),
                ("POST", ["cancel"]) => Err(refusal(409, 1306, "The job has ended and cannot be cancelled.")),
                _ => Err(not_found()),
            }
        }
        _ => Err(not_found()),
    }
}

/// IBM Cloud's search for instances and its catalogue of plans, which are services of their own.
fn catalogue(route: &[&str]) -> Option<Value> {
    let instance = |name, crn, plan| json!({"name": name, "crn": crn, "service_plan_unique_id": plan, "tags": [], "doc": {"extensions": {"backends": 1}}});
    let plan = |name, kind| json!({"overview_ui": {"en": {"display_name": name}}, "metadata": {"pricing": {"type": kind}}});
    match route {
        ["v3", "resources", "search"] => Some(json!({
            "items": [instance("emulator", INSTANCE, "plan-premium"), instance("open", OPEN_INSTANCE, "plan-open")],
        })),
        ["api", "v1", "plan-premium"] => Some(plan("Premium", "Subscription")),
        ["api", "v1", "plan-open"] => Some(plan("Open", "Free")),
        _ => None,
    }
}

fn listing(cloud: &Cloud, with_mocks: bool) -> Value {
    let status = if cloud.faults.maintenance { "paused" } else { "online" };
    let row = |chip: &Chip, name: &str| {
        let (qubits, queue) = (chip.device.num_qubits(), cloud.queue.length(name));
        let class = jobs::is_mock(name).then_some("mock");
        json!({"name": name, "status": {"name": status}, "qubits": qubits, "queue_length": queue, "class": class})
    };
    let mocks = cloud.chips.ibm().filter(|_| with_mocks).map(|chip| row(chip, &mock_of(chip)));
    json!({"devices": cloud.chips.ibm().map(|chip| row(chip, &chip.name)).chain(mocks).collect::<Value>()})
}

/// Each chip has a twin that returns random data: `mock_fez` for `ibm_fez`.
fn mock_of(chip: &Chip) -> String {
    format!("mock_{}", chip.name.strip_prefix("ibm_").unwrap_or(&chip.name))
}

fn chip<'a>(cloud: &'a Cloud, name: &str) -> Result<&'a Chip, Reply> {
    let found = cloud.chips.ibm().find(|chip| chip.name == name || mock_of(chip) == name);
    found.ok_or_else(|| refusal(404, 1216, "Backend not found."))
}

fn issue_token(cloud: &mut Cloud, request: &Request) -> Handled {
    let form = form_pairs(&String::from_utf8_lossy(&request.body));
    let field = |name: &str| form.iter().find(|(key, _)| key == name).map_or("", |(_, value)| value);
    if field("grant_type") != "urn:ibm:params:oauth:grant-type:apikey" || field("apikey").is_empty() {
        return Err(Reply::new(
            400,
            json!({"errorCode": "BXNIM0415E", "errorMessage": "No API key was found."}),
        ));
    }
    // Rounded up, so that a short-lived token is refused before the client expects it.
    let life = cloud.faults.token_life.unwrap_or(TOKEN_LIFE).as_secs_f64().ceil().min(1e9) as i64;
    let now = clock::now_ms() / 1000;
    let claims = json!({"iat": now, "exp": now + life, "jti": cloud.ibm.tokens.len()});
    let parts = [json!({"alg": "RS256", "typ": "JWT"}), claims, json!("unsigned")];
    let token = parts.map(|part| URL_SAFE_NO_PAD.encode(part.to_string())).join(".");
    cloud.ibm.tokens.insert(token.clone(), clock::now());
    Reply::ok(
        json!({"access_token": token, "token_type": "Bearer", "expires_in": life, "expiration": now + life}),
    )
}
