//! Visitors' sessions in the store.

mod charge;
mod quota;
mod redeem;

use tollgate_rules::session::proof::{Challenge, Entropy};
use tollgate_rules::session::token::{SessionId, SessionToken};
use tollgate_rules::{Problem, Refusal};

pub use self::charge::Charge;
pub use self::redeem::redeem;
use crate::keys::{self, KeyName};
use crate::store::{ItemKey, Table};
use crate::{App, Request, random, switches};

fn session_key(id: &SessionId) -> ItemKey {
    Table::State.single(format!("session#{}", id.as_str()))
}

fn proof_key(challenge_id: &str) -> ItemKey {
    Table::State.single(format!("proof#{challenge_id}"))
}

pub async fn challenge(app: &App) -> Result<Challenge, Problem> {
    let key = keys::current(app, KeyName::Visitor).await?;
    let difficulty = switches::difficulty_factor(app).await?;
    let entropy = Entropy { salt: random::bytes()?, solution: u64::from_le_bytes(random::bytes()?) };
    Challenge::issue(&app.config.pow, difficulty, &key, &entropy, app.now())
}

/// The 429 that carries a fresh challenge.
pub async fn demand_proof(app: &App) -> Problem {
    challenge(app).await.map_or_else(|problem| problem, Challenge::demand)
}

/// Adds a fresh challenge to a refusal that a proof of work cures.
pub async fn with_challenge(app: &App, problem: Problem) -> Problem {
    if problem.is(&Refusal::ShortOfCredits) { demand_proof(app).await } else { problem }
}

/// The request's bearer token, if the gate made it. This takes no store call.
pub async fn presented_token(app: &App, request: &Request) -> Result<Option<SessionToken>, Problem> {
    let Some(text) = request.bearer().filter(|text| SessionToken::looks_like(text)) else { return Ok(None) };
    keys::verify(app, KeyName::Visitor, |key| SessionToken::verify(key, text)).await
}

/// The session of a request that must have one.
pub async fn authenticate(app: &App, request: &Request) -> Result<SessionId, Problem> {
    request.check_origin(&app.config)?;
    match presented_token(app, request).await? {
        Some(token) => Ok(token.id()),
        None => Err(demand_proof(app).await),
    }
}
