use serde::Serialize;
use tollgate_platform::admission::{self, Admission, RefusalScope};
use tollgate_platform::function::Guard;
use tollgate_platform::keys::{self, KeyName};
use tollgate_platform::session::{self, Charge};
use tollgate_platform::{App, Reply, Request, Response};
use tollgate_rules::caller::Caller;
use tollgate_rules::grant::mint;
use tollgate_rules::grant::session::Session;
use tollgate_rules::limit::edge;
use tollgate_rules::time::Rfc3339;
use tollgate_rules::{Dialect, Problem};

function! {
    GRANT_SESSION = api("grant-session", [open]).guard(Guard::Exempt).dialect(Dialect::Mint);
}

#[derive(Serialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
struct GrantSession {
    session_token: String,
    expires_at: Rfc3339,
    /// `expiresAt` in seconds since the epoch.
    exp: i64,
}

/// Get a session token, with which grants are minted
///
/// If the profile has a `session_cost`, this takes a visitor's credits, and answers `challenge_required` without them.
#[utoipa::path(post, path = "/api/ai/{profile}/session", tag = "grants", operation_id = "open_grant_session",
    params(("profile" = String, Path, example = "minibob")), security((), ("session" = [])),
    responses((status = 200, description = "A new session", body = GrantSession)))]
async fn open(app: &App, request: &Request) -> Reply {
    request.refuse_forgery(&app.config)?;
    let outage = super::guard_or_outage(app, request).await?;
    let (name, profile) = super::named_profile(app, request)?;
    let key = keys::current(app, KeyName::Grant).await?;
    if outage.is_none()
        && let Err(problem) = admission::pass_edge(app, request, edge::SESSIONS).await
        && problem.limit().is_some()
    {
        return Err(problem.with_reason_key(mint::reason_key(name, "rateLimited")));
    }
    // A free session needs no store: it buys nothing until the mint, which has its own rule for an outage.
    if profile.session_cost > 0 {
        outage.map_or(Ok(()), Err)?;
        pay(app, request, profile.session_cost).await?;
    }
    let session = Session::new(uuid::Uuid::new_v4(), app.now());
    let expires_at = session.expires_at(profile.session_lifetime);
    Response::ok(&GrantSession {
        session_token: session.token(&key, name),
        expires_at: Rfc3339(expires_at),
        exp: expires_at.seconds(),
    })
}

async fn pay(app: &App, request: &Request, cost: u32) -> Result<(), Problem> {
    let Some(token) = session::presented_token(app, request).await? else {
        return Err(session::demand_proof(app).await);
    };
    let caller = Caller::Visitor(token.id());
    let charge = Admission::without_limits(app, &caller).hold(Some(Charge::new(app, &token.id(), cost)));
    match admission::unless_just_refused(app, request, RefusalScope::named(&request.path), charge).await {
        Ok(paid) => paid.reserve(None).await.map(drop),
        Err(refusal) => Err(session::with_challenge(app, refusal).await),
    }
}
