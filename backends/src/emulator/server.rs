//! The HTTP side: one port for four protocols, and the faults that strike any request.

use std::io;
use std::net::TcpListener;
use std::sync::{Arc, Mutex};
use std::thread::JoinHandle;
use std::time::Duration;

use axum::Router;
use axum::body::{Body, Bytes};
use axum::extract::State;
use axum::http::{HeaderMap, HeaderValue, Method, StatusCode, header};
use axum::response::{Html, IntoResponse, Response};
use axum::serve::ListenerExt;
use qrun_support::{Seed, lock};
use rand::Rng;
use serde_json::{Value, json};
use tokio::sync::oneshot;

use super::accounts::Accounts;
use super::chips::Chips;
use super::queue::{Protocol, Queue};
use super::{EmulatorOptions, Faults, Statistics, braket, ibm, quafu, sqc};

const LARGEST_REQUEST: usize = 64 << 20;
/// The longest wait that a 429 asks for, in seconds. Most ask for none, so that rehearsals stay short.
const LONGEST_THROTTLE: u32 = 1;

/// Everything that the emulator knows.
pub(super) struct Cloud {
    pub(super) chips: Chips,
    pub(super) queue: Queue,
    pub(super) faults: Faults,
    pub(super) quafu: quafu::Memory,
    pub(super) ibm: ibm::Memory,
    /// How long a new job stays out of the lists of IBM and Braket.
    pub(super) listing_lag: Duration,
    accounts: Accounts,
    seed: Seed,
    traffic: Statistics,
}

pub(super) struct Request {
    pub(super) method: Method,
    pub(super) path: String,
    pub(super) query: Vec<(String, String)>,
    pub(super) headers: HeaderMap,
    pub(super) body: Bytes,
}

/// A status and a body. Handlers return refusals as `Err`, so that `?` ends them early.
pub(super) struct Reply {
    pub(super) status: u16,
    pub(super) body: Value,
    /// Whether the body is a string to be sent as it is, rather than JSON.
    pub(super) is_text: bool,
    pub(super) retry_after: Option<u32>,
    /// One of AWS's own headers: the kind of an error, or the region of a bucket.
    pub(super) header: Option<(&'static str, &'static str)>,
}

pub(super) type Handled = Result<Reply, Reply>;

impl Reply {
    pub(super) fn new(status: u16, body: Value) -> Self {
        Self { status, body, is_text: false, retry_after: None, header: None }
    }

    pub(super) fn text(status: u16, text: String) -> Self {
        Self { is_text: true, ..Self::new(status, text.into()) }
    }

    pub(super) fn ok(body: Value) -> Handled {
        Ok(Self::new(200, body))
    }

    pub(super) fn after(self, seconds: u32) -> Self {
        Self { retry_after: Some(seconds), ..self }
    }

    pub(super) fn into_http(self) -> Response<Vec<u8>> {
        let (kind, body) = match self.body {
            _ if self.status == 204 => (None, String::new()),
            Value::String(text) if self.is_text => (Some("text/plain"), text),
            json => (Some("application/json"), json.to_string()),
        };
        let mut response = Response::new(body.into_bytes());
        *response.status_mut() = StatusCode::from_u16(self.status).unwrap_or_default();
        let headers = response.headers_mut();
        headers.extend(kind.map(|kind| (header::CONTENT_TYPE, HeaderValue::from_static(kind))));
        headers.extend(self.retry_after.map(|seconds| (header::RETRY_AFTER, seconds.into())));
        if let Some((name, value)) = self.header {
            headers.insert(name, HeaderValue::from_static(value));
        }
        response
    }

    fn into_response(self) -> Response {
        self.into_http().map(Body::from)
    }
}

impl Request {
    pub(super) fn segments(&self) -> Vec<&str> {
        self.path.split('/').skip(1).collect()
    }

    pub(super) fn header(&self, name: &str) -> &str {
        self.headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default()
    }

    pub(super) fn parameter(&self, name: &str) -> Option<&str> {
        self.query.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    pub(super) fn is_set(&self, name: &str) -> bool {
        self.parameter(name).is_some_and(|value| value.eq_ignore_ascii_case("true"))
    }

    pub(super) fn number(&self, name: &str, default: usize) -> usize {
        self.parameter(name).and_then(|text| text.parse().ok()).unwrap_or(default)
    }

    /// The body, if it is a JSON object. Quafu-SQC's client sends no `Content-Type`, so none is needed.
    pub(super) fn json(&self) -> Option<Value> {
        serde_json::from_slice(&self.body).ok().filter(Value::is_object)
    }

    /// QUAFU and IBM share the prefix `/api/v1`, and differ in their headers.
    fn protocol(&self) -> Protocol {
        let ibm_header =
            ["service-crn", "ibm-api-version"].iter().any(|name| self.headers.contains_key(*name));
        match self.segments()[..] {
            _ if self.header("authorization").starts_with("AWS4") => Protocol::Braket,
            ["quantum-task" | "quantum-tasks" | "device" | "devices" | "offers", ..] => Protocol::Braket,
            ["task", ..] => Protocol::Sqc,
            ["identity" | "v3", ..] => Protocol::Ibm,
            ["api", "v1", plan] if plan.starts_with("plan-") => Protocol::Ibm,
            _ if ibm_header => Protocol::Ibm,
            _ => Protocol::Quafu,
        }
    }
}

/// The pairs of a query string or a form.
pub(super) fn form_pairs(text: &str) -> Vec<(String, String)> {
    let url = reqwest::Url::parse(&format!("form:?{text}"));
    url.map(|url| url.query_pairs().into_owned().collect()).unwrap_or_default()
}

impl Cloud {
    pub(super) fn new(chips: Chips, options: &EmulatorOptions) -> Self {
        let seed = Seed::new(options.seed);
        Self {
            chips,
            queue: Queue::new(seed.child(0), options.noiseless),
            faults: options.faults,
            quafu: quafu::Memory::default(),
            ibm: ibm::Memory::new(),
            listing_lag: Duration::ZERO,
            accounts: Accounts::default(),
            seed: seed.child(1),
            traffic: Statistics::default(),
        }
    }

