//! Quafu-SQC: one circuit for each task, and replies that are bare JSON values whose type, more than
//! the HTTP status, says what happened.
//!
//! Unverified:
//! - The history's filters and the shape of its reply; the emulator's shape is invented. A task that is not listed is
//!   sent again only once the history has shown that it covers unfinished tasks.
//! - That the history shows an account only its own tasks. If not, another account's token passes for a renewed one.
//! - That `compile: false` with `compiler: null` switches the server's compiler off.
//! - The status words other than `Finished` and `Failed`, the shape of errors, and the reply to a cancel. An unknown
//!   word counts as queued.
//! - That there is no maximum of shots.

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use async_trait::async_trait;
use qrun_transpile::qasm::Version;
use reqwest::RequestBuilder;
use secrecy::SecretString;
use serde_json::{Value, json};

use super::endpoint::Endpoint;
use super::http::{Http, Route};
use super::json::{self, whole, word};
use super::{Listing, calibration, credentials, static_readout, unknown_chip};
use crate::backend::job_name;
use crate::backend::service::{Account, Quota, Service, Withdrawal};
use crate::{
    Backend, BackendError, Environment, Job, JobState, Limits, Pace, Program, Receipt, Target, Whereabouts,
    clock,
};

const ADVICE: &str = "tokens last 30 days, so set QPU_API_TOKEN to a new one from the vendor's website";
const SHOT_STEP: u64 = 1024;
/// The history is filtered by status and the vendor names only two, so this has every word that a
/// client of the service is known or likely to meet.
const STATUSES: &str =
    "Finished,Failed,Canceled,Cancelled,Transpiled,Submitted,Pending,Queued,Waiting,Running";
const PAGE: usize = 100;
/// How many of the newest tasks are searched: two days of the daily quota.
const SEARCHED: usize = 2000;

pub(super) struct Sqc {
    name: String,
    chip: String,
    http: Http,
    /// Chip information is public, so a missing token is an error only when a task needs it.
    token: Result<SecretString, BackendError>,
    /// Whether the history has been seen to list tasks that have not ended. Only then does a task's
    /// absence from it mean anything.
    lists_pending: AtomicBool,
    /// Whether that has been tried out on a task just sent.
    probed: AtomicBool,
}

impl Sqc {
    pub(super) fn new(chip: &str, environment: &Environment) -> Result<Self, BackendError> {
        let endpoint = match Endpoint::from_variable(environment, "QRUN_QUAFU_SQC_URL")? {
            Some(endpoint) => endpoint,
            None => Endpoint::parse("https://quafu-sqc.baqis.ac.cn", "Quafu-SQC's address")?,
        };
        // Users report resets under parallel submission, and the vendor's client pauses 0.2 s before each.
        // One at a time also means that at most one task is ever in doubt.
        let spacing = Duration::from_millis(if endpoint.is_loopback() { 0 } else { 200 });
        let pace = Pace { connections: 2, submissions: 1, spacing, ..endpoint.pace() };
        Ok(Self {
            name: format!("quafu-sqc:{chip}"),
            chip: chip.into(),
            http: Http::new("Quafu-SQC", endpoint, pace, Route { system_proxy: true, ..Route::default() })?,
            token: credentials::quafu_sqc(environment),
            lists_pending: AtomicBool::new(false),
            probed: AtomicBool::new(false),
        })
    }

    pub(super) async fn list(&self) -> Result<Vec<Listing>, BackendError> {
        let chips = self.read(&["task", "status", "0"]).await?;
        self.refuse_complaint(&chips)?;
        let listing = |(chip, state): (&String, &Value)| Listing {
            device: format!("quafu-sqc:{}", self.http.quote(chip)),
            status: Some(if whole(state).is_some() {
                "online".into()
            } else {
                self.http.quote(&word(state))
            }),
            qubits: None,
            queue: whole(state),
        };
        Ok(chips.as_object().into_iter().flatten().map(listing).collect())
    }

    async fn call(&self, request: RequestBuilder) -> Result<Value, BackendError> {
        let token = self.http.credential("", self.token.as_ref().map_err(Clone::clone)?)?;
        self.http.judge(self.http.send(request.header("token", token)).await?, ADVICE)
    }

    async fn read(&self, route: &[&str]) -> Result<Value, BackendError> {
        self.http.persist(|| self.call(self.http.get(route))).await
    }

