//! An IBM account as Qiskit saves it, and the addresses that follow from it.

use reqwest::Proxy;
use secrecy::SecretString;
use serde_json::Value;

use crate::cloud::credentials::{read, text};
use crate::cloud::endpoint::Endpoint;
use crate::cloud::http::Route;
use crate::cloud::json::list;
use crate::{BackendError, Environment};

const FILE: &str = ".qiskit/qiskit-ibm.json";

/// An IBM Cloud API key, and how it is used.
#[derive(Clone)]
pub(super) struct IbmAccount {
    pub(super) key: SecretString,
    /// A CRN or an instance's name; `None` leaves the choice to [`super::instances`].
    pub(super) instance: Option<String>,
    /// The other fields of the saved account, such as `region` and `proxies`.
    saved: Value,
}

impl IbmAccount {
    /// `QISKIT_IBM_TOKEN` and its kin, or else the default account that Qiskit saved.
    pub(super) fn find(environment: &Environment) -> Result<Self, BackendError> {
        let mut saved = match environment.text("QISKIT_IBM_TOKEN") {
            Some(key) => serde_json::json!({"token": key, "url": environment.text("QISKIT_IBM_URL")}),
            None => {
                let file = environment.user_home().map(|home| read(&home.join(FILE))).transpose()?;
                default_account(&file.unwrap_or_default(), environment.text("QISKIT_IBM_CHANNEL").as_deref())
                    .clone()
            }
        };
        let key = saved.get_mut("token").and_then(|token| text(&token.take())).ok_or_else(|| {
            BackendError::Setup(format!(
                "no IBM API key: set QISKIT_IBM_TOKEN, or save an account in ~/{FILE}"
            ))
        })?;
        let instance = environment.text("QISKIT_IBM_INSTANCE").or_else(|| text(&saved["instance"]));
        Ok(Self { key: key.into(), instance: instance.filter(|instance| instance != "auto"), saved })
    }

    /// The instance's CRN, if the account states one.
    pub(super) fn crn(&self) -> Option<&str> {
        self.instance.as_deref().filter(|instance| instance.starts_with("crn:"))
    }

    pub(super) fn region(&self) -> Option<String> {
        text(&self.saved["region"])
    }

    /// A saved list of words, such as `tags`, in lower case.
    pub(super) fn words(&self, field: &str) -> Vec<String> {
        list(&self.saved[field]).iter().filter_map(text).map(|word| word.to_lowercase()).collect()
    }

    pub(super) fn verifies_certificates(&self) -> bool {
        self.saved["verify"] != false
    }

    /// The saved proxy replaces the system's.
    pub(super) fn route(&self) -> Result<Route, BackendError> {
        let proxies = &self.saved["proxies"];
        if proxies["username_ntlm"].is_string() {
            return Err(BackendError::Setup(format!(
                "the account in ~/{FILE} needs a proxy with NTLM, which qrun does not speak; name a local relay such \
                 as cntlm in its `urls`"
            )));
        }
        // Keys are those of Python's `requests`: a scheme, `all`, or either with a host.
        let urls = proxies["urls"].as_object().into_iter().flatten();
        let rank = |key: &str| ["https://", "https", "all"].iter().position(|start| key.starts_with(start));
        let url = urls.filter_map(|(key, url)| Some((rank(key)?, text(url)?))).min();
        let unusable = |_| BackendError::Setup(format!("the proxy of the account in ~/{FILE} is not a URL"));
        let proxy = url.map(|(_, url)| Proxy::all(url).map_err(unusable)).transpose()?;
        Ok(Route {
            system_proxy: proxy.is_none(),
            proxy,
            trusts_anyone: !self.verifies_certificates(),
            ..Route::default()
        })
    }
}

/// The account marked as default, then one with a default name, then any; never one of the closed
/// `ibm_quantum` channel, whose tokens are not IBM Cloud keys.
fn default_account<'a>(saved: &'a Value, channel: Option<&str>) -> &'a Value {
    let usable = |(_, account): &(&String, &Value)| {
        account["channel"] != "ibm_quantum" && channel.is_none_or(|channel| account["channel"] == channel)
    };
    let rank = |(name, account): &(&String, &Value)| {
        let names = ["default-ibm-quantum-platform", "default-ibm-cloud"];
        (
            account["is_default_account"] != true,
            names.iter().position(|default| default == name).unwrap_or(names.len()),
        )
    };
    let accounts = saved.as_object().into_iter().flatten();
    accounts.filter(usable).min_by_key(rank).map_or(&Value::Null, |(_, account)| account)
}

