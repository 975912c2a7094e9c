//! The QUAFU platform API, `/api/v1`.
//!
//! A step's circuits go in one `collection` job, each with its angles written out. A `sweep` would be
//! smaller, but a compiled angle is a linear form, and nothing says that the server evaluates arithmetic
//! around a placeholder.
//!
//! Unverified: calibrations are taken to have no T2, one-qubit errors or durations, so the estimate of success may be
//! too hopeful. The service publishes no limit on a request's size; ours is the usual one of a web server.

use async_trait::async_trait;
use qrun_sim::Counts;
use qrun_transpile::qasm::Version;
use reqwest::header::AUTHORIZATION;
use reqwest::{Certificate, Proxy, RequestBuilder};
use secrecy::SecretString;
use serde_json::{Value, json};

use super::endpoint::Endpoint;
use super::http::{Http, Route};
use super::json::{self, list, whole, word};
use super::{Listing, calibration, credentials, static_readout, unknown_chip};
use crate::backend::job_name;
use crate::backend::service::{Account, Quota, Rules, Service, Terms, Withdrawal};
use crate::{
    Backend, BackendError, Environment, Job, JobState, Limits, Pace, Program, Receipt, Target, Whereabouts,
};

const ADVICE: &str = "set QUAFU_API_KEY to a valid key, or log in again with the vendor's client";
/// The most rows that the server puts in a page of results.
const PAGE: usize = 200;
/// The server refuses a large job and states no limit. Its quota counts circuits, so more jobs cost nothing, and
/// this keeps a request under the 1 MiB that a proxy such as nginx allows by default: the runner reckons an
/// instruction at 64 bytes, and the longest in a job takes 40.
const JOB_BYTES: u64 = 1_600_000;

pub(super) struct Quafu {
    name: String,
    chip: String,
    http: Http,
    /// Devices and calibrations are public, so a missing key is an error only when a job needs it.
    key: Result<SecretString, BackendError>,
}

impl Quafu {
    pub(super) fn new(chip: &str, environment: &Environment) -> Result<Self, BackendError> {
        let endpoint = match Endpoint::from_variable(environment, "QUAFU_BASE_URL")? {
            Some(endpoint) => endpoint,
            None => Endpoint::parse("https://quafu.com.cn", "QUAFU's address")?,
        };
        let (key, pace) = (credentials::quafu(environment, &endpoint.origin()), endpoint.pace());
        let http = Http::new("QUAFU", endpoint.ending_in("/api/v1"), pace, route(environment)?)?;
        Ok(Self { name: format!("quafu:{chip}"), chip: chip.into(), http, key })
    }

    pub(super) async fn list(&self) -> Result<Vec<Listing>, BackendError> {
        let body = self.read(|| Ok(self.http.get(&["devices"]))).await?;
        let rows =
            list(&body["devices"]).iter().chain(list(&body["simulated_chips"])).chain([&body["simulator"]]);
        let listing = |row: &Value| {
            Some(Listing {
                device: format!("quafu:{}", self.http.quote(row["name"].as_str()?)),
                status: row["status"].as_str().map(|status| self.http.quote(status)),
                qubits: whole(&row["n_qubits"]).or_else(|| whole(&row["max_qubits"])),
                queue: whole(&row["queue"]),
            })
        };
        Ok(rows.filter_map(listing).collect())
    }

    fn signed(&self, request: RequestBuilder) -> Result<RequestBuilder, BackendError> {
        let key = self.key.as_ref().map_err(Clone::clone)?;
        Ok(request.header(AUTHORIZATION, self.http.credential("Bearer ", key)?))
    }

    async fn call(&self, request: RequestBuilder) -> Result<Value, BackendError> {
        let reply = self.http.send(request).await?;
        let code = ["code", "error_category"]
            .iter()
            .find_map(|key| reply.field(key).as_str().filter(|code| !code.is_empty()));
        let code = code.unwrap_or_default();
        let message = || self.http.message(&reply);
        match code {
            _ if reply.is_success() => self.http.judge(reply, ADVICE),
            "runtime.deviceUnavailable" | "too_many_jobs" | "too_many_open_jobs" => {
                Err(BackendError::Unavailable(message()))
            }
            "runtime.quotaExhausted" if !reply.asks_to_wait() => Err(BackendError::Unavailable(message())),
            "job_too_large" | "payload_too_large" => Err(BackendError::Unsupported(message())),
            _ if code.starts_with("precheck.") => Err(BackendError::Unsupported(message())),
            _ => self.http.judge(reply, ADVICE),
        }
    }