    /// The service may report an error, such as an expired token, as `{"detail": ...}` with status 200.
    fn refuse_complaint(&self, reply: &Value) -> Result<(), BackendError> {
        if reply.get("detail").is_some() { Err(self.refusal(reply)) } else { Ok(()) }
    }

    fn refusal(&self, reply: &Value) -> BackendError {
        let said = json::complaint(reply);
        let message = format!("Quafu-SQC refused: {}", self.http.reason(&said));
        match said.to_lowercase() {
            said if said.contains("token") => BackendError::Unauthorized(format!("{message}; {ADVICE}")),
            said if ["offline", "maintenance", "calibrating"].iter().any(|state| said.contains(state)) => {
                BackendError::Unavailable(message)
            }
            _ => BackendError::Refused(message),
        }
    }

    fn history(&self, offset: usize) -> RequestBuilder {
        const DAY_MS: i64 = 86_400_000;
        // The server's time zone is not known, hence the margin.
        let end = clock::rfc3339(clock::now_ms() + 2 * DAY_MS).replace(['T', ':'], "-").replace('Z', "");
        let (offset, limit) = (offset.to_string(), PAGE.to_string());
        self.http.get(&["task", "query", ""]).query(&[
            ("tid", "2"),
            ("chips", &self.chip),
            ("status", STATUSES),
            ("start", "2024-04-01-00-00-00"),
            ("end", &end),
            ("offset", &offset),
            ("limit", &limit),
            ("sort", "submitTime"),
            ("order", "desc"),
        ])
    }

    /// A task's status in lower case, or the service's word that it is not found.
    async fn status(&self, id: &str) -> Result<String, BackendError> {
        match self.read(&["task", "status", id]).await {
            Err(BackendError::NotFound(_)) => Ok("not found".into()),
            Ok(reply) => self.refuse_complaint(&reply).map(|()| word(&reply)),
            Err(error) => Err(error),
        }
    }

    async fn result(&self, id: &str, job: &Job) -> Result<Option<JobState>, BackendError> {
        let result = self.read(&["task", "result", id]).await?;
        self.refuse_complaint(&result)?;
        let (error, status) = (json::complaint(&result["error"]), word(&result["status"]));
        let outcome = if !error.trim().is_empty() || status == "failed" {
            Err(self.http.reason(&error))
        } else if status.starts_with("cancel") {
            Err("it was cancelled".into())
        } else if status == "finished"
            || status.is_empty() && result["count"].as_object().is_some_and(|c| !c.is_empty())
        {
            let counts = static_readout(&self.name, &job.program)?.counts(&result["count"]);
            Ok(counts.map_err(|fault| self.http.nonsense(&format!("{fault}, for task {id}")))?)
        } else {
            return Ok(None);
        };
        Ok(Some(JobState::Ended(vec![outcome])))
    }
}

/// The rows of a page of history. Its shape is not documented, so this takes a list of rows wherever it
/// is in the reply.
fn rows(reply: &Value) -> Option<&[Value]> {
    match reply {
        Value::Array(rows) if rows.iter().all(|row| row.is_object() || row.is_array()) => Some(rows),
        Value::Array(parts) => parts.iter().find_map(rows),
        Value::Object(fields) if !fields.contains_key("detail") => fields.values().find_map(rows),
        _ => None,
    }
}

fn field<'a>(row: &'a Value, names: &[&str]) -> Option<&'a Value> {
    names.iter().find_map(|name| row.get(name))
}

/// The id in a row that is an object, or in one that is a list of columns.
fn task_id(row: &Value) -> Option<u64> {
    const SMALLEST_ID: u64 = 1 << 40;
    let named = field(row, &["tid", "taskId", "task_id", "id"]).and_then(whole);
    named.or_else(|| json::list(row).iter().filter_map(whole).find(|&number| number >= SMALLEST_ID))
}

fn has_ended(status: &str) -> bool {
    matches!(status, "finished" | "failed" | "canceled" | "cancelled")
}

/// Whether a page proves that the history covers tasks that have not ended, by listing one.
fn shows_pending(reply: &Value) -> bool {
    let pending = |row: &Value| {
        let status = word(&row["status"]);
        !status.is_empty() && !has_ended(&status) && field(row, &["name", "taskName", "task_name"]).is_some()
    };
    rows(reply).is_some_and(|rows| rows.iter().any(pending))
}

#[async_trait]
impl Backend for Sqc {
    fn name(&self) -> &str {
        &self.name
    }

    fn endpoint(&self) -> Option<&str> {
        Some(self.http.endpoint.as_str())
    }

