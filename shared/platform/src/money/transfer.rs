//! A transfer on a route with `spend`: taken from the agent's day before it is forwarded, and settled afterwards.

use std::sync::Arc;

use bytes::Bytes;
use futures_util::future::try_join;
use serde_json::{Value, json};
use tollgate_rules::identity::Member;
use tollgate_rules::input::check;
use tollgate_rules::moderation::forwarded::ForwardedBody;
use tollgate_rules::money::amount::Amount;
use tollgate_rules::money::config::Spend;
use tollgate_rules::money::spend::{self, RefusedTransfer};
use tollgate_rules::{Period, Problem, Refusal, Timestamp};

use super::{failures, keys, overrides};
use crate::audit::Acting;
use crate::cache::{Cached, Recent};
use crate::moderation::agents::Agent;
use crate::moderation::results::{self, Content};
use crate::store::{Claim, Item, ItemKey, Transaction, Write};
use crate::{App, Request, log, random};

/// Keeps a flood of throttled transfers from costing a read each.
const THROTTLED_RECHECK: Period = Period::from_seconds(30);

/// As a claim, it is taken together with the request's others.
pub struct Transfer<'a> {
    acting: Acting,
    request: &'a Request,
    agent: &'a str,
    amount: Amount,
    caps: Spend,
    /// The day that it is taken from, which is the one that gets it back, even after midnight.
    day: ItemKey,
}

impl<'a> Transfer<'a> {
    pub async fn prepare(app: &App, request: &'a Request, member: &'a Member, pointer: &str) -> Result<Self, Problem> {
        let (tenant, agent) = (&member.tenant_id, request.param("agent").unwrap_or_default());
        check::identifier(agent).map_err(|reason| Problem::invalid("agent", reason))?;
        let body = ForwardedBody::read(&request.headers, &request.query, &request.body)?;
        let amount = spend::requested_amount(&body, pointer)?;
        let (state, overrides) = try_join(Agent::load(app, tenant, agent), overrides::load(app, tenant)).await?;
        state.ensure_active(agent)?;
        let (caps, day) = (overrides.caps(app.config.spend), keys::day_of_spending(tenant, agent, app.now()));
        Ok(Self { acting: Acting::new(member, request), request, agent, amount, caps, day })
    }

    /// A rate limit refused the transfer. That is not stored, but it can be the failure that is one too many: a limit
    /// as low as `pause_after_failures` would otherwise keep an agent from ever being paused.
    pub async fn note_throttled(app: &App, request: &Request, member: &Member) {
        let Some(agent) = request.param("agent").filter(|agent| check::identifier(agent).is_ok()) else { return };
        let checked = app.memory.of::<Recent<(String, String), Arc<Cached<()>>>>();
        let checked = checked.entry((member.tenant_id.clone(), agent.to_lowercase()));
        let check = |_| failures::pause_if_too_many(app, &member.tenant_id, agent, 1);
        if let Err(problem) = checked.get(app.now(), THROTTLED_RECHECK, check).await {
            log::warn("agent.unchecked", json!({ "cause": problem.to_string() })).write();
        }
    }

    /// Admission failed, by this transfer's claim or by another. Returns what the caller is told.
    pub async fn explain_refusal(self, app: &App, problem: Problem) -> Problem {
        let Some(&Refusal::OverSpendCap { cap }) = problem.refusal() else { return problem };
        match self.send_to_review(app, cap).await {
            Ok(result_id) => problem.with("result_id", result_id),
            Err(failure) => failure,
        }
    }

    async fn send_to_review(&self, app: &App, cap: &str) -> Result<String, Problem> {
        let Self { agent, amount, request, .. } = *self;
        let (id, now) = (random::uuid(), app.now());
        let refused = RefusedTransfer { agent, amount, cap, path: &request.path, body: &request.body };
        let (record, payload) = refused.for_review(id.clone(), now)?;
        let content = Content { payload, reasoning_trace: None };
        let writes = results::file(&self.acting.tenant, &record, &content, Problem::internal("a new id was taken"))
            .and(self.acting.record("transfer.refuse", self.describe(json!({ "limit": cap, "result_id": id })), now));
        self.store(app, writes, true).await.map(|()| id)
    }

    /// The upstream has answered, or (`None`) timed out or broke off.
    ///
    /// It cannot fail: a 503 in place of the upstream's reply would invite a retry, and so a second payment. If the
    /// store is down, the amount stays taken and the log has what the audit record would have had.
    pub async fn settle(self, app: &App, reply: Option<&http::Response<Bytes>>) {
        let status = reply.map(http::Response::status);
        let succeeded = status.is_some_and(|status| status.is_success());
        let refunded = status.is_some_and(|status| status.is_client_error());
        let payload = self.describe(json!({
            "upstream_status": status.map(|status| status.as_u16()),
            "tx_hash": reply.and_then(|reply| spend::tx_hash(reply.body())),
            "refunded": refunded,
        }));
        let action = if succeeded { "transfer.complete" } else { "transfer.fail" };
        let record = self.acting.record(action, payload.clone(), app.now());
        let writes = Transaction::from(record).and_each(refunded.then(|| self.add_to_day("-", app.now())));
        if let Err(problem) = self.store(app, writes, !succeeded).await {
            let fields = json!({ "tenant_id": &self.acting.tenant, "transfer": payload, "cause": problem.to_string() });
            log::error("transfer.unsettled", fields).count("Errors", 1).write();
        }
    }

    async fn store(&self, app: &App, writes: Transaction<Problem>, failed: bool) -> Result<(), Problem> {
        if !failed {
            return app.store.commit(writes).await;
        }
        app.store.commit(writes.and(failures::note(&self.acting.tenant, self.agent, app.now()))).await?;
        failures::pause_if_too_many(app, &self.acting.tenant, self.agent, 0).await
    }

    fn describe(&self, mut details: Value) -> Value {
        details["agent_id"] = self.agent.into();
        details["amount_usdc"] = json!(self.amount);
        details["request_id"] = self.request.id.as_str().into();
        details
    }

    fn add_to_day(&self, sign: &str, now: Timestamp) -> Write {
        Write::update(self.day.clone(), "ADD #spent :amount, #transfers :one")
            .number(":amount", format!("{sign}{}", self.amount))
            .number(":one", format!("{sign}1"))
            .tidy_after(now + Period::from_days(2))
    }
}

impl Claim for Transfer<'_> {
    fn propose(&mut self, now: Timestamp) -> Result<Write, Problem> {
        self.caps.ensure_fits(self.amount, Amount::ZERO, 0)?;
        let room = self.caps.max_daily_usdc.minus(self.amount).unwrap_or_default();
        let fits = "attribute_not_exists(pk) OR (#spent <= :room AND #transfers < :most)";
        Ok(self.add_to_day("", now).when(fits).number(":room", room).value(":most", self.caps.max_daily_count))
    }

    fn refused(&mut self, current: Option<Item>, _: Timestamp) -> Result<(), Problem> {
        let Some(day) = current else { return Ok(()) };
        self.caps.ensure_fits(self.amount, Amount::stored(day.decimal("spent")?), day.field("transfers")?.unwrap_or(0))
    }
}
