//! Screening a request for content, before it is generated.

use serde::Serialize;
use tollgate_platform::identity::{self, Roles};
use tollgate_platform::moderation::screen;
use tollgate_platform::{App, Reply, Request, Response, admission};
use tollgate_rules::caller::Caller;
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
    /// Any of politics, hate_speech, harassment, illegal_content, banned_phrase and flagged.
    topics: Vec<&'static str>,
}

/// Check a text for forbidden topics and banned phrases
#[utoipa::path(post, path = "/api/v1/moderation/screen", tag = "moderation", request_body = ScreenRequest,
    security(("member" = []), ("service_key" = [])),
    responses((status = 200, description = "What was found", body = Screening)))]
async fn screen_text(app: &App, request: &Request) -> Reply {
    let caller = Caller::Member(identity::authenticate(app, request, Roles::OneOf(SERVICES)).await?);
    let ScreenRequest { text } = request.json()?;
    let screening = screen::Screening::of_text(app, request, &caller, &text);
    let mut topics = screening.by_keywords().await?;
    if let Some(classifier) = app.config.moderation.classifier().filter(|it| it.screening && topics.is_empty()) {
        admission::pass(app, request, &["screen_classifier"], &caller).await?;
        topics = screening.by_classifier(classifier).await?;
    }
    Response::ok(&Screening { allowed: topics.is_empty(), topics })
}
