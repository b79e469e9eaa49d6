//! Agents: whether each is paused, and its reference image. One that was never heard of is active.

use async_trait::async_trait;
use http::StatusCode;
use serde::{Deserialize, Serialize};
use serde_json::json;
use tollgate_rules::input::check;
use tollgate_rules::route::AGENT_PARAMS;
use tollgate_rules::{Problem, Timestamp};

use super::keys;
use crate::admission::Condition;
use crate::audit::{self, Acting};
use crate::store::{Edit, Fence, Item, Write};
use crate::{App, Request, log};

#[derive(Default, Serialize, Deserialize)]
pub struct Agent {
    /// Why it is paused, if it is.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub reason: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub resumed_at: Option<Timestamp>,
}

impl Agent {
    pub async fn load(app: &App, tenant: &str, agent: &str) -> Result<Self, Problem> {
        app.store.get(&keys::agent(tenant, agent)).await?.map_or(Ok(Self::default()), Item::parse)
    }

    pub fn ensure_active(&self, agent: &str) -> Result<(), Problem> {
        if self.reason.is_some() { Err(paused(agent)) } else { Ok(()) }
    }
}

/// A pause that is acknowledged while a call is being admitted stops that call.
pub struct Unpaused {
    tenant: String,
    agent: String,
}

impl Unpaused {
    pub fn named_in_path(request: &Request, tenant: &str) -> Result<Self, Problem> {
        Ok(Self { tenant: tenant.to_owned(), agent: named_in_path(request)?.to_owned() })
    }
}

#[async_trait]
impl Condition for Unpaused {
    async fn confirm(&self, app: &App) -> Result<(), Problem> {
        Agent::load(app, &self.tenant, &self.agent).await?.ensure_active(&self.agent)
    }
}

pub fn in_path(request: &Request) -> Option<&str> {
    AGENT_PARAMS.iter().find_map(|name| request.param(name))
}

/// Only an id that an agent can have, so that no other spelling of a paused one gets past.
pub fn named_in_path(request: &Request) -> Result<&str, Problem> {
    let agent = in_path(request).unwrap_or_default();
    check::identifier(agent).map(|()| agent).map_err(|reason| Problem::invalid("agent", reason))
}

fn paused(agent: &str) -> Problem {
    let detail = format!("The agent {agent} is paused until a reviewer resumes it.");
    Problem::new(StatusCode::FORBIDDEN, "agent_paused", detail)
}

/// For a transaction that must not land once the agent's pause has been acknowledged.
pub(crate) fn fence(tenant: &str, agent: &str) -> Fence {
    Fence(keys::agent_work(tenant, agent))
}

/// An agent that is already paused keeps its first reason.
pub async fn pause(app: &App, acting: &Acting, agent: &str, reason: &str) -> Result<(), Problem> {
    pause_if(app, acting, agent, reason, |_| true).await
}

pub(crate) async fn pause_if(
    app: &App,
    acting: &Acting,
    agent: &str,
    reason: &str,
    deserves_it: impl Fn(&Agent) -> bool,
) -> Result<(), Problem> {
    let mut paused_now = false;
    let edit = |stored: Option<Agent>| {
        let state = stored.unwrap_or_default();
        paused_now = state.reason.is_none() && deserves_it(&state);
        let record = acting.record("agent.pause", json!({ "agent_id": agent, "reason": reason }), app.now());
        Ok(match paused_now {
            true => Edit::Replace(Agent { reason: Some(reason.to_owned()), ..state }, record.into()),
            false => Edit::Keep(state),
        })
    };
    let state = app.store.revise(&keys::agent(&acting.tenant, agent), edit).await?;
    if paused_now {
        let fields = json!({ "tenant_id": acting.tenant, "agent_id": agent });
        log::warn("agent.paused", fields).count("AgentsPaused", 1).write();
    }
    if state.reason.is_some() {
        app.store.abort(&fence(&acting.tenant, agent), app.now()).await?;
    }
    Ok(())
}

/// Also forgives the failed transfers so far, or the next would pause it again.
pub async fn resume(app: &App, acting: &Acting, agent: &str) -> Result<(), Problem> {
    let edit = |stored: Option<Agent>| match stored.unwrap_or_default() {
        active @ Agent { reason: None, .. } => Ok(Edit::Keep(active)),
        _ => {
            let record = acting.record("agent.resume", json!({ "agent_id": agent }), app.now());
            Ok(Edit::Replace(Agent { reason: None, resumed_at: Some(app.now()) }, record.into()))
        }
    };
    app.store.revise(&keys::agent(&acting.tenant, agent), edit).await.map(drop)
}

pub async fn report_engagement(app: &App, acting: &Acting, agent: &str, value: f64) -> Result<(), Problem> {
    let record = acting.record("agent.engagement", json!({ "agent_id": agent, "value": value }), app.now());
    audit::append(&app.store, record).await?;
    if value < app.config.moderation.min_engagement {
        pause(app, acting, agent, "low_engagement").await?;
    }
    Ok(())
}

pub async fn reference_image(app: &App, tenant: &str, agent: &str) -> Result<Option<String>, Problem> {
    app.store.document(&keys::reference_image(tenant, agent)).await
}

pub async fn set_reference_image(app: &App, acting: &Acting, agent: &str, image: Option<&str>) -> Result<(), Problem> {
    let key = keys::reference_image(&acting.tenant, agent);
    let write = match image {
        Some(image) => Write::document(key, &image),
        None => Write::delete(key),
    };
    // The URL stays out of the record, since it may be signed.
    let payload = json!({ "agent_id": agent, "has_reference_image": image.is_some() });
    app.store.commit(write.and(acting.record("agent.update", payload, app.now()))).await
}
