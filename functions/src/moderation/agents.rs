//! Pausing and resuming agents, and their reference images.

use futures_util::future::try_join;
use serde::Serialize;
use tollgate_platform::audit::Acting;
use tollgate_platform::identity::{self, Roles};
use tollgate_platform::moderation::agents::{self, Agent};
use tollgate_platform::{App, Reply, Request, Response};
use tollgate_rules::identity::Member;
use tollgate_rules::input::check;
use tollgate_rules::moderation::{REVIEWERS, SERVICES, artifact};
use tollgate_rules::{Problem, input};

function! {
    AGENTS = api("agents", [read_agent, update_agent, report_engagement, pause_agent, resume_agent])
        .body_limit(super::BODY_LIMIT);
}

#[derive(Serialize, utoipa::ToSchema)]
struct AgentState<'a> {
    agent_id: &'a str,
    paused: bool,
    /// low_engagement, failed_transfers, or what a reviewer gave.
    #[schema(required)]
    reason: Option<String>,
    #[schema(required)]
    reference_image: Option<String>,
}

async fn member_and_agent<'a>(app: &App, request: &'a Request, roles: Roles<'_>) -> Result<(Member, &'a str), Problem> {
    Ok((identity::authenticate(app, request, roles).await?, agents::named_in_path(request)?))
}

async fn state(app: &App, member: &Member, agent_id: &str) -> Reply {
    let tenant = &member.tenant_id;
    let (Agent { reason, .. }, reference_image) =
        try_join(Agent::load(app, tenant, agent_id), agents::reference_image(app, tenant, agent_id)).await?;
    Response::ok(&AgentState { agent_id, paused: reason.is_some(), reason, reference_image })
}

/// Read whether an agent is paused
#[utoipa::path(get, path = "/api/v1/moderation/agents/{agent}", tag = "agents", params(("agent" = String, Path)),
    security(("member" = []), ("service_key" = [])),
    responses((status = 200, description = "The agent", body = AgentState)))]
async fn read_agent(app: &App, request: &Request) -> Reply {
    let (member, agent) = member_and_agent(app, request, Roles::Any).await?;
    state(app, &member, agent).await
}

input! {
    struct AgentPatch {
        /// An http(s) URL or a base64 `data:image/…` URL. Null removes it.
        #[schema(required)]
        reference_image: Option<String> => check::optional(|url: &String| artifact::image_location(url)),
    }
}

/// Set the image that an agent's images and videos must resemble
#[utoipa::path(patch, path = "/api/v1/moderation/agents/{agent}", tag = "agents", params(("agent" = String, Path)),
    request_body = AgentPatch, security(("member" = [])),
    responses((status = 200, description = "The agent", body = AgentState)))]
async fn update_agent(app: &App, request: &Request) -> Reply {
    let (member, agent) = member_and_agent(app, request, Roles::OneOf(REVIEWERS)).await?;
    let mut fields = request.fields()?;
    if !fields.has("reference_image") {
        fields.reject("reference_image", "is required");
    }
    let AgentPatch { reference_image } = fields.finish()?;
    agents::set_reference_image(app, &Acting::new(&member, request), agent, reference_image.as_deref()).await?;
    state(app, &member, agent).await
}

input! {
    struct Engagement {
        value: f64,
    }
}

/// Report an agent's engagement, which pauses it if that is below min_engagement
#[utoipa::path(post, path = "/api/v1/moderation/agents/{agent}/engagement", tag = "agents",
    params(("agent" = String, Path)), request_body = Engagement, security(("member" = []), ("service_key" = [])),
    responses((status = 200, description = "The agent", body = AgentState)))]
async fn report_engagement(app: &App, request: &Request) -> Reply {
    let (member, agent) = member_and_agent(app, request, Roles::OneOf(SERVICES)).await?;
    let Engagement { value } = request.json()?;
    agents::report_engagement(app, &Acting::new(&member, request), agent, value).await?;
    state(app, &member, agent).await
}

input! {
    struct AgentPause {
        #[schema(max_length = 500)]
        reason: Option<String> => check::optional(check::text(0..=500)),
    }
}

/// Pause an agent
#[utoipa::path(post, path = "/api/v1/moderation/agents/{agent}/pause", tag = "agents",
    params(("agent" = String, Path)), request_body = Option<AgentPause>, security(("member" = [])),
    responses((status = 200, description = "The agent", body = AgentState)))]
async fn pause_agent(app: &App, request: &Request) -> Reply {
    let (member, agent) = member_and_agent(app, request, Roles::OneOf(REVIEWERS)).await?;
    let reason = if request.body.is_empty() { None } else { request.json::<AgentPause>()?.reason };
    let reason = reason.as_deref().filter(|reason| !reason.trim().is_empty()).unwrap_or("paused_by_reviewer");
    agents::pause(app, &Acting::new(&member, request), agent, reason).await?;
    state(app, &member, agent).await
}

/// Resume an agent
#[utoipa::path(post, path = "/api/v1/moderation/agents/{agent}/resume", tag = "agents",
    params(("agent" = String, Path)), security(("member" = [])),
    responses((status = 200, description = "The agent", body = AgentState)))]
async fn resume_agent(app: &App, request: &Request) -> Reply {
    let (member, agent) = member_and_agent(app, request, Roles::OneOf(REVIEWERS)).await?;
    agents::resume(app, &Acting::new(&member, request), agent).await?;
    state(app, &member, agent).await
}
