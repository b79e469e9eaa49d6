//! Challenges, and the sessions that their proofs buy.

use serde::Serialize;
use tollgate_platform::function::Preload;
use tollgate_platform::keys::{self, KeyName};
use tollgate_platform::{App, Reply, Request, Response, session};
use tollgate_rules::input;
use tollgate_rules::session::proof::{Payload, Proof};

function! {
    SESSION_CHALLENGE = api("session-challenge", [challenge]).preload(LOAD_KEY);
    SESSION_VERIFY = api("session-verify", [verify]).preload(LOAD_KEY);
}

const LOAD_KEY: Preload = |app| Box::pin(keys::preload(app, KeyName::Visitor));

/// Get a bare ALTCHA challenge, for the stock widget
#[utoipa::path(get, path = "/api/session/challenge", tag = "visitors",
    responses((status = 200, description = "What altcha-lib's solver takes", body = Object)))]
async fn challenge(app: &App, _: &Request) -> Reply {
    Response::ok(&session::challenge(app).await?.altcha)
}

input! {
    struct Solution {
        /// ALTCHA's base64 payload.
        payload: String,
        challenge_id as "challengeId": Option<String>,
    }
}

#[derive(Serialize, utoipa::ToSchema)]
#[serde(rename_all = "camelCase")]
struct Session<'a> {
    session_token: &'a str,
}

/// Redeem a proof of work for a new session, or for more credits in the one that is presented
#[utoipa::path(post, path = "/api/session/verify", tag = "visitors", request_body = Solution,
    security((), ("session" = [])), responses((status = 200, description = "The credited session", body = Session)))]
async fn verify(app: &App, request: &Request) -> Reply {
    request.check_origin(&app.config)?;
    let solution: Solution = request.json()?;
    let payload = Payload::decode(app.config.pow.protocol, &solution.payload)?;
    let verified = keys::verify(app, KeyName::Visitor, |key| payload.verify(key)).await?;
    let proof = Proof::accept(verified, solution.challenge_id.as_deref(), app.now())?;
    let token = session::redeem(app, &proof, session::presented_token(app, request).await?).await?;
    Response::ok(&Session { session_token: token.expose() })
}
