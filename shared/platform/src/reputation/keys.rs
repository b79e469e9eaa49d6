//! Where everything about reputation is kept.

use std::net::IpAddr;

use tollgate_rules::reputation::fact::{Effect, Key, Topic};
use tollgate_rules::{Problem, Timestamp};

use crate::store::{ItemKey, Query, Table};

/// The log of changes and, after it, the snapshot's index, so that one query reads both and in that order.
const LISTING: &str = "listing";
const CHANGES: &str = "change#";
const ENTRY_CHANGES: &str = "change#ruling#";
const TALLY_CHANGES: &str = "change#tally#";

pub fn catalog() -> ItemKey {
    Table::Data.single("catalog")
}

/// How many consumers a policy has.
pub fn policy_use(id: u64) -> ItemKey {
    Table::Data.single(format!("policy#{id}"))
}

/// The partition of the records with this effect, and their name in the audit trail.
pub fn list_name(effect: Effect) -> &'static str {
    match effect {
        Effect::Allow => "allowlist",
        Effect::Block => "manual_block",
        Effect::Ban => "ban",
    }
}

pub fn offender(pseudonym: &str) -> ItemKey {
    Table::State.single(format!("offender#{pseudonym}"))
}

pub fn report(address: IpAddr, at: Timestamp, id: &str) -> ItemKey {
    Table::Data.key(format!("report#{address}"), format!("{:015}#{id}", at.millis()))
}

pub fn reports(address: IpAddr) -> Query {
    Query::new(Table::Data, format!("report#{address}"))
}

pub fn tally(address: IpAddr, category: u32, day: u32) -> ItemKey {
    Table::Data.key(format!("score#{address}"), format!("{day:07}#{category}"))
}

pub fn tallies_since(address: IpAddr, day: u32) -> Query {
    Query::new(Table::Data, format!("score#{address}")).between(format!("{day:07}"), char::MAX)
}

/// Its sort key follows the address and not the time, which lets DynamoDB split a busy log.
pub fn change(key: &Key) -> ItemKey {
    let kind = if matches!(key.topic, Topic::Entry { .. }) { ENTRY_CHANGES } else { TALLY_CHANGES };
    Table::Data.key(LISTING, format!("{kind}{}", key.text()))
}

pub fn changed_key(sort: &str) -> Result<Key, Problem> {
    Key::from_text(sort.rsplit('#').next().unwrap_or_default())
}

pub fn listing() -> Query {
    Query::new(Table::Data, LISTING)
}

pub fn changes() -> Query {
    listing().prefix(CHANGES)
}

pub fn entry_changes() -> Query {
    listing().prefix(ENTRY_CHANGES)
}

pub fn index() -> ItemKey {
    Table::Data.key(LISTING, "index")
}

pub fn page(from: &str) -> ItemKey {
    Table::Data.single(format!("{LISTING}#{from}"))
}
