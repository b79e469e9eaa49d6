//! Requests to one webhook's endpoint.

use std::time::Duration;

use http::header::{CONTENT_TYPE, USER_AGENT};
use tollgate_rules::audit::Record;
use tollgate_rules::key::Key;
use tollgate_rules::settings::Destination;
use tollgate_rules::usage::Names;
use tollgate_rules::webhook::config::{Format, Webhook};
use tollgate_rules::webhook::message;

use crate::clock::Clock;
use crate::net::{self, HttpClient};
use crate::secrets::{Secrets, Version};

/// The least that Standard Webhooks advises.
const TIME_TO_ANSWER: Duration = Duration::from_secs(15);

pub struct Endpoint {
    url: Destination,
    secret: Option<Key>,
    format: Format,
}

#[derive(Clone)]
pub struct Failure {
    /// It has no URL, which may be a secret.
    pub cause: String,
    pub was_answered: bool,
}

fn unanswered(cause: impl ToString) -> Failure {
    Failure { cause: cause.to_string(), was_answered: false }
}

impl Endpoint {
    pub async fn open(webhook: &Webhook, secrets: &dyn Secrets) -> Result<Self, Failure> {
        let fetch = async |name: &str| {
            let found = secrets.fetch(&format!("webhook/{name}"), Version::Current).await.map_err(unanswered)?;
            found.ok_or_else(|| unanswered(format!("the secret {name} is missing or empty")))
        };
        let url = match (&webhook.url, webhook.url_secret.as_deref().unwrap_or_default()) {
            (Some(url), _) => url.clone(),
            (None, name) => fetch(name)
                .await?
                .expose()
                .to_owned()
                .try_into()
                .map_err(|form| unanswered(format!("the secret {name}: {form}")))?,
        };
        let secret = if let Some(name) = &webhook.secret { Some(fetch(name).await?) } else { None };
        Ok(Self { url, secret, format: webhook.format })
    }

    pub async fn send(&self, client: &HttpClient, record: &Record, names: &Names) -> Result<(), Failure> {
        // The receiver compares it with its own clock.
        let (body, sent) = (message::body(self.format, record, names), Clock::default().now());
        let mut request = http::Request::post(&self.url.0)
            .header(CONTENT_TYPE, "application/json")
            .header(USER_AGENT, net::USER_AGENT)
            .header("webhook-id", &record.id)
            .header("webhook-timestamp", sent.seconds());
        if let Some(secret) = &self.secret {
            let signature = message::signature(secret, &record.id, sent, &body);
            request = request.header(
                "webhook-signature",
                signature.ok_or_else(|| unanswered("its secret must be whsec_ and base64"))?,
            );
        }
        let reply =
            tokio::time::timeout(TIME_TO_ANSWER, client.send(request.body(body.into()).map_err(unanswered)?)).await;
        let reply = reply.map_err(|_| unanswered(format!("the endpoint did not answer within {TIME_TO_ANSWER:?}")))?;
        match reply.map_err(unanswered)?.status() {
            status if status.is_success() => Ok(()),
            status => Err(Failure { cause: format!("the endpoint answered {status}"), was_answered: true }),
        }
    }
}
