//! Reading receipts. A page ends at its limit, or when enough have been passed over, so a short one may have a cursor.

use std::cmp::Reverse;

use tollgate_rules::receipt::{Filter, Receipt};
use tollgate_rules::{Problem, Timestamp};

use super::item::{self, SHARDS, listed};
use crate::http::{Page, Paging};
use crate::store::{Merged, Query, Store, Table};

const MOST_EXAMINED: usize = 5000;
const LARGEST_BATCH: usize = 500;
const LONGEST_KEY_PART: usize = 300;

pub fn missing() -> Problem {
    Problem::not_found("No receipt has this request id. It may have expired, or be one of many refusals in a row.")
}

/// `id` may be any text of a caller's.
pub async fn find(store: &Store, id: &str, now: Timestamp) -> Result<Receipt, Problem> {
    let id = Some(id.trim()).filter(|id| id.len() <= LONGEST_KEY_PART).ok_or_else(missing)?;
    let found = store.query(Query::new(Table::Calls, listed("id", id)).limit(1)).await?.items.pop();
    item::read(found.ok_or_else(missing)?, now)?.ok_or_else(missing)
}

/// The newest first.
pub async fn search(store: &Store, filter: &Filter, paging: Paging, now: Timestamp) -> Result<Page<Receipt>, Problem> {
    let mut batch = paging.limit.min(LARGEST_BATCH);
    let queries = queries(filter).into_iter().map(|query| query.during(filter.from, filter.to).descending());
    let mut index =
        Merged::new(store, queries.map(|query| query.after(paging.after.clone()).limit(batch.max(LARGEST_BATCH / 5))));
    let (mut found, mut examined, mut last) = (Vec::new(), 0, None);
    while index.goes_on() && examined < MOST_EXAMINED {
        let keys = Vec::from_iter(index.take(batch).await?.iter().map(|entry| entry.key_in(Table::Calls)));
        let mut items = store.get_many(&keys).await?;
        items.sort_by_cached_key(|item| Reverse(item.sort().to_owned()));
        let count = items.len();
        for (position, stored) in items.into_iter().enumerate() {
            let sort = stored.sort().to_owned();
            found.extend(item::read(stored, now)?.filter(|receipt| filter.admits(receipt)));
            if found.len() == paging.limit {
                return Ok(Page::new(found, (position + 1 < count || index.goes_on()).then_some(sort)));
            }
        }
        (examined, last, batch) =
            (examined + keys.len(), keys.last().map(|key| key.sort.clone()), (4 * batch).min(LARGEST_BATCH));
    }
    Ok(Page::new(found, last.filter(|_| index.goes_on())))
}

/// On the index that is likely to be the narrowest.
fn queries(filter: &Filter) -> Vec<Query> {
    let on = |index, attribute, by, value: &str| {
        let value = &value[..value.floor_char_boundary(LONGEST_KEY_PART)];
        Query::new(Table::Calls, listed(by, value)).on_index(index, attribute)
    };
    match filter {
        // Before the session, whose name another caller may have too: a member's cursor must not be another's receipt.
        Filter { caller: Some(caller), .. } => vec![on("by_caller", "caller_key", "caller", caller)],
        Filter { session: Some(session), .. } => vec![on("by_session", "session_key", "session", session)],
        Filter { outcome: Some(outcome), .. } if item::is_indexed(*outcome) => {
            vec![on("by_outcome", "outcome_key", "outcome", outcome.name())]
        }
        Filter { tenant_id: Some(tenant), .. } => vec![on("by_tenant", "tenant_key", "tenant", tenant)],
        _ => (0..SHARDS).map(|shard| on("by_time", "time_key", "all", &shard.to_string())).collect(),
    }
}
