//! Settings for AWS clients, and SigV4 for calls that no SDK client makes.
//!
//! Lambda always puts the role's credentials in the environment, so the default credential chain is never built:
//! that saves start-up time, and nothing can ask a metadata service.

use std::time::SystemTime;

use aws_config::environment::EnvironmentVariableCredentialsProvider;
use aws_credential_types::Credentials;
use aws_credential_types::provider::{ProvideCredentials, SharedCredentialsProvider};
use aws_sdk_dynamodb::config::retry::RetryConfig;
use aws_sdk_dynamodb::config::timeout::TimeoutConfig;
use aws_sdk_dynamodb::config::{BehaviorVersion, IdentityCache, Region, StalledStreamProtectionConfig};
use aws_sigv4::http_request::{
    PayloadChecksumKind, PercentEncodingMode, SignableBody, SignableRequest, SigningSettings, UriPathNormalizationMode,
};
use aws_sigv4::sign::v4;
use aws_smithy_async::rt::sleep::TokioSleep;
use aws_types::SdkConfig;
use aws_types::sdk_config::Builder;
use bytes::Bytes;
use futures_util::FutureExt;
use tollgate_rules::Problem;

use crate::net::HttpClient;

/// An environment variable. Empty counts as unset, which is how a template leaves one out.
pub fn variable(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

pub fn region() -> Option<String> {
    variable("AWS_REGION").or_else(|| variable("AWS_DEFAULT_REGION"))
}

/// The endpoint that replaces AWS's for a service such as `DYNAMODB`, from the SDKs' standard variables.
pub fn endpoint_override(service: &str) -> Option<String> {
    variable(&format!("AWS_ENDPOINT_URL_{service}")).or_else(|| variable("AWS_ENDPOINT_URL"))
}

/// Settings without credentials, region or endpoint. Each caller does its own retries and deadlines.
pub fn base_settings(client: &HttpClient) -> Builder {
    SdkConfig::builder()
        .behavior_version(BehaviorVersion::latest())
        .http_client(client.clone())
        .sleep_impl(TokioSleep::new())
        .identity_cache(IdentityCache::no_cache())
        .retry_config(RetryConfig::disabled())
        .timeout_config(TimeoutConfig::disabled())
        .stalled_stream_protection(StalledStreamProtectionConfig::disabled())
}

/// Settings for a service, as the function's own role.
pub fn settings(client: &HttpClient, service: &str) -> SdkConfig {
    // They last as long as the process, so they are read once. If there are none, each call says so.
    let environment = EnvironmentVariableCredentialsProvider::new();
    let credentials = match environment.provide_credentials().now_or_never() {
        Some(Ok(credentials)) => SharedCredentialsProvider::new(credentials),
        _ => SharedCredentialsProvider::new(environment),
    };
    let mut settings = base_settings(client).region(region().map(Region::new)).credentials_provider(credentials);
    settings.set_endpoint_url(endpoint_override(service));
    settings.build()
}

/// An identity towards one service.
#[derive(Clone)]
pub struct Signer {
    identity: aws_smithy_runtime_api::client::identity::Identity,
    service: String,
    region: String,
}

impl Signer {
    /// Without a region, it signs for the function's own.
    pub async fn new(service: &str, other_region: Option<&str>) -> Result<Self, Problem> {
        let credentials = EnvironmentVariableCredentialsProvider::new().provide_credentials().await;
        let credentials =
            credentials.map_err(|_| Problem::unavailable("SigV4 needs AWS_ACCESS_KEY_ID and its secret"))?;
        let region = other_region
            .map(str::to_owned)
            .or_else(region)
            .ok_or_else(|| Problem::unavailable("SigV4 needs AWS_REGION"))?;
        Ok(Self::with(credentials, service, &region))
    }

    pub fn with(credentials: Credentials, service: &str, region: &str) -> Self {
        Self { identity: credentials.into(), service: service.to_owned(), region: region.to_owned() }
    }

    /// Covers the method, URL, body and `x-amz-*` headers.
    pub fn sign(&self, request: &mut http::Request<Bytes>) -> Result<(), Problem> {
        let mut settings = SigningSettings::default();
        settings.payload_checksum_kind = PayloadChecksumKind::XAmzSha256;
        if self.service == "s3" {
            settings.percent_encoding_mode = PercentEncodingMode::Single;
            settings.uri_path_normalization_mode = UriPathNormalizationMode::Disabled;
        }
        let params = v4::SigningParams::builder()
            .identity(&self.identity)
            .name(&self.service)
            .region(&self.region)
            .time(SystemTime::now())
            .settings(settings)
            .build()
            .map_err(Problem::internal)?;
        let signed = request.headers().iter().filter(|(name, _)| name.as_str().starts_with("x-amz-"));
        let headers = signed.filter_map(|(name, value)| Some((name.as_str(), value.to_str().ok()?)));
        let body = SignableBody::Bytes(request.body());
        let signable = SignableRequest::new(request.method().as_str(), request.uri().to_string(), headers, body);
        let signature = aws_sigv4::http_request::sign(signable.map_err(Problem::internal)?, &params.into());
        signature.map_err(Problem::internal)?.into_parts().0.apply_to_request_http1x(request);
        Ok(())
    }
}
