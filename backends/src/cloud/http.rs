//! HTTP as every provider needs it: timeouts, bounded connections, no redirects, retries of reads, and
//! messages from which credentials have been removed.

use std::error::Error;
use std::sync::Mutex;
use std::time::{Duration, Instant, SystemTime};

use qrun_support::lock;
use reqwest::header::{ACCEPT, HeaderMap, HeaderValue, RETRY_AFTER};
use reqwest::{Certificate, Client, Method, Proxy, Request, RequestBuilder, Response, Url};
use secrecy::{ExposeSecret, SecretString};
use serde_json::Value;
use tokio::sync::Semaphore;

use super::endpoint::Endpoint;
use crate::clock::{self, sleep, sleep_until};
use crate::{BackendError, Pace};

/// IBM's largest job, ten million shots of 156 bits in hexadecimal, is under half of this.
const LARGEST_REPLY: usize = 1 << 30;
/// The longest `Retry-After` that a read sits out by itself; the runner shows longer waits on screen.
const SHORT_THROTTLE: Duration = Duration::from_secs(10);
/// The most characters of a service's own text that a message repeats.
const LONGEST_QUOTE: usize = 400;
/// A shorter token is a dummy, and removing it would only garble ordinary words.
const SHORTEST_SECRET: usize = 5;

/// How a service is reached, beyond its address.
#[derive(Clone, Default)]
pub(super) struct Route {
    /// Whether `HTTPS_PROXY` and its kin apply. They never do to loopback.
    pub(super) system_proxy: bool,
    pub(super) proxy: Option<Proxy>,
    /// The only authorities to trust, in place of the system's.
    pub(super) authorities: Option<Vec<Certificate>>,
    /// Whether the user has switched off the check of certificates.
    pub(super) trusts_anyone: bool,
}

pub(super) struct Http {
    /// The vendor's name, for messages.
    service: &'static str,
    pub(super) endpoint: Endpoint,
    pub(super) pace: Pace,
    client: Client,
    connections: Semaphore,
    /// Until when the service has asked every request to wait.
    quiet_until: Mutex<Instant>,
    secrets: Mutex<Vec<SecretString>>,
}

/// A whole reply of any status.
pub(super) struct Reply {
    pub(super) status: u16,
    /// `None` if the body is not JSON.
    pub(super) json: Option<Value>,
    /// A body that is not JSON.
    text: String,
    /// AWS's name for the kind of error; empty if there is none.
    pub(super) error_type: String,
    /// The region that S3 says a bucket is in; empty if it does not say.
    pub(super) bucket_region: String,
    retry_after: Option<Duration>,
}

impl Reply {
    pub(super) fn is_success(&self) -> bool {
        (200..300).contains(&self.status)
    }

    pub(super) fn is_empty(&self) -> bool {
        self.json.is_none() && self.text.is_empty()
    }

    /// A body that is not JSON. It may echo a credential, so it is shown only through [`Http::quote`].
    pub(super) fn unquoted_text(&self) -> &str {
        &self.text
    }

    pub(super) fn asks_to_wait(&self) -> bool {
        self.retry_after.is_some()
    }

    /// A field of the body; null if there is none.
    pub(super) fn field(&self, name: &str) -> &Value {
        self.json.as_ref().map_or(&Value::Null, |body| &body[name])
    }
}