    async fn read(
        &self,
        request: impl Fn() -> Result<RequestBuilder, BackendError> + Sync,
    ) -> Result<Value, BackendError> {
        self.http.persist(|| async { self.call(request()?).await }).await
    }

    /// A job's status in lower case.
    async fn status(&self, id: &str) -> Result<String, BackendError> {
        Ok(word(&self.read(|| self.signed(self.http.get(&["jobs", id, "status"]))).await?["status"]))
    }

    async fn results(&self, id: &str, job: &Job) -> Result<JobState, BackendError> {
        let programs: Vec<_> = job.circuits().map(|(program, _)| program).collect();
        let nonsense = |fault: &str| self.http.nonsense(&format!("{fault}, for job {id}"));
        let mut outcomes: Vec<Option<Result<Counts, String>>> = vec![None; job.points.len()];
        let mut offset = 0;
        while offset < outcomes.len() {
            let query =
                [("offset", offset.to_string()), ("limit", PAGE.to_string()), ("fields", "counts".into())];
            let page =
                self.read(|| self.signed(self.http.get(&["jobs", id, "results"]).query(&query))).await?;
            let rows = list(&page["seq"]);
            if rows.is_empty() {
                break;
            }
            for (row, seq) in rows.iter().enumerate() {
                let circuit =
                    whole(seq).and_then(|seq| usize::try_from(seq).ok()).filter(|&seq| seq < programs.len());
                let circuit = circuit.ok_or_else(|| {
                    nonsense(&format!("a result numbered {seq}, which was never asked for"))
                })?;
                let outcome = match word(&page["status"][row]).as_str() {
                    "finished" if page["bit_order"] != "c0_rightmost" => {
                        return Err(nonsense(&format!(
                            "the bit order {}, not c0_rightmost",
                            page["bit_order"]
                        )));
                    }
                    "finished" => {
                        let readout = static_readout(&self.name, programs[circuit])?;
                        Ok(readout.counts(&page["counts"][row]).map_err(|fault| nonsense(&fault))?)
                    }
                    "failed" => Err(self.http.reason(&json::complaint(&page["errors"][row]))),
                    "cancelled" => Err("it was cancelled".into()),
                    "queued" | "running" => return Ok(JobState::Running),
                    other => return Err(nonsense(&format!("the task status `{other}`"))),
                };
                outcomes[circuit] = Some(outcome);
            }
            offset += rows.len();
        }
        let outcomes: Option<_> = outcomes.into_iter().collect();
        outcomes.map(JobState::Ended).ok_or_else(|| nonsense("fewer results than circuits"))
    }
}

#[async_trait]
impl Backend for Quafu {
    fn name(&self) -> &str {
        &self.name
    }

    fn endpoint(&self) -> Option<&str> {
        Some(self.http.endpoint.as_str())
    }

    fn pace(&self) -> Pace {
        self.http.pace
    }

    fn mixes_programs(&self) -> bool {
        true
    }

    fn check_credentials(&self) -> Result<(), BackendError> {
        self.signed(self.http.get(&[])).map(drop)
    }

