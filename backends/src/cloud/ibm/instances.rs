//! Choosing an instance for an account that gives a name or none, as Qiskit does: among those in IBM Cloud's search
//! that fit the saved region, tags and plans, the cheapest plan that has the chip.

use reqwest::Method;
use serde_json::{Value, json};

use super::account::{Hosts, IbmAccount};
use super::iam::{ADVICE, Iam};
use crate::BackendError;
use crate::cloud::http::Http;
use crate::cloud::json::{list, word};

/// IBM's kinds of pricing, the free ones first.
const PRICING: [&str; 5] = ["free", "trial", "paygo", "paid", "subscription"];
/// Pages of a hundred instances.
const MOST_PAGES: usize = 20;

pub(super) struct Instance {
    pub(super) crn: String,
    pub(super) name: String,
}

pub(super) struct Search<'a> {
    pub(super) http: &'a Http,
    pub(super) iam: &'a Iam,
    pub(super) hosts: &'a Hosts,
    pub(super) account: &'a IbmAccount,
}

impl Search<'_> {
    /// An empty `backend` takes any instance.
    pub(super) async fn choose(&self, backend: &str) -> Result<Instance, BackendError> {
        let (all, plans) = (self.all().await?, self.account.words("plans_preference"));
        let mut ranked = Vec::new();
        for item in all.iter().filter(|item| self.fits(item)) {
            let entry = self.plan(item).await?;
            let rank = match self.account.instance.is_some() || plans.is_empty() {
                true => PRICING
                    .iter()
                    .position(|kind| *kind == word(&entry["metadata"]["pricing"]["type"]))
                    .or(Some(PRICING.len())),
                false => {
                    plans.iter().position(|plan| *plan == word(&entry["overview_ui"]["en"]["display_name"]))
                }
            };
            let (crn, name) = (item["crn"].as_str().unwrap_or_default().into(), self.name(item));
            ranked.extend(rank.map(|rank| (rank, Instance { crn, name })));
        }
        ranked.sort_by(|a, b| (a.0, &a.1.crn).cmp(&(b.0, &b.1.crn)));
        let mut chosen = 0;
        if ranked.len() > 1 && !backend.is_empty() {
            for (place, (_, instance)) in ranked.iter().enumerate() {
                if self.has(instance, backend).await? {
                    chosen = place;
                    break;
                }
            }
        }
        ranked.into_iter().nth(chosen).map(|(_, instance)| instance).ok_or_else(|| {
            let wanted = self.account.instance.as_ref().map_or("that fits the saved account".into(), |name| format!("named `{name}`"));
            let names: Vec<_> = all.iter().map(|item| self.name(item)).collect();
            let found = if names.is_empty() { "none at all".into() } else { names.join(", ") };
            BackendError::Setup(format!(
                "this IBM account has no instance {wanted} (it has {found}); set QISKIT_IBM_INSTANCE to a name or a CRN"
            ))
        })
    }

    fn name(&self, item: &Value) -> String {
        self.http.quote(item["name"].as_str().unwrap_or_default())
    }

    fn fits(&self, item: &Value) -> bool {
        if let Some(name) = &self.account.instance {
            return item["name"] == **name;
        }
        let crn = item["crn"].as_str().unwrap_or_default();
        let tags: Vec<_> = list(&item["tags"]).iter().map(word).collect();
        self.account.region().is_none_or(|region| crn.split(':').nth(5) == Some(&region))
            && self.account.words("tags").iter().all(|tag| tags.contains(tag))
    }

    /// The instances that have chips allocated to them.
    async fn all(&self) -> Result<Vec<Value>, BackendError> {
        let url = self.hosts.service("api.global-search-tagging")?.route(&["v3", "resources", "search"]);
        let mut body = json!({
            "query": "service_name:quantum-computing",
            "fields": ["crn", "service_plan_unique_id", "name", "doc", "tags"],
        });
        let mut items = Vec::new();
        for _ in 0..MOST_PAGES {
            let request =
                || self.http.request(Method::POST, url.clone()).query(&[("limit", "100")]).json(&body);
            let page = self.read(request).await?;
            items.extend(list(&page["items"]).iter().cloned());
            if list(&page["items"]).is_empty() || !page["search_cursor"].is_string() {
                break;
            }
            body["search_cursor"] = page["search_cursor"].clone();
        }
        items.retain(|item| item["crn"].is_string() && !item["doc"]["extensions"].is_null());
        Ok(items)
    }

    /// The catalogue's entry for an instance's plan; null for a plan that it no longer shows.
    async fn plan(&self, item: &Value) -> Result<Value, BackendError> {
        let id = item["service_plan_unique_id"].as_str().unwrap_or_default();
        let url = self.hosts.service("globalcatalog")?.route(&["api", "v1", id]);
        match self.read(|| self.http.request(Method::GET, url.clone())).await {
            Err(BackendError::Unauthorized(_) | BackendError::NotFound(_)) => Ok(Value::Null),
            other => other,
        }
    }

    async fn has(&self, instance: &Instance, backend: &str) -> Result<bool, BackendError> {
        let url = self.hosts.api(Some(&instance.crn))?.route(&["backends", backend, "status"]);
        match self
            .read(|| super::for_instance(self.http.request(Method::GET, url.clone()), &instance.crn))
            .await
        {
            Err(BackendError::Unauthorized(_) | BackendError::NotFound(_)) => Ok(false),
            other => other.map(|_| true),
        }
    }

    async fn read(
        &self,
        request: impl Fn() -> reqwest::RequestBuilder + Sync,
    ) -> Result<Value, BackendError> {
        self.http
            .persist(|| async { self.http.judge(self.iam.send(self.http, &request).await?, ADVICE) })
            .await
    }
}
