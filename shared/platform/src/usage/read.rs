//! Answers a question from the fewest rows that can.

use std::cmp::Reverse;

use futures_util::future::try_join_all;
use tollgate_rules::usage::{Group, Line, Question, Report};
use tollgate_rules::{Problem, Timestamp};

use super::earlier;
use super::rows::{self, Row, SHARDS};
use crate::store::{Item, Merged, Query, Store, Table};

/// Rows in memory at once, for each partition.
const PAGE: usize = 2000;

pub async fn report(store: &Store, question: Question, now: Timestamp) -> Result<Report, Problem> {
    let mut report = Report::new(question.clone());
    let days =
        |partition| Query::new(Table::Calls, partition).between(question.from.utc_day(), question.to.utc_day() + "$");
    let shards = |partition: fn(u8) -> String| (0..SHARDS).map(partition).map(days);
    if !question.callers.is_empty() {
        add(store, question.callers.iter().map(|caller| days(rows::of_caller(caller))).collect(), false, &mut report)
            .await?;
    } else if let Some(tenant) = &question.tenant_id {
        add(store, vec![days(rows::of_tenant(tenant)).on_index("by_tenant", "tenant_key")], true, &mut report).await?;
    } else if question.needs_only(&[Group::Day, Group::Month, Group::Model]) {
        add(store, shards(rows::of_models).collect(), false, &mut report).await?;
    } else if question.needs_only(&[Group::Month, Group::Caller]) && question.spans_whole_months(now) {
        for month in question.months() {
            add_ranked(store, month, None, &mut report).await?;
        }
    } else {
        add(
            store,
            shards(rows::of_everyone).map(|query| query.on_index("by_time", "time_key")).collect(),
            true,
            &mut report,
        )
        .await?;
    }
    add(store, earlier::queries(&question), false, &mut report).await?;
    Ok(report)
}

/// Of this month, the one who cost most first.
pub async fn top_callers(store: &Store, count: usize, now: Timestamp) -> Result<Vec<Line>, Problem> {
    let question = Question::new(now.month_start(0), now, vec![Group::Caller]);
    let mut report = Report::new(question.clone());
    add(store, earlier::queries(&question), false, &mut report).await?;
    // While rows remain to be moved, the ranking lacks part of what its callers have spent.
    add_ranked(store, now, (report.line_count() == 0).then_some(count), &mut report).await?;
    let mut lines: Vec<_> = report.lines().collect();
    lines.sort_by_key(|line| Reverse(line.sums.cost));
    lines.truncate(count);
    Ok(lines)
}

/// `has_only_keys`: the queries read an index, which leads to the rows.
async fn add(store: &Store, queries: Vec<Query>, has_only_keys: bool, report: &mut Report) -> Result<(), Problem> {
    let mut all = Merged::new(store, queries.into_iter().map(|query| query.limit(PAGE)));
    while all.goes_on() {
        let mut items = all.take(PAGE).await?;
        if has_only_keys {
            items = store.get_many(&Vec::from_iter(items.iter().map(|item| item.key_in(Table::Calls)))).await?;
        }
        add_items(&items, report)?;
    }
    Ok(())
}

async fn add_ranked(store: &Store, month: Timestamp, most: Option<usize>, report: &mut Report) -> Result<(), Problem> {
    let ranking = |shard| Query::new(Table::Calls, rows::ranking(month, shard)).on_ranking("by_cost", "rank_key");
    let read = |query: Query| store.query(if let Some(most) = most { query.limit(most) } else { query });
    try_join_all((0..SHARDS).map(ranking).map(read)).await?.iter().try_for_each(|rows| add_items(&rows.items, report))
}

fn add_items(items: &[Item], report: &mut Report) -> Result<(), Problem> {
    items.iter().try_for_each(|item| Row::read(item).map(|row| report.add(&row.date, &row.subject, &row.sums)))
}
