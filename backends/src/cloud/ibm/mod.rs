//! The IBM Quantum Platform's REST API: jobs of OpenQASM 3 for the sampler or the executor.
//!
//! Each point is a circuit of its own with its angles written out, and a job holds at most 10 million shots or about 60 MB.
//!
//! Unverified:
//! - The words with which the sampler will one day be refused. If they differ, `--ibm-program executor` is needed.
//! - That a job which its session drops has the reason code 1217. If not, the run fails and a resume sends the job again.
//! - That any status of a chip but `active` or `online` means that it runs nothing.
//! - The replies of IBM Cloud's search and catalogue, and the private hosts. An account with a CRN needs neither.
//! - That a new job is listed under its tag within a minute.

mod account;
mod conditions;
mod iam;
mod instances;
mod request;
mod results;
mod service;

use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use async_trait::async_trait;
use reqwest::RequestBuilder;
use serde_json::Value;

use self::account::{Hosts, IbmAccount};
use self::iam::{ADVICE, Iam};
use self::instances::{Instance, Search};
use super::http::{Http, Reply, Route};
use super::json::{self, list, whole, word};
use super::readout::Readout;
use super::{IbmProgram, Listing, calibration, is_mock, unknown_chip};
use crate::backend::job_name;
use crate::backend::service::Service;
use crate::runtime::wait_for;
use crate::{
    Backend, BackendError, Environment, Job, JobState, Limits, Pace, Program, Receipt, Target, Whereabouts,
};

const SERVICE: &str = "IBM Quantum";
const API_VERSION: &str = "2026-04-15";
/// The most shots of all a job's circuits together.
const EXECUTIONS: u64 = 10_000_000;
/// IBM once documented 64 MB for a job. This leaves room for the rest of the request.
const JOB_BYTES: u64 = 60_000_000;
/// The `reason_code`s of a job that passed its own time limit, and the service's.
const RAN_TOO_LONG: [u64; 2] = [1304, 1305];
/// The `reason_code` of a job whose session was closed before it ran.
const SESSION_CLOSED: u64 = 1217;

pub(super) struct Ibm {
    name: String,
    backend: String,
    http: Http,
    /// The token source and the instance's CRN. Without them only a cached calibration can be used.
    account: Result<(Iam, String), BackendError>,
    notes: Vec<String>,
    /// Whether the service has said that it no longer has the sampler.
    lacks_sampler: AtomicBool,
}

impl Ibm {
    /// An account without a CRN is asked for its instances, since the API's address depends on the one chosen.
    pub(super) fn new(backend: &str, environment: &Environment) -> Result<Self, BackendError> {
        let found = IbmAccount::find(environment);
        let hosts = Hosts::new(environment, found.as_ref().ok())?;
        let route =
            found.as_ref().map_or(Ok(Route { system_proxy: true, ..Route::default() }), IbmAccount::route)?;
        let (iam, mut notes) = (hosts.iam()?.route(&[]), Vec::new());
        let account = found.and_then(|account| {
            if !account.verifies_certificates() {
                notes.push(
                    "the saved IBM account has `verify` off, so the service's certificate is not checked"
                        .into(),
                );
            }
            let crn = match account.crn() {
                Some(crn) => crn.to_owned(),
                None => {
                    let Instance { crn, name } = choose_instance(backend, &hosts, &account, route.clone())?;
                    notes.push(format!("using the IBM instance {name}, {crn}"));
                    crn
                }
            };
            Ok((Iam::new(iam, account.key), crn))
        });
        let api = hosts.api(account.as_ref().ok().map(|(_, crn)| crn.as_str()))?;
        // The service lets a user create five jobs a minute.
        let spacing = Duration::from_secs(if api.is_loopback() { 0 } else { 12 });
        let pace = Pace { spacing, ..api.pace() };
        let (name, http) = (format!("ibm:{backend}"), Http::new(SERVICE, api, pace, route)?);
        Ok(Self {
            name,
            backend: backend.into(),
            http,
            account,
            notes,
            lacks_sampler: AtomicBool::new(false),
        })
    }

    pub(super) async fn list(&self) -> Result<Vec<Listing>, BackendError> {
        let body = self.read(&["backends"], &[("include_mocks", "True")]).await?;
        let listing = |row: &Value| {
            let status = row["status"].as_str().or_else(|| row["status"]["name"].as_str());
            let status = if row["class"] == "mock" { Some("mock: random data") } else { status };
            Some(Listing {
                device: format!("ibm:{}", self.http.quote(row["name"].as_str().or(row.as_str())?)),
                status: status.map(|status| self.http.quote(status)),
                qubits: whole(&row["qubits"]),
                queue: whole(&row["queue_length"]),
            })
        };
        Ok(list(&body["devices"]).iter().filter_map(listing).collect())
    }