    fn pace(&self) -> Pace {
        self.http.pace
    }

    fn check_credentials(&self) -> Result<(), BackendError> {
        self.http.credential("", self.token.as_ref().map_err(Clone::clone)?).map(drop)
    }

    async fn describe(&self) -> Result<Target, BackendError> {
        let file = format!("{}1", self.chip);
        let attempt = || async {
            let reply = self.http.send(self.http.get(&["task", "backendtest", &file])).await?;
            if reply.is_success() && reply.is_empty() {
                Ok(Value::Null)
            } else {
                self.http.judge(reply, ADVICE)
            }
        };
        let info = match self.http.persist(attempt).await {
            Ok(Value::Null) => {
                let message = format!(
                    "{} publishes no chip information, which means maintenance; try later",
                    self.name
                );
                return Err(BackendError::Unavailable(message));
            }
            Ok(info) if info.get("detail").is_some() => {
                let said = format!("Quafu-SQC answered: {}", self.http.quote(&json::complaint(&info)));
                return Err(unknown_chip(&self.name, &said, self.list().await));
            }
            Err(BackendError::NotFound(said)) => {
                return Err(unknown_chip(&self.name, &said, self.list().await));
            }
            other => other?,
        };
        let calibration = calibration::sqc::read(&self.name, &info);
        let calibration =
            calibration.map_err(|error| self.http.nonsense(&format!("an unusable device: {error}")))?;
        let limits =
            Limits { min_shots: SHOT_STEP, shot_step: SHOT_STEP, max_circuits: Some(1), ..Limits::default() };
        Ok(calibration.into_target(limits))
    }

    fn accept(&self, program: &Program) -> Result<(), BackendError> {
        static_readout(&self.name, program).map(drop)
    }

    async fn submit(&self, job: &Job) -> Result<Receipt, BackendError> {
        let [point] = &job.points[..] else {
            return Err(BackendError::Unsupported("a Quafu-SQC task has exactly one circuit".into()));
        };
        // Which of `compile` and `compiler` the server obeys is not known, so both say no.
        let body = json!({
            "circuit": static_readout(&self.name, &job.program)?.text(point, Version::Two)?,
            "compile": false,
            "options": {"compiler": null, "correct": false, "open_dd": null, "target_qubits": []},
        });
        let query =
            [("name", job_name(&job.tag)), ("chip", self.chip.clone()), ("shots", job.shots.to_string())];
        let reply = self.call(self.http.post(&["task", "run", ""]).query(&query).json(&body)).await?;
        match whole(&reply) {
            Some(id) if id > 0 => Ok(Receipt::Queued(id.to_string())),
            _ if reply.is_null() || reply.as_f64().is_some_and(|id| id > 0.0) => {
                Err(self.http.unclear("no usable task id"))
            }
            _ => Err(self.refusal(&reply)),
        }
    }

    async fn locate(&self, tag: &str) -> Result<Whereabouts, BackendError> {
        let unknown = |reason: &str| Ok(Whereabouts::Unknown(format!("the service's task history {reason}")));
        let name = job_name(tag);
        // The server may give fewer rows than were asked for, or ignore the offset and give all at once.
        let (mut offset, mut previous, mut none_pending) = (0, Value::Null, false);
        while offset < SEARCHED {
            let reply = match self.http.persist(|| self.call(self.history(offset))).await {
                Err(BackendError::NotFound(_) | BackendError::Refused(_)) => {
                    return unknown("cannot be searched");
                }
                other => other?,
            };
            self.lists_pending.fetch_or(shows_pending(&reply), Relaxed);
            // A count of unfinished tasks does not show that they are listed, so only 0 proves anything.
            none_pending |= offset == 0 && whole(&reply["pending"]) == Some(0);
            let listed = rows(&reply).unwrap_or_default();
            if reply.to_string().contains(&name) {
                let id = listed.iter().filter(|row| row.to_string().contains(&name)).find_map(task_id);
                return id.map_or(unknown("has it, but in a form that qrun cannot read"), |id| {
                    Ok(Whereabouts::Found(id.to_string()))
                });
            }
            if rows(&reply).is_none() {
                return unknown("has a form that qrun cannot read");
            }
            offset += listed.len();
            if listed.is_empty() || reply == previous || whole(&reply["total"]) == Some(offset as u64) {
                break;
            }
            if offset >= SEARCHED && listed.first().and_then(task_id) <= listed.last().and_then(task_id) {
                return unknown("is long, and does not begin with the newest tasks");
            }
            previous = reply;
        }
        if none_pending || self.lists_pending.load(Relaxed) {
            return Ok(Whereabouts::Absent);
        }
        unknown("does not show it, but may leave out tasks that are still queued")
    }

