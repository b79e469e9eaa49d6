//! The rows that were stored in the data table, one for each day, caller and model. They count until they have been moved.

use std::time::{Duration, Instant};

use tollgate_rules::usage::{KEPT_DAYS, Question};
use tollgate_rules::{Period, Problem, Timestamp};

use super::changes::{Changes, Direction};
use super::rows::{self, Row, SHARDS};
use crate::store::{Item, Query, Store, Table, Transaction, Write};

/// Each takes up to four of a transaction's 100 writes.
const MOVED_AT_ONCE: usize = 24;

pub fn queries(question: &Question) -> Vec<Query> {
    let of_month = |month| {
        (0..SHARDS).map(move |shard| Query::new(Table::Data, format!("usage#{}#{shard}", rows::month_of(month))))
    };
    question
        .months()
        .flat_map(of_month)
        .map(|query| query.between(question.from.utc_day(), question.to.utc_day() + "$"))
        .collect()
}

/// Returns how many it has moved in the time that it had, from the latest month back.
pub async fn move_earlier_rows(store: &Store, now: Timestamp, allowed: Duration) -> Result<usize, Problem> {
    let (started, mut moved) = (Instant::now(), 0);
    for query in queries(&Question::new(now - Period::from_days(KEPT_DAYS), now, Vec::new())).into_iter().rev() {
        while started.elapsed() < allowed {
            let items = store.query(query.clone().limit(MOVED_AT_ONCE)).await?.items;
            if items.is_empty() {
                break;
            }
            // A rival has moved or changed one of them, if this is refused.
            moved += store.transact(moving(&items)?).await?.map_or(0, |()| items.len());
        }
    }
    Ok(moved)
}

fn moving(items: &[Item]) -> Result<Transaction<()>, Problem> {
    let (mut changes, mut deletions) = (Changes::default(), Transaction::default());
    for item in items {
        let Row { date, subject, sums } = Row::read(item)?;
        changes.include(format!("{date}T00:00:00Z").parse().map_err(Problem::internal)?, &subject, &sums);
        let deletion = Write::delete(item.key_in(Table::Data)).when("#calls = :calls AND #cost = :cost");
        deletions = deletions.and(deletion.value(":calls", sums.calls).number(":cost", sums.cost).or(()));
    }
    Ok(deletions.and_each(changes.writes(Direction::Add)))
}