    async fn send(&self, request: impl Fn() -> RequestBuilder + Sync) -> Result<Reply, BackendError> {
        let (iam, crn) = self.account.as_ref().map_err(Clone::clone)?;
        iam.send(&self.http, || for_instance(request(), crn)).await
    }

    async fn read(&self, route: &[&str], query: &[(&str, &str)]) -> Result<Value, BackendError> {
        let attempt =
            || async { self.http.judge(self.send(|| self.http.get(route).query(query)).await?, ADVICE) };
        self.http.persist(attempt).await
    }

    async fn details(&self, id: &str) -> Result<Value, BackendError> {
        self.read(&["jobs", id], &[("exclude_params", "true")]).await
    }

    fn readout(&self, program: &Program) -> Result<Readout, BackendError> {
        request::readout(program).map_err(|reason| self.cannot_run(&reason))
    }

    fn cannot_run(&self, reason: &str) -> BackendError {
        BackendError::Unsupported(format!("{} cannot run this circuit: {reason}", self.name))
    }

    async fn create(&self, program: IbmProgram, job: &Job) -> Result<Receipt, BackendError> {
        let body = request::body(&self.backend, program, job)?;
        let reply = self.send(|| self.http.post(&["jobs"]).json(&body)).await?;
        if reply.status == 409 {
            return Err(BackendError::Unavailable(self.http.message(&reply)));
        }
        let reply = self.http.judge(reply, ADVICE)?;
        json::id(&reply["id"])
            .map(Receipt::Queued)
            .ok_or_else(|| self.http.unclear("a reply without a job id"))
    }

    async fn results(&self, id: &str, job: &Job) -> Result<JobState, BackendError> {
        const NOT_READY: u64 = 1234;
        let attempt = || async {
            let reply = self.send(|| self.http.get(&["jobs", id, "results"])).await?;
            if reply.status == 204
                || reply.status == 400 && whole(&reply.field("errors")[0]["code"]) == Some(NOT_READY)
            {
                return Err(self.http.unclear(&format!("no results yet for the completed job {id}")));
            }
            self.http.judge(reply, ADVICE)
        };
        let body = self.http.persist(attempt).await?;
        let readouts =
            job.circuits().map(|(program, _)| self.readout(program)).collect::<Result<Vec<_>, _>>()?;
        match results::counts(&readouts, &body, job.shots) {
            Ok(counts) => Ok(JobState::Ended(counts.into_iter().map(Ok).collect())),
            Err(fault) => Err(self.http.nonsense(&format!("{fault}, for job {id}"))),
        }
    }

    /// The cause of a failure that has no stated reason: the last line of the traceback that stands for its results.
    async fn cause(&self, id: &str) -> Result<String, BackendError> {
        let attempt = || async {
            let reply = self.send(|| self.http.get(&["jobs", id, "results"])).await?;
            let is_proxy_page = reply.is_success() && reply.unquoted_text().trim_start().starts_with('<');
            match &reply.json {
                _ if reply.status >= 500 || reply.status == 429 || is_proxy_page => {
                    self.http.judge(reply, ADVICE).map(|_| String::new())
                }
                _ if !reply.is_success() => Ok(String::new()),
                Some(body) => Ok(json::complaint(body)),
                None => Ok(reply.unquoted_text().to_owned()),
            }
        };
        let text = self.http.persist(attempt).await?;
        Ok(text.lines().rfind(|line| !line.trim().is_empty()).unwrap_or_default().into())
    }
}

fn for_instance(request: RequestBuilder, crn: &str) -> RequestBuilder {
    request.header("Service-CRN", crn).header("IBM-API-Version", API_VERSION)
}

fn choose_instance(
    backend: &str,
    hosts: &Hosts,
    account: &IbmAccount,
    route: Route,
) -> Result<Instance, BackendError> {
    let (api, iam) = (hosts.api(None)?, Iam::new(hosts.iam()?.route(&[]), account.key.clone()));
    let http = Http::new(SERVICE, api.clone(), api.pace(), route)?;
    let (backend, hosts, account) = (backend.to_owned(), hosts.clone(), account.clone());
    wait_for(async move {
        Search { http: &http, iam: &iam, hosts: &hosts, account: &account }.choose(&backend).await
    })?
}

/// Whether a refusal says that the program is gone, rather than that the job is wrong.
fn is_about_the_sampler(refusal: &str) -> bool {
    let said = refusal.to_lowercase();
    let says = |words: &[&str]| words.iter().any(|word| said.contains(word));
    says(&["program", "sampler"])
        && says(&["not found", "deprecated", "no longer", "removed", "not supported"])
}

/// A job's status in lower case.
fn status_of(details: &Value) -> String {
    Some(word(&details["state"]["status"]))
        .filter(|word| !word.is_empty())
        .unwrap_or_else(|| word(&details["status"]))
}

