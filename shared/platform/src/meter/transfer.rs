//! A transfer on a route with `spend`: taken from the agent's day before it is forwarded, and settled afterwards.

use std::sync::Arc;

use async_trait::async_trait;
use futures_util::future::try_join;
use http::HeaderMap;
use serde_json::{Value, json};
use tollgate_rules::identity::Member;
use tollgate_rules::meter::config::Spend;
use tollgate_rules::meter::spend::{self, RefusedTransfer};
use tollgate_rules::moderation::forwarded::ForwardedBody;
use tollgate_rules::moderation::result::Record;
use tollgate_rules::money::amount::Amount;
use tollgate_rules::money::record::CallRecord;
use tollgate_rules::{Period, Problem, Refusal, Timestamp};

use super::{failures, keys, overrides};
use crate::admission::{Ending, Hold, Settle};
use crate::audit::{self, Acting};
use crate::cache::{Cached, Recent};
use crate::moderation::agents::{self, Agent};
use crate::moderation::commit::{self, Step};
use crate::moderation::results::{self, Content};
use crate::store::{Claim, Item, ItemKey, Write};
use crate::{App, Request, log, random};

/// Keeps a flood of throttled transfers from costing a read each.
const THROTTLED_RECHECK: Period = Period::from_seconds(30);

pub struct Transfer {
    acting: Acting,
    request: Request,
    agent: String,
    amount: Amount,
    caps: Spend,
    /// The day that it is taken from, which is the one that gets it back, even after midnight.
    day: ItemKey,
}

impl Transfer {
    pub async fn prepare(app: &App, request: &Request, member: &Member, pointer: &str) -> Result<Self, Problem> {
        let (tenant, agent) = (&member.tenant_id, agents::named_in_path(request)?);
        let body = ForwardedBody::read(&request.headers, &request.query, &request.body)?;
        let amount = spend::requested_amount(&body, pointer)?;
        let (state, overrides) = try_join(Agent::load(app, tenant, agent), overrides::load(app, tenant)).await?;
        state.ensure_active(agent)?;
        let (caps, day) = (overrides.caps(app.config.spend), keys::day_of_spending(tenant, agent, app.now()));
        let (acting, agent) = (Acting::new(member, request), agent.to_owned());
        Ok(Self { acting, request: request.clone(), agent, amount, caps, day })
    }

    /// A rate limit refused the transfer. That is not stored, but it can be the failure that is one too many: a limit
    /// as low as `pause_after_failures` would otherwise keep an agent from ever being paused.
    pub async fn note_throttled(app: &App, request: &Request, member: &Member) {
        let Ok(agent) = agents::named_in_path(request) else { return };
        let checked = app.memory.of::<Recent<(String, String), Arc<Cached<()>>>>();
        let checked = checked.entry((member.tenant_id.clone(), agent.to_lowercase()));
        let check = |_| failures::pause_if_too_many(app, &member.tenant_id, agent, 1);
        if let Err(problem) = checked.get(app.now(), THROTTLED_RECHECK, check).await {
            log::warn("agent.unchecked", json!({ "cause": problem.to_string() })).write();
        }
    }

    async fn send_to_review(&self, app: &App, cap: &str) -> Result<String, Problem> {
        let Self { ref agent, amount, ref request, .. } = *self;
        let (id, now) = (random::uuid(), app.now());
        let refused = RefusedTransfer { agent, amount, cap, path: &request.path, body: &request.body };
        let (record, payload) = refused.for_review(id.clone(), now)?;
        let content = Content { payload, reasoning_trace: None };
        let (tenant, payload) = (&self.acting.tenant, self.describe(json!({ "limit": cap, "result_id": id })));
        let writes = |record: &Record| {
            let audit = self.acting.record("transfer.refuse", payload.clone(), now);
            results::file(tenant, record, &content).and(audit).and(failures::note(tenant, agent, now))
        };
        commit::commit(app, tenant, Step::Referral, record, writes).await?.map_err(|refused| refused.reason)?;
        failures::pause_if_too_many(app, tenant, agent, 0).await.map(|()| id)
    }

