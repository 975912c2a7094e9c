//! Braket's accounts, prices and cancellations.

use std::time::{Duration, UNIX_EPOCH};

use async_trait::async_trait;
use reqwest::Method;
use serde_json::{Value, json};

use super::Braket;
use super::program::most_bytes;
use crate::backend::service::{Account, Hindrance, Quota, Readiness, Rules, Service, Terms, Withdrawal};
use crate::cloud::json::word;
use crate::digest::Digest;
use crate::{BackendError, Program, clock};

#[async_trait]
impl Service for Braket {
    /// The account's number, so that the temporary keys of a later day go on with the run.
    async fn account(&self) -> Result<Account, BackendError> {
        Ok(match self.account_number().await {
            Ok(number) => Account { name: Some(format!("the AWS account {number}")), key: None },
            Err(BackendError::NotFound(_) | BackendError::Refused(_)) => {
                Account { name: None, key: Some(self.aws.keys()?.access_key_id().into()) }
            }
            Err(error) => return Err(error),
        })
    }

    async fn owns(&self, id: &str, _tag: &str) -> Result<bool, BackendError> {
        match self.task(id).await {
            Err(BackendError::NotFound(_)) => Ok(false),
            other => other.map(|_| true),
        }
    }

    async fn readiness(&self, terms: &Terms) -> Result<Readiness, BackendError> {
        if let Some(kept) = &terms.rules.braket {
            self.place.get_or_init(|| async { (kept.arn.clone(), kept.region.clone()) }).await;
        }
        let (device, capabilities) = self.device().await?;
        let mut readiness = Readiness { price: self.price(&capabilities).await?, ..Readiness::default() };
        let (status, reason) = (word(&device["deviceStatus"]), word(&device["deviceStatusReason"]["reason"]));
        let until = moment(&device["deviceStatusReason"]["estimatedEndAt"])
            .map(|end| format!(" until about {}", clock::rfc3339(end * 1000)))
            .unwrap_or_default();
        // AWS does not say which reason goes with which status. A task that it will not take is refused for nothing,
        // so only a device that is plainly down keeps one from being sent.
        let (state, takes_tasks) = match (status.as_str(), reason.as_str()) {
            (_, "outside_availability_window") => ("outside its hours of operation".into(), true),
            (_, "reservation") if self.reservation_on(&self.place().await?.0).is_none() => {
                ("reserved".into(), true)
            }
            ("online" | "", _) | (_, "reservation") => return Ok(readiness),
            (_, "maintenance") => ("down for maintenance".into(), false),
            (other, _) => (self.aws.http.quote(other), other == "paused"),
        };
        let state = format!("{} is {state}{until}", self.name);
        if takes_tasks {
            readiness.notice = Some(format!("{state}, so its tasks wait in the queue"));
        } else {
            readiness.hindrance = Some(Hindrance::Maintenance(format!("{state}, and runs no job meanwhile")));
        }
        Ok(readiness)
    }

    fn share_of_job(&self, program: &Program, rules: &Rules) -> f64 {
        rules.max_task_bytes.map_or(0.0, |most| most_bytes(program) as f64 / most as f64)
    }

    /// From its creation to its end, which is no less than AWS bills.
    async fn job_duration(&self, id: &str) -> Option<Duration> {
        let task = self.task(id).await.ok()?;
        let whole_seconds = moment(&task["endedAt"])? - moment(&task["createdAt"])?;
        Some(Duration::from_secs(u64::try_from(whole_seconds).ok()? + 1))
    }

    /// Braket bills, and has no allowance to spend.
    async fn quota(&self) -> Result<Quota, BackendError> {
        self.account_number().await.map(|_| Quota::default())
    }

    async fn withdraw(&self, id: &str) -> Result<Withdrawal, BackendError> {
        let (region, body) =
            (self.region_of_task(id)?, json!({"clientToken": Digest::new().bytes(id).uuid()}));
        let attempt = || async {
            let reply =
                self.aws.call(Method::PUT, region, &["quantum-task", id, "cancel"], Some(&body)).await?;
            if reply.status == 409 { Ok(true) } else { self.aws.judge(reply).map(|_| false) }
        };
        // A task that an earlier try withdrew is in conflict too.
        let has_ended = self.aws.http.persist(attempt).await?
            && !word(&self.task(id).await?["status"]).starts_with("cancel");
        Ok(if has_ended { Withdrawal::Ended } else { Withdrawal::Withdrawn })
    }
}

/// The whole seconds since 1970 of one of Braket's times, which are in UTC.
fn moment(time: &Value) -> Option<i64> {
    let to_the_second = time.as_str()?.get(.."2026-01-01T00:00:00".len())?;
    let since = humantime::parse_rfc3339_weak(to_the_second).ok()?.duration_since(UNIX_EPOCH).ok()?;
    since.as_secs().try_into().ok()
}
