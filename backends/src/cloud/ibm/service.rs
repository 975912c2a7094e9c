//! IBM's instances, quotas, bills and sessions.

use async_trait::async_trait;
use qrun_transpile::metrics::duration_ns;
use reqwest::Method;
use serde_json::{Value, json};

use super::iam::ADVICE;
use super::{Ibm, conditions, request, status_of};
use crate::backend::service::{
    Account, Hindrance, Meter, Quota, Readiness, Rules, Service, SessionState, Terms, Withdrawal,
};
use crate::cloud::json::{self, number, word};
use crate::cloud::{CloudOptions, caveat, is_mock};
use crate::{BackendError, Program, Target};

/// IBM reckons a job's QPU time as 2 s, and for each shot the delay between shots and the circuit's length.
const JOB_OVERHEAD: f64 = 2.0;
const USUAL_REP_DELAY: f64 = 250e-6;
/// The length that its rule of thumb allows a circuit, which also covers the reset before it.
const USUAL_LENGTH: f64 = 100e-6;

impl Ibm {
    /// A report that some instances are not given; null then.
    async fn report(&self, route: &[&str]) -> Result<Value, BackendError> {
        match self.read(route, &[]).await {
            Err(BackendError::NotFound(_) | BackendError::Refused(_)) => Ok(Value::Null),
            other => other,
        }
    }
}

#[async_trait]
impl Service for Ibm {
    fn tailor(&self, target: Target, options: &CloudOptions) -> Result<Target, BackendError> {
        request::tailor(&self.name, target, options).map_err(BackendError::Unsupported)
    }

    fn check(&self, program: &Program, terms: &Terms) -> Result<(), BackendError> {
        request::check(&self.readout(program)?.circuit, terms).map_err(|reason| self.cannot_run(&reason))
    }

    fn share_of_job(&self, program: &Program, rules: &Rules) -> f64 {
        let has_conditions = || program.circuit().instructions().iter().any(|it| it.condition.is_some());
        let sent =
            (rules.limits_broadcasts && has_conditions()).then(|| self.readout(program).ok()).flatten();
        sent.map_or(0.0, |readout| conditions::share_of_broadcasts(&readout.circuit))
    }

    fn has_delays(&self) -> bool {
        true
    }

    fn caveat(&self) -> Option<String> {
        is_mock(&self.name).then(|| caveat(&self.name))
    }

    fn notes(&self) -> Vec<String> {
        self.notes.clone()
    }

    /// Users of one instance may not see each other's jobs, so a new key must show that it sees the run's.
    async fn account(&self) -> Result<Account, BackendError> {
        let (iam, crn) = self.account.as_ref().map_err(Clone::clone)?;
        Ok(Account { name: Some(format!("the instance {crn}")), key: Some(iam.key().clone()) })
    }

    async fn owns(&self, id: &str, _tag: &str) -> Result<bool, BackendError> {
        match self.details(id).await {
            Err(BackendError::NotFound(_)) => Ok(false),
            other => other.map(|_| true),
        }
    }

    async fn readiness(&self, _terms: &Terms) -> Result<Readiness, BackendError> {
        let quota = match self.quota().await {
            // A user may be allowed to run jobs and not to read the instance's usage.
            Err(BackendError::Unauthorized(_)) => Quota::default(),
            other => other?,
        };
        if quota.is_spent {
            let used = quota.summary.map(|summary| format!(" ({summary})")).unwrap_or_default();
            let reason = format!(
                "this IBM instance has reached its usage limit{used}, so no job runs until its quota grows"
            );
            return Ok(Readiness { hindrance: Some(Hindrance::Quota(reason)), ..Readiness::default() });
        }
        let report = self.report(&["backends", &self.backend, "status"]).await?;
        let status = self.http.quote(&word(&report["status"]));
        let is_down = report["state"] == false || !["", "active", "online"].contains(&status.as_str());
        let reason = || {
            format!(
                "{} is down for maintenance (its status is `{status}`), and runs no job meanwhile",
                self.name
            )
        };
        Ok(Readiness { hindrance: is_down.then(|| Hindrance::Maintenance(reason())), ..Readiness::default() })
    }

