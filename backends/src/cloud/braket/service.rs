//! Braket's accounts, prices and cancellations.

use async_trait::async_trait;
use reqwest::Method;
use serde_json::json;

use super::Braket;
use crate::BackendError;
use crate::backend::service::{Account, Hindrance, Quota, Readiness, Service, Terms, Withdrawal};
use crate::cloud::calibration;
use crate::cloud::json::word;
use crate::digest::Digest;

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
        let status = self.aws.http.quote(&word(&device["deviceStatus"]));
        let reason = || format!("{} is {status}, and runs no job meanwhile", self.name);
        let hindrance =
            (!["online", ""].contains(&status.as_str())).then(|| Hindrance::Maintenance(reason()));
        Ok(Readiness { hindrance, price: calibration::braket::price(&capabilities) })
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
