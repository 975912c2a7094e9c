//! Service addresses, and the rule that a credential never travels in the clear.

use reqwest::Url;

use crate::{BackendError, Environment, Pace, is_loopback};

/// A checked base URL: HTTPS, or plain HTTP to this machine.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Endpoint(Url);

impl Endpoint {
    /// `origin` names the setting that `text` came from. Errors never repeat `text`, which may hold a password.
    pub(super) fn parse(text: &str, origin: &str) -> Result<Self, BackendError> {
        let refuse = |fault: &str| BackendError::Setup(format!("{origin} {fault}"));
        let url = Url::parse(text).ok().filter(|url| matches!(url.scheme(), "http" | "https"));
        let url = url.ok_or_else(|| {
            refuse("is not a URL; write it like https://example.org or http://127.0.0.1:8421")
        })?;
        if !url.username().is_empty()
            || url.password().is_some()
            || url.query().is_some()
            || url.fragment().is_some()
        {
            return Err(refuse("must not hold a user name, a password, a query or a fragment"));
        }
        if url.scheme() == "http" && !is_loopback(url.as_str()) {
            let host = url.host_str().unwrap_or_default();
            return Err(refuse(&format!(
                "would send the credential to {host} over plain HTTP, which is allowed only to loopback; use https://"
            )));
        }
        Ok(Self(url))
    }

    /// The URL in `variable`, if it is set.
    pub(super) fn from_variable(
        environment: &Environment,
        variable: &str,
    ) -> Result<Option<Self>, BackendError> {
        environment.text(variable).map(|text| Self::parse(&text, variable)).transpose()
    }

    /// This URL with `suffix` appended, unless its path ends that way already.
    pub(super) fn ending_in(mut self, suffix: &str) -> Self {
        let path = self.0.path().trim_end_matches('/');
        let path = format!("{}{suffix}", path.strip_suffix(suffix).unwrap_or(path));
        self.0.set_path(&path);
        self
    }

    /// A route below this URL. Segments are escaped, so an id from a reply cannot name another route.
    pub(super) fn route(&self, segments: &[&str]) -> Url {
        let mut url = self.0.clone();
        if let Ok(mut path) = url.path_segments_mut() {
            path.pop_if_empty().extend(segments);
        }
        url
    }

    /// Scheme, host and port.
    pub(super) fn origin(&self) -> String {
        self.0.origin().ascii_serialization()
    }

    pub(super) fn as_str(&self) -> &str {
        self.0.as_str().trim_end_matches('/')
    }

    pub(super) fn is_loopback(&self) -> bool {
        is_loopback(self.as_str())
    }

    pub(super) fn pace(&self) -> Pace {
        if self.is_loopback() { Pace::LOOPBACK } else { Pace::INTERNET }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn plain_http_goes_only_to_loopback() {
        for url in ["http://127.0.0.1:1", "http://[::1]:1/", "http://LOCALHOST", "https://example.org"] {
            assert!(Endpoint::parse(url, "URL").is_ok(), "{url}");
        }
        let refused = [
            "http://example.org",
            "http://127.0.0.1.example.org",
            "http://localhost@example.org",
            "ftp://[::1]",
        ];
        for url in refused.into_iter().chain(["127.0.0.1:80", "https://me:hunter2@example.org"]) {
            let message = Endpoint::parse(url, "URL").unwrap_err().to_string();
            assert!(message.starts_with("URL ") && !message.contains("hunter2"), "{message}");
        }
    }

    #[test]
    fn the_api_prefix_is_optional_and_ids_are_escaped() {
        for url in ["http://localhost:1", "http://localhost:1/", "http://localhost:1/api/v1/"] {
            let endpoint = Endpoint::parse(url, "URL").unwrap().ending_in("/api/v1");
            assert_eq!(
                endpoint.route(&["jobs", "../a?b"]).as_str(),
                "http://localhost:1/api/v1/jobs/..%2Fa%3Fb"
            );
        }
    }

    #[test]
    fn only_an_address_on_this_machine_is_loopback() {
        assert!(
            ["http://127.0.0.1:80/quafu", "http://localhost", "http://[::1]:80"].into_iter().all(is_loopback)
        );
        assert!(!["https://127.example", "https://localhost.example/", ""].into_iter().any(is_loopback));
    }
}