/// Where IBM's services are. A key is never sent to IBM for the sake of a stand-in on loopback, nor a stand-in's
/// token to IBM.
#[derive(Clone)]
pub(super) struct Hosts {
    /// The cloud's address, from which the others are derived.
    cloud: String,
    is_private: bool,
    /// `QRUN_IBM_URL` and `IAM_URL`.
    api: Option<Endpoint>,
    iam: Option<Endpoint>,
}

impl Hosts {
    pub(super) fn new(environment: &Environment, account: Option<&IbmAccount>) -> Result<Self, BackendError> {
        let saved = account.map_or(&Value::Null, |account| &account.saved);
        let hosts = Self {
            cloud: text(&saved["url"]).unwrap_or_else(|| "https://cloud.ibm.com".into()),
            is_private: saved["private_endpoint"] == true,
            api: Endpoint::from_variable(environment, "QRUN_IBM_URL")?,
            iam: Endpoint::from_variable(environment, "IAM_URL")?,
        };
        if hosts.iam.as_ref().is_some_and(|iam| iam.is_loopback() != hosts.stand_in().is_some()) {
            return Err(BackendError::Setup(
                "of QRUN_IBM_URL and IAM_URL only one names this machine; set both or neither".into(),
            ));
        }
        Ok(hosts)
    }

    fn stand_in(&self) -> Option<&Endpoint> {
        self.api.as_ref().filter(|api| api.is_loopback())
    }

    /// The cloud's service with this prefix. A stand-in serves them all.
    pub(super) fn service(&self, prefix: &str) -> Result<Endpoint, BackendError> {
        if let Some(stand_in) = self.stand_in() {
            return Endpoint::parse(&stand_in.origin(), "QRUN_IBM_URL");
        }
        let cloud = Endpoint::parse(&self.cloud, "the IBM account's URL (QISKIT_IBM_URL)")?;
        match cloud.origin().strip_prefix("https://").filter(|_| !cloud.is_loopback()) {
            Some(host) => Endpoint::parse(
                &format!("https://{prefix}.{host}"),
                "the address of the IBM instance's region",
            ),
            None => Err(BackendError::Setup(
                "QISKIT_IBM_URL cannot name a stand-in; set QRUN_IBM_URL for that".into(),
            )),
        }
    }

    pub(super) fn iam(&self) -> Result<Endpoint, BackendError> {
        let derived = || self.service(if self.is_private { "private.iam" } else { "iam" });
        Ok(self.iam.clone().map_or_else(derived, Ok)?.ending_in("/identity/token"))
    }

    /// The API in the region of an instance; that of Washington without one.
    pub(super) fn api(&self, crn: Option<&str>) -> Result<Endpoint, BackendError> {
        let is_region = |region: &&str| {
            !region.is_empty() && region.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-')
        };
        let is_header = crn.is_none_or(|crn| crn.bytes().all(|byte| byte.is_ascii_graphic()));
        let api =
            match (&self.api, crn.map_or(Some("us-east"), |crn| crn.split(':').nth(5)).filter(is_region)) {
                (Some(api), _) if is_header => api.clone(),
                (_, Some(region)) if is_header && self.is_private => {
                    self.service(&format!("private.{region}.quantum"))?
                }
                (_, Some("us-east")) if is_header => self.service("quantum")?,
                (_, Some(region)) if is_header => self.service(&format!("{region}.quantum"))?,
                _ => {
                    let form = "crn:v1:bluemix:public:quantum-computing:REGION:a/ACCOUNT:INSTANCE::";
                    return Err(BackendError::Setup(format!(
                        "QISKIT_IBM_INSTANCE must be the instance's name or its CRN, {form}"
                    )));
                }
            };
        Ok(api.ending_in("/api/v1"))
    }
}

