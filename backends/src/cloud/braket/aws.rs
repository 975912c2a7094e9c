//! Signed requests to the three AWS services that a task touches: Braket, S3 for its result, and STS for the account.

use std::sync::Mutex;
use std::time::SystemTime;

use aws_credential_types::Credentials;
use aws_sigv4::http_request::{
    PayloadChecksumKind, PercentEncodingMode, SignableBody, SignableRequest, SigningSettings,
    UriPathNormalizationMode, sign,
};
use aws_sigv4::sign::v4::SigningParams;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, utf8_percent_encode};
use qrun_support::lock;
use reqwest::header::{HeaderName, HeaderValue, USER_AGENT};
use reqwest::{Method, RequestBuilder, Url};
use serde_json::Value;

use super::credentials::Profile;
use crate::cloud::endpoint::Endpoint;
use crate::cloud::http::{Http, Reply, Route, xml_text};
use crate::{BackendError, Environment};

const ADVICE: &str =
    "check the AWS keys, which may have expired, and that they may use Braket and its bucket";
/// Braket leaves OpenQASM out of a device's capabilities unless the user agent names schemas of 1.8.0 or later.
const AGENT: &str = concat!("qrun/", env!("CARGO_PKG_VERSION"), " BraketSchemas/1.32.1");
/// What AWS leaves unescaped in a path's segment.
const ESCAPED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'_').remove(b'.').remove(b'~');

pub(super) struct Aws {
    pub(super) http: Http,
    /// Without them only a cached calibration can be used.
    keys: Result<Credentials, BackendError>,
    /// The user's own region.
    pub(super) region: Option<String>,
    /// Addresses that replace AWS's in every region.
    braket: Option<Endpoint>,
    s3: Option<Endpoint>,
    sts: Option<Endpoint>,
    /// The bucket that was last found in another region than its task, and that region.
    moved_bucket: Mutex<Option<(String, String)>>,
}

impl Aws {
    /// A stand-in on loopback serves all three, so that a rehearsal never reaches AWS.
    pub(super) fn new(environment: &Environment) -> Result<Self, BackendError> {
        let first = |variables: &[&str]| {
            variables
                .iter()
                .find_map(|variable| Endpoint::from_variable(environment, variable).transpose())
                .transpose()
        };
        let braket = first(&["BRAKET_ENDPOINT", "AWS_ENDPOINT_URL_BRAKET", "AWS_ENDPOINT_URL"])?;
        let stand_in = braket.clone().filter(Endpoint::is_loopback);
        let beside = |variable: &str| match first(&[variable, "AWS_ENDPOINT_URL"])? {
            Some(other) if other.is_loopback() != stand_in.is_some() => Err(BackendError::Setup(format!(
                "of Braket's address and {variable} only one names this machine; set AWS_ENDPOINT_URL alone, or neither"
            ))),
            other => Ok(other.or(stand_in.clone())),
        };
        let (s3, sts) = (beside("AWS_ENDPOINT_URL_S3")?, beside("AWS_ENDPOINT_URL_STS")?);
        let profile = Profile::load(environment);
        let region =
            ["AWS_REGION", "AWS_DEFAULT_REGION"].iter().find_map(|variable| environment.text(variable));
        let region = region.or_else(|| profile.as_ref().ok()?.get("region"));
        // A run keeps this address, and its jobs name their own regions.
        let endpoint =
            braket.clone().map_or_else(|| Endpoint::parse("https://amazonaws.com", "AWS's address"), Ok)?;
        let (pace, route) = (endpoint.pace(), Route { system_proxy: true, ..Route::default() });
        let http = Http::new("Amazon Braket", endpoint, pace, route)?;
        let keys = profile.and_then(|profile| match profile.keys(environment) {
            #[cfg(feature = "aws-config")]
            Err(_) if profile.is_indirect() && stand_in.is_none() => {
                super::roles::fetch(&http, &profile.name, region.as_deref())
            }
            found => found,
        });
        Ok(Self { http, keys, region, braket, s3, sts, moved_bucket: Mutex::default() })
    }

    pub(super) fn keys(&self) -> Result<&Credentials, BackendError> {
        self.keys.as_ref().map_err(Clone::clone)
    }