#[async_trait]
impl Backend for Ibm {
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
        self.account.as_ref().map(drop).map_err(Clone::clone)
    }

    async fn describe(&self) -> Result<Target, BackendError> {
        let configuration = match self.read(&["backends", &self.backend, "configuration"], &[]).await {
            Err(BackendError::NotFound(said)) => {
                return Err(unknown_chip(&self.name, &said, self.list().await));
            }
            other => other?,
        };
        let properties = match self.read(&["backends", &self.backend, "properties"], &[]).await {
            Err(BackendError::NotFound(_)) => Value::Null,
            other => other?,
        };
        let calibration = calibration::ibm::read(&self.name, &properties, &configuration);
        let calibration =
            calibration.map_err(|error| self.http.nonsense(&format!("an unusable device: {error}")))?;
        let limits =
            Limits { max_job_shots: Some(EXECUTIONS), max_job_bytes: Some(JOB_BYTES), ..Limits::default() };
        Ok(calibration.into_target(limits).with_rules(calibration::ibm::rules(&properties, &configuration)))
    }

    fn accept(&self, program: &Program) -> Result<(), BackendError> {
        self.readout(program).map(drop)
    }

    async fn submit(&self, job: &Job) -> Result<Receipt, BackendError> {
        let options = job.terms().options;
        if let Some(program) = options.program.or(options.needs_sampler().map(|_| IbmProgram::Sampler)) {
            return self.create(program, job).await;
        }
        if !self.lacks_sampler.load(Relaxed) {
            match self.create(IbmProgram::Sampler, job).await {
                // A refusal made no job, so sending another is safe.
                Err(BackendError::NotFound(said) | BackendError::Refused(said))
                    if is_about_the_sampler(&said) =>
                {
                    self.lacks_sampler.store(true, Relaxed);
                }
                other => return other,
            }
        }
        self.create(IbmProgram::Executor, job).await
    }

    async fn locate(&self, tag: &str) -> Result<Whereabouts, BackendError> {
        let name = job_name(tag);
        let mut query = vec![("tags", name.as_str()), ("limit", "200")];
        query.extend(is_mock(&self.name).then_some(("include_mocks", "True")));
        let page = self.read(&["jobs"], &query).await?;
        let Some(jobs) = page["jobs"].as_array() else {
            return Err(self.http.unclear("a job list without jobs"));
        };
        // Each job's own tags are checked, in case the filter was not applied.
        for listed in jobs {
            let Some(id) = json::id(&listed["id"]) else { continue };
            let tags = match listed.get("tags") {
                Some(tags) => tags.clone(),
                None => self.details(&id).await?["tags"].clone(),
            };
            if list(&tags).iter().any(|listed| *listed == *name) {
                return Ok(Whereabouts::Found(id));
            }
        }
        let complete = whole(&page["count"]).is_none_or(|count| count <= jobs.len() as u64);
        if jobs.is_empty() || complete && jobs.iter().all(|listed| listed["tags"].is_array()) {
            return Ok(Whereabouts::Absent);
        }
        Ok(Whereabouts::Unknown("the service's search by tag returned other jobs".into()))
    }

    async fn poll(&self, id: &str, job: &Job) -> Result<JobState, BackendError> {
        let details = self.details(id).await?;
        let (state, status) = (&details["state"], status_of(&details));
        let reason = json::complaint(&state["reason"]);
        let code = whole(&state["reason_code"]).or_else(|| whole(&state["reasonCode"]));
        let failure = match status.as_str() {
            "completed" => return self.results(id, job).await,
            "failed" | "cancelled" if code == Some(SESSION_CLOSED) => return Ok(JobState::Dropped),
            "failed" | "cancelled" if code.is_some_and(|code| RAN_TOO_LONG.contains(&code)) => {
                return Ok(JobState::OutOfTime);
            }
            "failed" if reason.trim().is_empty() => self.http.reason(&self.cause(id).await?),
            "failed" => self.http.reason(&reason),
            _ if status.starts_with("cancel") => {
                self.http.quote(format!("it was cancelled: {reason}").trim_end_matches([':', ' ']))
            }
            "running" => return Ok(JobState::Running),
            "" => return Err(self.http.unclear("a job without a status")),
            _ => return Ok(JobState::Queued),
        };
        Ok(JobState::Ended(vec![Err(failure); job.points.len()]))
    }

    async fn queue_length(&self) -> Option<u64> {
        let reply = self.send(|| self.http.get(&["backends", &self.backend, "status"])).await.ok()?;
        whole(reply.field("length_queue"))
    }

    async fn cancel(&self, id: &str) -> Result<(), BackendError> {
        self.withdraw(id).await.map(drop)
    }

    fn service(&self) -> Option<&dyn Service> {
        Some(self)
    }
}
