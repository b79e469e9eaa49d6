//! What stays the same through all attempts of a call.

use crate::budget;
use crate::cache::Recent;
use crate::receipt::Recorder;
use futures_util::future::{OptionFuture, join};
use serde_json::json;
use std::time::Duration;
use tollgate_rules::token::PlainToken;

use bytes::Bytes;
use tollgate_rules::Problem;
use tollgate_rules::caller::Caller;
use tollgate_rules::grant::restrictions::{restrict, within_input_cap};
use tollgate_rules::model::catalog::Entry;
use tollgate_rules::model::demand::{Cure, Demand};
use tollgate_rules::model::outbound::{Restrictions, ensure_served};
use tollgate_rules::model::protocol::{Operation, Work};
use tollgate_rules::model::request::ModelRequest;

use super::access::{self, Callers};
use crate::admission::Admission;
use crate::grant::{self, OneRequest, TokenLog};
use crate::{App, Request, identity, log, switches};

#[derive(Default)]
struct Logged(bool);

/// Who has written the model's request.
pub enum Source {
    Caller(Callers),
    Gate { caller: Box<Caller>, body: Bytes, timeout: Option<Duration> },
}

pub struct Call<'a> {
    pub app: &'a App,
    pub request: &'a Request,
    pub caller: Caller,
    pub operation: Operation,
    pub body: ModelRequest<'a>,
    pub demand: Demand,
    pub restrictions: Option<Restrictions>,
    pub asked: Entry<'a>,
    /// Those of the caller and of the model that they asked for.
    pub limits: Vec<String>,
    /// For all attempts together.
    pub timeout: Duration,
    /// The gate wrote the request, and reads the answer.
    pub is_own: bool,
    pub recorder: Recorder,
}

impl Source {
    pub async fn identify(&self, app: &App, request: &Request) -> Result<Caller, Problem> {
        match self {
            Self::Caller(callers) => {
                let key = request.api_key(&app.config).filter(|_| *callers == Callers::All).and_then(PlainToken::parse);
                let read_ahead = OptionFuture::from(key.map(|key| budget::read_ahead(app, key.id())));
                join(access::identify(app, request, *callers), read_ahead).await.0
            }
            Self::Gate { caller, .. } => Ok(Caller::clone(caller)),
        }
    }
}

impl<'a> Call<'a> {
    /// Takes nothing.
    pub async fn read(
        app: &'a App,
        request: &'a Request,
        operation: Operation,
        source: &'a Source,
        mut caller: Caller,
        recorder: Recorder,
    ) -> Result<Self, Problem> {
        let (body, timeout) = match source {
            Source::Caller(_) => (&request.body, None),
            Source::Gate { body, timeout, .. } => (body, *timeout),
        };
        let is_own = matches!(source, Source::Gate { .. });
        let profile = caller.grant().map(|grant| grant::profile(app, grant)).transpose()?;
        let within_cap = |bytes| profile.filter(|_| !is_own).map_or(Ok(()), |it| within_input_cap("body", bytes, it));
        // Before it is read, since anyone can get a grant, and a refusal takes none of its requests.
        within_cap(body.len() as u64)?;
        let body = ModelRequest::read(operation, body)?.sent_to(request.param("model"), &request.query)?;
        let asked = access::asked_model(app, &caller, &body);
        recorder.note_product(
            &asked.as_ref().map_or_else(|_| body.model().unwrap_or_default(), |entry| entry.name.to_string()),
        );
        identity::note_end_user(app, request, &mut caller, body.end_user())?;
        recorder.note_end_user(&caller);
        let asked = asked?;
        switches::in_force(app).await?.ensure_model_enabled(&asked)?;
        ensure_served(operation, &asked)?;
        let demand = body.demand()?;
        within_cap(body.bytes())?;
        let restrictions = caller.grant().zip(profile).map(|(grant, it)| restrict(grant, it, &demand)).transpose()?;

        let own = profile.iter().flat_map(|profile| &profile.limits).filter(|name| !asked.model.limits.contains(name));
        let limits = caller.with_own_limits(&Vec::from_iter(own.chain(&asked.model.limits).cloned()));
        let timeout = asked.upstream.model_timeout().duration().min(timeout.unwrap_or(Duration::MAX));
        Ok(Self {
            app,
            request,
            caller,
            operation,
            body,
            demand,
            restrictions,
            asked,
            limits,
            timeout,
            is_own,
            recorder,
        })
    }

    /// Once for each name and instance, so that the owner can find out what it costs.
    fn log_unknown_fields(&self) {
        let unknown = self
            .demand
            .unbounded
            .iter()
            .filter(|it| it.cure == Cure::UnknownFields && !self.asked.model.allow.contains(&it.name));
        for field in unknown.map(|unknown| &unknown.feature.path) {
            if !self
                .app
                .memory
                .of::<Recent<String, Logged>>()
                .with(field.clone(), |logged| std::mem::replace(&mut logged.0, true))
            {
                log::warn("model.unknown_field", json!({ "model": self.asked.name, "field": field })).write();
            }
        }
    }

    pub fn costs_money(&self) -> bool {
        self.asked.is_priced && self.operation.work() != Work::Free
    }

    /// Takes the caller's own limits, and a grant's request.
    pub async fn begin_admission(&self) -> Result<Admission<'_>, Problem> {
        let mut admission = Admission::begin(self.app, self.request, &self.limits, &self.caller).await?;
        self.log_unknown_fields();
        admission = admission.require(Box::pin(self.ensure_references_are_own())).await?;
        if self.costs_money() {
            admission = admission.observed_by(self.recorder.clone());
        }
        let Some(grant) = self.caller.grant() else { return Ok(admission) };
        let max_tokens = grant.caps.max_tokens.min(self.demand.cap.unwrap_or(u32::MAX));
        admission.observed_by(TokenLog { max_tokens }).hold(Some(OneRequest::of(grant))).await
    }
}