    /// Calls Braket once.
    pub(super) async fn call(
        &self,
        method: Method,
        region: &str,
        route: &[&str],
        body: Option<&Value>,
    ) -> Result<Reply, BackendError> {
        let url = url(self.braket.as_ref(), "braket", region, route)?;
        let mut request = self.http.request(method, url);
        if let Some(body) = body {
            request = request.json(body).timeout(self.http.pace.timeout * 4);
        }
        self.send(request, "braket", region).await
    }

    /// Asks Braket something that changes nothing: with a body by POST, and otherwise by GET.
    pub(super) async fn read(
        &self,
        region: &str,
        route: &[&str],
        body: Option<&Value>,
    ) -> Result<Value, BackendError> {
        let method = if body.is_some() { Method::POST } else { Method::GET };
        self.http
            .persist(|| async { self.judge(self.call(method.clone(), region, route, body).await?) })
            .await
    }

    /// A JSON file in S3. A bucket need not be in the task's `region`, and S3 then says where it is.
    pub(super) async fn object(&self, region: &str, bucket: &str, key: &str) -> Result<Value, BackendError> {
        let attempt = || async {
            let moved = lock(&self.moved_bucket).clone().filter(|(name, _)| name == bucket);
            let asked = moved.map_or_else(|| region.to_owned(), |(_, region)| region);
            let reply = self.get_object(&asked, bucket, key).await?;
            if reply.is_success() || ["", asked.as_str()].contains(&reply.bucket_region.as_str()) {
                return self.judge(reply);
            }
            *lock(&self.moved_bucket) = Some((bucket.into(), reply.bucket_region.clone()));
            self.judge(self.get_object(&reply.bucket_region, bucket, key).await?)
        };
        self.http.persist(attempt).await
    }

    async fn get_object(&self, region: &str, bucket: &str, key: &str) -> Result<Reply, BackendError> {
        let is_label =
            bucket.bytes().all(|byte| byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'-');
        let path: Vec<_> = [bucket].into_iter().chain(key.split('/')).collect();
        // AWS's certificate does not cover a bucket whose name has dots.
        let url = match &self.s3 {
            None if is_label && !bucket.is_empty() => url(None, &format!("{bucket}.s3"), region, &path[1..])?,
            given => url(given.as_ref(), "s3", region, &path)?,
        };
        let request = self.http.request(Method::GET, url).timeout(self.http.pace.timeout * 4);
        self.send(request, "s3", region).await
    }

    /// The number of the account that the keys belong to.
    pub(super) async fn account(&self) -> Result<String, BackendError> {
        let region = self.region.as_deref().unwrap_or("us-east-1");
        let url = url(self.sts.as_ref(), "sts", region, &[])?;
        let form = [("Action", "GetCallerIdentity"), ("Version", "2011-06-15")];
        let attempt = || async {
            let reply =
                self.send(self.http.request(Method::POST, url.clone()).form(&form), "sts", region).await?;
            let in_json =
                reply.field("GetCallerIdentityResponse")["GetCallerIdentityResult"]["Account"].as_str();
            match in_json.or_else(|| xml_text(reply.unquoted_text(), "Account")) {
                Some(account) if account.bytes().all(|byte| byte.is_ascii_digit()) => Ok(account.to_owned()),
                _ => self.judge(reply).and_then(|_| Err(self.http.unclear("an identity without an account"))),
            }
        };
        self.http.persist(attempt).await
    }

    /// The JSON of a successful reply, or what AWS means by its error.
    pub(super) fn judge(&self, reply: Reply) -> Result<Value, BackendError> {
        let kind = xml_text(reply.unquoted_text(), "Code").unwrap_or(&reply.error_type);
        let message = || self.http.message(&reply);
        match (reply.status, kind) {
            (400, "ExpiredToken" | "ExpiredTokenException" | "InvalidToken") => {
                Err(BackendError::Unauthorized(format!("{}; {ADVICE}", message())))
            }
            (400, "Throttling" | "ThrottlingException") => {
                Err(BackendError::Throttled { message: message(), retry_after: None })
            }
            (400, "ValidationException") if message().to_lowercase().contains("spending limit") => Err(
                BackendError::Unavailable(format!("{}; raise the device's spending limit at AWS", message())),
            ),
            (402 | 424, _) => Err(BackendError::Unavailable(message())),
            (410, _) | (400, "ValidationException") => Err(BackendError::Unsupported(message())),
            _ => self.http.judge(reply, ADVICE),
        }
    }

