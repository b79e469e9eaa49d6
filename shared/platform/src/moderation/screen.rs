//! Screening what an agent is asked to do, before anything is generated.

use http::StatusCode;
use serde_json::{Value, json};
use tollgate_rules::Problem;
use tollgate_rules::identity::Member;
use tollgate_rules::moderation::artifact::{ArtifactType, Content};
use tollgate_rules::moderation::forwarded::ForwardedBody;

use crate::audit::{self, Acting, Actor};
use crate::{App, Request};

/// Who is screened.
#[derive(Clone, Copy)]
pub enum Screened<'a> {
    Member(&'a Member),
    /// A session that has shown that it can pay.
    Visitor(&'a str),
    Public,
}

/// A refusal costs its caller nothing, and its record is kept for ever. So those without an account leave only so many
/// in a day: each session, and the whole public together. The rest are only in the log.
const RECORDS_OF_A_SESSION: u32 = 20;
const RECORDS_OF_THE_PUBLIC: u32 = 100;

/// The forbidden topics in some texts. Finding any leaves an audit record, which does not hold the text.
pub async fn forbidden_topics(
    app: &App,
    request: &Request,
    screened: Screened<'_>,
    texts: &[&str],
) -> Result<Vec<&'static str>, Problem> {
    let topics = app.config.moderation.keywords().find(texts).forbidden();
    if topics.is_empty() {
        return Ok(topics);
    }
    let payload = json!({ "topics": topics, "path": request.path, "request_id": request.id });
    let anonymous = || Actor::named("anonymous").record("screen.refuse", None, payload.clone(), app.now());
    match screened {
        Screened::Member(member) => {
            audit::append(&app.store, Acting::new(member, request).record("screen.refuse", payload, app.now())).await
        }
        Screened::Visitor(id) => {
            audit::append_rationed(app, &format!("screen#{id}"), RECORDS_OF_A_SESSION, anonymous()).await
        }
        Screened::Public => audit::append_rationed(app, "screen", RECORDS_OF_THE_PUBLIC, anonymous()).await,
    }?;
    Ok(topics)
}

/// Refuses a body that has a forbidden topic at, or anywhere below, one of the JSON pointers.
pub async fn body(app: &App, request: &Request, screened: Screened<'_>, pointers: &[String]) -> Result<(), Problem> {
    if pointers.is_empty() {
        return Ok(());
    }
    let body = ForwardedBody::read(&request.headers, &request.query, &request.body)?;
    let mut found = Vec::new();
    for pointer in pointers {
        found.extend(body.find(pointer)?.map(|raw| serde_json::from_str::<Value>(raw.get())));
    }
    let found = Value::Array(found.into_iter().collect::<Result<_, _>>().map_err(Problem::internal)?);
    let content = Content::of(&found, ArtifactType::Text);
    // What passes for an inline image may still reach a model as text.
    let texts = [content.texts, content.labels, content.media].concat();
    let topics = forbidden_topics(app, request, screened, &texts).await?;
    if topics.is_empty() {
        return Ok(());
    }
    let detail = format!("The request touches a forbidden topic: {}.", topics.join(", "));
    Err(Problem::new(StatusCode::UNPROCESSABLE_ENTITY, "forbidden_topic", detail).with("topics", topics))
}
