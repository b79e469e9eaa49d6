//! Screening what an agent is asked to do, before anything is generated.

use http::StatusCode;
use serde_json::{Value, json};
use tollgate_rules::Problem;
use tollgate_rules::identity::Member;
use tollgate_rules::moderation::artifact::{ArtifactType, Content};
use tollgate_rules::moderation::forwarded::ForwardedBody;

use crate::audit::{self, Actor};
use crate::{App, Request};

/// The forbidden topics in some texts. Finding any leaves an audit record, which does not hold the text.
pub async fn forbidden_topics(
    app: &App,
    request: &Request,
    member: Option<&Member>,
    texts: &[&str],
) -> Result<Vec<&'static str>, Problem> {
    let topics = app.config.moderation.keywords().find(texts).forbidden();
    if !topics.is_empty() {
        let actor = member.map_or_else(|| Actor::named("anonymous"), |member| Actor::calling(&member.id, request));
        let payload = json!({ "topics": topics, "path": request.path, "request_id": request.id });
        let record = actor.record("screen.refuse", member.map(|member| &*member.tenant_id), payload, app.now());
        audit::append(&app.store, record).await?;
    }
    Ok(topics)
}

/// Refuses a body that has a forbidden topic at, or anywhere below, one of the JSON pointers.
pub async fn body(app: &App, request: &Request, member: Option<&Member>, pointers: &[String]) -> Result<(), Problem> {
    let body = ForwardedBody::read(&request.headers, &request.query, &request.body)?;
    let mut found = Vec::new();
    for pointer in pointers {
        found.extend(body.find(pointer)?.map(|raw| serde_json::from_str::<Value>(raw.get())));
    }
    let found = Value::Array(found.into_iter().collect::<Result<_, _>>().map_err(Problem::internal)?);
    let content = Content::of(&found, ArtifactType::Text);
    // What passes for an inline image may still reach a model as text.
    let texts = [content.texts, content.labels, content.media].concat();
    let topics = forbidden_topics(app, request, member, &texts).await?;
    if topics.is_empty() {
        return Ok(());
    }
    let detail = format!("The request touches a forbidden topic: {}.", topics.join(", "));
    Err(Problem::new(StatusCode::UNPROCESSABLE_ENTITY, "forbidden_topic", detail).with("topics", topics))
}
