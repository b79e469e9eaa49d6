//! Taking from meters and giving back: a write intent on each, which lands with a receipt that makes a repeat harmless.

use std::collections::BTreeSet;

use futures_util::future::{try_join, try_join_all};
use serde_json::json;
use tollgate_rules::meter::config::MeterScope;
use tollgate_rules::meter::gauge::{Direction, Gauge, Movement, Reading};
use tollgate_rules::money::amount::Amount;
use tollgate_rules::{Period, Problem, Timestamp};

use super::meter_item::{self, Change};
use super::{keys, overrides};
use crate::App;
use crate::audit::Acting;
use crate::moderation::agents::{self, Agent};
use crate::store::{ItemKey, SharedWrite, Write};

const RECEIPT_LIFETIME: Period = Period::DAY;

pub async fn read(app: &App, tenant: &str, mut gauge: Gauge) -> Result<Reading, Problem> {
    let now = app.now();
    let key = keys::meter(tenant, &gauge, now);
    let (overrides, used) = try_join(overrides::load(app, tenant), meter_item::used(&app.store, &key)).await?;
    overrides.adjust(&mut gauge);
    Ok(gauge.reading(used, now))
}

/// Applies all of a take or a give, or none of it, and tells how the meters read afterwards.
pub async fn apply(app: &App, acting: &Acting, mut movement: Movement) -> Result<Vec<Reading>, Problem> {
    let tenant = &acting.tenant;
    let receipt = Receipt { key: keys::receipt(tenant, &movement), request: movement.fingerprint() };
    let (overrides, is_repeat) = try_join(overrides::load(app, tenant), receipt.is_issued(app)).await?;
    movement.entries.iter_mut().for_each(|(gauge, _)| overrides.adjust(gauge));
    // A repeat that ran alongside this one may be what refused it.
    if !is_repeat
        && let Err(refusal) = land(app, acting, &movement, &receipt).await?
        && !receipt.is_issued(app).await?
    {
        return Err(refusal);
    }

    let now = app.now();
    let readings = movement.entries.iter().map(|(gauge, _)| async move {
        let key = keys::meter(tenant, gauge, now);
        let used = match movement.direction {
            Direction::Take => meter_item::used(&app.store, &key).await?,
            Direction::Give => meter_item::conclude_kept(&app.store, &key).await?,
        };
        Ok(gauge.reading(used, now))
    });
    try_join_all(readings).await
}

async fn land(
    app: &App,
    acting: &Acting,
    movement: &Movement,
    receipt: &Receipt,
) -> Result<Result<(), Problem>, Problem> {
    let (tenant, direction) = (&acting.tenant, movement.direction);
    let changes: Vec<_> =
        movement.entries.iter().map(|(gauge, amount)| Change { tenant, gauge, direction, amount: *amount }).collect();
    if direction == Direction::Give {
        let keys: Vec<_> = changes.iter().map(|change| change.key(app.now())).collect();
        try_join_all(keys.iter().map(|key| meter_item::conclude_kept(&app.store, key))).await?;
    }
    let fences: Vec<_> = agents_taking(movement).iter().map(|agent| agents::fence(tenant, agent)).collect();
    let describe =
        |(gauge, amount): &(Gauge, Amount)| json!({ "meter": gauge.name, "key": gauge.key, "amount": amount });
    let alongside = || async {
        let payload = json!({ "takes": movement.entries.iter().map(describe).collect::<Vec<_>>() });
        let record = acting.record(&format!("meter.{}", direction.name()), payload, app.now());
        Ok(agents_are_active(app, tenant, movement)
            .await?
            .map(|()| receipt.issue(app.now()).or(key_taken()).and(record)))
    };
    match app.store.transact_with(&app.clock, &changes, &fences, alongside).await? {
        Ok(()) => Ok(Ok(())),
        // A pause is told before a full meter.
        Err(refused) => Ok(agents_are_active(app, tenant, movement).await?.and(Err(refused.reason))),
    }
}

/// A paused agent may still give back.
fn agents_taking(movement: &Movement) -> BTreeSet<String> {
    let gauges = movement.entries.iter().map(|(gauge, _)| gauge);
    let taking = gauges.filter(|gauge| gauge.meter.by == MeterScope::Agent && movement.direction == Direction::Take);
    taking.map(Gauge::holder).collect()
}

async fn agents_are_active(app: &App, tenant: &str, movement: &Movement) -> Result<Result<(), Problem>, Problem> {
    let agents = agents_taking(movement);
    let states = try_join_all(agents.iter().map(|agent| Agent::load(app, tenant, agent))).await?;
    Ok(states.iter().zip(&agents).try_for_each(|(state, agent)| state.ensure_active(agent)))
}

struct Receipt {
    key: ItemKey,
    request: String,
}

impl Receipt {
    fn issue(&self, now: Timestamp) -> Write {
        let until = now + RECEIPT_LIFETIME;
        let write = Write::put(self.key.clone(), &json!({ "request": self.request, "until": until }));
        write.when("attribute_not_exists(pk) OR #until <= :now").value(":now", now).tidy_after(until)
    }

    /// 409 if it is issued for another request.
    async fn is_issued(&self, app: &App) -> Result<bool, Problem> {
        let Some(receipt) = app.store.get(&self.key).await? else { return Ok(false) };
        if receipt.field::<Timestamp>("until")?.is_none_or(|until| until <= app.now()) {
            return Ok(false);
        }
        if receipt.field::<String>("request")?.as_ref() == Some(&self.request) { Ok(true) } else { Err(key_taken()) }
    }
}

fn key_taken() -> Problem {
    Problem::conflict("This idempotency_key was already used for other meters or amounts.")
}
