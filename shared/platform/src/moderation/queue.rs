//! The review queues. An entry exists only while its result waits, and holds all that a page shows.
//!
//! The totals are kept in a few counters that change together with the entries. Any of them takes any
//! change, so one alone may be negative; their sum is exact.

use std::collections::BTreeMap;

use futures_util::future::try_join_all;
use tollgate_rules::Problem;
use tollgate_rules::moderation::result::{Entry, Record, Status};

use super::count::{self, Count};
use super::keys;
use crate::App;
use crate::http::{Page, Paging};
use crate::store::{Item, Write};

const TOTAL_SHARDS: u8 = 16;
const TENANTS_AT_ONCE: usize = 24;

/// A page of these tenants' queues together, oldest first, and how many wait in all.
///
/// A cursor is an entry's sort key and its tenant, with a space between. Format 1 had no tenant in it.
pub async fn page<'a>(
    app: &App,
    tenants: &[&'a str],
    status: Status,
    paging: Paging,
) -> Result<(Page<(&'a str, Entry)>, u64), Problem> {
    let totals = try_join_all(tenants.iter().map(|tenant| total(app, tenant, status))).await?;
    let after = paging.after.as_deref().map(|cursor| cursor.split_once(' ').unwrap_or((cursor, "\u{10ffff}")));
    let read = async |tenant: &'a str| {
        let query = keys::queue(tenant, status).limit(paging.limit);
        let query = match after {
            Some((sort, last_tenant)) if tenant > last_tenant => query.between(sort, char::MAX),
            _ => query.after(after.map(|(sort, _)| sort.to_owned())),
        };
        app.store.query(query).await.map(|rows| (tenant, rows))
    };
    let waiting =
        tenants.iter().zip(&totals).filter(|(_, total)| **total > 0 || tenants.len() == 1).map(|(tenant, _)| *tenant);
    let (mut entries, mut goes_on) = (Vec::<(&str, Item)>::new(), false);
    // In batches, which bounds the memory that many tenants take.
    for batch in waiting.collect::<Vec<_>>().chunks(TENANTS_AT_ONCE) {
        for (tenant, rows) in try_join_all(batch.iter().copied().map(&read)).await? {
            entries.extend(rows.items.into_iter().map(|item| (tenant, item)));
            goes_on |= rows.resume_after.is_some() || entries.len() > paging.limit;
        }
        entries.sort_by(|(one_tenant, one), (other_tenant, other)| {
            (one.sort(), one_tenant).cmp(&(other.sort(), other_tenant))
        });
        entries.truncate(paging.limit);
    }
    let last = entries.last().filter(|_| goes_on).map(|(tenant, item)| format!("{} {tenant}", item.sort()));
    // The reads are not one snapshot, so a change between them could leave the total short of the page.
    let total = totals.iter().sum::<u64>().max(entries.len() as u64);
    let entries = entries.into_iter().map(|(tenant, item)| Ok((tenant, item.document()?)));
    Ok((Page::new(entries.collect::<Result<_, Problem>>()?, last), total))
}

async fn total(app: &App, tenant: &str, status: Status) -> Result<u64, Problem> {
    let shards = app.store.query(keys::queue_totals(tenant)).await?;
    count::sum(&app.store, &shards.items, keys::queue_name(status)).await
}

/// What takes a result out of the queue that it was in, and into the one that it now belongs in.
pub(super) fn moves(tenant: &str, from: Option<Status>, record: &Record) -> (Vec<Write>, Option<Count>) {
    let (mut writes, mut steps) = (Vec::new(), BTreeMap::new());
    if let Some(status) = from {
        writes.push(Write::delete(keys::queue_entry(tenant, status, &record.summary)));
        steps.insert(keys::queue_name(status).to_owned(), -1);
    }
    let status = record.outcome().status;
    if status.awaits_review() {
        writes.push(Write::document(keys::queue_entry(tenant, status, &record.summary), &record.entry()));
        steps.insert(keys::queue_name(status).to_owned(), 1);
    }
    let key = keys::queue_total(tenant, fastrand::u8(..TOTAL_SHARDS));
    (writes, (!steps.is_empty()).then_some(Count { key, steps, from_version: None }))
}
