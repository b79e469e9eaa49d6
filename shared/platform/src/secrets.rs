//! Where secrets come from: Secrets Manager on AWS, and the data folder or the environment in the local gate.

use std::sync::OnceLock;
use std::time::Duration;

use aws_sdk_secretsmanager::Client;
use futures_util::future::BoxFuture;
use tollgate_rules::Problem;
use tollgate_rules::key::Key;

use crate::aws;
use crate::net::{HttpClient, causes};

const ATTEMPT_TIMEOUT: Duration = Duration::from_millis(1200);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Version {
    Current,
    Previous,
    /// Made by a rotation that has not finished.
    Pending,
}

impl Version {
    pub fn label(self) -> &'static str {
        match self {
            Self::Current => "AWSCURRENT",
            Self::Previous => "AWSPREVIOUS",
            Self::Pending => "AWSPENDING",
        }
    }
}

pub trait Secrets: Send + Sync {
    /// `name` is relative to the stack: `keys/visitor` or `upstream/APP_KEY`. `None` means there is no such version.
    fn fetch<'a>(&'a self, name: &'a str, version: Version) -> BoxFuture<'a, Result<Option<Key>, Problem>>;
}

pub struct SecretsManager {
    stack: String,
    http: HttpClient,
    client: OnceLock<Client>,
}

impl SecretsManager {
    pub fn new(stack: &str, http: &HttpClient) -> Self {
        Self { stack: stack.to_owned(), http: http.clone(), client: OnceLock::new() }
    }

    /// For an operator, whose credentials are not a function's.
    pub fn with_settings(stack: &str, http: &HttpClient, settings: &aws_types::SdkConfig) -> Self {
        Self { client: Client::new(settings).into(), ..Self::new(stack, http) }
    }

    async fn attempt(&self, name: &str, version: Version) -> Result<Option<Key>, String> {
        let client = self.client.get_or_init(|| Client::new(&aws::settings(&self.http, "SECRETS_MANAGER")));
        let call = client.get_secret_value().secret_id(format!("{}/{name}", self.stack)).version_stage(version.label());
        match tokio::time::timeout(ATTEMPT_TIMEOUT, call.send()).await.map_err(|_| "timed out")? {
            Ok(output) => Ok(output.secret_string.filter(|secret| !secret.is_empty()).map(Key::new)),
            Err(error) if error.as_service_error().is_some_and(|e| e.is_resource_not_found_exception()) => Ok(None),
            Err(error) => Err(causes(&error)),
        }
    }
}

impl Secrets for SecretsManager {
    fn fetch<'a>(&'a self, name: &'a str, version: Version) -> BoxFuture<'a, Result<Option<Key>, Problem>> {
        Box::pin(async move {
            let outcome = match self.attempt(name, version).await {
                Err(_) => self.attempt(name, version).await,
                answered => answered,
            };
            outcome.map_err(|cause| Problem::unavailable(format!("secret {name}: {cause}")))
        })
    }
}