    async fn poll(&self, id: &str, job: &Job) -> Result<JobState, BackendError> {
        if !self.probed.swap(true, Relaxed)
            && let Ok(reply) = self.call(self.history(0)).await
        {
            self.lists_pending.fetch_or(shows_pending(&reply), Relaxed);
        }
        // The status comes first: a result read after a final status is final too.
        let status = match self.read(&["task", "status", id]).await {
            Err(BackendError::NotFound(_)) => String::new(),
            other => word(&other?),
        };
        if let Some(ended) = self.result(id, job).await? {
            return Ok(ended);
        }
        match status.as_str() {
            "failed" => Ok(JobState::Ended(vec![Err(self.http.reason(""))])),
            "canceled" | "cancelled" => Ok(JobState::Ended(vec![Err("it was cancelled".into())])),
            // Either may pass, and neither may be waited on for ever, so both count as an outage.
            "finished" => Err(self.http.unclear(&format!("no result for the finished task {id}"))),
            _ if status.contains("not found") => {
                Err(self.http.unclear(&format!("word that it has no task {id}")))
            }
            "running" => Ok(JobState::Running),
            _ => Ok(JobState::Queued),
        }
    }

    async fn queue_length(&self) -> Option<u64> {
        whole(&self.call(self.http.get(&["task", "status", "0"])).await.ok()?[&self.chip])
    }

    async fn cancel(&self, id: &str) -> Result<(), BackendError> {
        self.withdraw(id).await.map(drop)
    }

    fn service(&self) -> Option<&dyn Service> {
        Some(self)
    }
}

#[async_trait]
impl Service for Sqc {
    /// The service has no name for an account, so a new token must show that it sees the run's tasks.
    async fn account(&self) -> Result<Account, BackendError> {
        Ok(Account { name: None, key: Some(self.token.clone()?) })
    }

    /// The history is the user's own, whereas the status of a task may be open to anyone.
    async fn owns(&self, id: &str, tag: &str) -> Result<bool, BackendError> {
        Ok(match self.locate(tag).await? {
            Whereabouts::Found(_) => true,
            Whereabouts::Absent => false,
            _ => !self.status(id).await?.contains("not found"),
        })
    }

    async fn quota(&self) -> Result<Quota, BackendError> {
        let reply = self.read(&["task", "verify"]).await?;
        if reply.is_object() {
            let said = self.http.reason(&json::complaint(&reply));
            return Err(BackendError::Unauthorized(format!("Quafu-SQC refused the token: {said}; {ADVICE}")));
        }
        let expiry =
            reply[0].as_str().map(|expiry| format!("the token lasts until {}", self.http.quote(expiry)));
        Ok(Quota { summary: expiry, is_spent: false })
    }

    /// The reply to a cancel says nothing, so the status is read after it.
    async fn withdraw(&self, id: &str) -> Result<Withdrawal, BackendError> {
        self.refuse_complaint(&self.read(&["task", "cancel", id]).await?)?;
        match self.status(id).await?.as_str() {
            "finished" | "failed" => Ok(Withdrawal::Ended),
            status if status.contains("not found") => {
                Err(BackendError::NotFound(format!("Quafu-SQC has no task {id}")))
            }
            _ => Ok(Withdrawal::Withdrawn),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_task_is_found_in_a_history_of_any_likely_shape() {
        let id = 2_610_161_200_001_234_567_u64;
        let shapes = [
            json!([{"tid": id, "name": "n"}]),
            json!({"total": 1, "data": {"list": [{"taskId": id.to_string(), "taskName": "n"}]}}),
            json!([1, [[7, id, "n", "Finished"]]]),
        ];
        for shape in shapes {
            assert_eq!(rows(&shape).and_then(|rows| task_id(&rows[0])), Some(id), "{shape}");
        }
        assert_eq!(rows(&json!({"detail": [{"msg": "bad query"}]})), None);
    }

    #[test]
    fn only_an_unfinished_task_proves_that_the_history_is_complete() {
        assert!(!shows_pending(&json!([])));
        assert!(!shows_pending(&json!([{"tid": 1, "name": "n", "status": "Finished"}])));
        assert!(shows_pending(&json!([{"tid": 1, "name": "n", "status": "Transpiled"}])));
    }
}