    async fn describe(&self) -> Result<Target, BackendError> {
        if self.chip.starts_with("all-") {
            let fault = "lets the platform pick the chip, but a circuit is routed for one; name the chip";
            return Err(BackendError::Setup(format!("{} {fault}", self.name)));
        }
        let metadata = match self.read(|| Ok(self.http.get(&["backends", &self.chip, "metadata"]))).await {
            Err(BackendError::NotFound(said)) => {
                return Err(unknown_chip(&self.name, &said, self.list().await));
            }
            other => other?,
        };
        // `Dongling-sim` has Dongling's noise; `sim` and `Dongling-sim-jiuding` have none.
        let chip = self.chip.strip_suffix("-sim").unwrap_or(&self.chip);
        let figures = if chip == "sim" || chip.ends_with("-sim-jiuding") {
            Value::Null
        } else {
            match self.read(|| Ok(self.http.get(&["devices", chip, "calibration"]))).await {
                Err(BackendError::NotFound(_)) => Value::Null,
                other => other?,
            }
        };
        let calibration = calibration::quafu::read(&self.name, &figures, Some(&metadata));
        let calibration =
            calibration.map_err(|error| self.http.nonsense(&format!("an unusable device: {error}")))?;
        let limit = |name: &str| whole(&metadata["limits"][name]).filter(|&limit| limit > 0);
        let limits = Limits {
            min_shots: limit("min_shots").unwrap_or(1),
            max_shots: limit("max_shots"),
            shot_step: limit("shots_step").unwrap_or(1),
            max_circuits: limit("max_tasks_per_job").or(Some(500)),
            max_qubits: limit("max_qubits"),
            max_depth: limit("max_depth"),
            max_job_bytes: Some(JOB_BYTES),
            ..Limits::default()
        };
        let max_declared_qubits =
            limits.max_qubits.filter(|_| word(&metadata["limits"]["qubit_count"]) != "active");
        Ok(calibration.into_target(limits).with_rules(Rules { max_declared_qubits, ..Rules::default() }))
    }

    fn accept(&self, program: &Program) -> Result<(), BackendError> {
        static_readout(&self.name, program).map(drop)
    }

    async fn submit(&self, job: &Job) -> Result<Receipt, BackendError> {
        let circuit = |(program, point)| {
            Ok(json!({"qasm": static_readout(&self.name, program)?.text(point, Version::Two)?}))
        };
        let body = json!({
            "mode": if job.points.len() == 1 { "single" } else { "collection" },
            "target": self.chip,
            "shots": job.shots,
            "circuit_level": "physical",
            "name": job_name(&job.tag),
            "client_ref": job.tag,
            "circuits": job.circuits().map(circuit).collect::<Result<Vec<_>, BackendError>>()?,
        });
        let request = self.signed(self.http.post(&["jobs"]).json(&body))?;
        drop(body);
        let reply = self.call(request).await?;
        json::id(&reply["job_id"])
            .map(Receipt::Queued)
            .ok_or_else(|| self.http.unclear("a reply without a job id"))
    }

    async fn locate(&self, _tag: &str) -> Result<Whereabouts, BackendError> {
        Ok(Whereabouts::Idempotent)
    }

    async fn poll(&self, id: &str, job: &Job) -> Result<JobState, BackendError> {
        let ended = |reason: &str| JobState::Ended(vec![Err(reason.into()); job.points.len()]);
        match self.status(id).await?.as_str() {
            "finished" | "partiallyfinished" => self.results(id, job).await,
            // The job's own status is the last word, and its tasks only add the reason.
            over @ ("failed" | "cancelled") => match self.results(id, job).await {
                Ok(JobState::Running) | Err(BackendError::Nonsense(_) | BackendError::NotFound(_)) => {
                    Ok(ended(if over == "failed" {
                        "the service gave no reason"
                    } else {
                        "it was cancelled"
                    }))
                }
                other => other,
            },
            "running" => Ok(JobState::Running),
            "" => Err(self.http.unclear("a job status without a status")),
            _ => Ok(JobState::Queued),
        }
    }

    async fn queue_length(&self) -> Option<u64> {
        whole(&self.call(self.http.get(&["devices", &self.chip])).await.ok()?["queue"])
    }

    async fn cancel(&self, id: &str) -> Result<(), BackendError> {
        self.withdraw(id).await.map(drop)
    }

    fn service(&self) -> Option<&dyn Service> {
        Some(self)
    }
}

#[async_trait]
impl Service for Quafu {
    /// A circuit for physical qubits declares all of the chip's.
    fn check(&self, program: &Program, terms: &Terms) -> Result<(), BackendError> {
        let declared = program.circuit().num_qubits() as u64;
        match terms.rules.max_declared_qubits.filter(|&most| declared > most) {
            Some(most) => Err(BackendError::Unsupported(format!(
                "{} takes circuits that declare at most {most} qubits, and one for its map declares all {declared}",
                self.name
            ))),
            None => Ok(()),
        }
    }