    /// It cannot fail: a 503 in place of the upstream's reply would invite a retry, and so a second payment. If the
    /// store is down, the amount stays taken and the log has what the audit record would have had.
    async fn conclude(&mut self, app: &App, ending: Ending<'_>) {
        let (status, tx_hash) = match ending {
            Ending::Answered { status, body } => (Some(status), spend::tx_hash(body)),
            Ending::Unknown | Ending::NotSent | Ending::Refused => (None, None),
        };
        let succeeded = status.is_some_and(|status| status.is_success());
        let refunded = matches!(ending, Ending::NotSent | Ending::Refused)
            || status.is_some_and(|status| status.is_client_error());
        if refunded {
            app.store.give_back(&app.clock, self).await;
        }
        let payload = self.describe(json!({
            "upstream_status": status.map(|status| status.as_u16()),
            "tx_hash": tx_hash,
            "refunded": refunded,
        }));
        let action = if succeeded { "transfer.complete" } else { "transfer.fail" };
        let record = self.acting.record(action, payload.clone(), app.now());
        let stored =
            if succeeded { audit::append(&app.store, record).await } else { self.store_failure(app, record).await };
        if let Err(problem) = stored {
            let fields = json!({ "tenant_id": self.acting.tenant, "transfer": payload, "cause": problem.to_string() });
            log::error("transfer.unsettled", fields).count("Errors", 1).write();
        }
    }

    async fn store_failure(&self, app: &App, record: Write) -> Result<(), Problem> {
        app.store.commit(record.and(failures::note(&self.acting.tenant, &self.agent, app.now()))).await?;
        failures::pause_if_too_many(app, &self.acting.tenant, &self.agent, 0).await
    }

    fn describe(&self, mut details: Value) -> Value {
        details["agent_id"] = self.agent.as_str().into();
        details["amount_usdc"] = json!(self.amount);
        details["request_id"] = self.request.id.as_str().into();
        details
    }
}

impl Claim for Transfer {
    fn propose(&mut self, now: Timestamp) -> Result<Write, Problem> {
        self.caps.ensure_fits(self.amount, Amount::ZERO, 0)?;
        let room = self.caps.max_daily_usdc.minus(self.amount).unwrap_or_default();
        let fits = "attribute_not_exists(pk) OR (#spent <= :room AND #transfers < :most)";
        let write = Write::update(self.day.clone(), "ADD #spent :amount, #transfers :one").when(fits);
        let write = write.number(":amount", self.amount).number(":room", room).value(":one", 1);
        Ok(write.value(":most", self.caps.max_daily_count).tidy_after(now + Period::from_days(2)))
    }

    fn refused(&mut self, current: Option<Item>, _: Timestamp) -> Result<(), Problem> {
        let Some(day) = current else { return Ok(()) };
        self.caps.ensure_fits(self.amount, Amount::stored(day.decimal("spent")?), day.field("transfers")?.unwrap_or(0))
    }

    fn give_back(&mut self, _: Timestamp) -> Vec<Write> {
        let write = Write::update(self.day.clone(), "SET #spent = #spent - :returned, #transfers = #transfers - :one");
        vec![write.when("#spent >= :returned").number(":returned", self.amount).value(":one", 1)]
    }
}

#[async_trait]
impl Hold for Transfer {
    async fn explain(&self, app: &App, refusal: Problem) -> Problem {
        let Some(&Refusal::OverSpendCap { cap }) = refusal.refusal() else { return refusal };
        self.send_to_review(app, cap).await.map_or_else(|failure| failure, |id| refusal.with("result_id", id))
    }
}

#[async_trait]
impl Settle for Transfer {
    async fn settle(&mut self, app: &App, ending: Ending<'_>, _: &CallRecord) -> Result<HeaderMap, Problem> {
        self.conclude(app, ending).await;
        Ok(HeaderMap::new())
    }
}
