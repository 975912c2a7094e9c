//! IBM's sessions, and the time that they are billed.
//!
//! A job takes milliseconds here and seconds at IBM, so a session keeps a clock of its own. It starts with the first
//! job, and moves on by each job's QPU time or by the time that really passes, whichever is more.

use std::time::{Duration, Instant};

use serde_json::{Value, json};

use super::jobs::{SESSION_CLOSED, invalid};
use super::{OPEN_INSTANCE, chip, refusal};
use crate::clock;
use crate::emulator::ServedSession;
use crate::emulator::queue::Queue;
use crate::emulator::server::{Cloud, Handled, Reply, Request};

const DEFAULT_LIFE: f64 = 8.0 * 3600.0;
/// The seconds without a job after which a session gives up the chip, and is not billed.
const INTERACTIVE_LIFE: f64 = 60.0;

pub(in crate::emulator) struct Session {
    pub(super) id: String,
    pub(super) instance: String,
    backend: String,
    mode: String,
    life: f64,
    /// When it stopped taking jobs.
    closed: Option<Instant>,
    jobs: Vec<String>,
    /// When its last job started, and its own clock at that job's start and end.
    last: Option<(Instant, f64, f64)>,
}

impl Session {
    /// Its clock at a moment, if it had no end.
    fn clock(&self, moment: Instant) -> f64 {
        self.last.map_or(0.0, |(started, start, end)| {
            (start + moment.saturating_duration_since(started).as_secs_f64())
                .clamp(end, end + INTERACTIVE_LIFE)
        })
    }

    fn takes_jobs(&self) -> bool {
        self.closed.is_none() && self.clock(clock::now()) < self.life
    }

    /// A job that starts before the session's end runs to its own.
    fn seconds(&self) -> u64 {
        let busy = self.last.map_or(0.0, |(_, _, end)| end);
        self.clock(self.closed.unwrap_or_else(clock::now)).min(self.life).max(busy) as u64
    }

    /// Takes a job that starts after `wait`, and returns whether the session lasts until then.
    pub(super) fn admit(
        &mut self,
        backend: &str,
        job: &str,
        seconds: u64,
        wait: Duration,
    ) -> Result<bool, Reply> {
        if !self.takes_jobs() {
            return Err(refusal(400, SESSION_CLOSED, "Session has been closed."));
        }
        if backend != self.backend {
            return Err(invalid("The session belongs to another backend."));
        }
        self.jobs.push(job.into());
        let started = clock::now() + wait.min(Duration::from_secs(u32::MAX.into()));
        let start = self.clock(started);
        if start < self.life {
            self.last = Some((started, start, start + seconds as f64));
        }
        Ok(start < self.life)
    }

    fn details(&self, queue: &Queue) -> Value {
        let is_busy = queue.jobs().iter().any(|job| self.jobs.contains(&job.id) && !job.status().is_over());
        let state = match (self.takes_jobs() || is_busy, self.last) {
            (false, _) => "closed",
            (true, None) => "open",
            (true, Some(_)) => "active",
        };
        json!({
            "id": self.id, "backend_name": self.backend, "mode": self.mode, "state": state,
            "accepting_jobs": self.takes_jobs(), "max_ttl": self.life as u64, "interactive_ttl": INTERACTIVE_LIFE as u64,
            "elapsed_time": self.seconds(),
        })
    }

    pub(in crate::emulator) fn served(&self) -> ServedSession {
        let (id, jobs, qpu_seconds) = (self.id.clone(), self.jobs.len(), self.seconds());
        ServedSession { id, is_open: self.takes_jobs(), jobs, qpu_seconds }
    }
}

pub(super) fn create(cloud: &mut Cloud, request: &Request) -> Handled {
    let body = request.json().ok_or_else(|| invalid("The body is not a JSON object."))?;
    let backend = body["backend"].as_str().unwrap_or_default();
    chip(cloud, backend)?;
    let mode = body["mode"].as_str().filter(|mode| ["batch", "dedicated"].contains(mode));
    let mode = mode.ok_or_else(|| invalid("`mode` is batch or dedicated."))?;
    if mode == "dedicated" && cloud.queue.caller() == OPEN_INSTANCE {
        return Err(refusal(400, 1352, "You are not authorized to run a session when using the open plan."));
    }
    let allowed = cloud.faults.session_life.map_or(DEFAULT_LIFE, |life| life.as_secs_f64());
    let session = Session {
        id: format!("00000000-0000-4000-8000-{:012}", cloud.ibm.sessions.len()),
        instance: cloud.queue.caller().into(),
        backend: backend.into(),
        mode: mode.into(),
        life: body["max_ttl"].as_f64().map_or(allowed, |asked| asked.min(allowed)),
        closed: None,
        jobs: Vec::new(),
        last: None,
    };
    let reply = session.details(&cloud.queue);
    cloud.ibm.sessions.push(session);
    Reply::ok(reply)
}

pub(super) fn handle(cloud: &mut Cloud, request: &Request, id: &str, route: &[&str]) -> Handled {
    let session = cloud.ibm.session(id, cloud.queue.caller())?;
    match (request.method.as_str(), route) {
        ("GET", []) => return Reply::ok(session.details(&cloud.queue)),
        ("PATCH", []) if request.json().is_some_and(|body| body["accepting_jobs"] == false) => {}
        // Unlike the graceful close, this drops the jobs that have not run.
        ("DELETE", ["close"]) => {
            cloud
                .queue
                .jobs()
                .iter()
                .filter(|job| session.jobs.contains(&job.id))
                .for_each(|job| _ = job.cancel());
        }
        _ => return Err(invalid("A session can be read or closed.")),
    }
    session.closed.get_or_insert_with(clock::now);
    Ok(Reply::new(204, Value::Null))
}