impl Http {
    pub(super) fn new(
        service: &'static str,
        endpoint: Endpoint,
        pace: Pace,
        route: Route,
    ) -> Result<Self, BackendError> {
        // This fails only if the process has a provider already, and then that one serves.
        #[allow(
            deprecated,
            reason = "ring has no post-quantum key exchange, but builds far faster than aws-lc"
        )]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let mut builder = Client::builder()
            .user_agent(concat!("qrun/", env!("CARGO_PKG_VERSION")))
            .default_headers(HeaderMap::from_iter([(ACCEPT, HeaderValue::from_static("application/json"))]))
            .redirect(reqwest::redirect::Policy::none())
            .retry(reqwest::retry::never())
            .tls_danger_accept_invalid_certs(route.trusts_anyone)
            .connect_timeout(pace.timeout / 3)
            .pool_max_idle_per_host(pace.connections)
            // A submission on a connection that the server has just closed would look like a lost reply.
            .pool_idle_timeout(Duration::from_secs(2));
        if endpoint.is_loopback() || !route.system_proxy {
            builder = builder.no_proxy();
        }
        if let Some(proxy) = route.proxy.filter(|_| !endpoint.is_loopback()) {
            builder = builder.proxy(proxy);
        }
        // Plain HTTP needs no certificates, and must work on a machine that has none.
        if let Some(authorities) =
            route.authorities.or_else(|| endpoint.as_str().starts_with("http:").then(Vec::new))
        {
            builder = builder.tls_certs_only(authorities);
        }
        let client = builder
            .build()
            .map_err(|error| BackendError::Setup(format!("cannot set up TLS: {}", cause(&error))))?;
        let (connections, quiet_until) = (Semaphore::new(pace.connections), Mutex::new(clock::now()));
        Ok(Self { service, endpoint, pace, client, connections, quiet_until, secrets: Mutex::default() })
    }

    #[cfg(feature = "aws-config")]
    pub(super) fn client(&self) -> Client {
        self.client.clone()
    }

    pub(super) fn get(&self, route: &[&str]) -> RequestBuilder {
        self.client.get(self.endpoint.route(route)).timeout(self.pace.timeout)
    }

    pub(super) fn post(&self, route: &[&str]) -> RequestBuilder {
        self.request(Method::POST, self.endpoint.route(route)).timeout(self.pace.timeout * 4)
    }

    pub(super) fn request(&self, method: Method, url: Url) -> RequestBuilder {
        self.client.request(method, url).timeout(self.pace.timeout)
    }

    /// A header value that no log shows. From now on `secret` is also removed from every message.
    pub(super) fn credential(
        &self,
        prefix: &str,
        secret: &SecretString,
    ) -> Result<HeaderValue, BackendError> {
        let mut secrets = lock(&self.secrets);
        if !secrets.iter().any(|known| known.expose_secret() == secret.expose_secret()) {
            secrets.push(secret.clone());
        }
        let value = HeaderValue::from_str(&format!("{prefix}{}", secret.expose_secret()));
        let mut value = value.ok().filter(|_| secret.expose_secret().is_ascii()).ok_or_else(|| {
            BackendError::Setup(format!(
                "the credential for {} has a character that no token has; copy it again",
                self.service
            ))
        })?;
        value.set_sensitive(true);
        Ok(value)
    }

    /// Sends a request once.
    pub(super) async fn send(&self, request: RequestBuilder) -> Result<Reply, BackendError> {
        let _connection = self.connections.acquire().await;
        let quiet_until = *lock(&self.quiet_until);
        sleep_until(quiet_until).await;
        let (client, request) = request.build_split();
        let request = request.map_err(|error| BackendError::Setup(self.quote(&cause(&error))))?;
        let (method, url) = (request.method().clone(), request.url().clone());
        let failed = |error: reqwest::Error| {
            let reason =
                if error.is_timeout() { "no answer in time".into() } else { self.quote(&cause(&error)) };
            let message =
                format!("cannot reach {} at {}: {reason}", self.service, url.origin().ascii_serialization());
            BackendError::Unreachable { message, maybe_received: !error.is_connect(), retry_after: None }
        };
        let mut response = execute(&client, request, failed).await?;
        let (status, asked) = (response.status().as_u16(), retry_after(response.headers()));
        let header =
            |name| response.headers().get(name).and_then(|value| value.to_str().ok()).unwrap_or_default();
        let error_type = header("x-amzn-errortype").split(':').next().unwrap_or_default().to_owned();
        let bucket_region = header("x-amz-bucket-region").to_owned();
        tracing::debug!(%method, path = self.quote(url.path()), status, "request");
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(failed)? {
            if body.len() + chunk.len() > LARGEST_REPLY {
                return Err(self.nonsense("a reply of more than 1 GiB"));
            }
            body.extend_from_slice(&chunk);
        }
        let json: Option<Value> = serde_json::from_slice(&body).ok();
        let text =
            if json.is_some() { String::new() } else { String::from_utf8_lossy(&body).trim().to_owned() };
        let retry_after = asked.or_else(|| seconds(super::json::number(json.as_ref()?.get("retry_after")?)?));
        if let (429 | 503, Some(wait)) = (status, retry_after.filter(|&wait| wait <= SHORT_THROTTLE)) {
            *lock(&self.quiet_until) = clock::now() + wait;
        }
        Ok(Reply { status, json, text, error_type, bucket_region, retry_after })
    }

    /// Repeats something harmless until it works, has failed [`Pace::tries`] times, or has taken two timeouts.
    pub(super) async fn persist<T, F>(&self, attempt: impl Fn() -> F) -> Result<T, BackendError>
    where
        F: Future<Output = Result<T, BackendError>>,
    {
        let (mut failures, start) = (0, clock::now());
        loop {
            let error = match attempt().await {
                Ok(value) => return Ok(value),
                Err(error) => error,
            };
            failures += 1;
            let (BackendError::Unreachable { retry_after, .. } | BackendError::Throttled { retry_after, .. }) =
                error
            else {
                return Err(error);
            };
            let exhausted = failures >= self.pace.tries || clock::elapsed(start) >= self.pace.timeout * 2;
            if exhausted || retry_after.is_some_and(|wait| wait > SHORT_THROTTLE) {
                return Err(error);
            }
            let wait = self.pace.backoff(failures, retry_after);
            tracing::info!(reason = %error, ?wait, "trying again");
            sleep(wait).await;
        }
    }

    /// The JSON of a successful reply, or what its status means at any service. `advice` says how to
    /// replace a refused credential.
    pub(super) fn judge(&self, reply: Reply, advice: &str) -> Result<Value, BackendError> {
        let Reply { status, retry_after, .. } = reply;
        if reply.is_success() {
            // A proxy's page, or a body cut short: asking again may well work.
            return reply.json.ok_or_else(|| self.unclear("a reply that is not JSON"));
        }
        let message = self.message(&reply);
        Err(match status {
            // 303 says that the request was carried out.
            303 | 408 | 500.. => BackendError::Unreachable { message, maybe_received: true, retry_after },
            300..=399 => BackendError::Refused(format!(
                "{} answered with a redirect (HTTP {status}), which is never followed; check the base URL {}",
                self.service,
                self.endpoint.as_str()
            )),
            401 | 403 => BackendError::Unauthorized(format!("{message}; {advice}")),
            404 => BackendError::NotFound(message),
            429 => BackendError::Throttled { message, retry_after },
            _ => BackendError::Refused(message),
        })
    }

    /// An error reply in a line.
    pub(super) fn message(&self, reply: &Reply) -> String {
        let said = match &reply.json {
            Some(body) => self.quote(&super::json::complaint(body)),
            None if reply.text.starts_with('<') => {
                match ["Code", "Message"].map(|tag| xml_text(&reply.text, tag)) {
                    [Some(code), Some(message)] => self.quote(&format!("{message} ({code})")),
                    _ => "a web page".into(),
                }
            }
            None => self.quote(&reply.text),
        };
        let wait = reply.retry_after.map(|wait| format!(" (it asks for a wait of {} s)", wait.as_secs()));
        let colon = if said.is_empty() { "" } else { ": " };
        format!("{} answered HTTP {}{colon}{said}{}", self.service, reply.status, wait.unwrap_or_default())
    }

    /// A reply that leaves open whether the request was carried out.
    pub(super) fn unclear(&self, what: &str) -> BackendError {
        let message = format!("{} sent {what}", self.service);
        BackendError::Unreachable { message, maybe_received: true, retry_after: None }
    }

    pub(super) fn nonsense(&self, what: &str) -> BackendError {
        BackendError::Nonsense(format!("{} sent {}", self.service, self.quote(what)))
    }

    /// Why a job failed, in the service's words if it had any.
    pub(super) fn reason(&self, said: &str) -> String {
        Some(self.quote(said))
            .filter(|said| !said.is_empty())
            .unwrap_or_else(|| "the service gave no reason".into())
    }

    /// A service's text made fit to show and to store: short, on one line, and without any credential
    /// that it echoed.
    pub(super) fn quote(&self, text: &str) -> String {
        let mut text = text.trim().to_owned();
        for secret in
            lock(&self.secrets).iter().filter(|secret| secret.expose_secret().len() >= SHORTEST_SECRET)
        {
            text = text.replace(secret.expose_secret(), "[redacted]");
        }
        let mut shown = text.chars().map(|symbol| if symbol.is_control() { ' ' } else { symbol });
        let start: String = shown.by_ref().take(LONGEST_QUOTE).collect();
        if shown.next().is_some() { start + "..." } else { start }
    }
}

