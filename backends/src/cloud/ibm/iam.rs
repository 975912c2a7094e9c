//! Exchanging an IBM Cloud API key for bearer tokens, and renewing them.

use std::time::{Duration, Instant};

use base64::Engine;
use base64::engine::general_purpose::URL_SAFE_NO_PAD;
use reqwest::header::AUTHORIZATION;
use reqwest::{Method, RequestBuilder, Url};
use secrecy::{ExposeSecret, SecretString};
use serde_json::Value;
use tokio::sync::Mutex;

use crate::cloud::http::{Http, Reply};
use crate::cloud::json::number;
use crate::{BackendError, clock};

pub(super) const ADVICE: &str =
    "check QISKIT_IBM_TOKEN and QISKIT_IBM_INSTANCE, or the account that Qiskit saved";
/// The share of its life after which a token is renewed, as in the vendor's client.
const RENEW_AT: f64 = 0.8;

pub(super) struct Iam {
    url: Url,
    key: SecretString,
    /// The token and when to renew it. Held during an exchange, so that many jobs cause only one.
    current: Mutex<Option<(SecretString, Instant)>>,
}

impl Iam {
    pub(super) fn new(url: Url, key: SecretString) -> Self {
        Self { url, key, current: Mutex::default() }
    }

    pub(super) fn key(&self) -> &SecretString {
        &self.key
    }

    /// Sends a request, and again with a new token after a 401, which proves that it was not carried out.
    pub(super) async fn send(
        &self,
        http: &Http,
        request: impl Fn() -> RequestBuilder + Sync,
    ) -> Result<Reply, BackendError> {
        const RENEWALS: usize = 3;
        let (mut refused, mut renewals) = (None, 0);
        loop {
            let token = self.token(http, refused.as_ref()).await?;
            let reply =
                http.send(request().header(AUTHORIZATION, http.credential("Bearer ", &token)?)).await?;
            if reply.status != 401 || renewals == RENEWALS {
                return Ok(reply);
            }
            (refused, renewals) = (Some(token), renewals + 1);
        }
    }

    /// A token that is not near its end, and is not the one that was just `refused`.
    async fn token(&self, http: &Http, refused: Option<&SecretString>) -> Result<SecretString, BackendError> {
        let mut current = self.current.lock().await;
        if let Some((token, renew)) = &*current
            && clock::now() < *renew
            && refused.is_none_or(|refused| refused.expose_secret() != token.expose_secret())
        {
            return Ok(token.clone());
        }
        let fresh = http.persist(|| self.exchange(http)).await.map_err(|error| match error {
            // Whatever happened to the exchange, the request that needed the token was not sent.
            BackendError::Unreachable { message, retry_after, .. } => {
                BackendError::Unreachable { message, retry_after, maybe_received: false }
            }
            BackendError::Refused(said) => BackendError::Unauthorized(format!("{said}; {ADVICE}")),
            other => other,
        })?;
        Ok(current.insert(fresh).0.clone())
    }

    async fn exchange(&self, http: &Http) -> Result<(SecretString, Instant), BackendError> {
        http.credential("", &self.key)?;
        let form = [
            ("grant_type", "urn:ibm:params:oauth:grant-type:apikey"),
            ("apikey", self.key.expose_secret()),
            ("response_type", "cloud_iam"),
        ];
        let asked = clock::now();
        let reply =
            http.judge(http.send(http.request(Method::POST, self.url.clone()).form(&form)).await?, ADVICE)?;
        let token = reply["access_token"].as_str().filter(|token| !token.is_empty());
        let token = token.ok_or_else(|| http.unclear("a token reply without a token"))?;
        let life =
            lifetime(token).or_else(|| number(&reply["expires_in"])).unwrap_or(3600.0).clamp(0.0, 86_400.0);
        Ok((token.into(), asked + Duration::from_secs_f64(life * RENEW_AT)))
    }
}

/// The seconds between a JWT's `iat` and `exp`, which unlike `exp` alone needs no agreement of clocks.
fn lifetime(token: &str) -> Option<f64> {
    let claims = URL_SAFE_NO_PAD.decode(token.split('.').nth(1)?.trim_end_matches('=')).ok()?;
    let claims: Value = serde_json::from_slice(&claims).ok()?;
    Some(number(&claims["exp"])? - number(&claims["iat"])?)
}