#[cfg(test)]
mod tests {
    use secrecy::ExposeSecret;
    use serde_json::json;

    use super::*;
    use crate::cloud::credentials::tests::home_with;

    const FRANKFURT: &str = "crn:v1:bluemix:public:quantum-computing:eu-de:a/1:2::";

    /// Only works out addresses: nothing is sent.
    fn addresses(environment: &Environment) -> Result<[String; 2], BackendError> {
        let account = IbmAccount::find(environment)?;
        let hosts = Hosts::new(environment, Some(&account))?;
        Ok([hosts.api(account.crn())?, hosts.iam()?].map(|endpoint| endpoint.as_str().into()))
    }

    #[test]
    fn the_region_comes_from_the_crn_and_a_stand_in_never_mixes_with_the_real_service() {
        let resolve = |variables: &[(&str, &str)]| {
            let account = [("QISKIT_IBM_TOKEN", "key"), ("QISKIT_IBM_INSTANCE", FRANKFURT)];
            addresses(&account.iter().chain(variables).copied().collect()).map_err(|error| error.to_string())
        };
        let real = ["https://eu-de.quantum.cloud.ibm.com/api/v1", "https://iam.cloud.ibm.com/identity/token"];
        assert_eq!(resolve(&[]).unwrap(), real);
        let local = ["http://127.0.0.1:9/api/v1", "http://127.0.0.1:9/identity/token"];
        assert_eq!(resolve(&[("QRUN_IBM_URL", "http://127.0.0.1:9")]).unwrap(), local);
        assert!(resolve(&[("IAM_URL", "http://127.0.0.1:9")]).unwrap_err().contains("both or neither"));
        assert!(resolve(&[("QISKIT_IBM_INSTANCE", "crn:short")]).unwrap_err().contains("CRN"));
    }

    #[test]
    fn a_saved_private_endpoint_proxy_and_verify_are_honoured() {
        let mut saved = json!({"a": {
            "token": "key", "instance": FRANKFURT, "private_endpoint": true, "verify": false,
            "proxies": {"urls": {"http": "http://127.0.0.1:1", "https": "http://127.0.0.1:2"}},
        }});
        let (_home, variables) = home_with(FILE, &saved.to_string());
        let environment = variables.into_iter().collect();
        let private = [
            "https://private.eu-de.quantum.cloud.ibm.com/api/v1",
            "https://private.iam.cloud.ibm.com/identity/token",
        ];
        assert_eq!(addresses(&environment).unwrap(), private);
        let route = IbmAccount::find(&environment).unwrap().route().unwrap();
        assert!(route.trusts_anyone && !route.system_proxy);
        assert!(format!("{:?}", route.proxy).contains("port: Some(2)"), "{:?}", route.proxy);

        saved["a"]["proxies"]["username_ntlm"] = "me".into();
        let (_home, variables) = home_with(FILE, &saved.to_string());
        let refusal = IbmAccount::find(&variables.into_iter().collect()).unwrap().route().err().unwrap();
        assert!(refusal.to_string().contains("NTLM"));
    }

    #[test]
    fn the_default_account_is_chosen_as_qiskit_chooses_it() {
        let account = |channel, token| json!({"channel": channel, "token": token, "instance": "crn:x"});
        let mut saved = json!({
            "old": account("ibm_quantum", "legacy"),
            "work": account("ibm_cloud", "work"),
            "default-ibm-quantum-platform": account("ibm_quantum_platform", "named"),
        });
        assert_eq!(default_account(&saved, None)["token"], "named");
        assert_eq!(default_account(&saved, Some("ibm_cloud"))["token"], "work");
        saved["work"]["is_default_account"] = true.into();
        let (_home, variables) = home_with(FILE, &saved.to_string());
        assert_eq!(IbmAccount::find(&variables.into_iter().collect()).unwrap().key.expose_secret(), "work");
    }

    #[test]
    fn a_damaged_file_is_reported_without_its_contents() {
        let (_home, variables) = home_with(FILE, "{\"token\":\n hunter2}");
        let message = IbmAccount::find(&variables.into_iter().collect()).err().unwrap().to_string();
        assert!(message.contains("line 2") && !message.contains("hunter2"), "{message}");
    }
}
