//! One admitted call to a model.

use std::time::Duration;

use bytes::Bytes;
use futures_util::stream::BoxStream;
use http::{HeaderMap, HeaderValue, Method, header};
use hyper::body::Incoming;
use tokio::time::{Instant, timeout_at};
use tollgate_rules::Problem;
use tollgate_rules::grant::completion::{Completion, Envelope};
use tollgate_rules::grant::prompt::Prompt;
use tollgate_rules::grant::refusal::{budget_exceeded, provider_error};

use super::relay::Relay;
use super::token_log::TokenLog;
use super::{Grantee, OneRequest};
use crate::store::Claim;
use crate::upstream::Upstream;
use crate::{App, Request, limit, net};

const MAX_REPLY_BYTES: usize = 2 << 20;

/// A call that has been paid for, with the head of the provider's reply in.
pub struct ModelCall {
    pub(super) body: Incoming,
    pub(super) deadline: Deadline,
    pub(super) token_log: TokenLog,
    started: Instant,
}

#[derive(Clone, Copy)]
pub(super) struct Deadline(Instant);

impl Deadline {
    pub async fn limit<T>(self, work: impl Future<Output = Result<T, Problem>>) -> Result<T, Problem> {
        let late = || budget_exceeded("timeoutMs", "The model did not finish within the grant's time.");
        timeout_at(self.0, work).await.unwrap_or_else(|_| Err(late()))
    }
}

impl ModelCall {
    /// Takes one of the grant's requests and the profile's limits, and only then calls the model. Nothing is given
    /// back afterwards, since the provider may charge for a call that failed.
    pub async fn start(app: &App, request: &Request, grantee: &Grantee<'_>, prompt: &Prompt) -> Result<Self, Problem> {
        let Grantee { grant, profile } = grantee;
        let upstream = Upstream::open(app, &profile.upstream).await?;
        let body = prompt.to_request(profile, upstream.settings.max_tokens_field).to_string();
        let headers = HeaderMap::from_iter([(header::CONTENT_TYPE, HeaderValue::from_static("application/json"))]);
        let outgoing = upstream.request(Method::POST, "/chat/completions", headers, body.into())?;

        let caller = limit::Identifiers { session: Some(&grant.session), token: Some(&grant.id), ..Default::default() };
        let limits: Vec<_> = profile.limits.iter().map(String::as_str).collect();
        let mut shared_limits = limit::take_own(app, request, &limits, caller).await?;
        let mut one_request = OneRequest(grant);
        let mut claims: Vec<&mut dyn Claim> = vec![&mut one_request];
        claims.extend(shared_limits.iter_mut().map(|limit| limit as &mut dyn Claim));
        app.store.take_all(&app.clock, &mut claims).await?;

        let (started, token_log) = (Instant::now(), TokenLog::new(&grant.subject, prompt.max_tokens));
        let allowed = Duration::from_millis(grant.budgets.timeout_ms.into()).min(upstream.settings.timeout.duration());
        let deadline = Deadline(started + allowed.min(request.time_left()));
        let reply = deadline.limit(async { app.client.send(outgoing).await.map_err(provider_error) }).await?;
        if !reply.status().is_success() {
            return Err(provider_error(format!("the provider answered {}", reply.status())));
        }
        Ok(Self { body: reply.into_body(), deadline, token_log, started })
    }

    /// The whole answer, and how long the model took.
    pub async fn finish(self) -> Result<(Completion, Duration), Problem> {
        let Self { body, deadline, mut token_log, started } = self;
        let body =
            deadline.limit(async { net::read_body(body, MAX_REPLY_BYTES).await.map_err(provider_error) }).await?;
        let completion = Completion::parse(&body)?;
        token_log.usage = completion.usage.unwrap_or_default();
        Ok((completion, started.elapsed()))
    }

    /// Server-sent events. It waits for the first chunk, so that a provider which fails at once gets a real status.
    pub async fn stream(self, envelope: Envelope, include_usage: bool) -> Result<BoxStream<'static, Bytes>, Problem> {
        Relay::new(self, envelope, include_usage).open().await
    }
}
