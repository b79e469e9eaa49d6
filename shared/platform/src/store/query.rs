use aws_sdk_dynamodb::types::AttributeValue;
use tollgate_rules::{Problem, Timestamp};

use super::retry::{Failure, Repeat};
use super::{Item, Store, Table, moment};

/// Sorts after any character that a key holds.
const LAST: char = char::MAX;

/// A range of one partition, in the order of its sort keys.
#[derive(Clone, Debug)]
#[must_use]
pub struct Query {
    table: Table,
    partition: String,
    index: Option<(&'static str, &'static str)>,
    from: String,
    to: String,
    after: Option<String>,
    /// Its index is sorted by something else than `sk`.
    is_ranked: bool,
    pub(super) descending: bool,
    limit: Option<usize>,
}

pub struct Rows {
    pub items: Vec<Item>,
    /// The last item's sort key, if more items follow it.
    pub resume_after: Option<String>,
}

impl Query {
    /// The whole partition. Give a [`Query::limit`] to any that grows with history.
    pub fn new(table: Table, partition: impl Into<String>) -> Self {
        let (partition, from, to) = (partition.into(), String::new(), LAST.into());
        Self { table, partition, index: None, from, to, after: None, is_ranked: false, descending: false, limit: None }
    }

    /// Reads an index whose keys are `attribute` and `sk`. An index is only eventually consistent.
    pub fn on_index(self, name: &'static str, attribute: &'static str) -> Self {
        Self { index: Some((name, attribute)), ..self }
    }

    /// Reads an index that is sorted by a number, from the highest. It takes no range, and cannot be resumed.
    pub fn on_ranking(self, name: &'static str, attribute: &'static str) -> Self {
        Self { is_ranked: true, ..self.on_index(name, attribute).descending() }
    }

    pub fn prefix(self, prefix: &str) -> Self {
        self.between(prefix, format!("{prefix}{LAST}"))
    }

    /// Both ends are included.
    pub fn between(self, from: impl Into<String>, to: impl Into<String>) -> Self {
        Self { from: from.into(), to: to.into(), ..self }
    }

    /// For sort keys that start with their time. Both ends are included.
    pub fn during(self, from: Option<Timestamp>, to: Option<Timestamp>) -> Self {
        let bound = |millis: i64| moment(Timestamp::from_millis(millis.clamp(0, 9_999_999_999_999)));
        // A key sorts after its time alone.
        self.between(
            bound(from.map_or(0, Timestamp::millis)),
            bound(to.map_or(i64::MAX, |to| to.millis().saturating_add(1))),
        )
    }

    /// Continues after a sort key. It only narrows the range, so it is safe to take from a caller's cursor.
    pub fn after(self, after: Option<String>) -> Self {
        Self { after, ..self }
    }

    pub fn descending(self) -> Self {
        Self { descending: true, ..self }
    }

    pub fn limit(self, limit: usize) -> Self {
        Self { limit: Some(limit), ..self }
    }

    fn range(&self) -> (&str, &str) {
        let (from, to) = (self.from.as_str(), self.to.as_str());
        match self.after.as_deref() {
            Some(after) if self.descending => (from, to.min(after)),
            Some(after) => (from.max(after), to),
            None => (from, to),
        }
    }
}

impl Store {
    /// Follows DynamoDB's pages until the limit or the end.
    pub async fn query(&self, query: Query) -> Result<Rows, Problem> {
        let mut rows = Rows { items: Vec::new(), resume_after: None };
        let (from, to) = query.range();
        if from > to || to.is_empty() {
            return Ok(rows);
        }
        let text = |value: &str| AttributeValue::S(value.to_owned());
        let call = (self.client.query().table_name(self.table_name(query.table)))
            .set_index_name(query.index.map(|(name, _)| name.to_owned()))
            .consistent_read(query.index.is_none())
            .scan_index_forward(!query.descending)
            .expression_attribute_names("#partition", query.index.map_or("pk", |(_, attribute)| attribute))
            .expression_attribute_values(":partition", text(&query.partition));
        let mut call = match from {
            _ if query.is_ranked => call.key_condition_expression("#partition = :partition"),
            "" => (call.key_condition_expression("#partition = :partition AND sk <= :to"))
                .expression_attribute_values(":to", text(to)),
            _ => (call.key_condition_expression("#partition = :partition AND sk BETWEEN :from AND :to"))
                .expression_attribute_values(":from", text(from))
                .expression_attribute_values(":to", text(to)),
        };
        loop {
            // Two more than are wanted: the item at `after` is dropped, and one more shows whether the list goes on.
            call = call.set_limit(query.limit.and_then(|limit| i32::try_from(limit - rows.items.len() + 2).ok()));
            let page =
                self.persist(Repeat::Harmless, || async { call.clone().send().await.map_err(Failure::from) }).await?;
            for attributes in page.items.unwrap_or_default() {
                let item = Item::open(attributes)?;
                if query.limit == Some(rows.items.len()) {
                    rows.resume_after = rows.items.last().map(|last| last.sort().to_owned());
                    return Ok(rows);
                }
                if query.after.as_deref() != Some(item.sort()) {
                    rows.items.push(item);
                }
            }
            match page.last_evaluated_key {
                Some(key) if !key.is_empty() => call = call.set_exclusive_start_key(Some(key)),
                _ => return Ok(rows),
            }
        }
    }
}
