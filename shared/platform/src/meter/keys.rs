//! Every key of meters and spending. Each holds the tenant.

use tollgate_rules::Timestamp;
use tollgate_rules::key::sha256_hex;
use tollgate_rules::meter::gauge::{Gauge, Movement};

use crate::moderation::keys::of_agent;
use crate::store::{ItemKey, Query, Table, moment, partition};

pub fn day_of_spending(tenant: &str, agent: &str, now: Timestamp) -> ItemKey {
    Table::State.key(of_agent("spend", tenant, agent), now.utc_day())
}

pub fn failure(tenant: &str, agent: &str, now: Timestamp, id: &str) -> ItemKey {
    Table::State.key(of_agent("spend-failure", tenant, agent), format!("{}#{id}", moment(now)))
}

pub fn failures_since(tenant: &str, agent: &str, since: Timestamp) -> Query {
    Query::new(Table::State, of_agent("spend-failure", tenant, agent)).after(Some(moment(since)))
}

/// Each window is an item of its own, so one that has passed counts for nothing, deleted or not.
pub fn meter(tenant: &str, gauge: &Gauge, now: Timestamp) -> ItemKey {
    let partition = partition("meter", &[tenant, &gauge.name, &gauge.holder()]);
    match gauge.meter.per {
        Some(per) => Table::State.key(partition, format!("{}#{}", moment(now.window_start(per)), per.millis())),
        None => Table::Data.single(partition),
    }
}

pub fn receipt(tenant: &str, movement: &Movement) -> ItemKey {
    let key = sha256_hex(movement.idempotency_key.as_bytes());
    Table::State.key(partition("meter-receipt", &[tenant, &key]), movement.direction.name())
}

pub fn overrides(tenant: &str) -> ItemKey {
    Table::Data.single(partition("overrides", &[tenant]))
}
