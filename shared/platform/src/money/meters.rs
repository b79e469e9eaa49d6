//! Taking from meters and giving back: one transaction, with a receipt that makes a repeat harmless.

use futures_util::future::{try_join, try_join_all};
use serde_json::json;
use tollgate_rules::money::amount::Amount;
use tollgate_rules::money::config::MeterScope;
use tollgate_rules::money::meter::{Direction, Gauge, Movement, Reading};
use tollgate_rules::{Period, Problem, Timestamp};

use super::{keys, overrides};
use crate::App;
use crate::audit::Acting;
use crate::moderation::agents::Active;
use crate::store::{Claim, Item, ItemKey, Write};

const RECEIPT_LIFETIME: Period = Period::DAY;

pub async fn read(app: &App, tenant: &str, mut gauge: Gauge) -> Result<Reading, Problem> {
    let now = app.now();
    let key = keys::meter(tenant, &gauge, now);
    let (overrides, item) = try_join(overrides::load(app, tenant), app.store.get(&key)).await?;
    overrides.adjust(&mut gauge);
    Ok(gauge.reading(used(item)?, now))
}

/// Applies all of a take or a give, or none of it, and tells how the meters read afterwards.
pub async fn apply(app: &App, acting: &Acting, mut movement: Movement) -> Result<Vec<Reading>, Problem> {
    let (tenant, direction) = (&acting.tenant, movement.direction);
    let overrides = overrides::load(app, tenant).await?;
    movement.entries.iter_mut().for_each(|(gauge, _)| overrides.adjust(gauge));

    let mut receipt =
        Receipt { key: keys::receipt(tenant, &movement), request: movement.fingerprint(), repeated: false };
    let mut agents = agents_taking(tenant, &movement);
    let mut changes: Vec<_> = (movement.entries.iter())
        .map(|(gauge, amount)| Change { tenant, gauge, direction, amount: *amount, empties: false })
        .collect();
    let describe =
        |(gauge, amount): &(Gauge, Amount)| json!({ "meter": gauge.name, "key": gauge.key, "amount": amount });
    let payload = json!({ "takes": movement.entries.iter().map(describe).collect::<Vec<_>>() });
    let mut record = acting.record(&format!("meter.{}", direction.name()), payload, app.now());

    // The receipt is first, so that a repeat is told apart before anything else can refuse it.
    let mut claims: Vec<&mut dyn Claim> = vec![&mut receipt, &mut record];
    claims.extend(agents.iter_mut().map(|agent| agent as &mut dyn Claim));
    claims.extend(changes.iter_mut().map(|change| change as &mut dyn Claim));
    app.store
        .take_together(&app.clock, &mut claims)
        .await
        .or_else(|problem| if receipt.repeated { Ok(()) } else { Err(problem) })?;

    let now = app.now();
    let readings = movement.entries.iter().map(|(gauge, _)| async move {
        Ok(gauge.reading(used(app.store.get(&keys::meter(tenant, gauge, now)).await?)?, now))
    });
    try_join_all(readings).await
}

/// A paused agent may still give back.
fn agents_taking<'a>(tenant: &'a str, movement: &Movement) -> Vec<Active<'a>> {
    let gauges = movement.entries.iter().map(|(gauge, _)| gauge);
    let taking = gauges.filter(|gauge| gauge.meter.by == MeterScope::Agent && movement.direction == Direction::Take);
    let agents: std::collections::BTreeSet<_> = taking.map(Gauge::holder).collect();
    agents.into_iter().map(|agent| Active { tenant, agent }).collect()
}

fn used(meter: Option<Item>) -> Result<Amount, Problem> {
    Ok(Amount::stored(meter.map(|meter| meter.decimal("used")).transpose()?.flatten()))
}

struct Receipt {
    key: ItemKey,
    request: String,
    repeated: bool,
}

impl Claim for Receipt {
    fn propose(&mut self, now: Timestamp) -> Result<Write, Problem> {
        let until = now + RECEIPT_LIFETIME;
        let write = Write::put(self.key.clone(), &json!({ "request": self.request, "until": until }));
        Ok(write.when("attribute_not_exists(pk) OR #until <= :now").value(":now", now).tidy_after(until))
    }

    fn refused(&mut self, current: Option<Item>, _: Timestamp) -> Result<(), Problem> {
        let earlier: Option<String> = current.map(|receipt| receipt.field("request")).transpose()?.flatten();
        self.repeated = earlier.as_ref() == Some(&self.request);
        Err(Problem::conflict("This idempotency_key was already used for other meters or amounts."))
    }
}

struct Change<'a> {
    tenant: &'a str,
    gauge: &'a Gauge,
    direction: Direction,
    amount: Amount,
    /// The guess that a give returns more than is held.
    empties: bool,
}

impl Claim for Change<'_> {
    fn propose(&mut self, now: Timestamp) -> Result<Write, Problem> {
        let (expression, condition) = match (self.direction, self.empties) {
            (Direction::Take, _) if self.amount <= self.gauge.meter.max => {
                ("ADD #used :amount", "attribute_not_exists(#used) OR #used <= :room")
            }
            // It can never fit. The store still refuses it, so that a repeat or a pause is seen first.
            (Direction::Take, _) => ("ADD #used :amount", "#used < :zero"),
            (Direction::Give, false) => ("SET #used = #used - :amount", "#used >= :amount"),
            (Direction::Give, true) => ("SET #used = :zero", "attribute_not_exists(#used) OR #used < :amount"),
        };
        let room = self.gauge.meter.max.minus(self.amount).unwrap_or_default();
        let write = Write::update(keys::meter(self.tenant, self.gauge, now), expression).when(condition);
        let write = write.number(":amount", self.amount).number(":room", room).number(":zero", 0);
        Ok(match self.gauge.resets_at(now) {
            Some(reset) => write.tidy_after(reset + Period::DAY),
            None => write,
        })
    }

    fn refused(&mut self, current: Option<Item>, now: Timestamp) -> Result<(), Problem> {
        let used = used(current)?;
        self.empties = used < self.amount;
        match self.direction {
            Direction::Take => Err(self.gauge.exceeded(used, self.amount, now)),
            Direction::Give => Ok(()),
        }
    }
}
