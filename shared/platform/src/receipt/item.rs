//! A receipt's item, and the keys by which it is listed.

use serde_json::json;
use tollgate_rules::receipt::{CallOutcome, Receipt};
use tollgate_rules::{Problem, Timestamp};

use crate::store::{Item, ItemKey, Table, Write, moment, partition};

/// The list of all calls is split this many ways, since one partition takes 1,000 writes a second.
pub const SHARDS: u8 = 4;

pub fn listed(by: &str, value: &str) -> String {
    partition("call", &[by, value])
}

pub fn key(receipt: &Receipt) -> ItemKey {
    Table::Calls.key(listed("id", &receipt.id), format!("{}-{}", moment(receipt.started), receipt.id))
}

/// Only these have an index. Most calls go well, and would each pay for two more writes.
pub fn is_indexed(outcome: CallOutcome) -> bool {
    matches!(outcome, CallOutcome::Refused | CallOutcome::Failed)
}

/// Versions may land in any order, and the latest stays.
pub fn write(receipt: &Receipt, version: u32, expires: Timestamp) -> Write {
    let shard = receipt.id.bytes().fold(0, u8::wrapping_add) % SHARDS;
    let keys = [
        ("time_key", Some(listed("all", &shard.to_string()))),
        ("caller_key", Some(listed("caller", &receipt.caller))),
        ("tenant_key", receipt.tenant_id.as_deref().map(|tenant| listed("tenant", tenant))),
        ("session_key", receipt.session.as_deref().map(|session| listed("session", session))),
        ("outcome_key", is_indexed(receipt.outcome).then(|| listed("outcome", receipt.outcome.name()))),
    ];
    let write = Write::update(key(receipt), "SET #document = :document, #version = :version")
        .when("attribute_not_exists(#version) OR #version < :version")
        .value(":document", json!(receipt).to_string())
        .value(":version", version);
    keys.into_iter()
        .fold(write, |write, (name, key)| write.set_text(name, key.as_deref()))
        .tidy_after(expires)
        .repeatable()
        .quiet()
}

/// `None` if it has expired.
pub fn read(item: Item, now: Timestamp) -> Result<Option<Receipt>, Problem> {
    let is_kept = item.field::<i64>("ttl")?.is_some_and(|ttl| now.seconds() + 1 < ttl);
    let (refunded_at, not_billed) = (item.field("refunded_at")?, item.field("not_billed")?.unwrap_or(false));
    Ok(is_kept.then_some(Receipt { refunded_at, not_billed, ..item.document()? }.as_of(now)))
}
