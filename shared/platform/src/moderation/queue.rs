//! The review queues. An entry exists only while its result waits, and holds all that a page shows.
//!
//! The totals are kept in a few counters that change in the same transaction as the entries. Any of them takes any
//! change, so one alone may be negative; their sum is exact.

use futures_util::future::try_join;
use tollgate_rules::Problem;
use tollgate_rules::moderation::result::{Entry, Record, Status};

use super::keys;
use crate::App;
use crate::http::{Page, Paging};
use crate::store::{Item, Write};

const TOTAL_SHARDS: u8 = 16;

/// A page, oldest first, and how many wait in all.
pub async fn page(app: &App, tenant: &str, status: Status, paging: Paging) -> Result<(Page<Entry>, u64), Problem> {
    let entries = app.store.query(paging.apply(keys::queue(tenant, status)));
    let (entries, shards) = try_join(entries, app.store.query(keys::queue_totals(tenant))).await?;
    let counts = shards.items.iter().map(|shard| Ok(shard.field::<i64>(keys::queue_name(status))?.unwrap_or(0)));
    let total: i64 = counts.sum::<Result<_, Problem>>()?;
    // The reads are not one snapshot, so a change between them could leave the total short of the page.
    let total = u64::try_from(total).unwrap_or(0).max(entries.items.len() as u64);
    Ok((Page::from_rows(entries, Item::document)?, total))
}

/// The writes that take a result out of the queue that it was in, and into the one that it now belongs in.
pub(super) fn moves(tenant: &str, from: Option<Status>, record: &Record) -> Vec<Write> {
    let (mut writes, mut changes) = (Vec::new(), Vec::new());
    if let Some(status) = from {
        writes.push(Write::delete(keys::queue_entry(tenant, status, &record.summary)));
        changes.push(format!("#{} :down", keys::queue_name(status)));
    }
    let status = record.outcome().status;
    if status.awaits_review() {
        writes.push(Write::document(keys::queue_entry(tenant, status, &record.summary), &record.entry()));
        changes.push(format!("#{} :up", keys::queue_name(status)));
    }
    if !changes.is_empty() {
        let shard = keys::queue_total(tenant, fastrand::u8(..TOTAL_SHARDS));
        writes.push(Write::update(shard, format!("ADD {}", changes.join(", "))).value(":up", 1).value(":down", -1));
    }
    writes
}