async fn execute(
    client: &Client,
    request: Request,
    failed: impl Fn(reqwest::Error) -> BackendError,
) -> Result<Response, BackendError> {
    #[cfg(test)]
    if crate::world::is_running() {
        return crate::world::exchange(request).await.map_err(|silence| match silence {
            crate::world::Silence::Cut { maybe_received } => {
                BackendError::Unreachable { message: "cut".into(), maybe_received, retry_after: None }
            }
            crate::world::Silence::Killed => BackendError::Refused("killed".into()),
        });
    }
    client.execute(request).await.map_err(failed)
}

/// The text of the first element with this name, as in the errors of S3 and STS.
pub(super) fn xml_text<'a>(document: &'a str, name: &str) -> Option<&'a str> {
    Some(document.split_once(&format!("<{name}>"))?.1.split_once('<')?.0)
}

/// The innermost cause, which is the one that says what happened.
pub(super) fn cause(error: &(dyn Error + 'static)) -> String {
    error.source().map_or_else(|| error.to_string(), cause)
}

/// `Retry-After`, in seconds or as a date.
fn retry_after(headers: &HeaderMap) -> Option<Duration> {
    let text = headers.get(RETRY_AFTER)?.to_str().ok()?.trim();
    match text.parse() {
        Ok(number) => seconds(number),
        Err(_) => {
            Some(httpdate::parse_http_date(text).ok()?.duration_since(SystemTime::now()).unwrap_or_default())
        }
    }
}

fn seconds(number: f64) -> Option<Duration> {
    const YEAR: f64 = 3.2e7;
    Duration::try_from_secs_f64(number.clamp(0.0, YEAR)).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn retry_after_is_seconds_or_a_date() {
        let read = |text: &str| retry_after(&HeaderMap::from_iter([(RETRY_AFTER, text.parse().unwrap())]));
        assert_eq!(read("1.5"), Some(Duration::from_millis(1500)));
        assert_eq!(read("Sun, 06 Nov 1994 08:49:37 GMT"), Some(Duration::ZERO));
        let soon = httpdate::fmt_http_date(SystemTime::now() + Duration::from_secs(1000));
        assert!((900..=1000).contains(&read(&soon).unwrap().as_secs()));
        assert_eq!([read("NaN"), read("soon")], [None, None]);
    }
}
