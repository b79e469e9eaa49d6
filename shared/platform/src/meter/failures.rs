//! Pausing an agent whose transfers keep failing.
//!
//! Each failure is an item of its own, written first and counted afterwards. Failures at the same moment therefore do
//! not contend, and the last to be written sees all the others.

use serde_json::json;
use tollgate_rules::meter::spend::FAILURE_MEMORY;
use tollgate_rules::{Problem, Timestamp};

use super::keys;
use crate::audit::{Acting, Actor};
use crate::moderation::agents::{self, Agent};
use crate::store::Write;
use crate::{App, random};

pub fn note(tenant: &str, agent: &str, now: Timestamp) -> Write {
    Write::put(keys::failure(tenant, agent, now, &random::uuid()), &json!({})).tidy_after(now + FAILURE_MEMORY)
}

/// `unnoted` failures count besides those in the store.
pub async fn pause_if_too_many(app: &App, tenant: &str, agent: &str, unnoted: usize) -> Result<(), Problem> {
    let Agent { reason: None, resumed_at } = Agent::load(app, tenant, agent).await? else { return Ok(()) };
    let since = (app.now() - FAILURE_MEMORY).max(resumed_at.unwrap_or_default());
    let allowed = app.config.spend.pause_after_failures as usize;
    if app.store.query(keys::failures_since(tenant, agent, since).limit(allowed + 1)).await?.items.len() + unnoted
        <= allowed
    {
        return Ok(());
    }
    // A reviewer who has resumed it in the meantime has forgiven these failures.
    let not_resumed = |state: &Agent| state.resumed_at.is_none_or(|resumed_at| resumed_at <= since);
    let gate = Acting { actor: Actor::named("gate"), tenant: tenant.to_owned() };
    agents::pause_if(app, &gate, agent, "failed_transfers", not_resumed).await
}
