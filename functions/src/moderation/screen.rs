//! Screening a request for content, before it is generated.

use serde::Serialize;
use tollgate_platform::identity::{self, Roles};
use tollgate_platform::moderation::screen::{Screened, forbidden_topics};
use tollgate_platform::{App, Reply, Request, Response};
use tollgate_rules::input;
use tollgate_rules::moderation::SERVICES;

function! {
    MODERATION_SCREEN = api("moderation-screen", [screen_text]).body_limit(super::BODY_LIMIT);
}

input! {
    struct ScreenRequest {
        text: String,
    }
}

#[derive(Serialize, utoipa::ToSchema)]
struct Screening {
    allowed: bool,
    /// Any of politics, hate_speech, illegal_content and banned_phrase.
    topics: Vec<&'static str>,
}

/// Check a text for forbidden topics and banned phrases
#[utoipa::path(post, path = "/api/v1/moderation/screen", tag = "moderation", request_body = ScreenRequest,
    security(("member" = []), ("service_key" = [])),
    responses((status = 200, description = "What was found", body = Screening)))]
async fn screen_text(app: &App, request: &Request) -> Reply {
    let member = identity::authenticate(app, request, Roles::OneOf(SERVICES)).await?;
    let ScreenRequest { text } = request.json()?;
    let topics = forbidden_topics(app, request, Screened::Member(&member), &[&text]).await?;
    Response::ok(&Screening { allowed: topics.is_empty(), topics })
}
