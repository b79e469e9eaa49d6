//! A call for a profile with an `upstream`, whose request and reply the gate builds itself.

use std::time::{Duration, Instant};

use bytes::Bytes;
use http::HeaderMap;
use tollgate_rules::config::upstream::Family;
use tollgate_rules::grant::envelope::Envelope;
use tollgate_rules::grant::prompt::Prompt;
use tollgate_rules::grant::refusal::budget_exceeded;
use tollgate_rules::model::Chat;
use tollgate_rules::model::completion::Completion;
use tollgate_rules::model::refusal::{provider_error, provider_refused};
use tollgate_rules::{Problem, Refusal};

use super::relay::Relay;
use super::token_log::TokenLog;
use super::{Grantee, OneRequest};
use crate::admission::{
    Admission, Call, RefusalScope, {self},
};
use crate::http::Stream;
use crate::upstream::{LARGEST_ANSWER, Upstream};
use crate::{App, Request};

/// A call that has been paid for, with the head of the provider's reply in.
pub struct ModelCall {
    pub(super) call: Call,
    pub(super) token_log: TokenLog,
    started: Instant,
}

/// What a grant's caller is told of a call that failed.
pub(crate) fn failure(problem: Problem) -> Problem {
    match problem.is(&Refusal::UpstreamTimeout) {
        true => budget_exceeded("timeoutMs", "The model did not finish within the grant's time."),
        false => provider_error(problem),
    }
}

impl ModelCall {
    /// Takes one of the grant's requests and the profile's limits, and only then calls the model.
    pub async fn start(app: &App, request: &Request, grantee: &Grantee<'_>, prompt: &Prompt) -> Result<Self, Problem> {
        let Grantee { grant, profile } = grantee;
        let upstream = Upstream::open(app, &profile.upstream).await?;
        let body = prompt.to_request(profile, upstream.settings).to_string();
        let outgoing = upstream.model_request(&Chat, &[], HeaderMap::new(), body.into())?;

        let admit = async {
            let admission = Admission::begin(app, request, &profile.limits, grantee.identifiers()).await?;
            admission.hold(Some(OneRequest::of(grant))).await?.reserve(None).await
        };
        let reservation = admission::unless_just_refused(app, request, RefusalScope::named(&grant.id), admit).await?;

        let (started, token_log) = (Instant::now(), TokenLog::new(&grant.subject, prompt.max_tokens.into()));
        let allowed = Duration::from_millis(grant.caps.timeout_ms.into());
        let call = reservation.call(request, outgoing.within(allowed)).await.map_err(failure)?;
        if !call.head.status.is_success() {
            let problem = provider_refused(call.head.status);
            return call.finish(Bytes::new()).await.and(Err(problem));
        }
        Ok(Self { call, token_log, started })
    }

    /// The whole answer, and how long the model took.
    pub async fn finish(self) -> Result<(Completion, Duration), Problem> {
        let Self { call, mut token_log, started } = self;
        let completion = Completion::parse(Family::OpenAi, call.whole(LARGEST_ANSWER).await.map_err(failure)?.body())?;
        token_log.usage = completion.usage.unwrap_or_default();
        Ok((completion, started.elapsed()))
    }

    /// Server-sent events. It waits for the first chunk, so that a provider which fails at once gets a real status.
    pub async fn stream(self, envelope: Envelope, include_usage: bool) -> Result<Stream, Problem> {
        Relay::new(self, envelope, include_usage).open().await
    }
}