    async fn send(
        &self,
        request: RequestBuilder,
        service: &str,
        region: &str,
    ) -> Result<Reply, BackendError> {
        let keys = self.keys()?;
        for secret in [Some(keys.secret_access_key()), keys.session_token()].into_iter().flatten() {
            self.http.credential("", &secret.into())?;
        }
        let (client, request) = request.header(USER_AGENT, AGENT).build_split();
        let signed =
            request.map_err(Into::into).and_then(|request| with_signature(request, keys, service, region));
        let unusable =
            |_| BackendError::Setup("the AWS keys have a character that no key has; copy them again".into());
        self.http.send(RequestBuilder::from_parts(client, signed.map_err(unusable)?)).await
    }
}

/// Signature Version 4. S3 alone takes its path as it is, and wants the body's hash in a header.
fn with_signature(
    mut request: reqwest::Request,
    keys: &Credentials,
    service: &str,
    region: &str,
) -> Result<reqwest::Request, Box<dyn std::error::Error>> {
    let mut settings = SigningSettings::default();
    if service == "s3" {
        settings.percent_encoding_mode = PercentEncodingMode::Single;
        settings.uri_path_normalization_mode = UriPathNormalizationMode::Disabled;
        settings.payload_checksum_kind = PayloadChecksumKind::XAmzSha256;
    }
    let identity = keys.clone().into();
    let parameters = SigningParams::builder().identity(&identity).region(region).name(service);
    let parameters = parameters.time(SystemTime::now()).settings(settings).build()?.into();
    let headers =
        request.headers().iter().filter_map(|(name, value)| Some((name.as_str(), value.to_str().ok()?)));
    let body = SignableBody::Bytes(request.body().and_then(reqwest::Body::as_bytes).unwrap_or_default());
    let signable = SignableRequest::new(request.method().as_str(), request.url().as_str(), headers, body)?;
    let (instructions, _) = sign(signable, &parameters)?.into_parts();
    for (name, value) in instructions.headers() {
        let mut value = HeaderValue::from_str(value)?;
        value.set_sensitive(true);
        request.headers_mut().insert(HeaderName::try_from(name)?, value);
    }
    Ok(request)
}

/// A route at `given`, or else at AWS's own host. An ARN is one segment, so its colons and slashes are escaped.
fn url(given: Option<&Endpoint>, service: &str, region: &str, route: &[&str]) -> Result<Url, BackendError> {
    // A region can come from a reply, and must not be able to name another host.
    if region.is_empty() || !region.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-') {
        return Err(BackendError::Setup(
            "an AWS region is written like eu-north-1; check AWS_REGION and the ARN".into(),
        ));
    }
    let own = || Endpoint::parse(&format!("https://{service}.{region}.amazonaws.com"), "AWS's address");
    let mut url = given.cloned().map_or_else(own, Ok)?.route(&[]);
    let escaped: String =
        route.iter().map(|segment| format!("/{}", utf8_percent_encode(segment, ESCAPED))).collect();
    url.set_path(&format!("{}{escaped}", url.path().trim_end_matches('/')));
    Ok(url)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Only works out addresses: nothing is sent.
    #[test]
    fn an_arn_is_one_segment_and_a_stand_in_never_mixes_with_aws() {
        let address = url(None, "braket", "eu-north-1", &["device", "arn:aws:braket:::device/qpu"]).unwrap();
        assert_eq!(
            address.as_str(),
            "https://braket.eu-north-1.amazonaws.com/device/arn%3Aaws%3Abraket%3A%3A%3Adevice%2Fqpu"
        );
        assert!(url(None, "braket", "example.org/", &[]).is_err());

        let open = |variables: &[(&str, &str)]| Aws::new(&variables.iter().copied().collect());
        let local = ("BRAKET_ENDPOINT", "http://127.0.0.1:9");
        let aws = open(&[local]).unwrap();
        assert!(
            [aws.s3, aws.sts].iter().all(|endpoint| endpoint.as_ref().is_some_and(Endpoint::is_loopback))
        );
        assert!(open(&[local, ("AWS_ENDPOINT_URL_S3", "https://example.org")]).is_err());
        assert!(open(&[("AWS_ENDPOINT_URL_S3", "http://127.0.0.1:9")]).is_err());
    }
}
