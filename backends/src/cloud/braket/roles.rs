//! Keys from a role or single sign-on, fetched by AWS's own crate over this crate's HTTP client.

use std::error::Error;

use aws_config::profile::ProfileFileCredentialsProvider;
use aws_config::provider_config::ProviderConfig;
use aws_config::{BehaviorVersion, Region};
use aws_credential_types::Credentials;
use aws_credential_types::provider::ProvideCredentials;
use aws_smithy_runtime_api::client::http::{
    HttpConnector, HttpConnectorFuture, SharedHttpConnector, http_client_fn,
};
use aws_smithy_runtime_api::client::orchestrator::{HttpRequest, HttpResponse};
use aws_smithy_runtime_api::client::result::ConnectorError;
use reqwest::Client;

use crate::cloud::http::{Http, cause};
use crate::runtime::wait_for;
use crate::{BackendError, Pace};

/// The keys of a profile that names a role or a sign-on session. They last an hour or so, and a resume fetches new ones.
pub(super) fn fetch(http: &Http, profile: &str, region: Option<&str>) -> Result<Credentials, BackendError> {
    let (connector, name) = (Connector(http.client()), profile.to_owned());
    let region = Region::new(region.unwrap_or("us-east-1").to_owned());
    let fetched = wait_for(async move {
        let config = ProviderConfig::without_region()
            .with_region(Some(region))
            .with_behavior_version(Some(BehaviorVersion::latest()))
            .with_http_client(http_client_fn(move |_, _| SharedHttpConnector::new(connector.clone())));
        let provider =
            ProfileFileCredentialsProvider::builder().configure(&config).profile_name(name).build();
        provider.provide_credentials().await
    })?;
    fetched.map_err(|error| {
        BackendError::Setup(format!(
            "the AWS profile `{profile}` gave no keys ({}); `aws sso login` renews a sign-on",
            http.quote(&cause(&error))
        ))
    })
}

#[derive(Clone, Debug)]
struct Connector(Client);

impl HttpConnector for Connector {
    fn call(&self, request: HttpRequest) -> HttpConnectorFuture {
        let client = self.0.clone();
        HttpConnectorFuture::new(async move { relay(&client, request).await.map_err(ConnectorError::io) })
    }
}

async fn relay(client: &Client, request: HttpRequest) -> Result<HttpResponse, Box<dyn Error + Send + Sync>> {
    let mut outgoing =
        client.request(request.method().parse()?, request.uri()).timeout(Pace::INTERNET.timeout);
    for (name, value) in request.headers() {
        outgoing = outgoing.header(name, value);
    }
    let incoming = outgoing.body(request.body().bytes().unwrap_or_default().to_vec()).send().await?;
    let (status, headers) = (incoming.status().as_u16(), incoming.headers().clone());
    let mut response = HttpResponse::new(status.try_into()?, incoming.bytes().await?.to_vec().into());
    for (name, value) in &headers {
        response.headers_mut().try_append(name.to_string(), value.to_str()?.to_owned())?;
    }
    Ok(response)
}
