//! Reading the trail: the shards of one index, merged by time.
//!
//! A page ends at its limit, at the size that a reply can have, or when enough records have been passed over. So a page
//! may be short, or even empty, and still have a cursor.

use tollgate_rules::Problem;
use tollgate_rules::audit::{Filter, Record};

use super::{SHARDS, partition};
use crate::http::{Page, Paging};
use crate::store::{Merged, Query, Store, Table};

/// With one more record of the largest size, and as base64, this is within Lambda's 6 MB.
const MOST_BYTES: usize = 3 * 1024 * 1024;
const MOST_EXAMINED: usize = 5000;
const LARGEST_BATCH: usize = 100;

/// The records as they were written, each as one line of JSON.
pub async fn search(store: &Store, filter: &Filter, paging: Paging) -> Result<Page<String>, Problem> {
    let batch = paging.limit.clamp(LARGEST_BATCH / 4, LARGEST_BATCH);
    let shard = |number| shard_query(filter, number).after(paging.after.clone()).limit(batch);
    let mut shards = Merged::new(store, (0..SHARDS).map(shard));
    let (mut lines, mut bytes, mut examined) = (Vec::new(), 0, 0);
    loop {
        let Some(item) = shards.next().await? else { return Ok(Page::new(lines, None)) };
        let line: String = item.field("record")?.unwrap_or_default();
        let unreadable = |_| Problem::internal(format!("the audit record {} is unreadable", item.sort()));
        if filter.admits(&serde_json::from_str::<Record>(&line).map_err(unreadable)?) {
            bytes += line.len();
            lines.push(line);
        }
        examined += 1;
        if lines.len() >= paging.limit || bytes >= MOST_BYTES || examined >= MOST_EXAMINED {
            return Ok(Page::new(lines, shards.goes_on().then(|| item.sort().to_owned())));
        }
    }
}

/// On the index that is likely to be the narrowest.
fn shard_query(filter: &Filter, shard: u8) -> Query {
    let of = |value| Query::new(Table::Audit, partition(value, shard));
    let query = match filter {
        Filter { actor_id: Some(actor_id), .. } => of(actor_id).on_index("by_actor", "actor_key"),
        Filter { action: Some(action), .. } => of(action).on_index("by_action", "action_key"),
        Filter { tenant_id: Some(tenant_id), .. } => of(tenant_id).on_index("by_tenant", "tenant_key"),
        _ => of("all"),
    };
    let query = query.during(filter.from, filter.to);
    if filter.oldest_first { query } else { query.descending() }
}
