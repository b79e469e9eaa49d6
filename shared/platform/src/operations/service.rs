//! Signed calls to S3, WAF, API Gateway and IAM. The gate makes nine kinds, which do not warrant four more SDK crates.

use std::time::Duration;

use aws_credential_types::provider::ProvideCredentials;
use aws_types::SdkConfig;
use bytes::Bytes;
use http::{Request, Response};
use tollgate_rules::Problem;

use super::fault;
use crate::aws::Signer;
use crate::net::HttpClient;

const ATTEMPTS: u32 = 3;
const ATTEMPT_TIMEOUT: Duration = Duration::from_secs(10);
/// An archive object holds at most one Lambda event, which has at most 6 MB.
const LARGEST_REPLY: usize = 64 << 20;

pub(super) struct Service {
    client: HttpClient,
    signer: Signer,
    pub(super) url: String,
}

impl Service {
    /// With the credentials and region of `settings`, at its endpoint if it has one.
    pub(super) async fn new(
        client: &HttpClient,
        settings: &SdkConfig,
        name: &str,
        bucket: Option<&str>,
    ) -> Result<Self, Problem> {
        let region = settings.region().ok_or_else(|| fault("AWS_REGION is not set"))?.as_ref();
        let provider = settings.credentials_provider().ok_or_else(|| fault("no AWS credentials"))?;
        let credentials = provider.provide_credentials().await.map_err(fault)?;
        let domain = if region.starts_with("cn-") { "amazonaws.com.cn" } else { "amazonaws.com" };
        let url = match (settings.endpoint_url().map(|url| url.trim_end_matches('/')), bucket) {
            (Some(url), Some(bucket)) => format!("{url}/{bucket}"),
            (Some(url), None) => url.to_owned(),
            (None, Some(bucket)) => format!("https://{bucket}.{name}.{region}.{domain}"),
            (None, None) => format!("https://{name}.{region}.{domain}"),
        };
        Ok(Self { client: client.clone(), signer: Signer::with(credentials, name, region), url })
    }

    pub(super) async fn call(&self, request: http::request::Builder, body: Bytes) -> Result<Response<Bytes>, Problem> {
        let mut request = request.body(body).map_err(fault)?;
        self.signer.sign(&mut request)?;
        persist(&self.client, request).await
    }
}

/// The first reply that is no server error. The request must be one that is harmless to repeat.
pub(super) async fn persist(client: &HttpClient, request: Request<Bytes>) -> Result<Response<Bytes>, Problem> {
    let mut cause = String::new();
    for attempt in 0..ATTEMPTS {
        tokio::time::sleep(Duration::from_millis(500) * attempt).await;
        cause = match tokio::time::timeout(ATTEMPT_TIMEOUT, client.fetch(request.clone(), LARGEST_REPLY)).await {
            Ok(Ok(reply)) if !reply.status().is_server_error() => return Ok(reply),
            Ok(Ok(reply)) => format!("status {}", reply.status()),
            Ok(Err(error)) => error.to_string(),
            Err(_) => "timed out".to_owned(),
        };
    }
    // Only the host, because a presigned URL is a credential.
    Err(fault(format!("{}: {cause}", request.uri().host().unwrap_or_default())))
}