    async fn quota(&self) -> Result<Quota, BackendError> {
        let usage = self.report(&["instances", "usage"]).await?;
        let in_unit = |suffix: &str, unit: &str| {
            let figure = |name: &str| number(&usage[format!("usage_{name}_{suffix}")]);
            let limit = figure("limit").or_else(|| figure("allocation")).map(|limit| format!(" of {limit}"));
            Some(format!("{}{} {unit} used", figure("consumed")?, limit.unwrap_or_default()))
        };
        let summary = in_unit("seconds", "QPU seconds").or_else(|| in_unit("ru", "resource units"));
        Ok(Quota { summary, is_spent: usage["usage_limit_reached"] == true })
    }

    async fn withdraw(&self, id: &str) -> Result<Withdrawal, BackendError> {
        let attempt = || async {
            let reply = self.send(|| self.http.post(&["jobs", id, "cancel"])).await?;
            match reply.status {
                200..=299 | 409 => Ok(reply.status == 409),
                _ => self.http.judge(reply, ADVICE).map(|_| false),
            }
        };
        // A job that an earlier try withdrew has ended too.
        let has_ended =
            self.http.persist(attempt).await? && !status_of(&self.details(id).await?).starts_with("cancel");
        Ok(if has_ended { Withdrawal::Ended } else { Withdrawal::Withdrawn })
    }

    fn meter(&self) -> Option<&dyn Meter> {
        Some(self)
    }
}

#[async_trait]
impl Meter for Ibm {
    fn estimate(&self, jobs: u64, shots: u64, program: Option<&Program>, terms: &Terms) -> f64 {
        let delay = terms.options.rep_delay.or(terms.rules.default_rep_delay).unwrap_or(USUAL_REP_DELAY);
        let length =
            program.and_then(|program| Some(duration_ns(program.circuit(), program.device()?) / 1e9));
        JOB_OVERHEAD * jobs as f64 + (delay + length.unwrap_or(0.0).max(USUAL_LENGTH)) * shots as f64
    }

    async fn job_seconds(&self, id: &str) -> Result<Option<f64>, BackendError> {
        let usage = &self.read(&["jobs", id, "metrics"], &[]).await?["usage"];
        let seconds = ["qpu_charge_time_seconds", "quantum_seconds", "seconds"]
            .iter()
            .find_map(|key| number(&usage[key]));
        // A report that does not say whether it is final is so once the job has ended.
        let is_final = match word(&usage["status"]).as_str() {
            "" => !["queued", "running"].contains(&status_of(&self.details(id).await?).as_str()),
            status => status != "pending",
        };
        if is_final && seconds.is_none() && number(&usage["value"]).is_some() {
            return Err(BackendError::NotFound(format!("job {id} is billed in resource units, not seconds")));
        }
        Ok(seconds.filter(|&seconds| is_final && seconds >= 0.0))
    }

    async fn open_session(&self, life: Option<u64>, is_batch: bool) -> Result<String, BackendError> {
        let mut body = json!({"mode": if is_batch { "batch" } else { "dedicated" }, "backend": self.backend});
        life.inspect(|&seconds| body["max_ttl"] = seconds.into());
        let reply =
            self.http.judge(self.send(|| self.http.post(&["sessions"]).json(&body)).await?, ADVICE)?;
        json::id(&reply["id"]).ok_or_else(|| self.http.unclear("a session without an id"))
    }

    async fn session(&self, id: &str) -> Result<SessionState, BackendError> {
        let details = self.read(&["sessions", id], &[]).await?;
        let is_closed = word(&details["state"]) == "closed";
        // A session in which no job has started has no length.
        let unused = (is_closed && details["started_at"].is_null()).then_some(0.0);
        let seconds = number(&details["elapsed_time"]).filter(|&seconds| seconds >= 0.0).or(unused);
        Ok(SessionState { takes_jobs: !is_closed && details["accepting_jobs"] != false, is_closed, seconds })
    }

    async fn close_session(&self, id: &str) -> Result<(), BackendError> {
        let url = self.http.endpoint.route(&["sessions", id]);
        let request =
            || self.http.request(Method::PATCH, url.clone()).json(&json!({"accepting_jobs": false}));
        let attempt = || async {
            let reply = self.send(request).await?;
            if reply.is_success() { Ok(()) } else { self.http.judge(reply, ADVICE).map(drop) }
        };
        match self.http.persist(attempt).await {
            Err(BackendError::Refused(_)) if !self.session(id).await?.takes_jobs => Ok(()),
            other => other,
        }
    }
}
