//! Screening what an agent is asked to do, before anything is generated.

use http::StatusCode;
use serde_json::json;
use tollgate_rules::caller::Caller;
use tollgate_rules::input::Strings;
use tollgate_rules::input::json::each_string;
use tollgate_rules::moderation::classifier::Classifier;
use tollgate_rules::moderation::forwarded::ForwardedBody;
use tollgate_rules::{Period, Problem};

use super::classifier::Inquiry;
use crate::audit::{self, Acting, Actor};
use crate::{App, Request};

/// A refusal by keywords costs its caller nothing, and its record is kept for ever. So those without an account leave only so many
/// in a day: each session, and the whole public together. The rest are only in the log.
const RECORDS_OF_A_SESSION: u32 = 20;
const RECORDS_OF_THE_PUBLIC: u32 = 100;

/// What screening reads of one request. Finding a forbidden topic leaves an audit record, which does not hold the text.
pub struct Screening<'a> {
    app: &'a App,
    request: &'a Request,
    caller: &'a Caller,
    found: Strings,
}

impl<'a> Screening<'a> {
    pub fn of_text(app: &'a App, request: &'a Request, caller: &'a Caller, text: &str) -> Self {
        let mut found = Strings::default();
        found.push(text);
        Self { app, request, caller, found }
    }

    /// Of what is at, or anywhere below, the JSON pointers.
    pub fn of_body(
        app: &'a App,
        request: &'a Request,
        caller: &'a Caller,
        pointers: &[String],
    ) -> Result<Self, Problem> {
        let mut found = Strings::default();
        if !pointers.is_empty() {
            let body = ForwardedBody::read(&request.headers, &request.query, &request.body)?;
            for pointer in pointers {
                // Names and inline images too, since they may reach a model as text.
                each_string(&body.find(pointer)?.unwrap_or_default().raw(), |_, text| found.push(text))?;
            }
        }
        Ok(Self { app, request, caller, found })
    }

    fn joined(&self) -> String {
        self.found.iter().flat_map(|text| ["\n\n", text]).skip(1).collect()
    }

    pub async fn by_keywords(&self) -> Result<Vec<&'static str>, Problem> {
        if self.found.iter().next().is_none() {
            return Ok(Vec::new());
        }
        Box::pin(self.record(self.app.config.moderation.keywords().find(self.found.iter()).forbidden())).await
    }

    /// It costs money, so call it only for a caller who has paid.
    pub async fn by_classifier(&self, classifier: &Classifier) -> Result<Vec<&'static str>, Problem> {
        let (&Self { app, request, caller, .. }, text) = (self, self.joined());
        if text.trim().is_empty() || matches!(caller, Caller::Public) {
            return Ok(Vec::new());
        }
        let topics = Inquiry { app, request, classifier, caller }.about_request(text).await.forbidden();
        let detail = "The request could not be screened, because the classifier gave no answer.";
        let failure = || {
            Problem::new(StatusCode::SERVICE_UNAVAILABLE, "unavailable", detail).retry_after(Period::from_seconds(1))
        };
        self.record(topics.ok_or_else(failure)?).await
    }

    async fn record(&self, topics: Vec<&'static str>) -> Result<Vec<&'static str>, Problem> {
        let &Self { app, request, caller, .. } = self;
        if topics.is_empty() {
            return Ok(topics);
        }
        let payload = json!({ "topics": topics, "path": request.path, "request_id": request.id });
        let anonymous = || Actor::named("anonymous").record("screen.refuse", None, payload.clone(), app.now());
        match caller {
            Caller::Member(member) => {
                audit::append(&app.store, Acting::new(member, request).record("screen.refuse", payload, app.now()))
                    .await
            }
            Caller::Visitor(id) => {
                audit::append_rationed(app, &format!("screen#{}", id.as_str()), RECORDS_OF_A_SESSION, anonymous()).await
            }
            _ => audit::append_rationed(app, "screen", RECORDS_OF_THE_PUBLIC, anonymous()).await,
        }?;
        Ok(topics)
    }
}

pub fn refuse_any(topics: Vec<&'static str>) -> Result<(), Problem> {
    if topics.is_empty() {
        return Ok(());
    }
    let detail = format!("The request touches a forbidden topic: {}.", topics.join(", "));
    Err(Problem::new(StatusCode::UNPROCESSABLE_ENTITY, "forbidden_topic", detail).with("topics", topics))
}