    pub(super) fn statistics(&self) -> Statistics {
        let sessions = self.ibm.sessions.iter().map(|session| session.served()).collect();
        Statistics {
            jobs: self.queue.served(),
            sessions,
            qpu_seconds: ibm::billed_seconds(self),
            ..self.traffic.clone()
        }
    }

    pub(super) fn set_faults(&mut self, faults: Faults) {
        self.faults = faults;
        self.queue.hold(&faults);
    }

    /// Serves the rest of a request for the account of `key`, unless the key has expired.
    pub(super) fn sign_in(&mut self, protocol: Protocol, key: &str) -> bool {
        let account = self.accounts.sign_in(protocol, key, self.faults.token_life);
        account.inspect(|account| self.queue.serve(account)).is_some()
    }

    pub(super) fn quota_is_spent(&self) -> bool {
        self.faults.quota.is_some_and(|quota| self.queue.jobs().len() >= quota)
    }

    fn answer(&mut self, request: &Request) -> Response {
        if request.path == "/emulator/statistics" {
            return Reply::new(200, json!(self.statistics())).into_response();
        }
        let mut rng = self.seed.child(self.traffic.requests).rng();
        self.traffic.requests += 1;
        let Faults { lost_replies, throttles, server_errors, .. } = self.faults;
        let draw: f64 = rng.random();
        if draw >= lost_replies + throttles + server_errors {
            return self.carry_out(request).into_response();
        }
        self.traffic.faults += 1;
        tracing::info!(method = %request.method, path = request.path, "injecting a fault");
        if draw < lost_replies {
            self.carry_out(request);
            let cut = futures_util::stream::iter([Err::<Bytes, _>(io::Error::other("the reply is lost"))]);
            Body::from_stream(cut).into_response()
        } else if draw < lost_replies + throttles {
            let refusal = match request.protocol() {
                Protocol::Quafu => quafu::refusal(429, "rate_limited", "too many requests"),
                Protocol::Sqc => sqc::refusal(429, "Too Many Requests"),
                Protocol::Ibm => ibm::refusal(429, 1011, "Too many requests."),
                Protocol::Braket => braket::refusal(429, "ThrottlingException", "Rate exceeded"),
            };
            refusal.after(if rng.random_ratio(1, 20) { LONGEST_THROTTLE } else { 0 }).into_response()
        } else {
            if rng.random() {
                self.carry_out(request);
            }
            let statuses =
                [StatusCode::INTERNAL_SERVER_ERROR, StatusCode::BAD_GATEWAY, StatusCode::SERVICE_UNAVAILABLE];
            let status = statuses[rng.random_range(0..statuses.len())];
            (status, Html(format!("<html><body><h1>{status}</h1></body></html>\n"))).into_response()
        }
    }

    pub(super) fn carry_out(&mut self, request: &Request) -> Reply {
        let handled = match request.protocol() {
            Protocol::Quafu => quafu::handle(self, request),
            Protocol::Sqc => sqc::handle(self, request),
            Protocol::Ibm => ibm::handle(self, request),
            Protocol::Braket => braket::handle(self, request),
        };
        let reply = handled.unwrap_or_else(|refusal| refusal);
        tracing::debug!(method = %request.method, path = request.path, status = reply.status, "served");
        reply
    }
}

async fn serve(State(cloud): State<Arc<Mutex<Cloud>>>, request: axum::extract::Request) -> Response {
    let (head, body) = request.into_parts();
    let Ok(body) = axum::body::to_bytes(body, LARGEST_REQUEST).await else {
        return (StatusCode::PAYLOAD_TOO_LARGE, Html("<html><body>Request too large</body></html>\n"))
            .into_response();
    };
    let (path, query) = (head.uri.path().into(), form_pairs(head.uri.query().unwrap_or_default()));
    lock(&cloud).answer(&Request { method: head.method, path, query, headers: head.headers, body })
}

/// Serves on a new thread until the other end of `stopped` is dropped.
pub(super) fn spawn(
    listener: TcpListener,
    cloud: Arc<Mutex<Cloud>>,
    stopped: oneshot::Receiver<()>,
) -> io::Result<JoinHandle<()>> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    listener.set_nonblocking(true)?;
    let listener = {
        let _inside = runtime.enter();
        tokio::net::TcpListener::from_std(listener)?
    };
    let counted = cloud.clone();
    let listener = listener.tap_io(move |stream| {
        lock(&counted).traffic.connections += 1;
        // Without this a reply can wait for an acknowledgement, which only costs time.
        let _ = stream.set_nodelay(true);
    });
    std::thread::Builder::new().name("qrun-emulator".into()).spawn(move || {
        runtime.spawn(axum::serve(listener, Router::new().fallback(serve).with_state(cloud)).into_future());
        let _ = runtime.block_on(stopped);
        runtime.shutdown_timeout(Duration::from_secs(1));
    })
}