    /// The user's public id, so that a renewed key goes on with the run.
    async fn account(&self) -> Result<Account, BackendError> {
        let name = match self.read(|| self.signed(self.http.get(&["auth", "me"]))).await {
            Err(BackendError::NotFound(_)) => None,
            other => {
                json::id(&other?["user"]["public_id"]).map(|id| format!("the user {}", self.http.quote(&id)))
            }
        };
        Ok(Account { key: self.key.clone().ok().filter(|_| name.is_none()), name })
    }

    async fn owns(&self, id: &str, _tag: &str) -> Result<bool, BackendError> {
        match self.status(id).await {
            Err(BackendError::NotFound(_)) => Ok(false),
            other => other.map(|_| true),
        }
    }

    async fn quota(&self) -> Result<Quota, BackendError> {
        let kind = match self.chip.as_str() {
            chip if chip.ends_with("-sim") => "noisy",
            chip if chip == "sim" || chip.ends_with("-sim-jiuding") => "sim",
            _ => "real",
        };
        let statistics =
            self.read(|| self.signed(self.http.get(&["stats", "me"]).query(&[("days", "1")]))).await?;
        let [used, limit] = ["used", "hard_limit"].map(|key| whole(&statistics["quota"][kind][key]));
        let of = limit.map(|limit| format!(" of {limit}")).unwrap_or_default();
        let is_spent = used.zip(limit).is_some_and(|(used, limit)| used >= limit);
        Ok(Quota { summary: used.map(|used| format!("{used}{of} tasks used today")), is_spent })
    }

    async fn withdraw(&self, id: &str) -> Result<Withdrawal, BackendError> {
        let attempt = || async {
            let reply = self.http.send(self.signed(self.http.post(&["jobs", id, "cancel"]))?).await?;
            if reply.status == 409 { Ok(true) } else { self.http.judge(reply, ADVICE).map(|_| false) }
        };
        // A job that an earlier try withdrew has ended too.
        let has_ended = self.http.persist(attempt).await? && self.status(id).await? != "cancelled";
        Ok(if has_ended { Withdrawal::Ended } else { Withdrawal::Withdrawn })
    }
}

/// As in the vendor's client, a proxy that is given without a port has port 8080.
fn proxy_url(given: &str) -> String {
    let (scheme, rest) = given.split_once("://").unwrap_or(("http", given));
    let authority = rest.split('/').next().unwrap_or(rest);
    // A colon in a password or in an IPv6 address is not that of a port.
    let has_port = authority.rsplit(['@', ']']).next().is_some_and(|end| end.contains(':'));
    format!("{scheme}://{authority}{}", if has_port { "" } else { ":8080" })
}

/// Like the vendor's client, this ignores the system's proxy variables and has two of its own.
fn route(environment: &Environment) -> Result<Route, BackendError> {
    let proxy = environment.text("QUAFU_PROXY").map(|proxy| {
        Proxy::all(proxy_url(&proxy))
            .map_err(|_| BackendError::Setup("QUAFU_PROXY must be the HOST:PORT of an HTTP proxy".into()))
    });
    let authorities = environment.path("QUAFU_CA_BUNDLE").map(|path| {
        let certificates = std::fs::read(&path).ok().and_then(|pem| Certificate::from_pem_bundle(&pem).ok());
        certificates.filter(|found| !found.is_empty()).ok_or_else(|| {
            BackendError::Setup(format!(
                "QUAFU_CA_BUNDLE: {} is not a readable file of PEM certificates",
                path.display()
            ))
        })
    });
    Ok(Route {
        system_proxy: false,
        proxy: proxy.transpose()?,
        authorities: authorities.transpose()?,
        ..Route::default()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_proxy_without_a_port_has_port_8080() {
        for (given, url) in [
            ("gate", "http://gate:8080"),
            ("http://gate/", "http://gate:8080"),
            ("gate:80", "http://gate:80"),
            ("me:word@gate", "http://me:word@gate:8080"),
            ("[::1]", "http://[::1]:8080"),
            ("https://[::1]:3128", "https://[::1]:3128"),
        ] {
            assert_eq!(proxy_url(given), url);
        }
    }
}
